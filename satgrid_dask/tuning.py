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
    # A kernel that returns would wait up to 5 ms for the GIL, which is longer than it ran.
    sys.setswitchinterval(0.0005)
    _pause_collector()
    _reuse_memory()


def dask_setup(_worker: object) -> None:
    """Dask calls this in workers that preload the module.

    Its nannies have glibc give back all freed memory at once, so each array needs fresh pages.
    """
    _reuse_memory()


def _pause_collector() -> None:
    """Importing makes many objects and no garbage, and collecting would search them in vain."""

    def resume() -> None:
        gc.freeze()
        gc.enable()

    gc.disable()
    timer = threading.Timer(_START_UP_SECONDS, resume)
    timer.daemon = True
    timer.start()


def _reuse_memory() -> None:
    """Have glibc keep one file's arrays for the next: fresh pages cost more than filling them."""
    if sys.platform == "linux":
        import ctypes

        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_M_MMAP_THRESHOLD, 18 << 20)  # larger ones, which live long, would fragment it
            mallopt(_M_TRIM_THRESHOLD, 64 << 20)
