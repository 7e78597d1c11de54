"""Means by region with GeoPandas, as a careful user would get them, checked against our table.

Usage: overlay.py REGIONS TABLE.csv ORBIT...
"""

import sys

import geopandas as gpd
import netCDF4
import numpy as np
import pandas as pd
import shapely

CORNERS = "PRODUCT/SUPPORT_DATA/GEOLOCATIONS/{}_bounds"


def equal_area(lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return lon, np.sin(np.radians(lat))


def footprints(path: str, boxes: np.ndarray) -> gpd.GeoDataFrame:
    """Those of good quality near a region. One across the dateline comes on both sides."""
    with netCDF4.Dataset(path) as file:
        no2 = file["PRODUCT/nitrogendioxide_tropospheric_column"][0]
        good = np.ma.filled(file["PRODUCT/qa_value"][0] > 0.755, False) & ~np.ma.getmaskarray(no2)
        lon, lat = (
            np.array(file[CORNERS.format(each)][0][good], float)
            for each in ("longitude", "latitude")
        )
    x, y = equal_area(lon - 360 * np.rint((lon - lon[:, :1]) / 360), lat)
    beyond, values = np.abs(x).max(axis=1) > 180, np.array(no2[good], float)
    x = np.concatenate([x, x[beyond] - 360 * np.sign(x[beyond, :1])])
    y, values = np.concatenate([y, y[beyond]]), np.concatenate([values, values[beyond]])
    west, south, east, north = x.min(axis=1), y.min(axis=1), x.max(axis=1), y.max(axis=1)
    near = np.zeros(len(x), bool)
    for box in boxes:
        near |= (east >= box[0]) & (north >= box[1]) & (west <= box[2]) & (south <= box[3])
    outlines = shapely.polygons(np.stack([x[near], y[near]], axis=-1))
    return gpd.GeoDataFrame({"no2": values[near]}, geometry=outlines)


def main() -> None:
    regions_file, table, *orbits = sys.argv[1:]
    frame = gpd.read_file(regions_file)
    outlines = shapely.transform(np.array(frame.geometry), equal_area, interleaved=False)
    regions = gpd.GeoDataFrame({"region": frame.NAME}, geometry=outlines)
    soundings = pd.concat([footprints(each, shapely.bounds(outlines)) for each in orbits])
    pieces = regions.explode().overlay(soundings, make_valid=False)  # the quickest way round
    pieces = pieces.assign(weight=pieces.area, weighted=pieces.area * pieces.no2)
    sums = pieces.groupby("region")[["weight", "weighted"]].sum()
    ours = pd.read_csv(table, index_col="region").no2.sort_index()
    pd.testing.assert_series_equal(
        ours, sums.weighted / sums.weight, check_names=False, rtol=1e-5, atol=0
    )


if __name__ == "__main__":
    main()
