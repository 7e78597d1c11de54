"""The walk through folders in search of names that fit a pattern."""

import os
import re
from collections.abc import Iterator
from datetime import timedelta
from functools import cached_property
from typing import NamedTuple

from satgrid_dask.find import listing, zips
from satgrid_dask.find.delivered_names import spellings
from satgrid_dask.find.granule_names import date_in_name, granule_part, product_date
from satgrid_dask.find.patterns import DateFields, NamePattern, merge_fields, period_of
from satgrid_dask.packing import is_zip_name
from satgrid_dask.spec.time import Period
from satgrid_dask.storage import is_url

_DATED_FOLDER = re.compile(r"(?:19|20)\d\d(?:[-_.]?\d{2,3}){0,2}|\d{2,3}")
_DAY = timedelta(1)


class Match(NamedTuple):
    path: str
    name: str
    status: listing.Status | None
    named_period: Period | None


class Search:
    """The files that `template`, an absolute path or a URL with patterns in it, stands for.

    With `guess`, a file that neither the pattern nor its product's convention dates is dated by
    whatever looks like a date in its name.
    """

    def __init__(self, template: str, dates: bool = True, guess: bool = False) -> None:
        self._own_date = date_in_name if guess else product_date
        self.template = template
        self.root, names = listing.split(template)
        self.parts = [NamePattern(name, dates) for name in names]
        self.listed: dict[str, list[listing.Entry]] = {}

    def matches(self, period: Period | None) -> list[Match]:
        """All that fit, less those in folders that the pattern dates well outside `period`."""
        return list(self._walk(*self.start, {}, period, frozenset()))

    @cached_property
    def start(self) -> tuple[str, int]:
        """The leading folders that exist as written, and their number. They are no patterns."""
        folder = self.root
        for depth, part in enumerate(self.parts[:-1]):
            deeper = listing.join(folder, part.text)
            if not part.is_literal and listing.status(deeper) is None:
                return folder, depth
            folder = deeper
        return folder, len(self.parts) - 1

    def date(self, path: str) -> Period | None:
        """The period that a file found in another way is named for."""
        names = listing.split(path)[1] or [""]
        fields: DateFields = {}
        for part, name in zip(reversed(self.parts), reversed(names), strict=False):
            if (found := _match_file(part, name)) is None:
                break
            fields = merge_fields(found, fields)
        return self._named_period(names[-1], fields)

    def unzipped(self, file: Match, fields: DateFields | None = None) -> list[Match]:
        """The granules of a zip archive of several, and of those the ones that fit, if any do."""
        members = self._members(file, fields or {}) if is_zip_name(file.name) else []
        if len(members) > 1:
            return self._fitting(members) or members
        return members if members and members[0].named_period and not file.named_period else [file]

    def _members(self, archive: Match, fields: DateFields) -> list[Match]:
        # Any other date in an archive's name may be that of the order.
        is_dated = _match_file(self.parts[-1], archive.name) or product_date(archive.name)
        found, fallback = [], archive.named_period if is_dated else None
        for path, name, status in zips.members(archive.path):
            own = _match_file(self.parts[-1], name) or {}
            named = self._named_period(name, merge_fields(fields, own))
            found.append(Match(path, name, status, named or fallback))
        return found

    def _fitting(self, files: list[Match]) -> list[Match]:
        return [each for each in files if _match_file(self.parts[-1], each.name) is not None]

    def _walk(
        self,
        folder: str,
        depth: int,
        fields: DateFields,
        period: Period | None,
        above: frozenset[str],
    ) -> Iterator[Match]:
        part, last = self.parts[depth], depth == len(self.parts) - 1
        if part.is_literal and not last:
            yield from self._walk(listing.join(folder, part.text), depth + 1, fields, period, above)
            return
        if not is_url(folder) and os.path.islink(folder):
            if (target := os.path.realpath(folder)) in above:
                return
            above |= {target}
        if part.text == "**" and not last:
            yield from self._walk(folder, depth + 1, fields, period, frozenset())
        if is_url(folder) and not last:
            self._list_ahead(folder, depth, fields, period)
        for name, is_folder, status in self._entries(folder):
            found = part.match(name) if is_folder else _match_file(part, name)
            if is_folder and self._stays_at(depth, name, found):
                yield from self._walk(listing.join(folder, name), depth, fields, period, above)
            elif last and not is_folder and is_zip_name(name):
                named = self._named_period(name, merge_fields(fields, found or {}))
                archive = Match(listing.join(folder, name), name, status, named)
                if found is not None and (not is_url(folder) or _is_near(named, period)):
                    yield from self.unzipped(archive, fields)
                elif found is not None:
                    yield archive
                elif not is_url(folder) and not granule_part(name):
                    yield from self._fitting(self._members(archive, fields))
            elif found is None:
                continue
            elif last and not is_folder:
                named = self._named_period(name, merge_fields(fields, found))
                yield Match(listing.join(folder, name), name, status, named)
            elif is_folder and not last:
                inner = merge_fields(fields, found)
                if _is_near(period_of(inner), period):
                    deeper = listing.join(folder, name)
                    yield from self._walk(deeper, depth + 1, inner, period, above)

    def _list_ahead(
        self, folder: str, depth: int, fields: DateFields, period: Period | None
    ) -> None:
        """Years of daily folders would take minutes, one request after another."""
        if self.parts[depth + 1].is_literal and depth + 2 < len(self.parts):
            return
        subfolders = [
            path
            for name, is_folder, _ in self._entries(folder)
            if is_folder and (found := self.parts[depth].match(name)) is not None
            if _is_near(period_of(merge_fields(fields, found)), period)
            if (path := listing.join(folder, name)) not in self.listed
        ]
        self.listed.update(
            zip(subfolders, listing.for_each(_sorted_entries, subfolders), strict=True)
        )

    def _stays_at(self, depth: int, folder_name: str, found: DateFields | None) -> bool:
        """Whether to look for the same part of the pattern inside this folder as well."""
        part = self.parts[depth]
        if part.text == "**":
            return found is not None
        # Archives sort dated files into dated folders, and a zip unpacks into one of its own name.
        names_a_file = depth == len(self.parts) - 1 and bool(part.placeholders)
        return names_a_file and (found is not None or bool(_DATED_FOLDER.fullmatch(folder_name)))

    def _entries(self, folder: str) -> list[listing.Entry]:
        if folder not in self.listed:
            self.listed[folder] = _sorted_entries(folder)
        return self.listed[folder]

    def _named_period(self, name: str, fields: DateFields) -> Period | None:
        named = period_of(fields)
        if named and named[1] - named[0] == _DAY:
            return named
        if named is None:
            return self._own_date(name)
        # The pattern gives a month or a year, and the name may give the day.
        day = product_date(name) if self.parts[-1].placeholders else self._own_date(name)
        return day if day and _is_near(named, day) else named


def _sorted_entries(folder: str) -> list[listing.Entry]:
    return sorted(listing.entries(folder) or [], key=lambda entry: entry.name)


def _match_file(part: NamePattern, name: str) -> DateFields | None:
    return next((found for found in map(part.match, spellings(name)) if found is not None), None)


def _is_near(named: Period | None, period: Period | None) -> bool:
    """A day's slack, since an orbit that spans midnight may be filed under either day."""
    return not named or not period or (named[0] - _DAY < period[1] and named[1] + _DAY > period[0])
