"""What a fit returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from optics.fitting.descent import descend
from optics.fitting.misfit import Misfit
from optics.fitting.search import phase_rates, places_for
from optics.merit.scan import Scan
from optics.model.composite import held
from optics.model.stack import Stack
from optics.support import checks, display
from optics.support.checks import Floats
from optics.support.watch import Status, Watch

if TYPE_CHECKING:
    import pandas as pd

_FITTED_PLACES = 60


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """Parameters that explain some measurements, and how far they can be trusted.

    Attributes
    ----------
    values, errors
        By name. An error is one standard deviation, 0 for a fixed parameter, and infinite if the fit is poor.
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
    """

    values: dict[str, float]
    errors: dict[str, float]
    stack: Stack = field(repr=False)
    stacks: Any = field(repr=False)
    verdict: str
    rms: float
    misfit: float
    widening: float
    undetermined: tuple[str, ...]
    at_bounds: tuple[str, ...]
    alternatives: tuple["Fit", ...] = field(default=(), repr=False)
    notes: tuple[str, ...] = ()
    scans: tuple[Scan, ...] = field(repr=False)
    status: Status = Status.CONVERGED
    seconds: float = 0.0
    evaluations: int = 0
    _misfit: Misfit = field(repr=False)
    _covariance: Floats = field(repr=False)

    def __getitem__(self, name: str) -> float:
        return self.values[name]

    @property
    def stopped(self) -> bool:
        """Whether the search ended early. A "poor" verdict then says nothing about the model."""
        return self.status in (Status.CANCELLED, Status.TIME_LIMIT, Status.WORKER_DIED)

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """Of each free parameter."""
        parameters = self._misfit.parameters
        return dict(
            zip(parameters.names, zip(parameters.lows.tolist(), parameters.highs.tolist(), strict=True), strict=True)
        )

    @property
    def covariance(self) -> "pd.DataFrame":
        """Of the free parameters."""
        import pandas as pd

        return pd.DataFrame(self._covariance, list(self.bounds), list(self.bounds))

    @property
    def correlation(self) -> "pd.DataFrame":
        """Of the free parameters. Near ±1, the data tell only a combination of the two."""
        sizes = np.sqrt(self._covariance.diagonal())
        return (self.covariance / np.outer(sizes, sizes)).clip(-1, 1)

    def _x(self, changes: Mapping[str, float] | None = None) -> Floats:
        bounds = self.bounds
        given = {checks.choice("parameter", name, bounds): value for name, value in (changes or {}).items()}
        return np.array([checks.number(name, given.get(name, self.values[name])) for name in bounds])

    def stack_at(self, changes: Mapping[str, float]) -> Stack:
        """The first sample's part, with some parameters changed."""
        return self._misfit.parameters.stacks(self._x(changes))[0]

    def curves(self, changes: Mapping[str, float] | None = None) -> list[Scan]:
        """What the instrument would read for each of `scans`, perhaps with some parameters changed.

        Δ is given on the same turn as the data, so that the two can be subtracted.
        """
        data = self._misfit.data
        model = data.values + data.gaps(self._misfit.model(self._x(changes)))
        return [
            replace(scan, values=model[span], sigma=None, notes=())
            for scan, span in zip(data.scans, data.spans, strict=True)
        ]

    def residuals(self, changes: Mapping[str, float] | None = None) -> "pd.DataFrame":
        """A row for each point: scan, quantity, angle_deg, wavelength_nm, measured, model, and residual."""
        import pandas as pd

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
        parameters, x = self._misfit.parameters, self._x()
        waves = (
            np.unique(self._misfit.data.wavelengths) if wavelengths_nm is None else checks.wavelengths(wavelengths_nm)
        )
        checks.whole("layer", layer, 0, len(self.stack.layers) - 1)
        self.stack.layers[layer].material.index(waves)  # refuses what lies outside its data

        def at(point: Floats) -> np.ndarray:
            return held(parameters.stacks(point)[0].layers[layer].material).index(waves)

        index, slopes = at(x), np.zeros((x.size, waves.size), complex)
        for row, (step, _) in self._misfit.neighbours(x, parameters.trial(x)).items():
            slopes[row] = (at(x + step * (np.arange(x.size) == row)) - index) / step
        n, k = (
            np.sqrt(np.maximum((self._covariance @ part * part).sum(axis=0), 0)) for part in (slopes.real, slopes.imag)
        )
        return self._index_table(waves, index, n, k)

    def _index_table(self, waves: Floats, index: np.ndarray, n_error: Floats, k_error: Floats) -> "pd.DataFrame":
        import pandas as pd

        errors = {"n_error": n_error, "k_error": k_error}
        if self.verdict == "poor":
            errors = {name: np.where(error > 0, np.inf, 0.0) for name, error in errors.items()}
        return pd.DataFrame({"wavelength_nm": waves, "n": index.real, "k": index.imag} | errors)

    def profile(self, name: str, refit: bool = False) -> "pd.DataFrame":
        """The RMS residual against one parameter, over its bounds. Each dip is a place where a local fit could end.

        The others keep their fitted values or, with `refit`, descend from them at each of fewer places.
        """
        import pandas as pd

        misfit, x = self._misfit, self._x()
        parameters, data = misfit.parameters, misfit.data
        at = parameters.names.index(checks.choice("parameter", name, parameters.names))
        places = np.linspace(parameters.lows[at], parameters.highs[at], _FITTED_PLACES if refit else 200)
        if not refit and at in parameters.lengths:
            places = np.append(places, places_for(parameters, at, phase_rates(misfit, x)[at], 0.3))
        places = np.unique(np.append(places, x[at]))
        if refit:
            ends = (descend(misfit, np.where(np.arange(x.size) == at, p, x), Watch(), held=at).x for p in places)
            rows = np.array([np.full(data.size, np.nan) if (r := misfit.residuals(end)) is None else r for end in ends])
        else:
            rows = misfit.along(x, at, places)
        rms = np.sqrt(np.mean(np.where(np.abs(rows) < 1e99, rows * data.sigma, np.nan) ** 2, axis=1))
        return pd.DataFrame({"value": places, "rms": rms})

    def to_frame(self) -> "pd.DataFrame":
        """A row for each parameter."""
        import pandas as pd

        return pd.DataFrame(self._rows(), columns=["parameter", "value", "error", "remark"]).set_index("parameter")

    def _rows(self) -> list[tuple[str, float, float, str]]:
        marks = dict.fromkeys(self.at_bounds, "on a bound") | dict.fromkeys(self.undetermined, "not determined")
        free = self.bounds
        return [
            (name, v, self.errors[name], marks.get(name, "" if name in free else "fixed"))
            for name, v in self.values.items()
        ]

    def __str__(self) -> str:
        rows = [f"{name} = {value:.6g} ± {error:.2g} {remark}".strip() for name, value, error, remark in self._rows()]
        return "\n".join([f"The fit is {self.verdict}, with an RMS residual of {self.rms:.2g}.", *rows, *self.notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{escape(line)}</p>" for line in (str(self).splitlines()[0], *self.notes))
        return display.table(["parameter", "value", "error", ""], self._rows()) + notes
