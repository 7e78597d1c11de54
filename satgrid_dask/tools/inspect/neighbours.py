"""The other files of a product: a pattern that finds them, and a few to try a draft on."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache

from satgrid_dask.errors import ConfigError, some_of
from satgrid_dask.find import listing
from satgrid_dask.find.delivered_names import as_archived, spellings, without_packaging
from satgrid_dask.find.finder import InputFile
from satgrid_dask.find.folders import discover
from satgrid_dask.find.granule_names import date_in_name
from satgrid_dask.find.patterns import NamePattern, period_of
from satgrid_dask.packing import split_member
from satgrid_dask.spec.source import Source
from satgrid_dask.tools.inspect import naming
from satgrid_dask.tools.inspect.clock import Clock
from satgrid_dask.tools.inspect.variables import SPECIES

_MOST_KINDS = 8  # of names: one file of each is opened
_SMALLEST = 3  # files that are tried, besides the first, the last and the largest
_DATA = re.compile(r"\.(?:nc4?|cdf|h[45]|he[245]|hdf[45]?|zip|gz|bz2|xz)$", re.IGNORECASE)


@dataclass(frozen=True)
class Neighbours:
    pattern: str
    folder: str
    files: tuple[InputFile, ...]  # all that the two find
    remarks: tuple[str, ...]
    is_dated: bool

    def sample(self, but: str) -> list[str]:
        """Subsets go wrong where they are small, and products change over time."""
        others = [each for each in self.files if each.path != but]
        by_size = sorted(others, key=lambda each: each.size)
        small = [each for each in by_size if each.size > 10_000][:_SMALLEST] or by_size[:_SMALLEST]
        chosen = (*small, *by_size[-1:], *others[:1], *others[-1:])
        return list(dict.fromkeys(each.path for each in chosen))


def find_neighbours(
    path: str, clock: Clock, preset_pattern: str | None, is_alike: Callable[[str], bool | None]
) -> Neighbours:
    """`is_alike` tells whether a file is of the same product: None if it only has its variables."""
    name, (root, names) = listing.basename(path), listing.split(split_member(path)[0])
    days = _days(name, clock)
    pattern = preset_pattern or naming.name_pattern(name, days)
    named = period_of(NamePattern(pattern).match(name) or {})
    day = named[0].date() if named else clock.extent and clock.extent[0].date()
    dated = naming.dated_folders(names[:-1], day) or ""
    above = names[: -1 - len(dated.split("/"))] if dated else names[:-1]
    if dated and clock.extent and not days:  # the file runs on for longer than its folder says
        dated = re.sub(r"[^/]+", "[0-9]*", dated)
    top = listing.join(root, "/".join(above))
    folder = listing.join(top, dated) if dated else top

    remarks: list[str] = []
    try:
        if not preset_pattern:
            pattern = _Names(path, days, _found(folder, "*"), is_alike, remarks).pattern()
        files = _found(folder, pattern)
    except ConfigError as error:
        files = ()
        remarks.append(f"The pattern could not be tried on the folder. {error}")
    if dated and not named:  # so that it also holds with --folder
        pattern, folder = f"{dated}/{pattern}", top
    is_dated = bool(named or "DD" in dated or "DOY" in dated)
    return Neighbours(pattern, folder, files, tuple(remarks), is_dated)


def _days(name: str, clock: Clock) -> list[date]:
    """The days that the file may be named for. None if its soundings outlast such a name."""
    named = date_in_name(name)
    if clock.extent is None:
        return [named[0].date()] if named else []
    first, last = clock.extent
    near = naming.days_near(first.date())
    days = [each for each in near if last.date() <= each + timedelta(1)]
    # A name for the day after its first sounding is safe only where the convention is known.
    return [each for each in days if each <= first.date() or (named and named[0].date() == each)]


def _found(folder: str, pattern: str) -> tuple[InputFile, ...]:
    source = Source(grid={"v": "v"}, folder=folder, file_pattern=pattern)
    return discover(source, [], None).files


class _Names:
    """The names in the folder, by kind. One file of a kind stands for all."""

    def __init__(
        self,
        path: str,
        days: Sequence[date],
        files: Sequence[InputFile],
        is_alike: Callable[[str], bool | None],
        remarks: list[str],
    ) -> None:
        self._name, self._days, self._remarks = listing.basename(path), days, remarks
        paths = {listing.basename(each.path): each.path for each in files}
        self._is_alike = cache(lambda name: is_alike(paths[name]))
        extension = self._name.rpartition(".")[2]
        self._names = sorted(e for e in paths if _DATA.search(e) or e.endswith(f".{extension}"))

    def pattern(self) -> str:
        loose = naming.name_pattern(self._name, self._days)
        one_version = self._has_versions(self._matching(loose))
        own = self._plainest(self._name, self._days, one_version)
        found = set(self._matching(loose if one_version else own))
        known = {naming.without_version(each) for each in found}
        left, joined = [each for each in self._names if each not in found], []
        for _ in range(_MOST_KINDS):
            if not left:
                break
            other = self._kinds(left)[0]
            named = date_in_name(other) if self._days else None
            theirs = self._plainest(other, [named[0].date()] if named else [], one_version)
            settled = {other, *self._matching(theirs)}
            left = [each for each in left if each not in settled]
            is_new = naming.without_version(other) not in known
            if self._is_alike(other) and is_new and self._is_kin(other, own):
                joined.append(theirs)
            elif self._is_alike(other) is not False:
                self._remarks.append(
                    f"{other} has this file's variables, but may be a copy or another product, "
                    f"and is left out. If it belongs, add |{theirs} to filePattern."
                )
        if joined:
            self._remarks.append(
                f"Files named {some_of(joined, 3)} hold the same variables, so filePattern takes "
                "them in. If they are another product, or copies, take them out."
            )
        if left:
            self._remarks.append(f"filePattern leaves out {some_of(left, 2)}. Do they belong?")
        return "|".join([own, *joined])

    def _plainest(self, name: str, days: Sequence[date], one_version: bool) -> str:
        """The plainest pattern for names like `name` that takes in no other product."""
        for number in ("*", "[0-9]*", None):
            pattern = naming.name_pattern(name, days, one_version, number)
            kinds = self._kinds(self._matching(pattern))[:_MOST_KINDS]
            if all(self._is_alike(e) for e in kinds if naming.kind_of(e) != naming.kind_of(name)):
                break
        return pattern

    def _matching(self, pattern: str) -> list[str]:
        match = NamePattern(pattern).match
        return [e for e in self._names if any(match(each) is not None for each in spellings(e))]

    def _kinds(self, names: list[str]) -> list[str]:
        """One name of each kind, the likeliest to belong first."""
        first = {naming.kind_of(each): each for each in reversed(names)}
        word = _first_word(self._name)
        return sorted(first.values(), key=lambda each: (_first_word(each) != word, each))

    def _is_kin(self, other: str, own: str) -> bool:
        """Dated names begin with their product, and no name is for two gases."""
        ours, theirs = (set(SPECIES.findall(each.lower())) for each in (self._name, other))
        is_dated = bool(NamePattern(own).placeholders)
        return ours == theirs and (not is_dated or _first_word(other) == _first_word(self._name))

    def _has_versions(self, names: list[str]) -> bool:
        """Whether a granule is there in two versions, which the finder cannot tell by name."""
        seen: dict[str, str] = {}
        for name in names:
            twin = seen.setdefault(naming.without_version(name), name)
            if without_packaging(as_archived(twin)) != without_packaging(as_archived(name)):
                self._remarks.append(
                    f"{twin} and {name} seem to be versions of one granule, so filePattern keeps "
                    "to the version of the inspected file. Is that the one you want?"
                )
                return True
        return False


def _first_word(name: str) -> str:
    match = re.search(r"[A-Za-z]+\d*[A-Za-z]*", naming.kind_of(name).replace("[ADN]", ""))
    return match[0] if match else ""
