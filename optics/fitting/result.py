"""`Fit`, the result of every kind of fit, whether it is new or loaded from a file."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from html import escape
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from optics.fitting.baseline import baseline_kind
from optics.fitting.data import root_mean_square
from optics.fitting.descent import descend
from optics.fitting.fringes import phase_rates, values_to_scan
from optics.fitting.misfit import INVALID_RESIDUAL, Misfit
from optics.fitting.uncertainty import covariance, reweighted_by_residuals, with_errors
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

_PROFILE_POINTS, _REFITTED_PROFILE_POINTS = 200, 60
_PROFILE_PHASE_STEP = 0.3  # In radians. It gives each fringe about 20 points, which draw a smooth curve.


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """The parameters that explain some measurements, and how far they can be trusted.

    `fit` returns it. ``result["d"]`` is short for ``result.values["d"]``, and ``print(result)`` shows each value with
    its error, followed by the notes.

    Attributes
    ----------
    values : dict of str to float
        The value of each parameter, including the fixed ones.
    errors : dict of str to float
        One standard deviation of each value. It is 0 for a fixed parameter. It is infinite if the fit is poor, or if
        it was stopped before the errors were found.
    bounds : dict of str to (float, float)
        The (low, high) of each free parameter.
    stack : Stack
        The fitted stack. With several samples, it is that of the first.
    stacks : list or dict of Stack
        The fitted stack of each sample, arranged as the scans were.
    verdict : {"good", "approximate", "poor"}
        It is "good" if the residuals are only noise, and "poor" if the model does not fit. It is "approximate" if the
        residuals are small but systematic, or if a mistake in the sample would explain the data more simply.
    rms : float
        The RMS difference between the model and the data, in the data's own units.
    misfit : float
        χ² per degree of freedom. For scans that came without a σ, the noise is estimated from their scatter.
    widening : float
        The factor by which the errors were widened because the residuals are systematic.
    undetermined : tuple of str
        The parameters whose error is more than about an eighth of their range.
    at_bounds : tuple of str
        The parameters that ended on a bound.
    alternatives : tuple of Fit
        Other solutions that fit about as well, best first. Each has errors of its own. At one wavelength they are the
        other orders of the thickness, thinnest first.
    original_notes : tuple of str
        The `notes` as they were when the fit was made.
    scans : tuple of Scan
        The points that were fitted.
    relative_to : Stack or None
        The reference by whose spectrum the scans were divided, if they are relative.
    status : Status
        Why the fit ended.
    seconds : float
        How long the fit took.
    evaluations : int
        How many times the model's spectra were computed.
    build : callable
        The model: the function that makes a stack from the parameters.
    loaded : bool
        Whether the fit comes from a file. A file does not keep `misfit`, `widening` and `seconds`, so they are NaN.

    See Also
    --------
    FilmFit, CoatingFit : The results of `fit_film` and `fit_coating`, which add to this class.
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
    alternatives: tuple[Fit, ...] = field(default=(), repr=False)
    original_notes: tuple[str, ...] = ()
    scans: tuple[Scan, ...] = field(repr=False)
    relative_to: Stack | None = field(default=None, repr=False)
    status: Status = Status.CONVERGED
    seconds: float = 0.0
    evaluations: int = 0
    build: Any = field(repr=False)
    loaded: bool = field(default=False, repr=False)
    _misfit: Misfit = field(repr=False)
    _known_covariance: Floats | None = field(default=None, repr=False)  # A loaded fit has none.

    @classmethod
    def from_fit(cls, fit: Fit, **changes: Any) -> Self:
        """For the library's own use: turn a plain fit into one of this class.

        Parameters
        ----------
        fit : Fit
            The fit whose attributes are copied.
        **changes
            Further attributes of this class, or replacements for those of `fit`.

        Returns
        -------
        Fit
            An object of this class.
        """
        return cls(**{each.name: getattr(fit, each.name) for each in fields(Fit)} | changes)

    def __getitem__(self, name: str) -> float:
        return self.values[name]

    @property
    def stopped(self) -> bool:
        """Whether the search was stopped early. A "poor" verdict then says nothing about the model."""
        return self.status in (Status.CANCELLED, Status.TIME_LIMIT, Status.WORKER_DIED)

    @property
    def baseline(self) -> str:
        """The kind of baseline that was fitted: "none", "scale", "smooth" or "free"."""
        return baseline_kind(self.values)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences that tell what the numbers do not. If there is a `change`, it comes first."""
        return (self.change, *self.original_notes) if self.change else self.original_notes

    def with_notes(self, *notes: str) -> Self:
        """For the library's own use: add notes to the fit.

        Parameters
        ----------
        *notes : str
            The sentences to add after the fit's own. A sentence that is already there is not repeated.

        Returns
        -------
        Fit
            A copy with these notes.
        """
        return replace(self, original_notes=tuple(dict.fromkeys([*self.original_notes, *notes])))

    @property
    def change(self) -> str:
        """A sentence that says so if the values of a loaded fit no longer give its saved residual, or else ""."""
        return self.recomputed[1] if self.loaded else ""

    @lazy
    def recomputed(self) -> tuple[list[Scan] | None, str]:
        """For the library's own use: the `curves`, or None if they can no longer be computed, and the `change`."""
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
        """A file keeps only the errors, so the correlations of a loaded fit are computed again."""
        if self._known_covariance is not None:
            return self._known_covariance
        x = self._vector()
        matrix = covariance(reweighted_by_residuals(self._misfit, x), x).matrix
        return with_errors(matrix, [self.errors[name] for name in self.bounds])

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix, with a row and a column for each free parameter."""
        return pd.DataFrame(self._covariance, list(self.bounds), list(self.bounds))

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlation matrix of the free parameters. Near ±1, the data determine only a combination of the two."""
        errors = np.sqrt(self._covariance.diagonal())
        return (self.covariance / np.outer(errors, errors)).clip(-1, 1)

    def _vector(self, changes: Mapping[str, float] | None = None) -> Floats:
        """Return the fitted x, with some of its values changed."""
        checked = {checks.choice("parameter", name, self.bounds): value for name, value in (changes or {}).items()}
        values = self.values | checked
        return np.array([checks.number(name, values[name]) for name in self._misfit.parameters.names])

    def stack_at(self, changes: Mapping[str, float]) -> Stack:
        """Build the model's stack with some parameters changed.

        Parameters
        ----------
        changes : dict of str to float
            New values for some of the free parameters.

        Returns
        -------
        Stack
            The stack of the first sample.
        """
        return self._misfit.parameters.stack(self._vector(changes))

    def curves(self, changes: Mapping[str, float] | None = None) -> list[Scan]:
        """Compute what the instrument would measure on the fitted stack.

        Parameters
        ----------
        changes : dict of str to float, optional
            New values for some of the free parameters.

        Returns
        -------
        list of Scan
            The model's curve for each of `scans`. Δ is within 180° of the data, so that the two can be subtracted.
        """
        data = self._misfit.data
        if self.loaded:  # Its materials may have lost data since it was saved.
            self.stack_at(changes or {}).check_data(data.wavelengths)
        model = data.values + self._misfit.differences(self._vector(changes))
        return [replace(scan, values=model[points], sigma=None, notes=()) for scan, points in data.scans_and_slices]

    def rms_of(self, curves: Sequence[Scan]) -> float:
        """Compute how far some curves are from the data.

        Parameters
        ----------
        curves : list of Scan
            A curve for each of `scans`, as the method `curves` returns them.

        Returns
        -------
        float
            The RMS difference, in the data's own units.
        """
        pairs = zip(curves, self.scans, strict=True)
        return root_mean_square(np.concatenate([curve.values - scan.values for curve, scan in pairs]))

    def residuals(self, changes: Mapping[str, float] | None = None) -> pd.DataFrame:
        """Tabulate the data beside the model.

        Parameters
        ----------
        changes : dict of str to float, optional
            New values for some of the free parameters.

        Returns
        -------
        pandas.DataFrame
            A row for each point. The columns are `scan` (its name), `quantity`, `angle_deg`, `wavelength_nm`,
            `measured`, `model` and `residual`, which is `measured` minus `model`.
        """
        data, counts = self._misfit.data, [scan.values.size for scan in self.scans]
        model = np.concatenate([curve.values for curve in self.curves(changes)])
        columns = {
            "scan": np.repeat([scan.name for scan in self.scans], counts),
            "quantity": np.repeat([scan.quantity for scan in self.scans], counts),
            "angle_deg": np.repeat([scan.angle_deg for scan in self.scans], counts),
            "wavelength_nm": data.wavelengths,
            "measured": data.values,
            "model": model,
            "residual": data.values - model,
        }
        return pd.DataFrame(columns)

    def _baseline_factor_and_offset(self, changes: Mapping[str, float] | None = None) -> tuple[Floats, Floats]:
        misfit, values = self._misfit, self._misfit.parameters.values(self._vector(changes))
        coefficients = np.array([values[name] for name in misfit.parameters.baseline_bounds])
        return misfit.baseline.factor(coefficients), misfit.baseline.offset(coefficients)

    def baseline_curves(self, changes: Mapping[str, float] | None = None) -> pd.DataFrame:
        """Tabulate the fitted baseline. The instrument shows the stack's spectrum times `factor`, plus `offset`.

        Parameters
        ----------
        changes : dict of str to float, optional
            New values for some of the free parameters.

        Returns
        -------
        pandas.DataFrame
            A row for each point, in the order of `residuals`. The columns are `scan` (its name), `wavelength_nm`,
            `factor` and `offset`. Where there is no baseline, they are 1 and 0.
        """
        factor, offset = self._baseline_factor_and_offset(changes)
        columns = {
            "scan": np.repeat([scan.name for scan in self.scans], [scan.values.size for scan in self.scans]),
            "wavelength_nm": self._misfit.data.wavelengths,
            "factor": factor,
            "offset": offset,
        }
        return pd.DataFrame(columns)

    def index(self, wavelengths_nm: ArrayLike | None = None, layer: int = 0) -> pd.DataFrame:
        """Tabulate the fitted n and k of one layer, with their errors.

        Parameters
        ----------
        wavelengths_nm : array_like, optional
            By default, the wavelengths of the data.
        layer : int, default 0
            The position of the layer in `stack.layers`.

        Returns
        -------
        pandas.DataFrame
            The columns are `wavelength_nm`, `n`, `k`, `n_error` and `k_error`.

        Raises
        ------
        InputError
            If the layer's material has no data at one of the wavelengths.
        """
        if wavelengths_nm is None:
            wavelengths_nm = np.unique(self._misfit.data.wavelengths)
        wavelengths = checks.wavelengths(wavelengths_nm)
        checks.integer("layer", layer, 0, len(self.stack.layers) - 1)
        self.stack.layers[layer].material.index(wavelengths)  # This refuses wavelengths outside the material's data.
        index, errors = self._index_with_errors(wavelengths, layer)
        n_error, k_error = np.where(errors > 0, np.inf, 0.0) if self.verdict == "poor" else errors
        return pd.DataFrame(
            {"wavelength_nm": wavelengths, "n": index.real, "k": index.imag, "n_error": n_error, "k_error": k_error}
        )

    def _index_with_errors(self, wavelengths: Floats, layer: int) -> tuple[Complexes, Floats]:
        """Return the index of a layer of the model's stack, and the errors of n and k as two rows."""
        parameters, x = self._misfit.parameters, self._vector()

        def index_at(point: Floats) -> Complexes:
            return with_ends_held(parameters.stack(point).layers[layer].material).index(wavelengths)

        index, derivatives = index_at(x), np.zeros((x.size, wavelengths.size), complex)
        for parameter, (step, _) in self._misfit.neighbours(x, parameters.trial(x)).items():
            derivatives[parameter] = (index_at(with_value(x, parameter, x[parameter] + step)) - index) / step
        variances = [(self._covariance @ part * part).sum(axis=0) for part in (derivatives.real, derivatives.imag)]
        return index, np.sqrt(np.maximum(variances, 0))

    def profile(self, name: str, refit: bool = False) -> pd.DataFrame:
        """Tabulate the RMS residual against one parameter, over its bounds.

        Each dip of this curve is a place where a local fit could have ended.

        Parameters
        ----------
        name : str
            A free parameter.
        refit : bool, default False
            If False, the other parameters keep their fitted values, apart from a baseline. If True, they are fitted
            again at each value. That is slower, so there are fewer rows.

        Returns
        -------
        pandas.DataFrame
            The columns are `value` and `rms`. The `rms` is NaN where the model gives no valid stack.
        """
        misfit, x = self._misfit, self._vector()
        parameters, data = misfit.parameters, misfit.data
        parameter = parameters.names.index(checks.choice("parameter", name, parameters.names))
        count = _REFITTED_PROFILE_POINTS if refit else _PROFILE_POINTS
        values = np.linspace(parameters.lows[parameter], parameters.highs[parameter], count)
        if not refit and parameter in parameters.thickness_rates:
            phase_rate = phase_rates(misfit, x)[parameter]
            values = np.append(values, values_to_scan(parameters, parameter, phase_rate, _PROFILE_PHASE_STEP))
        values = np.unique(np.append(values, x[parameter]))
        if refit:
            ends = (descend(misfit, with_value(x, parameter, value), Watch(), fixed=parameter).x for value in values)
            rows = np.array([np.full(data.size, np.nan) if row is None else row for row in map(misfit.residuals, ends)])
        else:
            rows = misfit.residuals_along(x, parameter, values)
        differences = np.where(np.abs(rows) < INVALID_RESIDUAL, rows * data.sigma, np.nan)
        return pd.DataFrame({"value": values, "rms": np.sqrt(np.mean(differences**2, axis=1))})

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the parameters.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter, indexed by its name. The columns are `value`, `error` and `remark`.
        """
        return pd.DataFrame(self._rows(), columns=["parameter", "value", "error", "remark"]).set_index("parameter")

    @property
    def remarks(self) -> dict[str, str]:
        """The remark "fixed", "on a bound" or "not determined", for each parameter to which one applies."""
        remarks = {name: "fixed" for name in self.values if name not in self.bounds}
        remarks |= dict.fromkeys(self.at_bounds, "on a bound") | dict.fromkeys(self.undetermined, "not determined")
        return {name: remarks[name] for name in self.values if name in remarks}

    def _rows(self) -> list[tuple[str, float, float, str]]:
        remarks = self.remarks
        return [(name, value, self.errors[name], remarks.get(name, "")) for name, value in self.values.items()]

    def _headline(self) -> str:
        return f"The fit is {self.verdict}, with an RMS residual of {self.rms:.2g}."

    def __str__(self) -> str:
        rows = [f"{name} = {value:.6g} ± {error:.2g} {remark}".strip() for name, value, error, remark in self._rows()]
        return "\n".join([self._headline(), *rows, *self.notes])

    def _repr_html_(self) -> str:
        paragraphs = "".join(f"<p>{escape(line)}</p>" for line in (self._headline(), *self.notes))
        return display.table(["parameter", "value", "error", ""], self._rows()) + paragraphs
