"""Which of a file's variables its product is about, as far as names and attributes tell."""

import re
from functools import cache

import numpy as np

from satgrid_dask.errors import ConfigError
from satgrid_dask.read.decoding.codec import attribute, codec_for, text_attribute
from satgrid_dask.read.decoding.fills import undeclared_fills
from satgrid_dask.read.formats.file import Array, File, Unusable
from satgrid_dask.read.swath import Swath, long_axes
from satgrid_dask.spec.source import Decoding, Source
from satgrid_dask.tools.inspect.geometry import leaf

SPECIES = re.compile(r"no2|so2|co2|ch4|nh3|h2o|hcho|o3|sif|aer")

_ERROR = r"_?(?:precision|uncertainty|uncert|unc|error|err|sigma|stddev|std)"
_FLAG = re.compile(r"flag|qual|\bq[acf]\b|reliab|mask|\bstate\b|status|validity|confidence")
_CLASS = re.compile(r"\b(?:type|class\w*|index|idx|id|num\w*|count|code|mode)\b")
_ANCILLARY = re.compile(
    r"\b(?:precision|uncert\w*|unc|err|error|sigma|stddev|std|deviation|bias|residual|[sv]z?[za]a?"
    r"|d?time|date|datetime|days?|orbit|scan\w*|line|pressure|altitude|height|terrain|apriori|prior"
    r"|kernel|weights?|radius|range|area|distance|cloud|slant|raw|pnt|obs|chi\w*|fit\w*|amf"
    r"|air mass|angle|zenith|azimuth|dir|direction|model\w*|ecmwf|background|climatolog\w*"
    r"|analysis|ancillary|meridional|zonal|eastward|northward|prob\w*|lunar)\b"
)
# What common products are about. An earlier one may have a later one beside it as an input.
_PRINCIPAL = [
    re.compile(each)
    for each in (
        r"sea surface (?:temperature|salinity)|sst|sss",
        r"surface precip(?:itation)?|precip rate near surface",
        r"soil moisture",
        r"xco2|xch4|chlor a|lst(?: day)?(?: \d+km| cmg)?|(?:.* )?ndvi",
        r"aod ?550|optical depth land and ocean",
    )
]
_WINDS = re.compile(r"(?:retrieved )?wind speed")
_MOST_TRIED = 12


def words(text: str) -> str:
    """`surfaceTypeIndex` as "surface type index"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text)
    return " ".join(re.findall(r"[a-z0-9]+", spaced.lower()))


def is_flag(array: Array) -> bool:
    declared = attribute(array, "flag_values", "flag_masks", "flag_meanings") is not None
    return declared or _FLAG.search(words(leaf(array))) is not None


def main_variables(file: File, name: str, data: dict[str, Array], swath: Swath) -> list[Array]:
    """The one that the product is about or, where nothing settles that, those that it may be."""
    title = words(" ".join(str(file.attrs.get(key, "")) for key in ("title", "LongName")))[:300]
    flags = [path for path, each in data.items() if is_flag(each)]
    named = set(SPECIES.findall(name.lower()))

    @cache
    def evidence(path: str) -> tuple[int, ...]:
        array, word = data[path], words(leaf(data[path]))
        species = named | set(SPECIES.findall(path.removesuffix(leaf(array)).lower()))
        known = [*_PRINCIPAL, *([_WINDS] if "wind" in title else [])]
        return (
            not is_flag(array) and not _is_time(array),
            len(long_axes(array)) == len(swath.shape),
            max((len(known) - at for at, e in enumerate(known) if e.fullmatch(word)), default=0),
            not _is_ancillary(array, word),
            array.dtype.kind == "f" or attribute(array, "scale_factor") is not None,
            -path.count("/"),
            any(each in word for each in species),
            text_attribute(array, "coverage_content_type") == "physicalMeasurement",
            error_of(array, data) is not None,
            any(flag.startswith(f"{path}_") for flag in flags),
            array.size,
        )

    best = max(map(evidence, data))
    rivals = [each for path, each in data.items() if evidence(path) == best]
    if len(rivals) == 1 and not (best[2] or any(best[6:10])):  # it only outlasted the others
        return rivals + [
            e for p, e in data.items() if evidence(p)[:4] == best[:4] and e not in rivals
        ]
    filled = (each for each in rivals[:_MOST_TRIED] if valid_values(file, each).any())
    first = next(filled, rivals[0]) if len(rivals) > 1 else rivals[0]
    return [first, *(each for each in rivals if each is not first)]


def is_doubtful(array: Array) -> bool:
    """Whether it is a flag, a time or the like, which is seldom what a user is after."""
    word = words(leaf(array))
    known = any(each.fullmatch(word) for each in _PRINCIPAL)
    return is_flag(array) or _is_time(array) or (_is_ancillary(array, word) and not known)


def _is_time(array: Array) -> bool:
    return " since " in text_attribute(array, "units")


def _is_ancillary(array: Array, word: str) -> bool:
    if "column" in word and SPECIES.search(word) and not re.search(_ERROR + r"\b|prior", word):
        word = word.replace("slant", "" if "density" in word else "slant")  # HARP's slant columns
    whole = array.dtype.kind != "f" and attribute(array, "scale_factor") is None
    content = text_attribute(array, "coverage_content_type")
    auxiliary = content.startswith(("auxiliary", "quality", "reference", "coordinate"))
    return auxiliary or bool(_ANCILLARY.search(word) or (whole and _CLASS.search(word)))


def error_of(array: Array, data: dict[str, Array]) -> str | None:
    pattern = re.compile(re.escape(array.path) + _ERROR, re.IGNORECASE)
    units = text_attribute(array, "units", "unit")
    for path in filter(pattern.fullmatch, data):
        each = data[path]
        if each.shape == array.shape and text_attribute(each, "units", "unit") == units:
            return path
    return None


def valid_values(file: File, array: Array) -> np.ndarray:
    try:
        codec = codec_for(array, file, Decoding())
    except Unusable:
        return np.empty(0)
    stored = array.read().reshape(-1).view(codec.dtype)
    return stored[codec.valid(stored)]


def undeclared_fill(file: File, array: Array) -> int | float | None:
    fill = next(iter(undeclared_fills(valid_values(file, array))), None)
    # By way of text, so that a float32 -9999.99 is not written as -9999.990234375.
    return None if fill is None else type(fill.item())(str(fill))


def listing(data: dict[str, Array], grid: dict[str, str]) -> dict[str, tuple[str, str]]:
    """By path: a name under which each can be gridded, and its description."""
    names = dict(grid)
    for path, array in data.items():
        if path not in grid.values():
            names[output_name(leaf(array), names)] = path
    return {path: (name, _description(data[path])) for name, path in names.items()}


def _description(array: Array) -> str:
    title = text_attribute(array, "long_name", "title")
    units = text_attribute(array, "units", "unit")
    parts = (title[:70] if title != leaf(array) else "", f"[{units[:30]}]" if units else "")
    return " ".join(filter(None, (*parts, array.outline)))


def output_name(word: str, taken: dict[str, str]) -> str:
    """`word` as a name that can stand in [grid] beside those `taken`."""
    stem = re.sub(r"[^A-Za-z0-9]+", "_", word).strip("_")[:150] or "variable"
    if not stem[0].isalpha():  # CF wants a letter first
        stem = f"v_{stem}"
    name, number = stem, 1
    while not _can_stand(name, taken):
        number += 1
        name = f"{stem}_{number}"
    return name


def _can_stand(name: str, taken: dict[str, str]) -> bool:
    kin = [each for each in taken if each[:4].lower() == name[:4].lower() or len(each) < 4]
    try:
        Source(grid=dict.fromkeys([*kin, name], "path"))
    except ConfigError:
        return False
    return name not in taken
