"""Which files a job reads: those named, or those that the source's pattern finds."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from satgrid_dask.errors import ConfigError, did_you_mean, some_of
from satgrid_dask.find import listing, zips
from satgrid_dask.find.finder import Discovery, InputFile
from satgrid_dask.find.granule_names import lookalikes, moment_in_name, superseded
from satgrid_dask.find.repeats import copies, packed_twins
from satgrid_dask.find.search import Match, Search
from satgrid_dask.packing import split_member
from satgrid_dask.redaction import redact
from satgrid_dask.spec.grid import Bounds
from satgrid_dask.spec.source import Source
from satgrid_dask.spec.time import Period, TimeSpec
from satgrid_dask.storage import is_url

Present = tuple[Match, listing.Status]

_HOUR = timedelta(hours=1)
_DAY = timedelta(1)
_NAMES_SHOWN = 4
# What lies beside granules, and a pattern that ends in * would take for one.
_NO_DATA = re.compile(
    r"\.(?:xml|met|cdl|dmrpp|md5|sha\d*|json|toml|txt|md|log|csv|pdf|png|jpe?g|py|sh|ipynb|aria2)$"
    r"|Zone\.Identifier$",
    re.IGNORECASE,
)
_IN_A_WORD = re.compile(r"[A-CE-LN-XZ](?:MM|DD)|(?:MM|DD)[A-CE-LN-SU-XZ]")
_UNFINISHED = re.compile(r"\.(?:part|partial|crdownload|incomplete|tmp)$", re.IGNORECASE)


@dataclass(frozen=True)
class FolderFinder:
    """Goes by names alone, which tell nothing of the area."""

    source: Source
    files: Sequence[str]

    def find(self, time: TimeSpec, area: Bounds | None) -> Discovery:
        found = self._within(time)
        if not (alike := lookalikes(listing.basename(file.path) for file in found.files)):
            return found
        one, other = min(alike.items())
        more = f", and so do {len(alike) - 1:,} more" if len(alike) > 1 else ""
        warning = (
            f"{one} and {other} seem to be cuts or versions of one granule{more}. All are gridded, "
            "so a footprint that is in both counts twice. If they overlap, narrow filePattern."
        )
        return replace(found, warnings=(warning,))

    def _within(self, time: TimeSpec) -> Discovery:
        found = discover(self.source, self.files, time.period if time.start and time.stop else None)
        if self.files or bool(time.start) == bool(time.stop):
            return found
        start, end = time.bounds[0] or datetime.min, time.bounds[1] or datetime.max

        def may_matter(file: InputFile) -> bool:
            period = likely_period(file) if self.source.time else file.named_period
            return period is None or (period[0] < end and period[1] > start)

        if not (files := tuple(filter(may_matter, found.files))):
            side = f"on or after {time.start}" if time.start else f"on or before {time.stop}"
            raise ConfigError(f"None of the {len(found.files):,} files that match is dated {side}.")
        return Discovery(files, found.passed_over)


def discover(source: Source, files: Sequence[str], period: Period | None) -> Discovery:
    """The `files`, or without any, those in the source's folder that may hold data of `period`."""
    passed_over: dict[str, str] = {}
    if files:
        dates = _search_of(source, source.folder)
        named = dict.fromkeys(listing.absolute(os.fspath(file)) for file in files)
        matches = [m for path in named for m in _named(source, path, period, dates, passed_over)]
    else:
        matches = _search(source, source.folder, period, passed_over)

    matches = sorted({m.path: m for m in matches}.values(), key=lambda m: (m.name, m.path))
    usable = _with_content(matches, passed_over)
    for sift in (_distinct, _newest, _originals):  # the last reads files, so it gets the fewest
        usable = sift(usable, passed_over)
    reasons = tuple((redact(path), redact(why)) for path, why in sorted(passed_over.items()))
    if not usable:
        shown = some_of([f"{path} ({why})" for path, why in reasons], _NAMES_SHOWN)
        raise ConfigError(f"None of the files found can be used: {shown}.")
    return Discovery(
        tuple(InputFile(m.path, s.size or 0, s.stamp, m.named_period) for m, s in usable), reasons
    )


def likely_period(file: InputFile) -> Period | None:
    """When the file's soundings can lie, going by its name: an orbit runs on past midnight."""
    if file.listed_period:
        return file.listed_period[0] - _HOUR, file.listed_period[1] + _HOUR
    return file.named_period and _with_margins(file.named_period, file.path.rpartition("/")[2])


def _with_margins(named: Period, name: str) -> Period:
    """A day on either side, or an hour around the times of day that the name gives."""
    first, last = moment_in_name(name, "start"), moment_in_name(name, "end")
    return (
        min(named[0], first - _HOUR) if first else named[0] - _DAY,
        max(named[1], last + _HOUR) if last else named[1] + _DAY,
    )


def _search_of(source: Source, folder: str | None) -> Search:
    template = source.file_pattern or "*"
    if not _is_rooted(template):
        template = listing.join(listing.absolute(folder or os.sep), template)
    # obs_20210701.nc may hold all of July. Where soundings have times, nothing rests on a guess.
    return Search(listing.absolute(template), guess=source.time is None)


def _is_rooted(pattern: str) -> bool:
    return is_url(pattern) or os.path.isabs(os.path.expanduser(pattern))


def _named(
    source: Source, path: str, period: Period | None, dates: Search, passed_over: dict[str, str]
) -> list[Match]:
    """What one argument stands for: a file, a folder to search, or an unexpanded glob."""
    holder, member = split_member(path)
    if member is not None:
        inside = [Match(*each, dates.date(path)) for each in zips.members(holder)]
        if found := [each for each in inside if each.path == path]:
            return found
        raise ConfigError(f"{holder} is no zip archive that holds the granule {member}.")
    status = listing.status(path)
    if status and (status.is_folder or path.endswith("/")):  # a web server calls everything a file
        return _search(source, path, period, passed_over)
    if status:
        return dates.unzipped(Match(path, listing.basename(path), status, dates.date(path)))
    search = Search(path, dates=False)
    if not all(part.is_literal for part in search.parts):
        if found := _data_files(search, search.matches(None), passed_over):
            return [match._replace(named_period=dates.date(match.path)) for match in found]
        raise ConfigError(_nothing_matches(search, None))
    if is_url(path):
        raise ConfigError(f"There is no file {redact(path)}, or it cannot be reached.")
    beside = listing.entries(os.path.dirname(path)) or []
    others = [entry.name for entry in beside[:1000] if entry.name != os.path.basename(path)]
    raise ConfigError(f"There is no file {path}.{did_you_mean(listing.basename(path), others)}")


def _search(
    source: Source, folder: str | None, period: Period | None, passed_over: dict[str, str]
) -> list[Match]:
    if folder is None and not _is_rooted(source.file_pattern or ""):
        raise ConfigError(
            f"{source.name or 'The source'} names no folder. Give --folder, or name the files."
        )
    if folder and source.file_pattern and _is_rooted(source.file_pattern):
        raise ConfigError(
            f"filePattern ({redact(source.file_pattern)}) is a whole path, so it cannot be "
            f"looked for in {redact(folder)}. Move its folders to `folder`."
        )
    search = _search_of(source, folder)
    fitting = search.matches(period)

    def is_wanted(match: Match) -> bool:
        if period is None or match.named_period is None:
            return True
        start, end = match.named_period
        if source.time and start - _DAY < period[1] and end + _DAY > period[0]:
            start, end = _with_margins(match.named_period, match.name)[0], end + _DAY
        return start < period[1] and end > period[0]

    wanted = _data_files(search, list(filter(is_wanted, fitting)), passed_over)
    if wanted or any(match.path in passed_over for match in fitting):
        return wanted
    raise ConfigError(_nothing_matches(search, period))


def _data_files(search: Search, matches: list[Match], passed_over: dict[str, str]) -> list[Match]:
    if search.parts[-1].text.endswith("*"):
        for match in matches:
            if _UNFINISHED.search(match.name):
                passed_over[match.path] = "an unfinished download"
        return [m for m in matches if m.path not in passed_over and not _NO_DATA.search(m.name)]
    return matches


def _with_content(matches: list[Match], passed_over: dict[str, str]) -> list[Present]:
    present = []
    asked = iter(listing.statuses([match.path for match in matches if not match.status]))
    for match in matches:
        # A broken link stays in, so that it fails like any other file that cannot be read.
        status = match.status or next(asked) or listing.Status(False, None, "")
        if status.size == 0:
            passed_over[match.path] = "empty"
        else:
            present.append((match, status))
    return present


def _distinct(files: list[Present], passed_over: dict[str, str]) -> list[Present]:
    """Without second ways to one file."""
    by_inode = defaultdict(list)
    for match, status in files:
        if status.inode:
            by_inode[status.inode].append(match)
    for group in (group for group in by_inode.values() if len(group) > 1):
        first: dict[str, str] = {}
        for match in sorted(group, key=lambda m: (not m.named_period, os.path.islink(m.path))):
            # Hard links have real paths of their own, and count as files of their own.
            if (kept := first.setdefault(os.path.realpath(match.path), match.path)) != match.path:
                passed_over[match.path] = f"the same file as {kept}"
    return [each for each in files if each[0].path not in passed_over]


def _newest(files: list[Present], passed_over: dict[str, str]) -> list[Present]:
    replaced = superseded((match.path, match.name, status.size or 0) for match, status in files)
    for path, newer in replaced.items():
        name = listing.basename(newer)
        passed_over[path] = f"superseded by {newer if name == listing.basename(path) else name}"
    return [each for each in files if each[0].path not in replaced]


def _originals(files: list[Present], passed_over: dict[str, str]) -> list[Present]:
    repeated = packed_twins((match.path, match.name) for match, _ in files)
    local = [each for each in files if not is_url(each[0].path) and each[0].path not in repeated]
    repeated |= copies((match.path, match.name, status.size or 0) for match, status in local)
    passed_over.update({path: f"a copy of {original}" for path, original in repeated.items()})
    return [each for each in files if each[0].path not in repeated]


def _nothing_matches(search: Search, period: Period | None) -> str:
    message = f"No file matches {redact(search.template)}"
    if period:
        message += f" for {_days(period)}"
        others = search.matches(None)
        if dated := [m.named_period for m in others if m.named_period]:
            span = min(start for start, _ in dated), max(end for _, end in dated)
            names = some_of(sorted(m.name for m in others), _NAMES_SHOWN)
            return f"{message}. Those that match are dated {_days(span)}: {names}."
    # The deepest folder that was reached shows best where pattern and names part ways.
    folder = max((f for f, held in search.listed.items() if held), key=len, default=None)
    if folder is None:
        folder = search.start[0]
        status = listing.status(folder)
        state = "does not exist" if not status else "is empty" if status.is_folder else "is a file"
        return f"{message}: the folder {redact(folder)} {state}."
    held = search.listed[folder]
    shown = some_of([entry.name + "/" * entry.is_folder for entry in held], _NAMES_SHOWN)
    message += f". {redact(folder)} holds {shown}."
    if any(entry.is_folder for entry in held):
        message += " To search all subfolders, end the folder with /**."
    if any(_IN_A_WORD.search(part.text) for part in search.parts[search.start[1] :]):
        message += " MM and DD stand for month and day; for the letters, write [M]M and [D]D."
    return message


def _days(period: Period) -> str:
    first, last = period[0].date(), (period[1] - timedelta(microseconds=1)).date()
    return str(first) if first == last else f"{first} to {last}"
