"""Where an output goes, and whether what lies there may be replaced."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from satgrid_dask.access import Access, Credentials, with_access
from satgrid_dask.errors import ConfigError, OutputError
from satgrid_dask.grids.grid import Grid
from satgrid_dask.redaction import redact
from satgrid_dask.spec.job import Job
from satgrid_dask.storage import is_url
from satgrid_dask.store import netcdf, tables, zarr_store
from satgrid_dask.store.chunks import Format
from satgrid_dask.store.folder import Folder, folder_at
from satgrid_dask.store.in_place import is_unfinished
from satgrid_dask.store.schema import FORMAT_VERSION, NAMES_ATTRIBUTE, VERSION_ATTRIBUTE

# "overwrite" replaces our own outputs only; "clobber" also any NetCDF file that is not an input.
Mode = Literal["create", "overwrite", "clobber", "resume"]

_FORMATS: dict[str, Format] = {
    ".zarr": "zarr",
    ".nc": "netcdf",
    ".nc4": "netcdf",
    ".csv": "csv",
    ".parquet": "parquet",
}
_CONTENTS = {
    "netcdf": netcdf.contents,
    "csv": tables.csv_contents,
    "parquet": tables.parquet_contents,
}


@dataclass(frozen=True)
class Destination:
    path: str  # absolute, or a URL
    format: Format
    mode: Mode

    def __str__(self) -> str:
        return redact(self.path)

    @property
    def folder(self) -> Folder:
        return folder_at(self.path)

    @property
    def exists(self) -> bool:
        """Neither an empty folder nor a store in the making counts."""
        if self.format == "zarr" and (is_url(self.path) or os.path.isdir(self.path)):
            names = self.folder.names()
            return bool(names) and not is_unfinished(names)
        return self.folder.exists()

    @property
    def is_table(self) -> bool:
        return self.format in ("csv", "parquet")

    def check_holds(self, grid: Grid) -> None:
        """Refuse a table of cells that have no names."""
        if self.is_table:
            grid.labels()

    def keeps_bins_of(self, job: Job) -> bool:
        """Whether a stopped job leaves its finished bins. An archive may fail after hours."""
        if self.format == "zarr":
            return True
        return bool(job.archive.catalog or job.urls) and not (job.layout and job.layout.time_last)

    def check_resumes(self, job: Job) -> None:
        if self.mode == "resume" and not self.keeps_bins_of(job):
            what = "a table" if self.is_table else "NetCDF"
            raise ConfigError(
                f"--resume needs a Zarr output. `satgrid-dask export` turns it to {what}."
            )

    def check(self, inputs: Iterable[str] = ()) -> None:
        """Refuse unless the output is new, or ours to replace or extend."""
        if not self.exists:
            return
        for path in inputs:
            resolved = path if is_url(path) else os.path.realpath(path)
            if resolved == self.path or resolved.startswith(self.path + "/"):
                raise OutputError(f"{self} is, or holds, an input. Choose another output.")
        if self.mode == "clobber" and self.format == "netcdf" and os.path.isfile(self.path):
            return
        is_store = self.format == "zarr"
        attrs, names = (
            zarr_store.contents(self.folder) if is_store else _CONTENTS[self.format](self.path)
        )
        version = attrs.get(VERSION_ATTRIBUTE)
        if version is None:
            raise not_ours(str(self))
        if self.mode == "create":
            resume = ", or --resume to update it" if is_store else ""
            raise OutputError(f"{self} exists. Use --overwrite to replace it{resume}.")
        if self.mode == "resume":
            check_format_version(version, str(self))
        own = str(attrs.get(NAMES_ATTRIBUTE)).split()
        if foreign := [name for name in names if name not in own]:
            raise OutputError(
                f"{self} also holds {', '.join(foreign[:3])}, which satgrid-dask did not write. "
                "Move that away, or choose another output."
            )


def not_ours(output: str) -> OutputError:
    return OutputError(
        f"{output} exists and was not written by satgrid-dask, so it is never replaced. "
        "Choose another output, or remove it yourself."
    )


def destination_for(
    out: str | os.PathLike[str], mode: Mode, options: Mapping[str, Any] | None = None
) -> Destination:
    path = os.fspath(out).removeprefix("file://").rstrip("/")
    kind = _FORMATS.get(os.path.splitext(path)[1].lower())
    if kind is None:
        raise ConfigError(
            f"The output {os.fspath(out)!r} must end in .zarr or .nc, "
            "or for regions in .csv or .parquet."
        )
    what = "NetCDF" if kind == "netcdf" else "a table"
    if kind != "zarr" and is_url(path):
        raise ConfigError(
            f"{what[0].upper()}{what[1:]} needs a local path, not {path}. Write Zarr there."
        )
    if path.startswith(("http://", "https://")):
        raise ConfigError(f"{path} cannot be written to. Give a local path or an object store.")
    if kind == "parquet":
        tables.require_parquet()
    if is_url(path):
        return Destination(
            with_access(path, Access(options or {}, Credentials.of_s3())), kind, mode
        )
    if options:
        raise ConfigError(f"--output-storage-option applies to a URL, but {path} is a local path.")
    return Destination(os.path.realpath(os.path.expanduser(path)), kind, mode)


def mode_for(overwrite: bool, resume: bool = False) -> Mode:
    if overwrite and resume:
        raise ConfigError("Give --overwrite to start again or --resume to go on, not both.")
    return "overwrite" if overwrite else "resume" if resume else "create"


def check_format_version(version: int, what: str) -> None:
    if version > FORMAT_VERSION:
        raise OutputError(
            f"{what} has format version {version}, and this satgrid-dask knows versions up to "
            f"{FORMAT_VERSION}. Upgrade satgrid-dask."
        )
