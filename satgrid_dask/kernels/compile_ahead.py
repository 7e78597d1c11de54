"""On the first run, a second process compiles the later kernels while the job compiles the first.

Numba compiles one function at a time in each process. The two meet in the cache on disk.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from satgrid_dask.footprints import Footprints, Variable
from satgrid_dask.jit import is_stored
from satgrid_dask.kernels.boxes import end_of_batch, frame_of
from satgrid_dask.kernels.methods import METHODS
from satgrid_dask.kernels.placement import Placement
from satgrid_dask.kernels.spread import spread
from satgrid_dask.reduce.columns import columns_for
from satgrid_dask.reduce.partial import merge
from satgrid_dask.spec.grid import Window
from satgrid_dask.spec.settings import Settings


def is_first_run() -> bool:
    return not is_stored(end_of_batch)


@contextmanager
def compiling_ahead(settings: Settings, variables: int) -> Iterator[None]:
    """Whatever becomes of the second process, the job compiles what it then lacks."""
    command = [sys.executable, "-P", "-m", __name__, settings.model_dump_json(), str(variables)]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        try:
            yield
        finally:
            process.kill()


def compile_spread_and_merge(settings: Settings, count: int) -> None:
    """By gridding one footprint that is placed by hand. Most products are in float32."""
    variables = [Variable(f"v{number}") for number in range(count)]
    lat, lon = np.array([[[0, 0, 1, 1]], [[0, 1, 1, 0]]], np.float32)
    footprints = Footprints(
        np.ones((count, 1), np.float32), lat, lon, lat[:, 0].copy(), lon[:, 0].copy()
    )
    frame, boxes = frame_of(0.0, 0.0, (1.0, 1.0), (1, 1), False), np.array([[0, 1, 0, 1]], np.int32)
    shapes = METHODS[settings.method].shapes(footprints)
    partial = spread(Placement(footprints, shapes, boxes, frame, settings), variables)
    merge([partial, partial], Window(0, 0, 1, 1), columns_for(variables, settings))


if __name__ == "__main__":
    import gc

    gc.disable()
    compile_spread_and_merge(Settings.model_validate_json(sys.argv[1]), int(sys.argv[2]))
