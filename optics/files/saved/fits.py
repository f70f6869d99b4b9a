"""`SavedFit`, which holds a fit with its measurements, and is saved as JSON.

A *solution* is the best fit or one of its alternatives. If there are several samples, each has solutions of its own.
The file keeps all of them in one list. See *Files* in the manual for the keys.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Self

from optics.files.reading import Source, open_file
from optics.files.saved.design_scans import scan_from_dict, scan_to_dict
from optics.files.saved.fit_solutions import locate_scans, solution_from_dict, solution_to_dict
from optics.files.saved.json_text import checked_list, checked_object, parse_json, to_json
from optics.files.saved.migrations import FIT_FORMAT
from optics.files.writing import PathLike, write_text
from optics.fitting.film.result import FilmFit
from optics.fitting.result import Fit
from optics.fitting.saved_fit import SavableFit, ready_to_save, solutions_by_sample
from optics.merit.scan import Scan
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.errors import InputError, python_name, shown
from optics.support.limits import LIMITS, Limits
from optics.support.watch import Cancel, Watch

_MAX_SOLUTIONS = 32  # of one fit
_MAX_SAMPLES = 10_000


@dataclass(frozen=True, eq=False)
class SavedSample:
    """One of the several samples of a `SavedFit`.

    Attributes
    ----------
    name : str
        The sample's name.
    positions : tuple of int
        The positions of its scans in `SavedFit.scans`.
    solutions : tuple of FilmFit
        Its best fit, and then the alternatives. If one material was fitted to all the samples, these are this sample's
        part of that fit: its thickness is "d", and the errors are those of the whole fit.
    failure : str
        Why it has no solution. If this is empty too, the run was stopped before it reached the sample.
    """

    name: str
    positions: tuple[int, ...] = ()
    solutions: tuple[FilmFit, ...] = ()
    failure: str = ""


def _solutions_of(fit: Any, watch: Watch, samples: int) -> tuple[Any, ...]:
    return tuple(ready_to_save(each, watch, samples) for each in (checks.instance("fit", fit, Fit), *fit.alternatives))


def _linked(solutions: Sequence[Any]) -> tuple[Any, ...]:
    """Make the later solutions the `alternatives` of the first."""
    return (replace(solutions[0], alternatives=tuple(solutions[1:])), *solutions[1:]) if solutions else ()


def _separate_samples(fits: Any, watch: Watch) -> list[SavedSample]:
    """Return the samples of a table of `fit_films`, or of a dict of fits. They have no positions yet."""
    failures = dict.fromkeys(fits, "")
    if not isinstance(fits, Mapping):
        if "fits" not in fits.attrs or not {"name", "failure", "verdict"} <= set(fits):
            raise InputError("This table has lost its fits. Give it as ", python_name("fit_films"), " returned it.")
        failures = dict(zip(fits["name"], fits["failure"].where(fits["verdict"] == "failed", ""), strict=True))
        fits = fits.attrs["fits"]
    samples = []
    for name, failure in failures.items():
        if name in fits and len(checks.instance("Each fit", fits[name], FilmFit).stacks) > 1:
            raise InputError(f"The fit {shown(name)} has several samples of its own. Save it by itself.")
        solutions = _solutions_of(fits[name], watch, len(failures)) if name in fits else ()
        samples.append(SavedSample(str(name), (), solutions, failure))
    return samples


def _joint_samples(solutions: Sequence[FilmFit], watch: Watch) -> list[SavedSample]:
    """Return the samples of a fit of one material to several. They have no positions yet."""
    stacks = solutions[0].stacks
    names = map(str, stacks) if isinstance(stacks, dict) else (f"sample {at + 1}" for at in range(len(stacks)))
    return [
        SavedSample(name, (), _linked(own))
        for name, own in zip(names, solutions_by_sample(solutions, watch), strict=True)
    ]


def _with_positions(samples: Sequence[SavedSample], scans: Sequence[Scan]) -> tuple[SavedSample, ...]:
    """Find the scans that each sample was fitted to. Of equal scans, each sample takes one that is still free."""
    free, placed = dict(enumerate(scans)), []
    for sample in samples:
        locations = locate_scans(sample.solutions[0].scans, free) if sample.solutions else []
        placed.append(replace(sample, positions=tuple(sorted({position for position, *_ in locations}))))
        for position in placed[-1].positions:
            del free[position]
    return tuple(placed)


def _first_solutions(samples: Sequence[SavedSample]) -> tuple[FilmFit, ...]:
    for sample in samples:
        if sample.solutions:
            return sample.solutions
    raise InputError("No sample has a fit, so there is nothing to save.")


def _samples_from_dict(data: Any, solutions: Sequence[SavableFit], scan_count: int) -> tuple[SavedSample, ...]:
    """The solutions of the samples stand at the end of the list, one sample after another."""
    samples, start = [], len(solutions) - sum(each["solutions"] for each in data)
    for each in data:
        own = solutions[start : start + checks.integer("The number of solutions", each["solutions"], 0, _MAX_SOLUTIONS)]
        if start < 0 or not all(isinstance(fit, FilmFit) and len(fit.stacks) == 1 for fit in own):
            raise KeyError("the samples")
        positions = tuple(checks.integer("A scan's position", at, 0, scan_count - 1) for at in each["scans"])
        samples.append(SavedSample(str(each["name"]), positions, _linked(own), str(each["failure"])))
        start += len(own)
    if len({sample.name for sample in samples}) < len(samples):
        raise KeyError("two samples have one name")
    return tuple(samples)


@dataclass(frozen=True, eq=False)
class SavedFit:
    """The fit of a film or of a deposited coating, with its measurements, in a form that can be saved.

    Make one with `SavedFit.of(fit)`. It opens with the same numbers, and without a search.

    Attributes
    ----------
    scans : tuple of Scan
        All the measurements, including the points that were not fitted.
    solutions : tuple of FilmFit or CoatingFit
        The best fit, and then its alternatives. If several samples were fitted each by itself, these are the
        solutions of the first that has any.
    settings : dict
        Plain values that say how the fit was asked for. The fit page keeps its controls here.
    samples : tuple of SavedSample
        The samples, each with its name and its solutions. It is empty for the fit of one sample.
    """

    scans: tuple[Scan, ...]
    solutions: tuple[SavableFit, ...]
    settings: Mapping[str, Any] = field(default_factory=dict)
    samples: tuple[SavedSample, ...] = ()

    @classmethod
    def of(
        cls,
        fit: Fit | pd.DataFrame | Mapping[str, FilmFit],
        scans: Iterable[Scan] | None = None,
        settings: Mapping[str, Any] | None = None,
        *,
        cancel: Cancel | None = None,
    ) -> Self:
        """Prepare a fit for saving.

        Parameters
        ----------
        fit : FilmFit, CoatingFit, pandas.DataFrame or dict
            A result of `fit_film`, `fit_coating` or `fit_films`, or a dict with the `FilmFit` of each sample by name.
        scans : iterable of Scan, optional
            The complete measurements. By default they are the points that were fitted.
        settings : dict, optional
            Any plain values to keep with the fit.
        cancel : threading.Event, optional
            Once this is set, a `profile` that is slow to compute is left empty.

        Returns
        -------
        SavedFit
            The fit and its alternatives, ready for `save`.
        """
        watch = Watch(cancel=cancel)
        if isinstance(fit, Mapping) or hasattr(fit, "attrs"):
            samples = _separate_samples(fit, watch)
            solutions = _first_solutions(samples)
            fitted = [scan for sample in samples if sample.solutions for scan in sample.solutions[0].scans]
        else:
            solutions = _solutions_of(fit, watch, len(checks.instance("fit", fit, Fit).stacks))
            samples, fitted = _joint_samples(solutions, watch) if len(fit.stacks) > 1 else [], list(fit.scans)
        scans = tuple(fitted if scans is None else scans)
        return cls(scans, solutions, dict(settings or {}), _with_positions(samples, scans))

    def to_dict(self, *, brief: bool = False) -> dict[str, Any]:
        """Return the saved fit as plain values that JSON can hold.

        Parameters
        ----------
        brief : bool, default False
            If True, a material of the database is only named, and its data are left out.

        Returns
        -------
        dict
            The keys are described under *Files* in the manual.
        """
        # Separate fits have no solution but those of their samples.
        of_all = () if self.samples and len(self.solutions[0].stacks) == 1 else self.solutions
        solutions = [solution_to_dict(solution, dict(enumerate(self.scans)), brief) for solution in of_all]
        first = (of_all or _first_solutions(self.samples))[0]
        for sample in self.samples:
            scans = {position: self.scans[position] for position in sample.positions}
            for solution in sample.solutions:
                solutions.append(solution_to_dict(solution, scans, brief, first if solutions else None))
        samples = [
            {
                "name": each.name,
                "scans": list(each.positions),
                "solutions": len(each.solutions),
                "failure": each.failure,
            }
            for each in self.samples
        ]
        return {
            **FIT_FORMAT.header(),
            "settings": dict(self.settings),
            **({"samples": samples} if samples else {}),
            "solutions": solutions,
            "scans": [scan_to_dict(scan) for scan in self.scans],
        }

    @classmethod
    def from_dict(cls, data: Any, *, limits: Limits = LIMITS) -> Self:
        """Make a saved fit from the plain values that `to_dict` gives, in this release or an earlier one.

        Parameters
        ----------
        data : dict
            The values. Damaged ones, or a newer version, raise an `InputError`.
        limits : Limits, optional
            The most layers and points that are accepted.

        Returns
        -------
        SavedFit
            The saved fit.
        """
        data = FIT_FORMAT.upgraded(data)
        checked_object(data, "The fit", ["format", "version", "scans", "solutions"], ["settings", "samples"])
        scans = tuple(
            each if isinstance(each, Scan) else scan_from_dict(each) for each in checked_list(data["scans"], "scans")
        )
        given = checked_list(data["solutions"], "solutions")
        listed = checked_list(data.get("samples", []), "samples")
        checks.integer("The number of samples", len(listed), 0, _MAX_SAMPLES)
        checks.integer("The number of solutions", len(given), 1, _MAX_SOLUTIONS * (1 + len(listed)))

        @cache
        def points_within(position: int, first_nm: float, last_nm: float) -> Scan:
            return scans[position].within(first_nm, last_nm)  # Solutions share their points, which may be many.

        try:
            first = solution_from_dict(given[0], scans, points_within, limits, None)
            solutions = [first, *(solution_from_dict(each, scans, points_within, limits, first) for each in given[1:])]
            samples = _samples_from_dict(listed, solutions, len(scans))
            of_all = _linked(solutions[: len(solutions) - sum(len(sample.solutions) for sample in samples)])
            if any((len(solution.stacks) > 1) != bool(samples) for solution in of_all):
                raise KeyError("the samples")
            return cls(scans, of_all or _first_solutions(samples), {**data.get("settings", {})}, samples)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
            raise InputError(f"This saved fit is damaged: {str(error)[:80]}.") from None

    def save(self, path: PathLike | None = None) -> str:
        """Write the saved fit as JSON. A material that is Python code cannot be saved, and raises an `InputError`.

        Parameters
        ----------
        path : str or path, optional
            The file to write. If writing fails, an older file stays as it was. By default no file is written.

        Returns
        -------
        str
            The JSON text.
        """
        return write_text(to_json(self.to_dict()), path)

    @classmethod
    def load(cls, path: Source, *, limits: Limits = LIMITS) -> Self:
        """Open a file that `save` wrote, in this release or an earlier one.

        Parameters
        ----------
        path : str, path or open file
            The file. A damaged one, or a newer version, raises an `InputError`.
        limits : Limits, optional
            The largest file, and the most layers and points, that are accepted.

        Returns
        -------
        SavedFit
            The saved fit.
        """
        with open_file(path, limits) as file:
            return cls.from_dict(parse_json(file.text()), limits=limits)
