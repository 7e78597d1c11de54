"""NVRTC's output for real GPUs, searched for what running on the host cannot show."""

import re
from functools import cache
from importlib.resources import files

import pytest
from cuda.bindings import nvrtc
from host_cupy import kernel_names

from satgrid_dask.kernels import boxes, exact, gaussian, subpixel
from satgrid_dask.kernels.cuda import device
from satgrid_dask.kernels.cuda.program import OPTIONS, source_of
from satgrid_dask.kernels.methods import METHODS
from satgrid_dask.reduce import columns
from satgrid_dask.spec.grid import BLOCK

MODULES = [*METHODS, "accumulate"]
ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")


def checked(returned):
    status, *results = returned
    assert status == nvrtc.nvrtcResult.NVRTC_SUCCESS
    return results[0] if results else None


def fetch(program, what):
    buffer = bytearray(checked(getattr(nvrtc, f"nvrtcGet{what}Size")(program)))
    checked(getattr(nvrtc, f"nvrtcGet{what}")(program, buffer))
    return bytes(buffer)


@cache
def compiled(module, arch="sm_80", options=OPTIONS):
    """The cubin and its PTX. Warnings fail."""
    program = checked(
        nvrtc.nvrtcCreateProgram(source_of(module).encode(), b"kernels.cu", 0, [], [])
    )
    flags = [each.encode() for each in (*options, *ADDED_BY_CUPY, f"-arch={arch}")]
    outcome = nvrtc.nvrtcCompileProgram(program, len(flags), flags)
    assert fetch(program, "ProgramLog").strip(b"\0").decode() == ""
    checked(outcome)
    return fetch(program, "CUBIN"), fetch(program, "PTX").decode()


def instructions(module, **how):
    ptx = compiled(module, **how)[1]
    return set(re.findall(r"^\s+(?:@!?%p\d+ )?([a-z][\w.:]+)\s.*;$", ptx, re.MULTILINE))


def test_every_shipped_file_is_compiled():
    shipped = {each.name for each in files("satgrid_dask.kernels.cuda").iterdir()}
    assert {name[:-3] for name in shipped if name.endswith(".cu")} == set(MODULES)


@pytest.mark.parametrize("arch", ["sm_80", "sm_90"])
@pytest.mark.parametrize("module", MODULES)
def test_compiles_to_a_cubin(module, arch):
    cubin, _ = compiled(module, arch)
    assert cubin.startswith(b"\x7fELF")
    for name in kernel_names(source_of(module)):
        assert f".text.{name}\0".encode() in cubin


@pytest.mark.parametrize("module", MODULES)
def test_threads_write_only_through_atomics_and_never_wait_for_each_other(module):
    used = instructions(module)
    assert any(each.startswith(("atom.global.add.f64", "red.global.add.f64")) for each in used)
    stores = {each for each in used if each.startswith("st.")}
    assert {each for each in stores if not each.startswith(("st.local", "st.param"))} == set()
    assert [each for each in used if re.search(r"^(bar|shfl|vote|match)|shared|\.cas", each)] == []


@pytest.mark.parametrize("module", MODULES)
def test_the_compiler_may_not_fuse_or_approximate_arithmetic(module):
    used = instructions(module)
    # Without a rounding mode, these are free to be fused when PTX becomes machine code.
    assert not used & {"mul.f64", "add.f64", "sub.f64"}
    if module != "gaussian":  # NVIDIA's exp and pow are written with such instructions
        assert [each for each in used if re.search(r"^(fma|mad)\..*f64|approx|f32", each)] == []


def test_fused_arithmetic_would_be_noticed():
    unguarded = tuple(each for each in OPTIONS if "fmad" not in each)
    assert {"fma.rn.f64", "mul.f64"} <= instructions("subpixel", options=unguarded)


@pytest.mark.parametrize("module", MODULES)
def test_the_device_takes_the_same_eight_byte_arguments_as_the_host_build(host, module):
    entries = dict(re.findall(r"\.entry (\w+)\((.*?)\)", compiled(module)[1], re.DOTALL))
    assert sorted(entries) == sorted(kernel_names(source_of(module)))
    for name, parameters in entries.items():
        expected = [".u64"] * len(device._kernel(module, name).parameters)
        assert re.findall(r"\.param (\S+)", parameters) == expected


def test_constants_are_those_of_the_cpu():
    text = "".join(map(source_of, MODULES))
    found = {name: float(value) for name, value in re.findall(r"constexpr \w+ (\w+) = (.+);", text)}
    expected = {
        "EDGE": boxes.EDGE,
        "SMALLEST_SHARE": exact.SMALLEST_SHARE,
        "ROUNDING": exact._ROUNDING,
        **{f"SERIES_{power}": each for power, each in enumerate(gaussian._SERIES, 1)},
        "AUTOMATIC": subpixel.AUTOMATIC,
        "LEAST_DEPTH": gaussian._LEAST_DEPTH,
        "MOST_SAMPLES": gaussian._MOST_SAMPLES,
        "BLOCK": BLOCK,
        **{name: getattr(columns, name) for name in ("ABSENT", "SHARE", "WEIGHT", "SUM")},
    }
    assert {name: found[name] for name in expected} == expected


@pytest.mark.parametrize("record", [boxes.Frame, columns.Columns, gaussian.Response])
def test_records_have_the_fields_of_the_cpu_in_its_order(record):
    text = "".join(map(source_of, MODULES))
    body = re.search(rf"struct {record.__name__} {{(.*?)}};", text, re.DOTALL)[1]
    assert tuple(re.findall(r"(\w+)[,;]", body)) == record._fields
