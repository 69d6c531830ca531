"""One unit at a time, through the same drivers and wires as a tuner."""

import math
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from ...algorithms.tuning.goal import Goal
from ...drivers.errors import PositionLostError, SettingError
from ..bench.recording import Tape
from ..bench.session import Bench, open_bench
from ..files.errors import InputError
from ..jobs.tune.goals import goal_of
from ..schema.loader import Overrides, load_scenario
from ..schema.scenario import Scenario
from ..schema.sweep import sweep_grid

_Array = NDArray[np.float32]
_Observation = dict[str, Any]
# A reading has no bound that holds on every bench, and Gymnasium wants a finite one.
_LARGEST = float(np.finfo(np.float32).max)
# An action of one turn moves a setting by this share of its range.
_RANGE_PER_TURN = 1 / 20


def reward_of(error: ArrayLike, epsilon: float) -> NDArray[np.float64]:
    return -np.log10(1 + np.divide(error, epsilon))


class TuningEnv(gymnasium.Env[_Observation, _Array]):
    """An episode is one unit. A step turns the screws, each by at most `max_turns`, and sweeps.

    Settings follow the screws in an action, and have twenty turns from end to end.
    The other arguments are those of `open_bench`.
    """

    def __init__(
        self,
        scenario: str | Path | Scenario = "ku12",
        *,
        target: str | None = None,
        overrides: Overrides = (),
        max_turns: float = 1.0,
        render_mode: None = None,
    ) -> None:
        if not 0 < max_turns < math.inf:
            raise InputError(f"max_turns must be positive and finite, not {max_turns}")
        if render_mode is not None:
            raise InputError(f"render_mode {render_mode!r}: this environment draws nothing")
        self.scenario = load_scenario(scenario, target=target, overrides=overrides)
        self.goal: Goal = goal_of(self.scenario, Tape())
        """That of the present unit."""
        self._max_turns = max_turns
        # A mask is judged on a finer grid than the scenario's, which is the one that an agent sees.
        loaded = self.scenario
        self._seen_hz = sweep_grid(loaded.sweep, loaded.device) if loaded.goal.mask else None
        self._bench: Bench | None = None
        self._sweeps = 0
        with self._open(self.scenario) as bench:
            self.screw_names = tuple(n for n in bench.screws if n not in self.goal.stages)
            """In the order of an action."""
            settings = self.goal.settings(bench.instruments)
            self.setting_names = tuple(settings.values if settings else ())
            self._names = self.screw_names + self.setting_names
            if not self._names:
                raise InputError(f"{self.scenario.name} has no screws to tune")
            observation, _ = self._observe(bench)
        self.action_space = spaces.Box(-max_turns, max_turns, (len(self._names),))
        self.observation_space = spaces.Dict(
            {key: spaces.Box(-_LARGEST, _LARGEST, seen.shape) for key, seen in observation.items()}
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_Observation, dict[str, Any]]:
        """Put the unit of this seed on the bench, or the next of a series, and sweep it."""
        super().reset(seed=seed)
        self.close()
        unit = int(self.np_random.integers(2**63)) if seed is None else seed
        scenario = load_scenario(self.scenario, seed=unit)
        self.goal = goal_of(scenario, Tape())
        self._bench, self._sweeps = self._open(scenario), 0
        observation, info = self._observe(self._bench)
        return observation, info | {"seed": unit}

    def step(self, action: _Array) -> tuple[_Observation, float, bool, bool, dict[str, Any]]:
        if (bench := self._bench) is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        turns, position_lost = self._turns(action), False
        if settings := self.goal.settings(bench.instruments):
            (low, high), now = settings.limits, settings.values
            per_turn = _RANGE_PER_TURN * (high - low)
            settings.set({n: min(max(now[n] + per_turn * turns[n], low), high) for n in now})
        try:
            bench.screws.move_to(self._targets(bench, turns))
        except PositionLostError:
            position_lost = True
        observation, info = self._observe(bench)
        reward = float(reward_of(info["error"], self.goal.epsilon))
        truncated = not info["is_success"] and self._sweeps >= self.scenario.goal.max_sweeps
        info["position_lost"] = position_lost
        return observation, reward, info["is_success"], truncated, info

    def close(self) -> None:
        """Switch the motors off and hand the analyser back. `reset` opens them again."""
        bench, self._bench = self._bench, None
        if bench:
            bench.close()

    def _open(self, scenario: Scenario) -> Bench:
        bench = open_bench(scenario)
        try:
            self.goal.prepare(bench.instruments)
        except BaseException as error:
            bench.close()
            if isinstance(error, SettingError):
                raise InputError(f"cannot sweep the goal's frequencies: {error}") from None
            raise
        return bench

    def _turns(self, action: _Array) -> dict[str, float]:
        turns = np.asarray(action, dtype=float)
        if turns.shape != (len(self._names),) or not np.isfinite(turns).all():
            raise InputError(
                f"an action is one finite number of turns for each of {', '.join(self._names)}"
            )
        turns = turns.clip(-self._max_turns, self._max_turns)
        return dict(zip(self._names, turns.tolist(), strict=True))

    def _targets(self, bench: Bench, turns: dict[str, float]) -> dict[str, float]:
        targets = {}
        for name in self.screw_names:
            if by := turns[name]:
                screw = bench.screws[name]
                low, high = screw.limits_turns
                targets[name] = min(max(screw.position_turns + by, low), high)
        return targets

    def _observe(self, bench: Bench) -> tuple[_Observation, dict[str, Any]]:
        network = judged = self.goal.read(bench.instruments, bench.screws, self._seen_hz)
        error = self.goal.error(network)
        if self._seen_hz is not None and not error:
            judged = self.goal.read(bench.instruments, bench.screws, None)
            error = self.goal.error(judged)
        self._sweeps += 1
        seen = {
            "s": np.stack([np.real(network.s), np.imag(network.s)], axis=-1),
            "positions_turns": [bench.screws[name].position_turns for name in self.screw_names],
            "error": [error],
        }
        if settings := self.goal.settings(bench.instruments):
            seen["settings"] = list(settings.values.values())
        info = {
            "error": error,
            "is_success": bool(error <= self.goal.epsilon and self.goal.holds(judged)),
            "sweeps": self._sweeps,
            "bench_time_s": bench.clock.now_s,
        }
        return {
            key: np.array(value, dtype=np.float32) for key, value in seen.items() if len(value)
        }, info
