"""Whether outputs were made in the same way, so that their sums may be added."""

import json
from collections.abc import Sequence
from typing import Any

from satgrid_dask.errors import SatgridError
from satgrid_dask.footprints import INPUT_UNITS
from satgrid_dask.read.decoding.units import canonical_units, same_units
from satgrid_dask.spec.stored_job import differences
from satgrid_dask.store.schema import UNITS_ATTRIBUTE
from satgrid_dask.store.stored import Result

# The source's options for the method are only defaults of the settings.
_OPTIONS = [f"source.options.{key}" for key in ("geo_cache", "method", "across_track_edge")]
_BINS = [f"time.{key}" for key in ("start", "stop", "step", "window", "cut_at_stop")]
_MAY_DIFFER = ("grid", *_BINS, "layout", "settings.stats", "merged_from", *_OPTIONS)
_SHOWN = 3


def check_agreement(results: Sequence[Result]) -> None:
    first = results[0]
    for other in results[1:]:
        if found := differences(_traits(first), _traits(other), _MAY_DIFFER, same_units):
            shown = ["{} is {} in one and {} in the other".format(*each) for each in found[:_SHOWN]]
            more = f"; and {len(found) - _SHOWN} more" if len(found) > _SHOWN else ""
            only_cells = [each[0] for each in found] == ["cell size"]
            advice = " Bring each to one cell size with --res first." * only_cells
            raise SatgridError(
                f"{first} and {other} were made differently, so they cannot be merged: "
                f"{'; '.join(shown)}{more}.{advice}"
            )


def agreed_file_units(results: Sequence[Result]) -> dict[str, str]:
    """One threshold means two things if one job's files gave hPa and another's Pa."""
    first_with: dict[str, tuple[str, Result]] = {}
    for result in results:
        for of, here in json.loads(result.schema.attrs.get(UNITS_ATTRIBUTE, "{}")).items():
            there, first = first_with.setdefault(of, (here, result))
            if not same_units(here, there):
                raise SatgridError(
                    f"{first} and {result} cannot be merged, since their files differ in the "
                    f"units of the {of}: {there!r} in one and {here!r} in the other."
                )
    return {of: units for of, (units, _) in first_with.items()}


def _traits(result: Result) -> dict[str, Any]:
    traits = {"kind of grid": result.schema.grid.kind, **result.schema.grid.traits, **result.record}
    for name, each in result.variables.items():
        traits[f"the unit of {name}"] = canonical_units(str(each.attrs.get("units", "")))
        traits[f"the unit of each input of {name}"] = each.attrs.get(INPUT_UNITS)
        traits[f"the layering of {name}"] = [each.layer_dim, each.layers, each.layer_coords]
    for classes in result.schema.groups.classes:
        traits[f"the unit of {classes.dim}"] = canonical_units(classes.units)
    return traits
