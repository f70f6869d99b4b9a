"""The simulated coater, which grows a batch of runs side by side with random errors.

Each step is cut by the quartz crystal or by the optical monitor, which sees the layers as they were really made.
"""

import math
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from optics.making import monitors
from optics.making.growing import GrowingCoating, quarter_wave_nm
from optics.making.monitors import READINGS_PER_QUARTER_WAVE
from optics.making.plan import Plan
from optics.making.steps import PlanStep
from optics.support import checks
from optics.support.checks import Complexes, Floats


@dataclass(frozen=True)
class Chamber:
    """The coater's rate and the sizes of its errors. They are the arguments of `deposit` with the same names."""

    noise: float
    dark_noise: float
    rate_nm_s: float
    rate_error: float
    index_error: float
    tooling_error: float
    delay_s: float
    delay_error_s: float
    witness: bool

    def __post_init__(self) -> None:
        for item in fields(self)[:-1]:  # All but `witness` are numbers.
            checks.number(item.name, getattr(self, item.name), 0, 1e4 if item.name.endswith("_s") else 0.5)
        checks.positive("rate_nm_s", self.rate_nm_s)
        checks.flag("witness", self.witness)


class RunBatch(NamedTuple):
    thicknesses: Floats  # (runs, steps)
    index_shifts: Floats  # (runs, steps)
    traces: list[Floats]  # for each step of the one run whose signal was asked for


class _Monitor:
    """The optical monitor. It follows the coating of each run (`made`), and the design beside them."""

    def __init__(self, plan: Plan, chamber: Chamber, rng: np.random.Generator, runs: int) -> None:
        self.plan, self.chamber, self.rng = plan, chamber, rng
        self.wavelengths = np.unique([*(step.monitor_nm for step in plan.steps), *plan.band_nm])
        self.indices = {m: m.index(self.wavelengths) for m in {step.material for step in plan.steps}}
        self.design = GrowingCoating.bare(plan.stack, self.wavelengths)
        self.made = GrowingCoating.bare(plan.stack, self.wavelengths, runs)

    def open_shutter(self, step: PlanStep, rate: Floats, index_shift: Floats) -> None:
        """Open the shutter, and take every reading that could come before it closes."""
        self.step, self.rate, self.column = step, rate, np.searchsorted(self.wavelengths, [step.monitor_nm])
        index = self.indices[step.material] + index_shift[:, None, None]
        self.index: Complexes = np.maximum(index.real, 1e-3) + 1j * index.imag
        self.nm_per_reading = (
            quarter_wave_nm(step.monitor_nm, self.indices[step.material][self.column[0]]) / READINGS_PER_QUARTER_WAVE
        )
        if step.cut_by == "quartz":  # The readings then serve only for the plot.
            self.nm_per_reading = max(min(self.nm_per_reading, step.thickness_nm / 12), step.thickness_nm / 2000)
        self.planned_depths: Any = self.nm_per_reading * np.arange(
            math.ceil(step.thickness_nm / self.nm_per_reading) + READINGS_PER_QUARTER_WAVE // 2 + 1
        )
        self.true_signal, self.readings = (each[..., 0] for each in self._read(self.column, self.planned_depths))

    def _read(self, columns: np.ndarray, planned_depths: np.ndarray) -> tuple[Floats, Floats]:
        """Return the true and the noisy signal at some wavelengths, at the moments when these depths are planned."""
        chamber, grown = self.chamber, self.rate[:, None] * planned_depths
        signal = self.made.at_columns(columns).with_layer(self.index[..., columns], grown).signal(self.plan.quantity)
        # The noise is given for a reading of one second. Ours may last longer or shorter than that.
        spread = np.hypot(chamber.noise * signal, chamber.dark_noise) * math.sqrt(
            chamber.rate_nm_s / self.nm_per_reading
        )
        return signal, signal + spread * self.rng.standard_normal(signal.shape)

    def _planned_signal(self, columns: np.ndarray) -> Floats:
        index = self.indices[self.step.material][columns]
        return self.design.at_columns(columns).with_layer(index, self.planned_depths[None]).signal(self.plan.quantity)

    def thickness_at_cut(self) -> Floats:
        """Return the thickness that has grown in each run when the monitor calls for the cut."""
        step, quantity, end = self.step, self.plan.quantity, self.step.thickness_nm / self.nm_per_reading
        first = monitors.first_trusted_reading(end)
        if step.cut_by == "broadband":
            columns = np.searchsorted(self.wavelengths, self.plan.band_nm)
            lag = monitors.lag_by_spectrum(
                self._read(columns, self.planned_depths[first:])[1], self._planned_signal(columns), first
            )
        else:
            n = max(self.indices[step.material][self.column[0]].real, 1e-3)
            spread = math.hypot(self.chamber.rate_error, self.chamber.index_error / n)
            design = self._planned_signal(self.column)
            seen, planned = (monitors.fit_sinusoids(each, quantity, spread) for each in (self.readings, design[..., 0]))
            if step.cut_by == "level":
                lag = monitors.lag_by_level(seen, planned, end, quantity, step.cut_level)[:, first:]
            else:
                lag = monitors.lag_by_phase(seen, planned, end)[:, first:]
        return self.rate * self.nm_per_reading * monitors.time_of_cut(lag, first, end)

    def close_shutter(self, grown: Floats) -> None:
        self.made = self.made.with_layer(self.index, grown[:, None])
        self.design = self.design.with_layer(self.indices[self.step.material], np.array([[self.step.thickness_nm]]))

    def trace(self, run: int, grown: float) -> Floats:
        """Return three rows for the step that has just ended: the depth, the reading and the true signal."""
        rows = np.array([self.rate[run] * self.planned_depths, self.readings[run], self.true_signal[run]])
        last = self.made.signal(self.plan.quantity)
        return np.c_[rows[:, rows[0] < grown], [grown, *last[run, 0, self.column].repeat(2)]]


def grow(plan: Plan, chamber: Chamber, seed: tuple[int, int], runs: int, traced_run: int | None = None) -> RunBatch:
    """Grow some runs. The signal is recorded only for `traced_run`."""
    rng, steps = np.random.default_rng(seed), plan.steps
    materials = list(dict.fromkeys(step.material for step in steps))
    deviations = np.array([chamber.rate_error, chamber.tooling_error, chamber.index_error])[:, None, None]
    errors_by_material = deviations * rng.standard_normal((3, len(materials), runs))
    crystal_noise, shutter_noise = rng.standard_normal((2, len(steps), runs))
    monitor = None if math.isnan(steps[0].monitor_nm) else _Monitor(plan, chamber, rng, runs)
    batch = RunBatch(np.empty((runs, len(steps))), np.empty((runs, len(steps))), [])
    for number, step in enumerate(steps):
        rate_error, tooling_error, index_shift = errors_by_material[:, materials.index(step.material)]
        rate, tooling = np.maximum(1 + rate_error, 0.05), np.maximum(1 + tooling_error, 0.05)
        # The crystal weighs what has arrived, so the rate does not matter to it.
        grown = step.thickness_nm * (1 + chamber.noise * crystal_noise[number]) * (1 if chamber.witness else tooling)
        if monitor:
            monitor.open_shutter(step, rate, index_shift)
            grown = grown if step.cut_by == "quartz" else monitor.thickness_at_cut()
        delay = np.maximum(chamber.delay_s + chamber.delay_error_s * shutter_noise[number], 0.0)
        grown = np.maximum(grown + chamber.rate_nm_s * rate * delay, 0.0)
        batch.thicknesses[:, number] = grown * (tooling if chamber.witness else 1)
        batch.index_shifts[:, number] = index_shift
        if monitor:
            monitor.close_shutter(grown)
            if traced_run is not None:
                batch.traces.append(monitor.trace(traced_run, grown[traced_run]))
    return batch
