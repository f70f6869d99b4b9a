"""`verify`: does a design meet its targets, also between their points?"""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from optics.merit.between import Trace, traces
from optics.merit.merit import Merit
from optics.merit.target import UNITS, Target
from optics.model.stack import Stack
from optics.support import checks
from optics.support.errors import AccuracyWarning

if TYPE_CHECKING:
    import pandas as pd

_NOTICEABLE = {"fraction": 0.01, "OD": 0.1, "dB": 1.0}
_ROUNDING = 1e-9


class Verdict(NamedTuple):
    """A row of `verify`."""

    quantity: str
    first_nm: float
    last_nm: float
    kind: str
    unit: str
    wanted: float
    worst: float
    wavelength_nm: float
    angle_deg: float
    mean: float
    met: bool
    worst_on_points: float
    hidden: bool

    def hole(self) -> str:
        unit = f" {self.unit}" if UNITS[self.unit] else ""
        return (
            f"{self.quantity} over {self.first_nm:g}–{self.last_nm:g} nm is much worse between the target's points: "
            f"{self.worst:.4g}{unit} at {self.wavelength_nm:.7g} nm and {self.angle_deg:g}°, while the worst point "
            f"has {self.worst_on_points:.4g}{unit}."
        )


def _much_worse(error: float, on_points: float, target: Target) -> bool:
    """Worse by a margin that anyone would mind, by half where that is noticeable, or by an order of magnitude."""
    gap, noticeable = max(error, 0.0) - max(on_points, 0.0), _NOTICEABLE[target.unit]
    if target.kind == "equal" and not np.ptp(target.value) and gap > max(10 * on_points, noticeable / 100):
        return True
    return gap > noticeable * float(np.clip(on_points / 2 / noticeable, 1, 5))


def _mean(trace: Trace, counted: np.ndarray, between: bool) -> float:
    steps = np.diff(trace.wavelengths) * (counted[1:] & counted[:-1])
    if between and steps.any():
        return float(np.average((trace.values[1:] + trace.values[:-1]) / 2, weights=steps))
    return float(trace.values[counted].mean())


def judge(stack: Stack, target: Target, within: float = 0.01) -> tuple[Verdict, list[str]]:
    """One target's row, and what could not be resolved."""
    layout = stack.layout
    stack.check_plate(target.wavelengths_nm, np.array(target.angles_deg))
    found = list(traces(target, layout, layout.coating, target.is_range))
    masks = [(trace.weights > 0) | (not target.weight.any()) for trace in found]
    excess = np.where(np.concatenate(masks), np.concatenate([trace.excess for trace in found]), -np.inf)
    waves, values, wanted, own = (
        np.concatenate([getattr(trace, name) for trace in found]) for name in ("wavelengths", "values", "wanted", "own")
    )
    angles = np.repeat(target.angles_deg, [trace.wavelengths.size for trace in found])
    worst, seen = excess.argmax(), np.where(own, excess, -np.inf).argmax()
    notes = [note for trace in found for note in trace.notes]
    row = Verdict(
        target.quantity,
        float(waves.min()),
        float(waves.max()),
        target.kind,
        target.unit,
        float(wanted[worst]),
        float(values[worst]),
        float(waves[worst]),
        float(angles[worst]),
        float(np.mean([_mean(trace, mask, target.is_range) for trace, mask in zip(found, masks, strict=True)])),
        bool(excess[worst] <= within * (target.kind == "equal") + _ROUNDING) and not notes,
        float(values[seen]),
        _much_worse(float(excess[worst]), float(excess[seen]), target),
    )
    return row, notes


def holes(stack: Stack, merit: Merit) -> list[str]:
    """What a merit's value does not tell of this stack."""
    notes = []
    for target in merit.targets:
        if target.is_range and target.weight.any():
            row, unresolved = judge(stack, target)
            advice = "" if target.continuous else " Make the target a band, so that synthesis sees all of it."
            notes += [row.hole() + advice] * row.hidden + unresolved
    return list(dict.fromkeys(notes))


def verify(stack: Stack, merit: Merit | Target, within: float = 0.01) -> "pd.DataFrame":
    """A row for each target, in the target's unit.

    A band, and four or more evenly spaced wavelengths, are examined between their points too, as finely as this
    stack's resonances need. Other wavelengths, and all angles, are taken as listed.

    `worst` is the value that is furthest from `wanted`, or nearest to a limit that holds everywhere; it lies at
    `wavelength_nm` and `angle_deg`. `mean` is over the range and the angles. An "equal" target is `met` if it is
    nowhere off by more than `within`; "at least" and "at most" have no such allowance. `hidden` marks a target that
    is much worse than its `worst_on_points`. What could not be resolved is not met: it warns, and is in
    `attrs["notes"]`.
    """
    import pandas as pd

    checks.instance("stack", stack, Stack)
    targets = [merit] if isinstance(merit, Target) else checks.instance("merit", merit, Merit).targets
    judged = [judge(stack, target, checks.number("within", within, 0)) for target in targets]
    frame = pd.DataFrame([row for row, _ in judged])
    frame.attrs["notes"] = tuple(dict.fromkeys(note for _, notes in judged for note in notes))
    for note in frame.attrs["notes"]:
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    return frame
