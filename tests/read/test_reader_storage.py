"""Less usual ways in which the same numbers are stored."""

import h5py
import netCDF4
import numpy as np
import pytest
from pyhdf.SD import SD, SDC
from reader_files import read, write_hdf4, write_hdf5, write_netcdf

from satgrid_dask.errors import InputError
from satgrid_dask.read.formats.opening import with_file

NETCDF3 = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]


def stored(path, name="a"):
    return with_file(str(path), lambda file: file.find(name).read())


@pytest.mark.parametrize("dtype", ["i2", "f8"])
@pytest.mark.parametrize("checksum", [False, True])
@pytest.mark.parametrize("compression", ["zstd", "bzip2", "blosc_lz4", "blosc_zstd"])
def test_netcdf4_filters(tmp_path, compression, checksum, dtype):
    values = (np.arange(70 * 50).reshape(70, 50) // 7).astype(dtype)
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w") as root:
        dims = [root.createDimension(*each) for each in (("y", 100), ("x", 50))]
        storage = {"compression": compression, "fletcher32": checksum, "chunksizes": (32, 32)}
        root.createVariable("a", dtype, dims, fill_value=-1, **storage)[:70] = values
        root.createVariable("unwritten", dtype, dims, fill_value=-1, **storage)
    expected = np.vstack([values, np.full((30, 50), -1, dtype)])
    np.testing.assert_array_equal(stored(path), expected, strict=True)
    assert (stored(path, "unwritten") == -1).all()
    part = with_file(str(path), lambda file: file.find("a").take(np.array([33, 69]), 50))
    np.testing.assert_array_equal(part, expected[[33, 69]])
    column = with_file(str(path), lambda file: file.find("a").plane((40,)))
    np.testing.assert_array_equal(column, expected[:, 40])


def test_zstd_after_shuffling_and_a_chunk_that_skipped_both(tmp_path):
    import numcodecs

    values = np.arange(64.0)
    with h5py.File(path := tmp_path / "a.h5", "w") as root:
        storage = {"shuffle": True, "compression": 32015, "allow_unknown_filter": True}
        dataset = root.create_dataset("a", (64,), "f8", chunks=(32,), **storage)
        shuffled = numcodecs.Shuffle(8).encode(values[:32])
        dataset.id.write_direct_chunk((0,), numcodecs.Zstd().encode(shuffled))
        dataset.id.write_direct_chunk((32,), values[32:].tobytes(), filter_mask=3)
    np.testing.assert_array_equal(stored(path), values)


@pytest.mark.parametrize(
    ("code", "reason"), [(32015, "chunk of 'a' is damaged"), (511, "filter 511")]
)
def test_a_missing_filter_is_told_from_damage(tmp_path, code, reason):
    with h5py.File(path := tmp_path / "a.h5", "w") as root:
        storage = {"compression": code, "allow_unknown_filter": True}
        root.create_dataset("a", (8,), "f4", **storage).id.write_direct_chunk((0,), b"noise" * 9)
    with pytest.raises(InputError, match=reason):
        stored(path)


@pytest.mark.parametrize("maxshape", [(64, None), (None, 64), (None, None), (64, 64), (99, 99)])
@pytest.mark.parametrize("chunks", [(32, 32), (16, 64), (64, 16)])
def test_every_chunk_index_of_the_latest_hdf5(tmp_path, maxshape, chunks):
    values = np.arange(4096.0).reshape(64, 64)
    with h5py.File(path := tmp_path / "a.h5", "w", libver="latest") as root:
        root.create_dataset("a", data=values, chunks=chunks, maxshape=maxshape, compression="gzip")
    np.testing.assert_array_equal(stored(path), values)


@pytest.mark.parametrize("size", [512, 1 << 17, 1 << 22])
def test_a_user_block_of_any_size(tmp_path, size):
    assert stored(write_hdf5(tmp_path / "a.h5", {"a": [3]}, userblock_size=size)) == 3


@pytest.mark.parametrize("kind", NETCDF3)
@pytest.mark.parametrize("names", ["a", "ab"])
def test_netcdf3_written_as_a_stream(tmp_path, kind, names):
    values = np.arange(21, dtype="i2").reshape(7, 3)
    path = write_netcdf(tmp_path / "a.nc", dict.fromkeys(names, ("n k", values)), kind, "n")
    content, width = path.read_bytes(), 8 if kind.endswith("DATA") else 4
    path.write_bytes(content := content[:4] + b"\xff" * width + content[4 + width :])
    np.testing.assert_array_equal(stored(path, names[-1]), values)
    path.write_bytes(content[:-3])
    with pytest.raises(InputError, match="cut short"):
        stored(path)


def test_netcdf3_text_along_no_records(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w", format="NETCDF3_CLASSIC") as root:
        root.createVariable("a", "S1", root.createDimension("n", None).name)
    assert stored(path) == ""


@pytest.mark.parametrize("written", [0, 1, 1500])
@pytest.mark.parametrize(("dtype", "fill"), [("f4", None), ("i2", -5), ("u1", None)])
def test_records_that_were_never_written_are_fill(tmp_path, written, dtype, fill):
    points = dict.fromkeys(("lat", "lon"), ("n", np.zeros(2000)))
    path = write_netcdf(tmp_path / "a.nc", points, unlimited="n")
    with netCDF4.Dataset(path, "a") as root:
        root.createDimension("k", 3)
        for name, dims in {"x": "n", "n": "n", "group/late": ("k", "n")}.items():
            variable = root.createVariable(name, dtype, dims, fill_value=fill)
            variable[..., :written] = np.full((*variable.shape[:-1], written), 7)
    for name in ("x", "n", "group/late"):
        granule = read(path, grid={"v": name})
        assert granule.dropped == {"missing_value": 2000 - written}
        assert (granule.footprints.values == 7).all()
    with netCDF4.Dataset(path) as root:
        root.set_auto_mask(False)
        np.testing.assert_array_equal(stored(path, "x"), root["x"][:], strict=True)


def test_of_two_hdf4_data_sets_of_one_name_the_first_is_read(tmp_path):
    ones = ("n", np.ones(2, "f4"), {})
    path = write_hdf4(tmp_path / "a.hdf", dict.fromkeys(("lat", "lon", "x"), ones))
    root = SD(str(path), SDC.WRITE)
    root.create("x", SDC.FLOAT32, 2)[:] = np.full(2, 9, "f4")
    root.end()
    granule = read(path)
    assert granule.footprints.values.tolist() == [[1, 1]]
    assert granule.warnings == ("The file has several data sets named 'x'. The first was read.",)


def test_a_chunk_far_larger_than_its_file_is_refused(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as root:
        root.create_dataset("a", (3,), "f4", chunks=(10**9,), maxshape=(None,), compression="gzip")
    with pytest.raises(InputError, match="'a' declares chunks of 1,000,000,000 elements"):
        stored(path)


def test_hdf4_under_a_name_in_another_encoding(tmp_path):
    path = write_hdf4(tmp_path / "a.hdf", {"a": ("n", np.ones(2, "f4"), {})})
    assert stored(path.rename(tmp_path / "K\udcf6ln.hdf")).tolist() == [1, 1]
