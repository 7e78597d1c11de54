import os
import subprocess
import sys
from collections import Counter

from satgrid_dask.spec.settings import Settings


def forms_in(cache):
    return Counter(path.name.partition("-")[0] for path in cache.glob("*.nbc"))


def test_the_job_takes_what_was_compiled_ahead_and_only_a_first_run_says_so(orbits, cli, tmp_path):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    ahead = ["-m", "satgrid_dask.kernels.compile_ahead", Settings().model_dump_json(), "1"]
    subprocess.run([sys.executable, *ahead], env=env, check=True)
    compiled = forms_in(tmp_path / "cache")
    assert {"exact_shares", "_add_blocks"} <= compiled.keys()
    next((tmp_path / "cache").glob("end_of_batch-*")).unlink()

    job = ["submit", "tropomi_no2", *sorted(orbits.iterdir())[:2], "--overwrite"]
    assert "Compiling the kernels" in cli(*job, "-o", tmp_path / "o.zarr", env=env)
    assert compiled.items() <= forms_in(tmp_path / "cache").items()
    assert "Compiling" not in cli(*job, "-o", tmp_path / "o.zarr", env=env)
