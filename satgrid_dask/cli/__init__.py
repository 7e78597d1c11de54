"""The command line. Its modules import the rest of the package only when a command runs."""

import io
import logging
import os
import signal
import sys
import warnings
from typing import Any

from satgrid_dask.errors import SatgridError, SatgridWarning
from satgrid_dask.redaction import redact
from satgrid_dask.stopping import exit_now, never_ignore
from satgrid_dask.tuning import tune_process


def main() -> None:
    _allow_any_text()
    tune_process()
    from satgrid_dask.cli.app import app

    # A batch system's time limit then tidies up as Ctrl-C does.
    signal.signal(signal.SIGTERM, _terminated)
    signal.signal(signal.SIGINT, _interrupted)
    never_ignore(_Stopped)
    warnings.formatwarning = _format_warning
    if not any(name.startswith("DASK_LOGGING") for name in os.environ):
        logging.disable(logging.ERROR)  # a cluster that closes logs tracebacks of no consequence
    try:
        app(prog_name="satgrid-dask")
    except _Stopped as stopped:
        _leave(128 + stopped.args[0], f"{stopped.args[1]}. No output is left half written.")
    except SatgridError as error:
        _leave(1, f"Error: {error}")
    except MemoryError:
        _leave(1, "Error: out of memory. Use fewer workers, or give --memory-limit.")
    except SystemExit as leaving:
        _leave(leaving.code if isinstance(leaving.code, int) else 1 if leaving.code else 0)


def _allow_any_text() -> None:
    """In the C locale, Python and the libraries can neither print a ° nor open a folder Köln."""
    is_command = os.path.basename(sys.argv[0]) in ("satgrid-dask", "__main__.py")
    if sys.getfilesystemencoding() == "ascii" and is_command:
        again = [sys.executable, "-X", "utf8", *sys.orig_argv[1:]]
        if "utf8" not in sys._xoptions:
            os.execve(sys.executable, again, {**os.environ, "PYTHONUTF8": "1"})
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")


class _Stopped(BaseException):
    """Typer would swallow a KeyboardInterrupt without a word."""


def _interrupted(number: int, _frame: Any) -> None:
    signal.signal(number, signal.SIG_DFL)  # a second Ctrl-C does not wait for the tidying
    raise _Stopped(number, "Interrupted")


def _terminated(number: int, _frame: Any) -> None:
    signal.signal(number, signal.SIG_IGN)
    raise _Stopped(number, "Terminated")


def _format_warning(message: Any, category: type[Warning], *_: Any, **__: Any) -> str:
    name = "Warning" if issubclass(category, SatgridWarning) else category.__name__
    return redact(f"{name}: {message}\n")


def _leave(code: int, message: str = "") -> None:
    if message:
        print(redact(message), file=sys.stderr)
    exit_now(code)
