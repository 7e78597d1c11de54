"""SatelliteGridding.jl's commands: `l2`, `center` and `modis-geolocation`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from satgrid_dask.cli import flags
from satgrid_dask.cli.flags import valued

if TYPE_CHECKING:
    from satgrid_dask.spec.job import Job
    from satgrid_dask.store.destination import Destination

Config = Annotated[
    str, valued("FILE", "A TOML or JSON config, or a preset's name.", "--config", "-c")
]
OutFile = Annotated[
    str, valued("OUT", "OUT.nc or OUT.zarr. It is replaced if there.", "--outFile", "-o")
]
Folder = Annotated[str | None, valued("DIR", "Search here, instead of the config's folder.")]
LatMin = Annotated[float, valued("DEG", "The grid's south edge.", "--latMin")]
LatMax = Annotated[float, valued("DEG", "Its north edge.", "--latMax")]
LonMin = Annotated[float, valued("DEG", "Its west edge.", "--lonMin")]
LonMax = Annotated[float, valued("DEG", "Its east edge.", "--lonMax")]
DLat = Annotated[float, valued("DEG", "A cell's height.", "--dLat")]
DLon = Annotated[float, valued("DEG", "A cell's width.", "--dLon")]
StartDate = Annotated[str, valued("DATE", "The first bin's first day.", "--startDate")]
StopDate = Annotated[str, valued("DATE", "The last day on which a bin may begin.", "--stopDate")]
DDays = Annotated[
    int, Option("--dDays", metavar="N", min=1, max=999_999, help="Days from bin to bin.")
]
Monthly = Annotated[bool, Option("--monthly", help="Make --dDays count months.")]
CompStd = Annotated[bool, Option("--compSTD", help="Add each variable's standard deviation.")]
Backend = Annotated[
    str | None,
    valued("NAME", "sequential, cpu or cuda. [default: sequential; with a cluster flag, cpu]"),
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
        float, valued("FACTOR", "Each bin lasts this many steps.", "--oversample_temporal")
    ] = 1,
    n_oversample: Annotated[
        int, valued("N", "N × N points a footprint. 0: chosen by file.", "--nOversample")
    ] = 0,
    footprint: Annotated[str, valued("SHAPE", "quad or circle.")] = "quad",
    comp_std: CompStd = False,
    backend: Backend = None,
    keep_going: KeepGoing = False,
    *,
    running: flags.Running,
) -> None:
    """Grid footprints with SatelliteGridding.jl's flags and rules.

    \b
    Examples:
      satgrid-dask l2 -c sif.toml --dLat 0.5 --dLon 0.5 --compSTD \\
          --startDate 2020-01-01 --stopDate 2020-12-31 -o sif.nc
      satgrid-dask l2 -c xco2.json --monthly --dDays 1 --workers 8 -o xco2.zarr
      satgrid-dask l2 -c gosat.toml --footprint circle --nOversample 80 -o gosat.nc
    """
    from satgrid_dask.compat import specs, translation
    from satgrid_dask.config.loading import load_config

    backend = translation.backend_for(backend, bool(running.choice.flags))
    circles = translation.choose("--footprint", footprint, _FOOTPRINTS) == "circle"
    method = specs.CircularFootprintGridding if circles else specs.SubpixelGridding
    destination = translation.output_for(out_file, running.resume)
    job = translation.l2_job(
        load_config(config, folder),
        specs.GridSpec(lat_min, lat_max, lon_min, lon_max, dlat, dlon),
        specs.TimeSpec(start_date, stop_date, _step(d_days, monthly), oversample_temporal),
        destination,
        method(n_oversample if n_oversample > 0 else None),
        comp_std,
        backend,
    )
    _carry_out(job, destination, running, keep_going)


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
        str, valued("NAME", "auto, variables, lut or modis.", "--geoProvider")
    ] = "auto",
    geo_table: Annotated[
        str | None, valued("FILE", "Coordinates of all tiles, for lut.", "--geoTable")
    ] = None,
    geo_cache: Annotated[
        str | None, valued("DIR", "Tile files to read and add to, for modis.", "--geoCache")
    ] = None,
    veg_indices: Annotated[
        bool, Option("--vegIndices", help="Add EVI, NDVI, NIRv and NDWI.")
    ] = False,
    comp_std: CompStd = False,
    backend: Backend = None,
    keep_going: KeepGoing = False,
    *,
    running: flags.Running,
) -> None:
    """Grid pixel centres with SatelliteGridding.jl's flags and rules.

    Cells with fewer pixels than the config's min_count (by default 5) are missing.

    \b
    Examples:
      satgrid-dask center -c modis.toml --dLat 0.05 --dLon 0.05 --vegIndices \\
          --startDate 2019-07-01 --stopDate 2019-07-31 -o modis.nc
      satgrid-dask center -c modis.json --geoTable tiles.nc --workers 8 -o modis.zarr
    """
    from satgrid_dask.compat import specs, translation
    from satgrid_dask.config.loading import load_config

    backend = translation.backend_for(backend, bool(running.choice.flags))
    destination = translation.output_for(out_file, running.resume)
    job = translation.center_job(
        load_config(config, folder),
        specs.GridSpec(lat_min, lat_max, lon_min, lon_max, dlat, dlon),
        specs.TimeSpec(start_date, stop_date, _step(d_days, monthly)),
        destination,
        geo_provider,
        geo_table,
        geo_cache,
        veg_indices,
        comp_std,
        backend,
    )
    _carry_out(job, destination, running, keep_going)


def modis_geolocation(
    tiles: Annotated[str, valued("LIST", "Tiles such as h08v04,h09v04.")] = "",
    h: Annotated[int | None, valued("H", "With --v: one tile.", "--h")] = None,
    v: Annotated[int | None, valued("V", "With --h: one tile.", "--v")] = None,
    in_range: Annotated[
        bool, Option("--range", help="The tiles from --hMin to --hMax and --vMin to --vMax.")
    ] = False,
    h_min: Annotated[int | None, valued("H", "[default: 0]", "--hMin")] = None,
    h_max: Annotated[int | None, valued("H", "[default: 35]", "--hMax")] = None,
    v_min: Annotated[int | None, valued("V", "[default: 0]", "--vMin")] = None,
    v_max: Annotated[int | None, valued("V", "[default: 17]", "--vMax")] = None,
    every_tile: Annotated[bool, Option("--all", help="All 36 × 18 tiles.")] = False,
    pixels: Annotated[int, valued("N", "Pixels along a tile's side.")] = 2400,
    cache_dir: Annotated[
        str | None, valued("DIR", "[default: ~/.cache/satgrid-dask/modis]", "--cacheDir")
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
    job: "Job", destination: "Destination", running: flags.Running, keep_going: bool
) -> None:
    from satgrid_dask.cli.carry_out import carry_out
    from satgrid_dask.compat.rules import losses, losses_explained

    with losses_explained(job):
        report = carry_out(job, destination, running, keep_going)
    if report and (sentence := losses(job, report)):
        print(sentence)
