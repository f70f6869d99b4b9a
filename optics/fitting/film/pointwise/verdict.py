"""Whether a film keeps the constraints, and what to say if it does not."""

from typing import NamedTuple

import numpy as np
import scipy

from optics.fitting.data import family, roughness
from optics.fitting.film.pointwise.descent import HIGHEST_N, FilmPoint, Landscape
from optics.fitting.film.pointwise.errors import Valley
from optics.fitting.film.pointwise.shapes import PointwiseFilm
from optics.fitting.film.pointwise.stand_ins import StandInFit
from optics.fitting.uncertainty import AS_GOOD, residue

_BAND = {"power": 0.015, "angle": 2.0}  # a run of residuals this large is a feature of the film, not of the instrument
_ADVICE = (
    "The pointwise model needs n and k that fall with the wavelength, as they do below an absorption edge. Do not "
    "trust these values. Cut the range to such a part or choose a model with oscillators, and check the "
    "substrate, its back side and the bounds of the thickness."
)


class Judgement(NamedTuple):
    verdict: str
    unit: float  # the rise of χ² at one error
    length: float  # how many neighbouring residuals count as one
    unknowns: int
    reason: str = ""


def _is_grey(landscape: Landscape, point: FilmPoint) -> bool:
    """Whether one curve shows neither an absorption edge nor a fringe. The constraints then mimic any metal."""
    film = landscape.shapes.film(point.x)
    size, waves, index = film.thickness, film.wavelengths, film.index
    # Between these places, Tauc's parabola falls to a third or less if its gap is in the range.
    high, middle = np.searchsorted(waves, 1 / np.interp([0.1, 0.5], [0, 1], 1 / waves[[0, -1]]))
    absorbs = index[middle].imag > max(0.45 * index[high].imag, 0.1 * waves[middle] / (4 * np.pi * size))
    curves = {(scan.quantity, scan.angle_deg) for scan in landscape.data.scans}
    known = landscape.span[1] < 1.2 * landscape.span[0]
    return bool(len(curves) == 1 and absorbs and not known and 2 * size * np.ptp(index.real / waves) < 1)


def judged(landscape: Landscape, point: FilmPoint) -> Judgement:
    data, residuals, unknowns = landscape.data, landscape.read(point.x)[0], landscape.shapes.unknowns(point.x)
    left, misses = residue(data, residuals, min(unknowns, 3 * data.size // 4)), []
    # What lies well under the noise of any instrument, or under the scans' own errors, is no fault.
    length = left.length if left.variance > 0.5 and np.mean(residuals**2) > 0.25 else 1.0
    for scan, span in zip(data.scans, data.spans, strict=True):
        gaps = residuals[span] * data.sigma[span]
        runs = np.abs(scipy.ndimage.median_filter(gaps, max(5, gaps.size // 50), mode="mirror"))
        noise = roughness(gaps) if scan.sigma is None else scan.sigma
        excess = runs / np.maximum(_BAND[family(scan)], 4 * noise)
        misses.append((excess.max(), scan, scan.wavelengths_nm[excess.argmax()], runs[excess.argmax()]))
    excess, scan, place, size = max(misses, key=lambda miss: miss[0])
    judgement = Judgement("good" if length == 1 else "approximate", max(left.variance, 1.0) * length, length, unknowns)
    symbol = {"psi": "Ψ", "delta": "Δ"}.get(scan.quantity, scan.quantity)
    if left.poor or excess > 1:
        amount = f"{100 * size:.2g} %" if family(scan) == "power" else f"{size:.2g}°"
        cause = f"no film within the constraints comes closer than {amount} to {symbol} near {place:.0f} nm"
        return judgement._replace(verdict="poor", reason=f"The model does not fit: {cause}. {_ADVICE}")
    if _is_grey(landscape, point):
        cause = (
            "the film absorbs much alike over the whole range and shows no fringe, as a thin metal does, and "
            f"{symbol} alone cannot tell its thickness"
        )
        return judgement._replace(verdict="poor", reason=f"The model does not apply: {cause}. {_ADVICE}")
    return judgement


def suspect(landscape: Landscape, point: FilmPoint, judgement: Judgement) -> bool:
    """Whether the film may be of another kind: it does not quite fit, is nowhere clear, or has an extreme n."""
    film = landscape.shapes.film(point.x)
    absorbs = 4 * np.pi * film.index[-1].imag * film.thickness / film.wavelengths[-1] > 0.02
    return judgement.verdict != "good" or bool(absorbs) or film.index[0].real > 0.75 * HIGHEST_N


def _breach(film: PointwiseFilm) -> str:
    """How a film plainly breaks the constraints, if it does."""
    n, k, waves = film.index.real, film.index.imag, film.wavelengths
    rises = k - np.minimum.accumulate(k)
    if (4 * np.pi * rises * film.thickness / waves).max() > 0.005 and rises.max() > 0.05 * k.max():
        if k[rises.argmax() :].min() > 0.9 * k[rises.argmax()]:
            return "whose k rises with the wavelength, as in a metal or a conductor"
        return f"with an absorption band near {waves[rises.argmax()]:.0f} nm"
    return "whose n rises with the wavelength, as within an absorption band" if n.max() - n[0] > 0.05 else ""


def rival_note(
    landscape: Landscape, point: FilmPoint, judgement: Judgement, edge: StandInFit, rival: StandInFit
) -> Judgement:
    """With T alone, curves that keep the constraints can mimic a film that breaks them. A formula for that may tell."""
    if not (breach := _breach(rival.films[0])):
        return judgement
    smooth, other = (float(np.sum((each.gaps / landscape.data.sigma) ** 2)) for each in (edge, rival))
    margin, what = AS_GOOD * judgement.unit, f"a film {breach}"
    if judgement.verdict == "poor":
        better = f" The data are closer to {what}. " if other < point.value / 2 else " "
        return judgement._replace(reason=judgement.reason.replace(f" {_ADVICE}", better + _ADVICE))
    # Each of its own unknowns has let the pointwise film follow the noise.
    if other > point.value + 2 * judgement.unknowns * judgement.unit / judgement.length + margin:
        return judgement
    if other < smooth - margin and (judgement.verdict == "good" or other < point.value / 2):
        return judgement._replace(verdict="poor", reason=f"The model does not fit: the data point to {what}. {_ADVICE}")
    if judgement.verdict != "good":
        return judgement
    return judgement._replace(
        reason=f"The data are fitted as well by {what}, which the constraints leave out. These values hold only if you "
        "know that the film is not of that kind. T and R together would tell."
    )


def width_note(valley: Valley, point: FilmPoint, smoothest: bool) -> str:
    low, high = valley.allowed(point)
    if high - low < 0.04 * point.thickness:
        return ""
    choice = " The one given is that at which n and k are most like a simple absorption edge." if smoothest else ""
    return (
        f"The constraints allow any thickness from {low:.4g} to {high:.4g} nm.{choice} A wider range, or T and R "
        "together, would narrow that."
    )
