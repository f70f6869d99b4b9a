"""`refine`: the nearest minimum to a given design."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from optics.merit.merit import Merit
from optics.minimizers.minimize import Bounds, Outcome
from optics.model.stack import Stack
from optics.synthesis.problem import Problem

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Outcome):
    """A design, its merit, and what it took to find it."""

    stack: Stack = field(repr=False)

    def to_frame(self) -> "pd.DataFrame":
        """The history as a table."""
        import pandas as pd

        return pd.DataFrame({"value": self.history}, index=pd.RangeIndex(len(self.history), name="step"))


def as_result(outcome: Outcome, stack: Stack) -> Result:
    return Result(stack=stack, **{item.name: getattr(outcome, item.name) for item in fields(Outcome)})


def refine(
    stack: Stack,
    merit: Merit,
    method: str = "l-bfgs-b",
    bounds_nm: Bounds | None = None,
    free: Iterable[int] | None = None,
    *,
    index_bounds: Bounds | None = None,
    **options: Any,
) -> Result:
    """Improve a design by one method of `optics.METHODS`.

    Parameters
    ----------
    bounds_nm
        (lows, highs); each side is a number or one for each layer. A free layer outside its bounds starts on
        them. By default a layer may have any thickness.
    free
        The positions in `stack.layers` that may change; all by default.
    index_bounds
        Bounds for the free layers' indices, which makes them unknowns beside the thicknesses.
    options
        As for `optics.minimize`: `differences`, `epsilon`, `max_iterations`, `max_evaluations`, `seconds`,
        `seed`, `progress` and `cancel`.
    """
    problem = Problem(stack, merit, bounds_nm, free, index_bounds=index_bounds)
    run = problem.minimize(method, **options)
    return as_result(run, problem.stack(run.x))
