"""The `demo` command."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

_SIZE = (1040, 112)  # a sixteenth of a real orbit's footprints


def demo(
    folder: Annotated[Path, Argument(help="Where the files go.")] = Path("satgrid-demo"),
) -> None:
    """Make a day of synthetic TROPOMI orbits, grid it and draw the map."""
    import shlex

    from satgrid_dask.cli.flags import expanded
    from satgrid_dask.cli.results import plot
    from satgrid_dask.cli.submit import submit
    from satgrid_dask.store.folder import writing
    from satgrid_dask.tools.synthetic import write_orbits

    orbits, store = folder / "orbits", folder / "no2.zarr"
    print(f"Writing synthetic orbits to {orbits}")
    with writing(str(orbits)):
        write_orbits(orbits, size=_SIZE)
    flags = ["--folder", str(orbits), "--res", "0.25", "--stats", "std", "-o", str(store)]
    print(f"$ satgrid-dask submit tropomi_no2 {shlex.join(flags)} --overwrite", flush=True)
    job: dict[str, Any] = {"folder": str(orbits), "res": "0.25", "stats": ["std"]}
    expanded(submit)(source="tropomi_no2", out=str(store), **job, overwrite=True)
    picture = str(folder / "no2.png")
    print(f"$ satgrid-dask plot {shlex.join([str(store), '-o', picture])} --overwrite", flush=True)
    plot(str(store), out=picture, overwrite=True)
