"""SatelliteGridding.jl's arguments as a job and a destination, for commands and functions."""

import os
import warnings
from typing import Any

from satgrid_dask.compat.rules import JuliaRules
from satgrid_dask.compat.specs import (
    CircularFootprintGridding,
    ExactIntersectionGridding,
    FootprintMethod,
    GridSpec,
    TimeSpec,
    checked_oversampling,
    job_grid,
    job_time,
)
from satgrid_dask.errors import ConfigError, OutputError, SatgridWarning, did_you_mean
from satgrid_dask.find import listing
from satgrid_dask.read.geolocation.providers import check_geometry
from satgrid_dask.read.request import ReadRequest
from satgrid_dask.spec.filters import LOCAL_SOLAR_TIME
from satgrid_dask.spec.job import Job, Layout
from satgrid_dask.spec.settings import Settings
from satgrid_dask.spec.source import Geolocation, Source, SourceOptions
from satgrid_dask.store.destination import Destination, destination_for

PathLike = str | os.PathLike[str]

_MIN_COUNT = 5
# Each choice, with its other spellings.
_BACKENDS = {"sequential": ("none", ""), "cpu": ("ka_cpu",), "cuda": ("ka_cuda",)}
_PROVIDERS = {
    "auto": (),
    "variables": ("basic",),
    "lut": ("geo_table", "geotable"),
    "modis": ("modis_sinusoidal",),
}


def choose(flag: str, word: str, choices: dict[str, tuple[str, ...]]) -> str:
    spelled = str(word).strip().lower().replace("-", "_")
    for choice, others in choices.items():
        if spelled in (choice, *others):
            return choice
    hint = did_you_mean(spelled, choices)
    raise ConfigError(f"{flag} takes one of {', '.join(choices)}, not {word!r}.{hint}")


def backend_for(asked: str | None, on_cluster: bool) -> str:
    """Sequential is the default, until a cluster is asked for."""
    if asked is None:
        return "cpu" if on_cluster else "sequential"
    if str(asked).strip().lower().endswith("metal"):
        raise ConfigError(
            "There is no metal back end. --backend takes sequential, cpu (all cores, the choice "
            "for a Mac) or cuda (NVIDIA GPUs)."
        )
    return choose("--backend", asked, _BACKENDS)


def output_for(outfile: PathLike, resume: bool = False) -> Destination:
    return destination_for(outfile, "resume" if resume else "clobber")


def l2_job(
    source: Source,
    grid_spec: GridSpec,
    time_spec: TimeSpec,
    destination: Destination,
    method: FootprintMethod,
    compute_std: bool,
    backend: str,
) -> Job:
    circles = isinstance(method, CircularFootprintGridding)
    source = _changed(source, min_count=None)  # a rule of centre mode only
    if circles and source.has_radius and source.basic.lat_bnd:
        _warn(f"{source.name} gives both corners and a radius. The circles follow the corners.")
        basic = Geolocation(**{**dict(source.basic), "radius": None})
        source = _changed(_without(source, [source.basic.radius], basic=basic), radius=None)
    try:
        check_geometry(ReadRequest(source, "circles" if circles else "corners"))
    except ConfigError:
        advice = "--footprint circle" if source.has_radius else "a radius with --footprint circle"
        raise ConfigError(
            f"{source.name} has no corners: [basic] lacks lat_bnd and lon_bnd. "
            f"Use {advice}, or `satgrid-dask center`."
        ) from None
    if isinstance(method, ExactIntersectionGridding):
        how: dict[str, Any] = {"method": "exact"}
    else:
        n = checked_oversampling(method.n_oversample)
        how = {"method": "circle" if circles else "subpixel", "n_oversample": n}
    return _job(source, grid_spec, time_spec, destination, compute_std, backend=backend, **how)


def center_job(
    source: Source,
    grid_spec: GridSpec,
    time_spec: TimeSpec,
    destination: Destination,
    geo_provider: str,
    geo_table: PathLike | None,
    geo_cache: PathLike | None,
    veg_indices: bool,
    compute_std: bool,
    backend: str,
) -> Job:
    own, provider = source.options, choose("--geoProvider", geo_provider, _PROVIDERS)
    table, cache = geo_table or own.geo_table, geo_cache or own.geo_cache
    if provider == "lut" and not table:
        raise ConfigError("--geoProvider lut needs --geoTable.")
    source = _changed(
        source,
        geo_provider=own.geo_provider if provider == "auto" else provider,
        # Workers may have another working directory.
        geo_table=listing.absolute(os.fspath(table)) if table else None,
        geo_cache=listing.absolute(os.fspath(cache)) if cache else None,
        vegetation_indices=veg_indices or own.vegetation_indices,
        min_count=_MIN_COUNT if own.min_count is None else own.min_count,
    )
    for flag, given, user in (("--geoTable", table, "lut"), ("--geoCache", cache, "modis")):
        if given and source.provider != user:
            _warn(f"{flag} is not used: the geolocation provider is {source.provider}, not {user}.")
    if source.options.geo_table and os.path.realpath(source.options.geo_table) == destination.path:
        raise OutputError(f"{destination} is the --geoTable. Choose another output.")
    return _job(
        source, grid_spec, time_spec, destination, compute_std, backend=backend, method="center"
    )


def _job(
    source: Source,
    grid_spec: GridSpec,
    time_spec: TimeSpec,
    destination: Destination,
    compute_std: bool,
    **settings: Any,
) -> Job:
    grid = job_grid(grid_spec)
    for flag, asked, edge in (
        ("--latMax", grid_spec.lat_max, grid.north),
        ("--lonMax", grid_spec.lon_max, grid.east),
    ):
        if edge != float(str(asked)):
            _warn(f"Whole cells do not reach {flag} {asked:g}, so the grid ends at {edge:.10g}.")
    # Without [weight], `weight` only repeats `n`.
    omit = () if source.weight else ("weight",)
    layout = Layout(time_last=True, fill_value=-999.0, time_unit="days", omit=omit)
    return Job(
        source=_by_file_names(source),
        grid=grid,
        time=job_time(time_spec),
        settings=Settings(weighting="footprint", stats=("std",) if compute_std else (), **settings),
        rule=JuliaRules(),
        layout=layout if destination.format == "netcdf" else None,
    )


def _by_file_names(source: Source) -> Source:
    if source.time is None:
        return source
    if any(each.path == LOCAL_SOLAR_TIME for each in source.filters):
        raise ConfigError(
            f"{source.name}: the filter on {LOCAL_SOLAR_TIME} needs each sounding's time, but "
            "here files go by the date in their name. Use `satgrid-dask submit`."
        )
    _warn(
        f"{source.name}: [time] is not used, since here files go by the date in their name. "
        "`satgrid-dask submit` bins each sounding by its own time."
    )
    return _without(source, [source.time.variable, source.time.offset], time=None)


def _changed(source: Source, **options: Any) -> Source:
    return Source(
        **{**dict(source), "options": SourceOptions(**{**dict(source.options), **options})}
    )


def _without(source: Source, paths: list[str | None], **fields: Any) -> Source:
    """`source` with `fields` replaced, and no [decode] left over for the `paths` they named."""
    unused = {path.strip("/") for path in paths if path} - {*source.data_paths(), *source.grid}
    decode = {key: each for key, each in source.decode.items() if key.strip("/") not in unused}
    return Source(**{**dict(source), "decode": decode, **fields})


def _warn(message: str) -> None:
    warnings.warn(message, SatgridWarning, stacklevel=2)
