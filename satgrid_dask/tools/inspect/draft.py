"""A first config for an open file: what a preset says of it, or else what its names suggest."""

from dataclasses import dataclass
from typing import Any

from satgrid_dask.config.loading import preset_names, preset_text
from satgrid_dask.config.text import parse_tables
from satgrid_dask.errors import some_of
from satgrid_dask.find.delivered_names import spellings
from satgrid_dask.find.granule_names import date_in_name
from satgrid_dask.find.patterns import NamePattern
from satgrid_dask.read.formats.file import Array, File, Unusable
from satgrid_dask.read.swath import Swath, try_fit
from satgrid_dask.tools.inspect import quality, variables
from satgrid_dask.tools.inspect.clock import Clock, find_clock
from satgrid_dask.tools.inspect.geometry import Position, leaf, lies_on, place

_SHOWN = 6


@dataclass
class Draft:
    tables: dict[str, Any]  # as a config file holds them
    footprints: str
    preset: str | None
    clock: Clock
    variables: dict[str, tuple[str, str]]  # all that can be gridded: path, name and description
    hints: dict[str, quality.Hint]  # by the path of a flag
    lacking: dict[str, str]  # the preset's filters whose variables the file lacks
    remarks: list[str]


def draft_config(file: File, name: str) -> Draft:
    arrays = file.arrays()
    if not arrays:
        raise Unusable(
            "The file holds no variables, so there is nothing to grid. Subsetting services send "
            "such files when no data falls in the region."
        )
    numeric = [each for each in arrays if each.dtype.kind in "iuf"]
    position = place(file, name, numeric)
    swath, remarks = position.swath, list(position.remarks)
    data = {
        each.path: each
        for each in numeric
        if each.path not in position.coordinates and lies_on(each, swath)
    }
    preset_name, preset, by_name = _preset(name, position.basic, data)
    grid, sigmas = _contents(file, name, data, swath, preset, remarks)
    follows = grid.items() <= preset.get("grid", {}).items()
    main = data[next(iter(grid.values()))]
    rules = preset.get("filter", {})
    filters = {path: rule for path, rule in rules.items() if path in data}
    filters = filters or _own_filters(main, data, remarks)
    options = _options(position, preset if by_name or follows else {}, grid)
    if "radius" in options and not by_name:
        remarks.append(
            f"The variables are those of the preset {preset_name}, though the name is not. Its "
            "radius is used. Is this the same instrument?"
        )
    if _repeats(main, swath, filters, data) and not options.get("layers_as_footprints"):
        options["layers_as_footprints"] = True
        remarks.append(
            f"{leaf(main)} {main.outline} seems to hold several observations of each place, which "
            "are pooled. If they are layers, remove layers_as_footprints and its filter."
        )
    clock = find_clock(file, date_in_name(name), swath, main.path, preset.get("time"))

    used = (*grid.values(), *sigmas.values(), *filters)
    decode = {path: table for path, table in preset.get("decode", {}).items() if path in used}
    for path in used:
        fill = variables.undeclared_fill(file, data[path])
        if fill not in (None, options.get("fill_value")):
            decode[path] = {"fill_value": fill, **decode.get(path, {})}
    tables = {
        "filePattern": preset["filePattern"] if by_name else None,
        "basic": position.basic,
        "grid": grid,
        "uncertainty": sigmas,
        "filter": filters,
        "time": clock.table,
        "decode": decode,
        "options": options,
        "collections": preset.get("collections", {}) if by_name else {},
    }
    by_centres = options.get("method") == "center" and "estimated" in position.description
    geometry = "with centres only" if by_centres else position.description
    return Draft(
        tables,
        f"{' x '.join(map(str, swath.shape)) or 1} footprints {geometry}",
        preset_name if follows else None,
        clock,
        variables.listing(data, grid),
        {path: hint for path, hint in quality.hints(data).items() if path not in filters},
        {path: rule for path, rule in rules.items() if path not in data},
        [*remarks, *clock.remarks],
    )


def _preset(
    name: str, basic: dict[str, Any], data: dict[str, Array]
) -> tuple[str | None, dict[str, Any], bool]:
    """The preset that the file's name fits or, for a renamed file, whose variables it has."""
    presets = {each: parse_tables(preset_text(each).encode()) for each in preset_names()}
    # One that takes files of any name is for a format, and does not tell what a file is about.
    presets = {
        each: tables for each, tables in presets.items() if "**" not in tables["filePattern"]
    }
    named = [
        each
        for each, tables in presets.items()
        if any(NamePattern(tables["filePattern"]).match(s) is not None for s in spellings(name))
    ]
    if named:
        best = next((each for each in named if presets[each].get("basic") == basic), named[0])
        return best, presets[best], True
    for each, tables in presets.items():
        if data.keys() >= {*tables["grid"].values(), *tables.get("filter", ())}:
            return each, tables, False
    return None, {}, False


def _contents(
    file: File,
    name: str,
    data: dict[str, Array],
    swath: Swath,
    preset: dict[str, Any],
    remarks: list[str],
) -> tuple[dict[str, str], dict[str, str]]:
    """[grid] and [uncertainty]. A subset may lack any variable."""
    usual = preset.get("grid", {})
    if grid := {key: path for key, path in usual.items() if path in data}:
        errors = preset.get("uncertainty", {})
        return grid, {key: path for key, path in errors.items() if key in grid and path in data}
    main, *rivals = variables.main_variables(file, name, data, swath)
    if first := next(iter(usual.values()), None):
        remarks.append(f"This product is usually about {first}, which the file lacks.")
    if rivals or variables.is_doubtful(main):
        others = f" It may as well be {some_of([leaf(e) for e in rivals], _SHOWN)}." * bool(rivals)
        remarks.append(
            f"Choose one of the variables under [grid]: the file does not say which is its main "
            f"one, and {leaf(main)} only stands in, with its own filter if any.{others}"
        )
    key, error = variables.output_name(leaf(main), {}), variables.error_of(main, data)
    return {key: main.path}, {key: error} if error else {}


def _own_filters(main: Array, data: dict[str, Array], remarks: list[str]) -> dict[str, str]:
    filters = quality.quality_filters(main, data)
    if not filters and (flags := [leaf(e) for e in quality.quality_flags(data) if e is not main]):
        remarks.append(
            f"No quality filter is set, so bad footprints are gridded too. Which values of "
            f"{some_of(flags, 3)} are good? The product's guide says; set them under [filter]."
        )
    remarks += [
        f"The file does not say which values of {leaf(data[path])} are good, and 0 is assumed. "
        "Is that right?"
        for path in filters
        if quality.is_assumed(data[path])
    ]
    return filters


def _repeats(main: Array, swath: Swath, filters: dict[str, str], data: dict[str, Array]) -> bool:
    """Whether its extra axis is of orbits or the like. Layers have no quality of their own."""
    fit = try_fit(main, swath)
    if fit is None or fit.extra is None:
        return False
    by_name = "orbit" in (main.dims[fit.extra] or "").lower()
    return by_name or any(data[path].shape == main.shape for path in filters)


def _options(position: Position, preset: dict[str, Any], grid: dict[str, str]) -> dict[str, Any]:
    """The preset's options hold as long as the file has what they refer to."""
    known = preset.get("options", {})
    same_geometry = preset and position.basic == preset.get("basic", {})
    has_bands = "vegetation_indices" not in known or grid == preset["grid"]
    estimates = known.get("estimate_corners") and "method" not in known
    has_corners = not estimates or "estimate_corners" in position.options
    return dict(known if same_geometry and has_bands and has_corners else position.options)
