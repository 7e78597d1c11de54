"""Sources from config files and from the presets that ship with the package."""

import os
import warnings
from pathlib import Path

from satgrid_dask.config.tables import build_source
from satgrid_dask.config.text import MAX_CONFIG_BYTES, parse_tables
from satgrid_dask.errors import ConfigError, SatgridWarning, did_you_mean, shortened
from satgrid_dask.redaction import redact
from satgrid_dask.spec.source import Source
from satgrid_dask.storage import is_url

_LONGEST_MESSAGE = 1000  # it may quote any part of the config
_PACKAGE = Path(__file__).parents[1]
# A wheel holds the presets inside the package, a checkout beside it.
_PRESETS = (_PACKAGE if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent) / "configs"


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def preset_text(name: str) -> str:
    """The preset as it is written. Its first line is a comment that describes it."""
    if name not in preset_names():
        raise ConfigError(f"There is no preset {name!r}.{_preset_advice(name)}")
    return (_PRESETS / f"{name}.toml").read_text(encoding="utf-8")


def load_config(
    name_or_path: str | os.PathLike[str], folder: str | os.PathLike[str] | None = None
) -> Source:
    """The source that a TOML or JSON file, or a preset, describes.

    `folder` replaces the config's own. A file wins over a preset of the same name.
    """
    given = os.fspath(name_or_path)
    name, content = _read(given)
    try:
        source, remarks = build_source(name, parse_tables(content))
    except ConfigError as error:
        raise ConfigError(f"{given}: {shortened(str(error), _LONGEST_MESSAGE)}") from None
    for remark in remarks:
        warnings.warn(
            f"{given}: {shortened(remark, _LONGEST_MESSAGE)}", SatgridWarning, stacklevel=3
        )
    if folder is None:
        return source
    if not os.fspath(folder):
        raise ConfigError("The folder is an empty text. For the current folder, give '.'.")
    return source.model_copy(update={"folder": os.fspath(folder)})


def _read(given: str) -> tuple[str, bytes]:
    path = os.path.expanduser(given)
    if os.path.exists(path) and not os.path.isdir(path):
        try:
            with open(path, "rb") as file:
                return os.path.basename(path), file.read(MAX_CONFIG_BYTES + 1)
        except OSError as error:
            raise ConfigError(f"Cannot read {given}: {error.strerror}.") from None
    name = given.strip().lower().replace("-", "_")
    if name in preset_names():
        return name, preset_text(name).encode()
    if is_url(given):
        raise ConfigError(f"{redact(given)} is a URL. A config is a local file or a preset's name.")
    raise ConfigError(f"{given!r} is neither a config file nor a preset.{_preset_advice(given)}")


def _preset_advice(word: str) -> str:
    hint = did_you_mean(Path(word).stem, preset_names())
    return f"{hint} The presets are {', '.join(preset_names())}."
