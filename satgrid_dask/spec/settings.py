"""How footprints are spread over cells, and what is computed in each cell."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

from satgrid_dask.errors import did_you_mean
from satgrid_dask.spec.base import Since, Spec
from satgrid_dask.spec.limits import MAX_OVERSAMPLE

Method = Literal["exact", "subpixel", "circle", "center", "gaussian"]
Stat = Literal["std", "uncertainty", "min", "max", "count", "coverage"]

DEFAULT_EXPONENTS = (4.0, 2.0, 1.0)
_METHODS_TAKING = {
    "n_oversample": ("subpixel", "circle"),
    "exponents": ("gaussian",),
    "across_track_edge": ("gaussian",),
}


class Settings(Spec):
    method: Method = "exact"
    n_oversample: int | None = Field(None, ge=1, le=MAX_OVERSAMPLE)  # None: by footprint size
    exponents: tuple[float, float, float] | None = None
    across_track_edge: Literal[0, 1] | None = None
    weighting: Literal["area", "footprint"] = "area"
    missing: Literal["joint", "each"] = "joint"
    stats: tuple[Stat, ...] = ()
    min_coverage: float = Field(0.0, ge=0)
    backend: Literal["cpu", "cuda", "sequential"] = "cpu"
    error_correlation: Annotated[float, Since(2)] = Field(0.0, ge=0, le=1)

    @field_validator("method", "weighting", "missing", "backend", mode="before")
    @classmethod
    def _known_word(cls, word: Any, info: ValidationInfo) -> str:
        return _choose(word, get_args(cls.model_fields[str(info.field_name)].annotation))

    @field_validator("stats", mode="before")
    @classmethod
    def _known_stats(cls, stats: Any) -> tuple[str, ...]:
        words = stats.split(",") if isinstance(stats, str) else stats or ()
        # The mean is always computed, so asking for it is no mistake.
        asked = {_choose(word, ("mean", *get_args(Stat))) for word in words if str(word).strip()}
        return tuple(stat for stat in get_args(Stat) if stat in asked)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for option, methods in _METHODS_TAKING.items():
            if getattr(self, option) is not None and self.method not in methods:
                raise ValueError(
                    f"{option} belongs to the method {' or '.join(methods)}, not {self.method}."
                )
        if self.error_correlation and "uncertainty" not in self.stats:
            raise ValueError(
                "error_correlation belongs to the statistic 'uncertainty'. Add that to the stats."
            )
        if self.exponents:
            across, along, outer = self.exponents
            if outer <= 0 or min(across, along) * outer < 1 or max(self.exponents) > 1000:
                raise ValueError(
                    "The exponents k1, k2, k3 must be positive and at most 1000, "
                    "with k1·k3 and k2·k3 at least 1."
                )
        return self


def _choose(word: Any, choices: tuple[str, ...]) -> str:
    spelled = str(word).strip().lower()
    if spelled not in choices:
        raise ValueError(
            f"{word!r} is not one of {', '.join(choices)}.{did_you_mean(spelled, choices)}"
        )
    return spelled
