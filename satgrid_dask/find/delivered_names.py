"""What subsetting services, downloads and compression do to a granule's name."""

import re

# The number of an order or a work item. Neither a date nor, being so long, an orbit.
_ORDER = re.compile(
    r"(?!(?:19|20)\d\d(?:[0-3]\d\d|[01]\d[0-3]\d|[0-3]\d\d[0-2]\d)_)"
    r"([1-9]\d{6,8})_(?=.*\d{6}|.*\d{4}\D\d\d)"
)
_COLLAPSED_S5P = re.compile(
    r"S5P_([A-Z]{3,4})_(L2B?)_([A-Z0-9]{2,6}(?:_[A-Z0-9]{2,3})?)_(?=\d{8}T\d{6}_)"
)
_COMPRESSED = re.compile(r"\.(?:gz|bz2|xz)$", re.IGNORECASE)
_PACKAGING = re.compile(
    r"(?:\.(?:nc4?|h5|he5|hdf[45]?|zip|gz|bz2|xz)(?:\.[1-9]\d?)?|\.(?:sub|dap4?|bak|backup|orig|old)"
    r"|_subset(?:ted)?| ?\(\d+\)|(?: -)? copy(?: \d)?|[_.-]copy|~)+$",
    re.IGNORECASE,
)


def order_number(name: str) -> int | None:
    """The number that a subsetting service put before a dated name. Later orders have higher."""
    match = _ORDER.match(name)
    return int(match[1]) if match else None


def as_archived(name: str) -> str:
    """`name` without an order number, and with the underscores that NASA's Harmony collapses."""
    if match := _ORDER.match(name):
        name = name[match.end() :]
    return _COLLAPSED_S5P.sub(_padded, name)


def uncompressed(name: str) -> str:
    return _COMPRESSED.sub("", name)


def spellings(name: str) -> list[str]:
    """The names by which a pattern may know the file. An order number must not pass for a date."""
    forms = (as_archived(name), name)
    return list(dict.fromkeys((*forms, *map(uncompressed, forms))))


def without_packaging(name: str) -> str:
    return _PACKAGING.sub("", name.removeprefix("Copy of "))


def _padded(match: re.Match[str]) -> str:
    product = match[3].replace("O3_PR", "O3__PR")
    return f"S5P_{match[1]:_<4}_{match[2]:_<3}_{product:_<6}_"
