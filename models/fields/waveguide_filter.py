"""A waveguide filter: cavities between inductive irises, with a screw in each cavity and iris.

Each iris is solved by mode matching, and TE10 and TE30 carry its field to the next. Nothing is
assumed about resonators or couplings, so dispersion and the spurious bands come by themselves. The
model holds up to three times the cut-off, where TE30 begins to travel. It has no TE20, which only a
lopsided part would excite.

A screw is a shunt susceptance on the first mode, in the middle of its cavity or of its iris. Its
size comes from the resonances of the same screw in two closed lengths of the guide.

Admittances are given as propagation constants, per millimetre, so a lossless one is real. Matrices
over the two modes have those two axes first.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ..arrays import ComplexArray, RealArray
from ..constants import LIGHT_MM_PER_S
from ..coupling import Band
from ..equiripple import Target, best_dimensions_mm
from ..progress import Progress
from ..wall_loss import skin_depth_mm
from .geometry import Box
from .resonance import resonance_hz

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

_RADIANS_PER_MM_HZ = 2 * np.pi / LIGHT_MM_PER_S
_FUNCTIONS = 20  # In an opening, as in `iris_s`.
_TERMS = 8  # Of an iris's series in k². Each is about a ninth of the one before.
_HIGHEST_CUTOFFS = 3.0
# In cut-off wavenumbers. Any value gives the same response; this one is no mode's own admittance.
_BALLAST = 4.0
_DEPTHS = 7  # At which a screw is solved. The spline between them is good to under 1 %.
# A screw acts as its radius squared while it is a bump, and about as its radius when a rod.
_RADIUS_POWER = 1.5
DEEPEST_SCREW = 0.8
"""Of the guide's height."""


@dataclass(frozen=True, eq=False)
class WaveguideFilter:
    """See `Structure`. The ports are the guide itself, at the outer faces of the end irises."""

    width_mm: float
    height_mm: float
    openings_mm: RealArray
    thicknesses_mm: RealArray
    lengths_mm: RealArray
    """From face to face."""
    screw_radii_mm: RealArray
    conductivity_s_per_m: float = np.inf
    drawn: "WaveguideFilter | None" = None
    """The drawing that it is within tolerance of. Units then share one solution of each screw."""

    @property
    def order(self) -> int:
        return len(self.lengths_mm)

    def unloaded_q(self, frequency_hz: float) -> float:
        with np.errstate(divide="ignore"):
            loss = self._wall_loss(np.array(frequency_hz))
            return float((_RADIANS_PER_MM_HZ * frequency_hz) ** 2 / loss)

    def s_parameters(
        self, frequencies_hz: RealArray, depths_mm: RealArray, *, lossy: bool = True
    ) -> ComplexArray:
        frequencies_hz = np.maximum(frequencies_hz, 1.0)
        k2, order = (_RADIANS_PER_MM_HZ * frequencies_hz) ** 2, self.order
        screws = self._screws(k2, depths_mm)
        first, third = ((mode * np.pi / self.width_mm) ** 2 - k2 for mode in (1, 3))
        inside = first + 1j * lossy * self._wall_loss(frequencies_hz)
        halves_mm = self.lengths_mm[:, None] / 2
        even, odd = np.zeros((2, 2, 2, *screws[..., :order, :].shape), dtype=complex)
        for mode, squares, load in ((0, inside, screws[..., :order, :]), (1, third, 0.0)):
            for found, half in zip((even, odd), _halves(squares, halves_mm, load), strict=True):
                found[mode, mode] = 1 / (half - self._ballast)
        cavities, irises = ((even + odd) / 2, (even - odd) / 2), self._irises(k2, screws)
        sections = [
            (own[..., index // 2, :], mutual[..., index // 2, :])
            for index, (own, mutual) in enumerate([irises, cavities] * order + [irises])
        ]
        return self._between_ports(k2, sections)

    def main_line(self, band: Band, depths_mm: RealArray) -> RealArray:
        order, step = self.order, 1e-4
        k2 = (_RADIANS_PER_MM_HZ * band.center_hz * np.array([1, 1 + step])) ** 2
        beta, screws = np.sqrt(k2 - (np.pi / self.width_mm) ** 2), self._screws(k2, depths_mm)
        s = self._between_ports(k2, [self._irises(k2, screws)])
        # An iris is an inverter between two short lines, which lengthen the cavities beside it.
        lags, sizes = -np.angle(-s[..., 0, 0]), np.abs(s[..., 0, 0, 0])
        inverters = np.sqrt((1 - sizes) / (1 + sizes))
        phases = (
            beta * self.lengths_mm[:, None]
            + (lags[..., 1:, :] + lags[..., :-1, :]) / 2
            - 2 * np.arctan(screws[..., :order, :] / beta)
            - np.pi
        )
        fraction = band.bandwidth_hz / band.center_hz
        slopes = np.abs(phases[..., 1] - phases[..., 0]) / (2 * step) * fraction
        sides = np.ones((*slopes.shape[:-1], order + 2))
        sides[..., 1:-1] = slopes
        couplings = inverters / np.sqrt(sides[..., 1:] * sides[..., :-1])
        return np.concatenate([phases[..., 0] / slopes, couplings], axis=-1)

    def designed(
        self, target: Target, depths_mm: RealArray, progress: Progress | None = None
    ) -> "WaveguideFilter":
        """Return it with the lengths and openings that meet `target`."""
        order, width_mm = self.order, self.width_mm

        def make(sizes_mm: RealArray) -> WaveguideFilter:
            return replace(self, lengths_mm=sizes_mm[:order], openings_mm=sizes_mm[order:])

        k = _RADIANS_PER_MM_HZ * target.band.center_hz
        halves_mm = np.full(order, np.pi / np.sqrt(k**2 - (np.pi / width_mm) ** 2))
        narrowest_mm = np.maximum(2 * self.screw_radii_mm[order:], 0.02 * width_mm)
        widest_mm = np.full(order + 1, 0.95 * width_mm)
        start_mm = np.r_[0.85 * halves_mm, 0.35 * widest_mm]
        bounds_mm = np.r_[0.3 * halves_mm, narrowest_mm], np.r_[1.1 * halves_mm, widest_mm]
        names = ["a cavity's length"] * order + ["an iris's opening"] * (order + 1)
        return make(
            best_dimensions_mm(make, target, depths_mm, start_mm, bounds_mm, names, progress)
        )

    @property
    def _ballast(self) -> float:
        """An admittance that each iris has on its faces, and its neighbours take away again."""
        return _BALLAST * np.pi / self.width_mm

    def _wall_loss(self, frequencies_hz: RealArray) -> RealArray:
        """Return 2αβ of TE10, which is finite through the cut-off (Pozar, section 3.3)."""
        k2, width_mm = (_RADIANS_PER_MM_HZ * frequencies_hz) ** 2, self.width_mm
        walls = k2 / self.height_mm + 2 * np.pi**2 / width_mm**3
        return walls * skin_depth_mm(frequencies_hz, self.conductivity_s_per_m)

    def _screws(self, k2: RealArray, depths_mm: RealArray) -> RealArray:
        """Return half of each screw's admittance, shaped (…, screws, points)."""
        drawn, laws = self.drawn or self, np.zeros((*depths_mm.shape, 2))
        for radius_mm in set(drawn.screw_radii_mm.tolist()) - {0.0}:
            alike = drawn.screw_radii_mm == radius_mm
            law = _screw_law(drawn.width_mm, drawn.height_mm, radius_mm)
            laws[..., alike, :] = law(depths_mm[..., alike])
            laws[..., alike, 0] *= (self.screw_radii_mm[alike] / radius_mm) ** _RADIUS_POWER
        volumes_mm3 = (depths_mm * laws[..., 0])[..., None] / (1 - k2 * laws[..., 1:])
        widths_mm = np.r_[[self.width_mm] * self.order, self.openings_mm]
        return -k2 * volumes_mm3 / (widths_mm[:, None] * self.height_mm)

    @cached_property
    def _iris_series(self) -> RealArray:
        sizes_mm = zip(self.openings_mm.tolist(), self.thicknesses_mm.tolist(), strict=True)
        return np.stack([_iris_series(self.width_mm, *each) for each in sizes_mm], axis=-2)

    def _irises(self, k2: RealArray, screws: RealArray) -> tuple[RealArray, RealArray]:
        """Return the own and mutual impedances of their faces, shaped (2, 2, …, irises, points)."""
        highest = (_HIGHEST_CUTOFFS * np.pi / self.width_mm) ** 2
        terms = chebvander(np.minimum(2 * k2 / highest - 1, 1), _TERMS - 1).T
        series = self._iris_series
        tables = (series.reshape(-1, _TERMS) @ terms).reshape(*series.shape[:-1], -1)
        tables = np.expand_dims(tables, tuple(range(3, screws.ndim + 1)))
        squares = (np.pi / self.openings_mm[:, None]) ** 2 - k2
        halves = _halves(squares, self.thicknesses_mm[:, None] / 2, screws[..., self.order :, :])
        even, odd = (
            z[:2, :2] - z[:2, 2:] * z[2:, :2] * (half.real / (1 + half.real * z[2, 2]))
            for z, half in zip(tables, halves, strict=True)
        )
        return (even + odd) / 2, (even - odd) / 2

    def _between_ports(
        self, k2: RealArray, sections: list[tuple[np.ndarray, np.ndarray]]
    ) -> ComplexArray:
        """Return the S-matrix of symmetric sections in a row, by Thévenin at each face."""
        cutoff = np.pi / self.width_mm
        port = 1j * np.sqrt(np.maximum(k2 - cutoff**2, 0))  # Below cut-off, all is reflected.
        ends = np.zeros(sections[0][0].shape, dtype=complex)
        ends[0, 0] = 1 / (port - self._ballast)
        ends[1, 1] = 1 / (np.sqrt(9 * cutoff**2 - k2 + 0j) - self._ballast)

        behind, source, y11 = ends, np.zeros_like(ends[:, :1]), 0.0
        source[0] = 1
        for own, mutual in sections:
            loop = _inverse(behind + own)
            current = _product(loop, source)
            y11 += (source * current).sum(axis=(0, 1))
            source = _product(mutual, current)
            behind = own - _product(mutual, _product(loop, mutual))
        loop = _inverse(behind + ends)
        current = _product(loop, source)
        y11 += (source * current).sum(axis=(0, 1))

        z = ends[0, 0]
        s11, s22 = (2 * port * z * (1 - z * y) - 1 for y in (y11, loop[0, 0]))
        s21 = 2 * port * z * z * current[0, 0]
        return np.stack([s11, s21, s21, s22], axis=-1).reshape(*s11.shape, 2, 2)


def _halves(
    squares: np.ndarray, length_mm: RealArray | float, load: RealArray | float
) -> tuple[ComplexArray, ComplexArray]:
    """Return the admittances of a line with this γ², when it ends in `load` and when shorted."""
    gamma = np.sqrt(np.where(squares == 0, 1e-30, squares) + 0j)
    shorted = gamma / np.tanh(gamma * length_mm)
    return (load * shorted + squares) / (shorted + load), shorted


@lru_cache(maxsize=256)
def _iris_series(width_mm: float, opening_mm: float, thickness_mm: float) -> RealArray:
    """Return the even and odd half's impedance matrices, as Chebyshev series in k².

    The three ports are TE10 and TE30 of the guide and the opening's first mode. Every other mode
    dies away, and the ballast keeps the matrices finite, so they are real and smooth.
    """
    ratio, cutoff, nodes = opening_mm / width_mm, np.pi / width_mm, chebpts1(_TERMS)
    k2 = (nodes[:, None] + 1) / 2 * (_HIGHEST_CUTOFFS * cutoff) ** 2
    index = np.arange(np.ceil(_FUNCTIONS / ratio))
    m, p = 2 * index[:, None] + 1, 2 * np.arange(_FUNCTIONS) + 1
    overlap = np.sqrt(ratio) * (np.sinc((m * ratio - p) / 2) + np.sinc((m * ratio + p) / 2))
    outer = np.full((_TERMS, len(m)), _BALLAST * cutoff)
    outer[:, 2:] = np.sqrt((m[2:, 0] * cutoff) ** 2 - k2)
    # The last mode fades in, so that a design finds no steps against the opening.
    outer *= np.minimum(_FUNCTIONS / ratio - index, 1)
    inner = np.real(_halves((p * np.pi / opening_mm) ** 2 - k2, thickness_mm / 2, 0.0))
    inner[..., 0] = 0
    admittances = (overlap.T * outer[:, None]) @ overlap + inner[..., None] * np.eye(_FUNCTIONS)
    ports = np.vstack([overlap[:2], np.eye(1, _FUNCTIONS)])
    impedances = ports @ np.linalg.solve(admittances, ports.T)
    impedances = (impedances + impedances.swapaxes(-1, -2)) / 2
    return np.moveaxis(impedances, 1, -1) @ np.linalg.inv(chebvander(nodes, _TERMS - 1)).T


@lru_cache(maxsize=64)
def _screw_law(width_mm: float, height_mm: float, radius_mm: float) -> "CubicSpline":
    """Return A and B against depth h, where the screw acts as the volume h·A/(1 − k²·B).

    That is a capacitance in series with an inductance. A box of length d resonates where the
    screw cancels its two shorted halves, so two boxes give both.
    """
    from scipy.interpolate import CubicSpline

    depths_mm = DEEPEST_SCREW * height_mm * np.linspace(0.1, 1, _DEPTHS) ** 2
    lengths_mm, rows = width_mm * np.array([0.6, 1.0]), []
    for depth_mm in depths_mm.tolist():
        boxes = [Box(width_mm, height_mm, length_mm) for length_mm in lengths_mm.tolist()]
        found_hz = np.array([resonance_hz(box, radius_mm, depth_mm) for box in boxes])
        k2 = (_RADIANS_PER_MM_HZ * found_hz) ** 2
        shorted = _halves((np.pi / width_mm) ** 2 - k2, lengths_mm / 2, 0.0)[1].real
        slope, at_rest = np.polyfit(k2, k2 / (shorted * width_mm * height_mm), 1)
        rows.append([1 / (at_rest * depth_mm), -slope / at_rest])
    return CubicSpline(depths_mm, rows)


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """NumPy's own is ten times slower on many small matrices."""
    return a[:, :1] * b[:1] + a[:, 1:] * b[1:]


def _inverse(a: ComplexArray) -> ComplexArray:
    adjugate = np.array([[a[1, 1], -a[0, 1]], [-a[1, 0], a[0, 0]]])
    return adjugate / (a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0])
