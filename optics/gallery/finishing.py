"""From drawn stacks to a start: the first that meets the targets once polished, and what to say of it."""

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
_RESERVE = 0.25  # of a limit's room is kept free where that can be done, for the errors of making the coating


@dataclass(frozen=True, eq=False, kw_only=True)
class Start(Design):
    """A `Design` as the gallery made it. `notes` say what it leaves out, and `misses` the unmet targets."""

    notes: tuple[str, ...] = field(default=(), repr=False)
    misses: tuple[str, ...] = field(default=(), repr=False)

    @property
    def design(self) -> Design:
        """Without those, which hold only until it is changed."""
        return Design(**{item.name: getattr(self, item.name) for item in fields(Design)})

    def __eq__(self, other: object) -> bool:
        return self.design == (other.design if isinstance(other, Start) else other)

    def __hash__(self) -> int:
        return hash(self.design)


def maker(make: Callable[P, Start]) -> Callable[P, Start]:
    """The trials on the way warn of nothing. The start warns of the targets that it misses."""

    @wraps(make)
    def made(*args: P.args, **kwargs: P.kwargs) -> Start:
        with warnings.catch_warnings(action="ignore"):
            start = make(*args, **kwargs)
        warn_of(start.misses)
        return start

    return made


def lighting(angle_deg: float, polarization: str) -> dict[str, Any]:
    angle = checks.number("The angle", angle_deg, 0, 85)
    return {"angle_deg": angle, "polarization": checks.choice("polarization", polarization, POLARIZATIONS)}


def share(name: str, value: float, least: float = 0.0) -> float:
    if not least < checks.number(name, value) < 1:
        raise InputError(f"{name} is {100 * value:g} %, but must lie above {100 * least:g} and below 100 %.")
    return float(value)


def limit(
    quantity: str, band: WavelengthRange, kind: str, value: float, light: dict[str, Any], unit: str = "fraction"
) -> Target:
    """Its errors count over what the limit allows, so that a pass band and a stop band weigh alike."""
    scale = 0.4 if unit == "OD" else float(f"{min(value, 1 - value):.3g}")
    return Target.band(quantity, *band, value, kind=kind, unit=unit, scale=scale, **light)


def rounded_up(value: float) -> float:
    """To two digits, with a little to spare."""
    step = 10.0 ** (math.floor(math.log10(max(value, 1e-6))) - 1)
    return round(min(math.ceil(1.03 * max(value, 1e-6) / step) * step, (1 + value) / 2), 12)


def shortfall(stack: Stack, targets: Iterable[Target]) -> float:
    """The worst miss over its scale; 0 if all are met."""
    rows = ((check_target(stack, target)[0], target.scale) for target in targets)
    return max(0.0 if row.met else max(abs(row.worst - row.wanted) / scale, 1e-9) for row, scale in rows)


def polished(stack: Stack, targets: Sequence[Target], iterations: int = _ITERATIONS, **unknowns: Any) -> Stack:
    """A count of steps ends it, never a time, so that every machine gives the same.

    A longer polish than usual is a last try. It gives up the reserve, if the limits can be met only without one.
    """
    if not stack.layers:
        return stack
    points = Merit(target.as_points() for target in with_margin(targets, _RESERVE))
    unknowns = {"bounds_nm": (THINNEST_NM, None)} | unknowns
    problem = Problem(stack, points, **unknowns, as_made=True)
    refinement = Refinement(problem, "l-bfgs-b", Watch(), Budget(iterations), check_minimum=False)
    refinement.run()
    end = problem.with_merit(Merit(targets)).starting_at(refinement.best)
    inside = move_inside_limits(end, Watch(), Budget(), True) if iterations > _ITERATIONS else None
    return problem.stack(end.start if inside is None else inside)


def first_sound(stacks: Iterable[Stack], targets: Sequence[Target], polish: Callable[..., Stack] = polished) -> Stack:
    """The first that meets the targets, as drawn or polished; or else the nearest."""
    tried = []
    for stack in stacks:
        if not shortfall(stack, targets) or not (miss := shortfall(stack := polish(stack, targets), targets)):
            return stack
        tried.append((miss, stack))
    miss, nearest = min(tried, key=lambda each: each[0])
    further = polish(nearest, targets, 1500)
    return further if shortfall(further, targets) < miss else nearest


def _miss(stack: Stack, target: Target) -> list[str]:
    if (row := check_target(stack, target)[0]).met:
        return []
    # A narrow miss gets digits enough not to read as the limit itself.
    digits = max(5, 2 - math.floor(math.log10(row.off_by / abs(row.wanted) + 1e-12))) if row.off_by else 5
    words = Description(target, percent=True)
    worst, wanted = words.amount(row.worst, digits), words.amount(row.wanted, digits)
    found = Note(f"{words.subject} is {worst} at ", in_nm(row.wavelength_nm))
    return [Note(found, f", where {wanted} is asked.", kind="missed limit")]


def _weighted(targets: Sequence[Target]) -> Merit:
    """The same balance with weights in place of scales, so that a target that is added counts as its weight says."""
    finest = min(target.scale for target in targets if target.kind != "equal")
    weights = (float(f"{target.weight[0] * (finest / target.scale) ** 2:.2g}") for target in targets)
    return Merit(target.replace(weight=weight, scale=1.0) for target, weight in zip(targets, weights, strict=True))


def finished(
    name: str,
    stack: Stack,
    targets: Sequence[Target],
    notes: Iterable[str],
    advice: str,
    middle_nm: float,
    **rules: Any,
) -> Start:
    """`advice` is given if a target is missed: why, and what to change."""
    misses = tuple(miss for target in targets for miss in _miss(stack, target))
    ranges = stack.range_notes(np.concatenate([target.wavelengths_nm for target in targets]))
    said = (*misses, *([advice] if misses else []), *notes, *ranges)
    return Start(
        stack, _weighted(targets), name=name, reference_nm=float(f"{middle_nm:.7g}"), notes=said, misses=misses, **rules
    )


def titled(kind: str, where: object, angle_deg: float) -> str:
    return Note(f"{kind}, ", where, f" at {angle_deg:.3g}°" if angle_deg else "")
