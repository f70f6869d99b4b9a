"""Weights for averaging a spectrum: for the eye, for sunlight, for a black body, and for colour.

`MeanTarget`, `ColorTarget` and `color` use this module. A *weighting* is a weight per nm, kept as a table of two rows.

A spectrum is known only at its own wavelengths, and is interpolated linearly between them. A weighting is known on a
far finer grid. Their product is integrated by the trapezoid rule over the wavelengths of both. So the narrow lines of
sunlight count fully even if the spectrum is coarse, and on the weighting's own grid the sum is the one that the
standards prescribe. The integral is linear in the spectrum, so it is returned as one weight for each wavelength.

The tables of the CIE and of ASTM come from the package colour-science.
"""

import math
import numbers
import re
import runpy
import sys
import threading
import warnings
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from optics.model.materials.dispersion import sorted_table
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

Weighting: TypeAlias = str | float | ArrayLike
WEIGHTINGS = ("photopic", "solar")
VISIBLE_NM = checks.frozen(np.arange(380.0, 781.0))
_OBSERVERS = {2: "CIE 1931 2 Degree Standard Observer", 10: "CIE 1964 10 Degree Standard Observer"}
_OBSERVER_PATTERN = re.compile(r"(?:cie)?(1931|1964)?(?:(2|10)(?:°|º|deg|degrees?)?)?(?:standard)?(?:observer)?")
_SECOND_RADIATION_NM_K = 1.438776877e7  # hc/k
_PLANCK_STEP = 2e-4  # in the logarithm of the wavelength
_LAB_THRESHOLD = 6 / 29  # Below this value, CIELAB replaces its cube root by a straight line.
_IMPORT_LOCK = threading.Lock()


class Quadrature(NamedTuple):
    """The weights of a mean: `shares @ spectrum` is the weighted mean over the range of the wavelengths."""

    shares: Floats  # one for each wavelength, in the order given; they sum to 1
    outside: float  # the fraction of the weighting's integral that lies outside the range


@cache
def colour_science() -> Any:
    """Import the package colour-science, and undo its side effects.

    It changes how NumPy prints, and if Matplotlib is missing, it puts mock modules in its place.
    """
    with _IMPORT_LOCK, warnings.catch_warnings(), np.printoptions():
        warnings.simplefilter("ignore")
        before = set(sys.modules)
        import colour

        for name in set(sys.modules) - before:
            if type(sys.modules[name]).__name__ == "MagicMock" and not name.startswith("colour"):
                del sys.modules[name]
    return colour


@cache
def _solar_table() -> Floats:
    """Return ASTM G173's global spectrum at air mass 1.5, in W/m² per nm."""
    # The module is run as a file, because importing the package around it would need Matplotlib.
    module = Path(colour_science().__file__).parent / "plotting" / "datasets" / "astm_g_173.py"
    return checks.frozen(np.array(sorted(runpy.run_path(str(module))["DATA_ASTMG173_GLOBAL_TILT"].items())).T)


def observer_degrees(observer: object) -> int:
    """Return 2 or 10 for a CIE standard observer, given as that number, its year, or text such as "CIE 1964"."""
    text = observer if isinstance(observer, str) else ""
    if isinstance(observer, float | numbers.Integral) and 0 < observer < 10_000:  # type: ignore[operator]
        text = f"{observer:g}"
    match = _OBSERVER_PATTERN.fullmatch(re.sub(r"[\s_(),-]", "", text[:100].casefold()))
    year_and_angle = filter(None, match.groups() if match else ())
    named = {2 if word in ("2", "1931") else 10 for word in year_and_angle}
    if len(named) != 1:
        raise InputError(f"Unknown observer {shown(observer)}. Choose 2 (CIE 1931) or 10 (CIE 1964), in degrees.")
    return named.pop()


@cache
def _illuminants() -> dict[str, dict[float, float]]:
    """Return the published tables. colour-science's spectrum objects follow its global settings, and can change."""
    tables = colour_science().colorimetry.datasets.illuminants.sds
    return {**tables.DATA_ILLUMINANTS_CIE, **tables.DATA_ILLUMINANTS_ISO}


@cache
def _visible_weights(illuminant: str, degrees: int) -> Floats:
    eye = colour_science().colorimetry.datasets.cmfs.DATA_CMFS_STANDARD_OBSERVER[_OBSERVERS[degrees]]
    power = np.interp(VISIBLE_NM, *np.transpose(sorted(_illuminants()[illuminant].items())))
    weights = power[:, None] * np.array([eye[wavelength] for wavelength in VISIBLE_NM])
    return checks.frozen(weights / weights[:, 1].sum())


def visible_weights(illuminant: str = "D65", observer: int | str = 2) -> Floats:
    """Return the CIE's weights for X, Y and Z at `VISIBLE_NM`, as three columns. Their sums are white, with Y = 1."""
    return _visible_weights(checks.choice("illuminant", illuminant, _illuminants()), observer_degrees(observer))


def _planck_table(kelvin: float, low: float, high: float) -> Floats:
    """Return a table from `low` to `high` nm of the fraction of a black body's total power in each nm."""
    wavelengths = np.geomspace(low, high, 2 + math.ceil(math.log(high / low) / _PLANCK_STEP))
    x = _SECOND_RADIATION_NM_K / (wavelengths * kelvin)
    return np.array([wavelengths, 15 / np.pi**4 * x**4 * np.exp(-x) / -np.expm1(-x) / wavelengths])


def _user_table(source: Any, wavelengths: Floats) -> Floats:
    """Make a table from a weight for each wavelength, or from a pair (wavelengths, weights)."""
    if isinstance(source, tuple | list | np.ndarray) and len(source) == 2 and hasattr(source[0], "__len__"):
        wavelengths, source = checks.wavelengths(source[0], "The weighting's wavelengths"), source[1]
    values = checks.finite("weighting", source, 0)
    if values.size != wavelengths.size:
        raise InputError(
            f"The weighting has {values.size} values for {wavelengths.size} wavelengths. Give one for each."
        )
    return sorted_table(wavelengths, values, "weighting")


def _weighting_table(source: Weighting, wavelengths: Floats) -> tuple[Floats, float]:
    """Return the table of a weighting, and its integral over all wavelengths."""
    if isinstance(source, np.ndarray) and source.ndim == 0:
        source = source.item()
    if isinstance(source, numbers.Real):
        return _planck_table(
            checks.number("A black body's temperature in K", source, 1, 1e9), wavelengths.min(), wavelengths.max()
        ), 1.0
    if not isinstance(source, str):
        table = _user_table(source, wavelengths)
    elif checks.choice("weighting", source, WEIGHTINGS) == "solar":
        table = _solar_table()
    else:
        table = np.array([VISIBLE_NM, visible_weights()[:, 1]])
    return table, float(np.trapezoid(table[1], table[0]))


def _integrate_onto(table: Floats, wavelengths: Floats) -> Floats:
    """Distribute the integral of a weighting among the wavelengths of a spectrum.

    Each point of the fine grid gives its weight to the two wavelengths around it, as linear interpolation would.
    A repeated wavelength shares its weight equally among its copies.
    """
    grid, group, counts = np.unique(wavelengths, return_inverse=True, return_counts=True)
    fine = np.union1d(grid, table[0])
    fine = fine[(fine >= max(grid[0], table[0, 0])) & (fine <= min(grid[-1], table[0, -1]))]
    if fine.size < 2:
        return np.zeros(wavelengths.size)
    weights = np.interp(fine, *table) * _trapezoid_widths(fine)
    left = np.minimum(np.searchsorted(grid, fine, side="right") - 1, grid.size - 2)
    to_right = (fine - grid[left]) / np.diff(grid)[left]
    sums = np.bincount(left, weights * (1 - to_right), grid.size) + np.bincount(left + 1, weights * to_right, grid.size)
    return (sums / counts)[group]


def _trapezoid_widths(grid: Floats) -> Floats:
    """Return the weights of the trapezoid rule: for each point, half of the step on either side."""
    return np.convolve(np.diff(grid), [0.5, 0.5])


def weighting(source: Weighting, wavelengths_nm: ArrayLike) -> Floats:
    """Return the weight per nm at each wavelength, averaged over the steps on either side of it.

    `source` is one of these:

    - "photopic": V(λ) × D65, with an integral of 1;
    - "solar": ASTM G173's global spectrum, in W/m² per nm;
    - a temperature in K: the power of a black body, with an integral of 1;
    - a weight for each wavelength;
    - a pair (wavelengths, weights), which is 0 beyond its ends.
    """
    wavelengths = checks.wavelengths(wavelengths_nm)
    table, _ = _weighting_table(source, wavelengths)
    grid, group, counts = np.unique(wavelengths, return_inverse=True, return_counts=True)
    if grid.size == 1:
        return np.interp(wavelengths, table[0], table[1], left=0, right=0)
    return _integrate_onto(table, wavelengths) * (counts / _trapezoid_widths(grid))[group]


def quadrature(source: Weighting, wavelengths_nm: ArrayLike) -> Quadrature:
    """Return the weights for a mean under a `weighting`. The wavelengths may have any order and any steps."""
    wavelengths = checks.wavelengths(wavelengths_nm)
    table, total = _weighting_table(source, wavelengths)
    weights = _integrate_onto(table, wavelengths)
    outside = max(0.0, 1 - weights.sum() / total) if total else 0.0
    if not np.ptp(wavelengths):  # A single wavelength has no range to integrate over.
        weights = weighting(source, wavelengths)
    if not weights.sum() > 0:
        raise InputError(
            f"The weighting is 0 from {wavelengths.min():g} to {wavelengths.max():g} nm, so there is no mean. "
            "Use wavelengths at which it has weight."
        )
    return Quadrature(weights / weights.sum(), float(outside))


def tristimulus_weights(wavelengths_nm: ArrayLike, illuminant: str = "D65", observer: int | str = 2) -> Floats:
    """Return three columns of weights, such that `spectrum @ weights` is XYZ. Their sums are white, with Y = 1.

    If the wavelengths do not cover the visible range, the spectrum is taken to keep its end values.
    """
    wavelengths, fine = checks.wavelengths(wavelengths_nm), visible_weights(illuminant, observer)
    low, high = wavelengths.min(), wavelengths.max()
    # Two extra wavelengths collect the weight beyond the ends, which is then given to the end values.
    padded = np.r_[wavelengths, min(low, VISIBLE_NM[0]) - 1, max(high, VISIBLE_NM[-1]) + 1]
    # The CIE's sum gives full weight to its first and last rows. So does the trapezoid rule, if a zero follows each.
    rows = np.r_[VISIBLE_NM[0] - 1, VISIBLE_NM, VISIBLE_NM[-1] + 1]
    weights = np.array([_integrate_onto(np.array([rows, np.pad(column, 1)]), padded) for column in fine.T]).T
    for is_end, beyond in ((wavelengths == low, weights[-2]), (wavelengths == high, weights[-1])):
        weights[:-2][is_end] += beyond / is_end.sum()
    return weights[:-2]


def lab(xyz: ArrayLike, white: ArrayLike) -> tuple[Floats, Floats]:
    """Convert XYZ, along the last axis, to CIELAB. Return (L*, a*, b*) and the Jacobian.

    Element [..., i, j] of the Jacobian is the derivative of the i-th of L*, a*, b* by the j-th of X, Y, Z.
    """
    scale = np.asarray(white, dtype=np.float64)
    ratio = np.asarray(xyz, dtype=np.float64) / scale
    root = np.cbrt(np.maximum(ratio, _LAB_THRESHOLD**3))
    derivative = 1 / (3 * root**2)
    f = root + derivative * np.minimum(ratio - _LAB_THRESHOLD**3, 0)
    mixing = np.array([[0.0, 116.0, 0.0], [500.0, -500.0, 0.0], [0.0, 200.0, -200.0]])
    return f @ mixing.T - [16.0, 0.0, 0.0], mixing * (derivative / scale)[..., None, :]
