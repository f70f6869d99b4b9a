"""Fits several samples, each by itself or with one material for all. This runs in a worker process."""

import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import optics
from dashboard.components.wording import for_page
from dashboard.components.work.limits import JOB_SECONDS
from dashboard.pages.fit.parameters.bounds import fitted_positions, renumbered
from optics.for_pages import Cancel, Reporter, scans_within

_VERDICTS = ("good", "approximate", "poor")  # from the best to the worst
_FAR_OFF = 2.5  # A sample whose RMS residual is this many times the median may not be of the others' material.
_OUT_OF_RANGE = "This sample has no point between From and To."


class SampleList(NamedTuple):
    """The samples of one run. Those in `settled` need no fit: unread files, and what a stopped run has done."""

    positions: Mapping[str, tuple[int, ...]]
    settled: tuple[optics.SavedSample, ...] = ()


@dataclass
class _Run:
    """`scans` are all that are fitted, and `positions` refer to them. `options` are those of `optics.fit_film`."""

    scans: Sequence[optics.Scan]
    positions: Mapping[str, list[int]]
    bare: optics.Stack
    options: Mapping[str, Any]
    progress: Reporter
    cancel: Cancel | None
    deadline: float

    def _scans_of(self, names: Sequence[str]) -> dict[str, list[optics.Scan]]:
        return {name: [self.scans[at] for at in self.positions[name]] for name in names}

    def _bounds_of(self, names: Sequence[str]) -> dict[str, Any]:
        """A bound on a baseline belongs to one scan, so it is numbered anew for a fit of these samples."""
        positions = [at for name in names for at in self.positions[name]]
        return renumbered(self.options["bounds"], {old: new for new, old in enumerate(positions)})

    def _options_with(self, bounds: Mapping[str, Any]) -> dict[str, Any]:
        seconds = max(self.deadline - time.monotonic(), 1e-3)
        return {**self.options, "bounds": bounds, "seconds": seconds, "progress": self.progress, "cancel": self.cancel}

    def separately(self, names: Sequence[str]) -> list[optics.SavedSample]:
        """Return the samples that were fitted, or have failed."""
        by_bounds: dict[Any, list[str]] = {}
        for name in names:
            by_bounds.setdefault(tuple(self._bounds_of([name]).items()), []).append(name)
        fits, failed = dict[str, optics.FilmFit](), list[optics.SavedSample]()
        for bounds, alike in by_bounds.items():
            with ThreadPoolExecutor(1) as executor:  # A job has one place in the server's queue, so it takes one core.
                table = optics.fit_films(self._scans_of(alike), self.bare, executor, **self._options_with(dict(bounds)))
            fits |= table.attrs["fits"]
            failures = table.loc[table["verdict"] == "failed", ["name", "failure"]].to_numpy()
            failed += [optics.SavedSample(name, failure=failure) for name, failure in failures]
        return [*optics.SavedFit.of(fits, cancel=self.cancel).samples, *failed] if fits else failed

    def _joint_fit(self, names: Sequence[str]) -> optics.SavedFit:
        fit = optics.fit_film(self._scans_of(names), self.bare, **self._options_with(self._bounds_of(names)))
        return optics.SavedFit.of(fit, cancel=self.cancel)

    def _without_outliers(self, saved: optics.SavedFit) -> optics.SavedFit:
        """Fit again without the samples that are far off, and keep that fit if its verdict is better."""
        first, rms = saved.solutions[0], {each.name: each.solutions[0].rms for each in saved.samples}
        usual = statistics.median(rms.values())
        close = [name for name in rms if rms[name] <= _FAR_OFF * usual]
        if first.verdict == "good" or first.stopped or not 1 < len(close) < len(rms):
            return saved
        again = self._joint_fit(close)
        second = again.solutions[0]
        if second.stopped or _VERDICTS.index(second.verdict) >= _VERDICTS.index(first.verdict):
            return saved
        reason = "The material of the others does not fit this sample, so it was left out. Try fitting each by itself."
        left_out = (optics.SavedSample(name, failure=reason) for name in rms if name not in close)
        return replace(again, samples=(*again.samples, *left_out))

    def together(self, names: Sequence[str]) -> tuple[tuple[Any, ...], Sequence[optics.SavedSample]]:
        """Return the solutions for all, and the samples.

        One bad sample can spoil the fit of all. So if that is refused or poor, separate fits show which to leave out.
        """
        saved, refusal = None, None
        try:
            saved = self._without_outliers(self._joint_fit(names))
        except optics.InputError as error:
            refusal = error
        if saved and (saved.solutions[0].verdict != "poor" or saved.solutions[0].stopped):
            return saved.solutions, saved.samples
        alone = self.separately(names)
        usable = [each.name for each in alone if each.solutions and each.solutions[0].verdict != "poor"]
        if len(usable) > 1 and len(usable) < len(alone) == len(names):
            saved = self._without_outliers(self._joint_fit(usable))
            return saved.solutions, [*saved.samples, *(each for each in alone if each.name not in usable)]
        if refusal and len(usable) == len(names):
            raise refusal
        return (saved.solutions, saved.samples) if saved else ((), alone)


def fit_samples(
    scans: tuple[optics.Scan, ...], samples: SampleList, bare: optics.Stack, options: Mapping[str, Any],
    settings: Mapping[str, Any], finish: Callable[[Any], Any], progress: Reporter = None, cancel: Cancel | None = None,
) -> dict[str, Any]:  # fmt: skip
    """Fit the samples, and return a saved fit's dict. After Stop it has the samples that are done.

    `finish` puts the notes of a solution into the page's words.
    """
    fitted = {old: new for new, old in enumerate(fitted_positions(scans, settings))}
    cut = scans_within([scans[at] for at in fitted], *sorted((settings["first_nm"], settings["last_nm"])))
    positions = {name: [fitted[at] for at in own if at in fitted] for name, own in samples.positions.items()}
    run = _Run(cut, positions, bare, options, progress, cancel, time.monotonic() + JOB_SECONDS)
    found = {name: optics.SavedSample(name, failure=_OUT_OF_RANGE) for name in positions if not positions[name]}
    found |= {each.name: each for each in samples.settled}
    waiting = [name for name in positions if name not in found]
    is_joint = settings["fit_samples"] == "one material" and len(waiting) > 1
    of_all, done = run.together(waiting) if is_joint else ((), run.separately(waiting))
    for each in done:
        found[each.name] = replace(each, solutions=tuple(map(finish, each.solutions)), failure=for_page(each.failure))
    rows = tuple(
        replace(found.get(name, optics.SavedSample(name)), positions=own) for name, own in samples.positions.items()
    )
    solutions = tuple(map(finish, of_all)) or next((row.solutions for row in rows if row.solutions), ())
    if not solutions and not all(row.failure for row in rows):
        raise optics.InputError("The run was stopped before any sample was fitted.")
    if not solutions:
        raise optics.InputError(f"No sample could be fitted. “{rows[0].name[:60]}”: {rows[0].failure}")
    return optics.SavedFit(scans, solutions, dict(settings), rows).to_dict(brief=True)
