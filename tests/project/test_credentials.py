import functools
import http.server
import pickle
import threading

import pytest
from flat_files import DEGREE, flat_source, snapshot, write_flat

import satgrid_dask as sg
from satgrid_dask.errors import InputError
from satgrid_dask.redaction import redact


@pytest.mark.parametrize(
    "url",
    [
        "https://me:SECRET@host/a.nc",
        "https://me@x.org:SECRET@host/a.nc",
        "https://me:p@SE/CRET@host/a.nc",
        "https://SECRET@host/a.nc",
        "https://host/a.nc?a=it's&token=SECRET",
        "https://me:SECRET@host/a.nc?user=me@x.org&token=SECRET",
    ],
)
def test_redaction(url):
    assert redact(url) == "https://host/a.nc"
    assert (
        redact(f"Cannot read {url!r}: no.").replace('"', "'")
        == "Cannot read 'https://host/a.nc': no."
    )
    assert str(pickle.loads(pickle.dumps(InputError(url, "no")))) == "https://host/a.nc: no"


def test_none_reaches_the_output_or_the_report(tmp_path):
    write_flat(tmp_path / "in", "20210701", [1])
    (tmp_path / "in/flat_20210702.nc").write_text("<html>")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "in")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        site = f"http://me:SECRET@127.0.0.1:{server.server_port}"
        files = [f"{site}/flat_2021070{day}.nc?token=SECRET" for day in (1, 2)]
        options = {"files": files, "keep_going": True, "backend": "sequential"}
        report = sg.submit(flat_source(tmp_path / "in"), DEGREE, out=tmp_path / "o.zarr", **options)
        server.shutdown()
    assert (report["files"]["gridded"], len(report["files"]["skipped"])) == (1, 1)
    assert "SECRET" not in repr(report)
    assert not any(b"SECRET" in content for content in snapshot(tmp_path / "o.zarr").values())
