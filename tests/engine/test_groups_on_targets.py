"""On every kind of target, a group is what a plain job gives for the same footprints."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from flat_files import TIME, flat_source, load, write_flat

import satgrid_dask as sg
from satgrid_dask.tools.merge.merging import merge_results
from satgrid_dask.tools.plot.maps import plot_result

BY = {"time_zone": "Asia/Kolkata", "by": ["daytype", "gas=0,0.5,1"]}
OPTIONS = {"backend": "sequential", "stats": "std,count"}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("friday"), np.random.default_rng(2)
    times = pd.date_range("2024-07-05T12:00", periods=60, freq="12min")
    write_flat(folder, "20240705", random.random(60), *random.uniform(1, 3, (2, 60)), times=times)
    return flat_source(folder, TIME).model_copy(update={"grid": {"gas": "x"}})


def target_of(kind, folder):
    if kind == "projected":
        return sg.projected_grid("EPSG:3857", 100_000, (0, 0, 400_000, 400_000))
    if kind == "uneven":
        lat, lon = [0.5, 1.2, 2.0, 3.4], [0.4, 1.5, 2.1, 3.3]
        axes = {
            "lat": ("lat", lat, {"units": "degrees_north"}),
            "lon": ("lon", lon, {"units": "degrees_east"}),
        }
        xr.Dataset({"a": (("lat", "lon"), np.ones((4, 4)))}, axes).to_netcdf(folder / "like.nc")
        return sg.grid_like(folder / "like.nc")
    if kind == "sites":
        (folder / "sites.csv").write_text("name,lat,lon\na,1.5,1.5\nb,2.2,2.4\n")
        return sg.site_regions(folder / "sites.csv", "80km")
    rings = {"a": [[0, 0], [4, 0], [0, 4], [0, 0]], "b": [[1, 1], [4, 1], [4, 4], [1, 1]]}
    features = [
        {
            "type": "Feature",
            "properties": {"id": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        for name, ring in rings.items()
    ]
    (folder / "a.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    return sg.polygon_regions(folder / "a.geojson", "id")


@pytest.mark.parametrize("kind", ["projected", "uneven", "polygons", "sites"])
def test_a_group_equals_a_selection(source, kind, tmp_path):
    target, days = target_of(kind, tmp_path), sg.TimeSpec(step="1d", **BY)
    sg.submit(source, target, days, out=tmp_path / "days.zarr", **OPTIONS)
    lazy = sg.grid(source, target, days, **OPTIONS).compute(scheduler="sync")
    xr.testing.assert_equal(lazy, load(tmp_path / "days.zarr"))
    merge_results([tmp_path / "days.zarr"], tmp_path / "all.nc", step="all")
    merged = load(tmp_path / "all.nc")
    for daytype, times, low in (
        ("weekday", ("2024-07-05", "2024-07-05T18:29"), 0.5),
        ("weekend", ("2024-07-05T18:30", "2024-07-06"), 0),
    ):
        where = f"{low} <= gas < {low + 0.5}"
        plain = sg.grid(source, target, sg.TimeSpec(*times), where=where, **OPTIONS)
        plain, group = plain.compute(scheduler="sync"), merged.sel(daytype=daytype, gas_class=low)
        assert plain.n.sum() > 1
        for name in ("gas", "gas_std", "weight", "n", "count"):
            np.testing.assert_allclose(group[name], plain[name], rtol=1e-6, atol=1e-7)
    assert plot_result(tmp_path / "all.nc", tmp_path / "a.png")["Groups"].startswith("4 of 4")


def test_a_table_has_a_column_for_each_dimension(source, tmp_path):
    target = target_of("polygons", tmp_path)
    for name in ("a.csv", "a.nc"):
        sg.submit(source, target, sg.TimeSpec(**BY), out=tmp_path / name, **OPTIONS)
    table = pd.read_csv(tmp_path / "a.csv")
    assert list(table)[:5] == ["time", "daytype", "gas_class", "region", "gas"]
    assert set(table.time) == {"2024-07-04T18:30:00Z"}
    expected = load(tmp_path / "a.nc").gas.isel(time=0).to_series()
    found = table.set_index(["daytype", "gas_class", "region"]).gas
    assert found.to_dict() == pytest.approx(expected.to_dict())
