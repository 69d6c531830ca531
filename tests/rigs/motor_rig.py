from contextlib import ExitStack
from functools import partial

import numpy as np
import pytest

from mwbench.drivers.motion.firmata.motors import FirmataMotors
from mwbench.drivers.motion.motors import MotorWiring
from mwbench.drivers.motion.screws import ScrewSet, ScrewSetup
from mwbench.models.motor import Linkage, Motor
from mwbench.twin.firmata import FirmataBoard
from mwbench.twin.links.protocol_mwbench import serial_port
from mwbench.twin.physical.shaft import Shaft
from mwbench.twin.world import World

STEPS = 2048
STRAY_STEPS = 20


class Rig:
    """Screws S0, S1, … with no backlash, ten to a board, limited to one turn each way."""

    def __init__(self, stack, count, start_turns=0.0):
        self._stack = stack
        self.world = World()
        self.shafts, self.boards, self.ports, self.wiring = {}, [], [], {}
        for first in range(0, count, 10):
            pins = {
                f"S{first + n}": tuple(range(22 + 4 * n, 26 + 4 * n))
                for n in range(min(count - first, 10))
            }
            self.shafts |= {name: Shaft(Motor(), Linkage(), start_turns) for name in pins}
            board = FirmataBoard(self.world, {pins[name]: self.shafts[name] for name in pins})
            port = stack.enter_context(serial_port(self.world, board))
            self.boards.append(board)
            self.ports.append(port)
            self.wiring |= {name: MotorWiring(port, pins[name]) for name in pins}
        self.setups = dict.fromkeys(self.wiring, ScrewSetup((-1, 1)))

    def open(self, **settings):
        self.motors = FirmataMotors.open(self.wiring, self.world, **settings)
        self._stack.callback(self.motors.close)
        return ScrewSet(self.setups, self.motors, self.world)

    @property
    def true_turns(self):
        now_s = np.array([self.world.now_s])
        return {name: shaft.value_at(now_s)[0] for name, shaft in self.shafts.items()}

    @property
    def energised(self):
        return [name for name, shaft in self.shafts.items() if shaft.energised]


@pytest.fixture
def make_rig():
    with ExitStack() as stack:
        yield partial(Rig, stack)


def errors_steps(rig, screws):
    true = rig.true_turns
    return {name: abs(true[name] - screws[name].position_turns) * STEPS for name in screws}


def assert_known(rig, screws):
    rig.world.sleep(3)
    assert rig.energised == []
    for name, error in errors_steps(rig, screws).items():
        assert error <= screws[name].doubt_turns * STEPS


def damage_once(board, old, new):
    receive, left = board.receive, [bytes.fromhex(old)]

    def damaged(data):
        if left and left[0] in data:
            data = data.replace(left.pop(), bytes.fromhex(new), 1)
        receive(data)

    board.receive = damaged
    return left


def single_faults(frame):
    """Yield the frame with each byte lost, and with each bit flipped."""
    data = bytes.fromhex(frame)
    for at, byte in enumerate(data):
        for change in (b"", *(bytes([byte ^ 1 << bit]) for bit in range(8))):
            yield (data[:at] + change + data[at + 1 :]).hex()
