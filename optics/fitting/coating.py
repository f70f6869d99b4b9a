"""`fit_coating`, which finds how a coating that has been made differs from its design.

The model is the design with a factor on each thickness, and the factors are fitted as in `fit`.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from optics.fitting.baseline import split_bounds
from optics.fitting.data import FitData, flatten_scans
from optics.fitting.fit import solve
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import Setting, check_range
from optics.fitting.result import Fit
from optics.fitting.solver import warn_if_poor
from optics.model.materials.base import Material
from optics.model.stack import Layer, Stack, checked_positions
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.checks import Floats
from optics.support.errors import InputError, shown
from optics.support.watch import Cancel, Reporter, Watch

USUAL_WITHIN = 0.15
_STARTS = 10
_MOST_FACTORS = 200
_NEAR_NORMAL_DEG = 20.0
_SUGGESTED_ANGLE_DEG = 55.0
_USELESS_ERROR = 0.01  # An error of 1 % in a factor is as large as the faults that one looks for.


@dataclass(frozen=True)
class ScaledDesign:
    """The model that is fitted: the design, with a factor on the thickness of each layer."""

    design: Stack
    owners: tuple[str | None, ...]  # for each layer, front and back, the name of its factor; None if it is not fitted

    def __call__(self, **factors: float) -> Stack:
        layers = [
            Layer(layer.material, layer.thickness_nm * factors[name], layer.coherent) if name else layer
            for layer, name in zip(self.design.layers + self.design.back_layers, self.owners, strict=True)
        ]
        return self.design.with_layers(layers)


@dataclass(frozen=True, eq=False, kw_only=True)
class CoatingFit(Fit):
    """The result of `fit_coating`: a `Fit` whose parameters are factors on the designed thicknesses.

    The table `layers` shows the same result in nm.

    Attributes
    ----------
    values : dict of str to float
        Each factor, which is the thickness as made divided by the designed one. A factor is named after its layer, as
        "layer 1", or after its material.
    stack : Stack
        The coating as it was made.
    errors, bounds, stacks, verdict, rms, misfit, widening, undetermined, at_bounds, alternatives
        As in `Fit`.
    original_notes, scans, relative_to, status, seconds, evaluations, build, loaded
        As in `Fit`.
    """

    build: ScaledDesign = field(repr=False)

    @property
    def base(self) -> Stack:
        """The design."""
        return self.build.design

    @property
    def layers(self) -> pd.DataFrame:
        """A table with a row for each layer, numbered from 1 at the ambient.

        The columns are `material`, `design_nm`, `made_nm`, `error_nm` (made minus designed) and `sigma_nm` (the
        standard deviation of `made_nm`).
        """
        rows = []
        for layer, name in zip(self.base.layers + self.base.back_layers, self.build.owners, strict=True):
            designed = layer.thickness_nm
            factor, error = (self[name], self.errors[name]) if name else (1.0, 0.0)
            rows.append((layer.material.name, designed, designed * factor, designed * (factor - 1), designed * error))
        columns = ["material", "design_nm", "made_nm", "error_nm", "sigma_nm"]
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="layer"), columns)

    def _errors_with_oblique_scans(self) -> Floats:
        """Predict the errors if the same scans were also measured at an angle, in s and in p polarisation."""
        data, parameters = self._misfit.data, self._misfit.parameters
        scans = [replace(scan, angle_deg=_SUGGESTED_ANGLE_DEG, polarization=pol) for pol in "sp" for scan in data.scans]
        oblique = Misfit(parameters, FitData(scans, data.samples * 2, data.scan_sigmas * 2))
        jacobian = oblique.residuals_and_jacobian(self._vector())[1]
        # The information, which is the inverse of the covariance, adds up over independent measurements.
        new_information = jacobian @ jacobian.T / (max(self.misfit, 1e-12) * self.widening**2)
        return np.sqrt(np.abs(np.linalg.pinv(np.linalg.pinv(self._covariance) + new_information).diagonal()))

    def _with_advice_on_angle(self) -> CoatingFit:
        """Add a note if scans near normal incidence have left the thicknesses uncertain."""
        is_oblique = any(scan.angle_deg > _NEAR_NORMAL_DEG for scan in self.scans)
        factors = {name: ends for name, ends in self.bounds.items() if name in self.build.owners}
        uncertain = sum(self.errors[name] > min(_USELESS_ERROR, np.ptp(ends) / 8) for name, ends in factors.items())
        if is_oblique or self.verdict == "poor" or np.isnan(self._covariance).any():
            return self
        if not factors or (not uncertain and not self.alternatives):
            return self
        what = f"{uncertain} of the {len(factors)} factors" if uncertain else "which of these solutions was made"
        advice = f"Measure at {_SUGGESTED_ANGLE_DEG:g}° too, for s and p, or over a wider range"
        before, after = (
            max(self.errors[name] for name in factors),
            self._errors_with_oblique_scans()[: len(factors)].max(),
        )
        if after < 0.7 * before:
            advice += f": the largest error would fall from {100 * before:.2g} to about {100 * after:.2g} %"
        return self.with_notes(f"Normal incidence alone cannot tell {what}. {advice}.")


def factor_names(design: Stack, by: str, free: Iterable[int] | None) -> tuple[str | None, ...]:
    """Return the name of each layer's factor, or None for a layer that is not fitted."""
    layers = design.layers + design.back_layers
    if free is None:
        fitted = {position for position, layer in enumerate(layers) if layer.coherent}
    else:
        fitted = set(checked_positions("free", free, design))
    material_names: dict[Material, str] = {}
    for material in dict.fromkeys(layer.material for layer in layers):
        name = material.name
        while name in material_names.values():  # Different materials may have the same name.
            name += "′"
        material_names[material] = name
    names = [f"layer {i + 1}" if by == "layer" else material_names[layer.material] for i, layer in enumerate(layers)]
    return tuple(name if i in fitted and layers[i].thickness_nm else None for i, name in enumerate(names))


def fit_coating(
    design: Stack,
    scans: Any,
    by: str = "layer",
    within: float = USUAL_WITHIN,
    free: Iterable[int] | None = None,
    seed: int = 0,
    *,
    baseline: str = "none",
    relative_to: Stack | str | None = None,
    bounds: Mapping[str, Setting] | None = None,
    bandwidth_nm: Setting = 0.0,
    angle_offset_deg: Setting = 0.0,
    unevenness: Setting = 0.0,
    effort: float = 1.0,
    seconds: float | None = None,
    executor: Executor | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> CoatingFit:
    """Find the thicknesses of a coating as it was made, from its design and its measured spectra.

    At normal incidence, different errors in a stack of quarter waves can give the same spectrum. The result's `notes`
    then say so, and say what a scan at an angle would gain.

    Parameters
    ----------
    design : Stack
        The design, with the plate on which the coating was measured. Its indices are taken to be right.
    scans : Scan or list of Scan
        The measurements of one sample: T, R, A, Ψ and Δ at any angles.
    by : {"layer", "material"}, default "layer"
        Whether each layer has a factor of its own, or all layers of one material share one. A shared factor is that
        material's tooling factor. Begin with "material", which has few unknowns.
    within : float, default 0.15
        The largest error to look for, as a fraction of a thickness.
    free : list of int, optional
        The positions of the layers that may be wrong, counted from 0 at the ambient. By default, all coherent layers.
    seed : int, default 0
        The seed of the random search.
    baseline : {"none", "scale", "smooth", "free", "auto"}, default "none"
        What the instrument has done to each scan of T or R, as in `fit`.
    relative_to : "bare" or Stack, optional
        The reference by whose spectrum the scans were divided. "bare" is the design's substrate with no layers.
    bounds : dict, optional
        Bounds or fixed values for single factors, or for the baseline, such as ``{"layer 3": (0.5, 1.5)}``.
    bandwidth_nm, angle_offset_deg, unevenness : float or (low, high), default 0
        The instrument, as in `fit`.
    effort, seconds, executor, progress, cancel
        As in `fit`.

    Returns
    -------
    CoatingFit
        The factors as `values`, the coating as made as `stack`, and the table `layers`.

    Raises
    ------
    InputError
        If there are no factors to find or more than 200, or if the scans are those of several samples.

    See Also
    --------
    fit : Fit any model, such as one in which the indices vary too.

    Examples
    --------
    Every layer of the high index came out 4 % too thick.

    >>> design = optics.Stack.from_formula("HLH", {"H": 2.3, "L": 1.46}, 600)
    >>> made = design.with_thicknesses(design.thicknesses_nm * [1.04, 1, 1.04])
    >>> wavelengths = np.linspace(400, 900, 51)
    >>> scan = optics.Scan("run 1", "T", wavelengths, optics.spectrum(made, wavelengths).T)
    >>> result = optics.fit_coating(design, [scan], by="material")
    >>> print(round(result["2.3"], 3), round(result["1.46"], 3))
    1.04 1.0
    """
    checks.instance("design", design, Stack)
    model = ScaledDesign(design, factor_names(design, checks.choice("by", by, ("layer", "material")), free))
    names = list(dict.fromkeys(name for name in model.owners if name))
    within = checks.number("within", within, 1e-6, 1)
    if not 0 < len(names) <= _MOST_FACTORS:
        raise InputError(f"There are {len(names)} thicknesses to find, but a fit takes 1 to {_MOST_FACTORS}.")
    if flatten_scans(scans).keys is not None:
        raise InputError("A made coating is one sample. Give its scans as one flat list.")
    # Small errors are the likeliest, so the starts lie around the design. The design itself may be a saddle point.
    spreads = within * np.geomspace(0.02, 0.4, _STARTS)[:, None]
    factors = 1 + spreads * np.random.default_rng(checks.integer("seed", seed)).normal(size=(_STARTS, len(names)))
    starts = [dict(zip(names, row, strict=True)) for row in factors.tolist()]
    if not isinstance(bounds, Mapping | None):
        raise InputError(f"bounds must map names to (low, high), as {{'layer 1': (0.5, 1.5)}}, not {shown(bounds)}.")
    of_factors, of_baseline = (bounds or {}, {}) if baseline == "none" else split_bounds(bounds or {})
    bounds = dict[str, Setting].fromkeys(names, (1 - within, 1 + within))
    for name, ends in of_factors.items():
        bounds[checks.choice("parameter", name, names)] = check_range(name, ends, 0)
    bounds |= of_baseline
    instrument = {"bandwidth_nm": bandwidth_nm, "angle_offset_deg": angle_offset_deg, "unevenness": unevenness}
    watch = Watch(seconds, progress, cancel)
    plain = solve(model, scans, bounds, instrument, baseline, relative_to, starts, effort, seed, executor, watch)
    result = CoatingFit.from_fit(plain, alternatives=tuple(map(CoatingFit.from_fit, plain.alternatives)))
    with watch.optional():
        result = result._with_advice_on_angle()
    return warn_if_poor(result)
