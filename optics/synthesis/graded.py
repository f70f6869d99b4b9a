"""The linearly graded antireflection film of Mitsa, Pervak and Fekeshgazi, as a problem with two unknowns.

One film is cut into m zones of equal thickness. Zone j, counted from the substrate, has the index

    n_j = n₁ − z·(j − 1)/(m − 1).

The step z is given. The unknowns are n₁ and the total thickness d.
"""

from __future__ import annotations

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
    inner_index, thickness_nm = x
    return template.replace(layers=graded_layers(inner_index, inner_index - z, thickness_nm, len(template.layers)))


def _low_and_high(name: str, bounds: BoundsLike) -> Floats:
    return np.concatenate(read_bounds(name, bounds, np.zeros(1)))


class GradedProblem(Problem):
    """The problem of the best antireflection film whose index changes linearly with depth.

    The unknowns are x = (n₁, d): the index next to the substrate, and the total thickness in nm. The aim is to maximise
    F = √(mean T²). Minimisers go downhill, so `value` is −F, and `figure` turns it back into F. The defaults are those
    of Mitsa, Pervak and Fekeshgazi's paper. See *The graded film* in the manual.

    Parameters
    ----------
    z
        How much the index falls from the substrate's side of the film to the air's side. It may be negative.
    zones
        The number of uniform layers into which the film is cut. The default is 10.
    substrate
        A material, its name or its index. The default is 4.0, for germanium.
    angle_deg
        The angle of incidence of unpolarised light, in degrees. The default is 0.
    wavelengths_nm
        The wavelengths over which the mean is taken. The default is 2000–7000 nm in steps of 10 nm.
    bounds_nm
        The lowest and the highest d. The default is 100–1500 nm.
    index_bounds
        The lowest and the highest index that any zone may have. The default is 1.35–6.

    Attributes
    ----------
    z : float
        The step of the index, as given. The other attributes are those of `Problem`.

    Raises
    ------
    InputError
        If z is larger than the range of `index_bounds`.

    Examples
    --------
    The best uniform film has the index √4 = 2:

    >>> problem = optics.GradedProblem(0.0)
    >>> run = problem.optimum()
    >>> print(f"n = {run.x[0]:.3f}, F = {problem.figure(run.value):.6f}")
    n = 2.000, F = 0.893063
    """

    higher_is_better = True
    tolerance = 1e-6
    units = (1.0, 0.1)  # The paper measures the thickness in Å.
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
        low, high = (checks.positive("index_bounds", end) for end in _low_and_high("index_bounds", index_bounds))
        if abs(self.z) > high - low:
            raise InputError(f"With z = {z:g} no film fits between the indices {low:g} and {high:g}. Use a smaller z.")
        thinnest, thickest = (checks.thickness("bounds_nm", end) for end in _low_and_high("bounds_nm", bounds_nm))
        wavelengths = np.arange(2000.0, 7001.0, 10.0) if wavelengths_nm is None else wavelengths_nm
        # The bounds of n₁ are narrower by z, so that the outermost zone stays within `index_bounds` too.
        lowest_n1, highest_n1 = low + max(self.z, 0.0), high + min(self.z, 0.0)
        stack = Stack(graded_layers(lowest_n1, lowest_n1 - self.z, thinnest, zones), substrate=substrate)
        # The RMS distance from T = 0 is the paper's F.
        super().__init__(stack, Merit(Target("T", wavelengths, 0.0, angle_deg)))
        lows, highs = np.array([lowest_n1, thinnest]), np.array([highest_n1, thickest])
        slots = np.arange(len(stack.layers))
        # Each zone has an equal part of the thickness x[1], and the index x[0] plus a fixed offset.
        unknowns = LinearUnknowns(
            partial(_graded_stack, stack, self.z),
            ["Inner index n₁", "Thickness d (nm)"],
            lows,
            highs,
            start=(lows + highs) / 2,
            scale=np.maximum([high - low, thickest - thinnest], [1e-3, 1.0]),
            links=Links(slots, owners=np.ones_like(slots), ratios=np.full(slots.size, 1 / slots.size)),
            index_links=Links(slots, owners=np.zeros_like(slots), ratios=np.ones(slots.size)),
            index_offsets=stack.indices(1.0).real - lowest_n1,
        )
        # These two unknowns replace the one for each layer that `Problem` has set up.
        CoatingProblem.__init__(self, self.merit, self.layout, self.coating, unknowns)

    def value(self, x: Floats) -> float:
        """Compute −F, which the minimisers lower.

        Parameters
        ----------
        x
            The index n₁, and the thickness d in nm.

        Returns
        -------
        float
            −F.
        """
        return -super().value(x)

    def gradient(self, x: Floats) -> Floats:
        """Compute the exact gradient of −F.

        Parameters
        ----------
        x
            The index n₁, and the thickness d in nm.

        Returns
        -------
        numpy.ndarray
            The derivatives with respect to n₁ and to d.
        """
        return -super().gradient(x)

    def optimum(
        self, points: int = 9, *, starts: int | None = None, seed: int = 0, cancel: Cancel | None = None
    ) -> Run:
        """Find the global maximum of F.

        F is evaluated on a grid that has six points for each interference fringe. Every peak that may be the highest
        is followed to its top.

        Parameters
        ----------
        points
            The least number of grid points along each axis. The default is 9.
        starts
            A number of descents from random starts to make as well. By default there are none.
        seed
            The seed of those random starts. The default is 0.
        cancel
            A `threading.Event`. Setting it returns the best film so far.

        Returns
        -------
        Run
            Its `x` is (n₁, d), and F is ``problem.figure(run.value)``.

        Raises
        ------
        InputError
            If the bounds hold too many fringes for a grid, and no `starts` are given.
        """
        problem = copy.copy(self)
        problem._min_grid_points = checks.integer("points", points, 2)
        run = Problem.optimum(problem, starts=starts, seed=seed, cancel=cancel)
        return replace(run, status=Status.CONVERGED) if run.status == Status.COMPLETED else run
