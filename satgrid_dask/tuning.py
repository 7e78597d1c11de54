"""Settings of the whole process, for the command and its workers. A library leaves them alone."""

import gc
import os
import sys
import threading

_START_UP_SECONDS = 1.5
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def tune_process() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and we use no BLAS
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # spares a search of all packages
    # Where Jupyter has installed it, pystac's jsonschema would build its grammars for seconds.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    # A kernel that returns would wait up to 5 ms for the GIL, which is longer than it ran.
    sys.setswitchinterval(0.0005)
    _pause_collector()
    _reuse_memory()


def dask_setup(_worker: object) -> None:
    """Dask calls this in workers that preload the module.

    Its nannies have glibc give back all freed memory at once, so each array needs fresh pages.
    """
    _reuse_memory()


class _CollectorPause:
    """The one owner of the garbage collector's switch: it is off while anyone has entered."""

    def __init__(self) -> None:
        self._lock, self._holders, self._was_enabled = threading.Lock(), 0, False

    def __enter__(self) -> None:
        with self._lock:
            self._was_enabled = self._was_enabled if self._holders else gc.isenabled()
            self._holders += 1
            gc.disable()

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._holders -= 1
            if self._was_enabled and not self._holders:
                gc.enable()


COLLECTOR_PAUSE = _CollectorPause()
_STARTED = threading.Event()
_resumers: list[threading.Thread] = []


def end_start_up() -> None:
    """Collect garbage from now on, without waiting for the time that start-up is given."""
    _STARTED.set()
    while _resumers:
        _resumers.pop().join()


def _pause_collector() -> None:
    """Importing makes many objects and no garbage, and collecting would search them in vain."""

    def resume() -> None:
        _STARTED.wait(_START_UP_SECONDS)
        gc.freeze()
        COLLECTOR_PAUSE.__exit__()

    COLLECTOR_PAUSE.__enter__()
    _resumers.append(threading.Thread(target=resume, daemon=True))
    _resumers[-1].start()


def _reuse_memory() -> None:
    """Have glibc keep one file's arrays for the next: fresh pages cost more than filling them."""
    if sys.platform == "linux":
        import ctypes

        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_M_MMAP_THRESHOLD, 18 << 20)  # larger ones, which live long, would fragment it
            mallopt(_M_TRIM_THRESHOLD, 64 << 20)
