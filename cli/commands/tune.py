"""`mwbench tune`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from ..console import Status, running
from .options import (
    BatchFolder,
    Calibration,
    Golden,
    Json,
    OutFolder,
    Record,
    ScenarioArgument,
    Seed,
    Serial,
    Settings,
    Target,
    with_calibration,
)


def tune(
    scenario: ScenarioArgument = "ku12",
    tuner: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="model, sequential, swarm, proportional, proportional-12800, regulator, or "
            "package.module:object. Unset, the one that suits the device.",
        ),
    ] = None,
    golden: Golden = None,
    learned: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The learned.json of an earlier unit.")
    ] = None,
    sampler: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Sweep only what this sampler picks on the golden trace."
        ),
    ] = None,
    sampler_points: Annotated[
        int | None, typer.Option(metavar="N", help="The most that it may pick. Unset, 100.")
    ] = None,
    out: OutFolder = None,
    serial: Serial = None,
    batch: BatchFolder = None,
    calibration: Calibration = None,
    seed: Seed = None,
    target: Target = None,
    settings: Settings = None,
    record: Record = None,
    view: Annotated[bool, typer.Option("--view", help="Watch the run on a local page.")] = False,
    as_json: Json = False,
) -> None:
    """Tune a filter or another device, and write its traces and a report.

    Example: mwbench tune ku12 --seed 7 --set goal.epsilon=0.005
    """
    with running(as_json) as outcome, ExitStack() as stack:
        from ...algorithms.tuning.job import Measurement
        from ...scenarios.jobs.tune.learned import read_learned
        from ...scenarios.jobs.tune.result import TuneResult
        from ...scenarios.jobs.tune.run import TuningRun, tuning_tape
        from ..reports.progress import tuning_progress
        from ..reports.tune import verdict_line
        from .destination import destination, ending, unit_scenario

        loaded = unit_scenario(
            scenario, seed, target, with_calibration(settings, calibration), golden
        )
        tuner, watched = tuner or loaded.device.default_tuner, None
        with destination(outcome, loaded, out, serial, batch) as place:
            tape = tuning_tape(record, place.scenario, tuner, sampler)
            earlier = read_learned(learned) if learned else place.learned
            if view:
                from ..view import tuning_view

                tape = watched = stack.enter_context(tuning_view(place.scenario, tape))
            run = TuningRun(place.scenario, tuner, tape, earlier, sampler, sampler_points)

            def work() -> TuneResult:
                with tuning_progress(loaded) as show_progress:

                    def on_measurement(measurement: Measurement) -> None:
                        show_progress(measurement)
                        if watched:
                            watched.add(measurement)

                    return run.run(on_measurement)

            result, status = ending(run, work)
            place.publish(result)
        if watched and status not in (Status.INTERRUPTED, Status.TERMINATED):
            watched.end(verdict_line(result), result.tuned)
    raise typer.Exit(status)
