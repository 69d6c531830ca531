"""A thick iris in a waveguide, and a grating of bars, by Galerkin's method.

Both are a metal plate with an opening, and both are symmetric, so each is solved as its half:
once closed by a magnetic wall (even) and once by metal (odd). The electric field in the opening is
a sum of the opening's own modes, and the magnetic field's continuity is tested with the same.

The grating follows Damian, Simularea circuitelor de microunde, volume 1. For the book's deep
grating this solver finds a dip of 0.05 dB at 7.5 GHz, where the book has a transmission zero.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import ComplexArray, RealArray
from ..constants import LIGHT_MM_PER_S
from .geometry import check_sizes, wavenumbers_per_mm

_FUNCTIONS = 20  # In the opening. A thin iris's reactance is then within 1 % of its limit.
_NARROWEST_OPENING = 0.005  # Of the width. The outside needs modes in inverse proportion.
_BLOCK = 256  # Frequencies solved together, which bounds the memory.


class ModalScattering(NamedTuple):
    """The generalised scattering matrix of a symmetric two-port, as (points, modes, modes) blocks.

    `reflection` is S11 and S22, and `transmission` is S21 and S12.
    """

    reflection: ComplexArray
    transmission: ComplexArray

    def two_port(self) -> ComplexArray:
        """Return the first mode's S-parameters, as (points, 2, 2)."""
        s11, s21 = self.reflection[:, 0, 0], self.transmission[:, 0, 0]
        return np.stack([s11, s21, s21, s11], axis=-1).reshape(-1, 2, 2)


def propagation_per_mm(
    frequencies_hz: ArrayLike, guide_width_mm: float, modes: int
) -> ComplexArray:
    """Return γ of TE10, TE30, TE50 and so on, as (points, modes). A wave goes as exp(−γz)."""
    check_sizes(guide_width_mm=guide_width_mm)
    cutoffs = (2 * np.arange(modes) + 1) * np.pi / guide_width_mm
    return _gamma(cutoffs, wavenumbers_per_mm(frequencies_hz))


def iris_scattering(
    frequencies_hz: ArrayLike,
    guide_width_mm: float,
    opening_mm: float,
    thickness_mm: float,
    modes: int,
) -> ModalScattering:
    """Return how a centred, full-height iris scatters TE10, TE30 and so on, between its faces.

    A mode's amplitude is its electric field times √γ, so it holds below cut-off too.
    """
    check_plate("guide_width_mm", guide_width_mm, opening_mm, thickness_mm)
    ratio = opening_mm / guide_width_mm
    m = 2 * np.arange(max(round(_FUNCTIONS / ratio), modes))[:, None] + 1
    p = 2 * np.arange(_FUNCTIONS) + 1
    overlap = np.sqrt(ratio) * (np.sinc((m * ratio - p) / 2) + np.sinc((m * ratio + p) / 2))
    plate = _Plate(overlap, m[:, 0] * np.pi / guide_width_mm, p * np.pi / opening_mm, thickness_mm)
    return plate.scattering(wavenumbers_per_mm(frequencies_hz), modes)


def iris_s(
    frequencies_hz: ArrayLike, guide_width_mm: float, opening_mm: float, thickness_mm: float
) -> ComplexArray:
    """Return the TE10 S-parameters of a centred, full-height iris, as (points, 2, 2).

    The reference planes are the iris's faces, and the reference impedance is the guide's.
    """
    check_sizes(guide_width_mm=guide_width_mm)
    if np.any(wavenumbers_per_mm(frequencies_hz) <= np.pi / guide_width_mm):
        raise ValueError(
            f"a guide {guide_width_mm:g} mm wide carries no wave up to "
            f"{LIGHT_MM_PER_S / (2 * guide_width_mm):.6g} Hz, "
            f"and the frequencies start at {np.min(np.asarray(frequencies_hz, float)):.6g} Hz"
        )
    return iris_scattering(frequencies_hz, guide_width_mm, opening_mm, thickness_mm, 1).two_port()


def grating_s(
    frequencies_hz: ArrayLike,
    period_mm: float,
    opening_mm: float,
    thickness_mm: float,
    *,
    field: str = "along",
) -> ComplexArray:
    """Return the S-parameters of a row of metal bars met head-on by a plane wave.

    The electric `field` lies "along" the bars or "across" them. The shape is (points, 2, 2), the
    reference planes are the bars' faces, and the reference impedance is that of free space.
    """
    check_plate("period_mm", period_mm, opening_mm, thickness_mm)
    if field not in ("along", "across"):
        raise ValueError(f'field must be "along" or "across", not {field!r}')
    ratio = opening_mm / period_mm
    functions = 4 * _FUNCTIONS  # A thin bar between wide openings needs the finer detail.
    m = np.arange(round(functions / ratio))[:, None]
    p = 2 * np.arange(functions) + (field == "along")
    weights = np.sqrt((2 - (m == 0)) * (2 - (p == 0)) * ratio) / 2
    overlap = weights * (np.sinc(m * ratio - p / 2) + np.sinc(m * ratio + p / 2))
    cutoffs = 2 * np.pi * m[:, 0] / period_mm, p * np.pi / opening_mm
    plate = _Plate(overlap, *cutoffs, thickness_mm, is_tm=field == "across")
    return plate.scattering(wavenumbers_per_mm(frequencies_hz), 1).two_port()


def check_plate(name: str, width_mm: float, opening_mm: float, thickness_mm: float) -> None:
    check_sizes(may_be_zero=False, **{name: width_mm, "opening_mm": opening_mm})
    check_sizes(thickness_mm=thickness_mm, may_be_zero=True)
    if not _NARROWEST_OPENING * width_mm <= opening_mm <= width_mm:
        raise ValueError(
            f"with a {name} of {width_mm:g}, opening_mm must be from "
            f"{_NARROWEST_OPENING * width_mm:g} to {width_mm:g}, not {opening_mm:g}"
        )


def _gamma(cutoffs: RealArray, k: RealArray) -> ComplexArray:
    """Return γ, positive or +j times positive, and never quite zero, as (points, modes)."""
    squares = cutoffs**2 - k[:, None] ** 2
    size = np.maximum(np.sqrt(np.abs(squares)), 1e-9 * k[:, None])
    return np.where(squares < 0, 1j * size, size)


class _Plate(NamedTuple):
    overlap: RealArray
    """Of each mode outside (rows) with each mode of the opening (columns)."""
    outer_cutoffs: RealArray
    inner_cutoffs: RealArray
    thickness_mm: float
    is_tm: bool = False

    def scattering(self, k: RealArray, modes: int) -> ModalScattering:
        blocks = [self._halves(part, modes) for part in np.split(k, range(_BLOCK, len(k), _BLOCK))]
        even, odd = np.concatenate(blocks, axis=1)
        return ModalScattering((even + odd) / 2, (even - odd) / 2)

    def _halves(self, k: RealArray, modes: int) -> ComplexArray:
        """Return the even and the odd half's reflection matrices."""
        gamma, eta = _gamma(self.outer_cutoffs, k), _gamma(self.inner_cutoffs, k)
        outer, inner = (1 / gamma, 1 / eta) if self.is_tm else (gamma, eta)
        size = len(self.inner_cutoffs)
        loading = np.zeros((len(k), size, size), dtype=complex)
        for start in range(0, len(self.overlap), _BLOCK):
            rows, part = self.overlap[start : start + _BLOCK], outer[:, start : start + _BLOCK]
            products = (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)
            loading += (part.real @ products + 1j * (part.imag @ products)).reshape(loading.shape)
        ports = np.sqrt(outer[:, :modes, None]) * self.overlap[:modes]

        def reflection(closure: ComplexArray) -> ComplexArray:
            admittance = loading.copy()
            admittance[:, range(size), range(size)] += inner * closure
            return 2 * ports @ np.linalg.solve(admittance, ports.mT) - np.eye(modes)

        tangent = np.tanh(eta * self.thickness_mm / 2)
        even = reflection(tangent)
        if self.thickness_mm == 0:
            return np.stack([even, np.broadcast_to(-np.eye(modes), even.shape)])
        return np.stack([even, reflection(1 / tangent)])
