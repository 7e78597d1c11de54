"""One spelling for each unit, so that files can be compared. Nothing is ever converted."""

import re
from decimal import Decimal
from functools import lru_cache

_PLAIN = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−µμ·", "0123456789--uu.")
_NUMBER = re.compile(r"(\d+(?:\.\d*)?(?:[eE][-+]?\d{1,3})?)(?:$|[ *]+|(?=/))")
_POWER = re.compile(r"(?:\^|\*\*)(?:[({]([-+]?\d+)[)}]|([-+]?\d+))")
_FACTOR = re.compile(r"([A-Za-z_%]+)([-+]?\d{1,2})?")
_SYMBOLS = {
    word: symbol
    for symbol, words in {
        "m": "meter meters metre metres",
        "km": "kilometer kilometers kilometre kilometres",
        "s": "sec second seconds",
        "K": "kelvin Kelvin",
        "mol": "mole moles",
        "molec": "molecule molecules",
        "degree": "deg degrees",
        "um": "micron microns",
        "%": "percent",
    }.items()
    for word in words.split()
}
_RATIOS = {
    word + suffix: number
    for word, number in {"ppm": "0.000001", "ppb": "1e-9", "ppt": "1e-12"}.items()
    for suffix in ("", "v")
}


def same_units(one: str, other: str) -> bool:
    one, other = (_RATIOS.get(each, each) for each in map(canonical_units, (one, other)))
    return one == other


@lru_cache(maxsize=256)
def canonical_units(units: str) -> str:
    """`mol m-2` for `mol/m^2` and the like. What is not understood is left as it is written."""
    written = " ".join(units.split())
    text, scale = written.translate(_PLAIN), []
    if number := _NUMBER.match(text):
        text = text[number.end() :]
        if (value := Decimal(number[1]).normalize()) != 1 or not text:
            scale = [f"{value:g}"]
    factors = []
    for place, part in enumerate(_POWER.sub(r"\1\2", text).split("/")):
        part = part.strip()
        bracketed = part.startswith("(") and part.endswith(")")
        words = re.findall(r"[^ .*]+", part[1:-1] if bracketed else part)
        if place and len(words) != 1 and not (bracketed and words):
            return written  # people mean either thing by W/m2 sr
        for word in words:
            if (factor := _FACTOR.fullmatch(word)) is None:
                return written
            power = int(factor[2] or 1) * (-1 if place else 1)
            factors.append((power < 0, _SYMBOLS.get(factor[1], factor[1]), power))
    # Nothing cancels: mol mol-1 is not kg kg-1.
    spelled = [symbol + (str(power) if power != 1 else "") for _, symbol, power in sorted(factors)]
    return " ".join(scale + spelled)
