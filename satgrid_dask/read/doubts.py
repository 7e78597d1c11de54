"""Warnings about what a config asks of a variable, where the numbers would mislead."""

import re

import numpy as np

from satgrid_dask.read.decoding.codec import attribute, codec_for, text_attribute
from satgrid_dask.read.fields import FileField, Lookup
from satgrid_dask.read.formats.file import Unusable
from satgrid_dask.spec.filters import Filter
from satgrid_dask.spec.source import Decoding

_CLASS_UNITS = re.compile(r"bit ?field|\bclass|\bflags?\b|categor", re.IGNORECASE)
_DIRECTION = re.compile(
    r"azimuth|direction|bearing|heading|(?<![a-z])(?:[svr]aa|azi?m?|w?dir|aspect)(?![a-z])",
    re.IGNORECASE,
)
_ANGLE = re.compile(r"deg|rad(?:ians?)?$|°", re.IGNORECASE)


def check_gridded(lookup: Lookup, name: str, field: FileField, units: str) -> None:
    """`units` are those that the file gives it."""
    short = name if name.isidentifier() else "NAME"
    if (code := _a_class(field)) is not None:
        lookup.warn(
            f"{name} holds classes or flags, whose mean has no meaning. Move it to [variables], "
            f'and grid the share of a class: is_{code} = "{short} == {code}" under [derive].'
        )
    elif _is_direction(field, units):
        angle = short if units.lower().startswith("rad") else f"radians({short})"
        lookup.warn(
            f"{name} is a direction, whose mean has no meaning: -179° and 177° give -1°. Move it "
            f'to [variables], and grid "sin({angle})" and "cos({angle})" under [derive].'
        )
    if units and _is_converted(lookup, name, field):
        lookup.warn(
            f"{name} is rescaled by the config, but the file's units ({units!r}) are still taken "
            f'to hold. To convert it, drop scale_factor and add_offset, and set {name} = "UNITS" '
            "under [units]."
        )


def check_filter(lookup: Lookup, each: Filter) -> None:
    """The name within a range, as in "0 < sza < 80", is only a placeholder."""
    own = each.path.strip("/")
    if not (names := set(each.names) - {"x", own.lower(), own.rpartition("/")[2].lower()}):
        return
    named = {key.lower(): path.strip("/") for key, path in lookup.source.paths().items()}
    for path in lookup.file.paths():
        named.setdefault(path.lower(), path)
        named.setdefault(path.rpartition("/")[2].lower(), path)
    for other in sorted({named.get(name, own) for name in names} - {own}):
        lookup.warn(
            f"The filter on {own!r} names {other!r}, another variable, but it was applied to "
            f"{own!r}. Put the variable to be tested left of the =, or write x in the range."
        )


def _a_class(field: FileField) -> int | None:
    """One of the variable's codes. The mean of a flag of 0 and 1 is a share, and is sound."""
    array, codec = field.array, field.codec
    codes = attribute(array, "flag_values", "flag_masks")
    if isinstance(codes, str):
        codes = np.array(re.findall(r"-?\d{1,18}", codes), np.int64)
    if codes is not None and len(codes) and not codec.is_packed and np.isfinite(codes).all():
        # Beside a measurement, the codes mark its special values.
        is_measured = codec.dtype.kind == "f" and text_attribute(array, "units") not in ("", "1")
        return None if is_measured or set(codes.tolist()) <= {0, 1} else int(codes[-1])
    is_yes_or_no = codec.low >= 0 and codec.high <= 1
    by_units = _CLASS_UNITS.search(text_attribute(array, "units", "unit"))
    return 1 if by_units and not is_yes_or_no else None


def _is_direction(field: FileField, units: str) -> bool:
    array, codec = field.array, field.codec
    described = (text_attribute(array, key) for key in ("standard_name", "long_name"))
    words = " ".join((array.path.rpartition("/")[2], *described))
    if "zenith" in words.lower() or not _DIRECTION.search(words):
        return False
    is_angle = _ANGLE.match(units) or (not units and re.search("(?i)azimuth|wind.?dir", words))
    half_turn = np.pi if units.lower().startswith("rad") else 180
    return (
        bool(is_angle) and abs(codec.unpacked(codec.high) - codec.unpacked(codec.low)) > half_turn
    )


def _is_converted(lookup: Lookup, name: str, field: FileField) -> bool:
    """Whether overrides turn physical values into others, and do not just unpack whole numbers."""
    given = lookup.source.decoding_of(field.array.path, name)
    if given.scale_factor is None and given.add_offset is None:
        return False
    try:
        declared = codec_for(field.array, lookup.file, Decoding())
    except Unusable:  # which is what the overrides mend
        return False
    if (declared.dtype.kind != "f" and not declared.is_packed) or declared.doubt:
        return False
    same_scale = field.codec.scale in (declared.scale, 1 / declared.scale)
    return not (same_scale and field.codec.offset == declared.offset)
