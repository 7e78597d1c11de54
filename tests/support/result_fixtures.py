"""Outputs to work on, as fixtures."""

import itertools

import pytest
from result_support import ALL_STATS, BOX, CONFIG, DAYS, write_granule

import satgrid_dask as sg
from satgrid_dask import compat


@pytest.fixture(scope="session")
def soundings(tmp_path_factory):
    """A folder with two files, a and b, for each of DAYS."""
    folder = tmp_path_factory.mktemp("soundings")
    for seed, (day, part) in enumerate(itertools.product(DAYS, "ab")):
        write_granule(folder / f"obs_{day.replace('-', '')}_{part}.nc", day, seed)
    return folder


@pytest.fixture(scope="session")
def gridded(soundings, tmp_path_factory):
    """Grid the soundings into a new output, and return its path."""

    def run(*time, res=0.5, box=BOX, config=CONFIG, ending="zarr", folder=soundings, **options):
        where = tmp_path_factory.mktemp("gridded")
        (where / "gas.toml").write_text(config)
        cell = res if isinstance(res, tuple) else (res, res)
        sg.submit(
            sg.load_config(where / "gas.toml", folder),
            sg.GridSpec(*cell, **box),
            sg.TimeSpec(*time),
            out=where / f"gas.{ending}",
            backend="sequential",
            **options,
        )
        return where / f"gas.{ending}"

    return run


@pytest.fixture(scope="session")
def daily(gridded):
    """Four days with all statistics. Read only."""
    return gridded(DAYS[0], DAYS[-1], "1d", stats=ALL_STATS)


@pytest.fixture(scope="session")
def gridded_as_julia(soundings, tmp_path_factory):
    """NetCDF from `l2`: time last, fill -999 and no weight."""

    def run(step, res=0.5):
        where = tmp_path_factory.mktemp("l2")
        (where / "gas.toml").write_text(CONFIG.partition("[time]")[0])
        with pytest.warns(sg.SatgridWarning, match="rules lost"):
            compat.grid_l2(
                compat.load_config(where / "gas.toml", soundings),
                compat.GridSpec(8, 18, 170, 180, res, res),
                compat.TimeSpec(DAYS[0], DAYS[-1], step),
                footprint_method=compat.CircularFootprintGridding(8),
                compute_std=True,
                outfile=where / "gas.nc",
            )
        return where / "gas.nc"

    return run
