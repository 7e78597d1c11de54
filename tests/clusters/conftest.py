import os
import subprocess
import sys

import pandas as pd
import pytest
from cluster_support import JOB
from whole_job import job_flags


@pytest.fixture(scope="session")
def local_result(orbits, cli, tmp_path_factory):
    out = tmp_path_factory.mktemp("local") / "no2.zarr"
    cli(*JOB, "--folder", orbits, "-o", out)
    return out


@pytest.fixture(scope="session")
def whole_job(tmp_path_factory):
    return job_flags(tmp_path_factory.mktemp("districts"))


@pytest.fixture(scope="session")
def local_table(whole_job, orbits, cli, tmp_path_factory):
    """The bytes of the whole job's table, from files on a disk."""
    out = tmp_path_factory.mktemp("local") / "no2.csv"
    cli(*whole_job, "--folder", orbits, "-o", out)
    rows = pd.read_csv(out)[["weekday", "region"]].values.tolist()
    assert rows == [[3, "Nord"], [3, "Süd"], [4, "Nord"], [4, "Süd"]]
    return out.read_bytes()


@pytest.fixture(scope="session")
def other_python():
    python = os.environ.get("SATGRID_OTHER_PYTHON")
    if not python:
        pytest.skip("point SATGRID_OTHER_PYTHON at another version that has satgrid-dask")
    minor = subprocess.check_output([python, "-c", "import sys; print(sys.version_info.minor)"])
    assert int(minor) != sys.version_info.minor
    return python
