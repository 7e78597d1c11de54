import re

import h5py
import numpy as np
import pytest
from reader_files import grid_metadata, only, read, write_hdf4

from satgrid_dask.errors import InputError
from satgrid_dask.read.formats.opening import with_file
from satgrid_dask.read.geolocation.geographic import GeographicGrid

OMI = "HDFEOS/GRIDS/OMI Total Column Amount SO2/Data Fields/"


def grid_file(tmp_path, upper_left, lower_right, origin="UL", shape=(2, 4), declared=(2, 4)):
    text = grid_metadata(0, 0, declared, ["x"], f"GCTP_GEO\nGridOrigin=HDFE_GD_{origin}")
    text = re.sub("UpperLeftPointMtrs=.*", f"UpperLeftPointMtrs={upper_left}", text)
    text = re.sub("LowerRightMtrs=.*", f"LowerRightMtrs={lower_right}", text)
    return write_hdf4(tmp_path / "a.hdf", {"x": ("YDim XDim", np.ones(shape, "f4"), {})}, text)


@pytest.mark.parametrize(
    ("corners", "lats", "lons"),
    [
        (("(-10030000,41000000)", "(-8030000,40000000)"), [40.75, 40.25], [-10.25, -8.75]),
        (("(-10.5,41)", "(-8.5,40)"), [40.75, 40.25], [-10.25, -8.75]),
        (("(-10500000,41000000)", "(-8500000,40000000)"), [40.75, 40.25], [-10.25, -8.75]),
        (("(-10.5,41)", "(-8.5,40)", "LL"), [40.25, 40.75], [-10.25, -8.75]),
        (("(-10.5,41)", "(-8.5,40)", "UR"), [40.75, 40.25], [-8.75, -10.25]),
        (("(-10.5,40)", "(-8.5,41)"), [40.25, 40.75], [-10.25, -8.75]),
        (("(179000000,1000000)", "(-179000000,0)"), [0.75, 0.25], [179.25, 180.75]),
        (("DEFAULT", "DEFAULT"), [45, -45], [-135, 135]),
    ],
)
def test_where_the_pixels_lie(corners, lats, lons, tmp_path):
    path = grid_file(tmp_path, *corners)
    found = read(path, basic={}).footprints
    np.testing.assert_allclose(found.lat, np.repeat(lats, 4))
    np.testing.assert_allclose(found.lon, np.tile(np.linspace(*lons, 4), 2))
    outlined = read(path, "corners", basic={}).footprints
    np.testing.assert_allclose(outlined.lat_corners.mean(axis=1), found.lat)
    np.testing.assert_allclose(np.ptp(outlined.lon_corners, axis=1), np.ptp(lons) / 3)
    west, south = (found.lon[5] + 180) % 360 - 180 - 0.01, found.lat[5] - 0.01
    near = read(path, basic={}, bbox=(west, south, west + 0.02, south + 0.02)).footprints
    assert near.index.tolist() == [5]


def test_metadata_that_cannot_be_right(tmp_path):
    with pytest.raises(InputError, match="impossible extent"):
        read(grid_file(tmp_path, "(0,95)", "(10,80)"), basic={})
    (tmp_path / "a.hdf").unlink()
    with pytest.raises(InputError, match="metadata does not fit"):
        read(grid_file(tmp_path, "DEFAULT", "DEFAULT", declared=(4, 8)), basic={})


def test_the_cells_of_omi_hold_its_footprints(real):
    path = only(real / "omi_so2_l2g")
    grid = with_file(str(path), lambda file: GeographicGrid.of_structure(file.structures[0]))
    with h5py.File(path) as file:
        true = [file[OMI + name][0].ravel() for name in ("Latitude", "Longitude")]
    known = np.flatnonzero(true[0] > -90)
    for centres, positions in zip(grid.centres(known), true, strict=True):
        assert np.abs(centres - positions[known]).max() <= 0.1251
