"""The manual's commands run, its Python examples run, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import geopandas
import pytest
import shapely
import typer

from satgrid_dask.cli.app import app
from satgrid_dask.tools.synthetic_catalog import serving

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These need a cluster, a GPU, a bucket or other files. Their flags are checked here, and
# tests/clusters, tests/kernels/cuda, tests/remote and tests/compat run their like.
NOT_RUN = re.compile(
    r"--cluster|--scheduler|cuda|s3://"
    r"|^satgrid-dask (l2|center|modis-geolocation) "
)
GRIDDESC = """' '
'LAM_40N97W'
2 33.0 45.0 -97.0 -97.0 40.0
' '
'12US1'
'LAM_40N97W' -2556000.0 -1728000.0 12000.0 12000.0 459 299 1
' '
"""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [line for line in lines if line.startswith("satgrid-dask ")]


@pytest.fixture(scope="module")
def demo(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    cli("demo", cwd=folder)
    for picture in ("no2.png", "districts.png"):
        assert (folder / "satgrid-demo" / picture).read_bytes().startswith(b"\x89PNG")
    return folder / "satgrid-demo"


@pytest.fixture
def users_files(demo, tmp_path):
    (tmp_path / "satgrid-demo").symlink_to(demo)
    (tmp_path / "granule.nc").symlink_to(min(demo.glob("orbits/*.nc")))
    (tmp_path / "districts.geojson").symlink_to(demo / "districts.geojson")
    (tmp_path / "GRIDDESC").write_text(GRIDDESC)
    (tmp_path / "stations.csv").write_text(blocks(ROOT / "docs/targets.md", "text")[0])
    county = {"GEOID": ["01001"], "geometry": [shapely.box(-87, 32, -86, 33)]}
    geopandas.GeoDataFrame(county, crs=4269).to_file(tmp_path / "counties.shp.zip")
    (tmp_path / "counties.shp.zip").rename(tmp_path / "counties.zip")


@pytest.fixture
def cdse(demo, monkeypatch):
    with serving(demo / "city") as catalog:
        monkeypatch.setenv("SATGRID_CDSE_URL", catalog)
        yield


# test_recipes.py and test_comparison.py run their own pages.
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.stem not in ("recipes", "comparison")],
    ids=lambda page: page.name,
)
def test_examples(page, users_files, cdse, tmp_path):
    def run(command, **options):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **options)
        assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"

    for line in commands(page):
        if NOT_RUN.search(line):
            _, name, *words = shlex.split(line, comments=True)
            typer.main.get_command(app).commands[name].make_context(name, words)
        elif line != "satgrid-dask demo":
            program = f"{shlex.quote(sys.executable)} -m satgrid_dask"
            run(
                program
                + line.removeprefix("satgrid-dask").replace("/data/no2", "satgrid-demo/orbits"),
                shell=True,
            )
    if page.name in ("README.md", "tutorial.md", "python.md", "results.md"):
        run([sys.executable, "-c", "".join(blocks(page, "python"))])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
            assert anchor in slugs, f"{path}#{anchor}"
