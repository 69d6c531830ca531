"""PNA commands that read traces, and those that choose how they are sent."""

import numpy as np

from ...scpi import Choice, ErrorCode, Integer, Limits, ScpiError, Text, Wait, command
from ...scpi.commands import Command
from ...scpi.parameters import words
from ...scpi.syntax import Datum, Word
from ..common import sized_format_commands, stored_setting
from ..stimulus import SweepType
from ..trace_commands import check_points
from ..traces import PAIRS, TraceFormat, snp_rows
from .measurements import MEASUREMENT, MOST_MEASUREMENTS, MeasurementSubsystem

_AUTOMATIC_SNP_FORMAT = {TraceFormat.LOG_MAGNITUDE: "DB", TraceFormat.MAGNITUDE: "MA"}
_NUMBERED = "CALCulate<channel>:MEASure<number>"
_KINDS = {
    "SDATa": "The measurement as complex pairs.",
    "FDATa": "The measurement in its format.",
    "SMEMory": "Its memory as complex pairs.",
    "FMEMory": "Its memory in its format.",
}
_Y_UNITS = {
    TraceFormat.LOG_MAGNITUDE: "DB",
    TraceFormat.PHASE: "DEGR",
    TraceFormat.UNWRAPPED_PHASE: "DEGR",
    TraceFormat.POSITIVE_PHASE: "DEGR",
    TraceFormat.GROUP_DELAY: "SEC",
}


class _MayBeQuoted(Choice):
    """Public scripts send this one choice in quotes."""

    def convert(self, datum: Datum, owner: object) -> str:
        return super().convert(Word(datum.upper()) if isinstance(datum, str) else datum, owner)


def port_list(text: str) -> list[int]:
    names = text.replace(",", " ").split()
    if sorted(names) not in (["1"], ["2"], ["1", "2"]):
        raise ScpiError(ErrorCode.ILLEGAL_PARAMETER_VALUE)
    return [int(name) for name in names]


def _numbered_data(kind: str) -> Command:
    def read(commands: "DataCommands", channel: int, number: int) -> Wait[str | bytes]:
        return commands.read(channel, number, kind)

    read.__doc__ = _KINDS[kind]
    return Command(f"{_NUMBERED}:DATA:{kind}?", (), read)


class DataCommands(MeasurementSubsystem):
    def reset(self) -> None:
        self._snp_format = "AUTO"

    def snp_pair(self, channel: int, number: int | None) -> str:
        if self._snp_format != "AUTO":
            return self._snp_format
        return _AUTOMATIC_SNP_FORMAT.get(self.trace(channel, number).format, "RI")

    def read(self, channel: int, number: int | None, kind: str) -> Wait[str | bytes]:
        if "MEM" in kind:
            return self.arrays.encode(self.memory_values(channel, number, kind[0] == "F"))
        return self.arrays.encode((yield from self.values(channel, number, kind[0] == "F")))

    def _snp(self, channel: int, number: int | None, ports: list[int]) -> Wait[str | bytes]:
        home = self.channel(self.locate(channel, number)[0] if number else channel)
        s, rows = (yield from self.last_sweep(home)), [port - 1 for port in ports]
        frequencies_hz = home.plan.frequencies_hz
        columns = snp_rows(
            frequencies_hz, s.take(rows, 1).take(rows, 2), self.snp_pair(channel, number)
        )
        return self.arrays.encode(np.concatenate([frequencies_hz, *columns]))

    formats = sized_format_commands()
    snp_format = stored_setting(
        "MMEMory:STORe:TRACe:FORMat:SNP",
        _MayBeQuoted({name: name for name in [*PAIRS, "AUTO"]}),
        "_snp_format",
        "The pair of numbers in SnP data. `AUTO` follows the selected measurement's format.",
    )

    @command(f"{MEASUREMENT}:X[:VALues]?")
    def x(self, channel: int, number: int | None) -> str | bytes:
        """The frequency of each point, its power in a power sweep, or its time."""
        if number or self.channel(channel).selected:
            return self.arrays.encode(self.axis(channel, number))
        return self.axis_reply(channel)

    @command(f"{_NUMBERED}:DATA:X?")
    def data_x(self, channel: int, number: int) -> str | bytes:
        """The same as `X?`."""
        return self.arrays.encode(self.axis(channel, number))

    @command("SENSe<channel>:X[:VALues]?")
    def channel_x(self, channel: int) -> str | bytes:
        """The frequency of each point, or its power in a power sweep."""
        return self.axis_reply(channel)

    @command(f"{_NUMBERED}:X:AXIS:UNIT?")
    def x_unit(self, channel: int, number: int) -> str:
        """`POW` in a power sweep, `TIME` in the time domain, and else `FREQ`."""
        if self.trace(channel, number).time_domain.on:
            return "TIME"
        sweep_type = self.stimulus(self.locate(channel, number)[0]).sweep_type
        return "POW" if sweep_type is SweepType.POWER else "FREQ"

    @command(f"{_NUMBERED}:Y:AXIS:UNIT?")
    def y_unit(self, channel: int, number: int) -> str:
        """`DB`, `DBM`, `DEGR`, `SEC` or `UNIT`."""
        trace = self.trace(channel, number)
        unit = _Y_UNITS.get(trace.format, "UNIT")
        return "DBM" if unit == "DB" and trace.waves and trace.waves[1] == "1" else unit

    @command("CALCulate<channel>:DATA?", words("SDATA FDATA SMEM FMEM"))
    def data(self, channel: int, kind: str) -> Wait[str | bytes]:
        """The selected measurement or its memory: complex pairs (`S`), or in its format (`F`)."""
        return self.read(channel, None, kind)

    numbered = tuple(map(_numbered_data, _KINDS))

    def _several(self, numbers: str, formatted: bool) -> Wait[str | bytes]:
        names, parts = numbers.replace(",", " ").split(), []
        if not 0 < len(names) == len({*names} & {*map(str, range(MOST_MEASUREMENTS + 1))}):
            raise ScpiError(ErrorCode.ILLEGAL_PARAMETER_VALUE)
        check_points(sum(len(self.axis(1, int(name))) for name in names))
        for name in names:
            parts.append((yield from self.values(1, int(name), formatted)).ravel())
        return self.arrays.encode(np.concatenate(parts))

    @command("CALCulate<channel>:DATA:MFData?", Text())
    def several_formatted(self, channel: int, numbers: str) -> Wait[str | bytes]:
        """The measurements with these numbers, one after another, each in its format."""
        return self._several(numbers, formatted=True)

    @command("CALCulate<channel>:DATA:MSData?", Text())
    def several_complex(self, channel: int, numbers: str) -> Wait[str | bytes]:
        """The measurements with these numbers, one after another, as complex pairs."""
        return self._several(numbers, formatted=False)

    @command(f"{MEASUREMENT}:DATA:SNP:PORTs?", Text())
    def snp(self, channel: int, number: int | None, ports: str) -> Wait[str | bytes]:
        """All frequencies, then two rows for each of S11, S21, S12 and S22, as Touchstone has."""
        return self._snp(channel, number, port_list(ports))

    @command(f"{MEASUREMENT}:DATA:SNP?", Integer(Limits(1, 2, 2)))
    def snp_by_count(self, channel: int, number: int | None, count: int = 2) -> Wait[str | bytes]:
        """The same for both ports, or for the one that the measurement receives at."""
        ports = [1, 2] if count == 2 else [self.trace(channel, number).ports[0]]
        return self._snp(channel, number, ports)
