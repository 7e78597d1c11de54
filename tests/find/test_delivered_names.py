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
        ("SM_OPER_MIR_SMUDP2_20210701T235900_20210702T005200_700_001_1.nc", "2021-07-01"),
        ("JA3_GPN_2PfP198_001_20210701_235900_20210702_005500.nc", "2021-07-01"),
        ("GEDI02_A_2021182001234_O14444_01_T01234_02_003_02_V002.h5", "2021-07-01"),
        ("2019182001234_70123_CS_2B-GEOPROF_GRANULE_P1_R05_E08_F03.hdf", "2019-07-01"),
        ("A2021182000500.L2_LAC_OC.nc", "2021-07-01"),
        ("GOSAT2TFTS220210701_02SWFPV0200000001.h5", "2021-07-01"),
        ("pass_20210701_120315.nc", "2021-07-01"),
        ("month_20210701T000000_20210731T235959.nc", None),
        ("unknown_v20220309_2021182.nc", None),
        ("unknown_c20220309_210701.nc", None),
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
        [f"12345_{TEMPO.format(3)}", f"20210701_{TEMPO.format(4)}"],
        [f"1112846810_{TEMPO.format(3)}", f"111284681_111284680_{TEMPO.format(4)}"],
        [f"S5P_OFFL_L2__CH4____{TAIL}.nc.dap.nc4", f"S5P_RPRO_L2__CH4____{NEWER}.nc"],
        [f"20210701235000-JPL-L2P_GHRSST-SSTskin-MODIS_A-D-v02.0-fv0{v}.0.nc" for v in (1, 2)],
        [f"SMAP_L2_SM_P_34273_D_20210701T001234_R18290_00{v}.h5" for v in (1, 2)],
        [f"MLS-Aura_L2GP-O3_v05-01-c0{v}_2021d043.he5" for v in (1, 2)],
        [f"AERDB_L2_VIIRS_SNPP.A2021182.0006.00{v}.2023082123456.nc" for v in (1, 2)],
        [f"TEMPO_HCHO_L3_V0{v}_20250912T210435Z_S012.nc" for v in (3, 4)],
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


def test_a_subset_gives_way_to_its_whole_granule_and_sidecars_are_no_data(tmp_path):
    stem = "GK2_GEMS_L2_20210701_0045_NO2_FW_DPRO_ORI"
    names = [f"{stem}.nc", f"111284699_{stem}_subsetted.nc4"]
    names += [f"{stem}.nc:Zone.Identifier", f"{stem}.nc.aria2"]
    assert list(found(tmp_path, names)) == names[:1]


@pytest.mark.parametrize(
    ("names", "warns"),
    [
        ([f"S5P_OFFL_L2__CH4____{TAIL}{cut}.nc" for cut in ("", "_asia")], True),
        ([f"{cut}S5P_OFFL_L2__CH4____{TAIL}.nc" for cut in ("", "subset_")], True),
        (["x_20210701_v1.0.nc", "x_20210701_v1.1.nc"], True),
        (["x_20210701.nc", "111284681_x_20210701_subsetted.nc4"], True),
        (["x_20210701_v1.nc", "x_20210702_v2.nc"], False),
        (["x_20210701_h08v04.nc", "x_20210701_h08v05.nc"], False),
        (["terra/x_20210701.nc", "aqua/x_20210701.nc"], False),
        ([f"2A.GPM.{each}.20140304-S175932-E193159.000079.V07A.h5" for each in "AB"], False),
        ([TEMPO.format(3), TEMPO.format(3).replace("0601", "0602")], False),
    ],
)
@pytest.mark.filterwarnings("ignore::satgrid_dask.errors.SatgridWarning")
def test_what_may_be_one_granule_draws_a_warning(tmp_path, client, names, warns):
    paths = [tmp_path / name for name in names]
    for value, path in enumerate(paths):
        path.parent.mkdir(exist_ok=True)
        write_flat(tmp_path, "made", [value]).rename(path)
    report = sg.submit(
        flat_source(tmp_path), DEGREE, files=paths, out=tmp_path / "o.zarr", client=client
    )
    assert corner_series(tmp_path / "o.zarr") == [0.5]
    assert ["counts twice" in each for each in report["warnings"]] == [True] * warns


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
