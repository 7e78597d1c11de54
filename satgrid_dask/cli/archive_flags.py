"""The flags that say which archive to search, and how to reach it and the output."""

import json
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from satgrid_dask.cli.flags import valued
from satgrid_dask.errors import ConfigError

if TYPE_CHECKING:
    from satgrid_dask.spec.archive import Archive

_WORDS = {"true": True, "false": False, "none": None}
_ALWAYS_TEXT = re.compile(r"key|secret|token|password|user|name|profile|^headers\.", re.IGNORECASE)


@dataclass(frozen=True)
class Reaching:
    catalog: Annotated[
        str | None, valued("cdse|cmr|URL", "Search this catalogue. URL is a STAC API.")
    ] = None
    collection: Annotated[
        list[str] | None, valued("NAME", "The catalogue's collections. [default: the source's]")
    ] = None
    storage_option: Annotated[
        list[str] | None, valued("KEY=VALUE", "An fsspec option for the inputs, such as anon=true.")
    ] = None
    output_storage_option: Annotated[
        list[str] | None, valued("KEY=VALUE", "An fsspec option for the output.")
    ] = None
    max_connections: Annotated[
        int | None,
        valued("N", "To the archive, over the whole cluster. [default: the service's quota]"),
    ] = None

    @property
    def archive(self) -> "Archive":
        from satgrid_dask.spec.archive import Archive

        return Archive(
            catalog=self.catalog,
            collection=tuple(self.collection or ()),
            storage_options=_options("--storage-option", self.storage_option or []),
            max_connections=self.max_connections,
        )

    @property
    def output_options(self) -> dict[str, Any]:
        return _options("--output-storage-option", self.output_storage_option or [])


def _options(flag: str, pairs: list[str]) -> dict[str, Any]:
    """Dots in a key make inner tables. No message repeats a value, which may be a secret."""
    options: dict[str, Any] = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not (equals and re.fullmatch(r"[A-Za-z_]\w*(\.[\w-]+)*", key := key.strip())):
            raise ConfigError(f"{flag} takes KEY=VALUE, such as anon=true.")
        *outer, name = key.split(".")
        table = options
        for each in outer:
            table = table.setdefault(each, {}) if isinstance(table, dict) else table
        if not isinstance(table, dict) or name in table:
            raise ConfigError(f"{flag} gives {key} twice.")
        table[name] = _value(flag, key, text)
    return options


def _value(flag: str, key: str, text: str) -> Any:
    if _ALWAYS_TEXT.search(key):
        return text
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return json.loads(text)
    except ValueError:
        if text.lstrip().startswith(("{", "[")):
            raise ConfigError(f"{flag}: the value of {key} is not valid JSON.") from None
        return text
