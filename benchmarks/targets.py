"""What a projected grid and regions cost, against a latitude/longitude grid and GeoPandas."""

import sys
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from measuring import (
    COMMAND,
    Command,
    at_least,
    at_most,
    measure,
    median_seconds,
    print_ratios,
    submit,
)
from workload import Workload, parser

GRIDDESC = """' '
'LAM_40N97W'
  2 33.0 45.0 -97.0 -97.0 40.0
' '
'12US1'
'LAM_40N97W' -2556000.0 -1728000.0 12000.0 12000.0 459 299 1
' '
"""
_OVER_THE_EAST = 10  # an orbit
# The box around 12US1, in as many rows and columns.
WEST, SOUTH, EAST, NORTH = -135.5, 21.5, -53.5, 56.8
DEGREES = (
    *("--res", f"{(NORTH - SOUTH) / 299},{(EAST - WEST) / 459}"),
    *("--bbox", f"{WEST},{SOUTH},{EAST},{NORTH}"),
)


def ten_times_the_regions(states: np.ndarray) -> np.ndarray:
    """Each state in ten strips, with about as many of its vertices in each."""
    strips = []
    for state in states:
        edges = np.quantile(np.unique(shapely.get_coordinates(state)[:, 0]), np.linspace(0, 1, 11))
        for strip in shapely.intersection(state, shapely.box(edges[:-1], -90, edges[1:], 90)):
            parts = shapely.get_parts(strip)
            strips.append(shapely.multipolygons(parts[shapely.area(parts) > 0]))
    return np.array(strips)


def ten_times_the_vertices(states: np.ndarray) -> np.ndarray:
    kind, points, (rings, *others) = shapely.to_ragged_array(states)
    along = np.concatenate(
        [np.arange(10 * first, 10 * (end - 1) + 1) / 10 for first, end in pairwise(rings)]
    )
    finer = np.column_stack([np.interp(along, np.arange(len(points)), each) for each in points.T])
    starts = np.concatenate([[0], np.cumsum(10 * (np.diff(rings) - 1) + 1)])
    return shapely.from_ragged_array(kind, finer, (starts, *others))


def runs(load: Workload, states: Path) -> dict[str, Command]:
    griddesc, out, table = (load.work / each for each in ("GRIDDESC", "grid.zarr", "regions.csv"))
    griddesc.write_text(GRIDDESC)
    commands = {
        "degrees": submit(load.day, out, *DEGREES),
        "12US1": submit(load.day, out, "--like", f"{griddesc}:12US1"),
        "states": submit(load.day, table, "--polygons", str(states), "--id", "NAME"),
    }
    frame = gpd.read_file(states)
    for name, more in (("regions", ten_times_the_regions), ("vertices", ten_times_the_vertices)):
        path = load.work / f"{states.stem}-{name}.shp"
        if not path.exists():
            outlines = more(np.array(frame.geometry))
            names = {"NAME": np.arange(len(outlines))}
            gpd.GeoDataFrame(names, geometry=outlines, crs=frame.crs).to_file(path)
        commands[name] = submit(load.day, table, "--polygons", str(path), "--id", "NAME")
    return commands


def overlay_seconds(states: Path, orbits: list[Path], table: Path) -> dict[str, float]:
    """Ours and GeoPandas's, which fails unless its means are ours."""
    regions = "--polygons", states, "--id", "NAME"
    ours = [COMMAND, "submit", "tropomi_no2", *orbits, *regions, "--overwrite", "-o", table]
    theirs = [sys.executable, Path(__file__).with_name("overlay.py"), states, table, *orbits]
    return {"same orbits": measure(ours).seconds, "overlay": measure(theirs).seconds}


def main() -> None:
    options = parser(__doc__)
    options.add_argument(
        "--states", type=Path, required=True, help="the Census Bureau's cb_2018_us_state_500k.zip"
    )
    options.add_argument("--repeats", type=int, default=3)
    options.add_argument(
        "--whole-overlay", action="store_true", help="of all orbits, which takes many minutes"
    )
    arguments = options.parse_args()
    load = Workload(arguments)
    commands = runs(load, arguments.states)
    seconds = median_seconds(commands, arguments.repeats)
    orbits = load.orbits if arguments.whole_overlay else [load.orbits[_OVER_THE_EAST]]
    seconds |= overlay_seconds(arguments.states, orbits, load.work / "overlay.csv")
    overlay = f"a GeoPandas overlay ÷ the US states, on {len(orbits)} of {len(load.orbits)} orbits"
    print_ratios(
        seconds,
        ("CMAQ's 12US1 ÷ latitude/longitude, as many cells", "12US1", "degrees", at_most, 1.5),
        ("the US states ÷ that latitude/longitude grid", "states", "degrees", at_most, 3),
        (overlay, "overlay", "same orbits", at_least, 10),
        ("ten times the regions ÷ the US states", "regions", "states", at_most, 3),
        ("ten times the vertices ÷ the US states", "vertices", "states", at_most, 3),
    )


if __name__ == "__main__":
    main()
