"""The setting to aim for, which is not quite the drawing's or the golden unit's.

A unit's losses, strays and dispersion are its own, and some of its screws may be stuck. So the
target is found on its own model: the setting whose worst point uses the least of the goal's room.
"""

from dataclasses import replace

import numpy as np
import skrf
from numpy.typing import NDArray
from scipy.optimize import minimize

from ...models.arrays import ComplexArray, RealArray
from ...models.coupling import CoupledFilter
from ...models.streams import random_stream
from ...models.tunable import TunableFilter
from ..fitting.refine import Layout, Refiner, Spread
from ..fitting.traces import Traces, three_traces
from .goal import FilterGoal, GoldenGoal
from .mask import MaskGoal, Worst
from .observer import Observer
from .reference import Reference

_MOST_POINTS = 250
_ALIKE_POINTS = 15
"""For each resonator. Two models have no noise to average out."""
# More room than this is not worth turning screws for: 3 dB under a mask, or most of epsilon.
_AMPLE_MASK, _AMPLE_GOLDEN = 0.7, 0.3
# Keeps the target near the reference: a change of 0.1 in one entry must gain 0.5 % of the room.
_STIFFNESS = 0.5
# A unit's strays and tolerances may be worth 0.5 dB either way.
_STRAYS = 1.06
_DISPERSIONS = (0.02, -0.02, 0.05, -0.05)
_POOR_RMS = 0.005
"""Calibrated sweeps of real filters fit to 0.002."""
_STEP = 1e-6


class Target:
    """A unit's model held against a goal, as a function of its screws' offsets."""

    def __init__(
        self, reference: Reference, goal: FilterGoal, model: CoupledFilter, seen: Traces | None
    ) -> None:
        """What the model misses of the sweep that was `seen`, it will still miss after the move."""
        self._reference, self._goal, self._model = reference, goal, model
        grid_hz = goal.frequencies_hz
        kept = np.arange(len(grid_hz)) % -(-len(grid_hz) // _MOST_POINTS) == 0
        if isinstance(goal, GoldenGoal):
            # Two units' magnitudes differ most in the sharp nulls, which lie between those points.
            sizes = np.abs(goal.golden.s[:, 0, 0])
            kept[np.argsort(sizes)[: _MOST_POINTS // 4]] = True
        for limit in goal.limits if isinstance(goal, MaskGoal) else ():
            inside = np.flatnonzero(limit.inside(grid_hz))
            kept[inside if limit.quantity == "group-delay ripple" else inside[[0, -1]]] = True
        self._traces = Traces(model.band, grid_hz[kept], np.zeros((3, kept.sum()), complex))
        self._responses: dict[bytes, ComplexArray] = {}
        self._allowances: RealArray | float = 0.0
        self._missed = np.zeros_like(self._traces.values)
        if seen is not None:
            # A thinned sweep may end up to a step short of the goal's grid.
            seen_hz, step_hz = seen.frequencies_hz, np.diff(seen.frequencies_hz).max()
            beyond = np.abs(grid_hz[kept] - grid_hz[kept].clip(*seen_hz[[0, -1]])) > step_hz
            for row, residual in enumerate(seen.residual(model)):
                self._missed[row] = np.interp(grid_hz[kept], seen_hz, residual) * ~beyond
        self._missed_rms = np.sqrt(np.mean(np.abs(self._missed) ** 2))

    def allow_for_noise(self, sweep: skrf.Network) -> None:
        """Leave more room at a mask's limits where the noise will take some of it."""
        if isinstance(self._goal, MaskGoal):
            self._allowances = self._goal.allowances(self._traces.frequencies_hz, sweep)

    def usage(self, offsets: RealArray) -> float:
        """Return the share of the goal's room that the worst point would use."""
        return float(self._usages(self._response(offsets)).max())

    def best(
        self, start: RealArray, low: RealArray, high: RealArray, noise_margin: float = 0.0
    ) -> RealArray:
        """Return the offsets with the most room, between these bounds."""
        start, is_mask = np.clip(start, low, high), isinstance(self._goal, MaskGoal)
        # Noise is in both traces that a golden goal compares, and no setting can remove it.
        ample = (
            _AMPLE_MASK if is_mask else min(_AMPLE_GOLDEN + noise_margin / self._goal.epsilon, 0.7)
        )
        if self.usage(start) > ample and not is_mask:
            start = min(
                start, np.clip(self._most_alike(start, low < high), low, high), key=self.usage
            )
        if self.usage(start) <= 1.05 * ample:
            return start
        # In these units the problem is about equally curved every way, as the solver assumes.
        unit = 0.1 if is_mask else self._goal.epsilon

        layout = Layout(self._reference.screwed, self._model)

        def slopes(x: RealArray) -> RealArray:
            model = self._reference.with_offsets(self._model, unit * x[:-1])
            values, jacobian = layout.evaluate(layout.pack(model), self._traces)
            values += self._missed
            nudged = self._usages(values + _STEP * unit * jacobian[: len(start)])
            by_offset = (self._usages(values) - nudged).T / _STEP
            return np.column_stack([by_offset, np.ones(len(by_offset))])

        stiffness = _STIFFNESS * unit**2
        found = minimize(
            lambda x: (x[-1] + stiffness * x[:-1] @ x[:-1], np.append(2 * stiffness * x[:-1], 1)),
            np.append(start / unit, self.usage(start)),
            jac=True,
            method="SLSQP",
            bounds=[*zip(low / unit, high / unit, strict=True), (ample, None)],
            constraints={
                "type": "ineq",
                "fun": lambda x: x[-1] - self._usages(self._response(unit * x[:-1])),
                "jac": slopes,
            },
            options={"maxiter": 40, "ftol": 2e-3},
        )
        return min(start, np.clip(unit * found.x[:-1], low, high), key=self.usage)

    def shortfall(self, offsets: RealArray) -> Worst:
        """Return the mask's most used limit at these offsets."""
        assert isinstance(self._goal, MaskGoal)
        grid_hz, s = self._traces.frequencies_hz, _matrices(self._response(offsets))
        network = skrf.Network(frequency=skrf.Frequency.from_f(grid_hz, unit="Hz"), s=s)
        return max(self._goal.worst(network), key=lambda each: each.limit.usage(grid_hz, s).max())

    def why_missed(self, offsets: RealArray, steps: RealArray, noise_margin: float) -> str:
        """Say why this target was not reached. `steps` are the screws' least effects."""
        usage = float((self._usages(self._response(offsets)) - self._allowances).max())
        is_mask = isinstance(self._goal, MaskGoal)
        # Where noise takes half of a limit's room, it is in the fit's residual too.
        if usage > 1 and np.max(self._allowances) < 0.5:
            best = (
                self.shortfall(offsets)
                if is_mask
                else f"the error is {usage * self._goal.epsilon:.4f}"
            )
            cause = "no setting of this unit meets the goal, by its fitted model"
            poor = bool(self._missed_rms > _POOR_RMS)
            return f"{cause}: at the best, {best}" + poor * "; check the calibration too"
        with_noise = usage + noise_margin / (1 if is_mask else self._goal.epsilon)
        if max(with_noise, self.usage(offsets)) > 1:
            return "the traces are too noisy for this goal; narrow the IF bandwidth or average more"
        roundings = random_stream(0, "rounding").uniform(-0.5, 0.5, (9, len(steps))) * steps
        if np.median([self.usage(offsets + rounding) for rounding in roundings]) > 1:
            return "the screws' steps are too coarse for this goal"
        return (
            "the fitted model has a setting that meets the goal, but the screws did not settle on "
            "it; look for lost steps, play or drift"
        )

    def _response(self, offsets: RealArray) -> ComplexArray:
        if (key := offsets.tobytes()) not in self._responses:
            model = self._reference.with_offsets(self._model, offsets)
            s = model.s_parameters(self._traces.frequencies_hz)
            self._responses[key] = three_traces(s) + self._missed
        return self._responses[key]

    def _usages(self, values: ComplexArray) -> RealArray:
        return self._goal.usage(self._traces.frequencies_hz, _matrices(values)) + self._allowances

    def _most_alike(self, offsets: RealArray, free: NDArray[np.bool_]) -> RealArray:
        """Match the reference in phase too. Magnitudes alone have false minima at the nulls."""
        reference = self._reference
        if not (
            entries := [e for e, chosen in zip(reference.screwed, free, strict=True) if chosen]
        ):
            return offsets
        start = replace(reference.with_offsets(self._model, offsets), ports=reference.model.ports)
        few = self._traces.thinned(_ALIKE_POINTS * start.order)
        like = replace(few, values=three_traces(reference.model.s_parameters(few.frequencies_hz)))
        refiner = Refiner(entries, start, Spread(0.05, 1e-9))
        fit = refiner.refine(
            like, start, 0.01 * np.sqrt(len(few) / len(self._traces)), steps=8, tolerance=1e-3
        )
        return reference.offsets_of(fit.model)


def drawn_target(
    design: TunableFilter, goal: MaskGoal, first: skrf.Network
) -> tuple[RealArray, str | None]:
    """Return the drawing's offsets that suit a mask best, and why no setting meets it, if so.

    A drawing leaves out dispersion, which trades one skirt against the other. So that is allowed
    for, unless the `first` sweep shows that this unit has none.
    """
    reference, nominal = Reference.of_design(design), np.zeros(len(design.screws))

    def best(dispersion: float) -> tuple[Target, RealArray]:
        model = replace(design.tuned, dispersion=design.tuned.dispersion + dispersion)
        target = Target(reference, goal, model, None)
        roomy = target.usage(nominal) < 1 / _STRAYS
        return target, nominal if roomy else target.best(nominal, nominal - 1, nominal + 1)

    drawn, offsets = best(0.0)
    if drawn.usage(offsets) < _STRAYS:
        return offsets, None
    if not Observer(design, None).is_as_drawn(first):
        for target, others in map(best, _DISPERSIONS):
            if target.usage(others) < _STRAYS**2:
                return others, None
    return (
        offsets,
        f"no setting of this design meets the mask: at the best, {drawn.shortfall(offsets)}",
    )


def _matrices(values: ComplexArray) -> ComplexArray:
    """Turn (…, 3, points) of S11, S21 and S22 into (…, points, 2, 2)."""
    return np.moveaxis(values, -2, -1)[..., [[0, 1], [1, 2]]]
