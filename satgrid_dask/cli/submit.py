"""The `submit` command."""

from typing import Annotated

from typer import Argument, Option

from satgrid_dask.cli import flags
from satgrid_dask.cli.archive_flags import Reaching
from satgrid_dask.cli.flags import valued
from satgrid_dask.cli.target_flags import Target
from satgrid_dask.cli.terms import Terms
from satgrid_dask.cli.time_flags import Calendar


def submit(
    source: Annotated[str, Argument(metavar="SOURCE", help="A preset's name or a config file.")],
    out: Annotated[
        str, valued("OUT", "OUT.zarr or OUT.nc; for regions also .csv or .parquet.", "--out", "-o")
    ],
    files: Annotated[
        list[str] | None, Argument(metavar="[FILE]...", help="Files to grid, instead of a search.")
    ] = None,
    folder: Annotated[
        str | None, valued("DIR", "Search here, instead of the source's folder.")
    ] = None,
    start: Annotated[str | None, valued("DATE", "First day. [default: the files' first]")] = None,
    stop: Annotated[
        str | None, valued("DATE", "Last day, inclusive. [default: the files' last]")
    ] = None,
    step: Annotated[
        str, valued("STEP", "Length of the time bins: all, 6h, 1d, 8d, 1mo, 1y, ...")
    ] = "all",
    window: Annotated[
        float, valued("FACTOR", "Moving window: each bin lasts this many steps.")
    ] = 1.0,
    method: Annotated[
        str | None,
        valued(
            "NAME", "exact, subpixel, circle, center or gaussian. [default: the source's, or exact]"
        ),
    ] = None,
    n_oversample: Annotated[
        int | None, valued("N", "N × N points for subpixel and circle. [default: by size]")
    ] = None,
    exponents: Annotated[
        str | None, valued("K1,K2,K3", "Shape of gaussian. [default: 4,2,1]")
    ] = None,
    across_track_edge: Annotated[
        int | None,
        valued(
            "0|1",
            "For gaussian: the corner from which the next one lies across track. "
            "[default: the source's]",
        ),
    ] = None,
    weighting: Annotated[
        str, valued("area|footprint", "Weigh by area covered, or each footprint as 1.")
    ] = "area",
    missing: Annotated[
        str, valued("joint|each", "Require all variables to be valid, or take each alone.")
    ] = "joint",
    stats: Annotated[
        list[str] | None,
        valued("LIST", "Besides the mean: std,count,coverage,min,max,uncertainty."),
    ] = None,
    error_correlation: Annotated[
        float, valued("C", "Correlation of the footprints' errors, 0 to 1, for uncertainty.")
    ] = 0.0,
    min_coverage: Annotated[float, valued("F", "Blank the cells whose coverage is lower.")] = 0.0,
    backend: Annotated[str, valued("NAME", "cpu, cuda or sequential.")] = "cpu",
    keep_going: Annotated[
        bool, Option("--keep-going", help="Skip files that cannot be read, and report them.")
    ] = False,
    overwrite: flags.Overwrite = False,
    *,
    target: Target,
    calendar: Calendar,
    terms: Terms,
    reaching: Reaching,
    running: flags.Running,
) -> None:
    """Grid Level-2 files into a Zarr store, a NetCDF file or a table.

    \b
    Examples:
      satgrid-dask submit tropomi_no2 --folder /data/no2 --res 0.1 --stats std -o no2.zarr
      satgrid-dask submit oco2_xco2 oco2_LtCO2_*.nc4 --res 2 --step 1mo -o xco2.nc
      satgrid-dask submit tropomi_no2 --folder /data/no2 --polygons states.zip --id NAME -o no2.csv
      satgrid-dask submit my.toml --start 2019-01-01 --stop 2023-12-31 --step 8d \\
          --res 0.05 --bbox -10,35,30,60 --cluster slurm.toml --resume -o europe.zarr
    """
    from satgrid_dask.cli.carry_out import carry_out
    from satgrid_dask.config.loading import load_config
    from satgrid_dask.errors import ConfigError
    from satgrid_dask.spec.job import Job, settings_for
    from satgrid_dask.spec.time import TimeSpec
    from satgrid_dask.store.destination import destination_for, mode_for

    if folder and reaching.catalog:
        raise ConfigError("Give --folder or --catalog, not both.")
    if files and folder:
        raise ConfigError(f"Give --folder or files, not both: {files[0]!r} is taken as a file.")
    config = terms.added_to(load_config(source, folder))
    job = Job(
        source=config,
        grid=target.spec(),
        time=TimeSpec(start, stop, step, window, **vars(calendar)),
        settings=settings_for(
            config,
            method=method,
            n_oversample=n_oversample,
            exponents=exponents and flags.numbers("--exponents", exponents, {3: "K1,K2,K3"}),
            across_track_edge=across_track_edge,
            weighting=weighting,
            missing=missing,
            stats=",".join(stats or ()),
            error_correlation=error_correlation,
            min_coverage=min_coverage,
            backend=backend,
        ),
        files=tuple(files or ()),
        archive=reaching.archive,
    )
    destination = destination_for(out, mode_for(overwrite, running.resume), reaching.output_options)
    carry_out(job, destination, running, keep_going)
