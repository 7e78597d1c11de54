"""Running a job's graphs, and finding the file at fault when workers crash."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from satgrid_dask.engine.ahead import reading_ahead
from satgrid_dask.engine.executor import Executor, Graph, Key, OnResult, WorkersDied, call
from satgrid_dask.engine.report import FileReport, Outcomes
from satgrid_dask.errors import InputError

Progress = Callable[[str, float], None]  # the stage, and the fraction of it that is done

_CRASHED = "it crashes the worker that reads it, or needs more memory than the worker has"
_MOST_RESTARTS = 2  # of one graph, when no file is at fault
_MOST_MAPPED = 64  # files in one task
_MAPS_PER_THREAD = 8


@dataclass
class Dispatcher:
    executor: Executor
    outcomes: Outcomes
    keep_going: bool = False
    progress: Progress | None = None

    def run(
        self,
        build: Callable[[], tuple[Graph, Sequence[Key]]],
        on_result: OnResult,
        on_progress: Callable[[float], None] | None = None,
        may_skip: bool = True,
    ) -> None:
        """`build` is called again after a crash, and must then leave out the skipped files."""
        restarts = 0
        while True:
            graph, keys = build()
            try:
                if keys:
                    self.executor.run(graph, keys, on_result, on_progress)
                return
            except WorkersDied as died:
                culprit = self._culprit(graph, died.suspects)
                if culprit is None:
                    restarts += 1
                    if restarts > _MOST_RESTARTS:
                        raise
                elif self.keep_going and may_skip:
                    self.outcomes.record(culprit, FileReport(skipped=_CRASHED))
                else:
                    raise InputError(self.outcomes.files[culprit].path, _CRASHED) from None

    def map_files(
        self,
        name: str,
        stage: str | None,
        numbers: Sequence[int],
        function: Callable[..., Any],
        shared: Any,
        light: bool = False,
    ) -> dict[int, Any]:
        """`function(shared, path)` for each file. A FileReport for a result skips the file.

        If it is `light` on memory, it runs for many remote files at a time.
        """
        results: dict[int, Any] = {}
        files, skipped = self.outcomes.files, self.outcomes.skipped

        batches: dict[Key, list[int]] = {}

        def build() -> tuple[Graph, list[Key]]:
            graph = Graph()
            common = graph.share(shared)
            left = [number for number in numbers if number not in results and number not in skipped]
            tasks = _MAPS_PER_THREAD * (self.executor.threads() if len(left) > 1 else 1)
            size = min(len(left) // tasks + 1, _MOST_MAPPED)
            for first in range(0, len(left), size):
                paths = {number: files[number].path for number in left[first : first + size]}
                graph.add_files(graph.key(name, first), _each, common, paths, function, light)
            batches.update(graph.files_of)
            return graph, list(graph.files_of)

        def keep(key: Key, batch: list[Any]) -> None:
            for number, result in zip(batches[key], batch, strict=True):
                if isinstance(result, FileReport):
                    self.outcomes.record(number, result)
                else:
                    results[number] = result

        self.run(build, keep, partial(self.progress, stage) if self.progress and stage else None)
        return results

    def _culprit(self, graph: Graph, suspects: Sequence[Key]) -> int | None:
        """Files that shared a task or a worker with the culprit are blamed too: try each alone."""
        for key in dict.fromkeys(suspects):
            if key in graph.files_of:
                shared, items, *rest = graph[key].args
                for number, item in zip(graph.files_of[key], items, strict=True):
                    args = graph[key].func, graph[shared.key].value, [item], *rest
                    try:
                        call(self.executor, "try-file", _try, *args)
                    except WorkersDied:
                        return number
        return None


def _each(
    shared: Any, paths: Sequence[str], function: Callable[..., Any], light: bool
) -> list[Any]:
    with reading_ahead(partial(function, shared), paths, light) as read:
        return list(map(read, paths))


def _try(function: Callable[..., Any], *args: Any) -> None:
    function(*args)
