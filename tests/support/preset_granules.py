"""A small granule for each preset, laid out as its product is documented to be."""

from datetime import datetime

import h5py
import numpy as np

DAY = datetime(2021, 7, 1)
SHAPE = (3, 5)
ROW, COLUMN = np.indices(SHAPE)
LAT, LON = 40.0 + 0.1 * ROW, 10.0 + 0.2 * COLUMN
LAT_CORNERS = LAT[..., None] + [-0.05, -0.05, 0.05, 0.05]
LON_CORNERS = LON[..., None] + [-0.1, 0.1, 0.1, -0.1]
VALUES = 100.0 + np.arange(LAT.size).reshape(SHAPE)
GOOD = COLUMN != 1
ZERO = np.zeros(SHAPE)
FLAG = (~GOOD).astype("i2")


def noon_in_seconds_since(*epoch, leap=0):
    return (DAY.replace(hour=12) - datetime(*epoch)).total_seconds() + leap


def within(group, variables):
    return {f"{group}/{name}": each for name, each in variables.items()}


def flat(variables):
    return {
        name: each.reshape(LAT.size, *each.shape[2:]) if isinstance(each, np.ndarray) else each
        for name, each in variables.items()
    }


def counted(seconds, units, shape=SHAPE[:1]):
    return np.full(shape, seconds), {"units": units}


CENTRES = {"latitude": LAT, "longitude": LON}
BOUNDS = {"latitude_bounds": LAT_CORNERS, "longitude_bounds": LON_CORNERS}
CAPITALS = {"Latitude": LAT, "Longitude": LON}
GEO = "PRODUCT/SUPPORT_DATA/GEOLOCATIONS"
S5P_END = "20210701T110000_20210701T124000_19250_02_020200_20210703T015124.nc"


def s5p(variable):
    product = {
        **CENTRES,
        variable: VALUES,
        f"{variable}_precision": VALUES / 10,
        "qa_value": (np.where(GOOD, 100, 50).astype("u1"), {"scale_factor": np.float32(0.01)}),
        "time": counted(noon_in_seconds_since(2010, 1, 1) - 43200, "seconds since 2010-01-01", 1),
        "delta_time": counted(43_200_000, "milliseconds", SHAPE),
    }
    return within("PRODUCT", product) | within(GEO, BOUNDS)


def gosat_sif(**more):
    spectra = dict.fromkeys(("Daily_Averaged_SIF", "SIF_P_757nm", "SIF_P_771nm"), VALUES)
    return flat({**CAPITALS, **spectra, "SZA": 80.0 * FLAG, **more})


def lettered(name, corners):
    return {f"{name}{letter}": corners[..., index] for index, letter in enumerate("BDCA")}


def tempo(product):
    seconds = noon_in_seconds_since(1980, 1, 6, leap=18)
    time = counted(seconds, "seconds since 1980-01-06T00:00:00Z")
    return within("geolocation", {**CENTRES, **BOUNDS, "time": time}) | within("product", product)


def sentinel(error):
    column = "nitrogen_dioxide_tropospheric_column"
    qa = np.where(GOOD, 100, 75).astype("u1")
    delta = counted(43_200_000, "milliseconds", SHAPE)
    return {column: VALUES, f"{column}_{error}": VALUES / 10, "qa_value": qa, "delta_time": delta}


def harp(variable):
    time = counted(noon_in_seconds_since(2010, 1, 1), "seconds since 2010-01-01", LAT.size)
    validity = {"tropospheric_NO2_column_number_density_validity": (100 - 25 * FLAG).astype("i1")}
    return flat({**CENTRES, **BOUNDS, variable: VALUES, "datetime_start": time, **validity})


EUMETSAT = "W_XX-EUMETSAT-Darmstadt,{}_C_EUMT_20220309101500_{}_20210701120000_20210701124000_{}.nc"
AOD = "AOD_550_Dark_Target_Deep_Blue_Combined"
GRANULES = {
    "tempo_hcho": (
        "TEMPO_HCHO_L2_V03_20210701T115900Z_S012G01.nc",
        tempo(
            {
                "vertical_column": VALUES,
                "vertical_column_uncertainty": VALUES / 10,
                "main_data_quality_flag": FLAG,
            }
        ),
    ),
    "tempo_o3": (
        "TEMPO_O3TOT_L2_V03_20210701T115900Z_S012G01.nc",
        tempo({"column_amount_o3": VALUES, "quality_flag": FLAG}),
    ),
    "sentinel4_no2": (
        EUMETSAT.format("SND+SAT,MTS1+UVN-2-NO2--EU------NC4E", "L2PF_OPE", "N__O_0012_0000"),
        within("PRODUCT", CENTRES | sentinel("precision"))
        | within(GEO, BOUNDS)
        | {"@time_reference_days_since_1950": (DAY - datetime(1950, 1, 1)).days},
    ),
    "sentinel5_no2": (
        EUMETSAT.format("SAT,SGA1-SN5-02-NO2", "G_O", "O_N____"),
        within("data/PRODUCT", sentinel("uncertainty"))
        | within(f"data/{GEO}", CENTRES | BOUNDS)
        | {
            "data/PRODUCT/time": counted(
                (DAY - datetime(2020, 1, 1)).days, "days since 2020-01-01", 1
            )
        },
    ),
    "modis_aod": (
        "MYD04_L2.A2021182.1200.061.2021183152233.hdf",
        {**CAPITALS, AOD: VALUES, f"{AOD}_QA_Flag": 3 - FLAG}
        | {"Scan_Start_Time": np.full(SHAPE, noon_in_seconds_since(1993, 1, 1, leap=10))},
    ),
    "ghrsst_sst": (
        "20210701115000-NAVO-L2P_GHRSST-SST1m-VIIRS_NPP-v02.0-fv03.0.nc",
        {"lat": LAT, "lon": LON, "sea_surface_temperature": VALUES, "quality_level": 5 - FLAG}
        | {"time": counted(noon_in_seconds_since(1981, 1, 1) - 600, "seconds since 1981-01-01", 1)}
        | {"sst_dtime": counted(600, "seconds", SHAPE)},
    ),
    "harp_no2": ("harp/19250.nc", harp("tropospheric_NO2_column_number_density")),
    "harp_no2_slant": ("harp/19250.nc", harp("NO2_slant_column_number_density")),
    "tropomi_no2": (f"S5P_OFFL_L2__NO2____{S5P_END}", s5p("nitrogendioxide_tropospheric_column")),
    "tropomi_co": (f"S5P_RPRO_L2__CO_____{S5P_END}", s5p("carbonmonoxide_total_column")),
    "tropomi_o3": (f"S5P_NRTI_L2__O3_____{S5P_END}", s5p("ozone_total_vertical_column")),
    "tropomi_so2": (f"S5P_OFFL_L2__SO2____{S5P_END}", s5p("sulfurdioxide_total_vertical_column")),
    "tropomi_hcho": (
        f"S5P_OFFL_L2__HCHO___{S5P_END}",
        s5p("formaldehyde_tropospheric_vertical_column"),
    ),
    "tropomi_sif": (
        "S5P_PAL__L2B_SIF____20210701T010600_20210702T004657_20230913T084229.nc",
        flat(
            within("PRODUCT", {**CENTRES, "SIF_743": VALUES, "SIF_Corr_743": VALUES / 3})
            | within(GEO, {**BOUNDS, "solar_zenith_angle": 80.0 * FLAG})
            | {"PRODUCT/SIF_ERROR_743": VALUES / 10}
            | {"PRODUCT/delta_time": counted(43_200_000, "milliseconds since 2021-07-01", 15)}
        ),
    ),
    "oco2_sif": (
        "oco2_LtSIF_210701_B11012Ar_220627180315s.nc4",
        flat(
            {**CAPITALS, "Latitude_Corners": LAT_CORNERS, "Longitude_Corners": LON_CORNERS}
            | {f"Science/SIF_{nm}nm": VALUES for nm in (757, 771)}
            | {f"Science/SIF_Uncertainty_{nm}nm": VALUES / 10 for nm in (757, 771)}
            | {f"Daily_SIF_{nm}nm": VALUES / 3 for nm in (757, 771)}
            | {"Quality_Flag": FLAG}
            | {
                "Delta_Time": counted(
                    noon_in_seconds_since(1990, 1, 1), "seconds since 1990-1-1", 15
                )
            }
        ),
    ),
    "gosat_sif": (
        "2021/07/GOSAT-SIF-L2-210701-B9200-fv1.nc",
        gosat_sif(Latitude_corners=LAT_CORNERS, Longitude_corners=LON_CORNERS),
    ),
    "gosat_sif_radius": ("2021/07/GOSAT-SIF-L2-210701-B9200-fv1.nc", gosat_sif()),
    "omi_no2": (
        "OMI-Aura_L2-OMNO2_2021m0701t1119-o90210_v003-2021m0702t084732.he5",
        within(
            "HDFEOS/SWATHS/ColumnAmountNO2/Geolocation Fields",
            {
                **CAPITALS,
                "FoV75CornerLatitude": np.moveaxis(LAT_CORNERS, -1, 0),
                "FoV75CornerLongitude": np.moveaxis(LON_CORNERS, -1, 0),
                "Time": (np.full(3, noon_in_seconds_since(1993, 1, 1, leap=10)), {"Units": "s"}),
            },
        )
        | within(
            "HDFEOS/SWATHS/ColumnAmountNO2/Data Fields",
            {
                "ColumnAmountNO2Trop": VALUES,
                "ColumnAmountNO2TropStd": VALUES / 10,
                "VcdQualityFlags": FLAG + 16,
                "CloudFraction": (np.full(SHAPE, 300, "i2"), {"ScaleFactor": 0.001, "Offset": 0.0}),
            },
        ),
    ),
    "omps_hcho": (
        "OMPS-N20_NMHCHO-L2_v1.0_2021m0701t111900-o018750_2022m0518t084732.nc",
        within("geolocation", {**CENTRES, **BOUNDS, "solar_zenith_angle": ZERO})
        | within("key_science_data", {"column_amount": VALUES, "column_uncertainty": VALUES / 10})
        | {"key_science_data/main_data_quality_flag": FLAG, "support_data/cloud_fraction": ZERO}
        | {
            "geolocation/time": counted(noon_in_seconds_since(1993, 1, 1), "seconds since 1993-1-1")
        },
    ),
    "tempo_no2": (
        "TEMPO_NO2_L2_V03_20210701T115900Z_S012G01.nc",
        within("geolocation", {**CENTRES, **BOUNDS, "solar_zenith_angle": ZERO})
        | {
            "geolocation/time": counted(
                noon_in_seconds_since(1980, 1, 6, leap=18), "seconds since 1980-01-06T00:00:00Z"
            ),
            "product/vertical_column_troposphere": VALUES,
            "product/vertical_column_troposphere_uncertainty": VALUES / 10,
            "product/main_data_quality_flag": FLAG,
            "support_data/eff_cloud_fraction": ZERO,
        },
    ),
    "gome2_no2": (
        "GOME_O3-NO2-NO2Tropo-BrO-SO2-H2O-HCHO_L2_20210701111028_051_METOPB_45600_DLR_04.HDF5",
        flat(
            within("GEOLOCATION", {"LatitudeCentre": LAT, "LongitudeCentre": LON})
            | lettered("GEOLOCATION/Latitude", LAT_CORNERS)
            | lettered("GEOLOCATION/Longitude", LON_CORNERS)
            | {"GEOLOCATION/IndexInScan": 3 * FLAG, "TOTAL_COLUMNS/NO2Tropo": VALUES}
            | {"DETAILED_RESULTS/NO2/NO2Tropo_Flag": 0 * FLAG}
        ),
    ),
    "gems_no2": (
        "202107/01/GK2_GEMS_L2_20210701_0445_NO2_FW_DPRO_ORI.nc",
        within("Geolocation Fields", CAPITALS)
        | {"Geolocation Fields/Time": np.full(5, noon_in_seconds_since(2000, 1, 1, 12))}
        | within(
            "Data Fields",
            {"ColumnAmountNO2Trop": VALUES, "FinalAlgorithmFlags": FLAG, "CloudFraction": ZERO},
        ),
    ),
}
GRANULES["oco3_sif"] = (GRANULES["oco2_sif"][0].replace("oco2", "oco3"), GRANULES["oco2_sif"][1])
GRANULES["oco3_xco2"] = (
    "oco3_LtCO2_210701_B10400Br_220317235859s.nc4",
    flat(
        {**CENTRES, "vertex_latitude": LAT_CORNERS, "vertex_longitude": LON_CORNERS}
        | {"xco2": VALUES, "xco2_uncertainty": VALUES / 10, "xco2_quality_flag": FLAG}
        | {"time": counted(noon_in_seconds_since(1970, 1, 1), "seconds since 1970-01-01", 15)}
    ),
)


def write(path, variables):
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        for name, each in variables.items():
            values, attrs = each if isinstance(each, tuple) else (each, {})
            if name.startswith("@"):
                file.attrs[name[1:]] = values
            else:
                file.create_dataset(name, data=values).attrs.update(attrs)
    return str(path)
