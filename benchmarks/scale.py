"""Fine grids, many days and many files: memory, planning time and the cost of a task."""

import json
import shutil

import xarray as xr
from measuring import Command, at_most, measure, print_header, print_row, submit
from workload import Workload, parser

FIVE_YEARS_OF_FILES = 30_000
SMALL_FILES = 10_000
ALL_DAYS = ("--stop", "2031-07-01")


def main() -> None:
    load = Workload(parser(__doc__).parse_args())
    out, report = load.work / "ours.zarr", load.work / "report.json"

    def checked(command: Command) -> Command:
        return [*command, "--report", report]

    def check() -> dict:
        """The shares in the output must sum to the footprints that the report claims."""
        counts = json.loads(report.read_text())
        total = float(xr.open_zarr(out).n.sum(dtype="f8"))
        if abs(total / counts["footprints"]["gridded"] - 1) > 1e-6:
            raise SystemExit(f"Shares sum to {total}, but the report says {counts}.")
        return counts

    measure(submit(load.day, out, "--stats", "std"))  # warms the caches
    print_header("Case", "Seconds", "Result", "Target")
    limits = ("--stats", "std", "--workers", "2", "--memory-limit", "3GB")
    cost = measure(checked(submit(load.day, out, "--res", "0.01", *limits)), memory=True)
    check()
    title = "global 0.01° with std, two workers of 3 GB: peak memory"
    print_row(title, f"{cost.seconds:.0f}", *at_most(cost.peak_gb, 7, "GB"))
    shutil.rmtree(out)

    for title, flags in (
        ("0.1°", ("--res", "0.1")),
        ("0.05° with std, 2 × 3 GB", ("--res", "0.05", *limits)),
    ):
        one, ten = (
            measure(submit(folder, out, *flags), memory=True)
            for folder in (load.day, load.days(10))
        )
        title = f"peak memory of ten days ÷ one ({one.peak_gb:.2f} GB), {title}"
        print_row(title, f"{ten.seconds:.0f}", *at_most(ten.peak_gb / one.peak_gb, 1.3))

    many = load.small_files(FIVE_YEARS_OF_FILES)
    cost = measure(submit(many, out, *ALL_DAYS, "--step", "1d", "--res", "0.05", "--dry-run"))
    title = f"planning {FIVE_YEARS_OF_FILES:,} files in daily bins"
    print_row(title, f"{cost.seconds:.1f}", *at_most(cost.seconds, 15, "s"))

    # With worker processes, the command's own process is the scheduler and the client.
    small = submit(load.small_files(SMALL_FILES), out, *ALL_DAYS, "--res", "2", "--processes")
    cost = measure(checked(small), memory=True)
    files = check()["files"]["gridded"]
    each = f"{cost.own_cpu_seconds / files * 1000:.1f} ms of scheduler CPU a file"
    print_row(f"{files:,} small files, to the end", f"{cost.seconds:.0f}", each, "")


if __name__ == "__main__":
    main()
