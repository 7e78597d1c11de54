"""Statistics, weightings and methods mean the same on every target."""

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr
from target_support import boxes, edges, equal_area, gridded, quads, scattered

import satgrid_dask as sg
from satgrid_dask.kernels.methods import METHODS

LAMBERT = "+proj=lcc +lat_1=-20 +lat_2=-40 +lat_0=-30 +lon_0=135 +R=6370000"
REGIONS = [
    shapely.Point(135, -30).buffer(0.7),
    shapely.Polygon([(134, -31), (136, -30), (135, -29)]),
]
TARGETS = {
    "projected": lambda: sg.projected_grid(LAMBERT, 5e4, (-1e5, -1e5, 1e5, 5e4)),
    "uneven": lambda: sg.grid_like(
        xr.Dataset(coords={"lat": [-29.5, -30, -30.7], "lon": [134.5, 135, 135.2]})
    ),
    "regions": lambda: gpd.GeoSeries(REGIONS, crs=4326),
}


def outlines_and_cells(kind, lat, lon, dataset):
    if kind == "regions":
        return equal_area(quads(lon, lat)), equal_area(np.array(REGIONS))
    if kind == "uneven":
        return quads(lon, lat), boxes(edges(dataset, "lon"), edges(dataset, "lat"))
    return quads(*pyproj.Proj(LAMBERT)(lon, lat)), boxes(edges(dataset, "x"), edges(dataset, "y"))


@pytest.mark.parametrize("weighting", ["area", "footprint"])
@pytest.mark.parametrize("kind", TARGETS)
def test_every_statistic_against_shapely(kind, weighting):
    lat, lon, v = footprints = scattered(300, 135, -30, spread=1.5, size=0.3)
    own, sigma = np.random.default_rng(1).uniform(0.5, 2, (2, 300))
    options = {"stats": "std,uncertainty,min,max,count,coverage", "weighting": weighting}
    ours = gridded(footprints, TARGETS[kind](), weights=own, uncertainty={"v": sigma}, **options)
    outlines, cells = outlines_and_cells(kind, lat, lon, ours)
    common = shapely.area(shapely.intersection(cells[..., None], outlines))
    cover, share = common / shapely.area(cells)[..., None], common / shapely.area(outlines)
    w = own * (cover if weighting == "area" else share)
    mean = w @ v / w.sum(-1)
    expected = {
        "v": mean,
        "v_std": np.sqrt(w @ v**2 / w.sum(-1) - mean**2),
        "v_uncertainty": np.sqrt(w**2 @ sigma**2) / w.sum(-1),
        "v_min": np.where(w > 0, v, np.inf).min(-1),
        "v_max": np.where(w > 0, v, -np.inf).max(-1),
        "weight": w.sum(-1),
        "n": share.sum(-1),
        "count": (w > 0).sum(-1),
        "coverage": cover.sum(-1),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(ours[name], values, rtol=1e-5, err_msg=name)
    least = float(np.mean(expected["coverage"]))
    blanked = gridded(footprints, TARGETS[kind](), min_coverage=least)
    np.testing.assert_array_equal(blanked.v.isnull(), expected["coverage"] < least)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("crs", "size", "middle", "far"),
    [
        ("EPSG:3031", 2e4, (0, -90), 3e7),
        (LAMBERT, 2e4, (135, -30), 3e7),
        ("+proj=ob_tran +o_proj=longlat +o_lat_p=30 +lon_0=0 +R=6370000", 0.25, (0, 60), 80),
    ],
)
def test_a_method_loses_nothing_and_does_not_mind_the_grids_extent(method, crs, size, middle, far):
    footprints = scattered(100, *middle, spread=0.7, size=0.2)
    near = 12 * size
    small, tall = (
        gridded(footprints, sg.projected_grid(crs, size, (-near, -near, near, top)), method=method)
        for top in (near, far)
    )
    assert small.n.sum() == pytest.approx(100, rel=1e-5)
    np.testing.assert_allclose(tall.weight[:24], small.weight, rtol=1e-5, atol=1e-6)
