"""A measurement is a view of one S-parameter of its channel's latest sweep."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from ...models.arrays import ComplexArray, RealArray
from .markers import LimitLine, Marker
from .time_domain import TimeDomain


class TraceFormat(Enum):
    LOG_MAGNITUDE = auto()
    MAGNITUDE = auto()
    PHASE = auto()
    UNWRAPPED_PHASE = auto()
    REAL = auto()
    IMAGINARY = auto()
    SWR = auto()
    GROUP_DELAY = auto()
    POLAR = auto()
    SMITH = auto()
    INVERSE_SMITH = auto()
    COMPLEX = auto()
    POSITIVE_PHASE = auto()
    MAGNITUDE_AND_PHASE = auto()
    LOG_MAGNITUDE_AND_PHASE = auto()
    IMPEDANCE = auto()
    ADMITTANCE = auto()


@dataclass(eq=False)
class Measurement:
    """`ports` is (2, 1) for S21. The other settings act on formatted data alone."""

    name: str
    number: int
    ports: tuple[int, int]
    format: TraceFormat = TraceFormat.LOG_MAGNITUDE
    delay_s: float = 0.0
    """An electrical delay, which is taken out."""
    phase_offset_deg: float = 0.0
    magnitude_offset_db: float = 0.0
    magnitude_slope_db_per_ghz: float = 0.0
    smoothing_on: bool = False
    smoothing_percent: float = 1.5
    """The width of a moving average, as a share of the sweep."""
    memory: ComplexArray | None = None
    math: Callable[[ComplexArray, ComplexArray], ComplexArray] | None = None
    """Combines the data with the memory, while that has as many points."""
    waves: tuple[str, str] | None = None
    """A ratio of receivers such as `("b2", "a1")` or `("b2", "1")`, in place of an S-parameter."""
    label: str = ""
    """The dialect's name for that ratio."""
    format_name: str = ""
    """The dialect's name for the format, where several give the same numbers."""
    markers: dict[int, Marker] = field(default_factory=dict)
    active_marker: int = 1
    limits_on: bool = False
    limit_lines: list[LimitLine] = field(default_factory=list)
    statistic: str = "PTPeak"
    time_domain: TimeDomain = field(default_factory=TimeDomain)

    @property
    def parameter(self) -> str:
        return self.label if self.waves else f"S{self.ports[0]}{self.ports[1]}"

    def trace(self, s: ComplexArray, drive: RealArray | None = None) -> ComplexArray:
        """`drive` is each port's outgoing wave. The port that is not driven sends nothing back."""
        driven = self.ports[1] - 1
        if not self.waves:
            return s[:, self.ports[0] - 1, driven]
        sent = np.ones(len(s), complex) * (1 if drive is None else drive[:, driven])
        waves = {"1": np.ones(len(s), complex), f"a{driven + 1}": sent, f"a{2 - driven}": 0 * sent}
        waves |= {f"b{port + 1}": s[:, port, driven] * sent for port in (0, 1)}
        with np.errstate(all="ignore"):
            return waves[self.waves[0]] / waves[self.waves[1]]

    def smoothing_points(self, points: int) -> int:
        """Return the width of the moving average, which is odd."""
        return int(points * self.smoothing_percent / 200 + 1e-9) * 2 + 1

    def formatted(
        self, frequencies_hz: RealArray, s: ComplexArray, drive: RealArray | None = None
    ) -> RealArray:
        trace = self.trace(s, drive)
        if self.math and self.memory is not None and len(self.memory) == len(trace):
            with np.errstate(all="ignore"):
                trace = self.math(trace, self.memory)
        return self.shown(frequencies_hz, trace)

    def shown(self, frequencies_hz: RealArray, trace: ComplexArray) -> RealArray:
        """Return a trace with this one's delay, offsets, transform, format and smoothing."""
        gain_db = self.magnitude_offset_db + self.magnitude_slope_db_per_ghz * frequencies_hz / 1e9
        cycles = frequencies_hz * self.delay_s + self.phase_offset_deg / 360
        with np.errstate(all="ignore"):
            trace = trace * 10 ** (gain_db / 20) * np.exp(2j * np.pi * cycles)
            if self.time_domain.on:
                trace = self.time_domain.response(frequencies_hz, trace)
            values = format_trace(self.format, frequencies_hz, trace)
            if not self.smoothing_on:
                return values
            rows = values.reshape(len(trace), -1)
            return _smoothed(rows, self.smoothing_points(len(trace)) // 2).ravel()


def _smoothed(rows: RealArray, half: int) -> RealArray:
    """Average each row with `half` on either side, or with as many as both sides have."""
    at = np.arange(len(rows))
    reach = np.minimum(half, np.minimum(at, at[::-1]))
    sums = np.cumsum(np.vstack([np.zeros_like(rows[:1]), rows]), axis=0)
    return (sums[at + reach + 1] - sums[at - reach]) / (2 * reach + 1)[:, None]


PAIRS = {
    "RI": (TraceFormat.REAL, TraceFormat.IMAGINARY),
    "MA": (TraceFormat.MAGNITUDE, TraceFormat.PHASE),
    "DB": (TraceFormat.LOG_MAGNITUDE, TraceFormat.PHASE),
}
"""Touchstone's ways to write a complex number."""


def snp_rows(frequencies_hz: RealArray, s: ComplexArray, pair: str) -> list[RealArray]:
    """Return two rows for each S-parameter, in Touchstone's order: S11, S21, S12, S22."""
    traces = s.T.reshape(-1, len(frequencies_hz))
    halves = [format_trace(form, frequencies_hz, traces) for form in PAIRS[pair]]
    return [row for rows in zip(*halves, strict=True) for row in rows]


def format_trace(form: TraceFormat, frequencies_hz: RealArray, trace: ComplexArray) -> RealArray:
    """Return dB, degrees or seconds a point. Some formats give two numbers a point, in turn."""
    # A null, a total reflection or a CW sweep has no finite value in some formats.
    with np.errstate(divide="ignore", invalid="ignore"):
        match form:
            case TraceFormat.LOG_MAGNITUDE:
                return 20 * np.log10(np.abs(trace))
            case TraceFormat.MAGNITUDE:
                return np.abs(trace)
            case TraceFormat.PHASE:
                return np.angle(trace, deg=True)
            case TraceFormat.UNWRAPPED_PHASE:
                return np.unwrap(np.angle(trace, deg=True), period=360)
            case TraceFormat.REAL:
                return trace.real
            case TraceFormat.IMAGINARY:
                return trace.imag
            case TraceFormat.SWR:
                return (1 + np.abs(trace)) / np.maximum(1 - np.abs(trace), 0)
            case TraceFormat.GROUP_DELAY:
                if len(trace) < 2:
                    return np.full(1, np.nan)
                phase = np.unwrap(np.angle(trace))
                return -np.gradient(phase) / np.gradient(2 * np.pi * frequencies_hz)
            case (
                TraceFormat.POLAR
                | TraceFormat.SMITH
                | TraceFormat.INVERSE_SMITH
                | TraceFormat.COMPLEX
            ):
                return np.column_stack([trace.real, trace.imag]).ravel()
            case TraceFormat.POSITIVE_PHASE:
                return np.angle(trace, deg=True) % 360
            case TraceFormat.MAGNITUDE_AND_PHASE | TraceFormat.LOG_MAGNITUDE_AND_PHASE:
                pair = PAIRS["MA" if form is TraceFormat.MAGNITUDE_AND_PHASE else "DB"]
                return np.column_stack(
                    [format_trace(f, frequencies_hz, trace) for f in pair]
                ).ravel()
            case TraceFormat.IMPEDANCE | TraceFormat.ADMITTANCE:
                ohms = 50 * (1 + trace) / (1 - trace)
                trace = ohms if form is TraceFormat.IMPEDANCE else 1 / ohms
                return format_trace(TraceFormat.POLAR, frequencies_hz, trace)
