"""What an instrument cannot show of a thick film's fringes.

The fringes of the optical thickness L lie λ²/(2·L) apart. A scan needs two points for each, and a bandwidth that is
narrower than they are. Without that a thick film looks like an incoherent layer, whose smooth spectrum a very thin film
or a baseline can imitate. `look_for_hidden_film` checks a thin film's fit for that.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optics.fitting.baseline import USUAL_BASELINE
from optics.fitting.descent import descend
from optics.fitting.film.conclusion import with_new_errors
from optics.fitting.film.result import FilmFit
from optics.fitting.film.samples import FilmSamples
from optics.fitting.film.task import FilmTask
from optics.fitting.film.thick.misfit import ThickFilmData, ThickFilmMisfit
from optics.fitting.film.thick.periodogram import Fringes
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import Parameters
from optics.fitting.uncertainty import ABOUT_AS_GOOD
from optics.merit.scan import Scan
from optics.support.checks import Floats
from optics.support.errors import InputError, Note, in_nm
from optics.support.watch import Cancel

TYPICAL_THICK_INDEX = 1.5  # that of most resists and polymers
_POINTS = 60  # of each scan, for the fit of a film with no fringes
_STARTING_INDICES = (1.35, 1.6, 2.0, 3.0)


class _SmoothFilm(NamedTuple):
    """The fit of a thick film whose fringes are washed out."""

    rise: float  # of its χ² above that of the thin film, in units of the noise
    leaves_only_noise: bool


def _resolved_paths(scan: Scan) -> Floats:
    """Return for each step of the scan the optical thickness whose fringes get two points there."""
    return np.asarray(-1 / (4 * np.diff(1 / scan.wavelengths_nm)))


def sampled_path_nm(scan: Scan) -> float:
    """Return the largest optical thickness whose fringes get two points each, in a good part of the scan."""
    return float(np.quantile(_resolved_paths(scan), 0.9)) if scan.values.size > 1 else 0.0


def has_aliases(scan: Scan) -> bool:
    """Whether the points are evenly spaced in wave number, so that several thicknesses give the same values."""
    low, high = np.quantile(_resolved_paths(scan), [0.1, 0.9])
    return bool(high < 1.05 * low)


def sampling_notes(scan: Scan, fringes: Fringes) -> Iterator[Note]:
    """Say so if the fringes that were fitted are closer than the points can show."""
    is_too_coarse = _resolved_paths(scan) < fringes.path_nm
    if is_too_coarse.mean() > 0.1:
        coarse = scan.wavelengths_nm[:-1][is_too_coarse]
        yield Note(
            "At ",
            in_nm(coarse[0], coarse[-1], digits=4),
            " the scan has fewer than two points for each fringe, so it shows false, wider fringes (aliasing). The fit "
            "allows for that. A finer step would be safer.",
            kind="undersampled fringes",
        )


def resolution_limit(task: FilmTask) -> tuple[float, Note]:
    """Return about the thickest film whose fringes the instrument can show, and a sentence that says so."""
    by_step = max(map(sampled_path_nm, task.data.scans))
    bandwidth = task.instrument["bandwidth_nm"][0]
    by_bandwidth = task.data.range_nm[1] ** 2 / (2 * bandwidth) if bandwidth else math.inf
    thickest, cause = (
        min(by_step, by_bandwidth) / TYPICAL_THICK_INDEX,
        "step" if by_step < by_bandwidth else "bandwidth",
    )
    text = (
        f"The {cause} of the scan cannot show the fringes of a film thicker than about {thickest / 1000:.2g} µm "
        f"(for n = {TYPICAL_THICK_INDEX})."
    )
    return thickest, Note(text, kind="resolution", cause=cause, thickest_nm=thickest)


def alias_note(task: FilmTask) -> Note:
    """Return the note for points that are evenly spaced in wave number, and far apart."""
    return Note(
        resolution_limit(task)[1],
        " If the bandwidth is far narrower than the step, such a film can look like another one (aliasing).",
    )


def with_alias(fit: FilmFit, alias: FilmFit) -> FilmFit:
    """Widen a thin film's error to cover a thick film that gives the same values at these points."""
    error = max(abs(alias["d"] - fit["d"]) / 2, alias.errors["d"], fit.errors["d"])
    note = Note(
        f"The step of the scan is too coarse to tell this film from one of {alias['d']:.6g} nm, whose fringes fall "
        "between the points (aliasing). The error of the thickness covers both. Measure with a finer step, or narrow "
        "the range of thicknesses.",
        kind="other thicknesses",
        thicknesses_nm=[alias["d"]],
    )
    return _with_unknown_thickness(fit, error, note)


def _with_unknown_thickness(fit: FilmFit, error: float, note: Note) -> FilmFit:
    return replace(
        with_new_errors(fit, fit.errors | {"d": max(fit.errors["d"], error)}),
        original_notes=(note, *fit.notes),
        undetermined=tuple(dict.fromkeys(["d", *fit.undetermined])),
    )


def no_fringes(task: FilmTask, reason: str) -> InputError:
    """Return the refusal of a thick film whose fringes are not seen."""
    return InputError(
        f"{reason}, but the scans show no fringes, so its thickness cannot be found. ",
        resolution_limit(task)[1],
        " Measure with a finer step and a narrower bandwidth, at longer wavelengths, or on a smaller spot.",
    )


def _fit_without_fringes(task: FilmTask, fit: FilmFit, cancel: Cancel) -> _SmoothFilm:
    """Fit a film whose fringes are washed out. The user's `fit` is that of a thin film."""
    data, model = task.data.thinned(_POINTS), task.simplest_model
    thinnest = 5 * data.range_nm[1]  # The largest unevenness washes out the fringes of this film.
    bounds = task.bounds_of(model, frozenset()) | {"d": (thinnest, thinnest if "a" in model.bounds() else 1e6)}
    form = USUAL_BASELINE if USUAL_BASELINE in task.baseline.forms else task.baseline.forms[0]
    instrument = {"bandwidth_nm": 0.0, "angle_offset_deg": fit.values.get("angle_offset_deg", 0.0), "unevenness": 0.2}
    samples = FilmSamples(model, task.bare, task.sample_keys)
    parameters = Parameters(samples, bounds, instrument, task.sample_keys, task.baseline.bounds(form, task.data))
    misfit = ThickFilmMisfit(parameters, model, ThickFilmData(data, task.bare[0]))
    start, is_index = np.clip(0.0, parameters.lows, parameters.highs), np.array(parameters.names) == "a"
    starts = [np.where(is_index, index, start) for index in _STARTING_INDICES] if is_index.any() else [start]
    starts = [misfit.with_best_baseline(np.clip(x, parameters.lows, parameters.highs)) for x in starts]
    residuals = Misfit(fit._misfit.parameters, data).residuals(fit._vector())
    assert residuals is not None
    thin = max(float(residuals @ residuals), 1e-6)
    end = descend(misfit, min(starts, key=misfit.chi_squared), cancel, iterations=10, best_known=thin / 2)
    return _SmoothFilm((end.chi_squared - thin) / (thin / data.size), misfit.statistics(end.x).is_only_noise)


def look_for_hidden_film(task: FilmTask, fit: FilmFit, highest_nm: float, is_asked: bool, cancel: Cancel) -> FilmFit:
    """Check whether a thick film with washed-out fringes explains the data as well as this thin one.

    The range ends at `highest_nm`. If the user asked for more than the instrument can show, the errors cover that.
    """
    smooth, (thickest, limit) = _fit_without_fringes(task, fit, cancel), resolution_limit(task)
    is_beyond = is_asked and highest_nm > thickest
    if smooth.rise > ABOUT_AS_GOOD or not smooth.leaves_only_noise:
        return fit.with_notes(limit) if is_beyond else fit
    # The thin film is far likelier, unless it needs the help of a baseline or of a flexible model.
    allowed = 0.0 if fit.model == "known" else 0.05
    is_simple = fit.model in ("known", "mixture", "cauchy", "sellmeier") and "d" not in fit.undetermined
    is_simple &= fit.verdict == "good" and abs(fit.values.get("baseline_scale", 1) - 1) <= allowed
    if smooth.rise < -ABOUT_AS_GOOD:
        raise no_fringes(task, "The data look like those of a thick film")
    note = Note("A thick film whose fringes are washed out would fit about as well. ", limit)
    if is_simple and not is_beyond:
        return fit.with_notes(note)
    # This is the standard deviation of a thickness that may be anywhere between 0 and the highest.
    error = highest_nm / math.sqrt(12)
    return _with_unknown_thickness(fit, error, Note(note, " The error of the thickness covers such films."))
