import os
from datetime import datetime, timedelta

import fsspec
import pytest

from satgrid_dask.errors import ConfigError
from satgrid_dask.find.folders import discover, likely_period
from satgrid_dask.spec.source import SoundingTime, Source

TIME = SoundingTime(variable="time")


def source(pattern, folder=None, **fields):
    return Source(file_pattern=pattern, folder=folder and str(folder), grid={"v": "v"}, **fields)


def days(first, count=1):
    start = datetime.fromisoformat(first)
    return start, start + timedelta(count)


def write(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name)
    return [str(folder / name) for name in names]


def names(found):
    return [os.path.basename(file.path) for file in found.files]


def s5p(stream, start, end, version="02_020200_20210703T000000", orbit=19250, tail=".nc"):
    return f"S5P_{stream}_L2__NO2____20210701T{start}00_20210701T{end}00_{orbit}_{version}{tail}"


def test_files_of_the_period_sorted_by_name(tmp_path):
    write(tmp_path, "2021/06/a_20210630.nc", "2021/07/b_20210701.nc", "2021/07/a_20210702.nc")
    write(tmp_path, "2021/07/a_20210703.nc", "2021/07/._a_20210701.nc")
    product = source("*_YYYYMMDD.nc", tmp_path / "YYYY/MM")
    found = discover(product, [], days("2021-07-01", 2))
    assert names(found) == ["a_20210702.nc", "b_20210701.nc"]
    assert found.files[0].named_period == days("2021-07-02")
    assert found.files[0].size == len("2021/07/a_20210702.nc")
    assert len(discover(product, [], None).files) == 4


def test_with_sounding_times_the_days_before_and_after_are_searched(tmp_path):
    write(tmp_path, "2020/12/a_20201230.nc", "2020/12/a_20201231.nc")
    write(tmp_path, "2021/01/a_20210102.nc", "2021/01/a_20210103.nc")
    found = discover(
        source("a_YYYYMMDD.nc", tmp_path / "YYYY/MM", time=TIME), [], days("2021-01-01")
    )
    assert names(found) == ["a_20201231.nc", "a_20210102.nc"]
    assert likely_period(found.files[0]) == days("2020-12-30", 3)


def test_with_sounding_times_no_date_is_guessed(tmp_path):
    paths = write(tmp_path, s5p("OFFL", "0010", "0151"), "obs_20210701.nc")
    product = source("*.nc", tmp_path, time=TIME)
    assert names(discover(product, [], days("2021-07-20"))) == ["obs_20210701.nc"]
    found = discover(product, paths, None)
    orbit = datetime(2021, 6, 30, 23, 10), datetime(2021, 7, 2)
    assert [likely_period(file) for file in found.files] == [orbit, None]


def test_a_name_with_several_dates_counts_once_on_its_first(tmp_path):
    write(tmp_path, "a_20210701_20210702_20210703.nc")
    product = source("*YYYYMMDD*", tmp_path)
    (file,) = discover(product, [], days("2021-07-01", 5)).files
    assert file.named_period == days("2021-07-01")


def test_the_name_prevails_over_the_folder(tmp_path):
    write(tmp_path, "2021/001/a_20201231.nc")
    (file,) = discover(source("a_YYYYMMDD.nc", tmp_path / "YYYY/DOY"), [], days("2020-12-31")).files
    assert file.named_period == days("2020-12-31")


@pytest.mark.parametrize(
    ("pattern", "name", "period"),
    [
        ("YYYY/MM/a_??MMDD.nc", "2021/07/a_210709.nc", days("2021-07-09")),
        ("YYYY/DOY/a.nc", "2021/190/a.nc", days("2021-07-09")),
        ("a_YYYYMM.nc", "a_202107.nc", days("2021-07-01", 31)),
        ("a_YYYYMM_*.nc", "a_202107_20210730.nc", days("2021-07-01", 31)),
        ("a_YYYY.nc", "a_2021.nc", days("2021-01-01", 365)),
        ("YYYY/MM/*.nc", "2021/07/a_2021-07-09.nc", days("2021-07-09")),
        ("YYYY/MM/*.nc", "2021/07/made_20230101.nc", days("2021-07-01", 31)),
        ("*.nc", "a_20210709.nc", days("2021-07-09")),
        ("*.nc", "a.nc", None),
        (None, "a.nc", None),
    ],
)
def test_the_period_a_file_is_named_for(tmp_path, pattern, name, period):
    paths = write(tmp_path, name)
    for files in ([], paths):
        (file,) = discover(source(pattern, tmp_path), files, days("2021-07-09")).files
        assert file.named_period == period


def test_named_files_replace_discovery_whatever_the_period(tmp_path, monkeypatch):
    write(tmp_path, "a_20210701.nc", "elsewhere/b_19990101.nc")
    monkeypatch.chdir(tmp_path)
    found = discover(
        source("a_YYYYMMDD.nc", tmp_path), ["elsewhere/b_19990101.nc"], days("2021-07-01")
    )
    assert [file.path for file in found.files] == [f"{tmp_path}/elsewhere/b_19990101.nc"]


def test_a_folder_or_a_glob_in_place_of_a_file(tmp_path):
    write(tmp_path, "a_20210701.nc", "a_20210702.nc", "TRMM[1].nc")
    product, period = source("a_YYYYMMDD.nc"), days("2021-07-02")
    assert names(discover(product, [str(tmp_path)], period)) == ["a_20210702.nc"]
    assert len(discover(product, [f"{tmp_path}/a_*"], period).files) == 2
    for argument in ("TRMM*", "TRMM[1].nc"):
        assert names(discover(product, [f"{tmp_path}/{argument}"], None)) == ["TRMM[1].nc"]


def test_a_missing_file_is_named(tmp_path):
    paths = write(tmp_path, "orbit.nc")
    with pytest.raises(ConfigError, match=r"no file .*/orbti\.nc\. Did you mean 'orbit\.nc'"):
        discover(source(None), [*paths, f"{tmp_path}/orbti.nc"], None)
    with pytest.raises(ConfigError, match=r"No file matches .*\*\.h5.*orbit\.nc"):
        discover(source(None), [*paths, f"{tmp_path}/*.h5"], None)


def test_each_file_once_but_hard_links_are_files(tmp_path):
    (path,) = write(tmp_path, "data/b_20210701.nc")
    (tmp_path / "data/a_latest.nc").symlink_to(path)
    (tmp_path / "data/c.nc").hardlink_to(path)
    (tmp_path / "alias").symlink_to(tmp_path / "data")
    (tmp_path / "data/loop").symlink_to(tmp_path)
    arguments = [path, path, f"{tmp_path}/data/./b_20210701.nc", f"{tmp_path}/alias"]
    for found in (
        discover(source("*.nc"), arguments, None),
        discover(source("*.nc", tmp_path / "**"), [], None),
    ):
        assert names(found) == ["b_20210701.nc", "c.nc"]


def test_one_name_in_two_folders_is_a_copy_only_if_the_content_agrees(tmp_path):
    paths = write(tmp_path, "a/x_20210701.nc", "b/x_20210701.nc", "c/x_20210701.nc")
    (tmp_path / "c/x_20210701.nc").write_text("a/x_20210701.nc")
    found = discover(source(None), paths, None)
    assert [file.path for file in found.files] == paths[:2]
    assert found.passed_over == ((paths[2], f"a copy of {paths[0]}"),)


def test_what_holds_no_data_is_passed_over(tmp_path):
    _, _, part, empty = write(tmp_path, "a1.nc", "a1.nc.xml", "a2.nc.part", "a3.nc")
    os.truncate(empty, 0)
    found = discover(source("a*", tmp_path), [], None)
    assert names(found) == ["a1.nc"]
    assert found.passed_over == ((part, "an unfinished download"), (empty, "empty"))
    with pytest.raises(ConfigError, match=r"a3\.nc \(empty\)"):
        discover(source(None), [empty], None)


def test_a_broken_link_is_left_for_the_reader_to_refuse(tmp_path):
    (tmp_path / "a.nc").symlink_to(tmp_path / "gone")
    assert names(discover(source("*.nc", tmp_path), [], None)) == ["a.nc"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (s5p("OFFL", "0010", "0151"), s5p("RPRO", "0009", "0150", "03_020400_20221101T000000")),
        (s5p("OFFL", "0010", "0151"), s5p("OFFL", "0010", "0151", "02_020200_20210801T000000")),
        (s5p("NRTI", "0030", "0035", "03_020600_20210701T020000"), s5p("OFFL", "0010", "0151")),
        (s5p("OFFL", "0010", "0151", tail=" (1).nc"), s5p("OFFL", "0010", "0151", tail=".nc")),
        (
            "oco2_LtCO2_160727_B9003r_180927215925s.nc4",
            "oco2_LtCO2_160727_B11100Ar_230525185837s.nc4",
        ),
        (
            "MCD43A4.A2017199.h15v07.006.2017208032853.hdf",
            "MCD43A4.A2017199.h15v07.061.2021279000000.hdf",
        ),
        (
            "OMI-Aura_L2-OMNO2_2005m0415t0119-o03987_v002-2005m1221t084732.he5",
            "OMI-Aura_L2-OMNO2_2005m0415t0119-o03987_v003-2019m0814t171418.he5",
        ),
        (
            "TEMPO_NO2_L2_V03_20240601T210934Z_S012G01.nc",
            "TEMPO_NO2_L2_V04_20240601T210934Z_S012G01.nc",
        ),
        (
            "ESACCI-GHG-L2-CH4-GOSAT-OCPR-20120101-fv7.2.nc",
            "ESACCI-GHG-L2-CH4-GOSAT-OCPR-20120101-fv10.nc",
        ),
    ],
)
def test_of_two_versions_only_the_newest_is_used(tmp_path, old, new):
    paths = write(tmp_path, old, new)
    for path in paths:
        os.truncate(path, 9)
    for files in ([], paths):
        found = discover(source("*", tmp_path), files, None)
        assert names(found) == [new]
        assert found.passed_over == ((paths[0], f"superseded by {new}"),)


@pytest.mark.parametrize(
    "granules",
    [
        [s5p("NRTI", f"00{minute}", f"00{minute + 5}") for minute in (10, 15, 20)],
        [s5p("OFFL", "0010", "0151"), s5p("OFFL", "0151", "0332", orbit=19251)],
        [s5p("OFFL", "0010", "0151").replace("NO2", gas) for gas in ("NO2", "SO2")],
        [s5p("OFFL", "0010", "0151", tail=f"_{region}.nc") for region in ("asia", "europe")],
        [f"MCD43A4.A2017199.h15v0{v}.006.201720803285{v}.hdf" for v in (7, 8)],
        [f"MOD04_L2.A2017199.{clock}.061.2017208032853.hdf" for clock in ("1200", "1205")],
        [f"TEMPO_NO2_L2_V03_20240601T210934Z_S012G0{n}.nc" for n in (1, 2)],
        [f"oco{n}_LtCO2_200727_B1020{n}Ar_200927215925s.nc4" for n in (2, 3)],
    ],
)
def test_different_granules_are_no_versions_of_each_other(tmp_path, granules):
    write(tmp_path, *granules)
    assert names(discover(source("*", tmp_path), [], None)) == granules


@pytest.mark.parametrize("name", ["SUMMER", "ADDED/YYYY", "run [1]", "what?", "a*"])
def test_a_folder_that_exists_is_never_a_pattern(tmp_path, name):
    (path,) = write(tmp_path, f"{name}/2021/a_0701.nc")
    for other in ("SU07ER", "A01ED/2021", "run 1", "whats", "ab"):
        write(tmp_path, f"{other}/2021/a_0701.nc")
    found = discover(source("YYYY/a_MMDD.nc", tmp_path / name), [], days("2021-07-01"))
    assert [file.path for file in found.files] == [path]


def test_letters_that_look_like_placeholders(tmp_path):
    write(tmp_path, "2021/TRMM/a_20210701.nc")
    with pytest.raises(ConfigError, match=r"TRMM/.*write \[M\]M"):
        discover(source("a_YYYYMMDD.nc", tmp_path / "YYYY/TRMM"), [], None)
    found = discover(source("a_YYYYMMDD.nc", tmp_path / "YYYY/TR[M]M"), [], None)
    assert names(found) == ["a_20210701.nc"]


def test_dated_subfolders_and_unpacked_zips_are_searched(tmp_path):
    inside = ["a_20210701.nc", "2021/07/a_20210702.nc", "2024-01-15/a_20210703.nc"]
    inside += ["2021/185/a_20210704.nc", "a_20210705/a_20210705.nc"]
    paths = write(tmp_path, *inside, "rejected/a_20210706.nc")
    found = discover(source("a_YYYYMMDD*", tmp_path), [], days("2021-07-01", 9))
    assert [file.path for file in found.files] == paths[:-1]


@pytest.mark.parametrize(
    ("pattern", "folder", "message"),
    [
        ("b_YYYYMMDD.nc", "", r"b_YYYYMMDD\.nc for 2020-01-01.*holds a_20210701\.nc"),
        ("a_YYYYMMDD.nc", "", r"a_YYYYMMDD\.nc for 2020-01-01.*dated 2021-07-01: a_20210701\.nc"),
        ("*.nc", "typo/YYYY", "/typo does not exist"),
        ("*.nc", "a_20210701.nc", "is a file"),
        ("*.nc", None, "Give --folder"),
        ("/data/*.nc", "", "is a whole path"),
    ],
)
def test_no_match_shows_the_pattern_and_what_is_there(tmp_path, pattern, folder, message):
    write(tmp_path, "a_20210701.nc")
    with pytest.raises(ConfigError, match=message):
        discover(
            source(pattern, None if folder is None else tmp_path / folder), [], days("2020-01-01")
        )


def test_only_folders_near_the_period_are_listed(tmp_path, monkeypatch):
    write(tmp_path, *(f"{y}/{m:02}/a_{y}{m:02}15.nc" for y in (2020, 2021) for m in range(1, 13)))
    listed, scandir = [], os.scandir
    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", lambda path: listed.append(path) or scandir(path))
        discover(source("a_YYYYMMDD.nc", tmp_path / "YYYY/MM"), [], days("2021-07-10", 10))
    assert listed == [str(tmp_path), f"{tmp_path}/2021", f"{tmp_path}/2021/07"]


def test_the_stamp_changes_with_the_file(tmp_path):
    paths = write(tmp_path, "a.nc")
    before = discover(source(None), paths, None)
    os.utime(paths[0], (1, 1))
    assert discover(source(None), paths, None).files[0].stamp != before.files[0].stamp


def test_s3(s3_bucket):
    system = fsspec.filesystem("s3")
    urls = [f"{s3_bucket}/SUMMER/2021/07/a_2021070{day}.nc" for day in (1, 2, 3)]
    system.pipe(dict(zip(urls, (b"one", b"", b"three"), strict=True)))
    period = days("2021-07-01", 2)
    found = discover(source("a_YYYYMMDD.nc", f"{s3_bucket}/SUMMER/YYYY/MM/"), [], period)
    assert [(file.path, file.size) for file in found.files] == [(urls[0], 3)]
    assert found.passed_over == ((urls[1], "empty"),)
    for files in (urls[:2], [f"{s3_bucket}/SUMMER"], [f"{s3_bucket}/*/**/a_???????[12].nc"]):
        assert discover(source("a_YYYYMMDD.nc"), files, period) == found
    system.pipe(urls[0], b"uno")
    assert discover(source(None), urls[:1], None).files[0].stamp != found.files[0].stamp
    with pytest.raises(ConfigError, match=r"holds SUMMER/"):
        discover(source("*.nc", s3_bucket), [], None)


def test_messages_hold_no_credentials():
    for folder, files in (
        ("memory://me:secret@host/a", []),
        (None, ["memory://h/a.nc?key=secret"]),
    ):
        with pytest.raises(ConfigError, match="memory://h") as caught:
            discover(source("*.nc", folder), files, None)
        assert "secret" not in str(caught.value)
