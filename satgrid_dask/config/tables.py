"""A config's tables as a `Source`. The models' fields decide which keys there are."""

import difflib
import re
from collections.abc import Iterable, Iterator
from typing import Any, Literal, TypeVar, get_args, get_origin

from satgrid_dask.errors import ConfigError, did_you_mean
from satgrid_dask.spec.base import Spec
from satgrid_dask.spec.filters import Filter, parse_filter
from satgrid_dask.spec.limits import MAX_CONFIG_ENTRIES, MAX_CONFIG_TEXT
from satgrid_dask.spec.source import RADIUS_UNITS, Geolocation, Source, SourceOptions

Model = TypeVar("Model", bound=Spec)

_OPTION_SECTIONS = ("options", "circle", "center", "modis")
_FILTER_SECTIONS = {"filter": "", "filter_gt": ">", "filter_lt": "<", "filter_eq": "=="}
_SPELLINGS = {**RADIUS_UNITS, "centre": "center"}
_LONG_NAMES = {"latitude": "lat", "longitude": "lon", "bounds": "bnd", "corners": "bnd"}


def build_source(name: str, tables: dict[str, Any]) -> tuple[Source, list[str]]:
    """The source, and warnings about it."""
    plain = [key for key in Source.model_fields if key not in ("name", "filters", "options")]
    known = [key.replace("file_pattern", "filePattern") for key in plain]
    known += [*_OPTION_SECTIONS, *_FILTER_SECTIONS]
    sections, unknown = _sort_keys(tables, known, "")
    if unknown:
        raise ConfigError(_unknown_key(unknown[0], known, ""))
    if not sections.get("grid"):
        raise ConfigError('[grid] is missing or empty. It lists what to grid: name = "path".')
    for key, value in sections.items():
        is_filter = key in _FILTER_SECTIONS and isinstance(value, dict)  # it limits its conditions
        _check_size(list(value) if is_filter else value, key)

    options, warnings = _options({k: v for k, v in sections.items() if k in _OPTION_SECTIONS})
    fields: dict[str, Any] = {"name": name, "options": options, "filters": ()}
    for key, value in sections.items():
        if key in _FILTER_SECTIONS:
            fields["filters"] += tuple(_filters(key, value))
        elif key == "basic":
            fields[key] = _model(Geolocation, _used_basic_keys(value, sections), key)
        elif key not in _OPTION_SECTIONS:
            field = key.replace("filePattern", "file_pattern")
            fields[field] = _value(value, Source.model_fields[field].annotation, key)
    return Source(**fields), warnings


def _check_size(value: Any, place: str) -> None:
    if isinstance(value, str) and len(value) > MAX_CONFIG_TEXT:
        raise ConfigError(
            f"{place} holds a text of {len(value):,} characters; the limit is {MAX_CONFIG_TEXT:,}."
        )
    if isinstance(value, list | dict):
        if len(value) > MAX_CONFIG_ENTRIES:
            raise ConfigError(
                f"{place} has {len(value):,} entries; the limit is {MAX_CONFIG_ENTRIES:,}."
            )
        for each in value:
            _check_size(each, place)
            if isinstance(value, dict):
                _check_size(value[each], f"{place}.{each}")


def _options(sections: dict[str, Any]) -> tuple[SourceOptions, list[str]]:
    merged: dict[str, Any] = {}
    warnings = []
    for section, table in sections.items():
        values, unknown = _sort_keys(table, SourceOptions.model_fields, section)
        _refuse_misplaced(unknown, section)
        warnings += [
            f"{_unknown_key(key, SourceOptions.model_fields, section)} It is ignored."
            for key in unknown
        ]
        for key, value in values.items():
            if merged.setdefault(key, value) != value:
                raise ConfigError(f"{key} is {value!r} in [{section}] but {merged[key]!r} above.")
    return _model(SourceOptions, merged, ", ".join(sections)), warnings


def _filters(section: str, table: Any) -> Iterator[Filter]:
    sign = _FILTER_SECTIONS[section]
    for path, conditions in _table(table, section).items():
        yield parse_filter(path, f"{sign} {conditions}" if sign else conditions)


def _used_basic_keys(table: Any, top_level: dict[str, Any]) -> dict[str, Any]:
    """Old configs carry unused keys here. One that resembles a key left out is a misspelling."""
    used, unused = _sort_keys(table, Geolocation.model_fields, "basic")
    _refuse_misplaced([key for key in unused if key not in top_level], "basic")
    for key in unused:
        short = re.sub("|".join(_LONG_NAMES), lambda word: _LONG_NAMES[word[0]], key.lower())
        nearest = difflib.get_close_matches(short, Geolocation.model_fields, n=1, cutoff=0.66)
        if nearest and nearest[0] not in used and abs(len(short) - len(nearest[0])) <= 2:
            raise ConfigError(f"Unknown key {key!r} in [basic]. Did you mean {nearest[0]!r}?")
    if isinstance(used.get("radius"), int | float):
        raise ConfigError("radius in [basic] is a variable's path. A number belongs in [circle].")
    return used


def _model(model: type[Model], table: Any, section: str) -> Model:
    values, unknown = _sort_keys(table, model.model_fields, section)
    _refuse_misplaced(unknown, section)
    if unknown:
        raise ConfigError(_unknown_key(unknown[0], model.model_fields, section))
    fields = {
        key: _value(value, model.model_fields[key].annotation, f"{section}.{key}")
        for key, value in values.items()
    }
    try:
        return model(**fields)
    except ConfigError as error:
        raise ConfigError(f"[{section}] {error}") from None


def _value(value: Any, annotation: Any, place: str) -> Any:
    """`value` tidied for a field of this type. The model then validates it."""
    if get_origin(annotation) is dict:
        inner = get_args(annotation)[1]
        return {k: _value(v, inner, f"{place}.{k}") for k, v in _table(value, place).items()}
    kinds = (annotation, *get_args(annotation))
    for kind in kinds:
        if isinstance(kind, type) and issubclass(kind, Spec):
            return _model(kind, value, place)
    if isinstance(value, list):
        return [each.strip() if isinstance(each, str) else each for each in value]
    if isinstance(value, bool) and bool not in kinds:
        raise ConfigError(f"{place} cannot be {str(value).lower()}.")
    if not isinstance(value, str):
        return value
    text = value.strip()
    if choices := [c for kind in kinds if get_origin(kind) is Literal for c in get_args(kind)]:
        return _choice(text, choices, place)
    if str not in kinds and re.search(r"\d,\d", text):
        raise ConfigError(f"{place} is {text!r}. Write it with a decimal point and no comma.")
    if not text and place not in ("folder", "filePattern"):
        raise ConfigError(f"{place} is empty. Give it a value, or leave it out.")
    return text or None


def _choice(word: str, choices: list[Any], place: str) -> Any:
    for choice in choices:
        if _SPELLINGS.get(word.lower(), word.lower()) == str(choice):
            return choice
    words = [str(choice) for choice in choices]
    hint = did_you_mean(word, words)
    raise ConfigError(f"{place} is {word!r}, not one of {', '.join(words)}.{hint}")


def _table(table: Any, section: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise ConfigError(f"{section} must be a section, [{section}], not {table!r}.")
    stripped = {key.strip(): value for key, value in table.items()}
    if len(stripped) < len(table):
        raise ConfigError(f"Two keys in [{section}] differ only in spaces.")
    return stripped


def _sort_keys(table: Any, known: Iterable[str], section: str) -> tuple[dict[str, Any], list[str]]:
    """The entries with a known key, under its proper spelling, and the keys that are unknown."""
    spellings = {_fold(key): key for key in known}
    values: dict[str, Any] = {}
    unknown = []
    for key, value in _table(table, section).items():
        if (proper := spellings.get(_fold(key))) is None:
            unknown.append(key)
        elif proper in values:
            raise ConfigError(f"{proper!r} is given twice, the second time as {key!r}.")
        elif value is not None:
            values[proper] = value
    return values, unknown


def _refuse_misplaced(keys: list[str], section: str) -> None:
    for key in keys:
        if _fold(key) in ("folder", "filepattern", "where"):
            raise ConfigError(f"{key} belongs above the first section, not in [{section}].")
        if section == "basic" and _fold(key) in map(_fold, SourceOptions.model_fields):
            raise ConfigError(f"{key} belongs in [options], not in [basic].")


def _unknown_key(key: str, known: Iterable[str], section: str) -> str:
    hint = did_you_mean(key, known) or f" The keys are {', '.join(known)}."
    return f"Unknown key {key!r}{f' in [{section}]' if section else ''}.{hint}"


def _fold(key: str) -> str:
    return re.sub(r"[\s_-]", "", key).lower()
