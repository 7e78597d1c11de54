"""--by, against pandas."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from flat_files import DEGREE, TIME, assert_same_bits, flat_source, load, write_flat
from numpy.testing import assert_allclose

import satgrid_dask as sg
from satgrid_dask.engine import sectors

SEASONS = np.array(["DJF", "MAM", "JJA", "SON"])
LABELS = {
    "hour": lambda local: local.hour,
    "weekday": lambda local: local.day_of_week,
    "month": lambda local: local.month,
    "daytype": lambda local: np.where(local.day_of_week < 5, "weekday", "weekend"),
    "season": lambda local: SEASONS[local.month % 12 // 3],
}


def run(folder, time, extra=TIME, name="o.zarr", **options):
    options = {"backend": "sequential", **options}
    report = sg.submit(flat_source(folder, extra), DEGREE, time, out=folder / name, **options)
    return load(folder / name), report


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    """Footprints of many weights in one cell, on the days when clocks or months change."""
    folder, random = tmp_path_factory.mktemp("year"), np.random.default_rng(1)
    tables = []
    for day in ("02-29", "03-10", "03-30", "03-31", "04-06", "10-26", "10-27", "11-03", "11-30"):
        times = pd.date_range(f"2024-{day}", periods=96, freq="15min")
        table = pd.DataFrame({"x": random.normal(size=96), "side": random.uniform(0.2, 1, 96)})
        write_flat(folder, f"{times[0]:%Y%m%d}", table.x, side=table.side.values, times=times)
        tables.append(table.set_index(times.tz_localize("UTC")))
    table = pd.concat(tables)
    return folder, table.assign(weight=table.side**2, sum=table.x * table.side**2)


def assert_pooled(dataset, table, keys):
    sums = table.groupby([np.asarray(each) for each in keys]).sum()
    cell = dataset.isel(lat=0, lon=0, drop=True)
    found = cell[["x", "weight"]].to_dataframe(list(cell.x.dims)).query("weight > 0").sort_index()
    assert found.index.tolist() == sums.index.tolist()
    assert_allclose(found.weight, sums.weight, rtol=1e-6)
    assert_allclose(found.x, sums["sum"] / sums.weight, rtol=1e-5)


@pytest.mark.parametrize(
    ("zone", "by", "name"),
    [
        (None, ["daytype", "season"], "a.nc"),
        ("Europe/Berlin", ["month", "hour"], "b.zarr"),
        ("America/St_Johns", ["hour", "daytype"], "c.zarr"),
        ("Australia/Lord_Howe", ["hour"], "d.nc"),
        ("+05:45", ["weekday"], "e.zarr"),
    ],
)
def test_groups_equal_pandas(year, zone, by, name):
    folder, table = year
    time = sg.TimeSpec("2024-01-01", "2024-12-31", time_zone=zone, by=by)
    dataset, _ = run(folder, time, name=name)
    assert dataset.x.dims == ("time", *by, "lat", "lon")
    local = table.index.tz_convert(zone or "UTC")
    start = pd.Timestamp("2024-01-01", tz=zone or "UTC").tz_convert(None)
    assert_pooled(dataset, table, [[start] * len(table), *(LABELS[each](local) for each in by)])
    lazy = sg.grid(flat_source(folder, TIME), DEGREE, time, backend="sequential")
    xr.testing.assert_equal(lazy.compute(scheduler="sync"), dataset)


@pytest.fixture(scope="module")
def methane(real):
    """The source, and its files' footprints as a table."""
    folder, tables = real / "s5p_ch4_blended", []
    columns = {"lat": "latitude", "lon": "longitude", "xch4": "methane_mixing_ratio_blended"}
    for path in sorted(folder.glob("*.nc")):
        with netCDF4.Dataset(path) as file:
            table = pd.DataFrame({name: file[each][:].data for name, each in columns.items()})
            times = pd.to_datetime(file["time_utc"][:], format="ISO8601", utc=True)
            tables.append(table.set_index(times)[file["qa_value"][:].data > 0.5])
    return sg.load_config("tropomi_ch4_blended", folder), pd.concat(tables)


@pytest.mark.parametrize("zone", ["Asia/Kolkata", "America/St_Johns", "solar"])
def test_real_orbits_by_hour_and_class_equal_pandas(methane, zone, client, tmp_path):
    source, table = methane
    edges = [1790, 1820, 1850]
    time = sg.TimeSpec(step="1d", time_zone=zone, by=["hour", "xch4=1790,1820,1850"])
    options = {"method": "center", "stats": "std,max", "client": client}
    report = sg.submit(source, sg.GridSpec(10), time, out=tmp_path / "o.nc", **options)
    classes = pd.cut(table.xch4, edges, right=False, labels=edges[:-1]).astype(float)
    assert report["footprints"]["dropped"] == {"by xch4=1790,1820,1850": classes.isna().sum()}
    local = table.index.tz_convert("UTC" if zone == "solar" else zone)
    days = local.floor("D").tz_convert(None)
    if zone == "solar":
        local += pd.to_timedelta(table.lon.values.astype(float) * 4, "min")
    cells = (table[axis].values.astype(float) // 10 * 10 + 5 for axis in ("lat", "lon"))
    grouped = table.xch4.astype(float).groupby([days, local.hour, classes.values, *cells])
    dataset = load(tmp_path / "o.nc")
    found = dataset[["xch4", "xch4_std", "xch4_max", "n"]].to_dataframe(dataset.xch4.dims)
    found = found.query("n > 0")
    assert found.index.tolist() == grouped.mean().index.tolist()
    assert found.n.tolist() == grouped.size().tolist()
    assert found.xch4_max.tolist() == grouped.max().tolist()
    assert_allclose(found.xch4, grouped.mean(), rtol=1e-7)
    assert_allclose(found.xch4_std, grouped.std(ddof=0), rtol=1e-6)
    assert dataset.xch4_class_bnds.values.tolist() == [[1790, 1820], [1820, 1850]]
    assert dataset.xch4_class.units == "1e-9"


def test_solar_time_is_that_of_the_centres_whatever_the_method(methane, tmp_path):
    time, counts = sg.TimeSpec(time_zone="solar", by="hour"), []
    for method in ("center", "exact"):
        dataset = sg.grid(methane[0], sg.GridSpec(30), time, method=method)
        counts.append(dataset.n.sum(["time", "lat", "lon"]).compute(scheduler="sync"))
    assert_allclose(*counts, rtol=1e-5)


def test_the_solar_date_changes_at_180_degrees_however_longitudes_are_counted(tmp_path):
    saturday = ["2024-07-06T00:00"] * 3
    write_flat(tmp_path, "20240706", [1, 2, 4], lon=[170.5, -170.5, 190.5], times=saturday)
    time = sg.TimeSpec(time_zone="solar", by=["daytype", "hour"])
    dataset = sg.grid(flat_source(tmp_path, TIME), sg.GridSpec(90), time)
    means = dataset.x.max(["time", "lat", "lon"]).compute(scheduler="sync").to_series().dropna()
    assert means.to_dict() == {("weekday", 12): 3, ("weekend", 11): 1}


@pytest.mark.parametrize(
    ("dtype", "scale", "stored"),
    [
        ("f4", None, [0.1, 0.4, 0.7, 0.9]),
        ("f8", None, [0.1, 0.4, 0.7, 0.9]),
        ("u1", np.float32(0.01), [10, 40, 70, 90]),
        ("u1", np.float32(1 / 30), [3, 12, 21, 27]),
        ("u1", np.float32(1 / 110), [11, 44, 77, 99]),
        ("f4", np.float32(0.01), [10, 40, 70, 90]),
    ],
)
def test_a_value_on_an_edge_is_in_the_class_above(tmp_path, dtype, scale, stored):
    with netCDF4.Dataset(write_flat(tmp_path, "20240701", [1, 2, 3, 4, 5]), "a") as file:
        cloud = file.createVariable("cloud", dtype, "sounding", fill_value=255)
        cloud[:] = [*stored, 255]
        cloud.setncatts({"scale_factor": scale} if scale else {})
    extra = '[variables]\ncloud = "cloud"\n'
    dataset, report = run(tmp_path, sg.TimeSpec(by="cloud=0.1,0.4,0.7,0.9"), extra)
    assert dataset.x.values[0, :, 0, 0].tolist() == [1, 2, 3]
    assert dataset.cloud_class.values.tolist() == [0.1, 0.4, 0.7]
    assert report["footprints"]["dropped"] == {"by cloud=0.1,0.4,0.7,0.9": 2}


@pytest.mark.parametrize("name", ["lowest", "same", "lat"])
def test_a_float32_is_on_its_edge_under_any_name(tmp_path, name):
    with netCDF4.Dataset(write_flat(tmp_path, "20240701", [1]), "a") as file:
        file.createDimension("level", 2)
        file.createVariable("cloud", "f4", ("sounding", "level"))[:] = 0.7
        for each in ("lat", "lon"):
            file.createVariable(each, "f4", "sounding")[:] = 0.7
    source = flat_source(tmp_path)
    basic = source.basic.model_copy(update={"lat": "lat", "lon": "lon"})
    dataset = sg.grid(
        source.model_copy(update={"basic": basic}),
        DEGREE,
        sg.TimeSpec(by=f"{name}=0,0.7,1"),
        var={"cloud": "cloud"},
        derive={"lowest": "cloud[0]", "same": "lowest"},
        backend="sequential",
    )
    assert dataset.n.values[0, :, 0, 0].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("units", "values", "own_edges"),
    [
        ("mol m-2", [-1e-5, 2e-5, 9e-5], "0,5e-5,1e-3"),
        ("molec/cm2", [-1.3e15, 1.2e15, 6.1e15], "0,3e15"),
    ],
)
def test_edges_in_the_converted_units_draw_a_warning(tmp_path, units, values, own_edges):
    write_flat(tmp_path, "20240701", values, units=units)
    source, options = flat_source(tmp_path), {"backend": "sequential", "overwrite": True}
    options |= {"units": {"x": "Pmolec/cm2"}, "out": tmp_path / "a.nc"}
    with pytest.warns(sg.SatgridWarning, match="`by` compares x with 2, which looks like"):
        sg.submit(source, DEGREE, sg.TimeSpec(by="x=0,2,5,inf"), **options)
    with pytest.warns(sg.SatgridWarning, match="An expression compares x with 5"):
        sg.submit(source, DEGREE, where="x < 5", **options)
    time, high = sg.TimeSpec(by=f"x={own_edges}"), own_edges.rpartition(",")[2]
    assert not sg.submit(source, DEGREE, time, where=f"x < {high}", **options)["warnings"]


def test_two_kinds_of_class_drop_a_footprint_once(tmp_path):
    write_flat(tmp_path, "20240701", [-5, 1, 3, 5, 7], lat=[3.5, 0.5, 0.5, 0.5, 3.5])
    time = sg.TimeSpec(by=["twice=0,4,inf", "lat=-inf,1"])
    dataset, report = run(tmp_path, time, '[derive]\ntwice = "2 * x"\n')
    assert dataset.x.sel(lat=0.5, lon=0.5).values.ravel().tolist() == [1, 4]
    assert report["footprints"]["dropped"] == {"by twice=0,4,inf": 1, "by lat=-inf,1": 1}


def test_without_times_the_date_in_the_name_gives_the_group(tmp_path):
    for day in range(1, 8):
        write_flat(tmp_path, f"2024070{day}", [day])
    dataset, _ = run(tmp_path, sg.TimeSpec(by="daytype"), "")
    assert dataset.x.values[0, :, 0, 0].tolist() == [3, 6.5]


def test_a_name_must_tell_the_group(tmp_path):
    write_flat(tmp_path, "202407", [1])
    source = flat_source(tmp_path).model_copy(update={"file_pattern": "flat_YYYYMM.nc"})
    seasons = sg.grid(source, DEGREE, sg.TimeSpec(by="season")).compute(scheduler="sync")
    assert seasons.x.sel(season="JJA")[0, 0, 0] == 1
    with pytest.raises(sg.SatgridError, match=r"flat_202407.nc does not tell its weekday"):
        sg.grid(source, DEGREE, sg.TimeSpec(by="weekday"))
    with pytest.raises(sg.SatgridError, match=r"flat_any.nc does not tell its month"):
        sg.grid(source, DEGREE, sg.TimeSpec(by="month"), files=write_flat(tmp_path, "any", [1]))


@pytest.mark.parametrize(
    ("by", "extra", "message"),
    [
        ("hour", "", r"no \[time\]"),
        ("latt=0,1", "", "Did you mean 'lat'"),
        ("month", 'month = "x"\n', "adds 'month' to the output"),
    ],
)
def test_groups_that_the_source_cannot_give(tmp_path, by, extra, message):
    write_flat(tmp_path, "20240701", [1])
    with pytest.raises(sg.SatgridError, match=message):
        run(tmp_path, sg.TimeSpec(by=by), extra)


def test_five_years_by_hour_take_the_tasks_of_the_plain_job(orbits):
    source, years = sg.load_config("tropomi_no2", orbits), ("2019-01-01", "2023-12-31")
    plain, by_hour = (
        sg.plan(source, sg.GridSpec(5), sg.TimeSpec(*years, by=by)) for by in (None, "hour")
    )
    assert (len(by_hour.axis), by_hour.tasks) == (1, plain.tasks)
    assert "24, by hour" in str(by_hour)


def test_groups_that_may_outgrow_a_thread_draw_a_warning(orbits):
    source, time = sg.load_config("tropomi_no2", orbits), sg.TimeSpec(by=["hour", "month"])
    with pytest.warns(sg.SatgridWarning, match="If all 288 groups fill the grid"):
        sg.grid(
            source,
            sg.GridSpec(0.35, west=0, south=-87.5, east=175, north=87.5),
            time,
            stats="std,min,max,count",
        )


def test_sectors_and_windows_change_no_group(orbits, client, tmp_path, monkeypatch):
    files, grid = sorted(orbits.glob("*.nc"))[12:18], sg.GridSpec(0.3)

    def submit(name, time):
        options = {"files": files, "client": client, "stats": "std"}
        sg.submit("tropomi_no2", grid, time, out=tmp_path / name, **options)
        return load(tmp_path / name)

    by = {"by": "weekday", "time_zone": "+01:00"}
    whole = submit("whole.zarr", sg.TimeSpec(step="1d", window=2, **by)).isel(time=[0])
    monkeypatch.setattr(sectors, "_LARGEST_SECTOR_BYTES", 1)
    assert_same_bits(
        submit("cut.zarr", sg.TimeSpec(step="1d", window=2, **by)).isel(time=[0]), whole
    )
    for day in (1, 2):  # Thursday and Friday
        alone = submit(f"{day}.zarr", sg.TimeSpec(*[f"2021-07-0{day}"] * 2, time_zone="+01:00"))
        assert alone.n.sum() > 0
        np.testing.assert_array_equal(whole.no2_std.sel(weekday=day + 2), alone.no2_std)


def test_resuming_replaces_all_groups_of_a_changed_bin(tmp_path):
    time = sg.TimeSpec(step="1d", by="hour")
    for day in (1, 2):
        write_flat(tmp_path, f"2024070{day}", [day], times=[f"2024-07-0{day}T05"])
    run(tmp_path, time)
    write_flat(tmp_path, "20240702", [7, 7], times=["2024-07-02T09"] * 2)
    dataset, report = run(tmp_path, time, resume=True)
    assert report["bins"] == {"computed": 1, "kept": 1}
    assert_same_bits(dataset, run(tmp_path, time, name="fresh.zarr")[0])
    with pytest.raises(sg.SatgridError, match=r"time.by was \[\"hour\"\] and is now \[\]"):
        run(tmp_path, sg.TimeSpec(step="1d"), resume=True)
