"""The flags that several commands share, and the reading of their values."""

import re
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import update_wrapper
from inspect import Signature, signature
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from satgrid_dask.errors import ConfigError

if TYPE_CHECKING:
    from satgrid_dask.clusters.choice import ClusterChoice

Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace an earlier output, once the new one is whole.")
]


def valued(metavar: str, about: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=about)


@dataclass(frozen=True)
class Joining:
    scheduler: Annotated[str | None, valued("ADDRESS", "Join a running Dask scheduler.")] = None
    scheduler_file: Annotated[
        str | None, valued("FILE", "Join the scheduler that wrote this file.")
    ] = None
    tls_ca_file: Annotated[
        str | None, valued("FILE", "Certificate authority of a TLS scheduler.")
    ] = None
    tls_cert: Annotated[str | None, valued("FILE", "Certificate to show to it.")] = None
    tls_key: Annotated[str | None, valued("FILE", "That certificate's private key.")] = None

    @property
    def choice(self) -> "ClusterChoice":
        from satgrid_dask.clusters.choice import ClusterChoice

        names = ClusterChoice.__annotations__
        return ClusterChoice(**{name: each for name, each in vars(self).items() if name in names})


@dataclass(frozen=True)
class Running(Joining):
    cluster_file: Annotated[
        str | None, valued("FILE.toml", "Start SLURM, PBS or Kubernetes workers.", "--cluster")
    ] = None
    workers: Annotated[
        int | None, valued("N", "Workers of the embedded cluster. [default: one for each core]")
    ] = None
    memory_limit: Annotated[
        str | None,
        valued("SIZE", "Memory of each embedded worker, such as 4GB. Implies --processes."),
    ] = None
    processes: Annotated[
        bool, Option("--processes", help="Run the embedded workers as processes, not as threads.")
    ] = False
    resume: Annotated[
        bool,
        Option("--resume", help="Compute only the time bins that are unfinished, new or changed."),
    ] = False
    detach: Annotated[
        bool, Option("--detach", help="Leave the job on the running scheduler and print its id.")
    ] = False
    dry_run: Annotated[bool, Option("--dry-run", help="Print the plan and write nothing.")] = False
    report: Annotated[str | None, valued("FILE.json", "Also write the report as JSON.")] = None


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """`command` as Typer must see it: a parameter that is a dataclass is a group of flags."""
    own = signature(command).parameters
    groups: dict[str, Any] = {
        at: own[at].annotation for at in own if is_dataclass(own[at].annotation)
    }
    members = {name: signature(group).parameters for name, group in groups.items()}

    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(
                **{flag: given.pop(flag) for flag in members[name] if flag in given}
            )
        command(**given)

    flat = [flag for name in own for flag in members.get(name, {name: own[name]}).values()]
    update_wrapper(run, command).__annotations__ = {flag.name: flag.annotation for flag in flat}
    vars(run)["__signature__"] = Signature([flag.replace(kind=flag.KEYWORD_ONLY) for flag in flat])
    return run


def numbers(flag: str, text: str, forms: dict[int, str]) -> tuple[Any, ...]:
    """Comma-separated numbers. `forms` shows how each allowed count of them is written."""
    try:
        values = [_number(part) for part in text.replace("−", "-").split(",")]
    except (ValueError, ZeroDivisionError):
        values = []
    if len(values) not in forms:
        raise ConfigError(
            f"{flag} takes {' or '.join(forms.values())}, with points for decimals, not {text!r}."
        )
    return tuple(values)


def _number(text: str) -> float:
    above, slash, below = text.partition("/")
    return float(above) / float(below) if slash else float(above)


def cell_size(text: str) -> tuple[float, float]:
    plain = re.sub(r"°|deg(?:rees?)?", "", re.sub("[xX×*]", ",", text))
    values = numbers("--res", plain, {1: "DEGREES", 2: "DLAT,DLON"})
    if len(values) == 2 and values[0] == 0:
        raise ConfigError(f"--res {text} gives cells of no height. Write decimals with a point.")
    return values[0], values[-1]
