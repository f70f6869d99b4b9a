"""`refine_robust`: the design whose imperfect copies have the best mean merit.

A coating is never made exactly as designed. This method draws one fixed set of random manufacturing errors, and
minimises the mean merit of the copies that have those errors. Because the errors stay the same, that mean is a smooth
function with an exact gradient. Afterwards other copies are drawn, to check that the yield has not fallen.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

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
from optics.support.watch import Cancel, Reporter, Status, Watch
from optics.synthesis.layer_unknowns import Linked
from optics.synthesis.problem import Problem
from optics.synthesis.refinement import given_options
from optics.synthesis.results import Result, with_notes

_COPIES_FOR_YIELD = 2000


class _MeanOverCopies(Problem):
    """A problem whose value is the mean merit of the copies that have the manufacturing errors in `errors`."""

    _is_least_squares = False
    errors: Floats

    def _copies(self, x: Floats) -> Iterator[CoatingArrays]:
        return perturbed_coatings(with_own_media(self.arrays_at(x)), self.errors)

    def value(self, x: Floats) -> float:
        return float(np.mean([self.merit.rating.value(copy) for copy in self._copies(x)]))

    def gradient(self, x: Floats) -> Floats:
        # A layer whose error takes it down to 0 nm no longer responds to the design.
        by_made_thickness = [
            self.merit.rating.value_and_gradient(copy)[1][:-1] * (copy.thicknesses > 0) for copy in self._copies(x)
        ]
        # The derivative of a made thickness by the designed one is what 1 nm becomes under the relative error alone.
        layers_of_1_nm = with_own_media(self.coating)._replace(thicknesses=np.ones(self.coating.order.size))
        relative_errors = self.errors * [[0], [1], [0], [0]]
        made_by_designed = perturbed_parameters(layers_of_1_nm, relative_errors)[:, 0]
        return self.unknowns.chain_rule((by_made_thickness * made_by_designed).mean(axis=0))


def _reason_to_keep_start(
    start: Stack, refined: Stack, merit: Merit, tolerance: Tolerance, seed: int, allowance: float | None
) -> str:
    """Say how the refined design does worse against the limits than the start. The text is empty if it does not."""
    errors = random_errors(start, tolerance, seed)
    both = [Verdicts(stack, merit.targets, _COPIES_FOR_YIELD, errors) for stack in (start, refined)]
    for within in (None,) if allowance is None else (None, allowance):
        if has_limit(merit.targets, within):
            before, after = (100 * verdicts.met(within).all(axis=1).mean() for verdicts in both)
            if after < before:
                name = "yield" if within is None else f"yield within {within:g}"
                return f"its {name} would fall from {before:.4g} % to {after:.4g} %"
    for number, target in enumerate(merit.targets, 1):
        if check_target(start, target)[0].met and not check_target(refined, target)[0].met:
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
    max_iterations: int | None = None,
    max_evaluations: int | None = None,
    seconds: float | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
    differences: bool = False,
    epsilon: float | None = None,
    memory: int | None = None,
) -> Result:
    """Refine a design for the lowest mean merit under random manufacturing errors.

    A lower mean merit does not always give a higher yield. So the start is returned, with a note that says why, if
    fewer of 2000 other copies would meet the limits, or if the design itself would miss a limit that the start meets.

    Parameters
    ----------
    stack
        The design to improve.
    merit
        The merit whose mean is minimised.
    tolerance
        The sizes of the manufacturing errors.
    method
        One of `optics.METHODS`. The default is "l-bfgs-b".
    bounds_nm, free, linked
        Which thicknesses may change, and within which bounds, as for `refine`.
    samples
        The number of imperfect copies over which the mean is taken. It is rounded up to an even number. The default
        is 200.
    seed
        The seed of the random errors. The default is 0.
    allowance
        If it is given, the yield is also compared with each target allowed to be missed by this much, as in
        `MonteCarlo.yield_within`.
    max_iterations, max_evaluations, seconds, progress, cancel
        When to stop and how to report, as for `refine`.
    differences, epsilon, memory
        The settings of the method, with the defaults of `minimize`.

    Returns
    -------
    Result
        Its `value` is the mean merit of the copies on which the design was refined, not the merit of the design itself.

    See Also
    --------
    monte_carlo : The yield of a design.
    sensitivity : Which layers matter most.
    """
    allowance = checked_allowance("allowance", allowance)
    watch = Watch(seconds, None, cancel)
    with watch.required():
        merit_of_points = checks.instance("merit", merit, Merit).resolved(stack)
        problem = _MeanOverCopies(stack, merit_of_points, bounds_nm, free, linked=linked, as_made=True)
    pairs, layers = (checks.integer("samples", samples, 1) + 1) // 2, layer_count(stack)
    LIMITS.check_grid(pairs * layers)
    errors = checks.instance("tolerance", tolerance, Tolerance).draw(checks.integer("seed", seed), pairs, layers)
    # The errors come in opposite pairs. Otherwise the design would adapt to the chance mean of each layer's errors.
    problem.errors = np.concatenate([errors, -errors])
    options = given_options(
        max_iterations=max_iterations, max_evaluations=max_evaluations, epsilon=epsilon, memory=memory
    )
    run = problem.minimize(
        method, None, progress, seed=seed, seconds=seconds, cancel=cancel, differences=differences, **options
    )

    def mean_full_merit(design: Stack) -> float:
        # The descent saw only the holes of the start. This counts the holes of each copy.
        return float(CopyRater(design, merit)(problem.errors).values.mean())

    design, value, status = problem.stack(run.x), run.value, run.status
    start_is_within_bounds = np.array_equal(problem.start, problem.layer_unknowns.given)
    reason, notes = None, []
    with watch.optional():
        value = mean_full_merit(design)
        start_value = mean_full_merit(stack)
        reason = _reason_to_keep_start(stack, design, merit, tolerance, seed, allowance)
    if reason is None:
        notes.append("There was no time left to check that this design has a yield as high as the start's.")
        status = watch.reason() or status
    elif not reason and start_is_within_bounds and value > start_value * (1 + 1e-9):
        reason = "holes would open between the targets' points"
    if reason:
        design, value = stack, start_value
        # "Converged" or "stalled" would describe the refined design, which is dropped.
        status = Status.COMPLETED if status.ended_by_itself else status
        although = "" if start_is_within_bounds else ", although it is outside the bounds"
        notes.append(f"The start is kept{although}. If it were refined for these errors, {reason}.")
    result = Result(
        stack=design,
        value=value,
        iterations=run.iterations,
        evaluations=run.evaluations,
        gradient_evaluations=run.gradient_evaluations,
        seconds=run.seconds,
        status=status,
        history=np.append(np.maximum(run.history[:-1], value), value),
    )
    return with_notes(result, merit, watch, remarks=notes)
