"""The flags that add expressions and units to a source."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from satgrid_dask.cli.flags import valued
from satgrid_dask.errors import ConfigError

if TYPE_CHECKING:
    from satgrid_dask.spec.source import Source


@dataclass(frozen=True)
class Terms:
    var: Annotated[
        list[str] | None, valued("NAME=PATH", "Read a variable for expressions. Repeatable.")
    ] = None
    where: Annotated[
        list[str] | None, valued("EXPR", "Keep the footprints for which this holds. Repeatable.")
    ] = None
    derive: Annotated[
        list[str] | None,
        valued("NAME=EXPR", "Work this out for each footprint, and grid it. Repeatable."),
    ] = None
    units: Annotated[
        list[str] | None,
        valued("NAME=UNITS", "Convert a variable, as in no2=Pmolec/cm2. Repeatable."),
    ] = None

    def added_to(self, source: "Source") -> "Source":
        from satgrid_dask.spec.terms import with_terms

        return with_terms(
            source,
            _by_name("--var", self.var, "NAME=PATH, as in u=PRODUCT/eastward_wind"),
            self.where,
            _by_name("--derive", self.derive, 'NAME=EXPR, as in "flux=no2 * u"'),
            _by_name("--units", self.units, "NAME=UNITS, as in no2=Pmolec/cm2"),
        )


def _by_name(flag: str, given: list[str] | None, form: str) -> dict[str, str]:
    table: dict[str, str] = {}
    for text in given or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value or value.startswith("=") or name.endswith(("<", ">", "!")):
            raise ConfigError(f"{flag} takes {form}, not {text!r}.")
        if table.setdefault(name, value) != value:
            raise ConfigError(f"{flag} gives {name} twice, as {table[name]!r} and {value!r}.")
    return table
