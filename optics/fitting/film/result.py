"""What the fit of a film returns."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from optics.fitting.film.sample import limited
from optics.fitting.film.tauc import TaucPlot, tauc_plot
from optics.fitting.result import Fit
from optics.merit.scan import ELLIPSOMETRIC_ANGLES
from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.model.stack import Stack
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError
from optics.support.lazy import lazy

_OPAQUE = 6.0  # α·d


class TriedModel(NamedTuple):
    """One model's best fit. `score` is the information criterion less that of the chosen model: lower is better.

    A file does not keep `model` and `score`, so in a loaded fit they are empty and NaN.
    """

    model: str
    description: str
    unknowns: int
    thickness_nm: float
    rms: float
    score: float


class FilmPlots(NamedTuple):
    """The curves that a saved fit keeps, so that they can be drawn with no calculation."""

    index: Floats  # type: ignore[assignment]  # rows of nm, n, k, the error of n and that of k
    profile: Floats  # rows of thicknesses and RMS residuals
    tauc: Mapping[str, TaucPlot | str]  # for each kind of gap, its plot or why there is none


NO_FILM_PLOTS = FilmPlots(np.empty((5, 0)), np.empty((2, 0)), {})


class _Values(dict[str, float]):
    """The thickness answers to its long name too."""

    def __missing__(self, name: str) -> float:
        if name in ("thickness_nm", "thickness"):
            return self["d"]
        raise KeyError(name)


@dataclass(frozen=True, eq=False, kw_only=True)
class FilmFit(Fit):
    """A `Fit` of one film, whose thickness is `values["d"]`. Further samples have "d2", "d3" and so on.

    Attributes
    ----------
    model, why, tried
        The model's name; the reason for it, in words; and a `TriedModel` for each that was fitted, best first.
    stack
        In it the film is one even layer, `layers[0]`. See also `detailed`.
    plots
        What a `SavedFit` keeps for drawing. In any other fit its curves are empty.
    """

    model: str
    why: str = ""
    tried: tuple[TriedModel, ...] = field(default=(), repr=False)
    plots: FilmPlots = field(default=NO_FILM_PLOTS, repr=False)
    # Rows of nm and the errors of n and k, where those do not follow from the covariance.
    _index_errors: Floats | None = field(default=None, repr=False)
    # The film's material in other models, each with its probability.
    _rivals: tuple[tuple[float, Material], ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        vars(self).update(values=_Values(self.values), errors=_Values(self.errors))

    @property
    def thickness_nm(self) -> float:
        """Of the film, or of the first sample's."""
        return self.values["d"]

    @property
    def base(self) -> Stack:
        """The part without the film."""
        bare: Stack = self.build.bare[0]
        return bare

    @property
    def material(self) -> Material:
        """The film's n and k, which end where the data do. With a gradient, they are those at half depth."""
        return self.stack.layers[0].material

    @lazy
    def formula(self) -> Material:
        """The film's n and k as the model gives them, with no limit to their range."""
        return self.formula_at({})

    def formula_at(self, changes: Mapping[str, float]) -> Material:
        """The `formula`, with some parameters changed."""
        film: Material = self.build.model.material(self._misfit.parameters.values(self._x(changes)))
        return film

    @lazy
    def detailed(self) -> Stack:
        """What was fitted, with a rough surface and the zones of a gradient as layers of their own."""
        span, numbers = self._misfit.data.span, itertools.count(1)

        def as_table(zone: Material) -> Material:
            return limited(zone, span, f"{self.material.name}, zone {next(numbers)}")

        stack: Stack = self.build.stacks(self.values, self.material, as_table)[0]
        return stack

    def _index_with_errors(self, waves: Floats, layer: int) -> tuple[Complexes, Floats]:
        """The film's errors also hold what other models that fit about as well would give."""
        if self._index_errors is not None and not layer:
            known, *errors = self._index_errors
            return self.material.index(waves), np.array([np.interp(waves, known, row) for row in errors])
        # The model's part has more layers than `stack`. Of a gradient's zones, the middle one stands for the film.
        extra, rough = len(self.stack_at({}).layers) - len(self.stack.layers), "roughness_nm" in self.values
        index, sizes = super()._index_with_errors(waves, layer + extra if layer else rough + (extra - rough) // 2)
        for weight, material in () if layer else self._rivals:
            gap = with_ends_held(material).index(waves) - index
            sizes = np.sqrt(sizes**2 + weight * np.array([gap.real, gap.imag]) ** 2)
        return index, sizes

    def tauc_plot(self, kind: str = "indirect") -> TaucPlot:
        """(αE)^½ against E or, for a "direct" gap, (αE)², with the line through its straight part and the gap.

        It raises an `InputError` where the film does not absorb enough.
        """
        saved = self.plots.tauc.get(kind) if isinstance(kind, str) else None
        if isinstance(saved, TaucPlot):
            return saved
        if self.verdict == "poor" and self.stopped:
            raise InputError("The search was stopped before it found a fit, so there is no gap yet. Fit again.")
        if self.verdict == "poor":
            raise InputError("This model does not fit the data, so its k gives no gap. Fit another model first.")
        frame = self.index()
        waves, k, errors = (frame[name].to_numpy() for name in ("wavelength_nm", "k", "k_error"))
        # Where no light gets through, T alone leaves k to the model.
        passes = 4 * np.pi * k * self.thickness_nm / waves < _OPAQUE
        return tauc_plot(
            waves, k, errors, passes | any(scan.quantity in ELLIPSOMETRIC_ANGLES for scan in self.scans), kind
        )

    def __str__(self) -> str:
        first, *rest = super().__str__().splitlines()
        return "\n".join([f"{first} {self.why}".strip(), *rest])
