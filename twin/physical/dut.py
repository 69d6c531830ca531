"""A device on the bench, with its controls tied to things that move."""

from collections import deque
from collections.abc import Mapping
from typing import Protocol

import numpy as np

from ...models.arrays import ComplexArray, RealArray
from ...models.device import Device
from .front_end import FrontEnd
from .shaft import Shaft

# While a control moves, a sweep sees it in at most this many states: each costs a model evaluation.
_MOST_STATES = 256
# The response is taken to be constant over the first span of temperature, linear over the second.
_CONSTANT_K = 1e-3
_LINEAR_K = 0.25
_CONNECTIONS_KEPT = 16


class Control(Protocol):
    """Anything whose value is a function of time, such as a screw's position in turns."""

    def value_at(self, times_s: RealArray) -> RealArray:
        """Return the value at each time, which is now or in the recent past."""
        ...


class Mount:
    """Joins the motors' side of the world to the analyser's.

    Without a `temperature` in °C the device is told none, and without a `front_end` the analyser
    sees it as it is.
    """

    def __init__(
        self,
        device: Device,
        controls: Mapping[str, Control] | None = None,
        temperature: Control | None = None,
        front_end: FrontEnd | None = None,
    ) -> None:
        self.device = device
        self.controls = dict(controls or {})
        self.front_end = front_end
        self._temperature = temperature
        self._connections = deque([(0.0, device)], _CONNECTIONS_KEPT)

    @property
    def connected(self) -> Device:
        return self._connections[-1][1]

    def connect(self, device: Device, now_s: float) -> None:
        """Put `device` between the cables. A sweep's earlier points still see what was there."""
        if self._connections[-1][0] == now_s:
            self._connections.pop()
        self._connections.append((now_s, device))

    def s_parameters(self, frequencies_hz: RealArray, times_s: RealArray) -> ComplexArray:
        """Return the response at each frequency as it was at the matching time."""
        points, since_s = len(frequencies_hz), float(times_s.min())
        temperatures_c = self._temperature.value_at(times_s) if self._temperature else None
        warming_k = 0.0 if temperatures_c is None else temperatures_c.max() - temperatures_c.min()
        s = np.empty((points, 2, 2), dtype=complex)
        connected_s, device = self._connections[-1]
        at_rest = {
            name: turns
            for name, control in self.controls.items()
            if isinstance(control, Shaft) and (turns := control.value_since(since_s)) is not None
        }
        if len(at_rest) == len(self.controls) and connected_s < since_s and warming_k < _LINEAR_K:
            s[:] = _drifting(device, frequencies_hz, at_rest, temperatures_c)
            return s
        values = np.array([control.value_at(times_s) for control in self.controls.values()])
        values = values.reshape(len(self.controls), points)
        changed = np.any(np.diff(values) != 0, axis=0)
        if temperatures_c is not None:
            changed |= np.diff(np.trunc((temperatures_c - temperatures_c[0]) / _LINEAR_K)) != 0
        starts = np.flatnonzero(changed) + 1
        connections_s, devices = zip(*self._connections, strict=True)
        connected = np.searchsorted(connections_s[1:], times_s)
        starts = np.union1d(
            starts[:: len(starts) // _MOST_STATES + 1], np.flatnonzero(np.diff(connected)) + 1
        )
        for start, stop in zip([0, *starts], [*starts, points], strict=True):
            state = dict(zip(self.controls, values[:, (start + stop) // 2].tolist(), strict=True))
            device, part = devices[connected[start]], slice(start, stop)
            part_c = None if temperatures_c is None else temperatures_c[part]
            s[part] = _drifting(device, frequencies_hz[part], state, part_c)
        return s


def _drifting(
    device: Device,
    frequencies_hz: RealArray,
    state: Mapping[str, float],
    temperatures_c: RealArray | None,
) -> ComplexArray:
    if temperatures_c is None:
        return device.s_parameters(frequencies_hz, state)
    lowest_c, highest_c = float(temperatures_c.min()), float(temperatures_c.max())
    if highest_c - lowest_c < _CONSTANT_K:
        return device.s_parameters(frequencies_hz, state, (lowest_c + highest_c) / 2)
    cold, warm = (device.s_parameters(frequencies_hz, state, t) for t in (lowest_c, highest_c))
    return (
        cold + (warm - cold) * ((temperatures_c - lowest_c) / (highest_c - lowest_c))[:, None, None]
    )
