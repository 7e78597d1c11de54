"""From one file's name and folders to a pattern for its kind."""

import re
from collections.abc import Sequence
from datetime import date, timedelta

from satgrid_dask.find.delivered_names import as_archived, uncompressed, without_packaging
from satgrid_dask.find.patterns import NamePattern, escape, period_of

_DAYS = {"YYYYMMDD": "%Y%m%d", "YYYYmMMDD": "%Ym%m%d", "YYYYdDOY": "%Yd%j"}
_DAYS |= {f"YYYY{mark}MM{mark}DD": f"%Y{mark}%m{mark}%d" for mark in "-_."}
_DAYS |= {"YYYYDOY": "%Y%j", "YYMMDD": "%y%m%d"}
_FOLDERS = {"YYYY/MM/DD": "%Y/%m/%d", "YYYY/DOY": "%Y/%j", "YYYYMM/DD": "%Y%m/%d"}
_FOLDERS |= {f"YYYY/{key}": f"%Y/{form}" for key, form in _DAYS.items()} | _DAYS
_FOLDERS |= {"YYYY/MM": "%Y/%m", "YYYYMM": "%Y%m", "YYYY-MM": "%Y-%m", "YYYY": "%Y"}
# The digits of NO2, L2, MOD09 and .h5 tell the product. Those of V3, G01 and part1 do not.
_NUMBER = re.compile(
    r"(?<![A-Za-z0-9])\d+|\d{4,}|(?<=[a-zA-Z])\d{3}|(?<=[Vv])\d+|(?<=[a-z]{4})\d+(?![A-Za-z])"
    r"|(?<=(?<![A-Za-z])[A-Za-z])\d\d+"
)
_PRODUCT = re.compile(r"[A-Z]{3}\d\d\w*(?=\.A\d{7})|\d[A-C](?=[.-])")
_VERSION = re.compile(r"(?<![A-Za-z])(?:f?v|V|ver|version)\d+(?:[._-]\d{1,2}(?!\d))*")
_NODE = re.compile(r"(?<=[_.-])[ADN](?=[_.-])")  # ascending or descending, day or night


def name_pattern(
    name: str, days: Sequence[date] = (), version: bool = False, number: str | None = "*"
) -> str:
    """Placeholders for the first of `days` that the name holds, and wildcards for other numbers.

    With `version`, the version stays as it is. A number becomes `number`, or if that is None, as
    many digits as it has.
    """
    name = uncompressed(as_archived(name))
    for day in days:
        for placeholders, form in _DAYS.items():
            for match in re.finditer(rf"(?<!\d){re.escape(day.strftime(form))}", name):
                before, after = name[: match.start()], name[match.end() :]
                pattern = (
                    _wild(before, version, number, True)
                    + placeholders
                    + _wild(after, version, number)
                )
                found = period_of(NamePattern(pattern).match(name) or {})
                if found and found[0].date() == day:
                    return pattern
    # Begun with *, the pattern would take in any file that lies beside these.
    return re.sub(r"^\*", "[0-9]*", _wild(name, version, number, True))


def kind_of(name: str) -> str:
    """What the names of one product's files share."""
    return _wild(without_packaging(as_archived(name)), False, "*", True)


def without_version(name: str) -> str:
    return _VERSION.sub("", without_packaging(as_archived(name)))


def _wild(text: str, version: bool, number: str | None, leading: bool = False) -> str:
    kept = [m.span() for m in (_VERSION.finditer(text) if version else ())]
    kept += [m.span() for m in [_PRODUCT.match(text)] if m and leading]
    spans = [(m.span(), number or "[0-9]" * len(m[0])) for m in _NUMBER.finditer(text)]
    spans += [(m.span(), "[ADN]") for m in _NODE.finditer(text)]
    parts, reached = [], 0
    for (start, end), wildcard in sorted(spans):
        if not any(first <= start < last for first, last in kept):
            parts += [escape(text[reached:start]), wildcard]
            reached = end
    return re.sub(r"\*+", "*", "".join(parts) + escape(text[reached:]))


def dated_folders(folders: Sequence[str], day: date | None) -> str | None:
    """The placeholders for the last of `folders`, if they name a date that is near `day`."""
    for placeholders, form in _FOLDERS.items():
        text = "/".join(folders[-placeholders.count("/") - 1 :])
        fields = NamePattern(placeholders).match(text)
        if fields is None or (period := period_of(fields)) is None:
            continue
        if day is None:
            if period[1] - period[0] == timedelta(1) and placeholders != "YYMMDD":
                return placeholders
        elif text in (each.strftime(form) for each in days_near(day)):
            return placeholders
    return None


def days_near(day: date) -> list[date]:
    """An orbit that begins before midnight may be named for the day after, and the reverse."""
    return [day + timedelta(step) for step in (0, -1, 1)]
