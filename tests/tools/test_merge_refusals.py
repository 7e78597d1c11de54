"""What cannot be merged exactly is refused, and nothing is written."""

import shutil

import pytest
from result_support import (
    ALL_STATS,
    BOX,
    CONFIG,
    DAYS,
    GAS_ONLY,
    WEIGHT,
    assert_same_as_direct,
    refused,
    write_granule,
)

from satgrid_dask import SatgridWarning
from satgrid_dask.tools.merge.merging import merge_results

FIRST, LAST = DAYS[0], DAYS[-1]


@pytest.fixture
def refuses(tmp_path):
    def check(match, *sources, **options):
        with refused(match):
            merge_results(sources, tmp_path / "merged.zarr", **options)
        assert not list(tmp_path.glob("merged*"))

    return check


@pytest.fixture(scope="module")
def last_day(gridded):
    return gridded(LAST, LAST)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"method": "center"}, 'settings.method is "center" in one and "exact" in the other'),
        ({"weighting": "footprint"}, "settings.weighting"),
        ({"missing": "each"}, "settings.missing"),
        ({"min_coverage": 0.1}, "settings.min_coverage"),
        ({"res": 1}, "cell size .* --res first"),
        ({"box": {**BOX, "north": 17}}, "box is"),
        ({"config": CONFIG + WEIGHT}, "source.weight"),
        ({"config": CONFIG + '[filter]\nsigma = "< 1"\n'}, "source.filters"),
        ({"config": GAS_ONLY}, "source.grid.profile is not set"),
    ],
)
def test_different_settings(options, named, gridded, last_day, refuses):
    refuses(f"made differently.*{named}", gridded(FIRST, FIRST, **options), last_day)


def test_different_units(gridded, last_day, refuses, tmp_path):
    other = gridded(files=[write_granule(tmp_path / "ppb.nc", FIRST, 0, units="ppb")])
    refuses('the unit of gas is "ppb" in one and "ppm"', other, last_day)


def test_the_same_data_twice(daily, last_day, gridded, soundings, refuses):
    refuses("count footprints twice", daily, daily)
    refuses("for the time from 2021-07-02", daily, last_day, step="all")
    refuses("both hold obs_20210702_a.nc", daily, gridded(files=[soundings / "obs_20210702_a.nc"]))


def test_two_versions_of_a_granule(gridded, refuses, tmp_path):
    names = [f"oco2_LtCO2_210629_B{build}Ar_220101000000s.nc4" for build in (10206, 11014)]
    files = [write_granule(tmp_path / name, FIRST, seed) for seed, name in enumerate(names)]
    refuses("a version of oco2_LtCO2_210629_B10206", *(gridded(files=[each]) for each in files))


def test_folders_that_overlap_in_time(gridded, soundings, daily, refuses, tmp_path):
    for folder, part in (("one", "a"), ("copy", "a"), ("other", "b")):
        (tmp_path / folder).mkdir()
        for file in soundings.glob(f"*_{part}.nc"):
            shutil.copy(file, tmp_path / folder)
    one, copy, other = (
        gridded(FIRST, LAST, "1d", folder=tmp_path / name, stats=ALL_STATS)
        for name in ("one", "copy", "other")
    )
    refuses("the very same values and weights", one, copy)
    with pytest.warns(SatgridWarning, match="overlap in time, and do not list their files"):
        merge_results([one, other], tmp_path / "m.nc")
    assert_same_as_direct(tmp_path / "m.nc", daily)


def test_bins_that_would_be_split(gridded, soundings, daily, refuses):
    refuses("--step 6h would split the bin 2021-06-29 of", daily, step="6h")
    refuses("would split the bin 2021-06-29 to 2021-07-01", gridded(FIRST, LAST, "3d"), step="2d")
    refuses("--step: 'fortnight' is not a time step", daily, step="fortnight")
    shifted = [
        gridded(start, LAST, "2d", files=sorted(soundings.glob(f"*_{part}.nc")))
        for start, part in zip(DAYS, "ab", strict=False)
    ]
    refuses("overlaps the bin 2021-06-30 to 2021-07-01 .* --step that holds both", *shifted)


@pytest.mark.parametrize("size", [0.75, 0.25, 0, -1, float("nan"), float("inf")])
def test_cells_that_are_no_multiple(size, daily, refuses):
    refuses("--res .* is not a whole multiple", daily, cell=(size, size))


def test_cells_that_do_not_fit_the_box(daily, refuses):
    refuses("--res: Cells of 2.5° do not fit the box", daily, cell=(2.5, 2.5))


def test_a_minimum_coverage_on_larger_cells(gridded, refuses):
    refuses("--min-coverage", gridded(FIRST, FIRST, min_coverage=0.5), cell=(1, 1))


@pytest.mark.parametrize("name", ["gas", "gas_std", "weight", "n"])
def test_a_store_that_lacks_a_chunk(name, daily, refuses, tmp_path):
    shutil.copytree(daily, tmp_path / "part.zarr")
    shutil.rmtree(tmp_path / "part.zarr" / name / "2")
    refuses(f"part.zarr: values of {name} are missing", tmp_path / "part.zarr", step="all")
