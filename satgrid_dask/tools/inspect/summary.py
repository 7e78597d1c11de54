"""What can be gridded in a file, written as a config that has been tried on it and its folder."""

import json
import re
import textwrap
from dataclasses import dataclass
from typing import Any

from satgrid_dask.errors import ConfigError, InputError
from satgrid_dask.find import listing, zips
from satgrid_dask.find.folders import discover
from satgrid_dask.packing import is_zip_name
from satgrid_dask.read.formats.opening import with_file
from satgrid_dask.read.reader import read_granule
from satgrid_dask.read.request import Granule
from satgrid_dask.redaction import redact
from satgrid_dask.spec.source import Source
from satgrid_dask.tools.inspect.draft import Draft, draft_config
from satgrid_dask.tools.inspect.whole_folder import request_for, widen

_MOST_TRIED = 5  # files of a folder, for one that can be gridded


@dataclass(frozen=True)
class Inspection:
    config: str  # TOML, with all else that was found as comments
    warnings: tuple[str, ...]


def inspect_file(path: str) -> Inspection:
    path = listing.absolute(path)
    if (status := listing.status(path)) and status.is_folder:
        return _inspect_folder(path)
    if is_zip_name(listing.basename(path)) and len(members := zips.members(path)) > 1:
        path = max(members, key=lambda member: member[2].size or 0)[0]
    name = listing.basename(path)
    kind, draft = with_file(path, lambda file: (file.format, draft_config(file, name)))
    found, tried = widen(draft, path)
    granule = read_granule(path, request_for(draft.tables))
    warnings = (*draft.remarks, *_emptiness(granule), *granule.warnings)

    lost = ", ".join(f"{count:,} by {why}" for why, count in granule.dropped.items() if count)
    summary = [
        f"{name}: {kind}, {draft.footprints}.",
        f"This config passes {len(granule.footprints):,} of {granule.read:,} footprints on to be "
        f"gridded{f', and drops {lost}' if lost else ''}.",
        f"It finds {len(found.files):,} files, and was tried on {tried + 1} of them."
        if len(found.files) > 1
        else "It finds no other file.",
        f"It follows the preset {draft.preset}."
        if draft.preset
        else "The choice of variable and filters is a guess: check it.",
        *([] if draft.tables["time"] else ["With no [time], files go by the date in their names."]),
        *warnings,
    ]
    return Inspection(_render(summary, redact(found.folder), draft), warnings)


def _inspect_folder(folder: str) -> Inspection:
    """By the largest of its files that can be gridded."""
    try:
        files = discover(
            Source(grid={"v": "v"}, folder=folder, file_pattern="**/*"), [], None
        ).files
    except ConfigError:
        files = ()
    failures = []
    for file in sorted(files, key=lambda each: -each.size)[:_MOST_TRIED]:
        try:
            return inspect_file(file.path)
        except InputError as error:
            failures.append(f" {error}")
    raise ConfigError(
        f"{redact(folder)} is a folder in which no file to grid was found.{''.join(failures[:1])}"
    )


def _emptiness(granule: Granule) -> list[str]:
    if len(granule.footprints):
        return []
    labels = [why for why, count in granule.dropped.items() if count and why.startswith("filter ")]
    if labels and "missing_value" not in granule.dropped:
        return [
            f"No footprint passes the usual {labels[-1]} in this file. It stays on, since other "
            "files may hold good ones."
        ]
    return ["No footprint of this file has a value to grid."]


def _render(summary: list[str], folder: str, draft: Draft) -> str:
    tables = draft.tables
    lines = [
        _comment(line)
        for sentence in summary
        for line in textwrap.wrap(sentence, 98, break_long_words=False, break_on_hyphens=False)
    ]
    lines += ["", _entry("filePattern", tables["filePattern"]), _entry("folder", folder)]
    for section in ("collections", "basic", "time", "options", "uncertainty"):
        lines += _section(section, tables[section])
    for path, table in tables["decode"].items():
        lines += _section(f"decode.{_key(path)}", table)

    lines += _section("filter", tables["filter"]) or ["", "[filter]"]
    if draft.hints:
        lines.append("# Further flags. The product's guide says which of their values are good.")
    for path, (condition, meaning) in draft.hints.items():
        told = f"  {_comment(meaning[:200])}" if meaning else ""
        lines.append(_comment(_entry(path, condition or "?")) + told)

    lines += ["", "[grid]"]
    for path, (name, description) in draft.variables.items():
        entry = f"{_entry(name, path)}  {_comment(description)}"
        lines.append(entry if name in tables["grid"] else f"# {entry}")
    return "\n".join(lines) + "\n"


def _section(name: str, table: dict[str, Any]) -> list[str]:
    return ["", f"[{name}]", *(_entry(*item) for item in table.items())] if table else []


def _entry(key: str, value: Any) -> str:
    # JSON spells strings, numbers, truth values and lists as TOML does.
    return f"{_key(key)} = {json.dumps(value, ensure_ascii=False)}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else json.dumps(key, ensure_ascii=False)


def _comment(text: str) -> str:
    return "# " + "".join(each if each.isprintable() else " " for each in text)
