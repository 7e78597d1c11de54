"""A job laid out: its files, time bins, variables and sectors."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial

import numpy as np
from dask.utils import format_bytes

from satgrid_dask.display import html_table, text_table
from satgrid_dask.engine.probe import Probe
from satgrid_dask.engine.report import Outcomes
from satgrid_dask.engine.sectors import choose_sectors
from satgrid_dask.engine.tasks import GAP, KEPT, WANTED, Context, Reading, bbox_for, request_for
from satgrid_dask.engine.tree import place_of
from satgrid_dask.errors import ConfigError
from satgrid_dask.footprints import in_expressions
from satgrid_dask.grids.kinds import grid_for
from satgrid_dask.redaction import redact
from satgrid_dask.reduce.statistics import finaliser_for
from satgrid_dask.spec.groups import Grouping
from satgrid_dask.spec.job import Job
from satgrid_dask.spec.stored_job import record_of
from satgrid_dask.store.schema import schema_for

_PROCESS_BYTES = 300 << 20  # Python, Numba and Dask
_BYTES_PER_FILE_BYTE = 4  # a file's footprints, decoded and placed, against its size on disk


class Plan:
    """What a job would do, which follows from the probe. `str` gives a summary."""

    def __init__(self, job: Job, outcomes: Outcomes, probe: Probe, memory_per_thread: int) -> None:
        self.outcomes, self.probe = outcomes, probe
        self.axis, self.slots_of_file = probe.slots.axis, probe.slots.of_file
        self.job = job = job.model_copy(update={"time": self.axis.time})
        self.grid, self.bins = grid_for(job.grid), self.axis.bins
        min_count = job.source.options.min_count or 0
        self.finaliser = finaliser = finaliser_for(probe.variables, job.settings, min_count)
        groups = self.axis.groups.with_units(partial(_units_of, job, probe))
        self.sectors = choose_sectors(self.grid, finaliser.columns, memory_per_thread, len(groups))
        of_memory = self._check_layers(memory_per_thread) or self._check_groups(memory_per_thread)
        self.cautions = [*outcomes.warnings, *of_memory]
        self.schema = schema_for(
            finaliser.fields, self.grid, self.bins, record_of(job), job.layout, groups
        )
        self.extents = dict(probe.slots.extents)  # gridding adds those that were guessed
        self._files_of_slot: list[list[int]] = [[] for _ in range(len(self.axis))]
        for number, slots in self.slots_of_file.items():
            for each in slots:
                self._files_of_slot[each].append(number)

    def _check_layers(self, memory: int) -> list[str]:
        """A sector is at least one chunk, however many layers each of its cells has."""
        deepest = max(self.probe.variables, key=lambda each: each.layers)
        memory = max(memory, _PROCESS_BYTES)
        if deepest.layers == 1 or self.sectors.dense_bytes <= memory:
            return []
        surely = 4 * deepest.layers * math.prod(map(min, self.grid.chunk_shape, self.grid.shape))
        message = (
            f"{deepest.name} has {deepest.layers:,} layers in {self.probe.described_by}. On this "
            f"grid a thread needs {format_bytes(surely)} to "
            f"{format_bytes(surely + self.sectors.dense_bytes)} for them, and has "
            f"{format_bytes(memory)}. Use fewer cells or fewer workers, or take single layers "
            "under [derive]."
        )
        if surely > memory:
            raise ConfigError(message)
        return [message]

    def _check_groups(self, memory: int) -> list[str]:
        groups, needed = self.axis.groups, self.sectors.dense_bytes
        if len(groups) == 1 or needed <= max(memory, _PROCESS_BYTES):
            return []
        return [
            f"If all {len(groups):,} groups fill the grid, their sums take {format_bytes(needed)}, "
            f"and a thread has {format_bytes(memory)}. If memory runs out, use fewer groups, "
            "fewer statistics or fewer workers."
        ]

    @property
    def warnings(self) -> list[str]:
        """For callers that give no report."""
        skipped = [f"{path} is skipped: {why}" for path, why in self.outcomes.reasons]
        more = [f"{len(skipped) - 5:,} more files are skipped."] if len(skipped) > 5 else []
        return [*map(redact, (*self.probe.slots.warnings, *self.cautions)), *skipped[:5], *more]

    def files_of_bin(self, time_bin: int) -> list[int]:
        """Without those that have turned out to lie elsewhere."""
        slots = self.axis.of_bin[time_bin]
        return sorted(
            {at for slot in slots for at in self._files_of_slot[slot] if slot in self._slots(at)}
        )

    def is_whole_in(self, number: int, time_bin: int) -> bool:
        """Whether the file was expected in every slot of the bin that it was found in."""
        extent, planned = self.extents.get(number), self.slots_of_file[number]
        if number not in self.probe.slots.guesses or not extent:
            return True
        slots = self.axis.of_bin[time_bin]
        return all(slot in planned for slot in self.axis.holding(*extent) if slot in slots)

    def readings(self, numbers: Iterable[int]) -> list[Reading]:
        """Those of the files that are not skipped, in the order of the merge."""
        files, guesses = self.outcomes.files, self.probe.slots.guesses
        readings = [
            Reading(
                at,
                files[at].path,
                place_of(at, files[at], self.extents.get(at)),
                self._slots(at),
                at in guesses,
            )
            for at in numbers
            if at not in self.outcomes.skipped
        ]
        return sorted(readings, key=lambda each: each.place)

    def _slots(self, number: int) -> range:
        planned = self.slots_of_file[number]
        if number not in self.probe.slots.guesses or number not in self.extents:
            return planned
        found = self.axis.holding(*extent) if (extent := self.extents[number]) else range(0)
        return range(max(planned.start, found.start), min(planned.stop, found.stop))

    def context(self, kept_bins: Collection[int] = (), keep_going: bool = False) -> Context:
        job, grid, axis, has_time = self.job, self.grid, self.axis, self.job.source.time is not None
        states = np.full(len(axis), GAP, np.int8)
        for number in sorted(range(len(self.bins)), key=lambda number: number not in kept_bins):
            own = axis.of_bin[number]
            states[own.start : own.stop] = KEPT if number in kept_bins else WANTED
        request = replace(
            request_for(job),
            bbox=bbox_for(job, grid, grid.whole),
            period=job.time.period if has_time else None,
            times=has_time and (len(axis) > 1 or bool(axis.groups.of_calendar)),
        )
        described = self.probe.variables, self.probe.described_by
        return Context(
            job, grid, request, *described, self.finaliser, axis, states, self.sectors, keep_going
        )

    @property
    def tasks(self) -> int:
        """An upper bound: it gives every file a task of its own in every sector."""
        sectors, files = self.sectors, len(self.slots_of_file)
        bands = len(sectors) * len(sectors.bands(0))
        merges = 2 * sum(map(len, self._files_of_slot))  # a band is taken out, and merged
        merges += sum(len(each) // (sectors.fan_in - 1) for each in self.axis.of_bin)
        placings = files if len(sectors) > 1 else 0
        return placings + files * len(sectors) + (merges + len(self.bins)) * bands

    @property
    def memory_per_thread(self) -> int:
        """An estimate for the worst case, in which each file covers a whole sector."""
        partials = min(self.sectors.fan_in, len(self.slots_of_file)) + 1
        largest = max(file.size for file in self.outcomes.files)
        return _PROCESS_BYTES + partials * self.sectors.dense_bytes + largest * _BYTES_PER_FILE_BYTE

    @property
    def output_bytes(self) -> int:
        return sum(4 * math.prod(self.schema.shape(each)) for each in self.schema.gridded)

    @property
    def listing(self) -> list[str]:
        """A line for each file, with its size."""
        files = (self.outcomes.files[number] for number in self.slots_of_file)
        sizes = ((format_bytes(file.size) if file.size else "?", file.path) for file in files)
        return [f"{size:>11} {redact(path)}" for size, path in sizes]

    def __str__(self) -> str:
        return text_table(self._lines())

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return html_table("Plan", self._lines())

    def _lines(self) -> dict[str, str]:
        job, files = self.job, self.outcomes.files
        skipped = len(self.outcomes.reasons)
        return {
            "Files": f"{len(self.slots_of_file):,} to grid "
            f"({format_bytes(sum(files[number].size for number in self.slots_of_file))})"
            + (f", {skipped:,} skipped" if skipped else ""),
            "Time bins": f"{len(self.bins):,} (step {job.time.step}), "
            f"{job.time.start} to {job.time.stop}"
            + (f" in {job.time.clock}" if job.time.time_zone else ""),
            **({"Groups": str(self.axis.groups)} if job.time.by else {}),
            "Grid": f"{self.grid}, method {job.settings.method}",
            "Variables": ", ".join(each.name for each in self.schema.gridded),
            **self.grid.about_sectors(len(self.sectors), self.sectors.shape),
            "Tasks": f"at most {self.tasks:,}",
            "Memory": f"an estimated {format_bytes(self.memory_per_thread)} for each thread, "
            "at most",
            "Output": f"{format_bytes(self.output_bytes)} before compression",
        }


def _units_of(job: Job, probe: Probe, classes: Grouping) -> str:
    """Classes take a file's variable in the file's own units, as expressions do."""
    if classes.name in job.source.derive:
        derived = next(each for each in probe.variables if each.name == classes.name)
        return derived.attrs.get("units", "")
    return probe.variables[0].related_units.get(in_expressions(classes.name), "")
