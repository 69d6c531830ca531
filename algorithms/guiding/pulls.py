"""What each screw does to the entries beside its own, and so which screw made a change."""

from itertools import product

import numpy as np
from scipy.optimize import nnls

from ...models.arrays import RealArray
from ...models.tunable import TunableFilter
from ..fitting.refine import Layout
from ..tuning.reference import Reference
from ..tuning.screw_laws import kind_of
from .tracker import Fit

# For each kind of screw, as multiples of its own effect: the pull to expect from flush if the
# drawing gives none, and the most that is believed. Field solutions give 1 for the screw of an
# inner iris, 6 for that of an end iris, 2 for a combline's, and under 0.1 for a resonator's.
_PULLS = {
    "resonator": (0.0, 0.12),
    "coupling": (1.5, 3.0),
    "end coupling": (4.0, 8.0),
    "cross-coupling": (0.0, 3.0),
}
# A smaller move is lost in the errors of the two fits.
_TELLING = 0.02
# A screw made a change if it leaves less than this share of it unexplained.
_UNEXPLAINED = 0.3


class Pulls:
    """In each matrix, [i, j] is how entry i changes when screw j changes its own entry by 1."""

    def __init__(self, design: TunableFilter, reference: Reference, backed_out: bool) -> None:
        laws, resonators = list(design.screws.values()), reference.resonators
        self._reference = reference
        self._kinds = np.array([kind_of(law.entry, design.tuned.order) for law in laws])
        touching = [[bool(set(a.entry) & set(b.entry)) for b in laws] for a in laws]
        self._beside = touching & (resonators[:, None] != resonators)
        slopes = np.diag(design.sensitivity)
        self._signs = np.sign(np.outer(slopes, slopes)) * self._beside
        typical, most = np.transpose([_PULLS[kind] for kind in self._kinds])
        self.expected = design.sensitivity / slopes
        if backed_out and not self.expected[self._beside].any():
            self.expected += self._signs * typical
        self.most = np.maximum(self._beside * most, np.abs(self.expected))
        self._measured = np.zeros(len(laws), dtype=bool)

    def learn(self, screw: int, changes: RealArray) -> None:
        """Take in what one screw did. Those of its kind that are yet to be turned do likewise."""
        beside = self._beside[:, screw]
        if abs(changes[screw]) < _TELLING or not beside.any():
            return
        pulls = self._within_reach(screw, changes) / changes[screw]
        self._measured[screw] = True
        alike = self._beside & (self._kinds == self._kinds[screw]) & ~self._measured
        self.expected[alike] = self._signs[alike] * (pulls * self._signs[:, screw])[beside].mean()
        self.expected[:, screw] = pulls

    def culprit(self, asked: int, before: Fit, after: Fit) -> tuple[int, float] | None:
        """Return the screw that was turned between two sweeps, and what that added to its entry.

        The one `asked` for has the benefit of the doubt. A fit may shift entries that the trace
        hardly shows, so each screw is tried on the change in the traces themselves, in which the
        model's own errors cancel.
        """
        traces = after.traces
        if len(before.traces) != len(traces):
            return None
        layout, count = Layout(self._reference.screwed, before.model), len(before.offsets)
        start, rows = layout.pack(before.model), len(traces.measured)
        change = traces.measured - before.traces.measured
        wanted = layout.evaluate(start, traces)[0][:rows] + change

        def tried(screw: int) -> tuple[float, int, float]:
            changes = self._within_reach(screw, after.offsets - before.offsets)
            # All that a screw can do is a positive mix of these, or of their opposites.
            reaches = [{1.0} if i == screw else {-m, m} for i, m in enumerate(self.most[:, screw])]
            corners = np.array(list(product(*reaches))).T
            missed = np.inf
            for _ in range(2):
                values, slopes = layout.evaluate(
                    start + np.pad(changes, (0, len(start) - count)), traces
                )
                slopes = slopes[:count, :rows].reshape(count, -1).view(float).T
                left = (wanted - values[:rows]).ravel().view(float) + slopes @ changes
                ways = [(*nnls(slopes @ way, left), way) for way in (corners, -corners)]
                mix, missed, way = min(ways, key=lambda each: each[1])
                changes = way @ mix
            return missed / max(float(np.linalg.norm(change)), 1e-12), screw, float(changes[screw])

        best = own = tried(asked)
        if own[0] > _UNEXPLAINED:
            # Far from the band, a fit is too rough to tell a resonator from what pulls it.
            suspects = np.arange(count) != asked if before.in_band else self.most[asked] == 0
            others = map(tried, np.flatnonzero(suspects).tolist())
            # A coupling's screw, with its pulls, can pass for a resonator's, but not the reverse.
            best = min(
                [own, *others], key=lambda each: each[0] / (1 + self._reference.resonators[each[1]])
            )
        return best[1:] if best is own or best[0] < _UNEXPLAINED * min(own[0], 1) else None

    def _within_reach(self, screw: int, changes: RealArray) -> RealArray:
        reach = self.most[:, screw] * abs(changes[screw])
        return np.clip(changes, -reach, reach)
