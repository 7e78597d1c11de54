"""Time harpmerge and satgrid-dask on one day of orbits, and check that their answers agree."""

import json
import os
import shutil
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from measuring import (
    Command,
    at_least,
    at_most,
    measure,
    median_seconds,
    print_header,
    print_row,
    submit,
)
from workload import Workload, parser

COLUMN = "tropospheric_NO2_column_number_density"
POLAR = 88  # HARP does not close a footprint through the pole


class Case(NamedTuple):
    title: str
    res: float
    target: float
    box: tuple[int, int, int, int] | None = None


CASES = {
    "0.1": Case("global 0.1°", 0.1, 25),
    "0.05": Case("global 0.05°", 0.05, 20),
    "1": Case("global 1°", 1, 6),
    "box": Case("10° × 10° at 0.01°", 0.01, 6, (0, 40, 10, 50)),
}


def require_harp() -> None:
    if not shutil.which("harpmerge"):
        sys.exit("harpmerge is not installed. It is in conda-forge's package harp.")


def harpmerge(case: Case, files: list[Path], out: Path) -> Command:
    west, south, east, north = case.box or (-180, -90, 180, 90)
    rows, cols = round((north - south) / case.res), round((east - west) / case.res)
    near = [f"latitude>{south - 1}", f"latitude<{north + 1}"]
    near += [f"longitude>{west - 1}", f"longitude<{east + 1}"]
    steps = [
        f"{COLUMN}_validity>75",
        *(near if case.box else []),
        f"keep(datetime_start,latitude_bounds,longitude_bounds,{COLUMN})",
        f"bin_spatial({rows + 1},{south},{case.res},{cols + 1},{west},{case.res})",
        "exclude(latitude_bounds_weight,longitude_bounds_weight,latitude_bounds,longitude_bounds)",
    ]
    return ["harpmerge", "-a", ";".join(steps), "-ar", "bin()", *files, out]


def split_harp_seconds(case: Case, files: list[Path], work: Path) -> float:
    """Two harpmerge processes on half the files each, then a third that joins their results."""
    halves = [work / "harp-a.nc", work / "harp-b.nc"]
    began = time.perf_counter()
    with ThreadPoolExecutor() as pool:
        list(pool.map(measure, [harpmerge(case, files[n::2], halves[n]) for n in (0, 1)]))
    measure(["harpmerge", "-ar", "bin()", *halves, work / "harp.nc"])
    return time.perf_counter() - began


def disagreement(ours: Path, harps: Path) -> float:
    """The largest difference in weights and means, as a multiple of the tolerance."""
    mine, harp = xr.open_zarr(ours), xr.open_dataset(harps, decode_times=False)
    rows = np.abs(mine.lat.values) < POLAR
    weight, mean = (harp[name].values[0, rows] for name in ("weight", COLUMN))
    in_weights = np.abs(mine.weight.values[0, rows] - weight) / (1e-6 + 1e-5 * weight)
    filled = weight > 1e-6
    # HARP's float32 weights leave an error that does not shrink where values cancel.
    scale = np.maximum(np.abs(mean[filled]), np.median(np.abs(mean[filled])))
    in_means = np.abs(mine.no2.values[0, rows][filled] - mean[filled]) / (1e-5 * scale)
    return float(np.max([in_weights.max(), in_means.max()]))


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    options.add_argument("--repeats", type=int, default=5, help="of satgrid-dask; HARP runs once")
    arguments = options.parse_args()
    require_harp()
    load = Workload(arguments)
    ours, harps = load.work / "ours.zarr", load.work / "harp.nc"
    seconds, worst = {}, 0.0
    print_header("Case", "harpmerge", "satgrid-dask", "Ratio", "Target", "Difference ÷ tolerance")
    for name in arguments.cases:
        case = CASES[name]
        box = ["--bbox", ",".join(map(str, case.box))] if case.box else []
        command = submit(load.day, ours, "--res", str(case.res), *box)
        mine = median_seconds({name: command}, arguments.repeats)[name]
        harp = measure(harpmerge(case, load.orbits, harps)).seconds
        difference = disagreement(ours, harps)
        worst, seconds[case.title] = np.max([worst, difference]), (harp, mine)
        times = (f"{harp:.1f} s", f"{mine:.2f} s")
        print_row(case.title, *times, *at_least(harp / mine, case.target), f"{difference:.2f}")
        if name != "0.1":
            continue
        split = split_harp_seconds(case, load.orbits, load.work)
        ratio = f"{split / mine:.3g} ×"
        print_row("… HARP in two processes", f"{split:.1f} s", times[1], ratio, "", "")
        peak = at_most(measure(command, memory=True).peak_gb, 2, "GB")
        print_row("… peak memory", "", peak[0], "", peak[1], "")
        with tempfile.TemporaryDirectory() as empty:
            cold = measure(command, {**os.environ, "NUMBA_CACHE_DIR": empty}).seconds
        compiling = at_most(cold - mine, 6, "s")
        print_row("… compiling, first run only", "", compiling[0], "", compiling[1], "")
    (load.work / "against_harp.json").write_text(json.dumps(seconds))
    if not worst <= 1:
        sys.exit("The answers disagree.")


if __name__ == "__main__":
    main()
