"""HDF-EOS structure metadata, which holds the names of axes and the extent of grids."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass

# A value in brackets may run over several lines.
_SETTING = re.compile(r"^[ \t]*+(\w++)[ \t]*+=[ \t]*+(\([^()=]*+\)|[^\n]*+)", re.MULTILINE)
_STRUCTURE = re.compile(r"(?:GRID|SWATH)_\d+")


@dataclass(frozen=True)
class Structure:
    """A swath or a grid."""

    settings: dict[str, str]  # XDim, UpperLeftPointMtrs, Projection, ...
    fields: dict[str, tuple[str, ...]]  # each field's dimensions

    @property
    def name(self) -> str:
        return self.settings.get("GridName") or self.settings.get("SwathName", "")

    @property
    def is_sinusoidal(self) -> bool:
        return self.settings.get("Projection", "").endswith("GCTP_SNSOID")

    @property
    def shape(self) -> tuple[int, int]:
        return self._length("YDim"), self._length("XDim")

    def numbers(self, key: str, count: int | None = None) -> tuple[float, ...]:
        with suppress(KeyError, ValueError):
            numbers = tuple(map(float, self.settings[key].strip("()").split(",")))
            if all(map(math.isfinite, numbers)) and count in (None, len(numbers)):
                return numbers
        raise self._lacks(key)

    def _length(self, key: str) -> int:
        (length,) = self.numbers(key, 1)
        if length < 1 or not length.is_integer():
            raise self._lacks(key)
        return int(length)

    def _lacks(self, key: str) -> ValueError:
        return ValueError(f"its StructMetadata gives no usable {key}")


def parse_structures(text: str) -> tuple[Structure, ...]:
    """One that the text does not close is left out."""
    found: list[Structure] = []
    structure, label, field = Structure({}, {}), None, None
    for key, written in _SETTING.findall(text):
        value = written.strip().strip('"')
        if key == "GROUP" and _STRUCTURE.fullmatch(value):
            structure, label = Structure({}, {}), value
        elif key == "END_GROUP" and value == label:
            found.append(structure)
            structure, label = Structure({}, {}), None
        elif key == "DimList" and field is not None:
            structure.fields[field] = tuple(re.findall(r'"([^"]*)"', written))
        elif key.endswith("FieldName") or key == "END_OBJECT":
            field = None if key == "END_OBJECT" else value
        else:
            structure.settings[key] = value
    return tuple(found)


def structure_of(path: str, structures: tuple[Structure, ...]) -> Structure | None:
    """The structure that lists the variable at `path`."""
    *groups, name = path.split("/")
    listing = [each for each in structures if name in each.fields]
    return next((each for each in listing if each.name in groups), listing[0] if listing else None)
