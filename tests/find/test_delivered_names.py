"""Names as subsetting services deliver them, and as other products spell their dates."""

import pytest
from flat_files import DEGREE, TIME, corner_series, flat_source, write_flat

import satgrid_dask as sg
from satgrid_dask.find.folders import discover
from satgrid_dask.find.granule_names import date_in_name
from satgrid_dask.spec.source import Source

TAIL = "20190311T101655_20190311T115825_07293_01_010202_20190317T121015"
NEWER = "20190311T101655_20190311T115825_07293_03_020400_20230101T000000"
TEMPO = "TEMPO_NO2_L2_V0{}_20240601T210934Z_S012G01_subsetted.nc4"


def found(folder, names, source=None):
    for name in names:  # the earlier, the larger
        (folder / name).write_text(name + "." * 99 * (len(names) - names.index(name)))
    source = source or Source(file_pattern="*", grid={"v": "v"})
    files = discover(source, [str(folder)], None).files
    return {file.path.rpartition("/")[2]: file.named_period for file in files}


@pytest.mark.parametrize(
    ("name", "day"),
    [
        ("gosat_LtSIF_100301_20200624t080218z.nc4", "2010-03-01"),
        ("acos_LtCO2_100301_v205205_B9213A_200311185104s.nc4", "2010-03-01"),
        ("2A.GPM.GMI.GPROF2021v1.20140304-S175932-E193159.000079.V07A.HDF5", "2014-03-04"),
        ("2A.GPM.DPR.V9-20211125.20140308-S220950-E234217.000144.V07A.HDF5", "2014-03-08"),
        ("JRR-AOD_v3r2_j01_s202401012359001_e202401020000246_c202401020041400.nc", "2024-01-01"),
        ("OR_ABI-L2-AODC-M6_G16_s20241011201171_e20241011203544_c20241011206.nc", "2024-04-10"),
        ("SVM01_npp_d20240101_t1200001_e1201243_b63105_c20240102130000_oeac.h5", "2024-01-01"),
        ("MLS-Aura_L2GP-O3_v05-01-c01_2021d043.he5", "2021-02-12"),
        (f"S5P_OFFL_L2_CH4_{TAIL}_subsetted.nc4", "2019-03-11"),
        ("201203045_pass_20210701.nc", "2021-07-01"),
        ("20210701_pass.nc", "2021-07-01"),
        ("monthly_s202401010000000_e202401312359599.nc", None),
        ("unknown_100301_20200624t080218z.nc", None),
        ("unknown_2010060_20200624.nc", None),
    ],
)
def test_the_date_is_that_of_the_soundings(name, day):
    period = date_in_name(name)
    assert (period and str(period[0].date())) == day


@pytest.mark.parametrize(
    ("preset", "start"),
    [
        ("tropomi_ch4", "S5P_OFFL_L2_CH4_"),
        ("tropomi_co", "111284681_S5P_RPRO_L2_CO_"),
        ("tropomi_no2", "S5P_PAL_L2_NO2_"),
        ("tropomi_o3", "S5P_OFFL_L2_O3_"),
        ("tropomi_sif", "S5P_PAL_L2B_SIF_"),
    ],
)
def test_presets_find_collapsed_underscores(tmp_path, preset, start):
    name, other = f"{start}{TAIL}_subsetted.nc4", f"S5P_OFFL_L2_O3_PR_{TAIL}_subsetted.nc4"
    ((kept, period),) = found(tmp_path, [name, other], sg.load_config(preset)).items()
    assert (kept, str(period[0].date())) == (name, "2019-03-11")


@pytest.mark.parametrize(
    "names",
    [
        [f"S5P_OFFL_L2__CH4____{TAIL}.nc", f"S5P_RPRO_L2_CH4_{NEWER}_subsetted.nc4"],
        [f"S5P_OFFL_L2_CH4_{TAIL}_subsetted.nc4", f"S5P_RPRO_L2__CH4____{NEWER}.nc.gz"],
        [f"111284681_{TEMPO.format(3)}", f"111290002_{TEMPO.format(3)}"],
        [f"99999999_{TEMPO.format(3)}", f"111290002_{TEMPO.format(3)}"],
        [f"111290002_{TEMPO.format(3)}", f"111284681_{TEMPO.format(4)}"],
        [TEMPO.format(3), f"1112846_{TEMPO.format(4)}", f"1112847_{TEMPO.format(4)}"],
        ["111284681_pass_20210701T0100.nc", "111290002_pass_20210701T0100.nc"],
        [f"2A.GPM.GMI.GPROF.20140304-S175932-E193159.000079.V07{v}.HDF5" for v in "AB"],
        [f"AOD_j01_s202401011200001_e202401011201246_c20240{m}020041400.nc" for m in (1, 2)],
    ],
)
def test_one_granule_counts_once_as_its_newest(tmp_path, names):
    assert list(found(tmp_path, names)) == names[-1:]


@pytest.mark.parametrize(
    "prefixes", [("20210701", "20210702"), ("2021182", "2021183"), ("24430", "24431")]
)
def test_dates_and_orbits_are_no_order_numbers(tmp_path, prefixes):
    names = [f"{prefix}_pass_v20230101.nc" for prefix in prefixes]
    assert list(found(tmp_path, names)) == names


@pytest.mark.parametrize("start", ["2021-07-02", None])
def test_a_file_may_begin_before_its_day(tmp_path, client, start):
    write_flat(tmp_path, "20210702", [10], times=["2021-07-02T12:00"])
    write_flat(tmp_path, "20210703", [100, 7], times=["2021-07-02T23:50", "2021-07-03T01:00"])
    source, output = flat_source(tmp_path, TIME), tmp_path / "out.zarr"
    time = sg.TimeSpec(start, "2021-07-02")
    report = sg.submit(source, DEGREE, time, out=output, client=client)
    assert (corner_series(output), report["warnings"]) == ([55], [])


@pytest.mark.parametrize("ending", ["nc", "zarr"])
def test_an_output_name_may_have_inner_spaces(tmp_path, client, ending):
    write_flat(tmp_path, "20210702", [10, 20])
    source, output = flat_source(tmp_path, '"IGBP land cover" = "x"\n'), tmp_path / f"o.{ending}"
    sg.submit(source, DEGREE, out=output, stats=["std"], client=client)
    assert corner_series(output, "IGBP land cover") == [15]
