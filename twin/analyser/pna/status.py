"""The PNA's registers for the end of a sweep and of an average.

A channel that sweeps continuously costs no events, so its bits are brought up to date when they are
read, and at the moment that they change only while a register's mask asks for them.
"""

from typing import Any, cast

from ...scpi import command
from ...scpi.commands import Setting, setting
from ...scpi.status import ALL_BITS, MASK, Register, Status
from ..base import Subsystem, check_suffix
from ..channel import Channel
from ..stimulus import Averaging
from ..sweeper import Sweeper
from .source import SourceCommands

_SWEEPING_BIT, _AVERAGING_BIT, _DEVICE_BIT = 1 << 3, 1 << 8, 1 << 10
_SWEEP_COMPLETE_BIT = 1 << 4
_UNLEVELLED_BIT = 1 << 2
_TRACES_A_REGISTER = 14
_AVERAGING_REGISTERS = 42


def _to_average(channel: Channel) -> int | None:
    """Return how many sweeps the average still needs, or None if averaging is off."""
    stimulus = channel.stimulus
    to_go = max(stimulus.averages(Averaging.SWEEP) - channel.sweeps_averaged, 0)
    return to_go if stimulus.averaging_on else None


class SweepStatus:
    def __init__(self, sweeper: Sweeper, status: Status) -> None:
        self._sweeper, self._operation = sweeper, status.operation
        self._status = status
        self._averaging: dict[int, Register] = {}
        self.device = self._new_register()
        self._sweeps_seen = 0
        self._wake_s = 0.0
        self.averaging(1)

    def averaging(self, number: int) -> Register:
        check_suffix(number, _AVERAGING_REGISTERS)
        if number not in self._averaging:
            self._averaging[number] = self._new_register()
        return self._averaging[number]

    def refresh(self) -> None:
        for channel in self._sweeper.channels.values():
            self._sweeper.catch_up(channel)
        self.update()

    def update(self) -> None:
        sweeper, device = self._sweeper, self.device
        if (sweeping := sweeper.sweeping) or sweeper.sweeps_ended != self._sweeps_seen:
            device.set_condition(_SWEEP_COMPLETE_BIT, False)
        self._sweeps_seen = sweeper.sweeps_ended
        device.set_condition(_SWEEP_COMPLETE_BIT, not sweeper.busy and self._sweeps_seen > 0)

        averaged, latched, enabled = 0, False, device.enable
        for channel in sweeper.channels.values():
            for measurement in channel.measurements if _to_average(channel) == 0 else ():
                averaged |= 1 << measurement.number - 1
        for number, register in self._averaging.items():
            bits = (averaged >> _TRACES_A_REGISTER * (number - 1) << 1) & ALL_BITS
            if bits != register.condition:
                register.set_condition(ALL_BITS & ~bits, False)
                register.set_condition(bits, True)
            latched |= bool(register.events & register.enable)
            enabled |= register.enable
        self._operation.set_condition(_SWEEPING_BIT, sweeping)
        self._operation.set_condition(_DEVICE_BIT, bool(device.events & device.enable))
        self._operation.set_condition(_AVERAGING_BIT, latched)
        if enabled:
            self._watch()

    def _new_register(self) -> Register:
        self._status.others.append(register := Register())
        return register

    def _watch(self) -> None:
        """Come back when a continuous sweep or average ends, if a client waits to be told of it."""
        sweeper, world, device = self._sweeper, self._sweeper.world, self.device
        each_sweep = device.enable & device.rising & ~device.events & _SWEEP_COMPLETE_BIT
        averages = any(each.enable for each in self._averaging.values())
        waits_s = []
        for channel in sweeper.channels.values() if each_sweep or averages else ():
            to_go = 1 if each_sweep else _to_average(channel)
            if to_go and not sweeper.busy and (left_s := sweeper.time_left_s(channel)):
                waits_s.append(left_s + (to_go - 1) * channel.plan.duration_s)
        wait_s = min(waits_s, default=None)
        if wait_s and not world.now_s < self._wake_s <= world.now_s + wait_s:
            wake_s = self._wake_s = world.now_s + wait_s
            world.call_later(wait_s, lambda: self.refresh() if self._wake_s == wake_s else None)


class StatusCommands(Subsystem):
    """Scripts look at the second character of these replies, so they have the PNA's sign."""

    seldom_used = True

    @property
    def _sweeps(self) -> SweepStatus:
        return cast(Any, self.analyser).sweep_status

    def _register(self, averaging: int | None) -> Register:
        sweeps = self._sweeps
        register = sweeps.device if averaging is None else sweeps.averaging(averaging)
        sweeps.refresh()
        return register

    def _take_events(self, averaging: int | None) -> str:
        register = self._register(averaging)
        events, register.events = register.events, 0
        self._sweeps.update()
        return f"{events:+d}"

    @command("STATus:OPERation:AVERaging<n>:CONDition?")
    def averaged(self, number: int) -> str:
        """Bit 1 to 14 is set while that measurement is fully averaged. `AVER2` has the next 14."""
        return f"{self._register(number).condition:+d}"

    @command("STATus:OPERation:AVERaging<n>[:EVENt]?")
    def averaging_events(self, number: int) -> str:
        """The averages that have ended. Reading clears them."""
        return self._take_events(number)

    @command("STATus:OPERation:DEVice:CONDition?")
    def swept(self) -> str:
        """Bit 4 is set once a sweep has ended, unless a triggered one is under way."""
        return f"{self._register(None).condition:+d}"

    @command("STATus:OPERation:DEVice[:EVENt]?")
    def device_events(self) -> str:
        """Bit 4 is set if a sweep has ended. Reading clears it."""
        return self._take_events(None)

    @command("STATus:QUEStionable:INTegrity:HARDware:CONDition?")
    def hardware(self) -> str:
        """Bit 2 is set while a port is set to more power than its attenuator lets through."""
        source = self.analyser.subsystem(SourceCommands)
        unlevelled = self.sweeper.source_on and any(map(source.unlevelled, self.sweeper.channels))
        return f"{_UNLEVELLED_BIT * unlevelled:+d}"

    @staticmethod
    def _mask(node: str, field: str, meaning: str) -> tuple[Setting, Setting]:
        def put(commands: "StatusCommands", averaging: int | None, bits: int) -> None:
            setattr(commands._register(averaging), field, bits & ALL_BITS)
            commands._sweeps.update()

        def get(commands: "StatusCommands", averaging: int | None) -> int:
            return getattr(commands._register(averaging), field)

        return (
            setting(f"STATus:OPERation:AVERaging<n>:{node}", MASK, meaning, put, get),
            setting(
                f"STATus:OPERation:DEVice:{node}",
                MASK,
                meaning,
                lambda commands, bits: put(commands, None, bits),
                lambda commands: get(commands, None),
            ),
        )

    masks = (
        _mask("ENABle", "enable", "The events that show in the operation register."),
        _mask("PTRansition", "rising", "The conditions that latch an event when they begin."),
        _mask("NTRansition", "falling", "The conditions that latch an event when they end."),
    )
