"""Decides which channel sweeps when.

A triggered sweep is one event, at its end: the device is then asked how it was at each point's own
time. Triggered sweeps take turns, as there is one source.

A channel that sweeps continuously on the internal trigger runs free and costs no events. Only the
start of its current sweep is kept. When someone looks at it, or is about to change it, the sweeps
that have ended since are counted and the last of them is computed.

Channels that run free do not share the source, as they would on an instrument.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

from ...models.arrays import ComplexArray
from ..physical.dut import Mount
from ..world import World
from .calibration import Calibration, Method
from .channel import Channel, SweepMode
from .stimulus import AnalyserSpec, Stimulus

# A wait for exactly the end of a sweep must see it ended, whichever way the sum was rounded.
_ROUNDING_S = 1e-9


class TriggerSource(Enum):
    INTERNAL = auto()
    EXTERNAL = auto()
    MANUAL = auto()


@dataclass(eq=False)
class _Progress:
    free_since_s: float
    sweeps_done: int = 0
    triggered: int = 0
    """How many sweeps are left of those that a trigger asked for."""


@dataclass(frozen=True, eq=False)
class _Sweep:
    channel: Channel
    start_s: float


class Sweeper:
    """The channels of an analyser, and the trigger system that they share.

    `on_change` is called whenever `busy` or `sweeping` may have changed.
    """

    def __init__(
        self,
        world: World,
        mount: Mount,
        spec: AnalyserSpec,
        preset: Stimulus,
        on_change: Callable[[], None],
    ) -> None:
        self.world = world
        self.spec = spec
        self.preset = preset
        self.channels: dict[int, Channel] = {}
        self.calibrations: dict[str, Calibration] = {}
        """Those that are kept by name. They outlast a reset."""
        self.trigger_source = TriggerSource.INTERNAL
        self.trigger_delay_s = 0.0
        """From an external trigger to the start of its sweep."""
        self.source_on = True
        self.on_new_channel: Callable[[int, Channel], None] = lambda number, channel: None
        """For a dialect whose later channels do not start as the first one does."""
        self.sweeps_ended = 0
        """How often any channel has had new data."""
        self._mount = mount
        self._on_change = on_change
        self._progress: dict[Channel, _Progress] = {}
        self._sweep: _Sweep | None = None

    @property
    def sweeping(self) -> bool:
        """Whether a triggered sweep is under way."""
        return self._sweep is not None

    @property
    def busy(self) -> bool:
        """Whether a triggered, single or group sweep has yet to end."""
        return self.sweeping or any(map(_is_counting, self._progress))

    def reset(self) -> None:
        """Remove every channel, and return to the internal trigger with the source on."""
        for number in list(self.channels):
            self.remove_channel(number)
        self.trigger_source = TriggerSource.INTERNAL
        self.trigger_delay_s = 0.0
        self.source_on = True

    def channel(self, number: int) -> Channel:
        """Return a channel, which comes into being when first named."""
        if number not in self.channels:
            channel = self.channels[number] = Channel(self._mount, self.spec, self.preset)
            self._progress[channel] = _Progress(self.world.now_s)
            self.on_new_channel(number, channel)
        return self.channels[number]

    def remove_channel(self, number: int) -> None:
        channel = self.channels.pop(number)
        del self._progress[channel]
        self._interrupt(channel)
        self._start_next()

    def configure(self, channel: Channel, **changes: Any) -> None:
        """Change fields of a channel's stimulus. If they differ, its sweep starts again."""
        if any(getattr(channel.stimulus, field) != value for field, value in changes.items()):
            stimulus = replace(channel.stimulus, **changes)
            with self._restarting(channel):
                channel.load(stimulus)

    def restart_averaging(self, channel: Channel) -> None:
        with self._restarting(channel):
            channel.sweeps_averaged = 0

    def set_mode(self, channel: Channel, mode: SweepMode) -> None:
        with self._restarting(channel):
            channel.mode = mode
            self._progress[channel] = _Progress(self.world.now_s)

    def set_trigger_source(self, source: TriggerSource) -> None:
        if source is not self.trigger_source:
            with self._restarting(*self._progress):
                self.trigger_source = source
                for progress in self._progress.values():
                    progress.triggered = 0

    def switch_source(self, on: bool) -> None:
        if on != self.source_on:
            with self._restarting(*self._progress):
                self.source_on = on

    def abort(self) -> None:
        """Give up every sweep. Single and group sweeps fall to hold."""
        with self._restarting(*self._progress):
            for channel, progress in self._progress.items():
                progress.triggered = 0
                if _is_counting(channel):
                    channel.mode = SweepMode.HOLD

    def trigger(self, channel: Channel) -> bool:
        """Sweep a channel once, and say whether it was waiting for a trigger."""
        progress = self._progress[channel]
        if self.trigger_source is TriggerSource.INTERNAL or progress.triggered:
            return False
        progress.triggered = 1
        self._start_next()
        return True

    def sweep_once(self, channel: Channel, sweeps: int = 1) -> None:
        """Start a channel's sweep, or several, afresh, whatever its mode and the trigger source."""
        with self._restarting(channel):
            self._progress[channel].triggered = sweeps

    def hold(self, channel: Channel) -> None:
        """Stop sweeping, but let a channel that runs free finish its first sweep."""
        unfinished = self._runs_free(channel) and (
            self.latest(channel) is None or not self._progress[channel].sweeps_done
        )
        self.set_mode(channel, SweepMode.HOLD)
        if unfinished:
            self.sweep_once(channel)

    def latest(self, channel: Channel) -> ComplexArray | None:
        """Return a channel's last whole sweep, or None if these frequencies have had none."""
        self.catch_up(channel)
        return channel.data

    def measure_standard(
        self, channel: Channel, standard: str, ports: Iterable[int], start_s: float
    ) -> None:
        """Keep a sweep of a standard, or of two loads for `isolation`. The device then returns."""
        name = "load" if standard == "isolation" else standard
        raw = channel.read_standard(name, start_s, self.source_on)
        channel.correction.keep(standard, ports, raw)

    def solve(self, channel: Channel, method: Method) -> None:
        """Calibrate a channel from the standards that it has measured, and keep the result."""
        calibration = channel.correction.solve(method, self.spec.kit.definitions)
        for number, each in self.channels.items():
            if each is channel:
                self.calibrations[f"CH{number}_CALREG"] = calibration

    def calibrate(self, channel: Channel, method: Method) -> None:
        """Go through a whole calibration in no time, as if it had been made before."""
        for standard in dict(method.standards):
            self.measure_standard(channel, standard, method.ports, self.world.now_s)
        self.solve(channel, method)

    def time_left_s(self, channel: Channel) -> float | None:
        """Return the time left in the channel's sweep, or in the one that it is queued behind."""
        if self._sweep and channel in self._due():
            channel, start_s = self._sweep.channel, self._sweep.start_s
        elif self._runs_free(channel):
            self.catch_up(channel)
            start_s = self._progress[channel].free_since_s
        else:
            return None
        now_s = self.world.now_s
        # After months of bench time, a nanosecond no longer moves the clock.
        return max(start_s + channel.plan.duration_s - now_s, _ROUNDING_S, math.ulp(now_s))

    @contextmanager
    def _restarting(self, *channels: Channel) -> Iterator[None]:
        """Keep the sweeps that ended before a change, and drop the ones that it cuts short."""
        for channel in channels:
            self.catch_up(channel)
            self._interrupt(channel)
            self._progress[channel].free_since_s = self.world.now_s
        yield
        self._start_next()

    def _interrupt(self, channel: Channel) -> None:
        if self._sweep and self._sweep.channel is channel:
            self._sweep = None

    def _runs_free(self, channel: Channel) -> bool:
        return (
            channel.mode is SweepMode.CONTINUOUS
            and self.trigger_source is TriggerSource.INTERNAL
            and channel in self._progress
            and not self._progress[channel].triggered
        )

    def catch_up(self, channel: Channel) -> None:
        """Take in the sweeps that a channel running free has made since it was last looked at."""
        if not self._runs_free(channel):
            return
        progress, duration_s = self._progress[channel], channel.plan.duration_s
        if sweeps := int((self.world.now_s - progress.free_since_s + _ROUNDING_S) / duration_s):
            progress.free_since_s += sweeps * duration_s
            progress.sweeps_done += sweeps
            self.sweeps_ended += 1
            # Its own stream, so that watching the screen does not change the triggered sweeps.
            generator = self.world.stream("vna.noise.continuous")
            channel.record(progress.free_since_s - duration_s, generator, self.source_on, sweeps)

    def _due(self) -> list[Channel]:
        """Return the channels that are in a triggered sweep or waiting for their turn."""
        internal = self.trigger_source is TriggerSource.INTERNAL
        return [
            c for c, p in self._progress.items() if p.triggered or (internal and _is_counting(c))
        ]

    def _start_next(self, queued: bool = False) -> None:
        if not self._sweep and (due := self._due()):
            delayed = self.trigger_source is TriggerSource.EXTERNAL and not queued
            delay_s = self.trigger_delay_s if delayed else 0
            sweep = self._sweep = _Sweep(due[0], self.world.now_s + delay_s)
            self.world.call_later(delay_s + due[0].plan.duration_s, lambda: self._finish(sweep))
        self._on_change()

    def _finish(self, sweep: _Sweep) -> None:
        if sweep is not self._sweep:
            return
        self._sweep = None
        channel, progress = sweep.channel, self._progress[sweep.channel]
        channel.record(sweep.start_s, self.world.stream("vna.noise"), self.source_on)
        progress.triggered = max(progress.triggered - 1, 0)
        progress.free_since_s = self.world.now_s
        progress.sweeps_done += 1
        self.sweeps_ended += 1
        # The group count is read only now, because clients send it after starting the group.
        wanted = channel.group_count if channel.mode is SweepMode.GROUPS else 1
        if _is_counting(channel) and progress.sweeps_done >= wanted and not progress.triggered:
            channel.mode = SweepMode.HOLD
        self._start_next(queued=True)


def _is_counting(channel: Channel) -> bool:
    return channel.mode in (SweepMode.SINGLE, SweepMode.GROUPS)
