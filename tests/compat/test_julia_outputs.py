"""`l2` and `center` against files that SatelliteGridding.jl wrote from the same inputs."""

import warnings
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from compat_support import CENTRES, run, write_config, write_file

from satgrid_dask import SatgridWarning

# Julia sums in float32. For the means: relative and absolute; for std: absolute.
TOLERANCES = {
    "ch4_quad": (1e-6, 0, 4e-4),
    "oco2_quad": (1e-6, 0, 4e-4),
    "gosat_circle": (5e-5, 0, 0.03),
    "modis_center": (0, 6e-6, None),
}


def contents(path):
    with netCDF4.Dataset(path) as file:
        return {name: (each.dimensions, each[:]) for name, each in file.variables.items()}


@pytest.mark.parametrize("case", TOLERANCES)
def test_equals_what_julia_wrote(case, real, tmp_path, monkeypatch):
    monkeypatch.chdir(real.parent / "julia")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SatgridWarning)
        run(f"{Path(f'{case}.flags').read_text()} -o {tmp_path / 'ours.nc'}")
    theirs, ours = contents(f"{case}.nc"), contents(tmp_path / "ours.nc")
    relative, absolute, of_std = TOLERANCES[case]
    assert (theirs["n"][1] > 0).sum() > 20
    for name, (dims, expected) in theirs.items():
        assert ours[name][0] == dims, name
        found = ours[name][1]
        np.testing.assert_array_equal(*map(np.ma.getmaskarray, (found, expected)), err_msg=name)
        rtol, atol = relative, absolute
        if name in ("time", "n", "lat", "lon") or name.endswith("_std"):
            rtol, atol = 0, {"time": 0, "n": 7e-5, "lat": 2e-5, "lon": 2e-5}.get(name, of_std)
        np.testing.assert_allclose(found.filled(0), expected.filled(0), rtol, atol, err_msg=name)
    np.testing.assert_array_equal(ours["n"][1] > 0, theirs["n"][1] > 0)


def test_an_output_name_with_inner_spaces(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_file("day_20190701.nc", {"lat": [0.25, 0.25], "lon": [0.25, 0.25], "x": [2.0, 4.0]})
    write_config(f'{CENTRES}[grid]\n"IGBP land cover" = "x"\n[center]\nmin_count = 1')
    run("center -c c.toml --startDate 2019-07-01 --stopDate 2019-07-01 --compSTD -o o.nc")
    found = contents("o.nc")
    assert found["IGBP land cover"][1].compressed().tolist() == [3]
    assert found["IGBP land cover_std"][1].compressed().tolist() == [1]
