"""`refine`: the nearest minimum to a given design."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from html import escape
from typing import Any, TypeVar

from optics.analysis.verify import holes
from optics.analysis.verify import remarks as remarks_on
from optics.merit.merit import Merit
from optics.minimizers.minimize import Bounds, Outcome
from optics.model.stack import Stack
from optics.support.errors import AccuracyWarning
from optics.synthesis.legs import in_legs
from optics.synthesis.problem import Problem
from optics.synthesis.unknowns import Linked

R = TypeVar("R", bound="Result")


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Outcome):
    """A design, its merit, and what it took to find it."""

    stack: Stack = field(repr=False)
    notes: tuple[str, ...] = ()  # what `value` and `status` do not tell

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return super()._repr_html_() + notes + self.stack._repr_html_()


def as_result(outcome: Outcome, stack: Stack) -> Result:
    return Result(stack=stack, **{item.name: getattr(outcome, item.name) for item in fields(Outcome)})


def with_notes(result: R, merit: Merit, losses: Iterable[str] = (), remarks: Iterable[str] = ()) -> R:
    """The result with what its value does not tell. `losses` are warned of too.

    So are holes between the points, unless the merit asks for a plain mean, which makes no claim on the worst value.
    """
    losses, hidden = list(losses), holes(result.stack, merit)
    for note in losses + hidden * (merit.power > 1):
        warnings.warn(note, AccuracyWarning, stacklevel=3)
    return replace(result, notes=(*losses, *hidden, *remarks, *remarks_on(merit.targets)))


def refine(
    stack: Stack,
    merit: Merit,
    method: str | None = None,
    bounds_nm: Bounds | None = None,
    free: Iterable[int] | None = None,
    *,
    index_bounds: Bounds | None = None,
    linked: Linked = None,
    **options: Any,
) -> Result:
    """Improve a design, down to the nearest minimum.

    Parameters
    ----------
    method
        One of `optics.METHODS`, which stops wherever its own rule says. By default "l-bfgs-b" runs, and goes on if
        it has stopped at a saddle.
    bounds_nm
        (lows, highs); each side is a number, None, or one for each layer and then each back layer. A free layer outside
        its bounds starts on them. With no lower bound, a layer is at least 1 nm thick.
    free
        The positions that may change, in `stack.layers` and on through `back_layers`. By default they are all the
        coherent layers, or those of the front if the bounds list those alone.
    linked
        Groups of positions. The thicknesses in each keep their ratios.
    index_bounds
        Bounds for the free layers' indices, which makes them unknowns beside the thicknesses.
    options
        As for `optics.minimize`: `differences`, `epsilon`, `max_iterations`, `max_evaluations`, `seconds`,
        `seed`, `progress` and `cancel`.
    """
    problem = Problem(stack, merit, bounds_nm, free, index_bounds=index_bounds, linked=linked, as_made=True)
    if method is None or merit.bands or merit.power == math.inf:
        outcome, x = in_legs(problem, method, **options)
    else:
        outcome = run = problem.minimize(method, **options)
        x = run.x
    return with_notes(as_result(outcome, problem.stack(x)), merit, problem.given_up(outcome.value), problem.remarks(x))
