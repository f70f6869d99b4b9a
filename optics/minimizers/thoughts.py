"""What a method had in mind at each step, kept for teaching. Keeping it changes nothing that the method does."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from optics.minimizers.fences import Fence
from optics.support.checks import Floats

MOST_NUMBERS = 500_000  # in the shapes of one run: 4 MB
_TURN = np.linspace(0, 2 * np.pi, 48, endpoint=False)[[*range(48), 0]]


@dataclass(frozen=True, eq=False)
class Thought:
    """The step that led to one point of a path: a sentence, and arrays of (points, unknowns) in the problem's units.

    The kinds of shape are "simplex", "probes" (the points tried, but for finite differences), "axes" (pairs of
    from and to), "gradient" and "direction" (from, to), "ellipse" (a closed curve) and "population". In a very long
    run only some of the later steps keep their shapes.
    """

    sentence: str
    shapes: Mapping[str, Floats] = field(default_factory=dict, repr=False)


class TrialPoint(NamedTuple):
    u: Floats
    value: float


class Slope(NamedTuple):
    u: Floats
    gradient: Floats
    after: int  # how many of this step's probes came before it
    jacobian: Floats | None = None


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


class Notebook:
    """One run's thoughts, and what was evaluated since the last. It is told of points as the method sees them."""

    def __init__(self, fence: Fence, unscaled: Callable[[Floats], Floats], unknowns: int) -> None:
        self.thoughts: list[Thought] = []
        self.probes: list[TrialPoint] = []
        self.slopes: list[Slope] = []
        self.check_probes: list[Floats] = []  # in the problem's units
        self.residuals = np.empty(0)  # the last that were evaluated
        self.listening = True
        self.pending: Callable[[], Thought] = lambda: Thought("The start.")
        self.fence, self._unscaled, self._unknowns = fence, unscaled, unknowns
        self._numbers, self._opening, self._stride = 0, 0, 1

    def tried(self, u: Floats, value: float) -> None:
        if self.listening:
            self.probes.append(TrialPoint(u.copy(), value))

    def sloped(self, u: Floats, gradient: Floats, jacobian: Floats | None = None) -> None:
        self.slopes.append(Slope(u.copy(), gradient, len(self.probes), jacobian))

    def points(self, points: Iterable[Floats]) -> Floats:
        return np.array([self._unscaled(self.fence.place(u)) for u in points]).reshape(-1, self._unknowns)

    def tried_points(self) -> Floats:
        return self.points(probe.u for probe in self.probes)

    def around(self, u: Floats, moves: Iterable[Floats]) -> Floats:
        """The ends of straight moves from u, which no bound bends."""
        here, stretch = self.fence.place(u), self.fence.stretch(u)
        return np.array([self._unscaled(here + stretch * move) for move in moves])

    def arrow(self, u: Floats, direction: Floats, length: float) -> Floats:
        return self.around(u, [0 * u, direction * (length / (np.linalg.norm(direction) or 1.0))])

    def step_shapes(self, u: Floats, gradient: Floats, step: Floats) -> dict[str, Floats]:
        """For a gradient method's step from u: the way downhill, the way that it took, and the points that it tried."""
        length = float(np.linalg.norm(step))
        return {
            "gradient": self.arrow(u, -gradient, length),
            "direction": self.arrow(u, step, length),
            "probes": self.tried_points(),
        }

    def ellipse(self, u: Floats, hessian: Floats, step: Floats) -> dict[str, Floats]:
        """The points as far from u as `step` is, measured by the Hessian; nothing unless that is an ellipse."""
        if hessian.shape != (2, 2) or u.size != 2 or not np.isfinite(hessian).all():
            return {}
        curvatures, axes = np.linalg.eigh(hessian)
        if curvatures[0] <= 0:
            return {}
        radii = np.sqrt(curvatures @ (step @ axes) ** 2 / curvatures)
        return {"ellipse": self.around(u, (np.column_stack([np.cos(_TURN), np.sin(_TURN)]) * radii) @ axes.T)}

    def cut_short(self, why: str) -> Thought:
        sentence = f"The run ended within this step ({why}), and keeps the best point that it had met."
        return Thought(sentence, {"probes": self.tried_points()})

    def checked(self, at_minimum: bool) -> Thought:
        found = "a minimum, and moved to its very bottom" if at_minimum else "a way down, so the method starts again"
        return Thought(f"The method stopped. The check found {found}.", {"probes": np.array(self.check_probes)})

    def write(self) -> None:
        """Turn what is pending into the next thought."""
        with np.errstate(all="ignore"):
            thought = self.pending()
        shapes = {kind: points for kind, points in thought.shapes.items() if points.size and np.isfinite(points).all()}
        self._keep(Thought(thought.sentence, shapes))
        self.probes, self.slopes, self.check_probes = [], [], []

    def _keep(self, thought: Thought) -> None:
        """Half the room goes to the opening steps. The rest holds every step, then every second, every fourth…"""
        at = len(self.thoughts)
        self.thoughts.append(thought)
        self._numbers += sum(points.size for points in thought.shapes.values())
        if self._opening == at and self._numbers <= MOST_NUMBERS / 2:
            self._opening += 1
        elif at % self._stride:
            self._forget(at)
        while self._numbers > MOST_NUMBERS:
            self._stride *= 2
            for later in range(self._opening, at + 1):
                if later % self._stride:
                    self._forget(later)

    def _forget(self, at: int) -> None:
        self._numbers -= sum(points.size for points in self.thoughts[at].shapes.values())
        self.thoughts[at] = Thought(self.thoughts[at].sentence)
