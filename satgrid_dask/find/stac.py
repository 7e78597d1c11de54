"""STAC APIs, of which the Copernicus Data Space is one."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any
from urllib.parse import quote, urlencode, urljoin

import pystac
from pystac_client import Client
from pystac_client.errors import ClientTypeError
from pystac_client.stac_api_io import StacApiIO

from satgrid_dask.errors import ArchiveError, ConfigError
from satgrid_dask.find import listing
from satgrid_dask.find.catalogs import Item, Link, interval, moment
from satgrid_dask.remote import web
from satgrid_dask.remote.logins import with_login_of
from satgrid_dask.spec.grid import Bounds
from satgrid_dask.spec.time import Period
from satgrid_dask.storage import is_web

PAGE_SIZE = 100
_TRIES = 3
_SHORTEST_SPLIT = timedelta(minutes=1)


@dataclass(frozen=True)
class Stac:
    url: str

    def items(self, collection: str, period: Period, box: Bounds | None) -> list[Item]:
        try:
            return list(map(self._item, self._features(collection, period, box).values()))
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            if isinstance(error, ConfigError):
                raise
            raise ArchiveError(f"{self.url} answers with malformed items ({error!r}).") from None
        except FileNotFoundError:
            if self.has(collection):
                raise ArchiveError(f"{self.url} has lost a page of its answer.") from None
            return []

    def has(self, collection: str) -> bool:
        try:
            self._io.request(listing.join(self.url, f"collections/{quote(collection, safe='')}"))
        except FileNotFoundError:
            return False
        return True

    @cached_property
    def _io(self) -> "_Io":
        return _Io(self.url)

    @cached_property
    def _client(self) -> Client:
        try:
            landing = self._io.read_json(self.url)
            client = Client.from_dict(landing, href=self.url, migrate=False)
            searches = client.conforms_to("ITEM_SEARCH") and client.get_search_link()
        except (FileNotFoundError, pystac.STACError, ClientTypeError, KeyError, TypeError):
            raise ConfigError(f"{self.url} is not a STAC API.") from None
        if not searches:
            raise ConfigError(f"{self.url} is a STAC catalogue that cannot be searched.")
        return client

    def _features(self, collection: str, period: Period, box: Bounds | None) -> dict[str, Any]:
        for _ in range(_TRIES):
            pages = list(self._pages(collection, period, box))
            found = {feature["id"]: feature for page in pages for feature in page["features"]}
            total = pages[0].get("numberMatched") or pages[0].get("context", {}).get("matched")
            if len(found) >= (total or 0):
                break
        else:
            raise ArchiveError(
                f"{self.url} counts {total:,} granules of {collection}, but lists only "
                f"{len(found):,}. Try again later, or with a shorter period."
            )
        start, end = period
        # With no total, only a last page that is full hints at more. Two halves then tell.
        if not total and len(pages[-1]["features"]) == PAGE_SIZE and end - start > _SHORTEST_SPLIT:
            middle = start + (end - start) / 2
            for half in ((start, middle), (middle, end)):
                found |= self._features(collection, half, box)
        return found

    def _pages(self, collection: str, period: Period, box: Bounds | None) -> Iterator[Any]:
        """pystac-client's own paging would stop at an empty page, though more may follow."""
        methods = {each.extra_fields.get("method") for each in self._client.get_links("search")}
        search = self._client.search(
            method="POST" if "POST" in methods else "GET",
            collections=[collection],
            datetime=interval(period, "/"),
            bbox=box and [round(edge, 4) for edge in box],
            limit=PAGE_SIZE,
        )
        asked, followed = search.get_parameters(), set()
        page = self._io.read_json(search.url, method=search.method, parameters=asked)
        while True:
            yield page
            link = next((each for each in page.get("links", ()) if each["rel"] == "next"), None)
            if link is None:
                return
            if (key := json.dumps(link, sort_keys=True)) in followed:
                if page["features"]:
                    raise ArchiveError(f"The pages of {self.url} go round in a circle.")
                return
            followed.add(key)
            link = {**link, "href": urljoin(search.url, link["href"])}
            page = self._io.read_json(pystac.Link.from_dict(link), parameters=asked)

    def _item(self, feature: Any) -> Item:
        properties = feature["properties"]
        own = (each["href"] for each in feature.get("links", ()) if each["rel"] == "self")
        base = next(own, self.url)
        links = [
            Link(
                with_login_of(self.url, urljoin(base, asset["href"])),
                int(asset.get("file:size") or 0),
                True,
                name == "netcdf" or "data" in asset.get("roles", ()),
            )
            for name, asset in sorted(feature["assets"].items(), key=lambda a: a[0] != "netcdf")
        ]
        start = moment(properties.get("start_datetime") or properties.get("datetime"))
        return Item(feature["id"], tuple(links), start, moment(properties.get("end_datetime")))


class _Io(StacApiIO):
    """Sends pystac-client's requests as all others are sent, with their logins and retries."""

    def __init__(self, root: str) -> None:
        super().__init__(max_retries=None)
        self._root = root

    def read_text(self, source: Any, *args: Any, **kwargs: Any) -> str:
        if not isinstance(source, pystac.Link) and not is_web(str(source)):
            raise ArchiveError(f"{self._root} links to {source}, which is no web address.")
        return super().read_text(source, *args, **kwargs)

    def request(
        self,
        href: str,
        method: str | None = None,
        headers: dict[str, str] | None = None,
        parameters: dict[str, Any] | None = None,
    ) -> str:
        url, posts = with_login_of(self._root, href), method == "POST"
        if parameters and not posts:
            url += ("&" if "?" in url else "?") + urlencode(parameters)
        return json.dumps(web.document(url, headers, parameters if posts else None)[0])
