"""The commands that work on finished outputs: `plot`, `merge` and `export`."""

from typing import Annotated

from typer import Argument, Option

from satgrid_dask.cli import options

_Input = Annotated[str, Argument(metavar="IN", help="An output of satgrid-dask: Zarr or NetCDF.")]


def plot(
    source: _Input,
    out: Annotated[str, Option("--out", "-o", metavar="MAP.png", help="The picture to write.")],
    variable: Annotated[
        str | None, Option(metavar="NAME", help="What to draw. [default: the first mean]")
    ] = None,
    time: Annotated[
        str | None,
        Option(metavar="DATE", help="The time bin that holds it. [default: the first with data]"),
    ] = None,
    layer: Annotated[
        int | None, Option(metavar="N", help="Of a profile, counted from 0. [default: 0]")
    ] = None,
    bbox: Annotated[
        str | None,
        Option(metavar="W,S,E,N", help="The part to show. W > E crosses the dateline."),
    ] = None,
    limits: Annotated[
        str | None,
        Option("--range", metavar="LOW,HIGH", help="Of the colours. [default: percentiles 1, 99]"),
    ] = None,
    cmap: Annotated[str, Option(metavar="NAME", help="A Matplotlib colour map.")] = "viridis",
    overwrite: options.Overwrite = False,
) -> None:
    """Draw a map of one variable and time bin.

    \b
    Examples:
      satgrid-dask plot no2.zarr -o no2.png
      satgrid-dask plot no2.zarr --variable no2_std --time 2021-07-09 -o spread.png
      satgrid-dask plot no2.zarr --bbox -10,35,30,60 --range 0,1e-4 --cmap magma_r -o europe.png
    """
    from satgrid_dask.results.plot import plot_result

    box = ends = None
    if bbox is not None:
        west, south, east, north = options.numbers("--bbox", bbox, {4: "W,S,E,N"})
        box = west, south, east, north
    if limits is not None:
        low, high = options.numbers("--range", limits, {2: "LOW,HIGH"})
        ends = low, high
    _show(
        plot_result(
            source,
            out,
            variable=variable,
            time=time,
            layer=layer,
            bbox=box,
            limits=ends,
            cmap=cmap,
            overwrite=overwrite,
        )
    )


def _show(lines: dict[str, str]) -> None:
    for title, line in lines.items():
        print(f"{title:<11} {line}")
