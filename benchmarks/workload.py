"""The synthetic files that the benchmarks run on. Each set is made once, in the work folder."""

import argparse
import os
import shutil
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

import netCDF4
import numpy as np

from satgrid_dask.config.loading import preset_text
from satgrid_dask.tools.synthetic import write_orbits

COLUMN = "PRODUCT/nitrogendioxide_tropospheric_column"
FIRST_DAY = date(2021, 7, 1)


def parser(description: str | None) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description)
    made.add_argument("--work", type=Path, default=Path("benchmark-work"), help="scratch folder")
    made.add_argument(
        "--day", type=Path, help=f"TROPOMI NO2 orbits of {FIRST_DAY}, if you have some"
    )
    return made


class Workload:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.work: Path = arguments.work.resolve()
        self.work.mkdir(parents=True, exist_ok=True)
        self.day: Path = arguments.day or self._once("day", lambda to: write_orbits(to, clear=0.6))
        self.orbits = sorted(self.day.glob("S5P_*.nc"))

    def ten_days(self) -> Path:
        """The same orbits under ten days' names."""
        return self._once(f"{self.day.name}-x10", lambda to: _repeat(self.orbits, to, 10))

    def month(self) -> Path:
        """The same orbits under 31 days' names."""
        return self._once(f"{self.day.name}-x31", lambda to: _repeat(self.orbits, to, 31))

    def small_files(self, count: int) -> Path:
        """`count` names for a few orbits of 1,200 footprints."""

        def make(folder: Path) -> None:
            orbits = write_orbits(self.work / "small-orbits", orbits=10, size=(100, 12))
            _repeat(orbits, folder, count // len(orbits))

        return self._once(f"small-{count}", make)

    def six_variables(self) -> tuple[Path, Path]:
        """A copy of the day with five more variables like its NO2 column, and its config."""
        names = [f"extra_{number}" for number in range(5)]

        def make(folder: Path) -> None:
            for orbit in self.orbits:
                with netCDF4.Dataset(shutil.copy(orbit, folder), "a") as file:
                    column = file[COLUMN]
                    like = {"chunksizes": column.chunking(), "fill_value": column._FillValue}
                    for number, name in enumerate(names):
                        file["PRODUCT"].createVariable(
                            name, "f4", column.dimensions, "zlib", complevel=3, **like
                        )[:] = column[:] * np.float32(1.1 + number)

        extra = "".join(f'{name} = "PRODUCT/{name}"\n' for name in names)
        config = self.work / "six.toml"
        config.write_text(preset_text("tropomi_no2").replace("[grid]\n", f"[grid]\n{extra}"))
        return self._once(f"{self.day.name}-six", make), config

    def _once(self, name: str, make: Callable[[Path], object]) -> Path:
        folder, draft = self.work / name, self.work / f"{name}.draft"
        if not folder.exists():
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            make(draft)
            draft.rename(folder)
        return folder


def _repeat(orbits: list[Path], folder: Path, days: int) -> None:
    for day in range(days):
        stamp = f"{FIRST_DAY + timedelta(day):%Y%m%d}"
        for number, orbit in enumerate(orbits):
            times = f"{stamp}T{number:02}0000_{stamp}T{number:02}5900"
            serial = day * len(orbits) + number
            name = f"S5P_OFFL_L2__NO2____{times}_{serial:05}_02_020200_{stamp}T235959.nc"
            try:
                os.link(orbit, folder / name)
            except OSError:
                shutil.copy(orbit, folder / name)
