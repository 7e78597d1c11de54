"""What passes between the command line, the scheduler and a driver."""

from dataclasses import dataclass, field
from typing import Literal, TypedDict

METADATA_KEY = "satgrid-dask-jobs"

# A job is "starting" while its files, output and workers are checked.
State = Literal["starting", "waiting", "running", "finished", "failed", "cancelled"]
ENDED = ("finished", "failed", "cancelled")


class Record(TypedDict, total=False):
    """Anyone who reaches the scheduler can read it, so its text holds no credentials."""

    id: str
    source: str
    output: str
    submitted: float  # by the scheduler's clock, in seconds since 1970
    state: State
    accepted: bool  # whether it got past "starting"
    stage: str
    fraction: float  # of the stage
    outcome: str  # the report or the error


@dataclass(frozen=True)
class Sealed:
    """A pickled order. Dask logs the arguments of a call that fails, and URLs may hold secrets."""

    content: bytes = field(repr=False)
