"""The task graph: one task for each file and region, and the tree that merges them.

The tree is fixed by the sorted file list. A slice's files are merged from left to right in runs of
RUN, then the runs from left to right, then a bin's slices from left to right. How many partials
one task takes, and how the grid is cut up, changes no bit of the result.
"""

from collections.abc import Collection, Mapping, Sequence
from itertools import groupby

from dask.task_spec import TaskRef

from satgrid_dask.engine import tasks
from satgrid_dask.engine.executors import Graph, Key
from satgrid_dask.engine.plan import Plan
from satgrid_dask.engine.tasks import Context, Span
from satgrid_dask.outputs.chunks import ChunkWriter
from satgrid_dask.spec.grid import Window

RUN = 256


class GraphBuilder:
    """Adds what a time bin needs to `graph`. Tasks that bins share are added once."""

    def __init__(
        self,
        plan: Plan,
        context: Context,
        skipped: Collection[int] = (),
        spans: Mapping[int, Mapping[int, Span]] | None = None,  # by file, then by region
    ) -> None:
        self.graph = Graph()
        self.context = self.graph.share(context)
        self._plan, self._skipped, self._spans = plan, skipped, spans
        self._merged_slices: dict[tuple[int, Window], Key] = {}

    def write(self, writer: ChunkWriter, time_bin: int, region: int, band: Window) -> Key:
        return self.graph.add(
            self.graph.key("write-chunks", time_bin, band.row, band.col),
            tasks.write_chunks,
            self.context,
            writer,
            self._plan.schema.gridded,
            time_bin,
            self._plan.timing.slices.of_bin[time_bin],
            band,
            *map(TaskRef, self._last_inputs(time_bin, region, band)),
        )

    def merged_bin(self, time_bin: int, region: int, band: Window) -> Key:
        slices = self._plan.timing.slices.of_bin[time_bin]
        return self._merge(self._last_inputs(time_bin, region, band), slices, band)

    def file(self, number: int, region: int) -> Key:
        key = self.graph.key("grid-file", number, region)
        if key not in self.graph:
            plan = self._plan
            args = (plan.found.files[number].path, plan.timing.of_file[number])
            if len(plan.regions) == 1:
                self.graph.add(key, tasks.grid_file, self.context, number, *args)
            else:
                window = plan.regions.windows[region]
                span = None if self._spans is None else self._spans[number][region]
                self.graph.add(key, tasks.grid_file_in_region, self.context, *args, window, span)
            self.graph.file_of[key] = number
        return key

    def _last_inputs(self, time_bin: int, region: int, band: Window) -> list[Key]:
        """The few pieces whose merge is the bin."""
        slices = self._plan.timing.slices.of_bin[time_bin]
        if len(slices) == 1:
            return self._slice_inputs(slices.start, region, band)
        parts = [self._merged_slice(each, region, band) for each in slices]
        return self._fold([key for key in parts if key], slices, band)

    def _merged_slice(self, number: int, region: int, band: Window) -> Key | None:
        if (number, band) not in self._merged_slices:
            inputs = self._slice_inputs(number, region, band)
            merged = self._merge(inputs, range(number, number + 1), band) if inputs else None
            self._merged_slices[number, band] = merged
        return self._merged_slices[number, band]

    def _slice_inputs(self, number: int, region: int, band: Window) -> list[Key]:
        own = range(number, number + 1)
        wanted = [
            (position // RUN, self.file(file, region))
            for position, file in enumerate(self._plan.files_of_slice[number])
            if file not in self._skipped and (self._spans is None or region in self._spans[file])
        ]
        runs = [
            self._fold([key for _, key in run], own, band)
            for _, run in groupby(wanted, lambda each: each[0])
        ]
        if len(runs) == 1:
            return runs[0]
        return self._fold([self._merge(run, own, band) for run in runs], own, band)

    def _fold(self, keys: Sequence[Key], slices: range, band: Window) -> list[Key]:
        """Merge from the left until what remains is few enough for one task."""
        fan_in = self._plan.regions.fan_in
        inputs: list[Key] = []
        for key in keys:
            if len(inputs) == fan_in:
                inputs = [self._merge(inputs, slices, band)]
            inputs.append(key)
        return inputs

    def _merge(self, keys: Sequence[Key], slices: range, band: Window) -> Key:
        key = self.graph.key("merge-partials", len(self.graph))
        refs = map(TaskRef, keys)
        return self.graph.add(key, tasks.merge_partials, self.context, slices, band, *refs)
