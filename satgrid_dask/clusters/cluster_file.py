"""The file that `--cluster` names."""

import os
import re
from typing import Annotated, Any, Self

from dask.utils import parse_bytes, parse_timedelta
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from satgrid_dask.clusters.sizing import MOST_THREADS, threads_at_gpu
from satgrid_dask.config.text import MAX_CONFIG_BYTES, parse_tables
from satgrid_dask.errors import ConfigError, did_you_mean
from satgrid_dask.spec.base import Spec

_LEAST_MEMORY = 400 << 20  # of a process: below this it would pause for good, with nothing to spill
_MOST_WORKERS = 10_000


def _matching(pattern: str, what: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text, re.ASCII):
            raise ValueError(f"{text!r} is not {what}.")
        return text

    return AfterValidator(check)


def _bytes(text: Any) -> int:
    if not isinstance(text, str) or not re.fullmatch(r"(?i)\d+(\.\d+)? ?[MGT](i?B?)", text):
        raise ValueError(f'{text!r} is not a size such as "16GB".')
    return parse_bytes(text)


def _seconds(text: Any) -> float:
    if isinstance(text, str) and re.fullmatch(r"\d+(\.\d+)? ?[smhd]", text):
        seconds = parse_timedelta(text)
        if seconds > 0:
            return float(seconds)
    raise ValueError(f'{text!r} is not a time such as "90s", "30m" or "2h".')


def _clock_seconds(text: Any) -> int:
    form = isinstance(text, str) and re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)", text)
    if form:
        days, hours, minutes, seconds = map(int, form.groups("0"))
        if total := ((days * 24 + hours) * 60 + minutes) * 60 + seconds:
            return total
    raise ValueError(f'Write "HH:MM:SS" or "DAYS-HH:MM:SS", in quotes and above zero, not {text}.')


def _some_workers(count: int) -> int:
    if count < 1:
        raise ValueError("A job needs at least 1. To start small and grow, set max_workers too.")
    return count


def _unquoted(value: Any) -> Any:
    return int(value) if isinstance(value, str) and re.fullmatch(r" *\d{1,18} *", value) else value


Whole = Annotated[int, BeforeValidator(_unquoted)]
Duration = Annotated[float, BeforeValidator(_seconds)]
# Batch systems have no common way to quote in a directive, so names hold nothing that needs it.
Word = Annotated[str, _matching(r"\w[\w.,:@/+-]*", "a name of letters, digits and . , : @ / + -")]
Directive = Annotated[str, _matching(r"-.+", "an option: it must begin with -")]
Name = Annotated[str, _matching(r"[a-z0-9]([a-z0-9.-]*[a-z0-9])?", "a Kubernetes name")]
Image = Annotated[str, _matching(r"\w[\w.:@/-]*", "the name of an image")]
Variable = Annotated[str, _matching(r"[A-Za-z_]\w*", "the name of an environment variable")]
MountPoint = Annotated[str, _matching(r"/[^:]+", "an absolute path")]


class ClusterFile(Spec):
    """A worker is one batch job or one pod. `cores`, `memory` and `gpus` are those of each."""

    model_config = ConfigDict(strict=True)

    kind: str
    workers: Annotated[Whole, Field(le=_MOST_WORKERS), AfterValidator(_some_workers)] = 1
    max_workers: Whole | None = Field(None, le=_MOST_WORKERS)
    cores: Whole = Field(ge=1, le=4096)
    memory: Annotated[int, BeforeValidator(_bytes)]
    gpus: Whole = Field(0, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_workers is not None and self.max_workers < self.workers:
            raise ValueError(f"max_workers ({self.max_workers}) is below workers ({self.workers}).")
        if self.process_memory < _LEAST_MEMORY:
            raise ValueError(
                f"memory is that of a whole worker, and must be at least {self.processes * 500}MB."
            )
        return self

    @property
    def processes(self) -> int:
        return 1

    @property
    def threads(self) -> int:
        """Of each process."""
        cores = self.cores // self.processes
        return threads_at_gpu(cores, self.process_memory) if self.gpus else cores

    @property
    def process_memory(self) -> int:
        return self.memory // self.processes


class BatchFile(ClusterFile):
    worker_timeout: Duration = 3600.0
    walltime: Annotated[int, BeforeValidator(_clock_seconds)] = 3600
    queue: Word | None = None
    account: Word | None = None
    interface: Word | None = None
    directives: list[Directive] = Field(default_factory=list)
    setup: list[str] = Field(default_factory=list)
    python: str | None = Field(None, min_length=1)
    work_folder: str = Field(".", min_length=1)
    tls: bool = True

    @property
    def processes(self) -> int:
        threads = max(count for count in range(1, MOST_THREADS + 1) if self.cores % count == 0)
        return self.gpus or self.cores // threads


class KubernetesFile(ClusterFile):
    worker_timeout: Duration = 600.0
    gpus: Whole = Field(0, ge=0, le=1)  # the operator takes a pod for one Dask worker
    image: Image
    namespace: Name | None = None
    volumes: dict[Name, MountPoint] = Field(default_factory=dict)  # by claim
    env: dict[Variable, str] = Field(default_factory=dict)
    secrets: list[Name] = Field(default_factory=list)
    pull_secrets: list[Name] = Field(default_factory=list)
    service_account: Name | None = None
    run_as_user: Whole | None = Field(None, ge=1, lt=1 << 31)
    run_as_group: Whole | None = Field(None, ge=0, lt=1 << 31)
    fs_group: Whole | None = Field(None, ge=0, lt=1 << 31)


_KINDS: dict[str, type[BatchFile | KubernetesFile]] = {
    "slurm": BatchFile,
    "pbs": BatchFile,
    "kubernetes": KubernetesFile,
}


def load_cluster_file(path: str) -> BatchFile | KubernetesFile:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            content = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"Cannot read the cluster file {path}: {error.strerror}.") from None
    try:
        return _validated(parse_tables(content))
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None


def _validated(table: dict[str, Any]) -> BatchFile | KubernetesFile:
    kind = table.get("kind")
    kind = kind.strip().lower() if isinstance(kind, str) else kind
    if not isinstance(kind, str) or kind not in _KINDS:
        given = "" if kind is None else f", not {kind!r}"
        raise ConfigError(
            f'The file must set kind to "slurm", "pbs" or "kubernetes"{given}.'
            + did_you_mean(str(kind), _KINDS)
        )
    for key in sorted(table.keys() - _KINDS[kind].model_fields.keys()):
        if others := [name for name, model in _KINDS.items() if key in model.model_fields]:
            raise ConfigError(f"{key} applies to {' and '.join(others)}, not to {kind}.")
    table["kind"] = kind
    return _KINDS[kind](**table)
