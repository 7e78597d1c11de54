"""The Python interface."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from satgrid_dask.arguments import in_arguments, naming_arguments
from satgrid_dask.clusters.choice import ClusterChoice
from satgrid_dask.clusters.executors import InlineExecutor
from satgrid_dask.clusters.launch import current_client, planned_memory, workers_of_caller
from satgrid_dask.config import loading
from satgrid_dask.engine.plan import Plan
from satgrid_dask.engine.report import Report
from satgrid_dask.engine.run import plan_job, run_job
from satgrid_dask.errors import ConfigError, SatgridWarning
from satgrid_dask.grids.kinds import grid_for
from satgrid_dask.notebook import monitor_in_notebook
from satgrid_dask.spec.archive import Archive
from satgrid_dask.spec.grid import GridSpec
from satgrid_dask.spec.job import Job, settings_for
from satgrid_dask.spec.settings import Settings
from satgrid_dask.spec.source import Source
from satgrid_dask.spec.targets import TargetSpec
from satgrid_dask.spec.terms import TERMS, with_terms
from satgrid_dask.spec.time import TimeSpec
from satgrid_dask.store.destination import destination_for, mode_for
from satgrid_dask.targets import planes, polygons, sites, templates

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

__all__ = [
    "GridSpec",
    "TimeSpec",
    "grid",
    "grid_footprints",
    "grid_like",
    "load_config",
    "plan",
    "polygon_regions",
    "projected_grid",
    "site_regions",
    "submit",
]

Path = str | os.PathLike[str]

_OF_ARCHIVE = ("catalog", "collection", "storage_options", "max_connections")

load_config = naming_arguments(loading.load_config)
projected_grid = naming_arguments(planes.projected_grid, names={})
grid_like = naming_arguments(templates.grid_like, names={"like": "template"})
polygon_regions = naming_arguments(polygons.polygon_regions, names={"sites": "site_regions"})
site_regions = naming_arguments(sites.site_regions)


class Options(TypedDict, total=False):
    """The keyword arguments that say how to grid. Each is named after its command-line flag."""

    method: str
    n_oversample: int | None
    exponents: tuple[float, float, float] | None
    across_track_edge: int | None
    weighting: str
    missing: str
    stats: Sequence[str] | str
    error_correlation: float
    min_coverage: float
    backend: str


class JobOptions(Options, total=False):
    """With those that add expressions and units to a source, and that name its archive."""

    var: Mapping[str, str]
    where: Sequence[str] | str
    derive: Mapping[str, str]
    units: Mapping[str, str]
    catalog: str | None
    collection: Sequence[str] | str | None
    storage_options: Mapping[str, Any] | None
    max_connections: int | None


@naming_arguments
def grid(
    source: Source | Path,
    grid_spec: TargetSpec,
    time_spec: TimeSpec | None = None,
    *,
    files: Iterable[Path] | Path | None = None,
    **options: Unpack[JobOptions],
) -> "xr.Dataset":
    """A lazy dataset, computed on the current Dask client when its values are needed.

    `source` is what `load_config` takes or returns. `files` replace discovery. Selecting a time bin
    before computing reads only that bin's files.
    """
    from satgrid_dask.engine.lazy import lazy_dataset

    return lazy_dataset(_job(source, grid_spec, time_spec, files, options), InlineExecutor())


@naming_arguments
def submit(
    source: Source | Path,
    grid_spec: TargetSpec,
    time_spec: TimeSpec | None = None,
    *,
    out: Path,
    client: "Client | None" = None,
    files: Iterable[Path] | Path | None = None,
    keep_going: bool = False,
    overwrite: bool = False,
    resume: bool = False,
    output_storage_options: Mapping[str, Any] | None = None,
    **options: Unpack[JobOptions],
) -> Report:
    """Run the job, write `out` (.zarr or .nc) and return the report, which is a dictionary.

    Without `client` it runs on the current Dask client, or else on an embedded cluster.
    """
    job = _job(source, grid_spec, time_spec, files, options)
    destination = destination_for(out, mode_for(overwrite, resume), output_storage_options)
    with monitor_in_notebook() as monitor:
        on_connect, progress = (monitor.connected, monitor.progress) if monitor else (None, None)
        workers = workers_of_caller(job.settings.backend, client, keep_going, on_connect)
        report = run_job(job, destination, workers, keep_going, progress)
    report["warnings"] = list(map(in_arguments, report["warnings"]))
    for file in report["files"]["skipped"]:
        file["reason"] = in_arguments(file["reason"])
    for warning in report["warnings"]:
        warnings.warn(warning, SatgridWarning, stacklevel=3)
    return report


@naming_arguments
def plan(
    source: Source | Path,
    grid_spec: TargetSpec,
    time_spec: TimeSpec | None = None,
    *,
    client: "Client | None" = None,
    files: Iterable[Path] | Path | None = None,
    **options: Unpack[JobOptions],
) -> Plan:
    """What `submit` would do, to print or display: files, bins, sectors, tasks and memory."""
    job = _job(source, grid_spec, time_spec, files, options)
    backend = job.settings.backend
    client = client or (None if backend == "sequential" else current_client())
    return plan_job(job, InlineExecutor(), planned_memory(backend, ClusterChoice(), client))


@naming_arguments
def grid_footprints(
    lat_corners: Any,
    lon_corners: Any,
    values: Mapping[str, Any],
    grid_spec: TargetSpec,
    *,
    weights: Any = None,
    uncertainty: Mapping[str, Any] | None = None,
    radius: Any = None,
    **options: Unpack[Options],
) -> "xr.Dataset":
    """Grid arrays that are in memory. The dataset has no time dimension.

    Corners have an axis of length 4, usually the last. Each of `values` has the corners' shape
    without the 4, and may have one more axis of layers. The method center also takes centres, and
    so does circle when given a `radius` in degrees.
    """
    from satgrid_dask.engine.in_memory import grid_arrays

    if terms := options.keys() & TERMS:
        raise ConfigError(f"{min(terms)} belongs to files. Work on the arrays before the call.")
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    settings = Settings(**given)
    cells = grid_for(_target(grid_spec))
    return grid_arrays(
        lat_corners, lon_corners, values, cells, settings, weights, uncertainty or {}, radius
    )


def _target(given: Any) -> TargetSpec:
    if hasattr(given, "geometry") and hasattr(given, "crs") and hasattr(given, "index"):
        return polygons.polygon_regions(given)
    if isinstance(given, dict):
        return GridSpec(**given)
    if not isinstance(given, TargetSpec):
        raise ConfigError(
            "grid_spec takes a GridSpec, a GeoDataFrame, or what projected_grid, grid_like, "
            f"polygon_regions or site_regions returns, not {type(given).__name__}."
        )
    return given


def _job(
    source: Source | Path,
    grid_spec: TargetSpec,
    time_spec: TimeSpec | None,
    files: Iterable[Path] | Path | None,
    options: Mapping[str, Any],
) -> Job:
    source = source if isinstance(source, Source) else load_config(source)
    options = dict(options)
    source = with_terms(source, *(options.pop(key, None) for key in TERMS))
    listed = [files] if isinstance(files, str | os.PathLike) else files
    paths = () if listed is None else tuple(os.fspath(path) for path in listed)
    if listed is not None and not paths:
        raise ConfigError("files is empty. Leave it out to search the source's folder.")
    archive = Archive(**{key: options.pop(key) for key in _OF_ARCHIVE if key in options})
    settings = settings_for(source, **options)
    return Job(
        source=source,
        grid=_target(grid_spec),
        time=time_spec or TimeSpec(),
        settings=settings,
        files=paths,
        archive=archive,
    )
