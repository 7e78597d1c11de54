"""The commands that work on finished outputs: `plot`, `merge` and `export`."""

from typing import Annotated

from typer import Argument

from satgrid_dask.cli import flags
from satgrid_dask.cli.flags import valued
from satgrid_dask.display import text_table

_Input = Annotated[str, Argument(metavar="IN", help="An output of satgrid-dask: Zarr or NetCDF.")]


def plot(
    source: _Input,
    out: Annotated[str, valued("MAP.png", "The picture to write.", "--out", "-o")],
    variable: Annotated[
        str | None, valued("NAME", "What to draw. [default: the first mean]")
    ] = None,
    time: Annotated[
        str | None, valued("DATE", "The time bin that holds it. [default: the first with data]")
    ] = None,
    group: Annotated[
        list[str] | None, valued("NAME=LABELS", "Only these panels, such as hour=12,13.")
    ] = None,
    layer: Annotated[int | None, valued("N", "Of a profile, counted from 0. [default: 0]")] = None,
    bbox: Annotated[
        str | None,
        valued("W,S,E,N", "The part to show, in the grid's units. W > E crosses the dateline."),
    ] = None,
    limits: Annotated[
        str | None, valued("LOW,HIGH", "Of the colours. [default: the middle 99 %]", "--range")
    ] = None,
    cmap: Annotated[str, valued("NAME", "A Matplotlib colour map.")] = "viridis",
    overwrite: flags.Overwrite = False,
) -> None:
    """Draw a map of one variable and time bin, with a panel for each group.

    \b
    Examples:
      satgrid-dask plot no2.zarr -o no2.png
      satgrid-dask plot no2.zarr --variable no2_std --time 2021-07-09 -o spread.png
      satgrid-dask plot no2.zarr --bbox -10,35,30,60 --range 0,1e-4 --cmap magma_r -o europe.png
    """
    from satgrid_dask.tools.plot.maps import plot_result

    lines = plot_result(
        source,
        out,
        variable=variable,
        time=time,
        groups=group or (),
        layer=layer,
        bbox=None if bbox is None else flags.numbers("--bbox", bbox, {4: "W,S,E,N"}),
        limits=None if limits is None else flags.numbers("--range", limits, {2: "LOW,HIGH"}),
        cmap=cmap,
        overwrite=overwrite,
    )
    print(text_table(lines))


def merge(
    sources: Annotated[
        list[str], Argument(metavar="IN", help="Outputs made with the same settings.")
    ],
    out: Annotated[
        str, valued("OUT", "OUT.zarr or OUT.nc; for regions also .csv or .parquet.", "--out", "-o")
    ],
    step: Annotated[
        str | None,
        valued(
            "STEP",
            "Length of the new time bins: all, 1d, 8d, 1mo, 1y, ... [default: the inputs']",
            "--step",
        ),
    ] = None,
    res: Annotated[
        str | None,
        valued("SIZE|DY,DX", "A whole multiple of the inputs' cell size, such as 1 or 36km."),
    ] = None,
    overwrite: flags.Overwrite = False,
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
    from satgrid_dask.tools.merge.merging import merge_results

    is_length = res is not None and res.rstrip()[-1:].isalpha()
    cell = res if res is None or is_length else flags.cell_size(res)
    lines = merge_results(
        sources, out, step=step, cell=cell, overwrite=overwrite, bar=progress_bar()
    )
    print(text_table(lines))


def export(
    source: _Input,
    out: Annotated[
        str,
        valued("OUT", "OUT.zarr, .nc or .tif; for regions also .csv or .parquet.", "--out", "-o"),
    ],
    variable: Annotated[str | None, valued("NAME", "GeoTIFF: only this variable.")] = None,
    time: Annotated[str | None, valued("DATE", "GeoTIFF: only the time bin that holds it.")] = None,
    group: Annotated[
        list[str] | None, valued("NAME=LABELS", "GeoTIFF: only these groups, such as hour=12,13.")
    ] = None,
    layer: Annotated[int | None, valued("N", "GeoTIFF: only this layer, counted from 0.")] = None,
    overwrite: flags.Overwrite = False,
) -> None:
    """Convert an output to Zarr, NetCDF, Cloud-Optimised GeoTIFF or a table.

    A GeoTIFF has one band for each variable, time bin, group and layer.

    \b
    Examples:
      satgrid-dask export no2.zarr -o no2.nc
      satgrid-dask export no2.nc -o s3://bucket/no2.zarr
      satgrid-dask export no2.zarr --variable no2 --time 2021-07-09 -o no2.tif
    """
    from satgrid_dask.cli.progress import progress_bar
    from satgrid_dask.tools.export.exporting import export_result

    lines = export_result(
        source,
        out,
        variable=variable,
        time=time,
        groups=group or (),
        layer=layer,
        overwrite=overwrite,
        bar=progress_bar(),
    )
    print(text_table(lines))
