"""Keeping the credentials in URLs out of anything we show or store."""

import re

# A login may be an e-mail address, and a password may hold "@" or "/".
_USER_INFO = re.compile(r"(?<=://)(?:[^\s/]*:\S*@|[^\s/]*@)")
_QUERY = re.compile(r"(://[^\s?]*)\?[^\s=]*=\S*?(?=['\"]?[.,:;)]*(?:\s|$))")


def redact(text: str) -> str:
    """`text` without the user, password and query string of any URL in it."""
    return _USER_INFO.sub("", _QUERY.sub(r"\1", text))
