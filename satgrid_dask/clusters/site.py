"""What a site, or the user, has put in dask-jobqueue's own config. A cluster file adds to it."""

import re
from dataclasses import dataclass
from typing import Any

import dask

from satgrid_dask.errors import ConfigError

_SHEBANG = "#!/usr/bin/env bash"


@dataclass(frozen=True)
class Site:
    kind: str

    @property
    def directives(self) -> list[str]:
        return self._list("job-extra-directives", "job-extra")

    @property
    def prologue(self) -> list[str]:
        return self._list("job-script-prologue", "env-extra")

    @property
    def worker_args(self) -> list[str]:
        return self._list("worker-extra-args", "extra")

    @property
    def python(self) -> str | None:
        """Shell text, such as a command that enters a container first."""
        return self._get("python")

    @property
    def shebang(self) -> str:
        """Such as a login shell, for `module`. Our own lines need a shell of the sh family."""
        line = self._get("shebang") or ""
        return line if re.search(r"[/ ](ba|da|k|z)?sh( |$)", line) else _SHEBANG

    @property
    def interface(self) -> str | None:
        return self._get("interface")

    @property
    def scheduler_place(self) -> dict[str, str]:
        """A login node's interface is often not named as those of the other nodes are."""
        options = self._get("scheduler-options") or {}
        place = {key: options[key] for key in ("interface", "host") if options.get(key)}
        return place or ({"interface": self.interface} if self.interface else {})

    def _get(self, key: str) -> Any:
        return dask.config.get(f"jobqueue.{self.kind}.{key}", None)

    def _list(self, key: str, former_key: str) -> list[str]:
        lines = self._get(key) or self._get(former_key) or []
        if not isinstance(lines, list | tuple):
            raise ConfigError(f"Dask's jobqueue.{self.kind}.{key} must be a list, not {lines!r}.")
        return [str(line) for line in lines]
