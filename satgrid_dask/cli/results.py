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
        Option("--range", metavar="LOW,HIGH", help="Of the colours. [default: the middle 99 %]"),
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


def merge(
    sources: Annotated[
        list[str], Argument(metavar="IN", help="Outputs made with the same settings.")
    ],
    out: Annotated[str, Option("--out", "-o", metavar="OUT", help="OUT.zarr or OUT.nc.")],
    step: Annotated[
        str | None,
        Option(
            "--step",
            metavar="STEP",
            help="Length of the new time bins: all, 1d, 8d, 1mo, 1y, ... [default: the inputs']",
        ),
    ] = None,
    res: Annotated[
        str | None,
        Option(metavar="DEG|DLAT,DLON", help="A whole multiple of the inputs' cell size."),
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Combine outputs, or coarsen them in time and space, without the Level-2 files.

    Means, standard deviations and weights are those of one direct run.

    \b
    Examples:
      satgrid-dask merge 2021.zarr 2022.zarr -o both.zarr
      satgrid-dask merge daily/*.nc --step 1mo -o monthly.nc
      satgrid-dask merge no2.zarr --step all --res 1 -o overview.nc
    """
    from satgrid_dask.cli.progress import progress_bar
    from satgrid_dask.results.merging.run import merge_results

    cell = None if res is None else options.cell_size(res)
    _show(
        merge_results(sources, out, step=step, cell=cell, overwrite=overwrite, bar=progress_bar())
    )


def export(
    source: _Input,
    out: Annotated[str, Option("--out", "-o", metavar="OUT", help="OUT.zarr, OUT.nc or OUT.tif.")],
    variable: Annotated[
        str | None, Option(metavar="NAME", help="GeoTIFF: only this variable.")
    ] = None,
    time: Annotated[
        str | None, Option(metavar="DATE", help="GeoTIFF: only the time bin that holds it.")
    ] = None,
    layer: Annotated[
        int | None, Option(metavar="N", help="GeoTIFF: only this layer, counted from 0.")
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Convert an output to Zarr, NetCDF or Cloud-Optimised GeoTIFF.

    A GeoTIFF has one band for each variable, time bin and layer.

    \b
    Examples:
      satgrid-dask export no2.zarr -o no2.nc
      satgrid-dask export no2.nc -o s3://bucket/no2.zarr
      satgrid-dask export no2.zarr --variable no2 --time 2021-07-09 -o no2.tif
    """
    from satgrid_dask.cli.progress import progress_bar
    from satgrid_dask.results.export import export_result

    lines = export_result(
        source,
        out,
        variable=variable,
        time=time,
        layer=layer,
        overwrite=overwrite,
        bar=progress_bar(),
    )
    _show(lines)


def _show(lines: dict[str, str]) -> None:
    for title, line in lines.items():
        print(f"{title:<11} {line}")
