"""How well each method recovers a known field from footprints larger than its sources.

    python benchmarks/accuracy.py [--picture docs/images/methods.png]

Prints the table of docs/methods.md. The field is a background plus small Gaussian sources, so what
a footprint sees and what a cell truly holds figures separate into two one-dimensional integrals.
"""

import argparse
import io
from pathlib import Path
from typing import NamedTuple

import numpy as np

import satgrid_dask as sg

SEED, OVERPASSES, CLOUDY = 2018, 40, 0.4
SOURCES, SOURCE_SIGMA_KM, BACKGROUND = 40, 1.5, 1.0
FOOTPRINTS_KM = {"OMI": (24.0, 13.0), "GEMS": (8.0, 7.0), "TROPOMI": (3.5, 5.5)}  # across, along
METHODS = ("exact", "subpixel", "circle", "gaussian", "center")
GRID = sg.GridSpec(0.01, west=9.4, south=29.4, east=10.6, north=30.6)

# Places are complex numbers: km east and north of the grid's middle.
MIDDLE, KM_NORTH, KM_EAST = 10 + 30j, 111.32, 111.32 * np.cos(np.radians(30))
SWATH_KM = 130  # reaches past the grid by more than the widest response

# A response along one axis: offsets from the centre in footprint widths, and their weights.
Response = tuple[np.ndarray, np.ndarray]
FLAT: Response = (np.arange(64) + 0.5) / 64 - 0.5, np.ones(64)
_OFFSETS = np.linspace(-2, 2, 257)
SHARP = FLAT, FLAT
SOFT = (_OFFSETS, 0.5 ** (2 * _OFFSETS) ** 4), (_OFFSETS, 0.5 ** (2 * _OFFSETS) ** 2)
INSTRUMENTS = {"sharp": (SHARP, 0.1), "soft": (SOFT, 0.1), "noisy": (SOFT, 4.0)}  # and noise


class Field(NamedTuple):
    places: np.ndarray
    peaks: np.ndarray

    def seen(
        self, x: np.ndarray, y: np.ndarray, turn: complex, responses: tuple[Response, Response]
    ) -> np.ndarray:
        """Means over the rectangles of a mesh with edges `x` and `y`, turned by `turn`."""

        def along(edges: np.ndarray, places: np.ndarray, response: Response) -> np.ndarray:
            offsets, weights = response
            points = edges[:-1, None] + (offsets + 0.5) * (edges[1] - edges[0])
            gaps = (points - places[:, None, None]) / SOURCE_SIGMA_KM
            return np.exp(-0.5 * gaps**2) @ weights / weights.sum()

        places = self.places / turn
        across = along(x, places.real, responses[0])
        return BACKGROUND + along(y, places.imag, responses[1]).T * self.peaks @ across

    def on_grid(self) -> np.ndarray:
        rows, cols = GRID.shape
        x = (np.linspace(GRID.west, GRID.east, cols + 1) - MIDDLE.real) * KM_EAST
        y = (np.linspace(GRID.south, GRID.north, rows + 1) - MIDDLE.imag) * KM_NORTH
        return self.seen(x, y, 1, SHARP)


def observe(
    field: Field, size: tuple[float, float], rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """The corners of the clear footprints of all overpasses, and what each instrument sees."""
    corners: list[np.ndarray] = []
    values: dict[str, list[np.ndarray]] = {name: [] for name in INSTRUMENTS}
    for _ in range(OVERPASSES):
        x, y = (np.arange(-SWATH_KM, SWATH_KM, side) + rng.uniform(0, side) for side in size)
        turn = np.exp(1j * np.radians(rng.uniform(5, 20)))
        mesh = (x + 1j * y[:, None]) * turn
        quads = np.stack([mesh[:-1, :-1], mesh[:-1, 1:], mesh[1:, 1:], mesh[1:, :-1]], axis=-1)
        clear = rng.random(quads.shape[:2]) > CLOUDY
        errors = rng.normal(size=clear.sum())
        corners.append(quads[clear])
        for name, (responses, noise) in INSTRUMENTS.items():
            values[name].append(field.seen(x, y, turn, responses)[clear] + noise * errors)
    places = np.concatenate(corners)
    lat, lon = MIDDLE.imag + places.imag / KM_NORTH, MIDDLE.real + places.real / KM_EAST
    return lat, lon, {name: np.concatenate(each) for name, each in values.items()}


def scores(gridded: np.ndarray, truth: np.ndarray) -> str:
    """Pearson's R and the RMS error, over the cells that are not empty."""
    filled = ~np.isnan(gridded)
    error = np.sqrt(np.mean((gridded - truth)[filled] ** 2))
    return f"{np.corrcoef(gridded[filled], truth[filled])[0, 1]:.3f} | {error:.3f}"


def draw(truth: np.ndarray, maps: dict[tuple[str, str], np.ndarray], path: Path) -> None:
    from matplotlib import colormaps
    from matplotlib.figure import Figure
    from PIL import Image

    figure = Figure(figsize=(11, 5.6), layout="constrained")
    rows = figure.subplots(len(FOOTPRINTS_KM), 1 + len(METHODS))
    colours = colormaps["viridis"].resampled(48).with_extremes(bad="white")
    for axes, (name, size) in zip(rows, FOOTPRINTS_KM.items(), strict=True):
        panels = {"truth": truth} | {method: maps[name, method] for method in METHODS}
        top = np.nanmax(maps[name, "exact"])
        for axis, (title, panel) in zip(axes, panels.items(), strict=True):
            image = axis.imshow(
                panel,
                colours,
                vmin=0.9 * BACKGROUND,
                vmax=top,
                origin="lower",
                interpolation="nearest",
            )
            axis.set(xticks=[], yticks=[], title=title if axis in rows[0] else "")
        axes[0].set_ylabel(f"{name}\n{size[0]:g} × {size[1]:g} km")
        figure.colorbar(image, ax=axes, pad=0.01, aspect=15, extend="max")
    whole = io.BytesIO()
    figure.savefig(whole, dpi=90)
    Image.open(whole).convert("RGB").quantize(96).save(path, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--picture", type=Path, help="also draw the maps, to this PNG")
    picture = parser.parse_args().picture
    rng = np.random.default_rng(SEED)
    places = rng.uniform(-55, 55, SOURCES) + 1j * rng.uniform(-62, 62, SOURCES)
    field = Field(places, rng.uniform(2, 20, SOURCES))
    truth, maps = field.on_grid(), {}
    headings = " | ".join(f"R, {each} | RMS, {each}" for each in INSTRUMENTS)
    print(f"| Footprints | Method | {headings} | Empty cells |")
    print("|---|---|" + "--:|" * (2 * len(INSTRUMENTS) + 1))
    for name, size in FOOTPRINTS_KM.items():
        lat, lon, values = observe(field, size, rng)
        for method in METHODS:
            gridded = sg.grid_footprints(lat, lon, values, GRID, method=method)
            maps[name, method] = gridded["sharp"].values
            figures = " | ".join(scores(gridded[each].values, truth) for each in INSTRUMENTS)
            empty = np.isnan(maps[name, method]).mean()
            print(f"| {name} | `{method}` | {figures} | {100 * empty:.1f} % |")
    print(f"\nThe true field has a mean of {truth.mean():.2f} and a std of {truth.std():.2f}.")
    if picture:
        draw(truth, maps, picture)


if __name__ == "__main__":
    main()
