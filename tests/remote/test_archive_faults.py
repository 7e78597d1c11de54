"""What servers do wrong, and what a job makes of it."""

import gc
import itertools
import os
import tempfile
import threading
import time
from email.utils import formatdate
from functools import partial

import numpy as np
import pandas as pd
import pytest
from archive_servers import BUCKET, LOGIN_PAGE, Reply, as_page, s3_error
from flat_files import DEGREE, TIME, corner_series, flat_source, write_flat
from hypothesis import given, settings
from hypothesis import strategies as st

import satgrid_dask as sg
from satgrid_dask import tuning
from satgrid_dask.engine import graph
from satgrid_dask.errors import ArchiveError, InputError
from satgrid_dask.find import listing
from satgrid_dask.read.formats.blobs import open_blob
from satgrid_dask.remote import copies, retrying, spool

CONTENT = np.random.default_rng(0).bytes(1_500_000)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "a.nc").write_bytes(CONTENT)
    return tmp_path


@pytest.fixture(params=["http", "s3"])
def place(request, serve, folder):
    archive = serve(folder, assets=request.param)
    return archive, f"s3://{BUCKET}" if request.param == "s3" else archive.files


def whole(url):
    with open_blob(url) as blob:
        return blob.read(0, blob.size)


def first(replies, of=lambda request: True):
    """Answers with `replies`, each a function of the honest one, and after them honestly."""
    left = iter(replies)
    return lambda request, reply: next(left, lambda r: r)(reply) if of(request) else reply


def cut(reply, **headers):
    return Reply(reply.status, reply.body, reply.headers | headers, len(reply.body) // 2)


@pytest.mark.parametrize("memory", [0, 500_000, 1 << 30])
def test_any_reads_give_the_files_bytes_and_fetch_them_about_once(
    serve, folder, monkeypatch, memory
):
    monkeypatch.setattr(spool, "MOST_IN_MEMORY", spool.Spool._all_in_memory + memory)
    archive = serve(folder)
    monkeypatch.setattr(copies, "_GAP", 0)
    monkeypatch.setattr(copies, "_LONGEST", 200_000)
    extent = st.tuples(st.integers(0, len(CONTENT) - 1), st.integers(1, 400_000))

    @settings(max_examples=25, deadline=None, derandomize=True)
    @given(st.lists(st.lists(extent, min_size=1, max_size=4), max_size=4))
    def check(rounds):
        archive.requests.clear()
        with open_blob(f"{archive.files}/a.nc") as blob:
            for extents in rounds:
                blob.prefetch(extents[1:])
                for offset, count in extents:
                    blob.stream.seek(offset)
                    assert blob.stream.read(count) == CONTENT[offset : offset + count]
        asked = sorted(
            tuple(map(int, each.headers["range"][6:].split("-"))) for each in archive.requests
        )
        assert all(one[1] < other[0] for one, other in itertools.pairwise(asked))

    check()


@pytest.mark.parametrize("status", [429, 503])
def test_retry_after_is_heeded(place, status):
    archive, root = place
    archive.meddle = first([lambda _: s3_error(status, "SlowDown", **{"Retry-After": "0.3"})])
    assert whole(f"{root}/a.nc") == CONTENT
    assert archive.requests[1].began - archive.requests[0].began >= 0.3


def test_retry_after_as_a_date_and_beyond_patience(place):
    assert 50 < retrying.Passing("", formatdate(time.time() + 60, usegmt=True)).wait <= 60
    assert retrying.Passing("", "soon").wait == 0
    archive, root = place
    archive.meddle = lambda *_: Reply(429, headers={"Retry-After": "86400"})
    with pytest.raises(ArchiveError, match=r"429.*pause of 86,400 seconds"):
        whole(f"{root}/a.nc")
    assert len(archive.requests) == 1


def test_a_server_that_is_busy_from_the_start_gets_every_try(place):
    archive, root = place
    archive.meddle = first([lambda _: Reply(429)] * len(retrying.PAUSES))
    assert whole(f"{root}/a.nc") == CONTENT


def test_listing_is_retried_and_names_the_cause(place):
    archive, root = place
    archive.meddle = first([lambda _: Reply(503)] * 2)
    assert [each.name for each in listing.entries(root)] == ["a.nc"]
    archive.meddle = lambda *_: Reply(503)
    with pytest.raises(ArchiveError, match="503"):
        listing.entries(root)
    archive.meddle = lambda *_: s3_error(401, "Unauthorized")
    for look in (listing.entries, listing.status):
        with pytest.raises(ArchiveError, match="Unauthorized"):
            look(f"{root}/a.nc")


def test_a_server_that_ignores_ranges_sends_the_file_once(place):
    archive, root = place
    archive.ranges = False
    assert whole(f"{root}/a.nc") == CONTENT
    assert archive.fetched[1] == len(CONTENT)


@pytest.mark.parametrize("ranges", [True, False])
def test_cut_off_bodies(place, ranges):
    archive, root = place
    archive.ranges = ranges
    archive.meddle = first([cut] * 3, lambda request: request.method == "GET")
    assert whole(f"{root}/a.nc") == CONTENT
    archive.meddle = lambda request, reply: cut(reply)
    with pytest.raises(ArchiveError, match="No file is at fault"):
        whole(f"{root}/a.nc")


def test_cut_off_range_of_no_stated_length_and_wrong_ranges(serve, folder):
    archive = serve(folder)
    elsewhere = {"Content-Range": f"bytes 7-9/{len(CONTENT)}"}
    archive.meddle = first(
        [lambda r: cut(r, **{"Content-Length": None}), lambda _: Reply(206, b"abc", elsewhere)]
    )
    assert whole(f"{archive.files}/a.nc") == CONTENT


def test_a_burst_answered_with_403_is_tried_again(serve, folder):
    archive = serve(folder)
    archive.meddle = first([lambda r: r, lambda _: Reply(403), lambda _: Reply(403)])
    assert whole(f"{archive.files}/a.nc") == CONTENT


@pytest.mark.parametrize("page", [as_page(b"<p>Welcome"), Reply(200, LOGIN_PAGE)])
def test_a_page_with_status_200_is_no_file(serve, folder, page):
    archive = serve(folder)
    archive.meddle = lambda *_: page
    with pytest.raises(ArchiveError, match="a web page came instead"):
        whole(f"{archive.files}/a.nc")


def test_a_file_that_changes_is_not_pieced_together(serve, folder):
    with open_blob(f"{serve(folder).files}/a.nc") as blob:
        os.utime(folder / "a.nc", ns=(1, 1))
        with pytest.raises(ArchiveError, match="changed while"):
            blob.read(1_000_000, 10)
        blob.failure = None


def test_no_room_for_fetched_bytes_is_not_the_files_fault(serve, folder, monkeypatch):
    monkeypatch.setattr(spool, "MOST_IN_MEMORY", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(folder / "absent"))
    with pytest.raises(sg.SatgridError, match=r"Cannot keep fetched data in .*absent.*TMPDIR"):
        whole(f"{serve(folder).files}/a.nc")


def test_an_empty_file(place, folder):
    (folder / "empty.nc").touch()
    assert whole(f"{place[1]}/empty.nc") == b""


def test_a_proxy_is_used(serve, folder, monkeypatch):
    archive = serve(folder)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", archive.url["data"])
    assert whole(f"{archive.url['catalog']}/files/a.nc") == CONTENT
    assert archive.to("data") and not archive.to("catalog")
    monkeypatch.setenv("https_proxy", archive.url["data"])
    with pytest.raises(ArchiveError):
        whole(archive.url["catalog"].replace("http", "https") + "/files/a.nc")
    assert archive.requests[-1].method == "CONNECT"


def test_a_proxy_is_used_for_a_bucket(serve, folder, monkeypatch):
    archive = serve(folder, assets="s3")
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("AWS_ENDPOINT_URL", archive.url["catalog"])
    monkeypatch.setenv("http_proxy", archive.url["s3"])
    assert whole(f"s3://{BUCKET}/a.nc") == CONTENT
    assert not archive.to("catalog")


def test_start_ups_timer_leaves_the_collector_off_during_a_read(serve, folder, monkeypatch):
    monkeypatch.setattr(gc, "freeze", lambda: None)
    monkeypatch.setattr(tuning, "_START_UP_SECONDS", 600)
    monkeypatch.setattr(tuning, "_STARTED", threading.Event())
    tuning._pause_collector()
    with open_blob(f"{serve(folder).files}/a.nc"):
        tuning.end_start_up()
        assert not gc.isenabled()
    assert gc.isenabled()


class Days:
    def __init__(self, folder):
        self.folder, self.out = folder / "in", folder / "o.zarr"
        self.source = flat_source(self.folder, TIME)
        for day in (1, 2, 3):
            write_flat(self.folder, f"2021070{day}", [day], times=[f"2021-07-0{day}T12"])

    def run(self, catalog, stop=3, **options):
        days = sg.TimeSpec("2021-07-01", f"2021-07-0{stop}", "1d")
        options |= {"catalog": catalog, "collection": "flat", "backend": "sequential"}
        return sg.submit(self.source, DEGREE, days, out=self.out, resume=True, **options)


@pytest.mark.parametrize(
    ("assets", "refusal", "words"),
    [
        ("http", Reply(401), "401"),
        ("http", Reply(503), "503"),
        ("http", as_page(LOGIN_PAGE), "web page"),
        ("s3", s3_error(400, "ExpiredToken"), "ExpiredToken"),
        ("s3", s3_error(403, "AccessDenied"), "AccessDenied"),
    ],
)
def test_a_refusal_in_mid_job_stops_it_resumably(serve, tmp_path, assets, refusal, words):
    days = Days(tmp_path)
    archive = serve(days.folder, login=True, assets=assets)
    days.run("cdse", stop=1)
    archive.meddle = lambda request, reply: refusal if "20210703" in request.path else reply
    with pytest.raises(ArchiveError, match=words) as caught:
        days.run("cdse", keep_going=True)
    assert "damaged" not in str(caught.value) and corner_series(days.out) == [1]
    archive.meddle = lambda request, reply: reply
    assert days.run("cdse")["bins"]["kept"] >= 1
    assert corner_series(days.out) == [1, 2, 3]


@pytest.mark.parametrize("name", ["o.zarr", "o.nc", "o.csv"])
def test_an_outage_in_a_first_run_keeps_the_finished_bins(
    name, serve, tmp_path, client, monkeypatch
):
    monkeypatch.setattr(graph, "MOST_FILES", 1)
    days = Days(tmp_path)
    archive, marks = serve(days.folder), tmp_path / f"{name}.partial" / "bins"

    def down_once_a_bin_is_done(request, reply):
        if "20210703" not in request.path:
            return reply
        give_up = time.monotonic() + 60
        while not list(marks.glob("[0-9]")) and time.monotonic() < give_up:
            time.sleep(0.01)
        return Reply(503)

    archive.meddle = down_once_a_bin_is_done
    period = sg.TimeSpec("2021-07-01", "2021-07-03", "1d")
    options = {"catalog": "cmr", "collection": "flat", "keep_going": True, "client": client}
    site = sg.site_regions(pd.DataFrame({"name": ["here"], "lat": [0.5], "lon": [0.5]}), "5km")
    target, out = site if name == "o.csv" else DEGREE, tmp_path / name
    submit = partial(sg.submit, days.source, target, period, out=out, **options)
    with pytest.raises(ArchiveError, match=r"503.*--resume|503.*resume=True"):
        submit()
    archive.meddle = lambda request, reply: reply
    assert submit(resume=True)["bins"]["kept"] >= 1
    assert (pd.read_csv(out).x.tolist() if name == "o.csv" else corner_series(out)) == [1, 2, 3]
    assert not marks.parent.exists()
    if name != "o.zarr":
        with pytest.raises(sg.SatgridError, match="is finished, and only a Zarr output"):
            submit(resume=True)


def test_a_missing_file_is_the_files_fault(serve, tmp_path):
    days = Days(tmp_path)
    archive = serve(days.folder)
    archive.meddle = lambda request, reply: Reply(404) if "20210702" in request.path else reply
    with pytest.raises(InputError, match="no such file"):
        days.run("cmr")
    assert len(days.run("cmr", keep_going=True)["files"]["skipped"]) == 1


def test_a_daily_update_reads_only_what_is_new_though_links_change(serve, tmp_path):
    days = Days(tmp_path)
    days.run(serve(days.folder).stac, stop=2)
    archive = serve(days.folder)

    def signed(request, reply):
        if request.server == "catalog":
            reply.body = reply.body.replace(b'.nc"', b'.nc?sig=51gnature"')
        return reply

    archive.meddle = signed
    report = days.run(archive.stac)
    assert report["bins"] == {"computed": 1, "kept": 2} and corner_series(days.out) == [1, 2, 3]
    assert not any("20210702" in each.path for each in archive.to("data"))
    assert "51gnature" not in (days.out / "time/ledger.json").read_text()
    write_flat(days.folder, "20210702", [20] * 999, times=["2021-07-02T12"] * 999)
    assert days.run(archive.stac)["bins"] == {"computed": 1, "kept": 2}
    assert corner_series(days.out) == [1, 20, 3]
