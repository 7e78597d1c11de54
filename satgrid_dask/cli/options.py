"""The flags that several commands share, and the reading of their values."""

from typing import Annotated

from typer import Option

from satgrid_dask.errors import ConfigError

Workers = Annotated[
    int | None,
    Option(metavar="N", help="Workers of the embedded cluster. [default: one for each core]"),
]
MemoryLimit = Annotated[
    str | None,
    Option(
        metavar="SIZE", help="Memory of each embedded worker, such as 4GB. Implies --processes."
    ),
]
Processes = Annotated[
    bool, Option("--processes", help="Run the embedded workers as processes, not as threads.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Join a running Dask scheduler.")]
SchedulerFile = Annotated[
    str | None, Option(metavar="FILE", help="Join the scheduler that wrote this file.")
]
ClusterFile = Annotated[
    str | None,
    Option("--cluster", metavar="FILE.toml", help="Start SLURM, PBS or Kubernetes workers."),
]
TlsCaFile = Annotated[
    str | None, Option(metavar="FILE", help="Certificate authority of a TLS scheduler.")
]
TlsCert = Annotated[str | None, Option(metavar="FILE", help="Certificate to show to it.")]
TlsKey = Annotated[str | None, Option(metavar="FILE", help="That certificate's private key.")]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace an earlier output, once the new one is whole.")
]
Resume = Annotated[
    bool, Option("--resume", help="Compute only the bins of a Zarr output that are new or changed.")
]
Detach = Annotated[
    bool, Option("--detach", help="Leave the job on the running scheduler and print its id.")
]
DryRun = Annotated[bool, Option("--dry-run", help="Print the plan and write nothing.")]
ReportFile = Annotated[
    str | None, Option("--report", metavar="FILE.json", help="Also write the report as JSON.")
]


def numbers(flag: str, text: str, forms: dict[int, str]) -> list[float]:
    """Comma-separated numbers. `forms` shows how each allowed count of them is written."""
    try:
        values = [float(part) for part in text.replace("−", "-").split(",")]
    except ValueError:
        values = []
    if len(values) not in forms:
        raise ConfigError(
            f"{flag} takes {' or '.join(forms.values())}, with points for decimals, not {text!r}."
        )
    return values


def cell_size(text: str) -> tuple[float, float]:
    values = numbers("--res", text, {1: "DEGREES", 2: "DLAT,DLON"})
    if len(values) == 2 and values[0] == 0:
        raise ConfigError(f"--res {text} gives cells of no height. Write decimals with a point.")
    return values[0], values[-1]
