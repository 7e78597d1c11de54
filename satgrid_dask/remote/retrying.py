"""Trying again after a server's passing faults, as soon as it allows."""

import random
import time
from collections.abc import Callable
from datetime import UTC
from email.utils import parsedate_to_datetime
from typing import TypeVar

from satgrid_dask.access import access_of
from satgrid_dask.errors import ArchiveError
from satgrid_dask.redaction import redact
from satgrid_dask.remote.connections import connection

T = TypeVar("T")

PAUSES = (0.2, 0.5, 1.0, 2.0, 4.0, 8.0, 15.0, 30.0, 60.0)
LONGEST_WAIT = 900  # in all, for one request to a server that says how long
BUSY = (408, 429, 500, 502, 503, 504)
RESUME = "No file is at fault. --resume takes up the finished time bins."

_FEW_PAUSES = 4

_answering: set[str] = set()
_closed_until: dict[str, float] = {}


class Passing(Exception):
    """A fault that may pass. One that is `doubtful` may as well be meant, and gets few tries."""

    def __init__(self, cause: str, retry_after: str | None = None, doubtful: bool = False) -> None:
        super().__init__(cause)
        self.wait, self.doubtful = _seconds(retry_after), doubtful


class Busy(Passing):
    """The server says so itself, and is therefore there."""


def persistently(url: str, attempt: Callable[[], T]) -> T:
    """The result of `attempt`, which makes one request at a time."""
    access, host = access_of(url), redact(url).partition("://")[2].partition("/")[0]
    tries, pauses, waited = 0, 0, 0.0
    while True:
        tries += 1
        try:
            with connection(access):
                while (rest := _closed_until.get(host, 0) - time.monotonic()) > 0:
                    time.sleep(rest)
                result = attempt()
            _answering.add(host)
            return result
        except Passing as fault:
            cause, wait = str(fault), fault.wait
            # A host that has never answered is more likely misspelt than down.
            is_there = host in _answering or isinstance(fault, Busy)
            patience = len(PAUSES) if is_there and not fault.doubtful else _FEW_PAUSES
        if wait and (waited := waited + wait) > LONGEST_WAIT:
            cause += f", and asks for a pause of {wait:,.0f} seconds"
            break
        if wait:
            _closed_until[host] = max(_closed_until.get(host, 0), time.monotonic() + wait)
        elif pauses < min(patience, len(PAUSES)):
            time.sleep(PAUSES[pauses] * random.uniform(0.75, 1.25))
            pauses += 1
        else:
            break
    raise ArchiveError(f"Cannot read {url} (try {tries}): {cause}. {RESUME}")


def root_cause(error: BaseException) -> str:
    """In the system's words or by its class: the libraries' own texts quote signed URLs."""
    chain = [error]
    while (inner := chain[-1].__cause__ or chain[-1].__context__) and inner not in chain:
        chain.append(inner)
    texts = (getattr(each, "strerror", None) for each in reversed(chain))
    return next((text for text in texts if isinstance(text, str)), type(chain[-1]).__name__)


def _seconds(retry_after: str | None) -> float:
    text = (retry_after or "0").strip()
    try:
        if text.replace(".", "", 1).isdigit():
            return float(text)
        moment = parsedate_to_datetime(text)
        return max(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - time.time(), 0)
    except ValueError:
        return 0
