"""Errors whose message is meant for the user, and the wording they share."""

import difflib
from collections.abc import Iterable, Sequence
from importlib import import_module

from satgrid_dask.redaction import redact


class SatgridError(Exception):
    """A job cannot go on. The message names the cause; the command line shows no traceback."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(redact(each) if isinstance(each, str) else each for each in args))


class ConfigError(SatgridError, ValueError):
    """A config, option or argument is wrong."""


class InputError(SatgridError):
    """One input file cannot be used. `--keep-going` skips the file and reports it."""

    def __init__(self, path: str, reason: str) -> None:
        super().__init__(path, reason)
        self.path, self.reason = self.args

    def __str__(self) -> str:
        return f"{self.path}: {self.reason}"


class NoData(InputError):
    """A file that holds nothing, as subsetting services send. It is always skipped and reported."""


class ArchiveError(SatgridError):
    """A server is down or refuses the login. No file is at fault, so none is skipped for it."""


class OutputError(SatgridError):
    """The output cannot be written, or is not ours to replace."""


class SatgridWarning(UserWarning):
    """The job went on, but its result deserves a look."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append that names the nearest of `known`, or nothing if none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word[:200].casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def some_of(names: Sequence[str], most: int) -> str:
    """The first `most` of `names`, and how many more there are."""
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more:,} more" if more > 0 else "")


def shortened(text: str, most: int = 200) -> str:
    """`text` without its middle, if it is too long to be shown."""
    return text if len(text) <= most else f"{text[: most // 2]} … {text[-most // 2 :]}"


def require(extra: str, purpose: str, *modules: str) -> None:
    for module in modules:
        try:
            import_module(module)
        except ImportError:
            raise ConfigError(
                f"{purpose} needs {module}, which is not installed. Install satgrid-dask[{extra}]: "
                f"in its folder, pip install \".[{extra}]\" adds the extra '{extra}'."
            ) from None
