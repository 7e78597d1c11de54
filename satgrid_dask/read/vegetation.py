"""Vegetation indices of single pixels, from reflectances between 0 and 1."""

import numpy as np

LONG_NAMES = {
    "EVI": "enhanced vegetation index",
    "NDVI": "normalised difference vegetation index",
    "NIRv": "near-infrared reflectance of vegetation",
    "NDWI": "normalised difference water index",
}


def vegetation_indices(
    red: np.ndarray, nir: np.ndarray, blue: np.ndarray, swir: np.ndarray
) -> dict[str, np.ndarray]:
    """Each index from float64 bands, NaN where it divides by zero."""
    ndvi = _ratio(nir - red, nir + red)
    return {
        "EVI": _ratio(2.5 * (nir - red), nir + 6 * red - 7.5 * blue + 1),
        "NDVI": ndvi,
        "NIRv": ndvi * nir,
        "NDWI": _ratio(nir - swir, nir + swir),
    }


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    # Where the exact sum is 0, rounding leaves 1e-16, and the quotient would swamp its cell.
    return above / np.where(np.abs(below) > 1e-9, below, np.nan)
