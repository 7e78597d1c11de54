"""A Level-2 product: where its files are, and what to read from them."""

import os
import re
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from satgrid_dask.errors import did_you_mean
from satgrid_dask.spec.archive import Collections
from satgrid_dask.spec.base import Since, Spec
from satgrid_dask.spec.expressions import Tree, parse
from satgrid_dask.spec.filters import LOCAL_SOLAR_TIME, Filter
from satgrid_dask.spec.settings import Method
from satgrid_dask.spec.term_checks import check_units, check_variables
from satgrid_dask.storage import is_url

Corners = str | tuple[str, str, str, str]  # one array, or one variable for each corner

MAX_MODIS_PIXELS = 9600  # along one side of a tile; the 250 m products have 4800
VEGETATION_INDICES = ("EVI", "NDVI", "NIRv", "NDWI")
RADIUS_UNITS = {
    spelling: unit
    for unit, spellings in {
        "degrees": "degrees degree deg",
        "km": "km kilometers kilometres kilometer kilometre",
        "m": "m meters metres meter metre",
    }.items()
    for spelling in spellings.split()
}

BAND_PLACES = {"red": 0, "nir": 1, "blue": 2, "swir": 4}  # in [grid], as MODIS numbers them
_OUTPUT_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.+ -]{0,199}(?<![. ])")
COORDINATE_NAMES = ("lat", "lon", "time", "lat_bnds", "lon_bnds", "time_bnds", "crs", "bnds")
_RESERVED = (*COORDINATE_NAMES, "weight", "n", "zarr.json")
_SUFFIXES = ("_std", "_min", "_max", "_uncertainty", "_uncertainty_correlated", "_weight", "_layer")


class Geolocation(Spec):
    """The [basic] section: paths in the file."""

    lat: str | None = None
    lon: str | None = None
    lat_bnd: Corners | None = None
    lon_bnd: Corners | None = None
    radius: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for lat, lon in (("lat", "lon"), ("lat_bnd", "lon_bnd")):
            if (getattr(self, lat) is None) != (getattr(self, lon) is None):
                raise ValueError(f"{lat} and {lon} go together, and one of them is missing.")
        return self


class Decoding(Spec):
    """Overrides of what the file declares. Fill value and valid range are stored values."""

    scale_factor: float | None = None
    add_offset: float | None = None
    fill_value: float | None = None
    valid_min: float | None = None
    valid_max: float | None = None
    ignore_declared: bool | None = None  # the file's fill values and valid range do not count

    @model_validator(mode="after")
    def _check_decoding(self) -> Self:
        if self.scale_factor == 0:
            raise ValueError("scale_factor cannot be 0.")
        low, high = self.valid_min, self.valid_max
        if low is not None and high is not None and low > high:
            raise ValueError(f"valid_min ({low:g}) is above valid_max ({high:g}).")
        return self

    def over(self, other: "Decoding") -> "Decoding":
        """These overrides, and those of `other` where these are silent."""
        return _overrides(
            *(
                own if (own := getattr(self, key)) is not None else getattr(other, key)
                for key in _DECODING_KEYS
            )
        )


_DECODING_KEYS = tuple(Decoding.model_fields)


@lru_cache(maxsize=256)  # every variable of every file asks
def _overrides(*values: Any) -> Decoding:
    return Decoding(**dict(zip(_DECODING_KEYS, values, strict=False)))


class SourceOptions(Decoding):
    """The keys that [options], [circle], [center] and [modis] share."""

    method: Method | None = None
    across_track_edge: Literal[0, 1] | None = None  # 0: corners 0 and 1 lie across track
    estimate_corners: bool = False
    radius: float | None = Field(default=None, gt=0)
    radius_unit: Literal["degrees", "km", "m"] = "degrees"
    transpose_data: bool = False
    layers_as_footprints: Annotated[bool, Since(2)] = False
    min_count: int | None = Field(default=None, ge=0)
    min_nir_reflectance: float | None = None
    modis_pixels: int | None = Field(default=None, ge=1, le=MAX_MODIS_PIXELS)
    vegetation_indices: bool = False
    vegetation_red: str | None = None
    vegetation_nir: str | None = None
    vegetation_blue: str | None = None
    vegetation_swir: str | None = None
    geo_provider: Literal["auto", "variables", "lut", "modis"] = "auto"
    geo_table: str | None = None
    geo_cache: str | None = None
    optional_filters: Annotated[tuple[str, ...], Since(2)] = ()  # paths that a file may lack

    @field_validator("radius_unit", mode="before")
    @classmethod
    def _short_unit(cls, unit: Any) -> Any:
        return RADIUS_UNITS.get(str(unit).strip().lower(), unit)

    @field_validator("optional_filters", mode="before")
    @classmethod
    def _listed(cls, paths: Any) -> Any:
        return (paths,) if isinstance(paths, str) else paths

    @field_validator("geo_table", "geo_cache")
    @classmethod
    def _anchor(cls, path: str | None) -> str | None:
        """Workers have another working folder."""
        return os.path.abspath(os.path.expanduser(path)) if path and not is_url(path) else path


class Weight(Spec):
    variable: str
    power: float = 1.0


class SoundingTime(Spec):
    variable: str
    offset: str | None = None
    units: str | None = None
    offset_units: str | None = None
    scale: Literal["utc", "tai", "gps"] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.offset_units is not None and self.offset is None:
            raise ValueError("offset_units needs an offset.")
        return self


class Source(Spec):
    name: str = ""  # the preset's name, or the config file's without its folder
    file_pattern: str | None = None
    folder: str | None = None
    collections: Collections = Field(default_factory=Collections, exclude=True)
    basic: Geolocation = Field(default_factory=Geolocation)
    grid: dict[str, str]  # output name: path
    filters: tuple[Filter, ...] = ()
    uncertainty: dict[str, str] = Field(default_factory=dict)  # output name: path
    weight: Weight | None = None
    time: SoundingTime | None = None
    decode: dict[str, Decoding] = Field(default_factory=dict)  # by output name or path
    options: SourceOptions = Field(default_factory=SourceOptions)
    variables: Annotated[dict[str, str], Since(2)] = Field(default_factory=dict)  # name: path
    where: Annotated[tuple[str, ...], Since(2)] = ()  # expressions that must all hold
    derive: Annotated[dict[str, str], Since(2)] = Field(default_factory=dict)  # name: expression
    units: Annotated[dict[str, str], Since(2)] = Field(default_factory=dict)  # output name: units

    @field_validator("where", mode="before")
    @classmethod
    def _conditions(cls, where: Any) -> Any:
        return (where,) if isinstance(where, str) else where

    @field_validator("derive", "units", mode="before")
    @classmethod
    def _numbers_as_text(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        return {k: str(each) if type(each) in (int, float) else each for k, each in table.items()}

    @property
    def provider(self) -> str:
        """The source of geolocation, with "auto" resolved."""
        if self.options.geo_provider != "auto":
            return self.options.geo_provider
        if self.options.geo_table is not None:
            return "lut"
        return "variables" if self.basic.lat or self.basic.lat_bnd else "modis"

    @property
    def has_radius(self) -> bool:
        return self.basic.radius is not None or self.options.radius is not None

    def _shown(self) -> dict[str, Any]:
        shown = self.model_dump(mode="json", exclude_defaults=True)
        shown["filters"] = [each.label.removeprefix("filter ") for each in self.filters]
        return {key: value for key, value in shown.items() if value}

    def output_names(self) -> tuple[str, ...]:
        indices = VEGETATION_INDICES if self.options.vegetation_indices else ()
        return (*self.grid, *indices, *self.derive)

    def paths(self) -> dict[str, str]:
        """The file's variables that expressions know by name."""
        return {**self.grid, **self.variables}

    def tree(self, key: str, expression: str) -> Tree:
        """An expression that may use every name. `key` leads the error, if it is wrong."""
        return parse(key, expression, (*self.paths(), *self.derive))

    def derived_trees(self) -> dict[str, Tree]:
        trees: dict[str, Tree] = {}
        for name, expression in self.derive.items():
            trees[name] = parse(f"[derive] {name}", expression, (*self.paths(), *trees))
        return trees

    def taken_names(self) -> set[str]:
        """Every name that an output may hold, in lower case."""
        names = [name.casefold() for name in self.output_names()]
        derived = [name + end for name in names for end in _SUFFIXES]
        return {*_RESERVED, "count", "coverage", *names, *derived}

    def data_paths(self) -> list[str]:
        """The variables that are gridded, used in expressions, filtered on or weighted by."""
        filtered = [each.path for each in self.filters if each.path != LOCAL_SOLAR_TIME]
        weight = [self.weight.variable] if self.weight else []
        paths = (*self.paths().values(), *self.uncertainty.values(), *filtered, *weight)
        return [path.strip("/") for path in paths]

    def band(self, band: str) -> str:
        """The name in [grid] of the red, nir, blue or swir band."""
        key, place = f"vegetation_{band}", BAND_PLACES[band]
        name = getattr(self.options, key)
        if name is None and place >= len(self.grid):
            raise ValueError(
                f"The {band} band is by default variable {place + 1} of [grid], which has only "
                f"{len(self.grid)}. Name it with {key}."
            )
        if name is not None and name not in self.grid:
            raise ValueError(f"{key}: {name!r} is not in [grid].{did_you_mean(name, self.grid)}")
        return name or list(self.grid)[place]

    def decoding_of(self, path: str, name: str | None = None) -> Decoding:
        """The overrides for `path`. Those in [options] apply to gridded variables only."""
        path = path.strip("/")
        name = name or next((n for n, p in self.grid.items() if p.strip("/") == path), None)
        decoding = self.decode.get(name or "") or _overrides()
        for key, by_path in self.decode.items():
            if key not in self.grid and self.variables.get(key, key).strip("/") == path:
                decoding = decoding.over(by_path)
        return decoding if name is None else decoding.over(self.options)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_output_names()
        self._check_terms()
        self._check_references()
        self._check_geolocation()
        for band in BAND_PLACES:
            floored = band == "nir" and self.options.min_nir_reflectance is not None
            named = getattr(self.options, f"vegetation_{band}") is not None
            if self.options.vegetation_indices or floored or named:
                self.band(band)
        return self

    def _check_output_names(self) -> None:
        if not self.grid:
            raise ValueError('[grid] is empty. Add a line such as no2 = "PRODUCT/no2".')
        names = self.output_names()
        owners = dict.fromkeys(_RESERVED, "a name that every output uses")
        for place, name in enumerate(names):
            section = "[grid]" if place < len(names) - len(self.derive) else "[derive]"
            if not _OUTPUT_NAME.fullmatch(name):
                raise ValueError(
                    f"{section}: {name!r} cannot name an output variable. Begin with a letter or "
                    "digit, and go on with up to 199 letters, digits, _, -, +, or inner dots "
                    "and spaces."
                )
            if name.casefold() in owners:
                raise ValueError(
                    f"{section}: {name!r} clashes with {owners[name.casefold()]}. "
                    "Choose another name."
                )
            owners[name.casefold()] = f"the variable {name!r}"

    def _check_terms(self) -> None:
        if "where" in (*self.variables, *self.derive, *self.units.keys() - self.grid):
            raise ValueError("where belongs above the first section, and cannot be a name.")
        check_variables(self.variables, self.output_names())
        check_units(self.units, self.variables, self.output_names())
        self.derived_trees()
        for condition in self.where:
            self.tree("where", condition)

    def _check_references(self) -> None:
        for name in self.uncertainty:
            if name not in self.grid:
                hint = did_you_mean(name, self.grid)
                raise ValueError(f"[uncertainty]: {name!r} is not a name in [grid].{hint}")
        paths = self.data_paths()
        for named in self.basic.model_dump(exclude_none=True).values():
            paths += [named] if isinstance(named, str) else named
        if self.time:
            paths += filter(None, (self.time.variable, self.time.offset))
        known = [*self.paths(), *(path.strip("/") for path in paths)]
        if "" in known:
            raise ValueError("The path of a variable is empty.")
        for key in self.decode:
            if key.strip("/") not in known:
                raise ValueError(
                    f"[decode]: {key!r} is neither a name in [grid] nor a path that the config "
                    f"uses.{did_you_mean(key, known)}"
                )
        filtered = [each.path for each in self.filters if each.path != LOCAL_SOLAR_TIME]
        for path in self.options.optional_filters:
            if path not in filtered:
                hint = did_you_mean(path, filtered)
                raise ValueError(f"optional_filters: {path!r} is not a path in [filter].{hint}")
        if self.time is None and any(each.path == LOCAL_SOLAR_TIME for each in self.filters):
            raise ValueError(f"The filter on {LOCAL_SOLAR_TIME} needs a [time] section.")

    def _check_geolocation(self) -> None:
        options, provider = self.options, self.provider
        if provider == "lut" and options.geo_table is None:
            raise ValueError("The geolocation provider 'lut' needs geo_table.")
        if provider == "variables" and not (self.basic.lat or self.basic.lat_bnd):
            raise ValueError("The geolocation provider 'variables' needs lat and lon in [basic].")
        if provider == "variables" and options.estimate_corners and self.basic.lat is None:
            raise ValueError("estimate_corners needs the centres: name lat and lon in [basic].")
