"""Fixtures for jobs that read from the archive of archive_servers.py."""

from contextlib import ExitStack

import pytest
from archive_servers import serving

from satgrid_dask.remote import retrying


@pytest.fixture
def serve(monkeypatch):
    """Starts an archive and sets its environment. Retries do not pause."""
    monkeypatch.setattr(retrying, "PAUSES", (0,) * len(retrying.PAUSES))
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name, raising=False)
    with ExitStack() as stack:

        def start(folder, **options):
            archive = stack.enter_context(serving(folder, **options))
            for name, value in archive.environment.items():
                monkeypatch.setenv(name, value)
            return archive

        yield start
