import numpy as np
import pandas as pd
import pytest
from flat_files import DEGREE, TIME, assert_same_bits, flat_source, load, write_flat
from numpy.testing import assert_allclose

import satgrid_dask as sg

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
    assert_same_bits(lazy.compute(scheduler="sync").astype("f4"), dataset)
