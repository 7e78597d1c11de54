"""The list of commands."""

from typing import Annotated

import typer

from satgrid_dask.cli import compat, demo, flags, jobs, results, sources, submit
from satgrid_dask.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # importing Rich would triple the time that --help takes
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"satgrid-dask {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Grid satellite Level-2 footprints onto maps, model grids and regions.

    \b
    Examples:
      satgrid-dask demo
      satgrid-dask submit tropomi_no2 --folder /data/no2 --res 0.1 --step 1d -o no2.zarr
      satgrid-dask plot no2.zarr -o no2.png
    """


for command in (
    submit.submit,
    demo.demo,
    sources.presets,
    sources.inspect,
    results.plot,
    results.merge,
    results.export,
    jobs.jobs,
    jobs.status,
    jobs.cancel,
    compat.l2,
    compat.center,
    compat.modis_geolocation,
):
    app.command()(flags.expanded(command))
