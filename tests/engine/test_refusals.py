"""Bad input gets one clear message, and nothing is lost."""

import json

import pytest
from flat_files import DEGREE, corner_series, flat_source, snapshot, write_flat

import satgrid_dask as sg
from satgrid_dask.store.destination import destination_for
from satgrid_dask.store.staging import staged


@pytest.fixture
def run(tmp_path):
    write_flat(tmp_path / "in", "20210701", [1])
    source = flat_source(tmp_path / "in")

    def submit(out, grid=DEGREE, **options):
        return sg.submit(source, grid, out=tmp_path / out, backend="sequential", **options)

    return submit


@pytest.mark.parametrize("name", ["o.zarr", "o.nc"])
def test_an_output_is_replaced_only_on_request_and_only_by_a_whole_one(name, run, tmp_path):
    run(name)
    before = snapshot(tmp_path / name)
    with pytest.raises(sg.SatgridError, match="Use overwrite=True to"):
        run(name)
    broken = write_flat(tmp_path / "in", "20210702", [3])
    broken.write_bytes(broken.read_bytes()[:2000])
    with pytest.raises(sg.SatgridError, match="flat_20210702"):
        run(name, overwrite=True)
    assert snapshot(tmp_path / name) == before
    write_flat(tmp_path / "in", "20210702", [3])
    run(name, overwrite=True)
    assert corner_series(tmp_path / name) == [2]
    assert {each.name for each in tmp_path.iterdir()} == {"in", name}


def test_what_is_not_ours_is_never_replaced(run, tmp_path):
    run("ours.zarr")
    for folder in ("thesis.zarr", "ours.zarr", "new.zarr.partial"):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "chapter.txt").write_text("years of work")
    write_flat(tmp_path, "other", [1])
    (tmp_path / "link.nc").symlink_to(tmp_path / "in" / "flat_20210701.nc")
    before = snapshot(tmp_path)
    for name, message in {
        "thesis.zarr": "not written by satgrid-dask",
        "flat_other.nc": "not written by satgrid-dask",
        "ours.zarr": "also holds chapter.txt",
        "new.zarr": "in the way",
        "in/flat_20210701.nc": "an input",
        "link.nc": "an input",
        "in": "must end in .zarr or .nc",
        "flat_other.nc/o.zarr": "Cannot write",
    }.items():
        with pytest.raises(sg.SatgridError, match=message):
            run(name, overwrite=True)
    assert snapshot(tmp_path) == before


def test_two_jobs_cannot_write_one_output(run, tmp_path):
    with staged(destination_for(tmp_path / "o.zarr", "create")):
        with pytest.raises(sg.SatgridError, match="Another job"):
            run("o.zarr", overwrite=True)
        assert (tmp_path / "o.zarr.partial").exists()
    run("o.zarr")


def test_an_empty_result_gives_the_counts(run, tmp_path):
    with pytest.raises(sg.SatgridError, match=r"(?s)No footprint.*1  outside_grid"):
        run("o.zarr", sg.GridSpec(1, west=50, east=60))
    assert [each.name for each in tmp_path.iterdir()] == ["in"]


def test_a_result_that_is_all_blanked_warns(run):
    with pytest.warns(sg.SatgridWarning, match="No cell has a mean"):
        run("o.zarr", min_coverage=5)


def test_differing_units_are_refused_even_when_keeping_going(run, tmp_path):
    write_flat(tmp_path / "in", "20210702", [1000], units="ppb")
    with pytest.raises(sg.SatgridError, match=r"units of x: 'ppb' in .*0702.* 'ppm' in .*0701"):
        run("o.zarr", keep_going=True)


def test_keep_going_reports_what_it_skipped(run, tmp_path):
    (tmp_path / "in" / "flat_20210630.nc").write_text("<html>Please log in</html>")
    files = run("o.zarr", keep_going=True)["files"]
    assert (files["found"], files["gridded"]) == (2, 1)
    assert [each["path"] for each in files["skipped"]] == [str(tmp_path / "in/flat_20210630.nc")]
    assert corner_series(tmp_path / "o.zarr") == [1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--res 0,5", "point"),
        ("--res 0.00001", "over the limit"),
        ("--res 0.7", "whole number"),
        ("--bbox 0,50,10", "W,S,E,N"),
        ("--bbox 0,50,10,40", "below north"),
        ("--stats sdt", "Did you mean 'std'"),
        ("--start 01/07/2021", "YYYY-MM-DD"),
        ("--start 1900-01-01 --stop 2100-01-01 --step 1h", "over the limit"),
        ("--n-oversample 5", "belongs to the method"),
        ("--method subpixel --n-oversample 100000", "n_oversample"),
        ("--backend sequential --workers 2", "no cluster"),
        ("--memory-limit lots", "such as 4GB"),
        ("--workers 2 --scheduler tcp://127.0.0.1:1", "embedded"),
        ("--overwrite --resume", "not both"),
        ("--start 2020-01-01 --stop 2020-01-02", "S5P_"),
    ],
)
def test_bad_flags(flags, message, orbits, cli, tmp_path):
    command = ("submit", "tropomi_no2", "--folder", orbits, "-o", tmp_path / "o.zarr")
    assert message in cli(*command, *flags.split(), code=1)
    assert not list(tmp_path.iterdir())


def test_the_command_reports_and_plans(orbits, cli, tmp_path):
    command = ("submit", "tropomi_no2", "--folder", orbits, "--step", "1d", "-o", tmp_path / "o.nc")
    plan = cli(*command, "--dry-run")
    assert all(word in plan for word in ("30 to grid", "3 (step 1d)", "Regions", "Tasks", "Memory"))
    assert not list(tmp_path.iterdir())
    printed = cli(*command, "--report", tmp_path / "r.json")
    report = json.loads((tmp_path / "r.json").read_text())
    counts = report["footprints"]
    assert counts["read"] == 30 * 200 * 24 == counts["gridded"] + sum(counts["dropped"].values())
    assert "http://127.0.0.1:" in printed
    assert "144,000 read" in printed


def test_a_name_is_refused_only_when_a_statistic_needs_it(tmp_path):
    write_flat(tmp_path, "20210701", [1])
    source = flat_source(tmp_path, 'X_std = "x"\n')
    assert sg.grid(source, DEGREE).X_std.compute(scheduler="sync")[0, 0, 0] == 1
    with pytest.raises(sg.SatgridError, match="two variables called 'X_std'"):
        sg.grid(source, DEGREE, stats="std")


def test_min_coverage_takes_each_variable_alone():
    lat, lon = [[0, 0, 1, 1]] * 2, [[0, 0.1, 0.1, 0], [0.1, 1, 1, 0.1]]
    values = {"rare": [1, float("nan")], "common": [2, 2]}
    result = sg.grid_footprints(lat, lon, values, DEGREE, missing="each", min_coverage=0.5)
    assert result.rare[0, 0].isnull()
    assert result.common[0, 0] == 2
