"""The task graph: one task for each file and sector, and the tree that merges them.

The tree is fixed by the sorted file list. A slot's files are merged from left to right in runs of
RUN, then the runs from left to right, then a bin's slots from left to right. How many partials
one task takes, and how the grid is cut up, changes no bit of the result.
"""

from collections.abc import Mapping, Sequence
from itertools import groupby

from dask.task_spec import TaskRef

from satgrid_dask.engine import tasks
from satgrid_dask.engine.executor import Graph, Key
from satgrid_dask.engine.plan import Plan
from satgrid_dask.engine.tasks import Context, Span
from satgrid_dask.spec.grid import Window
from satgrid_dask.store.chunks import ChunkWriter

RUN = 256


class GraphBuilder:
    """Adds what a time bin needs to `graph`. Tasks that bins share are added once."""

    def __init__(
        self,
        plan: Plan,
        context: Context,
        spans: Mapping[int, Mapping[int, Span]] | None = None,  # by file, then by sector
    ) -> None:
        self.graph = Graph()
        self.context = self.graph.share(context)
        self._plan, self._skipped, self._spans = plan, plan.outcomes.skipped, spans
        self._merged_slots: dict[tuple[int, Window], Key] = {}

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

    def file(self, number: int, sector: int) -> Key:
        key = self.graph.key("grid-file", number, sector)
        if key not in self.graph:
            plan = self._plan
            args = (plan.outcomes.files[number].path, plan.slots_of_file[number])
            if len(plan.sectors) == 1:
                self.graph.add(key, tasks.grid_file, self.context, number, *args)
            else:
                window = plan.sectors.windows[sector]
                span = None if self._spans is None else self._spans[number][sector]
                self.graph.add(key, tasks.grid_file_in_sector, self.context, *args, window, span)
            self.graph.file_of[key] = number
        return key

    def _last_inputs(self, time_bin: int, sector: int, band: Window) -> list[Key]:
        """The few pieces whose merge is the bin."""
        slots = self._plan.axis.of_bin[time_bin]
        if len(slots) == 1:
            return self._slot_inputs(slots.start, sector, band)
        parts = [self._merged_slot(each, sector, band) for each in slots]
        return self._fold([key for key in parts if key], slots, band)

    def _merged_slot(self, number: int, sector: int, band: Window) -> Key | None:
        if (number, band) not in self._merged_slots:
            inputs = self._slot_inputs(number, sector, band)
            merged = self._merge(inputs, range(number, number + 1), band) if inputs else None
            self._merged_slots[number, band] = merged
        return self._merged_slots[number, band]

    def _slot_inputs(self, number: int, sector: int, band: Window) -> list[Key]:
        own = range(number, number + 1)
        wanted = [
            (position // RUN, self.file(file, sector))
            for position, file in enumerate(self._plan.files_of_slot[number])
            if file not in self._skipped and (self._spans is None or sector in self._spans[file])
        ]
        runs = [
            self._fold([key for _, key in run], own, band)
            for _, run in groupby(wanted, lambda each: each[0])
        ]
        if len(runs) == 1:
            return runs[0]
        return self._fold([self._merge(run, own, band) for run in runs], own, band)

    def _fold(self, keys: Sequence[Key], slots: range, band: Window) -> list[Key]:
        """Merge from the left until what remains is few enough for one task."""
        fan_in = self._plan.sectors.fan_in
        inputs: list[Key] = []
        for key in keys:
            if len(inputs) == fan_in:
                inputs = [self._merge(inputs, slots, band)]
            inputs.append(key)
        return inputs

    def _merge(self, keys: Sequence[Key], slots: range, band: Window) -> Key:
        key = self.graph.key("merge-partials", len(self.graph))
        refs = map(TaskRef, keys)
        return self.graph.add(key, tasks.merge_partials, self.context, slots, band, *refs)
