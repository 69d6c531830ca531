"""The `model` tuner. It takes a filter through four stages, and skips those that it is past.

1. **Preset.** A filter that is flush goes to just short of the depths that earlier units or the
   drawing give, if there are any.
2. **Bring in.** While all resonances lie to one side of the band, `far_off` follows them by the
   reflected phase, and the resonators' screws go in together.
3. **Work inwards.** Resonators that are far off hide those behind them. `observer` says which
   entries a sweep determines; those are corrected, and the next hidden one is probed.
4. **Trim.** With every entry in view, all screws go to the `target` that leaves the most room.

Stages 2 to 4 are one loop: plan, move, sweep, learn. The `tracker` does the learning. Its
`screw_model` predicts the hidden entries from the moves, and `step_limits` keeps each step safe.
"""

import numpy as np
import skrf
from numpy.typing import NDArray

from ...models.arrays import RealArray
from .backlash import OneSidedApproach
from .goal import FilterGoal, GoldenGoal
from .job import Measurement, TuningJob
from .learned import recall, recalled, remember
from .mask import MaskGoal
from .observer import MODEL_ERROR, Observer
from .reference import UnfitError
from .step_limits import safe_turns
from .target import Target, drawn_target
from .tracker import IN_VIEW, LINEAR, NEAR, Tracker

_PROBE = 0.8
"""A hidden resonator is moved by at most this, which leaves it no worse hidden if that is wrong."""
_HOPELESS = 2.0
"""No error of the model explains a target that uses this many times the goal's room."""
_PATIENCE_SWEEPS, _BLIND_PATIENCE_SWEEPS = 5, 8
_ROUGH_POINTS = 250
"""Near the band. They are enough to fit, and a verdict needs all of the goal's."""
_LIKELY_MET, _WIDEST_ROOM = 0.6, 0.1
"""A complete sweep is worth its time if no entry's doubt is over this share of the room in |S11|.
A goal with more room than a 20 dB mask is held back by its other limits."""
# How far short a preset stops. A drawing's depths are good to about 0.2 mm, and a batch's to 0.05.
_SHORT_OF_DRAWN_TURNS, _SHORT_OF_LEARNED_TURNS = 0.5, 0.1
_SECOND_LOOKS = 2
_RETRY_TURNS = 0.25
_THIN_PASS = 0.9
"""A residual directivity of −40 dB is the rest of a 20 dB limit's room."""


def model_tuner(job: TuningJob) -> str | None:
    """Tune a cavity filter by its fitted model, learning what each screw does on the way."""
    if job.design is None or not isinstance(job.goal, FilterGoal):
        return "the model tuner is for cavity filters; try the swarm tuner"
    target, impossible = np.zeros(len(job.design.screws)), None
    try:
        if isinstance(job.goal, MaskGoal):
            target, impossible = drawn_target(job.design, job.goal, job.latest.network)
        return impossible or _Tuning(job, target).run()
    except UnfitError as error:
        return str(error)


class _Tuning:
    def __init__(self, job: TuningJob, target: RealArray) -> None:
        assert job.design is not None
        assert isinstance(job.goal, FilterGoal)
        self._job, self._goal, self._design = job, job.goal, job.design
        self._names = list(job.design.screws)
        self._observer = Observer(job.design, getattr(job.goal, "golden", None))
        self._reference = self._observer.reference
        self._approach = OneSidedApproach(
            job.screws, recalled(job.learned, "screws", "take_up_turns")
        )
        self._target = self._first_target = target
        self._room: Target | None = None
        """The unit's own model against the goal, once a sweep has shown all of it."""
        self._start_tracking()
        self._flush_turns: RealArray | None = None
        if job.design.starts_flush:
            self._flush_turns = np.zeros(len(self._names))
        elif self._tracker.far and self._tracker.far.side > 0:
            self._flush_turns = self._positions()
        self._pinned = np.zeros(len(self._names), dtype=bool)
        """The screws whose targets a travel limit holds back."""
        self._second_looks = _SECOND_LOOKS
        self._retried = np.zeros(len(self._names), dtype=bool)

    def run(self) -> str | None:
        job = self._job
        self._preset()
        self._learn(job.latest)
        least, idle_sweeps, hopeless_sweeps = np.inf, 0, 0
        while not self._done() and idle_sweeps < self._patience() and not self._lost_in_noise():
            if job.latest is not self._learned_from:
                self._learn(job.latest)
            if self._retry_seized():
                least, idle_sweeps, hopeless_sweeps = np.inf, 0, 0
                continue
            changes, chosen = self._plan()
            distance = float(np.linalg.norm(changes[chosen]))
            if self._room and np.abs(changes[chosen]).max(initial=0) < 3 * NEAR:
                hopeless_sweeps += self._room.usage(self._target) > _HOPELESS
            if hopeless_sweeps > 1:
                break
            if seen := self._tracker.seen:
                # A hidden entry counts as well off. The error cannot serve, as it saturates.
                distance += np.isinf(seen.sigma).sum()
                progress = distance < 0.9 * least
            else:
                distance, progress = np.inf, chosen.any() and not self._limited().any()
            least, idle_sweeps = (distance, 0) if progress else (least, idle_sweeps + 1)
            turns = self._retreat()
            if turns is None:
                turns = safe_turns(self._screws, changes, chosen, self._room_turns())
            self._move(turns)
        self._remember()
        if job.latest.met:
            return None
        reason = self._why_stuck()
        self._return_to_best()
        return reason

    def _patience(self) -> int:
        """A long filter may show no progress on its way in, until all of it comes into view."""
        blind = self._tracker.far and self._tracker.seen and self._tracker.sure_turns is None
        return _BLIND_PATIENCE_SWEEPS if blind else _PATIENCE_SWEEPS

    def _retry_seized(self) -> bool:
        """Try each screw that seems seized once more, as its motor may have been set up wrongly."""
        screws = self._screws
        fresh = screws.seized & ~self._retried
        self._retried |= fresh
        names = np.array(self._names)[fresh].tolist()
        if not (names and self._job.screws.set_up_again(names)):
            return False
        ways = np.sign((self._target - screws.offsets) * screws.laws.drawn * screws.laws.senses)
        self._move(_RETRY_TURNS * ways * fresh)
        return True

    def _preset(self) -> None:
        drawn = {n: law.depth_turns for n, law in self._design.screws.items() if law.depth_turns}
        depths = {name: turns - _SHORT_OF_DRAWN_TURNS for name, turns in drawn.items()}
        learned = recalled(self._job.learned, "screws", "depth_turns")
        depths |= {name: turns - _SHORT_OF_LEARNED_TURNS for name, turns in learned.items()}
        if self._flush_turns is None or np.abs(self._positions() - self._flush_turns).max() > 0.1:
            return
        flush = dict(zip(self._names, self._flush_turns.tolist(), strict=True))
        if wanted := {
            n: flush[n] + turns for n, turns in depths.items() if n in flush and turns > 0
        }:
            self._approach.move_to(wanted)
            self._measure(rough=True)
            self._start_tracking()

    def _start_tracking(self) -> None:
        job, flush = self._job, self._design.starts_flush and not self._positions().any()
        self._tracker = Tracker(
            self._observer, self._design, recall(job.learned), job.latest.network, flush=flush
        )
        self._screws = self._tracker.screws
        self._screws.may_miss = any(getattr(job.screws[n], "play_turns", 0) for n in self._names)

    def _learn(self, measurement: Measurement) -> None:
        self._learned_from = measurement
        self._tracker.learn(measurement.network, self._positions(), self._target)
        for index in np.flatnonzero(self._screws.lagged & bool(self._tracker.seen)):
            self._approach.allow_more_backlash(self._names[index])

    def _plan(self) -> tuple[RealArray, NDArray[np.bool_]]:
        """Return the changes to make in the entries, and the screws to make them with."""
        screws, resonators = self._screws, self._reference.resonators
        if self._tracker.seen is None or self._tracker.out_of_band:
            return self._target - screws.offsets, resonators & ~screws.seized
        return self._trim() if self._tracker.sees_all else self._work_inwards()

    def _work_inwards(self) -> tuple[RealArray, NDArray[np.bool_]]:
        screws, seen, resonators = self._screws, self._tracker.seen, self._reference.resonators
        changes, free = self._target - screws.offsets, ~screws.seized
        assert seen is not None
        chosen = free & (np.abs(changes) > 1.5 * screws.sigma)
        # A doubtful fit bends couplings to make up for resonators that it has misplaced.
        chosen &= resonators | (seen.sigma < NEAR)
        hidden = np.flatnonzero(resonators & np.isinf(seen.sigma))
        # Only when the known ones are near is the fit's guess at the next one worth a move.
        if len(hidden) and np.abs(changes[chosen]).max(initial=0) < _PROBE:
            probed = hidden[[0] if seen.traces.one_path else [0, -1]]
            changes[probed] = np.clip((self._target - seen.offsets)[probed], -_PROBE, _PROBE)
            chosen[probed] = free[probed]
        return changes, chosen

    def _trim(self) -> tuple[RealArray, NDArray[np.bool_]]:
        screws, seen = self._screws, self._tracker.seen
        assert seen is not None
        offsets, chosen = screws.offsets, ~screws.seized
        near = np.abs(offsets - self._target).max() < 3 * NEAR
        self._room = room = Target(
            self._reference, self._goal, seen.model, seen.traces if near else None
        )
        if near:
            room.allow_for_noise(self._last_complete().network)
        # A limit counts only within a turn, where the slope is known. A seized screw has no room.
        room_turns = self._room_turns() * chosen
        reach = screws.reach(room_turns.clip(-1, 1))
        reach = np.where(np.abs(room_turns) < 1, reach, np.copysign(np.inf, reach))
        low, high = offsets + reach.min(axis=0), offsets + reach.max(axis=0)
        # From further off, a fit cannot tell the unit's strays well enough to allow for them.
        if np.abs(offsets - np.clip(self._target, low, high)).max() < LINEAR:
            starts = np.clip([self._first_target, self._target], low, high)
            best = room.best(
                min(starts, key=room.usage), low, high, self._last_complete().noise_margin
            )
            # A target that misses anyway is not worth a long journey.
            self._target = best if room.usage(best) < _HOPELESS else starts[0]
        self._pinned = (self._target <= low + 1e-6) | (self._target >= high - 1e-6)
        changes = self._target - offsets
        return changes, chosen & ~self._not_worth_a_visit(changes, room)

    def _not_worth_a_visit(self, changes: RealArray, room: Target) -> NDArray[np.bool_]:
        """An operator or a gantry visits as few screws as leave half of the room that there is."""
        screws = [self._job.screws[name] for name in self._names]
        left = np.array([getattr(each, "visit_s", 0) > 0 or not each.motorised for each in screws])
        sizes, enough = np.abs(changes), (1 + room.usage(self._target)) / 2 if left.any() else 0
        while left.any() and room.usage(self._target - changes * left) > enough:
            left[np.argmax(np.where(left, sizes, -1))] = False
        return left

    def _retreat(self) -> RealArray | None:
        """If a move has lost sight of the whole filter, return the turns that undo half of it."""
        sure_turns, seen = self._tracker.sure_turns, self._tracker.seen
        if sure_turns is None or seen is None or np.isfinite(seen.sigma).any():
            return None
        return (sure_turns - self._positions()) / 2 * ~self._screws.seized

    def _move(self, turns: RealArray) -> None:
        screws, before = self._screws, self._positions()
        wanted = {
            n: float(to) for n, to, by in zip(self._names, before + turns, turns, strict=True) if by
        }
        play_turns = self._approach.move_to(wanted)
        screws.moved(
            self._positions() - before, np.array([play_turns.get(n, 0.0) for n in self._names])
        )
        left = np.hypot(self._target - screws.offsets, screws.sigma).max()
        room = min(float(self._goal.bounds.width[0].min()), _WIDEST_ROOM)
        self._measure(rough=left > _LIKELY_MET * room or not self._tracker.sees_all)

    def _positions(self) -> RealArray:
        return np.array([self._job.screws[name].position_turns for name in self._names])

    def _room_turns(self) -> RealArray:
        """Return how far each screw can go out and in. A flush screw goes no further out."""
        low, high = np.transpose([self._job.screws[name].limits_turns for name in self._names])
        if self._flush_turns is not None and (
            self._design.starts_flush or self._tracker.seen is None
        ):
            low = np.maximum(low, self._flush_turns)
        take_up = np.array([self._approach.take_up_turns[name] for name in self._names])
        room = np.array([low + take_up, high]) - self._positions()
        return np.array([np.minimum(room[0], 0), np.maximum(room[1], 0)])

    def _limited(self) -> NDArray[np.bool_]:
        """Return the resonators' screws that are at a limit, and should go further."""
        screws = self._screws
        inwards = (self._target - screws.offsets) * screws.reach(
            np.full(len(self._names), 0.01)
        ) > 0
        out_turns, in_turns = self._room_turns()
        return self._reference.resonators & (np.where(inwards, in_turns, -out_turns) < 0.01)

    def _measure(self, rough: bool) -> Measurement:
        """Sweep fewer points while the goal is out of reach."""
        job, grid_hz = self._job, self._goal.frequencies_hz
        few_hz = job.frequencies_hz
        if few_hz is None and rough:
            near = np.abs(self._reference.model.band.omega(grid_hz)) < 2.5
            few_hz = grid_hz[:: max(near.sum() // max(_ROUGH_POINTS, 8 * len(self._names)), 1)]
        measurement = job.measure(few_hz)
        if not measurement.complete and self._goal.holds(measurement.network):
            return job.measure()
        return measurement

    def _done(self) -> bool:
        """Say whether the goal is met, and not only by the luck of the analyser's own errors."""
        job = self._job
        spare = self._second_looks and job.max_sweeps - len(job.measurements) >= _PATIENCE_SWEEPS
        if not (job.latest.met and spare):
            return job.latest.met
        self._second_looks -= 1
        return not self._may_be_luck(job.latest.network)

    def _may_be_luck(self, sweep: skrf.Network) -> bool:
        goal, seen = self._goal, self._tracker.seen
        if not isinstance(goal, GoldenGoal):
            # What no filter explains is the analyser's error, and it may hide that much again.
            poor = seen is not None and seen.rms_error > MODEL_ERROR
            return poor and goal.usage(sweep.f, sweep.s).max() > _THIN_PASS
        # At a null of the golden trace, the analyser's own leakage is most of what it reads. A
        # reflection of twice that size and the opposite phase then reads the same in magnitude.
        golden = goal.golden.s[:, 0, 0]
        apart = np.abs(sweep.s[:, 0, 0] - golden)
        # Another unit's ports have other phases, and then the phase tells nothing.
        same_ports = apart.max() < 0.1 + 2 * goal.epsilon
        return same_ports and apart[np.abs(golden) < NEAR].max(initial=0) > 1.2 * goal.epsilon

    def _remember(self) -> None:
        depths_turns = {}
        if self._job.latest.met and self._flush_turns is not None:
            depths = (self._positions() - self._flush_turns).tolist()
            depths_turns = dict(zip(self._names, depths, strict=True))
        found = self._screws.experience()
        remember(self._job.learned, found, self._approach.take_up_turns, depths_turns)

    def _last_complete(self) -> Measurement:
        """Noise is judged by this one: in a sparse sweep, the trace's bends look like noise."""
        return next(m for m in reversed(self._job.measurements) if m.complete)

    def _lost_in_noise(self) -> bool:
        """Noise alone makes an error of up to four margins. With more, the margin may be bends."""
        margin, goal = self._last_complete().noise_margin, self._goal
        return isinstance(goal, GoldenGoal) and goal.epsilon < margin > self._job.latest.error / 4

    def _return_to_best(self) -> None:
        job = self._job
        best = min(job.measurements, key=lambda measurement: measurement.error)
        if best.error < 0.8 * job.latest.error:
            free = np.array(self._names)[~self._screws.seized].tolist()
            self._approach.move_to({name: best.positions_turns[name] for name in free})

    def _why_stuck(self) -> str:
        def named(screws: NDArray[np.bool_]) -> str:
            return ", ".join(np.array(self._names)[screws])

        seen, room, screws = self._tracker.seen, self._room, self._screws
        if screws.seized.any():
            seized = named(screws.seized)
            return f"turning has no effect (seized, stalled or at an end stop?): {seized}"
        if (limited := self._pinned if self._tracker.sees_all else self._limited()).any():
            at = zip(np.array(self._names)[limited], self._positions()[limited], strict=True)
            limits = ", ".join(f"{name} ({turns:+.2f} turns)" for name, turns in at)
            if seen is None or (self._tracker.sees_all and seen.settled):
                return f"at a travel limit, and more is needed: {limits}"
            return f"at a travel limit on a doubtful fit, so perhaps the wrong way: {limits}"
        # Noise alone puts the worst of many points about as far out again as the margin.
        if (
            isinstance(self._goal, GoldenGoal)
            and 2.5 * self._last_complete().noise_margin > self._goal.epsilon
        ):
            return (
                "the traces are too noisy for this epsilon; narrow the IF bandwidth or average more"
            )
        assert seen is not None
        if not seen.settled and seen.rms_error > 0.01:
            return (
                f"the sweeps do not fit the design (rms error {seen.rms_error:.3f}); "
                "the filter may be too far detuned, or the analyser not calibrated"
            )
        if room is None or not self._tracker.sees_all:
            return f"the sweeps do not show these screws: {named(seen.sigma >= IN_VIEW)}"
        return room.why_missed(
            self._target,
            screws.reach(np.array([self._job.screws[n].step_turns for n in self._names])),
            self._last_complete().noise_margin,
        )
