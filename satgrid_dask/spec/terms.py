"""What flags and keyword arguments add to a source, so that a preset need not be copied."""

from collections.abc import Mapping, Sequence

from satgrid_dask.errors import ConfigError
from satgrid_dask.spec.source import Source

TERMS = ("var", "where", "derive", "units")


def with_terms(
    source: Source,
    var: Mapping[str, str] | None = None,
    where: Sequence[str] | str | None = None,
    derive: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
) -> Source:
    """Conditions join the source's own. A name that the source has is given its new meaning."""
    for keyword, table in {"var": var, "derive": derive, "units": units}.items():
        if not isinstance(table, Mapping | None):
            raise ConfigError(f"{keyword} takes a dictionary by name, not {table!r}.")
    if not isinstance(where, str | list | tuple | None):
        raise ConfigError(f"where takes an expression as text, or a list of them, not {where!r}.")
    conditions = [where] if isinstance(where, str) else where or ()
    if not (var or conditions or derive or units):
        return source
    added = {
        "variables": {**source.variables, **(var or {})},
        "where": (*source.where, *conditions),
        "derive": {**source.derive, **(derive or {})},
        "units": {**source.units, **(units or {})},
    }
    return Source(**{**dict(source), **added})
