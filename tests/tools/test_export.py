import json
import resource
import signal

import numpy as np
import pytest
import rasterio
import xarray as xr
from result_support import DAYS, GAS_ONLY, opened, refused, run_program

from satgrid_dask.tools.export import geotiff
from satgrid_dask.tools.export.exporting import export_result


def assert_same_bits(one, other):
    one, other = opened(one), opened(other)
    xr.testing.assert_identical(one, other)
    for name in one.data_vars:
        assert one[name].values.tobytes() == other[name].values.tobytes()


@pytest.fixture(scope="module")
def fine(gridded):
    """Several chunks and blocks along each axis, none of them whole at the edges."""
    return gridded(DAYS[0], DAYS[0], res=(0.005, 0.01), config=GAS_ONLY)


def test_zarr_to_netcdf_and_back(daily, fine, gridded_as_julia, tmp_path):
    for number, source in enumerate((daily, fine, gridded_as_julia(1))):
        first, second = tmp_path / f"{number}.nc", tmp_path / f"{number}.zarr"
        export_result(source, first)
        export_result(first, second)
        assert_same_bits(source, first)
        assert_same_bits(source, second)


def test_geotiff_has_a_band_for_each_variable_time_and_layer(daily, tmp_path):
    export_result(daily, tmp_path / "all.tif")
    ds = opened(daily)
    with rasterio.open(tmp_path / "all.tif") as image:
        assert image.count == sum(each[..., 0, 0].size for each in ds.data_vars.values())
        assert (image.crs.to_epsg(), tuple(image.bounds)) == (4326, (174, 10, 186, 16))
        assert np.isnan(image.nodata)
        assert (image.descriptions[1], image.units[1]) == ("gas 2021-06-30", "ppm")
        assert "profile 2021-07-02 layer 2 (level = 900)" in image.descriptions
        for band, values in enumerate(image.read(), 1):
            tags = image.tags(band)
            expected = ds[tags["variable"]].sel(time=tags["time_start"].removesuffix("Z"))
            expected = expected.isel(level=int(tags["layer"])) if "layer" in tags else expected
            np.testing.assert_array_equal(values[::-1], expected)


def test_gdal_places_a_cloud_optimised_geotiff_on_both_sides_of_the_dateline(fine, tmp_path):
    export_result(fine, tmp_path / "gas.tif", variable="gas")
    info = json.loads(run_program("gdalinfo", "-json", tmp_path / "gas.tif"))
    assert info["metadata"]["IMAGE_STRUCTURE"]["LAYOUT"] == "COG"
    assert info["bands"][0]["overviews"]
    assert info["geoTransform"] == pytest.approx([174, 0.01, 0, 16, 0, -0.005])
    gas = opened(fine).gas[0].values[::-1]
    for name, west, expected in (("west", 174, gas[:, :600]), ("east", -180, gas[:, 600:])):
        extent = "-te", west, 10, west + 6, 16, "-ts", 600, 1200
        run_program("gdalwarp", *extent, tmp_path / "gas.tif", tmp_path / f"{name}.tif")
        with rasterio.open(tmp_path / f"{name}.tif") as image:
            assert np.isfinite(expected).any()
            np.testing.assert_array_equal(image.read(1), expected)


def test_bands_are_chosen_on_the_command_line(gridded_as_julia, cli, tmp_path):
    source = gridded_as_julia(1)
    choice = "--variable", "profile", "--time", "2021-07-01T12:00", "--layer", 1
    assert "1 of profile" in cli("export", source, *choice, "-o", tmp_path / "one.tif")
    with rasterio.open(tmp_path / "one.tif") as image:
        expected = opened(source).profile.isel(time=2, level=1)
        assert expected.isnull().any()
        np.testing.assert_array_equal(image.read(1)[::-1], expected)


@pytest.mark.parametrize(
    ("out", "options", "message"),
    [
        ("a.csv", {}, "A table needs regions"),
        ("a.txt", {}, r"must end in \.zarr, \.nc or \.tif"),
        ("a.nc", {"variable": "gas"}, "--variable chooses the bands of a GeoTIFF"),
        ("a.zarr", {"layer": 0}, "--layer chooses the bands of a GeoTIFF"),
        ("a.tif", {"variable": "gas", "layer": 0}, "gas has no layers"),
        ("a.tif", {"layer": 3}, "layers 0 to 2"),
    ],
)
def test_bad_choices(out, options, message, daily, tmp_path):
    with refused(message):
        export_result(daily, tmp_path / out, **options)


def test_too_many_bands(daily, tmp_path, monkeypatch):
    monkeypatch.setattr(geotiff, "_MOST_BANDS", 3)
    with refused("4 bands, over the limit .* --time"):
        export_result(daily, tmp_path / "a.tif", variable="gas")


def test_a_write_that_fails_leaves_the_earlier_geotiff(daily, cli, tmp_path):
    export_result(daily, tmp_path / "gas.tif", variable="gas")
    before = (tmp_path / "gas.tif").read_bytes()

    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    flags = "-o", tmp_path / "gas.tif", "--overwrite"
    assert "Cannot write" in cli("export", daily, *flags, code=1, preexec_fn=limit_file_size)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [before]
