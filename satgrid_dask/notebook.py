"""A job's progress and dashboard in a notebook, as plain HTML that needs no widgets."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from distributed import Client

_REFRESH_SECONDS = 0.5


class Monitor:
    """What is known of a running job. Any thread may tell it more."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._stage: tuple[str, float | None] = ("Finding files", None)
        self._link = ""

    def connected(self, client: "Client") -> None:
        self._link, self._stage = client.dashboard_link, ("Planning", None)

    def progress(self, stage: str, fraction: float) -> None:
        self._stage = (stage, fraction)

    def bar(self) -> dict[str, str]:
        (stage, fraction), seconds = self._stage, time.monotonic() - self._began
        value = "" if fraction is None else f' value="{fraction:.3f}"'
        figures = ("" if fraction is None else f"{fraction:.0%}, ") + f"{seconds:.0f} s"
        return {
            "text/html": f"{escape(stage)} <progress{value}></progress> {figures}",
            "text/plain": f"{stage} {figures}",
        }

    def dashboard(self) -> dict[str, str]:
        link = escape(self._link)
        anchor = f'Dashboard: <a href="{link}" target="_blank" rel="noopener">{link}</a>'
        return {"text/html": link and anchor, "text/plain": link and f"Dashboard: {self._link}"}


@contextmanager
def monitor_in_notebook() -> Iterator[Monitor | None]:
    """None outside a notebook. What it shows goes with the job, as an embedded dashboard does."""
    ipython = sys.modules.get("IPython")
    if not hasattr(ipython and ipython.get_ipython(), "kernel"):
        yield None
        return
    from IPython.display import display

    monitor, stopped = Monitor(), threading.Event()
    # The link is an output of its own: one that is redrawn all the time is hard to click.
    parts = (monitor.bar, monitor.dashboard)
    shown = [part() for part in parts]
    outputs: list[Any] = [display(content, raw=True, display_id=True) for content in shown]

    def refresh() -> None:
        while not stopped.wait(_REFRESH_SECONDS):
            for number, part in enumerate(parts):
                if (content := part()) != shown[number]:
                    shown[number] = content
                    outputs[number].update(content, raw=True)

    thread = threading.Thread(target=refresh, daemon=True)
    thread.start()
    try:
        yield monitor
    finally:
        stopped.set()
        thread.join()
        for output in outputs:
            output.update({"text/html": "", "text/plain": ""}, raw=True)
