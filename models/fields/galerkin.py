"""The resonance of a cavity with a screw in the middle, by Galerkin's method.

The screw's side, continued down to the floor, parts the cavity into the gap under the screw and
the ring around it. The electric field on that surface is a sum of cosines of the height. Each
region answers with a magnetic field that Bessel functions give, and the mismatch of the two,
tested with the same cosines, is an admittance matrix. The cavity resonates where it is singular.
"""

import numpy as np

from ..arrays import RealArray
from ..constants import LIGHT_MM_PER_S
from .geometry import Box, Cavity, check_screw

_GAP_FUNCTIONS = 40  # Twice as many move a resonance by about 1e-4.
_NARROWEST_GAP = 1e-3  # Of the height. The ring needs functions in inverse proportion to the gap.
_THICKEST_SCREW = 0.6  # Of a box's narrow side. The field around the screw is taken as round.
_FEW_IMAGES = 12.0  # Nepers to a wall and back, past which a second echo is 1 % of the first.


def galerkin_resonance_hz(cavity: Cavity, screw_radius_mm: float, depth_mm: float) -> float:
    """Return the lowest resonance whose electric field lies along the screw."""
    from scipy.optimize import brentq

    check_screw(cavity, screw_radius_mm, depth_mm)
    _check_range(cavity, screw_radius_mm, depth_mm)
    height, gap = cavity.height_mm, cavity.height_mm - depth_mm
    # Both series must end at the same wavelength, or they converge to a wrong field at the edge.
    # The ring's last function fades in, so that the resonance has no steps against depth.
    ring_functions = _GAP_FUNCTIONS * height / gap
    p, n = np.arange(_GAP_FUNCTIONS), np.arange(np.ceil(ring_functions))
    shares = np.minimum(ring_functions - n, 1)
    along = n * gap / height
    weights = np.sqrt(np.outer(2 - (p == 0), (2 - (n == 0)) * shares) * gap / height) / 2
    overlap = weights * (np.sinc(p[:, None] - along) + np.sinc(p[:, None] + along))

    def excess(k: float) -> float:
        """Positive below the lowest resonance, and negative above it.

        By Foster's theorem the eigenvalues only fall with frequency. One starts positive, and
        each half wave that fits in the height adds a pole, from which another returns positive.
        Counting those finds the zero without a scan, and never takes a pole for it.
        """
        inside = _gap_admittances(k**2 - (p * np.pi / gap) ** 2, screw_radius_mm)
        outside = _ring_admittances(k**2 - (n * np.pi / height) ** 2, screw_radius_mm, cavity)
        eigenvalues = np.linalg.eigvalsh(np.diag(inside) - (overlap * outside) @ overlap.T)
        return eigenvalues[-1 - int(k * height / np.pi)]

    empty_k = 2 * np.pi * cavity.empty_hz / LIGHT_MM_PER_S
    highest_k = empty_k * (1 - 1e-10)  # The box's Green's function has its pole at `empty_k`.
    if depth_mm == 0 or excess(highest_k) >= 0:
        return cavity.empty_hz
    k = brentq(excess, 1e-4 * empty_k, highest_k, xtol=1e-12 * empty_k)
    return cavity.empty_hz * float(k) / empty_k  # type: ignore


def _check_range(cavity: Cavity, radius_mm: float, depth_mm: float) -> None:
    across_mm, height_mm = min(cavity.footprint_mm), cavity.height_mm
    if height_mm - depth_mm < _NARROWEST_GAP * height_mm:
        raise ValueError(
            f"the gap under the screw is {height_mm - depth_mm:.3g} mm, and Galerkin's method "
            f"needs at least {_NARROWEST_GAP * height_mm:.3g} mm in this cavity"
        )
    if isinstance(cavity, Box) and 2 * radius_mm > _THICKEST_SCREW * across_mm:
        raise ValueError(
            f"in this box Galerkin's method holds up to a screw radius of "
            f'{_THICKEST_SCREW * across_mm / 2:g} mm, not {radius_mm:g} mm; use method="tlm"'
        )
    # Past this, the functions are too few to draw a wave along the height.
    if (half_waves := 2 * height_mm * cavity.empty_hz / LIGHT_MM_PER_S) > _GAP_FUNCTIONS / 4:
        raise ValueError(
            f"the cavity is {half_waves:.3g} half waves high, and Galerkin's method "
            f"holds up to {_GAP_FUNCTIONS // 4}; the height is the size along the screw"
        )


def _gap_admittances(squares: RealArray, radius_mm: float) -> RealArray:
    """Return F′/(u²F) at the screw's side, for the wave F(ρ) that is finite on the axis."""
    from scipy.special import i0e, i1e, j0, j1

    u = np.maximum(np.sqrt(np.abs(squares)), 1e-12)
    x = u * radius_mm
    return -np.where(squares > 0, j1(x) / j0(x), i1e(x) / i0e(x)) / u


def _ring_admittances(squares: RealArray, radius_mm: float, cavity: Cavity) -> RealArray:
    """Return F′/(v²F) at the screw's side, for an outgoing wave plus its echo from the walls."""
    from scipy.special import i0e, i1e, j0, j1, k0e, k1e, y0, y1

    squares = np.where(squares == 0, -1e-24, squares)
    v, travels = np.sqrt(np.abs(squares)), squares > 0
    x = v * radius_mm
    # Modified Bessel functions overflow, so they and the decaying waves' echoes are scaled.
    if isinstance(cavity, Box):
        sides = np.outer(cavity.footprint_mm, v)
        echo = -2 * (k0e(sides) * np.exp(2 * x - sides)).sum(axis=0)  # The four nearest images.
        near = travels | (sides.min(axis=0) < _FEW_IMAGES)
        scale = np.where(travels[near], 4.0, 2 * np.pi * np.exp(2 * x[near]))
        echo[near] = _box_echo(squares[near], cavity) * scale
    else:
        wall = v * cavity.radius_mm
        decayed = -k0e(wall) / i0e(wall) * np.exp(2 * (x - wall))
        echo = np.where(travels, y0(wall) / j0(wall), decayed)
    value = np.where(travels, echo * j0(x) - y0(x), echo * i0e(x) + k0e(x))
    slope = np.where(travels, y1(x) - echo * j1(x), echo * i1e(x) - k1e(x))
    return v * slope / (squares * value)


def _box_echo(squares: RealArray, box: Box) -> RealArray:
    """Return the rectangle's Green's function at its centre, less that of free space."""
    from scipy.special import zeta

    a, d = sorted(box.footprint_mm)  # Summing across the narrow side converges sooner.
    m = np.arange(1, 400, 2)
    gamma = np.sqrt((m * np.pi / a) ** 2 - squares[:, None] + 0j)
    gamma[gamma == 0] = 1e-12
    series = ((np.tanh(gamma * d / 2) / (a * gamma)).real - 1 / (m * np.pi)).sum(axis=1)
    # The terms left out fall as 1/m³, which Hurwitz's function sums.
    tail = squares * a**2 / (16 * np.pi**3) * zeta(3, m[-1] / 2 + 1)
    free = (np.log(np.sqrt(np.abs(squares)) * a / np.pi) + np.euler_gamma) / (2 * np.pi)
    return free + series + tail
