"""Store a sample of the current format, once for each version.

PYTHONPATH=tests/support python tests/formats/make_sample.py
"""

import contextlib
import json
import os
import tarfile
import tempfile
from pathlib import Path
from unittest import mock

import xarray as xr
from flat_files import CONFIG, DEGREE, TIME, write_flat

import satgrid_dask as sg
from satgrid_dask.store.schema import FORMAT_VERSION
from satgrid_dask.store.staging import Staging

TARGETS = {
    "regular": lambda: DEGREE,
    "projected": lambda: sg.projected_grid("EPSG:3857", "100km", (0, 0, 2e5, 2e5)),
    "uneven": lambda: sg.grid_like("in/uneven.nc"),
    "polygons": lambda: sg.polygon_regions("in/regions.geojson", "id"),
    "sites": lambda: sg.site_regions("in/sites.csv", "10km"),
}
_CALENDAR = {"time_zone": "Europe/Berlin", "restart_yearly": True, "by": ["daytype", "raw=0,99"]}
_TERMS = {
    "var": {"raw": "x"},
    "where": "raw >= 0",
    "derive": {"twice": "2 * raw"},
    "units": {"gas": "ppb"},
    "stats": "std,uncertainty",
    "error_correlation": 0.3,
}


def run(out, last_day, target=None, **options):
    """Format 1's job or, with a target, one that has everything that format 2 added."""
    source = sg.load_config("in/flat.toml", folder="in")
    calendar, terms = (_CALENDAR, _TERMS) if target else ({}, {"stats": "std"})
    days = sg.TimeSpec("2021-07-01", f"2021-07-0{last_day}", "1d", **calendar)
    grid = TARGETS[target or "regular"]()
    return sg.submit(source, grid, days, out=out, backend="sequential", **terms, **options)


def write_inputs(folder):
    folder.mkdir()
    config = CONFIG.replace('x = "x"', 'gas = "x"\n[uncertainty]\ngas = "x"')
    (folder / "flat.toml").write_text(config + TIME)
    for day in (1, 2, 3):
        times = [f"2021-07-0{day}T12"] * 2
        os.utime(write_flat(folder, f"2021070{day}", [0, 2 * day], times=times), (1e9, 1e9))
    axes = {
        "lat": ("lat", [0.5, 1.5, 3.5], {"units": "degrees_north"}),
        "lon": ("lon", [0.5, 1.5], {"units": "degrees_east"}),
    }
    xr.Dataset(coords=axes).to_netcdf(folder / "uneven.nc")
    triangle = {"type": "Polygon", "coordinates": [[[0, 0], [2, 0], [0, 2], [0, 0]]]}
    region = {"type": "Feature", "properties": {"id": "01001"}, "geometry": triangle}
    regions = {"type": "FeatureCollection", "features": [region]}
    (folder / "regions.geojson").write_text(json.dumps(regions))
    (folder / "sites.csv").write_text("name,lat,lon\nMünchen,0.5,0.5\n", "utf-8")


def without_owner(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    archive = Path(__file__).resolve().with_name(f"version-{FORMAT_VERSION}.tar.gz")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_inputs(Path("in"))
        for target in TARGETS:
            run(f"{target}-finished.zarr", 2, target)
            run(f"{target}-finished.nc", 2, target)
            with (
                mock.patch.object(Staging, "commit", side_effect=EOFError),
                contextlib.suppress(EOFError),
            ):
                run(f"{target}-unfinished.zarr", 2, target)
        with tarfile.open(archive, "x:gz") as tar:
            for name in sorted(os.listdir()):
                tar.add(name, filter=without_owner)
