"""What the screws of a filter do, as a function of some unknowns, and what is expected of those.

Screw j changes its own matrix entry at the rate

    drawn slope · grip_j · exp(u(t) + c_j·t)        after t turns.

Screws of a kind share the curve u, so the visible ones teach the tuner about the hidden ones. A
grip is 1 for a screw like its fellows, −1 for a reversed motor and 0 for a seized one. Each screw
also pulls the entries beside it. `screw_model` fits the unknowns.

The curve u is a constant, a straight line, and a bend at each knot either way. The bends come last
among the unknowns, the nearest first, so those that no screw has reached are cut off by a slice.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.arrays import RealArray
from ...models.topology import Entry
from ...models.tunable import TunableFilter


class _Kind(NamedTuple):
    pull_sigma: float
    """How far its pull on a neighbouring entry may be from the drawing's, for the whole kind."""
    own_pull_sigma: float
    """How far one screw's may be from its kind's, besides `SPREAD` of that."""


# Field solutions give pulls near 1 for an inner iris's screw, and near 6 for an end iris's.
KINDS = {
    "resonator": _Kind(0.02, 0.002),
    "coupling": _Kind(0.7, 0.05),
    "end coupling": _Kind(3.0, 0.05),
    "cross-coupling": _Kind(0.7, 0.05),
}
# The priors, as standard deviations. A drawing's slope may be out by five times, at two of them.
_LOG_SLOPE, _LEARNED_LOG_SLOPE = 0.8, 0.15
SPREAD = 0.25
"""Between the screws of a kind, as a fraction: of the slope, the curvature and the pulls."""
_CURVATURE_PER_TURN = 0.05
_UNDRAWN_CURVATURE_PER_TURN, _FLUSH_CURVATURE_PER_TURN = 0.15, 0.3
"""Where the drawing gives none, and from flush. Each is both a mean and a deviation."""
_LEAST_BEND_PER_TURN = 0.01
_KNOTS_TURNS = np.concatenate([np.arange(0.5, 8), np.arange(9, 30, 3)])
# A basis function for each of a screw's `own` unknowns: none for its grip, t for c_j, and then u's.
_BASIS_KNOTS_TURNS = np.concatenate([[0, 0, -1, 0], np.repeat(_KNOTS_TURNS, 2)])
_BASIS_SIGNS = np.concatenate([[0, 1, 0, 1], np.tile([1, -1], len(_KNOTS_TURNS))])
_BASIS_FLOORS = np.where(_BASIS_KNOTS_TURNS > 0, 0, -np.inf)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


@dataclass(frozen=True)
class Experience:
    """What earlier units showed, near their tuned positions."""

    gains: Mapping[str, float] = field(default_factory=dict)
    """Each screw's slope, as a multiple of the drawing's."""
    pulls: Mapping[str, float] = field(default_factory=dict)
    """What each kind's pull exceeds the drawing's by."""
    curvatures_per_turn: Mapping[str, float] = field(default_factory=dict)


def kind_of(entry: Entry, order: int) -> str:
    row, column = entry
    if column - row != 1:
        return "resonator" if row == column else "cross-coupling"
    return "end coupling" if row == 0 or column == order + 1 else "coupling"


class ScrewLaws:
    """Turns count from where the screws first stood, and are shaped (…, screws)."""

    def __init__(self, design: TunableFilter, known: Experience) -> None:
        laws, names = list(design.screws.values()), list(design.screws)
        kinds = [kind_of(law.entry, design.tuned.order) for law in laws]
        self._names, self._kind = names, np.array([list(KINDS).index(kind) for kind in kinds])
        self.drawn = np.array([law.per_turn for law in laws])
        self.resonators = self._kind == 0
        self.experienced = np.array([name in known.gains for name in names])

        # A coupling's screw pulls its resonators, and a resonator's loads its couplings.
        entries = np.array([law.entry for law in laws])
        beside = (entries[:, None, :, None] == entries[:, None]).any(axis=(2, 3))
        pulled, pulling = np.nonzero(beside & (self.resonators[:, None] != self.resonators))
        self._pulled, self._pulling, self._pull_kind = pulled, pulling, self._kind[pulling]
        self._pull_signs = np.sign(self.drawn[pulled] * self.drawn[pulling])
        drawn_pulls = design.sensitivity[pulled, pulling] / self.drawn[pulling]

        curves = np.zeros((len(_BASIS_SIGNS) - 2, len(KINDS)))
        self._curvature_sigma, self._log_slope_sigma = np.zeros((2, len(KINDS)))
        for index, kind in enumerate(KINDS):
            alike = self._kind == index
            drawn = [law.curvature_per_turn for law, its in zip(laws, alike, strict=True) if its]
            stated = known.curvatures_per_turn.get(kind, float(np.mean(drawn or 0)))
            # From flush, a slope typically grows ninefold over the first few turns.
            guess = _UNDRAWN_CURVATURE_PER_TURN * (not stated)
            curves[1, index] = stated or guess
            self._curvature_sigma[index] = max(guess, _CURVATURE_PER_TURN)
            learned = self.experienced[alike].any()
            self._log_slope_sigma[index] = _LEARNED_LOG_SLOPE if learned else _LOG_SLOPE
        self._kind_pull_sigma, self._own_pull_sigma = np.array(list(KINDS.values())).T
        self._kind_pull_sigma *= np.where([kind in known.pulls for kind in KINDS], SPREAD, 1)
        gains = np.array([known.gains.get(name, 1.0) for name in names])
        self._scale = self.drawn * np.abs(gains)
        self.senses = np.sign(gains)
        """−1 where a positive turn takes the screw out, because its motor is reversed."""
        means = {
            "grips": np.sign(gains),
            "curvatures": np.zeros(len(laws)),
            "kind pulls": np.array([known.pulls.get(kind, 0.0) for kind in KINDS]),
            "pulls": drawn_pulls * self._pull_signs,
            "curves": curves.ravel(),
        }
        ends = np.cumsum([0, *map(len, means.values())]).tolist()
        self.at = {name: slice(a, b) for name, a, b in zip(means, ends, ends[1:], strict=False)}
        self.mean = np.concatenate(list(means.values()))
        self.values = self.mean.copy()
        places = np.arange(len(self.mean))
        own = places[self.at["grips"]], places[self.at["curvatures"]]
        self.own = np.vstack([*own, self._curves(places)[:, self._kind]]).T
        """For each screw, the unknowns of its law: its grip, its curvature and its kind's curve."""

    @property
    def grips(self) -> RealArray:
        return self.values[self.at["grips"]]

    def expect_steepening(self) -> None:
        for vector in (self.mean, self.values):
            curvatures = self._curves(vector)[1]
            np.maximum(curvatures, _FLUSH_CURVATURE_PER_TURN, out=curvatures)
        self._curvature_sigma[:] = _FLUSH_CURVATURE_PER_TURN

    def start_at(self, offsets: RealArray) -> None:
        """A slope is given for the tuned depth, and an exponential's is linear in its offset."""
        curvatures = self._curves(self.values)[1, self._kind]
        self._scale *= np.clip(1 + curvatures * offsets / self._scale, 0.5, 2)

    def sigma(self) -> RealArray:
        """Return the priors' deviations. The steeper a curve, the more it may bend and differ."""
        at, sigma = self.at, np.empty(len(self.values))
        curvatures, curves = np.abs(self._curves(self.values)[1]), self._curves(sigma)
        curves[0], curves[1] = self._log_slope_sigma, self._curvature_sigma
        curves[2:] = _LEAST_BEND_PER_TURN + SPREAD * curvatures
        typical = self.mean[at["pulls"]] + self.values[at["kind pulls"]][self._pull_kind]
        sigma[at["grips"]], sigma[at["kind pulls"]] = SPREAD, self._kind_pull_sigma
        sigma[at["curvatures"]] = (_LEAST_BEND_PER_TURN + SPREAD / 2 * curvatures)[self._kind]
        sigma[at["pulls"]] = self._own_pull_sigma[self._pull_kind] + SPREAD * np.abs(typical)
        return sigma

    def basis(self, turns: RealArray) -> RealArray:
        """Return the basis functions at these turns, as far as any of them is not zero."""
        count = 4 + 2 * np.searchsorted(_KNOTS_TURNS, np.abs(turns).max(initial=0))
        basis = (turns * self.senses)[..., None] * _BASIS_SIGNS[:count]
        basis -= _BASIS_KNOTS_TURNS[:count]
        return np.maximum(basis, _BASIS_FLOORS[:count], out=basis)

    def along(self, starts: RealArray, turns: RealArray) -> RealArray:
        """Return the `basis` at the nodes of a quadrature of each of these moves."""
        return self.basis(starts + turns * (_NODES[:, None, None] + 1) / 2)

    def reached(self, basis: RealArray) -> int:
        """Return how many of the unknowns play a part, with this `basis`."""
        return self.at["curves"].start + (basis.shape[-1] - 2) * len(KINDS)

    def log_slopes(self, basis: RealArray) -> RealArray:
        """Return u(t) + c·t."""
        own = self.values[self.own[:, : basis.shape[-1]]]
        return np.minimum(np.maximum(np.einsum("...jk,jk->...j", basis, own), -12), 8)

    def slopes(self, log_slopes: RealArray) -> RealArray:
        """Return the effects of a turn, at a grip of 1."""
        return self._scale * np.exp(log_slopes)

    def gains(self, turns: RealArray) -> RealArray:
        """Return the slopes at these turns, as multiples of the drawing's."""
        return self.grips * self.slopes(self.log_slopes(self.basis(turns))) / self.drawn

    def integrals(self, along: RealArray, turns: RealArray) -> tuple[RealArray, RealArray]:
        """Return each move's effect at a grip of 1, and its logarithm's derivatives.

        These are by the screw's `own` unknowns, and the first, for its grip, is left at 0.
        """
        shares = _WEIGHTS[:, None, None] / 2 * np.exp(self.log_slopes(along))
        slopes = shares.sum(axis=0)
        return self._scale * turns * slopes, np.einsum("nmj,nmjk->mjk", shares / slopes, along)

    def mixing(self) -> RealArray:
        """At [i, j], how entry i changes when screw j changes its own entry by 1."""
        pulls = self.values[self.at["pulls"]] + self.values[self.at["kind pulls"]][self._pull_kind]
        mixing = np.eye(len(self.drawn))
        mixing[self._pulled, self._pulling] = self._pull_signs * pulls
        return mixing

    def derivatives(self, units: RealArray, by_own: RealArray, effects: RealArray) -> RealArray:
        """Return those of what each move adds to each entry, by the unknowns that it has `reached`.

        `units` and `by_own` are its `integrals`, and `effects` what it does to the own entries.
        """
        by_own = by_own * (self.grips * units)[..., None]
        by_own[..., 0] = units
        by_law = np.zeros((*units.shape, self.reached(by_own)))
        by_law[:, np.arange(len(self.own))[:, None], self.own[:, : by_own.shape[-1]]] = by_own
        by_law, pulls = self.mixing() @ by_law, self.at["pulls"]
        by_pull = self._pull_signs * effects[:, self._pulling]
        by_law[:, self._pulled, np.arange(pulls.start, pulls.stop)] = by_pull
        by_law[..., self.at["kind pulls"]] = (
            by_law[..., pulls] @ np.eye(len(KINDS))[self._pull_kind]
        )
        return by_law

    def experience(self, turns: RealArray, telling: NDArray[np.bool_]) -> Experience:
        """Return what the `telling` screws show at these turns."""
        slopes = self.log_slopes(self.basis(turns + np.outer([-0.25, 0.25], self.senses)))
        kinds = {k: telling & (self._kind == i) for i, k in enumerate(KINDS)}
        kinds = {kind: chosen for kind, chosen in kinds.items() if chosen.any()}
        pulls = dict(zip(KINDS, self.values[self.at["kind pulls"]].tolist(), strict=True))
        gains = zip(self._names, self.gains(turns).tolist(), telling, strict=True)
        return Experience(
            {name: gain for name, gain, tells in gains if tells},
            {kind: pulls[kind] for kind in kinds},
            {kind: float(np.mean(2 * (slopes[1] - slopes[0])[at])) for kind, at in kinds.items()},
        )

    def _curves(self, unknowns: NDArray) -> NDArray:
        """Return a view with a row for each of u's basis functions, and a column for each kind."""
        return unknowns[self.at["curves"]].reshape(-1, len(KINDS))
