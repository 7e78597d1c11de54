"""Each recipe runs as it is printed, and gives what NumPy or arithmetic on paper gives."""

import re
import shlex
from datetime import datetime
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from flat_files import load
from preset_granules import GOOD, GRANULES, VALUES, counted, write
from typer.testing import CliRunner

from satgrid_dask.cli.app import app

PAGE = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text()
RECIPES = dict(re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", PAGE, re.DOTALL | re.MULTILINE))
NO2 = "PRODUCT/nitrogendioxide_tropospheric_column"
MEAN = VALUES[GOOD].mean()
pytestmark = pytest.mark.filterwarnings("ignore::satgrid_dask.errors.SatgridWarning")


@pytest.fixture
def cook(tmp_path, monkeypatch):
    """Run a recipe on the files in data/. Returns its output, and the names its Python made."""

    def blocks(title, language):
        return "".join(re.findall(rf"```{language}\n(.*?)```", RECIPES[title], re.DOTALL))

    def cook(title):
        for line in blocks(title, "sh").replace("\\\n", "").splitlines():
            words = shlex.split(re.sub(r"/data/\w+", "data", line))[1:]
            done = CliRunner().invoke(app, words, catch_exceptions=False)
            assert done.exit_code == 0, done.output
        exec(blocks(title, "python"), names := {})
        (output,) = tmp_path.glob("*.nc")
        return load(output).isel(time=0), names

    monkeypatch.chdir(tmp_path)
    return cook


def pooled(result, name):
    """The mean over all cells by weight, which is that of the footprints by their areas."""
    cells = ("lat", "lon")
    return (
        (result[name].astype(float) * result.weight).sum(cells) / result.weight.sum(cells)
    ).values


def write_no2(when, factor):
    when, column = datetime.fromisoformat(when), (VALUES * factor, {"units": "mol m-2"})
    orbit = when.toordinal() % 4000 * 24 + when.hour
    name = f"S5P_OFFL_L2__NO2____{when:%Y%m%dT%H%M%S_%Y%m%dT%H5959}_{orbit:05}_02_020200_"
    variables = GRANULES["tropomi_no2"][1] | {NO2: column}
    variables["PRODUCT/time"] = counted(0, f"seconds since {when}", 1)
    variables["PRODUCT/delta_time"] = counted(0, "milliseconds", VALUES.shape)
    variables[f"{NO2}_precision"] = (np.full(VALUES.shape, factor), {"units": "mol m-2"})
    write(Path(f"data/{name}20240101T000000.nc"), variables)


def good_footprints(folder, pattern, xch4):
    """Put a real orbit in data/, and read the footprints that pass the presets' filter."""
    (path,) = folder.glob(pattern)
    Path("data").mkdir()
    Path("data", path.name).symlink_to(path)
    with netCDF4.Dataset(path) as file:
        groups = [file]
        if product := file.groups.get("PRODUCT"):
            groups = [product, *product["SUPPORT_DATA"].groups.values()]
        good = (groups[0]["qa_value"][:] > 0.5).filled(False) & ~groups[0][xch4][:].mask
        found = {
            name: np.asarray(each[:][good], float if each.dtype == "f4" else None)
            for group in groups
            for name, each in group.variables.items()
            if each.shape[: good.ndim] == good.shape
        }
    x, y = np.unwrap(found["longitude_bounds"], period=360), found["latitude_bounds"]
    area = np.abs((x * np.roll(y, 1, 1) - y * np.roll(x, 1, 1)).sum(axis=1)) / 2
    return found | {"xch4": found[xch4], "area": area}


@pytest.fixture
def methane(real, cook):
    return good_footprints(real / "s5p_ch4", "*____2022*", "methane_mixing_ratio_bias_corrected")


def assert_keeps(result, methane, kept):
    assert 0 < kept.sum() < len(kept)
    assert result.n.sum() == pytest.approx(kept.sum(), rel=1e-6)
    expected = np.average(methane["xch4"][kept], weights=methane["area"][kept])
    assert pooled(result, "xch4") == pytest.approx(expected, rel=1e-7)


def test_every_recipe_is_cooked_here():
    assert len(RECIPES) == 10
    assert all(f'cook("{title}")' in Path(__file__).read_text() for title in RECIPES)


def test_units(cook):
    write_no2("2021-07-01T12", 1e-6)
    result, _ = cook("NO₂ in Pmolec/cm²")
    assert pooled(result, "no2") == pytest.approx(MEAN * 0.0602214076)
    assert result.no2_uncertainty.max() == pytest.approx(0.0602214076)
    assert result.no2_std.units == "Pmolec/cm2"


def test_weekend(cook):
    # In Tokyo these are Friday, Saturday and Monday.
    for when, factor in (("2021-07-02T14", 2), ("2021-07-02T16", 1), ("2021-07-04T16", 6)):
        write_no2(when, factor)
    _, names = cook("Weekday against weekend")
    ratio = names["weekend_ratio"]
    assert (ratio.min(), ratio.max()) == pytest.approx((0.25, 0.25))


def test_local_hours(cook):
    variables = dict(GRANULES["tempo_no2"][1])
    for name in ("geolocation/longitude", "geolocation/longitude_bounds"):
        variables[name] = variables[name] - 85
    for factor, when in enumerate((datetime(2024, 3, 9, 15, 30), datetime(2024, 3, 10, 15, 30)), 1):
        seconds = (when - datetime(1980, 1, 6)).total_seconds() + 18
        variables["geolocation/time"] = counted(seconds, "seconds since 1980-01-06T00:00:00Z")
        variables["product/vertical_column_troposphere"] = VALUES * factor
        write(Path(f"data/TEMPO_NO2_L2_V03_{when:%Y%m%dT%H%M%S}Z_S005G01.nc"), variables)
    result, _ = cook("TEMPO by local hour")
    expected = np.full(24, np.nan)
    expected[[10, 11]] = MEAN, 2 * MEAN  # summer time began in between
    np.testing.assert_allclose(pooled(result, "no2"), expected, rtol=1e-6)
    assert Path("hours.png").read_bytes().startswith(b"\x89PNG")


def test_seasons(cook):
    days = {"2019-11-30": 9, "2019-12-01": 1, "2022-02-28": 3, "2020-07-01": 5, "2023-11-30": 7}
    for day, factor in days.items():
        write_no2(f"{day}T12", factor)
    result, _ = cook("Seasons over several years")
    assert result.season.values.tolist() == ["DJF", "MAM", "JJA", "SON"]
    np.testing.assert_allclose(pooled(result, "no2") / MEAN, [2, np.nan, 5, 7], rtol=1e-6)


def test_rows(cook):
    name, narrow = GRANULES["omi_no2"]
    variables = {}
    for path, each in narrow.items():
        values, attrs = each if isinstance(each, tuple) else (each, {})
        if path.endswith("NO2Trop"):
            values = np.broadcast_to(np.arange(60.0), (3, 60))
        elif values.ndim > 1:
            values = values[..., :1] + 0.2 * np.arange(60) * ("Longitude" in path)
        variables[path] = values, attrs
    write(Path("data", name), variables)
    result, _ = cook("Dropping OMI's bad rows, or a swath's edge")
    assert (result.n.sum(), pooled(result, "no2")) == pytest.approx((3 * 17, 13))


def test_bits(cook, methane):
    result, _ = cook("A QA bit field")
    flags, surface = methane["processing_quality_flags"], methane["surface_classification"]
    assert_keeps(result, methane, (flags % 256 == 0) & (surface % 8 >= 4))


def test_blended_albedo(cook, real):
    methane = good_footprints(real / "s5p_ch4_blended", "*_02832_*", "methane_mixing_ratio_blended")
    result, _ = cook("A blended-albedo filter for methane")
    blended = 2.4 * methane["surface_albedo_NIR"] - 1.13 * methane["surface_albedo_SWIR"]
    assert_keeps(result, methane, blended < 0.75)


def test_wind_classes(cook, methane):
    result, _ = cook("Classes of wind speed")
    speed = np.hypot(methane["eastward_wind"], methane["northward_wind"])
    for low, high in ((2, 5), (5, 10)):
        assert_keeps(result.sel(wind_class=low), methane, (low <= speed) & (speed < high))
    assert result.n.sel(wind_class=0).sum() == (speed < 2).sum()
    assert result.wind_class.units == "m/s"


def test_land_class(cook, methane):
    result, _ = cook("The fraction of a land class")
    shrubs = np.isin(methane["surface_classification"], [64, 66, 68, 70])
    assert 0 < shrubs.mean() < 1
    assert pooled(result, "shrubland") == pytest.approx(np.average(shrubs, weights=methane["area"]))


def test_wind_direction(cook, methane):
    result, names = cook("A mean wind direction")
    for name in ("east", "north"):
        expected = np.average(methane[f"{name}ward_wind"], weights=methane["area"])
        assert pooled(result, name) == pytest.approx(expected)
    angle, speed = np.radians(names["blows_from"][0]), np.hypot(result.east, result.north)
    np.testing.assert_allclose(-speed * np.sin(angle), result.east, atol=1e-5)
    np.testing.assert_allclose(-speed * np.cos(angle), result.north, atol=1e-5)
