"""What the drivers of all analysers do alike: check settings, read them back, and keep count.

An instrument is never preset, which would drop its calibration. A driver adopts the settings that
it finds on channel 1, holds the channel, and averages so that one trigger gives one finished
sweep. The frequencies are fetched with the data, so every sweep's axis is checked.

Before its first change, a driver notes how it found the instrument, and closing brings that back.
If correction was on, it sweeps only what the calibration holds for, never changes the sweep type
under it, and reads the correction's state with every sweep.

Everything here is safe to do again. After any failure the settings are sent anew and the sweep is
taken anew: data are never pieced together from two attempts.

SCPI has no checksum, so each kind of damage on the link has its own check:

- A damaged header leaves an entry in the error queue, or an answer missing.
- Settings are sent twice, and questions asked twice, when opening and configuring.
- IF bandwidth, power and averaging are read back after each sweep's data.
- A frequency shows in the axis, unless it is off by 1 Hz or less.
- A cut reply has a block that does not end where its header says, or too few answers.
- A flipped bit in a binary S-parameter shows only if it makes 9e37 or more, or not a number.

A damaged command acts until it is noticed. For instance, a query for a limit that loses its `?`
sets that limit, until the settings are sent again.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pyvisa
import skrf
from numpy.typing import ArrayLike, NDArray

from ..errors import InstrumentError, SettingError
from ..interfaces import AnalyserUsage, Clock
from ..scpi import RecoveringLink, RefusedError
from .calibrated_span import CalibratedSpan, nearest
from .grids import FREQUENCY_TOLERANCE_HZ, Grid, axis_mismatch, even_grid, even_runs, even_settings

Traces = NDArray[np.complex128]
"""Rows of S11, S21, S12 and S22."""


class Setting(NamedTuple):
    """The headers that all take one value, and how far from it they may read back."""

    headers: tuple[str, ...]
    absolute_tolerance: float = 0.0
    relative_tolerance: float = 0.0

    def agrees(self, actual: float, wanted: float) -> bool:
        _, absolute, relative = self
        return math.isclose(actual, wanted, abs_tol=absolute, rel_tol=relative)


SETTINGS = {
    "start_hz": Setting(("SENS1:FREQ:STAR",), FREQUENCY_TOLERANCE_HZ),
    "stop_hz": Setting(("SENS1:FREQ:STOP",), FREQUENCY_TOLERANCE_HZ),
    "points": Setting(("SENS1:SWE:POIN",)),
    # It goes to one of the instrument's filters, which may be as far apart as 3 and 10.
    "if_bandwidth_hz": Setting(("SENS1:BWID",), relative_tolerance=0.55),
    "power_dbm": Setting(("SOUR1:POW",), 0.05),
    "averages": Setting(("SENS1:AVER:COUN",)),
}
LEVELS = ("if_bandwidth_hz", "power_dbm", "averages")
_COUNTS = ("points", "averages")
_AVERAGING = "SENS1:AVER"
_CORRECTION = "SENS1:CORR:STAT"
_START, _STOP, _POINTS = (SETTINGS[name].headers[0] for name in ("start_hz", "stop_hz", "points"))
_TYPE = "SENS1:SWE:TYPE"
_GRID = (_START, _STOP, _POINTS, _TYPE)
# Assumed, to stay within an input buffer of unknown size.
_SWEEPS_PER_MESSAGE = 16

# The reported sweep time may cover only one direction, and leaves out band changes.
_SWEEP_TIME_MARGIN = 3.0
_READING_OVERHEAD_S = 1e-4  # Assumed.


class ScpiAnalyser(ABC):
    """An `Analyser`. Make one with `open`."""

    _PRODUCT: ClassVar[str]
    _SETTINGS: ClassVar[Mapping[str, Setting]] = SETTINGS
    _NUMBERED_ERRORS: ClassVar[bool] = True
    _AVERAGES_SWEEPS: ClassVar[bool] = False
    _FAREWELL: ClassVar[tuple[str, ...]] = ()
    """The very last commands, which any later one would undo."""

    def __init__(self, link: RecoveringLink, clock: Clock, first_release: bool) -> None:
        self.identity = ""
        """The answer to `*IDN?`."""
        self._first_release = first_release
        self._found: dict[str, str] = {}
        """The correction's state, the sweep and the levels at opening, as answered, by header."""
        self._found_grid: list[str | bytes] = []
        """The commands that bring that sweep back, by way of no other."""
        self._span: CalibratedSpan | None = None
        """None unless correction is on, and a change to the sweep could switch it off."""
        self._swept_corrected: list[bool] = []
        self._link = link
        self._clock = clock
        self._usage = AnalyserUsage()
        self._settings: dict[str, float] = {}
        self._levels: dict[str, float] = {}
        """By header, as the instrument rounded them."""
        self._limits = dict.fromkeys(SETTINGS, (-math.inf, math.inf))
        self._at_close: list[str] = []
        self._point_s = 0.0
        self._sweep_time_queries = ["SENS1:SWE:TIME?"]
        self._listed_hz: Grid | None = None
        self._loaded_hz: Grid | None = None
        """The grid that the instrument holds, or None if that is in doubt."""

    @classmethod
    def open(
        cls,
        manager: pyvisa.ResourceManager,
        address: str,
        clock: Clock,
        *,
        timeout_s: float = 10.0,
        objection: Callable[[str], str | None] = lambda identity: None,
        first_release: bool = False,
    ) -> Self:
        """Connect. `timeout_s` is for each reply, on top of the time that a sweep needs.

        `objection` says what is wrong with an identity, before anything else is sent. With
        `first_release`, it sends what that release sent, so that its wire logs replay.
        """
        link = RecoveringLink(
            manager, address, timeout_s, clock, numbered_errors=cls._NUMBERED_ERRORS
        )
        analyser = cls(link, clock, first_release)
        try:
            with analyser._talking():
                analyser._start(objection)
        except BaseException:
            analyser.close()
            raise
        return analyser

    def close(self) -> None:
        """Hand the instrument back as it was found. Only for a calibration is that confirmed."""
        link, borrowed, self._at_close = self._link, self._at_close, []
        if not borrowed:
            link.close()
            return
        commands = [*self._restoring_commands(), *borrowed]
        try:
            if self._span and not link.given_up:
                found = [answer.encode("latin-1") for answer in self._found.values()]
                queries = (f"{header}?" for header in (*self._found, "SYST:ERR"))

                def restored(answers: list[bytes]) -> bool:
                    return answers[:-1] == found and not link.is_error(answers[-1])

                with suppress(InstrumentError):
                    confirmed = link.probe(*queries, after=["*CLS", *commands], accept=restored)
                    # Deleting a measurement twice is an error, and none of the user's.
                    commands = [] if confirmed else [*commands, "*CLS"]
        finally:
            link.close(*commands, *(() if self._first_release else self._FAREWELL))

    def keep_settings(self) -> None:
        """Have `close` leave the settings as they are configured, on a linear sweep."""
        self._found_grid = [*self._setting_commands(self._as_sent(self._settings))]
        self._found = {_CORRECTION: self._found[_CORRECTION]}

    @property
    def frequencies_hz(self) -> Grid:
        return even_grid(self._settings) if self._listed_hz is None else self._listed_hz.copy()

    @property
    def correction_on(self) -> bool:
        """Whether any correction is on, even one of a single port."""
        return self._found.get(_CORRECTION) == "1"

    @property
    def corrected(self) -> bool:
        complete = self._span is None or self._span.complete
        return self._first_release or (self.correction_on and complete)

    @property
    def usage(self) -> AnalyserUsage:
        return self._usage

    def configure(
        self,
        *,
        start_hz: float | None = None,
        stop_hz: float | None = None,
        points: int | None = None,
        frequencies_hz: ArrayLike | None = None,
        if_bandwidth_hz: float | None = None,
        power_dbm: float | None = None,
        averages: int | None = None,
    ) -> None:
        """Change the given settings. After a `SettingError`, all are as they were."""
        listed_hz = self._listed_hz if (start_hz, stop_hz, points) == (None,) * 3 else None
        if frequencies_hz is not None:
            if (start_hz, stop_hz, points) != (None,) * 3:
                raise SettingError("give frequencies_hz, or start_hz, stop_hz and points; not both")
            listed_hz = self._grid(frequencies_hz)
            start_hz, stop_hz, points = listed_hz[0], listed_hz[-1], len(listed_hz)
        values = (start_hz, stop_hz, points, if_bandwidth_hz, power_dbm, averages)
        changes = {n: float(v) for n, v in zip(SETTINGS, values, strict=True) if v is not None}
        for name, value in changes.items():
            self._check(name, value)
        wanted = self._settings | changes
        span_hz = wanted["stop_hz"] - wanted["start_hz"]
        if span_hz < 0 or (span_hz == 0 and wanted["points"] > 1):
            raise SettingError(
                f"start_hz ({wanted['start_hz']:.12g}) must be below "
                f"stop_hz ({wanted['stop_hz']:.12g})"
            )
        if self._span:
            self._span.check(
                even_grid(wanted) if listed_hz is None else listed_hz, self._link.address
            )
        if wanted != self._settings:
            with self._talking():
                try:
                    self._link.retry(lambda: self._apply(wanted))
                except SettingError:
                    with suppress(SettingError):
                        self._link.retry(lambda: self._apply(self._settings))
                    raise
        self._listed_hz = listed_hz

    def sweep(self, frequencies_hz: ArrayLike | None = None) -> skrf.Network:
        """Trigger one sweep and return it. Uneven frequencies may take several."""
        grid_hz = self.frequencies_hz if frequencies_hz is None else self._grid(frequencies_hz)
        if self._span:
            self._span.check(grid_hz, self._link.address)
        with self._talking():
            s = self._link.retry(lambda: self._attempt_sweep(grid_hz)).reshape(2, 2, -1).T
            self._check_correction()
        return skrf.Network(frequency=skrf.Frequency.from_f(grid_hz.copy(), unit="Hz"), s=s, z0=50)

    @abstractmethod
    def _take_over(self) -> None:
        """Fill in the settings and `_at_close`. It may be run again."""

    @abstractmethod
    def _read_span(self) -> CalibratedSpan | None:
        """Set `_found_grid`, and return what any calibration in use allows. It may be run again."""

    @abstractmethod
    def _holding_commands(self) -> Sequence[str]:
        """Return the commands that hold the channel, and have one trigger finish its average."""

    @abstractmethod
    def _sweep_once(self, grid_hz: Grid, load: Sequence[str | bytes], busy_s: float) -> Traces:
        """Send `load`, sweep for at most `busy_s`, fetch, and set `_loaded_hz`."""

    @abstractmethod
    def _sweep_each(self, grids_hz: list[Grid], busy_s: float) -> list[Traces]:
        """Sweep and fetch each of several even grids, all in one round trip."""

    @abstractmethod
    def _sweep_uneven(self, grid_hz: Grid, runs_hz: list[Grid], busy_s: float) -> Traces | None:
        """Sweep a grid by a sweep type of its own, or return None if that cannot be done."""

    def _begin(self) -> None:
        """Make the first changes to the instrument. It may be run again."""
        self._apply(self._settings)

    def _sweepable(self, run_hz: Grid) -> Grid:
        """Return an even grid that holds this one, and that the instrument can sweep."""
        return run_hz

    @property
    def _fixed_hz(self) -> Grid | None:
        return self._span.fixed_hz if self._span else None

    def _note_state(self) -> None:
        """Note how the instrument stands, and change nothing."""
        levels = [header for name in LEVELS for header in self._SETTINGS[name].headers]
        headers = [_CORRECTION, *_GRID, *levels, _AVERAGING]
        answers = self._link.twice(*(f"{header}?" for header in headers))
        found = dict(zip(headers, answers, strict=True))
        self._link.numbers([answer for header, answer in found.items() if header != _TYPE])
        self._found = {header: answer.decode("latin-1") for header, answer in found.items()}
        self._found[_CORRECTION] = self._found[_CORRECTION].lstrip("+")

    def _found_sweep(self) -> tuple[str, float, float, list[str | bytes]]:
        """Return the type and band at opening, and commands that set them with the points."""
        found, kind = self._found, self._found[_TYPE].upper()
        # Among segments, the points are their total, and not a setting.
        headers = [_START, _STOP, _START, *[_POINTS] * ("SEGM" not in kind), _TYPE]
        commands: list[str | bytes] = [f"{header} {found[header]}" for header in headers]
        return kind, float(found[_START]), float(found[_STOP]), commands

    def _learn_span(self) -> None:
        self._span = self._read_span()
        if "SEGM" in self._found[_TYPE].upper() and self._fixed_hz is None:
            (points,) = self._link.twice(f"{_POINTS}?", after=[f"{_TYPE} LIN"])
            self._found_grid.insert(0, f"{_POINTS} {self._link.numbers([points])[0]:.0f}")
        if (fixed_hz := self._fixed_hz) is not None and self._listed_hz is None:
            self._listed_hz = np.unique(fixed_hz)
            self._settings |= even_settings(self._listed_hz)

    def _restoring_commands(self) -> list[str | bytes]:
        if self._first_release:
            return [*self._setting_commands(self._as_sent(self._settings))]
        levels = [f"{h} {v}" for h, v in self._found.items() if h not in (_CORRECTION, *_GRID)]
        return [*self._found_grid, *levels, *self._correction_commands()]

    def _correction_commands(self) -> list[str]:
        """They follow a band, as a damaged one or another client's may have switched it off."""
        return [f"{_CORRECTION} ON"] * self.correction_on

    def _check_correction(self) -> None:
        if self.correction_on and not all(self._swept_corrected):
            self._loaded_hz = None
            raise InstrumentError(
                f"the correction of {self._link.address} has gone off, so its sweep is not used"
            )
        if not self.correction_on and any(self._swept_corrected):
            # Someone has calibrated it since. That, and its sweep, are now what there is to keep.
            earlier = self._found
            self._link.retry(self._note_state)
            self._found |= {h: v for h, v in earlier.items() if h not in (_CORRECTION, *_GRID)}
            self._link.retry(self._learn_span)
            self._loaded_hz = None

    def _as_sent(self, settings: dict[str, float]) -> dict[str, float]:
        """Return what the instrument has to be set to, to measure with these settings."""
        if self._fixed_hz is not None:
            return {name: settings[name] for name in LEVELS}
        if settings["points"] > 1:
            return settings
        swept_hz = self._sweepable(even_grid(settings))
        return settings | even_settings(swept_hz) if len(swept_hz) > 1 else settings

    def _setting_commands(self, settings: dict[str, float]) -> list[str]:
        """Start goes before stop, and pushes it up if need be: any band is reached in one pass."""
        commands = [
            f"{header} {value:.17g}"
            for name, value in settings.items()
            for header in self._SETTINGS[name].headers
        ]
        if "averages" in settings:
            commands.append(f"{_AVERAGING} {int(settings['averages'] > 1)}")
        return [f"{_TYPE} LIN", *commands] if "points" in settings else commands

    def _level_commands(self) -> list[str]:
        """A changed axis shows in the data, but changed levels would not: they go with a sweep."""
        return self._setting_commands({name: self._settings[name] for name in LEVELS})

    def _level_queries(self) -> list[str]:
        """They end the message that fetches a sweep. Give its answers to `_check_levels`."""
        return [f"{header}?" for header in (*self._levels, *[_CORRECTION] * bool(self._found))]

    def _check_levels(self, answers: list[bytes]) -> list[bytes]:
        """Return the answers that come before the levels."""
        count = len(self._level_queries())
        found = self._link.numbers(answers[-count:])
        if self._found:
            self._swept_corrected.append(bool(found.pop()))
        for (header, wanted), actual in zip(self._levels.items(), found, strict=True):
            if actual != wanted:
                raise InstrumentError(
                    f"{self._link.address} swept with {header} {actual:g} in place of {wanted:g}"
                )
        return answers[:-count]

    def _start(self, objection: Callable[[str], str | None]) -> None:
        link = self._link

        def meet() -> str | None:
            """Take the instrument over, or return the objection to it."""
            self.identity = link.identify()
            if wrong := objection(self.identity):
                return wrong
            if not self._first_release:
                self._note_state()
            return self._take_over()

        try:
            wrong = link.retry(meet)
        except RefusedError as error:
            raise InstrumentError(f"{error}: is {self.identity} {self._PRODUCT}?") from None
        if wrong:
            raise InstrumentError(f"{link.address} is {self.identity}, which {wrong}")
        if not self._first_release:
            link.retry(self._learn_span)
        try:
            link.retry(self._begin)
        except SettingError as error:
            raise InstrumentError(str(error)) from None

    def _adopt_limits(self, limits: dict[str, tuple[float, float]]) -> None:
        """Ask for them only once the settings are known, and just before those are sent.

        `POW? MAX` is one lost byte away from full power.
        """
        band_hz = limits["start_hz"][0], limits["stop_hz"][1]
        self._limits = limits | {"start_hz": band_hz, "stop_hz": band_hz}

    def _adopt(self, values: dict[str, float], averaging: bool) -> None:
        self._settings = values
        if not averaging:
            values["averages"] = 1
        if values["start_hz"] == values["stop_hz"]:
            values["points"] = 1

    def _apply(self, wanted: dict[str, float], *more_commands: str) -> list[bytes]:
        """Hold the channel, send every setting, and adopt them once they have read back right.

        Return the answers to `more_commands`, which go first.
        """
        link, sent = self._link, self._as_sent(wanted)
        fixed_hz = self._fixed_hz
        headers = [(name, header) for name in sent for header in self._SETTINGS[name].headers]
        queries = [f"{h}?" for _, h in headers] + [f"{_AVERAGING}?", *self._sweep_time_queries]
        self._loaded_hz = None
        try:
            # Twice, as a damaged value may still be within what the instrument's rounding allows.
            answers = link.twice(
                *self._setting_commands(sent),
                *self._correction_commands(),
                *queries,
                after=[
                    *self._holding_commands(),
                    *more_commands,
                    *([] if fixed_hz is None else self._found_grid),
                ],
            )
        except RefusedError as error:
            changed = [self._describe(n, v) for n, v in wanted.items() if v != self._settings[n]]
            what = ", ".join(changed) or "its set-up"
            raise SettingError(f"{link.address} refused {what}: {error.entry}") from None
        values = link.numbers(answers[-len(queries) :])
        for (name, _), actual in zip(headers, values, strict=False):
            if not self._SETTINGS[name].agrees(actual, sent[name]):
                raise SettingError(
                    f"{link.address} would go no further than {actual:.12g} "
                    f"when asked for {self._describe(name, wanted[name])}"
                )
        self._settings = wanted
        self._levels = {h: v for (n, h), v in zip(headers, values, strict=False) if n in LEVELS}
        self._levels[_AVERAGING] = values[len(headers)]
        sweep_s = values[-1] if self._sweep_time_queries else 0.0
        sweep_s *= sent["averages"] if self._AVERAGES_SWEEPS else 1
        readings_s = 2 * sent["averages"] * (1 / sent["if_bandwidth_hz"] + _READING_OVERHEAD_S)
        self._loaded_hz = even_grid(sent) if fixed_hz is None else fixed_hz
        self._point_s = max(sweep_s / len(self._loaded_hz), readings_s)
        return answers[: -len(queries)]

    def _attempt_sweep(self, grid_hz: Grid) -> Traces:
        self._swept_corrected = []
        if self._loaded_hz is None:
            try:
                self._apply(self._settings)
            except SettingError as error:  # It took these before, so the caller is not at fault.
                raise InstrumentError(str(error)) from None
        assert self._loaded_hz is not None
        loaded_hz, self._loaded_hz = self._loaded_hz, None
        # If the new grid is refused, it is the old one that gets swept. And a sweep time that was
        # set by hand does not shrink with the grid.
        points = max(len(grid_hz), len(loaded_hz), self._settings["points"])
        return self._measure(grid_hz, loaded_hz, _SWEEP_TIME_MARGIN * self._point_s * points)

    def _measure(self, grid_hz: Grid, loaded_hz: Grid, busy_s: float) -> Traces:
        if (fixed_hz := self._fixed_hz) is not None:
            return self._sweep_once(fixed_hz, [], busy_s)[:, nearest(fixed_hz, grid_hz)]
        if np.array_equal(grid_hz, loaded_hz):
            return self._sweep_once(grid_hz, [], busy_s)
        if self._first_release:
            runs_hz = even_runs(grid_hz, 0.0)
        else:
            runs_hz = [even_grid(even_settings(run_hz)) for run_hz in even_runs(grid_hz)]
            grid_hz = np.concatenate(runs_hz)
            if np.array_equal(grid_hz, loaded_hz):
                return self._sweep_once(grid_hz, [], busy_s)
        grids_hz = [self._sweepable(run_hz) for run_hz in runs_hz]
        if len(runs_hz) == 1:
            load = self._setting_commands(even_settings(grids_hz[0]))
            pieces = [self._sweep_once(grids_hz[0], load, busy_s)]
            if len(grids_hz[0]) == len(grid_hz):
                return pieces[0]
        elif not self._span and (s := self._sweep_uneven(grid_hz, runs_hz, busy_s)) is not None:
            return s
        else:
            pieces = [
                traces
                for first in range(0, len(grids_hz), _SWEEPS_PER_MESSAGE)
                for traces in self._sweep_each(grids_hz[first:][:_SWEEPS_PER_MESSAGE], busy_s)
            ]
            self._loaded_hz = grids_hz[-1]
        swept = zip(pieces, grids_hz, runs_hz, strict=True)
        return np.hstack([traces[:, np.isin(all_hz, run_hz)] for traces, all_hz, run_hz in swept])

    def _trigger(
        self, commands: Sequence[str | bytes], grids_hz: Sequence[Grid], busy_s: float, new: bool
    ) -> list[bytes]:
        """Send commands that sweep each grid once. If the grids are `new`, they may be refused."""
        usage, points, start_s = self._usage, sum(map(len, grids_hz)), self._clock.now_s
        try:
            return self._link.exchange(*commands, busy_s=busy_s * len(grids_hz))
        except RefusedError as error:
            if not new:
                raise
            raise SettingError(
                f"{self._link.address} will not sweep these {points} frequencies: {error.entry}"
            ) from None
        finally:
            self._usage = replace(
                usage,
                sweeps=usage.sweeps + len(grids_hz),
                points=usage.points + points,
                sweeping_s=usage.sweeping_s + self._clock.now_s - start_s,
            )

    def _check_complete(self, answer: bytes) -> None:
        if self._link.numbers([answer]) != [1]:
            raise self._link.wrong_reply("1 for a finished sweep", answer)

    def _check_source(self, answer: bytes) -> None:
        if self._link.numbers([answer]) == [0]:
            raise InstrumentError(f"the RF output of {self._link.address} is switched off")

    def _check_axis(self, swept_hz: Grid, wanted_hz: Grid, new: bool) -> None:
        if mismatch := axis_mismatch(swept_hz, wanted_hz):
            error = SettingError if new else InstrumentError
            raise error(f"{self._link.address} swept {mismatch}")

    def _axis(self, payload: bytes) -> Grid:
        if not payload or len(payload) % 8:
            raise self._link.wrong_reply("64-bit frequencies", payload)
        return self._floats(payload)

    def _floats(self, payload: bytes) -> NDArray[np.float64]:
        values = np.frombuffer(payload, "<f8")
        if not np.abs(values).max(initial=0) < 9e37:  # SCPI's infinity and not-a-number.
            raise InstrumentError(f"{self._link.address} sent a sweep with values missing")
        return values

    def _grid(self, frequencies_hz: ArrayLike) -> Grid:
        grid_hz = np.array(frequencies_hz, dtype=float, ndmin=1)
        if grid_hz.ndim != 1 or not grid_hz.size or not (grid_hz[1:] > grid_hz[:-1]).all():
            raise SettingError("frequencies_hz must be one or more frequencies, in rising order")
        self._check("start_hz", grid_hz[0])
        self._check("stop_hz", grid_hz[-1])
        self._check("points", len(grid_hz))
        return grid_hz

    def _check(self, name: str, value: float) -> None:
        """Refuse before sending: an instrument that clamps would go to full power first."""
        lowest, highest = self._limits[name]
        # The limits were read as text, with about twelve digits.
        within = lowest - 1e-11 * abs(lowest) <= value <= highest + 1e-11 * abs(highest)
        if not (within and math.isfinite(value)):
            raise SettingError(f"{self._link.address} cannot take {self._describe(name, value)}")
        if name in _COUNTS and value != int(value):
            raise SettingError(f"{name} must be a whole number, not {value}")

    def _describe(self, name: str, value: float) -> str:
        lowest, highest = self._limits[name]
        known = f" (its range is {lowest:.12g} to {highest:.12g})" if highest < math.inf else ""
        return f"{name} = {value:.12g}{known}"

    @contextmanager
    def _talking(self) -> Iterator[None]:
        """Count the time that is not spent sweeping."""
        before, start_s = self._usage, self._clock.now_s
        try:
            yield
        finally:
            spent_s = self._clock.now_s - start_s - (self._usage.sweeping_s - before.sweeping_s)
            self._usage = replace(self._usage, talking_s=before.talking_s + spent_s)
