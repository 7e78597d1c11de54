"""Input that is refused before memory or time is spent, and surroundings that must not matter."""

import os

import netCDF4
import pytest
from flat_files import DEGREE, corner_series, flat_source, load, write_flat
from reader_files import write_points

import satgrid_dask as sg
from satgrid_dask.cli.flags import cell_size
from satgrid_dask.clusters.executors import InlineExecutor
from satgrid_dask.engine.run import plan_job
from satgrid_dask.errors import ConfigError, InputError
from satgrid_dask.spec.job import Job, settings_for
from satgrid_dask.store.staging import Staging
from satgrid_dask.tools.inspect.summary import inspect_file
from satgrid_dask.tools.merge.merging import merge_results

POINTS = '[basic]\nlat = "lat"\nlon = "lon"\n[options]\nmethod = "center"\n'


def plan_of_declared(folder, footprints, layers=1):
    with netCDF4.Dataset(path := folder / "declared.nc", "w") as root:
        dims = [root.createDimension(*each) for each in (("n", footprints), ("k", layers))]
        for name in ("lat", "lon", "x"):
            root.createVariable(name, "f4", dims if name == "x" else dims[:1], zlib=True)
    (folder / "c.toml").write_text(f'{POINTS}[grid]\nx = "x"')
    source = sg.load_config(folder / "c.toml")
    asked = {"grid": sg.GridSpec(0.5), "time": sg.TimeSpec(), "settings": settings_for(source)}
    return plan_job(Job(source=source, files=[str(path)], **asked), InlineExecutor(), 2_000_000_000)


@pytest.mark.parametrize(
    ("footprints", "layers", "error", "cause"),
    [
        (490_000_000, 1, InputError, r"declared\.nc: 'lat' declares 490,000,000"),
        (60_000_000, 1, InputError, r"declared\.nc: .* the limit for a file of"),
        (100_000, 10_000, InputError, r"declared\.nc: 'x' declares 1,000,000,000"),
        (3, 100_000, InputError, r"declared\.nc: 'x' has 100,000 layers .* limit is 20,000"),
        (3, 19_000, ConfigError, r"x has 19,000 layers in .*declared\.nc.* has 1\.86 GiB"),
    ],
)
def test_sizes_that_a_small_file_declares(tmp_path, footprints, layers, error, cause):
    with pytest.raises(error, match=cause):
        plan_of_declared(tmp_path, footprints, layers)
    if layers == 1:
        with pytest.raises(error, match=cause):
            inspect_file(str(tmp_path / "declared.nc"))


@pytest.mark.parametrize(("layers", "warns"), [(72, False), (2000, True)])
def test_layers_that_may_not_fit_draw_a_warning(tmp_path, layers, warns):
    assert any("layers" in each for each in plan_of_declared(tmp_path, 3, layers).warnings) == warns


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[a" + ".a" * 1200 + "]", "nested too deeply"),
        ("b = {a" + '."a"' * 200_000 + " = 1}", "nested too deeply"),
        ("a = " + "[" * 50 + "]" * 50, "nested too deeply"),
        ('{"a":' * 5000 + "1" + "}" * 5000, "nested too deeply"),
        ('[filter]\nq = "' + ">1;" * 190_000 + '"', "filter q = .* limit of 10,000 values"),
        ('[filter]\nq = "in ' + "1," * 190_000 + '1"', "filter q = .* limit of 10,000 values"),
        ('[filter]\nq = "in ' + "1," * 5000 + 'z"', "filter q = "),
        ('[filter]\nq = "' + "z" * 990_000 + '"', "filter q = .*none of the forms"),
        ('[filter]\nq = "> ' + "9" * 990_000 + 'z"', "filter q = .*none of the forms"),
        ("[" + "z" * 990_000 + "]", "Unknown key"),
        ('[options]\nmethod = "' + "z" * 990_000 + '"', "options.method holds a text of 990,000"),
        ('filePattern = "' + "*a" * 100_000 + '"', "filePattern holds a text of 200,000"),
        ("[filter]\n" + "".join(f"a{n}=1\n" for n in range(9000)), "filter has 9,000 entries"),
        ("[derive]\n" + "".join(f"a{n}=1\n" for n in range(9000)), "derive has 9,000 entries"),
        ("where = [" + '"x > 1",' * 9000 + "]", "where has 9,000 entries"),
    ],
    ids=range(15),
)
def test_outsized_configs_get_a_short_refusal(tmp_path, text, cause):
    (tmp_path / "c.toml").write_text(text + '\n[grid]\nx = "x"' * (text[0] != "{"))
    with pytest.raises(ConfigError, match=rf"c\.toml: .*{cause}") as caught:
        sg.load_config(tmp_path / "c.toml")
    assert len(str(caught.value)) < 1300


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("1/12", (1 / 12, 1 / 12)),
        ("0.5x0.625", (0.5, 0.625)),
        ("1/2 × 2/3", (0.5, 2 / 3)),
        ("1/12°", (1 / 12, 1 / 12)),
        ("0.5deg*2deg", (0.5, 2)),
    ],
)
def test_spellings_of_a_cell_size(text, size):
    assert cell_size(text) == size
    assert sg.GridSpec(*size).shape == (round(180 / size[0]), round(360 / size[1]))


@pytest.mark.parametrize("text", ["1/0", "1/2/3", "1x", "1x2x3", "0,5"])
def test_other_cell_sizes_are_refused(text):
    with pytest.raises(ConfigError, match="--res"):
        cell_size(text)


@pytest.mark.parametrize("option", ["vegetation_indices = true", "min_nir_reflectance = 0.01"])
def test_unnamed_bands_may_not_change_places(tmp_path, client, option):
    def submit(order, out, more="", **options):
        grid = "".join(f'{name} = "{name}"\n' for name in order)
        (tmp_path / "c.toml").write_text(f"{POINTS}{option}\n{more}[grid]\n{grid}")
        where = {"files": path, "out": tmp_path / out, "client": client}
        sg.submit(tmp_path / "c.toml", DEGREE, **where, **options)

    bands = {name: ("n", [0.1 * n]) for n, name in enumerate("abcde", 1)}
    path = write_points(tmp_path / "a_20210701.nc", [1.0], **bands)
    submit("abcde", "o.zarr")
    with pytest.raises(sg.SatgridError, match=r'vegetation_\w+ was "[ab]" and is now "[ab]"'):
        submit("bacde", "o.zarr", resume=True)
    submit(
        "bacde",
        "o.zarr",
        'vegetation_nir = "b"\n' + 'vegetation_red = "a"\n' * ("veg" in option),
        resume=True,
    )
    submit("bacde", "other.zarr")
    with pytest.raises(sg.SatgridError, match="vegetation_"):
        merge_results([tmp_path / "o.zarr", tmp_path / "other.zarr"], tmp_path / "m.zarr")


@pytest.mark.parametrize("ending", ["nc", "zarr"])
def test_a_file_managers_litter_in_the_staging_folder(tmp_path, client, monkeypatch, ending):
    def littered(staging, *args):
        for folder, _, _ in os.walk(staging.root.path):
            for name in ("._0", ".DS_Store", "Thumbs.db"):
                open(os.path.join(folder, name), "w").close()
        commit(staging, *args)

    commit, out = Staging.commit, tmp_path / f"o.{ending}"
    monkeypatch.setattr(Staging, "commit", littered)
    for day, resume in ((1, False), (2, True))[: 1 + (ending == "zarr")]:
        write_flat(tmp_path, f"2021070{day}", [day])
        time = sg.TimeSpec(step="1d")
        sg.submit(flat_source(tmp_path), DEGREE, time, out=out, client=client, resume=resume)
        assert corner_series(out) == [1, 2][:day]
    assert not (tmp_path / f"o.{ending}.partial").exists()


def test_an_ascii_locale(tmp_path, cli):
    env = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    path = write_flat(tmp_path / "Köln", "20210701", [3], units="µg m⁻²")
    drafted = cli("inspect", path, env=env, encoding="utf-8")
    assert "µg m⁻²" in drafted
    flat_source(tmp_path)
    job = ("submit", tmp_path / "flat.toml", path, "--res", "1x1", "--bbox", "0,0,4,4")
    cli(*job, "-o", tmp_path / "é.nc", "--report", tmp_path / "é.json", env=env, encoding="utf-8")
    cli("export", tmp_path / "é.nc", "-o", tmp_path / "é.tif", env=env, encoding="utf-8")
    assert load(tmp_path / "é.nc").x.attrs["units"] == "µg m⁻²"
