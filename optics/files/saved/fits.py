"""`SavedFit`, which holds a fit with its measurements, and is saved as JSON.

A *solution* is the best fit or one of its alternatives. The file keeps its numbers, and a *recipe* from which its model
is built again when it is first needed. See *Files* in the manual for the keys.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Self

import numpy as np

from optics.files.reading import Source, open_file
from optics.files.saved.design import Design
from optics.files.saved.design_scans import scan_from_dict, scan_to_dict
from optics.files.saved.json_text import checked_list, checked_object, parse_json, to_json
from optics.files.saved.migrations import FIT_FORMAT
from optics.files.writing import PathLike, write_text
from optics.fitting.coating import CoatingFit, ScaledDesign
from optics.fitting.film.pointwise.result import PointwiseFit, PointwiseModel
from optics.fitting.film.result import NO_FILM_PLOTS, FilmFit, FilmPlots, TriedModel
from optics.fitting.film.tauc import TaucPlot
from optics.fitting.result import Fit
from optics.fitting.saved_fit import LazyMisfit, SavableFit, build_from, ready_to_save, recipe_of, simplified_stack
from optics.merit.scan import Scan
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown
from optics.support.limits import LIMITS, Limits
from optics.support.watch import Cancel, Status, Watch

_MAX_SOLUTIONS = 32


def _rounded_rows(table: Iterable[Floats]) -> list[list[float | None]]:
    """Return curves that are only drawn, to seven digits. JSON has no infinity, so that becomes None."""
    return [[float(f"{value:.7g}") if math.isfinite(value) else None for value in row.tolist()] for row in table]


def _table(data: Any, rows: int) -> Floats:
    return np.array(data, dtype=float).reshape(rows, len(data[0]))


def _tauc_to_dict(plot: TaucPlot | str) -> Any:
    if isinstance(plot, str):
        return plot
    return {
        "power": float(plot.power),
        "gap_ev": float(plot.gap_ev),
        "gap_error_ev": float(plot.gap_error_ev),
        "slope": float(plot.slope),
        "window_ev": list(plot.window_ev),
        "curve": _rounded_rows([plot.energies_ev, plot.values]),
    }


def _tauc_from_dict(data: Any) -> TaucPlot | str:
    if isinstance(data, str):
        return data
    (energies, values), (low, high) = _table(data["curve"], 2), checks.finite("The window", data["window_ev"]).tolist()
    power, gap, error, slope = (checks.number(key, data[key]) for key in ("power", "gap_ev", "gap_error_ev", "slope"))
    return TaucPlot(energies, values, power, gap, error, slope, (low, high))


def _locate_points(fitted: Scan, scans: Sequence[Scan], taken: list[list[Any]]) -> list[Any]:
    """Return the position of the scan that `fitted` was cut from, and its first and last wavelengths."""
    span = fitted.wavelengths_nm[[0, -1]].tolist()
    for position, scan in enumerate(scans):
        if scan.name != fitted.name or [position, *span] in taken:
            continue
        if np.isin(span, scan.wavelengths_nm).all() and scan.within(*span) == fitted:
            return [position, *span]
    raise InputError(f"The fit used {shown(fitted.name)}, which is no stretch of the scans that are to be saved.")


def _solution_to_dict(solution: SavableFit, scans: Sequence[Scan], brief: bool) -> dict[str, Any]:
    locations: list[list[Any]] = []
    for scan in solution.scans:
        locations.append(_locate_points(scan, scans, locations))
    recipe, materials = recipe_of(solution.build)
    model, why, tried, plots = (
        (solution.model, solution.why, solution.tried, solution.plots)
        if isinstance(solution, FilmFit)
        else ("", "", (), NO_FILM_PLOTS)
    )
    return {
        "verdict": solution.verdict,
        **({"stopped": True} if solution.stopped else {}),
        "model": model,
        "why": why,
        "remarks": solution.remarks,
        "recipe": recipe,
        "rms": float(solution.rms),
        "values": {name: float(value) for name, value in solution.values.items()},
        "errors": {name: float(value) if math.isfinite(value) else None for name, value in solution.errors.items()},
        "bounds": {name: list(span) for name, span in solution.bounds.items()},
        "notes": list(solution.original_notes),
        "tried": [
            [attempt.description, int(attempt.unknowns), float(attempt.thickness_nm), float(attempt.rms)]
            for attempt in tried
        ],
        "points": locations,
        "fitted": Design(solution.stack).to_dict(brief=brief),
        "base": Design(solution.base, materials=materials).to_dict(brief=brief),
        **({} if solution.relative_to is None else {"relative_to": Design(solution.relative_to).to_dict(brief=brief)}),
        "index": _rounded_rows(plots.index),
        "profile": _rounded_rows(plots.profile),
        "tauc": {kind: _tauc_to_dict(plot) for kind, plot in plots.tauc.items()},
    }


def _film_fit_from_dict(data: Any, fit: Fit) -> FilmFit:
    index = np.nan_to_num(_table(data["index"], 5), nan=math.inf, posinf=math.inf)
    if not (index.size and fit.stack.layers and "d" in fit.values):
        raise KeyError("the film")
    tauc = {kind: _tauc_from_dict(plot) for kind, plot in data["tauc"].items()}
    tried = (
        TriedModel("", str(words), int(count), float(d), float(rms), math.nan) for words, count, d, rms in data["tried"]
    )
    return (PointwiseFit if isinstance(fit.build, PointwiseModel) else FilmFit).from_fit(
        fit,
        model=str(data["model"]),
        why=str(data["why"]),
        tried=tuple(tried),
        plots=FilmPlots(index, _table(data["profile"], 2), tauc),
        _index_errors=index[[0, 3, 4]],
    )


def _solution_from_dict(
    data: Any, scans: Sequence[Scan], points_within: Callable[..., Scan], limits: Limits
) -> SavableFit:
    base, stack = Design.from_dict(data["base"], limits=limits), Design.from_dict(data["fitted"], limits=limits).stack
    locations = [
        (checks.integer("A scan's position", position, 0, len(scans) - 1), *span) for position, *span in data["points"]
    ]
    if not locations:
        raise KeyError("the points")
    limits.check_grid(sum(scans[position].values.size for position, *_ in locations))
    values = {name: checks.number(name, value) for name, value in data["values"].items()}
    errors = {name: data["errors"][name] for name in values}
    bounds = {name: (float(low), float(high)) for name, (low, high) in data["bounds"].items()}
    build = build_from(data["recipe"], base.materials, base.stack, stack)
    points = tuple(points_within(*location) for location in locations)
    reference = Design.from_dict(data["relative_to"], limits=limits).stack if "relative_to" in data else None
    fit = Fit(
        values=values,
        errors={name: math.inf if size is None else checks.number(name, size, 0) for name, size in errors.items()},
        bounds=bounds,
        stack=stack,
        stacks=[stack],
        verdict=checks.choice("verdict", data["verdict"], ("good", "approximate", "poor")),
        rms=checks.number("rms", data["rms"], 0),
        undetermined=tuple(name for name, remark in data["remarks"].items() if remark == "not determined"),
        at_bounds=tuple(name for name, remark in data["remarks"].items() if remark == "on a bound"),
        original_notes=tuple(map(str, checked_list(data["notes"], "notes"))),
        scans=points,
        relative_to=reference,
        status=Status.CANCELLED if checks.flag("stopped", data.get("stopped", False)) else Status.COMPLETED,
        seconds=math.nan,
        build=build,
        loaded=True,
        _misfit=LazyMisfit(build, values | bounds, points, reference),
    )
    simplified_stack(fit)
    return CoatingFit.from_fit(fit) if isinstance(build, ScaledDesign) else _film_fit_from_dict(data, fit)


@dataclass(frozen=True, eq=False)
class SavedFit:
    """The fit of a film or of a deposited coating, with its measurements, in a form that can be saved.

    Make one with `SavedFit.of(fit)`. It opens with the same numbers, and without a search.

    Attributes
    ----------
    scans : tuple of Scan
        All the measurements, including the points that were not fitted.
    solutions : tuple of FilmFit or CoatingFit
        The best fit, and then its alternatives.
    settings : dict
        Plain values that say how the fit was asked for. The fit page keeps its controls here.
    """

    scans: tuple[Scan, ...]
    solutions: tuple[SavableFit, ...]
    settings: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        fit: Fit,
        scans: Iterable[Scan] | None = None,
        settings: Mapping[str, Any] | None = None,
        *,
        cancel: Cancel | None = None,
    ) -> Self:
        """Prepare a fit for saving.

        Parameters
        ----------
        fit : FilmFit or CoatingFit
            A result of `fit_film` on one sample, or of `fit_coating`.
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
        solutions = tuple(
            ready_to_save(solution, watch) for solution in (checks.instance("fit", fit, Fit), *fit.alternatives)
        )
        return cls(tuple(fit.scans if scans is None else scans), solutions, dict(settings or {}))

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
        return {
            **FIT_FORMAT.header(),
            "settings": dict(self.settings),
            "solutions": [_solution_to_dict(solution, self.scans, brief) for solution in self.solutions],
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
        checked_object(data, "The fit", ["format", "version", "scans", "solutions"], ["settings"])
        scans = tuple(
            each if isinstance(each, Scan) else scan_from_dict(each) for each in checked_list(data["scans"], "scans")
        )
        given = checked_list(data["solutions"], "solutions")
        checks.integer("The number of solutions", len(given), 1, _MAX_SOLUTIONS)

        @cache
        def points_within(position: int, first_nm: float, last_nm: float) -> Scan:
            return scans[position].within(first_nm, last_nm)  # Solutions share their points, which may be many.

        try:
            best, *others = (_solution_from_dict(solution, scans, points_within, limits) for solution in given)
            return cls(scans, (replace(best, alternatives=tuple(others)), *others), {**data.get("settings", {})})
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
