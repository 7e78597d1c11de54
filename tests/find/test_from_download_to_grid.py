"""What a new user does: name a preset or run `inspect`, then submit."""

import shutil
import subprocess
import sys

import netCDF4
import numpy as np
import preset_granules as made
import pytest
import xarray as xr

import satgrid_dask as sg
from satgrid_dask.errors import SatgridError
from satgrid_dask.tools.inspect.summary import inspect_file

COARSE = sg.GridSpec(dlat=5, dlon=5)


@pytest.fixture
def submit(tmp_path):
    def submit(source, time=None, **options):
        out = tmp_path / "out.nc"
        report = sg.submit(source, COARSE, time, out=out, backend="sequential", **options)
        return report, xr.load_dataset(out)

    return submit


def config_for(path, folder):
    (folder / "my.toml").write_text(inspect_file(str(path)).config)
    return sg.load_config(folder / "my.toml")


def overall_mean(result, name):
    return float((result[name].astype("f8") * result.n).sum() / result.n.sum())


@pytest.mark.parametrize(
    ("preset", "folder", "variable", "flag"),
    [
        (
            "tropomi_ch4",
            "s5p_ch4",
            "PRODUCT/methane_mixing_ratio_bias_corrected",
            "PRODUCT/qa_value",
        ),
        ("tropomi_ch4_blended", "s5p_ch4_blended", "methane_mixing_ratio_blended", "qa_value"),
        ("oco2_xco2", "oco2_ltco2", "xco2", "xco2_quality_flag"),
        ("gosat_ch4", "gosat_ch4", "xch4", "xch4_quality_flag"),
    ],
)
def test_by_preset(preset, folder, variable, flag, real, submit):
    good = []
    for path in (real / folder).iterdir():
        with netCDF4.Dataset(path) as dataset:
            kept = dataset[flag][:] > 0.501 if "qa" in flag else dataset[flag][:] == 0
            good += dataset[variable][:][np.ma.filled(kept, False)].compressed().tolist()
    source = sg.load_config(preset, real / folder)
    report, result = submit(source, weighting="footprint")
    assert report["footprints"]["gridded"] == len(good)
    assert overall_mean(result, *source.grid) == pytest.approx(np.mean(good), rel=1e-6)


@pytest.mark.parametrize(
    "folder",
    [
        *("modis_mod13a2", "oco2_ltco2_nocorners", "omi_so2_l2g"),
        *("s5p_ch4_orbit_nocorners", "s5p_no2_nocorners", "tempo_no2_nocorners"),
    ],
)
def test_by_inspect(folder, real, submit, tmp_path):
    source = config_for(next((real / folder).iterdir()), tmp_path)
    report, result = submit(source)
    assert report["warnings"] == []
    assert float(result.n.sum()) == pytest.approx(report["footprints"]["gridded"], rel=1e-5)
    (name,) = source.grid
    assert result[name].count() == (result.n > 0).sum() > 0


def test_on_the_command_line(real, tmp_path):
    def run(*arguments, **more):
        command = [sys.executable, "-c", "from satgrid_dask.cli import main; main()", *arguments]
        subprocess.run(command, check=True, cwd=tmp_path, **more)

    (path,) = (real / "oco2_ltco2_nocorners").iterdir()
    with open(tmp_path / "my.toml", "wb") as config:
        run("inspect", path, stdout=config)
    run("submit", "my.toml", "-o", "out.nc", "--res", "5", "--backend", "sequential")
    with netCDF4.Dataset(path) as dataset:
        expected = dataset["xco2"][:].mean(dtype="f8")
    result = xr.load_dataset(tmp_path / "out.nc")
    assert overall_mean(result, "xco2") == pytest.approx(expected, rel=1e-6)


def test_a_file_that_runs_on_for_days_after_its_name(submit, tmp_path):
    steps = np.arange(10.0)
    variables = {
        "lat": steps,
        "lon": steps,
        "v": steps,
        "t": (steps, {"units": "days since 2021-7-1"}),
    }
    source = config_for(made.write(tmp_path / "obs_20210701.h5", variables), tmp_path)
    _, result = submit(source, sg.TimeSpec("2021-07-08", None, "1d"))
    assert result.v.max(["lat", "lon"]).values.tolist() == [7, 8, 9]


def test_a_granule_under_two_processor_versions_counts_once(real, submit, tmp_path):
    new = shutil.copy(next((real / "s5p_ch4").glob("*RPRO*")), tmp_path)
    old = shutil.copy(new, new.replace("RPRO", "OFFL").replace("_03_020400", "_02_020301"))
    report, _ = submit(sg.load_config("tropomi_ch4", tmp_path))
    (skipped,) = report["files"]["skipped"]
    assert (skipped["path"], skipped["reason"][:22]) == (old, "superseded by S5P_RPRO")
    assert report["footprints"]["read"] == 39 * 23


def test_a_pattern_that_matches_nothing_leaves_no_output(real, submit, tmp_path):
    with pytest.raises(SatgridError, match=r"L2__NO2____YYYYMMDD.*holds oco2_LtCO2_160727"):
        submit(sg.load_config("tropomi_no2", real / "oco2_ltco2"))
    assert list(tmp_path.iterdir()) == []
