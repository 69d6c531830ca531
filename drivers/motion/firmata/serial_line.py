"""Questions and answers on a board's serial port, which may lose, damage or delay either.

Firmata numbers nothing, but a board answers in order, and its answer about a pin names the pin. So
when an answer is late, the line asks about a pin that it has not used lately. Once that echo is
back, whatever is still missing is lost, and cannot be taken for the answer to a later question.
"""

import itertools
import math
from collections.abc import Callable, Collection
from contextlib import suppress

import serial

from ...errors import InstrumentError, InstrumentTimeoutError
from ...interfaces import Clock
from . import codec
from .scheduler import Script, Wait, pause

_LONGEST_BOOT_S = 3.5  # The bootloader takes up to 1 s, and the firmware 2.1 s.
_ECHO_PINS = range(37, 70)  # Read as a stepper command, none of these numbers means anything.
_ANSWER_S = 0.01
_QUICK_ECHOES = 8
_LONGEST_GAP_S = 1.25  # Bytes may keep a bootloader waiting, so it must get a silence.
_REOPEN_S = 0.25
_RESET_S = 0.005
_BITS_PER_BYTE = 10


class Line:
    """Its times are taken as a wire log takes them, so that a replay sees the same ones."""

    def __init__(
        self,
        port: str,
        clock: Clock,
        baud: int,
        timeout_s: float,
        open_port: Callable[..., serial.Serial],
    ) -> None:
        self.port = port
        self.baud = baud
        self.on_count: Callable[[codec.Count], None] = lambda count: None
        self.asked_s = 0.0
        """When the last question began to go out."""
        self.heard_s = 0.0
        self.banner_s = math.inf
        """When the first sign of a reboot came, since this was last set to infinity."""
        self.silent_s = math.inf
        """How long the board said nothing after its port was opened."""
        self.broken = True
        """Whether the port is closed or has failed."""
        self.gave_alarm = False
        """Whether the last `ask` sent its `alarm`."""
        self.after_reset = b""
        """What `reset_board` must send as well, to leave every motor off."""
        self._clock = clock
        self._timeout_s = timeout_s
        self._open_port = open_port
        self._serial: serial.Serial | None = None
        self._failure: OSError | None = None
        self._opened_s = 0.0
        self._reopens = 0  # It outlives a wait that is cut off, so a halt does not wait afresh.
        self._decoder = codec.Decoder()
        self._answers: dict[codec.Topic, codec.Reply] = {}
        self._echo_pins = itertools.cycle(_ECHO_PINS)
        self._usual_echoes = 0
        self._cut_off = False  # The last question was given up, so its answers may yet come.

    def open(self) -> Script[None]:
        """Open the port, or wait for it to come back, and let the board boot."""
        self._release()
        while True:
            try:
                self._serial = self._open_port(
                    self.port,
                    baudrate=self.baud,
                    timeout=self._timeout_s,
                    write_timeout=self._timeout_s,
                    exclusive=True,
                )
                break
            except (OSError, ValueError) as error:
                if self._reopens * _REOPEN_S >= self._timeout_s:
                    self._reopens = 0
                    raise self._gone(error) from error
            self._reopens += 1
            yield from pause(_REOPEN_S)
        self._reopens, self.broken = 0, False
        self._failure, self._decoder, self._answers = None, codec.Decoder(), {}
        self._opened_s, self.silent_s = self._now_s(), math.inf
        # Bytes sent too early would go to the bootloader. No banner: the board did not reboot.
        yield Wait(lambda: codec.BANNER in self._answers or self.broken, _LONGEST_BOOT_S)

    def ask(
        self, batch: bytes, topics: Collection[codec.Topic] = (), alarm: bytes = b""
    ) -> Script[dict[codec.Topic, codec.Reply]]:
        """Send a batch once, and return the answers that it got. No more will come.

        With no `topics` to wait for, it waits for an echo. `alarm` is sent if the board is silent
        for longer than usual. A port that fails is opened again.
        """
        if self._cut_off and topics:
            yield from self.ask(b"")
        self._cut_off = True
        while (echoed := codec.pin_topic(next(self._echo_pins))) in topics:
            pass
        answers: dict[codec.Topic, codec.Reply] = {}
        self._answers, self.gave_alarm = answers, False
        answered, wanted = answers.keys(), set(topics) or {echoed}

        def over() -> bool:
            return wanted <= answered or echoed in answers or self.broken

        def woken() -> bool:
            return wanted <= answered or echoed in answers or self.broken or codec.BANNER in answers

        if not topics:
            batch += codec.ask_pin(echoed[1])
        if self._write(batch):
            self.asked_s = self._now_s() - len(batch) * _BITS_PER_BYTE / self.baud
        waited_s, echoes = 0.0, 0
        while True:
            gap_s = _ANSWER_S if echoes < _QUICK_ECHOES else min(waited_s, _LONGEST_GAP_S)
            gap_s = min(gap_s, self._timeout_s - waited_s)
            yield Wait(woken, gap_s)
            if over():
                break
            if not answers.pop(codec.BANNER, None):
                waited_s += gap_s
            # Other boards' traffic makes the gaps longer than they count for.
            late = self._clock.now_s - self.asked_s > 1.2 * self._timeout_s
            if late or waited_s >= self._timeout_s - 1e-9:
                raise InstrumentTimeoutError(
                    f"motor board {self.port}: no answer in {self._timeout_s:g} s; "
                    "check its power and cable"
                )
            echoes += 1
            overdue = echoes > self._usual_echoes + 3
            self.gave_alarm |= overdue and bool(alarm)
            self._write(alarm * overdue + codec.ask_pin(echoed[1]))
        self._usual_echoes, self._cut_off = max(echoes, self._usual_echoes - 1), False
        if self.broken:
            yield from self.open()
        return answers

    def listen(self) -> bool:
        try:
            if (port := self._serial) is None or self.broken or not (waiting := port.in_waiting):
                return False
            data = port.read(waiting)
        except OSError as error:
            self._failure, self.broken = error, True
            return True
        self.heard_s = self._now_s()
        if self.silent_s == math.inf:
            self.silent_s = self.heard_s - self._opened_s
        for reply in self._decoder.feed(data):
            self._answers[reply.topic] = reply
            if isinstance(reply, codec.Count):
                self.on_count(reply)
            elif isinstance(reply, codec.Banner):
                self.banner_s = min(self.banner_s, self.heard_s)
        return True

    def reset_board(self) -> None:
        """Stop everything and switch all coils off, on a board that may not be able to answer."""
        if self._write(codec.RESET * 4):
            self._clock.sleep(_RESET_S)
            if self.after_reset and self._write(self.after_reset):
                self._clock.sleep(_RESET_S)

    def close(self) -> None:
        try:
            self.reset_board()
        finally:
            self._release()

    def _write(self, data: bytes) -> bool:
        if self._serial is not None and not self.broken:
            try:
                self._serial.write(data)
            except OSError as error:
                self._failure, self.broken = error, True
        return not self.broken

    def _release(self) -> None:
        port, self._serial, self.broken = self._serial, None, True
        if port is not None:
            with suppress(OSError):
                port.close()

    def _now_s(self) -> float:
        return round(self._clock.now_s * 1e6) / 1e6

    def _gone(self, error: Exception) -> InstrumentError:
        if self._failure:
            return InstrumentError(
                f"motor board {self.port}: the port failed ({self._failure}) and did not come "
                f"back in {self._timeout_s:g} s; it may have been unplugged"
            )
        return InstrumentError(
            f"motor board {self.port}: cannot open the port ({error}); check its name, the cable, "
            "your access rights, and that no other program is using it"
        )
