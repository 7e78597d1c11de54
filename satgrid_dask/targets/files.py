"""The files that targets are read from."""

import os

from satgrid_dask.errors import ConfigError
from satgrid_dask.storage import is_url


def split_name(given: str) -> tuple[str, str | None]:
    """`FILE` or `FILE:NAME`."""
    path, _, name = given.rpartition(":")
    is_named = not os.path.exists(os.path.expanduser(given)) and not is_url(given)
    return (path, name) if is_named and path else (given, None)


def local_file(path: str, flag: str) -> str:
    if is_url(path):
        raise ConfigError(f"{flag} needs a local file. Download {path} first.")
    if not os.path.exists(found := os.path.abspath(os.path.expanduser(path))):
        raise ConfigError(f"{flag}: there is no file {path}.")
    return found


def text_of(path: str, flag: str) -> str:
    """In any encoding that editors and spreadsheets save."""
    try:
        with open(local_file(path, flag), "rb") as file:
            data = file.read()
    except OSError as error:
        raise ConfigError(f"{flag}: {path} cannot be read: {error.strerror}.") from None
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
