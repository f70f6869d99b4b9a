"""A pointwise film as a `Fit`.

A `Fit` has a few named parameters, but this film has hundreds of unknowns. So its parameters are d, and n and k at both
ends and in the middle of the range, with names such as `n_620`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from optics.fitting.film.pointwise.curves import PointwiseFilm, even_in_energy
from optics.fitting.film.pointwise.descent import HIGHEST_N, FilmPoint, PointwiseMisfit
from optics.fitting.film.pointwise.errors import TOLERANCE, ThicknessValley, index_errors
from optics.fitting.film.result import FilmFit
from optics.fitting.film.samples import with_film
from optics.fitting.instrument import IDEAL_INSTRUMENT
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import Parameters
from optics.fitting.uncertainty import UNDETERMINED_FRACTION, with_errors
from optics.model.materials.base import Material
from optics.model.materials.dispersion import tabulated
from optics.model.stack import Stack
from optics.support import lazy_pandas as pd
from optics.support.checks import Complexes, Floats
from optics.support.lazy import lazy
from optics.support.watch import Cancel, Watch

_SOURCE = "Fitted pointwise: n and k fall with the wavelength, n is convex, and k has one inflection."
_REFITTED_PROFILE_POINTS = 40


class PointwiseModel:
    """The model behind the named parameters. Changing one bends its curve, so that the other two stay in place."""

    def __init__(self, bare: Stack, film: PointwiseFilm, name: str) -> None:
        self.bare, self.film, self.name, self.rows = bare, film, name, even_in_energy(film.wavelengths, 3)
        named_nm = film.wavelengths[self.rows]
        # The names get as many digits as they need to differ.
        digits = next(count for count in range(4, 18) if len({f"{w:.{count}g}" for w in named_nm}) == named_nm.size)
        labels = [np.format_float_positional(w, digits, fractional=False, trim="-") for w in named_nm]
        self.names = [f"{part}_{label}" for part in "nk" for label in labels]
        self.values = dict(zip(self.names, self.pick_named(film.index).tolist(), strict=True))

    def pick_named(self, index: Complexes) -> Floats:
        """Return n and then k at the three named wavelengths."""
        return np.concatenate([index[..., self.rows].real, index[..., self.rows].imag], axis=-1)

    def __call__(self, d: float, **values: float) -> Stack:
        wavelengths, index, bent = self.film.wavelengths, self.film.index, []
        shifts = np.reshape([values[name] - self.values[name] for name in self.names], (2, -1))
        for curve, shift, lowest in zip((index.real, index.imag), shifts, (0.01, 0.0), strict=True):
            # Shifts are interpolated by the curve's own height, so moving the edge leaves the clear part clear.
            along = 1e-4 * wavelengths / wavelengths[-1] - curve
            bent.append(np.maximum(curve + np.interp(along, along[self.rows], shift), lowest))
        return with_film(self.bare, tabulated(wavelengths, *bent, name=self.name, source=_SOURCE), d)


@dataclass(frozen=True, eq=False, kw_only=True)
class PointwiseFit(FilmFit):
    """A `FilmFit` whose errors of n and k, and whose refitted profile, come from the whole curves."""

    build: PointwiseModel = field(repr=False)
    _points: tuple[FilmPoint, ...] = field(default=(), repr=False)  # the best films of the thicknesses that were tried

    @property
    def base(self) -> Stack:
        return self.build.bare

    @lazy
    def detailed(self) -> Stack:
        return self.stack

    def formula_at(self, changes: Mapping[str, float]) -> Material:
        return self.stack_at(changes).layers[0].material

    def profile(self, name: str, refit: bool = False) -> "pd.DataFrame":
        if name != "d" or not refit or "d" not in self.bounds:
            return super().profile(name, refit)
        data, bounds_nm, never_stops = self._misfit.data, self.bounds["d"], Watch()
        misfit = PointwiseMisfit(self.base, data, bounds_nm)
        points = list(self._points) or [
            misfit.descend_from_film(self.build.film, never_stops, TOLERANCE, fix_thickness=True)
        ]
        for size in sorted(np.linspace(*bounds_nm, _REFITTED_PROFILE_POINTS), key=lambda size: abs(size - self["d"])):
            start = min(points, key=lambda point: abs(point.thickness - size))
            points.append(misfit.best_at_thickness(size, start, never_stops, 30 * TOLERANCE))
        rows = {
            p.thickness: math.sqrt(np.mean((misfit.residuals_and_derivatives(p.x)[0] * data.sigma) ** 2))
            for p in points[::-1]
        }
        return pd.DataFrame(sorted(rows.items()), columns=["value", "rms"])


def result_at(bare: Stack, valley: ThicknessValley, point: FilmPoint, name: str, cancel: Cancel) -> PointwiseFit:
    """Build the fit at one point of a valley, with its errors. The caller adds the verdict and the notes."""
    misfit = valley.misfit
    data, bounds_nm, film = misfit.data, misfit.bounds_nm, misfit.curves.film(point.x)
    (error_curves, thicknesses, changes), model = index_errors(valley, point, cancel), PointwiseModel(bare, film, name)
    low, high = valley.allowed_thicknesses(point)
    if cancel.is_set():  # The valley was not followed to its ends, so only the bounds are known.
        (low, high), error_curves = bounds_nm, np.full(error_curves.size, (1 + 1j) * HIGHEST_N / 2)
    values = {"d": film.thickness} | model.values
    errors = np.append(max(film.thickness - low, high - film.thickness) / 2, model.pick_named(error_curves))
    # These bounds serve only to move the curves by hand. The fit itself is limited by the constraints.
    bounds = {"d": bounds_nm} | {
        key: (1.0, max(HIGHEST_N + 1, value)) if key[0] == "n" else (0.0, max(3 * value, 0.01))
        for key, value in model.values.items()
    }
    parameters = Parameters(model, bounds, IDEAL_INSTRUMENT, None)
    first_free = 1 if bounds_nm[0] == bounds_nm[1] else 0  # The thickness comes first, and may be fixed.
    free, errors = slice(first_free, None), np.maximum(errors, 1e-12)
    allowed_changes = np.column_stack([thicknesses, model.pick_named(changes)])
    moments = allowed_changes.T @ allowed_changes + np.diag((1e-3 * errors) ** 2)
    errors[:first_free] = 0.0
    stack, differences = model(**values), misfit.residuals_and_derivatives(point.x)[0] * data.sigma
    limits = [
        UNDETERMINED_FRACTION * {"d": film.thickness, "n": HIGHEST_N, "k": HIGHEST_N / 2}[key[0]] for key in values
    ]
    return PointwiseFit(
        values=values,
        errors=dict(zip(values, errors.tolist(), strict=True)),
        bounds={key: bounds[key] for key in parameters.names},
        stack=stack,
        stacks=[stack],
        verdict="good",
        rms=math.sqrt(np.mean(differences**2)),
        misfit=point.chi_squared / max(data.size - misfit.curves.count_unknowns(point.x), 1),
        widening=1.0,
        undetermined=tuple(key for key, error, limit in zip(values, errors, limits, strict=True) if error > limit),
        at_bounds=("d",) if bounds_nm[0] < bounds_nm[1] and film.thickness in bounds_nm else (),
        scans=tuple(data.scans),
        model="pointwise",
        build=model,
        relative_to=next(iter(data.reference_stacks), None),
        _misfit=Misfit(parameters, data),
        _known_covariance=with_errors(moments[free, free], errors[free]),
        _index_errors=np.array([film.wavelengths, error_curves.real, error_curves.imag]),
        _points=(point, *valley.points),
    )
