"""Which cluster a job is to run on."""

from dataclasses import dataclass

from satgrid_dask.errors import ConfigError


@dataclass(frozen=True)
class ClusterChoice:
    """With nothing set, it is the embedded cluster at its default size."""

    workers: int | None = None
    memory_limit: str | None = None  # of each worker
    processes: bool = False
    scheduler: str | None = None
    scheduler_file: str | None = None
    cluster_file: str | None = None
    tls_ca_file: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None

    def __post_init__(self) -> None:
        kinds = self._given("scheduler", "scheduler_file", "cluster_file")
        sizes = self._given("workers", "memory_limit", "processes")
        tls = self._given("tls_ca_file", "tls_cert", "tls_key")
        if len(kinds) > 1:
            raise ConfigError(f"Give {kinds[0]} or {kinds[1]}, not both.")
        if kinds and sizes:
            raise ConfigError(f"{sizes[0]} sizes the embedded cluster, which {kinds[0]} replaces.")
        if tls and not self.joins:
            raise ConfigError(f"{tls[0]} goes with --scheduler or --scheduler-file.")
        if self.workers is not None and self.workers < 1:
            raise ConfigError(f"--workers must be at least 1, not {self.workers}.")

    @property
    def joins(self) -> bool:
        """Whether the scheduler is somebody else's, and outlives this process."""
        return bool(self.scheduler or self.scheduler_file)

    @property
    def flags(self) -> list[str]:
        return self._given(*vars(self))

    def _given(self, *names: str) -> list[str]:
        return [
            "--" + name.replace("cluster_file", "cluster").replace("_", "-")
            for name in names
            if getattr(self, name) is not None and getattr(self, name) is not False
        ]
