import pytest

import satgrid_dask as sg
from satgrid_dask.spec.job import Job, settings_for
from satgrid_dask.spec.source import Source
from satgrid_dask.spec.stored_job import completed, differences, format_of, record_of


@pytest.fixture
def record():
    source = Source(basic={"lat": "lat", "lon": "lon"}, grid={"x": "x"})
    parts = {"grid": sg.GridSpec(1), "time": sg.TimeSpec(), "settings": settings_for(source)}
    return record_of(Job(source=source, **parts))


def older(record):
    settings = {key: each for key, each in record["settings"].items() if key != "weighting"}
    return {**record, "settings": settings, "source": {**record["source"], "options": {}}}


def test_a_key_that_is_lacking_means_its_default(record):
    assert completed(older(record))["settings"]["weighting"] == "area"
    assert completed(older(record))["source"]["options"]["radius_unit"] == "degrees"
    assert differences(older(record), record) == []
    record["settings"]["weighting"] = "footprint"
    assert differences(older(record), record) == [("settings.weighting", '"area"', '"footprint"')]


def test_what_files_told_counts_only_where_both_have_it(record):
    one, other = {**record, "told": {"a": 1, "b": 2}}, {**record, "told": {"b": 3}}
    assert differences(one, other) == [("told.b", "2", "3")]
    assert differences(one, other, ["told"]) == differences(one, record) == []


def test_a_job_without_newer_keys_is_of_format_1(record):
    assert format_of(record) == format_of(completed(record)) == 1
