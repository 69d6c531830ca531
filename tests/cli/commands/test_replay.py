import json
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from mwbench.drivers import InstrumentError
from mwbench.scenarios import ReplayDiffers, open_bench, replay_bench, tune
from mwbench.twin.world import World


@pytest.fixture
def no_twin(monkeypatch):
    return lambda: monkeypatch.setattr(World, "__init__", None)


def edit(path, change):
    lines = [json.loads(line) for line in Path(path).read_text().splitlines()]
    number = change(lines)
    Path(path).write_text("".join(json.dumps(line) + "\n" for line in lines))
    return number


@pytest.mark.parametrize(
    "command",
    [
        "tune bandpass5",
        "tune bandpass5 --set instruments.vna.dialect=anritsu",
        "tune bandpass5 --set instruments.motors.motorised=[R1,R2]",
        "measure ku12 --out x.s2p",
        "check bandpass5 --move",
    ],
)
def test_a_recorded_command_runs_again_with_no_instruments(mwbench, no_twin, command):
    mwbench(*command.split(), "--record", "wire.jsonl")
    no_twin()
    replayed = mwbench("replay", "wire.jsonl", "--json").data
    assert replayed["identical"]
    assert replayed["matched"] == replayed["events"] > 10


def test_the_log_needs_none_of_the_files_that_the_run_read(mwbench):
    off = "device.detuning={resonator_bandwidths: 0, coupling_fraction: 0}"
    mwbench("measure", "bandpass5", "--set", off, "--out", "golden.s2p")
    mwbench("tune", "bandpass5", "--golden", "golden.s2p", "--record", "wire.jsonl")
    Path("golden.s2p").unlink()
    assert "met the goal" in mwbench("replay", "wire.jsonl").stdout


def test_the_first_difference_is_shown(mwbench):
    mwbench("tune", "bandpass5", "--record", "wire.jsonl")

    def change_a_move(lines):
        index = next(n for n, e in enumerate(lines) if e.get("hex", "").startswith("f0 62 03"))
        lines[index]["hex"] = "f0 62 03 07" + lines[index]["hex"][11:]
        return index + 1

    line = edit("wire.jsonl", change_a_move)
    run = mwbench("replay", "wire.jsonl", "--json", status=1).data
    assert (run["identical"], run["line"]) == (False, line)
    assert "logged  board 0: send f0 62 03 07" in run["reason"]
    assert "now     board 0: send f0 62 03 00" in run["reason"]


def test_the_log_of_a_killed_run_replays_as_far_as_it_goes(mwbench):
    mwbench("tune", "bandpass5", "--record", "wire.jsonl")
    text = Path("wire.jsonl").read_text()
    Path("wire.jsonl").write_text(text[: len(text) * 3 // 4])
    assert "was killed" in mwbench("replay", "wire.jsonl").stdout


def test_a_users_tuner_runs_only_if_named_again(mwbench, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("recorded_tuner.py").write_text("def tuner(job):\n    job.screws['R1'].turn(0.1)\n")
    mwbench("tune", "bandpass5", "--tuner=recorded_tuner:tuner", "--record=wire.jsonl", status=1)
    assert "--tuner recorded_tuner:tuner" in mwbench("replay", "wire.jsonl", status=2).stderr
    mwbench("replay", "wire.jsonl", "--tuner=recorded_tuner:tuner")
    mwbench("replay", "wire.jsonl", "--tuner=model", status=1)


@pytest.mark.parametrize("error", [KeyboardInterrupt, InstrumentError])
def test_a_run_that_was_cut_short_mid_move_ends_the_same_way(mwbench, monkeypatch, error):
    start = World.__init__

    def interrupted(world, seed):
        start(world, seed)
        world.call_later(5, lambda: signal.raise_signal(signal.SIGINT))

    overrides = {}
    if error is KeyboardInterrupt:
        monkeypatch.setattr(World, "__init__", interrupted)
    else:
        overrides["disturbances.disconnection"] = {"link": "motors", "at": 5}
    with pytest.raises(error):
        tune("bandpass5", overrides=overrides, record="wire.jsonl")
    ending = mwbench("replay", "wire.jsonl", "--json").data["reason"]
    assert ("interrupted" if error is KeyboardInterrupt else "unplugged") in ending


def test_a_script_of_ones_own(tmp_path, no_twin):
    def script(bench, turns):
        bench.screws["R2"].turn(turns)
        return bench.vna.sweep().s, bench.clock.now_s

    with open_bench("bandpass5", record=tmp_path / "wire.jsonl") as bench:
        s, time_s = script(bench, 0.25)
    no_twin()
    with replay_bench(tmp_path / "wire.jsonl") as bench:
        again, again_s = script(bench, 0.25)
    assert np.array_equal(s, again)
    assert again_s == pytest.approx(time_s, abs=1e-3)
    with (
        pytest.raises(ReplayDiffers, match="board 0"),
        replay_bench(tmp_path / "wire.jsonl") as bench,
    ):
        script(bench, 0.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "line 1: not a wire log"), ('{"format": 9}', "format 9"), ("[1]", "not a wire log")],
)
def test_a_file_that_is_no_log(mwbench, text, cause):
    Path("wire.jsonl").write_text(text)
    assert cause in mwbench("replay", "wire.jsonl", status=2).stderr
