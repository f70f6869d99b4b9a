"""Records an explanation of each step of a method, for teaching.

Such an explanation is called a *thought*. It is a sentence, with shapes that the Compare page draws on its map.
`Objective` tells a `ThoughtRecorder` of every point and gradient that the method evaluates. At the end of an iteration,
a function that the method has supplied turns these records into a `Thought`. Recording does not change the run.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from optics.minimizers.bound_handling import BoundHandling
from optics.support.checks import Floats

MOST_NUMBERS = 500_000  # The shapes of one run may hold this many numbers, which take 4 MB.
# The last angle is 0 again, so that an ellipse closes exactly.
_ELLIPSE_ANGLES = np.append(np.linspace(0, 2 * np.pi, 48, endpoint=False), 0.0)


@dataclass(frozen=True, eq=False)
class Thought:
    """The explanation of one step of a minimisation method.

    With `thoughts=True`, `run.thoughts[k]` explains the step that led to `run.path[k]`.

    Attributes
    ----------
    sentence
        What the method did, in words.
    shapes
        What can be drawn of the step, as a dict of arrays of (points, unknowns) in the problem's own units. Which
        keys it has depends on the method:

        - "probes": the points that were tried, without those for finite differences. With a penalty, they may lie
          outside the bounds.
        - "direction": the two ends of an arrow along the search direction, as long as the step.
        - "gradient": the same for the steepest way down, in the method's own scaling.
        - "axes": the two ends of each of Rosenbrock's axes, after they were rotated.
        - "ellipse": a closed curve of the steps that the method's Hessian counts as equally long. The direction leads
          to the lowest of them. It needs two free unknowns and a positive definite Hessian.
        - "simplex" and "population": the corners or the members after the step.

        A run keeps at most 4 MB of shapes. In a very long run, some later steps therefore have only their sentence.

    Examples
    --------
    >>> run = optics.minimize(lambda x: x @ x, [1.0, 2.0], "nelder-mead", thoughts=True)
    >>> run.thoughts[1].shapes["simplex"].shape  # The three corners of a triangle.
    (3, 2)
    """

    sentence: str
    shapes: Mapping[str, Floats] = field(default_factory=dict, repr=False)


class TrialPoint(NamedTuple):
    u: Floats
    value: float


class GradientRecord(NamedTuple):
    u: Floats
    gradient: Floats
    probes_before: int  # So many points of this iteration were evaluated before the gradient.
    jacobian: Floats | None = None


def _number_count(thought: Thought) -> int:
    return sum(points.size for points in thought.shapes.values())


class ThoughtRecorder:
    """Collects the thoughts of one run. It takes points as the method sees them, and returns shapes in units of x.

    Attributes
    ----------
    probes, gradients
        The points and the gradients that the method has evaluated in this iteration.
    check_probes
        The points that the check of the minimum has evaluated in this iteration, in units of x.
    make_next_thought
        The function that explains this iteration. `Objective.explain` sets it.
    is_paused
        It is True while finite differences are taken. Their points are not recorded.
    """

    def __init__(self, handling: BoundHandling, unscaled: Callable[[Floats], Floats], unknown_count: int) -> None:
        self.thoughts: list[Thought] = []
        self.probes: list[TrialPoint] = []
        self.gradients: list[GradientRecord] = []
        self.check_probes: list[Floats] = []
        self.last_residuals = np.empty(0)
        self.is_paused = False
        self.make_next_thought: Callable[[], Thought] = lambda: Thought("This is the start.")
        self.handling, self._unscaled, self._unknown_count = handling, unscaled, unknown_count
        self._stored_numbers, self._opening_steps, self._keep_every = 0, 0, 1  # See `_store`.

    def add_probe(self, u: Floats, value: float) -> None:
        if not self.is_paused:
            self.probes.append(TrialPoint(u.copy(), value))

    def add_gradient(self, u: Floats, gradient: Floats, jacobian: Floats | None = None) -> None:
        self.gradients.append(GradientRecord(u.copy(), gradient, len(self.probes), jacobian))

    def points(self, points: Iterable[Floats]) -> Floats:
        """Convert points of the method to an array of (points, unknowns) in units of x."""
        return np.array([self._unscaled(self.handling.position(u)) for u in points]).reshape(-1, self._unknown_count)

    def tried_points(self) -> Floats:
        return self.points(probe.u for probe in self.probes)

    def _ends_of_moves(self, u: Floats, moves: Iterable[Floats]) -> Floats:
        """Return the ends of moves from u. The mapping is taken as linear, so that no bound bends an arrow."""
        position, derivative = self.handling.position(u), self.handling.position_derivative(u)
        return np.array([self._unscaled(position + derivative * move) for move in moves])

    def arrow(self, u: Floats, direction: Floats, length: float) -> Floats:
        """Return the two ends of an arrow from u."""
        return self._ends_of_moves(u, [0 * u, direction * (length / (np.linalg.norm(direction) or 1.0))])

    def step_shapes(self, u: Floats, gradient: Floats, step: Floats) -> dict[str, Floats]:
        """Return the shapes that every gradient method has for a step from u."""
        length = float(np.linalg.norm(step))
        return {
            "gradient": self.arrow(u, -gradient, length),
            "direction": self.arrow(u, step, length),
            "probes": self.tried_points(),
        }

    def ellipse(self, u: Floats, hessian: Floats | None, step: Floats) -> dict[str, Floats]:
        """Return the shape of all moves m from u with mᵀ·H·m = stepᵀ·H·step, or no shape if that is not an ellipse."""
        if hessian is None or hessian.shape != (2, 2) or u.size != 2 or not np.isfinite(hessian).all():
            return {}
        curvatures, axes = np.linalg.eigh(hessian)
        if curvatures[0] <= 0:
            return {}
        radii = np.sqrt(curvatures @ (step @ axes) ** 2 / curvatures)
        circle = np.column_stack([np.cos(_ELLIPSE_ANGLES), np.sin(_ELLIPSE_ANGLES)])
        return {"ellipse": self._ends_of_moves(u, (circle * radii) @ axes.T)}

    def explain_early_end(self, reason: str) -> Thought:
        sentence = f"The run ended during this step ({reason}). It keeps the best point that it had found."
        return Thought(sentence, {"probes": self.tried_points()})

    def explain_check(self, at_minimum: bool) -> Thought:
        found = "a minimum, and moved to its exact bottom" if at_minimum else "a lower point, so the method restarts"
        return Thought(f"The method stopped. The check found {found}.", {"probes": np.array(self.check_probes)})

    def finish_step(self) -> None:
        """Make the thought of this iteration, store it, and clear the records for the next one."""
        with np.errstate(all="ignore"):
            thought = self.make_next_thought()
        shapes = {kind: points for kind, points in thought.shapes.items() if points.size and np.isfinite(points).all()}
        self._store(Thought(thought.sentence, shapes))
        self.probes, self.gradients, self.check_probes = [], [], []

    def _store(self, thought: Thought) -> None:
        """Store a thought, and drop shapes if there are too many numbers.

        The opening steps always keep their shapes, and may fill half of the space. The other half is for the later
        steps: at first for all of them, then for every second one, then for every fourth, and so on.
        """
        index = len(self.thoughts)
        self.thoughts.append(thought)
        self._stored_numbers += _number_count(thought)
        if self._opening_steps == index and self._stored_numbers <= MOST_NUMBERS / 2:
            self._opening_steps += 1
        elif index % self._keep_every:
            self._drop_shapes(index)
        while self._stored_numbers > MOST_NUMBERS:
            self._keep_every *= 2
            for later in range(self._opening_steps, index + 1):
                if later % self._keep_every:
                    self._drop_shapes(later)

    def _drop_shapes(self, index: int) -> None:
        self._stored_numbers -= _number_count(self.thoughts[index])
        self.thoughts[index] = Thought(self.thoughts[index].sentence)
