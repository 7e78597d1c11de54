"""Compressed granules, zip archives of several, and files without data, from folder to grid."""

import bz2
import gzip
import lzma
import zipfile

import fsspec
import netCDF4
import numpy as np
import pytest
from flat_files import DEGREE, TIME, corner_series, flat_source, write_flat

import satgrid_dask as sg
from satgrid_dask.errors import InputError
from satgrid_dask.find.folders import discover
from satgrid_dask.read.formats import unpacking
from satgrid_dask.read.formats.opening import with_file

DAYS = sg.TimeSpec("2021-07-01", "2021-07-02", "1d")


@pytest.fixture
def granules(tmp_path):
    """The means of the two days are 1 and 4."""
    values = {"20210701": 1, "20210702a": 2, "20210702b": 6}
    return [
        write_flat(tmp_path / "made", name, [value], times=[f"2021-07-0{name[7]}T12:00"])
        for name, value in values.items()
    ]


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README", "An order.")
        for file in files:
            archive.write(file, f"data/{file.name}")
            archive.writestr(f"__MACOSX/data/._{file.name}", "Finder")
    return path


def gridded(folder, client, extra="", **options):
    report = sg.submit(
        flat_source(folder, extra), DEGREE, DAYS, out=folder / "o.zarr", client=client, **options
    )
    return corner_series(folder / "o.zarr"), report["files"]


def test_each_compression_and_a_second_copy(tmp_path, granules, client):
    for file, (ending, module) in zip(
        granules, {"gz": gzip, "bz2": bz2, "xz": lzma}.items(), strict=True
    ):
        (tmp_path / f"{file.name}.{ending}").write_bytes(module.compress(file.read_bytes()))
    (tmp_path / granules[1].name).write_bytes(granules[1].read_bytes())
    (tmp_path / f"{granules[2].name}.gz").write_bytes(gzip.compress(granules[2].read_bytes()))
    means, files = gridded(tmp_path, client)
    assert (means, files["gridded"], len(files["skipped"])) == ([1, 4], 3, 2)


@pytest.mark.parametrize("extra", ["", TIME])
@pytest.mark.parametrize("how", ["in the folder", "named", "glob", "remote"])
def test_each_member_of_a_zip_is_a_file(tmp_path, granules, client, how, extra):
    path = zipped(tmp_path / "order 17.zip", granules)
    if how == "remote":
        fsspec.filesystem("memory").pipe(
            url := f"memory://{tmp_path.name}/o.zip", path.read_bytes()
        )
    files = {"in the folder": None, "named": path, "glob": tmp_path / "*.zip"}
    means, files = gridded(tmp_path, client, extra, files=url if how == "remote" else files[how])
    assert (means, files["gridded"]) == ([1, 4], 3)


def test_members_count_once_however_often_they_lie_about(tmp_path, granules, client):
    zipped(tmp_path / "first.zip", granules)
    zipped(tmp_path / "again.zip", granules[1:2])
    granules[2].rename(tmp_path / granules[2].name)
    means, files = gridded(tmp_path, client)
    assert (means, files["gridded"], len(files["skipped"])) == ([1, 4], 3, 2)


def test_one_member_can_be_named_and_a_damaged_one_is(tmp_path, granules, client):
    granules[1].write_text("<html>")
    path = zipped(tmp_path / "order.zip", granules)
    with pytest.raises(InputError, match=r"order\.zip!/data/flat_20210702a\.nc: It is a web page"):
        gridded(tmp_path, client)
    means, _ = gridded(tmp_path, client, files=f"{path}!/data/{granules[2].name}", overwrite=True)
    np.testing.assert_array_equal(means, [np.nan, 6])


@pytest.mark.parametrize("ending", ["gz", "zip"])
def test_unpacking_has_a_limit(tmp_path, monkeypatch, ending):
    monkeypatch.setattr(unpacking, "UNPACKED_FREELY", 1000)
    (plain := tmp_path / "a.nc").write_bytes(b"CDF\x01" + bytes(3_000_000))
    (tmp_path / "a.gz").write_bytes(gzip.compress(plain.read_bytes()))
    zipped(tmp_path / "a.zip", [plain])
    with pytest.raises(InputError, match=rf"a\.{ending}: It unpacks to more than"):
        with_file(str(tmp_path / f"a.{ending}"), repr)


@pytest.mark.parametrize("extra", ["", TIME])
@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_subsetters_file_without_data_is_passed_over(granules, client, extra, kind):
    folder = granules[0].parent
    for name in ("flat_20210701.SUB-.nc", "flat_20210702z.nc"):
        with netCDF4.Dataset(folder / name, "w", format=kind) as root:
            root.errors = "had no data within the specified subset parameters"
    means, files = gridded(folder, client, extra)
    assert (means, files["gridded"]) == ([1, 4], 3)
    assert ["no variables" in each["reason"] for each in files["skipped"]] == [True, True]
    with pytest.warns(sg.SatgridWarning, match="no variables"):
        lazy = sg.grid(flat_source(folder, extra), DEGREE, DAYS).compute(scheduler="synchronous")
    assert lazy.x.values[:, 0, 0].tolist() == [1, 4]


def test_the_date_of_an_order_is_not_that_of_its_granules(tmp_path, granules):
    undated = [each.rename(each.with_name(f"{n}.nc")) for n, each in enumerate(granules)]
    source = flat_source(tmp_path).model_copy(update={"file_pattern": "flat_YYYYMMDD*"})
    for name, day in {"order_20240101.zip": None, "flat_20210701.zip": 1}.items():
        found = discover(source, [str(zipped(tmp_path / name, undated))], None).files
        assert [each.named_period and each.named_period[0].day for each in found] == [day] * 3


def test_a_zip_with_the_backslashes_of_windows(tmp_path, granules):
    with zipfile.ZipFile(tmp_path / "order.zip", "w") as archive:
        for each in granules:
            archive.writestr(f"data\\{each.name}", each.read_bytes())
    source = flat_source(tmp_path)
    lazy = sg.grid(source, DEGREE, DAYS, backend="sequential")
    assert lazy.x.values[:, 0, 0].tolist() == [1, 4]


@pytest.mark.parametrize("day", ["0630", "0702", "0703"])
@pytest.mark.parametrize("length", [0, 1])
def test_a_subsetters_file_with_every_axis_cut_is_passed_over(tmp_path, client, length, day):
    write_flat(tmp_path, "20210701", [4], times=["2021-07-01"])
    with netCDF4.Dataset(tmp_path / f"flat_2021{day}.nc", "w") as file:
        dims = [file.createDimension(name, length) for name in ("sounding", "corner")]
        for name in ("lat_bnds", "lon_bnds", "x", "time"):
            file.createVariable(name, "f8", dims[: 1 + ("bnds" in name)], fill_value=-999.0)
        file["time"].units = "seconds since 1970-01-01"
    out = tmp_path / "o.zarr"
    report = sg.submit(flat_source(tmp_path, TIME), DEGREE, DAYS, out=out, client=client)
    assert corner_series(out)[0] == 4
    assert ["holds no values" in each["reason"] for each in report["files"]["skipped"]] == [True]
