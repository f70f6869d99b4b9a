"""A pointwise film as a `Fit`. Its named parameters are d, and n and k at both ends and the middle of the range."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from optics.fitting.film.pointwise.descent import HIGHEST_N, FilmPoint, Landscape
from optics.fitting.film.pointwise.errors import TOLERANCE, Valley, freedom
from optics.fitting.film.pointwise.shapes import PointwiseFilm, spread
from optics.fitting.film.result import FilmFit
from optics.fitting.film.sample import coated
from optics.fitting.instrument import IDEAL
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import Parameters
from optics.fitting.uncertainty import UNDETERMINED, with_errors
from optics.model.materials.base import Material
from optics.model.materials.dispersion import tabulated
from optics.model.stack import Stack
from optics.support import lazy_pandas as pd
from optics.support.checks import Complexes, Floats
from optics.support.lazy import lazy
from optics.support.watch import Cancel, Watch

_SOURCE = "Fitted pointwise: n and k fall with the wavelength, n is convex, and k has one inflection."
_REFITTED_PLACES = 40


class PointwiseModel:
    """The model behind the named parameters. Moving one bends its curve, which keeps the other two in place."""

    def __init__(self, bare: Stack, film: PointwiseFilm, name: str) -> None:
        self.bare, self.film, self.name, self.rows = bare, film, name, spread(film.wavelengths, 3)
        places = film.wavelengths[self.rows]
        digits = next(count for count in range(4, 18) if len({f"{w:.{count}g}" for w in places}) == places.size)
        labels = [np.format_float_positional(w, digits, fractional=False, trim="-") for w in places]
        self.names = [f"{part}_{label}" for part in "nk" for label in labels]
        self.values = dict(zip(self.names, self.of(film.index).tolist(), strict=True))

    def of(self, index: Complexes) -> Floats:
        return np.concatenate([index[..., self.rows].real, index[..., self.rows].imag], axis=-1)

    def __call__(self, d: float, **values: float) -> Stack:
        waves, index, curves = self.film.wavelengths, self.film.index, []
        shifts = np.reshape([values[name] - self.values[name] for name in self.names], (2, -1))
        for curve, shift, least in zip((index.real, index.imag), shifts, (0.01, 0.0), strict=True):
            along = 1e-4 * waves / waves[-1] - curve  # so that a change of the edge leaves the clear part clear
            curves.append(np.maximum(curve + np.interp(along, along[self.rows], shift), least))
        return coated(self.bare, tabulated(waves, *curves, name=self.name, source=_SOURCE), d)


@dataclass(frozen=True, eq=False, kw_only=True)
class PointwiseFit(FilmFit):
    """Its bands and its refitted profile come from the whole curves, and not from the named parameters."""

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
        data, span, never = self._misfit.data, self.bounds["d"], Watch()
        landscape = Landscape(self.base, data, span)
        points = list(self._points) or [landscape.from_film(self.build.film, never, TOLERANCE, held=True)]
        for size in sorted(np.linspace(*span, _REFITTED_PLACES), key=lambda size: abs(size - self["d"])):
            start = min(points, key=lambda point: abs(point.thickness - size))
            points.append(landscape.at(size, start, never, 30 * TOLERANCE))
        rows = {p.thickness: math.sqrt(np.mean((landscape.read(p.x)[0] * data.sigma) ** 2)) for p in points[::-1]}
        return pd.DataFrame(sorted(rows.items()), columns=["value", "rms"])


def result_at(bare: Stack, valley: Valley, point: FilmPoint, name: str, cancel: Cancel) -> PointwiseFit:
    """All but the verdict and the notes."""
    landscape = valley.landscape
    data, span, film = landscape.data, landscape.span, landscape.shapes.film(point.x)
    (bands, sizes, changes), handles = freedom(valley, point, cancel), PointwiseModel(bare, film, name)
    low, high = valley.allowed(point)
    if cancel.is_set():  # the valley was not followed to its ends, so only the bounds are known
        (low, high), bands = span, np.full(bands.size, (1 + 1j) * HIGHEST_N / 2)
    values = {"d": film.thickness} | handles.values
    errors = np.append(max(film.thickness - low, high - film.thickness) / 2, handles.of(bands))
    # The ranges are for moving the curves by hand; the constraints are what limits the fit.
    bounds = {"d": span} | {
        key: (1.0, max(HIGHEST_N + 1, value)) if key[0] == "n" else (0.0, max(3 * value, 0.01))
        for key, value in handles.values.items()
    }
    parameters = Parameters(handles, bounds, IDEAL, None)
    free, errors = slice(int(span[0] == span[1]), None), np.maximum(errors, 1e-12)
    moves = np.column_stack([sizes, handles.of(changes)])
    moments = moves.T @ moves + np.diag((1e-3 * errors) ** 2)
    errors[: free.start] = 0.0
    stack, gaps = handles(**values), landscape.read(point.x)[0] * data.sigma
    limits = [UNDETERMINED * {"d": film.thickness, "n": HIGHEST_N, "k": HIGHEST_N / 2}[key[0]] for key in values]
    return PointwiseFit(
        values=values,
        errors=dict(zip(values, errors.tolist(), strict=True)),
        bounds={key: bounds[key] for key in parameters.names},
        stack=stack,
        stacks=[stack],
        verdict="good",
        rms=math.sqrt(np.mean(gaps**2)),
        misfit=point.value / max(data.size - landscape.shapes.unknowns(point.x), 1),
        widening=1.0,
        undetermined=tuple(key for key, error, limit in zip(values, errors, limits, strict=True) if error > limit),
        at_bounds=("d",) if span[0] < span[1] and film.thickness in span else (),
        scans=tuple(data.scans),
        model="pointwise",
        build=handles,
        _misfit=Misfit(parameters, data),
        _found_covariance=with_errors(moments[free, free], errors[free]),
        _index_errors=np.array([film.wavelengths, bands.real, bands.imag]),
        _points=(point, *valley.points),
    )
