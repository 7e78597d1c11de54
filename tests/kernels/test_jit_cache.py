"""The cache of machine code, seen through a small package that is imported again and again."""

import importlib
import subprocess
import sys

import pytest

LOOPS = """
from typing import NamedTuple
from satgrid_dask.jit import kernel
from toy import constants
from toy.helpers import scaled

class Pair(NamedTuple):
    first: int
    second: int

@kernel
def apply(x, pair):
    return scaled(x) + constants.OFFSET + pair.first
"""
HELPERS = """
from satgrid_dask.jit import inline
FACTOR = 2

@inline
def scaled(x):
    return x * FACTOR
"""
INTRINSIC = """
from numba.extending import intrinsic

def emit(context, builder, signature, operands):
    return builder.add(operands[0], operands[0])

@intrinsic
def scaled(context, x):
    return x(x), emit
"""
WORKER = """
import sys
from toy.loops import Pair, apply
results = [apply(eval(word), Pair(0, 0)) for word in sys.argv[1:]]
print(*results, "compiled" if apply.stats.cache_misses else "loaded")
"""


class Toy:
    def __init__(self, root):
        self.root, self.package = root, root / "toy"
        self.package.mkdir()
        for name, text in (("loops", LOOPS), ("helpers", HELPERS), ("constants", "OFFSET = 100")):
            (self.package / f"{name}.py").write_text(text)

    def start(self, *arguments):
        command = [sys.executable, "-B", "-c", WORKER, *arguments]
        return subprocess.Popen(command, cwd=self.root, stdout=subprocess.PIPE, text=True)

    def run(self, x):
        """Import the package afresh and call its kernel."""
        loops = importlib.import_module("toy.loops")
        result = loops.apply(x, loops.Pair(first=0, second=1000))
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        return f"{result} {'compiled' if loops.apply.stats.cache_misses else 'loaded'}"

    def edit(self, name, old, new):
        path = self.package / f"{name}.py"
        path.write_text(path.read_text().replace(old, new))

    def kept(self):
        return sorted(self.root.rglob("*.nbc"))


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    # Python's own bytecode cache misses an edit made within the same second.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    return Toy(tmp_path)


def test_workers_compiling_together_keep_each_signature_apart(toy):
    for worker in [toy.start("1", "0.25"), toy.start("0.25", "1")]:
        worker.communicate()
        assert worker.returncode == 0
    assert toy.start("1", "0.25").communicate()[0] == "102 100.5 loaded\n"
    assert len(list((toy.package / "__pycache__").iterdir())) == 2


def test_a_change_in_another_file_or_in_field_order_compiles_again(toy):
    assert toy.run(3) == "106 compiled"
    toy.edit("helpers", "x * FACTOR", "x ** FACTOR")
    assert toy.run(3) == "109 compiled"
    toy.edit("helpers", "FACTOR = 2", "FACTOR = 3")
    assert toy.run(3) == "127 compiled"
    toy.edit("constants", "100", "200")
    assert toy.run(3) == "227 compiled"
    toy.edit("loops", "first: int\n    second: int", "second: int\n    first: int")
    assert toy.run(3) == "227 compiled"


def test_a_change_in_the_module_of_an_intrinsic_compiles_again(toy):
    (toy.package / "helpers.py").write_text(INTRINSIC)
    assert [toy.run(3), toy.run(3)] == ["106 compiled", "106 loaded"]
    toy.edit("helpers", "builder.add", "builder.mul")
    assert toy.run(3) == "109 compiled"


def test_a_read_only_install_uses_the_home_folder_or_else_nothing(toy):
    # A file in a folder's place refuses writes from root too, which permissions do not.
    (toy.package / "__pycache__").touch()
    (toy.root / "home").touch()
    assert toy.run(1) == "102 compiled"
    assert toy.kept() == []
    (toy.root / "home").unlink()
    assert toy.run(1) == "102 compiled"
    assert toy.run(1) == "102 loaded"
    assert [path.parent for path in toy.kept()] == [toy.root / "home/.cache/satgrid-dask"]


def test_a_damaged_file_in_the_chosen_folder_is_replaced(toy, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(toy.root / "chosen"))
    toy.run(1)
    (path,) = toy.kept()
    assert path.parent.name == "chosen"
    path.write_bytes(path.read_bytes()[:500])
    assert toy.run(1) == "102 compiled"
    assert toy.run(1) == "102 loaded"
