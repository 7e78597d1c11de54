"""What expressions and groups of hours cost, and whether a job without them pays for them."""

import sys
from pathlib import Path

from measuring import COMMAND, Command, at_most, median_seconds, print_ratios, submit
from speed import CITY, MONTH
from workload import Workload, parser

from satgrid_dask.config.loading import preset_text

# The condition keeps every footprint, so that both runs spread as many.
EXPRESSIONS = (
    *("--var", "u=PRODUCT/extra_0", "--var", "v=PRODUCT/extra_1"),
    *("--where", "hypot(u, v) < 5", "--derive", "flux=no2 * u"),
)


def day_runs(load: Workload, out: Path) -> dict[str, Command]:
    folder, _ = load.six_variables()
    runs = {"expressions": submit(folder, out, "--res", "0.1", *EXPRESSIONS)}
    for count in (2, 3):
        extra = "".join(f'extra_{at} = "PRODUCT/extra_{at}"\n' for at in range(count - 1))
        config = load.work / f"plain-{count}.toml"
        config.write_text(preset_text("tropomi_no2").replace("[grid]\n", f"[grid]\n{extra}"))
        runs[f"plain {count}"] = submit(folder, out, "--res", "0.1", source=config)
    return runs


def month_runs(load: Workload, out: Path) -> dict[str, Command]:
    july = ("--folder", load.days(MONTH), "--start", "2021-07-01", "--stop", f"2021-07-{MONTH}")
    plain = [COMMAND, "submit", "tropomi_no2", *july, *CITY, "--overwrite", "-o", out]
    return {"month": plain, "by hour": [*plain, "--by", "hour", "--time-zone", "Europe/Berlin"]}


def starts(load: Workload, out: Path, baseline: Path) -> dict[str, Command]:
    _, *job = submit(load.small_files(10), out, "--res", "5")
    packages = {"start": Path(__file__).parents[1], "earlier start": baseline}
    return {
        name: ["env", f"PYTHONPATH={folder}", sys.executable, "-P", "-m", "satgrid_dask", *job]
        for name, folder in packages.items()
    }


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--repeats", type=int, default=3)
    options.add_argument("--baseline", type=Path, help="a checkout to compare the start with")
    arguments = options.parse_args()
    load = Workload(arguments)
    out = load.work / "terms.zarr"
    seconds = median_seconds(day_runs(load, out) | month_runs(load, out), arguments.repeats)
    if arguments.baseline:
        seconds |= median_seconds(starts(load, out, arguments.baseline), 3 * arguments.repeats)
    rows = (
        ("`--where` and `--derive` ÷ plain, as many variables read", "expressions", "plain 3", 1.3),
        ("the same ÷ plain, as many variables gridded", "expressions", "plain 2", 1.3),
        ("a city's month by hour ÷ plain", "by hour", "month", 1.3),
        ("a tiny job without them ÷ the baseline's", "start", "earlier start", 1),
    )
    print_ratios(
        seconds,
        *(
            (title, case, base, at_most, most)
            for title, case, base, most in rows
            if case in seconds
        ),
    )


if __name__ == "__main__":
    main()
