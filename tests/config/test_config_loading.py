import json
import subprocess
import sys
import tomllib

import pytest

from satgrid_dask.config.loading import load_config
from satgrid_dask.errors import ConfigError, SatgridWarning

CONFIG = """\
# Données à 5°
filePattern = "sif_YYYYMMDD.nc"
folder = "/data/YYYY"

[basic]
lat = "Geo/Latitude"
lon = "Geo/Longitude"

[grid]
sif = "Science/SIF"
albedo = "Albedo"

[filter]
"Geo/SZA" = "< 80"

[circle]
radius = 5.25
radius_unit = "km"
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "my.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config(path)

    return load


def test_every_section(load):
    source = load(
        CONFIG
        + """
        [uncertainty]
        sif = "Science/Error"
        [weight]
        variable = "Science/Error"
        power = -2
        [time]
        variable = "t"
        scale = "TAI"
        [decode.sif]
        fill_value = -999
        """
    )
    assert (source.name, source.file_pattern) == ("my.toml", "sif_YYYYMMDD.nc")
    assert (source.folder, source.basic.lat) == ("/data/YYYY", "Geo/Latitude")
    assert list(source.grid.items()) == [("sif", "Science/SIF"), ("albedo", "Albedo")]
    assert [each.label for each in source.filters] == ["filter Geo/SZA < 80"]
    assert (source.options.radius, source.options.radius_unit) == (5.25, "km")
    assert source.uncertainty == {"sif": "Science/Error"}
    assert (source.weight.power, source.time.scale) == (-2, "tai")
    assert source.decode["sif"].fill_value == -999


SAME = {
    **{name: CONFIG.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    **{name: CONFIG.encode(name) for name in ("utf-16-le", "utf-16-be")},
    "utf-16-be-bom": f"\ufeff{CONFIG}".encode("utf-16-be"),
    "crlf": CONFIG.replace("\n", "\r\n"),
    "cr": CONFIG.replace("\n", "\r"),
    "no-break spaces": CONFIG.replace(" = ", "\u00a0= "),
    "curly quotes": CONFIG.replace('= "Albedo"', "= “Albedo”"),
    "case": CONFIG.replace("[basic]\nlat", "[Basic]\nLAT").replace('"km"', '"KM"'),
    "snake case": CONFIG.replace("filePattern", "file_pattern"),
    "stray spaces": CONFIG.replace('"Geo/SZA"', '" Geo/SZA "').replace('Albedo"', 'Albedo "'),
    "quoted number": CONFIG.replace("5.25", '" 5.25"'),
    "spelled unit": CONFIG.replace('"km"', '"Kilometres"'),
    "options": CONFIG.replace("[circle]", "[options]"),
    "center and modis": CONFIG.replace("[circle]", "[center]").replace("5.25", "5.25\n[modis]"),
    "unused basic keys": CONFIG.replace("[basic]", '[basic]\nsza="a"\ntime="b"\nqa="c"\nalt="d"'),
    "json": json.dumps(tomllib.loads(CONFIG)),
    "json utf-16": json.dumps(tomllib.loads(CONFIG), indent="\t").encode("utf-16"),
}


@pytest.mark.parametrize("variant", SAME)
def test_other_editors_and_loose_typing_give_the_same_source(load, variant):
    assert SAME[variant] != CONFIG
    assert load(SAME[variant]) == load(CONFIG)


def test_old_json(load):
    source = load(
        """{
        "basic": {"lat_bnd": "lat_bnds", "lon_bnd": "lon_bnds", "phaseAngle": "p", "folder": "/d"},
        "grid": {"sif": "sif"},
        "filter_gt": {"qa": 0.5}, "filter_lt": {"qa": 1e0}, "filter_eq": {"Sounding/mode": 1},
        "filter": {"vza": "<60 ; >10"},
        "filePattern": "YYYY/MM/sif_??MMDD_*.nc4", "folder": "/d"
        }"""
    )
    assert [each.label.removeprefix("filter ") for each in source.filters] == [
        "qa > 0.5",
        "qa < 1.0",
        "Sounding/mode == 1",
        "vza < 60 and > 10",
    ]
    assert (source.basic.lat, source.basic.lat_bnd) == (None, "lat_bnds")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[filter]", "[filtre]", "'filtre'. Did you mean 'filter'"),
        ("filePattern", "filePatern", "Did you mean 'filePattern'"),
        ("lat =", "latitude =", r"'latitude' in \[basic\]. Did you mean 'lat'"),
        ("lon =", "long =", "Did you mean 'lon'"),
        ("[basic]", '[basic]\nlat_bnds = "a"', "Did you mean 'lat_bnd'"),
        ("[basic]", '[basic]\nlongitude_bounds = "a"', "Did you mean 'lon_bnd'"),
        ("[basic]", '[time]\nvariable = "t"\nofset = "d"\n[basic]', "Did you mean 'offset'"),
        ("[basic]", "[decode.sif]\nfill_valeu = 1\n[basic]", "Did you mean 'fill_value'"),
        ("[basic]", '[uncertainty]\nsiff = "e"\n[basic]', "Did you mean 'sif'"),
        ("[basic]", "[weight]\npower = 2\n[basic]", "variable is missing"),
        ("[basic]", '[basic]\nradius_unit = "km"', r"belongs in \[options\]"),
        ("[basic]", "[basic]\nradius = 3", r"belongs in \[circle\]"),
        ('folder = "/data/YYYY"\n\n[basic]', '[basic]\nfolder = "/d"', "above the first section"),
        ("[basic]", "[center]\nradius = 1\n[basic]", r"radius is 5.25 in \[circle\]"),
        ("[basic]", '[basic]\nLat = "other"', "given twice"),
        ('"< 80"', '"< 80"\n"Geo/SZA" = "> 1"', "takes a list"),
        ('"km"', '"miles"', "not one of degrees, km, m"),
        ("5.25", "5,25", "line 17.*decimal point"),
        ("5.25", '"5,25"', "decimal point"),
        ("5.25", "-1", "radius.*greater than 0"),
        ("5.25", "nan", "radius"),
        ("5.25", "true", "radius cannot be true"),
        ('"< 80"', '"< 80,5"', "Geo/SZA.*decimal point"),
        ('"< 80"', "< 80", "Put text in quotes"),
        ('"Geo/SZA"', "Geo/SZA", "key that holds /"),
        ("/data/YYYY", r"C:\data", "backslash"),
        ("/data/YYYY", r"C:\no2\tropomi", "backslash"),
        ('sif = "Science/SIF"\nalbedo = "Albedo"', "", r"\[grid\] is missing"),
        ('"Albedo"', "3", "albedo"),
        ('"Geo/Latitude"', '""', "basic.lat is empty"),
    ],
)
def test_mistakes_name_the_file_and_the_cause(load, old, new, message):
    assert old in CONFIG
    with pytest.raises(ConfigError, match=rf"my\.toml: .*{message}"):
        load(CONFIG.replace(old, new))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CONFIG.replace("/data", "/données").encode("cp1252"), "Save the file as UTF-8"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "a data file, not a config"),
        (b"#" * 1_000_001, "larger than"),
        (b"", r"\[grid\] is missing"),
        (b'{"grid": {"a": "b",}}', "Not valid JSON"),
        (b'{"grid": {"a": "b"}, "filter_gt": {"q": 1, "q": 2}}', "'q' is given twice"),
        (b'{"grid": "a"}', "must be a section"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_no_config(load, content, message):
    with pytest.raises(ConfigError, match=message):
        load(content)


def test_an_unknown_option_is_a_warning(load):
    with pytest.warns(SatgridWarning, match=r"my\.toml.*'min_cuont'.*Did you mean 'min_count'"):
        assert load(f"{CONFIG}min_cuont = 3") == load(CONFIG)


def test_messages_hold_no_credentials(load):
    with pytest.raises(ConfigError, match="bucket") as caught:
        load('folder = "s3://me:secret@bucket/x')
    assert "secret" not in str(caught.value)


def test_a_preset_by_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tropomi_no2").mkdir()
    source = load_config("tropomi_no2", folder=tmp_path / "SUMMER [1]")
    assert (source.name, source.folder) == ("tropomi_no2", f"{tmp_path}/SUMMER [1]")
    assert load_config("TROPOMI-NO2") == load_config("tropomi_no2")
    with pytest.raises(ConfigError, match="Did you mean 'tropomi_no2'"):
        load_config("tropomi_no2.toml")


def test_loading_and_local_discovery_import_nothing_heavy(tmp_path):
    (tmp_path / "oco2_LtCO2_160727_B1.nc4").write_text("x")
    script = f"""
import sys
from satgrid_dask.config.loading import load_config
source = load_config("oco2_xco2", {str(tmp_path)!r})
assert "numpy" not in sys.modules
from satgrid_dask.find.folders import discover
print(len(discover(source, [], None).files), "fsspec" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "1 False\n"
