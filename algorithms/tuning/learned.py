"""What one unit teaches about the next of its batch: its screws' laws, backlash and depths."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .screw_laws import Experience


def recall(learned: Mapping[str, Any]) -> Experience:
    return Experience(
        recalled(learned, "screws", "gain"),
        recalled(learned, "kinds", "pull"),
        recalled(learned, "kinds", "curvature_per_turn"),
    )


def recalled(learned: Mapping[str, Any], section: str, key: str) -> dict[str, float]:
    return {name: each[key] for name, each in learned.get(section, {}).items() if key in each}


def remember(
    learned: dict[str, Any],
    found: Experience,
    take_up_turns: Mapping[str, float],
    depths_turns: Mapping[str, float],
) -> None:
    """Average this unit in. `depths_turns` are from flush, and only of a unit that was tuned."""
    screws = learned.setdefault("screws", {})
    for name, gain in found.gains.items():
        screw = screws.setdefault(name, {})
        # A motor's direction is the bench's, so the latest counts, and only the size is averaged.
        screw["gain"] = abs(screw.get("gain", 1.0))
        _average(screw, "units", gain=min(abs(gain), 100))
        screw.update(
            gain=float(np.copysign(screw["gain"], gain)), take_up_turns=take_up_turns[name]
        )
    for name, depth_turns in depths_turns.items():
        _average(screws.setdefault(name, {}), "flush_units", depth_turns=depth_turns)
    for kind, pull in found.pulls.items():
        entry = learned.setdefault("kinds", {}).setdefault(kind, {})
        _average(entry, "units", pull=pull, curvature_per_turn=found.curvatures_per_turn[kind])


def _average(entry: dict[str, Any], count: str, **values: float) -> None:
    entry[count] = entry.get(count, 0) + 1
    for key, value in values.items():
        old = entry.get(key, value)
        entry[key] = round(old + (value - old) / entry[count], 4)
