"""Files that lack part of what their product usually holds, as subsets do."""

import shlex

from satgrid_dask.read.fields import Lookup
from satgrid_dask.read.formats.file import Empty, Unusable
from satgrid_dask.spec.filters import LOCAL_SOLAR_TIME, Filter


def filters_for(lookup: Lookup) -> list[Filter]:
    """The source's filters, less the optional ones whose variables this file lacks."""
    kept = []
    for each in lookup.source.filters:
        if each.path in lookup.source.options.optional_filters and not lookup.find(each.path):
            lookup.warn(f"There is no {each.path!r}, so the {each.label} was not applied.")
        else:
            kept.append(each)
    return kept


def check_not_a_placeholder(lookup: Lookup) -> None:
    """For "no data", NASA's Level-2 subsetter cuts every axis to one fill value, or to none."""
    source, gridded = lookup.source, []
    for path in source.grid.values():
        if (array := lookup.find(path)) is None or array.size > 1 or array.dtype.kind not in "iuf":
            return
        gridded.append(array)
    corners = source.basic.lat_bnd if isinstance(source.basic.lat_bnd, str) else None
    place = next(filter(None, map(lookup.find, filter(None, (corners, source.basic.lat)))), None)
    if place is None or place.size > 1:
        return
    if not corners and all(len(each.shape) < 2 for each in (place, *gridded)):
        return  # a list of points, which is read like any other
    for array in gridded:
        codec = lookup.codec(array)
        if array.size and codec.valid(array.read().reshape(-1).view(codec.dtype)).any():
            return
    raise Empty(
        "The file holds no values. Subsetting services send such files when no data falls in "
        "the region."
    )


def check_complete(lookup: Lookup, path: str, needs_corners: bool) -> None:
    """Name at once all that a preset needs and the file lacks, with a command that works."""
    source, basic = lookup.source, lookup.source.basic
    is_preset = source.name.isidentifier()  # a config file has an extension
    if not is_preset or not (basic.lat and lookup.find(basic.lat)):
        return
    optional = (LOCAL_SOLAR_TIME, *source.options.optional_filters)
    wanted = dict.fromkeys(source.grid.values(), "the variable")
    wanted |= {e.path: "the filter's variable" for e in source.filters if e.path not in optional}
    if source.time:
        times = filter(None, (source.time.variable, source.time.offset))
        wanted |= {each: "the times" for each in times if each[0] != "@" and each[-1] != "*"}
    corners = basic.lat_bnd[0] if isinstance(basic.lat_bnd, tuple) else basic.lat_bnd
    if corners and needs_corners and not source.options.estimate_corners:
        wanted[corners] = "the corners"
    lacking = {each: what for each, what in wanted.items() if lookup.find(each) is None}
    if not lacking:
        return
    listed = ", ".join(f"{what} {each!r}" for each, what in lacking.items())
    config = f"{source.name}_subset.toml"
    lead = "Add --method center. Or these" if list(lacking) == [corners] else "These"
    raise Unusable(
        f"{source.name} needs what this file lacks, as subsets often do: {listed}. "
        f"{lead} commands grid what the folder's files hold; add your other flags to the second:\n"
        f"  satgrid-dask inspect {shlex.quote(path)} > {config}\n"
        f"  satgrid-dask submit {config} -o {source.name}.zarr"
    )
