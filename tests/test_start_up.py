"""Opening a bench imports only what that bench needs. `benchmarks/release.py` times it."""

import json
import subprocess
import sys

import pytest

SCRIPT = """
import json, sys
from mwbench.scenarios import open_bench
open_bench("ku12").close()
print(json.dumps(list(sys.modules)))
"""
# Import such a module in the function that uses it, or under TYPE_CHECKING.
UNWANTED = [
    *("gymnasium", "hypothesis", "matplotlib", "numba", "plotly", "rich", "typer"),
    *(f"scipy.{part}" for part in ("interpolate", "linalg", "optimize", "signal", "special")),
    "mwbench.algorithms.fitting.fit",
    "mwbench.algorithms.reflection",
    "mwbench.algorithms.sampling",
    "mwbench.algorithms.tuning.model",
    "mwbench.cli",
    "mwbench.drivers.analysers.anritsu",
    "mwbench.drivers.analysers.nanovna",
    "mwbench.drivers.motion.grbl",
    "mwbench.models.fields.galerkin",
    "mwbench.models.line",
    "mwbench.scenarios.campaigns",
    "mwbench.scenarios.files.measurements",
    "mwbench.scenarios.jobs",
    "mwbench.scenarios.schema.devices.elements",
    "mwbench.scenarios.schema.devices.waveguide",
    "mwbench.scenarios.schema.disturbances",
    "mwbench.twin.analyser.anritsu",
    "mwbench.twin.analyser.nanovna",
    "mwbench.twin.grbl",
    "mwbench.twin.physical.gantry",
    "mwbench.twin.server",
    "mwbench.twin.voltmeter",
]


def imported_by(script):
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    return set(json.loads(run.stdout))


def test_opening_ku12_imports_nothing_that_it_does_not_use():
    # What scikit-rf imports differs between its releases, and is not ours to choose.
    theirs = imported_by("import json, sys, pyvisa, skrf; print(json.dumps(list(sys.modules)))")
    ours = imported_by(SCRIPT) - theirs
    assert "mwbench.twin.analyser.pna" in ours
    assert ours.intersection(UNWANTED) == set()


@pytest.mark.parametrize("setting", ["gc.enable()", "gc.disable()", "gc.freeze()"])
def test_importing_leaves_the_garbage_collector_as_it_was(setting):
    state = "(gc.isenabled(), gc.get_freeze_count() > 0)"
    script = f"import gc; {setting}; was = {state}; from mwbench.scenarios import InputError"
    subprocess.run([sys.executable, "-c", f"{script}; assert {state} == was"], check=True)
