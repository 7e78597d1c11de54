import subprocess
import sys

import satgrid_dask as sg


def test_version(cli):
    assert cli("--version") == f"satgrid-dask {sg.__version__}\n"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "satgrid_dask", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "Examples:" in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "pydantic", "dask", "rich"}


def test_completion(cli):
    shell = {"_SATGRID_DASK_COMPLETE": "complete_bash", "COMP_CWORD": "2"}
    assert cli(env={**shell, "COMP_WORDS": "satgrid-dask submit --res"}).split() == [
        "--res",
        "--restart-yearly",
        "--resume",
    ]


def test_every_exported_name_exists():
    assert all(getattr(sg, name) for name in sg.__all__)
