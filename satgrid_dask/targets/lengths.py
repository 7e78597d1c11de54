"""Lengths as users write them."""

import math
import re

METRES = {"m": 1.0, "km": 1000.0, "mi": 1609.344}
_LENGTH = re.compile(rf"\s*(.*?)\s*({'|'.join(METRES)})\s*", re.IGNORECASE)


def metres_in(text: object) -> float | None:
    """Of a positive length with its unit, such as 10km. None for anything else."""
    if match := _LENGTH.fullmatch(str(text)):
        try:
            metres = float(match[1]) * METRES[match[2].lower()]
        except ValueError:
            return None
        return metres if 0 < metres < math.inf else None
    return None
