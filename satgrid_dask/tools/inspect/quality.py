"""Filters on quality, from what a file says of its flags. Without that, 0 may be the worst."""

import re
from typing import NamedTuple

import numpy as np

from satgrid_dask.read.decoding.codec import attribute, text_attribute
from satgrid_dask.read.formats.file import Array
from satgrid_dask.tools.inspect.geometry import leaf
from satgrid_dask.tools.inspect.variables import SPECIES, is_flag, words

_GENERAL = ("qa_value", "main_data_quality_flag", "Mandatory_Quality_Flag")
_TOLD = ("long_name", "description", "comment")
_QUALITY = re.compile(r"qual|\bq[acf]\b|reliab|validity|confidence")
_BAD = re.compile(
    r"\b(?:no|not|non|bad|poor|low|worst|suspect|suspicious|marginal|probably|cloudy|fill|missing"
    r"|invalid|un\w+able|fail\w*|degraded|caution)\b"
)
_BEST = re.compile(r"\b(?:best|excellent|very good|highest)\b")
_GOOD = re.compile(r"\b(?:good|high|normal|nominal|clear|ok|valid|recommended|success\w*)\b")
_FAULT = re.compile(r"\b(?:fail\w*|error|invalid|bad|poor|not (?:successful|enough))\b")
# As in "0 = no confidence, 1 = marginal", or a line for each value.
_LEGEND = re.compile(
    r"(?:^|[\s(,;:])(\d{1,3})(?: ?[=:] ?|\t)"
    r"([A-Za-z][^,;()=\n\t]*?)(?=[,;()\n\t]|\s+\d+ ?[=:]|$)"
)


class Hint(NamedTuple):
    condition: str | None  # None: the file does not say which values are good
    meaning: str


def quality_filters(main: Array, data: dict[str, Array]) -> dict[str, str]:
    """The filters that belong to `main` beyond doubt."""
    flags = [each for each in quality_flags(data) if each.size == main.size]
    own = [each for each in flags if leaf(each).lower().startswith(leaf(main).lower())]
    # HARP names a quality after its variable, which may have been dropped for one of its kin.
    species = SPECIES.findall(leaf(main).lower())
    kin = [e for e in flags if _is_percent(e) and species and species[0] in leaf(e).lower()]
    general = [each for each in flags if leaf(each) in _GENERAL]
    for found in (own, kin, general, flags if len(flags) == 1 else []):
        rules = {each.path: rule for each in found if (rule := _rule(each, main))}
        if len(rules) == 1:
            return rules
    return {}


def quality_flags(data: dict[str, Array]) -> list[Array]:
    return [each for each in data.values() if _QUALITY.search(words(leaf(each)))]


def hints(data: dict[str, Array]) -> dict[str, Hint]:
    return {path: _hint(each) for path, each in data.items() if is_flag(each)}


def _rule(flag: Array, main: Array) -> str | None:
    if attribute(flag, "flag_masks") is not None:  # which bits matter is the user's choice
        return None
    if (condition := _hint(flag).condition) or _meanings(flag):
        return condition
    zero_is_good = ("main_data_quality_flag", f"{leaf(main)}_quality_flag")
    told = words(" ".join(text_attribute(flag, key) for key in _TOLD))
    explains_otherwise = re.search(r"\b[1-9]\b", told) and re.search(r"good|best|bad|worst", told)
    return "== 0" if leaf(flag) in zero_is_good and not explains_otherwise else None


def is_assumed(flag: Array) -> bool:
    """Whether a filter on it rests on custom alone."""
    return _hint(flag).condition is None


def _hint(flag: Array) -> Hint:
    if leaf(flag) == "qa_value" or _is_percent(flag):
        whole = attribute(flag, "scale_factor") is None and (
            flag.dtype.kind != "f"
            or bool((((values := flag.read()) > 1.5) & (values <= 100)).any())
        )
        least = 75 if re.search(r"tropospheric_NO2", leaf(flag)) else 50
        return Hint(f"> {least if whole else least / 100}", "higher is better")
    masks = attribute(flag, "flag_masks")
    if masks is not None:
        bits = _paired(masks, flag) if attribute(flag, "flag_values") is None else {}
        faults = {bit: name for bit, name in bits.items() if _FAULT.search(words(name))}
        if faults:
            return Hint(f"& {sum(faults)} == 0", f"none of {', '.join(faults.values())}")
        return Hint(None, f"bits: {text_attribute(flag, 'flag_meanings')}")
    meanings = _meanings(flag)
    legend = ", ".join(f"{value} {meaning}" for value, meaning in meanings.items())
    sound = {value: words(each) for value, each in meanings.items() if not _BAD.search(words(each))}
    for grade in (_BEST, _GOOD):
        if good := [str(value) for value, meaning in sound.items() if grade.search(meaning)]:
            return Hint(f"{'==' if len(good) == 1 else 'in'} {', '.join(good)}", legend)
    return Hint(None, legend)


def _is_percent(flag: Array) -> bool:
    """HARP's continuous qualities are bytes. Wider ones hold the product's bits."""
    told = text_attribute(flag, "description")
    return leaf(flag).endswith("_validity") and ("100" in told if told else flag.dtype == np.int8)


def _meanings(flag: Array) -> dict[int, str]:
    if declared := _paired(attribute(flag, "flag_values"), flag):
        return declared
    for key in _TOLD:
        text = text_attribute(flag, key)[:2000]
        if len(found := _LEGEND.findall(text)) > 1 and not re.search(r"\bbits?\b", text, re.I):
            return {int(value): meaning.strip() for value, meaning in found}
    return {}


def _paired(numbers: str | np.ndarray | None, flag: Array) -> dict[int, str]:
    listed = re.findall(r"-?\d+", numbers) if isinstance(numbers, str) else numbers
    names = text_attribute(flag, "flag_meanings").replace(",", " ").split()
    if (
        listed is None
        or len(listed) != len(names)
        or not np.isfinite(np.array(listed, float)).all()
    ):
        return {}
    return dict(zip(map(int, listed), names, strict=True))
