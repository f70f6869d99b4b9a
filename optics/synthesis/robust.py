"""`refine_robust`: the design whose imperfect copies are best on average."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from optics.analysis.copies.layer_errors import layer_count, perturbed_coatings, perturbed_parameters
from optics.analysis.copies.rating import CopyRater
from optics.analysis.copies.verdicts import Verdicts, has_limit
from optics.analysis.tolerances import Tolerance, random_errors
from optics.analysis.verify import check_target, checked_allowance
from optics.merit.merit import Merit
from optics.minimizers.bounds import BoundsLike
from optics.model.layout import CoatingArrays, with_own_media
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.limits import LIMITS
from optics.support.watch import Status, Watch
from optics.synthesis.layer_unknowns import Linked
from optics.synthesis.problem import Problem
from optics.synthesis.results import Result, with_notes

_JUDGED_COPIES = 2000


class _Expected(Problem):
    """The mean merit under fixed errors, which makes it as smooth as the merit itself."""

    _is_least_squares = False
    errors: Floats

    def _copies(self, x: Floats) -> Iterator[CoatingArrays]:
        return perturbed_coatings(with_own_media(self.at(x)), self.errors)

    def value(self, x: Floats) -> float:
        return float(np.mean([self.merit.rating.value(copy) for copy in self._copies(x)]))

    def gradient(self, x: Floats) -> Floats:
        rate, unit = self.merit.rating.value_and_gradient, with_own_media(self.coating)
        slopes = [rate(copy)[1][:-1] * (copy.thicknesses > 0) for copy in self._copies(x)]
        # What 1 nm becomes under the relative errors alone is the derivative of each made thickness.
        stretch = perturbed_parameters(
            unit._replace(thicknesses=np.ones(unit.order.size)), self.errors * [[0], [1], [0], [0]]
        )[:, 0]
        return self.unknowns.chain_rule((slopes * stretch).mean(axis=0))


def _harm(start: Stack, end: Stack, merit: Merit, tolerance: Tolerance, seed: int, allowance: float | None) -> str:
    """How the refined design would do worse against the limits than the start, or nothing."""
    source = random_errors(start, tolerance, seed)
    both = [Verdicts(stack, merit.targets, _JUDGED_COPIES, source) for stack in (start, end)]
    for within in dict.fromkeys([None, allowance]):
        if not has_limit(merit.targets, within):
            continue
        before, after = (100 * verdicts.met(within).all(axis=1).mean() for verdicts in both)
        if after < before:
            name = "yield" if within is None else f"yield within {within:g}"
            return f"its {name} would fall from {before:.4g} % to {after:.4g} %"
    for number, target in enumerate(merit.targets, 1):
        if check_target(start, target)[0].met and not check_target(end, target)[0].met:
            return f"it would miss target {number} even with no errors"
    return ""


def refine_robust(
    stack: Stack,
    merit: Merit,
    tolerance: Tolerance,
    method: str = "l-bfgs-b",
    bounds_nm: BoundsLike = None,
    free: Iterable[int] | None = None,
    *,
    linked: Linked = None,
    samples: int = 200,
    seed: int = 0,
    allowance: float | None = None,
    **options: Any,
) -> Result:
    """Lower the expected merit under manufacturing errors. The other arguments are those of `refine`.

    `result.value` is the mean merit of the `samples` copies on which it was refined. A lower mean merit is not always
    a higher yield. So the start is kept, and the notes say why, if fewer of 2000 other copies would meet the limits
    (exactly, or within `allowance`), or if the design itself would miss a limit that the start meets.
    """
    allowance = checked_allowance("allowance", allowance)
    watch = Watch(options.get("seconds"), None, options.get("cancel"))
    with watch.required():
        points = checks.instance("merit", merit, Merit).resolved(stack)
        problem = _Expected(stack, points, bounds_nm, free, linked=linked, as_made=True)
    pairs, layers = (checks.integer("samples", samples, 1) + 1) // 2, layer_count(stack)
    LIMITS.check_grid(pairs * layers)
    errors = checks.instance("tolerance", tolerance, Tolerance).draw(checks.integer("seed", seed), pairs, layers)
    problem.errors = np.concatenate([errors, -errors])  # in opposite pairs, so that no layer's mean error is learnt
    run = problem.minimize(method, seed=seed, **options)

    def expected(design: Stack) -> float:
        """The descent saw only the holes of the start, while this counts the holes of each copy."""
        return float(CopyRater(design, merit)(problem.errors).values.mean())

    found = problem.stack(run.x)
    within_bounds = np.array_equal(problem.start, problem.layers.given)
    value, harm, notes, status = run.value, None, [], run.status
    with watch.optional():
        value = expected(found)
        before = expected(stack)
        harm = _harm(stack, found, merit, tolerance, seed, allowance)
    if harm is None:
        notes.append("There was no time left to check that this design has a yield as high as the start's.")
        status = watch.reason() or status
    elif not harm and within_bounds and value > before * (1 + 1e-9):
        harm = "holes would open between the targets' points"
    if harm:
        found, value = stack, before
        status = Status.COMPLETED if status.ended_by_itself else status  # the check was of the design that is dropped
        kept = "The start is kept" if within_bounds else "The start is kept, although it is outside the bounds"
        notes.append(f"{kept}: refined for these errors, {harm}.")
    history = np.maximum(run.history, value)
    history[-1] = value
    result = Result(
        stack=found,
        value=value,
        iterations=run.iterations,
        evaluations=run.evaluations,
        gradient_evaluations=run.gradient_evaluations,
        seconds=run.seconds,
        status=status,
        history=history,
    )
    return with_notes(result, merit, watch, remarks=notes)
