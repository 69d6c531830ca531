"""The part of a measurement that a reciprocal model is fitted to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...models.arrays import ComplexArray, RealArray
from ...models.coupling import Band, CoupledFilter
from ...models.one_path import is_one_path

FITTED_OMEGA = 2.5
MAX_ORDER = 32
# Set on made-up filters with effects that the model lacks, so that the uncertainties cover them.
_ERRORS_PER_RESONATOR = 1.0
_LEAST_SPIKE = 1e-3


def three_traces(s: ComplexArray) -> ComplexArray:
    """Return S11, S21 and S22 as rows."""
    return np.array([s[:, 0, 0], s[:, 1, 0], s[:, 1, 1]])


def noise_rms(values: RealArray | ComplexArray) -> float:
    """Estimate the white noise on traces that are otherwise smooth nearly everywhere.

    A row of zeros was not measured, and does not count.
    """
    if values.shape[-1] < 9 or not values.any():
        return 0.0
    values = values[values.any(axis=-1)]
    # A fourth difference removes the trace and leaves √70 times the noise.
    typical = np.median(np.abs(np.diff(values, 4))) / np.sqrt(70)
    return float(typical / (0.8326 if np.iscomplexobj(values) else 0.6745))


def impossibilities(s: ComplexArray) -> str:
    """Say what a measurement shows that no passive, reciprocal device can."""
    margin = 0.015 + 5 * noise_rms(three_traces(s))
    gain, skew = np.abs(s).max(), np.abs(s[:, 1, 0] - s[:, 0, 1]).max()
    flaws = [f"|S| reaches {gain:.3f}, which is gain"] if gain > 1 + margin else []
    if skew > 2 * margin and not is_one_path(s):
        flaws.append(f"S21 and S12 differ by up to {skew:.3f}")
    return ", and ".join(flaws)


@dataclass(frozen=True, eq=False)
class Traces:
    band: Band
    frequencies_hz: RealArray
    values: ComplexArray
    """S11, S21 and S22, shaped (3, points). In one-path data S22 is zero, and plays no part."""

    def __len__(self) -> int:
        return len(self.frequencies_hz)

    @cached_property
    def one_path(self) -> bool:
        return not self.values[2:].any()

    @property
    def measured(self) -> ComplexArray:
        """The rows of `values` that were measured: all three, or S11 and S21."""
        return self.values[:2] if self.one_path else self.values

    @cached_property
    def omega(self) -> RealArray:
        return self.band.omega(self.frequencies_hz)

    @cached_property
    def offsets(self) -> RealArray:
        """Distance from the centre in half bandwidths. A delay is linear in this, and not in Ω."""
        return 2 * (self.frequencies_hz - self.band.center_hz) / self.band.bandwidth_hz

    def within(self, largest_omega: float) -> "Traces":
        return self.select(np.abs(self.omega) <= largest_omega)

    def thinned(self, most_points: int) -> "Traces":
        return self.select(slice(None, None, -(-len(self) // most_points)))

    def sample(self, stream: np.random.Generator, points: int) -> "Traces":
        return self.select(stream.permutation(len(self)) < points)

    def without_spikes(self) -> "Traces":
        """Drop points that stand out alone, such as spurs and damaged values."""
        sane = self.select(np.abs(self.values).max(axis=0) < 2)
        if len(sane) < 12:
            return sane
        # A lone spike of size a adds a·(1, −4, 6, −4, 1) to the fourth difference.
        fourth = np.diff(sane.values, 4)
        size = fourth[:, 1:-1] / 6
        left = np.maximum(np.abs(fourth[:, :-2] + 4 * size), np.abs(fourth[:, 2:] + 4 * size))
        sizes = np.abs(size) * (np.abs(size) > 2 * left)
        if sizes.max() <= _LEAST_SPIKE:
            return sane
        spikes = sizes > 8 * noise_rms(sane.values) + _LEAST_SPIKE
        return sane.select(~np.pad(spikes.any(axis=0), 3))

    def residual(self, model: CoupledFilter) -> ComplexArray:
        """Return a row for each measured trace."""
        modelled = three_traces(model.s_parameters(self.frequencies_hz))
        return self.measured - modelled[: len(self.measured)]

    def rms_error(self, model: CoupledFilter) -> float:
        return float(np.sqrt(np.mean(np.abs(self.residual(model)) ** 2)))

    def equivalent_noise(self, model: CoupledFilter) -> float:
        """Return the rms of white noise that would disturb a fit as much as this residual does.

        What a model misses is smooth, so it amounts to a few independent errors however many
        points there are.
        """
        white, smooth = self._residual_powers(model)
        points_per_error = max(self.measured.size / (_ERRORS_PER_RESONATOR * model.order), 1)
        return float(np.sqrt(white + smooth * points_per_error))

    def cautious_noise(self, model: CoupledFilter) -> float:
        """Return `equivalent_noise` for a parameter that all of the smooth error might imitate."""
        white, smooth = self._residual_powers(model)
        # White noise alone makes the smooth part scatter by about white/√size.
        smooth = max(smooth - 2 * white / np.sqrt(self.measured.size), 0)
        return float(np.sqrt(white + smooth * self.measured.size))

    def _residual_powers(self, model: CoupledFilter) -> tuple[float, float]:
        """Return the mean squares of the residual's white part and of its smooth part."""
        residual = self.residual(model)
        total = float(np.mean(np.abs(residual) ** 2))
        white = min(float(np.mean(np.abs(np.diff(residual, 2)) ** 2)) / 6, total)
        return white, total - white

    def select(self, points: slice | NDArray[np.bool_]) -> "Traces":
        return Traces(self.band, self.frequencies_hz[points], self.values[:, points])
