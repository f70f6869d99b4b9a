"""What a fit returns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from html import escape
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from optics.fitting.descent import descend
from optics.fitting.misfit import Misfit
from optics.fitting.search import phase_rates, places_for
from optics.fitting.uncertainty import balanced, covariance, with_errors
from optics.merit.scan import Scan
from optics.model.materials.composite import with_ends_held
from optics.model.stack import Stack
from optics.support import checks, display
from optics.support import lazy_pandas as pd
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError, Note
from optics.support.lazy import lazy
from optics.support.watch import Status, Watch
from optics.unknowns import with_value

_FITTED_PLACES = 60


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """Parameters that explain some measurements, and how far they can be trusted.

    Attributes
    ----------
    values, errors
        By name. An error is one standard deviation, 0 for a fixed parameter, and infinite if the fit is poor.
    bounds
        (low, high) of each free parameter.
    stack, stacks
        The fitted part; with several samples, that of the first, and a list or a dict of all.
    alternatives
        Other fits that are about as good, best first.
    verdict
        "good" if the residuals are noise, "approximate" if they are small but not noise, and else "poor".
    widening
        The factor by which the errors were widened because the residuals are not noise.
    rms, misfit
        The RMS residual in the data's own units, and χ² for each degree of freedom. Without the scans' own errors,
        that is against their scatter.
    scans
        The points that were fitted.
    build
        The function from the parameters to a part.
    loaded
        Whether it comes from a file. A file does not keep `misfit`, `widening` and `seconds`, so those are then NaN.
    """

    values: dict[str, float]
    errors: dict[str, float]
    bounds: dict[str, tuple[float, float]] = field(repr=False)
    stack: Stack = field(repr=False)
    stacks: Any = field(repr=False)
    verdict: str
    rms: float
    misfit: float = math.nan
    widening: float = math.nan
    undetermined: tuple[str, ...]
    at_bounds: tuple[str, ...]
    alternatives: tuple["Fit", ...] = field(default=(), repr=False)
    original_notes: tuple[str, ...] = ()  # as they were when the fit was made
    scans: tuple[Scan, ...] = field(repr=False)
    status: Status = Status.CONVERGED
    seconds: float = 0.0
    evaluations: int = 0
    build: Any = field(repr=False)
    loaded: bool = field(default=False, repr=False)
    _misfit: Misfit = field(repr=False)
    _found_covariance: Floats | None = field(default=None, repr=False)

    @classmethod
    def from_fit(cls, fit: "Fit", **changes: Any) -> Self:
        """A plain fit as one of this class. `changes` set its further attributes, or replace some."""
        return cls(**{each.name: getattr(fit, each.name) for each in fields(Fit)} | changes)

    def __getitem__(self, name: str) -> float:
        return self.values[name]

    @property
    def stopped(self) -> bool:
        """Whether the search ended early. A "poor" verdict then says nothing about the model."""
        return self.status in (Status.CANCELLED, Status.TIME_LIMIT, Status.WORKER_DIED)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the numbers do not tell, in words. If there is a `change`, it comes first."""
        return (self.change, *self.original_notes) if self.change else self.original_notes

    def with_notes(self, *notes: str) -> Self:
        """The same fit with these notes after its own. None stands twice."""
        return replace(self, original_notes=tuple(dict.fromkeys([*self.original_notes, *notes])))

    @property
    def change(self) -> str:
        """Empty, unless the values of a loaded fit no longer give its saved residual. It then says so."""
        return self.recomputed[1] if self.loaded else ""

    @lazy
    def recomputed(self) -> tuple[list[Scan] | None, str]:
        """Its `curves`, or None if they can no longer be computed, and its `change`."""
        advice = "The values and errors are those that were saved. Fit the data again to renew them."
        try:
            curves = self.curves()
        except InputError as error:
            return None, Note("The model of this saved fit can no longer be computed. ", error, " ", advice)
        rms = self.rms_of(curves)
        if math.isclose(rms, self.rms, rel_tol=1e-3, abs_tol=1e-6):
            return curves, ""
        return curves, (
            f"When this fit was saved, its RMS residual was {self.rms:.4g}. The same values now give {rms:.4g}, so "
            f"the calculation or the file has changed. {advice}"
        )

    @lazy
    def _covariance(self) -> Floats:
        """A file keeps only the errors, so for a loaded fit the correlations are computed again."""
        if self._found_covariance is not None:
            return self._found_covariance
        x = self._x()
        return with_errors(covariance(balanced(self._misfit, x), x)[0], [self.errors[name] for name in self.bounds])

    @property
    def covariance(self) -> "pd.DataFrame":
        """Of the free parameters."""
        return pd.DataFrame(self._covariance, list(self.bounds), list(self.bounds))

    @property
    def correlation(self) -> "pd.DataFrame":
        """Of the free parameters. Near ±1, the data tell only a combination of the two."""
        sizes = np.sqrt(self._covariance.diagonal())
        return (self.covariance / np.outer(sizes, sizes)).clip(-1, 1)

    def _x(self, changes: Mapping[str, float] | None = None) -> Floats:
        given = {checks.choice("parameter", name, self.bounds): value for name, value in (changes or {}).items()}
        values = self.values | given
        return np.array([checks.number(name, values[name]) for name in self._misfit.parameters.names])

    def stack_at(self, changes: Mapping[str, float]) -> Stack:
        """The first sample's part, with some parameters changed."""
        return self._misfit.parameters.stack(self._x(changes))

    def curves(self, changes: Mapping[str, float] | None = None) -> list[Scan]:
        """What the instrument would read for each of `scans`, perhaps with some parameters changed.

        Δ is given on the same turn as the data, so that the two can be subtracted.
        """
        data = self._misfit.data
        if self.loaded:  # Its materials may have lost data since it was saved.
            self.stack_at(changes or {}).check_data(data.wavelengths)
        model = data.values + data.gaps(self._misfit.model(self._x(changes)))
        return [
            replace(scan, values=model[span], sigma=None, notes=())
            for scan, span in zip(data.scans, data.spans, strict=True)
        ]

    def rms_of(self, curves: Sequence[Scan]) -> float:
        """The RMS residual that these `curves` leave."""
        gaps = np.concatenate([curve.values - scan.values for curve, scan in zip(curves, self.scans, strict=True)])
        return math.sqrt(np.mean(gaps**2))

    def residuals(self, changes: Mapping[str, float] | None = None) -> "pd.DataFrame":
        """A row for each point: scan, quantity, angle_deg, wavelength_nm, measured, model, and residual."""
        data, counts = self._misfit.data, [scan.values.size for scan in self.scans]
        model = np.concatenate([curve.values for curve in self.curves(changes)])
        columns = {"scan": "name", "quantity": "quantity", "angle_deg": "angle_deg"}
        return pd.DataFrame(
            {key: np.repeat([getattr(scan, name) for scan in self.scans], counts) for key, name in columns.items()}
            | {
                "wavelength_nm": data.wavelengths,
                "measured": data.values,
                "model": model,
                "residual": data.values - model,
            }
        )

    def index(self, wavelengths_nm: ArrayLike | None = None, layer: int = 0) -> "pd.DataFrame":
        """A layer's index, by default over the data. Columns: wavelength_nm, n, k, n_error and k_error."""
        data = self._misfit.data
        waves = np.unique(data.wavelengths) if wavelengths_nm is None else checks.wavelengths(wavelengths_nm)
        checks.integer("layer", layer, 0, len(self.stack.layers) - 1)
        self.stack.layers[layer].material.index(waves)  # This refuses what lies outside its data.
        index, errors = self._index_with_errors(waves, layer)
        n_error, k_error = np.where(errors > 0, np.inf, 0.0) if self.verdict == "poor" else errors
        columns = {"wavelength_nm": waves, "n": index.real, "k": index.imag, "n_error": n_error, "k_error": k_error}
        return pd.DataFrame(columns)

    def _index_with_errors(self, waves: Floats, layer: int) -> tuple[Complexes, Floats]:
        """The index of a layer of the model's part, and the errors of n and of k as two rows."""
        parameters, x = self._misfit.parameters, self._x()

        def at(point: Floats) -> Complexes:
            return with_ends_held(parameters.stack(point).layers[layer].material).index(waves)

        index, slopes = at(x), np.zeros((x.size, waves.size), complex)
        for row, (step, _) in self._misfit.neighbours(x, parameters.trial(x)).items():
            slopes[row] = (at(with_value(x, row, x[row] + step)) - index) / step
        variances = [(self._covariance @ part * part).sum(axis=0) for part in (slopes.real, slopes.imag)]
        return index, np.sqrt(np.maximum(variances, 0))

    def profile(self, name: str, refit: bool = False) -> "pd.DataFrame":
        """The RMS residual against one parameter, over its bounds. Each dip is a place where a local fit could end.

        The others keep their fitted values or, with `refit`, descend from them at each of fewer places.
        """
        misfit, x = self._misfit, self._x()
        parameters, data = misfit.parameters, misfit.data
        at = parameters.names.index(checks.choice("parameter", name, parameters.names))
        places = np.linspace(parameters.lows[at], parameters.highs[at], _FITTED_PLACES if refit else 200)
        if not refit and at in parameters.lengths:
            places = np.append(places, places_for(parameters, at, phase_rates(misfit, x)[at], 0.3))
        places = np.unique(np.append(places, x[at]))
        if refit:
            ends = (descend(misfit, with_value(x, at, p), Watch(), held=at).x for p in places)
            rows = np.array([np.full(data.size, np.nan) if (r := misfit.residuals(end)) is None else r for end in ends])
        else:
            rows = misfit.along(x, at, places)
        rms = np.sqrt(np.mean(np.where(np.abs(rows) < 1e99, rows * data.sigma, np.nan) ** 2, axis=1))
        return pd.DataFrame({"value": places, "rms": rms})

    def to_frame(self) -> "pd.DataFrame":
        """A row for each parameter."""
        return pd.DataFrame(self._rows(), columns=["parameter", "value", "error", "remark"]).set_index("parameter")

    @property
    def remarks(self) -> dict[str, str]:
        """For each parameter to which one applies: "fixed", "on a bound" or "not determined"."""
        marks = {name: "fixed" for name in self.values if name not in self.bounds}
        marks |= dict.fromkeys(self.at_bounds, "on a bound") | dict.fromkeys(self.undetermined, "not determined")
        return {name: marks[name] for name in self.values if name in marks}

    def _rows(self) -> list[tuple[str, float, float, str]]:
        remarks = self.remarks
        return [(name, value, self.errors[name], remarks.get(name, "")) for name, value in self.values.items()]

    def __str__(self) -> str:
        rows = [f"{name} = {value:.6g} ± {error:.2g} {remark}".strip() for name, value, error, remark in self._rows()]
        return "\n".join([f"The fit is {self.verdict}, with an RMS residual of {self.rms:.2g}.", *rows, *self.notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{escape(line)}</p>" for line in (str(self).splitlines()[0], *self.notes))
        return display.table(["parameter", "value", "error", ""], self._rows()) + notes
