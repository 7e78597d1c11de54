"""The CUDA source as it is handed to the compiler."""

import re
from importlib.resources import files

# A fused multiply-add rounds once where the CPU rounds twice. That would move samples on a cell's
# edge into the next cell.
OPTIONS = ("--std=c++17", "--fmad=false")

_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)


def source_of(module: str) -> str:
    """`module`.cu with its headers written out: CuPy's cache does not notice a changed header."""
    seen: set[str] = set()

    def text_of(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = files(__package__).joinpath(name).read_text("utf-8").replace("#pragma once\n", "")
        return _INCLUDE.sub(lambda include: text_of(include[1]), text)

    return text_of(f"{module}.cu")
