"""Which Level-2 files and times went into an output, so that none is counted twice."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import Any

from satgrid_dask.errors import SatgridError
from satgrid_dask.find.granule_names import date_in_name, superseded
from satgrid_dask.find.listing import basename
from satgrid_dask.spec.time import Period
from satgrid_dask.spec.zones import to_wall
from satgrid_dask.store.stored import Result
from satgrid_dask.tools.picking import name_moment

RECORD_KEY = "merged_from"

# `submit` also takes folders and globs in the place of files.
_ONE_FILE = re.compile(r"[^*?\[]*\.(?:nc4?|cdf|h[45]|he[45]|hdf[45]?|zip)", re.IGNORECASE)


@dataclass(frozen=True)
class Origin:
    """One gridding job whose sums are in `result`."""

    result: Result
    files: list[str]
    searches: list[list[str]]  # each a folder or glob, and the pattern looked for in it
    periods: list[Period]

    def record(self) -> dict[str, Any]:
        periods = [[edge.isoformat() for edge in each] for each in self.periods]
        return {"files": self.files, "searches": self.searches, "periods": periods}


def origins_of(result: Result) -> list[Origin]:
    record, parse = result.record, datetime.fromisoformat
    if RECORD_KEY in record:
        return [
            Origin(
                result,
                each["files"],
                each["searches"],
                [(parse(start), parse(end)) for start, end in each["periods"]],
            )
            for each in record[RECORD_KEY]
        ]
    named = [os.path.normpath(each) for each in record["files"]]
    files = [each for each in named if _ONE_FILE.fullmatch(each)]
    places = [each for each in named if not _ONE_FILE.fullmatch(each)]
    if not named:
        places = [os.path.normpath(record["source"]["folder"] or "")]
    searches = [[place, record["source"]["file_pattern"] or "*"] for place in places]
    return [Origin(result, files, searches, joined(result.schema.bins))]


def joined(periods: Iterable[Period]) -> list[Period]:
    """The same times, with periods that touch or overlap made one."""
    spans: list[Period] = []
    for start, end in sorted(periods):
        if spans and start <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(spans[-1][1], end)
        else:
            spans.append((start, end))
    return spans


def check_distinct(origins: Sequence[Origin]) -> list[Result]:
    """Refuse outputs that share footprints. Returns those of which that cannot be told."""
    doubtful: dict[int, Result] = {}
    for moment, together in _simultaneous(origins):
        if len({id(each.result) for each in together}) == 1:
            continue
        for one, other, what in _shared(together):
            if one.result is not other.result:
                raise SatgridError(
                    f"{one.result} and {other.result} both hold {what} for the time from "
                    f"{name_moment(to_wall(moment, one.result.clock))}, so merging would count "
                    "footprints twice. Merge outputs of different times, or of different files."
                )
        names = [basename(path) for each in together for path in set(each.files)]
        if any(each.searches for each in together) or len(set(names)) < len(names):
            doubtful |= {id(each.result): each.result for each in together}
    return list(doubtful.values())


def _simultaneous(origins: Sequence[Origin]) -> Iterator[tuple[datetime, list[Origin]]]:
    """At each moment when a job's period begins, the jobs that cover that moment."""
    spans = sorted((*period, at) for at, each in enumerate(origins) for period in each.periods)
    running: list[tuple[datetime, datetime, int]] = []
    for moment, beginning in groupby(spans, lambda span: span[0]):
        running = [*(span for span in running if span[1] > moment), *beginning]
        yield moment, [origins[at] for _, _, at in running]


def _shared(origins: Sequence[Origin]) -> Iterator[tuple[Origin, Origin, str]]:
    seen: dict[Any, Origin] = {}
    for origin in origins:
        for place, pattern in origin.searches:
            yield seen.setdefault((place, pattern), origin), origin, f"the files in {place}"
        for path in origin.files:
            # A name with a date is a granule's own; data.nc may be another file in each folder.
            key = basename(path) if date_in_name(basename(path)) else path
            yield seen.setdefault(key, origin), origin, basename(path)
    searched = {place: origin for origin in origins for place, _ in origin.searches}
    files = [(origin, path) for origin in origins for path in origin.files]
    for origin, path in files:
        if searcher := searched.get(os.path.dirname(path) or "."):
            yield searcher, origin, basename(path)
    versions = superseded((str(at), basename(path), 0) for at, (_, path) in enumerate(files))
    for older, newer in versions.items():
        (one, path), (other, _) = files[int(older)], files[int(newer)]
        yield one, other, f"a version of {basename(path)}"
