"""The steps that all functions of the gallery share.

A function of the gallery builds its targets with `band_limit`, and proposes stacks from theory, shortest first.
`first_that_meets` refines them in turn until one meets the targets. `make_start` turns that stack into a `Start`.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields
from functools import wraps
from typing import Any, ParamSpec

import numpy as np

from optics.analysis.verify import check_target
from optics.engine.spectra import POLARIZATIONS
from optics.files.saved.design import Design
from optics.gallery.stock import WavelengthRange
from optics.merit.description import Description
from optics.merit.merit import Merit
from optics.merit.target import Target
from optics.model.stack import Stack
from optics.support import checks
from optics.support.errors import InputError, Note, in_nm, warn_of
from optics.support.watch import Watch
from optics.synthesis.inside_limits import move_inside_limits, with_margin
from optics.synthesis.problem import Problem
from optics.synthesis.refinement import Budget, Refinement

P = ParamSpec("P")
THINNEST_NM = 5.0
MOST_LAYERS = 240
_ITERATIONS = 300
_RESERVE_MARGIN = 0.25  # This fraction of a limit's headroom is kept free if possible, for manufacturing errors.


@dataclass(frozen=True, eq=False, kw_only=True)
class Start(Design):
    """A `Design` from the gallery, with notes on what it leaves out and what it misses.

    Attributes
    ----------
    stack, merit, name, locked, bounds_nm, linked, reference_nm, materials, scans, axis, percent
        As in `Design`. The merit holds the limits that were asked for.
    notes
        Sentences on what the design leaves out, such as a bare back side, and advice if it misses a target.
    misses
        A sentence for each target that it does not meet. These also give an `AccuracyWarning`. The target stays as
        it was asked.
    """

    notes: tuple[str, ...] = field(default=(), repr=False)
    misses: tuple[str, ...] = field(default=(), repr=False)

    @property
    def design(self) -> Design:
        """The plain `Design`, without the notes, which are true only until the design is changed."""
        return Design(**{item.name: getattr(self, item.name) for item in fields(Design)})

    def __eq__(self, other: object) -> bool:
        return self.design == (other.design if isinstance(other, Start) else other)

    def __hash__(self) -> int:
        return hash(self.design)


def gallery_function(make: Callable[P, Start]) -> Callable[P, Start]:
    """Silence the warnings of the trial designs, and warn only of the targets that the final design misses."""

    @wraps(make)
    def made(*args: P.args, **kwargs: P.kwargs) -> Start:
        with warnings.catch_warnings(action="ignore"):
            start = make(*args, **kwargs)
        warn_of(start.misses)
        return start

    return made


def checked_light(angle_deg: float, polarization: str) -> dict[str, Any]:
    """Check the angle and the polarisation, and return them as keyword arguments of a `Target`."""
    angle = checks.number("The angle", angle_deg, 0, 85)
    return {"angle_deg": angle, "polarization": checks.choice("polarization", polarization, POLARIZATIONS)}


def checked_fraction(name: str, value: float, least: float = 0.0) -> float:
    if not least < checks.number(name, value) < 1:
        raise InputError(f"{name} is {100 * value:g} %, but must lie above {100 * least:g} and below 100 %.")
    return float(value)


def band_limit(
    quantity: str, band: WavelengthRange, kind: str, value: float, light: dict[str, Any], unit: str = "fraction"
) -> Target:
    """Build a limit whose errors are scaled by what it allows, so that pass bands and stop bands count alike."""
    scale = 0.4 if unit == "OD" else float(f"{min(value, 1 - value):.3g}")
    return Target.band(quantity, *band, value, kind=kind, unit=unit, scale=scale, **light)


def rounded_up(value: float) -> float:
    """Add 3 % to a fraction and round it up to two digits, but keep it below 1."""
    step = 10.0 ** (math.floor(math.log10(max(value, 1e-6))) - 1)
    return round(min(math.ceil(1.03 * max(value, 1e-6) / step) * step, (1 + value) / 2), 12)


def largest_miss(stack: Stack, targets: Iterable[Target]) -> float:
    """Return the largest miss of any target, divided by its scale. It is 0 if all are met."""
    rows = ((check_target(stack, target)[0], target.scale) for target in targets)
    return max(0.0 if row.met else max(abs(row.worst - row.wanted) / scale, 1e-9) for row, scale in rows)


def refine_stack(stack: Stack, targets: Sequence[Target], iterations: int = _ITERATIONS, **unknowns: Any) -> Stack:
    """Refine a stack for a fixed number of iterations, so that every machine gives the same result.

    More iterations than usual mark a last try, which gives up the reserve if the limits can be met only without it.
    """
    if not stack.layers:
        return stack
    points = Merit(target.as_points() for target in with_margin(targets, _RESERVE_MARGIN))
    unknowns = {"bounds_nm": (THINNEST_NM, None)} | unknowns
    problem = Problem(stack, points, **unknowns, as_made=True)
    refinement = Refinement(problem, "l-bfgs-b", Watch(), Budget(iterations), check_minimum=False)
    refinement.run()
    end = problem.with_merit(Merit(targets)).starting_at(refinement.best)
    inside = move_inside_limits(end, Watch(), Budget(), True) if iterations > _ITERATIONS else None
    return problem.stack(end.start if inside is None else inside)


def first_that_meets(
    stacks: Iterable[Stack], targets: Sequence[Target], polish: Callable[..., Stack] = refine_stack
) -> Stack:
    """Return the first stack that meets the targets, as it is or refined. If none does, return the nearest."""
    tried = []
    for stack in stacks:
        if not largest_miss(stack, targets):
            return stack
        refined = polish(stack, targets)
        tried.append((largest_miss(refined, targets), refined))
        if tried[-1][0] == 0:
            return refined
    miss, nearest = min(tried, key=lambda each: each[0])
    further = polish(nearest, targets, 1500)
    return further if largest_miss(further, targets) < miss else nearest


def _notes_on_miss(stack: Stack, target: Target) -> list[str]:
    """Return a note on how the stack misses the target, or no note if it meets it."""
    row = check_target(stack, target)[0]
    if row.met:
        return []
    # A narrow miss gets digits enough not to read as the limit itself.
    digits = max(5, 2 - math.floor(math.log10(row.off_by / abs(row.wanted) + 1e-12))) if row.off_by else 5
    words = Description(target, percent=True)
    worst, wanted = words.amount(row.worst, digits), words.amount(row.wanted, digits)
    found = Note(f"{words.subject} is {worst} at ", in_nm(row.wavelength_nm))
    return [Note(found, f", where {wanted} is asked.", kind="missed limit")]


def _weighted(targets: Sequence[Target]) -> Merit:
    """Build a merit with weights in place of scales, so that a target which the user adds counts as its weight says."""
    finest = min(target.scale for target in targets if target.kind != "equal")
    weights = (float(f"{target.weight[0] * (finest / target.scale) ** 2:.2g}") for target in targets)
    return Merit(target.replace(weight=weight, scale=1.0) for target, weight in zip(targets, weights, strict=True))


def make_start(
    name: str,
    stack: Stack,
    targets: Sequence[Target],
    notes: Iterable[str],
    advice: str,
    middle_nm: float,
    **rules: Any,
) -> Start:
    """Build the `Start`. If a target is missed, `advice` is added to the notes to say why and what to change."""
    misses = tuple(miss for target in targets for miss in _notes_on_miss(stack, target))
    ranges = stack.range_notes(np.concatenate([target.wavelengths_nm for target in targets]))
    said = (*misses, *([advice] if misses else []), *notes, *ranges)
    return Start(
        stack, _weighted(targets), name=name, reference_nm=float(f"{middle_nm:.7g}"), notes=said, misses=misses, **rules
    )


def title_of(kind: str, where: object, angle_deg: float) -> str:
    return Note(f"{kind}, ", where, f" at {angle_deg:.3g}°" if angle_deg else "")
