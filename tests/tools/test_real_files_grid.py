"""Every real file, from `inspect`'s draft to a grid, against the format libraries and NumPy."""

import warnings

import h5py
import netCDF4
import numpy as np
import pytest
from flat_files import load
from pyhdf.SD import SD

import satgrid_dask as sg
from satgrid_dask.engine.report import NothingGridded
from satgrid_dask.tools.inspect.summary import inspect_file

WITHOUT_FOOTPRINTS = {"edge_empty_subset", "s5p_header_only"}
OMI = "HDFEOS/GRIDS/OMI Total Column Amount SO2/Data Fields/"
VNP = "HDFEOS/GRIDS/VNP_Grid_DNB/Data Fields/"


def netcdf(variable, flag=None, good=None, place=("latitude", "longitude"), group=""):
    def read(path):
        with netCDF4.Dataset(path) as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about attributes of the wrong type
            lat, lon, values = (np.ma.squeeze(file[group + e][:]) for e in (*place, variable))
            if lat.ndim == 1 and values.ndim == 2:
                lat, lon = np.meshgrid(lat, lon, indexing="ij")
            if flag and (flag != "quality_level" or flag in file.variables):
                passed = np.ma.filled(good(np.ma.squeeze(file[group + flag][:])), False)
                values = np.ma.masked_where(~passed, values)
        return [np.ma.filled(each.astype(float), np.nan) for each in (lat, lon, values)]

    return read


def tropomi(variable, least):
    return netcdf(variable, least and "qa_value", lambda qa: qa > least + 0.001, group="PRODUCT/")


def hdf5(group, lat, lon, variable):
    def read(path):
        with h5py.File(path) as file:
            arrays = [file[group + each][:].astype(float) for each in (lat, lon, variable)]
            attrs = file[group + variable].attrs
            low, high = attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)
        arrays[2][(arrays[2] < low) | (arrays[2] > high)] = np.nan
        return [np.where(each < -9000, np.nan, each) for each in arrays]

    return read


def tile(variable, scale, low, high):
    def read(path):
        stored = SD(str(path)).select(variable)[:]
        h, v = int(path.name.split(".")[2][1:3]), int(path.name.split(".")[2][4:])
        line, column = np.nonzero((stored >= low) & (stored <= high))
        lat = 90 - 10 * (v + (line + 0.5) / len(stored))
        lon = (10 * (h + (column + 0.5) / len(stored)) - 180) / np.cos(np.radians(lat))
        return lat, np.where(np.abs(lon) <= 180, lon, np.nan), stored[line, column] * scale

    return read


def mod04(path):
    name, file = "AOD_550_Dark_Target_Deep_Blue_Combined", SD(str(path))
    lat, lon, aod, qa = (
        file.select(e)[:] for e in ("Latitude", "Longitude", name, f"{name}_QA_Flag")
    )
    return lat, lon, np.where((qa == 3) & (aod > -9999), aod / 1000, np.nan)


def black_marble(path):
    with h5py.File(path) as file:
        stored, flag = (
            file[VNP + e][:] for e in ("DNB_BRDF-Corrected_NTL", "Mandatory_Quality_Flag")
        )
    line, column = np.nonzero((stored != 65535) & (flag < 2))
    return 40 - (line + 0.5) / 240, -80 + (column + 0.5) / 240, stored[line, column] / 10


def is_zero(flag):
    return flag == 0


NO2 = tropomi("nitrogendioxide_tropospheric_column", 0.75)
HCHO = "HCHO_slant_column_number_density", "tropospheric_HCHO_column_number_density_validity"
READINGS = {
    "ascat": netcdf("wind_speed", place=("lat", "lon")),
    "ghrsst": netcdf("sea_surface_temperature", "quality_level", lambda q: q == 5, ("lat", "lon")),
    "gosat_ch4": netcdf("xch4", "xch4_quality_flag", is_zero),
    "gpm": hdf5("S1/", "Latitude", "Longitude", "surfacePrecipitation"),
    "harp_format": netcdf(*HCHO, lambda validity: validity > 50),
    "modis_mcd15a2h": tile("Fpar_500m", 0.01, 0, 100),
    "modis_mcd43a3": tile("Albedo_BSA_Band1", 0.001, 0, 32766),
    "modis_mod04": mod04,
    "modis_mod09ga": tile("sur_refl_b01_1", 1e-4, -100, 16000),
    "modis_mod13a2": tile("1 km 16 days NDVI", 1e-4, -2000, 10000),
    "oco2_ltco2": netcdf("xco2", "xco2_quality_flag", is_zero),
    "oco2_ltco2_nocorners": netcdf("xco2"),
    "omi_so2_l2g": hdf5(OMI, "Latitude", "Longitude", "ColumnAmountSO2"),
    "s5p_ch4": tropomi("methane_mixing_ratio_bias_corrected", 0.5),
    "s5p_ch4_blended": netcdf("methane_mixing_ratio_blended", "qa_value", lambda qa: qa > 0.501),
    "s5p_ch4_orbit_nocorners": tropomi("methane_mixing_ratio", None),
    "s5p_no2_nocorners": NO2,
    "s5p_no2_one_pixel_wide": NO2,
    "s5p_so2_small_subsets": tropomi("sulfurdioxide_total_vertical_column", 0.5),
    "smap_l2": hdf5("Soil_Moisture_Retrieval_Data/", "latitude", "longitude", "soil_moisture"),
    "tempo_hcho_l3": netcdf("product/vertical_column", "product/main_data_quality_flag", is_zero),
    "tempo_no2_nocorners": netcdf(
        "product/vertical_column_stratosphere",
        place=("geolocation/latitude", "geolocation/longitude"),
    ),
    "viirs_vnp46a2": black_marble,
}


def files_in(folder):
    return sorted(each for each in folder.rglob("*") if each.is_file())


def plain_grid(read, paths):
    """Counts and means in cells of 1°."""
    count, total = np.zeros((2, 180, 360))
    for path in paths:
        lat, lon, values = (each.ravel() for each in read(path))
        kept = np.isfinite(lat + lon + values)
        cells = np.floor(lat[kept]).astype(int) + 90, (np.floor(lon[kept]).astype(int) + 180) % 360
        np.add.at(count, cells, 1)
        np.add.at(total, cells, values[kept])
    return count, total / np.where(count, count, np.nan)


def submit(source, out, client, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sg.SatgridWarning)
        report = sg.submit(source, sg.GridSpec(1), out=out, client=client, stats="count", **options)
    footprints = report["footprints"]
    assert footprints["read"] == footprints["gridded"] + sum(footprints["dropped"].values())
    return report


def assert_equals_numpy(source, read, paths, tmp_path, client, **options):
    count, mean = plain_grid(read, paths)
    report = submit(source, tmp_path / "center.nc", client, method="center", **options)
    assert (report["files"]["gridded"], report["footprints"]["gridded"]) == (
        len(paths),
        count.sum(),
    )
    result = load(tmp_path / "center.nc").isel(time=0)
    np.testing.assert_array_equal(result["count"].fillna(0), count)
    np.testing.assert_allclose(result[next(iter(source.grid))], mean, rtol=2e-6)
    return count.sum()


def test_no_folder_is_left_out(real):
    assert {each.name for each in real.iterdir() if each.is_dir()} == {
        *READINGS,
        *WITHOUT_FOOTPRINTS,
    }


@pytest.mark.parametrize("folder", READINGS)
def test_the_draft_grids_the_whole_folder(folder, real, tmp_path, client):
    paths = files_in(real / folder)
    (tmp_path / "draft.toml").write_text(inspect_file(str(paths[0])).config)
    source = sg.load_config(tmp_path / "draft.toml")
    paths = [each for each in paths if each.stat().st_size > 2000]  # less the "no data" answer
    if folder == "gpm":  # its precipitation is all fill
        assert plain_grid(READINGS[folder], paths)[0].sum() == 0
        with pytest.raises(NothingGridded, match="100  missing_value"):
            submit(source, tmp_path / "none.nc", client)
        source = source.model_copy(update={"grid": {"status": "S1/pixelStatus"}})
        read = hdf5("S1/", "Latitude", "Longitude", "pixelStatus")
    else:
        read = READINGS[folder]
    valid = assert_equals_numpy(source, read, paths, tmp_path, client)
    if source.options.method != "center":
        report = submit(source, tmp_path / "own.nc", client)
        assert report["footprints"]["gridded"] == valid, report["footprints"]


SLANT = "NO2_slant_column_number_density", "tropospheric_NO2_column_number_density_validity"


@pytest.mark.parametrize(
    ("preset", "folder", "pattern", "read"),
    [
        ("modis_aod", "modis_mod04", "*", mod04),
        ("ghrsst_sst", "ghrsst", "*VIIRS*", READINGS["ghrsst"]),
        ("tropomi_no2", "s5p_no2_nocorners", None, NO2),
        ("harp_no2_slant", "harp_format", None, netcdf(*SLANT, lambda validity: validity > 75)),
        (
            "tropomi_so2",
            "s5p_so2_small_subsets",
            "*20190807T07*",
            READINGS["s5p_so2_small_subsets"],
        ),
    ],
)
def test_presets(preset, folder, pattern, read, real, tmp_path, client):
    paths = list((real / folder).glob(pattern)) if pattern else files_in(real / folder)
    source = sg.load_config(preset, real / folder)
    assert_equals_numpy(source, read, paths, tmp_path, client, files=paths if pattern else None)
