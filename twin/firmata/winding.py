"""Which pins are high at each step count, as a configure message sets it up."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

from .pins import pin_set

# By wire count and half stepping. Each word is one count, with the pins in the order configured.
_SEQUENCES = {
    (2, False): "01 11 10 00",
    (3, False): "001 100 010",
    (3, True): "001 101 100 110 010 011",
    (4, False): "1010 0110 0101 1001",
    (4, True): "1000 1010 0010 0110 0100 0101 0001 1001",
    (1, False): "01 00",  # Step and direction, between pulses: forwards, and backwards.
}


@dataclass(frozen=True)
class Winding:
    """Pin sets and levels are integers with one bit a pin."""

    pins: int
    off: int
    levels: tuple[int, ...]
    pulsed: int = 0
    """The step pin of a step-and-direction driver."""
    enable: int = 0
    enable_off: int = 0

    @classmethod
    @lru_cache(maxsize=256)
    def of(
        cls, wires: int, step_type: int, pins: bytes, invert_mask: int, enable_pin: bytes
    ) -> "Winding | None":
        """Return None for a kind of motor that the firmware does not know."""
        if wires > 2 and step_type > 1:
            return None
        words = _SEQUENCES.get((wires, wires > 2 and step_type == 1))
        if words is None:
            return None
        # For a step driver, bit 0 is the direction's: the reverse of the protocol's document.
        by_bit = pins[::-1] if wires == 1 else pins
        off = pin_set(pin for n, pin in enumerate(by_bit) if invert_mask >> n & 1)
        levels = tuple(
            off ^ pin_set(pin for pin, level in zip(pins, word, strict=True) if level == "1")
            for word in words.split()
        )
        pulsed, enable = pin_set(pins[:1]) * (wires == 1), pin_set(enable_pin)
        return cls(pin_set(pins), off, levels, pulsed, enable, enable * (invert_mask >> 4 & 1))

    def levels_from(self, position: int, direction: int) -> tuple[int, ...]:
        """Return one cycle of levels, beginning with those for `position`."""
        return self._cycles[direction][position % len(self.levels)]

    @cached_property
    def _cycles(self) -> dict[int, list[tuple[int, ...]]]:
        counts = range(period := len(self.levels))
        return {
            way: [tuple(self.levels[(at + way * n) % period] for n in counts) for at in counts]
            for way in (1, -1)
        }
