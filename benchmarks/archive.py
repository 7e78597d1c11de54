"""Reading from an archive on 127.0.0.1 that adds a delay to each request: bytes, requests, time."""

import os
import sys
from argparse import Namespace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

from archive_servers import BUCKET, serving
from measuring import COMMAND, at_most, measure, median_seconds, print_header, print_row
from speed import CITY, MONTH
from workload import Workload, parser

from satgrid_dask.read.formats.opening import with_file

JULY = ("--start", "2021-07-01", "--stop", f"2021-07-{MONTH}")


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--latency", type=float, default=0.05, help="seconds for each request")
    flags.add_argument("--repeats", type=int, default=3)
    flags.add_argument("--quick", action="store_true", help="one day for the month, and at 0.1°")
    flags.add_argument("--header", type=Path, help="a file whose whole header is to be read")
    arguments = flags.parse_args()
    workload = Workload(arguments)
    print_header("Case", "Requests", "Result", "Target")
    _bytes(workload, arguments)
    _month(workload, arguments)
    if arguments.header:
        _header(arguments.header)


def _submit(workload: Workload, *flags: str | Path) -> list[str | Path]:
    out = workload.work / "archive.zarr"
    return [COMMAND, "submit", "tropomi_no2", *JULY, *flags, "--overwrite", "-o", out]


def _bytes(workload: Workload, arguments: Namespace) -> None:
    day = sum(orbit.stat().st_size for orbit in workload.orbits)
    orbit = workload.orbits[len(workload.orbits) // 2]
    res = "0.1" if arguments.quick else "0.02"
    with serving(workload.day, latency=arguments.latency) as archive:

        def fetched(*flags: str) -> tuple[int, int]:
            archive.requests.clear()
            s3 = {"AWS_ENDPOINT_URL": archive.url["s3"]}
            measure(_submit(workload, *flags), {**os.environ, **archive.environment, **s3})
            return archive.fetched

        for way, flags in {
            "a catalogue": ("--catalog", archive.stac),
            "a bucket with no catalogue": ("--folder", f"s3://{BUCKET}"),
        }.items():
            requests, size = fetched(*CITY, *flags)
            share = at_most(100 * size / day, 4, "% of the bytes")
            print_row(f"a city for a day, from {way}", str(requests), *share)
        requests, size = fetched(f"{archive.files}/{orbit.name}", "--res", res, "--stats", "std")
        times = at_most(size / orbit.stat().st_size, 1.5, "× the file")
        print_row(f"one orbit, global at {res}° with std", str(requests), *times)


def _month(workload: Workload, arguments: Namespace) -> None:
    folder = workload.day if arguments.quick else workload.days(MONTH)
    with serving(folder, latency=arguments.latency) as archive:
        remote = ("--catalog", archive.stac, "--max-connections", "8")
        commands = {
            "local": _submit(workload, *CITY, "--folder", folder),
            "remote": _submit(workload, *CITY, *remote),
        }
        seconds = median_seconds(commands, arguments.repeats)
        print_row(
            f"the city for a {'day' if arguments.quick else 'month'} with 8 connections: "
            f"{seconds['remote']:.1f} s, against {seconds['local']:.1f} s from a folder",
            str(archive.fetched[0] // (arguments.repeats + 1)),
            *at_most(seconds["remote"] / seconds["local"], 3),
        )


def _header(path: Path) -> None:
    with serving(path.parent) as archive:
        with_file(f"{archive.files}/{path.name}", lambda file: (file.attrs, file.paths()))
        requests, size = archive.fetched
    print_row(f"all headers of {path.name[:28]}", str(requests), f"{size:,} bytes", "")


if __name__ == "__main__":
    main()
