"""Running a job's graphs, and finding the file at fault when workers crash."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from dask.task_spec import TaskRef

from satgrid_dask.engine.executor import Executor, Graph, Key, OnResult, WorkersDied, call
from satgrid_dask.engine.report import FileReport, Outcomes
from satgrid_dask.errors import InputError

Progress = Callable[[str, float], None]  # the stage, and the fraction of it that is done

_CRASHED = "it crashes the worker that reads it, or needs more memory than the worker has"
_MOST_RESTARTS = 2  # of one graph, when no file is at fault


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
    ) -> dict[int, Any]:
        """`function(shared, path)` for each file. A FileReport for a result skips the file."""
        results: dict[int, Any] = {}
        files, skipped = self.outcomes.files, self.outcomes.skipped

        def build() -> tuple[Graph, list[Key]]:
            graph = Graph()
            common = graph.share(shared)
            for number in numbers:
                if number not in results and number not in skipped:
                    key = graph.add(graph.key(name, number), function, common, files[number].path)
                    graph.file_of[key] = number
            return graph, list(graph.file_of)

        def keep(key: Key, result: Any) -> None:
            if isinstance(result, FileReport):
                self.outcomes.record(key[1], result)
            else:
                results[key[1]] = result

        self.run(build, keep, partial(self.progress, stage) if self.progress and stage else None)
        return results

    def _culprit(self, graph: Graph, suspects: Sequence[Key]) -> int | None:
        """Tasks that shared a worker with the culprit are blamed too, so each is tried alone."""
        for key in dict.fromkeys(suspects):
            if key in graph.file_of:
                task = graph[key]
                args = [graph[a.key].value if isinstance(a, TaskRef) else a for a in task.args]
                try:
                    call(self.executor, "try-file", _try, task.func, *args)
                except WorkersDied:
                    return graph.file_of[key]
        return None


def _try(function: Callable[..., Any], *args: Any) -> None:
    function(*args)
