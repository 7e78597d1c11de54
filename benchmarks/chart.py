"""Draw the times of the last run of against_harp.py."""

import json

from matplotlib.figure import Figure
from workload import parser


def main() -> None:
    options = parser(__doc__)
    options.add_argument("-o", "--out", default="docs/images/speed.png")
    arguments = options.parse_args()
    seconds = json.loads((arguments.work / "against_harp.json").read_text())
    figure = Figure((7, 3), layout="constrained")
    axes = figure.subplots()
    for column, (name, colour) in enumerate(
        {"harpmerge": "#b0b7bf", "satgrid-dask": "#0b6aa2"}.items()
    ):
        rows = [row + 0.38 * (column - 0.5) for row in range(len(seconds))]
        bars = axes.barh(
            rows, [each[column] for each in seconds.values()], 0.38, color=colour, label=name
        )
        axes.bar_label(bars, fmt="%.1f s", padding=3)
    axes.set_yticks(range(len(seconds)), list(seconds))
    axes.invert_yaxis()
    axes.margins(x=0.12)
    axes.set_xlabel("seconds for one synthetic day of TROPOMI NO₂, whole process")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(arguments.out, dpi=110)


if __name__ == "__main__":
    main()
