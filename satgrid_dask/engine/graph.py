"""The task graph: subtrees of the merge as one task each, and the rest of the tree above them.

A slot's files are merged along the tree in `tree.py`, each node from left to right, and then a
bin's slots from left to right. How many files or partials one task takes, and how the grid is cut
up, changes no bit of the result.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from dask.task_spec import TaskRef

from satgrid_dask.engine import tasks
from satgrid_dask.engine.executor import Graph, Key
from satgrid_dask.engine.parking import Portions
from satgrid_dask.engine.pieces import SMALL_BYTES
from satgrid_dask.engine.plan import Plan
from satgrid_dask.engine.tasks import Context, Reading
from satgrid_dask.engine.tree import Place, branches, subtrees
from satgrid_dask.spec.grid import Window
from satgrid_dask.store.chunks import ChunkWriter

MOST_FILES = 256  # in one task
_MOST_FILE_BYTES = 8 << 30  # likewise, so that a lost task is soon made up for
_TASKS_PER_THREAD = 2
_QUARTER_DAY = 4  # orbits, which lie side by side and so end up in the same few bands
_HALF_DAY, _LARGE_BYTES = 2 * _QUARTER_DAY, 64 << 20
_FEW_SLOTS = 4  # a day's files may reach into the day before and the day after
_FEW_SLOTS_BYTES = 256 << 20


@dataclass(frozen=True, eq=False)
class _Batch:
    """The files of one task."""

    readings: Sequence[Reading]
    sector: int
    slots: set[int]

    @property
    def place(self) -> Place:
        return self.readings[0].place


class GraphBuilder:
    """Adds what a time bin needs to `graph`. Tasks that bins share are added once."""

    def __init__(
        self,
        plan: Plan,
        context: Context,
        numbers: Iterable[int],  # the files that the bins to come may need
        threads: int,
        portions: Portions | None = None,
        bins_apart: bool = False,  # no bin is to read a file that it does not need
    ) -> None:
        self.graph = Graph()
        self.context = self.graph.share(context)
        self.files = 0  # in the graph so far
        self._plan, self._threads, self._bins_apart = plan, threads, bins_apart
        self._keys: dict[object, Key] = {}
        self._batches: dict[tuple[int, int], list[_Batch]] = defaultdict(list)
        by_sector = self._by_sector(plan.readings(numbers), portions)
        total = sum(map(len, by_sector.values()))
        self._fan_in = plan.sectors.fan_in
        for sector, readings in by_sector.items():
            for batch in self._split(readings, sector, total):
                if len(batch.readings) > _HALF_DAY and plan.sectors.dense_bytes > _LARGE_BYTES:
                    self._fan_in = 2  # each result may fill the sector, so none is kept waiting
                for slot in batch.slots:
                    self._batches[slot, sector].append(batch)

    def write(self, writer: ChunkWriter, time_bin: int, sector: int, band: Window) -> Key:
        return self.graph.add(
            self.graph.key("write-chunks", time_bin, band.row, band.col),
            tasks.write_chunks,
            self.context,
            writer,
            self._plan.schema.gridded,
            time_bin,
            self._plan.axis.of_bin[time_bin],
            band,
            *map(TaskRef, self._last_inputs(time_bin, sector, band)),
        )

    def merged_bin(self, time_bin: int, sector: int, band: Window) -> Key:
        slots = self._plan.axis.of_bin[time_bin]
        return self._merge(self._last_inputs(time_bin, sector, band), slots, band)

    def unbinned(self, numbers: Iterable[int]) -> list[Key]:
        """Tasks for files that no bin is thought to need, but that the report must count."""
        readings = self._plan.readings(numbers)
        return [self._task(each) for each in self._split(readings, 0, len(readings))]

    def _by_sector(
        self, readings: list[Reading], portions: Portions | None
    ) -> Mapping[int, list[Reading]]:
        if portions is None:
            return dict.fromkeys(range(len(self._plan.sectors)), readings)
        by_sector = defaultdict(list)
        for reading in readings:
            for sector, portion in portions[reading.number].items():
                by_sector[sector].append(replace(reading, portion=portion))
        return by_sector

    def _split(self, readings: Sequence[Reading], sector: int, total: int) -> list[_Batch]:
        """As much for each task as leaves every thread some tasks, and fits in memory."""
        files, share = self._plan.outcomes.files, math.ceil(total / self._threads)
        most = min(max(share // _TASKS_PER_THREAD, min(share, _QUARTER_DAY)), MOST_FILES)
        most_slots = max(_FEW_SLOTS_BYTES // self._plan.sectors.dense_bytes, _FEW_SLOTS)

        def fits(some: Sequence[Reading]) -> bool:
            return (
                len(some) <= most
                and sum(files[each.number].size for each in some) <= _MOST_FILE_BYTES
                and len(_slots_of(some)) <= most_slots
                and not (self._bins_apart and len({each.slots for each in some}) > 1)
            )

        return [_Batch(some, sector, _slots_of(some)) for some in subtrees(readings, fits)]

    def _task(self, batch: _Batch) -> Key:
        if batch not in self._keys:
            key = self.graph.key("grid-files", batch.readings[0].number, batch.sector)
            function = tasks.grid_files if len(self._plan.sectors) == 1 else tasks.grid_sector
            files = {each.number: each for each in batch.readings}
            self._keys[batch] = self.graph.add_files(
                key, function, self.context, files, batch.sector
            )
            self.files += len(files)
        return self._keys[batch]

    def _part(self, batch: _Batch, slot: int, band: Window) -> Key:
        """A task of its own takes out what a merge needs, so that only that leaves the worker."""
        sectors, whole = self._plan.sectors, self._task(batch)
        by_slot = 1 < len(batch.slots) <= _FEW_SLOTS
        if sectors.dense_bytes <= SMALL_BYTES or (
            band == sectors.windows[batch.sector] and not by_slot
        ):
            return whole
        only = slot if by_slot else None
        if (whole, only, band) not in self._keys:
            key = self.graph.key("take-band", len(self.graph))
            args = self.context, only, band, TaskRef(whole)
            self._keys[whole, only, band] = self.graph.add(key, tasks.take_band, *args)
        return self._keys[whole, only, band]

    def _last_inputs(self, time_bin: int, sector: int, band: Window) -> list[Key]:
        """The few pieces whose merge is the bin."""
        slots = self._plan.axis.of_bin[time_bin]
        if len(slots) == 1:
            return self._inputs(self._batches[slots.start, sector], slots.start, band)
        filled = [slot for slot in slots if self._batches[slot, sector]]
        return self._fold([self._merged_slot(slot, sector, band) for slot in filled], slots, band)

    def _merged_slot(self, slot: int, sector: int, band: Window) -> Key:
        if (slot, band) not in self._keys:
            inputs = self._inputs(self._batches[slot, sector], slot, band)
            self._keys[slot, band] = self._merge(inputs, range(slot, slot + 1), band)
        return self._keys[slot, band]

    def _inputs(self, batches: Sequence[_Batch], slot: int, band: Window) -> list[Key]:
        """The few pieces whose merge is what a subtree holds of a slot."""
        if len(batches) <= 1:
            return [self._part(batch, slot, band) for batch in batches]
        own = range(slot, slot + 1)
        below = [self._inputs(branch, slot, band) for branch in branches(batches)]
        merged = [keys[0] if len(keys) == 1 else self._merge(keys, own, band) for keys in below]
        return self._fold(merged, own, band)

    def _fold(self, keys: Sequence[Key], slots: range, band: Window) -> list[Key]:
        """Merge from the left until what remains is few enough for one task."""
        inputs: list[Key] = []
        for key in keys:
            if len(inputs) == self._fan_in:
                inputs = [self._merge(inputs, slots, band)]
            inputs.append(key)
        return inputs

    def _merge(self, keys: Sequence[Key], slots: range, band: Window) -> Key:
        key = self.graph.key("merge-partials", len(self.graph))
        refs = map(TaskRef, keys)
        return self.graph.add(key, tasks.merge_partials, self.context, slots, band, *refs)


def _slots_of(readings: Iterable[Reading]) -> set[int]:
    return {slot for slots in {each.slots for each in readings} for slot in slots}
