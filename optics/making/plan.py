"""A monitoring plan: for each layer in the order of deposition, what the monitor watches and where it cuts."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from optics.making.growing import GrowingCoating, quarter_wave_nm
from optics.making.steps import MOST_QUARTER_WAVES, PlanStep, deposition_steps, step_signals
from optics.making.wavelengths import monitor_wavelengths
from optics.model.materials.dispersion import checked_range
from optics.model.stack import Stack
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.checks import Complexes, Floats

STRATEGIES = ("quartz", "turning-point", "level", "broadband")
_POINTS_PER_QUARTER_WAVE = 32  # in the search for turning points
_FEWEST_QUARTER_WAVES_FOR_BROADBAND = 0.13


class Plan(NamedTuple):
    stack: Stack
    strategy: str
    quantity: str
    steps: tuple[PlanStep, ...]
    band_nm: Floats  # the wavelengths of a broadband monitor; empty for any other
    notes: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        rows = [
            {
                "layer": step.positions[-1] + 1,
                "material": step.material.name,
                "thickness_nm": step.thickness_nm,
                "cut_by": step.cut_by,
                "monitor_nm": step.monitor_nm,
                "start_level": step.start_level,
                "turning_points": len(step.turning_levels),
                "turning_levels": step.turning_levels,
                "cut_level": step.cut_level,
            }
            for step in self.steps
        ]
        frame = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="step"))
        frame.attrs |= {"notes": self.notes, "quantity": self.quantity, "strategy": self.strategy}
        if self.band_nm.size:
            frame.attrs["band_nm"] = float(self.band_nm.min()), float(self.band_nm.max())
        return frame


def _turning_levels(below: GrowingCoating, index: Complexes, thickness_nm: float, quantity: str) -> tuple[float, ...]:
    """Return the signal at each turning point of one layer, at one wavelength.

    A turning point up to 2 % of a quarter wave past the cut counts as being at the cut.
    """
    step_nm = quarter_wave_nm(below.wavelengths, index).item() / _POINTS_PER_QUARTER_WAVE
    count = math.ceil(thickness_nm / step_nm) + 3
    if count > MOST_QUARTER_WAVES * _POINTS_PER_QUARTER_WAVE:
        return ()
    signal = below.with_layer(index, step_nm * np.arange(count)[None]).signal(quantity)[0, :, 0]
    rises = np.diff(signal)
    turns = np.flatnonzero((rises[:-1] * rises[1:] <= 0) & (np.abs(rises[:-1]) > 1e-12 * signal[1:-1]))
    depths = step_nm * (turns + 0.5 + rises[turns] / (rises[turns] - rises[turns + 1]))
    depths = depths[depths < thickness_nm + 0.02 * _POINTS_PER_QUARTER_WAVE * step_nm]
    return tuple(below.with_layer(index, depths[None]).signal(quantity)[0, :, 0].tolist())


def make_plan(stack: Stack, strategy: str, monitor_nm: ArrayLike | None, range_nm: Any, quantity: str) -> Plan:
    """Check the arguments of `monitoring_plan`, and make the plan."""
    steps = deposition_steps(checks.instance("stack", stack, Stack))
    checks.choice("strategy", strategy, STRATEGIES)
    checks.choice("quantity", quantity, ("T", "R"))
    ends = checked_range(range_nm)
    notes = ["The back coating is a run of its own, and is taken as designed."] if stack.back_layers else []
    if strategy == "quartz" and monitor_nm is None:
        return Plan(stack, strategy, quantity, tuple(steps), np.empty(0), tuple(notes))
    # The monitor looks through a vacuum at a plate whose back is bare, so other materials need no data.
    watched = Stack(stack.layers, 1.0, stack.substrate, stack.substrate_thickness_nm)
    range_nm = (min(ends), max(ends)) if ends else None
    chosen, band = monitor_wavelengths(watched, steps, strategy, monitor_nm, range_nm, quantity)
    wavelengths, columns = np.unique(np.append(chosen, band), return_inverse=True)
    watched.check_data(wavelengths)
    coating, planned = GrowingCoating.bare(watched, wavelengths), []
    for step, column, signal in zip(steps, columns, step_signals(watched, steps, wavelengths, quantity), strict=False):
        index, is_usable = step.material.index(wavelengths), signal.is_usable
        if band.size:  # Many wavelengths together can follow a layer that is three times as thin.
            is_seen = signal._replace(quarter_waves=3 * signal.quarter_waves).is_usable.any()
            is_usable = is_seen & (signal.quarter_waves > _FEWEST_QUARTER_WAVES_FOR_BROADBAND)
        below = coating.at_columns(np.array([column]))
        planned.append(
            step._replace(
                cut_by=strategy if is_usable[column] else "quartz",
                monitor_nm=float(wavelengths[column]),
                start_level=float(signal.start[column]),
                turning_levels=_turning_levels(below, index[[column]], step.thickness_nm, quantity),
                cut_level=float(signal.end[column]),
            )
        )
        coating = coating.with_layer(index, np.array([[step.thickness_nm]]))
    if by_quartz := sum(step.cut_by != strategy for step in planned):
        notes.append(
            f"{by_quartz} of the {len(planned)} layers are cut by the quartz crystal: they are too thin, or change "
            f"{quantity} too little at that wavelength."
        )
    return Plan(stack, strategy, quantity, tuple(planned), band, (*notes, *watched.range_notes(wavelengths)))


def monitoring_plan(
    stack: Stack,
    strategy: str = "level",
    monitor_nm: ArrayLike | None = None,
    *,
    range_nm: tuple[float, float] | None = None,
    quantity: str = "T",
) -> pd.DataFrame:
    """Tabulate what a monitor should see while a design is grown, in vacuum and at normal incidence.

    Parameters
    ----------
    stack : Stack
        The design. Its front coating is grown, starting at the substrate.
    strategy : {"level", "turning-point", "broadband", "quartz"}, default "level"
        How each layer is cut. See `deposit`.
    monitor_nm : float or array_like, optional
        One wavelength, or one for each layer. For "broadband", the middle of its range, its two ends, or all its
        wavelengths. By default suitable wavelengths are proposed.
    range_nm : (float, float), optional
        The range within which wavelengths are proposed.
    quantity : {"T", "R"}, default "T"
        What the monitor measures.

    Returns
    -------
    pandas.DataFrame
        A row for each step, in the order of deposition. Neighbouring layers of one material are one step. The columns
        are `layer` (counted from 1 at the ambient), `material`, `thickness_nm`, `cut_by` (the strategy, or "quartz"
        where that cannot work) and `monitor_nm`. The signal runs from `start_level` through `turning_points` extremes,
        whose values are `turning_levels`, to `cut_level`. The table's `attrs` hold "notes", "quantity", "strategy" and,
        for a broadband monitor, "band_nm".

    Raises
    ------
    InputError
        If the front has no layers, or has a thick (incoherent) one.

    See Also
    --------
    deposit : Simulate the runs that follow such a plan.

    Examples
    --------
    A quarter wave of 1.38 on glass lowers R from 4.26 % to 1.26 %.

    >>> stack = optics.Stack([optics.Layer(1.38, 550 / 4 / 1.38)], substrate=1.52)
    >>> step = optics.monitoring_plan(stack, "turning-point", 550, quantity="R").loc[1]
    >>> print(f"{step.start_level:.4f} {step.cut_level:.4f} {step.turning_points}")
    0.0426 0.0126 1
    """
    return make_plan(stack, strategy, monitor_nm, range_nm, quantity).to_frame()
