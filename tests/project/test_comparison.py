"""What the comparison page tells HARP's users gives HARP's numbers."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import satgrid_dask as sg
from satgrid_dask.tools.synthetic_city import write_overpasses

pytestmark = pytest.mark.skipif(not shutil.which("harpmerge"), reason="HARP is not installed")

PAGE = Path(__file__).parents[2] / "docs" / "comparison.md"
COLUMN = "tropospheric_NO2_column_number_density"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write_overpasses(tmp_path_factory.mktemp("page") / "satgrid-demo" / "city", days=3)


def harp(files, steps, out):
    steps = f"{COLUMN}_validity>75;{steps}"
    subprocess.run(["harpmerge", "-a", steps, "-ar", "bin()", *files, out], check=True, timeout=300)
    return xr.load_dataset(out, decode_times=False)[COLUMN].values.squeeze()


def test_the_two_commands(files):
    (script,) = re.findall(r"```sh\n(.*?)```", PAGE.read_text(), re.DOTALL)
    script = script.replace("\nsatgrid-dask ", f"\n'{sys.executable}' -m satgrid_dask ")
    subprocess.run(["bash", "-ec", script], cwd=(folder := files[0].parents[2]), check=True)
    ours, theirs = (
        xr.load_dataset(folder / name, decode_times=False) for name in ("ours.nc", "harp.nc")
    )
    filled = theirs.weight.values > 1e-6
    assert filled.mean() > 0.9
    np.testing.assert_allclose(ours.weight, theirs.weight, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(ours.no2.values[filled], theirs[COLUMN].values[filled], rtol=1e-5)


def test_centres_and_a_swaths_edge(files, tmp_path):
    keep = f"keep(datetime_start,latitude,longitude,{COLUMN})"
    steps = f"scan_subindex>=20;{keep};bin_spatial(9,49,0.25,9,8,0.25);"
    steps += "exclude(latitude_bounds,longitude_bounds)"
    grid = sg.GridSpec(0.25, west=8, south=49, east=10, north=51)
    ours = sg.grid("tropomi_no2", grid, files=files, method="center", where="pixel >= 20").no2[0]
    assert np.isfinite(ours).mean() > 0.9
    np.testing.assert_allclose(ours, harp(files, steps, tmp_path / "harp.nc"), rtol=1e-5)


def test_a_distance_from_a_point(files, tmp_path):
    (tmp_path / "sites.csv").write_text("name,lat,lon\ncentre,50,9\n")
    sites = sg.site_regions(tmp_path / "sites.csv", "10km")
    steps = f"point_distance(50,9,10 [km]);keep(datetime_start,{COLUMN});bin()"
    ours = sg.grid("tropomi_no2", sites, files=files, method="center").no2.values.item()
    assert ours == pytest.approx(harp(files, steps, tmp_path / "harp.nc"), rel=1e-5)
