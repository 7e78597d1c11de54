import pickle

import pytest
from archive_servers import BUCKET, KEY, PASSWORD, SECRET, TOKEN, USER, Reply

from satgrid_dask.access import Access, Credentials, with_access
from satgrid_dask.errors import ArchiveError, ConfigError
from satgrid_dask.read.formats.blobs import open_blob
from satgrid_dask.remote.threads import together

CONTENT = bytes(range(256)) * 4000


@pytest.fixture
def folder(tmp_path):
    for name in "abcdef":
        (tmp_path / f"{name}.nc").write_bytes(CONTENT)
    return tmp_path


@pytest.fixture
def archive(serve, folder, monkeypatch):
    """It needs a login, and this process has none."""
    archive = serve(folder, login=True)
    monkeypatch.delenv("EARTHDATA_PASSWORD")
    return archive


def urls(archive, names="a", service="cmr", **options):
    access = Access(options, Credentials.here([archive.files]), service)
    return [with_access(f"{archive.files}/{name}.nc", access) for name in names]


def whole(url):
    with open_blob(url) as blob:
        return blob.read(0, blob.size)


def shown_credentials(archive):
    return {
        (each.server, each.headers["authorization"].split()[0])
        for each in archive.requests
        if "authorization" in each.headers
    }


@pytest.mark.parametrize("way", ["environment", "netrc"])
def test_the_password_goes_once_and_to_the_login_host_alone(archive, folder, monkeypatch, way):
    entry = f"machine 127.0.0.1 login {USER} password {PASSWORD}\n" * (way == "netrc")
    (folder / "netrc").write_text(f"{entry}default login other password other\n")
    monkeypatch.setenv("NETRC", str(folder / "netrc"))
    if way == "environment":
        monkeypatch.setenv("EARTHDATA_PASSWORD", PASSWORD)
    assert together(whole, urls(archive, "abcdef"), 6) == [CONTENT] * 6
    assert shown_credentials(archive) == {("login", "Basic")}
    assert len(archive.to("login")) == 1


def test_a_token_goes_to_the_data_host_but_not_to_the_signed_url(archive, monkeypatch):
    monkeypatch.setenv("EARTHDATA_TOKEN", f"{TOKEN}\n")
    assert whole(*urls(archive)) == CONTENT
    assert shown_credentials(archive) == {("data", "Bearer")}
    assert len(archive.to("data")) == 1 < len(archive.to("signed"))


def test_a_token_is_not_shown_to_other_archives(archive, monkeypatch):
    monkeypatch.setenv("EARTHDATA_TOKEN", TOKEN)
    archive.login = False
    assert whole(*urls(archive, service="elsewhere")) == CONTENT
    assert not shown_credentials(archive)


def test_a_header_is_an_option_and_other_options_are_refused(archive):
    assert whole(*urls(archive, headers={"Authorization": f"Bearer {TOKEN}"})) == CONTENT
    with pytest.raises(ConfigError, match="'anon' does not apply"):
        whole(*urls(archive, anon=True))


def test_a_signature_and_a_cookie_that_run_out_are_renewed(archive, monkeypatch):
    monkeypatch.setenv("EARTHDATA_PASSWORD", PASSWORD)
    with open_blob(*urls(archive)) as blob:
        archive.epoch += 1
        assert blob.read(0, blob.size) == CONTENT
    assert len(archive.to("login")) == 2


@pytest.mark.parametrize(
    ("variable", "advice"),
    [
        ("UNUSED", "Set EARTHDATA_TOKEN"),
        ("EARTHDATA_PASSWORD", "Check the Earthdata user name"),
        ("EARTHDATA_TOKEN", "may have expired"),
    ],
)
def test_a_failed_login_is_tried_once(archive, monkeypatch, variable, advice):
    monkeypatch.setenv(variable, "not-the-one")
    for url in urls(archive, "abc"):
        with pytest.raises(ArchiveError, match=f"login at 127.0.0.1 failed.*{advice}") as caught:
            whole(url)
        assert "not-the-one" not in str(caught.value)
    assert len(archive.to("login")) == 1


def test_no_signature_shows_in_an_error_or_a_log(archive, monkeypatch, caplog):
    monkeypatch.setenv("EARTHDATA_PASSWORD", PASSWORD)
    archive.meddle = lambda request, reply: Reply(cut=-1) if request.server == "signed" else reply
    (url,) = urls(archive)
    with caplog.at_level("INFO"), pytest.raises(ArchiveError) as caught:
        whole(url)
    shown = f"{caught.value!r} {caught.value.__context__} {caplog.text} {url.access}"
    assert not any(secret in shown for secret in archive.secrets)


def test_a_broken_netrc_is_named_but_not_quoted(folder, monkeypatch):
    (folder / "netrc").write_text(f"machine a login b password two {PASSWORD}\n")
    monkeypatch.setenv("NETRC", str(folder / "netrc"))
    with pytest.raises(ConfigError, match="netrc cannot be understood") as caught:
        Credentials.here()
    assert PASSWORD not in str(caught.value)
    assert Credentials.here([f"s3://{BUCKET}"]).of_host == {}  # a bucket's job is not held up


def test_s3_keys_and_endpoint_travel_to_a_process_that_has_none(serve, folder, monkeypatch):
    archive = serve(folder, login=True, assets="s3")
    sent = pickle.dumps(with_access(f"s3://{BUCKET}/a.nc", Access({}, Credentials.here())))
    (folder / "aws").write_text(f"[default]\nendpoint_url = {archive.url['catalog']}\n")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(folder / "aws"))  # in place of Amazon's own
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_ENDPOINT_URL"):
        monkeypatch.delenv(name)
    url = pickle.loads(sent)
    assert url.access.credentials.s3_endpoint == archive.url["s3"]
    assert whole(url) == CONTENT


def test_a_private_bucket_asks_for_keys_and_takes_them_as_options(serve, folder):
    serve(folder, assets="s3").login = True
    with pytest.raises(ArchiveError, match=r"No keys were found.*AWS_ACCESS_KEY_ID"):
        whole(f"s3://{BUCKET}/a.nc")
    access = Access({"key": KEY, "secret": SECRET})
    assert whole(with_access(f"s3://{BUCKET}/a.nc", access)) == CONTENT
    with pytest.raises(ConfigError, match="anonymus"):
        whole(with_access(f"s3://{BUCKET}/a.nc", Access({"anonymus": True})))
