"""Everything that decides a result. Every entry point builds one of these."""

from typing import Any, Self

from pydantic import Field, SerializeAsAny, model_validator

from satgrid_dask.spec.archive import Archive
from satgrid_dask.spec.base import Spec
from satgrid_dask.spec.settings import Settings
from satgrid_dask.spec.source import Source
from satgrid_dask.spec.targets import TargetSpec
from satgrid_dask.spec.time import TimeSpec
from satgrid_dask.storage import is_url


class FileRule(Spec):
    """A step between reading a file and gridding it, for callers with rules of their own."""

    def apply(
        self, footprints: Any, grid: Any, settings: Settings
    ) -> tuple[Any, Settings, dict[str, int]]:
        """The footprints to keep, the settings to grid them with, and counts of the rest."""
        raise NotImplementedError


class Layout(Spec):
    """Departures from the standard form of a NetCDF output."""

    time_last: bool = False
    fill_value: float | None = None  # None: NaN
    time_unit: str = "seconds"  # or "days"
    omit: tuple[str, ...] = ()


class Job(Spec):
    source: Source
    grid: TargetSpec
    time: TimeSpec
    settings: Settings
    files: tuple[str, ...] = ()  # replace discovery
    rule: SerializeAsAny[FileRule] | None = None
    layout: Layout | None = None
    archive: Archive = Field(default_factory=Archive, exclude=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.files and self.archive.catalog:
            raise ValueError(f"Give --catalog or files, not both: {self.files[0]!r} is a file.")
        if "uncertainty" in self.settings.stats and not self.source.uncertainty:
            raise ValueError(
                "The statistic 'uncertainty' needs an [uncertainty] section in the source config."
            )
        if self.source.time is None and (self.time.time_zone or "hour" in self.time.by):
            zone = self.time.time_zone
            what = f"The time zone {zone}" if zone else "--by hour"
            raise ValueError(
                f"{what} needs each footprint's time, but the source has no [time] section, so a "
                "file is known only by the date in its name. Add [time]"
                + (", or give --time-zone UTC." if zone and "hour" not in self.time.by else ".")
            )
        for each in self.time.groups.classes:
            self.source.tree("--by", each.name)
        return self

    @property
    def urls(self) -> list[str]:
        """The remote places that it names."""
        named = [self.archive.catalog] if self.archive.catalog else self.files
        places = named or (self.source.folder, self.source.file_pattern)
        return [each for each in places if each and is_url(each)]


def settings_for(source: Source, **chosen: Any) -> Settings:
    """The settings `chosen`, with the source's own defaults where they are None or absent."""
    given = {name: value for name, value in chosen.items() if value is not None}
    given.setdefault("method", source.options.method or "exact")
    if Settings(**given).method == "gaussian":
        given.setdefault("across_track_edge", source.options.across_track_edge)
    return Settings(**given)
