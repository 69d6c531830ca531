"""Files as a released mwbench wrote them. They are never made again: a new format gets a folder."""

import json
import shutil
from pathlib import Path

import pytest

from mwbench.drivers import PositionLostError
from mwbench.scenarios import load_scenario, replay_bench
from mwbench.scenarios.bench.links import read_positions
from mwbench.scenarios.bench.playback import Player


@pytest.fixture(autouse=True)
def stored(data, tmp_path, monkeypatch):
    shutil.copytree(data("format-1"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_a_scenario_and_what_was_learned_on_it(mwbench):
    scenario = load_scenario("scenario.yaml")
    assert (scenario.device.center_hz, scenario.sweep.if_bandwidth_hz) == (900e6, 1e3)
    assert scenario.instruments.motors.screws["R2"].limits_turns == (-3, 4)
    mwbench("tune", "scenario.yaml", "--learned", "learned.json", "--out", "run")
    assert json.loads(Path("run/learned.json").read_text())["screws"]["R1"]["units"] == 2


def test_a_position_file():
    assert read_positions(Path("positions.json")) == {"R1": (-0.5, 0), "R2": (0.25, 0.125)}


def test_a_wire_log():
    player = Player(Path("wire.jsonl"))
    assert player.events == Path("wire.jsonl").read_text().count('"event"') > 5
    assert (player.scenario.name, player.scenario.sweep.points) == ("bandpass5", 3)


def test_a_wire_log_from_before_the_source_modes_were_set_replays(mwbench, data):
    replayed = mwbench("replay", data("released-source-log.jsonl"), "--json").data
    assert replayed["identical"]
    assert replayed["matched"] == replayed["events"] > 10


@pytest.mark.parametrize("dialect", ["pna", "anritsu"])
def test_a_wire_log_from_before_the_analysers_state_was_kept_replays(mwbench, data, dialect):
    assert mwbench("replay", "wire.jsonl", "--json").data["identical"]
    with replay_bench(data(f"released-{dialect}-log.jsonl")) as bench:
        grids_hz = (None, [5e9, 5.1e9, 5.3e9, 5.35e9, 5.5e9], [5e9])
        assert [len(bench.vna.sweep(grid_hz)) for grid_hz in grids_hz] == [3, 5, 1]


def test_a_wire_log_from_before_motors_went_in_convoy_replays(data):
    with replay_bench(data("released-move-log.jsonl")) as bench:
        with pytest.raises(PositionLostError):
            bench.screws.turn({"R1": 0.2, "R2": -0.3, "R3": 0.25})
        assert bench.screws.positions_turns["R2"] * 2048 == -355


def test_a_later_release_extends_a_campaign_and_says_so(mwbench, monkeypatch):
    monkeypatch.setattr("mwbench.scenarios.campaigns.journal.version", lambda _: "99")
    before = {path: path.read_text() for path in Path("campaign").iterdir()}
    words = ["scenario.yaml", "--grid=goal.max_sweeps=1,30", "--out=campaign", "--jobs=1"]
    run = mwbench("campaign", *words, "--runs=2", "--json")
    assert (run.data["runs"], run.data["successes"]) == (4, 2)
    assert "was begun by mwbench 0.1.0" in run.stderr
    assert len(before) == 3
    assert all(path.read_text().startswith(text) for path, text in before.items())
