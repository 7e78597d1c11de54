"""Expressions, units and correlated errors, from the flags to the tools that read a result."""

import json
import subprocess
import sys

import numpy as np
import pytest
import rasterio
import xarray as xr
from flat_files import DEGREE, assert_same_bits, flat_source, load, write_flat
from result_support import BOX, CONFIG, DAYS, assert_same_as_direct, refused, write_granule
from typer.testing import CliRunner

import satgrid_dask as sg
from satgrid_dask.cli.app import app
from satgrid_dask.tools.merge.merging import merge_results

GRID = sg.GridSpec(1, **BOX)
TERMS = {
    "var": {"s": "sigma"},
    "where": "s < 1.8 or lat > 13",
    "derive": {"ratio": "gas / s", "squares": "profile ** 2"},
    "units": {"gas": "ppb", "ratio": "1"},
    "stats": "std,uncertainty,min,max",
    "error_correlation": 0.3,
}


def run(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("terms")
    for seed, day in enumerate(DAYS):
        write_granule(folder / f"obs_{day.replace('-', '')}_0.nc", day, seed)
    (folder / "obs.toml").write_text(f'folder = "{folder}"\n{CONFIG}')
    return folder / "obs.toml"


@pytest.fixture
def submit(source, client, tmp_path):
    def submit(name, days=DAYS, step="all", grid=GRID, **options):
        time, out = sg.TimeSpec(days[0], days[-1], step), tmp_path / name
        sg.submit(source, grid, time, out=out, client=client, **TERMS | options)
        return out

    return submit


def test_flags_keys_and_arguments_mean_the_same(source, submit, tmp_path):
    rest = ["--bbox=174,10,-174,16", "--start", DAYS[0], "--stop", DAYS[-1], "--workers", 1]
    rest += ["--stats", TERMS["stats"], "--error-correlation", 0.3]
    flags = ["--var", "s=sigma", "--where", TERMS["where"], "--derive", "ratio = gas / s"]
    flags += ["--derive", "squares=profile ** 2", "--units", "gas=ppb", "--units", "ratio=1"]
    report = tmp_path / "report.json"
    run("submit", source, *flags, *rest, "-o", tmp_path / "flags.zarr", "--report", report)
    (tmp_path / "keys.toml").write_text(
        f'where = "{TERMS["where"]}"\n{source.read_text()}[variables]\ns = "sigma"\n[derive]\n'
        'ratio = "gas / s"\nsquares = "profile ** 2"\n[units]\ngas = "ppb"\nratio = 1\n'
    )
    run("submit", tmp_path / "keys.toml", *rest, "-o", tmp_path / "keys.nc")
    written = load(submit("arguments.zarr"))
    lazy = sg.grid(source, GRID, sg.TimeSpec(DAYS[0], DAYS[-1]), **TERMS).compute()
    for other in (tmp_path / "flags.zarr", tmp_path / "keys.nc", lazy):
        assert_same_bits(written, other)
    assert json.loads(report.read_text())["footprints"]["dropped"][f"where {TERMS['where']}"] > 20
    assert written.squares.dims == written.profile.dims
    assert {written[name].units for name in written if name.startswith("gas")} == {"ppb"}
    assert written.satgrid_format_version == 2
    assert json.loads(written.satgrid_job)["source"]["derive"] == TERMS["derive"]


def test_flags_add_to_a_config(tmp_path):
    write_flat(tmp_path, "20210701", [1, 2, 3, 4])
    flat_source(tmp_path, '[derive]\ny = "x"\nz = """y\n+ 1"""\n[units]\nx = "ppb"\n')
    config = tmp_path / "flat.toml"
    config.write_text(f'where = ["""x > 1\nand x < 9"""]\n{config.read_text()}')
    more = {"where": ["x < 4"], "derive": {"y": "10 * x"}, "units": {"x": "%"}}
    cell = sg.grid(sg.load_config(config, tmp_path), DEGREE, **more).isel(time=0, lat=0, lon=0)
    assert [float(cell[name]) for name in "xyz"] == pytest.approx([2.5e-4, 25, 26])


@pytest.mark.parametrize("section", ["[options]", "[derive]", "[units]", "[variables]"])
def test_where_at_the_end_of_a_config_is_not_lost(section, tmp_path):
    with refused("where belongs above the first section"):
        flat_source(tmp_path, f'{section}\nwhere = "x > 1"\n')


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--var", "sigma"], "--var takes NAME=PATH"),
        (["--derive", "gas == 4"], "--derive takes NAME=EXPR"),
        (["--derive", "gas >= 4"], "--derive takes NAME=EXPR"),
        (["--units", "gas=ppb", "--units", "gas=ppm"], "gives gas twice"),
        (["--where", "gass > 1"], "Did you mean 'gas'"),
        (["--units", "gas=DU"], "'ppm', which cannot be converted to 'DU'"),
        (["--derive", "gas_std=1", "--stats", "std"], "two variables called 'gas_std'"),
        (["--error-correlation", "0.3"], "belongs to the statistic 'uncertainty'"),
        (["--error-correlation", "30", "--stats", "uncertainty"], "less than or equal to 1"),
    ],
)
def test_mistakes_in_flags(source, flags, said, tmp_path):
    with refused(said):
        run("submit", source, *flags, "--dry-run", "-o", tmp_path / "o.zarr")


def test_units_convert_every_statistic(submit):
    ppb, ppm = load(submit("ppb.zarr")), load(submit("ppm.zarr", units={}))
    for name in ppm:
        factor = 1000 if name.startswith("gas") else 1
        np.testing.assert_allclose(ppb[name], ppm[name] * factor, rtol=3e-7, err_msg=name)


def test_files_in_different_units(tmp_path):
    source = flat_source(tmp_path)
    write_flat(tmp_path, "20210701", [1], units="ppm")
    write_flat(tmp_path, "20210702", [3000], units="1e-9")
    assert sg.grid(source, DEGREE, units={"x": "ppbv"}).x[0, 0, 0] == 2000
    with refused("differ in the units of the variable 'x', which expressions"):
        sg.grid(source, DEGREE, units={"x": "ppbv"}, where="x > 0").compute()
    write_flat(tmp_path, "20210703", [5], units="")
    with refused("'unstated' in .*20210703"):
        sg.grid(source, DEGREE, units={"x": "ppbv"}).compute()


@pytest.mark.parametrize(("word", "number"), [("ppb", "1e-9"), ("ppmv", "1E-6"), ("ppt", "1e-12")])
def test_a_ratio_is_one_unit_as_a_word_and_as_a_number(word, number, client, tmp_path):
    source = flat_source(tmp_path)
    for day, units in ((1, word), (2, number)):
        file = write_flat(tmp_path, f"2021070{day}", [2 * day - 1], units=units)
        sg.submit(source, DEGREE, files=file, out=tmp_path / f"{day}.zarr", client=client)
    assert sg.grid(source, DEGREE, where="x > 0").x[0, 0, 0] == 2
    merge_results(sorted(tmp_path.glob("*.zarr")), tmp_path / "merged.nc")
    assert load(tmp_path / "merged.nc").x[:, 0, 0].mean() == 2


def test_values_derived_from_different_units_are_not_merged(client, tmp_path):
    options = {"derive": {"y": "2 * x"}, "units": {"x": "ppm"}, "client": client}
    for day, units in (("20210701", "ppm"), ("20210702", "ppb")):
        file, out = write_flat(tmp_path, day, [1], units=units), tmp_path / f"{units}.zarr"
        sg.submit(flat_source(tmp_path), DEGREE, files=file, out=out, **options)
    with refused('each input of y is "x: ppm" in one and "x: ppb"'):
        merge_results(tmp_path.glob("*.zarr"), tmp_path / "merged.nc")


@pytest.mark.parametrize(
    "extra", ['[filter]\nx = "> 0"', '[weight]\nvariable = "x"', '[variables]\nraw = "x"']
)
def test_thresholds_and_weights_in_different_units_are_not_merged(extra, client, tmp_path):
    options = {"units": {"x": "ppm"}, "where": ["raw > 0"] * ("raw" in extra), "client": client}
    for day, units in (("20210701", "ppb"), ("20210702", "1e-9"), ("20210703", "ppm")):
        file, out = write_flat(tmp_path, day, [1], units=units), tmp_path / f"{day}.zarr"
        sg.submit(flat_source(tmp_path, extra), DEGREE, files=file, out=out, **options)
    *alike, other = sorted(tmp_path.glob("*.zarr"))
    merge_results(alike, tmp_path / "alike.nc")
    with refused("differ in the units of the .*'ppb' in one and 'ppm'"):
        merge_results([tmp_path / "alike.nc", other], tmp_path / "merged.nc")


def test_resume_extends_a_result(submit):
    submit("parts.zarr", DAYS[:2], "1d", resume=True)
    assert_same_bits(submit("parts.zarr", DAYS, "1d", resume=True), submit("all.zarr", DAYS, "1d"))


@pytest.mark.parametrize("correlation", [0.3, 0.999, 1])
def test_merged_days_equal_a_direct_run(submit, correlation, tmp_path):
    options = {"error_correlation": correlation, "derive": {"ratio": "gas / s"}}
    parts = [submit("a.zarr", DAYS[:2], "1d", **options), submit("b.nc", DAYS[2:], "1d", **options)]
    merge_results(parts, tmp_path / "twos.zarr", step="2d")
    merge_results([tmp_path / "twos.zarr"], tmp_path / "merged.zarr", step="all")
    assert_same_as_direct(tmp_path / "merged.zarr", submit("direct.zarr", **options))


def test_only_fully_correlated_errors_survive_coarser_cells(submit, tmp_path):
    coarse, options = sg.GridSpec(2, **BOX), {"error_correlation": 1, "derive": {"ratio": "s"}}
    merge_results([submit("fine.zarr", **options)], tmp_path / "coarse.zarr", cell=(2, 2))
    assert_same_as_direct(tmp_path / "coarse.zarr", submit("direct.zarr", grid=coarse, **options))
    with pytest.warns(sg.SatgridWarning, match="Left out: gas_uncertainty, gas_uncertainty_corr"):
        merge_results([submit("partly.zarr")], tmp_path / "without.zarr", cell=(2, 2))
    assert "error_correlation" not in load(tmp_path / "without.zarr").satgrid_job


@pytest.mark.parametrize(
    ("other", "key"),
    [
        ({"var": {"s": "gas"}}, "source.variables.s"),
        ({"where": "s < 1.7"}, "source.where"),
        ({"derive": TERMS["derive"] | {"ratio": "s / gas"}}, "source.derive.ratio"),
        ({"units": TERMS["units"] | {"gas": "ppm"}}, "source.units.gas"),
        ({"error_correlation": 0.5}, "settings.error_correlation"),
    ],
)
def test_jobs_that_differ_are_neither_merged_nor_resumed(submit, other, key, tmp_path):
    parts = [submit("a.zarr", DAYS[:1], "1d"), submit("b.zarr", DAYS[1:2], "1d", **other)]
    with refused(key):
        merge_results(parts, tmp_path / "merged.zarr")
    with refused(key):
        submit("a.zarr", DAYS[:2], "1d", resume=True, **other)


def test_spacing_and_the_order_of_conditions_are_no_difference(submit):
    submit("a.zarr", DAYS[:1], "1d", where=["s<1.8", "lat>11"])
    same = {"where": ["lat > 11", "(s < 1.80)"], "derive": TERMS["derive"] | {"ratio": "gas/s"}}
    assert len(load(submit("a.zarr", DAYS[:2], "1d", resume=True, **same)).time) == 2


def test_export_and_plot_know_derived_variables(submit, tmp_path):
    result = submit("a.zarr")
    run("export", result, "--variable", "ratio", "-o", tmp_path / "ratio.tif")
    with rasterio.open(tmp_path / "ratio.tif") as image:
        np.testing.assert_array_equal(image.read(1)[::-1], load(result).ratio[0])
        assert image.units == ("1",)
    run("export", result, "-o", tmp_path / "a.nc")
    xr.testing.assert_equal(load(tmp_path / "a.nc"), load(result))
    run("plot", result, "--variable", "squares", "--layer", 1, "-o", tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_pint_is_loaded_only_to_convert(source):
    code = f"""
import sys, satgrid_dask as sg
for units in ({{}}, {{"gas": "ppm", "y": "m"}}, {{"gas": "ppb"}}):
    sg.plan({str(source)!r}, sg.GridSpec(1), derive={{"y": "gas"}}, units=units)
    print("pint" in sys.modules)
"""
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert printed.stdout.split() == ["False", "False", "True"], printed.stderr
