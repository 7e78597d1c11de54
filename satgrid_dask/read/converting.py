"""[units]: one file's variables and their uncertainties, in the units that the source asks for."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from satgrid_dask.footprints import Variable
from satgrid_dask.read.decoding.conversion import Inconvertible, Linear, conversion
from satgrid_dask.read.fields import Lookup
from satgrid_dask.read.formats.file import Unusable
from satgrid_dask.spec.expressions import Name, thresholds_in

_FAR_APART = 2000  # a factor between units beyond which a sensible threshold fits only one


class Converter:
    def __init__(
        self, lookup: Lookup, as_on_file: Sequence[Variable], edges: Sequence[tuple[str, float]]
    ) -> None:
        self._lookup, self._wanted, self._edges = lookup, lookup.source.units, edges
        self._of_values: dict[str, Linear] = {}
        self._of_sigmas: dict[str, Linear] = {}
        self.variables = tuple(map(self._converted, as_on_file))

    @property
    def changes_numbers(self) -> bool:
        steps = (*self._of_values.values(), *self._of_sigmas.values())
        return any(each != Linear() for each in steps)

    def convert_values(self, values: np.ndarray) -> np.ndarray:
        for name, own in _by_variable(values, self.variables):
            if (step := self._of_values.get(name, Linear())) != Linear():
                self._check_thresholds(name, own, step)
                own *= step.scale
                own += step.offset
        return values

    def convert_sigmas(self, sigmas: np.ndarray) -> np.ndarray:
        having = (each for each in self.variables if each.has_uncertainty)
        for name, own in _by_variable(sigmas, having):
            if (step := self._of_sigmas.get(name, Linear())) != Linear():
                own *= step.scale
        return sigmas

    def _converted(self, variable: Variable) -> Variable:
        name, own = variable.name, variable.attrs.get("units", "")
        if name not in self._wanted:
            return variable
        self._of_values[name] = self._step(name, name, own)
        self._check_rescaled(name, own)
        for of_what, units in variable.related_units.items():  # its uncertainty, if it has one
            self._of_sigmas[name] = self._step(name, f"the {of_what}", units or own)
        # A file that is only labelled must not pass for one that was converted.
        related = {f"variable {name!r}": "stated" if own else "unstated"}
        attrs = {**variable.attrs, "units": self._wanted[name]}
        return replace(variable, attrs=attrs, related_units=related)

    def _step(self, name: str, subject: str, own: str) -> Linear:
        try:
            return conversion(own, self._wanted[name]) if own else Linear()
        except Inconvertible as cause:
            raise Unusable(
                f"[units] {name}: {subject} is in {own!r}, which cannot be converted to "
                f"{self._wanted[name]!r}: {cause}. To apply a formula of your own, use --derive."
            ) from None

    def _check_rescaled(self, name: str, own: str) -> None:
        source = self._lookup.source
        if name not in source.grid or self._of_values[name] == Linear():
            return
        decoding = source.decoding_of(source.grid[name], name)
        if decoding.scale_factor is not None or decoding.add_offset is not None:
            self._lookup.warn(
                f"{name} was rescaled by the config, then taken to be in {own!r} and converted to "
                f"{self._wanted[name]!r}. If its scale_factor or add_offset already converts it, "
                "leave that out."
            )

    def _check_thresholds(self, name: str, values: np.ndarray, step: Linear) -> None:
        """Warn of a number that suits the converted values, and not the file's."""
        source = self._lookup.source
        trees = [source.tree("where", each) for each in source.where]
        trees += source.derived_trees().values()
        found = {
            ("An expression", "Expressions"): [
                n for tree in trees for of, n in thresholds_in(tree) if of == Name(name)
            ],
            ("--by", "Classes"): [edge for of, edge in self._edges if of == name],
        }
        for (one, all_such), numbers in found.items():
            for number in _looking_converted(numbers, values, step)[:1]:
                self._lookup.warn(
                    f"{one} compares {name} with {number:g}, which looks like a value in "
                    f"{self._wanted[name]}. {all_such} take the file's own units, in which "
                    f"that is {(number - step.offset) / step.scale:.6g}."
                )


def _looking_converted(numbers: list[float], values: np.ndarray, step: Linear) -> list[float]:
    """Columns scatter around 0, so one range holds the other, and only their sizes tell."""
    if not numbers or not len(values := values[~np.isnan(values)]):
        return []
    apart = max(step.scale, 1 / step.scale)
    if apart > _FAR_APART and not step.offset:
        size, leeway = float(np.abs(values).mean()) * step.scale, apart**0.4
        return [each for each in numbers if size / leeway < abs(each) < size * leeway]
    ends = np.array([values.min(), values.max()])
    (low, high), (new_low, new_high) = ends, ends * step.scale + step.offset
    return [each for each in numbers if new_low <= each <= new_high and not low <= each <= high]


def _by_variable(
    rows: np.ndarray, variables: Iterable[Variable]
) -> Iterator[tuple[str, np.ndarray]]:
    first = 0
    for variable in variables:
        yield variable.name, rows[first : first + variable.layers]
        first += variable.layers
