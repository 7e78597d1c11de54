import atexit
import os
import socket
import subprocess
import sys
import uuid
from pathlib import Path

import pytest

pytest_plugins = ["archive_jobs", "result_fixtures"]

REAL = Path(os.environ.get("SATGRID_REAL_FILES", Path(__file__).parents[2] / "shared" / "real"))

# No test reaches a real service, a metadata address, or the logins of whoever runs it.
for name in [name for name in os.environ if name.startswith(("AWS_", "EARTHDATA_"))]:
    del os.environ[name]
_HELD = socket.socket()  # bound but not listening, so the port is ours and refuses
_HELD.bind(("127.0.0.1", 0))
atexit.register(_HELD.close)
_REFUSING = f"http://127.0.0.1:{_HELD.getsockname()[1]}"
_NOWHERE = (
    "SATGRID_CDSE_URL",
    "SATGRID_CMR_URL",
    "SATGRID_EARTHDATA_LOGIN_URL",
    "AWS_ENDPOINT_URL",
)
os.environ.update(dict.fromkeys(_NOWHERE, _REFUSING), AWS_EC2_METADATA_DISABLED="true")
os.environ.update(
    dict.fromkeys(("NETRC", "AWS_SHARED_CREDENTIALS_FILE", "AWS_CONFIG_FILE"), os.devnull)
)


@pytest.fixture(scope="session")
def real():
    if not REAL.is_dir():
        pytest.skip("no real Level-2 files: point SATGRID_REAL_FILES at their folder")
    return REAL


@pytest.fixture(scope="session")
def s3_server():
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def s3_bucket(s3_server, monkeypatch):
    """The keys are set for one test only, or the workers of later tests would inherit them."""
    import fsspec

    monkeypatch.setenv("AWS_ENDPOINT_URL", s3_server)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "testing")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "testing")
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    name = f"bucket-{uuid.uuid4().hex[:8]}"
    fsspec.filesystem("s3").mkdir(name)
    return f"s3://{name}"


@pytest.fixture(scope="session")
def orbits(tmp_path_factory):
    """A folder of 30 coarse synthetic NO2 orbits, from 1 July 2021 into the 3rd. Read only."""
    from satgrid_dask.tools.synthetic import write_orbits

    folder = tmp_path_factory.mktemp("orbits")
    write_orbits(folder, orbits=30, size=(200, 24))
    return folder


@pytest.fixture(scope="session")
def client():
    """Two threads of this process. It is not the default client."""
    from satgrid_dask.clusters.choice import ClusterChoice
    from satgrid_dask.clusters.connect import connect

    with connect(ClusterChoice(workers=2)) as connected:
        yield connected


@pytest.fixture(scope="session")
def cli():
    """Run the command in a process of its own, check its exit code and return all it printed."""

    def run(*args, code=0, **options):
        command = [sys.executable, "-m", "satgrid_dask", *map(str, args)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
        printed = done.stdout + done.stderr
        assert done.returncode == code, printed
        assert "Traceback" not in printed, printed
        return printed

    return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """In CI, a skip is a failure unless the test needs a GPU."""
    report = yield
    if report.skipped and os.environ.get("CI") and not item.get_closest_marker("gpu"):
        report.outcome, report.longrepr = "failed", f"Skipped in CI: {report.longrepr}"
    return report
