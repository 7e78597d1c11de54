from datetime import date, datetime, timedelta
from fnmatch import fnmatchcase

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from satgrid_dask.find.granule_names import date_in_name
from satgrid_dask.find.patterns import NamePattern, escape, period_of

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)
STRFTIME = {"YYYYMMDD": "%Y%m%d", "YYMMDD": "%y%m%d", "YYYY-MM-DD": "%Y-%m-%d"}
STRFTIME |= {"AYYYYDOY": "A%Y%j", "YYYYmMMDD": "%Ym%m%d", "DD.MM.YYYY": "%d.%m.%Y"}


@seeded
@given(
    st.dates(date(1970, 1, 1), date(2069, 12, 31)),
    st.sampled_from(list(STRFTIME)),
    st.text("ab_+($", max_size=4),
)
def test_a_pattern_reads_back_the_first_date(day, form, prefix):
    later = (day + timedelta(3)).strftime(STRFTIME[form])
    name = f"{prefix}{day.strftime(STRFTIME[form])}_{later}.nc"
    start = datetime(day.year, day.month, day.day)
    for pattern in (f"{prefix}{form}_*.nc", f"*{form}*"):
        assert period_of(NamePattern(pattern).match(name)) == (start, start + timedelta(1))


@seeded
@given(st.text("ab*?[]!-^\\", max_size=7), st.text("ab[]!-^\\", max_size=4))
def test_without_placeholders_it_is_a_glob(pattern, name):
    assert (NamePattern(pattern).match(name) is not None) == fnmatchcase(name, pattern)


@seeded
@given(st.text("YMDO*?[]!a.", min_size=1, max_size=10))
def test_an_escaped_name_matches_itself_alone(name):
    pattern = NamePattern(escape(name))
    assert pattern.match(name) == {}
    assert pattern.match(f"{name}a") is None


def test_a_short_year_is_not_read_from_the_century():
    assert NamePattern("*YYMMDD*").match("x_20101105.nc") == {"YY": 10, "MM": 11, "DD": 5}


def test_a_repeated_placeholder_has_one_value():
    pattern = NamePattern("YYYY_YYYYMM")
    assert pattern.match("2021_202107") == {"YYYY": 2021, "MM": 7}
    assert pattern.match("2020_202107") is None


@pytest.mark.parametrize(
    ("name", "day"),
    [
        ("S5P_OFFL_L2__CO_____20210331T234600_20210401T012700_1_01_0_20210403T0.nc", "2021-03-31"),
        ("oco3_LtSIF_200102_B10309r_211129194736s.nc4", "2020-01-02"),
        ("MOD09GA.A2008296.h14v17.006.2015181011753.hdf", "2008-10-22"),
        ("OMI-Aura_L2-OMNO2_2005m0415t0119-o03987_v002-2005m1221t084732.he5", "2005-04-15"),
        ("GOME_O3_L2_20200101001028_051_METOPA_68496_DLR_04.HDF5", "2020-01-01"),
        ("TROPOSIF_L2B_2019-06-14.nc", "2019-06-14"),
        ("pass_20210701T01_20210701T02.nc", "2021-07-01"),
        ("campaign_20210701_20210731.nc", None),
        ("orbit_120210701.nc", None),
        ("x_210701.nc", None),
        ("x_20210230.nc", None),
    ],
)
def test_the_date_in_a_name(name, day):
    period = date_in_name(name)
    assert (period and str(period[0].date())) == day


def test_a_bar_parts_alternatives_and_may_be_a_letter():
    pattern = NamePattern("a_YYYYMMDD.nc|b_YYYY-DOY*")
    assert pattern.match("a_20210701.nc") == {"YYYY": 2021, "MM": 7, "DD": 1}
    assert pattern.match("b_2021-182.h5") == {"YYYY": 2021, "DOY": 182}
    assert pattern.match("c_20210701.nc") is None
    assert NamePattern("a|b").match("a|b") == {}
    assert NamePattern(escape("a|b")).match("a") is None
