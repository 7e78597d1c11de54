"""What web servers and object stores both give."""

from collections.abc import Callable, Iterable
from typing import NamedTuple


class Stat(NamedTuple):
    is_folder: bool
    size: int | None  # a web server need not tell
    stamp: str


class Piece(NamedTuple):
    start: int
    blocks: Iterable[bytes]  # may fail part of the way through
    file_size: int | None  # None: this is the whole file
    stamp: str = ""


Receiver = Callable[[Piece], None]
