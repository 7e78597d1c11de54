"""Where a job's files are looked up and how they are reached. None of it is ever stored."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from pydantic import Field, InstanceOf, field_validator, model_validator

from satgrid_dask.access import Credentials
from satgrid_dask.errors import did_you_mean
from satgrid_dask.spec.base import Spec
from satgrid_dask.storage import is_web

NAMED_CATALOGS = ("cdse", "cmr")


def as_names(names: Any) -> Any:
    """Collections, given as a list or with commas."""
    listed = [names] if isinstance(names, str) else names or ()
    if not isinstance(listed, Sequence) or not all(isinstance(each, str) for each in listed):
        return names
    parts = [part.strip() for each in listed for part in each.split(",")]
    if "" in parts:
        raise ValueError("The name of a collection is empty.")
    return tuple(dict.fromkeys(parts))


class Collections(Spec):
    """The [collections] section: what each kind of catalogue calls a source's product."""

    cdse: tuple[str, ...] = ()
    cmr: tuple[str, ...] = ()
    stac: tuple[str, ...] = ()  # of any other STAC API

    _names = field_validator("*", mode="before")(as_names)


class Archive(Spec):
    catalog: str | None = None
    collection: tuple[str, ...] = ()
    storage_options: dict[str, Any] = Field(default_factory=dict, repr=False)
    max_connections: int | None = Field(default=None, ge=1, le=1024)
    # Only for a job that runs elsewhere: those of whoever submitted it.
    credentials: InstanceOf[Credentials] | None = Field(default=None, repr=False)

    _names = field_validator("collection", mode="before")(as_names)

    @field_validator("catalog")
    @classmethod
    def _known(cls, catalog: str | None) -> str | None:
        if catalog is None or is_web(catalog := catalog.strip()):
            return catalog
        if catalog.lower() not in NAMED_CATALOGS:
            hint = did_you_mean(catalog, NAMED_CATALOGS)
            raise ValueError(f"{catalog!r} is not cdse, cmr or the URL of a STAC API.{hint}")
        return catalog.lower()

    @field_validator("storage_options", mode="before")
    @classmethod
    def _table(cls, options: Any) -> Any:
        if not isinstance(options or {}, Mapping):  # said here, so as not to show the value
            raise ValueError("It must be a dictionary.")
        return options or {}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.collection and self.catalog is None:
            raise ValueError("--collection needs --catalog, which says where to look for it.")
        return self
