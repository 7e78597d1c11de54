"""Whose layers an expression has. That is settled for each file before any value is read."""

from collections.abc import Callable
from dataclasses import dataclass

from satgrid_dask.read.expressions.evaluation import LAYER
from satgrid_dask.read.fields import FileField
from satgrid_dask.read.formats.file import Unusable
from satgrid_dask.spec.expressions import OVER_LAYERS, Call, Layer, Name, Tree


@dataclass(frozen=True)
class LayerRules:
    key: str
    layers_of_name: Callable[[Name], FileField | None]
    warn: Callable[[str], None] | None

    def layers_of(self, tree: Tree) -> FileField | None:
        """The variable whose layers the result has, if it has any."""
        found = self._layered(tree)
        fields = [each for each in found if each is not None]
        if found and not fields:
            raise Unusable(f"{self.key}: `layer` needs a variable with layers beside it.")
        for other in fields[1:]:
            self._check_alike(fields[0], other)
        return fields[0] if fields else None

    def _layered(self, tree: Tree) -> list[FileField | None]:
        """The variables whose layers reach the top of `tree`. None stands for `layer`."""
        match tree:
            case Name() if tree == LAYER:
                return [None]
            case Name() if field := self.layers_of_name(tree):
                return [field]
            case Layer(of, index):
                field = self._needed(of, f"[{index}]")
                if not -field.fit.width <= index < field.fit.width:
                    raise Unusable(
                        f"{self.key}: {field.array.path!r} has the layers 0 to "
                        f"{field.fit.width - 1}, and no layer {index}."
                    )
            case Call(function, (layers,)) if function in OVER_LAYERS:
                self._needed(layers, f"{function}()")
            case Call(_, arguments):
                return [field for each in arguments for field in self._layered(each)]
        return []

    def _needed(self, tree: Tree, user: str) -> FileField:
        if (field := self.layers_of(tree)) is None:
            raise Unusable(
                f"{self.key}: {user} works on the layers of one footprint, and what it is given "
                "has none."
            )
        return field

    def _check_alike(self, one: FileField, other: FileField) -> None:
        both = f"{one.array.path!r} and {other.array.path!r}"
        if one.fit.width != other.fit.width:
            raise Unusable(
                f"{self.key}: {both} have {one.fit.width} and {other.fit.width} layers, "
                "which cannot be paired."
            )
        axes = [each.array.dims[each.fit.extra or 0] for each in (one, other)]
        if self.warn and all(axes) and axes[0] != axes[1]:
            self.warn(
                f"{self.key}: the axes {axes[0]!r} and {axes[1]!r} of {both} were paired, only "
                "because they are as long. If they are different things, the result is wrong."
            )
