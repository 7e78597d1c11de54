"""HDF-EOS structure metadata, which holds the names of axes and the extent of grids."""

import re
from dataclasses import dataclass

_STRUCTURE = re.compile(r"\bGROUP=((?:GRID|SWATH)_\d+)\b(.*?)END_GROUP=\1\b", re.DOTALL)
_FIELD = re.compile(r'FieldName="([^"]*)"(?:(?!END_OBJECT).)*?\bDimList=\(([^)]*)\)', re.DOTALL)
_SETTING = re.compile(r"^\s*(\w+)=(.*?)\s*$", re.MULTILINE)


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

    def numbers(self, key: str) -> tuple[float, ...]:
        return tuple(map(float, self.settings[key].strip("()").split(",")))


def parse_structures(text: str) -> tuple[Structure, ...]:
    return tuple(
        Structure(
            {key: value.strip('"') for key, value in _SETTING.findall(body)},
            {name: tuple(re.findall(r'"([^"]*)"', dims)) for name, dims in _FIELD.findall(body)},
        )
        for _, body in _STRUCTURE.findall(text)
    )


def structure_of(path: str, structures: tuple[Structure, ...]) -> Structure | None:
    """The structure that lists the variable at `path`."""
    *groups, name = path.split("/")
    listing = [each for each in structures if name in each.fields]
    return next((each for each in listing if each.name in groups), listing[0] if listing else None)
