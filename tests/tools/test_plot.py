import tracemalloc

import matplotlib
import numpy as np
import pytest
from matplotlib.collections import PathCollection
from PIL import Image
from result_support import DAYS, GAS_ONLY, opened, refused, write_granule

from satgrid_dask.store.stored import open_result
from satgrid_dask.tools.plot import drawing, view
from satgrid_dask.tools.plot.coastlines import coastlines
from satgrid_dask.tools.plot.maps import plot_result


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """Plot, and return the figure that was saved."""
    figures, draw = [], drawing.draw
    monkeypatch.setattr(drawing, "draw", lambda *args: figures.append(draw(*args)) or figures[-1])

    def plot(source, **options):
        plot_result(source, tmp_path / "map.png", overwrite=True, **options)
        return figures[-1]

    return plot


def texts(figure):
    return " | ".join([*(each.get_text() for each in figure.texts), figure.axes[1].get_ylabel()])


def test_each_cell_has_its_colour_at_its_place_across_the_dateline(daily, drawn, tmp_path):
    figure = drawn(daily, variable="profile", time="2021-07-01", layer=2, limits=(-2, 2))
    assert "2021-07-01  ·  layer 2 (level = 900)" in texts(figure)
    assert {"176°E", "180°", "176°W"} <= {x.get_text() for x in figure.axes[0].get_xticklabels()}
    picture = np.asarray(Image.open(tmp_path / "map.png").convert("RGB"), float)[::-1]
    cells = opened(daily).profile.isel(time=2, level=2).stack(cell=("lat", "lon")).dropna("cell")
    x, y = figure.axes[0].transData.transform(np.c_[cells.lon, cells.lat]).astype(int).T
    expected = matplotlib.colormaps["viridis"]((cells.values + 2) / 4, bytes=True)[:, :3]
    np.testing.assert_allclose(picture[y, x], expected, atol=3)


def test_the_default_is_the_first_mean_in_the_first_bin_with_data(gridded, drawn):
    figure = drawn(gridded("2021-06-25", "2021-06-30", "2d", ending="nc"))
    assert texts(figure) == (
        "made-up gas | 2021-06-29 to 2021-06-30  ·  gas.toml  ·  0.5° cells | gas (ppm)"
    )


def test_fill_values_and_empty_cells_are_not_drawn(gridded_as_julia, drawn):
    source = gridded_as_julia(1)
    day = opened(source).isel(time=0)
    for name, expected in (("gas", day.gas), ("n", day.n.where(day.n > 0))):
        image = drawn(source, variable=name).axes[0].images[0]
        np.testing.assert_array_equal(image.get_array().filled(np.nan), expected)


def test_outliers_and_constants_give_a_usable_range():
    low, high = drawing.robust_range(np.r_[np.linspace(0, 1, 1000), 1e30, -1e30, np.nan])
    assert 0 <= low < 0.01 and 0.99 < high <= 1
    assert drawing.robust_range(np.r_[np.zeros(1000), 4]) == (0, 4)
    assert drawing.robust_range(np.full(3, 100.0)) == (99, 101)
    assert drawing.robust_range(np.zeros(3)) == (-1, 1)


def test_names_and_units_stay_text(gridded, drawn, tmp_path):
    words = r"cost in $\nosuch{$ per m^2"
    file = write_granule(tmp_path / "odd.nc", DAYS[0], 0, units=words, long_name=words)
    with matplotlib.rc_context({"text.usetex": True}):
        assert texts(drawn(gridded(files=[file]))).count(words) == 2


def test_a_global_grid_is_zoomed_to_its_data_or_to_a_box_across_the_dateline(gridded, drawn):
    source = gridded(DAYS[0], DAYS[0], res=0.25, box={}, config=GAS_ONLY)
    gas = opened(source).gas[0]
    axes = drawn(source).axes[0]
    assert 160 < axes.get_xlim()[0] < 173 and 186 < axes.get_xlim()[1] < 200
    assert axes.images[0].get_array().count() == gas.count()

    image = drawn(source, bbox=(178, 11, -177, 13)).axes[0].images[0]
    assert list(image.get_extent()) == [178, 183, 11, 13]
    rows = gas.sel(lat=slice(11, 13))
    expected = np.hstack([rows.sel(lon=slice(178, 180)), rows.sel(lon=slice(-180, -177))])
    np.testing.assert_array_equal(image.get_array().filled(np.nan), expected)

    whole = drawn(source, bbox=(-180, -90, 180, 90))
    assert "drawn enlarged" in texts(whole)
    dots = [each for each in whole.axes[0].collections if isinstance(each, PathCollection)]
    assert len(dots[-1].get_offsets()) == gas.count()


def test_a_box_is_cut_to_a_regional_grid(daily, drawn):
    assert drawn(daily, bbox=(-178, 0, -100, 12)).axes[0].axis() == (182, 186, 10, 12)
    assert drawn(daily, bbox=(100, 0, 176, 90)).axes[0].axis() == (174, 176, 10, 16)


def test_a_large_grid_is_averaged_without_being_loaded(gridded, monkeypatch):
    source = gridded(DAYS[0], DAYS[0], res=0.004, config=GAS_ONLY)
    result, gas = open_result(source), opened(source).gas[0]
    monkeypatch.setattr(view, "_MOST_PIXELS", (220, 430))
    tracemalloc.start()
    small = view.read_view(result, "gas", 0, 0, 0, result.schema.grid.whole)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < gas.nbytes * 0.7
    assert small.factors == (7, 7)
    expected = gas.astype("f8").coarsen(lat=7, lon=7, boundary="pad").mean()
    np.testing.assert_allclose(small.pixels, expected, rtol=1e-12)


def test_coastlines_run_on_across_the_dateline_without_the_cuts_of_their_polygons():
    points = np.concatenate(coastlines(170, 60, 195, 72))
    cape_dezhnev = np.hypot(points[:, 0] - 190.35, points[:, 1] - 66.08)
    assert np.nanmin(cape_dezhnev) < 0.1
    for line in coastlines(-180, -90, 180, 90):
        assert not (np.abs(np.diff(line[:, 1])) > 3.5).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variable": "Gas_sd"}, "Did you mean 'gas_std'"),
        ({"time": "2021-07-03"}, "bins lie within 2021-06-29 to 2021-07-02"),
        ({"time": "01/07/21"}, "--time: .* YYYY-MM-DD"),
        ({"layer": 0}, "gas has no layers"),
        ({"variable": "profile", "layer": -1}, "layers 0 to 2"),
        ({"bbox": (0, 10, 20, 16)}, "outside the grid"),
        ({"bbox": (174, 16, 180, 10)}, "south below north"),
        ({"bbox": (-174.4, 15.6, -174, 16)}, "no values of gas within --bbox"),
        ({"limits": (1, float("nan"))}, "--range"),
        ({"cmap": "magmaa"}, "Did you mean 'magma'"),
    ],
)
def test_bad_choices(options, message, daily, tmp_path):
    with refused(message):
        plot_result(daily, tmp_path / "map.png", **options)
    assert not list(tmp_path.iterdir())


def test_the_command(daily, cli, tmp_path):
    flags = "--time", "2021-07-02", "--range", "390,410", "--bbox", "175,10,-175,15"
    said = cli("plot", daily, *flags, "--cmap", "magma_r", "-o", tmp_path / "map.png")
    assert "2021-07-02 (bin 4 of 4)" in said and "390 to 410 ppm" in said
    assert Image.open(tmp_path / "map.png").info["Title"] == "made-up gas"
