"""What std, NetCDF, more variables, more days and more workers cost, each against a plain run."""

import sys

from measuring import COMMAND, at_least, at_most, median_seconds, print_ratios, submit
from workload import Workload, parser


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--repeats", type=int, default=3)
    arguments = options.parse_args()
    load = Workload(arguments)
    out, ten, (six, six_config) = load.work / "ours.zarr", load.days(10), load.six_variables()
    fine = ("--res", "0.1")
    seconds = median_seconds(
        {
            "plain": submit(load.day, out, *fine),
            "std": submit(load.day, out, *fine, "--stats", "std"),
            "netcdf": submit(load.day, out.with_suffix(".nc"), *fine),
            "six": submit(six, out, *fine, source=six_config),
            "ten": submit(ten, out, *fine, "--workers", "2"),
            "one worker": submit(ten, out, *fine, "--workers", "1"),
            "processes": submit(ten, out, *fine, "--workers", "2", "--processes"),
        },
        arguments.repeats,
    )
    starts = {"help": [COMMAND, "--help"], "typer": [sys.executable, "-c", "import typer"]}
    seconds |= median_seconds(starts, 20)
    print_ratios(
        seconds,
        ("with std ÷ plain", "std", "plain", at_most, 1.8),
        ("to NetCDF ÷ plain", "netcdf", "plain", at_most, 1.3),
        ("six variables ÷ plain", "six", "plain", at_most, 2.5),
        ("ten days ÷ one", "ten", "plain", at_most, 10),
        ("one worker ÷ two, ten days", "one worker", "ten", at_least, 1.6),
        ("processes ÷ threads, ten days", "processes", "ten", at_most, 1.3),
        ("`--help` ÷ importing typer", "help", "typer", at_most, 3),
    )


if __name__ == "__main__":
    main()
