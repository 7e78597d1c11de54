"""What a file's name tells without a pattern: its date, and which granule it is a version of."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple

from satgrid_dask.find.delivered_names import as_archived, order_number, without_packaging
from satgrid_dask.find.patterns import NamePattern, period_of
from satgrid_dask.spec.time import Period

_S5P = re.compile(
    r"S5P_(?P<stream>\w{4})_(?P<product>L2\w{8})_(?P<start>\d{8}T\d{6})_(?P<end>\d{8}T\d{6})"
    r"_(?P<orbit>\d{5})_(?P<version>\d\d_\d{6}_\d{8}T\d{6})"
)
# Names that differ only in their named groups are one granule, if their times coincide.
_VERSIONED = [
    re.compile(convention)
    for convention in (
        r"S5P_\w{4}_L2B_\w{6}_\d{8}T\d{6}_\d{8}T\d{6}_(?P<version>\d{8}T\d{6})",
        r"oco[23]_Lt\w{3}_\d{6}_B(?P<version>\d+)(?P<made>[A-Za-z]*_\d{12}s?)",
        r"gosat_Lt\w{3}_\d{6}_(?P<version>\d{8}t\d{6})z?",
        r"_s\d{14,15}_e\d{14,15}_c(?P<version>\d{14,15})",
        r"\.\d{8}-S\d{6}-E\d{6}\.\d{6}\.V(?P<version>\d\d)(?P<letter>[A-Z])",
        r"(?:M[COY]D|VNP|VJ\d|AER|CLD)\w+\.A\d{7}\.(?:h\d\dv\d\d\.|\d{4}\.)?"
        r"(?P<version>\d{3}\.\d{13})",
        r"\d{14}-\w+-L2P_GHRSST-[\w-]+-v(?P<version>[\d.]+-fv\d+\.\d+)",
        r"SMAP_L\w+_\d{8}T\d{6}_(?P<version>R\d{5}_\d{3})",
        r"MLS-Aura_L2\w+-\w+_v(?P<version>\d\d-\d\d-c\d\d)_\d{4}d\d{3}",
        r"GK2_GEMS_L2_\d{8}_\d{4}_\w+?_DPRO_(?:ORI|BIN\w{3})(?P<version>)",
        r"OMI-Aura_L2[\w-]+_(?:(?P<start>\d{4}m\d{4}t\d+)-o\d+|\d{4}m\d{4})"
        r"_v(?P<version>\d+-\d{4}m\d{4}t\d+)",
        r"OMPS-\w+(?:-\w+)?-L2_v(?P<version>[\d.]+)_(?P<start>\d{4}m\d{4}t\d+[-_])o\d+"
        r"_(?P<made>\d{4}m\d{4}t\d+)",
        r"TEMPO_\w+_L[23]_(?P<stream>NRT_)?V(?P<version>\d+)_(?P<start>\d{8}T\d{6})Z_S\d+(?:G\d+)?",
        r"GOME_[\w-]+_L2_(?P<start>\d{14})_(?P<minutes>\d{3})_METOP._\d{5}_DLR_(?P<version>\d\d)",
        r"(?:UVN|SN5)-[\w+-]+_C_EUMT_(?P<version>\d{14})_\w+?_\d{14}_\d{14}",
        r"(?P<maker>ESACCI|UoL)-GHG-L2-CH4-GOSAT-OCPR-\d{8}-fv(?P<version>\d+(?:\.\d+)*)",
        r"-L2-[\w-]*\d{6}-(?:B(?P<version>\d+)-)?fv(?P<made>\d+(?:\.\d+)*)",
    )
]
# For names with no end: one orbit or scan number, begun within half of this, is one granule.
_ASSUMED_MINUTES = 60
_LONGEST_NRT_MINUTES = 10
_LONGEST_PASS = timedelta(hours=3)
# These names hold several dates, or one with a short year.
_DATED = [
    NamePattern(pattern)
    for pattern in (
        "*S5P_????_??????????_YYYYMMDDT*",
        "*oco[23]_L*_YYMMDD*",
        "*_C_EUMT_??????????????_*_YYYYMMDD??????_*",
        "*_Lt???_YYMMDD_*",
        "*.AYYYYDOY.*",
        "*.YYYYMMDD-S??????-E??????.*",
        "*_G[0-9][0-9]_sYYYYDOY???????_*",
        "*_sYYYYMMDD[0-2][0-9][0-5][0-9]*",
        "*_dYYYYMMDD_t[0-2][0-9][0-5][0-9]*",
        "*_YYYYdDOY*",
        "*S3[AB]_??_2_*_YYYYMMDDT*",
        "*OM[IP]*_YYYYmMMDD*",
        "*GOSAT-SIF-L2-YYMMDD-*",
        "GOSAT2TFTS2YYYYMMDD*",
        "GEDI0*_YYYYDOY??????_O*",
        "YYYYDOY??????_?????_CS_*",
        "[ASTV]YYYYDOY??????.L[12]*",
    )
]
_DATE = re.compile(
    r"(?<!\d)((?:19[7-9]|20\d)\d)([-_.]?)(0[1-9]|1[0-2])\2([0-3]\d)(?=(?:\d\d){0,3}(?!\d))"
)
# YYMMDD or YYYYDOY. Before a full date, that one may well be the day of production.
_SHORT_DATE = re.compile(
    r"(?<![^_.-])(?:\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])|A?(?:19|20)\d\d[0-3]\d\d)[_.-]"
)
_MADE = re.compile(r"[_.-][vVcCpP]$")  # what comes before the date of a version or of production
_START_AND_END = re.compile(r"(?<!\d)(\d{8}[T_]?\d{6})Z?[_-](\d{8}[T_]?\d{6})(?!\d)")
_NUMBERS_IN_FRONT = re.compile(r"^(?:\d{5,}_)+")  # shorter ones may number sites or regions
_ANY_VERSION = re.compile(r"[_.-](?:f?v|ver|version)\d+(?:[._-]\d{1,2}(?!\d))*", re.IGNORECASE)
_NAMED_END = re.compile(r"_s\d{12,15}_e(\d{8})")


class _Version(NamedTuple):
    rank: tuple[int, ...]
    path: str
    span: Period | None  # where one orbit may come in several granules


def product_date(name: str) -> Period | None:
    """The day in a name that follows the convention of a known product."""
    name = as_archived(name)
    for pattern in _DATED:
        if fields := pattern.match(name):
            day, end = period_of(fields), _NAMED_END.search(name)
            is_longer = day and end and "DD" in fields and end[1] > f"{day[1]:%Y%m%d}"
            return None if is_longer else day
    return None


def date_in_name(name: str) -> Period | None:
    """The day in `name`, if there can be no doubt which it is."""
    if known := product_date(name):
        return known
    name = as_archived(name)
    if full := _DATE.search(name):
        reach = len(name) if _MADE.search(name, 0, full.start()) else full.start()
        if _SHORT_DATE.search(name, 0, reach):
            return None
        if (span := _START_AND_END.match(name, full.start())) and _is_one_pass(*span.groups()):
            name = span[1]
    days = {
        period_of({"YYYY": int(year), "MM": int(month), "DD": int(day)})
        for year, _, month, day in _DATE.findall(name)
        if day != "00"
    } - {None}
    return days.pop() if len(days) == 1 else None


def _is_one_pass(start: str, end: str) -> bool:
    try:
        return timedelta(0) < _moment(end) - _moment(start) < _LONGEST_PASS
    except ValueError:
        return False


def moment_in_name(name: str, which: Literal["start", "end"]) -> datetime | None:
    """When the granule starts or ends, for products whose names say so."""
    match = _convention(name)
    try:
        return match and _moment(match.groupdict("")[which])
    except (KeyError, ValueError):
        return None


def granule_part(name: str) -> str | None:
    """What names the granule, if the name follows the convention of a known product."""
    match = _convention(name)
    return match and match.string[: match.end()]


def superseded(files: Iterable[tuple[str, str, int]]) -> dict[str, str]:
    """Of files given as path, name and size: those that another replaces, with that one's path."""
    files = list(files)
    replaced = _ordered_again(files) | _renamed_troposif(files)
    replaced |= _older([each for each in files if each[0] not in replaced], _granule)
    return {path: replaced.get(newer, newer) for path, newer in replaced.items()}


def lookalikes(names: Iterable[str]) -> dict[str, str]:
    """Names that differ from another only in added words or in what may be a version."""
    names = list(dict.fromkeys(names))
    found = _older([(name, name, 0) for name in names], _core)
    seen: dict[str, str] = {}
    for name in names:
        if not _convention(name):
            stem = _ANY_VERSION.sub("", without_packaging(as_archived(name)))
            if (first := seen.setdefault(stem, name)) != name and date_in_name(stem):
                found[name] = first
    return found


def _older(
    files: list[tuple[str, str, int]], granule: Callable[[re.Match[str]], tuple[str, ...]]
) -> dict[str, str]:
    replaced = {}
    granules: dict[tuple[str, ...], list[tuple[re.Match[str], str, int]]] = defaultdict(list)
    for path, name, size in files:
        if match := _convention(name):
            granules[granule(match)].append((match, path, size))
    for group in granules.values():
        if len(group) == 1:
            continue
        for rivals in _overlapping([_version(*each) for each in group]):
            kept: list[_Version] = []
            for version in sorted(rivals, reverse=True):
                if newer := next((k for k in kept if _coincide(k.span, version.span)), None):
                    replaced[version.path] = newer.path
                else:
                    kept.append(version)
    return replaced


def _renamed_troposif(files: list[tuple[str, str, int]]) -> dict[str, str]:
    """TROPOSIF's daily files were processed again, and named as Sentinel-5P's are."""
    later = {
        match[1]: path
        for path, name, _ in files
        if "SIF" in name and (match := re.search(r"_L2B_SIF_+(\d{8})T", name))
    }
    days = (
        (path, re.search(r"TROPOSIF_L2B_(\d{4})-(\d\d)-(\d\d)", name)) for path, name, _ in files
    )
    return {path: new for path, day in days if day and (new := later.get("".join(day.groups())))}


def _ordered_again(files: list[tuple[str, str, int]]) -> dict[str, str]:
    """Of the deliveries of one name from a subsetting service, the last replaces the others."""
    deliveries = defaultdict(list)
    for path, name, size in files:
        if number := order_number(name):
            deliveries[without_packaging(as_archived(name))].append((number, size, path))
    return {
        path: max(group)[2]
        for group in deliveries.values()
        for number, _, path in group
        if number < max(group)[0]
    }


@lru_cache(maxsize=1 << 15)
def _convention(name: str) -> re.Match[str] | None:
    name = as_archived(name)
    return _S5P.search(name) or next(filter(None, (v.search(name) for v in _VERSIONED)), None)


def _overlapping(versions: list[_Version]) -> list[list[_Version]]:
    """Runs that overlap in time. Scan numbers repeat daily, and comparing all pairs is slow."""
    runs, reach = [[each for each in versions if each.span is None]], None
    for (start, end), version in sorted((each.span, each) for each in versions if each.span):
        if reach is None or start > reach:
            runs.append([])
        runs[-1].append(version)
        reach = max(reach or end, end)
    return runs


def _granule(match: re.Match[str]) -> tuple[str, ...]:
    # Text that someone added, such as a region, tells different cuts of one granule apart.
    before = _NUMBERS_IN_FRONT.sub("", match.string[: match.start()])
    return before, without_packaging(match.string[match.end() :]), *_core(match)


def _core(match: re.Match[str]) -> tuple[str, ...]:
    if match.re is _S5P:
        return match["product"], match["orbit"], "BLND" if match["stream"] == "BLND" else ""
    core = match[0]
    for start, end in sorted(map(match.span, match.groupdict()), reverse=True):
        if start >= 0:
            core = core[: start - match.start()] + core[end - match.start() :]
    # Where the convention is only the name's end, its beginning tells the product.
    before = "" if core[0].isalnum() else match.string[: match.start()]
    return _NUMBERS_IN_FRONT.sub("", before), core


def _version(match: re.Match[str], path: str, size: int) -> _Version:
    fields = match.groupdict("")
    numbers = re.findall(r"\d+", f"{fields['version']} {fields.get('made', '')}")
    # Among equals the largest is the whole granule, and the shortest name the original.
    minutes = int(fields.get("minutes", _ASSUMED_MINUTES))
    is_final = not fields.get("stream", "").startswith("NRT") and minutes > _LONGEST_NRT_MINUTES
    rank = (is_final, *map(int, numbers), *fields.get("letter", "").encode(), -1, size, -len(path))
    try:
        start = _moment(fields["start"])
        end = _moment(fields["end"]) if "end" in fields else start + timedelta(minutes=minutes)
    except (KeyError, ValueError, OverflowError):
        return _Version(rank, path, None)
    return _Version(rank, path, (start, end))


def _moment(text: str) -> datetime:
    digits = re.sub(r"\D", "", text)
    return datetime.fromisoformat(f"{digits[:8]}T{digits[8:]}")


def _coincide(one: Period | None, other: Period | None) -> bool:
    """Reprocessing shifts a granule's ends a little; neighbouring granules barely overlap."""
    if one is None or other is None or one == other:
        return one == other
    overlap = min(one[1], other[1]) - max(one[0], other[0])
    return overlap > min(one[1] - one[0], other[1] - other[0]) / 2
