"""The Numba options that every compiled loop shares."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, release the GIL and cache the machine code on disk."""
    return numba.njit(function, nogil=True, cache=True, error_model="numpy")


def inline(function: Callable[..., Any]) -> Any:
    """A helper for kernels, which LLVM folds into its callers."""
    return numba.njit(function, forceinline=True, error_model="numpy")
