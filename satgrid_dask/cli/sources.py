"""The commands that help to describe a product: `presets` and `inspect`."""

from typing import Annotated

import typer


def presets(
    name: Annotated[
        str | None, typer.Argument(help="Print this preset, to save and edit as your own config.")
    ] = None,
) -> None:
    """List the products that can be gridded by name."""
    from satgrid_dask.config.loading import preset_names, preset_text

    if name is not None:
        typer.echo(preset_text(name), nl=False)
        return
    width = max(map(len, preset_names()))
    for each in preset_names():
        typer.echo(f"{each:<{width}}  {preset_text(each).splitlines()[0].removeprefix('# ')}")


def inspect(
    file: Annotated[str, typer.Argument(help="A Level-2 file, or its folder: a path or a URL.")],
) -> None:
    """Show what can be gridded in a file, as a config for all files of its product.

    Example: satgrid-dask inspect granule.nc > product.toml
    """
    from satgrid_dask.tools.inspect.summary import inspect_file

    inspection = inspect_file(file)
    # As bytes, since TOML is UTF-8 whatever the terminal's encoding.
    typer.echo(inspection.config.encode(errors="replace"), nl=False)
    for warning in inspection.warnings:
        typer.echo(f"Warning: {warning}", err=True)
