"""Make a draft from one file hold for the others of its product, or say where it does not."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from satgrid_dask.config.tables import build_source
from satgrid_dask.errors import InputError
from satgrid_dask.find import listing
from satgrid_dask.read.decoding.codec import text_attribute
from satgrid_dask.read.decoding.units import canonical_units
from satgrid_dask.read.formats.file import File
from satgrid_dask.read.formats.opening import with_file
from satgrid_dask.read.reader import read_header
from satgrid_dask.read.request import Geometry, ReadRequest
from satgrid_dask.redaction import redact
from satgrid_dask.tools.inspect import quality
from satgrid_dask.tools.inspect.draft import Draft
from satgrid_dask.tools.inspect.geometry import CENTRES_ONLY, doubt_about_estimate
from satgrid_dask.tools.inspect.neighbours import Neighbours, find_neighbours

_GEOMETRIES: dict[str, Geometry] = {"center": "centres", "circle": "circles"}
_IDENTITY = ("platform", "sensor", "instrument", "title", "ShortName", "short_name")


@dataclass(frozen=True)
class _Look:
    """What one file has of the things that the draft reads."""

    paths: frozenset[str]
    main: tuple[str, str] | None  # the first gridded variable's units and long name
    identity: dict[str, str]
    filters: dict[str, str]  # those that it suggests itself


def request_for(tables: dict[str, Any]) -> ReadRequest:
    source, _ = build_source("", {key: table for key, table in tables.items() if table})
    geometry = _GEOMETRIES.get(source.options.method or "", "corners")
    return ReadRequest(source, geometry, times=True)


def widen(draft: Draft, path: str) -> tuple[Neighbours, int]:
    """The product's files, and how many besides `path` the draft was tried on."""
    own = with_file(path, lambda file: _look(file, draft))

    def is_alike(other: str) -> bool | None:
        look = _looks([other], draft).get(other)
        if look is None or look.main is None or not look.paths >= _placing(draft, "lat", "lon"):
            return False
        same = all(own.identity.get(key, text) == text for key, text in look.identity.items())
        return (same and look.main == own.main) or None

    found = find_neighbours(path, draft.clock, draft.tables["filePattern"], is_alike)
    draft.tables["filePattern"] = found.pattern
    draft.remarks += found.remarks
    if not draft.clock.table and not found.is_dated:
        draft.remarks.append(
            "Found no time, neither in the file nor in its name. Where is it? Without [time], or "
            "a date in filePattern, only --step all works."
        )
    others = _looks(found.sample(but=path), draft)
    _settle_filters(draft, {path: own, **others})
    _settle_corners(draft, path, others)
    _settle_layers(draft, [path, *others])
    _compare(draft, own, others)
    return found, len(others)


def _look(file: File, draft: Draft) -> _Look:
    paths = frozenset(file.paths())
    identity = {
        key: " ".join(str(file.attrs[key]).split()) for key in _IDENTITY if key in file.attrs
    }
    if (main := file.find(next(iter(draft.tables["grid"].values())))) is None:
        return _Look(paths, None, identity, {})
    described = (
        canonical_units(text_attribute(main, "units", "unit")),
        text_attribute(main, "long_name"),
    )
    if draft.tables["filter"]:
        return _Look(paths, described, identity, {})
    data = {each.path: each for each in file.arrays() if each.dtype.kind in "iuf"}
    return _Look(paths, described, identity, quality.quality_filters(main, data))


def _looks(paths: list[str], draft: Draft) -> dict[str, _Look]:
    """Of the files that can be read and hold data. `submit` reports the others."""
    looks = {}
    for path in paths:
        with suppress(InputError):
            looks[path] = with_file(path, lambda file: _look(file, draft))
    return {path: look for path, look in looks.items() if look.paths}


def _placing(draft: Draft, *keys: str) -> set[str]:
    named = (draft.tables["basic"].get(key, []) for key in keys)
    return {path for each in named for path in ([each] if isinstance(each, str) else each)}


def _name(path: str) -> str:
    return redact(listing.basename(path))


def _settle_filters(draft: Draft, looks: dict[str, _Look]) -> None:
    """A filter that some files allow applies to those."""
    filters = draft.tables["filter"]
    suggested = {path: rule for look in looks.values() for path, rule in look.filters.items()}
    for path, rule in (suggested | draft.lacking).items():
        if any(path in look.paths for look in looks.values()):
            filters.setdefault(path, rule)
        else:
            draft.remarks.append(
                f"This product is usually filtered on {path}, which the file lacks."
            )
    for path in filters:
        if bare := next((file for file, look in looks.items() if path not in look.paths), None):
            draft.tables["options"].setdefault("optional_filters", []).append(path)
            draft.remarks.append(
                f"{_name(bare)} lacks {path}, which other files have. Such files are gridded "
                "without that filter, with a warning. To refuse them, remove optional_filters."
            )


def _settle_corners(draft: Draft, path: str, others: dict[str, _Look]) -> None:
    tables, options = draft.tables, draft.tables["options"]
    centres = {key: tables["basic"].get(key) for key in ("lat", "lon")}
    if "method" in options or not all(centres.values()):
        return
    main, corners = next(iter(tables["grid"].values())), _placing(draft, "lat_bnd", "lon_bnd")
    for other, look in others.items():
        if (corners and corners <= look.paths) or look.main is None:
            continue
        try:
            doubt = with_file(other, lambda file: doubt_about_estimate(file, centres, main))
        except InputError:
            continue
        if doubt:
            options.pop("estimate_corners", None)
            options["method"] = "center"
            draft.remarks.append(f"{_name(other)} has no corners. {CENTRES_ONLY.format(doubt)}")
            return
        if not options.get("estimate_corners"):
            options["estimate_corners"] = True
            draft.remarks.append(f"{_name(other)} has no corners, so they are estimated there.")


def _settle_layers(draft: Draft, paths: list[str]) -> None:
    """An axis whose length changes from file to file counts observations, as MAIAC's orbits do."""
    request, counts = request_for(draft.tables), set()
    for path in paths if len(paths) > 1 else ():
        with suppress(InputError):
            counts.add(read_header(path, request, times=False, variables=True).variables[0].layers)
    if len(counts) > 1:
        draft.tables["options"]["layers_as_footprints"] = True
        draft.remarks.append(
            f"The files have {min(counts)} to {max(counts)} values for each place, which are "
            "pooled. If they are layers, remove layers_as_footprints and narrow filePattern."
        )


def _compare(draft: Draft, own: _Look, others: dict[str, _Look]) -> None:
    """Remark on the first file that fails, or that may be of another product."""
    grid = draft.tables["grid"]
    for name in list(grid)[1:]:
        bare = next((p for p, e in others.items() if e.main and grid[name] not in e.paths), None)
        if bare and not draft.tables["options"].get("vegetation_indices"):
            draft.remarks.append(f"{_name(bare)} lacks {grid.pop(name)}, so it is left out.")
            draft.tables["uncertainty"].pop(name, None)
    if draft.preset:  # its titles change from version to version
        own.identity.pop("title", None)
    request = request_for(draft.tables)
    doubts = [each for path in others if (each := _doubt(path, others[path], own, request))]
    draft.remarks += [f"{each} If it does not belong, narrow filePattern." for each in doubts[:2]]


def _doubt(path: str, look: _Look, own: _Look, request: ReadRequest) -> str | None:
    try:
        read_header(path, request, times=True, variables=True)
    except InputError as error:
        return f"This config fails on {_name(path)}: {error.reason}"
    if own.main and look.main and own.main[0] != look.main[0]:
        return f"{_name(path)} is in {look.main[0]!r}, and this file in {own.main[0]!r}."
    for key, text in look.identity.items():
        if (ours := own.identity.get(key, text)) != text:
            return f"{_name(path)} has the {key} {text[:80]!r}, and this file {ours[:80]!r}."
    return None
