"""The synthetic files that the benchmarks run on. Each set is made once, in the work folder."""

import argparse
import os
import shutil
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

import h5py
import netCDF4
import numpy as np

from satgrid_dask.config.loading import preset_text
from satgrid_dask.tools.synthetic import write_orbits

COLUMN = "PRODUCT/nitrogendioxide_tropospheric_column"
FIRST_DAY = date(2021, 7, 1)
REGION = (8, 49, 10, 51)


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

    def days(self, count: int) -> Path:
        """The same orbits under the names of `count` days."""
        return self._once(f"{self.day.name}-x{count}", lambda to: _repeat(self.orbits, to, count))

    def days_without_outline(self, count: int) -> Path:
        def strip(folder: Path) -> None:
            for orbit in self.orbits:
                with h5py.File(shutil.copyfile(orbit, folder / orbit.name), "r+") as file:
                    file.pop("METADATA/EOP_METADATA", None)

        bare = sorted(self._once(f"{self.day.name}-bare", strip).iterdir())
        return self._once(f"{self.day.name}-bare-x{count}", lambda to: _repeat(bare, to, count))

    def subsets(self, count: int) -> Path:
        """One file a day, of the 500 footprints of an orbit that lie nearest to 50° N, 9° E."""

        def make(folder: Path) -> None:
            first = self.work / "subset.nc"
            _write_subset(min(self.orbits, key=lambda each: _nearest(each)[0]), first)
            for day in range(count):
                midnight = FIRST_DAY + timedelta(day)
                path = shutil.copyfile(first, folder / _name(midnight, 12, day))
                with h5py.File(path, "r+") as file:
                    file["PRODUCT/time"][0] = (midnight - date(2010, 1, 1)).total_seconds()
                    units = np.bytes_(f"milliseconds since {midnight} 00:00:00")
                    file["PRODUCT/delta_time"].attrs["units"] = units

        return self._once(f"subsets-{count}", make)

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


def _name(day: date, hour: int, serial: int) -> str:
    times = f"{day:%Y%m%d}T{hour:02}0000_{day:%Y%m%d}T{hour:02}5900"
    return f"S5P_OFFL_L2__NO2____{times}_{serial:05}_02_020200_{day:%Y%m%d}T235959.nc"


def _repeat(orbits: list[Path], folder: Path, days: int) -> None:
    for day in range(days):
        for number, orbit in enumerate(orbits):
            hour, serial = number * 24 // len(orbits), day * len(orbits) + number
            path = folder / _name(FIRST_DAY + timedelta(day), hour, serial)
            try:
                os.link(orbit, path)
            except OSError:
                shutil.copy(orbit, path)


def _nearest(orbit: Path) -> tuple[float, int, int]:
    """The distance, scanline and pixel of the footprint nearest to the middle of REGION."""
    with h5py.File(orbit) as file:
        away = np.hypot(file["PRODUCT/latitude"][0] - 50, file["PRODUCT/longitude"][0] - 9)
    scanline, pixel = np.unravel_index(away.argmin(), away.shape)
    return float(away.min()), int(scanline), int(pixel)


def _write_subset(orbit: Path, path: Path) -> None:
    """As a subsetting service does: every group and attribute, with two dimensions cut."""
    _, scanline, pixel = _nearest(orbit)
    with netCDF4.Dataset(orbit) as whole, netCDF4.Dataset(path, "w") as part:
        whole.set_auto_maskandscale(False)
        cuts = {}
        for dim, at, size in (("scanline", scanline, 25), ("ground_pixel", pixel, 20)):
            first = min(max(at - size // 2, 0), len(whole["PRODUCT"].dimensions[dim]) - size)
            cuts[dim] = slice(first, first + size)
        _copy_group(whole, part, cuts)
        part["PRODUCT/delta_time"][0] = 12.5 * 3_600_000 + 840 * np.arange(25)


def _copy_group(source: netCDF4.Group, target: netCDF4.Group, cuts: dict[str, slice]) -> None:
    target.setncatts(source.__dict__)
    for name, dim in source.dimensions.items():
        target.createDimension(name, len(range(len(dim))[cuts.get(name, slice(None))]))
    for name, variable in source.variables.items():
        attrs, dims = dict(variable.__dict__), variable.dimensions
        fill = attrs.pop("_FillValue", None)
        copy = target.createVariable(name, variable.dtype, dims, "zlib", fill_value=fill)
        copy.setncatts(attrs)
        copy.set_auto_maskandscale(False)
        copy[:] = variable[tuple(cuts.get(dim, slice(None)) for dim in dims)]
    for name, group in source.groups.items():
        _copy_group(group, target.createGroup(name), cuts)
