"""One core's speed at each step: inflating, reading, each method, and `center` against NumPy."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import deflate
import h5py
import numpy as np
from measuring import at_least, print_header, print_row
from workload import COLUMN, Workload, parser

from satgrid_dask import GridSpec, load_config
from satgrid_dask.footprints import Footprints, Variable
from satgrid_dask.grids.kinds import grid_for
from satgrid_dask.kernels.methods import METHODS
from satgrid_dask.kernels.spread import spread
from satgrid_dask.read.reader import read_granule
from satgrid_dask.read.request import Granule, ReadRequest
from satgrid_dask.reduce.partial import Partial
from satgrid_dask.reduce.statistics import finaliser_for
from satgrid_dask.spec.settings import Settings

BOUNDS = "PRODUCT/SUPPORT_DATA/GEOLOCATIONS/{}_bounds"
NEEDED = (COLUMN, "PRODUCT/qa_value", BOUNDS.format("latitude"), BOUNDS.format("longitude"))


def best_of(function: Callable[[], object], repeats: int = 3) -> float:
    """The first call, which may compile, does not count."""
    seconds = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        function()
        seconds.append(time.perf_counter() - began)
    return min(seconds[1:])


def packed_chunks(orbit: Path) -> list[tuple[bytes, int]]:
    with h5py.File(orbit) as file:
        return [
            (
                variable.id.read_direct_chunk(variable.id.get_chunk_info(number).chunk_offset)[1],
                int(np.prod(variable.chunks)) * variable.dtype.itemsize,
            )
            for variable in map(file.get, NEEDED)
            for number in range(variable.id.get_num_chunks())
        ]


def inflate(chunks: list[tuple[bytes, int]]) -> None:
    for chunk in chunks:
        deflate.zlib_decompress(*chunk)


def grid(granule: Granule, settings: Settings) -> Partial:
    return spread(grid_for(GridSpec(0.1)).place(granule.footprints, settings)[0], granule.variables)


def center_against_bincount() -> tuple[float, float]:
    """A sinusoidal tile of 2400 × 2400 pixels and 7 bands, to means on a 0.05° grid."""
    steps = (np.arange(2400) + 0.5) / 240
    lat = np.repeat(50 - steps, 2400)
    lon = np.tile(steps - 100, 2400) / np.cos(np.radians(lat))
    lat, lon = lat.astype(np.float32), lon.astype(np.float32)
    bands = np.random.default_rng(0).random((7, len(lat)), np.float32)
    box, settings = (
        GridSpec(0.05, west=-160, south=40, east=-110, north=50),
        Settings(method="center"),
    )
    variables = [Variable(f"band{number}") for number in range(7)]
    finaliser = finaliser_for(variables, settings)

    def ours() -> list[np.ndarray]:
        sums = spread(
            grid_for(box).place(Footprints(bands, lat=lat, lon=lon), settings)[0], variables
        )
        return [
            finaliser.dense(sums, field, grid_for(box).whole)[0] for field in finaliser.fields[:7]
        ]

    def numpy() -> list[np.ndarray]:
        rows, cols = box.shape
        row = np.floor((lat.astype(float) - box.south) * 20).astype(np.intp)
        col = np.floor((lon.astype(float) - box.west) * 20).astype(np.intp)
        inside = (row >= 0) & (row < rows) & (col >= 0) & (col < cols)
        cell = np.where(inside, row * cols + col, rows * cols)
        count, *sums = (np.bincount(cell, each, rows * cols + 1)[:-1] for each in (None, *bands))
        with np.errstate(invalid="ignore"):
            return [(each / count).reshape(rows, cols) for each in sums]

    np.testing.assert_allclose(ours(), numpy(), rtol=1e-6)
    return best_of(ours, 7), best_of(numpy, 7)


def main() -> None:
    orbits = Workload(parser(__doc__).parse_args()).orbits
    source = load_config("tropomi_no2")
    print_header("On one core", "Seconds", "Result", "Target")
    floor = sum(best_of(partial(inflate, packed_chunks(orbit))) for orbit in orbits)
    print_row("the floor: inflating the day's needed chunks", f"{floor:.2f}", "", "")
    request = ReadRequest(source, "corners")
    reading = sum(best_of(partial(read_granule, str(orbit), request)) for orbit in orbits)
    print_row("reading and filtering the day", f"{reading:.2f}", "", "")
    for name, method in METHODS.items():
        granule = read_granule(str(orbits[0]), ReadRequest(source, method.geometry))
        seconds = best_of(partial(grid, granule, Settings(method=name)))
        rate = f"{len(granule.footprints) / seconds / 1e6:.3g} million footprints/s"
        print_row(f"`{name}`, one orbit at 0.1°", f"{seconds:.3f}", rate, "")
    size = grid(read_granule(str(orbits[0]), request), Settings()).nbytes
    print_row("that orbit's partial grid, for `exact`", "", f"{size / 1e6:.0f} MB", "")
    ours, numpy = center_against_bincount()
    title = "NumPy's bincount ÷ `center`, 2400 × 2400 × 7 bands"
    print_row(title, f"{numpy:.3f} ÷ {ours:.3f}", *at_least(numpy / ours, 3))


if __name__ == "__main__":
    main()
