"""Whole jobs on each kind of target, and the tools on what they write."""

import csv
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from flat_files import assert_same_bits
from PIL import Image
from result_support import (
    ALL_STATS,
    CONFIG,
    DAYS,
    assert_same_as_direct,
    opened,
    refused,
    write_granule,
)
from shapely import box
from typer.testing import CliRunner

import satgrid_dask as sg
from satgrid_dask.cli.app import app
from satgrid_dask.engine import sectors
from satgrid_dask.grids import grid as grid_module
from satgrid_dask.grids import regions as regions_module
from satgrid_dask.tools.export.exporting import export_result
from satgrid_dask.tools.merge.merging import merge_results
from satgrid_dask.tools.plot.maps import plot_result

NAMES = ["01001", '=1+1,"x"', "Zürich", "far away"]
BOXES = [box(175, 10, 178, 13), box(177, 11, 183, 14), box(-177, 10, -176, 11), box(0, 0, 1, 1)]
MERCATOR, BOX = "EPSG:3832", (2.7e6, 1.1e6, 3.9e6, 1.7e6)
DAILY = sg.TimeSpec(DAYS[0], DAYS[-1], "1d")


def districts(boxes=BOXES):
    return gpd.GeoDataFrame({"NAME": NAMES}, geometry=boxes, crs=4326)


TARGETS = {
    "projected": lambda: sg.projected_grid(MERCATOR, 25e3, BOX),
    "uneven": lambda: sg.grid_like(
        xr.Dataset(coords={"lat": np.geomspace(10, 15, 20), "lon": np.geomspace(174, 185, 40)})
    ),
    "regions": lambda: sg.polygon_regions(districts(), "NAME"),
}
every_target = pytest.mark.parametrize("kind", TARGETS)


@pytest.fixture(scope="module")
def job(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("targets")
    for seed, day in enumerate(DAYS):
        write_granule(folder / f"obs_{day.replace('-', '')}_a.nc", day, seed)
    (folder / "obs.toml").write_text(CONFIG)
    source = sg.load_config(folder / "obs.toml", folder=folder)

    def run(target, out, time=DAILY, **options):
        options = {"stats": ALL_STATS, "client": client, **options}
        return sg.submit(source, target, time, out=out, **options)

    daily = {kind: folder / f"{kind}.zarr" for kind in TARGETS}
    reports = {kind: run(TARGETS[kind](), path) for kind, path in daily.items()}
    return SimpleNamespace(run=run, source=source, daily=daily, reports=reports, folder=folder)


@every_target
def test_every_way_to_a_dataset_gives_the_same(job, kind, tmp_path):
    stored = opened(job.daily[kind])
    job.run(TARGETS[kind](), tmp_path / "direct.nc")
    export_result(tmp_path / "direct.nc", tmp_path / "back.zarr")
    lazy = sg.grid(job.source, TARGETS[kind](), DAILY, stats=ALL_STATS).compute(scheduler="sync")
    for other in (opened(tmp_path / "direct.nc"), opened(tmp_path / "back.zarr"), lazy):
        xr.testing.assert_equal(other, stored)
    assert stored.attrs["satgrid_format_version"] == 2
    assert stored.profile.dims[:2] == ("time", "level")
    counts = job.reports[kind]["footprints"]
    assert counts["gridded"] + sum(counts["dropped"].values()) == counts["read"] == 600


@every_target
def test_sectors_change_no_bit(job, kind, tmp_path, monkeypatch):
    target = TARGETS[kind]()
    if kind == "regions":
        target = gpd.GeoSeries(
            [box(x, 10, x + 0.4, 14) for x in np.arange(174, 184, 0.25)], crs=4326
        )
    job.run(target, tmp_path / "whole.zarr")
    monkeypatch.setattr(grid_module, "_MAX_CHUNK", 16)
    monkeypatch.setattr(regions_module, "_MAX_CHUNK", 16)
    monkeypatch.setattr(sectors, "_LARGEST_SECTOR_BYTES", 1)
    assert len(sg.plan(job.source, target, DAILY).sectors) > 2
    job.run(target, tmp_path / "cut.zarr")
    assert_same_bits(tmp_path / "cut.zarr", tmp_path / "whole.zarr")


@every_target
def test_resume_and_merge(job, kind, tmp_path):
    out = tmp_path / "growing.zarr"
    job.run(TARGETS[kind](), out, sg.TimeSpec(DAYS[0], DAYS[1], "1d"))
    job.run(TARGETS[kind](), out, resume=True)
    assert_same_bits(out, job.daily[kind])
    job.run(TARGETS[kind](), tmp_path / "direct.nc", sg.TimeSpec(DAYS[0], DAYS[-1]))
    merge_results([out], tmp_path / "merged.nc", step="all")
    assert_same_as_direct(tmp_path / "merged.nc", tmp_path / "direct.nc")
    plot_result(tmp_path / "merged.nc", tmp_path / "map.png")
    colours = np.asarray(Image.open(tmp_path / "map.png"))[..., :3].astype(int)
    assert (np.ptp(colours, axis=2) > 50).mean() > 0.05


def test_changed_polygons_are_neither_resumed_nor_merged(job, tmp_path):
    moved = sg.polygon_regions(districts([*BOXES[:3], box(0, 0, 1, 1.0001)]), "NAME")
    with refused("other settings: grid.names_and_outlines"):
        job.run(moved, job.daily["regions"], resume=True)
    job.run(moved, tmp_path / "moved.zarr")
    with refused("names and outlines"):
        merge_results([job.daily["regions"], tmp_path / "moved.zarr"], tmp_path / "m.nc")
    with refused("kind of grid"):
        merge_results([job.daily["regions"], job.daily["projected"]], tmp_path / "m.nc")


def test_a_projected_grid_is_coarsened(job, tmp_path):
    job.run(sg.projected_grid(MERCATOR, 1e5, BOX), tmp_path / "direct.nc")
    with pytest.warns(sg.SatgridWarning, match="Left out"):
        merge_results([job.daily["projected"]], tmp_path / "merged.nc", cell="100km")
    lost = ("count", "gas_uncertainty")
    assert_same_as_direct(tmp_path / "merged.nc", tmp_path / "direct.nc", without=lost)


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_a_table_has_a_row_for_each_bin_group_and_region_with_data(job, tmp_path, ending):
    time, out = (
        sg.TimeSpec(DAYS[0], DAYS[-1], "2d", by=["daytype", "month"]),
        tmp_path / f"t.{ending}",
    )
    for path in (out, tmp_path / "all.zarr"):
        job.run(TARGETS["regions"](), path, time)
    export_result(tmp_path / "all.zarr", tmp_path / f"exported.{ending}")
    assert out.read_bytes() == (tmp_path / f"exported.{ending}").read_bytes()
    table = pd.read_csv(out, dtype={"region": str}) if ending == "csv" else pd.read_parquet(out)
    keys = ["time", "daytype", "month", "region"]
    assert list(table)[:5] == [*keys, "gas"]
    stored = opened(tmp_path / "all.zarr")
    stored["profile_2"] = stored.profile[..., 2, :].drop_vars("level")
    expected = stored[["gas", "gas_std", "profile_2", "n"]].to_dataframe(keys).query("n > 0")
    table["time"] = pd.to_datetime(table.time).dt.tz_convert(None)
    table["region"] = table.region.str.removeprefix("'")
    assert list(table[keys].itertuples(index=False, name=None)) == list(expected.index)
    for name in ("gas", "gas_std", "profile_2", "n"):
        np.testing.assert_array_equal(table[name].astype("f4"), expected[name])


def test_names_stay_text_in_a_spreadsheet(job, tmp_path):
    export_result(job.daily["regions"], tmp_path / "t.csv")
    lines = (tmp_path / "t.csv").read_text("utf-8").splitlines()
    assert lines[1].startswith('2021-06-29T00:00:00Z,"01001",')
    assert {row["region"] for row in csv.DictReader(lines)} == {"01001", '\'=1+1,"x"', "Zürich"}


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_only_our_own_tables_are_replaced(job, tmp_path, ending):
    out, source = tmp_path / f"t.{ending}", job.daily["regions"]
    export_result(source, out)
    with refused("exists. Use --overwrite"):
        export_result(source, out)
    export_result(source, out, overwrite=True)
    table = getattr(pd, f"read_{ending}")(out)
    for theirs in (table.assign(population=1), pd.DataFrame({"name": ["a"], "lat": [1]})):
        getattr(theirs, f"to_{ending}")(out, index=False)
        with refused("satgrid-dask did not write|not written by satgrid-dask"):
            export_result(source, out, overwrite=True)


def test_what_has_no_meaning_is_refused_by_name(job, tmp_path):
    regions, uneven, projected = (job.daily[each] for each in ("regions", "uneven", "projected"))
    export_result(regions, tmp_path / "t.csv")
    for message, attempt in {
        "table needs regions": lambda: job.run(sg.GridSpec(1), tmp_path / "o.csv"),
        "A table needs": lambda: export_result(projected, tmp_path / "o.parquet"),
        "needs a Zarr": lambda: job.run(districts(), tmp_path / "o.csv", resume=True),
        "cuda.*polygons": lambda: job.run(districts(), tmp_path / "o.nc", backend="cuda"),
        "cuda.*uneven": lambda: job.run(TARGETS["uneven"](), tmp_path / "o.nc", backend="cuda"),
        "Regions make no GeoTIFF": lambda: export_result(regions, tmp_path / "o.tif"),
        "GeoTIFF.*uneven": lambda: export_result(uneven, tmp_path / "o.tif"),
        "no meaning for regions": lambda: merge_results([regions], tmp_path / "o.nc", cell=(1, 1)),
        "--res.*uneven": lambda: merge_results([uneven], tmp_path / "o.nc", cell=(1, 1)),
        "do not fit": lambda: merge_results([projected], tmp_path / "o.nc", cell=(125e3, 125e3)),
        "table is not read back": lambda: plot_result(tmp_path / "t.csv", tmp_path / "o.png"),
        "own plane": lambda: plot_result(projected, tmp_path / "o.png", bbox=(175, 10, 179, 12)),
        "grid_spec takes": lambda: job.run("EPSG:3413", tmp_path / "o.nc"),
    }.items():
        with refused(message):
            attempt()
    assert [each.name for each in tmp_path.iterdir()] == ["t.csv"]


def dry_run(job, flags):
    words = ["submit", str(job.folder / "obs.toml"), "--folder", str(job.folder), *flags.split()]
    return CliRunner().invoke(app, [*words, "--dry-run"], catch_exceptions=False).output


def test_the_plan_tells_regions_from_sectors(job, tmp_path):
    districts().to_file(tmp_path / "d.gpkg")
    plan = dry_run(job, f"--polygons {tmp_path}/d.gpkg --id NAME -o {tmp_path}/o.csv")
    assert "4 regions, by NAME" in plan
    assert "Sectors" in plan
    assert "Regions" not in plan


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--crs EPSG:3413", "--crs needs --res and --bbox"),
        ("--crs EPSG:3413 --res 1km --bbox -60,60,-30,80", "looks like degrees"),
        ("--like a.nc --res 1", "--res does not go with --like"),
        ("--polygons a.shp --bbox -180,-90,180,90", "--bbox does not go with --polygons"),
        ("--polygons a.shp --sites a.csv", "--sites does not go with --polygons"),
        ("--sites a.csv", "--sites needs --radius"),
        ("--id NAME", "--id goes with --polygons or --sites"),
        ("--radius 1km", "--radius goes with --sites"),
    ],
)
def test_flags_that_do_not_go_together(job, flags, message):
    with refused(message):
        dry_run(job, f"{flags} -o o.nc")
