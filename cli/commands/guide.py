"""`mwbench guide`."""

from contextlib import ExitStack
from typing import Annotated

import typer

from ..console import running
from .options import (
    BatchFolder,
    Calibration,
    Golden,
    Json,
    OutFolder,
    ScenarioArgument,
    Seed,
    Serial,
    Settings,
    Target,
    with_calibration,
)


def guide(
    scenario: ScenarioArgument,
    golden: Golden = None,
    out: OutFolder = None,
    serial: Serial = None,
    batch: BatchFolder = None,
    calibration: Calibration = None,
    seed: Seed = None,
    target: Target = None,
    settings: Settings = None,
    speed: Annotated[
        float, typer.Option(metavar="X", help="On a twin, bench seconds in a second.")
    ] = 1.0,
    as_json: Json = False,
) -> None:
    """Guide a person who tunes a filter by hand, on a local page. A twin's page has knobs.

    Example: mwbench guide combline5
    """
    with running(as_json) as outcome, ExitStack() as stack:
        from ...scenarios.jobs.guide.run import GuidedRun
        from ..guide import GuidePage, serving_guide
        from ..view import open_browser
        from .destination import destination, ending, unit_scenario

        loaded = unit_scenario(
            scenario, seed, target, with_calibration(settings, calibration), golden
        )
        with destination(outcome, loaded, out, serial, batch) as place:
            run = GuidedRun(place.scenario)
            page = GuidePage(place.scenario, serial, speed)

            def listen() -> GuidePage:
                url = stack.enter_context(serving_guide(page))
                outcome.show({"page": url}, f"Guide: {url}\nCtrl-C ends the run.")
                open_browser(url)
                return page

            result, status = ending(run, lambda: run.guide(listen))
            page.end(result)
            place.publish(result)
    raise typer.Exit(status)
