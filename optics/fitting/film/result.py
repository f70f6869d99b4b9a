"""`FilmFit`, the result of `fit_film`."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from optics.fitting.film.samples import limited_to_range
from optics.fitting.film.tauc import TaucPlot, tauc_plot
from optics.fitting.result import Fit
from optics.merit.scan import ELLIPSOMETRIC_ANGLES
from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.model.stack import Stack
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError
from optics.support.lazy import lazy

_USUAL_WAVELENGTH_NM = 550.0
_OPAQUE_DEPTH = 6.0  # From this α·d on, too little light crosses the film to measure.


class TriedModel(NamedTuple):
    """The best fit of one model. `score` is its information criterion minus that of the chosen model.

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

    index: Floats  # type: ignore[assignment]  # Its rows are the wavelengths, n, k, and the errors of both.
    profile: Floats  # rows of thicknesses and RMS residuals
    tauc: Mapping[str, TaucPlot | str]  # for each kind of gap, its plot or why there is none


NO_FILM_PLOTS = FilmPlots(np.empty((5, 0)), np.empty((2, 0)), {})


class _ValuesWithAliases(dict[str, float]):
    """A dict in which "thickness_nm" and "thickness" also find "d"."""

    def __missing__(self, name: str) -> float:
        if name in ("thickness_nm", "thickness"):
            return self["d"]
        raise KeyError(name)


@dataclass(frozen=True, eq=False, kw_only=True)
class FilmFit(Fit):
    """The result of `fit_film`: a `Fit` with the film's `thickness_nm`, its `material` and the choice of its model.

    Attributes
    ----------
    values : dict of str to float
        The thickness in nm is "d". Further samples have "d2", "d3" and so on. The other names depend on the model.
    model : str
        The family of the chosen model, as in `FILM_MODELS`, or "known" or "mixture" if materials were given. At one
        wavelength, "auto" gives "constant", whose parameters are "n" and, if the film absorbs, "k".
    why : str
        The reason for that choice, in words.
    tried : tuple
        A named tuple for each model that was fitted, best first. It has the fields `model`, `description`, `unknowns`,
        `thickness_nm`, `rms` and `score`. The chosen model has the score 0, and a higher score is worse.
    stack : Stack
        The bare stack with the film as one uniform layer, ``layers[0]``. See also `detailed`.
    plots : tuple
        For the library's own use: the curves that a `SavedFit` keeps for drawing. In any other fit they are empty.
    errors, bounds, stacks, verdict, rms, misfit, widening, undetermined, at_bounds, alternatives
        As in `Fit`.
    original_notes, scans, relative_to, status, seconds, evaluations, build, loaded
        As in `Fit`.
    """

    model: str
    why: str = ""
    tried: tuple[TriedModel, ...] = field(default=(), repr=False)
    plots: FilmPlots = field(default_factory=lambda: NO_FILM_PLOTS, repr=False)
    # If the errors of n and k do not follow from the covariance, this has three rows: wavelengths, and those errors.
    _index_errors: Floats | None = field(default=None, repr=False)
    # The film's material in other models, each with its probability.
    _rivals: tuple[tuple[float, Material], ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        vars(self).update(values=_ValuesWithAliases(self.values), errors=_ValuesWithAliases(self.errors))

    @property
    def thickness_nm(self) -> float:
        """The film's thickness, on the first sample if there are several."""
        return self.values["d"]

    @property
    def base(self) -> Stack:
        """The bare stack, without the film."""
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
        """Build the `formula` with some parameters changed.

        Parameters
        ----------
        changes : dict of str to float
            New values for some of the free parameters.

        Returns
        -------
        Material
            The film's n and k.
        """
        film: Material = self.build.model.material(self._misfit.parameters.values(self._vector(changes)))
        return film

    @lazy
    def detailed(self) -> Stack:
        """The stack that was fitted, in which a rough surface and the zones of a gradient are layers of their own."""
        range_nm, numbers = self._misfit.data.range_nm, itertools.count(1)

        def as_table(zone: Material) -> Material:
            return limited_to_range(zone, range_nm, f"{self.material.name}, zone {next(numbers)}")

        stack: Stack = self.build.stacks(self.values, self.material, as_table)[0]
        return stack

    def _index_with_errors(self, wavelengths: Floats, layer: int) -> tuple[Complexes, Floats]:
        """The film's errors also allow for the n and k of other models that fit about as well."""
        if self._index_errors is not None and not layer:
            known, *rows = self._index_errors
            return self.material.index(wavelengths), np.array([np.interp(wavelengths, known, row) for row in rows])
        # The model's stack has more layers than `stack`: a rough layer on top, and the zones of a gradient.
        extra_layers = len(self.stack_at({}).layers) - len(self.stack.layers)
        if layer:
            return super()._index_with_errors(wavelengths, layer + extra_layers)
        rough_layers = 1 if "roughness_nm" in self.values else 0
        middle_zone = rough_layers + (extra_layers - rough_layers) // 2
        index, errors = super()._index_with_errors(wavelengths, middle_zone)
        for weight, material in self._rivals:
            difference = with_ends_held(material).index(wavelengths) - index
            errors = np.sqrt(errors**2 + weight * np.array([difference.real, difference.imag]) ** 2)
        return index, errors

    def tauc_plot(self, kind: str = "indirect") -> TaucPlot:
        """Find the band gap from the straight part of the film's absorption edge.

        Parameters
        ----------
        kind : {"indirect", "direct"}, default "indirect"
            An indirect gap plots the square root of αE against the photon energy E, and a direct gap plots its square.

        Returns
        -------
        TaucPlot
            The curve, its straight line and `gap_ev`.

        Raises
        ------
        InputError
            If the fit is poor, the film does not absorb enough, or the edge has no straight part.
        """
        saved = self.plots.tauc.get(kind) if isinstance(kind, str) else None
        if isinstance(saved, TaucPlot):
            return saved
        if self.verdict == "poor" and self.stopped:
            raise InputError("The search was stopped before it found a fit, so there is no gap yet. Fit again.")
        if self.verdict == "poor":
            raise InputError("This model does not fit the data, so its k gives no gap. Fit another model first.")
        frame = self.index()
        wavelengths, k, errors = (frame[name].to_numpy() for name in ("wavelength_nm", "k", "k_error"))
        # Where no light gets through, T alone leaves k to the model.
        transmits = 4 * np.pi * k * self.thickness_nm / wavelengths < _OPAQUE_DEPTH
        return tauc_plot(
            wavelengths, k, errors, transmits | any(scan.quantity in ELLIPSOMETRIC_ANGLES for scan in self.scans), kind
        )

    def _headline(self) -> str:
        return f"{super()._headline()} {self.why}".strip()


def usual_wavelength(fit: FilmFit) -> float:
    """Return 550 nm if it lies within the data, or else a wavelength near their middle."""
    wavelengths = [nm for scan in fit.scans for nm in scan.wavelengths_nm.tolist()]
    first, last = min(wavelengths), max(wavelengths)
    if first <= _USUAL_WAVELENGTH_NM <= last:
        return _USUAL_WAVELENGTH_NM
    # A round value keeps the rows comparable, even if their ranges differ a little.
    rounded = float(f"{(first + last) / 2:.2g}")
    return rounded if first <= rounded <= last else (first + last) / 2
