"""One Arduino that runs ConfigurableFirmata with AccelStepper. Its methods are `rounds` scripts.

Firmata has no checksum and acknowledges nothing, and a damaged frame can start, zero or reconfigure
any motor. So each frame is followed by a question that shows its effect. A move is read back as it
starts, four times a second, and as soon as its arrival is overdue. At a count that does not fit,
the board's motors are stopped and read until their answers agree. Only then does the move go on.

Nothing but a message can change a motor's speed, and a question is itself a message that may be
damaged. So motors that cruise form a `Convoy`, in which one is read for all. On a link that has
ever shown damage, every motor is read every time.

Moves are absolute and unramped, and counts are never zeroed. That keeps clear of the firmware's
overshoot after a stop, and keeps the coil pattern in phase with the rotor.

It keeps clear of the other quirks too. It always sends the invert mask, resets the board before
configuring again so that no memory leaks, and turns the pin order round to match the rotor. It
sends batches that fit the 64-byte buffer, and pads frames so that a lost byte does least harm. It
refuses a position that needs bits above 2²⁸, which the firmware drops. Coils go off 20 ms after
arrival, which is an assumed settling time. A step driver has only its enable pin inverted, and is
enabled before each move.

A position is lost at a reset during a move, at a count that a damaged command zeroed, and at a
speed so high that the rotor may have stalled. A move to count 0 whose arrival is lost can look like
zeroing. The doubt is then half the way that the motor can have gone, and three steps for its phase.

This damage cannot be seen:

- To the stepping mode or invert mask of a configure message, five bits in all. The motor turns
  wrongly, or keeps a coil on, until the board is next reset. Closing and `distrust` reset it.
- To every copy of a step driver's switch-on, or that starts its motor while it is off. The count
  moves and the screw does not.
- To every copy of a switch-off, of which two are sent, or five once any damage has been seen. The
  coils stay on until the motor's next move.
- That raises a speed on a move of under about 16 steps, or by too little to time through the link's
  latency. The rotor may miss steps.
- That zeroes a count within about 20 steps of 0, or reconfigures a motor whose count is 0. The
  position may be off by that many steps.
- To three answers in a row, in the same way. The wrong count is believed.
- To a command, if the board resets or the link fails before that motor's next answer. The screw may
  be outside its doubt, or its limits.
- That changes a count by a few steps as a convoy forms, or a speed by under a fifth, if the board
  resets or the link fails within 3 s. The screws may be outside their doubt.

A board that boots in under 2 s, as a twin served faster than real time does, is not judged by the
clock. A raised speed then goes unseen, and a doubt reaches to the move's target.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from ...errors import GarbledError, InstrumentError, InstrumentTimeoutError
from ...interfaces import Clock
from . import codec
from .convoy import Convoy
from .scheduler import Rest, Script, pause
from .serial_line import Line
from .step_count import CYCLE_STEPS, Pace, Track

MOST_MOTORS = 10
MOST_STEPS_PER_S = 4000.0
"""What a board can do, all its motors added."""
SETTLE_S = 0.02
"""A rotor that is let go while it still swings may land a step off."""

_BATCH_BYTES = 64  # The board's buffer. It drops what does not fit.
_SHORTEST_BOOT_S = 2.05  # The firmware blinks for 2.1 s before its banner.
_TRIES = 30
_MOST_MISSES = 3
_AGREEING_ANSWERS = 3


class StepperBoard:
    """Motors are numbered from 0, in the order of `pins`."""

    def __init__(
        self,
        line: Line,
        clock: Clock,
        pins: Sequence[tuple[int, ...]],
        speed_steps_per_s: float,
        convoys: bool,
    ) -> None:
        step_s = 1 / speed_steps_per_s
        self._pace = Pace(step_s, max(step_s, len(pins) / MOST_STEPS_PER_S))
        self.line = line
        self.tracks = [Track(self._pace) for _ in pins]
        self.abandoned = False
        """Whether the last script gave the board up."""
        self._clock = clock
        self._pins = pins
        self._speed_steps_per_s = speed_steps_per_s
        self._devices = range(len(pins))
        self._step_drivers = [n for n in self._devices if len(pins[n]) == 3]
        # A reset takes every pin low, which switches a step driver on.
        line.after_reset = b"".join(codec.set_high(pins[n][2]) for n in self._step_drivers)
        self._stops = b"".join(map(codec.stop, self._devices))
        self._goals: dict[int, int] = {}
        self._powered: set[int] = set()
        self._configured = self._answered = self._counted = False
        self._troubled = True  # Nothing more is started until the board has been recovered.
        self._misfit = False  # The trouble began with a count that did not fit.
        self._noisy = False
        self._convoys = convoys
        self._sure = True
        self._sure_s = 0.0  # No motor can have been led astray before this.
        self._zeros: list[codec.Count] | None = None
        line.on_count = self._hear

    def connect(self) -> Script[None]:
        """Set up the motors, without moving them."""
        # A board that boots sooner than this firmware can gives us no measure of its time.
        self._pace.trusted = self.line.silent_s >= _SHORTEST_BOOT_S
        try:
            yield from self.finish()
        except InstrumentTimeoutError as error:
            if self._answered:
                raise
            cause = str(error).rpartition(";")[0]
            advice = f"check that it runs ConfigurableFirmata at {self.line.baud} baud"
            raise GarbledError(f"{cause}; {advice}") from None

    def prepare(self, positions: Mapping[int, int]) -> Script[None]:
        """Take note of where motors are to go, and see whether the board is as it was left."""
        self.abandoned = False
        self._goals = {n: track.position for n, track in enumerate(self.tracks)} | dict(positions)
        yield from self._read_back([0])
        yield from self._recover()

    def move(self) -> Script[None]:
        """Take the motors there, all but those that fall into doubt. Follow with `finish`."""
        tries, least_left = self._tries(), math.inf
        while True:
            yield from self._recover()
            left = {
                device: steps
                for device, goal in self._goals.items()
                if (steps := goal - self.tracks[device].position)
                and not self.tracks[device].doubt_steps
            }
            if not left:
                return
            if (total := sum(map(abs, left.values()))) < least_left:
                tries, least_left = self._tries(), total
            next(tries)
            # A step driver that is off counts without turning, so even those that stay go on.
            self._powered.update(self._step_drivers)
            yield from self._repeat(codec.switch_on, self._step_drivers)
            # The shortest go last, as they are the first that need watching.
            yield from self._start(sorted(left, key=lambda device: -abs(left[device])))
            yield from self._watch()

    def halt(self) -> Script[None]:
        """Stop where they are, whatever script was cut off."""
        self._goals, self._troubled, self._zeros = {}, True, None
        yield from self.finish()

    def finish(self) -> Script[None]:
        """Switch the coils off, and make sure that this started nothing."""
        for _ in self._tries():
            if self._troubled:
                yield from self.move()
                yield from pause(SETTLE_S if self._powered else 0)
            yield from self._repeat(codec.switch_off, sorted(self._powered))
            yield from self._read_back(self._powered)
            if not self._troubled:
                self._powered.clear()
                return

    def abandon(self) -> None:
        """Give up on a board that does not answer. The next `prepare` tries it again."""
        self.abandoned = self._troubled = True
        self._lose_counts(self._devices, math.inf)
        self.line.reset_board()

    def distrust(self, device: int) -> None:
        """Doubt a motor's count, and have the next `prepare` configure the board again."""
        self.tracks[device].distrust()
        self._configured, self._troubled = False, True

    def _start(self, devices: list[int]) -> Script[None]:
        together = _BATCH_BYTES // len(codec.move_to(0, 0) + codec.ask_count(0))
        while devices and not self._troubled:
            batch, devices, moves = devices[:together], devices[together:], b""
            self._powered.update(batch)
            for device in batch:
                track = self.tracks[device]
                moves += codec.move_to(device, self._goals[device] - track.base)
                track.start(self._goals[device] - track.base, self._clock.now_s, self.line.heard_s)
            yield from self._ask(moves, batch)
            if unsure := [device for device in batch if not self.tracks[device].sure]:
                yield from self._ask(b"", unsure)

    def _watch(self) -> Script[None]:
        """Keep asking until every motor has arrived and has answered, or there is trouble."""
        tracks = self.tracks

        def watched() -> list[int]:
            if self._troubled:
                return []
            return [n for n, track in enumerate(tracks) if track.running or track.misses]

        while watched():
            self._note_if_sure()
            timed = self._pace.trusted and all(t.speed_seen for t in tracks if t.running)
            yield Rest(
                lambda: not watched() or self.line.broken,
                lambda: min(track.due_s() for track in tracks),
                math.inf if timed else 0.0,  # At a known speed, nothing comes before it is due.
            )
            if devices := watched():
                yield from self._ask(b"", devices)
                while convoy := self._convoy():
                    if not (yield from self._cruise(convoy)):
                        break
        self._note_if_sure()

    def _convoy(self) -> Convoy | None:
        """Call this when all that run have just been read."""
        if self._convoys and self._pace.trusted and not (self._noisy or self._troubled):
            running = {n: track for n, track in enumerate(self.tracks) if track.running}
            if running and all(track.cruising for track in running.values()):
                return Convoy(running, self._pace, self.line.asked_s)
        return None

    def _cruise(self, convoy: Convoy) -> Script[bool]:
        """Watch a convoy, and say whether it ended with all its motors read and at one pace."""
        line = self.line
        rest = Rest(lambda: self._troubled or convoy.arrived() or line.broken, convoy.due_s)
        while convoy.rounds_left:
            self._sure = True
            yield rest
            if self._troubled or convoy.arrived():
                return False
            devices = convoy.to_read()
            yield from self._ask(b"", devices)
            if self._noisy or self._troubled:
                return False
            if not convoy.advance(devices, line.asked_s):
                self._convoys = False
                return False
        return True

    def _note_if_sure(self) -> None:
        if not self._troubled and all(track.sure for track in self.tracks):
            self._sure = True

    def _read_back(self, devices: Collection[int]) -> Script[None]:
        if devices:
            yield from self._ask(b"", sorted(devices))
        yield from self._watch()

    def _repeat(self, frame: Callable[[int], bytes], devices: list[int]) -> Script[None]:
        """Nothing shows whether coils are on, so all that helps is to say it again."""
        yield from self._tell([frame(device) for device in devices] * (5 if self._noisy else 2))

    def _tell(self, frames: list[bytes]) -> Script[None]:
        """Send frames that are safe to repeat, each batch until the board answers after it."""
        while frames and not self._troubled:
            together = (_BATCH_BYTES - len(codec.ask_count(0))) // max(map(len, frames))
            # Motor 0 is the one that a switch-off with a byte missing is taken to mean.
            yield from self._ask(b"".join(frames[:together]), [0])
            frames = frames if self.tracks[0].misses else frames[together:]

    def _ask(self, frames: bytes, devices: Sequence[int]) -> Script[None]:
        """Send frames, and then ask for these counts."""
        if self._troubled:
            return
        line, topics = self.line, {}
        for device in devices:
            frames += codec.ask_count(device)
            topics[codec.count_topic(device)] = device
        self._zeros = zeros = []
        alarm = b""
        for track in self.tracks:
            if track.running:
                alarm = self._stops
                break
        try:
            answers = yield from line.ask(frames, topics, alarm)
        finally:
            if self._sure:
                self._sure, self._sure_s = False, line.asked_s
        self._zeros = None
        self._troubled |= line.gave_alarm
        missed = topics.keys() - answers.keys()
        for topic in missed:
            track = self.tracks[topics[topic]]
            track.misses += 1
            self._noisy = True
            self._troubled |= track.misses >= _MOST_MISSES
        if line.banner_s < line.asked_s and not (missed or self._troubled):
            line.banner_s = math.inf
        for zero in zeros:
            self._hear(zero)

    def _hear(self, reply: codec.Count) -> None:
        line = self.line
        if self._troubled or reply.device not in self._devices:
            return
        if reply.halted and not reply.steps and self._zeros is not None:
            # A question that arrives as "zero" is answered so too. Wait to see if one is missing.
            self._zeros.append(reply)
        elif not self.tracks[reply.device].hear(reply, line.asked_s, line.heard_s):
            self._troubled = self._noisy = True
            self._misfit = not line.gave_alarm

    def _recover(self) -> Script[None]:
        """Bring the board to rest, with its motors set up and their counts known."""
        tries = self._tries()
        while self._troubled:
            next(tries)
            if self._configured:
                yield from self._stop_and_count()
            # Configuring is the last resort, because some damage to it cannot be seen.
            doubtful = [n for n, track in enumerate(self.tracks) if track.off_pace]
            ramps = [codec.no_acceleration(device) for device in doubtful]
            if not self._configured or any(track.lost for track in self.tracks):
                yield from self._configure()
                doubtful, ramps = self._devices, []
            for device in doubtful:
                self.tracks[device].speed_seen = self.tracks[device].off_pace = False
            self.line.banner_s = math.inf
            self._troubled, self._misfit, self._sure = False, False, True
            speeds = [codec.set_speed(device, self._speed_steps_per_s) for device in doubtful]
            yield from self._tell(ramps + speeds)
            yield from self._read_back(self._devices)

    def _stop_and_count(self) -> Script[None]:
        line, first_pin = self.line, self._pins[0][0]
        self._powered.update(self._devices)
        # The count that a motor at rest should have needs only one answer to confirm it.
        heard = {
            device: [] if track.running else [track.count] * (_AGREEING_ANSWERS - 1)
            for device, track in enumerate(self.tracks)
        }
        stopped: set[int] = set()
        stopped_s: dict[int, float] = {}
        for _ in self._tries():
            frames = [codec.ask_count(n) if n in stopped else codec.stop(n) for n in heard]
            answers = yield from line.ask(b"".join(frames))
            counts = [
                reply
                for reply in answers.values()
                if isinstance(reply, codec.Count)
                and reply.device in heard
                and reply.halted != (reply.device in stopped)
            ]
            stopped = {count.device for count in counts}
            for count in counts:
                device, steps = count.device, count.steps
                if heard[device][-1:] != [steps] or device not in stopped_s:
                    stopped_s[device] = line.heard_s
                heard[device].append(steps)
                if heard[device][-_AGREEING_ANSWERS:] == [steps] * _AGREEING_ANSWERS:
                    self.tracks[device].settle(steps, stopped_s[device], self._sure_s)
                    del heard[device]
            if not heard:
                return
            if not counts and (yield from self._driven([first_pin])) == [False]:
                rebooted_by_s = line.banner_s - _SHORTEST_BOOT_S
                self._lose_counts(heard, min(line.heard_s, rebooted_by_s))
                return

    def _lose_counts(self, devices: Collection[int], by_s: float) -> None:
        astray_s = min(by_s, self._clock.now_s) - self._sure_s
        for device in devices if self._configured else ():
            self.tracks[device].lose_count(by_s, self._misfit * self._pace.steps_in(astray_s))
        self._configured = False

    def _configure(self) -> Script[None]:
        """Reset the board, which frees its memory, and give it the motors again."""
        self._configured = False
        for track in self.tracks:
            track.rebase()
        for _ in self._tries():
            if (yield from self._driven(self._pins[0][:1], codec.RESET * 2)) != [False]:
                continue
            self._powered = set(self._step_drivers)  # Configuring switches them on.
            for device in self._devices:
                if not (yield from self._configure_motor(device)):
                    self._noisy = True
                    break
            else:
                self._configured = True
                return

    def _configure_motor(self, device: int) -> Script[bool]:
        # The count starts from 0. Turning the pins round keeps it in phase with the rotor.
        phase, pins = self.tracks[device].base % CYCLE_STEPS, self._pins[device]
        if device in self._step_drivers:  # It keeps its own phase, and its EN shows nothing.
            frame, pins = codec.configure(device, pins), pins[:2]
        else:
            frame = codec.configure(device, pins[phase:] + pins[:phase])
        if (yield from self._driven(pins, frame)) != [True] * len(pins):
            return False
        topic = codec.halt_topic(device)  # Unlike a question, no stop is one bit from a move.
        for _ in range(_MOST_MISSES):
            if topic in (yield from self.line.ask(codec.stop(device), [topic])):
                self._counted = True
                return True
        return False

    def _driven(self, pins: Sequence[int], frames: bytes = b"") -> Script[list[bool | None]]:
        """Send frames, and then find out which of these pins belong to a motor."""
        driven: dict[int, bool | None] = dict.fromkeys(pins)
        for _ in range(_MOST_MISSES):
            if asked := [pin for pin in pins if driven[pin] is None]:
                batch, frames = frames + b"".join(map(codec.ask_pin, asked)), b""
                answers = yield from self.line.ask(batch, [codec.pin_topic(pin) for pin in asked])
                for reply in answers.values():
                    if isinstance(reply, codec.Pin) and reply.pin in asked:
                        driven[reply.pin], self._answered = reply.drives_motor, True
        return list(driven.values())

    def _tries(self) -> Iterator[int]:
        yield from range(_TRIES)
        if self._counted:
            raise InstrumentError(
                f"motor board {self.line.port}: {_TRIES} tries in a row went wrong, so messages "
                "are being damaged or it keeps resetting; check its cable and power"
            )
        raise InstrumentTimeoutError(
            f"motor board {self.line.port}: it speaks Firmata but ignores stepper messages; "
            "build the firmware with ENABLE_ACCELSTEPPER"
        )
