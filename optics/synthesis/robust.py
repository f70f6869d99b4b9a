"""`refine_robust`: the design whose imperfect copies are best on average."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from optics.analysis.tolerances import Tolerance, as_made
from optics.merit.merit import Merit
from optics.minimizers.minimize import Bounds
from optics.model.layout import GAIN, Coating, N, with_own_media
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.limits import LIMITS
from optics.synthesis.problem import Problem
from optics.synthesis.refine import Result, as_result, with_notes


class _Expected(Problem):
    """The mean merit under fixed errors, which makes it as smooth as the merit itself."""

    _is_least_squares = False
    errors: Floats

    def _copies(self, x: Floats) -> Iterator[Coating]:
        coating = with_own_media(self._coating(x))
        own = coating.order[: coating.front]
        for made in as_made(coating, self.errors):
            coating.thicknesses[: coating.front], coating.media[own, N], coating.media[own, GAIN] = made
            yield coating

    def value(self, x: Floats) -> float:
        return float(np.mean([self.merit._value(copy) for copy in self._copies(x)]))

    def gradient(self, x: Floats) -> Floats:
        slopes = [self.merit._value_and_gradient(c)[1] * (c.thicknesses[: c.front] > 0) for c in self._copies(x)]
        return (slopes * (1 + self.errors[:, 1])).mean(axis=0)[self.free]


def refine_robust(
    stack: Stack,
    merit: Merit,
    tolerance: Tolerance,
    method: str = "l-bfgs-b",
    bounds_nm: Bounds | None = None,
    free: Iterable[int] | None = None,
    *,
    samples: int = 200,
    seed: int = 0,
    **options: Any,
) -> Result:
    """Lower the expected merit under manufacturing errors. The other arguments are those of `refine`.

    `result.value` is the mean over these `samples` copies, and so a little hopeful: check it by `monte_carlo`.
    """
    points = checks.instance("merit", merit, Merit).resolved(stack)
    problem, pairs = _Expected(stack, points, bounds_nm, free), (checks.whole("samples", samples, 1) + 1) // 2
    LIMITS.check_grid(pairs * len(stack.layers))
    errors = checks.instance("tolerance", tolerance, Tolerance).draw(
        checks.whole("seed", seed), pairs, len(stack.layers)
    )
    problem.errors = np.concatenate([errors, -errors])  # in opposite pairs, so that no layer's mean error is learnt
    run = problem.minimize(method, seed=seed, **options)
    return with_notes(as_result(run, problem.stack(run.x)), merit)
