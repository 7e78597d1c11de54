import numpy as np
import pytest
import shapely
from reader_files import only, read, swath, write_netcdf

from satgrid_dask.read.geolocation.estimate import estimated_corners

ESTIMATE = {"estimate_corners": True}


def centres_and_corners(lines, pixels):
    variables = swath(lines, pixels, step=0.1)
    return [variables[name][1].astype(float) for name in ("lat", "lon", "lat_bnd", "lon_bnd")]


@pytest.mark.parametrize("seed", range(30))
def test_cuts_and_holes_leave_each_footprint_its_own_corners_or_a_point(seed):
    rng = np.random.default_rng(seed)
    arrays = centres_and_corners(24, 20)
    for axis in (0, 1):
        first = rng.integers(3, 12)
        cut = range(first, first + rng.integers(1, 5))
        arrays = [np.delete(each, cut, axis) for each in arrays]
    lat, lon, lat_corners, lon_corners = arrays
    lat[rng.random(lat.shape) < rng.choice([0, 0.03, 0.1])] = np.nan
    rows = np.flatnonzero(~np.isnan(lat))
    found = estimated_corners(lat, lon, rows)
    points = np.ptp(found.lat, axis=1) < 2e-4
    assert points.sum() == found.points < 0.03 * len(rows)
    np.testing.assert_allclose(found.lat[points].mean(axis=1), lat.ravel()[rows][points])
    for ours, true in ((found.lat, lat_corners), (found.lon, lon_corners)):
        np.testing.assert_allclose(ours[~points], true.reshape(-1, 4)[rows][~points], atol=1e-3)


def test_each_of_overlapping_scans_goes_by_its_own_lines():
    """Scans of 10 lines, 1 apart, whose lines fan out to over twice that at the swath's edge."""
    line, column = np.indices((40, 30))
    height = 0.01 * (1 + column / 24)
    lat, lon = 0.1 * (line // 10) + height * (line % 10 - 4.5), 0.02 * column
    found = estimated_corners(lat, lon, range(lat.size))
    assert found.folds > 0 and found.points == 0
    rings = shapely.linearrings(np.stack([found.lon, found.lat], axis=-1))
    assert shapely.is_ccw(rings).all() and shapely.is_simple(rings).all()
    np.testing.assert_allclose(shapely.area(shapely.polygons(rings)), 0.02 * height.ravel(), 0.25)


def test_the_two_swaths_of_ascat(real):
    keys = {"grid": {"x": "wind_speed"}, "options": ESTIMATE}
    granule = read(only(real / "ascat"), "corners", **keys)
    found = granule.footprints
    assert (len(found), granule.warnings) == (38_780, ())
    tropics = np.abs(found.lat_corners).max(axis=1) < 25
    lon = found.lon_corners - found.lon_corners[:, :1]
    quads = shapely.polygons(np.stack([(lon + 180) % 360 - 180, found.lat_corners], axis=-1))
    km2 = shapely.area(quads) * 111.2**2 * np.cos(np.radians(found.lat_corners[:, 0]))
    np.testing.assert_allclose(km2[tropics], 25**2, rtol=0.05)


@pytest.mark.parametrize("shape", [(3, 1), (1, 3), (1, 1)])
def test_a_subset_one_pixel_wide_is_gridded_as_points(shape, tmp_path):
    variables = swath(*shape)
    granule = read(write_netcdf(tmp_path / "a.nc", variables), "corners", options=ESTIMATE)
    assert "gridded as points" in granule.warnings[0]
    corners = granule.footprints.lat_corners
    np.testing.assert_allclose(corners.mean(axis=1), variables["lat"][1].ravel())
    assert (np.ptp(corners, axis=1) < 2e-4).all()
