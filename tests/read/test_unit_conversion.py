"""Conversions against figures worked out on paper, and [units] on small files."""

import itertools

import numpy as np
import pytest
from reader_files import read, source, write_points

from satgrid_dask.errors import ConfigError, InputError
from satgrid_dask.read.decoding.conversion import Inconvertible, conversion

COLUMNS = ("mol m-2", "molec/cm2", "Pmolec cm-2", "DU", "µmol/m²", "1e15 molecules/cm^2")


@pytest.mark.parametrize(
    ("old", "new", "scale", "offset"),
    [
        ("mol m-2", "molec cm-2", 6.02214076e19, 0),
        ("mol/m^2", "Pmolec/cm2", 6.02214076e4, 0),
        ("mol.m-2", "Emolec/cm**2", 60.2214076, 0),
        ("molecules/cm^2", "10^15 molec. cm-2", 1e-15, 0),
        ("Pmolec/cm2", "1×10^15 molec/cm²", 1, 0),
        ("DU", "µmol m-2", 446.2, 0),
        ("Dobson Units", "mol/m2", 446.2e-6, 0),
        ("molec2 cm-5", "mol2 m-5", 1e10 / 6.02214076e23**2, 0),
        ("1e-9", "ppb", 1, 0),
        ("1e-09", "ppbv", 1, 0),
        ("PPM", "ppb", 1000, 0),
        ("mol mol-1", "ppmv", 1e6, 0),
        ("ppt", "nmol/mol", 1e-3, 0),
        ("kg kg-1", "g/kg", 1000, 0),
        ("cm**3/cm**3", "percent", 100, 0),
        ("1", "%", 100, 0),
        ("Pa", "mb", 0.01, 0),
        ("Kelvins", "°C", 1, -273.15),
        ("degrees_Celsius", "degF", 1.8, 32),
        ("C", "kelvin", 1, 273.15),
        ("degC/km", "K m-1", 1e-3, 0),
        ("mm/hr", "mm day-1", 24, 0),
        ("m s-1", "km/h", 3.6, 0),
        ("angular_degree", "rad", np.pi / 180, 0),
        ("W/m^2/sr/µm", "mW m-2 sr-1 nm-1", 1, 0),
        ("nWatts/(cm^2 sr)", "W m-2 sr-1", 1e-5, 0),
        ("dB", "dB", 1, 0),
        ("furbles/m2", "furbles m-2", 1, 0),
    ],
)
def test_conversions(old, new, scale, offset):
    assert conversion(old, new) == pytest.approx((scale, offset), rel=1e-13, abs=0)


def test_a_detour_changes_nothing():
    for a, b, c in itertools.permutations(COLUMNS, 3):
        detour = conversion(a, b).scale * conversion(b, c).scale
        assert detour == pytest.approx(conversion(a, c).scale, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("mol m-2", "ppb", "different things"),
        ("mol m-2", "kg m-2", "different things"),
        ("m-2", "molec cm-2", "different things"),
        ("W m-2 sr-1", "W m-2", "different things"),
        ("degree", "%", "different things"),
        ("kg kg-1", "ppb", "ratio of masses"),
        ("1e-9", "ug/kg", "ratio of masses"),
        ("dB", "1", "logarithmic"),
        ("mol m-2", "pmolec/cm2", "Pmolec is 1e15"),
        ("Pa", "HPA", "not a known unit"),
        ("mol m-2", "furbles", "not a known unit"),
        ("mol m-2", "nan", "not a known unit"),
        ("mol m-2", "dimensionless", "different things"),
        ("K", "mdegC", "not a known unit"),
        ("W/m2 sr", "W m-2 sr-1", "not written like"),
        ("m", "9**9**9 m", "not written like"),
        ("m", "1.2.3 m", "not written like"),
        ("m", "0 m", "too large or too small"),
        ("m", "1e999 m", "too large or too small"),
        ("1e300 m", "1e-300 m", "too far apart"),
    ],
)
def test_what_does_not_convert(old, new, said):
    with pytest.raises(Inconvertible, match=said):
        conversion(old, new)


def test_an_offset_spares_the_uncertainty_and_expressions_see_the_files_units(tmp_path):
    others = {"s": ("n", [500.0, 250], {"units": "mK"}), "bare": ("n", [1.0, 2])}
    path = write_points(tmp_path / "a.nc", np.float32([300, 280]), {"units": "K"}, **others)
    granule = read(
        path,
        grid={"bare": "bare", "x": "x"},
        uncertainty={"x": "s"},
        derive={"twice": "2 * x"},
        where="x > 290",
        units={"x": "degF", "bare": "apples", "twice": "K"},
    )
    np.testing.assert_allclose(granule.footprints.values, [[1], [80.33], [600]], rtol=1e-13)
    np.testing.assert_allclose(granule.footprints.sigmas, [[0.9]], rtol=1e-13)
    assert [each.attrs["units"] for each in granule.variables] == ["apples", "degF", "K"]
    assert not granule.warnings


def test_an_uncertainty_without_units_has_those_of_its_variable(tmp_path):
    path = write_points(tmp_path / "a.nc", [1.0], {"units": "km"}, s=("n", [0.5]))
    assert read(path, uncertainty={"x": "s"}, units={"x": "m"}).footprints.sigmas == 500


def test_a_relative_uncertainty_is_refused(tmp_path):
    path = write_points(tmp_path / "a.nc", [1.0], {"units": "km"}, s=("n", [5.0], {"units": "%"}))
    with pytest.raises(InputError, match=r"\[uncertainty\] variable 's' is in '%'"):
        read(path, uncertainty={"x": "s"}, units={"x": "m"})


def test_a_threshold_in_the_new_units_draws_a_warning(tmp_path):
    path = write_points(tmp_path / "a.nc", [272.0, 300], {"units": "K"})
    (warning,) = read(path, where="x > 0", units={"x": "degC"}).warnings
    assert "in which that is 273.15" in warning
    assert not read(path, where="200 < x < 280", units={"x": "degC"}).warnings


def test_converting_twice_draws_a_warning(tmp_path):
    path = write_points(tmp_path / "a.nc", [1.0], {"units": "km"})
    granule = read(path, decode={"x": {"scale_factor": 1000}}, units={"x": "m"})
    assert any("already converts it" in each for each in granule.warnings)


@pytest.mark.parametrize(
    ("units", "said"),
    [({"X": "m"}, "Did you mean 'x'"), ({"u": "m"}, "not gridded"), ({"x": "m\n"}, "one line")],
)
def test_mistakes_in_the_section(units, said):
    with pytest.raises(ConfigError, match=said):
        source(variables={"u": "u"}, units=units)
