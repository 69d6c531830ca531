"""Resonances against a screw's depth: a tuning screw in a cavity, a coupling screw in an iris."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import RealArray
from ..constants import LIGHT_MM_PER_S
from ..progress import Progress, share_of
from .galerkin import galerkin_resonance_hz
from .geometry import Box, Cavity, check_screw, check_sizes
from .iris import check_plate, iris_scattering, propagation_per_mm
from .tlm_mesh import MAGNETIC, METAL
from .tlm_screw import Quadrant, coarse_cell_mm, screw_shifts

Method = Literal["galerkin", "tlm"]

_CAVITY_MODES = 4  # That cross the cavity from the iris to the far wall and back.


def resonance_hz(
    cavity: Cavity,
    screw_radius_mm: float,
    depth_mm: float,
    method: Method = "galerkin",
    *,
    progress: Progress | None = None,
) -> float:
    """Return the lowest resonance whose electric field lies along the screw.

    The depth counts from flush with the lid, and all metal is perfect.

    >>> round(resonance_hz(Box(14, 8, 14), screw_radius_mm=1, depth_mm=1.5) / 1e6)
    14611
    """
    check_screw(cavity, screw_radius_mm, depth_mm)
    return float(screw_curve_hz(cavity, screw_radius_mm, [depth_mm], method, progress=progress)[0])


def screw_curve_hz(
    cavity: Cavity,
    screw_radius_mm: float,
    depths_mm: ArrayLike,
    method: Method = "galerkin",
    *,
    progress: Progress | None = None,
) -> RealArray:
    """Return `resonance_hz` at each depth. By TLM this is faster than one depth at a time."""
    depths = _checked_depths(cavity, screw_radius_mm, depths_mm)
    if method == "galerkin":
        found_hz = np.zeros(len(depths))
        for index, depth_mm in enumerate(depths):
            found_hz[index] = galerkin_resonance_hz(cavity, screw_radius_mm, depth_mm)
            if progress:
                progress((index + 1) / len(depths))
        return found_hz
    if method != "tlm":
        raise ValueError(f'method must be "galerkin" or "tlm", not {method!r}')
    cell_mm = _cell_mm(cavity, screw_radius_mm, depths, min(cavity.footprint_mm))
    quadrant = Quadrant.of_cavity(cavity, screw_radius_mm, cell_mm)
    return cavity.empty_hz * np.exp(screw_shifts(quadrant, depths, cavity.empty_hz, progress))


class CoupledResonances(NamedTuple):
    """The two resonances of a pair of equal cavities, at each depth of the screw between them."""

    even_hz: RealArray
    odd_hz: RealArray

    @property
    def coupling(self) -> RealArray:
        """The coupling coefficient k."""
        return (self.odd_hz**2 - self.even_hz**2) / (self.odd_hz**2 + self.even_hz**2)

    @property
    def mean_hz(self) -> RealArray:
        """Each cavity's own resonance. Its change with depth is the screw's pull."""
        return (self.odd_hz + self.even_hz) / 2


def coupling_screw(
    cavity: Box,
    opening_mm: float,
    thickness_mm: float,
    screw_radius_mm: float,
    depths_mm: ArrayLike,
    *,
    progress: Progress | None = None,
) -> CoupledResonances:
    """Return how a screw in the middle of an iris couples the equal cavities on either side.

    The iris is centred and full-height, and the cavities' lengths run up to its faces. Mode
    matching gives the resonances with a flush screw, and TLM gives the screw's shifts.
    """
    if not isinstance(cavity, Box):
        raise TypeError(f"the cavity must be a Box, not {cavity!r}")
    depths = _checked_depths(cavity, screw_radius_mm, depths_mm)
    check_plate("width_mm", cavity.width_mm, opening_mm, thickness_mm)
    if 2 * screw_radius_mm >= opening_mm:
        raise ValueError(
            f"a screw of radius {screw_radius_mm:g} mm does not fit "
            f"in an opening of {opening_mm:g} mm"
        )
    if 2 * thickness_mm > cavity.length_mm:  # Or it may resonate as a cavity of its own.
        raise ValueError(
            f"an iris may be half as thick as the cavity is long, {cavity.length_mm / 2:g} mm, "
            f"and this one is {thickness_mm:g} mm"
        )
    cell_mm = _cell_mm(cavity, screw_radius_mm, depths, opening_mm)
    quadrant = replace(
        Quadrant.of_cavity(cavity, screw_radius_mm, cell_mm),
        length=cavity.length_mm / cell_mm,
        half_opening=opening_mm / 2 / cell_mm,
        half_thickness=thickness_mm / 2 / cell_mm,
    )
    found_hz = []
    for start, mirror in ((0.0, MAGNETIC), (0.5, METAL)):
        flush_hz = _flush_hz(cavity, opening_mm, thickness_mm, mirror)
        half, part = replace(quadrant, mirror=mirror), share_of(progress, start, 0.5)
        found_hz.append(flush_hz * np.exp(screw_shifts(half, depths, flush_hz, part)))
    return CoupledResonances(*found_hz)


def _checked_depths(cavity: Cavity, radius_mm: float, depths_mm: ArrayLike) -> RealArray:
    depths = np.atleast_1d(np.asarray(depths_mm, dtype=float))
    if depths.ndim != 1 or not len(depths):
        raise ValueError("depths_mm must be a list of at least one number")
    check_sizes(depth_mm=depths.min(), may_be_zero=True)
    check_screw(cavity, radius_mm, depths.max())
    return depths


def _cell_mm(cavity: Cavity, radius_mm: float, depths_mm: RealArray, opening_mm: float) -> float:
    gaps_mm = cavity.height_mm - depths_mm.max(), opening_mm / 2 - radius_mm
    spans_mm = (*cavity.footprint_mm, cavity.height_mm)
    return coarse_cell_mm(radius_mm, cavity.empty_hz, spans_mm, gaps_mm)


def _flush_hz(cavity: Box, opening_mm: float, thickness_mm: float, mirror: int) -> float:
    """Return where a wave comes back in phase from the far wall and the mirrored half iris."""
    from scipy.optimize import brentq

    def frequency_hz(half_waves: float) -> float:
        return LIGHT_MM_PER_S / 2 * np.hypot(1 / cavity.width_mm, half_waves / cavity.length_mm)

    def excess_phase(half_waves: float) -> float:
        at = frequency_hz(half_waves), cavity.width_mm
        iris = iris_scattering(*at, opening_mm, thickness_mm, _CAVITY_MODES)
        half = iris.reflection[0] + mirror * iris.transmission[0]
        echo = -np.exp(-2 * cavity.length_mm * propagation_per_mm(*at, _CAVITY_MODES)[0])
        echo[0] = 0
        reflection = np.linalg.solve(np.eye(_CAVITY_MODES) - half * echo, half)[0, 0]
        lag = (1e-6 - np.angle(-reflection)) % (2 * np.pi) - 1e-6  # Behind a flat wall's.
        return 2 * np.pi * (half_waves - 1) + lag

    return frequency_hz(brentq(excess_phase, 0.01, 1.001, xtol=1e-12))  # type: ignore
