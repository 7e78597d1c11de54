"""The gridded variables of one file: what they are, and their values and uncertainties."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from satgrid_dask.footprints import INPUT_UNITS, Variable
from satgrid_dask.read.converting import Converter
from satgrid_dask.read.decoding.codec import Codec, attribute, text_attribute
from satgrid_dask.read.decoding.comparing import holds
from satgrid_dask.read.decoding.units import canonical_units, same_units
from satgrid_dask.read.doubts import check_gridded
from satgrid_dask.read.expressions.in_file import Expressions
from satgrid_dask.read.fields import FileField, Lookup
from satgrid_dask.read.formats.file import Rows, Unusable
from satgrid_dask.read.geolocation.locator import Locator
from satgrid_dask.read.request import ReadRequest
from satgrid_dask.read.selection import Selection
from satgrid_dask.read.vegetation import LONG_NAMES, vegetation_indices
from satgrid_dask.spec.filters import Comparison
from satgrid_dask.spec.source import VEGETATION_INDICES, Decoding

_BLOCK = 1 << 16
# What products write for "no unit". UDUNITS, and so CF, knows none of them.
_NO_UNIT = re.compile(
    r"none|n/?a|-|(.*, )?no ?units?|unitless|dimensionless|reflectance|ndvi|evi|rank|bit field"
    r"|.*flags?",
    re.IGNORECASE,
)
# Spellings in real products that CF's tables lack.
_CF_SPELLINGS = {
    "deg": "degree",
    "deg(EastofNorth)": "degree",
    "Julian day of the year": "1",
    "viewing_zenith_angle": "sensor_zenith_angle",
    "viewing_azimuth_angle": "sensor_azimuth_angle",
}


class Channels:
    def __init__(
        self, lookup: Lookup, locator: Locator, request: ReadRequest, expressions: Expressions
    ) -> None:
        self._expressions = expressions
        self._lookup, self._locator, self._request = lookup, locator, request
        source = self._source = request.source
        self._fields = {
            name: self._field(f"[grid] {name}", path, source.decoding_of(path, name))
            for name, path in source.grid.items()
        }
        for name, field in self._fields.items():
            check_gridded(lookup, name, field, units_of(field))
        wanted = source.uncertainty if request.uncertainty else {}
        self._sigmas = {name: self._sigma(name) for name in source.grid if name in wanted}
        self._indices = VEGETATION_INDICES if source.options.vegetation_indices else ()
        fields = (*self._fields.values(), *self._sigmas.values())
        self._dtype = np.result_type(*(field.codec.precision for field in fields))
        self._converter = Converter(lookup, self._describe(), request.edges)
        self.variables = self._converter.variables
        if source.derive or self._converter.changes_numbers:
            self._dtype = np.dtype(np.float64)

    def select(self, selection: Selection) -> None:
        """Read the values into `selection`, and drop the footprints that lack them."""
        joint = self._request.missing == "joint"
        usable = np.full(len(selection.rows), joint)
        for name, field in self._fields.items():
            stored = selection.stored(name, field)
            valid = field.codec.valid(stored)
            if joint:
                usable &= valid[:, 0] if field.fit.width == 1 else valid.all(axis=1)
            else:
                usable |= valid.any(axis=1)
        for name, derived in self._expressions.derive(selection).items():
            selection.carried[f"value {name}"], valid = derived, ~np.isnan(derived)
            usable = usable & valid.all(axis=1) if joint else usable | valid.any(axis=1)
        selection.keep(usable, "missing_value")
        if (floor := self._source.options.min_nir_reflectance) is not None:
            above = Comparison(operator=">", operands=(floor,))
            selection.keep(holds([above], *self._band("nir", selection)), "low_nir_reflectance")
        if self._indices:
            self._add_indices(selection, joint)

    def values(self, selection: Selection) -> np.ndarray:
        channels = sum(variable.layers for variable in self.variables)
        values = np.empty((channels, len(selection.rows)), self._dtype)
        first = 0
        for name, field in self._fields.items():
            stored, codec = selection.carried[f"value {name}"], field.codec
            joint = self._request.missing == "joint"  # then all that is left is valid
            self._lookup.check_for_fill(field, stored if joint else stored[codec.valid(stored)])
            decode = codec.scaled if joint else codec.physical
            for block in _blocks(len(stored)):
                values[first : first + field.fit.width, block] = decode(
                    stored[block], self._dtype
                ).T
            first += field.fit.width
        for variable in self.variables[len(self._fields) :]:
            values[first : first + variable.layers] = selection.carried[f"value {variable.name}"].T
            first += variable.layers
        return self._converter.convert_values(values)

    def sigmas(self, rows: Rows, values: np.ndarray) -> np.ndarray | None:
        if not self._sigmas:
            return None
        parts, first = [], 0
        for variable in self.variables:
            if (field := self._sigmas.get(variable.name)) is not None:
                stored = field.stored(rows)
                self._lookup.check_for_fill(field, stored[field.codec.valid(stored) & (stored > 0)])
                sigmas = field.codec.physical(stored, self._dtype).T
                unknown = ~(sigmas >= 0)
                sigmas[unknown] = np.nan
                if (unknown & ~np.isnan(values[first : first + variable.layers])).any():
                    self._lookup.warn(
                        f"{field.array.path!r} is missing or negative for some footprints. "
                        f"{variable.name}_uncertainty is NaN in the cells that they touch."
                    )
                parts.append(sigmas)
            first += variable.layers
        return self._converter.convert_sigmas(np.ascontiguousarray(np.concatenate(parts)))

    def _field(self, key: str, path: str, override: Decoding) -> FileField:
        array = self._lookup.array(key, path)
        fit = self._lookup.fit(array, self._locator.swath, self._locator.transposed)
        if fit.width == 0:
            raise Unusable(f"{key}: {path!r} has no layers {array.outline}.")
        return FileField(fit, self._lookup.codec(array, override))

    def _sigma(self, name: str) -> FileField:
        key, path = f"[uncertainty] {name}", self._source.uncertainty[name]
        value, array = self._fields[name], self._lookup.array(key, path)
        # An error stored like its variable needs the same corrections, short of an offset.
        given = self._source.decoding_of(self._source.grid[name], name)
        scales = (str(attribute(each, "scale_factor")) for each in (array, value.array))
        alike = array.dtype.kind == value.array.dtype.kind and len(set(scales)) == 1
        inherited = Decoding(
            fill_value=given.fill_value, scale_factor=given.scale_factor if alike else None
        )
        field = self._field(key, path, self._source.decoding_of(path).over(inherited))
        if field.fit.width != value.fit.width:
            raise Unusable(
                f"{key}: {path!r} has the shape {array.outline}, "
                f"but its variable has {value.array.outline}."
            )
        units = [units_of(each) for each in (field, value)]
        differ = all(units) and not same_units(*units)
        if differ and name not in self._source.units:
            self._lookup.warn(
                f"{path!r} is in {units[0]!r} but {name} is in {units[1]!r}. "
                "The uncertainty was not converted: --units converts both."
            )
        return field

    def _band(self, band: str, selection: Selection) -> tuple[np.ndarray, Codec]:
        name = self._source.band(band)
        field = self._fields[name]
        if field.fit.width != 1:
            raise Unusable(f"The {band} band {name!r} has layers {field.array.outline}.")
        if field.codec.dtype.kind != "f" and field.codec.scale >= 1:
            self._lookup.warn(
                f"{name} holds whole numbers, but vegetation indices and min_nir_reflectance "
                "expect reflectances from 0 to 1. Set scale_factor."
            )
        return selection.carried[f"value {name}"][:, 0], field.codec

    def _add_indices(self, selection: Selection, joint: bool) -> None:
        bands = [self._band(band, selection) for band in ("red", "nir", "blue", "swir")]
        count, carried = len(selection.rows), selection.carried
        carried.update({f"value {name}": np.empty(count, self._dtype) for name in self._indices})
        defined = np.ones(count, bool)
        for block in _blocks(count):
            reflectances = (codec.physical(stored[block].copy()) for stored, codec in bands)
            for name, index in vegetation_indices(*reflectances).items():
                carried[f"value {name}"][block] = index
                defined[block] &= ~np.isnan(index)
        if joint:
            selection.keep(defined, "undefined_vegetation_index")

    def _describe(self) -> tuple[Variable, ...]:
        variables = []
        axes: dict[str, Any] = {}
        for name, field in self._fields.items():
            variable = Variable(name, _attributes(field), has_uncertainty=name in self._sigmas)
            if (sigma := self._sigmas.get(name)) is not None:
                related = {f"[uncertainty] variable {sigma.array.path!r}": units_of(sigma)}
                variable = replace(variable, related_units=related)
            variables.append(self._with_layers(variable, field, axes))
        for name in self._indices:
            variables.append(Variable(name, {"units": "1", "long_name": LONG_NAMES[name]}))
        for name, layered in self._expressions.layers.items():
            variable = Variable(name, self._derived_attributes(name))
            variables.append(self._with_layers(variable, layered, axes) if layered else variable)
        return tuple(variables)

    def _derived_attributes(self, name: str) -> dict[str, Any]:
        """The units of its inputs let `merge` tell whether two outputs mean the same."""
        inputs = self._expressions.fields_behind(name).items()
        units = "; ".join(f"{n}: {canonical_units(units_of(each) or '1')}" for n, each in inputs)
        return {"long_name": self._source.derive[name], **({INPUT_UNITS: units} if units else {})}

    def _with_layers(self, variable: Variable, field: FileField, axes: dict[str, Any]) -> Variable:
        """`variable` with the layers of `field`. `axes` collects the dimensions named so far."""
        if field.fit.extra is None:
            return variable
        stored_name = field.array.dims[field.fit.extra]
        axis = (field.fit.width, self._layer_coords(field, stored_name))
        dim = re.sub(r"\W", "_", stored_name or "", flags=re.ASCII)
        free = dim[:1].isalpha() and dim.casefold() not in self._source.taken_names()
        if not free or axes.setdefault(dim.casefold(), (dim, axis)) != (dim, axis):
            dim = f"{variable.name}_layer"
        return replace(variable, layer_dim=dim, layers=axis[0], layer_coords=axis[1])

    def _layer_coords(self, field: FileField, dim: str | None) -> tuple[float, ...] | None:
        """The values of the dimension's own variable, in this group or one above it."""
        groups = field.array.path.split("/")[:-1]
        for depth in range(len(groups), -1, -1) if dim else ():
            array = self._lookup.find("/".join([*groups[:depth], str(dim)]))
            if array and array.shape == (field.fit.width,) and array.dtype.kind in "iuf":
                codec = self._lookup.codec(array)
                coords = codec.physical(array.read().view(codec.dtype))
                steps = np.diff(coords)
                return tuple(coords.tolist()) if (steps > 0).all() or (steps < 0).all() else None
        return None


def units_of(field: FileField) -> str:
    units = text_attribute(field.array, "units", "unit")
    return "1" if _NO_UNIT.fullmatch(units) else _CF_SPELLINGS.get(units, units)


def _blocks(count: int) -> list[slice]:
    """Stretches whose intermediate results stay in the processor's cache."""
    return [slice(start, start + _BLOCK) for start in range(0, count, _BLOCK)]


def _attributes(field: FileField) -> dict[str, Any]:
    array = field.array
    standard_name = text_attribute(array, "standard_name")
    attrs = {
        "units": units_of(field),
        "long_name": text_attribute(array, "long_name", "title") or array.path.rpartition("/")[2],
        "standard_name": _CF_SPELLINGS.get(standard_name, standard_name),
    }
    return {name: text for name, text in attrs.items() if text}
