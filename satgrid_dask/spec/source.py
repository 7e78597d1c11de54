"""A Level-2 product: where its files are, and what to read from them."""

from typing import Literal

from pydantic import Field

from satgrid_dask.spec.base import Spec
from satgrid_dask.spec.filters import Filter
from satgrid_dask.spec.settings import Method

Corners = str | tuple[str, str, str, str]  # one array, or one variable for each corner


class Geolocation(Spec):
    """The [basic] section: paths in the file."""

    lat: str | None = None
    lon: str | None = None
    lat_bnd: Corners | None = None
    lon_bnd: Corners | None = None
    radius: str | None = None


class Decoding(Spec):
    """Overrides of what the file declares. Fill value and valid range are stored values."""

    scale_factor: float | None = None
    add_offset: float | None = None
    fill_value: float | None = None
    valid_min: float | None = None
    valid_max: float | None = None


class Options(Decoding):
    """The keys that [options], [circle], [center] and [modis] share."""

    method: Method | None = None
    across_track_edge: Literal[0, 1] | None = None  # 0: corners 0 and 1 lie across track
    estimate_corners: bool = False
    radius: float | None = Field(None, gt=0)
    radius_unit: Literal["degrees", "km", "m"] = "degrees"
    transpose_data: bool = False
    min_count: int | None = Field(None, ge=0)
    min_nir_reflectance: float | None = None
    modis_pixels: int | None = Field(None, ge=1)
    vegetation_indices: bool = False
    vegetation_red: str | None = None
    vegetation_nir: str | None = None
    vegetation_blue: str | None = None
    vegetation_swir: str | None = None
    geo_provider: Literal["auto", "variables", "lut", "modis"] = "auto"
    geo_table: str | None = None
    geo_cache: str | None = None


class Weight(Spec):
    variable: str
    power: float = 1.0


class SoundingTime(Spec):
    variable: str
    offset: str | None = None
    units: str | None = None
    offset_units: str | None = None
    scale: Literal["utc", "tai", "gps"] | None = None


class Source(Spec):
    name: str = ""  # the preset's name, or the config file's without its folder
    file_pattern: str | None = None
    folder: str | None = None
    basic: Geolocation = Field(default_factory=Geolocation)
    grid: dict[str, str]  # output name: path
    filters: tuple[Filter, ...] = ()
    uncertainty: dict[str, str] = Field(default_factory=dict)  # output name: path
    weight: Weight | None = None
    time: SoundingTime | None = None
    decode: dict[str, Decoding] = Field(default_factory=dict)  # by output name or path
    options: Options = Field(default_factory=Options)
