"""How `scale_factor` and `add_offset` are meant. HDF4 and MODIS products have three rules."""

import re
from collections.abc import Iterable
from enum import Enum
from fractions import Fraction

from satgrid_dask.read.formats.eos import structure_of
from satgrid_dask.read.formats.file import Array, File

DIVISORS = {10**power for power in range(1, 7)}


class Rule(Enum):
    CF = "scale_factor × stored + add_offset"
    HDF4 = "scale_factor × (stored − add_offset)"
    DIVIDING = "(stored − add_offset) ÷ scale_factor"

    def apply(self, scale: Fraction, offset: Fraction) -> tuple[Fraction, Fraction]:
        """The scale and offset that give the same values by CF's rule."""
        scale = 1 / scale if self is Rule.DIVIDING else scale
        return scale, offset if self is Rule.CF else -offset * scale


# As attributes spell them, in lower case and without spaces.
_SCALE, _OFFSET, _WORDS = r"scale(?:_?factor)?", r"(?:add_?)?offset", r"[\w']{1,40}"
_FORMULAS = {
    Rule.DIVIDING: re.compile(rf"/{_SCALE}"),
    Rule.HDF4: re.compile(rf"{_SCALE}\*\({_WORDS}-{_OFFSET}\)|-{_OFFSET}\)\*{_SCALE}"),
    Rule.CF: re.compile(rf"(?:\*{_SCALE}|{_SCALE}\*{_WORDS})\)?\+{_OFFSET}"),
}
# By the name of the grid or swath, or else of the product.
_NAMES = {
    Rule.CF: re.compile(r"_LST(?:21)?(?:_|$)|^M[OY]D[12]1"),
    Rule.HDF4: re.compile(r"^(?:m[oy]d0[4-8]|atml2)|M[COY]D(?:0[4-8]|1[5-7]|43)|BRDF"),
    Rule.DIVIDING: re.compile(r"_VI(?:_|$)|_2[Dd]$|^M\w+_CMG$|^M[OY]D(?:13|09G|09CM)"),
}
_SHORT_NAME = re.compile(r'=\s*SHORTNAME\b[^"]{0,200}"(\w+)"')


def scale_rule(array: Array, file: File, scale: Fraction, offset: Fraction) -> tuple[Rule, bool]:
    """The rule for the declared `scale` and `offset`, and whether it is a guess that matters."""
    is_hdf4, may_divide = file.format == "HDF4", scale in DIVISORS and array.dtype.kind != "f"
    if not (offset and is_hdf4) and not may_divide:
        return Rule.CF, False  # all rules agree
    if not is_hdf4 and not file.structures:
        return Rule.CF, False
    known = _stated(array.attrs.values()) or _named(array, file)
    multiplying = Rule.HDF4 if is_hdf4 else Rule.CF
    if known is None:
        divides = may_divide and (is_hdf4 or any(each.is_sinusoidal for each in file.structures))
        return Rule.DIVIDING if divides else multiplying, is_hdf4 or divides
    # Beside reflectances that divide lie angles and ranges that multiply.
    return known if known is Rule.CF or (
        known is Rule.DIVIDING and may_divide
    ) else multiplying, False


def _stated(attributes: Iterable[object]) -> Rule | None:
    text = " ".join("".join(each.lower().split()) for each in attributes if isinstance(each, str))
    found = [rule for rule, formula in _FORMULAS.items() if formula.search(text)]
    return found[0] if len(found) == 1 else None


def _named(array: Array, file: File) -> Rule | None:
    structure = structure_of(array.path, file.structures)
    if rule := _of_name(structure.name if structure else ""):
        return rule
    # Only now, since pyhdf is slow to read the file's long attributes.
    product = _SHORT_NAME.search(str(file.attrs.get("CoreMetadata.0", "")))
    return _stated(file.attrs.values()) or _of_name(product[1] if product else "")


def _of_name(name: str) -> Rule | None:
    return next((rule for rule, names in _NAMES.items() if names.search(name)), None)
