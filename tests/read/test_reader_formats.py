import errno
import fcntl
import functools
import gc
import http.server
import os
import subprocess
import sys
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor

import fsspec
import h5py
import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyhdf.SD import SD
from reader_files import (
    CENTRES,
    CORNERS,
    TROPOMI,
    assert_same,
    only,
    read,
    swath,
    write_hdf4,
    write_hdf5,
    write_netcdf,
    write_points,
)

from satgrid_dask.errors import InputError
from satgrid_dask.read.formats import blobs, opening
from satgrid_dask.read.formats.opening import with_file

BOTH = CENTRES | CORNERS
NETCDF3 = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]


def footprints(path):
    return read(path, "corners", basic=BOTH).footprints


def in_format(folder, kind):
    variables, path = swath(30, 20), folder / f"granule-{kind}.dat"
    if "HDF4" in kind:
        described = {name: (*entry, {}) for name, entry in variables.items()}
        return write_hdf4(path, described, deflate=kind == "HDF4")
    if kind in ("HDF5", "user block"):
        arrays = {name: values for name, (_, values) in variables.items()}
        return write_hdf5(path, arrays, userblock_size=1024 if kind == "user block" else None)
    if kind == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("manifest.xml", "<manifest/>")
            archive.write(in_format(folder, "NETCDF4"), "inner/granule.nc")
        return path
    return write_netcdf(path, variables, kind, zlib=kind == "NETCDF4")


def assert_is_the_swath(found):
    expected = swath(30, 20)
    np.testing.assert_array_equal(found.values[0], np.arange(600))
    np.testing.assert_array_equal(found.lat_corners, expected["lat_bnd"][1].reshape(-1, 4))
    np.testing.assert_array_equal(found.lon_corners, expected["lon_bnd"][1].reshape(-1, 4))


@pytest.fixture
def no_pauses(monkeypatch):
    monkeypatch.setattr(opening, "RETRY_SECONDS", (0, 0, 0))


@pytest.mark.parametrize(
    "kind", ["NETCDF4", *NETCDF3, "HDF5", "user block", "HDF4", "plain HDF4", "zip"]
)
def test_format_is_told_by_content(tmp_path, kind):
    assert_is_the_swath(footprints(in_format(tmp_path, kind).rename(tmp_path / "granule.zip")))


def test_every_real_hdf5_variable_equals_netcdf4(real):
    def compare(file, root):
        for array in file.arrays():
            if array.path.startswith("HDFEOS INFORMATION"):
                continue
            variable = root[array.path]
            variable.set_auto_maskandscale(False)
            expected = np.asarray(variable[...])
            if expected.dtype == "S1":
                expected = netCDF4.chartostring(expected)
            np.testing.assert_array_equal(array.read(), expected, err_msg=array.path)
            if not variable.dimensions or not variable.dimensions[0].startswith("phony"):
                assert array.dims == variable.dimensions[: len(array.shape)]
            compared.append(array.path)

    compared = []
    for path in filter(h5py.is_hdf5, sorted(real.glob("*/*"))):
        with netCDF4.Dataset(path) as root:
            with_file(str(path), functools.partial(compare, root=root))
    assert len(compared) > 400


def test_real_hdf4_variables_equal_the_library(real):
    def compare(file, root):
        arrays = file.arrays()
        for array in arrays[:: 1 + len(arrays) // 15]:
            np.testing.assert_array_equal(array.read(), root.select(array.path).get(), strict=True)
        return len(arrays)

    for path in map(str, real.glob("*/*.hdf")):
        root = SD(path)
        assert with_file(path, functools.partial(compare, root=root)) == len(root.datasets())
        root.end()


def test_damage_to_a_real_hdf4_file_never_gives_wrong_numbers(real, tmp_path):
    def fpar(path):
        return with_file(str(path), lambda file: file.find("Fpar_500m").read())

    path, copy = only(real / "modis_mcd15a2h"), tmp_path / "a.hdf"
    right, content, refused = fpar(path), path.read_bytes(), 0
    for at in range(20_000, 700_000, 40_000):
        copy.write_bytes(content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :])
        try:
            assert np.array_equal(fpar(copy), right)
        except InputError:
            refused += 1
    assert refused > 5


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(["u1", "i2", "f4", "f8", ">f4", "i8"]),
    st.tuples(st.sampled_from([1, 2]), st.integers(9, 40), st.integers(16, 24), st.integers(1, 4)),
    st.booleans(),
    st.sampled_from([{}, {"shuffle": True}, {"shuffle": True, "fletcher32": True}]),
    st.integers(0, 1000),
)
def test_rows_of_any_chunking_equal_the_stored_array(
    tmp_path_factory, dtype, chunks, whole_lines, filters, seed
):
    rng = np.random.default_rng(seed)
    shape = (int(rng.integers(1, 3)), 50, 24, 4)
    chunks = (*chunks[:2], 24, 4) if whole_lines else chunks
    stored = np.frombuffer(rng.bytes(9600 * 8), dtype)[: np.prod(shape)].reshape(shape)
    path = tmp_path_factory.mktemp("chunks") / "a.h5"
    with h5py.File(path, "w") as root:
        layout = {"chunks": chunks, "maxshape": (None, *shape[1:]), "compression": "gzip"}
        root.create_dataset("a", data=stored, **layout, **filters)
    width = int(rng.choice([1, 4, 12]))
    table = stored.reshape(-1, width).astype(stored.dtype.newbyteorder("="))
    scattered = np.flatnonzero(rng.random(len(table)) < rng.choice([0.002, 0.5, 1]))
    for rows in (scattered, range(*sorted(rng.integers(0, len(table), 2)))):
        taken = with_file(str(path), lambda file, rows=rows: file.find("a").take(rows, width))
        assert taken.tobytes() == table[rows].tobytes()


def test_chunks_that_were_never_written_are_missing(tmp_path):
    path = write_points(tmp_path / "a.nc", np.zeros(1000))
    with netCDF4.Dataset(path, "a") as root:
        root.createVariable("y", "f4", "n", zlib=True, chunksizes=[300])[:300] = 7
    granule = read(path, grid={"y": "y"})
    assert granule.dropped == {"missing_value": 700}
    assert (granule.footprints.values == 7).all()


def test_external_link_is_read_from_its_own_file(tmp_path):
    write_netcdf(tmp_path / "other.nc", {"x": ("n", np.arange(500.0))}, zlib=True)
    path = write_hdf5(tmp_path / "a.h5", {"lat": np.zeros(500), "lon": np.zeros(500)})
    with h5py.File(path, "a") as root:
        root["x"] = h5py.ExternalLink("other.nc", "x")
    np.testing.assert_array_equal(read(path).footprints.values[0], np.arange(500))


@pytest.mark.parametrize("kind", NETCDF3)
@pytest.mark.parametrize("names", [["a"], ["a", "b", "text"]])
def test_netcdf3_records(tmp_path, kind, names):
    texts = np.array([f"t{n}" for n in range(7)], "S3")
    stored = {"a": np.arange(21, dtype="i2").reshape(7, 3), "b": np.arange(21.0).reshape(7, 3)}
    stored["text"] = texts.view("S1").reshape(7, 3)
    variables = {name: ("n k", stored[name]) for name in names} | {"one": ("", 2.5)}
    path = write_netcdf(tmp_path / "a.nc", variables, kind, unlimited="n")
    found = with_file(str(path), lambda file: {a.path: a.read().tolist() for a in file.arrays()})
    stored["text"] = texts.astype(str)
    assert found == {name: stored[name].tolist() for name in names} | {"one": 2.5}
    rows = with_file(str(path), lambda file: file.find("a").take(np.array([2, 5]), 3))
    np.testing.assert_array_equal(rows, stored["a"][[2, 5]])


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC", "HDF4", "zip"])
@pytest.mark.parametrize("share", [0.02, 0.5, 0.95])
def test_truncated_file_is_refused(tmp_path, kind, share):
    path = in_format(tmp_path, kind)
    os.truncate(path, int(path.stat().st_size * share))
    with pytest.raises(InputError, match=r"cut short|damaged") as caught:
        footprints(path)
    assert caught.value.path == str(path)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"\n<!DOCTYPE html><html>Sign in</html>", "web page"),
        (b"", "empty"),
        (b"\x1f\x8b\x08", "cut short"),
        (bytes(257) + b"ustar", "tar archive"),
        (b"lat,lon\n1,2\n", "not a NetCDF"),
    ],
)
def test_other_content_is_named(tmp_path, content, reason):
    (tmp_path / "a.nc").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.nc: .*{reason}"):
        read(tmp_path / "a.nc")


def test_absent_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "a.nc")
    with pytest.raises(InputError, match="folder"):
        read(tmp_path)


def test_zip_with_two_granules_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for kind in ("NETCDF4", "HDF4"):
            archive.write(in_format(tmp_path, kind), kind)
    with pytest.raises(InputError, match="2 granules"):
        read(tmp_path / "a.zip")


def test_damaged_chunk_is_refused_and_unneeded_chunks_are_not_decoded(tmp_path):
    variables = swath(60, 20)
    path = write_netcdf(tmp_path / "a.nc", {k: v for k, v in variables.items() if k != "x"})
    with h5py.File(path, "a") as root:
        x = root.create_dataset("x", data=variables["x"][1], chunks=(20, 20), compression="gzip")
        place = x.id.get_chunk_info(1)
    with open(path, "r+b") as stream:
        stream.seek(place.byte_offset + place.size // 2)
        stream.write(b"\xff" * 8)
    with pytest.raises(InputError, match="chunk of 'x' is damaged"):
        read(path)
    assert len(read(path, span=(0, 400)).footprints) == 400
    assert len(read(path, "corners", basic=BOTH, bbox=(-20, 46, 30, 60)).footprints) > 100


def test_empty_subset_is_explained(real):
    with pytest.raises(InputError, match="holds no variables"):
        read(only(real / "edge_empty_subset"), basic=TROPOMI)


def test_declared_size_is_limited(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as root:
        for name in ("lat", "lon", "x"):
            root.create_dataset(name, (10**6, 10**6), "f4", chunks=(100, 100))
    with pytest.raises(InputError, match="declares 1,000,000,000,000 elements; the limit"):
        read(tmp_path / "a.h5")


def test_file_that_another_process_has_locked_is_read(tmp_path):

    path = in_format(tmp_path, "NETCDF4")
    with open(path, "rb") as stream:
        fcntl.flock(stream, fcntl.LOCK_EX)
        assert_is_the_swath(footprints(path))


def test_file_that_this_process_has_open_is_read(tmp_path):
    path = in_format(tmp_path, "NETCDF4")
    with h5py.File(path) as root:
        assert_is_the_swath(footprints(path))
        assert root["x"][0, 1] == 1


def test_threads_read_all_formats_at_once(tmp_path):
    paths = [in_format(tmp_path, kind) for kind in ("zip", "NETCDF4", "HDF4", "NETCDF3_CLASSIC")]
    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(footprints, paths * 8):
            assert_is_the_swath(found)


@pytest.mark.parametrize(
    "fault", [OSError(errno.EIO, "I/O"), OSError(errno.ESTALE, "stale"), ConnectionResetError()]
)
def test_passing_faults_are_retried(tmp_path, monkeypatch, no_pauses, fault):
    path, faults, honest = in_format(tmp_path, "NETCDF4"), [fault] * 3, blobs.Blob.read

    def flaky(blob, offset, count):
        if offset and faults:
            raise faults.pop()
        return honest(blob, offset, count)

    monkeypatch.setattr(blobs.Blob, "read", flaky)
    monkeypatch.setattr("satgrid_dask.read.formats.hdf5._SMALL_ELEMENTS", 0)  # as in a large file
    assert_is_the_swath(footprints(path))
    faults += [fault] * 4
    with pytest.raises(InputError, match="failed 4 times"):
        footprints(path)


def test_s3(tmp_path, s3_bucket):
    for kind in ("NETCDF4", "NETCDF3_CLASSIC", "HDF4", "zip"):
        fsspec.filesystem("s3").put(str(in_format(tmp_path, kind)), f"{s3_bucket}/{kind}")
        assert_is_the_swath(footprints(f"{s3_bucket}/{kind}"))
    with pytest.raises(InputError, match="no such file"):
        read(f"{s3_bucket}/absent.nc")


def test_collector_pauses_only_while_a_url_is_open(tmp_path):
    path = in_format(tmp_path, "NETCDF4")
    assert with_file(str(path), lambda file: gc.isenabled())
    assert not with_file(path.as_uri(), lambda file: footprints(path.as_uri()) and gc.isenabled())
    assert gc.isenabled()


def test_large_chunks_on_s3(tmp_path, s3_bucket):
    noise = np.random.default_rng(0).random((3, 400_000), "f4")
    variables = {name: ("n", row) for name, row in zip(("lat", "lon", "x"), noise, strict=True)}
    path = write_netcdf(tmp_path / "a.nc", variables, zlib=True, complevel=1)
    fsspec.filesystem("s3").put(str(path), f"{s3_bucket}/a.nc")
    assert_same(read(f"{s3_bucket}/a.nc").footprints, read(path).footprints)


@pytest.fixture
def web(tmp_path):
    """A server that knows no byte ranges, and is busy for as long as `statuses` lasts."""
    statuses = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def send_head(self):
            return self.send_error(statuses.pop()) if statuses else super().send_head()

        def log_message(self, *args):
            pass

    handler = functools.partial(Handler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"127.0.0.1:{server.server_port}", statuses
        server.shutdown()


def test_busy_web_server_without_byte_ranges(tmp_path, web, no_pauses):
    host, statuses = web
    noise = np.random.default_rng(0).random(300_000)
    path = write_points(tmp_path / "a.nc", noise)
    statuses += [503] * 3
    np.testing.assert_array_equal(read(f"http://{host}/{path.name}").footprints.values[0], noise)


def test_credentials_stay_out_of_errors(web):
    with pytest.raises(InputError, match="no such file") as caught:
        read(f"http://user:hunter2@{web[0]}/absent.nc?token=hunter2")
    assert "hunter2" not in repr(caught.value) and caught.value.__context__ is None


def test_local_hdf5_needs_no_slow_imports(tmp_path):
    script = (
        "import sys; from satgrid_dask.read.reader import *\n"
        "from satgrid_dask.spec.source import Source\n"
        f"source = Source(basic={CENTRES}, grid={{'x': 'x'}})\n"
        "read_granule(sys.argv[1], ReadRequest(source, 'centres'))\n"
        "print({'netCDF4', 'fsspec', 'pandas', 'xarray', 'cftime', 'pyhdf'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, in_format(tmp_path, "NETCDF4")]
    assert subprocess.check_output(command, text=True).strip() == "set()"
