"""The `submit` command."""

from typing import Annotated

from typer import Argument, Option

from satgrid_dask.cli import options


def submit(
    source: Annotated[str, Argument(metavar="SOURCE", help="A preset's name or a config file.")],
    out: Annotated[str, Option("--out", "-o", metavar="OUT", help="OUT.zarr or OUT.nc.")],
    files: Annotated[
        list[str] | None, Argument(metavar="[FILE]...", help="Files to grid, instead of a search.")
    ] = None,
    folder: Annotated[
        str | None, Option(metavar="DIR", help="Search here, instead of the source's folder.")
    ] = None,
    res: Annotated[str, Option(metavar="DEG|DLAT,DLON", help="Cell size in degrees.")] = "1",
    bbox: Annotated[
        str, Option(metavar="W,S,E,N", help="The grid's edges. W > E crosses the dateline.")
    ] = "-180,-90,180,90",
    start: Annotated[
        str | None, Option(metavar="DATE", help="First day. [default: the files' first]")
    ] = None,
    stop: Annotated[
        str | None, Option(metavar="DATE", help="Last day, inclusive. [default: the files' last]")
    ] = None,
    step: Annotated[
        str, Option(metavar="STEP", help="Length of the time bins: all, 6h, 1d, 8d, 1mo, 1y, ...")
    ] = "all",
    window: Annotated[
        float, Option(metavar="FACTOR", help="Moving window: each bin lasts this many steps.")
    ] = 1.0,
    method: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="exact, subpixel, circle, center or gaussian. [default: the source's, or exact]",
        ),
    ] = None,
    n_oversample: Annotated[
        int | None,
        Option(metavar="N", help="N × N points for subpixel and circle. [default: by size]"),
    ] = None,
    exponents: Annotated[
        str | None, Option(metavar="K1,K2,K3", help="Shape of gaussian. [default: 4,2,1]")
    ] = None,
    across_track_edge: Annotated[
        int | None,
        Option(
            metavar="0|1",
            help="For gaussian: the corner from which the next one lies across track. "
            "[default: the source's]",
        ),
    ] = None,
    weighting: Annotated[
        str, Option(metavar="area|footprint", help="Weigh by area covered, or each footprint as 1.")
    ] = "area",
    missing: Annotated[
        str,
        Option(metavar="joint|each", help="Require all variables to be valid, or take each alone."),
    ] = "joint",
    stats: Annotated[
        list[str] | None,
        Option(metavar="LIST", help="Besides the mean: std,count,coverage,min,max,uncertainty."),
    ] = None,
    min_coverage: Annotated[
        float, Option(metavar="F", help="Blank the cells whose coverage is lower.")
    ] = 0.0,
    backend: Annotated[str, Option(metavar="NAME", help="cpu, cuda or sequential.")] = "cpu",
    workers: options.Workers = None,
    memory_limit: options.MemoryLimit = None,
    processes: options.Processes = False,
    scheduler: options.Scheduler = None,
    scheduler_file: options.SchedulerFile = None,
    cluster: options.ClusterFile = None,
    tls_ca_file: options.TlsCaFile = None,
    tls_cert: options.TlsCert = None,
    tls_key: options.TlsKey = None,
    keep_going: Annotated[
        bool, Option("--keep-going", help="Skip files that cannot be read, and report them.")
    ] = False,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    detach: options.Detach = False,
    dry_run: options.DryRun = False,
    report: options.ReportFile = None,
) -> None:
    """Grid Level-2 files into a Zarr store or a NetCDF file.

    \b
    Examples:
      satgrid-dask submit tropomi_no2 --folder /data/no2 --res 0.1 --stats std -o no2.zarr
      satgrid-dask submit oco2_xco2 oco2_LtCO2_*.nc4 --res 2 --step 1mo -o xco2.nc
      satgrid-dask submit my.toml --start 2019-01-01 --stop 2023-12-31 --step 8d \\
          --res 0.05 --bbox -10,35,30,60 --cluster slurm.toml --resume -o europe.zarr
    """
    from satgrid_dask.cli.running import carry_out
    from satgrid_dask.clusters.choice import ClusterChoice
    from satgrid_dask.errors import ConfigError
    from satgrid_dask.inputs.config import load_config
    from satgrid_dask.outputs.target import mode_for, target_for
    from satgrid_dask.spec.grid import GridSpec
    from satgrid_dask.spec.job import Job, settings_for
    from satgrid_dask.spec.time import TimeSpec

    if files and folder:
        raise ConfigError(f"Give --folder or files, not both: {files[0]!r} is taken as a file.")
    config = load_config(source, folder)
    west, south, east, north = options.numbers("--bbox", bbox, {4: "W,S,E,N"})
    job = Job(
        source=config,
        grid=GridSpec(*options.cell_size(res), west=west, south=south, east=east, north=north),
        time=TimeSpec(start, stop, step, window),
        settings=settings_for(
            config,
            method=method,
            n_oversample=n_oversample,
            exponents=exponents and options.numbers("--exponents", exponents, {3: "K1,K2,K3"}),
            across_track_edge=across_track_edge,
            weighting=weighting,
            missing=missing,
            stats=",".join(stats or ()),
            min_coverage=min_coverage,
            backend=backend,
        ),
        files=tuple(files or ()),
    )
    choice = ClusterChoice(
        workers,
        memory_limit,
        processes,
        scheduler,
        scheduler_file,
        cluster,
        tls_ca_file,
        tls_cert,
        tls_key,
    )
    target = target_for(out, mode_for(overwrite, resume))
    carry_out(job, target, choice, keep_going, detach, dry_run, report)
