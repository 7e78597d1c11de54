"""What became of each file and each footprint."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from satgrid_dask.display import html_table, text_table
from satgrid_dask.engine.late_units import LateUnits, settle
from satgrid_dask.errors import InputError, SatgridError
from satgrid_dask.find.finder import Discovery
from satgrid_dask.redaction import redact
from satgrid_dask.spec.time import Extent

_MOST_LISTED = 5


@dataclass(frozen=True)
class FileReport:
    read: int = 0
    dropped: dict[str, int] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    skipped: str | None = None  # why the whole file was left out
    extent: Extent = None
    units: LateUnits = field(default_factory=dict)


class Report(dict[str, Any]):
    """The account of a job, as a dictionary that is ready for JSON. `str` gives a summary."""

    def __str__(self) -> str:
        return text_table(self._sections())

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


class NothingGridded(SatgridError):
    def __init__(self, report: Report) -> None:
        super().__init__(report)
        self.report = report

    def __str__(self) -> str:
        return f"No footprint was gridded, so nothing was written.\n{self.report}"


class Outcomes:
    """What has become of each file that was found, by its number."""

    def __init__(self, found: Discovery) -> None:
        self.files, self._passed_over = found.files, found.passed_over
        self.warnings = found.warnings
        self.skipped: set[int] = set()
        self.units: LateUnits = {}
        self._reports: dict[int, FileReport] = {}

    def record(self, number: int, report: FileReport) -> None:
        if bool(self._reports.get(number, report).skipped) != bool(report.skipped):
            raise InputError(
                self.files[number].path,
                "it failed after some time bins had used it, so it cannot be skipped whole",
            )
        settle(self.units, report.units)
        self._reports[number] = report
        if report.skipped:
            self.skipped.add(number)

    @property
    def reasons(self) -> list[tuple[str, str]]:
        """Each file that is left out, and why."""
        skipped = [(self.files[at].path, self._reports[at].skipped) for at in sorted(self.skipped)]
        return [(redact(path), redact(str(why))) for path, why in (*self._passed_over, *skipped)]

    def report(self, warnings: Iterable[str] = (), computed: int = 0, kept: int = 0) -> Report:
        """Files without an outcome were not needed, because their bins were kept."""
        dropped: Counter[str] = Counter()
        warned_of: dict[str, list[str]] = {}
        for number, report in sorted(self._reports.items()):
            dropped.update(report.dropped)
            for warning in report.warnings:
                warned_of.setdefault(warning, []).append(self.files[number].path)
        read = sum(report.read for report in self._reports.values())
        of_files = [f"{_some(files)}: {warning}" for warning, files in warned_of.items()]
        return Report(
            files={
                "found": len(self.files) + len(self._passed_over),
                "gridded": len(self._reports) - len(self.skipped),
                "unchanged": len(self.files) - len(self._reports),
                "skipped": [{"path": path, "reason": why} for path, why in self.reasons],
            },
            footprints={
                "read": read,
                "gridded": read - dropped.total(),
                "dropped": {why: count for why, count in dropped.most_common() if count},
            },
            bins={"computed": computed, "kept": kept},
            warnings=[redact(warning) for warning in (*warnings, *of_files)],
        )


def _some(paths: Sequence[str]) -> str:
    name = redact(paths[0]).rpartition("/")[2]
    return name if len(paths) == 1 else f"{name} and {len(paths) - 1:,} more"


def _first_few(lines: list[str]) -> list[str]:
    rest = len(lines) - _MOST_LISTED
    return lines[:_MOST_LISTED] + ([f"and {rest:,} more, in the full report"] if rest > 0 else [])
