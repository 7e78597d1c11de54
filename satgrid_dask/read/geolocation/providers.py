"""Choose the source of geolocation, and say so when it cannot give the geometry asked for."""

from satgrid_dask.errors import ConfigError
from satgrid_dask.read.fields import Lookup
from satgrid_dask.read.geolocation.from_variables import WITHOUT_CORNERS, VariableLocator
from satgrid_dask.read.geolocation.locator import Locator
from satgrid_dask.read.geolocation.modis import GridLocator, TableLocator
from satgrid_dask.read.geolocation.repeated import with_layers_as_footprints
from satgrid_dask.read.request import ReadRequest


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


def locator_for(lookup: Lookup, path: str, request: ReadRequest) -> Locator:
    places = _places(lookup, path, request)
    repeats = lookup.source.options.layers_as_footprints
    return with_layers_as_footprints(lookup, places) if repeats else places


def _places(lookup: Lookup, path: str, request: ReadRequest) -> Locator:
    provider = lookup.source.provider
    for option, user in (("geo_table", "lut"), ("geo_cache", "modis")):
        if getattr(lookup.source.options, option) is not None and provider != user:
            lookup.warn(f"{option} was not used: the geolocation provider is {provider!r}.")
    if provider == "variables":
        return VariableLocator(lookup, needs_corners(request))
    name = path.partition("?")[0].rpartition("/")[2]
    return (TableLocator if provider == "lut" else GridLocator)(lookup, name)
