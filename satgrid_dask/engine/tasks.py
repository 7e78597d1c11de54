"""What runs on the workers. No task changes its arguments, so each can be run again."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, TypeVar

import numpy as np

from satgrid_dask.engine.ahead import for_the_last_time, reading_ahead
from satgrid_dask.engine.late_units import LateUnits
from satgrid_dask.engine.parking import Parked, Parking, Portion
from satgrid_dask.engine.pieces import Piece, Subtree, cut, partials_in, reports_in
from satgrid_dask.engine.report import FileReport
from satgrid_dask.engine.sectors import Sectors
from satgrid_dask.engine.time_axis import TimeAxis, spread_by_group
from satgrid_dask.engine.tree import Place
from satgrid_dask.errors import InputError, NoData, SatgridError, SatgridWarning
from satgrid_dask.footprints import Footprints, Variable
from satgrid_dask.grids.grid import Grid
from satgrid_dask.kernels.methods import METHODS
from satgrid_dask.kernels.placement import Placement
from satgrid_dask.read.decoding.units import canonical_units, same_units
from satgrid_dask.read.geolocation.bbox import BBox
from satgrid_dask.read.reader import read_granule
from satgrid_dask.read.request import Granule, ReadRequest
from satgrid_dask.redaction import redact
from satgrid_dask.reduce.partial import Partial, merge
from satgrid_dask.reduce.statistics import Finaliser, OutputField
from satgrid_dask.spec.grid import Bounds, Window
from satgrid_dask.spec.job import Job
from satgrid_dask.spec.zones import SOLAR
from satgrid_dask.store.chunks import ChunkWriter
from satgrid_dask.store.schema import Gridded

T = TypeVar("T")

# What a slot of time is to this run: in no bin, to be computed, or in bins kept from before.
GAP, WANTED, KEPT = range(3)
_DROPPED_IN = {GAP: "outside_time_range", KEPT: "in_unchanged_bins"}
_SMALL_AREA = 0.05  # of the globe: little of an orbit lies in it
_POOLING = " If the layers are orbits, set layers_as_footprints = true under [options]."
_UNITS_OF = "units of the "


@dataclass(frozen=True)
class Context:
    """What all tasks of a job share."""

    job: Job
    grid: Grid
    request: ReadRequest
    variables: tuple[Variable, ...]
    described_by: str  # the file that `variables` were read from
    finaliser: Finaliser
    axis: TimeAxis
    slot_states: np.ndarray
    sectors: Sectors
    keep_going: bool = False
    warn_at_once: bool = False  # a lazy result has no report to carry warnings


@dataclass(frozen=True)
class Reading:
    """One file of a task."""

    number: int
    path: str
    place: Place
    slots: range
    guessed: bool = False  # the slots follow from its name; the run sees to soundings beyond them
    portion: Portion | None = None  # what one sector needs of it, if that is known


def or_skip(keep_going: bool, function: Callable[..., T], *args: Any) -> T | FileReport:
    """`function`'s result or, if its file is unreadable and may be skipped, a report of that."""
    try:
        return function(*args)
    except InputError as error:
        if not keep_going and not isinstance(error, NoData):
            raise
        return FileReport(skipped=error.reason)


def require_gpu() -> None:
    from satgrid_dask.kernels.cuda.device import require_device

    require_device()


def grid_files(context: Context, readings: Sequence[Reading], sector: int) -> Piece:
    """A subtree of whole files on the whole grid."""

    def piece_of(reading: Reading) -> Piece:
        placed = or_skip(context.keep_going, _place, context, reading.path, read)
        if isinstance(placed, FileReport):
            if context.warn_at_once:
                _warn(redact(f"{reading.path} is skipped: {placed.skipped}"))
            return Piece(reports={reading.number: placed})
        return Piece(_spread_by_slot(context, reading, placed[0]), {reading.number: placed[1]})

    paths, light = [reading.path for reading in readings], is_small_area(context.request.bbox)
    with reading_ahead(for_the_last_time(_reader(context.request)), paths, light) as read:
        return _subtree(context, sector).merged(readings, piece_of)


def place_file(
    shared: tuple[Context, Parking], path: str
) -> tuple[FileReport, dict[int, Portion]] | FileReport:
    """On a grid of several sectors: a file's report, and what each sector needs of it."""
    context, parking = shared
    placed = or_skip(context.keep_going, _place, context, path, _reader(context.request))
    if isinstance(placed, FileReport):
        return placed
    if placed[0] is None:
        return placed[1], {}
    spans = placed[0].spans(*context.sectors.shape)
    return placed[1], parking.portions(placed[0], spans, context.sectors.windows)


def grid_sector(context: Context, readings: Sequence[Reading], sector: int) -> Piece:
    """A subtree on one sector. No file is skipped here: other sectors may already hold it."""
    window = context.sectors.windows[sector]

    def piece_of(reading: Reading) -> Piece:
        if isinstance(reading.portion, Parked):
            return Piece(_spread_by_slot(context, reading, reading.portion.load()))
        request = context.request
        if context.job.rule is None:  # a rule looks at the file as a whole
            bbox = bbox_for(context.job, context.grid, window)
            request = replace(request, span=reading.portion, bbox=bbox)
        try:
            placement, report = _place(context, reading.path, _reader(request))
        except NoData as error:  # only a lazy result has not placed its files before
            _warn(f"{error.path} is skipped: {error.reason}")
            return Piece()
        reports = {reading.number: report} if context.warn_at_once else {}
        return Piece(
            _spread_by_slot(context, reading, placement and placement.within(window)), reports
        )

    return _subtree(context, sector).merged(readings, piece_of)


def take_band(context: Context, only_slot: int | None, band: Window, piece: Piece) -> Piece:
    partials = {
        slot: cut(parts, band, context.finaliser.columns)
        for slot, parts in piece.partials.items()
        if only_slot in (None, slot)
    }
    return Piece(partials, piece.reports)


def merge_partials(context: Context, slots: range, window: Window, *pieces: Piece) -> Piece:
    merged = merge(partials_in(pieces, slots), window, context.finaliser.columns)
    return Piece({slots.start: [merged]}, reports_in(pieces))


def write_chunks(
    context: Context,
    writer: ChunkWriter,
    gridded: Sequence[Gridded],
    time_bin: int,
    slots: range,
    window: Window,
    *pieces: Piece,
) -> tuple[dict[int, FileReport], bool]:
    """The last merge, one chunk at a time. Returns the reports, and whether any mean was found."""
    partials, finaliser = partials_in(pieces, slots), context.finaliser
    fields = {each.name: each for each in finaliser.fields}
    has_means = False
    for chunk in window.split(*writer.chunk_shape):
        merged = merge(partials, chunk, finaliser.columns)
        for group, variable in product(range(len(writer.groups)), gridded):
            values = finaliser.dense(merged.of_group(group), fields[variable.name], chunk)
            has_numbers = writer.write(variable, time_bin, group, chunk, values)
            has_means |= has_numbers and fields[variable.name].statistic == "mean"
    return reports_in(pieces), has_means


def finalise(
    context: Context, wanted: OutputField, group: int, window: Window, piece: Piece
) -> np.ndarray:
    """One block of a lazy array, from a piece that `merge_partials` made."""
    ((merged,),) = piece.partials.values()
    values = np.ascontiguousarray(context.finaliser.dense(merged.of_group(group), wanted, window))
    cells = context.grid.along_dims(window.rows, window.cols)
    values = values.reshape((1,) * len(context.axis.groups.by) + (len(values), *cells))
    return values[None] if wanted.layer_dim else values


def request_for(job: Job) -> ReadRequest:
    """What to read of each file, anywhere and at any time."""
    settings, geometry = job.settings, METHODS[job.settings.method].geometry
    classes = job.time.groups.classes
    return ReadRequest(
        job.source,
        geometry,
        settings.missing,
        "uncertainty" in settings.stats,
        named=tuple(each.name for each in classes),
        edges=tuple((each.name, edge) for each in classes for edge in each.edges),
        solar=job.time.time_zone == SOLAR,
    )


def bbox_for(job: Job, grid: Grid, window: Window) -> Bounds | None:
    """The box outside which footprints need not be read, if there is one."""
    return grid.reach(window) if METHODS[job.settings.method].stays_within_outline else None


def is_small_area(box: Bounds | None) -> bool:
    return box is not None and BBox(*box).share_of_globe < _SMALL_AREA


def _subtree(context: Context, sector: int) -> Subtree:
    sectors = context.sectors
    return Subtree(sectors.windows[sector], sectors.bands(sector), context.finaliser.columns)


def _reader(request: ReadRequest) -> Callable[[str], Granule]:
    return lambda path: read_granule(path, request)


def _place(
    context: Context, path: str, read: Callable[[str], Granule]
) -> tuple[Placement | None, FileReport]:
    job = context.job
    granule = read(path)
    if not granule.variables:
        return None, FileReport(granule.read, granule.dropped, extent=granule.extent)
    _check_variables(context, path, granule.variables)
    for warning in granule.warnings if context.warn_at_once else ():
        _warn(redact(f"{path}: {warning}"))
    dropped, settings = Counter(granule.dropped), job.settings
    footprints = _in_wanted_slots(context, granule.footprints, dropped)
    footprints = context.axis.grouped(footprints, path, dropped)
    if job.rule:
        footprints, settings, lost = job.rule.apply(footprints, job.grid, settings)
        dropped.update(lost)
    placement, lost = context.grid.place(footprints, settings)
    dropped.update(lost)
    units = _late_units(context, path, granule.variables)
    return placement, FileReport(
        granule.read, dict(dropped), granule.warnings, extent=granule.extent, units=units
    )


def _warn(message: str) -> None:
    from distributed import warn  # reaches the client from a worker, and works without one

    warn(message, SatgridWarning)


def _check_variables(context: Context, path: str, variables: Sequence[Variable]) -> None:
    for own, expected in zip(variables, context.variables, strict=True):
        there = traits(expected)
        for what, here in traits(own).items():
            other = there.get(what, here)
            if here == other or (isinstance(here, str) and same_units(here, other)):
                continue
            subject = what if what.startswith(_UNITS_OF) else f"{what} of {own.name}"
            advice = _POOLING if what == "number of layers" else ""
            raise SatgridError(
                f"The files differ in the {subject}: {here!r} in {path} but "
                f"{other!r} in {context.described_by}. Grid them in separate jobs.{advice}"
            )


def _late_units(context: Context, path: str, variables: Sequence[Variable]) -> LateUnits:
    return {
        _UNITS_OF + of: (canonical_units(units), redact(path))
        for own, expected in zip(variables, context.variables, strict=True)
        for of, units in own.related_units.items()
        if of not in expected.related_units
    }


def traits(variable: Variable) -> dict[str, Any]:
    """What must be the same in all files of a job, as plain JSON. A file may lack a key."""
    return {
        "units": canonical_units(str(variable.attrs.get("units", ""))),
        "number of layers": variable.layers,
        "layer coordinates": list(variable.layer_coords or ()),
        **{_UNITS_OF + of: canonical_units(units) for of, units in variable.related_units.items()},
    }


def _in_wanted_slots(context: Context, footprints: Footprints, dropped: Counter[str]) -> Footprints:
    if footprints.times is None or not len(footprints) or (context.slot_states == WANTED).all():
        return footprints
    states = context.slot_states[context.axis.slots_of(footprints)]
    dropped.update({why: int((states == state).sum()) for state, why in _DROPPED_IN.items()})
    return footprints.take(np.flatnonzero(states == WANTED))


def _spread_by_slot(
    context: Context, reading: Reading, placement: Placement | None
) -> dict[int, list[Partial]]:
    if placement is None:
        return {}
    return {
        slot: [spread_by_group(own, context.variables)]
        for slot, own in _by_slot(context, reading, placement)
        if slot in reading.slots
    }


def _by_slot(
    context: Context, reading: Reading, placement: Placement
) -> Iterator[tuple[int, Placement]]:
    if not len(placement.boxes):
        return
    if (times := placement.footprints.times) is None:
        yield reading.slots.start, placement
        return
    numbers = context.axis.slots_of(placement.footprints)
    first, last = int(numbers.min()), int(numbers.max())
    if not (reading.guessed or (first in reading.slots and last in reading.slots)):
        raise SatgridError(
            f"{reading.path} has changed since its times were read: it now holds soundings from "
            f"{times.min()} to {times.max()}."
        )
    if first == last:
        yield first, placement
        return
    order = np.argsort(numbers, kind="stable")
    present, starts = np.unique(numbers[order], return_index=True)
    for number, which in zip(present.tolist(), np.split(order, starts[1:]), strict=True):
        yield number, placement.take(which)
