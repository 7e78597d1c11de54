"""What may stand in a source's [variables] and [units]."""

import keyword
from collections.abc import Collection, Mapping

from satgrid_dask.errors import did_you_mean

_LONGEST_UNITS = 200


def check_variables(variables: Collection[str], gridded: Collection[str]) -> None:
    for name in variables:
        if not (name.isascii() and name.isidentifier()) or keyword.iskeyword(name):
            raise ValueError(
                f"[variables]: {name!r} cannot be a name in an expression. Use A to Z, digits and "
                "_, begin with a letter, and avoid Python's keywords."
            )
        if name in gridded:
            raise ValueError(f"[variables]: {name!r} already names a gridded variable.")


def check_units(
    units: Mapping[str, str], variables: Collection[str], gridded: Collection[str]
) -> None:
    for name, text in units.items():
        if name in variables:
            raise ValueError(
                f"[units]: {name!r} is not gridded, and expressions take it in the file's own "
                "units. Convert it in the expression."
            )
        if name not in gridded:
            hint = did_you_mean(name, gridded) or f" Those are {', '.join(gridded)}."
            raise ValueError(f"[units]: {name!r} is not a gridded variable.{hint}")
        if not (text.strip() and text.isprintable() and len(text) <= _LONGEST_UNITS):
            raise ValueError(
                f"[units] {name} must be one line of 1 to {_LONGEST_UNITS} characters."
            )
