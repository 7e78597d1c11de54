"""Choose the source of geolocation, and say so when it cannot give the geometry asked for."""

from satgrid_dask.errors import ConfigError
from satgrid_dask.inputs.contract import ReadRequest
from satgrid_dask.inputs.fields import Catalog
from satgrid_dask.inputs.geolocation.base import Locator
from satgrid_dask.inputs.geolocation.modis import SinusoidalLocator, TableLocator
from satgrid_dask.inputs.geolocation.variables import WITHOUT_CORNERS, VariableLocator


def needs_corners(request: ReadRequest) -> bool:
    if request.geometry == "circles":
        return not request.source.has_radius
    return request.geometry == "corners"


def check_geometry(request: ReadRequest) -> None:
    source = request.source
    named = source.provider == "variables" and source.basic.lat_bnd is not None
    if named or source.provider == "modis" or source.options.estimate_corners:
        return
    if needs_corners(request):
        lack = "geo_table holds" if source.provider == "lut" else "[basic] names"
        advice = "Use --method circle for its radius." if source.has_radius else WITHOUT_CORNERS
        raise ConfigError(f"This method needs corners, and {lack} only centres. {advice}")


def locator_for(catalog: Catalog, path: str, request: ReadRequest) -> Locator:
    provider = catalog.source.provider
    for option, user in (("geo_table", "lut"), ("geo_cache", "modis")):
        if getattr(catalog.source.options, option) is not None and provider != user:
            catalog.warn(f"{option} was not used: the geolocation provider is {provider!r}.")
    if provider == "variables":
        return VariableLocator(catalog, needs_corners(request))
    name = path.partition("?")[0].rpartition("/")[2]
    return (TableLocator if provider == "lut" else SinusoidalLocator)(catalog, name)
