"""Jobs as outputs and resume state record them. A key that a record lacks means its default."""

import json
from collections.abc import Callable, Collection, Iterator
from copy import deepcopy
from typing import Any, get_args, get_origin

from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from satgrid_dask.redaction import redact
from satgrid_dask.spec.base import Since, Spec
from satgrid_dask.spec.expressions import one_spelling
from satgrid_dask.spec.job import Job
from satgrid_dask.spec.source import BAND_PLACES

# Where the files lie and what computes the result change no value.
_INCIDENTAL = ("files", "source.name", "source.folder", "source.file_pattern", "settings.backend")
_LONGEST_SHOWN = 300  # characters; a grid's edges may run to thousands


def record_of(job: Job) -> dict[str, Any]:
    """The job as it is stored: plain JSON, with no credentials."""
    return pruned(_redacted(job.model_dump(mode="json")))


def completed(record: dict[str, Any]) -> dict[str, Any]:
    """`record` with the defaults of the keys that it lacks."""
    record = deepcopy(record)
    for table, key, field in _fields(record, Job):
        if not field.is_required():
            table.setdefault(key, _default(field))
    return record


def pruned(record: dict[str, Any]) -> dict[str, Any]:
    """`record` without the newer keys that it has no use for."""
    record = deepcopy(record)
    for table, key, field in _fields(record, Job):
        if _since(field) > 1 and key in table and table[key] == _default(field):
            del table[key]
    return record


def format_of(record: dict[str, Any]) -> int:
    """The oldest stored format that can state the job."""
    used = (_since(field) for table, key, field in _fields(pruned(record), Job) if key in table)
    return max(used, default=1)


def differences(
    one: Any,
    other: Any,
    ignored: Collection[str] = (),
    same_units: Callable[[str, str], bool] = str.__eq__,
) -> list[tuple[str, str, str]]:
    """Each key in which two records differ, and its two values as text.

    Keys beside the job's own hold what was learned from files, and count only where both have them.
    """

    def compare(a: Any, b: Any, path: tuple[str, ...]) -> Iterator[tuple[str, str, str]]:
        if (key := ".".join(path)) in (*_INCIDENTAL, *ignored):
            return
        if key == "source.filters":
            a, b = (sorted(each, key=json.dumps) for each in (a, b))
        if key == "source.where":
            a, b = (sorted(set(map(one_spelling, each))) for each in (a, b))
        if path[:-1] == ("source", "derive") and a and b:
            a, b = one_spelling(a), one_spelling(b)
        if isinstance(a, dict) and isinstance(b, dict):
            for name in {**a, **b}:
                if (*path, name)[0] in Job.model_fields or (name in a and name in b):
                    yield from compare(a.get(name), b.get(name), (*path, name))
        elif a != b and not (_are_units_of_files(a, b, path) and same_units(a, b)):
            yield key, _shown(a), _shown(b)

    one, other = (_with_bands_named(completed(each)) for each in (one, other))
    return list(compare(one, other, ()))


def _are_units_of_files(a: Any, b: Any, path: tuple[str, ...]) -> bool:
    are_texts = isinstance(a, str) and isinstance(b, str)
    return are_texts and path[0] not in Job.model_fields and "unit" in path[-1]


def _with_bands_named(record: dict[str, Any]) -> dict[str, Any]:
    """A band that has no name goes by its place in [grid], whose order counts for nothing else."""
    source = record.get("source") or {}
    options, names = source.get("options") or {}, list(source.get("grid") or ())
    for band, place in BAND_PLACES.items():
        floored = band == "nir" and options.get("min_nir_reflectance") is not None
        if (options.get("vegetation_indices") or floored) and place < len(names):
            options[f"vegetation_{band}"] = options.get(f"vegetation_{band}") or names[place]
    return record


def _shown(value: Any) -> str:
    text = "not set" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}…"


def _fields(table: Any, kind: Any) -> Iterator[tuple[dict[str, Any], str, FieldInfo]]:
    """Each key that the tables of a record may have, inner tables first."""
    if not isinstance(table, dict):
        return
    if get_origin(kind) is dict:
        for each in table.values():
            yield from _fields(each, get_args(kind)[1])
    elif models := [each for each in (kind, *get_args(kind)) if isinstance(each, type(Spec))]:
        nearest = max(models, key=lambda model: len(table.keys() & model.model_fields.keys()))
        for key, field in nearest.model_fields.items():
            yield from _fields(table.get(key), field.annotation)
            yield table, key, field


def _default(field: FieldInfo) -> Any:
    return to_jsonable_python(field.get_default(call_default_factory=True), serialize_unknown=True)


def _since(field: FieldInfo) -> int:
    return next((each.version for each in field.metadata if isinstance(each, Since)), 1)


def _redacted(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _redacted(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_redacted(each) for each in value]
    return redact(value) if isinstance(value, str) else value
