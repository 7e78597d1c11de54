import pytest
from cluster_support import JOB


@pytest.fixture(scope="session")
def local_result(orbits, cli, tmp_path_factory):
    out = tmp_path_factory.mktemp("local") / "no2.zarr"
    cli(*JOB, "--folder", orbits, "-o", out)
    return out
