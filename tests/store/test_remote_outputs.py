import os
import time
from collections import Counter
from contextlib import suppress

import fsspec
import pytest
import s3fs
from archive_servers import BUCKET, KEY, SECRET
from flat_files import DEGREE, TIME, corner_series, flat_source, write_flat

import satgrid_dask as sg
from satgrid_dask.store import in_place, lock, staging
from satgrid_dask.store.folder import Folder, RemoteFolder, folder_at

DAYS = sg.TimeSpec("2021-07-01", "2021-07-03", "1d")


@pytest.fixture
def source(tmp_path):
    for day in (1, 2, 3):
        write_flat(tmp_path / "in", f"2021070{day}", [day], times=[f"2021-07-0{day}T12"])
    return flat_source(tmp_path / "in", TIME)


@pytest.fixture
def out(tmp_path):
    return f"memory://{tmp_path.name}/o.zarr"


def run(source, out, **options):
    return sg.submit(source, DEGREE, DAYS, out=out, backend="sequential", **options)


def interrupt(monkeypatch, owner, method, call):
    original, calls = getattr(owner, method), Counter()

    def failing(*args):
        calls[0] += 1
        if calls[0] >= call:  # and all later ones, as if the process had died
            raise KeyboardInterrupt
        return original(*args)

    monkeypatch.setattr(owner, method, failing)


def test_a_new_store_is_written_in_place_and_its_metadata_last(source, s3_bucket, monkeypatch):
    calls, call_s3 = [], s3fs.S3FileSystem._call_s3

    async def counted(self, method, *args, **kwargs):
        calls.append((method, kwargs.get("Key", "")))
        return await call_s3(self, method, *args, **kwargs)

    monkeypatch.setattr(s3fs.S3FileSystem, "_call_s3", counted)
    run(source, f"{s3_bucket}/o.zarr")
    put = [key for method, key in calls if method == "put_object" and key.startswith("o.zarr/")]
    assert "copy_object" not in dict(calls) and len(put) == len(set(put))
    assert put[-1] == "o.zarr/.zmetadata"
    assert corner_series(f"{s3_bucket}/o.zarr") == [1, 2, 3]
    assert folder_at(s3_bucket).names() == ["o.zarr"]
    assert not folder_at(f"{s3_bucket}/o.zarr").exists(in_place.CLAIM)


@pytest.mark.parametrize("then", [{"resume": True}, {"overwrite": True}])
@pytest.mark.parametrize(
    ("method", "call"), [("write", n) for n in range(1, 21)] + [("remove", n) for n in (1, 2, 3)]
)
def test_a_cut_at_any_step_leaves_a_whole_store_or_none(source, out, method, call, then):
    with pytest.MonkeyPatch.context() as patch, suppress(KeyboardInterrupt):
        interrupt(patch, RemoteFolder, method, call)
        run(source, out)
    with suppress(FileNotFoundError):
        assert corner_series(out) == [1, 2, 3]
    run(source, out, **then)
    assert corner_series(out) == [1, 2, 3]
    assert not folder_at(out).exists(in_place.CLAIM) and not folder_at(f"{out}.partial").names()


@pytest.mark.parametrize(("removed", "kept"), [(None, 2), ("", 0), (".partial", 0)])
def test_an_unfinished_store_is_taken_up_only_if_all_is_there(source, out, removed, kept):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        interrupt(patch, staging.Staging, "mark_finished", 3)
        run(source, out)
    if removed is not None:
        folder_at(out + removed).remove()
    assert run(source, out, resume=True)["bins"]["kept"] == kept
    assert corner_series(out) == [1, 2, 3]


def test_a_failed_job_leaves_nothing_and_its_late_tasks_write_nothing(source, out, monkeypatch):
    writers, make = [], staging.Staging.chunk_writer
    monkeypatch.setattr(in_place, "TRUSTED_SECONDS", 1e-9)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            staging.Staging, "chunk_writer", lambda *a: writers.append(make(*a)) or writers[0]
        )
        interrupt(patch, staging.Staging, "mark_finished", 1)
        run(source, out)
    with pytest.raises(sg.SatgridError, match="removed, or taken"):
        writers[0].folder.write({"x/0/0/0": b"late"})
    assert not fsspec.filesystem("memory").find(out.rpartition("/")[0])


def test_input_and_output_have_their_own_endpoints_and_keys(source, s3_bucket, serve):
    output = {"endpoint_url": os.environ["AWS_ENDPOINT_URL"], "key": "a", "secret": "b"}
    archive = serve(source.folder, login=True)
    run(
        source.model_copy(update={"folder": f"s3://{BUCKET}"}),
        f"{s3_bucket}/o.zarr",
        storage_options={"endpoint_url": archive.url["s3"], "key": KEY, "secret": SECRET},
        output_storage_options=output,
    )
    system = fsspec.filesystem("s3", **output)
    stored = system.cat(system.find(s3_bucket))
    assert any(name.endswith("x/2/0/0") for name in stored)
    assert not any(SECRET.encode() in content for content in stored.values())


def test_a_lease_is_renewed_after_an_outage(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 0.08)
    held, names, faults = lock.Lock(Folder(str(tmp_path)), "o"), Folder.names, [RuntimeError()]

    def flaky(folder):
        if faults:
            raise faults.pop()  # as an object store's client does, with no OSError
        return names(folder)

    monkeypatch.setattr(Folder, "names", flaky)
    since = time.time()
    while faults or Folder(str(tmp_path)).read_json("lock.1")["renewed"] < since + 0.03:
        assert held._renewer.is_alive()
        time.sleep(0.01)
    held.release()


def test_a_job_whose_lease_was_taken_in_an_outage_stops(source, out, monkeypatch):
    mark = staging.Staging.mark_finished

    def after_a_takeover(self, *args):
        folder_at(f"{out}.partial").write_json("lock.2", {"renewed": 0})
        mark(self, *args)

    monkeypatch.setattr(staging.Staging, "mark_finished", after_a_takeover)
    with pytest.raises(lock.OutputInUse, match="taken over"):
        run(source, out)
    assert not folder_at(out).exists(".zmetadata")
