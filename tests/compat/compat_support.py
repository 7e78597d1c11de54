"""Small input files and configs, and a way to run a command in this process."""

import json
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import netCDF4
import numpy as np

from satgrid_dask.cli.app import app

CORNERS = '[basic]\nlat_bnd = "lat_bnds"\nlon_bnd = "lon_bnds"\n'
CENTRES = '[basic]\nlat = "lat"\nlon = "lon"\n'


def run(line):
    """What the command printed. Its errors are raised."""
    with redirect_stdout(StringIO()) as printed:
        app(line.split(), standalone_mode=False)
    return printed.getvalue()


def footprints_reported(path="r.json"):
    return json.loads(Path(path).read_text())["footprints"]


def write_config(sections, pattern="day_YYYYMMDD*.nc", folder="."):
    Path("c.toml").write_text(f"filePattern = '{pattern}'\nfolder = '{folder}'\n{sections}")


def write_file(path, variables, fill=None):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w") as file:
        for name, values in variables.items():
            values = np.asarray(values)
            dims = [f"axis{axis}_{size}" for axis, size in enumerate(values.shape)]
            for dim, size in zip(dims, values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            file.createVariable(name, values.dtype, dims, fill_value=fill)[:] = values


def write_boxes(path, boxes, **variables):
    """Footprints given as west, south, east, north, whose `x` is 1, 2, 3, ..."""
    boxes = np.array(boxes, float)
    lat, lon = boxes[:, [1, 1, 3, 3]], boxes[:, [0, 2, 2, 0]]
    geometry = {"lat_bnds": lat, "lon_bnds": lon, "lat": lat.mean(1), "lon": lon.mean(1)}
    write_file(path, {**geometry, "x": np.arange(len(boxes)) + 1.0, **variables})


def random_quads(rng, count, size, south=-12, north=12, west=-12, east=12):
    """Centres, and corners in any order, of skewed footprints about `size` degrees across."""
    lat, lon = rng.uniform(south, north, count), rng.uniform(west, east, count)
    turn = rng.uniform(0, 7, (count, 1)) + np.arange(4) * np.pi / 2
    turn = rng.permuted(turn + rng.uniform(-0.2, 0.2, (count, 4)), axis=1)
    reach = size / 2 * rng.lognormal(0, 0.4, (count, 1))
    return lat, lon, lat[:, None] + reach * np.sin(turn), lon[:, None] + reach * np.cos(turn)
