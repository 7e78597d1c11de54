import re
import shutil

import netCDF4
import numpy as np
import preset_granules as made
import pytest

from satgrid_dask.cli.sources import inspect
from satgrid_dask.config.loading import load_config
from satgrid_dask.errors import SatgridError
from satgrid_dask.find.folders import discover
from satgrid_dask.read.reader import read_granule, read_header
from satgrid_dask.read.request import ReadRequest

GEOMETRY = {None: "corners", "circle": "circles", "center": "centres"}
# The main variable, where its corners come from, and whether soundings have their own time.
REAL = {
    "gosat_ch4": ("xch4", "circle", True),
    "modis_mcd15a2h": ("Fpar_500m", "center", False),
    "modis_mcd43a3": ("Albedo_BSA_Band1", "center", False),
    "modis_mod09ga": ("sur_refl_b01_1", "center", False),
    "modis_mod13a2": ("1 km 16 days NDVI", "center", False),
    "oco2_ltco2": ("xco2", "file", True),
    "oco2_ltco2_nocorners": ("xco2", "center", True),
    "omi_so2_l2g": ("ColumnAmountSO2", "file", True),
    "s5p_ch4": ("methane_mixing_ratio_bias_corrected", "file", True),
    "s5p_ch4_blended": ("methane_mixing_ratio_blended", "file", True),
    "s5p_ch4_orbit_nocorners": ("methane_mixing_ratio", "estimate", True),
    "s5p_no2_nocorners": ("nitrogendioxide_tropospheric_column", "estimate", True),
    "tempo_no2_nocorners": ("vertical_column_stratosphere", "estimate", True),
}


@pytest.fixture
def inspected(capsys, tmp_path):
    def inspected(path, edit=str):
        inspect(str(path))
        printed = capsys.readouterr()
        (tmp_path / "printed.toml").write_text(edit(printed.out))
        return load_config(tmp_path / "printed.toml"), printed.err

    return inspected


def request(source):
    return ReadRequest(source, GEOMETRY[source.options.method], uncertainty=True, times=True)


def corners_from(source):
    return source.options.method or ("estimate" if source.options.estimate_corners else "file")


def with_every_variable(config):
    head, mark, grid = config.partition("\n[grid]\n")
    return head + mark + re.sub(r"^# ", "", grid, flags=re.MULTILINE)


@pytest.mark.parametrize("folder", REAL)
def test_every_real_file(folder, real, inspected):
    for path in (real / folder).iterdir():
        source, _ = inspected(path)
        (variable,) = source.grid.values()
        assert (variable.split("/")[-1], corners_from(source), bool(source.time)) == REAL[folder]
        (file,) = [each for each in discover(source, [], None).files if each.path == str(path)]
        granule = read_granule(file.path, request(source))
        assert len(granule.footprints) > 0 or "20190311" in path.name  # none has qa > 0.5
        assert granule.warnings == ()
    source, _ = inspected(path, with_every_variable)
    assert len(read_header(str(path), request(source), False, True).variables) == len(source.grid)


@pytest.mark.parametrize("folder", [each for each in REAL if "modis" not in each])
def test_a_renamed_file_gives_the_same_footprints(folder, real, inspected, tmp_path):
    path = max((real / folder).iterdir())
    renamed = shutil.copy(path, tmp_path / "SUMMER [1].dat")
    original, source = inspected(path)[0], inspected(renamed)[0]
    assert [file.path for file in discover(source, [], None).files] == [str(renamed)]
    assert (source.basic, source.filters) == (original.basic, original.filters)
    times = [read_granule(str(path), request(each)).footprints.times for each in (original, source)]
    np.testing.assert_array_equal(*times)


def test_a_filter_that_is_lacking_or_passes_nothing_is_a_warning(real, inspected):
    source, warnings = inspected(next((real / "s5p_ch4").glob("*_2019*")))
    assert [each.label for each in source.filters] == ["filter PRODUCT/qa_value > 0.5"]
    assert "No footprint passes the usual filter PRODUCT/qa_value > 0.5" in warnings
    source, warnings = inspected(min((real / "s5p_so2_small_subsets").iterdir()))
    assert len(source.filters) == 1 and "It stays on" in warnings
    _, warnings = inspected(next((real / "oco2_ltco2_nocorners").iterdir()))
    assert "usually filtered on xco2_quality_flag" in warnings


def test_what_cannot_be_gridded(real, tmp_path):
    (tmp_path / "page.nc").write_text("<html>")
    for path, message in {
        next((real / "edge_empty_subset").iterdir()): "holds no variables",
        tmp_path / "page.nc": "web page",
        tmp_path / "absent.nc": "no such file",
        tmp_path: "is a folder",
        made.write(tmp_path / "bare.h5", {"a/b": made.VALUES}): "no latitudes.*holds a/b",
        made.write(tmp_path / "geo.h5", made.CENTRES): "no latitudes.*holds latitude",
    }.items():
        with pytest.raises(SatgridError, match=f"{re.escape(str(path))}.*{message}"):
            inspect(str(path))


MESH = np.meshgrid(39.95 + 0.1 * np.arange(4), 9.9 + 0.2 * np.arange(6), indexing="ij")
LAYOUTS = {
    "short names": {"lat": made.LAT, "lon": made.LON},
    "by units": {
        "y": (made.LAT, {"units": "degrees_north"}),
        "x": (made.LON, {"units": "degreesE"}),
    },
    "beside the spacecraft's": {**made.CENTRES, "sc_lat": made.LAT + 1, "sc_lon": made.LON},
    "corners alone": {"lat_bnds": made.LAT_CORNERS, "lon_bnds": made.LON_CORNERS},
    "corner axis first": made.CENTRES
    | {name: np.moveaxis(each, -1, 0) for name, each in made.BOUNDS.items()},
    "mesh": {**made.CENTRES, "lat_b": MESH[0], "lon_b": MESH[1]},
    "four variables": made.CENTRES
    | {f"{name[:3]}{n + 1}": each[..., n] for name, each in made.BOUNDS.items() for n in range(4)},
    "corners that are offsets": made.CENTRES
    | {"lat_corners": made.LAT_CORNERS - 40, "lon_corners": made.LON_CORNERS - 10},
    "regular grid": {"lat": made.LAT[:, 0], "lon": made.LON[0]},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_unknown_product(layout, inspected, tmp_path):
    values = np.where(made.GOOD, made.VALUES, -9999.9).astype("f4")
    variables = {"angle": made.VALUES, "flag": made.FLAG, "weight": made.VALUES, "n": values}
    path = made.write(tmp_path / "x_2021-07-01_0042.h5", LAYOUTS[layout] | variables)
    source, _ = inspected(path)
    assert (list(source.grid.values()), source.filters) == (["n"], ())
    assert source.file_pattern == "x_YYYY-MM-DD_*.h5"
    footprints = read_granule(path, request(source)).footprints
    np.testing.assert_array_equal(footprints.values[0], made.VALUES[made.GOOD])
    np.testing.assert_allclose(footprints.lat_corners, made.LAT_CORNERS[made.GOOD], atol=1e-3)
    np.testing.assert_allclose(footprints.lon_corners, made.LON_CORNERS[made.GOOD], atol=1e-3)
    assert len(inspected(path, with_every_variable)[0].grid) == 4


def test_netcdf3_with_awkward_attributes(inspected, tmp_path):
    with netCDF4.Dataset(tmp_path / "points.nc", "w", format="NETCDF3_CLASSIC") as dataset:
        dataset.createDimension("obs", 2)
        for name in ("lat", "lon", "t", "µ value"):
            dataset.createVariable(name, "f8", ("obs",))[:] = [1, 2]
        dataset["t"].units = "hours since 2021-07-01"
        dataset["µ value"].long_name = 'two\nlines "quoted" \x7f'
    source, _ = inspected(tmp_path / "points.nc")
    assert (source.grid, source.time.variable) == ({"value": "µ value"}, "t")
    assert source.options.method == "center"
