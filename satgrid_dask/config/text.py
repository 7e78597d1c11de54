"""The bytes of a TOML or JSON config as tables, whichever editor saved them."""

import codecs
import json
import re
import tomllib
from collections.abc import Iterator
from typing import Any

from satgrid_dask.errors import ConfigError
from satgrid_dask.spec.limits import MAX_CONFIG_DEPTH

MAX_CONFIG_BYTES = 1_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like UTF-16's mark, so it comes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DATA_SIGNATURES = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x0e\x03\x13\x01", b"PK\x03")
_TYPOGRAPHY = str.maketrans("“”„‘’−\u00a0\u202f", '"""\'\'-  ', "\u200b\ufeff\x1a")
_TEXT_OR_COMMENT = re.compile(r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*""")
_TOO_DEEP = f"This is no config: it is nested too deeply. The limit is {MAX_CONFIG_DEPTH} levels."
_HINTS = (
    (r"\\", "In double quotes a backslash is an escape: write paths with / or in single quotes."),
    (r"[=:]\s*[-+]?\d+,\d", "Write numbers with a decimal point and no comma."),
    (
        r"""^[^"'=\[]*[^"'=\s][/ ]+[^"'=\s][^"'=]*=""",
        "Put a key that holds / or a space in quotes.",
    ),
    (r"=\s*(?i:true|false)\b", "Write true and false in lower case."),
    (r"""^[^=]*=\s*[^\s"'\[{]""", "Put text in quotes."),
)


def parse_tables(content: bytes) -> dict[str, Any]:
    if content.startswith(_DATA_SIGNATURES):
        raise ConfigError(
            "This is a data file, not a config. Name a preset or a config first; "
            "`satgrid-dask inspect FILE` prints a config for a data file."
        )
    if len(content) > MAX_CONFIG_BYTES:
        raise ConfigError(f"This is no config: it is larger than {MAX_CONFIG_BYTES:,} bytes.")
    text = re.sub(r"\r+\n?", "\n", _decode(content))
    try:
        tables = _parse(text)
    except ConfigError:
        # Only now, since a folder's name may well hold a curly apostrophe.
        tables = _parse(text.translate(_TYPOGRAPHY))
    for key in tables:
        if key.strip().lower() in ("where", "derive"):
            tables[key] = _on_one_line(tables[key])
    for string in _strings(tables):
        if "\ufffd" in string:
            raise ConfigError(f"{string!r} is in an unknown encoding. Save the file as UTF-8.")
        if re.search(r"[\x00-\x1f]", string.strip(" \t")):
            raise ConfigError(f"{string!r} holds a control character. {_HINTS[0][1]}")
    return tables


def _on_one_line(expressions: Any) -> Any:
    if isinstance(expressions, dict):
        return dict(zip(expressions, _on_one_line(list(expressions.values())), strict=True))
    if isinstance(expressions, list):
        return [" ".join(each.split()) if isinstance(each, str) else each for each in expressions]
    return _on_one_line([expressions])[0]


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    # A legacy code page does no harm in comments; anywhere else it is refused, not guessed.
    return content.decode(encoding or "utf-8", errors="replace").lstrip("\ufeff")


def _parse(text: str) -> dict[str, Any]:
    try:
        if text.lstrip().startswith(("{", "//", "/*")):
            return json.loads(text, object_pairs_hook=_without_repeats)
        # tomllib's time grows with the square of a dotted key's parts.
        keys = re.split(r"[=,\n]", _TEXT_OR_COMMENT.sub("", text))
        if (deepest := max(keys, key=lambda key: key.count("."))).count(".") > MAX_CONFIG_DEPTH:
            raise ConfigError(f"{_TOO_DEEP} See `{deepest.strip()[:40]}…`.")
        return tomllib.loads(text)
    except RecursionError:
        raise ConfigError(_TOO_DEEP) from None
    except ConfigError:
        raise
    except ValueError as error:
        raise ConfigError(_syntax_message(error, text)) from None


def _syntax_message(error: ValueError, text: str) -> str:
    language = "JSON" if isinstance(error, json.JSONDecodeError) else "TOML"
    lines = text.rstrip().split("\n")
    place = re.search(r"line (\d+)", str(error))
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1].strip()[:200]
    if "overwrite" in str(error) or "twice" in str(error):
        hint = 'Give each key and section once; a filter takes a list: ["> 10", "< 60"].'
    else:
        hint = next((hint for sign, hint in _HINTS if re.search(sign, line)), "")
    return f"Not valid {language}: {error}: `{line}`. {hint}".rstrip()


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table and table[key] != value:
            raise ConfigError(f"{key!r} is given twice, as {table[key]!r} and {value!r}.")
        table[key] = value
    return table


def _strings(value: Any, depth: int = 0) -> Iterator[str]:
    if depth > MAX_CONFIG_DEPTH:
        raise ConfigError(_TOO_DEEP)
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _strings([*value, *value.values()], depth)
    elif isinstance(value, list):
        for each in value:
            yield from _strings(each, depth + 1)
