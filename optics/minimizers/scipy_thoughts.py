"""The thoughts of SciPy's methods, rebuilt from the points that they evaluated.

A rebuilt model is drawn only if it foretells the point that SciPy really tried next. BFGS's update of a Hessian
is DFP's update of an inverse Hessian with s and y exchanged, so `dfp` serves for it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from optics.minimizers.thoughts import Notebook, Slope, Thought, counted
from optics.minimizers.variable_metric import dfp
from optics.support.checks import Floats


def _foretells(hessian: Floats, gradient: Floats, step: Floats) -> bool:
    """Whether the step lies along −H⁻¹·g."""
    pull = hessian @ step
    return bool(np.linalg.norm(pull / np.linalg.norm(pull) + gradient / np.linalg.norm(gradient)) < 1e-4)


def _on_a_bound(notes: Notebook, u: Floats) -> bool:
    return bool((np.minimum(u - notes.fence.lows, notes.fence.highs - u) <= 1e-12 * (1 + np.abs(u))).any())


class Simplex:
    """Nelder and Mead's rules, replayed. `seen` turns a value into the one that SciPy compared."""

    def __init__(self, notes: Notebook, seen: Callable[[float], float]) -> None:
        self.notes, self.seen = notes, seen
        self.skip, self.again = len(notes.probes), len(notes.thoughts) > 1
        self.corners, self.values = np.empty(0), np.empty(0)

    def _sort(self) -> None:
        order = np.argsort(self.values)
        self.corners, self.values = self.corners[order], self.values[order]

    def __call__(self, result: Any) -> Thought:
        probes, opening = self.notes.probes, ""
        if not self.values.size:
            count = probes[-1].u.size + 1
            first, probes = probes[self.skip : self.skip + count], probes[self.skip + count :]
            self.corners, self.values = np.array([p.u for p in first]), np.array([self.seen(p.value) for p in first])
            self._sort()
            self._sort()  # as SciPy does, which matters among equal values
            opening = "A new simplex was built, in case the last had fallen flat. " if self.again else ""
        sentence = self._move([p.u for p in probes], [self.seen(p.value) for p in probes])
        self._sort()
        points = self.notes.points
        return Thought(opening + sentence, {"simplex": points(self.corners), "probes": points(p.u for p in probes)})

    def _move(self, points: list[Floats], values: list[float]) -> str:
        if not points:
            return "The simplex is small enough to stop."
        if len(points) > 2:
            self.corners[1:], self.values[1:] = points[2:], values[2:]
            return "Neither reflecting nor contracting helped, so the simplex shrank towards its best corner."
        if len(points) == 1:
            kept, sentence = 0, "The worst corner was reflected through the middle of the others."
        elif values[0] >= self.values[-1]:
            kept, sentence = 1, "The reflection was no better than the worst corner, so the simplex contracted inwards."
        elif values[0] >= self.values[0]:
            kept, sentence = 1, "The reflection beat only the worst corner, so the simplex contracted on that side."
        elif values[1] < values[0]:
            kept, sentence = 1, "The reflection was the best point yet, so the simplex expanded further that way."
        else:
            kept, sentence = 0, "The worst corner was reflected to the best point yet; going further gained nothing."
        self.corners[-1], self.values[-1] = points[kept], values[kept]
        return sentence


class Sqp:
    """SciPy reports a step as soon as its first point is tried, so any shortening belongs to the next report."""

    def __init__(self, notes: Notebook, size: float) -> None:
        self.notes, self.base = notes, notes.slopes[-1]
        self.hessian = self.first = size * np.eye(self.base.u.size)
        self.fresh = True

    def _learn(self, new: Slope) -> None:
        s, y = new.u - self.base.u, new.gradient - self.base.gradient
        if s.any():
            self.fresh = False
        if s.any() and s.size == 2:
            hs = self.hessian @ s
            if s @ y < 0.2 * (s @ hs):  # Powell's damping
                share = 0.8 * (s @ hs) / (s @ hs - s @ y)
                y = share * y + (1 - share) * hs
            self.hessian = dfp(self.hessian, y, s)
        self.base = new

    def __call__(self, result: Any) -> Thought:
        notes, opening = self.notes, ""
        if notes.slopes and len(notes.thoughts) > 1 and (shortened := notes.slopes[-1].after):
            opening = f"The last step was too long, and was shortened in {counted(shortened, 'trial')}. "
        for slope in notes.slopes:
            self._learn(slope)
        step = result.x - self.base.u
        if len(notes.probes) <= (notes.slopes[-1].after if notes.slopes else 0) or not step.any():
            return Thought(opening + "The quadratic model offers no further step.", {"probes": notes.tried_points()})
        shapes, bounded = notes.step_shapes(self.base.u, self.base.gradient, step), _on_a_bound(notes, result.x)
        if step.size == 2:
            if not (bounded or _foretells(self.hessian, self.base.gradient, step)):
                self.hessian = self.first  # SLSQP starts again when its model fails
            if _foretells(self.hessian, self.base.gradient, step):
                shapes |= notes.ellipse(self.base.u, self.hessian, step)
        model = "its first model, a round bowl" if self.fresh else "its quadratic model, updated by BFGS"
        return Thought(f"{opening}It tried the lowest point of {model}{', on a bound' if bounded else ''}.", shapes)


class LimitedMemory:
    def __init__(self, notes: Notebook, memory: int) -> None:
        self.notes, self.memory, self.base = notes, memory, notes.slopes[-1]
        self.pairs: list[tuple[Floats, Floats]] = []

    def _hessian(self) -> Floats:
        hessian = np.eye(2)
        for s, y in self.pairs[-1:]:
            hessian *= y @ y / (s @ y)
        for s, y in self.pairs:
            hessian = dfp(hessian, y, s)
        return hessian

    def __call__(self, result: Any) -> Thought:
        notes, base = self.notes, self.base
        trials = [probe.u for probe in notes.probes if (probe.u != base.u).any()]
        if not trials or not notes.slopes:
            return Thought("Its model offers no further step.")
        self.base = new = notes.slopes[-1]
        s, y = new.u - base.u, new.gradient - base.gradient
        shapes = notes.step_shapes(base.u, base.gradient, s)
        if s.size == 2 and _foretells(hessian := self._hessian(), base.gradient, s):
            shapes |= notes.ellipse(base.u, hessian, s)
        aim = "Aimed by the curvature of the steps that it remembers" if self.pairs else "With no memory, went downhill"
        if s @ y > np.finfo(float).eps * -(base.gradient @ s):
            self.pairs = [*self.pairs, (s, y)][-self.memory :]
        length = "the first point tried was good enough" if len(trials) == 1 else f"it tried {len(trials)} points"
        return Thought(f"{aim}; {length}{', and it is on a bound' if _on_a_bound(notes, new.u) else ''}.", shapes)


class TrustRegion:
    def __init__(self, notes: Notebook) -> None:
        self.notes = notes
        self.base: Slope | None = None

    def __call__(self) -> Thought:
        notes = self.notes
        if self.base is None:
            self.base = notes.slopes.pop(0)
            del notes.probes[: self.base.after]
        base = self.base
        if not notes.slopes:  # the Jacobian is taken at every point that is accepted
            return Thought("No step within the trust region gained.", {"probes": notes.tried_points()})
        self.base = notes.slopes[-1]
        assert base.jacobian is not None
        step, refused = self.base.u - base.u, len(notes.probes) - 1
        shapes = notes.step_shapes(base.u, base.gradient, step)
        if step.size == 2:
            shapes |= notes.ellipse(base.u, base.jacobian.T @ base.jacobian, step)
        sentence = "Took the errors as linear, and stepped to lower their squares within the region that it trusts"
        shrank = f", which shrank after {counted(refused, 'failed trial')}" if refused > 0 else ""
        return Thought(f"{sentence}{shrank}.", shapes)


class Generations:
    def __init__(self, notes: Notebook) -> None:
        self.notes = notes
        self.parents: Floats | None = None

    def __call__(self, result: Any) -> Thought:
        notes, members = self.notes, np.clip(result.population, self.notes.fence.lows, self.notes.fence.highs)
        count, opening = len(members), ""
        if self.parents is None:
            self.parents = np.array([probe.u for probe in notes.probes[:count]])
            opening = f"{count} members were spread over the whole box. "
        old = {member.tobytes() for member in self.parents}
        won, self.parents = sum(member.tobytes() not in old for member in members), members
        return Thought(
            f"{opening}Each member met a rival, bred from the best and the difference of two others; "
            f"{won} of the {count} rivals won a place.",
            {"population": notes.points(members), "probes": notes.points(probe.u for probe in notes.probes[-count:])},
        )
