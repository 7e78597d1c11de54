import numpy as np
import pytest
import xarray as xr
from flat_files import DEGREE
from numpy.testing import assert_allclose, assert_array_equal

import satgrid_dask as sg

LAT, LON = np.array([[0, 0, 1, 1]] * 4), np.array([[0, 1, 1, 0]] * 4)


def test_missing_masked_and_negative_values():
    values = np.ma.array([1, 2, -999, np.nan], mask=[0, 0, 1, 0])
    result = sg.grid_footprints(LAT, LON, {"x": values}, DEGREE, stats=["std", "count"])
    assert result.x.dims == ("lat", "lon")
    assert [float(result[name][0, 0]) for name in ("x", "x_std", "count")] == [1.5, 0.5, 2]
    assert result.x.isnull().sum() == 15
    assert sg.grid_footprints(LAT, LON, {"x": [-1, 1, -1, 1]}, DEGREE).x[0, 0] == 0


def test_weights_layers_and_uncertainty():
    layered = np.arange(12.0).reshape(4, 3)
    result = sg.grid_footprints(
        LAT,
        LON,
        {"x": [1, 1, 1, 5], "profile": layered},
        DEGREE,
        weights=[1, 1, 1, 1],
        uncertainty={"profile": np.tile([2, 4, 6], (4, 1))},
        stats="uncertainty",
    ).isel(lat=0, lon=0)
    assert result.x == 2
    assert_array_equal(result.profile, [4.5, 5.5, 6.5])
    assert_array_equal(result.profile_uncertainty, [1, 2, 3])


def test_the_callers_arrays_are_left_alone_and_losses_are_told():
    lat, lon = LAT[:, [0, 2, 1, 3]].astype(float), LON[:, [0, 2, 1, 3]].astype(float)
    lat[0, 0] = np.nan
    before = lat.copy()
    with pytest.warns(sg.SatgridWarning, match="1 invalid_weight, 1 missing_geolocation"):
        result = sg.grid_footprints(lat, lon, {"x": [1, 2, 3, 5]}, DEGREE, weights=[1, -1, 1, 3])
    assert result.x[0, 0] == 4.5
    assert_array_equal(lat, before)


def test_centres_and_swaths():
    across_dateline = sg.grid_footprints(
        [[0, 0, 1, 1]],
        [[179.5, -178.5, -178.5, 179.5]],
        {"x": [7]},
        sg.GridSpec(1),
        method="center",
    )
    assert across_dateline.x.sel(lat=0.5, lon=-179.5) == 7
    circles = sg.grid_footprints(
        [2], [2], {"x": [7]}, DEGREE, method="circle", radius=0.9, n_oversample=20
    )
    assert_allclose(circles.n[1:3, 1:3], 0.25)
    swath = sg.grid_footprints(LAT.reshape(2, 2, 4), LON.reshape(2, 2, 4), {"x": np.eye(2)}, DEGREE)
    assert swath.x[0, 0] == 0.5


@pytest.mark.parametrize(
    ("lat", "values", "message"),
    [
        (LAT[:3], {"x": [1] * 4}, "shape"),
        (LAT, {"x": [1] * 3}, r"x has shape \(3,\)"),
        (LAT, {"x": list("abcd")}, "numbers"),
        (LAT, {"weight": [1] * 4}, "Rename"),
        (LAT, {}, "empty"),
    ],
)
def test_mistakes(lat, values, message):
    with pytest.raises(sg.SatgridError, match=message):
        sg.grid_footprints(lat, LON, values, DEGREE)


def squares(rows, columns):
    """Corners of the cells of DEGREE, and values that number them."""
    i, j = np.indices((rows, columns))
    return i[..., None] + LAT[0], j[..., None] + LON[0], 10.0 * i + j


def test_centres_four_wide_are_no_corners():
    lat, lon, x = squares(3, 4)
    centres = lat.mean(axis=-1), lon.mean(axis=-1)
    with pytest.warns(sg.SatgridWarning, match="taken as centres"):
        assert_array_equal(sg.grid_footprints(*centres, {"x": x}, DEGREE, method="center").x[:3], x)
    named = [xr.DataArray(each, dims=("s", "g")) for each in centres]
    assert_array_equal(sg.grid_footprints(*named, {"x": x}, DEGREE, method="center").x[:3], x)


@pytest.mark.parametrize("method", ["exact", "center"])
@pytest.mark.parametrize(("n", "dims"), [(3, None), (4, ("corner", "n")), (4, ("c", "n"))])
def test_corners_along_the_first_axis(n, dims, method):
    lat, lon, x = (each[0].T for each in squares(1, n))
    if dims:
        lat, lon = (xr.DataArray(each, dims=dims) for each in (lat, lon))
        x = xr.DataArray(x, dims="n")
    result = sg.grid_footprints(lat, lon, {"x": x}, DEGREE, method=method)
    assert_array_equal(result.x[0, :n], x)
    assert result.x.count() == n


def test_axes_are_matched_by_name():
    lat, lon, x = (xr.DataArray(each, dims=("s", "g", "c")[: each.ndim]) for each in squares(3, 3))
    layered = xr.concat([x, x + 1, x + 2], "band")
    result = sg.grid_footprints(
        lat,
        lon.T,
        {"x": x.T, "y": layered},
        DEGREE,
        weights=x.T + 1,
        uncertainty={"y": layered.T + 1},
        stats="uncertainty",
    ).isel(lat=slice(3), lon=slice(3))
    assert_allclose(result.x, x)
    assert_allclose(result.weight, x + 1)
    assert_allclose(result.y.transpose("band", ...), layered)
    assert_allclose(result.y_uncertainty.transpose("band", ...), layered + 1)
    with pytest.raises(sg.SatgridError, match=r"x has the dimensions \('s', 'band'\)"):
        sg.grid_footprints(lat, lon, {"x": x.rename(g="band")}, DEGREE)
    lat, x = lat.assign_coords(s=[1, 2, 3]), x.assign_coords(s=[3, 2, 1])
    with pytest.raises(sg.SatgridError, match="differ in their coordinate 's'"):
        sg.grid_footprints(lat, lon, {"x": x}, DEGREE)


def test_fill_values_are_treated_as_in_files():
    x = xr.DataArray([1, 9.96921e36, -5, 3], attrs={"_FillValue": -5})
    assert sg.grid_footprints(LAT, LON, {"x": x}, DEGREE).x[0, 0] == 2
    with pytest.warns(sg.SatgridWarning, match="x holds -999, which looks like a fill"):
        sg.grid_footprints(LAT, LON, {"x": [1, 2, -999, 3]}, DEGREE)
