"""A private folder for the keys and logs of batch workers, and the tidying after them."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from satgrid_dask.clusters.watch import notify
from satgrid_dask.errors import ConfigError

# A process of its own, which acts when its input closes: so also when ours is killed outright.
_SWEEPER = """
trap '' HUP INT TERM
while read -r line; do jobs=$line; done
rm -f -- "$2"/*.pem
[ -z "$jobs" ] || $1 $jobs
"""
_SWEEP_SECONDS = 60


class WorkFolder:
    def __init__(self, path: str, sweeper: "subprocess.Popen[bytes]") -> None:
        self.path, self._sweeper = path, sweeper

    def log(self, name: str) -> str:
        return os.path.join(self.path, f"{name}.log")

    def keep_secret(self, name: str, text: str) -> str:
        path = os.path.join(self.path, name)
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(text)
        return path

    def cancel_at_end(self, job_ids: Sequence[str]) -> None:
        """Replaces the list that was given before."""
        assert self._sweeper.stdin
        self._sweeper.stdin.write(f"{' '.join(job_ids)}\n".encode())
        self._sweeper.stdin.flush()


@contextmanager
def work_folder(parent: str, cancel_command: str) -> Iterator[WorkFolder]:
    """On leaving, jobs are cancelled and keys removed. Logs are kept only after an error."""
    parent = os.path.abspath(os.path.expanduser(parent))
    try:
        os.makedirs(parent, exist_ok=True)
        path = tempfile.mkdtemp(prefix="satgrid-workers-", dir=parent)
    except OSError as error:
        raise ConfigError(
            f"Cannot write in {parent}: {error.strerror}. Set work_folder in the cluster file."
        ) from None
    sweeper = subprocess.Popen(
        ["sh", "-c", _SWEEPER, "satgrid-sweeper", cancel_command, path],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    keep_logs = False
    try:
        yield WorkFolder(path, sweeper)
    except Exception:
        keep_logs = os.path.isdir(path) and any(n.endswith(".log") for n in os.listdir(path))
        raise
    finally:
        with suppress(subprocess.TimeoutExpired):
            sweeper.communicate(timeout=_SWEEP_SECONDS)
        if keep_logs:
            notify(f"The workers' logs are kept in {path}")
        else:
            shutil.rmtree(path, ignore_errors=True)
