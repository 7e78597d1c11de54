"""How loops are compiled with Numba, and how their machine code is kept between runs.

Numba's own cache does not suit a cluster. Workers that compile together can race its index into
naming another signature's code, it misses a change to a helper in another file, and it fails on
import where no folder is writable. Here each compiled form is one file, named by a digest of all
that went into it and put in place whole.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.extending import register_jitable

_KERNEL_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_INLINE_OPTIONS = {"forceinline": True, "_nrt": False, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, release the GIL and cache the machine code on disk.

    A kernel fills arrays that its caller made. It cannot allocate, since it runs without Numba's
    reference counting, which would cost time in every loop and at every start.
    """
    dispatcher: Any = numba.njit(function, **_KERNEL_OPTIONS)
    dispatcher._cache = _Cache(function)
    return dispatcher


def inline(function: Callable[..., Any]) -> Any:
    """A helper that LLVM folds into the kernels that call it. To Python it stays plain Python."""
    return register_jitable(**_INLINE_OPTIONS)(function)


def is_stored(compiled: Any) -> bool:
    """Whether this Python and Numba have left any form of a kernel on disk."""
    cache = compiled._cache
    return any(any(folder.glob(f"{cache.prefix}-*.nbc")) for folder in cache._folders())


class _Cache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.prefix = f"{function.__name__}-{sys.implementation.cache_tag}-{numba.__version__}"

    def load_overload(self, sig: Any, target_context: Any) -> CompileResult | None:
        name = self._file_name(sig, target_context.codegen())
        for folder in self._folders():
            try:
                payload = pickle.loads((folder / name).read_bytes())
            except Exception:  # absent, unreadable or damaged: compiling again mends all three
                continue
            # Unlike Numba's cache, this does not first import the compiler's 100 further modules.
            return CompileResult._rebuild(target_context, *payload)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # it holds addresses of this process
            return
        name, payload = self._file_name(sig, cres.codegen), dumps(cres._reduce())
        for folder in self._folders():
            draft = folder / f"{uuid.uuid4().hex}.tmp"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(payload)
                draft.replace(folder / name)
                return
            except OSError:
                with contextlib.suppress(OSError):
                    draft.unlink()

    def _folders(self) -> list[Path]:
        """All are read, so a read-only install can come compiled. The first writable is written."""
        if chosen := os.environ.get("NUMBA_CACHE_DIR"):
            return [Path(chosen)]
        beside_source = Path(self._function.__code__.co_filename).parent / "__pycache__"
        of_user = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
        if not of_user.is_absolute():  # there is no home
            return [beside_source]
        return [beside_source, of_user / "satgrid-dask"]

    def _file_name(self, sig: Any, codegen: Any) -> str:
        compiler = (sys.version, numba.__version__, np.__version__, codegen.magic_tuple())
        switches = [getattr(numba.config, name) for name in ("BOUNDSCHECK", "OPT")]
        options = (_KERNEL_OPTIONS, _INLINE_OPTIONS, switches)
        parts = (compiler, options, *_ingredients((self._function, *sig), set()))
        digest = hashlib.sha256(repr(parts).encode()).hexdigest()
        return f"{self.prefix}-{digest[:32]}.nbc"


def _ingredients(thing: Any, seen: set[Any]) -> Iterator[Any]:
    """All that shapes the code compiled from `thing`: bytecode, helpers, constants, field names."""
    thing = getattr(thing, "py_func", thing)
    within: Any = ()
    if isinstance(thing, FunctionType):
        yield thing.__module__, thing.__qualname__
        if thing not in seen:
            seen.add(thing)
            closure = [cell.cell_contents for cell in thing.__closure__ or ()]
            within = (thing.__code__, thing.__defaults__, *closure, *_globals_used(thing))
    elif isinstance(thing, CodeType):
        yield thing.co_code, thing.co_names
        within = thing.co_consts
    elif isinstance(thing, tuple | numba.types.BaseTuple):
        yield len(thing), getattr(thing, "_fields", None), getattr(thing, "fields", None)
        within = thing
    elif hasattr(thing, "_defn"):  # an intrinsic: its whole module may take part in emitting code
        yield Path(thing._defn.__code__.co_filename).read_bytes()
    elif isinstance(thing, np.ndarray):
        yield thing.dtype, thing.shape, thing.tobytes()
    elif isinstance(thing, ModuleType) or (callable(thing) and hasattr(thing, "__name__")):
        yield thing.__name__, getattr(thing, "_fields", None)
    else:
        yield thing
    for each in within:
        yield from _ingredients(each, seen)


def _globals_used(function: FunctionType) -> list[Any]:
    codes = [function.__code__]
    names: list[str] = []
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
        names += code.co_names
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    package = function.__module__.partition(".")[0] + "."
    ours = [each for each in used if isinstance(each, ModuleType) and package in each.__name__]
    return used + [vars(module)[name] for module in ours for name in names if name in vars(module)]
