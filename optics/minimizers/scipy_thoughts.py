"""Explains the steps of SciPy's methods, for `minimize(…, thoughts=True)`.

SciPy does not show its simplex or its Hessian. So each class here rebuilds them from the points that SciPy evaluated,
by applying the same rules. An explainer is called after each iteration with the recorder and SciPy's intermediate
result, and returns a `Thought`. A rebuilt Hessian is drawn only if it predicts the step that SciPy really took.

As usual, s is a step and y is the change of the gradient over it. The BFGS update of a Hessian is the DFP update of an
inverse Hessian with s and y exchanged, so `dfp(hessian, y, s)` computes it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from optics.minimizers.thoughts import GradientRecord, Thought, ThoughtRecorder
from optics.minimizers.variable_metric import dfp
from optics.support.checks import Floats
from optics.support.errors import counted


def _predicts_step(hessian: Floats, gradient: Floats, step: Floats) -> bool:
    """Tell whether the step points along Newton's direction −H⁻¹·g."""
    product = hessian @ step
    return bool(np.linalg.norm(product / np.linalg.norm(product) + gradient / np.linalg.norm(gradient)) < 1e-4)


def _is_on_a_bound(recorder: ThoughtRecorder, u: Floats) -> bool:
    room = np.minimum(u - recorder.handling.lows, recorder.handling.highs - u)
    return bool((room <= 1e-12 * (1 + np.abs(u))).any())


class SimplexExplainer:
    """Replays the rules of Nelder and Mead. `normalised` turns a value into the one that SciPy compared."""

    def __init__(self, recorder: ThoughtRecorder, normalised: Callable[[float], float]) -> None:
        self.normalised = normalised
        self.earlier_probes = len(recorder.probes)  # These were evaluated before this simplex was built.
        self.is_rebuilt = len(recorder.thoughts) > 1
        self.corners, self.values = np.empty(0), np.empty(0)  # Both are kept sorted, with the best corner first.

    def _sort(self) -> None:
        order = np.argsort(self.values)
        self.corners, self.values = self.corners[order], self.values[order]

    def __call__(self, recorder: ThoughtRecorder, result: Any) -> Thought:
        points = [probe.u for probe in recorder.probes]
        values = [self.normalised(probe.value) for probe in recorder.probes]
        opening = ""
        if not self.values.size:  # In the first iteration, the first n + 1 points are the corners.
            corners = slice(self.earlier_probes, self.earlier_probes + points[-1].size + 1)
            self.corners, self.values = np.array(points[corners]), np.array(values[corners])
            points, values = points[corners.stop :], values[corners.stop :]
            self._sort()
            self._sort()  # SciPy also sorts twice here, which can change the order of equal values.
            opening = "A new simplex was built, in case the last one had collapsed. " if self.is_rebuilt else ""
        sentence = self._replay_move(points, values)
        self._sort()
        shapes = {"simplex": recorder.points(self.corners), "probes": recorder.points(points)}
        return Thought(opening + sentence, shapes)

    def _replay_move(self, points: list[Floats], values: list[float]) -> str:
        """Update the simplex from the points of one iteration, and describe the move. Point 0 is the reflection."""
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
            kept, sentence = 1, "The reflection was the best point so far, so the simplex expanded further that way."
        else:
            kept, sentence = 0, "The worst corner was reflected to the best point so far. Going further did not help."
        self.corners[-1], self.values[-1] = points[kept], values[kept]
        return sentence


class SqpExplainer:
    """Rebuilds the quadratic model of SLSQP, whose first Hessian is `value_unit` times the identity.

    SciPy reports a step as soon as its first point is tried. If the step is then shortened, the next thought says so.
    """

    def __init__(self, recorder: ThoughtRecorder, value_unit: float) -> None:
        self.base = recorder.gradients[-1]  # The step begins here.
        self.hessian = self.first_hessian = value_unit * np.eye(self.base.u.size)
        self.has_moved = False

    def _update_model(self, new: GradientRecord) -> None:
        s, y = new.u - self.base.u, new.gradient - self.base.gradient
        self.has_moved |= bool(s.any())
        if s.any() and s.size == 2:  # The Hessian is drawn only for two unknowns.
            hs = self.hessian @ s
            if s @ y < 0.2 * (s @ hs):  # Powell's damping keeps the Hessian positive definite.
                theta = 0.8 * (s @ hs) / (s @ hs - s @ y)
                y = theta * y + (1 - theta) * hs
            self.hessian = dfp(self.hessian, y, s)
        self.base = new

    def __call__(self, recorder: ThoughtRecorder, result: Any) -> Thought:
        # The points before the last gradient were trials that shortened the previous step.
        shortenings = recorder.gradients[-1].probes_before if recorder.gradients else 0
        opening = ""
        if shortenings and len(recorder.thoughts) > 1:
            opening = f"The last step was too long, and was shortened in {counted(shortenings, 'trial')}. "
        for record in recorder.gradients:
            self._update_model(record)
        u, gradient = self.base.u, self.base.gradient
        step = result.x - u
        if len(recorder.probes) <= shortenings or not step.any():
            return Thought(opening + "The quadratic model offers no further step.", {"probes": recorder.tried_points()})
        shapes, is_on_a_bound = recorder.step_shapes(u, gradient, step), _is_on_a_bound(recorder, result.x)
        if step.size == 2:
            if not (is_on_a_bound or _predicts_step(self.hessian, gradient, step)):
                self.hessian = self.first_hessian  # SLSQP resets its model when the model fails.
            if _predicts_step(self.hessian, gradient, step):
                shapes |= recorder.ellipse(u, self.hessian, step)
        model = "its quadratic model, updated by BFGS" if self.has_moved else "its first model, a round bowl"
        bound = " That point is on a bound." if is_on_a_bound else ""
        return Thought(f"{opening}It tried the lowest point of {model}.{bound}", shapes)


class LbfgsExplainer:
    """Rebuilds the Hessian of L-BFGS-B from the last `memory` pairs (s, y)."""

    def __init__(self, recorder: ThoughtRecorder, memory: int) -> None:
        self.memory = memory
        self.base = recorder.gradients[-1]  # The step begins here.
        self.pairs: list[tuple[Floats, Floats]] = []

    def _hessian(self) -> Floats:
        hessian = np.eye(2)
        if self.pairs:  # The updates begin with a multiple of the identity that fits the latest pair.
            s, y = self.pairs[-1]
            hessian *= y @ y / (s @ y)
        for s, y in self.pairs:
            hessian = dfp(hessian, y, s)
        return hessian

    def __call__(self, recorder: ThoughtRecorder, result: Any) -> Thought:
        old = self.base
        trial_count = sum(bool((probe.u != old.u).any()) for probe in recorder.probes)
        if not trial_count or not recorder.gradients:
            return Thought("Its model offers no further step.")
        self.base = new = recorder.gradients[-1]
        s, y = new.u - old.u, new.gradient - old.gradient
        shapes = recorder.step_shapes(old.u, old.gradient, s)
        if s.size == 2 and _predicts_step(self._hessian(), old.gradient, s):
            shapes |= recorder.ellipse(old.u, self._hessian(), s)
        if self.pairs:
            direction = "It chose a direction from the curvature along its last steps."
        else:
            direction = "It had no earlier steps to learn from, and went downhill."
        if s @ y > np.finfo(float).eps * -(old.gradient @ s):  # L-BFGS-B keeps only pairs of positive curvature.
            self.pairs = [*self.pairs, (s, y)][-self.memory :]
        search = (
            "The first point that it tried was good enough" if trial_count == 1 else f"It tried {trial_count} points"
        )
        bound = ", and it is now on a bound" if _is_on_a_bound(recorder, new.u) else ""
        return Thought(f"{direction} {search}{bound}.", shapes)


class TrustRegionExplainer:
    """Explains the steps of `least_squares`, whose Hessian is JᵀJ for the Jacobian J. It needs no result of SciPy."""

    def __init__(self) -> None:
        self.base: GradientRecord | None = None  # The step begins here.

    def __call__(self, recorder: ThoughtRecorder) -> Thought:
        if self.base is None:  # The first Jacobian, and the points before it, belong to the start.
            self.base = recorder.gradients.pop(0)
            del recorder.probes[: self.base.probes_before]
        if not recorder.gradients:  # SciPy takes the Jacobian at every point that it accepts.
            return Thought("No step within the trust region lowered F.", {"probes": recorder.tried_points()})
        old, self.base = self.base, recorder.gradients[-1]
        assert old.jacobian is not None
        step, failures = self.base.u - old.u, len(recorder.probes) - 1
        shapes = recorder.step_shapes(old.u, old.gradient, step)
        if step.size == 2:
            shapes |= recorder.ellipse(old.u, old.jacobian.T @ old.jacobian, step)
        sentence = "It treated the residuals as linear, and lowered their sum of squares within its trust region"
        shrinking = f", which shrank after {counted(failures, 'failed trial')}" if failures > 0 else ""
        return Thought(f"{sentence}{shrinking}.", shapes)


class EvolutionExplainer:
    """Counts how many members of the population were replaced in each generation."""

    def __init__(self, recorder: ThoughtRecorder) -> None:
        self.parents: Floats | None = None

    def __call__(self, recorder: ThoughtRecorder, result: Any) -> Thought:
        members = np.clip(result.population, recorder.handling.lows, recorder.handling.highs)
        count, opening = len(members), ""
        if self.parents is None:
            self.parents = np.array([probe.u for probe in recorder.probes[:count]])
            opening = f"It spread {count} members over the bounds. "
        old_members = {member.tobytes() for member in self.parents}
        replaced = sum(member.tobytes() not in old_members for member in members)
        self.parents = members
        trials = recorder.points(probe.u for probe in recorder.probes[-count:])
        return Thought(
            f"{opening}Each member was compared with a trial point, made from the best member and the difference of "
            f"two others. {replaced} of the {count} were replaced.",
            {"population": recorder.points(members), "probes": trials},
        )
