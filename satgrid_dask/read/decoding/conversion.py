"""The scale and offset between two units. Pint knows the symbols, and is loaded on first need.

Pint is given one symbol at a time, since its parser neither reads `mol m-2` nor limits its powers.
"""

import math
import re
import threading
from functools import cache, lru_cache
from typing import Any, NamedTuple

from satgrid_dask.read.decoding.units import canonical_units

_DEFINITIONS = (
    "dobson_unit = 446.2 * micromole / meter ** 2 = DU",
    "ppmv = 1e-6",
    "ppbv = 1e-9 = _ = ppb",
    "pptv = 1e-12 = _ = ppt",
    "@alias watt = Watt",
    "@alias kelvin = Kelvin",
    "@alias degree = degrees_north = degree_north = degrees_east = degree_east = angular_degree",
)
_REWRITTEN = (
    (r"^(1(\.0*)? ?[x×*] ?)?10(\^|\*\*)([-+]?\d+)", r"1e\4"),
    (r"(?i)(°|\bdeg(rees?)?[ _]?)(C|Celsius)\b|\bcelsius\b|^C$", "degC"),
    (r"(?i)(°|\bdeg(rees?)?[ _]?)(F|Fahrenheit)\b", "degF"),
    (r"(?i)(°|\bdeg(rees?)?[ _]?)(K|Kelvin)\b", "K"),
    (r"°", "degree"),
    (r"(?i)\b(dobsons?([ _]units?)?|du)\b", "DU"),
    (r"(?i)\bpp[mbt]v?\b", lambda found: found[0].lower()),
    (r"\bmb\b", "mbar"),  # to Pint, a millibarn
)
_POWER = re.compile(r"([A-Za-z_%]+)(-?\d{1,2})?")
_NUMBER = re.compile(r"\d+(\.\d*)?(e[-+]?\d+)?")
_PART_OF_A_MOLECULE = re.compile(r"[pnumf]molec")
_lock = threading.Lock()  # a registry fills its tables as it is used


class Inconvertible(ValueError):
    """The message says why."""


class Linear(NamedTuple):
    scale: float = 1.0
    offset: float = 0.0


class _Measure(NamedTuple):
    to_roots: Linear
    roots: Any  # Pint's root units, among which angles do not vanish
    by_mass: bool | None  # of a mixing ratio, if it says


@lru_cache(maxsize=256)
def conversion(old: str, new: str) -> Linear:
    """new = old × scale + offset"""
    if canonical_units(old) == canonical_units(new):
        return Linear()
    with _lock:
        source, target = _measure(old), _measure(new)
    if source.roots != target.roots:
        raise Inconvertible("they measure different things")
    if {source.by_mass, target.by_mass} == {True, False}:
        raise Inconvertible("one is a ratio of masses and the other is not")
    (scale, offset), (new_scale, new_offset) = source.to_roots, target.to_roots
    factors = scale / new_scale, (offset - new_offset) / new_scale
    if not (factors[0] and math.isfinite(factors[0])):
        raise Inconvertible("they are too far apart")
    # Pint's chains of definitions leave rounding errors in the last digits.
    return Linear(*(float(f"{each:.14g}") for each in factors))


def _measure(units: str) -> _Measure:
    number, powers = _parse(units)
    registry = _registry()
    scale, roots, above, offset = number, registry.dimensionless, registry.dimensionless, 0.0
    for symbol, power in powers:
        linear, root = _symbol(symbol)
        scale *= math.prod([linear.scale if power > 0 else 1 / linear.scale] * abs(power))
        roots, above = roots * root**power, above * root ** max(power, 0)
        offset = linear.offset if powers == [(symbol, 1)] else 0.0  # °C/km is a difference
    if not 0 < scale < math.inf:
        raise Inconvertible(f"{units!r} is too large or too small")
    is_plain = number == 1 and all(symbol == "%" for symbol, _ in powers)
    says_of_what = roots == registry.dimensionless and not is_plain
    return _Measure(Linear(scale, offset), roots, above == registry.gram if says_of_what else None)


def _parse(units: str) -> tuple[float, list[tuple[str, int]]]:
    text = units.strip()
    for pattern, replacement in _REWRITTEN:
        text = re.sub(pattern, replacement, text)
    words = canonical_units(text).split()
    number = float(words.pop(0)) if words and _NUMBER.fullmatch(words[0]) else 1.0
    found = [match for word in words if (match := _POWER.fullmatch(word))]
    if len(found) < len(words):
        raise Inconvertible(f"{units!r} is not written like mol m-2, mol/m2 or 1e-9")
    return number, [(match[1], int(match[2] or 1)) for match in found]


def _symbol(symbol: str) -> tuple[Linear, Any]:
    from pint import PintError

    registry = _registry()
    try:
        unit = registry.Unit(registry.get_name(symbol))
        scale, root = registry.get_root_units(unit, check_nonmult=False)
        zero, one = (registry.Quantity(each, unit).to(root).magnitude for each in (0.0, 1.0))
    except PintError:
        raise Inconvertible(f"{symbol!r} is not a known unit (letter case matters)") from None
    if _PART_OF_A_MOLECULE.match(symbol):
        raise Inconvertible(f"{symbol!r} is a part of a molecule, where Pmolec is 1e15 of them")
    if not math.isclose(one - zero, scale, rel_tol=1e-6):
        raise Inconvertible(f"{symbol!r} is a logarithmic unit")
    return Linear(float(scale), zero), root


@cache
def _registry() -> Any:
    from pint import UnitRegistry

    registry: Any = UnitRegistry(on_redefinition="ignore")
    for definition in _DEFINITIONS:
        registry.define(definition)
    return registry
