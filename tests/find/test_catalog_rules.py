import json
import pickle
import shutil
from urllib.parse import urlencode

import pytest
from archive_servers import as_json, as_page
from flat_files import flat_source, write_flat
from typer.testing import CliRunner

import satgrid_dask as sg
from satgrid_dask.cli.app import app
from satgrid_dask.cli.archive_flags import Reaching
from satgrid_dask.errors import ArchiveError, ConfigError
from satgrid_dask.find import stac
from satgrid_dask.find.catalogs import _boxes
from satgrid_dask.find.choice import finder_for
from satgrid_dask.spec.archive import Archive
from satgrid_dask.spec.job import Job, settings_for

DAYS = sg.TimeSpec("2021-07-01", "2021-07-03")


def job(source="tropomi_no2", **archive):
    source = sg.load_config(source) if isinstance(source, str) else source
    settings, grid = settings_for(source), sg.GridSpec(1)
    return Job(source=source, grid=grid, time=DAYS, settings=settings, archive=Archive(**archive))


def find(source="tropomi_no2", **archive):
    return finder_for(job(source, **archive)).find(DAYS, None)


def names(found):
    return [file.path.rpartition("/")[2] for file in found.files]


def edit(archive, change, path="search"):
    """Lets `change` alter the pages of answers."""

    def meddle(request, reply):
        if path in request.path and reply.status == 200:
            page = json.loads(reply.body)
            change(page, request, reply)
            reply.body = json.dumps(page).encode()
        return reply

    archive.meddle = meddle


@pytest.mark.parametrize("catalog", ["cdse", "cmr"])
def test_one_copy_of_each_orbit_as_in_a_folder(serve, orbits, tmp_path, catalog):
    for orbit in sorted(orbits.glob("*.nc"))[:7]:
        shutil.copy(orbit, tmp_path)
    first, second, *_ = sorted(tmp_path.iterdir())
    shutil.copy(first, tmp_path / first.name.replace("OFFL", "RPRO").replace("_02_", "_03_"))
    shutil.copy(second, tmp_path / second.name.replace("020200", "020100"))
    shutil.copy(second, tmp_path / second.name.replace("NO2_", "HCHO"))
    serve(tmp_path, page=2)
    found = find(catalog=catalog)
    assert names(found) == names(find(sg.load_config("tropomi_no2", tmp_path)))
    assert len(found.files) == 7 and sum("superseded" in why for _, why in found.passed_over) == 2
    assert found.files[0].size == pytest.approx((tmp_path / names(found)[0]).stat().st_size)


def test_a_bin_that_runs_past_the_stop_gets_all_its_granules(serve, orbits):
    serve(orbits)
    time = sg.TimeSpec("2021-07-01", "2021-07-01", "3d", cut_at_stop=False)
    assert len(finder_for(job(catalog="cdse")).find(time, None).files) == 30


def test_stac_by_get_and_past_an_empty_page(serve, orbits):
    archive = serve(orbits, page=10)

    def change(page, request, reply):
        if request.path == "/stac":
            del page["links"][1]
        elif request.query.get("token") == "10" and "gap" not in request.query:
            again = f"{archive.stac}/search?{urlencode({**request.query, 'gap': 1})}"
            page.update(features=[], links=[{"rel": "next", "href": again}])

    edit(archive, change, "stac")
    assert len(find(catalog=archive.stac).files) == 30
    assert {each.method for each in archive.requests} == {"GET"}


def test_stac_that_stops_at_a_full_page_is_asked_in_halves(serve, orbits, monkeypatch):
    monkeypatch.setattr(stac, "PAGE_SIZE", 8)
    edit(serve(orbits), lambda page, *_: page.update(links=[]))
    assert len(find(catalog="cdse").files) == 30


def test_short_answers_are_asked_again_and_then_refused(serve, orbits):
    archive = serve(orbits)
    edit(archive, lambda page, *_: page.update(numberMatched=31))
    with pytest.raises(ArchiveError, match="counts 31 granules"):
        find(catalog="cdse")
    times = [1]

    def shorten(page, request, reply):
        if times and times.pop():
            del page["items"][5:]

    edit(archive, shorten)
    assert len(find(catalog="cmr").files) == 30
    edit(archive, lambda page, *_: page.update(items=page["items"][:5]))
    with pytest.raises(ArchiveError, match="counts 30 but lists only 5"):
        find(catalog="cmr")
    edit(archive, lambda page, request, reply: reply.headers.update({"CMR-Time-Out": "true"}))
    with pytest.raises(ArchiveError, match="timed out"):
        find(catalog="cmr")


def test_cmr_is_asked_by_name_and_version_or_by_id(serve, orbits):
    archive = serve(orbits)
    find(catalog="cmr", collection="A&B:2, C12-GES_DISC")
    by_name, by_id = (each.query for each in archive.requests)
    assert (by_name["short_name"], by_name["version"]) == ("A&B", "2")
    assert by_id["collection_concept_id"] == "C12-GES_DISC"


@pytest.mark.parametrize(
    "pair",
    [
        ("20210701_old", "20210701_new"),
        ("20210701.MOD04_L2.A2021182.0000.061.2021182131415", "20210701.MOD04_L2.0000.061.NRT"),
    ],
)
def test_versions_that_names_cannot_tell_apart_are_refused(serve, tmp_path, pair):
    for name in pair:
        write_flat(tmp_path, name, [1])
    edit(
        serve(tmp_path),
        lambda page, *_: page["items"][0]["umm"].update(CollectionReference={"Version": "3"}),
    )
    with pytest.raises(ConfigError, match=r"versions 2, 3.*flat:3"):
        find(flat_source(tmp_path), catalog="cmr", collection="flat")


def test_a_catalogue_cannot_name_local_files(serve, orbits):
    def localise(page, *_):
        for feature in page["features"][:1]:
            feature["assets"]["netcdf"]["href"] = f"file://{orbits}/{feature['id']}.nc"

    edit(serve(orbits), localise)
    found = find(catalog="cdse")
    assert len(found.files) == 29 and "no link" in found.passed_over[0][1]


@pytest.mark.parametrize(
    ("archive", "words"),
    [
        ({"catalog": "cmr", "collection": "S5P,unknown"}, "no collection 'unknown'"),
        ({"catalog": "cdse", "collection": "S5P,unknown"}, "no collection 'unknown'"),
        ({"catalog": "cdse", "collection": "x-nrti"}, "no granule of x-nrti.*from 2021-07-01"),
        ({"catalog": "cdse", "source": "gems_no2"}, "gems_no2 names no collection"),
        ({"catalog": "csde"}, "Did you mean 'cdse'"),
        ({"collection": "a"}, "needs --catalog"),
        ({"catalog": "cmr", "max_connections": 0}, "max_connections"),
        ({"storage_options": {"anon": True}}, "the files are local"),
    ],
)
def test_refusals(serve, orbits, archive, words):
    serve(orbits)
    with pytest.raises(ConfigError, match=words):
        find(**archive)


@pytest.mark.parametrize(
    "reply", [as_json({}), as_json([1]), as_page(b"<p>"), as_json({"items": 1})]
)
@pytest.mark.parametrize(("catalog", "path"), [("cmr", ""), ("cdse", ""), ("cdse", "search")])
def test_answers_of_something_else(serve, orbits, catalog, path, reply):
    serve(orbits).meddle = lambda request, honest: reply if path in request.path else honest
    with pytest.raises(sg.SatgridError, match=r"127\.0\.0\.1"):
        find(catalog=catalog)


@pytest.mark.parametrize("gas", ["no2", "hcho", "ch4", "co", "so2", "o3"])
def test_copernicus_is_asked_for_both_streams_as_its_api_takes_it(serve, orbits, gas):
    archive, asked = serve(orbits), job(f"tropomi_{gas}", catalog="cdse")
    finder_for(asked).find(DAYS, (8, 49, 10, 59))
    assert [json.loads(each.body) for each in archive.requests if each.method == "POST"] == [
        {
            "collections": [f"sentinel-5p-l2-{gas}-{stream}"],
            "datetime": "2021-06-30T00:00:00Z/2021-07-05T00:00:00Z",
            "bbox": [6, 48, 12, 60],
            "limit": 100,
        }
        for stream in ("rpro", "offl")
    ]


def test_copernicus_files_lie_behind_its_own_endpoint_unless_one_is_given(monkeypatch):
    monkeypatch.delenv("SATGRID_CDSE_URL")  # nothing is searched
    access = finder_for(job(catalog="cdse")).of_files
    assert access.options == {"endpoint_url": "https://eodata.dataspace.copernicus.eu"}
    assert (access.connections, access.requests_per_minute) == (4, 2000)
    mirror = {"endpoint_url": "https://mirror.invalid"}
    access = finder_for(job(catalog="cdse", storage_options=mirror, max_connections=9)).of_files
    assert (access.options, access.connections, access.requests_per_minute) == (mirror, 9, None)


@pytest.mark.parametrize("assets", ["http", "s3"])
def test_files_carry_only_the_credentials_that_they_need(serve, orbits, monkeypatch, assets):
    serve(orbits, assets=assets)
    for name in ("EARTHDATA_TOKEN", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, f"my-{name}")
    sent = pickle.dumps(find(catalog="cdse").files[0])
    assert (b"my-AWS" in sent, b"my-EARTHDATA" in sent) == (assets == "s3", assets == "http")


def test_boxes():
    assert _boxes((170, -1, 190, 1), 0) == [(170, -1, 180, 1), (-180, -1, -170, 1)]
    assert _boxes((200, 0, 210, 1), 0) == [(-160, 0, -150, 1)]
    assert _boxes((8, 49, 10, 59), 1) == [pytest.approx((6, 48, 12, 60))]
    assert _boxes((8, 80, 10, 89.5), 1) == [(-180, 79, 180, 90)]


def test_dry_run_lists_the_files(serve, orbits, tmp_path):
    archive = serve(orbits, login=True)
    flags = "--catalog cmr --bbox 8,49,10,51 --start 2021-07-01 --stop 2021-07-01 --dry-run -o"
    result = CliRunner().invoke(app, ["submit", "tropomi_no2", *flags.split(), f"{tmp_path}/o.nc"])
    assert result.exit_code == 0, result.exception
    assert f"kiB {archive.files}/S5P_OFFL" in result.output and " to grid (" in result.output


def test_storage_options_on_the_command_line():
    pairs = ["anon=true", "secret=12=3", "key=007", "client_kwargs.verify=False", 'a={"b": 1}']
    assert Reaching(storage_option=pairs).archive.storage_options == {
        "anon": True,
        "secret": "12=3",
        "key": "007",
        "client_kwargs": {"verify": False},
        "a": {"b": 1},
    }
    for wrong in (["hunter2"], ["a={hunter2"], ["a=hunter2", "a.b=1"], ["a=1", "a=hunter2"]):
        with pytest.raises(ConfigError) as caught:
            _ = Reaching(output_storage_option=wrong).output_options
        assert "hunter2" not in str(caught.value)
    assert "hunter2" not in repr(job(storage_options={"secret": "hunter2"}))
