import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr
from flat_files import load

import satgrid_dask as sg
from satgrid_dask.tools.synthetic import write_orbits

pytestmark = pytest.mark.skipif(not shutil.which("harpmerge"), reason="HARP is not installed")


def harp(files, variable, condition, grid, out):
    (rows, cols), bounds = grid.shape, "latitude_bounds,longitude_bounds"
    steps = (
        f"{condition};keep(datetime_start,{bounds},{variable});"
        f"bin_spatial({rows + 1},{grid.south},{grid.dlat},{cols + 1},{grid.west},{grid.dlon});"
        f"exclude(latitude_bounds_weight,longitude_bounds_weight,{bounds})"
    )
    subprocess.run(["harpmerge", "-a", steps, "-ar", "bin()", *files, out], check=True, timeout=300)
    result = xr.load_dataset(out, decode_times=False)
    return result[variable].values[0], result["weight"].values[0]


def assert_agree(ours, name, mean, weight, rows=slice(None)):
    assert (weight[rows] > 0).sum() > 20
    np.testing.assert_allclose(ours.weight.values[0, rows], weight[rows], rtol=1e-5, atol=1e-6)
    filled = weight[rows] > 1e-6
    np.testing.assert_allclose(ours[name].values[0, rows][filled], mean[rows][filled], rtol=1e-5)


@pytest.mark.parametrize("res", [0.25, 2])
def test_synthetic_orbits(res, client, tmp_path):
    files = write_orbits(tmp_path / "orbits", orbits=3, size=(500, 40))
    grid, column = sg.GridSpec(res), "tropospheric_NO2_column_number_density"
    mean, weight = harp(files, column, f"{column}_validity>75", grid, tmp_path / "harp.nc")
    sg.submit("tropomi_no2", grid, files=files, out=tmp_path / "o.zarr", client=client)
    ours = load(tmp_path / "o.zarr")
    assert_agree(ours, "no2", mean, weight, rows=np.abs(ours.lat.values) < 84)


def test_real_methane(real, client, tmp_path):
    (file,) = (real / "s5p_ch4").glob("*CH4____2022*")
    (tmp_path / "ch4.toml").write_text(
        """
        [basic]
        lat_bnd = "PRODUCT/SUPPORT_DATA/GEOLOCATIONS/latitude_bounds"
        lon_bnd = "PRODUCT/SUPPORT_DATA/GEOLOCATIONS/longitude_bounds"
        [grid]
        ch4 = "PRODUCT/methane_mixing_ratio"
        [filter]
        "PRODUCT/qa_value" = ">= 0.4"
        """
    )
    grid, column = sg.GridSpec(0.125), "CH4_column_volume_mixing_ratio_dry_air"
    condition = f"{column}_validity>=40;valid({column})"
    mean, weight = harp([file], column, condition, grid, tmp_path / "harp.nc")
    sg.submit(tmp_path / "ch4.toml", grid, files=file, out=tmp_path / "o.nc", client=client)
    assert_agree(load(tmp_path / "o.nc"), "ch4", mean, weight)
