"""The quick ways through an HDF5 file give what h5py and netCDF4 give."""

import h5py
import netCDF4
import numpy as np

from satgrid_dask.read.decoding.codec import codec_for
from satgrid_dask.read.formats.file import as_attribute
from satgrid_dask.read.formats.opening import with_file
from satgrid_dask.spec.source import Decoding


def test_attributes_of_every_kind(tmp_path):
    given = {
        "z_scalar": np.float32(0.01),
        "table": np.arange(6, dtype="i2").reshape(2, 3),
        "big_endian": np.array([1, -2], ">i4"),
        "fixed": np.bytes_(b"\xb5mol"),
        "several": np.array([b"a", b"bcd"]),
        "variable": "µg m-3",
        "none": np.empty(0, "f4"),
        "flag": np.True_,
    }
    with h5py.File(tmp_path / "a.h5", "w") as file:
        dataset = file.create_dataset("x", data=np.arange(3, dtype=">f4"), track_order=True)
        dataset.attrs.update(given | {"null": h5py.Empty("f4")})

    def check(file):
        array = file.find("x")
        assert list(array.attrs) == [*given, "null"] and array.attrs["null"] == ""
        for name, value in given.items():
            np.testing.assert_array_equal(array.attrs[name], as_attribute(value), strict=True)
        array.read()[:] = 9
        np.testing.assert_array_equal(array.read(), np.arange(3, dtype="f4"), strict=True)

    with_file(str(tmp_path / "a.h5"), check)


def test_dimensions_of_real_files(real):
    def check(file, group):
        for name, variable in group.variables.items():
            array = file.find(f"{group.path}/{name}".strip("/"))
            if array.dtype.kind in "iuf":
                named = tuple(None if "phony_dim" in dim else dim for dim in variable.dimensions)
                assert array.dims == named, array.path
        return len(group.variables) + sum(check(file, each) for each in group.groups.values())

    for folder in ("s5p_ch4", "s5p_so2_small_subsets", "tempo_no2_nocorners", "oco2_ltco2"):
        path = min((real / folder).iterdir())
        with netCDF4.Dataset(path) as root:
            assert with_file(str(path), lambda file, root=root: check(file, root)) > 3


def test_a_codec_is_not_carried_over_to_a_file_that_declares_another(tmp_path):
    def scale(factor, override=None):
        with h5py.File(tmp_path / "a.h5", "w") as file:
            file.create_dataset("x", data=np.arange(3, dtype="i2")).attrs["scale_factor"] = factor
        decoding = Decoding(scale_factor=override)
        return with_file(
            str(tmp_path / "a.h5"), lambda f: codec_for(f.find("x"), f, decoding)
        ).scale

    assert [scale(2.0), scale(4.0), scale(2.0, 8.0), scale(2.0)] == [2, 4, 8, 2]
