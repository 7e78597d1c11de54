"""File patterns: globs with the date placeholders YYYY, YY, MM, DD and DOY, and | for or."""

import fnmatch
import re
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import groupby

from satgrid_dask.spec.time import Period

DateFields = dict[str, int]  # by placeholder

_DIGITS = {
    "YYYY": r"(?:19|20)[0-9]{2}",
    "YY": r"[0-9]{2}",
    "MM": r"0[1-9]|1[0-2]",
    "DD": r"0[1-9]|[12][0-9]|3[01]",
    "DOY": r"00[1-9]|0[1-9][0-9]|[12][0-9]{2}|3[0-5][0-9]|36[0-6]",
}
_TOKEN = re.compile(r"YYYY|YY|MM|DD|DOY|\*+|\[!?+\]?+[^\]]*\]|.", re.DOTALL)
_FIRST_YEAR = 1970  # of the century that YY counts in


class NamePattern:
    """The pattern for one file's or folder's name. With `dates=False` it is a plain glob."""

    def __init__(self, text: str, dates: bool = True) -> None:
        tokens = _TOKEN.findall(text)
        self.text = text
        self.placeholders = {token for token in tokens if dates and token in _DIGITS}
        self.is_literal = not self.placeholders and not any(
            _is_wildcard(t) or t == "|" for t in tokens
        )
        # After a *, a date that begins a run of digits wins over one that lies inside a number.
        edges = (r"(?<![0-9])", "")
        choices = dict.fromkeys(
            self._regex(each, edge) for each in _alternatives(tokens) for edge in edges
        )
        self._regexes = [re.compile(choice, re.DOTALL) for choice in choices]

    def match(self, name: str) -> DateFields | None:
        """The placeholders' values in `name`, where they first fit; None if it is no match."""
        if name.startswith(".") and not self.text.startswith("."):
            return None
        for regex in self._regexes:
            if match := regex.fullmatch(name):
                return {key: int(digits) for key, digits in match.groupdict().items()}
        return None

    def _regex(self, tokens: list[str], edge: str) -> str:
        parts = []
        for index, token in enumerate(tokens):
            if token not in self.placeholders:
                parts.append(_glob_regex(token))
            elif token in tokens[:index]:
                parts.append(f"(?P={token})")
            else:
                if edge and index and tokens[index - 1].startswith("*"):
                    century = r"(?:(?:19|20)(?=[0-9]{6}(?![0-9])))?" if token == "YY" else ""
                    parts.append(edge + century)
                parts.append(f"(?P<{token}>{_DIGITS[token]})")
        return "".join(parts)


def escape(name: str) -> str:
    """A pattern that matches `name` alone."""
    return re.sub(r"[*?\[|]|Y(?=Y)|M(?=M)|D(?=D|OY)", r"[\g<0>]", name)


def merge_fields(outer: DateFields, inner: DateFields) -> DateFields:
    """Archives file an orbit that spans midnight under either day, so the inner name prevails."""
    if inner.keys() & {"YYYY", "YY"} and ("DOY" in inner or inner.keys() >= {"MM", "DD"}):
        return inner
    # Half a date from each of two that disagree would be a third date.
    return outer | inner if outer | inner == inner | outer else {}


def period_of(fields: DateFields) -> Period | None:
    """The day, month or year that `fields` name. None without a year, or for a 30 February."""
    year = fields.get("YYYY")
    if year is None and "YY" in fields:
        year = _FIRST_YEAR + (fields["YY"] - _FIRST_YEAR) % 100
    if year is None:
        return None
    return _period(year, fields.get("MM"), fields.get("DD"), fields.get("DOY"))


@lru_cache(maxsize=4096)
def _period(year: int, month: int | None, day: int | None, ordinal: int | None) -> Period | None:
    if month and day:
        try:
            start = datetime(year, month, day)
        except ValueError:
            return None
    elif ordinal:
        start = datetime(year, 1, 1) + timedelta(ordinal - 1)
    elif month:
        return datetime(year, month, 1), datetime(year + month // 12, month % 12 + 1, 1)
    else:
        return datetime(year, 1, 1), datetime(year + 1, 1, 1)
    return (start, start + timedelta(1)) if start.year == year else None


def _alternatives(tokens: list[str]) -> list[list[str]]:
    """The patterns between bars, and last the whole, for names that hold a bar themselves."""
    runs = groupby(tokens, lambda token: token == "|")
    return [*(list(run) for is_bar, run in runs if not is_bar), tokens]


def _is_wildcard(token: str) -> bool:
    return token[0] in "*?" or (token[0] == "[" and len(token) > 1)


def _glob_regex(token: str) -> str:
    if token.startswith("*"):
        return ".*?"
    if _is_wildcard(token):
        return fnmatch.translate(token)[:-2]  # less its closing anchor
    return re.escape(token)
