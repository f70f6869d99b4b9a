"""`refine`: the nearest minimum to a given design."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from html import escape
from typing import Any, TypeVar

import numpy as np

from optics.analysis.verify import holes
from optics.analysis.verify import remarks as remarks_on
from optics.merit.merit import Merit
from optics.minimizers.minimize import Bounds, Outcome
from optics.model.stack import Stack
from optics.support.checks import Floats
from optics.support.errors import AccuracyWarning
from optics.support.watch import Status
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
    return replace(result, notes=(*losses, *hidden, *remarks, *remarks_on(result.stack, merit.targets)))


def _run(problem: Problem, method: str | None, options: dict[str, Any]) -> tuple[Outcome, Floats]:
    if method is None or problem.merit.bands or problem.merit.power == math.inf:
        return in_legs(problem, method, **options)
    run = problem.minimize(method, **options)
    return run, run.x


def _left_of(options: dict[str, Any], spent: Outcome) -> dict[str, Any]:
    used = {"seconds": spent.seconds, "max_iterations": spent.iterations, "max_evaluations": spent.evaluations}
    least = {"seconds": 1e-9, "max_iterations": 1, "max_evaluations": 1}
    left = {name: max(options[name] - used[name], least[name]) for name in used if options.get(name)}
    if spent.status == Status.CANCELLED:
        left["max_evaluations"] = 1
    return {name: value for name, value in options.items() if name != "start"} | left


def _in_turn(first: Outcome, second: Outcome) -> Outcome:
    history = np.maximum(np.minimum.accumulate(np.append(first.history, second.history[1:])), second.value)
    history[-1] = second.value
    counts = ("iterations", "evaluations", "gradient_evaluations", "seconds")
    sums = {name: getattr(first, name) + getattr(second, name) for name in counts}
    status = first.status if first.status == Status.CANCELLED else second.status
    return Outcome(value=second.value, status=status, history=history, **sums)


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
    # A layer may pass through 0 on its way elsewhere, so the least thickness holds only once one has ended below it.
    outcome, x = _run(problem.from_point(problem.layers.given, floors=False), method, options)
    sizes, given = problem.layers.thicknesses(x), problem.layers.thicknesses(problem.layers.given)
    if ((sizes < problem.layers.floors) & ((sizes > 0) | (given > 0) | (method is None))).any():
        second, x = _run(problem.from_point(x), method, _left_of(options, outcome))
        outcome = _in_turn(outcome, second)
    return with_notes(as_result(outcome, problem.stack(x)), merit, problem.given_up(outcome.value), problem.remarks(x))
