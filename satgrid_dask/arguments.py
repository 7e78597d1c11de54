"""Messages for callers in Python. The layers below word their advice in flags."""

import re
from collections.abc import Callable, Mapping
from functools import partial, wraps
from typing import ParamSpec, TypeVar

from satgrid_dask.errors import InputError, SatgridError

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

# Any other flag is the argument of the same name, with underscores.
_NAMES = {
    "res": "GridSpec(dlat, dlon)",
    "bbox": "GridSpec(west, south, east, north)",
    "polygons": "polygon_regions",
    "sites": "site_regions",
    "storage-option": "storage_options",
    "output-storage-option": "output_storage_options",
}
_SWITCHES = {"overwrite", "resume", "keep-going", "restart-yearly"}
# The words that can be a flag's value. Any other that follows a flag belongs to the sentence.
_CHOICES = {
    "method": "exact subpixel circle center gaussian",
    "backend": "cpu cuda sequential",
    "weighting": "area footprint",
    "missing": "joint each",
    "step": "all",
    "stats": "std uncertainty min max count coverage",
    "by": "hour weekday month daytype season",
    "time-zone": "solar",
    "catalog": "cmr cdse",
}
_PIECE = re.compile(
    r"""`[^`]*`|(?<!\w)'[^']*'(?!\w)|"[^"]*"  # a command, or the user's own text
    |(?<![^\s(])--(?P<flag>[a-z]+(?:-[a-z]+)*)(?![\w/-]|\.\w)
    (?:\ (?!-)(?P<next>[\w+][\w/=:.,+-]*(?<![.,:])))?""",
    re.VERBOSE,
)


def in_arguments(message: str, names: Mapping[str, str] = _NAMES) -> str:
    """`message` with `--method center` as `method="center"`, and so on."""
    return _PIECE.sub(partial(_as_argument, names), message)


def naming_arguments(
    function: Callable[Parameters, Result], names: Mapping[str, str] = _NAMES
) -> Callable[Parameters, Result]:
    """For the functions of the Python interface, whose errors then name no flags."""

    @wraps(function)
    def call(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Result:
        try:
            return function(*args, **kwargs)
        except SatgridError as error:
            if isinstance(error, InputError):
                error.reason = in_arguments(error.reason)
                error.args = (error.path, error.reason)
            else:
                error.args = tuple(
                    in_arguments(a, names) if isinstance(a, str) else a for a in error.args
                )
            raise

    return call


def _as_argument(names: Mapping[str, str], piece: re.Match[str]) -> str:
    flag, word = piece["flag"], piece["next"]
    if flag is None:
        return piece[0]
    name, rest = names.get(flag, flag.replace("-", "_")), f" {word}" if word else ""
    if flag in _SWITCHES:
        return f"{name}=True{rest}"
    if word and flag not in names:
        if re.fullmatch(r"\d+(\.\d+)?", word):
            return f"{name}={word}"
        if not re.fullmatch("[a-z-]+", word) or word in _CHOICES.get(flag, "").split():
            return f'{name}="{word}"'
    return f"`{name}`{rest}"
