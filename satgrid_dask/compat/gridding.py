"""`grid`, `grid_l2` and `grid_center`. Each writes its output and returns the report."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from satgrid_dask.clusters.launch import workers_of_caller
from satgrid_dask.compat.rules import losses, losses_explained
from satgrid_dask.compat.specs import (
    CenterPointGridding,
    ExactIntersectionGridding,
    FootprintMethod,
    GridSpec,
    SubpixelGridding,
    TimeSpec,
)
from satgrid_dask.compat.translation import PathLike, backend_for, center_job, l2_job, output_for
from satgrid_dask.engine.report import Report
from satgrid_dask.engine.run import run_job
from satgrid_dask.errors import ConfigError, SatgridWarning
from satgrid_dask.spec.job import Job
from satgrid_dask.spec.source import Source
from satgrid_dask.store.destination import Destination

if TYPE_CHECKING:
    from distributed import Client


def grid(
    config: Source,
    grid_spec: GridSpec,
    time_spec: TimeSpec,
    method: FootprintMethod | CenterPointGridding | None = None,
    **keywords: Any,
) -> Report:
    """`grid_center` for `CenterPointGridding()`, else `grid_l2`, with that function's keywords."""
    if isinstance(method, CenterPointGridding):
        return grid_center(config, grid_spec, time_spec, **keywords)
    return grid_l2(config, grid_spec, time_spec, footprint_method=method, **keywords)


def grid_l2(
    config: Source,
    grid_spec: GridSpec,
    time_spec: TimeSpec,
    *,
    n_oversample: int | None = None,
    footprint_method: FootprintMethod | None = None,
    compute_std: bool = False,
    outfile: PathLike = "gridded_output.nc",
    backend: str | None = None,
    keep_going: bool = False,
    client: "Client | None" = None,
) -> Report:
    """What `satgrid-dask l2` does. The method is `SubpixelGridding()` unless one is given."""
    _check_types(config, grid_spec, time_spec)
    method = _with_oversampling(footprint_method or SubpixelGridding(), n_oversample)
    destination, backend = output_for(outfile), backend_for(backend, client is not None)
    job = l2_job(config, grid_spec, time_spec, destination, method, compute_std, backend)
    return _run(job, destination, client, keep_going)


def grid_center(
    config: Source,
    grid_spec: GridSpec,
    time_spec: TimeSpec,
    *,
    geo_table: PathLike | None = None,
    geo_cache: PathLike | None = None,
    geo_provider: str = "auto",
    veg_indices: bool = False,
    compute_std: bool = False,
    outfile: PathLike = "gridded_output.nc",
    backend: str | None = None,
    keep_going: bool = False,
    client: "Client | None" = None,
) -> Report:
    """What `satgrid-dask center` does."""
    _check_types(config, grid_spec, time_spec)
    destination, backend = output_for(outfile), backend_for(backend, client is not None)
    geolocation = geo_provider, geo_table, geo_cache
    job = center_job(
        config, grid_spec, time_spec, destination, *geolocation, veg_indices, compute_std, backend
    )
    return _run(job, destination, client, keep_going)


def _check_types(config: Any, grid_spec: Any, time_spec: Any) -> None:
    """`satgrid_dask` has specs of the same names, which mean other things."""
    for name, given, kind, maker in (
        ("config", config, Source, "load_config"),
        ("grid_spec", grid_spec, GridSpec, "GridSpec"),
        ("time_spec", time_spec, TimeSpec, "TimeSpec"),
    ):
        if not isinstance(given, kind):
            raise ConfigError(f"{name} must come from satgrid_dask.compat.{maker}.")


def _with_oversampling(method: Any, n: int | None) -> FootprintMethod:
    if not isinstance(method, FootprintMethod):
        raise ConfigError(
            "The footprint method must be SubpixelGridding(), CircularFootprintGridding() or "
            f"ExactIntersectionGridding(), not {method!r}."
        )
    if n is None:
        return method
    if isinstance(method, ExactIntersectionGridding) or method.n_oversample not in (None, n):
        raise ConfigError(f"n_oversample={n} does not go with {method}.")
    return replace(method, n_oversample=n)


def _run(job: Job, destination: Destination, client: "Client | None", keep_going: bool) -> Report:
    with losses_explained(job):
        report = run_job(
            job,
            destination,
            workers_of_caller(job.settings.backend, client, keep_going),
            keep_going,
        )
    for message in filter(None, [*report["warnings"], losses(job, report)]):
        warnings.warn(message, SatgridWarning, stacklevel=3)
    return report
