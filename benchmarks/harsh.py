"""One long campaign on `ku12-harsh`, with every move checked against the coils. Exits 1 on a miss.

The bench loses steps and gains backlash, which no driver can know of. So each count is held against
a flawless motor on the same wires. A position is lost if the two differ by more than the doubt that
the driver states. A run overruns if a screw passes its limits or reaches its stop.
"""

import argparse
import json
import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

from table import Row, report

from mwbench.drivers.motion.screws import ScrewSet
from mwbench.scenarios.campaigns.plan import Plan
from mwbench.scenarios.campaigns.running import Options, run_campaign
from mwbench.scenarios.jobs.tune.trial import TuningTrial
from mwbench.twin.physical.shaft import Shaft

STEPS_PER_TURN = 2048
_KINDS = ("lost_steps", "stray_steps", "overrun_steps")
_HALF_STEPS = (0b1100, 0b0100, 0b0110, 0b0010, 0b0011, 0b0001, 0b1001, 0b1000)


class WatchedShaft(Shaft):
    """It also follows the field as a rotor would that never slips."""

    steps = lowest = highest = 0.0

    def drive(self, coils: Any, start_s: float, interval_s: float = 1.0, count: int = 1) -> None:
        places = [_place(pattern) for pattern in coils]
        cycles = max(count // len(places) - 2, 0)
        for done in range(count - cycles * len(places)):
            if done == len(places):
                cycle_began = self.steps
            if (place := places[done % len(places)]) is not None:
                ahead = (place - self.steps + 2) % 4 - 2
                self.steps += 0 if ahead == -2 else ahead
            if done == 2 * len(places) - 1:
                self.steps += cycles * (self.steps - cycle_began)
        self.lowest, self.highest = min(self.lowest, self.steps), max(self.highest, self.steps)
        super().drive(coils, start_s, interval_s, count)

    def drive_trains(self, coils: Any, trains: Any, count: int) -> None:
        for start_s, interval_s, length in trains:
            self.drive(coils, start_s, interval_s, length)
            coils = coils[length % len(coils) :] + coils[: length % len(coils)]


def _place(pattern: int) -> float | None:
    """Two opposite coils cancel."""
    for opposite in (0b1010, 0b0101):
        if pattern & opposite == opposite:
            pattern ^= opposite
    return _HALF_STEPS.index(pattern) / 2 if pattern else None


@contextmanager
def watching() -> Iterator[dict[str, float]]:
    """Yield the worst so far, in steps: beyond a doubt, a move's ends and the limits."""
    worst = dict.fromkeys(_KINDS, 0.0)
    shafts: list[WatchedShaft] = []
    turn = ScrewSet.turn

    def made(*parts: Any) -> Shaft:
        shafts.append(WatchedShaft(*parts))
        return shafts[-1]

    def checked(screws: ScrewSet, turns: dict[str, float]) -> None:
        pairs = dict(zip(screws, shafts[-len(screws) :], strict=True))
        ends, limits = {}, {name: screws[name].limits_turns for name in screws}
        for name, shaft in pairs.items():
            ends[name] = shaft.steps, shaft.steps + turns.get(name, 0) * STEPS_PER_TURN
            shaft.lowest = shaft.highest = shaft.steps
        try:
            turn(screws, turns)
        finally:
            last = dict.fromkeys(_KINDS, 0.0)
            for name, shaft in pairs.items():
                shaft.energised  # noqa: B018  It brings the shaft up to date.
                screw, (low, high) = screws[name], limits[name]
                off = abs(shaft.steps - screw.position_turns * STEPS_PER_TURN)
                found = {
                    "lost_steps": off - screw.doubt_turns * STEPS_PER_TURN,
                    "stray_steps": max(
                        shaft.highest - max(ends[name]), min(ends[name]) - shaft.lowest
                    ),
                    "overrun_steps": max(
                        shaft.highest - high * STEPS_PER_TURN, low * STEPS_PER_TURN - shaft.lowest
                    ),
                }
                last = {key: max(last[key], round(found[key], 3)) for key in _KINDS}
            worst.update({key: max(worst[key], last[key]) for key in _KINDS})
            worst["last_lost_steps"] = last["lost_steps"]

    with (
        patch("mwbench.scenarios.bench.motor_boards.Shaft", made),
        patch.object(ScrewSet, "turn", checked),
    ):
        yield worst


@dataclass(frozen=True)
class WatchedTrial(TuningTrial):
    def run(self, scenario: Any) -> dict[str, Any]:
        with watching() as worst:
            return super().run(scenario) | worst


def measure(runs: int, seed: int, jobs: int | None, folder: Path) -> list[Row]:
    from harsh import WatchedTrial  # By a name that the workers can import.

    unset: dict[str, Any] = {"target": None, "overrides": (), "grid": ()}
    plan = Plan(lambda _: WatchedTrial("model"), "ku12-harsh", runs=runs, seed=seed, **unset)
    folder.mkdir(parents=True, exist_ok=True)
    run_campaign(plan, Options(jobs, 120, 0, None), folder, lambda *_: None)
    records = [json.loads(line) for line in (folder / "runs.jsonl").read_text().splitlines()]

    def count(label: str, chosen: Any, most: float = 0) -> Row:
        seeds = [str(record["seed"]) for record in records if chosen(record)]
        return Row(label, " ".join(seeds[:20]) * (len(seeds) < 50), len(seeds), most=most)

    return [
        count(f"Not tuned, of {len(records)}", lambda run: not run["tuned"], math.inf),
        count("False passes", lambda run: run["ending"] == "false-claim"),
        count("Crashes and hangs", lambda run: run["ending"] in ("crash", "hang")),
        count("Ended by a fault", lambda run: run["ending"] == "fault"),
        count("Overruns", lambda run: run.get("overrun_steps") or run.get("stops_reached")),
        count("Lost positions, after any move", lambda run: run.get("lost_steps")),
        count("  and still after the last", lambda run: run.get("last_lost_steps")),
        count("Runs with a stated doubt", lambda run: run.get("doubt_turns"), math.inf),
        Row("Furthest stray in steps", "", max(run.get("stray_steps", 0) for run in records)),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=200_000)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out", type=Path, help="Keep the runs here, and resume from them.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as spare:
        rows = measure(options.runs, options.seed, options.jobs, options.out or Path(spare))
    report(rows)
