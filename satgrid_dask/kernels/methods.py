"""The table of methods, behind one signature."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from satgrid_dask.footprints import Footprints
from satgrid_dask.kernels import center, circle, exact, gaussian, quads, subpixel
from satgrid_dask.spec.settings import DEFAULT_EXPONENTS, Settings

Shapes = tuple[Any, ...]  # arrays with one row for each footprint


@dataclass(frozen=True)
class Method:
    """A method finds each footprint's box of cells, then its share of each cell in the box.

    locate(*shapes, *locate_options, frame, boxes, fates)
    shares(*shapes, *share_options, boxes, frame, shares, areas) adds to `shares`, which starts as
    zeros, box after box and row by row. It fills `areas` with areas in square degrees.
    """

    geometry: Literal["corners", "centres", "circles"]
    shapes: Callable[[Footprints], Shapes]
    locate: Callable[..., None]
    shares: Callable[..., None]
    locate_options: Callable[[Settings], tuple[Any, ...]] = lambda _: ()
    share_options: Callable[[Settings], tuple[Any, ...]] = lambda _: ()
    stays_within_outline: bool = True


def _corners(footprints: Footprints) -> Shapes:
    corners = footprints.lat_corners, footprints.lon_corners
    if any(getattr(each, "shape", None) != (len(footprints), 4) for each in corners):
        raise ValueError(f"The corners are not those of {len(footprints)} footprints.")
    return tuple(np.require(each, requirements=["C", "W"]) for each in corners)


def _centres(footprints: Footprints) -> Shapes:
    centres = footprints.lat, footprints.lon
    if any(getattr(each, "shape", None) != (len(footprints),) for each in centres):
        raise ValueError(f"The centres are not those of {len(footprints)} footprints.")
    return centres


def _ellipses(footprints: Footprints) -> Shapes:
    if footprints.lat is None:
        lat = lon = np.full(len(footprints), np.nan)
    else:
        lat, lon = _centres(footprints)
    if footprints.radius is not None:
        return (circle.ellipses_from_radii(lat, lon, footprints.radius),)
    lat_corners, lon_corners = _corners(footprints)
    return (circle.ellipses_from_corners(lat_corners, lon_corners, lat, lon),)


def _oversampling(settings: Settings) -> tuple[int]:
    return (settings.n_oversample or subpixel.AUTOMATIC,)


def _response(settings: Settings) -> tuple[gaussian.Response]:
    exponents = settings.exponents or DEFAULT_EXPONENTS
    return (gaussian.response_of(exponents, settings.across_track_edge or 0),)


METHODS = {
    "exact": Method("corners", _corners, quads.locate_quads, exact.exact_shares),
    "subpixel": Method(
        "corners",
        _corners,
        quads.locate_quads,
        subpixel.subpixel_shares,
        share_options=_oversampling,
    ),
    "circle": Method(
        "circles",
        _ellipses,
        circle.locate_ellipses,
        circle.circle_shares,
        share_options=_oversampling,
        stays_within_outline=False,
    ),
    "center": Method(
        "centres",
        _centres,
        center.locate_centres,
        center.center_shares,
    ),
    "gaussian": Method(
        "corners",
        _corners,
        gaussian.locate_responses,
        gaussian.gaussian_shares,
        locate_options=_response,
        share_options=_response,
        stays_within_outline=False,
    ),
}
