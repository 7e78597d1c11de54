import numpy as np
import pytest
from reader_files import write_points

import satgrid_dask as sg
from satgrid_dask.read.decoding.units import canonical_units

BASE = '[grid]\nx = "x"\n[basic]\nlat = "lat"\nlon = "lon"\n'
FILTER = '[filter]\nq = "> 0"\n'
WEIGHT = '[weight]\nvariable = "q"\n'


@pytest.mark.parametrize(
    "spellings",
    [
        ["mol m-2", "mol/m2", "mol m^-2", "mol.m-2", "mol / m**2", "m⁻² mol", "mol m^{-2}"],
        ["W m-2 sr-1 um-1", "W/m^2/sr/µm", "W/(m2 sr um)"],
        ["1e15 molec cm-2", "1.0E+15 molecules/cm^2"],
        ["cm-1", "1/cm"],
        ["1", "1.0"],
    ],
)
def test_spellings_of_one_unit(spellings):
    assert len(set(map(canonical_units, spellings))) == 1


def test_different_units_stay_different():
    units = ["mK", "MK", "ms", "m s", "m/s", "s/m", "m2", "m-2", "m", "1", "", "1e-9", "1e-6"]
    units += ["mol/mol", "kg/kg", "W/m2 sr", "W/m2/sr", "W sr/m2", "ppm", "ppb", "10-9", "10"]
    assert len(set(map(canonical_units, units))) == len(units)


def mean_of_two(folder, config, units, **options):
    (folder / "c.toml").write_text(BASE + config)
    files = [
        write_points(folder / f"a_2021070{day}.nc", [float(day)], q=("n", [0.5], attrs))
        for day, attrs in enumerate(({"units": each} if each else {} for each in units), 1)
    ]
    source = sg.load_config(folder / "c.toml")
    result = sg.grid(source, sg.GridSpec(10), files=files, **{"method": "center", **options})
    return np.nanmean(result.x.compute(scheduler="synchronous"))


@pytest.mark.parametrize(
    ("config", "options"),
    [
        (WEIGHT, {}),
        (FILTER, {}),
        ('[uncertainty]\nx = "q"\n', {"stats": ["uncertainty"]}),
        ('radius = "q"\n', {"method": "circle"}),
    ],
)
def test_files_must_agree_in_the_units_of_all_that_is_read(tmp_path, config, options):
    assert mean_of_two(tmp_path, config, ["mol/m2", "mol m-2"], **options) == pytest.approx(1.5)
    with pytest.raises(sg.SatgridError, match=r"differ in the units of the .*'q': 'ppb'.*'ppm'"):
        mean_of_two(tmp_path, config, ["ppm", "ppb"], **options)


@pytest.mark.parametrize("units", [["1", None], [None, "1"]])
def test_only_a_filter_may_lack_units_in_one_file(tmp_path, units):
    assert mean_of_two(tmp_path, FILTER, units) == 1.5
    with pytest.raises(sg.SatgridError, match=r"\[weight\] variable 'q'"):
        mean_of_two(tmp_path, WEIGHT, units)


def test_units_that_the_first_file_lacks_must_agree_in_the_others(tmp_path):
    assert mean_of_two(tmp_path, FILTER, [None, "hPa", "hPa"]) == 2
    assert mean_of_two(tmp_path, FILTER, [None, "ppb", "1e-9"]) == 2
    with pytest.raises(sg.SatgridError, match=r"'q': 'Pa' in .*0703\.nc but 'hPa' in .*0702\.nc"):
        mean_of_two(tmp_path, FILTER, [None, "hPa", "Pa"])


@pytest.mark.parametrize("first_stop", [None, "2021-07-02"])
def test_they_must_agree_across_bins_and_runs_too(tmp_path, client, first_stop):
    def submit(stop):
        days = sg.TimeSpec("2021-07-01", stop, "1d")
        options = {"files": sorted(tmp_path.glob("*.nc")), "resume": True, "method": "center"}
        out = tmp_path / "o.zarr"
        sg.submit(tmp_path / "c.toml", sg.GridSpec(10), days, out=out, client=client, **options)

    with pytest.raises(sg.SatgridError):
        mean_of_two(tmp_path, FILTER, [None, "hPa", "Pa"])
    if first_stop:
        submit(first_stop)
    for _ in range(2):  # the second finds the bins that the first finished
        with pytest.raises(sg.SatgridError, match=r"differ in the units of the \[filter\]"):
            submit("2021-07-03")
