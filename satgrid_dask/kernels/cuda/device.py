"""Every call to CuPy. The GPU is the first that is visible to this process."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from satgrid_dask.errors import SatgridError
from satgrid_dask.kernels.cuda.program import OPTIONS, source_of

DeviceArray = Any  # cupy.ndarray

INSTALL = (
    "Install satgrid-dask with the extra cuda13, or cuda12 for an older driver or GPU, or use "
    "--backend cpu."
)
_BLOCK_THREADS = 128  # few enough to launch however many registers a kernel takes
_LAUNCH_THREADS = 1 << 22  # keeps each launch short, for a GPU with a watchdog
_IN_USE = Lock()


def _cupy() -> Any:
    try:
        import cupy
    except ImportError as error:
        raise SatgridError(
            f"The cuda back end needs CuPy, which cannot be imported ({_gist(error)}). {INSTALL}"
        ) from None
    return cupy


def require_driver() -> None:
    """Refuse a process without CuPy or a visible GPU. This takes no memory on the GPU."""
    cupy = _cupy()
    try:
        problem = "" if cupy.cuda.runtime.getDeviceCount() else "none is visible"
    except (RuntimeError, ImportError, OSError) as error:
        problem = _gist(error)
    if problem:
        raise SatgridError(
            f"The cuda back end needs an NVIDIA GPU and its driver, and found none ({problem}). "
            "Check nvidia-smi and CUDA_VISIBLE_DEVICES, or use --backend cpu."
        )


def require_device() -> None:
    """Refuse a process that cannot compile and load kernels."""
    require_driver()
    _kernel("accumulate", "accumulate")


@contextmanager
def reserved() -> Iterator[int]:
    """The GPU for this thread alone, and the number of bytes that it may allocate."""
    with _IN_USE:
        require_device()
        cupy = _cupy()
        pool = cupy.get_default_memory_pool()
        # What the pool has kept may be in pieces too small to use.
        pool.free_all_blocks()
        free, _ = cupy.cuda.runtime.memGetInfo()
        try:
            yield min(free, pool.get_limit() or free)
        except cupy.cuda.memory.OutOfMemoryError as error:
            raise SatgridError(
                f"The GPU ran out of memory ({error}). Is another process using it?"
            ) from None


def upload(array: Any, dtype: DTypeLike) -> DeviceArray:
    # Converted here: on the device, CuPy flushes the smallest float32 values to zero.
    on_host = np.ascontiguousarray(array, dtype)
    # Not cupy.asarray(), which keeps a pinned copy on the host that counts against the worker.
    on_device = _cupy().empty(on_host.shape, on_host.dtype)
    on_device.set(on_host)
    return on_device


def zeros(size: int, dtype: DTypeLike) -> DeviceArray:
    return _cupy().zeros(size, dtype)


def download(array: DeviceArray, out: np.ndarray | None = None) -> np.ndarray:
    """This waits for the kernels launched so far, and raises if one of them failed."""
    return _cupy().asnumpy(array, out=out)


def launch(module: str, name: str, threads: int, *args: DeviceArray | int) -> None:
    """Run a kernel on `threads` threads, after all that were launched before it."""
    kernel = _kernel(module, name)
    for first in range(0, threads, _LAUNCH_THREADS):
        end = min(first + _LAUNCH_THREADS, threads)
        blocks = -(-(end - first) // _BLOCK_THREADS)
        # CuPy passes arguments unchecked, so the kernels take one kind of scalar.
        typed = (np.int64(each) if isinstance(each, int) else each for each in (first, end, *args))
        kernel((blocks,), (_BLOCK_THREADS,), tuple(typed))


@cache
def _module(module: str) -> Any:
    return _cupy().RawModule(code=source_of(module), options=OPTIONS)


@cache
def _kernel(module: str, name: str) -> Any:
    try:
        return _module(module).get_function(name)
    except Exception as error:  # the compiler, the loader and the driver each have their own
        raise SatgridError(
            f"The kernels cannot be compiled or loaded for this GPU ({_gist(error)}). {INSTALL}"
        ) from None


def _gist(error: Exception) -> str:
    return " ".join(str(error).replace("==", "").split())[:500]
