"""The job that most users have: a catalogue with a login, polygons and groups."""

import json
import threading
from contextlib import contextmanager

from archive_servers import serving
from cluster_support import DEADLINE

_FLAGS = [
    *("submit", "tropomi_no2", "--start", "2021-07-01", "--stop", "2021-07-03", "--id", "NAME"),
    *("--by", "weekday", "--time-zone", "Europe/Berlin", "--units", "no2=Pmolec/cm2"),
    *("--stats", "std,count,uncertainty"),
]
_DISTRICTS = {
    "Nord": [[4, 50], [16, 50], [12, 57], [4, 50]],
    "Süd": [[4, 50], [6, 43], [15, 44], [16, 50], [4, 50]],
}


def job_flags(folder):
    """All but where the files are, and the output."""
    features = [
        {
            "type": "Feature",
            "properties": {"NAME": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        for name, ring in _DISTRICTS.items()
    ]
    path = folder / "districts.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return [*_FLAGS, "--polygons", path]


class HeldArchive:
    """It keeps a worker waiting in the middle of a file of 2 July, until `go_on`."""

    def __init__(self, archive):
        self.environment, self.secrets = archive.environment, archive.secrets
        self._reached, self._released = threading.Event(), threading.Event()
        self.is_reached, self.go_on = self._reached.is_set, self._released.set
        archive.meddle = self._hold

    def _hold(self, request, reply):
        if reply.status == 206 and "____20210702" in request.path:
            self._reached.set()
            self._released.wait(DEADLINE)
        return reply

    def assert_kept_secret(self, *texts):
        assert [each for each in self.secrets if each in str(texts)] == []


@contextmanager
def held_archive(orbits, catalog):
    with serving(orbits, login=True, assets="s3" if catalog == "cdse" else "http") as archive:
        held = HeldArchive(archive)
        try:
            yield held
        finally:
            held.go_on()
