"""Files that their outline rules out are not read, and no footprint is lost by it."""

import shutil

import h5py
import numpy as np
import pytest

import satgrid_dask as sg
from satgrid_dask.read.formats.hdf5 import Hdf5Array
from satgrid_dask.read.geolocation import outline
from satgrid_dask.read.geolocation.bbox import BBox
from satgrid_dask.read.reader import read_granule, read_header
from satgrid_dask.read.request import ReadRequest
from satgrid_dask.tools.synthetic import write_orbits

RHINE = (8.0, 49.0, 10.0, 51.0)


def has_outline(path):
    with h5py.File(path) as file:
        return outline.GROUP in file


def pos_list(path):
    with h5py.File(path) as file:
        return file[outline.GROUP].attrs[outline.ATTRIBUTE].decode()


def positions(path):
    """Corners where the file has them, or else centres."""
    with h5py.File(path) as file:
        bounds = "PRODUCT/SUPPORT_DATA/GEOLOCATIONS/{}_bounds"
        name = bounds if bounds.format("latitude") in file else "PRODUCT/{}"
        lat, lon = (file[name.format(axis)][0].astype(float) for axis in ("latitude", "longitude"))
    return np.where(np.abs(lat) <= 90, lat, np.nan), lon


def test_no_real_footprint_is_ruled_out(real):
    folders = ("ch4", "ch4_orbit_nocorners", "no2_nocorners", "no2_one_pixel_wide")
    paths = [each for name in folders for each in (real / f"s5p_{name}").iterdir()]
    paths += sorted((real / "s5p_so2_small_subsets").iterdir())
    paths = [each for each in paths if has_outline(each)]
    assert len(paths) == 7
    random = np.random.default_rng(0)
    for path in paths:
        text, (lat, lon) = pos_list(path), positions(path)
        rim = np.ones(lat.shape, bool)
        rim[1:-1, 1:-1] = False
        for group in (rim, np.abs(lat) > 85, np.abs(lon) > 179.5, np.ones(lat.shape, bool)):
            among = np.flatnonzero(group & ~np.isnan(lat))
            for at in random.choice(among, min(len(among), 40)):
                y, x = lat.flat[at], lon.flat[at] + random.choice([0, 360]) * (lon.flat[at] < 0)
                box = BBox(x - 0.01, max(y - 0.01, -90), x + 0.01, min(y + 0.01, 90))
                assert not outline.misses(text, box), (path.name, box)


@pytest.mark.parametrize("folder", ["s5p_ch4", "s5p_ch4_orbit_nocorners"])
def test_real_files_are_counted_alike_whether_ruled_out_or_read(folder, real, tmp_path, inflated):
    path = min(filter(has_outline, (real / folder).iterdir()))
    (config := tmp_path / "positions.toml").write_text(
        '[basic]\nlat = "PRODUCT/latitude"\nlon = "PRODUCT/longitude"\n'
        '[grid]\nx = "PRODUCT/latitude"\n'
    )
    with h5py.File(path) as file:
        lat, lon = (file[f"PRODUCT/{axis}"][0].astype(float) for axis in ("latitude", "longitude"))
    line = np.flatnonzero((np.abs(lat[:, 0]) < 60) & (np.abs(lon[:, 0]) <= 180))[0]
    south, ruled_out = np.floor(lat[line, 0]) - 1, 0
    for shift in (0, -3, 3, -8, 8, 90, 180):  # from the swath's edge, to both sides
        west = (np.floor(lon[line, 0]) - 1 + shift + 180) % 360 - 180
        box, inflated[:] = (west, south, west + 3, south + 3), []
        granule = read_granule(str(path), ReadRequest(sg.load_config(config), "centres", bbox=box))
        inside = (lat > south) & (lat < south + 3) & ((lon - west) % 360 < 3)
        kept = granule.footprints.index if len(granule.footprints) else []
        assert np.isin(np.flatnonzero(inside), kept).all()
        assert granule.read == lat.size == len(kept) + sum(granule.dropped.values())
        assert shift or inside.any()
        ruled_out += "PRODUCT/latitude" not in inflated
    assert ruled_out


def test_boxes_against_a_real_orbit_over_both_poles(real):
    (path,) = (real / "s5p_ch4_orbit_nocorners").iterdir()
    text, random = pos_list(path), np.random.default_rng(1)
    lat, lon = (each[::3].ravel() for each in positions(path))
    empty = ruled_out = 0
    for _ in range(250):
        west, south = random.uniform(-180, 180), random.uniform(-95, 89)
        width, height = 10 ** random.uniform(-0.3, [2.5, 1.5])
        box = BBox(west, max(south, -90), west + width, min(max(south, -90) + height, 90))
        holds = ((lat >= box.south) & (lat <= box.north) & ((lon - west) % 360 <= width)).any()
        missed = outline.misses(text, box)
        assert not (holds and missed), box
        empty, ruled_out = empty + (not holds), ruled_out + missed
    assert ruled_out > 0.85 * empty > 100


def test_either_direction_and_a_box_around_the_whole_ring(orbits):
    text = pos_list(min(orbits.glob("*.nc")))
    pairs = np.array(text.split()).reshape(-1, 2)
    for ring in (text, " ".join(pairs[::-1].flat)):
        assert outline.misses(ring, BBox(*RHINE))
        assert not outline.misses(ring, BBox(-167, -1, -165, 1))
        assert not outline.misses(ring, BBox(-180, -90, 180, 90))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda words: [],
        lambda words: words[:-1],
        lambda words: words[:-4],
        lambda words: ["nan", *words[1:]],
        lambda words: ["north", *words[1:]],
        lambda words: words[::-1],  # longitude first
        lambda words: words[:2] * 5,
        lambda words: words[:20] + words[60:],
    ],
)
def test_a_doubtful_outline_rules_out_nothing(spoil, orbits):
    words = pos_list(min(orbits.glob("*.nc"))).split()
    assert not outline.misses(" ".join(spoil(words)), BBox(*RHINE))


@pytest.fixture
def inflated(monkeypatch):
    paths, take = [], Hdf5Array.take
    monkeypatch.setattr(
        Hdf5Array, "take", lambda self, *args: paths.append(self.path) or take(self, *args)
    )
    return paths


def test_a_file_that_is_ruled_out_is_counted_but_not_read(orbits, inflated):
    request = ReadRequest(sg.load_config("tropomi_no2"), "corners", bbox=RHINE)
    granule = read_granule(path := str(min(orbits.glob("*.nc"))), request)
    assert (granule.read, granule.dropped) == (4800, {"outside_grid": 4800})
    assert granule.extent == read_header(path, request, True, False).extent
    assert set(inflated) == {"PRODUCT/time", "PRODUCT/delta_time"}


def test_orbits_that_were_joined_are_read(orbits, tmp_path):
    first, *others = sorted(orbits.glob("*.nc"))
    request = ReadRequest(sg.load_config("tropomi_no2"), "corners", bbox=RHINE)
    over = next(each for each in others if len(read_granule(str(each), request).footprints))
    with h5py.File(joined := shutil.copy(over, tmp_path), "r+") as file:
        file[outline.GROUP].attrs[outline.ATTRIBUTE] = pos_list(first)
        file["PRODUCT/delta_time"][0, 0] = 0
    kept = (len(read_granule(str(each), request).footprints) for each in (joined, over))
    assert next(kept) == next(kept)


@pytest.mark.parametrize("box", [RHINE, (170, -30, -170, -20), (-180, 86, 180, 90)])
def test_the_result_is_that_of_files_without_an_outline(box, tmp_path):
    paths = write_orbits(tmp_path / "in", size=(200, 24))
    grid = sg.GridSpec(0.5, **dict(zip(("west", "south", "east", "north"), box, strict=True)))
    job = {"files": paths, "backend": "sequential"}
    with_outline = sg.submit("tropomi_no2", grid, out=tmp_path / "a.nc", **job)
    for path in paths:
        with h5py.File(path, "r+") as file:
            del file[outline.GROUP].attrs[outline.ATTRIBUTE]
    without = sg.submit("tropomi_no2", grid, out=tmp_path / "b.nc", **job)
    assert with_outline["footprints"] == without["footprints"]
    assert with_outline["files"] == without["files"]
    with h5py.File(tmp_path / "a.nc") as left, h5py.File(tmp_path / "b.nc") as right:
        np.testing.assert_array_equal(left["no2"], right["no2"])


def test_runs_of_latitudes_are_ruled_out_only_if_each_of_them_is():
    box, far = BBox(*RHINE), np.repeat(np.float32([-60, 70, 10, 10, 80]), 4096)[:-7]
    assert box.span_near_lat(far, 3) == (0, 0)
    assert box.span_near_lat(far[2000:], 3) == (0, 16384)  # runs that lie on both sides
    for odd in (47, 50, 53.5, np.nan, -999, 9.97e36):
        for at in (0, 4095, 4096, len(far) - 1):
            lat = far.copy()
            lat[at] = odd
            first, last = box.span_near_lat(lat, 3)
            assert first <= at < last <= first + 4096
