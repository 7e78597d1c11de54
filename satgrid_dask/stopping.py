"""Stopping at once, while other threads may still be reading files."""

import atexit
import os
import sys
import time
from typing import Any, NoReturn

_PATIENCE_SECONDS = 2  # a thread that stays longer in HDF5 is waiting for a disk or a server


def leave_threads_running() -> None:
    """Python takes HDF5 apart as it exits, which would crash or hang with a thread inside."""
    atexit.unregister(_lock_hdf5)
    atexit.register(_lock_hdf5)  # the last to be registered is the first to run


def _lock_hdf5() -> None:
    if lock := getattr(sys.modules.get("h5py._objects"), "phil", None):
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not lock.acquire(False) and time.monotonic() < deadline:
            time.sleep(0.0001)


def exit_now(code: int) -> NoReturn:
    """Without taking Python or HDF5 apart, which would add a tenth to a small job's time."""
    atexit.unregister(_lock_hdf5)
    if hook := getattr(sys.modules.get("h5py._conv"), "unregister_converters", None):
        atexit.unregister(hook)
    try:
        atexit._run_exitfuncs()
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(code)


def never_ignore(kind: type[BaseException]) -> None:
    """A signal's handler may run within a finaliser or a callback, where Python drops its error."""
    usual = sys.unraisablehook

    def hook(dropped: Any) -> None:
        if not isinstance(error := dropped.exc_value, kind):
            usual(dropped)
            return

        def raise_at_next_call(_frame: Any, event: str, _argument: Any) -> None:
            if event in ("call", "c_call"):
                raise error

        sys.setprofile(raise_at_next_call)  # which its error takes off again

    sys.unraisablehook = hook
