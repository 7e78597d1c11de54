"""Footprints to try targets with, and what shapely and pyproj make of them."""

import netCDF4
import numpy as np
import pyproj
import shapely

import satgrid_dask as sg


def scattered(count, lon, lat, spread, size, seed=0):
    """Tilted, uneven quadrilaterals on the sphere around a point, which may be a pole."""
    random = np.random.default_rng(seed)
    centres = random.uniform(-spread, spread, (2, count, 1))
    turn = random.uniform(0, 7, (count, 1)) + np.arange(4) * np.pi / 2
    reach = size * random.uniform(0.5, 1, (count, 1)) * random.uniform(0.9, 1, (count, 4))
    x, y = centres + reach * np.array([np.cos(turn), np.sin(turn)])
    around = pyproj.Proj(proj="aeqd", lon_0=lon, lat_0=lat, R=180 / np.pi)
    lons, lats = around(x, y, inverse=True)
    return lats, lons, random.normal(10, 2, count)


def real_footprints(real, every=1):
    """TROPOMI's methane soundings."""
    with netCDF4.Dataset(min((real / "s5p_ch4_blended").iterdir())) as file:
        names = ("latitude_bounds", "longitude_bounds", "methane_mixing_ratio_blended")
        return tuple(np.array(file[name][::every], float) for name in names)


def moved_to(footprints, lon, lat):
    """The same footprints around another point, at their distances from the middle one."""
    lats, lons, values = footprints
    middle = {"lon_0": lons[len(lons) // 2].mean(), "lat_0": lats[len(lats) // 2].mean()}
    x, y = pyproj.Proj(proj="aeqd", R=1, **middle)(lons, lats)
    lons, lats = pyproj.Proj(proj="aeqd", R=1, lon_0=lon, lat_0=lat)(x, y, inverse=True)
    near = np.hypot(x, y).max(axis=1) < 0.3
    return lats[near], lons[near], values[near]


def gridded(footprints, target, **options):
    lat, lon, values = footprints
    return sg.grid_footprints(lat, lon, {"v": values}, target, **options)


def unbroken(lon):
    return lon - 360 * np.rint((lon - lon[:, :1]) / 360)


def quads(x, y):
    return shapely.convex_hull(shapely.multipoints(np.stack([x, y], axis=-1)))


def equal_area(geometry):
    return shapely.transform(geometry, lambda x, y: (x, np.sin(np.radians(y))), interleaved=False)


def boxes(x_edges, y_edges):
    x, y = np.meshgrid(x_edges, y_edges)
    return shapely.box(x[:-1, :-1], y[:-1, :-1], x[1:, 1:], y[1:, 1:])


def edges(dataset, name):
    return np.append(dataset[f"{name}_bnds"][:, 0], dataset[f"{name}_bnds"][-1, 1])


def overlay(outlines, values, cells, period=0):
    """The outputs, and the number of footprints that touch any cell."""
    flat = np.ravel(cells)
    tree, sums, touching = shapely.STRtree(flat), np.zeros((4, len(flat))), set()
    for turn in {-period, 0, period}:
        moved = shapely.transform(outlines, lambda xy, turn=turn: xy + np.array([turn, 0]))
        own, cell = tree.query(moved, "intersects")
        common = shapely.area(shapely.intersection(moved[own], flat[cell]))
        cover, share = common / shapely.area(flat[cell]), common / shapely.area(moved[own])
        for row, each in zip(sums, (cover, cover * values[own], share, share > 1e-11), strict=True):
            np.add.at(row, cell, each)
        touching |= set(own[share > 1e-11])
    with np.errstate(invalid="ignore"):
        found = {"weight": sums[0], "v": sums[1] / sums[0], "n": sums[2]}
    return {name: each.reshape(np.shape(cells)) for name, each in found.items()}, len(touching)


def assert_matches(dataset, expected):
    outputs, touching = expected
    assert touching > 20
    assert dataset.attrs["footprints_gridded"] == touching
    weighty = outputs["n"] > 1e-9
    np.testing.assert_allclose(dataset.v.values[weighty], outputs["v"][weighty], rtol=1e-6)
    for name in ("weight", "n"):
        np.testing.assert_allclose(dataset[name], outputs[name], rtol=1e-6, atol=1e-10)


def in_plane(footprints, dataset, crs):
    lat, lon, values = footprints
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    return overlay(quads(x, y), values, boxes(edges(dataset, "x"), edges(dataset, "y")))
