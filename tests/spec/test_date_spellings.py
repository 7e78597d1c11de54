from datetime import date, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from satgrid_dask.errors import ConfigError
from satgrid_dask.spec.dates import parse_date

seeded = settings(derandomize=True, database=None, deadline=None)
days = st.dates(date(1970, 1, 1), date(2099, 12, 31))
DAY_FORMATS = ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y_%m_%d", "%Y%m%d", "%Y-%j", "%Y%j"]
DAY_FORMATS += ["%d %B %Y", "%d-%b-%Y", "%d%b%Y", "%B %d, %Y", "%b. %d %Y", "%Y-%b-%d"]


@seeded
@given(days)
def test_every_spelling_of_a_day(day):
    spellings = [day.strftime(form) for form in DAY_FORMATS]
    spellings += [f" {day.year}-{day.month}-{day.day}\r\n", day.strftime("%Y–%m–%d")]
    for spelling in [*spellings, np.datetime64(day), int(f"{day:%Y%m%d}"), day]:
        assert parse_date(spelling) == day
        assert type(parse_date(spelling)) is date


@seeded
@given(days, st.integers(0, 86399), st.integers(-48, 56))
def test_a_time_of_day_becomes_utc(day, seconds, quarter_hours):
    utc = datetime(day.year, day.month, day.day) + timedelta(seconds=seconds)
    offset = timedelta(minutes=15 * quarter_hours)
    local = (utc + offset).replace(tzinfo=timezone(offset))
    spellings = [local, local.isoformat(), f"{local:%d %b %Y %H:%M:%S %z}", f"{utc} UTC"]
    spellings += [f"{utc:%Y%m%dt%H%M%S}z", f"{day} {utc.hour}:{utc:%M:%S}"]
    for spelling in [*spellings, np.datetime64(utc, "ns")]:
        assert parse_date(spelling) == utc


@seeded
@given(days, st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%y-%m-%d", "%m/%d/%y 10:00"]))
def test_an_order_that_differs_between_countries_is_never_guessed(day, form):
    with pytest.raises(ConfigError, match=r"more than one way.*YYYY-MM-DD"):
        parse_date(day.strftime(form))


@pytest.mark.parametrize(
    "text",
    [
        *("2021-02-30", "2021-366", "2021-000", "2021-07", "2021", "210701", "01072021", ""),
        *("July 2021", "1 Juli 2021", "2021-07-01T25:00", "2021-07-01 12.30", "today"),
        *("2021-07-01 6:00 PM", "2021-07-01 2021-07-31", "2021-07/01"),
    ],
)
def test_what_is_no_date_is_named(text):
    with pytest.raises(ConfigError, match=f"'{text}' is not a date"):
        parse_date(text)


@settings(seeded, max_examples=300)
@given(st.lists(st.sampled_from([*"0139-/.T: Z+", "2021", "07", "jul", "٣"]), max_size=10))
def test_any_text_is_refused_or_reads_back(pieces):
    try:
        moment = parse_date("".join(pieces))
    except ConfigError as error:
        assert "date" in str(error) or "YYYY-MM-DD" in str(error)
    else:
        assert parse_date(moment.isoformat()) == moment
