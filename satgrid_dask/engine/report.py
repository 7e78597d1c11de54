"""What became of each file and each footprint."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from satgrid_dask.redaction import redact
from satgrid_dask.spec.base import html_table

_MOST_LISTED = 5


@dataclass(frozen=True)
class FileReport:
    read: int = 0
    dropped: dict[str, int] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    skipped: str | None = None  # why the whole file was left out


class Report(dict[str, Any]):
    """The account of a job, as a dictionary that is ready for JSON. `str` gives a summary."""

    def __str__(self) -> str:
        return "\n".join(
            f"{title if row == 0 else '':<11} {line}"
            for title, lines in self._sections().items()
            for row, line in enumerate(lines)
        )

    def _repr_html_(self) -> str:
        return html_table("Report", self._sections())

    def _sections(self) -> dict[str, list[str]]:
        files, footprints, bins = self["files"], self["footprints"], self["bins"]
        unchanged = f", {files['unchanged']:,} unchanged" if files["unchanged"] else ""
        kept = f", {bins['kept']:,} kept from before" if bins["kept"] else ""
        sections = {
            "Files": [
                f"{files['found']:,} found, {files['gridded']:,} gridded{unchanged}, "
                f"{len(files['skipped']):,} skipped",
                *_first_few([f"{each['path']}: {each['reason']}" for each in files["skipped"]]),
            ],
            "Footprints": [
                f"{footprints['read']:,} read, {footprints['gridded']:,} gridded, "
                f"{sum(footprints['dropped'].values()):,} dropped",
                *(f"{count:>13,}  {why}" for why, count in footprints["dropped"].items()),
            ],
            "Time bins": [f"{bins['computed']:,} computed{kept}"],
            "Warnings": _first_few(self["warnings"]),
            "Output": [f"{self['output']} ({self['seconds']:.1f} s)"] if "output" in self else [],
        }
        return {title: lines for title, lines in sections.items() if lines}


def build_report(
    paths: Sequence[str],
    reports: Mapping[int, FileReport],
    passed_over: Iterable[tuple[str, str]],
    warnings: Iterable[str],
    computed_bins: int,
    kept_bins: int,
) -> Report:
    """Files of `paths` that have no report were not needed, because their bins were kept."""
    skipped = list(passed_over)
    found = len(paths) + len(skipped)
    dropped: Counter[str] = Counter()
    warned_of: dict[str, list[str]] = {}
    for number, report in sorted(reports.items()):
        dropped.update(report.dropped)
        if report.skipped:
            skipped.append((paths[number], report.skipped))
        for warning in report.warnings:
            warned_of.setdefault(warning, []).append(paths[number])
    read = sum(report.read for report in reports.values())
    of_files = [f"{_some(files)}: {warning}" for warning, files in warned_of.items()]
    return Report(
        files={
            "found": found,
            "gridded": sum(not report.skipped for report in reports.values()),
            "unchanged": len(paths) - len(reports),
            "skipped": [{"path": redact(path), "reason": redact(why)} for path, why in skipped],
        },
        footprints={
            "read": read,
            "gridded": read - dropped.total(),
            "dropped": {why: count for why, count in dropped.most_common() if count},
        },
        bins={"computed": computed_bins, "kept": kept_bins},
        warnings=[redact(warning) for warning in (*warnings, *of_files)],
    )


def _some(paths: Sequence[str]) -> str:
    name = redact(paths[0]).rpartition("/")[2]
    return name if len(paths) == 1 else f"{name} and {len(paths) - 1:,} more"


def _first_few(lines: list[str]) -> list[str]:
    rest = len(lines) - _MOST_LISTED
    return lines[:_MOST_LISTED] + ([f"and {rest:,} more, in the full report"] if rest > 0 else [])
