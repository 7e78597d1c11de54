"""Jobs as outputs and resume state record them. A key that a record lacks means its default."""

import json
from collections.abc import Collection, Iterator
from typing import Any, get_args, get_origin

from pydantic_core import to_jsonable_python

from satgrid_dask.spec.base import Spec
from satgrid_dask.spec.job import Job

# Where the files lie and what computes the result change no value.
_INCIDENTAL = ("files", "source.name", "source.folder", "source.file_pattern", "settings.backend")


def completed(record: Any, kind: Any = Job) -> Any:
    """`record` with the defaults of the keys that it lacks."""
    if isinstance(record, dict) and get_origin(kind) is dict:
        return {key: completed(each, get_args(kind)[1]) for key, each in record.items()}
    models = [each for each in (kind, *get_args(kind)) if isinstance(each, type(Spec))]
    if not isinstance(record, dict) or len(models) != 1:
        return record
    filled = dict(record)
    for key, field in models[0].model_fields.items():
        if key in record:
            filled[key] = completed(record[key], field.annotation)
        elif not field.is_required():
            filled[key] = to_jsonable_python(field.get_default(call_default_factory=True))
    return filled


def differences(one: Any, other: Any, ignored: Collection[str] = ()) -> list[tuple[str, str, str]]:
    """Each key in which two records differ, and its two values as text.

    Keys beside the job's own hold what was learned from files, and count only where both have them.
    """

    def compare(a: Any, b: Any, path: tuple[str, ...]) -> Iterator[tuple[str, str, str]]:
        if (key := ".".join(path)) in (*_INCIDENTAL, *ignored):
            return
        if key == "source.filters":
            a, b = (sorted(each, key=json.dumps) for each in (a, b))
        if isinstance(a, dict) and isinstance(b, dict):
            for name in {**a, **b}:
                if (*path, name)[0] in Job.model_fields or (name in a and name in b):
                    yield from compare(a.get(name), b.get(name), (*path, name))
        elif a != b:
            yield key, _shown(a), _shown(b)

    return list(compare(completed(one), completed(other), ()))


def _shown(value: Any) -> str:
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)
