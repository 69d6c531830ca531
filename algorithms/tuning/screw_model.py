"""What the screws do, learned from all the moves and sweeps of a run together.

The unknowns are those of the `screw_laws`, where the entries began, and for each move, how far each
screw slipped and each entry wandered.

Every unknown has a prior, and every prior and every observation has a heavy tail (Student's t). So
a surprise is put down to the one cause that explains it most cheaply, be it a grip, a slip or a
wrong fit, and it does not spoil what is known of the other screws. The fit is Gauss–Newton with
reweighting. It is made again after each sweep, so later evidence can overturn an earlier verdict.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve, solve_triangular

from ...models.arrays import RealArray
from ...models.tunable import TunableFilter
from .screw_laws import SPREAD, Experience, ScrewLaws

_MISFIT = 0.02
"""The share of a move's effect that no smooth law predicts."""
_WANDER = 3e-4
"""What an entry changes by between sweeps with no move, such as by drift."""
_IDLE_TURNS, _IDLE_TURNS_FROM_FLUSH = 3, 10
"""How long a whole kind may do nothing. A combline's coupling screws start in no field at all."""
_SHALLOW_OMEGA, _WEAK_GAIN = 0.3, 0.4
"""Chance seldom puts every resonator this high, or makes a slope this share of the drawing's."""
_TELLING_TURNS = 0.2
"""A move this long that does nothing was not lost in a gearbox's backlash."""
_DEGREES_OF_FREEDOM = 3
_MOST_ROUNDS = 12


class Start(NamedTuple):
    """What is expected of the offsets before the first sweep."""

    offsets: RealArray
    sigma: RealArray
    common_sigma: float
    """Of a shift that all resonators share."""


class ScrewModel:
    """Offsets are those of each screw's entry from the reference filter's."""

    def __init__(self, design: TunableFilter, start: Start, known: Experience) -> None:
        self.laws = laws = ScrewLaws(design, known)
        count = len(laws.drawn)
        self.may_miss = False
        """Whether a whole move may do nothing, as when a screwdriver misses its slot."""
        self.backed_out = False
        """Whether the screws started so far out that their laws must steepen on the way in."""
        self._start = start
        self._errors = np.zeros(1 + count)
        """Of the start, common and own. Then for each move, the slips and then the wanders."""
        self._error_widening, self._law_widening = np.ones(1 + count), np.ones(len(laws.values))
        self._turns, self._play_turns = np.zeros((1, count)), np.zeros((0, count))
        self._seen, self._seen_sigma = start.offsets[None].copy(), np.full((1, count), np.inf)
        self._seen_widening = np.ones((1, count))
        self._sure = np.zeros(1, dtype=bool)
        self.offsets, self.sigma = start.offsets, start.sigma
        """As the screws stand now, and the standard deviations."""
        if start.offsets.min() < 0:
            self._expect_steepening()
        self.saw(start.offsets, self._seen_sigma[0])

    def moved(self, turns: RealArray, play_turns: RealArray) -> None:
        """Take in a move, each part good to `play_turns`, and predict the offsets after it."""
        count = len(turns)
        self._turns = np.vstack([self._turns, self._turns[-1] + turns])
        self._play_turns = np.vstack([self._play_turns, play_turns])
        self._seen = np.vstack([self._seen, np.zeros(count)])
        self._seen_sigma = np.vstack([self._seen_sigma, np.full(count, np.inf)])
        self._seen_widening = np.vstack([self._seen_widening, np.ones(count)])
        self._sure = np.append(self._sure, False)
        self._errors = np.append(self._errors, np.zeros(2 * count))
        self._error_widening = np.append(self._error_widening, np.ones(2 * count))
        self._fit(1)

    def saw(self, offsets: RealArray, sigma: RealArray, *, sure: bool = False) -> None:
        """Take in the latest sweep, or with a row for each, the latest few in place of before.

        A `sure` one is never taken for a wrong fit, whatever that costs the laws.
        """
        (offsets, sigma), laws = np.atleast_2d(offsets, sigma), self.laws
        shown = offsets[-1][laws.resonators & np.isfinite(sigma[-1])]
        first = not np.isfinite(self._seen_sigma).any()
        if first and len(shown) > 2 and shown.max() < -_SHALLOW_OMEGA:
            self._expect_steepening()
        self._seen[-len(offsets) :], self._seen_sigma[-len(offsets) :] = offsets, sigma
        self._seen_widening[-len(offsets) :], self._sure[-len(offsets) :] = 1, sure
        if (woken := self._woken()).any():
            self._put_down_to_stalls(woken)
        self._fit(_MOST_ROUNDS)
        if not self.moves and not self.backed_out:
            laws.start_at(self.offsets)
        if (turned := laws.grips * laws.senses < -3 * self._grip_sigma).any():
            laws.senses[turned] *= -1
            self._fit(_MOST_ROUNDS)

    def _woken(self) -> NDArray[np.bool_]:
        """Return the screws whose last move worked, after one that did nothing.

        No law does that, unless the screw was so far out that it had yet to reach the field.
        """
        if self.backed_out or self.moves < 2 or not self._sure[-3:].all():
            return np.zeros(len(self.offsets), dtype=bool)
        turns, changes = (np.diff(each[-3:], axis=0) for each in (self._turns, self._seen))
        effects = np.abs(np.linalg.solve(self.laws.mixing(), changes.T).T)
        drawn = np.abs(self.laws.drawn * turns)
        telling = (np.abs(turns) > _TELLING_TURNS) & (drawn > 3 * self._seen_sigma[-3:].max(axis=0))
        worked = effects[1] > _WEAK_GAIN / 2 * drawn[1]
        return telling.all(axis=0) & worked & (10 * effects[0] * drawn[1] < effects[1] * drawn[0])

    def _put_down_to_stalls(self, screws: NDArray[np.bool_]) -> None:
        """Doubt all the moves of these screws, and fit afresh: the laws have been bent to them."""
        self._play_turns[:, screws] = np.abs(np.diff(self._turns, axis=0))[:, screws]
        self.laws.values[:], self._errors[:] = self.laws.mean, 0
        self._law_widening[:] = self._error_widening[:] = 1

    def _expect_steepening(self) -> None:
        self.backed_out = True
        self.laws.expect_steepening()

    def forget_sweeps(self) -> None:
        self._seen_sigma[:] = np.inf

    @property
    def moves(self) -> int:
        return len(self._play_turns)

    @property
    def seized(self) -> NDArray[np.bool_]:
        """The screws that have been turned a whole turn, and surely did next to nothing.

        A weak screw's effect is small too, but it stands out from the noise.
        """
        grips, sigma, span_turns = np.abs(self.laws.grips), self._grip_sigma, self.explored_turns
        unlike_its_kind = (
            (span_turns >= 1) & (grips < 3 * sigma + 0.01) & (grips + 2 * sigma < 0.15)
        )
        idle_turns = _IDLE_TURNS_FROM_FLUSH if self.backed_out else _IDLE_TURNS
        idle = unlike_its_kind | ((span_turns >= idle_turns) & (np.abs(self._gains()) < 0.005))
        return idle & ((self._turns[1:] != self._turns[:-1]).sum(axis=0) > 2 * self.may_miss)

    @property
    def lagged(self) -> NDArray[np.bool_]:
        """The screws whose last move fell short by far more than their play should allow."""
        count = len(self.offsets)
        if not self.moves:
            return np.zeros(count, dtype=bool)
        slips, widening = (v[-2 * count : -count] for v in (self._errors, self._error_widening))
        turns = self._turns[-1] - self._turns[-2]
        return (widening > 4) & (slips * turns * self.laws.drawn * self._gains() < 0)

    def experience(self) -> Experience:
        """Return what this unit adds to the batch's knowledge. A seized screw says nothing."""
        telling = self.shown(np.full(len(self.offsets), 0.1)) & ~self.seized
        return self.laws.experience(self._turns[-1], telling)

    @property
    def may_steepen(self) -> NDArray[np.bool_]:
        """The screws that seem shallow: all, if the filter began so, and those that are weak."""
        return self.backed_out | (np.abs(self._gains()) < _WEAK_GAIN)

    @property
    def explored_turns(self) -> RealArray:
        """The range over which each screw has been turned."""
        return np.ptp(self._turns, axis=0)

    def shown(self, turns: RealArray | None = None) -> NDArray[np.bool_]:
        """Say whose effect is known about as well as its kind's, over these turns or those made."""
        over = self._turns[0] - self._turns[-1] if turns is None else turns
        return self.effects_of(np.atleast_2d(over))[1][0] < 1.5 * SPREAD

    def reach(self, turns: RealArray) -> RealArray:
        """Return what these further turns, or rows of them, would add to each screw's own entry."""
        units, _ = self.laws.integrals(self.laws.along(self._turns[-1], turns), turns)
        return self.levers * units.reshape(turns.shape)

    def effects_of(self, turns: RealArray) -> tuple[RealArray, RealArray]:
        """Return the own effects of rows of further turns, and their relative deviations."""
        units, by_own = self.laws.integrals(self.laws.along(self._turns[-1], turns), turns)
        by_own[..., 0] = 1 / self.levers
        by_own = by_own.transpose(1, 2, 0)
        taught = by_own[:, : self._explained.shape[-1]]
        explained = self._explained[:, : taught.shape[1], : taught.shape[1]]
        variances = (self._own_variances[:, None, : by_own.shape[1]] @ by_own**2)[:, 0]
        variances -= (explained @ taught * taught).sum(axis=1)
        return self.levers * units, np.sqrt(variances.clip(0, 25)).T

    def _gains(self) -> RealArray:
        return self.laws.gains(self._turns[-1])

    def _predict(
        self, along: RealArray, log_slopes: RealArray
    ) -> tuple[RealArray, RealArray, RealArray]:
        """Return the offsets at every sweep, their derivatives, and the errors' deviations."""
        laws, start, errors, count = self.laws, self._start, self._errors, len(self.offsets)
        turns, mixing, same = self._turns[1:] - self._turns[:-1], laws.mixing(), np.eye(count)
        units, by_own = laws.integrals(along, turns)
        slips, wanders = errors[1 + count :].reshape(-1, 2, count).transpose(1, 0, 2)
        effects = laws.grips * units + slips
        first = start.offsets + errors[0] * laws.resonators + errors[1 : 1 + count]
        offsets = np.concatenate([[first], effects @ mixing.T + wanders]).cumsum(axis=0)

        reached = laws.reached(along)
        jacobian = np.zeros((len(offsets), count, reached + len(errors)))
        by_law, by_error = jacobian[..., :reached], jacobian[..., reached:]
        by_error[..., 0], by_error[..., 1 : 1 + count] = laws.resonators, same
        for move, added in enumerate(laws.derivatives(units, by_own, effects), 1):
            by_law[move] = by_law[move - 1] + added
            column = 1 + 2 * count * move
            by_error[move:, :, column - count : column] = mixing
            by_error[move:, :, column : column + count] = same

        slip_sigma = np.hypot(
            self._play_turns * laws.slopes(log_slopes[1:]), _MISFIT * laws.grips * units
        )
        if self.may_miss:
            # A move that surprises is as likely to have done nothing as to show an odd grip.
            expected = laws.mean[laws.at["grips"]] * units
            missed = np.abs(effects) < np.abs(expected) / 4
            slip_sigma = np.hypot(slip_sigma, missed * expected)
        # A pull follows a law of its own, which is only roughly that of the screw's own entry.
        wander_sigma = np.hypot(_WANDER, 0.1 * np.abs(effects) @ np.abs(mixing - same).T)
        by_move = np.concatenate([slip_sigma, wander_sigma], axis=1).ravel()
        return offsets, jacobian, np.concatenate([[start.common_sigma], start.sigma, by_move])

    def _fit(self, rounds: int) -> None:
        laws, seen = self.laws, np.isfinite(self._seen_sigma)
        seen_sigma = np.hypot(self._seen_sigma[seen], _WANDER)
        basis = laws.basis(self._turns)
        along = laws.along(self._turns[:-1], self._turns[1:] - self._turns[:-1])
        round_, reached, log_slopes = 0, laws.reached(along), laws.log_slopes(basis)
        while True:
            offsets, jacobian, error_sigma = self._predict(along, log_slopes)
            law_sigma = laws.sigma()
            sigma = np.concatenate([law_sigma[:reached], error_sigma])
            old = np.concatenate([self._law_widening[:reached], self._error_widening])
            away = np.concatenate([(laws.values - laws.mean)[:reached], self._errors])
            deviations, old_seen = sigma * np.sqrt(old), self._seen_widening[seen]
            rows, noise = jacobian[seen], seen_sigma**2 * old_seen
            misses = (self._seen - offsets)[seen] + rows @ away
            rows *= deviations
            factor = np.linalg.cholesky(rows @ rows.T + np.diag(noise))
            pull = cho_solve((factor, True), misses, check_finite=False)
            step = pull @ rows * deviations - away
            # The laws are exponential, so no step may change a slope that was in use by over e.
            laws.values[:reached] += step[:reached]
            before, log_slopes = log_slopes, laws.log_slopes(basis)
            if (change := np.abs(log_slopes - before).max()) > 1:
                laws.values[:reached] -= (1 - 1 / change) * step[:reached]
                step, log_slopes = step / change, laws.log_slopes(basis)
            self._errors += step[reached:]
            settled = False
            if rounds > 1 and change < 1:
                new = _widening((away + step) / (sigma + 1e-12))
                new[laws.at["kind pulls"]] = 1  # It is wide enough for any filter.
                self._law_widening[:reached], self._error_widening = new[:reached], new[reached:]
                self._seen_widening[seen] = _widening(pull * noise / seen_sigma)
                self._seen_widening[self._sure] = 1
                ratios = np.concatenate([new / old, self._seen_widening[seen] / old_seen])
                # Before any move the problem is linear, and one round may be all that it needs.
                settled = change < 0.02 and (round_ or not self.moves)
                settled = settled and np.abs(np.log(ratios)).max() < 0.2
            if (round_ := round_ + 1) == rounds or settled:
                break

        # A covariance is the prior's, less what the sweeps have explained.
        told = solve_triangular(factor, rows, lower=True, check_finite=False)
        last = jacobian[-1] * deviations
        self.offsets = offsets[-1] + jacobian[-1] @ step
        self.sigma = np.sqrt(np.abs((last**2).sum(axis=1) - ((last @ told.T) ** 2).sum(axis=1)))
        law_sigma[:reached], own = deviations[:reached], laws.own[:, : along.shape[-1]]
        told = told.T[own] * deviations[own][..., None]
        self._own_variances, self._explained = law_sigma[laws.own] ** 2, told @ told.mT
        self._grip_sigma = np.sqrt(np.abs(self._own_variances[:, 0] - self._explained[:, 0, 0]))
        grips, doubt = laws.grips, 2 * self._grip_sigma
        self.levers = np.where(np.abs(grips) > doubt, grips, doubt * laws.mean[laws.at["grips"]])
        """The grips to plan with. One that is lost in its own doubt is as large as that allows."""


def _widening(deviations: RealArray) -> RealArray:
    """Return the factor on a variance that makes a Gaussian act as Student's t does there."""
    return np.maximum((_DEGREES_OF_FREEDOM + deviations**2) / (_DEGREES_OF_FREEDOM + 1), 1)
