"""The `demo` command."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Context

from satgrid_dask.errors import ConfigError, require

_SIZE = (1040, 112)  # a sixteenth of a real orbit's footprints


def demo(
    context: Context,
    folder: Annotated[Path, Argument(help="Where the files go.")] = Path("satgrid-demo"),
) -> None:
    """Make synthetic TROPOMI orbits, and draw a day of the globe and a city by district."""
    from satgrid_dask.store.folder import writing
    from satgrid_dask.tools.synthetic import write_orbits
    from satgrid_dask.tools.synthetic_city import write_districts, write_overpasses

    def run(words: str, *arguments: Path | str) -> None:
        command = [*words.split(), *map(str, arguments), "--overwrite"]
        print(f"\n$ satgrid-dask {shlex.join(command)}", flush=True)
        context.find_root().command.main(command, standalone_mode=False)

    orbits, city, districts = folder / "orbits", folder / "city", folder / "districts.geojson"
    print(f"Writing a day of synthetic orbits to {orbits}, and two weeks of a city to {city}")
    with writing(str(folder)):
        write_orbits(orbits, size=_SIZE)
        write_overpasses(city)
        write_districts(districts)

    day, week = folder / "no2.zarr", folder / "districts.nc"
    run("submit tropomi_no2 --res 0.25 --stats std --folder", orbits, "-o", day)
    run("plot", day, "-o", folder / "no2.png")
    try:
        require("geo", "The city by district", "pyproj", "shapely", "pyogrio")
    except ConfigError as missing:
        print(f"\n{missing}")
        return
    terms = "--id NAME --by daytype --time-zone Europe/Berlin --units no2=Pmolec/cm2"
    run(f"submit tropomi_no2 {terms} --folder", city, "--polygons", districts, "-o", week)
    run("plot", week, "-o", folder / "districts.png")
    run("export", week, "-o", folder / "districts.csv")
