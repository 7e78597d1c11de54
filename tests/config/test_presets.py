import re
from datetime import timedelta
from pathlib import Path

import netCDF4
import numpy as np
import preset_granules as made
import pytest
from flat_files import load
from pyhdf.SD import SD, SDC

import satgrid_dask as sg
from satgrid_dask.cli.sources import presets
from satgrid_dask.config.loading import load_config, preset_names
from satgrid_dask.errors import ConfigError
from satgrid_dask.find.folders import discover
from satgrid_dask.read.reader import read_granule
from satgrid_dask.read.request import ReadRequest
from satgrid_dask.tools.inspect.summary import inspect_file

GEOMETRY = {None: "corners", "circle": "circles", "center": "centres"}
CELL = sg.GridSpec(5, west=8, south=38, east=13, north=43)
REAL = {
    "tropomi_ch4": ("s5p_ch4", "PRODUCT/methane_mixing_ratio_bias_corrected", "PRODUCT/qa_value"),
    "tropomi_ch4_blended": ("s5p_ch4_blended", "methane_mixing_ratio_blended", "qa_value"),
    "oco2_xco2": ("oco2_ltco2", "xco2", "xco2_quality_flag"),
    "gosat_ch4": ("gosat_ch4", "xch4", "xch4_quality_flag"),
}


def read(source, path, **more):
    request = ReadRequest(source, GEOMETRY[source.options.method], times=True, **more)
    return read_granule(path, request).footprints


def test_every_preset_is_tested_listed_and_documented(capsys):
    assert set(preset_names()) == {*made.GRANULES, *REAL, "modis_reflectance", "gosat_sif_lite"}
    presets()
    assert re.findall(r"^(\w+) +\w.+$", capsys.readouterr().out, re.MULTILINE) == preset_names()
    manual = (Path(__file__).parents[2] / "docs/configs.md").read_text()
    assert all(f"| `{name}` |" in manual for name in preset_names())


def test_a_printed_preset_is_a_config(capsys, tmp_path):
    presets("omi_no2")
    (tmp_path / "omi_no2").write_text(capsys.readouterr().out)
    assert load_config(tmp_path / "omi_no2") == load_config("omi_no2")
    with pytest.raises(ConfigError, match="Did you mean 'omi_no2'"):
        presets("omi")


@pytest.mark.parametrize("name", made.GRANULES)
def test_on_the_documented_layout(name, tmp_path):
    for relative, variables in {
        **dict(made.GRANULES.values()),
        **dict([made.GRANULES[name]]),
    }.items():
        made.write(tmp_path / relative, variables if relative == made.GRANULES[name][0] else {})
    is_format = name.startswith("harp")  # it takes files of any name
    source = load_config(name, tmp_path / "harp" if is_format else tmp_path)
    (file,) = discover(source, [], (made.DAY, made.DAY + timedelta(1))).files
    assert file.path == str(tmp_path / made.GRANULES[name][0])

    footprints = read(source, file.path, uncertainty=True)
    np.testing.assert_array_equal(footprints.values[0], made.VALUES[made.GOOD])
    if source.uncertainty:
        np.testing.assert_array_equal(footprints.sigmas[0], made.VALUES[made.GOOD] / 10)
    if source.time:
        assert set(footprints.times) == {np.datetime64("2021-07-01T12:00", "ms")}
    if name == "gosat_sif_radius":
        np.testing.assert_allclose(footprints.radius, 5.25 / 111.32)
    elif source.options.method == "center":
        np.testing.assert_array_equal(footprints.lat, made.LAT[made.GOOD])
    else:
        np.testing.assert_allclose(footprints.lat_corners, made.LAT_CORNERS[made.GOOD], atol=1e-3)
        np.testing.assert_allclose(footprints.lon_corners, made.LON_CORNERS[made.GOOD], atol=1e-3)

    (tmp_path / name).write_text(inspect_file(file.path).config)
    drafted = load_config(tmp_path / name, source.folder)
    if is_format:
        assert (drafted.basic, drafted.filters) == (source.basic, source.filters)
        assert ([*drafted.grid.values()], drafted.time) == ([*source.grid.values()], source.time)
    else:
        assert drafted == source


@pytest.mark.parametrize(
    ("name", "older", "newer"),
    [
        (
            "gosat_ch4",
            "ESACCI-GHG-L2-CH4-GOSAT-OCPR-20210701-fv7.2.nc",
            "UoL-GHG-L2-CH4-GOSAT-OCPR-20210701-fv10.0.nc",
        ),
        ("tropomi_sif", "TROPOSIF_L2B_2021-07-01.nc", made.GRANULES["tropomi_sif"][0]),
        *(
            (name, made.GRANULES[name][0], made.GRANULES[name][0].replace("20220309", "20230101"))
            for name in ("sentinel4_no2", "sentinel5_no2")
        ),
    ],
)
def test_each_name_of_a_product_is_found_and_counts_once(name, older, newer, tmp_path):
    source = load_config(name, tmp_path)
    for each in (older, newer):
        (tmp_path / each).write_text(each)
        (file,) = discover(source, [], (made.DAY, made.DAY + timedelta(1))).files
        assert (file.path, file.named_period[0]) == (str(tmp_path / each), made.DAY)


def test_each_polarisation_of_gosat_goes_by_its_own_flag(tmp_path):
    sif = np.array([[1.0, 2], [3, 4], [5, 6]])
    seconds = made.noon_in_seconds_since(1990, 1, 1) + np.arange(3)
    path = made.write(
        tmp_path / "gosat_LtSIF_210701_20220624t080218z.nc4",
        {"Latitude": [10.0, 20, 30], "Longitude": [0.0, 0, 0], "SIF_740nm": sif}
        | {"Daily_SIF_740nm": sif / 3, "Quality_Flag": [[0, 0], [2, 0], [2, 1]]}
        | {"Delta_Time": (seconds, {"units": "seconds since 1990-01-01"})},
    )
    source = load_config("gosat_sif_lite", tmp_path)
    (file,) = discover(source, [], (made.DAY, made.DAY + timedelta(1))).files
    footprints = read(source, file.path)
    assert (footprints.values[0].tolist(), footprints.lat.tolist()) == ([1, 2, 4], [10, 10, 20])
    assert (footprints.times - np.datetime64("2021-07-01T12")).astype(int).tolist() == [0, 0, 1000]
    (tmp_path / "gosat_sif_lite").write_text(inspect_file(path).config)
    assert load_config(tmp_path / "gosat_sif_lite", tmp_path) == source


def test_gems_by_the_hour(tmp_path, client):
    name, variables = made.GRANULES["gems_no2"]
    seconds = made.noon_in_seconds_since(2000, 1, 1, 12) - 7 * 3600 + np.array([-2, -1, 0, 1, 2])
    made.write(tmp_path / name, variables | {"Geolocation Fields/Time": seconds})
    source, hours = load_config("gems_no2", tmp_path), sg.TimeSpec(step="1h")
    sg.submit(source, CELL, hours, out=tmp_path / "o.nc", client=client, method="center")
    means = load(tmp_path / "o.nc")["no2"].squeeze().dropna("time")
    assert (means["time"].dt.hour.values.tolist(), means.values.tolist()) == ([4, 5], [105, 108])


def test_a_gems_store_without_times_is_still_extended(tmp_path, client):
    name, variables = made.GRANULES["gems_no2"]
    made.write(tmp_path / name, variables)
    source, days = load_config("gems_no2", tmp_path), sg.TimeSpec(step="1d")
    keys = {"out": tmp_path / "o.zarr", "client": client, "resume": True}
    sg.submit(source.model_copy(update={"time": None}), CELL, days, **keys)
    made.write(tmp_path / name.replace("20210701", "20210702"), variables)
    assert sg.submit(source, CELL, days, **keys)["bins"] == {"computed": 1, "kept": 1}


@pytest.mark.parametrize("name", REAL)
def test_on_real_files(name, real):
    folder, variable, quality = REAL[name]
    source = load_config(name, real / folder)
    files = discover(source, [], None).files
    assert [file.path for file in files] == sorted(map(str, (real / folder).iterdir()))
    for file in files:
        with netCDF4.Dataset(file.path) as dataset:
            flag, values = dataset[quality][:], dataset[variable][:]
        good = np.ma.filled(flag > 0.501 if "qa" in quality else flag == 0, False)
        footprints = read(source, file.path)
        np.testing.assert_array_equal(footprints.values[0], values[good].compressed())
        late = footprints.times - np.datetime64(file.named_period[0])
        assert ((late >= np.timedelta64(0, "h")) & (late < np.timedelta64(26, "h"))).all()


def test_modis_reflectance(tmp_path):
    path = tmp_path / "2021/182/MCD43A4.A2021182.h18v04.061.2021191030000.hdf"
    path.parent.mkdir(parents=True)
    file = SD(str(path), SDC.WRITE | SDC.CREATE)
    for band in range(1, 8):
        stored = np.full((1200, 1200), 32767, "i2")
        stored[0, :2] = 1000 * band, 300
        variable = file.create(f"Nadir_Reflectance_Band{band}", SDC.INT16, stored.shape)
        variable.setfillvalue(32767)
        variable.scale_factor = 0.0001
        variable[:] = stored
    file.end()
    source = load_config("modis_reflectance", tmp_path)
    (found,) = discover(source, [], (made.DAY, made.DAY + timedelta(1))).files
    values = dict(zip(source.output_names(), read(source, found.path).values, strict=True))
    for name, expected in {"band7": 0.7, "NDVI": 0.1 / 0.3, "NDWI": -0.3 / 0.7}.items():
        np.testing.assert_allclose(values[name], [expected], rtol=1e-6)


def test_the_across_track_edge_joins_neighbours_across_the_swath(real):
    def shared_edge(lon, one, other):
        return sorted(
            int(np.abs(lon[one] - each).argmin())
            for each in lon[other]
            if np.abs(lon[one] - each).min() < 6e-4
        )

    with netCDF4.Dataset(next((real / "s5p_ch4").glob("*RPRO*"))) as dataset:
        lon = dataset[f"{made.GEO}/longitude_bounds"][0]
    # The edge shared with the next pixel of a scanline runs along track.
    assert shared_edge(lon, (10, 10), (10, 11)) == [1, 2]
    assert load_config("tropomi_ch4").options.across_track_edge == 0
    with netCDF4.Dataset(next((real / "oco2_ltco2").iterdir())) as dataset:
        assert dataset["Sounding/footprint"][100:102].tolist() == [6, 7]
        assert shared_edge(dataset["vertex_longitude"][:], 100, 101) == [2, 3]
    assert load_config("oco2_xco2").options.across_track_edge == 1
