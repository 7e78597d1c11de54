"""What can be gridded in a file, written as a config that has been tried on that file."""

import json
import re
import textwrap
from dataclasses import dataclass
from typing import Any

from satgrid_dask.config.tables import build_source
from satgrid_dask.errors import ConfigError
from satgrid_dask.find import listing
from satgrid_dask.read.formats.opening import with_file
from satgrid_dask.read.reader import read_granule
from satgrid_dask.read.request import Geometry, Granule, ReadRequest
from satgrid_dask.redaction import redact
from satgrid_dask.tools.inspect.draft import Draft, draft_config

_GEOMETRIES: dict[str, Geometry] = {"center": "centres", "circle": "circles"}


@dataclass(frozen=True)
class Inspection:
    config: str  # TOML, with all else that was found as comments
    warnings: tuple[str, ...]


def inspect_file(path: str) -> Inspection:
    path = listing.absolute(path)
    if (status := listing.status(path)) and status.is_folder:
        raise ConfigError(f"{redact(path)} is a folder. Name one of the files in it.")
    name = listing.basename(path)
    kind, draft = with_file(path, lambda file: (file.format, draft_config(file, name)))
    granule, set_aside = _try(path, draft), {}
    while len(granule.footprints) == 0 and (label := _last_filter(granule)):
        rules = draft.tables["filter"]
        culprit = next(each for each in rules if label.startswith(f"filter {each} "))
        set_aside[culprit] = rules.pop(culprit)
        draft.remarks.append(f"No footprint passes the usual {label}, so it is commented out.")
        granule = _try(path, draft)
    if len(granule.footprints) == 0:
        draft.remarks.append("No footprint of this file has a value to grid.")
    warnings = (*draft.remarks, *granule.warnings)

    lost = ", ".join(f"{count:,} by {why}" for why, count in granule.dropped.items() if count)
    summary = [
        f"{name}: {kind}, {draft.footprints}.",
        f"This config passes {len(granule.footprints):,} of {granule.read:,} footprints on to be "
        f"gridded{f', and drops {lost}' if lost else ''}.",
        f"It follows the preset {draft.preset}."
        if draft.preset
        else "The choice of variable and filters is a guess: check it.",
        *([] if draft.tables["time"] else ["With no [time], files go by the date in their names."]),
        *warnings,
    ]
    root, names = listing.split(path)
    folder = redact(listing.join(root, "/".join(names[:-1])))
    return Inspection(_render(summary, folder, draft, set_aside), warnings)


def _try(path: str, draft: Draft) -> Granule:
    source, _ = build_source("", {key: table for key, table in draft.tables.items() if table})
    geometry = _GEOMETRIES.get(source.options.method or "", "corners")
    return read_granule(path, ReadRequest(source, geometry, times=True))


def _last_filter(granule: Granule) -> str | None:
    labels = [why for why, count in granule.dropped.items() if count and why.startswith("filter ")]
    return labels[-1] if labels else None


def _render(summary: list[str], folder: str, draft: Draft, set_aside: dict[str, str]) -> str:
    tables = draft.tables
    lines = [
        _comment(line)
        for sentence in summary
        for line in textwrap.wrap(sentence, 98, break_long_words=False, break_on_hyphens=False)
    ]
    lines += ["", _entry("filePattern", tables["filePattern"]), _entry("folder", folder)]
    for section in ("basic", "time", "options", "uncertainty"):
        lines += _section(section, tables[section])
    for path, table in tables["decode"].items():
        lines += _section(f"decode.{_key(path)}", table)

    lines += _section("filter", tables["filter"]) or ["", "[filter]"]
    lines += [_comment(_entry(path, rule)) for path, rule in set_aside.items()]
    if draft.flags:
        lines.append("# The product's guide says which values of these flags are good:")
        lines += [_comment(_entry(path, "== 0")) for path in draft.flags]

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
