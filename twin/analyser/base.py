"""What every dialect is built on: an instrument around a `Sweeper`, and groups of commands."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from ...models.arrays import ComplexArray, RealArray
from ..physical.dut import Mount
from ..scpi import ErrorCode, Instrument, Integer, Limits, Real, ScpiError, Wait
from ..world import World
from .arrays import ArrayFormat
from .calibration import CalibrationError
from .channel import Channel
from .disk import Disk
from .stimulus import AnalyserSpec, Stimulus, SweepType
from .sweeper import Sweeper
from .traces import Measurement, TraceFormat, format_trace

_Subsystem = TypeVar("_Subsystem", bound="Subsystem")

TIME_LIMITS_S = Limits(0.0, 100_000.0, 0.0)

POINTS = Integer(lambda commands: commands.model.points)
AVERAGES = Integer(lambda commands: commands.model.averages)
IF_BANDWIDTH = Real(lambda commands: commands.model.if_bandwidth_hz, "HZ")
POWER = Real(lambda commands: commands.model.power_dbm, "DBM")
START = Real(lambda commands: commands.band(commands.sweeper.preset.start_hz), "HZ")
STOP = Real(lambda commands: commands.band(commands.sweeper.preset.stop_hz), "HZ")


@dataclass(frozen=True)
class Model:
    """What sets one product apart from others. The scenario chooses its band."""

    identity: str
    channels: int
    points: Limits
    averages: Limits
    power_dbm: Limits
    if_bandwidth_hz: Limits
    if_filter_hz: Callable[[float], float]
    """Gives the IF bandwidth that it uses when asked for this one."""

    def preset(self, spec: AnalyserSpec) -> Stimulus:
        return Stimulus(
            start_hz=spec.min_hz,
            stop_hz=spec.max_hz,
            cw_hz=min(max(1e9, spec.min_hz), spec.max_hz),
            points=int(self.points.default),
            if_bandwidth_hz=self.if_bandwidth_hz.default,
            power_dbm=self.power_dbm.default,
        )


class AnalyserInstrument(Instrument):
    """Measures the device on `mount`. It starts preset and sweeping."""

    conflicts: tuple[type[Exception], ...] = (CalibrationError,)
    clamps = False
    """Whether a number that is out of range silently becomes the nearer limit."""

    def __init__(
        self,
        world: World,
        mount: Mount,
        spec: AnalyserSpec,
        model: Model,
        preset: Stimulus,
        arrays: ArrayFormat,
        subsystems: Iterable[type["Subsystem"]],
    ) -> None:
        self.model = model
        self.arrays = arrays
        self.sweeper = Sweeper(world, mount, spec, preset, self._update_status)
        self.disk = Disk()
        self.subsystems = [subsystem(self) for subsystem in subsystems]
        super().__init__(world, model.identity, self.subsystems)
        self.reset()

    def reset(self) -> None:
        self.active_channel = 1
        self.sweeper.reset()
        self.arrays.reset()
        for subsystem in self.subsystems:
            subsystem.reset()

    def subsystem(self, kind: type[_Subsystem]) -> _Subsystem:
        return next(each for each in self.subsystems if isinstance(each, kind))

    def _update_status(self) -> None:
        self.set_busy(self.sweeper.busy)


class Subsystem:
    """A group of commands. Those that keep settings of their own override `reset`."""

    def __init__(self, analyser: AnalyserInstrument) -> None:
        self.analyser = analyser
        self.sweeper = analyser.sweeper
        self.arrays = analyser.arrays

    @property
    def clamps(self) -> bool:
        return self.analyser.clamps

    @property
    def model(self) -> Model:
        return self.analyser.model

    def reset(self) -> None:
        """Return to the preset state."""

    def band(self, default_hz: float) -> Limits:
        return Limits(self.sweeper.spec.min_hz, self.sweeper.spec.max_hz, default_hz)

    def channel(self, number: int) -> Channel:
        check_suffix(number, self.model.channels)
        return self.sweeper.channel(number)

    def stimulus(self, channel: int) -> Stimulus:
        return self.channel(channel).stimulus

    def configure(self, channel: int, **changes: Any) -> None:
        changes = self._rounded(changes)
        settings = vars((chosen := self.channel(channel)).stimulus) | changes
        if settings["start_hz"] <= 0 and settings["sweep_type"] is SweepType.LOGARITHMIC:
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT, "a log sweep cannot start at 0 Hz")
        self.sweeper.configure(chosen, **changes)

    def _rounded(self, changes: dict[str, Any]) -> dict[str, Any]:
        """Return the changes with any IF bandwidth on one of the instrument's filters."""
        if "if_bandwidth_hz" not in changes:
            return changes
        return changes | {"if_bandwidth_hz": self.model.if_filter_hz(changes["if_bandwidth_hz"])}

    def axis_reply(self, channel: int) -> str | bytes:
        return self.arrays.encode(self.channel(channel).axis)

    def trace_values(self, number: int, trace: Measurement, formatted: bool) -> Wait[RealArray]:
        """Return a row for each point: in the trace's format, or as a complex pair."""
        channel = self.channel(number)
        s = yield from self.last_sweep(channel)
        frequencies_hz = channel.plan.frequencies_hz
        drive = channel.drive if trace.waves else None
        if formatted:
            values = trace.formatted(frequencies_hz, s, drive)
        else:
            values = format_trace(TraceFormat.POLAR, frequencies_hz, trace.trace(s, drive))
        return values.reshape(len(frequencies_hz), -1)

    def raw_values(self, number: int, trace: Measurement) -> Wait[ComplexArray]:
        """Return a trace before any correction or port extension."""
        channel = self.channel(number)
        yield from self.last_sweep(channel)
        assert channel.s is not None
        return trace.trace(channel.raw(channel.s), channel.drive)

    def last_sweep(self, channel: Channel) -> Wait[ComplexArray]:
        """Return the last whole sweep. If there is none yet, wait for the one under way."""
        while (s := self.sweeper.latest(channel)) is None:
            if (left_s := self.sweeper.time_left_s(channel)) is None:
                raise ScpiError(ErrorCode.DATA_CORRUPT_OR_STALE)
            yield self.sweeper.world.env.timeout(left_s)
        return s


def check_suffix(suffix: int, most: int) -> None:
    if not 1 <= suffix <= most:
        raise ScpiError(ErrorCode.HEADER_SUFFIX_OUT_OF_RANGE)
