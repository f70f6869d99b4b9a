"""The linearly graded antireflection film of Mitsa, Pervak and Fekeshgazi, as a problem in two unknowns."""

import copy
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from optics.merit.merit import Merit
from optics.merit.readings.request import WITH_N
from optics.merit.target import Target
from optics.minimizers.bounds import BoundsLike, read_bounds
from optics.minimizers.minimize import Run
from optics.model.graded import graded_layers
from optics.model.layout import Coating, N, with_own_media
from optics.model.lookup import MaterialLike
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.watch import Cancel, Status
from optics.synthesis.problem import Problem
from optics.synthesis.unknowns import Unknowns


class _Ramp(Unknowns):
    """The index next to the substrate and the whole thickness, of a film whose zones keep their steps."""

    kinds, labels = WITH_N, ("Inner index n₁", "Thickness d (nm)")

    def __init__(self, template: Stack, z: float, lows: Floats, highs: Floats, scale: Floats) -> None:
        self._template, self._z, self._zones = template, z, len(template.layers)
        self._offsets = template.indices(1.0).real - lows[0]
        self.film = (1, 0, float(self._offsets.mean()))
        self.lows, self.highs, self.start, self.scale = lows, highs, (lows + highs) / 2, scale

    def prepared(self, coating: Coating) -> Coating:
        return with_own_media(coating)

    def coating(self, base: Coating, x: Floats) -> Coating:
        media = base.media.copy()
        media[-self._zones :, N] = x[0] + self._offsets
        return Coating(media, base.curves, base.order, np.full(self._zones, x[1] / self._zones))

    def stack(self, x: Floats) -> Stack:
        return self._template.replace(layers=graded_layers(x[0], x[0] - self._z, x[1], self._zones))

    def chain(self, slopes: Floats) -> Floats:
        return np.array([slopes[self._zones + 1 : -1].sum(axis=0), slopes[: self._zones].mean(axis=0)])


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
        self._pose(_Ramp(stack, self.z, lows, highs, np.maximum([high - low, thickest - thinnest], [1e-3, 1.0])))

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
        mapped.fewest_map_points = checks.whole("points", points, 2)
        run = Problem.optimum(mapped, starts=starts, seed=seed, cancel=cancel)
        return replace(run, status=Status.CONVERGED) if run.status == Status.COMPLETED else run
