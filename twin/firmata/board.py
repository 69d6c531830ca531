"""The board as a whole: booting, and a main loop that handles one message a pass."""

import math
from collections.abc import Callable, Mapping
from typing import ClassVar

from ..links.faults import LinkFaults
from ..physical.shaft import Shaft
from ..world import World
from .alarm import Alarm
from .codec import encode_pairs, string_message, sysex
from .general_io import GeneralIo
from .parser import REPORT_VERSION, SYSTEM_RESET, Command, Message, Overlong, Parser, Sysex
from .pins import CoilPins, Pins
from .steppers import STEPPER_SYSEX, Steppers
from .uart import BAUD, Uart

_REPORT_FIRMWARE = 0x79
_VERSION = bytes((REPORT_VERSION, 2, 8))
_FIRMWARE = sysex(_REPORT_FIRMWARE, 3, 4, *encode_pairs(*b"ConfigurableFirmata"))

_BOOT_S = 2.1257  # The firmware blinks its version number before it says anything.
_READ_S = 0.1e-3  # From a message's last byte to its effect.
_RESET_S = 0.85e-3


class FirmataBoard:
    """A Mega 2560 with motor drivers, each shaft keyed by its `CoilPins`.

    It starts as a board that was switched on long ago, with no motor configured.
    """

    baud: ClassVar[int] = BAUD

    def __init__(
        self, world: World, shafts: Mapping[CoilPins, Shaft], *, steppers: bool = True
    ) -> None:
        self._has_steppers = steppers
        self._world = world
        self.faults = LinkFaults()
        self._uart = Uart(world, self.faults)
        self._parser = Parser()
        self._pins = Pins(shafts)
        self._steppers = Steppers(world, self._pins, self._uart.send)
        self._io = GeneralIo(world, self._pins, self._uart)
        self._pass = Alarm(world, self._serve)
        self._boot = Alarm(world, self._announce)
        self._reset = Alarm(world, lambda: self._pins.reset(world.now_s))
        self._busy_until_s = 0.0
        for shaft in shafts.values():
            shaft.connect(self._steppers.catch_up)

    def listen(self, listener: Callable[[bytes], None] | None) -> None:
        self._uart.listener = listener

    def receive(self, data: bytes) -> None:
        self._uart.receive(data)
        self._await_pass(self._world.now_s)

    def reboot(self) -> None:
        """Pull the reset line. Counts and configuration are lost, and the shafts stay put."""
        self._steppers.reboot()
        self._io.reset()
        self._pins.reset(self._world.now_s)
        self._uart.reset()
        self._parser = Parser()
        self._pass.cancel()
        self._boot.cancel()
        self._busy_until_s = self._world.now_s + _BOOT_S
        self._boot.ring_by(self._busy_until_s)
        self._await_pass(self._world.now_s)

    def _announce(self) -> None:
        for message in (_VERSION, _FIRMWARE, string_message("Booting device. Stand by...")):
            self._uart.send(message)

    def _await_pass(self, now_s: float) -> None:
        if (readable_s := self._uart.readable_s(now_s)) < math.inf:
            busy_s = self._busy_until_s
            self._pass.ring_by((readable_s if readable_s > busy_s else busy_s) + _READ_S)

    def _serve(self) -> None:
        uart, steppers, now_s = self._uart, self._steppers, self._world.now_s
        message = self._parser.take(uart.buffer(now_s))
        if type(message) is Sysex and message.code == STEPPER_SYSEX and self._has_steppers:
            steppers.handle(message.data, message.length, now_s)
        elif message is not None:
            self._handle(message)
        if (free_s := uart.blocked_until_s) > now_s:
            steppers.hold_until(free_s)
        else:
            free_s = now_s
        if (passed_s := free_s + steppers.load.pass_s) > self._busy_until_s:
            self._busy_until_s = passed_s
        self._await_pass(now_s)

    def _handle(self, message: Message) -> None:
        match message:
            case Sysex() if message.code == _REPORT_FIRMWARE:
                self._uart.send(_FIRMWARE)
            case Sysex():
                self._io.handle_sysex(message)
            case Command() if message.code == REPORT_VERSION:
                self._uart.send(_VERSION)
            case Command() if message.code == SYSTEM_RESET:
                self._steppers.reset()
                self._io.reset()
                self._busy_until_s = self._world.now_s + _RESET_S
                self._reset.ring_by(self._busy_until_s)
            case Command():
                self._steppers.catch_up()  # It may change a pin that a motor is using.
                self._io.handle_command(message)
            case Overlong():
                self._uart.send(string_message("Discarding input message, out of buffer"))
