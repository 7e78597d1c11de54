"""`sg.submit` in JupyterLab, as a real browser shows it."""

import secrets
import shutil

import nbformat
import pytest
from browser import chromium
from cluster_support import Gate, assert_same_bits, environment, free_port, running, wait_for

_CELL = """%run -i {gate}
import satgrid_dask as sg
source = sg.load_config("tropomi_no2", {orbits!r})
sg.submit(source, sg.GridSpec(2), sg.TimeSpec(step="1d"), stats="std", out="no2.zarr")"""
_LAB = [
    *("jupyter", "lab", "--ip=127.0.0.1", "--no-browser", "--allow-root"),
    *("--expose-app-in-browser", "--LabApp.extension_manager=readonly", "--LabApp.news_url=None"),
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
]
_KERNEL = "jupyterapp.shell.currentWidget.sessionContext.session.kernel"
_OUTPUT = "document.querySelector('.jp-OutputArea')"


def test_progress_and_a_working_dashboard_give_way_to_the_report(tmp_path, orbits, local_result):
    if not shutil.which("chromium"):
        pytest.skip("chromium is not installed")
    gate, port, token = Gate(tmp_path), free_port(), secrets.token_hex()
    cell = nbformat.v4.new_code_cell(_CELL.format(gate=gate.script, orbits=str(orbits)))
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python"}}
    nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=kernel), tmp_path / "job.ipynb")
    env, log = environment(HOME=str(tmp_path), JUPYTER_TOKEN=token), tmp_path / "jupyter.log"
    with running([*_LAB, f"--port={port}"], log, env, cwd=tmp_path), chromium(tmp_path) as browser:
        wait_for(lambda: "is running at" in log.read_text())
        lab = browser.open(f"http://127.0.0.1:{port}/lab/tree/job.ipynb?token={token}")

        def shown(script):
            return browser.evaluate(lab, script)

        wait_for(lambda: shown(f"{_KERNEL}.status") == "idle")
        with gate.closed():
            shown("void jupyterapp.commands.execute('notebook:run-all-cells')")
            gate.await_job()
            wait_for(lambda: "Gridding" in shown(f"{_OUTPUT}.innerText"))
            wait_for(lambda: 0 < (shown(f"{_OUTPUT}.querySelector('progress').value") or 0) < 1)
            link = shown(f"{_OUTPUT}.querySelector('a').href")
            assert link.startswith("http://127.0.0.1:")
            dashboard = browser.open(link)
            wait_for(lambda: browser.evaluate(dashboard, "Object.keys(Bokeh.index.roots).length"))
            assert browser.evaluate(dashboard, "document.title") == "Dask: Status"
            browser.call("Page.close", dashboard)
        wait_for(lambda: "30 found, 30 gridded" in shown(f"{_OUTPUT}.innerText"))
        assert shown(f"{_OUTPUT}.querySelectorAll('progress, a').length") == 0
        assert shown(f"{_OUTPUT}.innerText").split()[:2] == ["[1]:", "Report"]
    assert_same_bits(tmp_path / "no2.zarr", local_result)
