"""All that a driver needs to know."""

import os
from dataclasses import dataclass, field

from satgrid_dask.access import Credentials
from satgrid_dask.find.choice import ADDRESS_VARIABLES
from satgrid_dask.find.listing import absolute
from satgrid_dask.spec.job import Job
from satgrid_dask.store.destination import Destination


def _catalog_addresses() -> dict[str, str]:
    return {name: url for name in ADDRESS_VARIABLES.values() if (url := os.environ.get(name))}


@dataclass(frozen=True)
class Order:
    job: Job = field(repr=False)
    destination: Destination = field(repr=False)
    keep_going: bool
    report_file: str | None
    worker_timeout: float
    # Or the job would search another catalogue than it does without --detach.
    environment: dict[str, str] = field(default_factory=_catalog_addresses, repr=False)


def anchored(job: Job) -> Job:
    """`job` with its paths as this process understands them, for a process that runs elsewhere."""
    source, options = job.source, job.source.options
    tables = {
        name: absolute(path)
        for name in ("geo_table", "geo_cache")
        if (path := getattr(options, name))
    }
    paths = {
        "folder": source.folder and absolute(source.folder),
        "file_pattern": source.file_pattern and os.path.expanduser(source.file_pattern),
        "options": options.model_copy(update=tables),
    }
    files = tuple(map(absolute, job.files))
    if (urls := job.urls) or job.archive.catalog:
        archive = job.archive.model_copy(update={"credentials": Credentials.here(urls)})
        job = job.model_copy(update={"archive": archive})
    return job.model_copy(update={"source": source.model_copy(update=paths), "files": files})
