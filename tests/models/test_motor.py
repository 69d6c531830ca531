import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mwbench.models.motor import TOOTH_COUNT_STEPS_PER_TURN, Linkage, Motor
from mwbench.twin.physical.shaft import Shaft

FULL = (0b1100, 0b0110, 0b0011, 0b1001)
HALF = (0b1100, 0b0100, 0b0110, 0b0010, 0b0011, 0b0001, 0b1001, 0b1000)
IN2_AND_IN3_SWAPPED = (0b1010, 0b0110, 0b0101, 0b1001)


class Counter:
    """Steps a shaft as a board does: the pattern depends on the count alone."""

    def __init__(self, shaft, cycle=FULL, bulk=True):
        self.shaft, self.cycle, self.bulk = shaft, cycle, bulk
        self.count, self.now_s = 0, 0.0
        shaft.drive(cycle[:1], 0.0)

    def move(self, steps, steps_per_s=250):
        """Return the screw's position afterwards, in 2048ths of a turn."""
        way, period = (1 if steps > 0 else -1), len(self.cycle)
        for length in [abs(steps)] if self.bulk else [1] * abs(steps):
            coils = tuple(self.cycle[(self.count + way * n) % period] for n in range(1, period + 1))
            self.shaft.drive(coils, self.now_s + 1 / steps_per_s, 1 / steps_per_s, length)
            self.count += way * length
            self.now_s += length / steps_per_s
        return 2048 * self.shaft.value_at(np.array([self.now_s]))[0]


@pytest.mark.parametrize(
    ("motor", "cycle", "turns"),
    [
        (Motor(), FULL, 1),
        (Motor(), HALF, 0.5),
        (Motor(reversed=True), FULL, -1),
        (Motor(TOOTH_COUNT_STEPS_PER_TURN), FULL, 64 / 63.68395),
    ],
)
def test_gearing(motor, cycle, turns):
    assert Counter(Shaft(motor, Linkage()), cycle).move(2048) == pytest.approx(2048 * turns)


@pytest.mark.parametrize(("slack", "first"), [(1, 100), (0.5, 85), (0, 70)])
def test_backlash_is_lost_at_each_reversal(slack, first):
    counter = Counter(Shaft(Motor(), Linkage(30), slack=slack))
    positions = [counter.move(steps) - first for steps in (100, -30, -10, 40, 5)]
    assert positions == [0, 0, -10, 0, 5]


@pytest.mark.parametrize("way", [1, -1])
def test_an_end_stop_stalls_the_motor_while_the_count_goes_on(way):
    counter = Counter(Shaft(Motor(), Linkage(10, -0.25, 0.25)))
    assert counter.move(way * 2000) == way * 512
    # The count still says 1500, but the screw backs off from the stop at once.
    assert way * counter.move(-way * 500) == pytest.approx(512 - 500 + 10, abs=4)


@pytest.mark.parametrize(
    ("rates", "follows"),
    [([300], True), ([310], False), ([300, 400, 500], True), ([300, 400, 500, 510], False)],
)
def test_speed_limits(rates, follows):
    counter = Counter(Shaft(Motor(), Linkage()))
    *_, before, after = [0, *(counter.move(400, rate) for rate in rates)]
    assert after - before == (400 if follows else pytest.approx(0, abs=2))


def test_a_wrong_pin_order_buzzes_and_goes_nowhere():
    counter = Counter(Shaft(Motor(), Linkage()), IN2_AND_IN3_SWAPPED)
    counter.move(1000)
    path = 2048 * counter.shaft.value_at(np.linspace(0, counter.now_s, 997))
    assert 0 < np.ptp(path) <= 4


@settings(max_examples=200)
@given(
    cycle=st.sampled_from([FULL, HALF]) | st.permutations(FULL).map(tuple),
    backlash=st.sampled_from([0, 1.5, 7, 23.3]),
    stop_steps=st.sampled_from([3, 20, 41.7, math.inf]),
    start_steps=st.integers(-2, 2),
    reverse=st.booleans(),
    moves=st.lists(
        st.tuples(st.integers(-90, 90).filter(bool), st.sampled_from([50, 300, 400, 500, 900])),
        min_size=1,
        max_size=4,
    ),
)
def test_a_train_equals_its_steps(cycle, backlash, stop_steps, start_steps, reverse, moves):
    linkage, paths = Linkage(backlash, -stop_steps / 2048, stop_steps / 2048), []
    for bulk in (True, False):
        counter = Counter(Shaft(Motor(reversed=reverse), linkage, start_steps / 2048), cycle, bulk)
        times_s = []
        for steps, rate in moves:
            times_s += list(counter.now_s + (np.arange(abs(steps)) + 0.5) / rate)
            counter.move(steps, rate)
        paths.append(counter.shaft.value_at(np.array([*times_s, counter.now_s + 1])))
    np.testing.assert_allclose(*paths, atol=1e-12)


@settings(max_examples=150)
@given(
    cycle=st.sampled_from([FULL, FULL[::-1], HALF, IN2_AND_IN3_SWAPPED]),
    stop_steps=st.sampled_from([45.5, 2048]),
    paces=st.lists(
        st.tuples(st.sampled_from([120, 290, 300, 400]), st.integers(1, 40)), max_size=6
    ),
)
def test_trains_together_equal_trains_in_turn(cycle, stop_steps, paces):
    linkage = Linkage(13.5, -stop_steps / 2048, stop_steps / 2048)
    together, in_turn = Shaft(Motor(), linkage), Shaft(Motor(), linkage)
    trains, now_s, made = [], 0.0, 0
    for steps_per_s, count in paces:
        trains.append((now_s + 1 / steps_per_s, 1 / steps_per_s, count))
        in_turn.drive(tuple(np.roll(cycle, -made).tolist()), *trains[-1])
        now_s, made = now_s + count / steps_per_s, made + count
    together.drive_trains(cycle, trains, made)
    times_s = np.arange(1e-5, now_s + 0.01, 1e-3)
    assert together.value_at(times_s) == pytest.approx(in_turn.value_at(times_s))
    assert together.reached_stop == in_turn.reached_stop


@pytest.mark.parametrize(("late_s", "follows"), [(0, True), (0.01, False)])
def test_a_late_step_leaves_the_rotor_too_slow_for_a_faster_train(late_s, follows):
    shaft = Shaft(Motor(), Linkage())
    shaft.drive_trains(FULL, [(0, 1, 1), (1, 1 / 300, 2), (1 + 2 / 300 + late_s, 1 / 300, 1)], 4)
    shaft.drive(FULL, 1 + 2 / 300 + late_s + 1 / 400, 1 / 400, 100)
    assert (2048 * shaft.value_at(np.array([2.0]))[0] == 103) == follows


def test_the_past_of_a_long_move_is_kept():
    counter = Counter(Shaft(Motor(), Linkage()), bulk=False)
    counter.move(5000)
    path = 2048 * counter.shaft.value_at(np.array([-1, 0.402, 10.002, 99]))
    assert list(path) == [0, 100, 2500, 5000]


@pytest.mark.parametrize(
    ("build", "name"),
    [
        (lambda: Motor(math.nan), "steps_per_turn"),
        (lambda: Motor(pull_in_steps_per_s=600), "pull-in"),
        (lambda: Linkage(-1), "backlash_steps"),
        (lambda: Linkage(0, 1, -1), "min_turns"),
        (lambda: Shaft(Motor(), Linkage(0, -1, 1), 2), "start_turns"),
        (lambda: Shaft(Motor(), Linkage(), slack=2), "slack"),
    ],
)
def test_impossible_values_are_named(build, name):
    with pytest.raises(ValueError, match=name):
        build()
