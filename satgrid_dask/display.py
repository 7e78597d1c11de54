"""Titles and their values, as a table for the terminal or for Jupyter."""

from collections.abc import Mapping
from html import escape
from typing import Any

from satgrid_dask.redaction import redact


def text_table(rows: Mapping[str, str | list[str]]) -> str:
    """A title may have several lines. One with none is left out."""
    return "\n".join(
        f"{title if row == 0 else '':<11} {line}"
        for title, lines in rows.items()
        for row, line in enumerate(filter(None, [lines] if isinstance(lines, str) else lines))
    )


def html_table(title: str, rows: dict[str, Any]) -> str:
    def cell(value: Any) -> str:
        if isinstance(value, dict):
            return "<br>".join(f"{escape(str(key))}: {cell(each)}" for key, each in value.items())
        if isinstance(value, list | tuple):
            return ("<br>" if any(" " in str(each) for each in value) else ", ").join(
                map(cell, value)
            )
        return escape(redact(str(value)))

    body = "".join(
        f'<tr><th style="text-align:left">{escape(name)}</th>'
        f'<td style="text-align:left">{cell(value)}</td></tr>'
        for name, value in rows.items()
    )
    return f"<table><caption><b>{escape(title)}</b></caption>{body}</table>"
