"""The finder that a job asks for, and the access that its files then carry."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace

from satgrid_dask.access import Access, Credentials, host_of, in_force, with_access
from satgrid_dask.errors import ConfigError, require
from satgrid_dask.find.finder import Discovery, Finder, InputFile
from satgrid_dask.find.folders import FolderFinder
from satgrid_dask.spec.archive import Archive
from satgrid_dask.spec.grid import Bounds
from satgrid_dask.spec.job import Job
from satgrid_dask.spec.time import TimeSpec
from satgrid_dask.storage import is_s3, is_url, is_web

_CMR = "https://cmr.earthdata.nasa.gov"
_CDSE = "https://stac.dataspace.copernicus.eu/v1"
_CDSE_BUCKETS = "https://eodata.dataspace.copernicus.eu"
ADDRESS_VARIABLES = {"cmr": "SATGRID_CMR_URL", "cdse": "SATGRID_CDSE_URL"}
# Connections, and requests a minute. NASA states no quota, but refuses bursts.
_QUOTAS = {"cdse": (4, 2000), "cmr": (8, None)}


def finder_for(job: Job) -> Finder:
    archive = job.archive
    if archive.catalog is not None:
        return _catalog_finder(job, archive.catalog)
    folders = FolderFinder(job.source, job.files)
    if urls := job.urls:
        return _Remote(folders, _access(archive, host_of(urls[0]), urls))
    if archive.storage_options or archive.max_connections:
        flag = "--storage-option" if archive.storage_options else "--max-connections"
        raise ConfigError(f"{flag} applies to a catalogue or URLs, but the files are local.")
    return folders


@dataclass(frozen=True)
class _Remote:
    finder: Finder
    access: Access
    of_files: Access | None = None  # where it differs from the search's
    lent: bool = False  # the credentials are another process's

    def find(self, time: TimeSpec, area: Bounds | None) -> Discovery:
        with in_force(self.access):
            found = self.finder.find(time, area)
        access = self.of_files or self.access
        hosts = {"/".join(file.path.split("/")[:3]) for file in found.files}
        if self.of_files and not self.lent:  # only now are the hosts known
            access = replace(access, credentials=Credentials.here(hosts))
        access = replace(
            access, credentials=access.credentials and _needed(access.credentials, hosts)
        )
        return replace(found, files=tuple(_reached(file, access) for file in found.files))


def _needed(credentials: Credentials, hosts: set[str]) -> Credentials:
    """Workers are sent no secret that is of no use to them."""
    if not any(map(is_s3, hosts)):
        credentials = replace(credentials, s3_keys={})
    if not any(map(is_web, hosts)):
        credentials = replace(credentials, token=None, login=None, of_host={})
    return credentials


def _reached(file: InputFile, access: Access) -> InputFile:
    size = file.size if file.size and file.size_is_exact else None
    return replace(file, path=with_access(file.path, access, size)) if is_url(file.path) else file


def _catalog_finder(job: Job, catalog: str) -> Finder:
    from satgrid_dask.find.catalogs import Catalog, CatalogFinder

    archive, known = job.archive, job.source.collections
    service = "cdse" if catalog.rstrip("/") == _CDSE else catalog
    searched: Catalog
    if service == "cmr":
        from satgrid_dask.find.cmr import Cmr

        url = os.environ.get(ADDRESS_VARIABLES["cmr"]) or _CMR
        searched, names = Cmr(url), known.cmr
    else:
        require("catalog", "A STAC catalogue", "pystac_client")
        from satgrid_dask.find.stac import Stac

        url = (os.environ.get(ADDRESS_VARIABLES["cdse"]) or _CDSE) if catalog == "cdse" else catalog
        searched, names = Stac(url), known.cdse if service == "cdse" else known.stac or known.cdse
    if not (names := archive.collection or names):
        source = job.source.name or "The source"
        raise ConfigError(f"{source} names no collection of {catalog}. Give --collection.")
    of_files = _access(archive, service if service in _QUOTAS else host_of(url), [url])
    options = of_files.options
    if url.rstrip("/") == _CDSE and "endpoint_url" not in {
        *options,
        *options.get("client_kwargs", ()),
    }:
        of_files = replace(of_files, options={"endpoint_url": _CDSE_BUCKETS, **options})
    # The catalogue is another server than the files', and is shown none of their options.
    of_search = Access(credentials=of_files.credentials, service=f"search of {host_of(url)}")
    finder = CatalogFinder(searched, names, job.source, job.settings.method)
    return _Remote(finder, of_search, of_files, archive.credentials is not None)


def _access(archive: Archive, service: str, urls: Iterable[str]) -> Access:
    connections, rate = _QUOTAS.get(service, (None, None))
    if archive.max_connections and archive.max_connections > (connections or 0):
        rate = None  # whoever asks for more has another quota
    credentials = archive.credentials or Credentials.here(urls)
    connections = archive.max_connections or connections
    return Access(archive.storage_options, credentials, service, connections, rate)
