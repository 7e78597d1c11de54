"""A first config for an open file: what a preset says of it, or else what its names suggest."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import numpy as np

from satgrid_dask.config.loading import preset_names, preset_text
from satgrid_dask.config.text import parse_tables
from satgrid_dask.errors import ConfigError
from satgrid_dask.find.granule_names import date_in_name
from satgrid_dask.find.patterns import NamePattern, escape, period_of
from satgrid_dask.read.decoding.codec import attribute, codec_for, text_attribute
from satgrid_dask.read.decoding.fills import undeclared_fills
from satgrid_dask.read.decoding.time_units import milliseconds
from satgrid_dask.read.fields import Lookup
from satgrid_dask.read.formats.file import Array, File, Unusable
from satgrid_dask.read.swath import Swath, long_axes, try_fit
from satgrid_dask.read.times import sounding_times
from satgrid_dask.spec.source import Decoding, SoundingTime, Source
from satgrid_dask.spec.time import Period
from satgrid_dask.tools.inspect.geometry import Position, leaf, lies_on, place

_ERROR = r"_?(?:precision|uncertainty|uncert|unc|error|err|sigma|stddev|std)"
_FLAG = re.compile(r"flag|qual|(?<![a-z])q[acf](?![a-z])|reliab|mask|state_", re.IGNORECASE)
_ANCILLARY = re.compile(
    rf"{_ERROR}(?![a-z])|angle|zenith|azimuth|(?<![a-z])[sv][za]a|time|date|day|idx|_id$|num|orbit"
    r"|scan|line|pressure|altitude|height|terrain|apriori|prior|kernel|weight|radius|range|area"
    r"|cloud|slant|raw|_pnt|obs|chi|fit|amf|air_mass",
    re.IGNORECASE,
)
_DATE_FORMS = {"YYYYMMDD": "%Y%m%d", "YYYYmMMDD": "%Ym%m%d", "YYYYDOY": "%Y%j", "YYMMDD": "%y%m%d"}
_DATE_FORMS |= {f"YYYY{mark}MM{mark}DD": f"%Y{mark}%m{mark}%d" for mark in "-_."}
_SPECIES = re.compile(r"no2|so2|co2|ch4|nh3|h2o|hcho|o3|sif|aer")
_MOST_TRIED = 12


@dataclass
class Draft:
    tables: dict[str, Any]  # as a config file holds them
    footprints: str
    preset: str | None
    variables: dict[str, tuple[str, str]]  # all that can be gridded: path, name and description
    flags: list[str]
    remarks: list[str] = field(default_factory=list)


def draft_config(file: File, name: str) -> Draft:
    arrays = file.arrays()
    if not arrays:
        raise Unusable(
            "The file holds no variables, so there is nothing to grid. Subsetting services send "
            "such files when no data falls in the region."
        )
    numeric = [each for each in arrays if each.dtype.kind in "iuf"]
    placement = place(file, name, numeric)
    swath = placement.swath
    data = {
        each.path: each
        for each in numeric
        if each.path not in placement.coordinates and lies_on(each, swath)
    }
    preset_name, preset, by_name = _preset(name, placement.basic, data)
    grid, sigmas, filters, remarks = _contents(file, name, data, swath, preset)
    options = _options(placement, preset if by_name else {}, grid)
    fills = {path: _fill(file, data[path]) for path in (*grid.values(), *sigmas.values(), *filters)}
    declared = (None, options.get("fill_value"))
    named = date_in_name(name)
    time, overruns = _time(file, named, arrays, swath, preset.get("time"))
    tables = {
        "filePattern": preset["filePattern"]
        if by_name
        else _file_pattern(name, named, not overruns),
        "basic": placement.basic,
        "grid": grid,
        "uncertainty": sigmas,
        "filter": filters,
        "time": time,
        "decode": {
            path: {"fill_value": fill} for path, fill in fills.items() if fill not in declared
        },
        "options": options,
    }
    if not time and not named:
        remarks.append("Found no time, neither in the file nor in its name.")
    return Draft(
        tables,
        f"{' x '.join(map(str, swath.shape)) or 1} footprints {placement.description}",
        preset_name if grid.items() <= preset.get("grid", {}).items() else None,
        _listing(data, grid),
        [path for path, each in data.items() if _FLAG.search(leaf(each)) and path not in filters],
        remarks,
    )


def _preset(
    name: str, basic: dict[str, Any], data: dict[str, Array]
) -> tuple[str | None, dict[str, Any], bool]:
    """The preset that the file's name fits or, for a renamed file, whose variables it has."""
    presets = {each: parse_tables(preset_text(each).encode()) for each in preset_names()}
    named = [e for e in presets if NamePattern(presets[e]["filePattern"]).match(name) is not None]
    if named:
        best = next((each for each in named if presets[each].get("basic") == basic), named[0])
        return best, presets[best], True
    for each, tables in presets.items():
        if data.keys() >= {*tables["grid"].values(), *tables.get("filter", ())}:
            return each, tables, False
    return None, {}, False


def _contents(
    file: File, name: str, data: dict[str, Array], swath: Swath, preset: dict[str, Any]
) -> tuple[dict[str, str], dict[str, str], dict[str, str], list[str]]:
    """[grid], [uncertainty] and [filter], and remarks on them. A subset may lack any variable."""
    grid = {key: path for key, path in preset.get("grid", {}).items() if path in data}
    sigmas = {k: p for k, p in preset.get("uncertainty", {}).items() if k in grid and p in data}
    if not grid:
        main = _main_variable(file, name, list(data.values()), swath)
        grid = {_output_name(leaf(main), {}): main.path}
        sigmas = {key: error for key in grid if (error := _error_of(main, data))}
    rules = preset.get("filter", {})
    filters = {path: rule for path, rule in rules.items() if path in data}
    remarks = [
        f"This product is usually filtered on {path}, which the file lacks."
        for path in rules
        if path not in data
    ]
    return grid, sigmas, filters or _usual_filters(data[next(iter(grid.values()))], data), remarks


def _options(placement: Position, preset: dict[str, Any], grid: dict[str, str]) -> dict[str, Any]:
    """The preset's options hold as long as the file has what they refer to."""
    known = preset.get("options", {})
    same_geometry = preset and placement.basic == preset.get("basic", {})
    has_bands = "vegetation_indices" not in known or grid == preset["grid"]
    has_corners = "estimate_corners" not in known or "estimate_corners" in placement.options
    return known if same_geometry and has_bands and has_corners else placement.options


def _main_variable(file: File, name: str, data: list[Array], swath: Swath) -> Array:
    """The likeliest to be what the product is about, among those that hold any data."""
    by_path = {each.path: each for each in data}

    def merit(array: Array) -> tuple[Any, ...]:
        word = leaf(array)
        species = _SPECIES.findall(f"{name} {array.path.removesuffix(word)}".lower())
        return (
            not _FLAG.search(word),
            len(long_axes(array)) == len(swath.shape),
            not _ANCILLARY.search(word) and " since " not in text_attribute(array, "units"),
            array.dtype.kind == "f" or attribute(array, "scale_factor") is not None,
            -array.path.count("/"),
            any(each in word.lower() for each in species),
            _error_of(array, by_path) is not None,
            array.size,
        )

    ranked = sorted(data, key=merit, reverse=True)
    return next((each for each in ranked[:_MOST_TRIED] if _valid(file, each).any()), ranked[0])


def _error_of(array: Array, data: dict[str, Array]) -> str | None:
    pattern = re.compile(re.escape(array.path) + _ERROR, re.IGNORECASE)
    units = text_attribute(array, "units", "unit")
    for path, each in data.items():
        alike = each.shape == array.shape and text_attribute(each, "units", "unit") == units
        if alike and pattern.fullmatch(path):
            return path
    return None


def _usual_filters(main: Array, data: dict[str, Array]) -> dict[str, str]:
    """Only flags that mean the same in every product. Elsewhere 0 may be the worst quality."""
    rules = {
        "qa_value": "> 0.5",
        "main_data_quality_flag": "== 0",
        f"{leaf(main)}_quality_flag": "== 0",
    }
    alike = (each for each in data.values() if each.shape == main.shape)
    return {each.path: rules[leaf(each)] for each in alike if leaf(each) in rules}


def _valid(file: File, array: Array) -> np.ndarray:
    try:
        codec = codec_for(array, file, Decoding())
    except Unusable:
        return np.empty(0)
    stored = array.read().reshape(-1).view(codec.dtype)
    return stored[codec.valid(stored)]


def _fill(file: File, array: Array) -> int | float | None:
    fill = next(iter(undeclared_fills(_valid(file, array))), None)
    # By way of text, so that a float32 -9999.99 is not written as -9999.990234375.
    return None if fill is None else type(fill.item())(str(fill))


def _time(
    file: File,
    named: Period | None,
    arrays: list[Array],
    swath: Swath,
    known: dict[str, Any] | None,
) -> tuple[dict[str, Any], bool]:
    """[time], and whether the times run on further than the name leads one to expect."""
    lookup = Lookup(file, Source(grid={"v": arrays[0].path}))
    for table in (*([known] if known else []), *_time_candidates(file, arrays)):
        try:
            times = sounding_times(lookup, SoundingTime(**table))
        except Unusable:
            continue
        fit, values = try_fit(times, swath), times.read()
        values = values[~np.isnan(values)]
        if fit is None or fit.extra is not None or values.size == 0:
            continue
        if named is None:
            return table, False
        start, end = milliseconds(named[0]), milliseconds(named[1] + timedelta(1))
        # One time for a whole file is most often a reference, which says no more than the name.
        if times.size > 1 and values.min() < end and values.max() >= start:
            return table, bool(values.min() < start or values.max() >= end)
    return {}, False


def _time_candidates(file: File, arrays: list[Array]) -> Iterator[dict[str, Any]]:
    by_path = {each.path: each for each in arrays}
    timed = [
        each
        for each in arrays
        if re.search(r"time|utc", leaf(each), re.IGNORECASE)
        or " since " in text_attribute(each, "units")
    ]
    for each in timed:
        reference = each.path.removesuffix("delta_time") + "time"
        if leaf(each) == "delta_time" and reference in by_path:
            yield {"variable": reference, "offset": each.path}
    for each in sorted(timed, key=lambda each: (-each.size, each.dtype == object, len(each.path))):
        units = text_attribute(each, "units", "unit")
        # HDF-EOS counts TAI93 seconds, whether or not its attributes say so.
        in_eos = bool(file.structures) or each.path.startswith("HDFEOS/")
        bare = leaf(each) == "Time" and "since" not in units
        if in_eos and (bare or units.lower().startswith("seconds since 1993")):
            yield {"variable": each.path, "units": "seconds since 1993-01-01", "scale": "tai"}
        yield {"variable": each.path}


def _file_pattern(name: str, named: Period | None, dated: bool) -> str:
    """The name with placeholders for its date, and wildcards for the numbers after that."""
    if named:
        for placeholders, form in _DATE_FORMS.items():
            before, found, after = name.partition(named[0].strftime(form))
            rest = "*".join(map(escape, re.split(r"\d{2,}", after)))
            pattern = f"{escape(before)}{placeholders}{rest}"
            if found and period_of(NamePattern(pattern).match(name) or {}) == named:
                return pattern if dated else f"{escape(before)}*{rest}"
    return escape(name)


def _listing(data: dict[str, Array], grid: dict[str, str]) -> dict[str, tuple[str, str]]:
    names = dict(grid)
    for path, array in data.items():
        if path not in grid.values():
            names[_output_name(leaf(array), names)] = path
    return {path: (name, _description(data[path])) for name, path in names.items()}


def _description(array: Array) -> str:
    title = text_attribute(array, "long_name", "title")
    units = text_attribute(array, "units", "unit")
    parts = (title[:70] if title != leaf(array) else "", f"[{units[:30]}]" if units else "")
    return " ".join(filter(None, (*parts, array.outline)))


def _output_name(word: str, taken: dict[str, str]) -> str:
    """`word` as a name that can stand in [grid] beside those `taken`."""
    stem = re.sub(r"[^A-Za-z0-9]+", "_", word).strip("_")[:150] or "variable"
    if not stem[0].isalpha():  # CF wants a letter first
        stem = f"v_{stem}"
    name, number = stem, 1
    while not _can_stand(name, taken):
        number += 1
        name = f"{stem}_{number}"
    return name


def _can_stand(name: str, taken: dict[str, str]) -> bool:
    kin = [each for each in taken if each[:4].lower() == name[:4].lower() or len(each) < 4]
    try:
        Source(grid=dict.fromkeys([*kin, name], "path"))
    except ConfigError:
        return False
    return name not in taken
