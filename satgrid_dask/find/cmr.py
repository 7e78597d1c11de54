"""NASA's Common Metadata Repository."""

import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

from satgrid_dask.errors import ArchiveError, ConfigError
from satgrid_dask.find import listing
from satgrid_dask.find.catalogs import Item, Link, interval, moment
from satgrid_dask.remote import web
from satgrid_dask.spec.grid import Bounds
from satgrid_dask.spec.time import Period

PAGE_SIZE = 2000
_TRIES = 3
_CLIENT = {"Client-Id": "satgrid-dask"}
_AFTER = "CMR-Search-After"
_CONCEPT_ID = re.compile(r"C\d+-\w+")
_BYTES = {"KB": 1 << 10, "MB": 1 << 20, "GB": 1 << 30, "TB": 1 << 40}


@dataclass(frozen=True)
class Cmr:
    """A collection is a concept id, a short name, or SHORT_NAME:VERSION."""

    url: str

    def items(self, collection: str, period: Period, box: Bounds | None) -> list[Item]:
        query = {
            **_naming(collection, "collection_concept_id"),
            "temporal[]": interval(period, ","),
        }
        if box:
            query["bounding_box"] = ",".join(f"{edge:.4f}" for edge in box)
        try:
            for _ in range(_TRIES):  # a slow search gives part of its hits, and status 200
                found, hits, timed_out = self._search(query)
                if len(found) >= hits and not timed_out:
                    return list(map(_item, found.values()))
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            if isinstance(error, ConfigError):
                raise
            raise ArchiveError(f"{self.url} answers with malformed items ({error!r}).") from None
        cause = "timed out after" if timed_out else f"counts {hits:,} but lists only"
        raise ArchiveError(
            f"The search of {self.url} {cause} {len(found):,} granules of {collection}. "
            "Try again later, or with a shorter period."
        )

    def has(self, collection: str) -> bool:
        query = {**_naming(collection, "concept_id"), "page_size": "1"}
        return bool(self._get("collections", query, {})[0].get("items"))

    def _search(self, query: dict[str, str]) -> tuple[dict[str, Any], int, bool]:
        """The granules by id, how many there should be, and whether the search gave up."""
        found: dict[str, Any] = {}
        after: dict[str, str] = {}
        timed_out = False
        while True:
            page, headers = self._get("granules", {**query, "page_size": str(PAGE_SIZE)}, after)
            hits, before = int(headers.get("CMR-Hits") or page["hits"]), len(found)
            timed_out |= "true" in (headers.get("CMR-Time-Out"), headers.get("CMR-Timed-Out"))
            found |= {item["meta"]["concept-id"]: item["umm"] for item in page["items"]}
            if len(found) in (before, hits) or not headers.get(_AFTER):
                return found, hits, timed_out
            after = {_AFTER: headers[_AFTER]}

    def _get(self, kind: str, query: dict[str, str], headers: dict[str, str]) -> tuple[Any, Any]:
        url = f"{self.url.rstrip('/').removesuffix('/search')}/search/{kind}.umm_json"
        try:
            return web.document(f"{url}?{urlencode(query)}", _CLIENT | headers)
        except FileNotFoundError:
            raise ConfigError(f"There is no CMR at {self.url}.") from None


def _naming(collection: str, id_key: str) -> dict[str, str]:
    if _CONCEPT_ID.fullmatch(collection):
        return {id_key: collection}
    name, _, version = collection.partition(":")
    return {"short_name": name} | ({"version": version} if version else {})


def _item(umm: Any) -> Item:
    """By HTTPS: the links into S3 work only inside one AWS region."""
    stored = umm.get("DataGranule", {}).get("ArchiveAndDistributionInformation", [])
    urls = [
        each["URL"]
        for each in umm.get("RelatedUrls", ())
        if each.get("Type") == "GET DATA" and each.get("Subtype") != "OPENDAP DATA"
    ]
    links = [Link(url, *_size(url, stored), True) for url in urls if not url.startswith("s3:")]
    extent = umm.get("TemporalExtent", {})
    span = extent.get("RangeDateTime", {})
    start = moment(span.get("BeginningDateTime") or extent.get("SingleDateTime"))
    version = umm.get("CollectionReference", {}).get("Version", "")
    return Item(umm["GranuleUR"], tuple(links), start, moment(span.get("EndingDateTime")), version)


def _size(url: str, stored: list[Any]) -> tuple[int, bool]:
    """And whether it is exact, which it is only if given in bytes for this very file."""
    own = [each for each in stored if each.get("Name") == listing.basename(url)]
    entry = (own or stored or [{}])[0]
    if entry.get("SizeInBytes"):
        return int(entry["SizeInBytes"]), bool(own)
    return round(entry.get("Size", 0) * _BYTES.get(entry.get("SizeUnit", ""), _BYTES["MB"])), False
