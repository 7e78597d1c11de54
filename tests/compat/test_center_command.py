import json
from datetime import date, timedelta
from pathlib import Path

import julia_reference as julia
import netCDF4
import numpy as np
import pytest
from compat_support import CENTRES, footprints_reported, run, write_config, write_file
from julia_reference import Cells
from pyhdf.SD import SD

from satgrid_dask import SatgridError, SatgridWarning

BANDS = [f"b{number}" for number in range(1, 8)]
INDICES = ["EVI", "NDVI", "NIRv", "NDWI"]
DAY = date(2019, 7, 1)
ONE_DAY = "--startDate 2019-07-01 --stopDate 2019-07-01"
ONE_BIN = [(DAY, DAY + timedelta(1))]
X = '[grid]\nx = "x"\n'


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_real_modis_tile_with_indices(real):
    (path,) = (real / "modis_mcd43a3").iterdir()
    write_config(
        "[grid]\n"
        + "".join(f'{band} = "Albedo_BSA_Band{band[1]}"\n' for band in BANDS[:5])
        + "[center]\nscale_factor = 0.001\nfill_value = 32767\nvalid_min = 0\nvalid_max = 400\n"
        "min_nir_reflectance = 0.03\nmodis_pixels = 2400",
        "MCD43A3.AYYYYDOY.*.hdf",
        path.parent,
    )
    cells = Cells(14, 18, -26, -22, 0.07, 0.07)
    with pytest.warns(SatgridWarning, match="Whole cells do not reach"):
        run(
            f"center -c c.toml {cells.flags} --startDate 2017-07-18 --stopDate 2017-07-18 "
            "--geoProvider modis --vegIndices --compSTD -o x.nc"
        )
    file = SD(str(path))
    stored = np.array([file.select(f"Albedo_BSA_Band{band[1]}")[:] for band in BANDS[:5]])
    good = ((stored >= 0) & (stored <= 400)).all(axis=0) & (stored[1] > 30)
    lat, lon = (each[good] for each in julia.sinusoidal(15, 7, 2400))
    samples = julia.centres(cells, lat, lon, julia.with_indices(stored[:, good] / 1000))
    day = date(2017, 7, 18)
    bins, names = [(day, day + timedelta(1))], BANDS[:5] + INDICES
    julia.assert_output("x.nc", cells, names, bins, [(day, samples)], std=True, min_count=5)


def write_tiles(cells, shift=0.0):
    """Two small tiles, one partly off the Earth, and their samples with longitudes shifted."""
    rng, files = np.random.default_rng(5), []
    for h, v in [(4, 4), (8, 4)]:
        stored = rng.integers(100, 1200, (7, 12, 12), np.int16)
        stored[1] += rng.integers(0, 4000, (12, 12), np.int16)
        stored[1, 0, :3], stored[6, 5] = [299, 300, 301], 32767
        name = f"2019/182/MCD43A4.A2019182.h{h:02}v{v:02}.061.nc"
        write_file(name, dict(zip(BANDS, stored, strict=True)))
        good = (stored != 32767).all(axis=0) & (stored[1] > 300)
        lat, lon = (each[good] for each in julia.sinusoidal(h, v, 12))
        values = julia.with_indices(stored[:, good] / 1e4)
        files.append((DAY, julia.centres(cells, lat, lon + shift, values)))
    config = {
        "filePattern": "MCD43A4.AYYYYDOY.*.nc",
        "folder": "YYYY/DOY/",
        "grid": {band: band for band in BANDS},
        "center": {"scale_factor": 1e-4, "fill_value": 32767, "min_nir_reflectance": 0.03},
        "modis": {"modis_pixels": 12, "min_count": 3},
    }
    Path("c.json").write_text(json.dumps(config))
    return files


def assert_tiles(flags, shift=0.0):
    cells = Cells(dlat=3, dlon=3)
    files = write_tiles(cells, shift)
    run(f"center -c c.json {cells.flags} {ONE_DAY} --vegIndices -o x.nc {flags}")
    julia.assert_output("x.nc", cells, BANDS + INDICES, ONE_BIN, files, min_count=3)


@pytest.mark.parametrize("flags", ["", "--geoProvider lut --workers 2"])
def test_the_table_provider(flags):
    table = np.full((2, 12, 12, 18, 36), np.nan)
    for h in (4, 8):
        table[..., 4, h] = julia.sinusoidal(h, 4, 12)
    write_file("table.nc", {"latitude": table[0], "longitude": table[1] + 20})
    assert_tiles(f"--geoTable table.nc {flags}", shift=20)
    with pytest.raises(SatgridError, match="is the --geoTable"):
        run("center -c c.json --geoTable table.nc -o table.nc")


def test_the_modis_provider_needs_no_files():
    assert_tiles("--geoTable= --geoCache=")
    assert sorted(path.name for path in Path().iterdir()) == ["2019", "c.json", "x.nc"]


def test_the_cache_is_filled_and_then_read():
    run("modis-geolocation --tiles h08v04 --pixels 12 --cacheDir cache")
    assert_tiles("--geoCache cache")
    paths = sorted(Path("cache").iterdir())
    assert [path.name for path in paths] == ["h04v04_12px.nc", "h08v04_12px.nc"]
    for path in paths:
        lat, lon = julia.read(path, "latitude", "longitude")
        # Transposed, as a column-major program writes it.
        write_file(path, {"latitude": lat.T, "longitude": lon.T + 20})
    assert_tiles("--geoCache cache --geoProvider modis_sinusoidal", shift=20)


def test_the_variables_provider_with_a_filter_and_monthly_bins(real):
    folder, cells = real / "gosat_ch4", Cells(dlat=10, dlon=10)
    write_config(
        '[basic]\nlat = "latitude"\nlon = "longitude"\n[grid]\nxch4 = "xch4"\n'
        '[filter]\nxch4_quality_flag = "== 0"\nsolar_zenith_angle = "<60 ; >10"',
        "ESACCI-*-YYYYMMDD-fv7.2.nc",
        folder,
    )
    run(
        f"center -c c.toml {cells.flags} --geoProvider variables --monthly "
        "--startDate 2011-12-02 --stopDate 2012-01-02 -o x.nc"
    )
    files = []
    for path in folder.iterdir():
        names = "latitude", "longitude", "xch4", "xch4_quality_flag", "solar_zenith_angle"
        lat, lon, xch4, flag, sza = julia.read(path, *names)
        values = np.where((flag == 0) & (sza < 60) & (sza > 10), xch4, np.nan)[None]
        files.append((date.fromisoformat(path.name[29:37]), julia.centres(cells, lat, lon, values)))
    bins = [(date(2011, 12, 2), date(2012, 1, 2)), (date(2012, 1, 2), date(2012, 2, 2))]
    julia.assert_output("x.nc", cells, ["xch4"], bins, files, min_count=5)


def test_defaults():
    write_file("day_20181231.nc", {"lat": [0.2], "lon": [0.2], "x": [1.0]})
    write_config(CENTRES + X)
    printed = run("center -c c.toml --dry-run")
    assert "365 (step 1d), 2018-01-01 to 2018-12-31" in printed
    assert "360 × 720 cells" in printed


@pytest.mark.parametrize(("options", "means"), [("", [2]), ("[center]\nmin_count = 0", [2, 6.5])])
def test_min_count_and_centres_on_the_grids_edge(options, means):
    lat, lon = [0.5] * 9 + [0, 2], [0.5] * 5 + [1.5] * 6
    write_file("day_20190701.nc", {"lat": lat, "lon": lon, "x": np.arange(11.0)})
    write_config(CENTRES + X + options)
    printed = run(f"center -c c.toml {Cells(0, 2, 0, 2).flags} {ONE_DAY} -o x.nc --report r.json")
    x, n = julia.read("x.nc", "x", "n")
    assert (x[np.isfinite(x)].tolist(), n.ravel().tolist()) == (means, [5, 4, 0, 0])
    assert footprints_reported()["dropped"] == {"not_strictly_inside_grid": 1, "outside_grid": 1}
    assert "`satgrid-dask submit --method center` would keep it" in printed


def test_geolocation_flags_that_the_provider_does_not_use_draw_a_warning():
    write_file("day_20190701.nc", {"lat": [0.2], "lon": [0.2], "x": [1.0]})
    write_config(CENTRES + X)
    with pytest.warns(SatgridWarning, match="--geoCache is not used.* variables"):
        run(f"center -c c.toml {ONE_DAY} --geoCache cache --dry-run")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--geoProvider lut", "needs --geoTable"),
        ("--geoProvider table", "--geoProvider takes one of auto, variables, lut, modis"),
        ("--geoProvider variables", r"lat and lon in \[basic\]"),
        ("--geoTable absent.nc --keepGoing", "absent.nc"),
        ("--backend metal", "no metal back end"),
    ],
)
def test_center_refusals(flags, message):
    write_tiles(Cells())
    with pytest.raises(SatgridError, match=message):
        run(f"center -c c.json {ONE_DAY} {flags}")
    assert not Path("gridded_output.nc").exists()


def test_tile_files_hold_the_pixel_centres():
    run(
        "modis-geolocation --tiles h08v04,H04v04 --h 8 --v 4 --range --hMin 35 --vMin 8 --vMax 9 "
        "--pixels 6 --cacheDir a/b"
    )
    tiles = [(4, 4), (8, 4), (35, 8), (35, 9)]
    for (h, v), path in zip(tiles, sorted(Path("a/b").iterdir()), strict=True):
        assert path.name == f"h{h:02}v{v:02}_6px.nc"
        found = julia.read(path, "latitude", "longitude")
        np.testing.assert_allclose(found, julia.sinusoidal(h, v, 6), atol=1e-9)


def test_a_tile_file_is_replaced_only_with_force(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    path = tmp_path / "satgrid-dask" / "modis" / "h08v04_2px.nc"
    write_file(path, {"earlier": [1]})
    for flag, word, name in [("", "Kept", "earlier"), ("--force", "Wrote", "latitude")]:
        assert run(f"modis-geolocation --tiles h08v04 --pixels 2 {flag}").startswith(word)
        with netCDF4.Dataset(path) as file:
            assert name in file.variables


def test_all_tiles():
    run("modis-geolocation --all --pixels 1 --cacheDir cache")
    assert len(list(Path("cache").iterdir())) == 36 * 18


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--tiles, --h and --v, --range or --all"),
        ("--tiles h08v04,h36v04", "--tiles: 'h36v04'"),
        ("--tiles h08v04;h09v04", "--tiles: 'h08v04;h09v04'"),
        ("--h 8", "--h and --v go together"),
        ("--h 8 --v 18", "from 0 to 17, not 18"),
        ("--all --hMin 3", "need --range"),
        ("--range --hMin 9 --hMax 8", "not 9 to 8"),
        ("--all --pixels 0", "--pixels"),
    ],
)
def test_tile_refusals(flags, message):
    with pytest.raises(SatgridError, match=message):
        run(f"modis-geolocation --cacheDir cache {flags}")
    assert not Path("cache").exists()
