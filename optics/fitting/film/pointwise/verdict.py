"""Whether the pointwise model suits a film, and what to tell the user if it does not.

A small χ² is not enough. With T alone, curves that keep to the constraints can mimic a metal or an absorption band, and
then give a wrong thickness. So a doubtful film is also compared with a formula that can break the constraints.
"""

from typing import NamedTuple

import numpy as np
import scipy

from optics.fitting.data import estimate_noise, scan_kind
from optics.fitting.film.pointwise.curves import PointwiseFilm
from optics.fitting.film.pointwise.descent import HIGHEST_N, FilmPoint, PointwiseMisfit
from optics.fitting.film.pointwise.errors import ThicknessValley
from optics.fitting.film.pointwise.smooth_films import SmoothFit
from optics.fitting.uncertainty import ABOUT_AS_GOOD, residual_statistics
from optics.merit.series import ANGLE_SYMBOLS

_LARGEST_INSTRUMENT_ERROR = {"power": 0.015, "angle": 2.0}  # A longer stretch of larger residuals comes from the film.
_ADVICE = (
    "The pointwise model needs n and k that fall with the wavelength, as they do below an absorption edge. Do not "
    "trust these values. Cut the range to such a part or choose a model with oscillators, and check the "
    "substrate, its back side and the bounds of the thickness."
)


class Judgement(NamedTuple):
    """The verdict on a pointwise fit. `reason` is a note for the user, or is empty."""

    verdict: str
    unit_rise: float  # the rise of χ² at one error
    correlation_length: float  # how many neighbouring residuals count as one
    unknowns: int
    reason: str = ""


def _is_featureless(misfit: PointwiseMisfit, point: FilmPoint) -> bool:
    """Whether the only scan shows neither an absorption edge nor a fringe. The constraints can then mimic any metal."""
    film = misfit.curves.film(point.x)
    size, wavelengths, index = film.thickness, film.wavelengths, film.index
    # Between these places, Tauc's parabola falls to a third or less if its gap is in the range.
    high, middle = np.searchsorted(wavelengths, 1 / np.interp([0.1, 0.5], [0, 1], 1 / wavelengths[[0, -1]]))
    absorbs = index[middle].imag > max(0.45 * index[high].imag, 0.1 * wavelengths[middle] / (4 * np.pi * size))
    measured = {(scan.quantity, scan.angle_deg) for scan in misfit.data.scans}
    is_thickness_known = misfit.bounds_nm[1] < 1.2 * misfit.bounds_nm[0]
    return bool(
        len(measured) == 1 and absorbs and not is_thickness_known and 2 * size * np.ptp(index.real / wavelengths) < 1
    )


def judge_fit(misfit: PointwiseMisfit, point: FilmPoint) -> Judgement:
    """Judge a fit by its residuals. Besides the usual tests, it is poor if it misses a narrow band."""
    data = misfit.data
    residuals = misfit.residuals_and_derivatives(point.x)[0]
    unknowns = misfit.curves.count_unknowns(point.x)
    statistics, misses = residual_statistics(data, residuals, min(unknowns, 3 * data.size // 4)), []
    # Systematic residuals do not count if they are well below the assumed noise.
    correlation_length = (
        statistics.correlation_length if statistics.variance > 0.5 and np.mean(residuals**2) > 0.25 else 1.0
    )
    for scan, bounds_nm in zip(data.scans, data.slices, strict=True):
        differences = residuals[bounds_nm] * data.sigma[bounds_nm]
        smoothed = np.abs(scipy.ndimage.median_filter(differences, max(5, differences.size // 50), mode="mirror"))
        noise = estimate_noise(differences) if scan.sigma is None else scan.sigma
        excess = smoothed / np.maximum(_LARGEST_INSTRUMENT_ERROR[scan_kind(scan)], 4 * noise)
        worst = excess.argmax()
        misses.append((excess[worst], scan, scan.wavelengths_nm[worst], smoothed[worst]))
    excess, scan, place, size = max(misses, key=lambda miss: miss[0])
    judgement = Judgement(
        "good" if correlation_length == 1 else "approximate",
        max(statistics.variance, 1.0) * correlation_length,
        correlation_length,
        unknowns,
    )
    symbol = ANGLE_SYMBOLS.get(scan.quantity, scan.quantity)
    if statistics.is_poor or excess > 1:
        amount = f"{100 * size:.2g} %" if scan_kind(scan) == "power" else f"{size:.2g}°"
        cause = f"no film within the constraints comes closer than {amount} to {symbol} near {place:.0f} nm"
        return judgement._replace(verdict="poor", reason=f"The model does not fit: {cause}. {_ADVICE}")
    if _is_featureless(misfit, point):
        cause = (
            "the film absorbs about equally over the whole range and shows no fringe, as a thin metal does, and "
            f"{symbol} alone cannot tell its thickness"
        )
        return judgement._replace(verdict="poor", reason=f"The model does not apply: {cause}. {_ADVICE}")
    return judgement


def may_break_constraints(misfit: PointwiseMisfit, point: FilmPoint, judgement: Judgement) -> bool:
    """Whether the film may be of another kind: it does not quite fit, is nowhere transparent, or has an extreme n."""
    film = misfit.curves.film(point.x)
    absorbs = 4 * np.pi * film.index[-1].imag * film.thickness / film.wavelengths[-1] > 0.02
    return judgement.verdict != "good" or bool(absorbs) or film.index[0].real > 0.75 * HIGHEST_N


def _broken_constraint(film: PointwiseFilm) -> str:
    """Describe how a film plainly breaks the constraints, in words that follow "a film". If it does not, return ""."""
    n, k, wavelengths = film.index.real, film.index.imag, film.wavelengths
    rises = k - np.minimum.accumulate(k)
    if (4 * np.pi * rises * film.thickness / wavelengths).max() > 0.005 and rises.max() > 0.05 * k.max():
        if k[rises.argmax() :].min() > 0.9 * k[rises.argmax()]:
            return "whose k rises with the wavelength, as in a metal or a conductor"
        return f"with an absorption band near {wavelengths[rises.argmax()]:.0f} nm"
    return "whose n rises with the wavelength, as within an absorption band" if n.max() - n[0] > 0.05 else ""


def judge_against_rival(
    misfit: PointwiseMisfit, point: FilmPoint, judgement: Judgement, edge: SmoothFit, rival: SmoothFit
) -> Judgement:
    """Revise a judgement if the `rival` formula breaks the constraints and fits about as well, or better."""
    if not (broken := _broken_constraint(rival.films[0])):
        return judgement
    edge_chi_squared, rival_chi_squared = (
        float(np.sum((each.differences / misfit.data.sigma) ** 2)) for each in (edge, rival)
    )
    margin, what = ABOUT_AS_GOOD * judgement.unit_rise, f"a film {broken}"
    if judgement.verdict == "poor":
        better = f" The data are closer to {what}. " if rival_chi_squared < point.chi_squared / 2 else " "
        return judgement._replace(reason=judgement.reason.replace(f" {_ADVICE}", better + _ADVICE))
    # The pointwise film has many unknowns that follow the noise, so its χ² is corrected for them.
    if (
        rival_chi_squared
        > point.chi_squared + 2 * judgement.unknowns * judgement.unit_rise / judgement.correlation_length + margin
    ):
        return judgement
    if rival_chi_squared < edge_chi_squared - margin and (
        judgement.verdict == "good" or rival_chi_squared < point.chi_squared / 2
    ):
        return judgement._replace(verdict="poor", reason=f"The model does not fit: the data point to {what}. {_ADVICE}")
    if judgement.verdict != "good":
        return judgement
    return judgement._replace(
        reason=f"The data are fitted as well by {what}, which the constraints leave out. These values hold only if you "
        "know that the film is not of that kind. T and R together would tell."
    )


def width_note(valley: ThicknessValley, point: FilmPoint, is_smooth_film: bool) -> str:
    """Return a note if the constraints allow thicknesses that differ by 4 % or more, and otherwise ""."""
    low, high = valley.allowed_thicknesses(point)
    if high - low < 0.04 * point.thickness:
        return ""
    choice = " The one given is that at which n and k are most like a simple absorption edge." if is_smooth_film else ""
    return (
        f"The constraints allow any thickness from {low:.4g} to {high:.4g} nm.{choice} A wider range, or T and R "
        "together, would narrow that."
    )
