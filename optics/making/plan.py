"""A monitoring plan: for each layer in the order of deposition, what is watched and where it is cut."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.data_gaps import range_with_data
from optics.making.growing import Growth
from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.model.materials.dispersion import checked_range
from optics.model.stack import Stack
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.checks import Floats
from optics.support.errors import InputError, Note, python_name

STRATEGIES = ("quartz", "turning-point", "level", "broadband")
_THINNEST = 0.3  # quarter waves; less shows too little of a swing to fit
_THICKEST = 2000.0
_FAINTEST = 1e-3  # the least swing, as a share of the signal
_DARKEST = 1e-9
_CANDIDATES, _BROADBAND_POINTS = 161, 48
_PER_QUARTER = 32
_KEEP = 0.5  # the wavelength stays while it is at least this good, against the best


class PlanStep(NamedTuple):
    """One opening of the shutter. Like neighbours are one step."""

    positions: tuple[int, ...]  # in `stack.layers`
    material: Material
    thickness_nm: float
    cut_by: str = "quartz"
    monitor_nm: float = math.nan  # for broadband, the one wavelength given or else the middle of the range
    start: float = math.nan
    turns: tuple[float, ...] = ()  # the signal at each turning point, the cut's own too
    level: float = math.nan


class Plan(NamedTuple):
    stack: Stack
    strategy: str
    quantity: str
    steps: tuple[PlanStep, ...]
    band: Floats  # what a broadband monitor watches
    notes: tuple[str, ...]

    def to_frame(self) -> "pd.DataFrame":
        rows = [
            (s.positions[-1] + 1, s.material.name, s.thickness_nm, *s[3:6], len(s.turns), s.turns, s.level)
            for s in self.steps
        ]
        names = ["layer", "material", "thickness_nm", "cut_by", "monitor_nm", "start_level", "turning_points"]
        index = pd.RangeIndex(1, len(rows) + 1, name="step")
        frame = pd.DataFrame(rows, index, [*names, "turning_levels", "cut_level"])
        frame.attrs |= {"notes": self.notes, "quantity": self.quantity, "strategy": self.strategy}
        if self.band.size:
            frame.attrs["band_nm"] = float(self.band.min()), float(self.band.max())
        return frame


def _steps(stack: Stack) -> list[PlanStep]:
    if not all(layer.coherent for layer in stack.layers):
        raise InputError("A thick layer is cemented on, not grown. Deposit each coating on its own substrate.")
    steps, grown = [], [at for at, layer in enumerate(stack.layers) if layer.thickness_nm][::-1]
    for material, run in itertools.groupby(grown, lambda at: stack.layers[at].material):
        own = tuple(run)
        steps.append(PlanStep(own, material, sum(stack.layers[at].thickness_nm for at in own)))
    if not steps:
        raise InputError(
            "The front is bare, so there is nothing to deposit. For a back coating ",
            Note("use stack.reversed().", kind="turn the part round"),
        )
    return steps


def _proposable(stack: Stack, waves: Floats) -> Floats:
    """Those with data. If none has any, that is refused."""
    found = stack.has_data(waves)
    if not found.any():
        stack.check_data(waves)
    return waves[found]


def _quarter_wave_at(step: PlanStep, orders: int, span: tuple[float, float]) -> float:
    """The wavelength at which a layer is that many quarter waves thick."""
    wave = 8 * step.thickness_nm / orders
    for _ in range(30):
        wave = float(
            np.clip(
                4 * with_ends_held(step.material).index(np.clip(wave, *span)).real * step.thickness_nm / orders, *span
            )
        )
    return wave


def _usual_range(stack: Stack, steps: list[PlanStep]) -> tuple[float, float]:
    """Around where a typical layer is a quarter wave; for a coating of the visible, what a silicon detector sees."""
    low, high = span = stack.layout.limits.extent_nm
    typical = sorted(steps, key=lambda step: step.thickness_nm)[len(steps) * 2 // 3]
    middle = _quarter_wave_at(typical, 1, span)
    first, last = (400.0, 1000.0) if 100 < middle < 900 else (0.65 * middle, 1.4 * middle)
    usual = (max(first, low), min(last, high)) if max(first, low) < min(last, high) else (low, min(high, 2 * low))
    return range_with_data(stack, usual, middle)


class _Curves(NamedTuple):
    """Each step's signal at each wavelength."""

    start: Floats
    end: Floats
    slope: Floats  # at the end, by the phase of the swing
    swing: Floats  # from the least to the most, were the layer to go on
    quarters: Floats


def _curves(stack: Stack, steps: list[PlanStep], waves: Floats, quantity: str) -> Iterator[_Curves]:
    growth = Growth.bare(stack, waves)
    for step in steps:
        index = step.material.index(waves)
        quarter = waves / (4 * np.maximum(index.real, 1e-3))
        start, growth = growth.signal(quantity)[0, 0], growth.under(index, np.array([[step.thickness_nm]]))
        # A thickness for each wavelength is a factor on that wavelength.
        ahead = [growth._replace(waves=waves / (share * quarter)) for share in (1e-4, *np.arange(1, 8) / 4)]
        end, (near, *on) = (
            growth.signal(quantity)[0, 0],
            [g.under(index, np.ones((1, 1))).signal(quantity)[0, 0] for g in ahead],
        )
        slope, swing = (near - end) / (1e-4 * np.pi), np.ptp([end, *on], axis=0)
        yield _Curves(start, end, slope, swing, step.thickness_nm / quarter)


def _is_usable(curves: _Curves) -> np.ndarray:
    visible = (curves.end > _DARKEST) & (curves.swing > _FAINTEST * curves.end)
    return visible & (curves.quarters > _THINNEST) & (curves.quarters < _THICKEST)


def _for_turning_points(stack: Stack, steps: list[PlanStep], span: tuple[float, float] | None, quantity: str) -> Floats:
    """One wavelength for all, as only then do layers correct each other: where most of them end on a turning point."""
    limits, usual = span or stack.layout.limits.extent_nm, span or _usual_range(stack, steps)
    kinds = list({(step.material, step.thickness_nm): step for step in steps}.values())[:40]
    exact = [_quarter_wave_at(step, orders, limits) for step in kinds for orders in (1, 2)]
    waves = _proposable(stack, np.unique([*exact, *np.geomspace(*usual, _CANDIDATES)]))
    scores = np.where((waves < usual[0]) | (waves > usual[1]), 0.1 * len(steps), 0.0)
    for curves in _curves(stack, steps, waves, quantity):
        missed = np.abs(curves.slope) / np.maximum(curves.swing / 2, 1e-300)
        scores += np.where(_is_usable(curves), np.minimum(missed, 1.0) ** 0.5 + 0.01 * curves.quarters, 1.2)
    return np.full(len(steps), waves[scores.argmin()])


def _for_levels(stack: Stack, steps: list[PlanStep], span: tuple[float, float] | None, quantity: str) -> Floats:
    """For each layer, where the signal is steep at the cut, and the cut is far from a turning point."""
    low, high = span or _usual_range(stack, steps)
    waves = np.geomspace(low, high, _CANDIDATES)
    waves = _proposable(stack, np.unique(waves.round() if low > 100 else waves).clip(low, high))
    chosen = list[int]()
    for curves in _curves(stack, steps, waves, quantity):
        clear = np.minimum(np.abs(curves.slope) / np.maximum(curves.swing / 2, 1e-300), 1.0)
        # A bright signal far from a resonance is the least moved by the errors of earlier layers.
        merits = np.abs(curves.slope) * clear * np.minimum(curves.quarters, 1.0) * _is_usable(curves) / waves
        chosen.append(chosen[-1] if chosen and merits[chosen[-1]] >= _KEEP * merits.max() else int(merits.argmax()))
    return waves[chosen]


def _turns(growth: Growth, index: Any, step: PlanStep, quantity: str) -> tuple[float, ...]:
    """The signal at each turning point of one layer. One within 2 % of a quarter wave past the cut is the cut's."""
    pace = growth.waves[0] / (4 * max(index.real.item(), 1e-3)) / _PER_QUARTER
    if (count := math.ceil(step.thickness_nm / pace) + 3) > _THICKEST * _PER_QUARTER:
        return ()
    signal = growth.under(index, pace * np.arange(count)[None]).signal(quantity)[0, :, 0]
    rises = np.diff(signal)
    at = np.flatnonzero((rises[:-1] * rises[1:] <= 0) & (np.abs(rises[:-1]) > 1e-12 * signal[1:-1]))
    places = pace * (at + 0.5 + rises[at] / (rises[at] - rises[at + 1]))
    places = places[places < step.thickness_nm + 0.02 * _PER_QUARTER * pace]
    return tuple(growth.under(index, places[None]).signal(quantity)[0, :, 0].tolist())


def _wavelengths(
    stack: Stack, steps: list[PlanStep], strategy: str, monitor_nm: ArrayLike | None, span: Any, quantity: str
) -> tuple[Floats, Floats]:
    """Each step's wavelength, and the band of a broadband monitor."""
    given = None if monitor_nm is None else checks.wavelengths(monitor_nm, "monitor_nm")
    if given is not None:
        stack.check_data(given)
    if strategy == "broadband":
        ends = (
            span or _usual_range(stack, steps)
            if given is None
            else range_with_data(stack, (0.7 * given[0], 1.3 * given[0]))
            if given.size == 1
            else given
        )
        band = np.linspace(ends[0], ends[1], _BROADBAND_POINTS) if len(ends) == 2 else np.unique(ends)
        if band.size > 4096:
            raise InputError(f"A monitor of {band.size} wavelengths is past the limit of 4096. Give a range, or fewer.")
        shown = given[0] if given is not None and given.size == 1 else math.sqrt(band.min() * band.max())
        return np.full(len(steps), shown), band
    if given is None:
        return (_for_turning_points if strategy == "turning-point" else _for_levels)(
            stack, steps, span, quantity
        ), np.empty(0)
    if given.size not in (1, len(stack.layers)):
        raise InputError(
            python_name("monitor_nm"),
            f" has {given.size} values. Give one, or one for each of the {len(stack.layers)} layers.",
        )
    return np.broadcast_to(given, len(stack.layers))[[step.positions[0] for step in steps]], np.empty(0)


def make_plan(stack: Stack, strategy: str, monitor_nm: ArrayLike | None, range_nm: Any, quantity: str) -> Plan:
    steps = _steps(checks.instance("stack", stack, Stack))
    checks.choice("strategy", strategy, STRATEGIES)
    checks.choice("quantity", quantity, ("T", "R"))
    span = checked_range(range_nm)
    notes = ["The back coating is a run of its own, and is taken as designed."] * bool(stack.back_layers)
    if strategy == "quartz" and monitor_nm is None:
        return Plan(stack, strategy, quantity, tuple(steps), np.empty(0), tuple(notes))
    # The monitor looks through a vacuum at a plate whose back is bare, so other materials need no data.
    watched = Stack(stack.layers, 1.0, stack.substrate, stack.substrate_thickness_nm)
    chosen, band = _wavelengths(watched, steps, strategy, monitor_nm, span and (min(span), max(span)), quantity)
    waves, columns = np.unique(np.append(chosen, band), return_inverse=True)
    watched.check_data(waves)
    growth, planned = Growth.bare(watched, waves), []
    for step, column, curves in zip(steps, columns, _curves(watched, steps, waves, quantity), strict=False):
        index, usable = step.material.index(waves), _is_usable(curves)
        if band.size:  # many wavelengths together see far thinner layers than one does
            usable = _is_usable(curves._replace(quarters=3 * curves.quarters)).any() & (curves.quarters > 0.13)
        turns = _turns(growth.only(np.array([column])), index[[column]], step, quantity)
        figures = float(waves[column]), float(curves.start[column]), turns, float(curves.end[column])
        cut_by = strategy if usable[column] else "quartz"
        planned.append(PlanStep(step.positions, step.material, step.thickness_nm, cut_by, *figures))
        growth = growth.under(index, np.array([[step.thickness_nm]]))
    if blind := sum(step.cut_by != strategy for step in planned):
        notes.append(
            f"{blind} of the {len(planned)} layers are cut by the quartz crystal: they are too thin, or change "
            f"{quantity} too little at that wavelength."
        )
    return Plan(stack, strategy, quantity, tuple(planned), band, (*notes, *watched.range_notes(waves)))


def monitoring_plan(
    stack: Stack,
    strategy: str = "level",
    monitor_nm: ArrayLike | None = None,
    *,
    range_nm: tuple[float, float] | None = None,
    quantity: str = "T",
) -> "pd.DataFrame":
    """What a monitor should see, in vacuum and along the normal: a row for each layer, in the order of deposition.

    The arguments are those of `deposit`. Like neighbours are one row, whose `layer` counts from 1 at the ambient.
    `cut_by` is the strategy, or "quartz" where that cannot work. The signal runs from `start_level`, through
    `turning_points` extremes at `turning_levels`, to `cut_level`. `attrs["notes"]` has the rest.
    """
    return make_plan(stack, strategy, monitor_nm, range_nm, quantity).to_frame()
