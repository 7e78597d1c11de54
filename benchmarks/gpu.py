"""The same synthetic orbits gridded on the CPU and on the GPUs: the time of each, and agreement.

python benchmarks/gpu.py [--res 0.1] [--orbits 14] [--methods exact gaussian]
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import xarray as xr

import satgrid_dask as sg
from satgrid_dask.clusters.choice import ClusterChoice
from satgrid_dask.clusters.connect import connect
from satgrid_dask.errors import SatgridError
from satgrid_dask.kernels.cuda.device import require_driver
from satgrid_dask.kernels.methods import METHODS
from satgrid_dask.tools.synthetic import FULL_SIZE, ORBITS_PER_DAY, write_orbits


def time_jobs(
    backend: str, files: list[Path], grid: sg.GridSpec, methods: list[str], folder: Path
) -> dict[str, float]:
    """Seconds for each method's second run: the first compiles its kernels on every worker."""
    seconds = {}
    with connect(ClusterChoice(), gpu=backend == "cuda") as client:
        for method in methods:
            for _ in range(2):
                began = time.perf_counter()
                sg.submit(
                    "tropomi_no2",
                    grid,
                    files=files,
                    out=folder / f"{method}-{backend}.zarr",
                    overwrite=True,
                    client=client,
                    backend=backend,
                    method=method,
                    stats="std,count",
                )
                seconds[method] = time.perf_counter() - began
    return seconds


def agree(method: str, folder: Path) -> bool:
    """To the last bit or two of float32."""
    ours, theirs = (xr.open_zarr(folder / f"{method}-{each}.zarr") for each in ("cuda", "cpu"))
    try:
        xr.testing.assert_allclose(ours, theirs, rtol=3e-7, atol=1e-18)
    except AssertionError as difference:
        print(difference, file=sys.stderr)
        return False
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--res", type=float, default=0.1, help="cell size in degrees")
    parser.add_argument("--orbits", type=int, default=ORBITS_PER_DAY)
    parser.add_argument("--size", type=int, nargs=2, default=FULL_SIZE, metavar=("LINES", "PIXELS"))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    args = parser.parse_args()
    require_driver()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = write_orbits(folder / "orbits", args.orbits, tuple(args.size))
        job = files, sg.GridSpec(args.res), args.methods, folder
        on_gpu, on_cpu = time_jobs("cuda", *job), time_jobs("cpu", *job)
        agreed = {method: agree(method, folder) for method in args.methods}
    print(f"{'method':10}{'cpu (s)':>9}{'cuda (s)':>10}  results")
    for method, same in agreed.items():
        verdict = "agree" if same else "DIFFER"
        print(f"{method:10}{on_cpu[method]:9.2f}{on_gpu[method]:10.2f}  {verdict}")
    return 0 if all(agreed.values()) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except SatgridError as error:
        sys.exit(str(error))
