"""A coordinate reference system as the attributes of a CF grid mapping, and back."""

import math
import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from satgrid_dask.errors import ConfigError, require
from satgrid_dask.grids.projection import crs_from, same_places
from satgrid_dask.spec.grid import Bounds

_TEXTS = {"crs_wkt", "spatial_ref"}
_OFFSETS = ("false_easting", "false_northing")
_WEB_MERCATOR = "Popular Visualisation Pseudo Mercator"


@lru_cache(maxsize=8)
def mapping_of(text: str, bounds: Bounds) -> dict[str, Any]:
    """Only `crs_wkt`, if CF's own attributes would put `bounds` elsewhere."""
    crs = crs_from(text)
    with warnings.catch_warnings(action="ignore"):  # of parameters that only crs_wkt can state
        attrs = {key: np.asarray(value).tolist() for key, value in crs.to_cf().items()}
    always = {"long_name": "coordinate reference system", "crs_wkt": attrs.pop("crs_wkt")}
    attrs = _completed(attrs, crs)
    metres = crs.axis_info[0].unit_conversion_factor if crs.is_projected else 1.0
    try:
        is_faithful = same_places(crs, crs_of(attrs, metres), bounds, metres)
    except ConfigError:
        is_faithful = False
    return {**always, **attrs} if is_faithful else always


def crs_of(mapping: Mapping[str, Any], metres: float) -> Any:
    """`metres` is the unit of x and y, in which CF gives the false easting and northing."""
    require("geo", "A projected template", "pyproj")
    import pyproj

    attrs = dict(mapping)
    try:
        if not _TEXTS & attrs.keys():
            attrs |= {key: float(attrs[key]) * metres for key in _OFFSETS if key in attrs}
        return crs_from(pyproj.CRS.from_cf(attrs), "its grid mapping")
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError) as error:
        raise ConfigError(f"its grid mapping is not understood ({error}).") from None


def _completed(attrs: dict[str, Any], crs: Any) -> dict[str, Any]:
    """With what CF asks for and pyproj leaves out."""
    name, parallel = attrs.get("grid_mapping_name"), attrs.get("standard_parallel")
    if name == "polar_stereographic" and parallel is not None:
        attrs["latitude_of_projection_origin"] = math.copysign(90, parallel)
    elif name == "lambert_conformal_conic":
        attrs.setdefault("latitude_of_projection_origin", parallel)
    elif name == "mercator" and "scale_factor_at_projection_origin" in attrs:
        attrs.pop("standard_parallel", None)
    elif getattr(crs.coordinate_operation, "method_name", None) == _WEB_MERCATOR:
        zeros = ("longitude_of_projection_origin", "standard_parallel", *_OFFSETS)
        sphere = {"grid_mapping_name": "mercator", "earth_radius": crs.ellipsoid.semi_major_metre}
        return sphere | dict.fromkeys(zeros, 0.0)
    return attrs
