"""The report as a JSON file."""

import json
import os

from satgrid_dask.engine.report import Report
from satgrid_dask.errors import ConfigError
from satgrid_dask.storage import is_url
from satgrid_dask.store.folder import writing


def check_report_file(path: str) -> None:
    """Refuse before the work, not after it."""
    if is_url(path) or os.path.isdir(path) or path.lower().endswith((".nc", ".nc4", ".zarr")):
        raise ConfigError(f"--report must name a local file for JSON, not {path}.")
    with writing(path):
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
        if os.path.isfile(path) and os.path.getsize(path) and not _is_report(path):
            raise ConfigError(f"{path} exists and is not a report, so it is not replaced.")
        if not os.access(path if os.path.exists(path) else os.path.dirname(path) or ".", os.W_OK):
            raise PermissionError("Permission denied")


def save_report(report: Report, path: str) -> None:
    with writing(path), open(path, "w") as file:
        file.write(json.dumps(report, indent=2) + "\n")


def _is_report(path: str) -> bool:
    with open(path, "rb") as file:
        start = file.read(100)
    return b"".join(start.split()).startswith(b'{"files":{"found":')
