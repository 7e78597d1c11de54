"""Timing whole processes, and the table that the results go into."""

import platform
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

COMMAND = str(Path(sys.executable).with_name("satgrid-dask"))
Command = Sequence[str | Path]


class Cost(NamedTuple):
    seconds: float
    peak_gb: float  # resident memory of the process and all its children; 0 if not watched
    own_cpu_seconds: float  # without its children; 0 if not watched
    printed: str


def measure(command: Command, env: Mapping[str, str] | None = None, memory: bool = False) -> Cost:
    """Watching memory takes some of the processor, so it is done only when asked for."""
    peak, own_cpu, done = 0, 0.0, threading.Event()

    def watch(root: psutil.Process) -> None:
        nonlocal peak, own_cpu
        while not done.wait(0.05):
            with suppress(psutil.Error):
                family = [root, *root.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
                own_cpu = sum(root.cpu_times()[:2])

    began = time.perf_counter()
    process = subprocess.Popen(command, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    if memory:
        threading.Thread(target=watch, args=(psutil.Process(process.pid),), daemon=True).start()
    printed = process.communicate()[0]
    seconds = time.perf_counter() - began
    done.set()
    if process.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{printed.decode()}")
    return Cost(seconds, peak / 1e9, own_cpu, printed.decode())


def median_seconds(commands: Mapping[str, Command], repeats: int) -> dict[str, float]:
    """After one run to warm caches. The commands take turns, so that drift touches all alike."""
    rounds = [
        {name: measure(command).seconds for name, command in commands.items()}
        for _ in range(repeats + 1)
    ]
    return {name: statistics.median(each[name] for each in rounds[1:]) for name in commands}


def submit(folder: Path, out: Path, *flags: str, source: str | Path = "tropomi_no2") -> Command:
    days = ["--start", "2021-07-01", "--stop", "2021-07-10"]
    return [COMMAND, "submit", source, "--folder", folder, *days, *flags, "--overwrite", "-o", out]


def print_header(*columns: str) -> None:
    memory = psutil.virtual_memory().total / 2**30
    print(f"\n{psutil.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}\n")
    print_row(*columns)
    print_row(*["---"] * len(columns))


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def at_least(value: float, target: float, unit: str = "×") -> tuple[str, str]:
    return f"{value:.3g} {unit}", f"≥ {target:g}" + ("" if value >= target else ", missed")


def at_most(value: float, target: float, unit: str = "×") -> tuple[str, str]:
    return f"{value:.3g} {unit}", f"≤ {target:g}" + ("" if value <= target else ", missed")


Judge = Callable[[float, float], tuple[str, str]]


def print_ratios(seconds: Mapping[str, float], *rows: tuple[str, str, str, Judge, float]) -> None:
    """A row is a title, the names of two runs, `at_least` or `at_most`, and the target."""
    print_header("Case", "Seconds", "Ratio", "Target")
    for title, case, base, judge, target in rows:
        times = f"{seconds[case]:.2f} ÷ {seconds[base]:.2f}"
        print_row(title, times, *judge(seconds[case] / seconds[base], target))
