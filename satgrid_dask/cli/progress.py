"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from satgrid_dask.engine.dispatch import Progress

_LOG_SECONDS = 30
_WIDTH = 30


@contextmanager
def progress_bar() -> Iterator[Progress]:
    on_terminal = sys.stderr.isatty()
    began = logged = time.monotonic()

    def show(stage: str, fraction: float) -> None:
        nonlocal logged
        now, filled = time.monotonic(), round(fraction * _WIDTH)
        line = f"{stage:<13} [{'#' * filled:-<{_WIDTH}}] {fraction:4.0%}  {now - began:.0f} s"
        if on_terminal:
            print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)
        elif now - logged > _LOG_SECONDS:
            print(line, file=sys.stderr, flush=True)
            logged = now

    try:
        yield show
    finally:
        if on_terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
