"""Starts for an absorbing film at one wavelength, from a grid of n, k and the thickness.

A plasmon's dip is narrow, and lies at the right angle only in a small part of the plane of n and k. Random starts
rarely fall there. But at one wavelength there are only three unknowns, so a whole grid of them is cheap.
"""

from collections.abc import Mapping

import numpy as np

from optics.fitting.film.estimates import FilmEvaluator
from optics.fitting.film.samples import thickness_names
from optics.fitting.selection import lowest_dips
from optics.model.materials.coverage import Span
from optics.support.checks import Floats

_N_STEPS, _K_STEPS, _THICKNESS_STEPS = 12, 60, 15
_THICKNESS_SPAN = (0.005, 0.2)  # in wavelengths; a thicker metal is opaque
_LOWEST_N = 0.04  # This is about that of silver.
_STARTS = 5


def _chi_squared(evaluator: FilmEvaluator, indices: np.ndarray, thickness: Floats, any_scale: bool) -> Floats:
    """Return χ² for each index. With `any_scale`, each model is first multiplied by the factor that suits it."""
    residuals = np.nan_to_num(evaluator.residuals(indices, thickness[None])[0], nan=1e30)
    if any_scale:
        measured = evaluator.data.values / evaluator.data.sigma
        models = residuals + measured
        residuals = models * (models @ measured / (np.sum(models**2, axis=1) + 1e-30))[:, None] - measured
    return np.asarray(np.sum(residuals**2, axis=1))


def absorber_starts(evaluator: FilmEvaluator, bounds: Mapping[str, Span], any_scale: bool) -> list[dict[str, float]]:
    """Return the values of the films that match the data best: the best of some thicknesses, and of some k."""
    lowest_n, highest_n = np.maximum(bounds["n"], _LOWEST_N)
    n = np.unique(np.geomspace(lowest_n, highest_n, _N_STEPS))
    k = np.unique(np.linspace(*bounds["k"], _K_STEPS))
    indices = (n + 1j * k[:, None]).reshape(-1, 1)
    steps = np.geomspace(*_THICKNESS_SPAN, _THICKNESS_STEPS)[:, None] * evaluator.wavelengths[0]
    thicknesses = np.clip(steps, evaluator.lows, evaluator.highs)
    chi_squared = np.array([_chi_squared(evaluator, indices, each, any_scale) for each in thicknesses])
    picks = [(row, chi_squared[row].argmin()) for row in chi_squared.min(axis=1).argsort()[:_STARTS]]
    by_k = chi_squared.min(axis=0).reshape(k.size, n.size)
    for row in lowest_dips(by_k.min(axis=1), _STARTS):
        column = row * n.size + by_k[row].argmin()
        picks.append((chi_squared[:, column].argmin(), column))
    names = thickness_names(evaluator.lows.size)
    return [
        dict(zip(names, thicknesses[row].tolist(), strict=True))
        | {"n": float(indices[column, 0].real), "k": float(indices[column, 0].imag)}
        for row, column in dict.fromkeys(picks)
    ]
