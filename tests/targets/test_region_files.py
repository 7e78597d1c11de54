"""Polygons and site lists as users save them."""

import json
import shutil

import geopandas as gpd
import numpy as np
import pytest
from result_support import refused
from shapely import GeometryCollection, LineString, MultiPolygon, Point, Polygon, box
from target_support import gridded, scattered

import satgrid_dask as sg

FOOTPRINTS = scattered(400, 11, 51, spread=2, size=0.2)
SITES = "name,lat,lon\nZürich,50.5,10.25\n01001,51.5,11\n"


def frame(*geometries, names=("b", "01001"), crs=4326):
    geometries = geometries or (box(10, 50, 11, 51), box(11, 50, 12, 52))
    return gpd.GeoDataFrame({"NAME": names[: len(geometries)]}, geometry=list(geometries), crs=crs)


def assert_same(target, expected):
    ours, theirs = (gridded(FOOTPRINTS, each) for each in (target, expected))
    assert ours.region.values.tolist() == theirs.region.values.tolist()
    assert (theirs.weight > 0).all()
    np.testing.assert_allclose([ours.weight, ours.v], [theirs.weight, theirs.v], rtol=1e-6)


@pytest.mark.parametrize("crs", [4326, 3035, 3857])
@pytest.mark.parametrize("name", ["r.geojson", "r.gpkg", "r.shp", "r.shp.zip"])
def test_formats_and_reference_systems(tmp_path, name, crs):
    frame().to_crs(crs).to_file(tmp_path / name)
    assert_same(sg.polygon_regions(tmp_path / name, "NAME"), frame().set_index("NAME"))


def test_a_zipped_folder_and_a_named_layer(tmp_path):
    (tmp_path / "shapes").mkdir()
    frame().to_file(tmp_path / "shapes/r.shp")
    zipped = shutil.make_archive(tmp_path / "all", "zip", tmp_path, "shapes")
    assert_same(sg.polygon_regions(zipped, "NAME"), frame().set_index("NAME"))
    for layer in ("states", "counties"):
        frame(names=(layer, "x")).to_file(tmp_path / "r.gpkg", layer=layer)
    with refused("name one of its layers.*states, counties"):
        sg.polygon_regions(tmp_path / "r.gpkg", "NAME")
    target = sg.polygon_regions(f"{tmp_path}/r.gpkg:counties", "NAME")
    assert gridded(FOOTPRINTS, target).region[0] == "counties"


def test_whole_numbers_stay_numbers():
    target = sg.polygon_regions(frame(names=(7.0, 3.0)), "NAME")
    assert gridded(FOOTPRINTS, target).region.values.tolist() == [7, 3]


def test_numbers_that_are_no_fields(tmp_path):
    collection = frame().__geo_interface__
    for feature, number in zip(collection["features"], (7, 3), strict=True):
        feature["id"] = number
    (tmp_path / "r.geojson").write_text(json.dumps(collection))
    target = sg.polygon_regions(tmp_path / "r.geojson", "id")
    assert gridded(FOOTPRINTS, target).region.values.tolist() == [7, 3]
    frame().to_file(tmp_path / "r.shp")
    with refused("no field 'id'"):
        sg.polygon_regions(tmp_path / "r.shp", "id")


def test_no_feature_is_passed_over(tmp_path):
    (tmp_path / "r.geojson").write_text(frame().to_json().replace('"Feature"', '"feature"', 1))
    with refused("only 1 of its 2 features"):
        sg.polygon_regions(tmp_path / "r.geojson", "NAME")


def test_points_serve_as_sites(tmp_path):
    (tmp_path / "plain.csv").write_text(SITES, "utf-8")
    points = frame(Point(10.25, 50.5), Point(11, 51.5), names=("Zürich", "01001")).to_crs(3035)
    assert_same(sg.site_regions(points, "30km"), sg.site_regions(tmp_path / "plain.csv", "30km"))


def test_invalid_outlines_are_repaired():
    bow_tie = Polygon([(10, 50), (12, 52), (12, 50), (10, 52)])
    lobes = [Polygon([(side, 50), (11, 51), (side, 52)]) for side in (10, 12)]
    overlapping = MultiPolygon([box(10, 50, 11.5, 51), box(11, 50, 12, 51)])
    with pytest.warns(sg.SatgridWarning, match="'b', '01001' was invalid"):
        target = sg.polygon_regions(frame(bow_tie, overlapping), "NAME")
    assert_same(target, frame(MultiPolygon(lobes), box(10, 50, 12, 51)).set_index("NAME"))


def test_open_rings_heights_and_collections(tmp_path):
    ring = [[10, 50, 7], [11, 50, 7], [11, 51, 7], [10, 51, 7]]
    mixed = GeometryCollection([box(11, 50, 12, 52), LineString([(0, 0), (1, 1)])])
    shapes = {"b": {"type": "Polygon", "coordinates": [ring]}, "01001": mixed.__geo_interface__}
    features = [
        {"type": "Feature", "properties": {"NAME": name}, "geometry": shape}
        for name, shape in shapes.items()
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    (tmp_path / "r.json").write_text(text, "utf-8-sig")
    assert_same(sg.polygon_regions(tmp_path / "r.json", "NAME"), frame().set_index("NAME"))


def test_a_polygon_around_the_pole_in_a_polar_crs():
    cap = frame(Point(0, 0).buffer(5e5, 90), crs=3413)
    latitude = cap.to_crs(4326).total_bounds[1]
    footprints = scattered(300, 0, 90, spread=6, size=0.4)
    ours, theirs = (
        gridded(footprints, each) for each in (cap, frame(box(-180, latitude, 180, 90)))
    )
    np.testing.assert_allclose([ours.weight, ours.v], [theirs.weight, theirs.v], rtol=1e-6)


@pytest.mark.parametrize(("east", "inside"), [(100, 0), (170, 180)])
def test_a_long_edge_is_not_read_in_silence(east, inside):
    with pytest.warns(sg.SatgridWarning, match="'b' spans over 180°"):
        target = sg.polygon_regions(frame(box(-east, -5, east, 5)), "NAME")
    assert gridded(scattered(9, inside, 0, 1, 0.1), target).n.item() == pytest.approx(9)


@pytest.mark.parametrize(
    ("polygons", "field", "message"),
    [
        (frame(crs=None), "NAME", "no CRS"),
        (frame(names=("a", "a")), "NAME", "NAME is repeated: 'a'"),
        (frame(names=("a", None)), "NAME", "NAME is empty in entry 2"),
        (frame(), "name", "no field 'name'.*Did you mean 'NAME'"),
        (frame(Point(0, 0)), "NAME", "'b' has a Point"),
        (frame(box(0, 0, 1, 1), None), "NAME", "'01001' has no geometry"),
        (frame(Polygon()), "NAME", "'b' has no area"),
        (frame(box(4e6, 3e6, 5e6, 4e6)), "NAME", "not on the globe"),
        (frame(box(4e7, 3e7, 5e7, 4e7), crs=3035), "NAME", "not on the globe"),
        (frame().iloc[:0], "NAME", "holds no polygons"),
        ("absent.shp", "NAME", "no file absent.shp"),
        (__file__, "NAME", "cannot be read as polygons"),
        ("https://127.0.0.1/r.geojson", "NAME", "needs a local file"),
    ],
)
def test_polygon_refusals(polygons, field, message):
    with refused(message):
        sg.polygon_regions(polygons, field)


def test_a_shapefile_without_its_prj(tmp_path):
    frame().to_file(tmp_path / "r.shp")
    with refused("needs `id`.*Its fields: NAME"):
        sg.polygon_regions(tmp_path / "r.shp")
    (tmp_path / "r.prj").unlink()
    with refused(r"r.shp has no CRS.*\.prj"):
        sg.polygon_regions(tmp_path / "r.shp", "NAME")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Name;Latitude;Longitude\r\nZürich;50,5;10,25\r\n01001;51,5;11\r\n;;\r\n", "utf-8-sig"),
        ("Stations, 2021,\n\nid;lat;lon\nZürich;50.5;10.25\n01001;51.5;11", "utf-8"),
        ("sep=;\nLON;lat;height;Station\n10.25;50.5;3;Zürich\n11;51.5;4;01001", "cp1252"),
        ("site\tLatitude (°N)\tlng\nZürich\t50.5\t10.25\n01001\t51.5\t11\n", "utf-16"),
        ('# sites\r"name", "lat", "long"\r"Zürich", 50.5, 10.25\r\r01001 , 51.5°, 11\r', "utf-8"),
    ],
)
def test_site_lists(tmp_path, text, encoding):
    (tmp_path / "plain.csv").write_text(SITES, "utf-8")
    (tmp_path / "saved.csv").write_bytes(text.encode(encoding))
    plain = sg.site_regions(tmp_path / "plain.csv", "30km")
    assert gridded(FOOTPRINTS, plain).region.values.tolist() == ["Zürich", "01001"]
    assert_same(sg.site_regions(tmp_path / "saved.csv", "30000 m"), plain)


@pytest.mark.parametrize(
    ("text", "radius", "message"),
    [
        (SITES, "10", "with its unit"),
        (SITES, "-1km", "with its unit"),
        (SITES + "Zürich,1,1", "1km", "name is repeated: 'Zürich'"),
        (SITES + "x,100,1", "1km", "line 4: lat must be degrees from -90 to 90, not '100'"),
        (SITES + "x,1,", "1km", "line 4: lon must be"),
        (SITES + "x,50,5,10,25", "1km", "line 4: 5 values stand under 3 headings"),
        ("name,lat,x\na,1,1", "1km", "no column 'lon'"),
        ("name,lat,lon,Lat\na,1,1,2", "1km", "two columns called lat"),
        ("", "1km", "holds no sites"),
    ],
)
def test_site_refusals(tmp_path, text, radius, message):
    (tmp_path / "sites.csv").write_text(text, "utf-8")
    with refused(message):
        sg.site_regions(tmp_path / "sites.csv", radius)
