"""A channel: one stimulus, the data that it last gave, and the measurements that view them."""

from enum import Enum, auto

import numpy as np

from ...models.arrays import ComplexArray, RealArray
from ...models.noise import add_noise, fold_sweeps
from ..physical.dut import Mount
from ..physical.front_end import Readings
from .calibration import Correction
from .port_extensions import PortExtensions
from .stimulus import PORTS, AnalyserSpec, Averaging, Stimulus, SweepType, plan_sweep
from .traces import Measurement


class SweepMode(Enum):
    """How many triggers a channel accepts: none, any number, one, or its group count."""

    HOLD = auto()
    CONTINUOUS = auto()
    SINGLE = auto()
    GROUPS = auto()


class Channel:
    """Its stimulus and mode change through the `Sweeper`, which knows what is being swept."""

    def __init__(self, mount: Mount, spec: AnalyserSpec, stimulus: Stimulus) -> None:
        self._mount = mount
        self._spec = spec
        self.stimulus = stimulus
        self.plan = plan_sweep(stimulus, spec.timing)
        self.mode = SweepMode.CONTINUOUS
        self.group_count = 1
        self.measurements: list[Measurement] = []
        self.selected: Measurement | None = None
        self.s: ComplexArray | None = None
        """What the front end read, or None until the present frequencies have been swept."""
        self.sweeps_averaged = 0
        self.extensions = PortExtensions()
        self.correction = Correction(stimulus, self.plan.frequencies_hz, spec.corrected)

    @property
    def data(self) -> ComplexArray | None:
        """All four S-parameters, with the correction and the port extensions as they are now."""
        s, correction, frequencies_hz = self.s, self.correction, self.plan.frequencies_hz
        if s is None:
            return None
        if not (correction.on and correction.standing):
            raw, applied = self.raw(s), correction.applied
            s = applied.corrected(frequencies_hz, raw) if applied else raw
        return self.extensions.removed(frequencies_hz, s)

    @property
    def axis(self) -> RealArray:
        """What a trace is drawn against: frequency, or power in a power sweep."""
        stimulus, frequencies_hz = self.stimulus, self.plan.frequencies_hz
        if stimulus.sweep_type is SweepType.POWER:
            return np.linspace(stimulus.start_dbm, stimulus.stop_dbm, len(frequencies_hz))
        return frequencies_hz

    @property
    def drive(self) -> RealArray:
        """The wave that each port sends at each point, in √mW."""
        return 10 ** (np.add.outer(self.plan.power_dbm, [0, self.plan.port2_above_db]) / 20)

    @property
    def standard_time_s(self) -> float:
        return self.plan.duration_s * self.stimulus.averages(Averaging.SWEEP)

    def load(self, stimulus: Stimulus) -> None:
        """Take new settings. Averaging restarts, and data for other frequencies are dropped."""
        plan = plan_sweep(stimulus, self._spec.timing)
        if not np.array_equal(plan.frequencies_hz, self.plan.frequencies_hz):
            self.s = None
        self.stimulus, self.plan = stimulus, plan
        self.correction.follow(stimulus, plan.frequencies_hz)
        self.sweeps_averaged = 0

    def record(
        self, start_s: float, generator: np.random.Generator, source_on: bool, sweeps: int = 1
    ) -> None:
        """Take in the sweep that began at `start_s`, which stands for `sweeps` in the average."""
        times_s = start_s + self.plan.offsets_s
        s = self._mount.s_parameters(self.plan.frequencies_hz, times_s) if source_on else None
        count = self.stimulus.averages(Averaging.SWEEP)
        kept, sweep_averages = fold_sweeps(self.sweeps_averaged, sweeps, count)
        s = self._read(s, times_s, generator, sweep_averages)
        self.s = s + kept * (self.s - s) if kept and self.s is not None else s
        self.sweeps_averaged = min(self.sweeps_averaged + sweeps, count)

    def read_standard(self, name: str, start_s: float, source_on: bool) -> ComplexArray:
        """Return the raw, fully averaged sweep of a standard on a fresh connection."""
        kit, plan = self._spec.kit, self.plan
        s = kit.connection(name).s_parameters(plan.frequencies_hz, {}) if source_on else None
        averages = self.stimulus.averages(Averaging.SWEEP)
        return self.raw(self._read(s, start_s + plan.offsets_s, kit.generator, averages))

    def _read(
        self,
        response: ComplexArray | None,
        times_s: RealArray,
        generator: np.random.Generator,
        sweep_averages: float,
    ) -> ComplexArray:
        """With the source off, there is no `response`."""
        plan = self.plan
        s = np.zeros((len(times_s), PORTS, PORTS), dtype=complex) if response is None else response
        if front_end := self._mount.front_end:
            power_dbm = np.add.outer(plan.power_dbm, [0, plan.port2_above_db])
            readings = Readings(plan.frequencies_hz, times_s, power_dbm, generator)
            s = front_end.measured(s, readings, response is not None)
        # A stronger source at port 2 lifts S12 and S22 further above the floor.
        # An attenuator before a receiver lowers all that it reads towards the floor.
        above_db, attenuations_db = plan.port2_above_db, self.stimulus.receiver_attenuation_db
        lift = np.array(
            [[10 ** (-db / 20), 10 ** ((above_db - db) / 20)] for db in attenuations_db]
        )
        lifted = add_noise(
            s * lift,
            self._spec.noise,
            generator,
            if_bandwidth_hz=plan.if_bandwidth_hz / plan.readings,
            power_dbm=plan.power_dbm,
            averages=sweep_averages,
            frequencies_hz=plan.frequencies_hz,
        )
        return lifted * (1 / lift)

    def raw(self, read: ComplexArray) -> ComplexArray:
        front_end = self._mount.front_end
        return front_end.raw(self.plan.frequencies_hz, read) if front_end else read
