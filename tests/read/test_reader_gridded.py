"""Faults in files, followed through to the numbers in the cells."""

import numpy as np
import pytest
from reader_files import CORNERS, read, write_points

from satgrid_dask import GridSpec, grid_footprints
from satgrid_dask.errors import SatgridWarning


def cells(folder, x, lat, lon):
    corners = {"lat_bnd": ("n k", np.float32(lat)), "lon_bnd": ("n k", np.float32(lon))}
    found = read(write_points(folder / "a.nc", x, **corners), "corners", basic=CORNERS).footprints
    grid = GridSpec(dlat=1, dlon=1)
    return grid_footprints(
        found.lat_corners, found.lon_corners, {"x": found.values[0]}, grid
    ).squeeze()


def test_missing_values_are_left_out_and_negative_ones_are_data(tmp_path):
    lon = [[0, 1, 1, 0]] * 4 + [[1, 2, 2, 1]] * 2
    row = cells(tmp_path, [1, 2, 3, np.nan, -1, 1], [[0, 0, 1, 1]] * 6, lon).x.sel(lat=0.5)
    np.testing.assert_array_equal(row.sel(lon=[0.5, 1.5, 2.5]), [2, 0, np.nan])


@pytest.mark.parametrize("fill", [9.96921e36, -999999])
def test_footprint_with_an_undeclared_fill_corner_is_left_out(tmp_path, fill):
    with pytest.warns(SatgridWarning, match="1 missing_geolocation"):
        found = cells(tmp_path, [1, 9], [[0, 0, 1, 1], [0, 0, fill, 1]], [[0, 1, 1, 0]] * 2)
    assert found.n.sum() == 1 and found.x.max() == 1


def test_longitudes_from_0_to_360(tmp_path):
    found = cells(tmp_path, [1, 2], [[0, 0, 1, 1]] * 2, [[359, 1, 1, 359], [200, 201, 201, 200]])
    assert found.x.sel(lat=0.5, lon=[-0.5, 0.5, -159.5]).values.tolist() == [1, 1, 2]
    assert found.weight.sum() == 3
