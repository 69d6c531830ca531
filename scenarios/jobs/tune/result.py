"""What a tuning run leaves behind."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import skrf

from ....algorithms.tuning.goal import Goal, Reading, Scan
from ....algorithms.tuning.job import Measurement
from ....algorithms.tuning.mask import MaskGoal
from ...files.touchstone import touchstone_text
from ..result import RESULT_FILE, Result, result_file
from .learned import LEARNED_FILE, learned_text
from .margins import Margin, Passband, margins, passband

FALSE_CLAIM_RATIO = 1.25
_TRACES = ("before", "after", "golden")


@dataclass(frozen=True, eq=False, kw_only=True)
class TuneResult(Result):
    _FILES = (
        *(f"{n}.{end}" for n in _TRACES for end in ("s2p", "csv")),
        RESULT_FILE,
        LEARNED_FILE,
    )

    tuner: str
    tuned: bool
    """Whether a fresh, complete sweep met the goal, allowing for its noise."""
    reason: str
    true_error: float | None
    """The error with no noise, as the run ended. None on a real bench."""
    stops_reached: list[str] | None = field(default=None, repr=False)
    """The screws that were turned against a stop or a rod. None on a real bench."""
    figures: dict[str, float] = field(repr=False)
    """What else the goal makes of the measurements, such as an antenna's `sphere_error`."""
    true_figures: dict[str, float] = field(repr=False)
    """Their true values, on a twin."""
    sweeps: int
    points: int
    """Of all sweeps together."""
    wall_time_s: float
    time_spent_s: dict[str, float] = field(repr=False)
    """The bench time, split into `sweeping`, `turning`, `talking` and `waiting`."""
    positions_turns: dict[str, float] = field(repr=False)
    doubt_turns: dict[str, float] = field(default_factory=dict, repr=False)
    """How far a screw may be from its position, if a move was ever cut off or had no effect."""
    travelled_turns: dict[str, float] = field(repr=False)
    settings: dict[str, float] = field(repr=False)
    """The controls that are not screws, as they were left."""
    goal: Goal = field(repr=False)
    golden: skrf.Network | None = field(repr=False)
    """With no golden unit, what the design should read, if the scenario says."""
    measurements: tuple[Measurement, ...] = field(repr=False)
    learned: dict[str, Any] = field(repr=False)
    """What the tuner kept for the next unit of the batch."""
    finished: bool = field(default=True, repr=False)
    """False if a fault or an interruption ended the run, so that there is no verdict."""
    instruments: dict[str, str] = field(default_factory=dict, repr=False)
    """What each instrument says that it is."""
    calibration: str | None = field(default=None, repr=False)
    """What corrected the analyser's sweeps, in words."""

    @property
    def false_claim(self) -> bool:
        """Whether it counts as tuned while the truth is well outside the goal."""
        return self.tuned and (self.true_error or 0) > FALSE_CLAIM_RATIO * self.goal.epsilon

    @property
    def _last_complete(self) -> Measurement:
        return next(each for each in reversed(self.measurements) if each.complete)

    @property
    def error(self) -> float:
        """The error of the last complete measurement."""
        return self._last_complete.error

    @property
    def readings(self) -> tuple[Reading, Reading]:
        """The first reading and the last complete one. If sweeps, they are `before` and `after`."""
        return self.measurements[0].reading, self._last_complete.reading

    @property
    def before(self) -> skrf.Network:
        return self.measurements[0].network

    @property
    def after(self) -> skrf.Network:
        return self._last_complete.network

    @cached_property
    def passband(self) -> Passband | None:
        """In the last complete sweep."""
        return passband(self.scenario, self.goal, self.readings[1])

    @property
    def return_loss_db(self) -> float | None:
        """The least in the passband, in the last complete sweep. None if there is no passband."""
        return self.passband and self.passband.return_loss_db

    @property
    def insertion_loss_db(self) -> float | None:
        """Likewise, the most."""
        return self.passband and self.passband.insertion_loss_db

    @property
    def margin_db(self) -> float | None:
        """The least by which a limit is met, negative for a miss. None with no mask."""
        return self.goal.worst(self.after)[0].margin_db if isinstance(self.goal, MaskGoal) else None

    @cached_property
    def margins(self) -> list[Margin]:
        """Each limit of a mask, or the one of a golden trace, in the last complete sweep."""
        return margins(self.goal, self.readings[1])

    def summary(self) -> dict[str, Any]:
        return {
            **self._values("tuned", "reason", "error", "true_error", "sweeps", "points"),
            **self._values("return_loss_db", "insertion_loss_db", "margin_db"),
            **self.figures,
            **{f"true_{name}": self.true_figures.get(name) for name in self.figures},
            "epsilon": self.scenario.goal.epsilon,
            "wall_time_s": self.wall_time_s,
            "tuner": self.tuner,
            **self._values("doubt_turns", "stops_reached"),
        }

    def _files(self) -> dict[str, str]:
        files = {LEARNED_FILE: learned_text(self.learned)} if self.learned else {}
        for name, reading in zip(_TRACES, (*self.readings, self.golden), strict=True):
            if isinstance(reading, Scan):
                files[f"{name}.csv"] = _scan_text(reading)
            elif reading is not None:
                comment = f"mwbench tune, {self.scenario.target} bench"
                files[f"{name}.s2p"] = touchstone_text(reading, comment)
        history = [
            {
                "sweep": measurement.sweep,
                "points": len(measurement.reading),
                "time_s": measurement.time_s,
                "error": measurement.error,
                "noise_margin": measurement.noise_margin,
                "positions_turns": measurement.positions_turns,
                "settings": measurement.settings,
            }
            for measurement in self.measurements
        ]
        details = self._values("time_spent_s", "positions_turns", "travelled_turns", "settings")
        return files | result_file(self.summary() | details | {"history": history})


def _scan_text(scan: Scan) -> str:
    columns = {scan.axis: scan.positions}
    for name, s in (("s21", scan.s[:, 1, 0]), ("s11", scan.s[:, 0, 0])):
        columns[f"{name}_db"] = 20 * np.log10(np.maximum(np.abs(s), 1e-15))
        columns[f"{name}_deg"] = np.angle(s, deg=True)
    rows = (
        ",".join(f"{value:.6g}" for value in row) for row in zip(*columns.values(), strict=True)
    )
    return "\n".join([",".join(columns), *rows, ""])
