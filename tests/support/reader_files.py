"""Small input files, and short ways to read them."""

from dataclasses import fields

import h5py
import netCDF4
import numpy as np
from pyhdf.SD import SD, SDC

from satgrid_dask.read.reader import read_granule, read_header
from satgrid_dask.read.request import ReadRequest
from satgrid_dask.spec.filters import parse_filter
from satgrid_dask.spec.source import Source

CENTRES = {"lat": "lat", "lon": "lon"}
CORNERS = {"lat_bnd": "lat_bnd", "lon_bnd": "lon_bnd"}
GEO = "PRODUCT/SUPPORT_DATA/GEOLOCATIONS"
TROPOMI = {
    "lat": "PRODUCT/latitude",
    "lon": "PRODUCT/longitude",
    "lat_bnd": f"{GEO}/latitude_bounds",
    "lon_bnd": f"{GEO}/longitude_bounds",
}
RADIUS = 6371007.181


def source(filters=None, **keys):
    parsed = [parse_filter(path, text) for path, text in (filters or {}).items()]
    return Source(**{"basic": CENTRES, "grid": {"x": "x"}, "filters": parsed, **keys})


def read(path, geometry="centres", **keys):
    """Read a file, and check what must hold for every granule."""
    asked = {each.name: keys.pop(each.name) for each in fields(ReadRequest) if each.name in keys}
    if isinstance(asked.get("uncertainty"), dict):
        keys["uncertainty"], asked["uncertainty"] = asked["uncertainty"], True
    request = ReadRequest(source(**keys), geometry, **asked)
    granule = read_granule(str(path), request)
    found = granule.footprints
    assert granule.read == len(found) + sum(granule.dropped.values())
    assert read_header(str(path), request, False, True).variables == granule.variables
    assert found.values.shape[0] == sum(each.layers for each in granule.variables)
    assert (np.diff(found.index) > 0).all() and found.index.shape == (len(found),)
    for array in arrays_of(found).values():
        assert array.flags.c_contiguous and array.flags.writeable and array.dtype.isnative
    return granule


def arrays_of(footprints):
    named = {each.name: getattr(footprints, each.name) for each in fields(footprints)}
    return {name: array for name, array in named.items() if array is not None}


def assert_same(one, other):
    first, second = arrays_of(one), arrays_of(other)
    assert first.keys() == second.keys()
    for name in first:
        np.testing.assert_array_equal(first[name], second[name], err_msg=name, strict=True)


def write_netcdf(path, variables, format="NETCDF4", unlimited=None, **storage):
    """`variables` maps a path to (dimensions, stored values) or to those and attributes."""
    with netCDF4.Dataset(path, "w", format=format) as root:
        for name, (dims, values, *attrs) in variables.items():
            values, attrs = np.asarray(values), dict(*attrs)
            for dim, size in zip(dims.split(), values.shape, strict=True):
                if dim not in root.dimensions:
                    root.createDimension(dim, None if dim == unlimited else size)
            dtype = str if values.dtype.kind == "U" else values.dtype
            fill = attrs.pop("_FillValue", None)
            variable = root.createVariable(name, dtype, dims.split(), fill_value=fill, **storage)
            variable.setncatts(attrs)
            variable.set_auto_maskandscale(False)
            variable[...] = values
    return path


def write_points(path, x, attrs=(), format="NETCDF4", **others):
    """A list of soundings along the equator that holds `x`."""
    n = len(x)
    points = {"lat": ("n", np.zeros(n)), "lon": ("n", np.arange(n) % 180.0), "x": ("n", x, attrs)}
    return write_netcdf(path, points | others, format)


def write_hdf5(path, variables, **options):
    """Plain HDF5, with no names for axes."""
    with h5py.File(path, "w", **options) as root:
        for name, entry in variables.items():
            values, attrs = entry if isinstance(entry, tuple) else (entry, {})
            root.create_dataset(name, data=values).attrs.update(attrs)
    return path


def write_hdf4(path, variables, metadata=None, deflate=True):
    kinds = {"i2": SDC.INT16, "u1": SDC.UINT8, "f4": SDC.FLOAT32, "f8": SDC.FLOAT64}
    root = SD(str(path), SDC.WRITE | SDC.CREATE)
    for name, (dims, values, attrs) in variables.items():
        dataset = root.create(name, kinds[values.dtype.str[1:]], values.shape)
        for axis, dim in enumerate(dims.split()):
            dataset.dim(axis).setname(dim)
        for key, value in attrs.items():
            dataset.setfillvalue(value) if key == "_FillValue" else setattr(dataset, key, value)
        if deflate:
            dataset.setcompress(SDC.COMP_DEFLATE, 1)
        dataset[:] = values
        dataset.endaccess()
    if metadata:
        setattr(root, "StructMetadata.0", metadata)
    root.end()
    return path


def grid_metadata(h, v, shape, names, projection="GCTP_SNSOID"):
    side = RADIUS * np.pi / 18
    left, top = (h - 18) * side, (9 - v) * side
    listed = "".join(
        f'OBJECT=DataField_{n}\nDataFieldName="{name}"\nDimList=("YDim","XDim")\n'
        f"END_OBJECT=DataField_{n}\n"
        for n, name in enumerate(names, 1)
    )
    return (
        f'GROUP=GridStructure\nGROUP=GRID_1\nGridName="G"\nXDim={shape[1]}\nYDim={shape[0]}\n'
        f"UpperLeftPointMtrs=({left:f},{top:f})\nLowerRightMtrs=({left + side:f},{top - side:f})\n"
        f"Projection={projection}\nProjParams=({RADIUS},0,0,0,0,0,0,0,0,0,0,0,0)\n"
        f"{listed}END_GROUP=GRID_1\nEND_GROUP=GridStructure\n"
    )


def swath(lines, pixels, west=10.0, south=20.0, step=0.5):
    """A sheared swath with centres, corners and a numbered variable, for `write_netcdf`."""
    i, j = np.mgrid[: lines + 1, : pixels + 1]
    meshes = {"lat": south + step * (i + j / 8), "lon": west + step * (j - i / 4)}
    variables = {"x": ("line pixel", np.arange(lines * pixels, dtype="f4").reshape(lines, pixels))}
    for name, mesh in meshes.items():
        corners = np.stack([mesh[:-1, :-1], mesh[:-1, 1:], mesh[1:, 1:], mesh[1:, :-1]], axis=-1)
        wrap = (lambda lon: (lon + 180) % 360 - 180) if name == "lon" else np.asarray
        variables[name] = ("line pixel", wrap(corners.mean(axis=-1)).astype("f4"))
        variables[f"{name}_bnd"] = ("line pixel corner", wrap(corners).astype("f4"))
    return variables


def only(folder, pattern="*"):
    (path,) = folder.glob(pattern)
    return path
