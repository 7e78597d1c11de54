"""The base of all specs: frozen, strict about names, and plain-spoken about mistakes."""

from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from satgrid_dask.display import html_table
from satgrid_dask.errors import ConfigError, did_you_mean
from satgrid_dask.redaction import redact


@dataclass(frozen=True)
class Since:
    """Marks a field that stored formats before `version` cannot state. At its default it is left
    out of records, so that a job which does not use it is stored in the older format."""

    version: int


class Spec(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            problems = (_explain(problem, type(self)) for problem in error.errors())
            raise ConfigError(" ".join(dict.fromkeys(problems))) from None

    def __repr__(self) -> str:
        return redact(super().__repr__())

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return html_table(type(self).__name__, self._shown())

    def _shown(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)


def _explain(problem: Any, model: type[Spec]) -> str:
    key = ".".join(map(str, problem["loc"]))
    if problem["type"] == "extra_forbidden":
        return f"Unknown key {key!r}.{did_you_mean(key, model.model_fields)}"
    if problem["type"] == "missing":
        return f"{key} is missing."
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    else:
        cause = f"{problem['msg']}, not {problem['input']!r}."
    return f"{key}: {cause}" if key else cause
