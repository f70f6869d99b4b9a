"""The linearly graded antireflection film of Mitsa, Pervak and Fekeshgazi, as a problem in two unknowns."""

import copy
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from optics.merit.merit import Merit
from optics.merit.target import Target
from optics.minimizers.bounds import BoundsLike, read_bounds
from optics.minimizers.minimize import Run
from optics.model.graded import graded_layers
from optics.model.materials.lookup import MaterialLike
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.watch import Cancel, Status
from optics.synthesis.coating_problem import CoatingProblem
from optics.synthesis.problem import Problem
from optics.unknowns import LinearUnknowns, Links


def _graded_stack(template: Stack, z: float, x: Floats) -> Stack:
    return template.replace(layers=graded_layers(x[0], x[0] - z, x[1], len(template.layers)))


def _ends(name: str, bounds: BoundsLike) -> Floats:
    return np.concatenate(read_bounds(name, bounds, np.zeros(1)))


class GradedProblem(Problem):
    """Maximise F = √(mean T²) over x = (n₁, d): the index next to the substrate, and the whole thickness.

    The index falls by `z` from the substrate's side to the ambient's. Every zone stays within `index_bounds`.
    The defaults are the paper's: air on germanium, 2000–7000 nm.
    """

    higher_is_better = True
    tolerance = 1e-6
    units = (1.0, 0.1)  # the paper counts the thickness in Å
    _is_least_squares = False

    def __init__(
        self,
        z: float,
        zones: int = 10,
        substrate: MaterialLike = 4.0,
        angle_deg: float = 0.0,
        wavelengths_nm: ArrayLike | None = None,
        bounds_nm: BoundsLike = (100.0, 1500.0),
        index_bounds: BoundsLike = (1.35, 6.0),
    ) -> None:
        self.z = checks.number("z", z)
        low, high = (checks.positive("index_bounds", end) for end in _ends("index_bounds", index_bounds))
        if abs(self.z) > high - low:
            raise InputError(f"With z = {z:g} no film fits between the indices {low:g} and {high:g}. Use a smaller z.")
        thinnest, thickest = (checks.thickness("bounds_nm", side) for side in _ends("bounds_nm", bounds_nm))
        wavelengths = np.arange(2000.0, 7001.0, 10.0) if wavelengths_nm is None else wavelengths_nm
        inner = low + max(self.z, 0.0)
        stack = Stack(graded_layers(inner, inner - self.z, thinnest, zones), substrate=substrate)
        # The RMS distance from T = 0 is the paper's F.
        super().__init__(stack, Merit(Target("T", wavelengths, 0.0, angle_deg)))
        lows, highs = np.array([inner, thinnest]), np.array([high + min(self.z, 0.0), thickest])
        slots, ones = np.arange(len(stack.layers)), np.ones(len(stack.layers), dtype=np.int64)
        unknowns = LinearUnknowns(
            partial(_graded_stack, stack, self.z),
            ["Inner index n₁", "Thickness d (nm)"],
            lows,
            highs,
            start=(lows + highs) / 2,
            scale=np.maximum([high - low, thickest - thinnest], [1e-3, 1.0]),
            links=Links(slots, owners=ones, ratios=ones / ones.size),
            index_links=Links(slots, owners=0 * ones, ratios=np.ones(ones.size)),
            index_offsets=stack.indices(1.0).real - inner,
        )
        CoatingProblem.__init__(self, self.merit, self.layout, self.coating, unknowns)

    def value(self, x: Floats) -> float:
        return -super().value(x)

    def gradient(self, x: Floats) -> Floats:
        return -super().gradient(x)

    def optimum(
        self, points: int = 9, *, starts: int | None = None, seed: int = 0, cancel: Cancel | None = None
    ) -> Run:
        """The global maximum, from a map that follows every fringe and has at least `points` along each axis.

        The paper's F is `figure(run.value)`. Any `starts` are random ones, refined as well.
        """
        mapped = copy.copy(self)
        mapped.fewest_map_points = checks.integer("points", points, 2)
        run = Problem.optimum(mapped, starts=starts, seed=seed, cancel=cancel)
        return replace(run, status=Status.CONVERGED) if run.status == Status.COMPLETED else run
