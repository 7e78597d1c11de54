"""The flags of `submit` for local time and composites."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from satgrid_dask.cli.flags import valued


@dataclass(frozen=True)
class Calendar:
    time_zone: Annotated[
        str | None,
        valued(
            "ZONE",
            "Of dates, bin edges and --by: Asia/Tokyo, +09:00, or solar for --by alone. "
            "[default: that of --start, or UTC]",
        ),
    ] = None
    restart_yearly: Annotated[
        bool,
        Option("--restart-yearly", help="Begin steps of days again each 1 January, as MODIS does."),
    ] = False
    by: Annotated[
        list[str] | None,
        valued(
            "WHAT",
            "Group each bin's footprints by hour, weekday, month, daytype, season, or classes "
            "such as wind=0,2,5,10. May be given twice.",
        ),
    ] = None
