import zipfile

import pytest

from satgrid_dask.find.folders import discover
from satgrid_dask.spec.source import Source

S5P = "S5P_RPRO_L2__CH4____20220701T001000_20220701T015100_24430_03_020400_20230101T000000"
OMI = "OMI-Aura_L2-OMNO2_{}-o{}_v00{}-2021m0702t101010.he5"
OMPS = "OMPS-NPP_NMHCHO-L2_v{}_2021m0701t{}-o{}_2022m0101t000000.nc"
TEMPO = "TEMPO_NO2_L2_{}_{}Z_S012G01.nc"
GOME = "GOME_O3-NO2_L2_20210701{}_{}_METOPB_45678_DLR_0{}.HDF5"


def found_among(folder, contents):
    for name, content in contents.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)
    found = discover(Source(file_pattern="*", folder=f"{folder}/**", grid={"v": "v"}), [], None)
    return {file.path.removeprefix(f"{folder}/") for file in found.files}, dict(found.passed_over)


@pytest.mark.parametrize("stem", [f"{S5P}.SUB", "o_20210701", "undated"])
@pytest.mark.parametrize("ending", [".nc4.1", ".nc4.bak", ".bak.nc4", "_2.nc4", " (1).nc4"])
def test_a_second_download_counts_once(tmp_path, stem, ending):
    kept, passed_over = found_among(tmp_path, {f"{stem}.nc4": b"data", stem + ending: b"data"})
    assert kept == {f"{stem}.nc4"}
    assert passed_over[str(tmp_path / (stem + ending))].endswith(f"{stem}.nc4")


@pytest.mark.parametrize(("packed", "count"), [(b"data", 1), (b"date", 2)])
def test_a_zip_beside_its_content_counts_once(tmp_path, packed, count):
    with zipfile.ZipFile(tmp_path / "o_20210701.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("o_20210701.nc", packed)
    kept, passed_over = found_among(tmp_path, {"o_20210701.nc": b"data"})
    assert "o_20210701.nc" in kept
    assert (len(kept), len(passed_over)) == (count, 2 - count)


def test_files_that_differ_only_at_the_end_both_count(tmp_path):
    contents = {"o.nc": bytes(1 << 19) + b"a", "o.nc.1": bytes(1 << 19) + b"b"}
    assert found_among(tmp_path, contents) == (set(contents), {})


@pytest.mark.parametrize(
    "names",
    [
        ["flat_20210701_1.nc", "flat_20210701_2.nc"],
        ["flat_20210701.nc", "flat_20210702.nc"],
        ["flat.nc.20210701", "flat.nc.20210702"],
        ["182/flat.nc", "183/flat.nc"],
        [f"{S5P}.nc", f"{S5P.replace('24430', '24431')}.nc"],
        [OMI.format("2021m0701t0010", orbit, 3) for orbit in (90210, 90211)],
        [OMPS.format("1.0", "001000", orbit) for orbit in (50123, 50124)],
        [TEMPO.format("V03", "20240601T210934"), TEMPO.format("V04", "20240602T210934")],
        [GOME.format(start, "003", 5) for start in ("001000", "001300")],
    ],
)
def test_equal_content_of_different_granules_all_counts(tmp_path, names):
    assert found_among(tmp_path, dict.fromkeys(names, b"data")) == (set(names), {})


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (OMI.format("2021m0701t0010", 90210, 3), OMI.format("2021m0701t0009", 90210, 4)),
        (OMI.format("2021m0701t0000", 90210, 3), OMI.format("2021m0630t2359", 90210, 4)),
        (OMPS.format("1.0", "001000", 50123), OMPS.format("2.0", "000952", 50123)),
        (TEMPO.format("V03", "20240601T210934"), TEMPO.format("V04", "20240601T210916")),
        (TEMPO.format("NRT_V05", "20240601T210934"), TEMPO.format("V04", "20240601T210916")),
        (GOME.format("001000", "052", 4), GOME.format("000954", "053", 5)),
        (GOME.format("003000", "003", 5), GOME.format("001000", "052", 4)),
    ],
)
def test_reprocessing_may_shift_the_start_in_the_name(tmp_path, old, new):
    kept, passed_over = found_among(tmp_path, {old: b"old", new: b"new"})
    assert (kept, passed_over) == ({new}, {str(tmp_path / old): f"superseded by {new}"})
