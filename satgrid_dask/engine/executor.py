"""A task graph, and what the engine asks of whatever runs it."""

import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from dask.task_spec import DataNode, Task, TaskRef

from satgrid_dask.errors import SatgridError

Key = Any
OnResult = Callable[[Key, Any], None]
OnProgress = Callable[[float], None]


class Graph(dict[Key, Any]):
    """Tasks under keys that no earlier graph has used: a scheduler remembers failed keys."""

    def __init__(self) -> None:
        self.token = uuid.uuid4().hex
        self.files_of: dict[Key, list[int]] = {}  # the tasks that open files, and their numbers

    def key(self, name: str, *position: int) -> Key:
        return (f"{name}-{self.token}", *position)

    def add(self, key: Key, function: Callable[..., Any], *args: Any) -> Key:
        self[key] = Task(key, function, *args)
        return key

    def add_files(
        self,
        key: Key,
        function: Callable[..., Any],
        shared: TaskRef,
        files: Mapping[int, Any],
        *rest: Any,
    ) -> Key:
        """`function(shared, items, *rest)`, with an item for each file. Any one can run alone."""
        self.files_of[key] = list(files)
        return self.add(key, function, shared, list(files.values()), *rest)

    def share(self, value: Any) -> TaskRef:
        """An argument for many tasks, which travels to each worker once."""
        key = self.key("job", len(self))
        self[key] = DataNode(key, value)
        return TaskRef(key)


class WorkersDied(SatgridError):
    """Dask gave up on a task because workers kept dying. `suspects` were running at the time."""

    def __init__(self, message: str, suspects: Sequence[Key] = ()) -> None:
        super().__init__(message)
        self.suspects = suspects


class Executor(Protocol):
    def memory_per_thread(self) -> int: ...

    def threads(self) -> int: ...

    def check_workers(self, paths: Sequence[str], staging: str) -> None:
        """Refuse workers that cannot do the job."""

    def run(
        self, graph: Graph, keys: Sequence[Key], on_result: OnResult, on_progress: OnProgress | None
    ) -> None: ...


def call(executor: Executor, name: str, function: Callable[..., Any], *args: Any) -> Any:
    graph = Graph()
    results: dict[Key, Any] = {}
    key = graph.add(graph.key(name, 0), function, *args)
    executor.run(graph, [key], results.__setitem__, None)
    return results[key]
