"""A path in, footprints out. Each step reads only the footprints that the earlier ones kept."""

from dataclasses import replace

import numpy as np

from satgrid_dask.footprints import Footprints, Variable, in_expressions
from satgrid_dask.read import needs
from satgrid_dask.read.channels import Channels, units_of
from satgrid_dask.read.decoding.codec import Codec, text_attribute
from satgrid_dask.read.decoding.comparing import holds
from satgrid_dask.read.decoding.time_units import milliseconds, moment_at
from satgrid_dask.read.doubts import check_filter
from satgrid_dask.read.expressions.in_file import Expressions
from satgrid_dask.read.expressions.positions import centres
from satgrid_dask.read.fields import FileField, Lookup
from satgrid_dask.read.formats.file import File, Rows, Unusable, positions
from satgrid_dask.read.formats.opening import with_file
from satgrid_dask.read.geolocation.bbox import OUTSIDE, BBox
from satgrid_dask.read.geolocation.locator import located
from satgrid_dask.read.geolocation.outline import GROUP as OUTLINE
from satgrid_dask.read.geolocation.outline import ruled_out
from satgrid_dask.read.geolocation.providers import check_geometry, locator_for, needs_corners
from satgrid_dask.read.request import Granule, Header, ReadRequest
from satgrid_dask.read.selection import Selection
from satgrid_dask.read.subsets import check_complete, check_not_a_placeholder, filters_for
from satgrid_dask.read.times import local_solar_hours, sounding_times
from satgrid_dask.spec.filters import LOCAL_SOLAR_TIME
from satgrid_dask.spec.limits import MAX_FOOTPRINT_DEGREES
from satgrid_dask.spec.source import RADIUS_UNITS
from satgrid_dask.spec.time import Extent

_PER_DEGREE = {"degrees": 1.0, "km": 111.32, "m": 111_320.0}
_HOURS = Codec(np.dtype(np.float64), (), 0.0, 24.0)
# For a box larger than this share of the globe, reading geometry first costs more than it saves.
_REGIONAL = 0.5


def read_granule(path: str, request: ReadRequest) -> Granule:
    """The footprints of one file that pass the request, and the count of those that do not."""
    check_geometry(request)

    def read(file: File) -> Granule:
        source = request.source
        if request.bbox:
            file.expect([OUTLINE, str(source.basic.lat), *needs.times(source)])
        lookup = Lookup(file, source)
        if request.bbox and (outside := ruled_out(lookup, BBox(*request.bbox))):
            count, times = outside
            extent = _extent(times) if source.time else None
            return Granule(Footprints(np.empty((0, 0))), (), count, {OUTSIDE: count}, (), extent)
        return _Reading(lookup, path, request).granule()

    return with_file(path, read)


def read_header(path: str, request: ReadRequest, times: bool, variables: bool) -> Header:
    """What is asked for, from one opening of the file and without its values."""
    check_geometry(request)
    source = request.source

    def read(file: File) -> Header:
        extent, lookup = None, Lookup(file, source)
        if times and source.time:
            file.expect(needs.times(source))
            if not lookup.find(source.time.offset or source.time.variable):
                check_complete(lookup, path, needs_corners(request))
            extent = _extent(sounding_times(lookup, source.time).read())
        return Header(extent, _Reading(lookup, path, request).variables() if variables else ())

    return with_file(path, read)


def _extent(moments: np.ndarray) -> Extent:
    known = moments[~np.isnan(moments)]
    return (moment_at(known.min()), moment_at(known.max())) if len(known) else None


class _Reading:
    """Looks up every variable first, so that a mistake shows even if no footprint is kept."""

    def __init__(self, lookup: Lookup, path: str, request: ReadRequest) -> None:
        source = request.source
        self._request, self._source = request, source
        self._lookup = lookup
        lookup.file.expect(needs.everything(request))
        self._extent: Extent = None
        check_not_a_placeholder(lookup)
        check_complete(self._lookup, path, needs_corners(request))
        self._filters = filters_for(self._lookup)
        self._locator = locator_for(self._lookup, path, request)
        self._expressions = Expressions(self._lookup, self._locator, request)
        self.channels = Channels(self._lookup, self._locator, request, self._expressions)
        self._filtered = {
            each.path: self._single("[filter]", each.path)
            for each in self._filters
            if each.path != LOCAL_SOLAR_TIME
        }
        for each in source.filters:
            check_filter(self._lookup, each)
        weight = source.weight
        self._weight = self._single("[weight] variable", weight.variable) if weight else None
        self._has_radius = request.geometry == "circles" and source.has_radius
        self._radius = self._radius_field() if self._has_radius else None

    def variables(self) -> tuple[Variable, ...]:
        first, *others = self.channels.variables
        related = dict(first.related_units)
        for field in self._filtered.values():
            if units := units_of(field):  # flags and quality values often go without
                related[f"[filter] variable {field.array.path!r}"] = units
        for name, field in self._expressions.fields.items():
            related[in_expressions(name)] = units_of(field) or "1"
        if self._weight:
            related[f"[weight] variable {self._weight.array.path!r}"] = units_of(self._weight)
        if self._radius:
            units = units_of(self._radius) or self._source.options.radius_unit
            related[f"radius {self._radius.array.path!r}"] = RADIUS_UNITS.get(units.lower(), units)
        return replace(first, related_units=related), *others

    def granule(self) -> Granule:
        size = self._locator.swath.size
        first, last = self._request.span or (0, size)
        selection = Selection(range(size)[max(first, 0) : max(last, first, 0)])
        self._select_place(selection)
        self._select_time(selection)
        self._expect(selection, needs.values(self._request) + needs.geometry(self._request))
        self._apply_filters(selection)
        self._expressions.apply_conditions(selection)
        self.channels.select(selection)
        self._select_weights(selection)
        self._carry_geometry(selection)
        self._expressions.check_for_fills(selection)

        carried, values = selection.carried, self.channels.values(selection)
        timed = self._request.times and self._source.time
        footprints = Footprints(
            values=values,
            lat_corners=carried.get("lat_corners"),
            lon_corners=carried.get("lon_corners"),
            lat=carried.get("lat"),
            lon=carried.get("lon"),
            radius=carried.get("radius"),
            sigmas=self.channels.sigmas(selection.rows, values),
            weights=carried.get("weights"),
            times=carried["times"].astype(np.int64).view("datetime64[ms]") if timed else None,
            index=positions(selection.rows),
            named=self._expressions.named(selection),
            solar_lon=centres(self._locator, selection.rows)["lon"]
            if self._request.solar
            else None,
        )
        variables, warnings = self.variables(), self._lookup.warnings
        return Granule(
            footprints, variables, selection.read, selection.dropped, warnings, self._extent
        )

    def _single(self, key: str, path: str) -> FileField:
        return self._lookup.single(key, path, self._locator.swath, self._locator.transposed)

    def _expect(self, selection: Selection, paths: list[str]) -> None:
        self._lookup.file.expect_rows(paths, self._locator.swath.shape, selection.rows)

    def _select_place(self, selection: Selection) -> None:
        box = BBox(*self._request.bbox) if self._request.bbox else None
        self._lookup.file.expect(needs.everything(self._request), values=True)
        if box is not None and box.share_of_globe > _REGIONAL:
            box = None
        points = self._request.geometry == "centres"
        self._locator.narrow(selection, box, 0.0 if points else MAX_FOOTPRINT_DEGREES)
        if box is None:
            return
        self._expect(selection, needs.geometry(self._request))
        self._carry_geometry(selection)
        at = selection.carried
        if needs_corners(self._request):
            missed = box.misses_corners(at["lat_corners"], at["lon_corners"])
        else:
            missed = box.misses_circles(at["lat"], at["lon"], at.get("radius", np.zeros(1)))
        selection.keep(~missed, OUTSIDE)

    def _select_time(self, selection: Selection) -> None:
        period = self._request.period
        by_sun = any(each.path == LOCAL_SOLAR_TIME for each in self._source.filters)
        carry = self._request.times or by_sun
        if self._source.time is None or not (carry or period):
            return
        times = sounding_times(self._lookup, self._source.time)
        fit = self._lookup.fit(times, self._locator.swath, self._locator.transposed)
        if fit.extra is not None:
            raise Unusable(f"[time]: {times.path!r} has several times a footprint {times.outline}.")
        start, stop = map(milliseconds, period) if period else (-np.inf, np.inf)
        on_file = times.read()
        self._extent = _extent(on_file)
        all_inside = ((on_file >= start) & (on_file < stop)).all()
        if all_inside and not carry:
            return
        selection.carried["times"] = fit.take(selection.rows)[:, 0]
        if not all_inside:
            selection.keep(~np.isnan(selection.carried["times"]), "missing_time")
            kept = selection.carried["times"]
            selection.keep((kept >= start) & (kept < stop), "outside_time_range")

    def _apply_filters(self, selection: Selection) -> None:
        for each in self._filters:
            if each.path == LOCAL_SOLAR_TIME:
                lat, lon = self._locator.centres(selection.rows)
                lon = np.where(located(lat, lon), lon, np.nan)
                hours = local_solar_hours(selection.carried["times"], lon)
                passed = holds(each.comparisons, hours, _HOURS)
            else:
                field = self._filtered[each.path]
                stored = field.stored(selection.rows)[:, 0]
                passed = holds(each.comparisons, stored, field.codec)
                if stored.itemsize > 1:
                    self._lookup.check_for_fill(field, stored[passed])
            selection.keep(passed, each.label)

    def _select_weights(self, selection: Selection) -> None:
        if self._weight is None or self._source.weight is None:
            return
        field = self._weight
        stored = field.stored(selection.rows)[:, 0]
        self._lookup.check_for_fill(field, stored[field.codec.valid(stored) & (stored > 0)])
        base = field.codec.physical(stored)
        with np.errstate(all="ignore"):
            weights = selection.carried["weights"] = base**self._source.weight.power
        # An even power would hide a negative σ, which is a fill value.
        selection.keep((base >= 0) & np.isfinite(weights), "invalid_weight")

    def _carry_geometry(self, selection: Selection) -> None:
        carried, rows = selection.carried, selection.rows
        if "lat" in carried or "lat_corners" in carried:
            return
        arrays = {}
        if by_corners := needs_corners(self._request):
            arrays["lat_corners"], arrays["lon_corners"] = self._locator.corners(rows)
        if not by_corners or (self._request.geometry == "circles" and self._locator.has_centres):
            arrays["lat"], arrays["lon"] = self._locator.centres(rows)
        dtype = np.result_type(*arrays.values())
        carried.update({name: each.astype(dtype, copy=False) for name, each in arrays.items()})
        if self._has_radius:
            carried["radius"] = self._radii(rows)

    def _radius_field(self) -> FileField | None:
        if (path := self._source.basic.radius) is None:
            return None
        field = self._lookup.single("[basic] radius", path, self._locator.swath)
        declared = RADIUS_UNITS.get(text_attribute(field.array, "units").lower())
        if declared not in (None, self._source.options.radius_unit):
            raise Unusable(
                f"[basic] radius: {path!r} is in {declared}, but radius_unit is "
                f'{self._source.options.radius_unit}. Set radius_unit = "{declared}".'
            )
        return field

    def _radii(self, rows: Rows) -> np.ndarray:
        options = self._source.options
        radii = self._radius.physical(rows) if self._radius else np.full(len(rows), options.radius)
        return radii / _PER_DEGREE[options.radius_unit]
