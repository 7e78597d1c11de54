import h5py
import netCDF4
import numpy as np
import pyproj
import pytest
import shapely
from pyhdf.SD import SD
from reader_files import (
    RADIUS,
    assert_same,
    grid_metadata,
    only,
    read,
    write_hdf4,
    write_hdf5,
    write_netcdf,
)

from satgrid_dask.errors import ConfigError, InputError
from satgrid_dask.read.formats.hdf4 import Hdf4Array
from satgrid_dask.read.geolocation.sinusoidal import Tile
from satgrid_dask.read.geolocation.tile_files import write_tile_file

SINUSOIDAL = pyproj.Proj(f"+proj=sinu +R={RADIUS} +over")
NUMBERS = np.arange(36, dtype="i2").reshape(6, 6)


def centres_of(h, v, pixels, index):
    line, column = np.divmod(index, pixels)
    side = RADIUS * np.pi / 18
    x, y = (h - 18 + (column + 0.5) / pixels) * side, (9 - v - (line + 0.5) / pixels) * side
    return SINUSOIDAL(x, y, inverse=True)[::-1]


def assert_placed(found, h, v, pixels):
    expected = centres_of(h, v, pixels, found.index)
    assert len(found)
    np.testing.assert_allclose([found.lat, found.lon], expected, rtol=0, atol=1e-5)


def write_tile(path, h=8, v=4, attrs=None, **bands):
    bands = bands or {"x": NUMBERS}
    variables = {name: ("YDim:G XDim:G", each, attrs or {}) for name, each in bands.items()}
    shape = next(iter(bands.values())).shape
    return write_hdf4(path, variables, grid_metadata(h, v, shape, bands))


def read_tile(path, geometry="centres", **keys):
    return read(path, geometry, basic={}, **keys)


def stored(path, name):
    root = SD(str(path))
    values = root.select(name).get()
    root.end()
    return values


@pytest.mark.parametrize(
    ("folder", "name", "tile", "pixels", "scale", "valid"),
    [
        ("modis_mcd43a3", "Albedo_BSA_vis", (15, 7), 2400, 1e-3, (0, 32766)),
        ("modis_mcd15a2h", "Lai_500m", (18, 5), 2400, 0.1, (0, 100)),
        ("modis_mod13a2", "1 km 16 days NDVI", (11, 6), 1200, 1e-4, (-2000, 10000)),
        ("modis_mod09ga", "sur_refl_b01_1", (14, 17), 2400, 1e-4, (-100, 16000)),
    ],
)
def test_real_tiles(real, folder, name, tile, pixels, scale, valid):
    path = only(real / folder)
    granule = read_tile(path, grid={"x": name})
    numbers = stored(path, name).ravel()
    index = np.flatnonzero((numbers >= valid[0]) & (numbers <= valid[1]))
    index = index[np.abs(centres_of(*tile, pixels, index)[1]) <= 180]
    np.testing.assert_array_equal(granule.footprints.index, index)
    np.testing.assert_allclose(granule.footprints.values[0], numbers[index] * scale, rtol=1e-7)
    assert_placed(granule.footprints, *tile, pixels)
    assert ("off_earth" in granule.dropped) == (tile[1] == 17) and not granule.warnings


def test_real_coarser_grid_filters_the_finer(real):
    path = only(real / "modis_mod09ga")
    keys = {"grid": {"x": "sur_refl_b01_1"}}
    everything = read_tile(path, **keys).footprints.index
    found = read_tile(path, filters={"state_1km_1": "& 3 == 1"}, **keys).footprints.index
    cloudy = np.kron(stored(path, "state_1km_1") & 3 == 1, np.ones((2, 2), bool)).ravel()
    assert 0 < len(found) < len(everything)
    np.testing.assert_array_equal(found, everything[cloudy[everything]])


def test_metadata_wins_over_the_name(tmp_path):
    assert_placed(read_tile(write_tile(tmp_path / "a.h20v10.hdf")).footprints, 8, 4, 6)


def test_hdf_eos5_tile(tmp_path):
    path = "HDFEOS/GRIDS/G/Data Fields/x"
    metadata = np.bytes_(grid_metadata(8, 4, (6, 6), ["x"], "HE5_GCTP_SNSOID"))
    variables = {
        path: (NUMBERS, {"scale_factor": 1e4}),
        "HDFEOS INFORMATION/StructMetadata.0": metadata,
    }
    found = read_tile(write_hdf5(tmp_path / "a.h5", variables), grid={"x": path}).footprints
    assert_placed(found, 8, 4, 6)
    np.testing.assert_allclose(found.values[0], np.arange(36) / 1e4)


def test_tile_in_the_name_is_the_fallback(tmp_path):
    path = write_hdf5(tmp_path / "MCD43A4.A2020001.h08v04.h5", {"x": NUMBERS.T})
    found = read_tile(path, options={"modis_pixels": 6, "transpose_data": True}).footprints
    assert_placed(found, 8, 4, 6)
    np.testing.assert_array_equal(found.values[0], np.arange(36))
    with pytest.raises(InputError, match="set modis_pixels"):
        read_tile(path)
    with pytest.raises(InputError, match="modis_pixels is 2400, but the file has 6 × 6"):
        read_tile(path, options={"modis_pixels": 2400})
    with pytest.raises(InputError, match=r"Name lat and lon under \[basic\]"):
        read_tile(path.rename(tmp_path / "a.h5"))


def test_named_axes_are_not_transposed(tmp_path):
    granule = read_tile(write_tile(tmp_path / "a.hdf"), options={"transpose_data": True})
    np.testing.assert_array_equal(granule.footprints.values[0], np.arange(36))
    assert "transpose_data was not applied" in granule.warnings[0]


def test_pixel_corners_have_the_area_of_the_pixel(tmp_path):
    path = write_tile(tmp_path / "a.hdf", x=np.ones((100, 100), "i2"))
    found = read_tile(path, "corners").footprints
    lat, lon = centres_of(8, 4, 100, found.index)
    pixels = shapely.polygons(np.stack([found.lon_corners, found.lat_corners], axis=-1))
    np.testing.assert_allclose(shapely.area(pixels) * np.cos(np.radians(lat)), 0.01, rtol=1e-5)
    assert shapely.contains_xy(pixels, lon, lat).all()


def test_tile_outside_the_box_is_not_decoded(tmp_path, monkeypatch):
    path = write_tile(tmp_path / "a.hdf")
    monkeypatch.setattr(Hdf4Array, "_take", None)
    for box in ((0, 40, 10, 50), (-160, 0, -120, 10)):
        assert read_tile(path, bbox=box).dropped == {"outside_grid": 36}


@pytest.mark.parametrize("geometry", ["centres", "corners"])
@pytest.mark.parametrize(
    ("h", "v", "box"), [(8, 4, (-140, 43, -135, 46)), (35, 8, (178, 2, 190, 8))]
)
def test_box_and_span_on_a_tile(tmp_path, geometry, h, v, box):
    path = write_tile(tmp_path / "a.hdf", h, v, x=np.ones((60, 60), "i2"))
    whole = read_tile(path, geometry).footprints
    found = read_tile(path, geometry, bbox=box).footprints
    if geometry == "centres":
        shapes = shapely.points(whole.lon, whole.lat)
    else:
        shapes = shapely.polygons(np.stack([whole.lon_corners, whole.lat_corners], axis=-1))
    touching = whole.index[shapely.intersects(shapes, shapely.box(*box))]
    assert len(touching) and set(touching) <= set(found.index) and len(found) < len(whole) / 2
    part = read_tile(path, geometry, bbox=box, span=(found.index[7], found.index[-9])).footprints
    assert_same(part, found.take(np.arange(7, len(found) - 9)))


def test_vegetation_indices_and_nir_floor(tmp_path):
    rng = np.random.default_rng(2)
    bands = {f"b{n}": rng.integers(400, 1200, (6, 6), "i2") for n in range(1, 6)}
    bands["b2"][0, :3] = 300, 301, 32767
    bands["b1"][0, 3], bands["b2"][0, 3], bands["b3"][0, 3] = 500, 2000, 2000  # EVI divides by 0
    path = write_tile(
        tmp_path / "a.hdf", attrs={"scale_factor": 1e-4, "_FillValue": 32767}, **bands
    )
    options = {"vegetation_indices": True, "min_nir_reflectance": 0.03}
    granule = read_tile(path, grid={name: name for name in bands}, options=options)
    assert granule.dropped == dict.fromkeys(
        ("missing_value", "low_nir_reflectance", "undefined_vegetation_index"), 1
    )
    red, nir, blue, _, swir = (b.ravel()[granule.footprints.index] * 1.0 for b in bands.values())
    ndvi = (nir - red) / (nir + red)
    evi = 2.5 * (nir - red) / (nir + 6 * red - 7.5 * blue + 10000)
    expected = [evi, ndvi, ndvi * nir / 10000, (nir - swir) / (nir + swir)]
    assert [each.name for each in granule.variables[5:]] == ["EVI", "NDVI", "NIRv", "NDWI"]
    np.testing.assert_allclose(granule.footprints.values[5:], expected, rtol=1e-6, atol=1e-9)


def test_indices_of_unscaled_bands_draw_a_warning(tmp_path):
    options = {f"vegetation_{band}": "x" for band in ("red", "nir", "blue", "swir")}
    granule = read_tile(
        write_tile(tmp_path / "a.hdf"), options=options | {"vegetation_indices": True}
    )
    assert "Set scale_factor" in granule.warnings[0]


def test_real_ndvi_equals_the_products_own(real):
    names = {"red": "red", "nir": "NIR", "blue": "blue", "swir": "MIR"}
    grid = {band: f"1 km 16 days {name} reflectance" for band, name in names.items()}
    options = {"vegetation_indices": True, "vegetation_swir": "swir", "min_nir_reflectance": 0.1}
    path = only(real / "modis_mod13a2")
    found = read_tile(path, grid=grid | {"own": "1 km 16 days NDVI"}, options=options).footprints
    assert len(found) > 1000 and np.percentile(np.abs(found.values[4] - found.values[6]), 99) < 2e-4


def test_tile_files(tmp_path):
    paths = [write_tile_file(tile, 6, str(tmp_path / "new")) for tile in (Tile(8, 4), Tile(14, 17))]
    assert sorted(map(str, (tmp_path / "new").iterdir())) == paths
    assert paths[0].endswith("h08v04_6px.nc")
    with netCDF4.Dataset(paths[0]) as root:
        found = [root[name][:].ravel() for name in ("latitude", "longitude")]
    np.testing.assert_allclose(found, centres_of(8, 4, 6, np.arange(36)), atol=1e-9)
    with netCDF4.Dataset(paths[1]) as root:
        assert root["latitude"][:].mask.all()


def test_cache_is_filled_and_then_read(tmp_path):
    path, options = write_tile(tmp_path / "a.hdf"), {"geo_cache": str(tmp_path / "cache")}
    found = read_tile(path, options=options).footprints
    assert_placed(found, 8, 4, 6)
    cached = only(tmp_path / "cache")
    lat, lon = (each.reshape(6, 6).T + 1 for each in (found.lat, found.lon))
    write_netcdf(cached, {"latitude": ("x y", lat), "longitude": ("x y", lon)})
    np.testing.assert_array_equal(read_tile(path, options=options).footprints.lon, found.lon + 1)
    cached.write_bytes(b"junk")
    with pytest.raises(ConfigError, match="Delete it"):
        read_tile(path, options=options)
    unwritable = read_tile(path, options={"geo_cache": str(path / "cache")})
    assert_placed(unwritable.footprints, 8, 4, 6)
    assert "cannot be written" in unwritable.warnings[0]


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("axes", [(0, 1), (1, 0)])
def test_table(tmp_path, format, axes):
    table = np.full((2, 6, 6, 18, 36), np.nan)
    for coordinate, values in zip(table, centres_of(8, 4, 6, np.arange(36)), strict=True):
        coordinate[:, :, 4, 8] = values.reshape(6, 6).transpose(axes)
    table[:, 0, 0] = np.nan
    variables = {"latitude": ("a b v h", table[0]), "longitude": ("a b v h", table[1])}
    options = {"geo_table": str(write_netcdf(tmp_path / "table.nc", variables, format))}
    granule = read_tile(write_tile(tmp_path / "a.hdf"), options=options)
    assert_placed(granule.footprints, 8, 4, 6)
    assert granule.dropped == {"off_earth": 1}
    with pytest.raises(ConfigError, match=r"geo_table: .*the data needs \(5, 5, 18, 36\)"):
        read_tile(write_tile(tmp_path / "b.hdf", x=NUMBERS[:5, :5].copy()), options=options)


def test_provider_can_be_chosen(tmp_path):
    path = tmp_path / "a.h08v04.h5"
    with h5py.File(path, "w") as root:
        root["x"], root["lat"], root["lon"] = NUMBERS, NUMBERS, NUMBERS
    assert read(path).footprints.lat.tolist() == list(range(36))
    found = read(path, options={"geo_provider": "modis", "modis_pixels": 6}).footprints
    assert_placed(found, 8, 4, 6)
    unused = read(path, options={"geo_cache": str(tmp_path)})
    assert "geo_cache was not used" in unused.warnings[0]
