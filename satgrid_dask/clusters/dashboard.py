"""Where the dashboard of a scheduler that we start listens."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

LOOPBACK = "127.0.0.1"
# The dashboard has no login, so it is kept from the network even when the scheduler is not.
DASHBOARD = f"{LOOPBACK}:8787"


@contextmanager
def any_free_port() -> Iterator[None]:
    """If its port is taken, Dask picks another, which needs no warning: the link is shown."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Port 8787 is already in use")
        yield
