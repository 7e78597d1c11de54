"""Whether outputs were made in the same way, so that their sums may be added."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from satgrid_dask.errors import SatgridError
from satgrid_dask.inputs.units import canonical_units
from satgrid_dask.results.stored import Result

# Where the files were, and what was computed from them on which hardware, change no value.
# The source's options for the method are only defaults of the settings.
_MAY_DIFFER = {
    "source.name",
    "source.folder",
    "source.file_pattern",
    "source.options.geo_cache",
    "source.options.method",
    "source.options.across_track_edge",
    "settings.stats",
    "settings.backend",
}
_SHOWN = 3


def check_agreement(results: Sequence[Result]) -> None:
    first = results[0]
    expected = _traits(first)
    for other in results[1:]:
        found = _traits(other)
        keys = [
            key
            for key in {**expected, **found}
            if expected.get(key) != found.get(key)
            # An output may hold statistics that another lacks.
            and (not key.startswith("the ") or (key in expected and key in found))
        ]
        if keys:
            differences = "; ".join(
                f"{key} is {_shown(expected.get(key))} in one and {_shown(found.get(key))} "
                "in the other"
                for key in keys[:_SHOWN]
            )
            more = f"; and {len(keys) - _SHOWN} more" if len(keys) > _SHOWN else ""
            advice = " Bring each to one cell size with --res first." * (keys == ["cell size"])
            raise SatgridError(
                f"{first} and {other} were made differently, so they cannot be merged: "
                f"{differences}{more}.{advice}"
            )


def _traits(result: Result) -> dict[str, Any]:
    record, grid = result.record, result.schema.grid
    traits: dict[str, Any] = {
        "cell size": [round(each, 9) for each in grid.cell],
        "box": [round(each, 9) for each in grid.bounds(grid.whole)],
        "rule": record["rule"],
    }
    source = {**record["source"], "filters": sorted(record["source"]["filters"], key=json.dumps)}
    traits |= _flattened({"settings": record["settings"], "source": source})
    for name, each in result.variables.items():
        traits[f"the unit of {name}"] = canonical_units(str(each.attrs.get("units", "")))
        traits[f"the layering of {name}"] = [each.layer_dim, each.layers, each.layer_coords]
    return {key: value for key, value in traits.items() if key not in _MAY_DIFFER}


def _flattened(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _shown(value: Any) -> str:
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)
