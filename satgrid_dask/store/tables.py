"""Regions as a CSV or Parquet table, put together from the chunks that the workers have stored."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

import numpy as np

from satgrid_dask.errors import ConfigError, require
from satgrid_dask.store.chunks import BLOSC
from satgrid_dask.store.folder import Folder, writing
from satgrid_dask.store.schema import NAMES_ATTRIBUTE, VERSION_ATTRIBUTE, Gridded, Schema

Columns = dict[str, np.ndarray]

_ROWS_AT_A_TIME = 200_000
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
_OUR_ROW = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+Z,|$")


def require_parquet() -> None:
    require("parquet", "Parquet", "pyarrow")


def check_columns(schema: Schema) -> None:
    names = [name.casefold() for name, _, _ in _variables(schema)]
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise ConfigError(f"The table would have two columns called {repeated!r}. Rename yours.")


def write_csv(chunks: Folder, schema: Schema, path: str, output: str) -> None:
    with writing(output), open(path, "w", encoding="utf-8", newline="") as file:
        for number, columns in enumerate(_parts(chunks, schema)):
            if number == 0:
                csv.writer(file, lineterminator="\n").writerow(map(_inert, columns))
            cells = [_as_text(each) for each in columns.values()]
            file.writelines(",".join(row) + "\n" for row in zip(*cells, strict=True))


def write_parquet(chunks: Folder, schema: Schema, path: str, output: str) -> None:
    require_parquet()
    import pyarrow as pa
    from pyarrow import parquet

    attrs = {name: variable.attrs for name, variable, _ in _variables(schema)}

    def field(name: str, values: np.ndarray) -> Any:
        kind = pa.timestamp("ms", "UTC") if name == "time" else pa.from_numpy_dtype(values.dtype)
        own = attrs.get(name, {})
        about = {key: str(own[key]) for key in ("units", "long_name") if key in own}
        return pa.field(name, kind, metadata=about)

    parts = _parts(chunks, schema)
    columns: Columns | None = next(parts)
    assert columns
    metadata = {key: str(value) for key, value in schema.attrs.items() if key != "coordinates"}
    metadata[NAMES_ATTRIBUTE] = " ".join(map(_one_word, columns))
    layout = pa.schema([field(*each) for each in columns.items()], metadata)
    with writing(output), parquet.ParquetWriter(path, layout) as writer:
        while columns:
            arrays = [pa.array(columns[each.name], each.type, from_pandas=True) for each in layout]
            writer.write_table(pa.Table.from_arrays(arrays, schema=layout))
            columns = next(parts, None)


def csv_contents(path: str) -> tuple[dict[str, Any], list[str]]:
    """A CSV file has no attributes, so ours is told by the form of its first two lines.

    Columns that stand after our last one are a user's own.
    """
    try:
        with open(path, encoding="utf-8", newline="") as file:
            headings, first = next(csv.reader([file.readline(1 << 20)])), file.readline(100)
    except (OSError, ValueError, csv.Error):
        return {}, []
    has_form = headings[:1] == ["time"] and "region" in headings[1:4] and "weight" in headings
    if not (has_form and "n" in headings and _OUR_ROW.match(first)):
        return {}, []
    own = {VERSION_ATTRIBUTE: 2, NAMES_ATTRIBUTE: "n count coverage"}
    return own, headings[headings.index("n") :]


def parquet_contents(path: str) -> tuple[dict[str, Any], list[str]]:
    from pyarrow import parquet

    try:
        layout = parquet.read_schema(path)
        attrs = {key.decode(): value.decode() for key, value in (layout.metadata or {}).items()}
    except (OSError, ValueError):
        return {}, []
    return attrs, list(map(_one_word, layout.names))


def _one_word(name: str) -> str:
    return "_".join(name.split())


def _variables(schema: Schema) -> list[tuple[str, Gridded, int]]:
    """Each layer has a column of its own."""
    return [
        (f"{each.name}_{layer}" if each.layer_dim else each.name, each, layer)
        for each in schema.gridded
        for layer in range(each.layers)
    ]


def _parts(chunks: Folder, schema: Schema) -> Iterator[Columns]:
    """Runs of rows, in the order of time, groups and regions. There is at least one."""
    labels, rows = np.array(schema.grid.labels()), 0
    waiting: list[Columns] = []
    for time_bin, group in product(range(len(schema.bins)), range(len(schema.groups))):
        if rows >= _ROWS_AT_A_TIME:
            yield _joined(waiting)
            waiting, rows = [], 0
        waiting.append(_rows(chunks, schema, labels, time_bin, group))
        rows += len(waiting[-1]["time"])
    yield _joined(waiting)


def _joined(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}


def _rows(chunks: Folder, schema: Schema, labels: np.ndarray, time_bin: int, group: int) -> Columns:
    when = (time_bin, *schema.groups.position(group))
    values = {
        name: _read(chunks, schema, [each.name, *when, *[layer] * bool(each.layer_dim)])
        for name, each, layer in _variables(schema)
    }
    touched = np.flatnonzero(values["n"] > 0)
    keys = {"time": np.datetime64(schema.bins[time_bin][0], "ms"), **schema.groups.labels(group)}
    return {
        **{name: np.full(len(touched), key) for name, key in keys.items()},
        "region": labels[touched],
        **{name: each[touched] for name, each in values.items()},
    }


def _read(chunks: Folder, schema: Schema, key: Iterable[Any]) -> np.ndarray:
    from numcodecs import get_codec

    regions, side = schema.grid.shape[1], schema.grid.chunk_shape[1]
    values = np.full((-(-regions // side), side), np.nan, np.float32)
    for number, row in enumerate(values):
        if stored := chunks.read("/".join(map(str, [*key, number]))):
            get_codec(BLOSC).decode(stored, out=row)
    return values.reshape(-1)[:regions]


def _as_text(values: np.ndarray) -> list[str]:
    if values.dtype.kind == "M":
        whole = not (values.astype(np.int64) % 1000).any()
        return np.datetime_as_string(values, "s" if whole else "ms", "UTC").tolist()
    if values.dtype.kind == "U":
        return ['"' + _inert(each).replace('"', '""') + '"' for each in values.tolist()]
    return np.where(values == values, values.astype(str), "").tolist()


def _inert(text: str) -> str:
    """A spreadsheet would run what begins like a formula. After an apostrophe it is text."""
    return f"'{text}" if _FORMULA.match(text) else text
