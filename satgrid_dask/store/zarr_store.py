"""The metadata of a Zarr store (format 2, consolidated), which makes chunks a dataset."""

import json
import math
from typing import Any

from satgrid_dask.store.chunks import BLOSC
from satgrid_dask.store.folder import Folder
from satgrid_dask.store.schema import ATTACHMENT, Schema

# In the order of writing. Without them a store does not open.
METADATA = (".zarray", ".zgroup", ".zmetadata")


def write_metadata(folder: Folder, schema: Schema) -> None:
    documents: dict[str, Any] = {".zattrs": schema.stored_attrs(), ".zgroup": {"zarr_format": 2}}
    for axis in schema.coordinates():
        shape = axis.values.shape
        documents[f"{axis.name}/.zarray"] = _array(shape, shape, axis.values.dtype.str, None, None)
        documents[f"{axis.name}/.zattrs"] = {**axis.attrs, "_ARRAY_DIMENSIONS": axis.dims}
        folder.write({f"{axis.name}/{'/'.join('0' * max(len(shape), 1))}": axis.values.tobytes()})
    if attachment := schema.grid.attachment:
        folder.write({f"crs/{ATTACHMENT}": attachment})
    fill = "NaN" if math.isnan(schema.fill_value) else schema.fill_value
    for each in schema.gridded:
        array = _array(schema.shape(each), schema.chunks(each), "<f4", fill, BLOSC)
        documents[f"{each.name}/.zarray"] = array
        documents[f"{each.name}/.zattrs"] = {**each.attrs, "_ARRAY_DIMENSIONS": schema.dims(each)}
    documents[".zmetadata"] = {"metadata": dict(documents), "zarr_consolidated_format": 1}
    files = {name: json.dumps(each, indent=1).encode() for name, each in documents.items()}
    last = {name: files.pop(name) for name in METADATA[1:]}
    for batch in (files, *({name: content} for name, content in last.items())):
        folder.write(batch)


def remove_metadata(folder: Folder) -> None:
    """Make a store unopenable, for as long as its chunks are being exchanged."""
    for name in (".zmetadata", ".zgroup"):
        folder.remove(name)
    for name in folder.names():
        if folder.exists(f"{name}/.zarray"):
            folder.remove(f"{name}/.zarray")


def contents(folder: Folder) -> tuple[dict[str, Any], list[str]]:
    """A store's attributes, and the names of all that lies in it."""
    attrs = folder.read_json(".zattrs")
    names = [name for name in folder.names() if not name.startswith(".")]
    return attrs if isinstance(attrs, dict) else {}, names


def _array(
    shape: tuple[int, ...], chunks: tuple[int, ...], dtype: str, fill: Any, compressor: Any
) -> dict[str, Any]:
    return {
        "zarr_format": 2,
        "shape": shape,
        "chunks": chunks,
        "dtype": dtype,
        "compressor": compressor,
        "fill_value": fill,
        "filters": None,
        "order": "C",
        "dimension_separator": "/",
    }
