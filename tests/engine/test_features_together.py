"""Random jobs that mix targets, groups, zones, terms and routes, against pandas and shapely."""

import os
import random
from itertools import product
from pathlib import Path

import geopandas
import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr
from flat_files import load
from target_support import boxes, equal_area, quads, scattered

import satgrid_dask as sg
from satgrid_dask.engine import parking, sectors
from satgrid_dask.grids import grid as grid_module
from satgrid_dask.grids import regions as regions_module
from satgrid_dask.tools.export.exporting import export_result
from satgrid_dask.tools.merge.merging import merge_results

pytestmark = pytest.mark.filterwarnings("ignore::satgrid_dask.errors.SatgridWarning")

CONFIG = """
filePattern = "mixed_YYYYMMDD.nc"
[basic]
lat_bnd = "lat"
lon_bnd = "lon"
[time]
variable = "time"
[grid]
gas = "gas"
profile = "profile"
[variables]
wind = "wind"
[uncertainty]
gas = "sigma"
"""
DAYS = pd.date_range("2024-10-25", "2024-10-29")  # Friday to Tuesday; summer time ends on Sunday
FIRST, MIDDLE, LAST = "2024-10-26", "2024-10-27", "2024-10-28"
EACH_DAY = 120
POLAR = "EPSG:3413"
TARGETS = ("regular", "projected", "uneven", "regions")
ROUTES = ("direct", "lazy", "resume", "merge", "export")
CHOICES = {
    "zone": (None, "Europe/Berlin", "-03:30", "solar"),
    "by": ((), ("hour",), ("daytype", "wind=1,4,8"), ("gas=8,10,inf", "weekday")),
    "bins": (("all", 1), ("1d", 1), ("12h", 1), ("1d", 2), ("1d", 0.5)),
    "missing": ("joint", "each"),
    "weighting": ("area", "footprint"),
    "where": (None, "wind > 2 or profile[1] < 0"),
    "terms": (False, True),
    "min_coverage": (0, 0, 0.4),
    "sectors": ("one", "parked", "read again"),
}
SEEDS = range(int(os.environ.get("SATGRID_FUZZ", "1")) * len(TARGETS) * len(ROUTES))


@pytest.fixture(scope="module")
def soundings():
    """Astride the dateline. Some lie days from the date in their file's name."""
    count, rng = len(DAYS) * EACH_DAY, np.random.default_rng(1)
    lat, lon, gas = scattered(count, 180, 60, 2, 0.4)
    seconds = rng.integers(0, 24 * 4, count) * 900
    seconds[3 * EACH_DAY : 3 * EACH_DAY + 9] -= 2 * 86400
    found = {"lat": lat, "lon": lon, "gas": gas, "sigma": rng.uniform(1, 2, count)}
    found |= {"profile": rng.normal(size=(count, 2)), "wind": rng.integers(0, 10, count) * 1.0}
    found["time"] = DAYS.as_unit("s").asi8.repeat(EACH_DAY) + seconds * 1.0
    for name in ("gas", "profile", "wind", "time"):
        found[name][rng.random(found[name].shape) < 0.05] = np.nan
    return found


@pytest.fixture(scope="module")
def source(soundings, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixed")
    units = {"gas": "ppm", "sigma": "ppm", "time": "seconds since 1970-01-01"}
    for at, day in enumerate(DAYS):
        with netCDF4.Dataset(folder / f"mixed_{day:%Y%m%d}.nc", "w") as file:
            for dim, size in {"sounding": EACH_DAY, "corner": 4, "level": 2}.items():
                file.createDimension(dim, size)
            for name, values in soundings.items():
                dims = ("sounding", "level" if name == "profile" else "corner")[: values.ndim]
                file.createVariable(name, "f8", dims)[:] = np.split(values, len(DAYS))[at]
                file[name].units = units.get(name, "1")
    (folder / "mixed.toml").write_text(CONFIG)
    return sg.load_config(folder / "mixed.toml", folder=folder)


@pytest.fixture(scope="module")
def targets(soundings, tmp_path_factory):
    """Each target, with the share and the cover of each footprint in each of its cells."""
    lon, lat = soundings["lon"] % 360, soundings["lat"]
    in_degrees, template = quads(lon, lat), tmp_path_factory.mktemp("like") / "like.nc"
    x, y = 177 + 6 * np.linspace(0, 1, 21) ** 1.3, np.array([58.5, 59, 60.2, 61])
    axes = {}
    for name, edges, towards in (("lat", y, "north"), ("lon", x, "east")):
        attrs = {"units": f"degrees_{towards}", "bounds": f"{name}_bnds"}
        axes[name] = name, (edges[1:] + edges[:-1]) / 2, attrs
        axes[f"{name}_bnds"] = (name, "ends"), np.stack([edges[:-1], edges[1:]], axis=1)
    xr.Dataset({"a": (("lat", "lon"), np.ones((3, 20))), **axes}).to_netcdf(template)
    circles = shapely.buffer(shapely.points(np.linspace(177, 183, 20), 60 + np.sin(range(20))), 0.6)
    plane = pyproj.Transformer.from_crs(4326, POLAR, always_xy=True)
    west, south = np.round(plane.transform(180, 60), -4) - 150_000
    made = {
        "regular": (
            sg.GridSpec(1, 0.25, west=177, south=59, east=-178, north=61),
            (in_degrees, boxes(np.linspace(177, 182, 21), [59, 60, 61])),
        ),
        "projected": (
            sg.projected_grid(POLAR, 15_000, (west, south, west + 300_000, south + 90_000)),
            (
                quads(*plane.transform(lon, lat)),
                boxes(west + 15_000 * np.arange(21), south + 15_000 * np.arange(7)),
            ),
        ),
        "uneven": (sg.grid_like(template), (in_degrees, boxes(x, y))),
        "regions": (
            sg.polygon_regions(geopandas.GeoDataFrame(geometry=circles, crs=4326)),
            (equal_area(in_degrees), equal_area(circles)),
        ),
    }
    return {kind: (target, *overlaps(*shapes)) for kind, (target, shapes) in made.items()}


def overlaps(outlines, cells):
    cells = cells.ravel()
    own, cell = shapely.STRtree(cells).query(outlines, "intersects")
    common = np.zeros((len(outlines), len(cells)))
    common[own, cell] = shapely.area(shapely.intersection(outlines[own], cells[cell]))
    return common / shapely.area(outlines)[:, None], common / shapely.area(cells)


def draw(seed):
    rng = random.Random(seed)
    job = {key: rng.choice(options) for key, options in CHOICES.items()}
    job |= {"target": TARGETS[seed % len(TARGETS)], "route": ROUTES[seed % len(ROUTES)]}
    if job["zone"] == "solar" and not job["by"]:
        job["zone"] = None
    if job["route"] == "merge":
        job |= {"bins": rng.choice(CHOICES["bins"][:3]), "min_coverage": 0}
    if job["by"] == ("hour",) and job["route"] != "lazy":  # each chunk is a file, which takes time
        job |= {"bins": ("all", 1)}
    if job["route"] in ("merge", "export") and job["by"]:
        job |= {"by": ("daytype", "wind=1,4,8")}
    return job


def memberships(job, soundings):
    """For each bin and group, in the output's order, which footprints belong to it."""
    zone = "UTC" if job["zone"] in (None, "solar") else job["zone"]
    times = pd.to_datetime(soundings["time"], unit="s", utc=True)
    step, window = job["bins"]
    length = pd.Timedelta({"all": "72h", "1d": "24h"}.get(step, step))
    end = pd.Timestamp(LAST) + pd.Timedelta("24h")
    bins = [
        (times >= start.tz_localize(zone))
        & (times < min(start + length * window, end).tz_localize(zone))
        for start in pd.date_range(FIRST, end, freq=length, inclusive="left")
    ]
    wall = times.tz_convert(zone)
    if job["zone"] == "solar":
        corners = np.exp(1j * np.radians(soundings["lon"])) * np.cos(np.radians(soundings["lat"]))
        wall = times + pd.to_timedelta(np.angle(corners.mean(axis=1), deg=True) / 15, "h")
    wind, gas = soundings["wind"], soundings["gas"]
    groups = {
        "hour": [wall.hour == each for each in range(24)],
        "weekday": [wall.day_of_week == each for each in range(7)],
        "daytype": [wall.day_of_week < 5, wall.day_of_week >= 5],
        "wind=1,4,8": [(wind >= 1) & (wind < 4), (wind >= 4) & (wind < 8)],
        "gas=8,10,inf": [(gas >= 8) & (gas < 10), gas >= 10],
    }
    return np.array([np.all(each, axis=0) for each in product(bins, *map(groups.get, job["by"]))])


def expected_of(job, soundings, share, cover):
    """Each output as (bins and groups, cells), and the number of footprints that are gridded."""
    gas, wind, profile = (soundings[name] for name in ("gas", "wind", "profile"))
    factor = 1000 if job["terms"] else 1
    values = {"gas": gas * factor, "profile_0": profile[:, 0], "profile_1": profile[:, 1]}
    values |= {"flux": gas * wind} if job["terms"] else {}
    kept = (np.all if job["missing"] == "joint" else np.any)(~np.isnan([*values.values()]), axis=0)
    if job["where"]:
        kept &= ((wind > 2) | (profile[:, 1] < 0)) & ~np.isnan(wind + profile[:, 1])
    members = memberships(job, soundings) & kept
    weights = cover if job["weighting"] == "area" else share
    found = {"weight": members @ weights, "n": members @ share}
    for name, each in values.items():
        own, each = members & ~np.isnan(each), np.nan_to_num(each)
        total = own @ weights
        # Under --missing each, a variable's cover is the cell's times its part of the weight.
        covered = members @ cover * total / found["weight"]
        total[(total == 0) | (covered < job["min_coverage"])] = np.nan
        found[name] = own * each @ weights / total
        if name == "gas":
            sigma = own * soundings["sigma"] * factor
            variance = 0.7 * sigma**2 @ weights**2 + 0.3 * (sigma @ weights) ** 2
            found["gas_uncertainty"] = np.sqrt(variance) / total
            deviations = (each[None, :, None] - found[name][:, None]) ** 2
            found["gas_std"] = np.sqrt(np.einsum("gf,fc,gfc->gc", own, weights, deviations) / total)
    return found, np.count_nonzero(members.any(axis=0) & share.any(axis=1))


def result_of(job, source, target, client, folder):
    """The dataset, and the report if one run made all of it."""
    options = {key: job[key] for key in ("missing", "weighting", "where", "min_coverage")}
    options |= {"stats": "std,uncertainty", "error_correlation": 0.3}
    if job["terms"]:
        options |= {"derive": {"flux": "gas * wind"}, "units": {"gas": "ppb"}}
    files, route, out = sorted(Path(source.folder).glob("*.nc")), job["route"], folder / "out.zarr"

    def period(start=FIRST, stop=LAST):
        return sg.TimeSpec(start, stop, *job["bins"], time_zone=job["zone"], by=job["by"])

    def submit(time, out, files=files, **more):
        return sg.submit(
            source, target, time, out=out, files=files, client=client, **options, **more
        )

    if route == "lazy":
        lazy = sg.grid(source, target, period(), files=files, **options)
        return lazy.compute(scheduler="sync"), None
    if route == "merge":
        parts = {"a.nc": (period(), files[:2]), "b.zarr": (period(stop=MIDDLE), files[2:])}
        parts["c.zarr"] = period(start=LAST), files[2:]
        for name, (time, own) in parts.items():
            submit(time, folder / name, own)
        merge_results([folder / name for name in parts], out, step=job["bins"][0])
        return load(out), None
    if route == "resume":
        submit(period(stop=MIDDLE), out, files[:3])
        submit(period(), out, resume=True)
        return load(out), None
    (damaged := folder / "mixed_20241027.nc4").write_bytes(b"CDF")
    report = submit(period(), out, [*files, damaged], keep_going=True)
    assert [each["path"] for each in report["files"]["skipped"]] == [str(damaged)]
    if route == "export":
        export_result(out, out := folder / "out.nc")
    return load(out), report


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_job(seed, source, soundings, targets, client, tmp_path, monkeypatch):
    print(job := draw(seed))
    if job["sectors"] != "one":
        monkeypatch.setattr(grid_module, "_MAX_CHUNK", 16)
        monkeypatch.setattr(regions_module, "_MAX_CHUNK", 16)
        monkeypatch.setattr(sectors, "_LARGEST_SECTOR_BYTES", 1)
    if job["sectors"] == "read again":
        monkeypatch.setattr(parking, "_SHARE_OF_FREE_SPACE", 0)
    target, share, cover = targets[job["target"]]
    with np.errstate(invalid="ignore"):
        expected, gridded = expected_of(job, soundings, share, cover)
    assert np.isfinite(expected["gas"]).any()
    result, report = result_of(job, source, target, client, tmp_path)
    result = result.assign({f"profile_{at}": result.profile.isel(level=at) for at in (0, 1)})
    for name, each in expected.items():
        found = result[name].values.reshape(each.shape)
        slack = 1e-2 if name == "gas_std" else 1e-6  # a merge finds it from float32 means
        np.testing.assert_allclose(found, each, rtol=1e-5, atol=slack, err_msg=name)
    if report:
        counts = report["footprints"]
        assert (counts["read"], counts["gridded"]) == (len(share), gridded)
