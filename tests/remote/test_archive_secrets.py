"""Nothing that the command prints or writes holds a secret, with Dask's log turned up."""

import os
import subprocess
import sys

import pytest
from archive_servers import KEY, PASSWORD, SECRET, SIGNATURE, USER, Reply, s3_error
from flat_files import snapshot

CITY = "--bbox 8,49,10,51 --res 0.5 --start 2021-07-01 --stop 2021-07-02 --step 1d"


def logged(arguments):
    command = [sys.executable, "-m", "satgrid_dask", *arguments]
    env = {**os.environ, "DASK_LOGGING__DISTRIBUTED": "debug"}
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=300)
    return done.stdout + done.stderr


@pytest.mark.parametrize("assets", ["http", "s3"])
def test_a_job_that_fails_on_a_worker_and_is_resumed(serve, orbits, tmp_path, assets):
    archive = serve(orbits, login=True, assets=assets)
    refusal = s3_error(400, "ExpiredToken") if assets == "s3" else Reply(401)
    refused = ["____20210702"]

    def meddle(request, reply):
        if request.server == "catalog" and assets == "http":
            reply.body = reply.body.replace(b'.nc"', f'.nc?sig={SIGNATURE}"'.encode())
        is_refused = any(each in request.path for each in refused)
        return refusal if is_refused and request.server in ("signed", "s3") else reply

    archive.meddle = meddle
    keys = ["--storage-option", f"key={KEY}", "--storage-option", f"secret={SECRET}"]
    command = [
        *("submit", "tropomi_no2", *CITY.split(), "--resume", *keys * (assets == "s3")),
        *("--catalog", archive.stac.replace("://", f"://{USER}:{PASSWORD}@")),
        *("--report", tmp_path / "report.json", "-o", tmp_path / "o.zarr"),
    ]
    shown = logged(command)
    assert "No file is at fault" in shown
    written = b"".join(snapshot(tmp_path).values())
    refused.clear()
    shown += logged(command)
    written += b"".join(snapshot(tmp_path).values())
    assert (tmp_path / "report.json").exists() and (tmp_path / "o.zarr/.zmetadata").exists()
    assert [each for each in archive.secrets if each.encode() in shown.encode() + written] == []
