import itertools
import json
import os
import shutil
from functools import partial

import pytest
import xarray as xr
from flat_files import (
    DEGREE,
    TIME,
    assert_same_bits,
    corner_series,
    flat_source,
    load,
    snapshot,
    write_flat,
)
from numpy import nan
from numpy.testing import assert_array_equal

import satgrid_dask as sg
from satgrid_dask.engine import probe
from satgrid_dask.store import staging
from satgrid_dask.store.folder import Folder


class Archive:
    def __init__(self, folder):
        self.folder, self.out = folder / "in", folder / "o.zarr"
        self.source = flat_source(self.folder, TIME)
        for day in (1, 2, 3):
            self.put(day, day)

    def put(self, day, *values):
        times = [f"2021-07-0{day}T12"] * len(values)
        return write_flat(self.folder, f"2021070{day}", values, times=times)

    def run(self, stop=3, step="1d", window=1, start=1, grid=DEGREE, **options):
        time = sg.TimeSpec(start and f"2021-07-0{start}", f"2021-07-0{stop}", step, window)
        options = {"out": self.out, "resume": True, "stats": "std", **options}
        return sg.submit(self.source, grid, time, backend="sequential", **options)


@pytest.fixture
def archive(tmp_path):
    return Archive(tmp_path)


def test_nothing_changed_opens_one_file_header(archive, monkeypatch):
    assert archive.run()["bins"] == {"computed": 3, "kept": 0}
    before = snapshot(archive.out)

    def without_times(path, request, times, variables, read=probe.read_header):
        assert not times, "times are known"
        return read(path, request, times, variables)

    monkeypatch.setattr(probe, "read_header", without_times)
    report = archive.run()
    assert report["bins"] == {"computed": 0, "kept": 3}
    assert report["files"] == {"found": 3, "gridded": 0, "unchanged": 3, "skipped": []}
    assert snapshot(archive.out) == before


@pytest.mark.parametrize(
    ("step", "window", "computed"),
    [("1d", 1, 3), ("2d", 1, 3), ("1d", 2, 5), ("all", 1, 1), ("6h", 1, 9)],
)
def test_an_update_equals_a_fresh_run(archive, step, window, computed, tmp_path):
    archive.run(3, step, window)
    archive.put(2, 20, 22)
    archive.put(5, 5)
    assert archive.run(5, step, window)["bins"]["computed"] == computed
    archive.run(5, step, window, out=tmp_path / "fresh.zarr")
    assert load(archive.out).identical(load(tmp_path / "fresh.zarr"))
    assert not list(tmp_path.glob("*.partial"))


def test_a_removed_file_empties_its_bin_but_a_pruned_archive_does_not(archive):
    archive.run()
    (archive.folder / "flat_20210702.nc").unlink()
    with pytest.warns(sg.SatgridWarning, match="fewer files"):
        archive.run()
    assert_array_equal(corner_series(archive.out), [1, nan, 3])
    for file in archive.folder.glob("*.nc"):
        file.unlink()
    archive.put(4, 4)
    with pytest.warns(sg.SatgridWarning, match="kept as before"):
        archive.run(4)
    assert_array_equal(corner_series(archive.out), [1, nan, 3, 4])


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"stats": "max"}, r'settings.stats was \["std"\] and is now \["max"\]'),
        ({"step": "2d"}, 'time.step was "1d"'),
        ({"start": 2}, "time.start"),
        ({"grid": sg.GridSpec(1)}, "grid.west was 0.0 and is now -180.0"),
        ({"weighting": "footprint"}, "weighting"),
        ({"stop": 2}, "only extend"),
    ],
)
def test_other_settings_are_refused(archive, change, named):
    archive.run()
    before = snapshot(archive.out)
    with pytest.raises(sg.SatgridError, match=named):
        archive.run(**change)
    assert snapshot(archive.out) == before


def test_other_units_are_refused(archive):
    archive.run()
    for file in archive.folder.glob("*.nc"):
        file.unlink()
    write_flat(archive.folder, "20210704", [4], times=["2021-07-04"], units="ppb")
    with pytest.raises(sg.SatgridError, match='units was "ppm" and is now "ppb"'):
        archive.run(4)
    write_flat(archive.folder, "20210704", [4], times=["2021-07-04"], units="1e-6")
    with pytest.warns(sg.SatgridWarning, match="kept as before"):
        archive.run(4)
    assert corner_series(archive.out) == [1, 2, 3, 4]


def test_a_skipped_file_is_tried_again(archive):
    archive.put(2, 2).write_bytes(b"<html>503</html>")
    assert len(archive.run(keep_going=True)["files"]["skipped"]) == 1
    archive.put(2, 2)
    assert archive.run()["bins"] == {"computed": 1, "kept": 2}
    assert corner_series(archive.out) == [1, 2, 3]


class Crash(Exception):
    pass


def interrupt_at(monkeypatch, owner, method, call, error=KeyboardInterrupt):
    original, calls = getattr(owner, method), []

    def failing(*args, **kwargs):
        calls.append(args)
        if len(calls) == call:
            raise error
        return original(*args, **kwargs)

    monkeypatch.setattr(owner, method, failing)


def test_an_unfinished_job_leaves_no_store_and_is_taken_up(archive, monkeypatch):
    interrupt_at(monkeypatch, staging.Staging, "mark_finished", 3)
    with pytest.raises(KeyboardInterrupt):
        archive.run(resume=False)
    assert not archive.out.exists()
    with pytest.raises(sg.SatgridError, match="stats was"):
        archive.run(stats="min")
    monkeypatch.setattr(staging, "_WORTH_KEEPING_SECONDS", 0)
    with pytest.raises(sg.SatgridError, match="has left 2 time bins"):
        archive.run(resume=False)
    assert archive.run()["bins"] == {"computed": 1, "kept": 2}
    assert corner_series(archive.out) == [1, 2, 3]


@pytest.mark.filterwarnings(
    "ignore:Failed to open Zarr store with consol", "ignore:Object at .seal"
)
@pytest.mark.parametrize("how", [{}, {"resume": False, "overwrite": True}])
@pytest.mark.parametrize(
    ("method", "call"),
    [("remove", n) for n in (1, 3, 6, 12, 16)]
    + [("move_into", n) for n in (1, 2, 9, 30)]
    + [("write_json", n) for n in range(1, 8)],
)
def test_a_cut_at_any_step_leaves_old_new_or_nothing(archive, how, method, call, monkeypatch):
    archive.run()
    archive.put(2, 20)
    archive.put(4, 4)
    interrupt_at(monkeypatch, Folder, method, call, Crash)
    try:
        archive.run(4, **how)
    except Crash:
        try:
            series = corner_series(archive.out)
        except (FileNotFoundError, ValueError):
            series = None
        assert series in (None, [1, 2, 3], [1, 20, 3, 4])
    monkeypatch.undo()
    archive.run(4)
    assert corner_series(archive.out) == [1, 20, 3, 4]


@pytest.mark.parametrize("has_exchange", [True, False])
def test_an_overwrite_cut_at_any_rename_leaves_a_store(archive, monkeypatch, has_exchange):
    """Without an exchange in one step, as on NFS, the next run brings the store back."""
    seen = set()
    steps = [(os, name) for name in ("rename", "replace")] + [(staging, "exchange")]
    for cut in itertools.count():
        archive.run(2, resume=False, overwrite=True)
        calls = itertools.count()

        def step(*paths, rename, calls=calls, cut=cut):
            moved = rename(*paths)
            if not any(".draft-" in str(path) for path in paths) and next(calls) == cut:
                raise Crash
            return moved

        with monkeypatch.context() as patch:
            if not has_exchange:
                patch.setattr(staging, "exchange", lambda *paths: False)
            for module, name in steps:
                patch.setattr(module, name, partial(step, rename=getattr(module, name)))
            try:
                archive.run(3, resume=False, overwrite=True)
                break
            except Crash:
                seen.add(archive.out.exists() and tuple(corner_series(archive.out)))
        assert archive.run(3)["bins"] == {"computed": 0, "kept": 3}
        assert corner_series(archive.out) == [1, 2, 3]
    assert seen == {(1, 2), (1, 2, 3)} | (set() if has_exchange else {False})


def test_on_s3(archive, s3_bucket, tmp_path):
    url = f"{s3_bucket}/maps/o.zarr"
    archive.run(2, out=url)
    with pytest.raises(sg.SatgridError, match="exists"):
        archive.run(2, out=url, resume=False)
    assert archive.run(3, out=url)["bins"] == {"computed": 1, "kept": 2}
    archive.run(3)
    assert_same_bits(xr.open_zarr(url).load(), archive.out)
    archive.run(1, out=url, resume=False, overwrite=True, stats="")
    assert set(xr.open_zarr(url, consolidated=False).data_vars) == {"x", "weight", "n"}
    assert staging.folder_at(f"{s3_bucket}/maps").names() == ["o.zarr"]


def test_a_newer_format_is_refused(archive):
    archive.run()
    attrs = json.loads((archive.out / ".zattrs").read_text())
    (archive.out / ".zattrs").write_text(json.dumps({**attrs, "satgrid_format_version": 99}))
    with pytest.raises(sg.SatgridError, match="format version 99"):
        archive.run()


def test_ctrl_c_during_the_move_finishes_it(archive, monkeypatch):
    archive.run(2)
    interrupt_at(monkeypatch, Folder, "move_into", 3)
    with pytest.raises(KeyboardInterrupt):
        archive.run(3)
    assert corner_series(archive.out) == [1, 2, 3]


def test_a_cut_update_is_not_moved_into_a_store_that_is_gone(archive, monkeypatch):
    archive.run(2)
    interrupt_at(monkeypatch, Folder, "move_into", 1, Crash)
    with pytest.raises(Crash):
        archive.run(3)
    shutil.rmtree(archive.out)
    assert archive.run(3)["bins"] == {"computed": 3, "kept": 0}
    assert corner_series(archive.out) == [1, 2, 3]


def test_a_cut_overwrite_does_not_replace_a_stranger(archive, monkeypatch):
    archive.run(2)
    interrupt_at(monkeypatch, staging, "exchange", 1, Crash)
    with pytest.raises(Crash):
        archive.run(3, resume=False, overwrite=True)
    shutil.rmtree(archive.out)
    archive.out.mkdir()
    (archive.out / "thesis.txt").write_text("years of work")
    with pytest.raises(sg.SatgridError, match="not written by satgrid-dask"):
        archive.run(3)
    assert (archive.out / "thesis.txt").exists()


def test_an_abandoned_overwrite_does_not_block_the_daily_update(archive, monkeypatch):
    archive.run(2)
    interrupt_at(monkeypatch, staging.Staging, "mark_finished", 2)
    with pytest.raises(KeyboardInterrupt):
        archive.run(resume=False, overwrite=True, stats="max")
    assert archive.run(3)["bins"] == {"computed": 1, "kept": 2}


def test_a_rolling_archive_wears_nothing_away(archive):
    archive.run(3, "2d")
    (archive.folder / "flat_20210701.nc").unlink()
    archive.put(4, 4)
    archive.put(5, 5)
    with pytest.warns(sg.SatgridWarning, match="kept as before"):
        archive.run(5, "2d", start=None)
    for day in (2, 3, 4, 5):
        (archive.folder / f"flat_2021070{day}.nc").unlink()
    archive.put(6, 6)
    with pytest.raises(sg.SatgridError, match="2021-07-05 00:00:00 must be computed again"):
        archive.run(6, "2d")
    assert corner_series(archive.out) == [1.5, 3.5, 5]


def test_listing_only_the_changed_file_is_refused(archive):
    archive.run()
    with pytest.raises(sg.SatgridError, match="needs all files"):
        archive.run(files=archive.put(2, 20))
    assert corner_series(archive.out) == [1, 2, 3]


@pytest.mark.parametrize("how", [{}, {"resume": False, "overwrite": True}])
def test_variables_that_a_user_added_are_safe(archive, how, tmp_path):
    archive.run()
    ours = xr.open_zarr(archive.out)
    ours.assign(mask=ours.n > 0).to_netcdf(tmp_path / "analysis.nc")
    xr.Dataset({"mask": ours.n > 0}, attrs=ours.attrs).to_zarr(archive.out, mode="a")
    with pytest.raises(sg.SatgridError, match="also holds mask"):
        archive.run(**how)
    with pytest.raises(sg.SatgridError, match="also holds mask"):
        archive.run(out=tmp_path / "analysis.nc", resume=False, overwrite=True)
