"""Some runs of a coater, side by side."""

import math
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from optics.making import monitors
from optics.making.growing import Growth
from optics.making.monitors import PER_QUARTER
from optics.making.plan import Plan, PlanStep
from optics.support import checks
from optics.support.checks import Complexes, Floats


@dataclass(frozen=True)
class Chamber:
    """`deposit` explains these."""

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
        for item in fields(self)[:-1]:
            checks.number(item.name, getattr(self, item.name), 0, 1e4 if item.name.endswith("_s") else 0.5)
        checks.positive("rate_nm_s", self.rate_nm_s)
        checks.flag("witness", self.witness)


class Batch(NamedTuple):
    thicknesses: Floats  # (runs, steps)
    shifts: Floats  # of the index, likewise
    traces: list[Floats]  # for each step of one run


class _Monitor:
    """The optical monitor's glass in each run, and in the design."""

    def __init__(self, plan: Plan, chamber: Chamber, rng: np.random.Generator, runs: int) -> None:
        self.plan, self.chamber, self.rng = plan, chamber, rng
        self.waves = np.unique([*(step.monitor_nm for step in plan.steps), *plan.band])
        self.indices = {m: m.index(self.waves) for m in {step.material for step in plan.steps}}
        self.design, self.made = Growth.bare(plan.stack, self.waves), Growth.bare(plan.stack, self.waves, runs)

    def begin(self, step: PlanStep, rate: Floats, shift: Floats) -> None:
        """Open the shutter, and take every reading that could come before it closes."""
        self.step, self.rate, self.column = step, rate, np.searchsorted(self.waves, [step.monitor_nm])
        index = self.indices[step.material] + shift[:, None, None]
        self.index: Complexes = np.maximum(index.real, 1e-3) + 1j * index.imag
        self.pace = step.monitor_nm / (4 * max(self.indices[step.material][self.column[0]].real, 1e-3)) / PER_QUARTER
        if step.cut_by == "quartz":  # then they are only looked at
            self.pace = max(min(self.pace, step.thickness_nm / 12), step.thickness_nm / 2000)
        self.clock: Any = self.pace * np.arange(math.ceil(step.thickness_nm / self.pace) + PER_QUARTER // 2 + 1)
        self.true, self.readings = (each[..., 0] for each in self._read(self.column, self.clock))

    def _read(self, columns: np.ndarray, clock: np.ndarray) -> tuple[Floats, Floats]:
        chamber, grown = self.chamber, self.rate[:, None] * clock
        signal = self.made.only(columns).under(self.index[..., columns], grown).signal(self.plan.quantity)
        # One reading is taken in each second, so one for each pace is the mean of several, or noisier.
        spread = np.hypot(chamber.noise * signal, chamber.dark_noise) * math.sqrt(chamber.rate_nm_s / self.pace)
        return signal, signal + spread * self.rng.standard_normal(signal.shape)

    def _planned(self, columns: np.ndarray) -> Floats:
        index = self.indices[self.step.material][columns]
        return self.design.only(columns).under(index, self.clock[None]).signal(self.plan.quantity)

    def cut(self) -> Floats:
        """What has grown in each run when the monitor calls the cut."""
        step, quantity, end = self.step, self.plan.quantity, self.step.thickness_nm / self.pace
        first = monitors.first_trusted(end)
        if step.cut_by == "broadband":
            columns = np.searchsorted(self.waves, self.plan.band)
            behind = monitors.behind_by_spectrum(
                self._read(columns, self.clock[first:])[1], self._planned(columns), first
            )
        else:
            n = max(self.indices[step.material][self.column[0]].real, 1e-3)
            spread, design = (
                math.hypot(self.chamber.rate_error, self.chamber.index_error / n),
                self._planned(self.column),
            )
            seen, planned = (monitors.swing_of(each, quantity, spread) for each in (self.readings, design[..., 0]))
            if step.cut_by == "level":
                behind = monitors.behind_by_level(seen, planned, end, quantity, step.level)[:, first:]
            else:
                behind = monitors.behind_by_phase(seen, planned, end)[:, first:]
        return self.rate * self.pace * monitors.cut(behind, first, end)

    def end(self, grown: Floats) -> None:
        self.made = self.made.under(self.index, grown[:, None])
        self.design = self.design.under(self.indices[self.step.material], np.array([[self.step.thickness_nm]]))

    def trace(self, run: int, grown: float) -> Floats:
        """After `end`: rows of the depth, the reading and the true signal, up to the cut."""
        rows, last = (
            np.array([self.rate[run] * self.clock, self.readings[run], self.true[run]]),
            self.made.signal(self.plan.quantity),
        )
        return np.c_[rows[:, rows[0] < grown], [grown, *last[run, 0, self.column].repeat(2)]]


def grow(plan: Plan, chamber: Chamber, seed: tuple[int, int], runs: int, traced: int | None = None) -> Batch:
    rng, steps = np.random.default_rng(seed), plan.steps
    materials = list(dict.fromkeys(step.material for step in steps))
    sizes = np.array([chamber.rate_error, chamber.tooling_error, chamber.index_error])[:, None, None]
    shared = sizes * rng.standard_normal((3, len(materials), runs))
    crystal, jitter = rng.standard_normal((2, len(steps), runs))
    monitor = None if math.isnan(steps[0].monitor_nm) else _Monitor(plan, chamber, rng, runs)
    batch = Batch(np.empty((runs, len(steps))), np.empty((runs, len(steps))), [])
    for at, step in enumerate(steps):
        faster, more, shift = shared[:, materials.index(step.material)]
        rate, tooling = np.maximum(1 + faster, 0.05), np.maximum(1 + more, 0.05)
        # The crystal weighs what has arrived, so the rate does not matter to it.
        grown = step.thickness_nm * (1 + chamber.noise * crystal[at]) * (1 if chamber.witness else tooling)
        if monitor:
            monitor.begin(step, rate, shift)
            grown = grown if step.cut_by == "quartz" else monitor.cut()
        delay = np.maximum(chamber.delay_s + chamber.delay_error_s * jitter[at], 0.0)
        grown = np.maximum(grown + chamber.rate_nm_s * rate * delay, 0.0)
        batch.thicknesses[:, at], batch.shifts[:, at] = grown * (tooling if chamber.witness else 1), shift
        if monitor:
            monitor.end(grown)
            if traced is not None:
                batch.traces.append(monitor.trace(traced, grown[traced]))
    return batch
