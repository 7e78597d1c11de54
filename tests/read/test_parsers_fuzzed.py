"""Seeded damage to what our own parsers read. SATGRID_FUZZ=100 makes the runs that much longer.

A parser may accept or refuse. It may not crash, or give numbers that a checksum would disprove.
"""

import io
import math
import operator
import os
import random
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pytest
from pyhdf.SD import SD
from reader_files import grid_metadata, only, write_hdf4, write_netcdf

from satgrid_dask.errors import ConfigError
from satgrid_dask.read.decoding.codec import Codec
from satgrid_dask.read.decoding.comparing import holds
from satgrid_dask.read.decoding.time_units import milliseconds, parse_instant, parse_units
from satgrid_dask.read.formats.blobs import Blob
from satgrid_dask.read.formats.eos import parse_structures
from satgrid_dask.read.formats.file import Unusable
from satgrid_dask.read.formats.hdf4_storage import Hdf4Storage
from satgrid_dask.read.formats.netcdf3 import Netcdf3File
from satgrid_dask.read.geolocation.sinusoidal import SinusoidalGrid
from satgrid_dask.spec.filters import parse_filter

LENGTH = int(os.environ.get("SATGRID_FUZZ", 1))
EDGES = (0, 1, 2, 3, 4, 7, 12, 255, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1)
ODD = ["", " ", "\n", "\0", '"', "(", ")", ",", "=", "-", "+", ".", "e", "٣", "²", "nan", "inf"]
ODD += ["0", "9" * 30, "9" * 5000, "1e308", "1e-400", "\udc80"]


def rounds(count):
    return map(random.Random, range(count * LENGTH))


class Bytes(Blob):
    def __init__(self, content):
        self.stream, self.size, self.content, self.reads = io.BytesIO(), len(content), content, []

    def _read(self, offset, count):
        self.reads.append((offset, count))
        return bytes(self.content[offset : offset + count])


def damaged(content, places, chance):
    content = bytearray(content)
    for at in chance.choices(places, k=chance.choice([1, 1, 2, 5])):
        width = chance.choice([1, 2, 4])
        flipped = bytes([content[at] ^ 1 << chance.randrange(8)])
        number = (chance.choice(EDGES) % 256**width).to_bytes(width)
        new = chance.choice(
            [flipped, number, content[(other := chance.choice(places)) : other + width]]
        )
        content[at : at + len(new)] = new
    return content[: chance.randrange(4, len(content))] if chance.random() < 0.05 else content


def garbled(text, chance):
    for _ in range(chance.choice([1, 1, 2, 4])):
        at, other = (chance.randrange(len(text) + 1) for _ in range(2))
        new = chance.choice([chance.choice(ODD), text[other : other + chance.randrange(12)]])
        text = text[:at] + new + text[at + chance.choice([0, 1, 1, 6]) :]
    return text


def netcdf3_values(content):
    return {array.path: array.read() for array in Netcdf3File(Bytes(content)).arrays()}


def test_netcdf3(tmp_path):
    for number, chance in enumerate(rounds(12)):
        kind = chance.choice(["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
        sizes = {"t": chance.randrange(4), "a": chance.randint(1, 5), "b": chance.randint(1, 3)}
        variables = {}
        for name in "uvwx"[: chance.randint(1, 4)]:
            dims = [dim for dim in sizes if chance.random() < 0.6]
            shape, dtype = [sizes[dim] for dim in dims], chance.choice(["i1", "i2", "f4", "f8"])
            values = np.arange(math.prod(shape), dtype=dtype).reshape(shape)
            variables[name] = (" ".join(dims), values, {"units": "m", "range": [1.5, number]})
        variables["text"] = ("a b", np.full((sizes["a"], sizes["b"]), b"z"))
        content = write_netcdf(tmp_path / "a.nc", variables, kind, "t").read_bytes()
        found = netcdf3_values(content)
        for name in variables.keys() - {"text"}:
            np.testing.assert_array_equal(found[name], variables[name][1], strict=True)
        for _ in range(150):
            with suppress(Unusable):
                values = netcdf3_values(damaged(content, range(4, len(content)), chance))
                assert all(each.size <= len(content) for each in values.values())


def hdf4_sample(real, folder, kind):
    if kind == "chunked":
        path, name = only(real / "modis_mod09ga"), "num_observations_1km"
    else:
        values = np.arange(600, dtype="i2").reshape(20, 30)
        variables = {"x": ("y x", values, {}), "other": ("y x", values, {})}
        path, name = write_hdf4(folder / "a.hdf", variables), "x"
    root = SD(str(path))
    dataset = root.select(name)
    sample = path.read_bytes(), dataset.ref(), dataset.get()
    root.end()
    return sample


@pytest.mark.parametrize(("kind", "count"), [("whole", 1500), ("chunked", 60)])
def test_hdf4_storage(real, tmp_path, kind, count):
    content, ref, right = hdf4_sample(real, tmp_path, kind)

    def chunks_of(blob):
        return Hdf4Storage(blob).deflated_chunks(ref, "x", right.shape, right.dtype)

    sound = Bytes(content)
    assert chunks_of(sound) is not None
    regions = [range(offset, offset + size) for offset, size in sound.reads]
    refused = 0
    for chance in rounds(count):
        try:
            if chunks := chunks_of(Bytes(damaged(content, chance.choice(regions), chance))):
                found = chunks.take(range(right.size), 1).reshape(right.shape)
                assert np.array_equal(found, right)
        except Unusable:
            refused += 1
    assert refused


def test_eos_metadata():
    text = grid_metadata(8, 4, (6, 7), ["x", "a b"])
    for chance in rounds(2000):
        for structure in parse_structures(garbled(text, chance)):
            try:
                grid = SinusoidalGrid.of_structure(structure)
            except (Unusable, ValueError) as error:
                assert "The grid" in str(error) or "StructMetadata" in str(error)
            else:
                assert min(grid.shape) > 0 and np.isfinite(grid.edges).all()


@pytest.mark.parametrize("piece", ["GROUP=GRID_1\n", "\n", 'FieldName="x"\n', " ", "a=(", '"'])
def test_eos_metadata_of_any_length(piece):
    text = grid_metadata(8, 4, (6, 7), ["x"])
    (grid,) = parse_structures(text + "GROUP=GRID_2\n" + piece * 200_000 + "\nEND_GROUP=GRID_2")[:1]
    assert grid.fields == {"x": ("YDim", "XDim")}


def test_filters():
    texts = ["0 < x <= 80.5", "not in 2, 3", "& 0x18 in (0, 8)", ">= -1e-3; != 4", "& 3 == 1"]
    signs = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
    signs |= {"==": operator.eq, "!=": operator.ne, "in": operator.eq}
    stored, codec = np.arange(-40, 100, dtype="i2"), Codec(np.dtype("i2"), (), -999, 999)

    def passes(value, each):
        value = value if each.mask is None else value & each.mask % 2**64
        return any(signs[each.operator](value, operand) for operand in each.operands)

    for chance in rounds(3000):
        try:
            parsed = parse_filter("v", garbled(chance.choice(texts), chance))
        except ConfigError as error:
            assert str(error).startswith("The filter v = ") and len(str(error)) < 700
            continue
        expected = [all(passes(v, each) for each in parsed.comparisons) for v in stored.tolist()]
        assert holds(parsed.comparisons, stored, codec).tolist() == expected


def test_time_units():
    forms = ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M:%S.0 UTC", "%Y%m%dT%H%M%S"]
    for chance in rounds(3000):
        moment = datetime(1900, 1, 1) + timedelta(seconds=chance.randrange(9 * 10**9))
        zone = chance.choice([0, 0, 330, -480])
        written = (moment + timedelta(minutes=zone)).strftime(
            forms[0] if zone else chance.choice(forms)
        )
        written += f" {'-+'[zone > 0]}{abs(zone) // 60:02}:{zone % 60:02}" if zone else ""
        length, epoch = parse_units(units := f"hours since {written}")
        assert (length, parse_instant(epoch)) == (3.6e6, milliseconds(moment))
        length, epoch = parse_units(garbled(units, chance))
        assert length is None or length > 0
        assert not abs(parse_instant(epoch)) > 3e14


@pytest.mark.parametrize(
    "text",
    ["2020-01-01 00:00 +25:00", "2020-01-01 00:00 +01:75", "2020-01-01" + " " * 200_000 + "x"],
    ids=range(3),
)
def test_what_is_no_epoch(text):
    assert math.isnan(parse_instant(parse_units(f"s{' ' * 200_000}x since {text}")[1]))
