"""What the driver of any motor controller offers to the screws."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

MOST_STEPS = 2**28 - 1
"""The furthest count that every controller can hold."""


@dataclass(frozen=True)
class MotorWiring:
    """`port` is a device path or a pyserial URL; `pins` are those that drive the motor."""

    port: str
    pins: tuple[int, ...]
    step_driver: bool = False


class Motors(Protocol):
    """Named motors on any number of boards. Counts start from zero when the boards are opened."""

    def close(self) -> None:
        """Switch all coils off and release the ports. Counts stay readable."""

    def __contains__(self, name: str) -> bool: ...

    def count(self, name: str) -> int: ...

    def doubt_steps(self, name: str) -> int:
        """Return by how much the last move may have put this motor off its count."""
        ...

    def visit_s(self, name: str) -> float:
        """See `Screw`, as for `play_turns`."""
        return 0.0

    def play_turns(self, name: str) -> float:
        return 0.0

    def set_up_again(self, name: str) -> bool:
        """See `Screws`. If it returns True, `count` and `doubt_steps` are as after a move."""
        return False

    def move(self, targets: Mapping[str, int]) -> None:
        """Move to these counts. After an exception the motors are stopped; see `doubt_steps`."""
