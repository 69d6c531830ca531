"""Long moves, in which one motor of a board is read for all."""

import numpy as np
import pytest
from motor_rig import STEPS, STRAY_STEPS, assert_known, damage_once, single_faults

from mwbench.drivers.errors import PositionLostError
from mwbench.drivers.motion.firmata import codec

TURNS = {f"S{n}": (-1) ** n * (1 - n / 16) for n in range(10)}


def questions_in_a_move(rig, **settings):
    screws, board, sent = rig.open(**settings), rig.boards[0], bytearray()
    receive = board.receive
    board.receive = lambda data: (sent.extend(data), receive(data))
    screws.turn(TURNS)
    assert rig.true_turns == TURNS
    return sent.count(b"\xf0\x62\x06")


def test_they_take_under_half_the_questions(make_rig):
    assert questions_in_a_move(make_rig(10)) < questions_in_a_move(make_rig(10), convoys=False) / 2


@pytest.mark.parametrize("fault", ["reboot", "unplugged"])
@pytest.mark.parametrize("after_s", np.arange(0.3, 6.8, 0.59).round(2))
def test_every_screw_is_within_a_small_doubt_after_a_fault(make_rig, fault, after_s):
    rig = make_rig(10)
    screws, board = rig.open(), rig.boards[0]
    rig.world.call_later(after_s, board.reboot if fault == "reboot" else board.faults.cut)
    if fault == "unplugged":
        rig.world.call_later(after_s + 0.01, board.faults.mend)
    with pytest.raises(PositionLostError):
        screws.turn(TURNS)
    assert_known(rig, screws)
    assert max(screws.doubt_turns.values()) * STEPS < (80 if fault == "reboot" else 140)


@pytest.mark.parametrize("slow", [0, 9])
@pytest.mark.parametrize(("steps_per_s", "after_s"), [(200, 1.5), (200, 3), (280, 5)])
def test_a_motor_at_another_pace_is_read_for_itself(make_rig, slow, steps_per_s, after_s):
    rig = make_rig(10)
    screws, board = rig.open(), rig.boards[0]
    board.receive(codec.set_speed(slow, steps_per_s))
    rig.world.call_later(after_s, board.reboot)
    with pytest.raises(PositionLostError):
        screws.turn(TURNS)
    assert_known(rig, screws)


@pytest.mark.parametrize("device", [0, 4, 9])
def test_a_target_that_was_damaged_into_a_further_one_is_not_overrun(make_rig, device):
    rig, name = make_rig(10), f"S{device}"
    screws, steps = rig.open(), round(TURNS[name] * STEPS)
    left = damage_once(
        rig.boards[0], codec.move_to(device, steps).hex(), codec.move_to(device, 4 * steps).hex()
    )
    screws.turn(TURNS)
    path = STEPS * rig.shafts[name].value_at(np.arange(0, rig.world.now_s, 0.003))
    assert not left
    assert abs(steps) < np.abs(path).max() <= abs(steps) + STRAY_STEPS
    assert rig.true_turns == TURNS


def test_no_single_fault_in_the_one_question_goes_unnoticed(make_rig):
    frame, turns = codec.ask_count(1).hex(), {"S0": 0.4, "S1": 0.3, "S2": -0.4}
    for damaged in single_faults(frame):
        rig, left = make_rig(3), []
        screws, board = rig.open(), rig.boards[0]
        rig.world.call_later(0.9, lambda: left.append(damage_once(board, frame, damaged)))  # noqa: B023
        try:
            screws.turn(turns)
        except PositionLostError:
            assert screws.doubt_turns
        assert left == [[]]
        assert_known(rig, screws)
