"""Units that the first file of a job does not state, so that later files must settle them."""

from collections.abc import Mapping, Sequence

from satgrid_dask.errors import SatgridError
from satgrid_dask.read.decoding.units import same_units

LateUnits = dict[str, Sequence[str]]  # what has them: the units, and a file that says so


def settle(known: LateUnits, more: Mapping[str, Sequence[str]]) -> None:
    for what, (here, path) in more.items():
        there, first = known.setdefault(what, (here, path))
        if not same_units(here, there):
            raise SatgridError(
                f"The files differ in the {what}: {here!r} in {path} but {there!r} in {first}. "
                "Grid them in separate jobs."
            )
