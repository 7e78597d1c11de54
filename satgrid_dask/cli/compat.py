"""SatelliteGridding.jl's commands: `l2`, `center` and `modis-geolocation`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from satgrid_dask.cli import options

if TYPE_CHECKING:
    from satgrid_dask.clusters.choice import ClusterChoice
    from satgrid_dask.outputs.target import Target
    from satgrid_dask.spec.job import Job

Config = Annotated[
    str, Option("--config", "-c", metavar="FILE", help="A TOML or JSON config, or a preset's name.")
]
OutFile = Annotated[
    str,
    Option("--outFile", "-o", metavar="OUT", help="OUT.nc or OUT.zarr. It is replaced if there."),
]
Folder = Annotated[
    str | None, Option(metavar="DIR", help="Search here, instead of the config's folder.")
]
LatMin = Annotated[float, Option("--latMin", metavar="DEG", help="The grid's south edge.")]
LatMax = Annotated[float, Option("--latMax", metavar="DEG", help="Its north edge.")]
LonMin = Annotated[float, Option("--lonMin", metavar="DEG", help="Its west edge.")]
LonMax = Annotated[float, Option("--lonMax", metavar="DEG", help="Its east edge.")]
DLat = Annotated[float, Option("--dLat", metavar="DEG", help="A cell's height.")]
DLon = Annotated[float, Option("--dLon", metavar="DEG", help="A cell's width.")]
StartDate = Annotated[str, Option("--startDate", metavar="DATE", help="The first bin's first day.")]
StopDate = Annotated[
    str, Option("--stopDate", metavar="DATE", help="The last day on which a bin may begin.")
]
DDays = Annotated[
    int, Option("--dDays", metavar="N", min=1, max=999_999, help="Days from bin to bin.")
]
Monthly = Annotated[bool, Option("--monthly", help="Make --dDays count months.")]
CompStd = Annotated[bool, Option("--compSTD", help="Add each variable's standard deviation.")]
Backend = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="sequential, cpu or cuda. [default: sequential; with a cluster flag, cpu]",
    ),
]
KeepGoing = Annotated[
    bool, Option("--keepGoing", help="Skip files that cannot be read, and report them.")
]

_FOOTPRINTS = {"quad": ("quadrilateral", "subpixel"), "circle": ("circular",)}


def l2(
    config: Config,
    out_file: OutFile = "gridded_output.nc",
    folder: Folder = None,
    lat_min: LatMin = -90,
    lat_max: LatMax = 90,
    lon_min: LonMin = -180,
    lon_max: LonMax = 180,
    dlat: DLat = 1,
    dlon: DLon = 1,
    start_date: StartDate = "2018-03-07",
    stop_date: StopDate = "2018-10-31",
    d_days: DDays = 8,
    monthly: Monthly = False,
    oversample_temporal: Annotated[
        float,
        Option("--oversample_temporal", metavar="FACTOR", help="Each bin lasts this many steps."),
    ] = 1,
    n_oversample: Annotated[
        int,
        Option("--nOversample", metavar="N", help="N × N points a footprint. 0: chosen by file."),
    ] = 0,
    footprint: Annotated[str, Option(metavar="SHAPE", help="quad or circle.")] = "quad",
    comp_std: CompStd = False,
    backend: Backend = None,
    keep_going: KeepGoing = False,
    workers: options.Workers = None,
    memory_limit: options.MemoryLimit = None,
    processes: options.Processes = False,
    scheduler: options.Scheduler = None,
    scheduler_file: options.SchedulerFile = None,
    cluster: options.ClusterFile = None,
    tls_ca_file: options.TlsCaFile = None,
    tls_cert: options.TlsCert = None,
    tls_key: options.TlsKey = None,
    resume: options.Resume = False,
    detach: options.Detach = False,
    dry_run: options.DryRun = False,
    report: options.ReportFile = None,
) -> None:
    """Grid footprints with SatelliteGridding.jl's flags and rules.

    \b
    Examples:
      satgrid-dask l2 -c sif.toml --dLat 0.5 --dLon 0.5 --compSTD \\
          --startDate 2020-01-01 --stopDate 2020-12-31 -o sif.nc
      satgrid-dask l2 -c xco2.json --monthly --dDays 1 --workers 8 -o xco2.zarr
      satgrid-dask l2 -c gosat.toml --footprint circle --nOversample 80 -o gosat.nc
    """
    from satgrid_dask.clusters.choice import ClusterChoice
    from satgrid_dask.compat import specs, translation
    from satgrid_dask.inputs.config import load_config

    tls = tls_ca_file, tls_cert, tls_key
    choice = ClusterChoice(
        workers, memory_limit, processes, scheduler, scheduler_file, cluster, *tls
    )
    backend = translation.backend_for(backend, bool(choice.flags))
    circles = translation.choose("--footprint", footprint, _FOOTPRINTS) == "circle"
    method = specs.CircularFootprintGridding if circles else specs.SubpixelGridding
    target = translation.output_for(out_file, resume)
    job = translation.l2_job(
        load_config(config, folder),
        specs.GridSpec(lat_min, lat_max, lon_min, lon_max, dlat, dlon),
        specs.TimeSpec(start_date, stop_date, _step(d_days, monthly), oversample_temporal),
        target,
        method(n_oversample if n_oversample > 0 else None),
        comp_std,
        backend,
    )
    _carry_out(job, target, choice, keep_going, detach, dry_run, report)


def center(
    config: Config,
    out_file: OutFile = "gridded_output.nc",
    folder: Folder = None,
    lat_min: LatMin = -90,
    lat_max: LatMax = 90,
    lon_min: LonMin = -180,
    lon_max: LonMax = 180,
    dlat: DLat = 0.5,
    dlon: DLon = 0.5,
    start_date: StartDate = "2018-01-01",
    stop_date: StopDate = "2018-12-31",
    d_days: DDays = 1,
    monthly: Monthly = False,
    geo_provider: Annotated[
        str, Option("--geoProvider", metavar="NAME", help="auto, variables, lut or modis.")
    ] = "auto",
    geo_table: Annotated[
        str | None, Option("--geoTable", metavar="FILE", help="Coordinates of all tiles, for lut.")
    ] = None,
    geo_cache: Annotated[
        str | None,
        Option("--geoCache", metavar="DIR", help="Tile files to read and add to, for modis."),
    ] = None,
    veg_indices: Annotated[
        bool, Option("--vegIndices", help="Add EVI, NDVI, NIRv and NDWI.")
    ] = False,
    comp_std: CompStd = False,
    backend: Backend = None,
    keep_going: KeepGoing = False,
    workers: options.Workers = None,
    memory_limit: options.MemoryLimit = None,
    processes: options.Processes = False,
    scheduler: options.Scheduler = None,
    scheduler_file: options.SchedulerFile = None,
    cluster: options.ClusterFile = None,
    tls_ca_file: options.TlsCaFile = None,
    tls_cert: options.TlsCert = None,
    tls_key: options.TlsKey = None,
    resume: options.Resume = False,
    detach: options.Detach = False,
    dry_run: options.DryRun = False,
    report: options.ReportFile = None,
) -> None:
    """Grid pixel centres with SatelliteGridding.jl's flags and rules.

    Cells with fewer pixels than the config's min_count (by default 5) are missing.

    \b
    Examples:
      satgrid-dask center -c modis.toml --dLat 0.05 --dLon 0.05 --vegIndices \\
          --startDate 2019-07-01 --stopDate 2019-07-31 -o modis.nc
      satgrid-dask center -c modis.json --geoTable tiles.nc --workers 8 -o modis.zarr
    """
    from satgrid_dask.clusters.choice import ClusterChoice
    from satgrid_dask.compat import specs, translation
    from satgrid_dask.inputs.config import load_config

    tls = tls_ca_file, tls_cert, tls_key
    choice = ClusterChoice(
        workers, memory_limit, processes, scheduler, scheduler_file, cluster, *tls
    )
    backend = translation.backend_for(backend, bool(choice.flags))
    target = translation.output_for(out_file, resume)
    job = translation.center_job(
        load_config(config, folder),
        specs.GridSpec(lat_min, lat_max, lon_min, lon_max, dlat, dlon),
        specs.TimeSpec(start_date, stop_date, _step(d_days, monthly)),
        target,
        geo_provider,
        geo_table,
        geo_cache,
        veg_indices,
        comp_std,
        backend,
    )
    _carry_out(job, target, choice, keep_going, detach, dry_run, report)


def modis_geolocation(
    tiles: Annotated[str, Option(metavar="LIST", help="Tiles such as h08v04,h09v04.")] = "",
    h: Annotated[int | None, Option("--h", metavar="H", help="With --v: one tile.")] = None,
    v: Annotated[int | None, Option("--v", metavar="V", help="With --h: one tile.")] = None,
    in_range: Annotated[
        bool, Option("--range", help="The tiles from --hMin to --hMax and --vMin to --vMax.")
    ] = False,
    h_min: Annotated[int | None, Option("--hMin", metavar="H", help="[default: 0]")] = None,
    h_max: Annotated[int | None, Option("--hMax", metavar="H", help="[default: 35]")] = None,
    v_min: Annotated[int | None, Option("--vMin", metavar="V", help="[default: 0]")] = None,
    v_max: Annotated[int | None, Option("--vMax", metavar="V", help="[default: 17]")] = None,
    every_tile: Annotated[bool, Option("--all", help="All 36 × 18 tiles.")] = False,
    pixels: Annotated[int, Option(metavar="N", help="Pixels along a tile's side.")] = 2400,
    cache_dir: Annotated[
        str | None,
        Option("--cacheDir", metavar="DIR", help="[default: ~/.cache/satgrid-dask/modis]"),
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace the files that exist.")] = False,
) -> None:
    """Write the pixel centres of MODIS tiles, one file a tile.

    `center --geoCache DIR` reads them. Without that flag it computes the centres itself.

    \b
    Examples:
      satgrid-dask modis-geolocation --tiles h08v04,h09v04 --cacheDir geolocation
      satgrid-dask modis-geolocation --range --hMin 17 --hMax 20 --vMin 3 --vMax 5 --pixels 1200
    """
    from satgrid_dask.compat.tiles import fill_cache, named_tiles, tiles_between
    from satgrid_dask.errors import ConfigError

    if (h is None) != (v is None):
        raise ConfigError("--h and --v go together.")
    if not in_range and {h_min, h_max, v_min, v_max} != {None}:
        raise ConfigError("--hMin, --hMax, --vMin and --vMax need --range.")
    chosen = named_tiles(tiles)
    chosen += tiles_between((h, h), (v, v)) if h is not None else []
    chosen += tiles_between((h_min, h_max), (v_min, v_max)) if in_range else []
    chosen += tiles_between((None, None), (None, None)) if every_tile else []
    if not chosen:
        raise ConfigError("Name the tiles with --tiles, --h and --v, --range or --all.")
    for path, written in fill_cache(chosen, pixels, cache_dir, force):
        print(f"Wrote {path}" if written else f"Kept  {path} (--force replaces it)", flush=True)


def _step(count: int, monthly: bool) -> str:
    return f"{count}{'mo' if monthly else 'd'}"


def _carry_out(
    job: "Job",
    target: "Target",
    choice: "ClusterChoice",
    keep_going: bool,
    detach: bool,
    dry_run: bool,
    report_file: str | None,
) -> None:
    from satgrid_dask.cli.running import carry_out
    from satgrid_dask.compat.rules import losses, losses_explained

    with losses_explained(job):
        report = carry_out(job, target, choice, keep_going, detach, dry_run, report_file)
    if report and (sentence := losses(job, report)):
        print(sentence)
