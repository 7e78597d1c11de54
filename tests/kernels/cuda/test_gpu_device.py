"""Memory, the balance of work and refusals, on the stand-in, and the stand-in's own checks."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import host_cupy
import numpy as np
import pytest
from gpu_parity import ALL_STATS
from kernel_harness import X, footprints_of, partial_of
from kernel_traps import GRIDS, TRAPS, Quad
from test_gpu_kernels import assert_parity, crowd

from satgrid_dask.errors import SatgridError
from satgrid_dask.footprints import Footprints
from satgrid_dask.grids.kinds import grid_for
from satgrid_dask.kernels.blocks import allocate_blocks
from satgrid_dask.kernels.cuda import device, program, selfcheck
from satgrid_dask.kernels.cuda.portions import parts_of
from satgrid_dask.kernels.methods import METHODS
from satgrid_dask.kernels.spread import _fill_in_two_passes
from satgrid_dask.reduce.partial import KEY_STRIDE
from satgrid_dask.spec.grid import GridSpec
from satgrid_dask.spec.settings import Settings


def grid_one(method="exact", quads=(TRAPS["plain"],), grid=GRIDS["global"]):
    return partial_of(
        footprints_of(quads, method), grid, Settings(method=method, backend="cuda"), X
    )


@pytest.mark.parametrize("cap", ["memory", "limit"])
@pytest.mark.parametrize("method", METHODS)
def test_a_partial_grid_larger_than_the_device(host, method, cap):
    selfcheck.check_method(method, _fill_in_two_passes)
    host.launches.clear()
    setattr(host, cap, 400_000)  # five blocks of these sums would fill it
    assert_parity(crowd(method), GRIDS["global"], method=method, stats=ALL_STATS)
    assert sum(name == "accumulate" for name, _ in host.launches) > 20
    assert host.used == 0


def test_threads_take_turns_at_a_small_device(host):
    selfcheck.check_method("exact", _fill_in_two_passes)
    host.memory = 400_000
    with ThreadPoolExecutor(3) as pool:
        jobs = [
            pool.submit(assert_parity, crowd("exact"), GRIDS["global"], stats=ALL_STATS)
            for _ in range(3)
        ]
    assert [job.exception() for job in jobs] == [None] * 3


@pytest.mark.parametrize("count", [1, 2, 40])
@pytest.mark.parametrize("budget", [1, 1000, 20_000, 10**9])
def test_parts_hold_each_block_once_and_its_row_of_the_table(budget, count):
    lat, lon = np.random.default_rng(0).uniform(-60, 60, (2, count))
    points = Footprints(np.ones((1, count)), lat=lat, lon=lon)
    placement, _ = grid_for(GridSpec(0.225)).place(points, Settings(method="center"))
    keys, table = allocate_blocks(placement.boxes, placement.frame)
    rows = keys // KEY_STRIDE
    parts = list(parts_of(np.zeros((256 * len(rows), 1)), table, placement, budget))
    assert [block for part in parts for block in part.blocks] == list(range(len(rows)))
    for part in parts:
        assert all(rows[block] in part.table_rows for block in part.blocks)
        assert len(part.blocks) * 256 * 8 <= max(budget, 256 * 8)
        assert len(part.table_rows) * 400 <= max(budget, 400)


@pytest.mark.parametrize("method", ["exact", "subpixel", "circle", "gaussian"])
def test_no_thread_carries_a_huge_footprint_alone(host, method):
    beside_pole = Quad((100, 170, -110, 160), (89.6, 89.2, 89.3, 89.8))
    partial = grid_one(method, [TRAPS["around the north pole"], beside_pole], GridSpec(0.1))
    assert np.count_nonzero(partial.sums[:, 0]) > 20_000
    assert max(writes for _, writes in host.launches) < 40


def test_threads_past_two_to_the_32_find_their_footprint(host):
    first = 2**32 + 5
    corners = [device.upload([each] * 2, np.float64) for each in ((1, 1, 2, 2), (1, 2, 2, 1))]
    boxes = device.upload([[1, 1, 1, 1]] * 2, np.int32)
    frame = device.upload([0, 0, 1, 1, 1, 1, 9, 9, 9, 0, 0, 9, 9], np.float64)
    starts = [device.upload(each, np.int64) for each in ([0, first, first + 1], [0, 1, 2])]
    masses, totals = device.zeros(2, np.float64), device.zeros(2, np.float64)
    args = (np.int64(first), np.int64(first + 1), *corners, boxes, frame, np.int64(2), *starts)
    device._kernel("exact", "spread")((1,), (128,), (*args, masses, totals))
    assert device.download(masses).tolist() == device.download(totals).tolist() == [0, 1]


def test_a_device_that_computes_wrongly_is_refused(host, monkeypatch):
    def miscompiled(module):
        return program.source_of(module).replace("if (bits >= 0)", "if (true)")

    monkeypatch.setattr(device, "source_of", miscompiled)
    with pytest.raises(SatgridError, match=r"failed a check of the method exact.*--backend cpu"):
        grid_one()


def test_a_compiler_that_fails_is_named(host, monkeypatch):
    monkeypatch.setattr(device, "source_of", lambda module: "#error no such architecture")
    with pytest.raises(SatgridError, match=r"cannot be compiled.*no such architecture.*cuda12"):
        device.require_device()


def test_no_visible_device(host):
    host.devices = 0
    with pytest.raises(SatgridError, match=r"found none.*CUDA_VISIBLE_DEVICES"):
        grid_one()


def test_a_full_device(host):
    host.memory = 1000
    with pytest.raises(SatgridError, match="ran out of memory"):
        grid_one()


def test_no_cupy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    host_cupy.forget_kernels()
    with pytest.raises(SatgridError, match=r"needs CuPy.*cuda13"):
        grid_one()


def test_the_command_says_what_is_missing_and_writes_nothing(cli, orbits, tmp_path):
    printed = cli(
        *("submit", "tropomi_no2", min(orbits.iterdir()), "--res", 2, "--backend", "cuda"),
        *("-o", tmp_path / "out.zarr"),
        code=1,
        env=os.environ | {"CUDA_VISIBLE_DEVICES": ""},
    )
    assert "The cuda back end needs" in printed
    assert not list(tmp_path.iterdir())


def test_nothing_imports_cupy_unasked(tmp_path):
    for name in ("cupy", "dask_cuda"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit(3)")
    script = (
        "import satgrid_dask.cli, satgrid_dask.clusters.gpus\n"
        "import satgrid_dask.kernels.cuda.selfcheck"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 0


class TestTheStandIn:
    @pytest.fixture
    def args(self, host):
        floats = [device.zeros(13, np.float64) for _ in range(4)]
        boxes, threads = device.zeros(8, np.int32), device.zeros(2, np.uint64)
        return [np.int64(0), np.int64(2), *floats[:2], boxes, *floats[2:], threads]

    def launch(self, args):
        device._kernel("center", "measure")((1,), (32,), tuple(args))

    def test_runs_what_fits(self, args):
        self.launch(args)
        assert device.download(args[-1]).tolist() == [1, 1]

    @pytest.mark.parametrize(
        ("position", "wrong"),
        [
            (1, lambda cupy: np.int32(2)),
            (1, lambda cupy: 2),
            (1, lambda cupy: np.float64(2)),
            (2, lambda cupy: np.zeros(2)),
            (2, lambda cupy: cupy.zeros(2, np.float32)),
            (2, lambda cupy: cupy.zeros(2, ">f8")),
            (4, lambda cupy: cupy.zeros(8, np.int64)),
            (4, lambda cupy: cupy.empty((2, 4), np.int32, "F")),
        ],
    )
    def test_refuses_an_argument_that_does_not_fit(self, host, args, position, wrong):
        args[position] = wrong(host)
        with pytest.raises(TypeError, match=f"Argument {position} of measure"):
            self.launch(args)

    def test_refuses_too_few_arguments(self, args):
        with pytest.raises(TypeError, match="8 arguments"):
            self.launch(args[:-1])

    def test_notices_a_write_out_of_bounds(self, args):
        with pytest.raises(IndexError, match="outside its outputs"):
            self.launch([args[0], np.int64(3), *args[2:]])
