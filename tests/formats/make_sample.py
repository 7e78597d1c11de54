"""Store a sample of the current format, once for each version.

PYTHONPATH=tests/support python tests/formats/make_sample.py
"""

import contextlib
import os
import tarfile
import tempfile
from pathlib import Path
from unittest import mock

from flat_files import DEGREE, TIME, flat_source, write_flat

import satgrid_dask as sg
from satgrid_dask.store.schema import FORMAT_VERSION
from satgrid_dask.store.staging import Staging


def run(out, last_day, **options):
    source = sg.load_config("in/flat.toml", folder="in")
    days = sg.TimeSpec("2021-07-01", f"2021-07-0{last_day}", "1d")
    return sg.submit(source, DEGREE, days, out=out, stats="std", backend="sequential", **options)


def without_owner(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    archive = Path(__file__).resolve().with_name(f"version-{FORMAT_VERSION}.tar.gz")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        flat_source(Path("in"), TIME)
        for day in (1, 2, 3):
            times = [f"2021-07-0{day}T12"] * 2
            os.utime(write_flat(Path("in"), f"2021070{day}", [0, 2 * day], times=times), (1e9, 1e9))
        run("finished.zarr", 2)
        run("finished.nc", 2)
        with (
            mock.patch.object(Staging, "commit", side_effect=EOFError),
            contextlib.suppress(EOFError),
        ):
            run("unfinished.zarr", 2)
        with tarfile.open(archive, "x:gz") as tar:
            for name in sorted(os.listdir()):
                tar.add(name, filter=without_owner)
