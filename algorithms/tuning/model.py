"""The `model` tuner: sweep, fit, turn every screw whose entry the fit determines, and repeat."""

import numpy as np
from numpy.typing import NDArray

from ...drivers.errors import SettingError
from ...models.arrays import RealArray
from .aim import Aim
from .approach import OneSidedApproach
from .belief import WEAKEST_GAIN, Belief
from .goal import FilterGoal, GoldenGoal
from .job import Measurement, TuningJob
from .learned import recall, remember
from .observer import Observation, Observer
from .reference import UnfitError

_PATIENCE_SWEEPS = 5
_TRIES_OF_A_SCREW = 3
# A move is hopeless if even the model expects it to use this many times the goal's room.
_OUT_OF_REACH = 2.0
_MOST_HOPELESS_MOVES = 6
_MOST_HAMPERED_MOVES = 3
_ROUGH_POINTS = 250
# After a move of more than this, in normalised coupling, the goal is hardly ever met.
_ROUGH_MOVE = 0.08
_PROBE = 0.8
_SURE_COUPLING = 0.02
_WIDE_OMEGA = 3.5
# Noise alone makes an error of up to this many of its margins.
_NOISE_ONLY = 4.0
_NULL = 0.02
_SECOND_LOOKS = 2


def model_tuner(job: TuningJob) -> str | None:
    """Tune a cavity filter by its fitted model, learning what each screw does on the way."""
    if job.design is None or not isinstance(job.goal, FilterGoal):
        return "the model tuner is for cavity filters; try the swarm tuner"
    try:
        return _Tuning(job).run()
    except UnfitError as error:
        return str(error)


class _Tuning:
    def __init__(self, job: TuningJob) -> None:
        assert job.design is not None
        assert isinstance(job.goal, FilterGoal)
        self._job, self._goal = job, job.goal
        self._names = names = list(job.design.screws)
        self._slopes = np.diag(job.design.sensitivity)
        self._by_hand = np.array([not job.screws[name].motorised for name in names])
        self._failures = np.zeros(len(names), dtype=int)
        self._at_limit = np.zeros(len(names), dtype=bool)
        self._blind_sweeps = 0
        self._hopeless_moves = 0
        self._done = False
        self._second_looks = _SECOND_LOOKS

        golden = job.goal.golden if isinstance(job.goal, GoldenGoal) else None
        self._observer = Observer(job.design, golden)
        self._reference = self._observer.reference
        gains, take_up_turns = recall(job.learned, names)
        self._approach = OneSidedApproach(job.screws, take_up_turns)
        still, unknown = np.zeros(len(names)), self._reference.unknown_sigma
        self._belief = Belief(job.design.sensitivity, still, unknown, gains)
        self._seen = self._observer.observe(job.latest.network, still, unknown)
        self._belief.update(still, still, self._seen.offsets, self._seen.sigma, False)

    def run(self) -> str | None:
        job, best, idle_sweeps = self._job, np.inf, 0
        while idle_sweeps < _PATIENCE_SWEEPS and not self._lost_in_noise:
            distance = self._step()
            if self._done or self._out_of_reach:
                break
            best, idle_sweeps = (distance, 0) if distance < 0.9 * best else (best, idle_sweeps + 1)
        remember(job.learned, self._names, self._belief.gains, self._approach.take_up_turns)
        if job.latest.met:
            return None
        reason = self._why_stuck()
        self._return_to_best()
        return reason

    def _step(self) -> float:
        """Move and measure. Return how far off the filter was; the error saturates when far off."""
        belief, before = self._belief, self._positions()
        changes, chosen = self._plan() if self._sees_all else self._plan_inwards()
        changes = np.where(chosen, changes, 0.0)
        targets = before + belief.turns_for(changes, chosen)
        play_turns = self._approach.move_to(dict(zip(self._names, targets.tolist(), strict=True)))
        play_turns = np.array([play_turns[name] for name in self._names])
        turns = self._positions() - before
        self._at_limit = np.array([name in self._approach.limited for name in self._names])

        self._blind_sweeps = 0 if self._sees_all else self._blind_sweeps + 1
        measurement = self._measure(rough=np.abs(changes).max() > _ROUGH_MOVE or not self._sees_all)
        distance = float(np.linalg.norm(changes)) + np.isinf(self._seen.sigma).sum()
        self._done = measurement.met and not self._wants_second_look(measurement)
        if not self._done:
            expected, sigma = belief.predicted(turns, play_turns)
            # Room for a motor that turned the wrong way or not at all, and for drift.
            sigma = np.minimum(2 * sigma + 0.02, np.maximum(sigma, self._reference.unknown_sigma))
            previous = self._seen
            self._seen = self._observer.observe(measurement.network, expected, sigma)
            self._note_idle_screws(previous, expected, turns)
            belief.update(
                turns,
                play_turns,
                self._seen.offsets,
                np.hypot(self._seen.sigma, 2e-4),
                self._seen.settled,
            )
        return distance

    def _wants_second_look(self, measurement: Measurement) -> bool:
        """Say whether the goal may be met only by luck.

        At a null, the analyser's own leakage is most of what it reads, and a reflection of twice
        that size and the opposite phase reads the same. Only the phase tells them apart.
        """
        job, goal = self._job, self._goal
        if not isinstance(goal, GoldenGoal) or job.max_sweeps - len(job.measurements) < 5:
            return False
        golden, now = goal.golden.s[:, 0, 0], measurement.network.s[:, 0, 0]
        if len(now) != len(golden) or not self._second_looks:
            return False
        self._second_looks -= 1
        apart = np.abs(now - golden)
        # Another unit's ports have other phases, and then the phase tells nothing.
        same_ports = apart.max() < 0.1 + 2 * goal.epsilon
        return bool(
            same_ports and apart[np.abs(golden) < _NULL].max(initial=0) > 1.2 * goal.epsilon
        )

    @property
    def _sees_all(self) -> bool:
        return bool(self._seen.sigma.max() < 0.1)

    @property
    def _stuck(self) -> NDArray[np.bool_]:
        return self._failures >= _TRIES_OF_A_SCREW

    @property
    def _out_of_reach(self) -> bool:
        hampered = (self._stuck | self._at_limit).any()
        return self._hopeless_moves >= (_MOST_HAMPERED_MOVES if hampered else _MOST_HOPELESS_MOVES)

    def _positions(self) -> RealArray:
        return np.array([self._job.screws[name].position_turns for name in self._names])

    def _plan(self) -> tuple[RealArray, NDArray[np.bool_]]:
        """Return the changes of the entries to aim for, and the screws to turn."""
        offsets = self._belief.offsets
        aim = Aim(self._reference, self._goal, self._seen, self._noise_margin)
        chosen = ~self._stuck
        wanted = aim.best(chosen & ~self._at_limit)
        hopeless = aim.room_used(wanted) > _OUT_OF_REACH
        self._hopeless_moves = self._hopeless_moves + 1 if hopeless else 0
        wanted = np.where(self._at_limit, 0.0, wanted)
        # An operator is asked for as few screws as the goal allows.
        left = chosen & self._by_hand
        while left.any() and aim.room_used(np.where(left, offsets, wanted)) > 0.5:
            left[np.argmax(np.where(left, np.abs(offsets - wanted), -1))] = False
        return wanted - offsets, chosen & ~left

    def _plan_inwards(self) -> tuple[RealArray, NDArray[np.bool_]]:
        """Correct what is known, and probe the first hidden resonator from each port."""
        seen, offsets = self._seen, self._belief.offsets.copy()
        chosen = np.isfinite(seen.sigma) & (np.abs(offsets) > 1.5 * self._belief.sigma)
        # A doubtful fit bends couplings to make up for resonators that it has misplaced.
        chosen &= self._reference.resonators | (seen.sigma < _SURE_COUPLING)
        hidden = np.flatnonzero(self._reference.resonators & np.isinf(seen.sigma))
        # Only when the known ones are near is the fit's guess at the next one worth a move.
        if len(hidden) and np.abs(offsets[chosen & ~self._stuck]).max(initial=0) < _PROBE:
            probed = hidden[[0, -1]]
            offsets[probed], chosen[probed] = np.clip(seen.offsets[probed], -_PROBE, _PROBE), True
        return -offsets, chosen & ~self._stuck

    def _measure(self, rough: bool) -> Measurement:
        job, grid_hz = self._job, self._goal.frequencies_hz
        few_hz = job.frequencies_hz
        if few_hz is None and rough:
            near = np.abs(self._reference.model.band.omega(grid_hz)) < 2.5
            few_hz = grid_hz[:: max(near.sum() // max(_ROUGH_POINTS, 8 * len(self._names)), 1)]
        try:
            measurement = job.measure(self._widened(few_hz) if self._blind_sweeps > 1 else few_hz)
        except SettingError:
            measurement = job.measure(few_hz)
        if not measurement.complete and self._goal.holds(measurement.network):
            return job.measure()
        return measurement

    def _widened(self, few_hz: RealArray | None) -> RealArray:
        """Add frequencies on each side, where resonators that are far off may lie."""
        grid_hz = self._goal.frequencies_hz if few_hz is None else few_hz
        low_hz, high_hz = self._reference.model.band.frequency_hz([-_WIDE_OMEGA, _WIDE_OMEGA])
        step_hz = max(float(np.median(np.diff(grid_hz))), (high_hz - low_hz) / 500)
        below, above = (
            np.arange(step_hz, room, step_hz)
            for room in (grid_hz[0] - low_hz, high_hz - grid_hz[-1])
        )
        return np.concatenate([grid_hz[0] - below[::-1], grid_hz, grid_hz[-1] + above])

    def _note_idle_screws(self, before: Observation, expected: RealArray, turns: RealArray) -> None:
        """Count the moves in a row that a screw has not followed. It may be backlash, at first."""
        seen, belief = self._seen, self._belief
        asked = self._slopes * belief.levers * turns
        made = seen.offsets - expected + self._slopes * belief.gains * turns
        pulled = np.abs(expected - belief.offsets - self._slopes * belief.gains * turns)
        doubt = np.hypot(seen.sigma, before.sigma) + 0.3 * pulled + 0.002 * np.abs(self._slopes)
        telling = np.abs(asked) > 4 * doubt
        idle = telling & (np.abs(made) < WEAKEST_GAIN * np.abs(asked))
        self._failures = np.where(idle, self._failures + 1, np.where(telling, 0, self._failures))
        lagging = telling & (np.abs(turns) < 0.1) & (np.abs(made) < 0.5 * np.abs(asked))
        for index in np.flatnonzero(lagging):
            self._approach.allow_more_backlash(self._names[index])

    @property
    def _noise_margin(self) -> float:
        """That of the last complete sweep: in a sparse one, the trace's bends look like noise."""
        return next(m for m in reversed(self._job.measurements) if m.complete).noise_margin

    @property
    def _lost_in_noise(self) -> bool:
        """While the error is much larger, the margin may be the bends of a coarse trace."""
        return self._too_noisy(1) and self._job.latest.error < _NOISE_ONLY * self._noise_margin

    def _too_noisy(self, margins: float) -> bool:
        goal = self._goal
        return isinstance(goal, GoldenGoal) and margins * self._noise_margin > goal.epsilon

    def _return_to_best(self) -> None:
        job = self._job
        best = min(job.measurements, key=lambda measurement: measurement.error)
        if best.error < 0.8 * job.latest.error:
            free = [name for name, stuck in zip(self._names, self._stuck, strict=True) if not stuck]
            self._approach.move_to({name: best.positions_turns[name] for name in free})

    def _why_stuck(self) -> str:
        def named(screws: NDArray[np.bool_]) -> str:
            return ", ".join(np.array(self._names)[screws])

        if self._stuck.any():
            return (
                f"turning has no effect (seized, stalled or at an end stop?): {named(self._stuck)}"
            )
        if self._at_limit.any():
            limits = ", ".join(
                f"{name} ({self._job.screws[name].position_turns:+.2f} turns)"
                for name in self._approach.limited
            )
            if self._sees_all and self._seen.settled:
                return f"at a travel limit, and more is needed: {limits}"
            return f"at a travel limit on a doubtful fit, so perhaps the wrong way: {limits}"
        # Noise alone puts the worst of many points about as far out again as the margin.
        if self._too_noisy(2.5):
            return (
                "the traces are too noisy for this epsilon; narrow the IF bandwidth or average more"
            )
        if not self._seen.settled and self._seen.rms_error > 0.01:
            return (
                f"the sweeps do not fit the design (rms error {self._seen.rms_error:.3f}); "
                "the filter may be too far detuned, or the analyser not calibrated"
            )
        if not self._sees_all:
            return f"the sweeps do not show these screws: {named(self._seen.sigma >= 0.1)}"
        return (
            "the error stopped falling; the screws may be too coarse for this goal, "
            "or the unit may miss it in ways that no screw changes"
        )
