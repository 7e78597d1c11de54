"""Whole jobs against harpmerge, a plain h5py loop or an earlier version, as ratios within one run.

A month is one day's orbits, hard-linked under the names of 30 days. Both programs open and read
all 420, but from the page cache. The small files are copies of one subset, each with its own date.
"""

import json
import os
import shutil
import sys
import tempfile
from datetime import timedelta
from functools import cached_property
from pathlib import Path

import xarray as xr
from against_harp import Case, disagreement, harpmerge, require_harp
from cluster_costs import cluster_of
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
from workload import FIRST_DAY, REGION, Workload, parser

MONTH, SMALL_FILES = 30, 2000
CITY = ("--bbox", ",".join(map(str, REGION)), "--res", "0.01")
GLOBE = ("--res", "0.1")
LINK_BYTES_PER_SECOND = 1.25e9
ROWS = ("month", "no-outline", "small", "day", "gaussian", "fine", "cluster", "first", "tenfold")


class Rows:
    """A method for each name in ROWS."""

    def __init__(self, load: Workload, baseline: Path | None, repeats: int) -> None:
        self._load, self._baseline, self._repeats = load, baseline, repeats
        self._out, self._report = load.work / "ours.zarr", load.work / "report.json"

    def month(self) -> None:
        title = "a month on 2° × 2° at 0.01°: harpmerge ÷ ours"
        self._against_harp(title, self._on_city(self._load.days(MONTH)), self._harps_month, 25)

    def no_outline(self) -> None:
        command = self._on_city(self._load.days_without_outline(MONTH))
        self._against_harp("the same without outlines", command, self._harps_month, 16)

    def small(self) -> None:
        folder = self._load.subsets(SMALL_FILES)
        loop = [sys.executable, Path(__file__).with_name("plain_loop.py"), folder]
        commands = {"loop": loop, "ours": self._on_city(folder, "--step", "1mo")}
        plain, ours = median_seconds(commands, self._repeats).values()
        self._check_shares()
        title = f"{SMALL_FILES:,} files of 500 footprints by month: ours ÷ reading with h5py"
        print_row(title, f"{ours:.2f} ÷ {plain:.2f} s", *at_most(ours / plain, 3))

    def day(self) -> None:
        harps = self._run_harp(Case("day", 0.1, 25), self._load.orbits)
        title = "a global day at 0.1°: harpmerge ÷ ours"
        self._against_harp(title, self._job(self._load.day, *GLOBE), harps, 25)

    def gaussian(self) -> None:
        flags = (*GLOBE, "--method", "gaussian")
        self._warm_both(*flags)
        command = self._job(self._load.day, *flags)
        before, ours = measure(*self._as_before(command)).seconds, measure(command).seconds
        self._check_shares()
        title = "`gaussian`, a global day at 0.1°: baseline ÷ ours"
        print_row(title, f"{before:.1f} ÷ {ours:.1f} s", *at_least(before / ours, 3))

    def fine(self) -> None:
        flags = ("--stats", "std", "--workers", "2", "--memory-limit", "3GB")
        self._warm_both("--res", "0.05", *flags)
        command = self._job(self._load.day, "--res", "0.01", *flags)
        before = measure(*self._as_before(command), memory=True)
        shutil.rmtree(self._out)
        ours = measure(command, memory=True)
        self._check_shares()
        shutil.rmtree(self._out)
        title = "global 0.01° with std, two workers of 3 GB: baseline ÷ ours"
        times = f"{before.seconds:.1f} ÷ {ours.seconds:.1f} s"
        print_row(title, times, *at_least(before.seconds / ours.seconds, 2))
        peaks = f"{ours.peak_gb:.2f} ÷ {before.peak_gb:.2f} GB"
        print_row(
            "… peak memory: ours ÷ baseline", peaks, *at_most(ours.peak_gb / before.peak_gb, 1)
        )

    def cluster(self) -> None:
        """One day gives the smallest tasks that any cluster gets, and so the lowest limits."""
        load = self._load
        with cluster_of(4) as costs_of:
            costs_of(self._job(load.day, *GLOBE))  # the workers import and load their kernels
            # With a bin for each file, the tasks outweigh what an idle scheduler spends.
            costs = costs_of(self._on_city(load.subsets(SMALL_FILES), "--step", "1d"))
            each = costs.scheduler_seconds / costs.tasks
            spent = f"{costs.scheduler_seconds:.2f} s ÷ {costs.tasks:.0f}"
            print_row("the scheduler's CPU for each task", spent, f"{each * 1000:.2f} ms", "")
            for title, days in (("one day", 1), ("ten days", 10)):
                costs = costs_of(self._job(load.days(days), *GLOBE))
                moved = costs.bytes_moved / 1e6
                print_row(
                    f"bytes moved between four workers for each orbit, {title} at 0.1°",
                    f"{moved:.0f} MB ÷ {days * len(load.orbits)}",
                    *at_most(moved / days / len(load.orbits), 12, "MB"),
                )
                cores = LINK_BYTES_PER_SECOND * costs.worker_seconds / costs.bytes_moved
                print_row("… estimate: cores that would fill 10 Gbit/s", "", f"{cores:.0f}", "")
                limit = costs.cores_kept_busy(each)
                print_row("… estimate: cores that one scheduler keeps busy", *limit, "")
            costs = costs_of(self._on_city(load.days(MONTH)))
            print_row("… the same for the month on 2° × 2°", *costs.cores_kept_busy(each), "")

    def first(self) -> None:
        command = self._job(self._load.day, *GLOBE)
        warm = median_seconds({"": command}, self._repeats)[""]
        with tempfile.TemporaryDirectory() as empty:
            cold = measure(command, {**os.environ, "NUMBA_CACHE_DIR": empty})
        if "Compiling" not in cold.printed:
            sys.exit("The first run does not say why it waits.")
        times = f"{cold.seconds:.1f} − {warm:.1f} s"
        print_row("the first run − a warm one", times, *at_most(cold.seconds - warm, 6, "s"))

    def tenfold(self) -> None:
        load = self._load
        for title, folder_of, usual, flags in (
            ("the global day", load.days, 1, GLOBE),
            ("the month", load.days, MONTH, CITY),
            ("the small files", load.subsets, SMALL_FILES, (*CITY, "--step", "1mo")),
        ):
            measure(self._job(folder_of(usual), *flags, "--stop", "2021-07-01"))
            one, ten = (
                measure(self._job(folder_of(count), *flags, *self._until(count)), memory=True)
                for count in (usual, 10 * usual)
            )
            self._check_shares()
            times = f"{ten.seconds:.1f} ÷ {one.seconds:.1f} s"
            print_row(f"ten times {title}: time", times, *at_most(ten.seconds / one.seconds, 10))
            peaks = f"{ten.peak_gb:.2f} ÷ {one.peak_gb:.2f} GB"
            print_row("… peak memory", peaks, *at_most(ten.peak_gb / one.peak_gb, 10))

    def _job(self, folder: Path, *flags: str) -> Command:
        return [*submit(folder, self._out, *flags), "--report", self._report]

    def _on_city(self, folder: Path, *flags: str) -> Command:
        days = len({path.name[20:28] for path in folder.iterdir()})
        return self._job(folder, *CITY, *self._until(days), *flags)

    @staticmethod
    def _until(days: int) -> tuple[str, str]:
        return "--stop", str(FIRST_DAY + timedelta(days - 1))

    @cached_property
    def _harps_month(self) -> tuple[float, Path]:
        """HARP makes no use of outlines, so one run serves for files with and without."""
        files = sorted(self._load.days(MONTH).iterdir())
        return self._run_harp(Case("month", 0.01, 25, REGION), files)

    def _run_harp(self, case: Case, files: list[Path]) -> tuple[float, Path]:
        require_harp()
        out = self._load.work / f"harp-{case.title}.nc"
        return measure(harpmerge(case, files, out)).seconds, out

    def _against_harp(
        self, title: str, command: Command, harps: tuple[float, Path], target: float
    ) -> None:
        harp, ours = harps[0], median_seconds({"": command}, self._repeats)[""]
        print_row(title, f"{harp:.1f} ÷ {ours:.2f} s", *at_least(harp / ours, target))
        if not (difference := disagreement(self._out, harps[1])) <= 1:
            sys.exit(f"The answers disagree, by {difference:.3g} times the tolerance.")

    def _as_before(self, command: Command) -> tuple[Command, dict[str, str]]:
        python = [sys.executable, "-P", "-m", "satgrid_dask"]
        return [*python, *command[1:]], {**os.environ, "PYTHONPATH": str(self._baseline)}

    def _warm_both(self, *flags: str) -> None:
        command = self._job(self._load.subsets(1), *flags)
        measure(*self._as_before(command))
        measure(command)

    def _check_shares(self) -> None:
        """Footprints on the grid's edge have shares outside it, and no others may be missing."""
        gridded = json.loads(self._report.read_text())["footprints"]["gridded"]
        result = xr.open_zarr(self._out)
        total = float(result.n.sum(dtype="f8"))
        least = 1 - 1e-4 if float(result.lon[-1] - result.lon[0]) > 359 else 0.8
        if not least <= total / gridded <= 1 + 1e-4:
            sys.exit(f"Shares sum to {total}, but the report has {gridded} footprints.")


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--rows", nargs="+", choices=ROWS, default=ROWS)
    options.add_argument("--baseline", type=Path, help="a checkout, for gaussian and fine")
    options.add_argument("--repeats", type=int, default=3, help="of the runs that take seconds")
    arguments = options.parse_args()
    baseline = arguments.baseline and arguments.baseline.resolve()
    if {"gaussian", "fine"} & set(arguments.rows) and not (
        baseline and (baseline / "satgrid_dask").is_dir()
    ):
        options.error("gaussian and fine need --baseline, a checkout of the version to compare")
    rows = Rows(Workload(arguments), baseline, arguments.repeats)
    print_header("Case", "Measured", "Result", "Target")
    for name in arguments.rows:
        getattr(rows, name.replace("-", "_"))()


if __name__ == "__main__":
    main()
