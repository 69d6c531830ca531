"""What `tune` and `guide` share: a unit's scenario, how its run ends, and where its result goes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ...drivers.errors import InstrumentError
from ...scenarios.files.errors import InputError
from ...scenarios.jobs.result import REPORT_FILE
from ...scenarios.jobs.tune.batch import UNITS_FILE, Batch, BatchUnit
from ...scenarios.jobs.tune.result import TuneResult
from ...scenarios.jobs.tune.run import TuningRun
from ...scenarios.jobs.tune.unit_record import units_csv
from ...scenarios.schema.loader import Overrides, load_scenario
from ...scenarios.schema.scenario import Scenario
from ..console import Outcome, Status, status_of, tell
from ..reports.batch import batch_report, batch_text
from ..reports.page import publish, rendered
from ..reports.tune import headline, tune_report
from .folders import output_folder


def unit_scenario(
    name: str, seed: int | None, target: str | None, settings: Overrides, golden: Path | None
) -> Scenario:
    loaded = load_scenario(name, seed=seed, target=target, overrides=settings)
    return load_scenario(loaded, overrides={"golden": golden} if golden else ())


def ending(run: TuningRun, work: Callable[[], TuneResult]) -> tuple[TuneResult, Status]:
    """Do a run's work, and return its exit status. An error loses nothing that was measured."""
    try:
        result = work()
    except BaseException as error:
        if run.result is None:
            raise
        return run.result, status_of(error) or Status.MISSED
    return result, Status.DONE if result.tuned else Status.MISSED


class Destination(NamedTuple):
    scenario: Scenario
    """The one to run. In a batch, it names the unit's own position file."""
    learned: dict[str, Any] | None
    """What the batch's earlier units have taught."""
    publish: Callable[[TuneResult], None]
    """Saves and shows the result, however the run ended."""


@contextmanager
def destination(
    outcome: Outcome, scenario: Scenario, out: Path | None, serial: str | None, batch: Path | None
) -> Iterator[Destination]:
    """Wrap a run, given the options `--out`, `--serial` and `--batch`."""
    if serial is None and batch is None:
        with output_folder(out, scenario.name) as folder:
            yield Destination(scenario, None, lambda r: _publish(outcome, folder, r, r.save))
        return
    if serial is None or batch is None or out is not None:
        raise InputError("give --serial and --batch together, and in place of --out")
    unit = BatchUnit(batch, serial, scenario)

    def publish_unit(result: TuneResult) -> None:
        with unit.batch.locked():
            _publish(outcome, unit.folder, result, lambda _: unit.save(result), serial)
            if not outcome.unsaved:
                with outcome.saving():
                    unit.pass_on(result)
            _summarise(outcome, unit.batch)

    try:
        yield Destination(unit.scenario, unit.learned(), publish_unit)
    except (InstrumentError, KeyboardInterrupt) as error:
        with outcome.saving(), unit.batch.locked():
            unit.save_unmeasured(str(error) or "interrupted")
            _summarise(outcome, unit.batch)
        raise


def _publish(
    outcome: Outcome,
    folder: Path,
    result: TuneResult,
    save: Callable[[Path], object],
    serial: str | None = None,
) -> None:
    if not result.tuned:
        tell(f"not tuned: {result.reason}")
    publish(
        outcome,
        folder,
        result.summary() | ({"serial": serial} if serial else {}),
        text=lambda: headline(result),
        html=lambda: tune_report(result, serial),
        save=save,
    )


def _summarise(outcome: Outcome, batch: Batch) -> None:
    """A spreadsheet that holds the table open must not keep the report from being written."""
    if not (units := batch.units()):
        return
    with outcome.saving():
        batch.write(UNITS_FILE, units_csv(units, batch.folder))
    with outcome.saving():
        if page := rendered(lambda: batch_report(batch.folder, units), "the batch's report"):
            batch.write(REPORT_FILE, page)
            tell(f"Batch: {batch_text(units)}. {batch.folder / REPORT_FILE}")
