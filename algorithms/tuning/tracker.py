"""What the `model` tuner believes of a unit, from all its sweeps and moves so far.

Each sweep is read by `far_off` while the resonators lie together outside the band, and by the
`observer` once that gives a fit to be believed. Both readings go into the one `screw_model`, whose
prediction for the next sweep is where the next fit starts.
"""

import numpy as np
import skrf

from ...models.arrays import RealArray
from ...models.tunable import TunableFilter
from .far_off import OUT_OF_BAND, FarOff, fit_far_off, is_opaque
from .observer import Observation, Observer
from .screw_laws import Experience
from .screw_model import ScrewModel, Start

IN_VIEW = 0.1
"""An entry that a sweep fixes this well needs no probing."""
NEAR = 0.02
"""An error in the entries changes S11 by about as much, so beyond this no goal is met."""
LINEAR = 0.4
"""Within this of its target, a filter keeps its shape, and a fit misses it in the same way."""


class Tracker:
    """It begins from a `first` sweep, which `learn` must then be given too."""

    def __init__(
        self,
        observer: Observer,
        design: TunableFilter,
        known: Experience,
        first: skrf.Network,
        *,
        flush: bool,
    ) -> None:
        self._observer, self._reference = observer, observer.reference
        self.seen: Observation | None = None
        """The last full fit. There is none while the resonators are followed from afar."""
        self.sure_turns: RealArray | None = None
        """Where the screws stood for the last fit that showed every entry, beyond doubt."""
        self.far: FarOff | None = None
        """Set if the resonators began together, on one side of the band."""
        self._far_sweeps = [traces := observer.traces(first)]
        resonators = self._reference.resonators
        start = Start(np.zeros(len(resonators)), self._reference.unknown_sigma, 0.0)
        if is_opaque(traces):
            far = fit_far_off(self._reference, [traces], None, above=flush)
            if far.side or flush:
                self.far, omega = far, float(far.end_omega.mean())
                # Backed-out screws leave the couplings further off than detuned ones do.
                sigma = np.where(resonators, 0.3 + 0.1 * abs(omega), 2 * start.sigma)
                start = Start(-omega * resonators, sigma, abs(omega) / 2)
        self.screws = ScrewModel(design, start, known)

    @property
    def out_of_band(self) -> bool:
        """Whether the resonators have yet to be brought in."""
        mean = self.screws.offsets[self._reference.resonators].mean()
        return self.far is not None and bool(abs(mean) > OUT_OF_BAND)

    @property
    def sees_all(self) -> bool:
        return self.seen is not None and bool(self.seen.sigma.max() < IN_VIEW)

    def learn(self, sweep: skrf.Network, positions_turns: RealArray, target: RealArray) -> None:
        screws, far = self.screws, self._followed_from_afar(sweep)
        if far and far.beyond_span:
            return
        # Room for a motor that turned the wrong way or not at all, and for drift.
        widest = np.maximum(screws.sigma, self._reference.unknown_sigma)
        seen = self._observer.observe(
            sweep, screws.offsets, np.minimum(2 * screws.sigma + NEAR, widest)
        )
        # A deep resonator looks much the same on the other side, where none can be yet.
        parted = np.ptp(np.sign(seen.offsets[self._reference.resonators]))
        if far and self.out_of_band and (parted or not seen.settled):
            return
        self.seen = seen
        if sure := seen.settled and bool(np.isfinite(seen.sigma).all()):
            if self.far and self.sure_turns is None:
                screws.forget_sweeps()  # Those from afar could not tell the ports from the filter.
            self.sure_turns = positions_turns
        # What a fit misses changes only as the filter does, so near the target it is a constant.
        away = np.clip(np.abs(seen.offsets - target).max() / LINEAR, 0.1, 1)
        screws.saw(seen.offsets, seen.sigma * (away if self.sees_all else 1), sure=sure)

    def _followed_from_afar(self, sweep: skrf.Network) -> FarOff | None:
        """Follow the resonators by the reflected phase, for as long as that works."""
        if self.far is None or self.seen:
            return None
        if self.screws.moves:
            self._far_sweeps.append(self._observer.traces(sweep))
            now = -self.screws.offsets[self._reference.resonators].mean()
            expected = np.append(self.far.end_omega.mean(axis=1), now)
            self.far = fit_far_off(self._reference, self._far_sweeps, expected)
        if self.far.fits or not self.screws.moves:
            self._observer.expect_ports(self.far.ports)
        if not self.far.fits:
            return None
        self.screws.saw(self.far.offsets, self.far.sigma)
        return self.far
