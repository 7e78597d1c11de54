"""A source's expressions, bound to the variables of one file."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from satgrid_dask.read.decoding.comparing import slack
from satgrid_dask.read.expressions.evaluation import (
    LAYER,
    Evaluator,
    Stored,
    Value,
    as_floats,
    plain,
)
from satgrid_dask.read.expressions.layers import LayerRules
from satgrid_dask.read.expressions.positions import centres, places_in_swath
from satgrid_dask.read.fields import FileField, Lookup
from satgrid_dask.read.formats.file import Unusable
from satgrid_dask.read.geolocation.locator import Locator
from satgrid_dask.read.request import ReadRequest
from satgrid_dask.read.selection import Selection
from satgrid_dask.spec.expressions import Name, Tree, names_in

_BLOCK = 1 << 15  # numbers whose intermediate results stay in the processor's cache


class Expressions:
    """Looks up and checks everything first, so that a mistake shows even if nothing is kept."""

    def __init__(self, lookup: Lookup, locator: Locator, request: ReadRequest) -> None:
        self._lookup, self._locator = lookup, locator
        source = self._source = request.source
        self._derived = source.derived_trees()
        self._conditions = {text: source.tree("where", text) for text in source.where}
        self._named = {name: source.tree(name, name) for name in request.named}
        trees = (*self._derived.values(), *self._conditions.values(), *self._named.values())
        used = {each.name for each in self._inputs(trees) if not each.built_in}
        # The file's variables that some expression uses.
        self.fields = {name: self._field(name) for name in source.paths() if name in used}
        for name in source.variables.keys() - used:
            self._field(name)
        # For each derived variable, the variable whose layers it has.
        self.layers: dict[str, FileField | None] = {}
        for name, tree in self._derived.items():
            self.layers[name] = self._layers_of(tree, f"[derive] {name}")
        for text, tree in self._conditions.items():
            self._check_single(tree, f"where {text}", "any(), all() or x[0]")
        for name, tree in self._named.items():
            self._check_single(tree, name, "a derived variable such as x[0] or mean(x)")

    def fields_behind(self, derived: str) -> dict[str, FileField]:
        names = self._inputs([Name(derived)])
        return {name: field for name, field in sorted(self.fields.items()) if Name(name) in names}

    def apply_conditions(self, selection: Selection) -> None:
        for text, tree in self._conditions.items():
            result = self._evaluate(tree, selection)[0]
            selection.keep(np.abs(result) > 0, f"where {text}")

    def derive(self, selection: Selection) -> dict[str, np.ndarray]:
        """Each derived variable as (footprints, layers)."""
        return {name: self._evaluate(Name(name), selection).T for name in self._derived}

    def named(self, selection: Selection) -> dict[str, np.ndarray] | None:
        trees = self._named.items()
        return {name: self._evaluate(tree, selection, True)[0] for name, tree in trees} or None

    def check_for_fills(self, selection: Selection) -> None:
        """Warn of undeclared fill values in the footprints that are left."""
        for name, field in self.fields.items():
            if name in self._source.variables and field.codec.dtype.itemsize > 1:
                stored = selection.stored(name, field)
                valid = field.codec.valid(stored)
                self._lookup.check_for_fill(field, stored if valid.all() else stored[valid])

    def _field(self, name: str) -> FileField:
        source, path = self._source, self._source.paths()[name]
        gridded = name in source.grid
        key = f"[{'grid' if gridded else 'variables'}] {name}"
        array = self._lookup.array(key, path)
        fit = self._lookup.fit(array, self._locator.swath, self._locator.transposed)
        if fit.width == 0:
            raise Unusable(f"{key}: {path!r} has no layers {array.outline}.")
        decoding = source.decoding_of(path, name if gridded else None)
        return FileField(fit, self._lookup.codec(array, decoding))

    def _inputs(self, trees: Iterable[Tree]) -> set[Name]:
        """The names that `trees` rest on, through any derived ones."""
        seen: set[Name] = set()
        pending = [name for tree in trees for name in names_in(tree)]
        while pending:
            if (name := pending.pop()) not in seen:
                seen.add(name)
                pending += names_in(self._derived[name.name]) if self._is_derived(name) else ()
        return seen - {LAYER}

    def _is_derived(self, name: Name) -> bool:
        return not name.built_in and name.name in self._derived

    def _layers_of(self, tree: Tree, key: str = "") -> FileField | None:
        def of_name(name: Name) -> FileField | None:
            if name.built_in or name.name not in self.fields:
                return None if name.built_in else self.layers[name.name]
            field = self.fields[name.name]
            return None if field.fit.extra is None else field

        return LayerRules(key, of_name, self._lookup.warn if key else None).layers_of(tree)

    def _width_of(self, tree: Tree) -> int:
        return field.fit.width if (field := self._layers_of(tree)) else 1

    def _check_single(self, tree: Tree, key: str, remedy: str) -> None:
        if field := self._layers_of(tree, key):
            raise Unusable(
                f"{key}: {field.array.path!r} gives it {field.fit.width} values for each "
                f"footprint, and one is needed. Use {remedy}."
            )

    def _stored(self, name: str, selection: Selection) -> Stored:
        field = self.fields[name]
        return Stored(selection.stored(name, field), field.codec)

    def _read(self, names: set[Name], selection: Selection) -> dict[Name, Stored]:
        built_in = {each.name for each in names if each.built_in}
        places = centres(self._locator, selection.rows) if built_in & {"lat", "lon"} else {}
        if built_in & {"scanline", "pixel"}:
            places |= places_in_swath(self._lookup, self._locator.swath, selection.rows)
        return {
            each: plain(places[each.name][:, None])
            if each.built_in
            else self._stored(each.name, selection)
            for each in names
            if not self._is_derived(each)
        }

    def _evaluate(self, tree: Tree, selection: Selection, classed: bool = False) -> np.ndarray:
        """(layers, footprints) in float64 or, if `classed`, so as to meet edges as filters do."""
        names = self._inputs([tree])
        inputs, width_of = self._read(names, selection), cache(self._width_of)
        derived = {name: each for name, each in self._derived.items() if Name(name) in names}
        widest = max((each.numbers.shape[1] for each in inputs.values()), default=1)
        result, step = np.zeros((width_of(tree), len(selection.rows))), -(-_BLOCK // widest)
        for start in range(0, result.shape[1], step):
            block = slice(start, start + step)
            values: dict[Name, Value] = {
                name: Stored(each.numbers[block], each.codec) for name, each in inputs.items()
            }
            evaluator = Evaluator(values.__getitem__, width_of)
            for name, definition in derived.items():
                values[Name(name)] = evaluator.value(definition)
            value = evaluator.value(tree)
            floats = as_floats(value)
            if classed and isinstance(value, Stored):
                floats = floats + slack(value.numbers, value.codec)
                result = result.astype(np.float32 if value.is_float32 else np.float64, copy=False)
            result[:, block] = floats.T
        return result
