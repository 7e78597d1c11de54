"""From what a catalogue lists to the files of a job, by the rules that hold for folders."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple, Protocol

from satgrid_dask.errors import ConfigError, some_of
from satgrid_dask.find import listing
from satgrid_dask.find.finder import Discovery, InputFile
from satgrid_dask.find.granule_names import granule_part, superseded
from satgrid_dask.find.search import Search
from satgrid_dask.kernels.methods import METHODS
from satgrid_dask.redaction import redact
from satgrid_dask.spec.grid import Bounds
from satgrid_dask.spec.limits import MAX_FOOTPRINT_DEGREES
from satgrid_dask.spec.source import Source
from satgrid_dask.spec.time import Period, TimeSpec
from satgrid_dask.storage import is_s3, is_web

_DAY, _HOUR = timedelta(1), timedelta(hours=1)
_ALL_TIME = datetime(1960, 1, 1), datetime(2200, 1, 1)
_MARGIN = 1.0  # degrees of arc, for outlines that are coarse or join only the pixels' centres
_WIDE_MARGIN = 10.0  # for a method that spreads a footprint over several times its width
_DATA = re.compile(r"\.(?:nc4?|h5|he5|hdf[45]?)(?:\.(?:zip|gz|bz2))?$|\.zip$", re.IGNORECASE)
_STORES = ("gs://", "gcs://", "az://", "abfs://")


class Link(NamedTuple):
    url: str
    size: int  # 0 if the catalogue does not say
    size_is_exact: bool
    is_data: bool  # by the catalogue's word


class Item(NamedTuple):
    """A granule, as a catalogue describes it."""

    id: str
    links: tuple[Link, ...]  # the preferred first
    start: datetime | None
    end: datetime | None
    version: str = ""  # of a collection that has several


class Catalog(Protocol):
    @property
    def url(self) -> str: ...

    def items(self, collection: str, period: Period, box: Bounds | None) -> list[Item]:
        """All of them, or an error. `box` does not cross the dateline."""

    def has(self, collection: str) -> bool: ...


class _Candidate(NamedTuple):
    name: str
    link: Link
    item: Item
    collection: str


@dataclass(frozen=True)
class CatalogFinder:
    catalog: Catalog
    collections: Sequence[str]
    source: Source
    method: str

    def find(self, time: TimeSpec, area: Bounds | None) -> Discovery:
        period = time.bounds[0] or _ALL_TIME[0], time.bounds[1] or _ALL_TIME[1]
        if time.start and time.stop:
            period = time.period  # the last bins may run past the stop
        items = {name: self._items(name, period, area) for name in self.collections}
        pattern = (self.source.file_pattern or "*").rpartition("/")[2]
        names = Search(f"/{pattern}", guess=self.source.time is None)
        passed_over: dict[str, str] = {}
        candidates = _one_of_each(_candidates(items, names, passed_over), passed_over)
        _refuse_mixed_versions(candidates)
        files = [_file(each, names) for each in candidates]
        if self.source.time is None:  # then a file counts for the days that it is named for
            files = [each for each in files if _overlap(each.named_period or period, period)]
        reasons = tuple(sorted((redact(path), redact(why)) for path, why in passed_over.items()))
        if not files:
            raise ConfigError(self._nothing_found(time, area, reasons))
        return Discovery(tuple(files), reasons)

    def _items(self, collection: str, period: Period, area: Bounds | None) -> list[Item]:
        # Some catalogues know a granule by one moment only.
        asked = period[0] - _DAY, period[1] + _DAY
        boxes = _boxes(area, self._margin)
        found = [each for box in boxes for each in self.catalog.items(collection, asked, box)]
        if not found and not self.catalog.has(collection):
            raise ConfigError(f"{self.catalog.url} has no collection {collection!r}.")
        return [
            item
            for item in {(item.id, item.version): item for item in found}.values()
            if not (item.start and item.end)
            or _overlap((item.start - _HOUR, item.end + _HOUR), period)
        ]

    @property
    def _margin(self) -> float:
        if self.source.has_radius:
            return MAX_FOOTPRINT_DEGREES
        return _MARGIN if METHODS[self.method].stays_within_outline else _WIDE_MARGIN

    def _nothing_found(
        self, time: TimeSpec, area: Bounds | None, reasons: Sequence[tuple[str, str]]
    ) -> str:
        where = f"{', '.join(self.collections)} at {self.catalog.url}"
        if reasons:
            shown = some_of([f"{path} ({why})" for path, why in reasons], 4)
            return f"None of the granules of {where} can be used: {shown}."
        asked = [f"from {time.start}"] * bool(time.start) + [f"to {time.stop}"] * bool(time.stop)
        asked += [f"over {','.join(f'{edge:g}' for edge in area)}"] if area else []
        return f"There is no granule of {' '.join([where, *asked])}."


def moment(text: Any) -> datetime | None:
    """A catalogue's time as naive UTC."""
    if not text:
        return None
    parsed = datetime.fromisoformat(text.upper())
    return parsed.astimezone(UTC).replace(tzinfo=None) if parsed.tzinfo else parsed


def interval(period: Period, separator: str) -> str:
    return separator.join(f"{each:%Y-%m-%dT%H:%M:%S}Z" for each in period)


def _boxes(area: Bounds | None, margin: float) -> list[Bounds | None]:
    """`area` with a margin, within ±180°."""
    if area is None:
        return [None]
    south, north = max(area[1] - margin, -90), min(area[3] + margin, 90)
    sideways = margin / math.cos(math.radians(max(-south, north)))
    width = area[2] - area[0] + 2 * sideways
    if width >= 360:
        return [(-180, south, 180, north)]
    west = (area[0] - sideways + 180) % 360 - 180
    spans = (west, min(west + width, 180)), (-180, west + width - 360)
    return [(left, south, right, north) for left, right in spans if left < right]


def _candidates(
    items: dict[str, list[Item]], names: Search, passed_over: dict[str, str]
) -> Iterator[_Candidate]:
    """The pattern picks among several products and assets, unless it fits no name at all."""

    def fits(link: Link, item: Item) -> bool:
        return names.parts[-1].match(_name(link, item)) is not None

    for collection, listed in items.items():
        by_pattern = any(fits(link, item) for item in listed for link in _data_links(item))
        for item in listed:
            links = _data_links(item)
            fitting = [link for link in links if not by_pattern or fits(link, item)]
            if len(own := sorted({_name(link, item) for link in fitting})) > 1:
                raise ConfigError(
                    f"The granule {item.id} has several files ({some_of(own, 3)}). "
                    "Give the config a filePattern that picks one."
                )
            if fitting:
                yield _Candidate(own[0], fitting[0], item, collection)
            elif links:
                passed_over[links[0].url] = "its name does not fit filePattern"
            else:
                passed_over[item.id] = "the catalogue gives no link to its data"


def _data_links(item: Item) -> list[Link]:
    """A catalogue cannot make a job read this machine's own files."""
    remote = [
        link
        for link in item.links
        if (is_web(link.url) or is_s3(link.url) or link.url.startswith(_STORES))
        and "::" not in link.url.split("/", 3)[-1]
    ]
    named = [link for link in remote if _DATA.search(listing.basename(link.url))]
    return named or [link for link in remote if link.is_data][:1]


def _name(link: Link, item: Item) -> str:
    name = listing.basename(link.url)
    return name if _DATA.search(name) else item.id


def _one_of_each(candidates: Iterable[_Candidate], passed_over: dict[str, str]) -> list[_Candidate]:
    first: dict[tuple[str, datetime | None], _Candidate] = {}
    for each in sorted(candidates, key=lambda each: (each.name, redact(each.link.url))):
        kept = first.setdefault((each.name, each.item.start), each)
        if kept.link.url != each.link.url and kept.item.version == each.item.version:
            passed_over[each.link.url] = f"a copy of {kept.link.url}"
        elif kept.link.url != each.link.url:
            first[each.link.url, None] = each
    by_url = {each.link.url: each for each in first.values()}
    for url, newer in superseded((u, e.name, e.link.size) for u, e in by_url.items()).items():
        passed_over[url] = f"superseded by {by_url[newer].name}"
    return [each for url, each in by_url.items() if url not in passed_over]


def _refuse_mixed_versions(candidates: Sequence[_Candidate]) -> None:
    """Where names do not show which granules are one, each would count once for each version."""
    versions = defaultdict(set)
    for each in candidates:
        versions[each.collection].add(each.item.version)
    unclear = {each.collection for each in candidates if granule_part(each.name) is None}
    for collection, found in versions.items():
        if len(found) > 1 and collection in unclear:
            raise ConfigError(
                f"{collection} is there in the versions {', '.join(sorted(found))}. "
                f"Choose one, as in --collection {collection}:{max(found)}."
            )


def _file(candidate: _Candidate, names: Search) -> InputFile:
    """Its stamp is its name, since links change and may be signed anew for each search."""
    name, link, (_, _, start, end, _), _ = candidate
    named = names.date(f"/{name}")
    if named is None and start:
        day = datetime(start.year, start.month, start.day)
        named = day, day + _DAY
    listed = (start, end) if start and end else None
    return InputFile(link.url, link.size, name, named, listed, link.size_is_exact)


def _overlap(one: Period, other: Period) -> bool:
    return one[0] < other[1] and other[0] < one[1]
