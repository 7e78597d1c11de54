"""A stand-in for CuPy that builds the kernels with g++ and keeps its arrays in NumPy.

It has only the calls that the back end makes. Where CuPy would pass an argument on unchecked, this
refuses one that does not fit the kernel's signature.
"""

import ctypes
import re
import subprocess
import tempfile
import weakref
from functools import cache
from itertools import count, takewhile
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from satgrid_dask.kernels.cuda import device, selfcheck
from satgrid_dask.kernels.cuda.program import OPTIONS

SHIM = Path(__file__).with_name("host_shim.h")
HOST_OPTIONS = {"--std=c++17": "-std=c++17", "--fmad=false": "-ffp-contract=off"}
# Overflows and casts out of range, whose results differ between host and device, stop the process.
STRICT = (
    *("-O1", "-fno-strict-aliasing", "-Wall", "-Wextra", "-Wconversion", "-Wdouble-promotion"),
    *("-Werror", "-Wno-unused-function"),
    *("-fsanitize=undefined,float-cast-overflow", "-fsanitize-undefined-trap-on-error"),
)
MARGIN = 256  # bytes around each array that read as NaN or -1


def kernel_names(code):
    return re.findall(r'extern "C" __global__ void (\w+)', code)


class OutOfMemoryError(MemoryError):
    pass


class DeviceArray:
    """NumPy cannot compute with it, just as the host cannot read a GPU's memory."""

    def __init__(self, shape, dtype, order):
        self.size = int(np.prod(shape))
        padded = np.full(self.size * np.dtype(dtype).itemsize + 2 * MARGIN, 0xFF, np.uint8)
        self.hidden = padded[MARGIN:-MARGIN].view(dtype).reshape(shape, order=order)

    def holds(self, dtype):
        return self.hidden.dtype == dtype and self.hidden.flags.c_contiguous

    def set(self, arr):
        if (arr.dtype, arr.shape) != (self.hidden.dtype, self.hidden.shape):
            raise TypeError("arr must have the array's dtype and shape.")
        self.hidden[...] = arr

    def __array__(self, *args, **kwargs):
        raise TypeError("A device array cannot be used on the host.")


class Launch(ctypes.Structure):
    _fields_ = (
        ("blocks", ctypes.c_longlong),
        ("block_threads", ctypes.c_longlong),
        ("args", ctypes.c_void_p),
        ("buffers", ctypes.c_longlong),
        ("buffer_starts", ctypes.c_void_p),
        ("buffer_ends", ctypes.c_void_p),
        ("stray_writes", ctypes.c_longlong),
        ("most_writes_of_a_thread", ctypes.c_longlong),
    )


class Kernel:
    def __init__(self, library, name, launches):
        self.name, self._launches = name, launches
        self._run, describe = library[f"run_{name}"], library[f"parameter_of_{name}"]
        describe.restype = ctypes.c_char_p
        self.parameters = [
            each.decode().split() for each in takewhile(bool, map(describe, count()))
        ]

    def __call__(self, grid, block, args):
        (blocks,), (block_threads,) = grid, block
        if not (0 < blocks < 2**31 and 0 < block_threads <= 1024):
            raise ValueError(f"{self.name} cannot be launched on {grid} blocks of {block}.")
        if type(args) is not tuple or len(args) != len(self.parameters):
            raise TypeError(f"{self.name} takes a tuple of {len(self.parameters)} arguments.")
        words = np.array([self._word(*each) for each in enumerate(args)], np.int64)
        pointers = words.ctypes.data + 8 * np.arange(len(words))
        written = [at for at, (kind, _) in enumerate(self.parameters) if kind == "output"]
        starts = words[written]
        ends = starts + [args[at].hidden.nbytes for at in written]
        launch = Launch(blocks, block_threads, pointers.ctypes.data, len(written))
        launch.buffer_starts, launch.buffer_ends = starts.ctypes.data, ends.ctypes.data
        self._run(ctypes.byref(launch))
        if launch.stray_writes:
            raise IndexError(f"{self.name} wrote {launch.stray_writes} times outside its outputs.")
        self._launches.append((self.name, launch.most_writes_of_a_thread))

    def _word(self, position, arg):
        kind, dtype = self.parameters[position]
        if kind == "scalar":
            if type(arg) is np.dtype(dtype).type:
                return arg
        elif isinstance(arg, DeviceArray) and arg.holds(dtype):
            return arg.hidden.ctypes.data
        raise TypeError(f"Argument {position} of {self.name} must be {kind} {dtype}, in C order.")


@cache
def build(code, options):
    exports = "".join(f"\nEXPORT({name})" for name in kernel_names(code))
    with tempfile.TemporaryDirectory() as folder:
        library = f"{folder}/kernels.so"
        command = ["g++", "-shared", "-fPIC", "-Wl,-Bsymbolic", "-include", SHIM, *STRICT]
        command += [HOST_OPTIONS[each] for each in options]
        done = subprocess.run(
            [*command, "-o", library, "-x", "c++", "-"],
            input=code + exports,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise RuntimeError(done.stderr)
        return ctypes.CDLL(library)


class HostCupy:
    def __init__(self, memory=1 << 30):
        self.memory, self.used, self.limit, self.devices = memory, 0, 0, 1
        self.launches = []  # each kernel's name, and the most writes that one of its threads made
        runtime = SimpleNamespace(
            getDeviceCount=lambda: self.devices,
            memGetInfo=lambda: (self.memory - self.used, self.memory),
        )
        self.cuda = SimpleNamespace(
            runtime=runtime, memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError)
        )

    def get_default_memory_pool(self):
        return SimpleNamespace(free_all_blocks=lambda: None, get_limit=lambda: self.limit)

    def RawModule(self, code, *, options):
        assert options == OPTIONS
        library = build(code, options)
        return SimpleNamespace(get_function=lambda name: Kernel(library, name, self.launches))

    def empty(self, shape, dtype, order="C"):
        array = DeviceArray(shape, dtype, order)
        nbytes = array.hidden.nbytes
        if self.used + nbytes > (self.limit or self.memory):
            raise OutOfMemoryError(f"{nbytes} bytes")
        self._account(nbytes)
        weakref.finalize(array, self._account, -nbytes)
        return array

    def zeros(self, shape, dtype):
        array = self.empty(shape, dtype)
        array.hidden[...] = 0
        return array

    def asnumpy(self, a, *, out):
        if out is None:
            return a.hidden.copy()
        if (out.dtype, out.shape) != (a.hidden.dtype, a.hidden.shape) or not out.flags.c_contiguous:
            raise TypeError("out must be contiguous, with the array's dtype and shape.")
        out[...] = a.hidden
        return out

    def _account(self, nbytes):
        self.used += nbytes


def forget_kernels():
    for cached in (device._module, device._kernel, selfcheck.check_method):
        cached.cache_clear()


def install(set_attribute=setattr):
    """Put a stand-in in CuPy's place for the back end alone: Dask and xarray must not see it."""
    cupy = HostCupy()
    set_attribute(device, "_cupy", lambda: cupy)
    forget_kernels()
    return cupy
