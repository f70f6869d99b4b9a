"""The decision whether a film is fitted as thick or as thin.

The strongest fringes say which is tried first. If that gives no plain and good fit, and the other is possible too, then
the other is tried as well. A thin film gets the general search of `choice`, within a range that suits its fringes.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from optics.fitting.data import estimate_noise
from optics.fitting.film.conclusion import with_new_errors
from optics.fitting.film.models import KnownMaterials
from optics.fitting.film.result import FilmFit
from optics.fitting.film.task import THICKEST_THIN_NM, FilmTask
from optics.fitting.film.thick.misfit import film_index, normal_index, sine_squared
from optics.fitting.film.thick.periodogram import FEWEST_FRINGES, Fringes, find_fringes
from optics.fitting.film.thick.resolution import (
    alias_note,
    has_aliases,
    look_for_hidden_film,
    no_fringes,
    sampled_path_nm,
    with_alias,
)
from optics.fitting.film.thick.result import conclude_thick
from optics.fitting.film.thick.search import ThickSearch
from optics.fitting.selection import distinct
from optics.support.errors import InputError, Note
from optics.support.watch import Watch

_LOWEST_INDEX, _HIGHEST_INDEX = 1.3, 4.5
_USUAL_PATHS_NM = (450e3, 2e6)  # The periodogram reaches at least to the first, and at most to the second.
_USUAL_THICKEST_NM = 1e5
_MOST_SCANS_SEARCHED = 4
_FAR_WORSE = 3  # A peak whose first fit has this many times the best χ² is given up.


def _has_small_baseline(fit: FilmFit) -> bool:
    terms = fit.values.get("baseline_scale", 1.0) - 1, fit.values.get("baseline_slope", 0.0)
    return fit.baseline != "free" and "baseline_cubic" not in fit.values and max(map(abs, terms)) <= 0.05


def _is_plain(fit: FilmFit) -> bool:
    """Whether a fit leaves only noise, and needs no large baseline for that."""
    return fit.verdict == "good" and _has_small_baseline(fit)


def _noise(fit: FilmFit) -> float:
    return estimate_noise(fit._misfit.differences(fit._vector()))


def _is_better(fit: FilmFit, other: FilmFit) -> bool:
    """Whether a fit is clearly better than another."""
    if "poor" in (fit.verdict, other.verdict):
        return fit.verdict != "poor"
    return fit.rms < 0.9 * other.rms or (_is_plain(fit) and not _is_plain(other) and fit.rms < 1.05 * other.rms)


def _covering(thin: FilmFit, thick: FilmFit) -> FilmFit:
    """Widen a thin film's error to cover a thick one, if neither fits well and the thick one is not far behind."""
    distance = abs(thick["d"] - thin["d"])
    if (
        thin.verdict != "approximate"
        or thick.verdict == "poor"
        or thick.rms > 3 * thin.rms
        or distance <= 2 * thin.errors["d"]
    ):
        return thin
    text = f"The spacing of the fringes also allows a clear film of {thick['d']:.6g} nm. The error covers it."
    note = Note(text, kind="other thicknesses", thicknesses_nm=[thick["d"]])
    return with_new_errors(thin, thin.errors | {"d": distance / 2}).with_notes(note)


@dataclass
class FilmRoute:
    """The fit of a film on one sample. `fit_thin` is the general search, and `name` is that of the material."""

    task: FilmTask
    fit_thin: Callable[[FilmTask], FilmFit]
    name: str
    watch: Watch

    def __post_init__(self) -> None:
        self.low, self.high = self.task.thicknesses["d"]
        self.is_known = isinstance(self.task.first_model, KnownMaterials)
        self._searches: list[ThickSearch] = []

    def _normal_index(self, position: int) -> np.ndarray | None:
        if not self.is_known:
            return None
        scan = self.task.data.scans[position]
        index = film_index(self.task.first_model, {"fraction": 0.5}, scan.wavelengths_nm)
        return normal_index(index, sine_squared(self.task.bare[0], scan.angle_deg, scan.wavelengths_nm))

    def _thickness_range(self, fringes: Fringes) -> tuple[float, float]:
        """Return the least and the greatest thickness that a film with these fringes can have."""
        q, scan = self._normal_index(fringes.scan), self.task.data.scans[fringes.scan]
        if q is None:
            lowest = normal_index(np.array([_LOWEST_INDEX]), np.sin(np.radians([scan.angle_deg])) ** 2)[0]
            return fringes.path_nm / _HIGHEST_INDEX, fringes.path_nm / lowest
        thickness = fringes.number / float(np.ptp(2 * q / scan.wavelengths_nm))
        margin = 1.3 if self.task.first_model.bounds() else 1.02 + 0.3 / fringes.number
        return thickness / margin, thickness * margin

    def find_fringes(self) -> list[Fringes]:
        """Return the fringes of the scan that shows them best, the likeliest first."""
        data, found = self.task.data, []
        by_size = sorted(range(len(data.scans)), key=lambda position: -data.scans[position].values.size)
        for position in by_size[:_MOST_SCANS_SEARCHED]:
            usual = max(float(np.clip(sampled_path_nm(data.scans[position]), *_USUAL_PATHS_NM)), 6 * self.low)
            found.append(find_fringes(data, position, self._normal_index(position), min(usual, 6 * self.high)))
        return max(found, key=lambda peaks: peaks[0].power if peaks else 0.0)

    def _is_within_bounds(self, fringes: Fringes, least_nm: float) -> bool:
        thinnest, thickest = self._thickness_range(fringes)
        return fringes.number >= FEWEST_FRINGES and thickest > max(self.low, least_nm) and thinnest < self.high

    def _start_searches(self, peaks: list[Fringes]) -> None:
        self._searches = [ThickSearch(self.task, fringes, self.watch) for fringes in peaks]
        for search in self._searches:
            search.start()

    def _finish_searches(self) -> FilmFit:
        def variance(search: ThickSearch) -> float:
            return search.chosen.chi_squared / search.thinned.data.size

        least = min(map(variance, self._searches))
        searches = distinct(
            (search for search in self._searches if variance(search) <= _FAR_WORSE * least),
            lambda one, other: abs(one.chosen.path_nm / other.chosen.path_nm - 1) > 0.005,
        )
        with self.watch:
            for search in searches:
                search.finish()
        with self.watch.required():
            return conclude_thick(searches, self.name)

    def fit_thick(self, peaks: list[Fringes]) -> FilmFit:
        with self.watch.required():
            self._start_searches(peaks)
        return self._finish_searches()

    def _fit_up_to(self, highest_nm: float) -> FilmFit:
        return self.fit_thin(replace(self.task, thicknesses={"d": (self.low, min(self.high, highest_nm))}))

    def _with_too_few_fringes_nm(self) -> float:
        """Return the thickness below which a film has too few fringes for the periodogram."""
        spans = (2 * float(np.ptp(1 / scan.wavelengths_nm)) for scan in self.task.data.scans)
        return (FEWEST_FRINGES + 1) / (0.8 * _LOWEST_INDEX * max(*spans, 1e-12))

    def thin_range(self) -> tuple[float, float]:
        """Return the part of the user's range that is left if the scans do not show many fringes."""
        if self.task.is_range_open:
            return 0.0, THICKEST_THIN_NM
        return self.low, min(self.high, max(THICKEST_THIN_NM, self._with_too_few_fringes_nm(), 4 * self.low))

    def shows_thick_film(self) -> bool:
        many = [each for each in self.find_fringes() if each.number >= FEWEST_FRINGES]
        return bool(many) and self._is_within_bounds(many[0], THICKEST_THIN_NM)

    def _fit_as_thin(self, peaks: list[Fringes]) -> FilmFit:
        few_fringes_nm = self._with_too_few_fringes_nm()
        fit = self._fit_up_to(self.thin_range()[1])
        if not self.task.is_range_open:
            return fit
        # A short scan, or one in the infrared, shows only a few fringes of a thick film.
        is_settled = _is_plain(fit) and "d" not in fit.at_bounds and fit.model in ("known", "cauchy", "sellmeier")
        if peaks and few_fringes_nm > 1.05 * THICKEST_THIN_NM and not is_settled and not self.watch.is_set():
            wider = self._fit_up_to(few_fringes_nm)
            is_simpler = len(wider.bounds) < len(fit.bounds) and wider.rms < 1.05 * fit.rms
            return wider if _is_better(wider, fit) or is_simpler else fit
        return fit

    def _thick_first(self, thick: list[Fringes], peaks: list[Fringes]) -> FilmFit:
        could_be_thin = self.low < THICKEST_THIN_NM and self._thickness_range(thick[0])[0] < THICKEST_THIN_NM
        could_be_thin &= self.task.baseline.asked != "free"
        with self.watch.required():
            self._start_searches(thick)
        first = self._searches[0].chosen
        if could_be_thin and not first.form.baseline.is_large and first.values["d"] < 0.9 * THICKEST_THIN_NM:
            thin = self._fit_as_thin(peaks)  # The general search knows more models, and doubts the sample too.
            if _is_plain(thin) or self.watch.is_set():
                return thin
            fit = self._finish_searches()
            return fit if _is_better(fit, thin) else _covering(thin, fit)
        fit = self._finish_searches()
        if _is_plain(fit) or self.watch.is_set():
            return fit
        # A thin film that absorbs looks like a thick one with a large baseline. Only the general search can fit it.
        factor = fit._baseline_factor_and_offset()[0]
        may_absorb = not self.is_known and 0.05 < factor.max() < 1.3 and np.abs(factor - 1).max() > 0.1
        is_close = fit.verdict == "poor" or fit["d"] - 2 * fit.errors["d"] < THICKEST_THIN_NM
        is_unexplained = fit.verdict == "poor" or fit.rms > 1.5 * _noise(fit)
        is_false_peak = fit.verdict == "poor" and peaks[0].number < 2 * FEWEST_FRINGES and self.low < THICKEST_THIN_NM
        if is_false_peak or (could_be_thin and is_unexplained and (may_absorb or (is_close and factor.max() < 1.3))):
            with contextlib.suppress(InputError):  # The values may be too high for anything but an arbitrary scale.
                thin = self._fit_as_thin(peaks)
                return _covering(thin, fit) if _is_better(thin, fit) else fit
        return fit

    def _thin_first(self, thick: list[Fringes], peaks: list[Fringes]) -> FilmFit:
        fit = self._fit_as_thin(peaks)
        if self.watch.is_set():
            return fit
        are_aliases = bool(thick) and has_aliases(self.task.data.scans[thick[0].scan])
        is_doubtful = not _is_plain(fit) or (are_aliases and fit.model not in ("known", "cauchy"))
        if thick and (is_doubtful or (are_aliases and not self.task.is_range_open)):
            other = self.fit_thick(thick)
            if _is_better(other, fit) and (other.verdict == "good" or not are_aliases):
                return other
            if other.verdict != "poor" and other.rms < 1.02 * fit.rms:
                return with_alias(fit, other)
        if are_aliases:
            fit = fit.with_notes(alias_note(self.task))
        if "d" in fit.bounds and self.high > THICKEST_THIN_NM:
            highest = _USUAL_THICKEST_NM if self.task.is_range_open else self.high
            with self.watch.optional():
                fit = look_for_hidden_film(self.task, fit, highest, not self.task.is_range_open, self.watch)
        return fit

    def fit(self) -> FilmFit:
        """Return the fit of the film, as thick or as thin."""
        task = self.task
        with self.watch.required():
            peaks = self.find_fringes()
        # With a free scale only the optical thickness of an unknown material is known, however thin it is.
        needs_only_fringes = task.baseline.asked == "free" and not self.is_known
        thick = [each for each in peaks if self._is_within_bounds(each, 0 if needs_only_fringes else THICKEST_THIN_NM)]
        if self.low >= THICKEST_THIN_NM and not thick:
            return self._fit_without_fringes()
        is_thin_likelier = bool(thick) and peaks[0] is not thick[0] and self.low < THICKEST_THIN_NM
        if is_thin_likelier and peaks[0].number < FEWEST_FRINGES:  # These few may be the shape of a lamp's spectrum.
            is_thin_likelier = self._mirrors(peaks[0], thick)
        if thick and not is_thin_likelier:
            return self._thick_first(thick, peaks)
        fit = self._thin_first(thick, peaks)
        seen = [each for each in peaks[:1] if self._is_within_bounds(each, 0)]
        is_off_scale = fit.baseline == "free" or fit.verdict == "poor"
        if seen and is_off_scale and not self.is_known and fit["d"] < THICKEST_THIN_NM and not fit.stopped:
            other = self.fit_thick(seen)
            return fit if other.verdict == "poor" else other
        return fit

    def _mirrors(self, few: Fringes, thick: list[Fringes]) -> bool:
        """Whether the likeliest of many fringes are only an alias of these few."""
        period = 2 * sampled_path_nm(self.task.data.scans[few.scan])
        distance = abs((thick[0].path_nm + period / 2) % period - period / 2)
        return thick[0].path_nm > period / 2 and distance < 2 * few.path_nm + 0.2 * period

    def _fit_without_fringes(self) -> FilmFit:
        """Fit a film that the bounds make thick, though its fringes are few or not seen."""
        few_fringes_nm = self._with_too_few_fringes_nm()
        if self.low < few_fringes_nm:
            return self._fit_up_to(2 * few_fringes_nm)
        wavelengths = self.task.data.wavelengths
        k = film_index(self.task.first_model, {"fraction": 0.5}, wavelengths).imag if self.is_known else np.zeros(1)
        # The absorption of a known material tells its thickness too.
        if self.low == self.high or (4 * np.pi * k * self.high / wavelengths).max() > 0.1:
            return self.fit_thin(self.task)
        raise no_fringes(self.task, f"The bounds ask for a film of at least {self.low:g} nm")
