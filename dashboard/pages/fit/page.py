"""The fit page: its controls, and what its buttons do.

Every action only changes the state in `settings.py`, and `refresh` then draws that state. So a link, a saved fit and
Undo all show a result in the same way, with no new search.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import optics
from dashboard.components import style
from dashboard.components.inputs.controls import heading
from dashboard.components.inputs.download import Download, file_name
from dashboard.components.inputs.stored_names import NewerDataOffer
from dashboard.components.materials import own_materials_in, under_free_name
from dashboard.components.state.sharing import LinkContents
from dashboard.components.steps import Step
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.components.work.limits import LIMITS, runs_at_once
from dashboard.components.work.sizes import is_small
from dashboard.pages.fit import texts
from dashboard.pages.fit.examples import EXAMPLES, example_fit
from dashboard.pages.fit.fit_call import (
    DEFAULTS,
    MATERIAL_BOXES,
    boxes_in_use,
    fit_call,
    read_box,
    scans_to_fit,
    settings_of_fit,
)
from dashboard.pages.fit.new_data import for_new_data, for_unfitted_data
from dashboard.pages.fit.opening import FitFile, FitOpener
from dashboard.pages.fit.parameters.bounds import KNOWN, baseline_setting, check_bounds
from dashboard.pages.fit.parameters.table import ParameterTable
from dashboard.pages.fit.reopening import data_sets_of, own_materials_of, state_of, without_scans
from dashboard.pages.fit.result_text import known_film
from dashboard.pages.fit.samples.drop import sample_list, samples_after_drop
from dashboard.pages.fit.samples.overview import SampleOverview
from dashboard.pages.fit.scan_plots import Model, model_of
from dashboard.pages.fit.scan_table import ScanTable, check_count
from dashboard.pages.fit.settings import OWN, FitSettings, materials_data
from dashboard.pages.fit.sharing import shared_fit
from dashboard.pages.fit.sliders import ParameterSliders
from dashboard.pages.fit.views import Moved, Views, moved_by_hand
from optics.for_pages import SavableFit, checks, counted, fit_curves_cost, scan_to_dict, series_of

# These are the model's curves, and a note if they differ from those that were saved.
Recomputed = tuple[Model | None, str]
_FILM_SETTINGS = ("substrate", "back", "plate_mm", "beneath", "ambient", "model", "thinnest_nm", "thickest_nm")
_EXTRAS = ("roughness", "gradient", "interlayer")
# The note on a new sample disappears when one of these settings changes.
_NOTE_SETTINGS = ("preset", "data", "beneath", "back", "first_nm", "last_nm", "result")
_HALF_WIDTH = 134
_IN_A_PAIR: dict[str, Any] = {"sizing_mode": "fixed", "height": 42, "margin": (4, 0, 0, 0)}


def _compute_curves(
    solution: SavableFit, known: Recomputed | None, moved: dict[str, float]
) -> tuple[Recomputed, Moved | None]:
    """Compute the fitted curves, unless they are `known`, and the curves for the values moved by hand.

    A saved fit opens even if its model can no longer be computed. It then has no curves, and `change` says why.
    """
    if known is None:
        curves, change = solution.recomputed
        known = model_of(solution, curves, {}) if curves else None, change
    return known, moved_by_hand(solution, moved) if known[0] else None


class FitPage(FitSettings):
    """A page that finds a film's thickness, n and k, or a coating's thickness errors, from measured spectra.

    All arguments are keywords. A preset sets the sample and the range, and the defaults below are those of "clear".
    Drop your own measurements on the page. See *The fit page* in the manual, and `optics.fit_film` for the method.

    Parameters
    ----------
    preset : str
        The data: a simulated example ("clear", the default, "absorbing", "ellipsometry", "miscalibrated" or
        "runs"), or "own".
    task : str
        What is fitted: one "film" (the default), or a coating's thickness error for each "material" or each "layer".
    substrate : str
        A material's name, an index, a mixture or "cauchy(1.45, 0.0036)". The default is "N-BK7". A
        free-standing film has "air".
    ambient : str
        The medium from which the light comes, such as "water" or a prism's glass. The default is "air".
    back, plate_mm
        The back of the substrate, "polished" (the default) or "ground", and its thickness in mm (by default 1).
    beneath : str
        The known layers beneath the film, from the top and in nm, such as "SiO2: 100; Ta2O5: 50". The default is none.
    reference, reference_surface : str
        What T and R were divided by: "none" (the default), the "bare" sample, or the "other" surface that is typed in
        `reference_surface`, such as "Si" or "SiO2: 100; Al". That is empty by default.
    baseline, coating_baseline : str
        The `baseline` of `optics.fit_film` and of `optics.fit_coating`. Both are "none" for this exact example. For
        your own data the first is "auto".
    model : str
        The model of n and k, from `optics.FILM_MODELS`. The default, "auto", chooses the simplest that fits.
        With "known", n and k are those of `film_material`.
    film_material : str
        The film's material if it is known, typed like the substrate. It is empty by default.
    first_nm, last_nm : float
        The range of wavelengths that is fitted. The defaults are 380 and 1100.
    thinnest_nm, thickest_nm : float
        The range of thicknesses that is searched. The defaults are 0 and 3000. For your own data they are 0 and 1e6,
        with which the fit follows the fringes to any thickness.
    roughness, gradient, interlayer : str
        Each is "none" (the default), "fit", or "auto" to fit it only if the data support it.
    bandwidth_nm : float
        The instrument's bandwidth. The default is 0.
    bounds : dict
        [lowest, highest] by the name of a parameter, such as ``{"a": [1.4, 1.5]}``. Equal ends fix it. A coating's
        factor is named as "factor:layer 3". The default is none.
    left_out : list of int
        The positions of the scans that are not fitted, from 0. By default all are fitted.
    samples : list of str
        The name of the sample of each scan in `data`. By default they are all of one sample.
    fit_samples : str
        How several samples are fitted: "each" by itself (the default), with "one material" for all, or as "one sample".
    sample : int
        The sample that is shown, if there are several. The default is 0, the first.
    gap : str
        The kind of gap for the Tauc plot, "indirect" (the default) or "direct".
    film_name : str
        The name that the fitted material gets. The default is "Fitted film".
    adding : bool
        Whether a new drop adds to the scans. By default it replaces them.
    solution : int
        The solution that is shown, if several fit about as well. The default is 0, the best.
    moved : dict
        The values that are moved by hand, by the name of the parameter, such as ``{"d": 814.0}``. The default is none.
    data, coating, materials, result
        The user's scans, design, materials and fit, as `state` returns them. All are empty by default.
    """

    key = "fit"
    question = "How thick is this film, and what are its n and k?"
    intro, formulas, steps = texts.INTRO, texts.FORMULAS, texts.STEPS
    main_controls = ("preset", "model")

    def build(self) -> tuple[list[Any], list[Any]]:
        self.view = Views(lambda row: setattr(self, "solution", row))
        self.chart = self.view.chart
        self.overview = SampleOverview(lambda row: setattr(self, "sample", row))
        self.opening = FitOpener(self, self._take_files, self._show_files, self._check_saved)
        self.hand = ParameterSliders(
            lambda name, value: setattr(self, "moved", self.moved | {name: value}), self.controls
        )
        self.run = self.job(settings=self._fit_inputs)
        # These are the user's data and their settings, which are restored after a look at an example.
        self._last_own: tuple[object, dict[str, Any]] = None, {}
        # These are the user's materials on the workbench, as they were when this page was last shown.
        self._on_workbench: list[optics.Material] = []
        self._example_job = self.job(SHORT_JOBS)
        self._slow_job = self.job(SHORT_JOBS).restartable()  # This job opens a large fit, or computes a slow model.
        self._save_job = self.job(SHORT_JOBS).restartable()
        self._slow_status = style.column(self._slow_job, visible=False)
        # This is the solution on screen, with its kind of gap and its `change`.
        self._drawn: tuple[SavableFit, str, str] | None = None
        self._recomputed: Recomputed | None = None
        self._scan_table, self.parameters = ScanTable(self, self._replace_scans), ParameterTable(self)
        self.table = self._scan_table.editor
        self.table.card.styles = self.table.card.styles | {"flex": "520 1 520px"}
        self._file_card = style.card(self.opening.view, basis=460)
        self._data_cards = style.row(self._file_card, self.table.card, visible=self.preset == OWN and not self.result)
        self.label, self.stale = style.Message("source", (0, 0, 4, 0)), style.Message("note", (0, 0, 4, 0))
        of_samples = self.overview.table, self.overview.chart
        self.run.shown_in(*of_samples, *self.view.parts, self.view.answer, self.view.notes, self._ask_for_a_fit)
        style.never_refused(self._file_card, self.table)
        self._design_label, self.too_large = style.Message("source"), style.Message("note", (0, 0, 4, 0))
        self.new_sample = style.Message("note", (0, 0, 4, 0))
        self._new_sample_note: tuple[object, str] = None, ""  # These are the settings, and the note on them.
        self._back_button = self.button("Back to the fit", lambda: setattr(self, "moved", {}))
        self.newer = NewerDataOffer(self, lambda: setattr(self, "data_sets", {}), (2, 10))
        self.save_button = Download("Save the fit", self._fit_file, "fit")
        self._from_bench, self._to_bench = style.buttons(), style.buttons()
        self._by_hand = style.column(heading("By hand"), self.hand.view, style.buttons(self._back_button))
        scans = self.button("Scans", lambda: setattr(self._data_cards, "visible", not self._data_cards.visible))
        self._further = style.column(
            *self._pair("thinnest_nm", "thickest_nm"),
            *self.controls(*_EXTRAS),
            *self.controls("plate_mm", "bandwidth_nm", kind="box"),
            *self.controls("gap", "film_name", "adding"),
            visible=False,
        )
        further = self.button("Further settings", lambda: setattr(self._further, "visible", not self._further.visible))
        controls = [
            *self.controls("preset"),
            self.opening.zone,
            *self.controls("task", "fit_samples"),
            self._design_label,
            self._from_bench,
            *self._pair("substrate", "back"),
            *self.controls("beneath"),
            *self._pair("ambient", "reference", shift=30),
            *self.controls("reference_surface"),
            self.newer.view,
            *self.controls("baseline", "coating_baseline", "model", "film_material"),
            *self._pair("first_nm", "last_nm"),
            style.buttons(self.button("Fit", self.fit, "fit", main=True), scans, self.save_button),
            self.controls.message("fit"),
            self._save_job.error,
            style.buttons(self.button("Fix or bound", self.parameters.toggle), further),
            self.parameters.in_use,
            self.parameters.unused,
            self._further,
            self._by_hand,
            self._to_bench,
        ]
        lines = [style.column(job, styles={"flex": "1 1 200px"}) for job in (self.run, self.opening.job)]
        status = style.row(
            style.column(self.label, styles={"flex": "4 1 480px"}, align="center"), *lines, gap=0, margin=0
        )
        notes = self._example_job.error, self._slow_status, self.too_large, self.new_sample
        # An edit in a table makes the fit stale. A message above the table would move its cells under the mouse.
        editors = self._data_cards, self.parameters.view
        return controls, [status, *notes, *editors, self.stale, self.overview.view, *self.view.body]

    def _pair(self, left: str, right: str, shift: int = 0) -> list[Any]:
        """Return two boxes side by side, with their error messages below them. `shift` widens the right one."""
        first, first_message = self.controls(left, kind="box", width=_HALF_WIDTH - shift, **_IN_A_PAIR)
        last, last_message = self.controls(right, kind="box", width=_HALF_WIDTH + shift, **_IN_A_PAIR)
        return [style.row(first, last, gap=6, margin=(2, 10)), first_message, last_message]

    def connect(
        self,
        design: Callable[[], optics.Design],
        give: Callable[[optics.Material, str], object],
        materials: Callable[[], Sequence[optics.Material]],
    ) -> None:
        """Link this page to a workbench.

        `design` and `materials` return the user's design and materials there. `give` adds a material, with a note.
        """
        self.workbench_materials = materials
        self._from_bench[:] = [self.button("Use the workbench's design", lambda: self.use_design(design()))]
        self._to_bench[:] = [self.button("Take the material to the workbench", lambda: give(*self._trusted_material()))]

    def follow_workbench(self) -> None:
        """Redraw if the workbench's materials have changed, because the sample may name them."""

        def follow() -> None:
            self._draw(set())
            self._check_sample()

        materials = list(self.workbench_materials())
        if materials != self._on_workbench:
            self._on_workbench = materials
            self.attempt(follow)

    def _fit_inputs(self) -> tuple[Any, ...]:
        """Return everything that decides a fit. If it changes, the fit is out of date."""
        typed = self.settings(*MATERIAL_BOXES)
        named = [each for each in self._on_workbench if any(each.name in text for text in typed)]
        return *self.settings("preset", "data", "samples", "coating", *DEFAULTS), self.older_materials(), named

    def _solution(self) -> SavableFit:
        self._check_open()
        solution = self.shown
        if solution is None and self.saved:
            raise optics.InputError("The chosen sample has no fit. Choose another in the table of samples.")
        if solution is None:
            raise optics.InputError("There is no fit yet. Press Fit first.")
        return solution

    def _check_open(self) -> None:
        if self.unopened and self._slow_job.running:
            raise optics.InputError("These data are still being opened. Try again in a moment.")

    def material(self) -> tuple[optics.Material, str]:
        """Return the fitted film as a named material, and a note on where its values come from."""
        solution = self._solution()
        notes = [
            "It is from simulated data." if self.preset != OWN else "",
            "It has the fit's values, not those moved by hand." if self.moved else "",
            "It is from the fit for the earlier settings." if self.outdated else "",
        ]
        return self.named_film(solution), " ".join(filter(None, notes))

    def _trusted_material(self) -> tuple[optics.Material, str]:
        """Return the same as `material`, but refuse if the fit is poor."""
        solution = self._solution()
        if solution.verdict == "poor" and solution.stopped:
            raise optics.InputError("The search was stopped before it found the film's n and k. Press Fit again.")
        if solution.verdict == "poor":
            raise optics.InputError(
                "This model does not fit the data, so its n and k are not those of the film. Choose another model or a "
                "narrower range, check the substrate, and press Fit again."
            )
        return self.material()

    def as_design(self) -> optics.Design:
        """Return the fitted sample, with the scans that were fitted.

        Returns
        -------
        optics.Design
            The stack has the values of the selected solution, and not those that were moved by hand.

        Raises
        ------
        optics.InputError
            If there is no fit yet, or if a film's model does not fit the data.
        """
        solution = self._solution()
        stack, own = solution.stack, []
        if known_film(solution):
            self._trusted_material()
            own = own_materials_in(stack)
        elif isinstance(solution, optics.FilmFit):
            beneath = own_materials_in(solution.base)
            own = [under_free_name(self._trusted_material()[0], beneath), *beneath]
            stack = stack.replace(layers=[replace(stack.layers[0], material=own[0]), *stack.layers[1:]])
        wavelengths = solution.scans[0].wavelengths_nm
        # This reference wavelength centres the workbench's plot on the data.
        middle = float(f"{math.sqrt(wavelengths[0] * wavelengths[-1] / 1.02):.3g}")
        return optics.Design(stack, name="The fitted sample", reference_nm=middle, materials=own, scans=solution.scans)

    def link_contents(self) -> LinkContents:
        return shared_fit(self)

    def _fit_to_save(self) -> optics.SavedFit:
        self._check_open()
        saved = self.saved
        if saved is None:
            raise optics.InputError("There is no fit yet. Press Fit first.")
        view = {name: getattr(self, name) for name in ("sample", "solution", "gap", "film_name")}
        return replace(saved, settings={**saved.settings, **view, "samples": self.sample_of_scan})

    def save(self) -> str:
        return self._fit_to_save().save()

    def _fit_file(self) -> tuple[str, str] | None:
        """Return the name and the text of the file. For a large fit, return None and let a job send the file."""
        name, saved = file_name(self.film_name, ".fit.json", "film"), self._fit_to_save()
        if is_small([self.data, self.result]):
            return name, saved.save()
        self.save_button.send_from(self._save_job, name, saved.save)
        return None

    def apply(self, step: Step) -> bool:
        """Apply a teaching step. The user's data and their fit stay, and “Your own” brings them back."""
        kept: dict[str, Any] = {name: getattr(self, name) for name in ("data", "samples", "coating", "materials")}
        kept["result"] = self.result if self.fitted_preset == OWN else {}
        return super().apply(step._replace(settings=kept | step.settings))

    def fit(self) -> None:
        """Start the search in a worker process."""
        if self.opening.failed or (self.preset == OWN and self.opening.files_with_errors):
            self._data_cards.visible = True
        self.opening.check_opened()
        self._check_open()
        samples = sample_list(self, self.opening)
        call = fit_call(self.scans, self.asked(), self.design, self.known_materials(), samples)
        materials = materials_data([*self.named_materials(self.asked()), *self.stored_materials])

        def done(found: dict[str, Any]) -> str:
            # The table of samples has a row for each file that failed, but it cannot ask a file's question.
            unread = [file for file in self.opening.files_with_errors if file.reading.question or not samples]
            self._data_cards.visible = self.preset == OWN and bool(unread)
            self.parameters.view.visible = False
            self.param.update(result=without_scans(found), solution=0, moved={}, materials=materials)
            return ""

        def count_samples(progress: optics.Progress) -> None:
            if samples and self.fit_samples == "each":
                self.run.say(f"{counted(progress.iterations, 'sample')} done", progress.fraction)

        self.run.start(lambda context: context.run_with_progress(call), done, count_samples if samples else None)

    def use_design(self, design: optics.Design) -> None:
        """Take a design as the coating to fit. The fit of another coating is removed."""
        plain = optics.Design(design.stack, name=design.name, materials=design.materials).to_dict(brief=True)
        task = "material" if self.task == "film" else self.task
        shown = self.shown
        is_of_another = shown is not None and not isinstance(shown, optics.FilmFit) and shown.base != design.stack
        self.param.update(coating=plain, task=task, result={} if is_of_another else self.result)

    def _set_scans(self, scans: list[optics.Scan], **more: Any) -> None:
        """Make these scans the user's data, remove the fit, and apply the settings in `more`."""
        LIMITS.check_grid(sum(scan.values.size for scan in scans))
        data = list(map(scan_to_dict, scans))
        self._cache["scans"] = (data,), tuple(scans)
        more = {"samples": [], "sample": 0} | more
        self._exactly = more  # The change of preset must not override these settings.
        try:
            self.param.update(preset=OWN, data=data, result={}, **more)
        finally:
            self._exactly = {}

    def _reopen(self, saved: dict[str, Any]) -> None:
        state = {"coating": self.coating} | state_of(saved)
        own = own_materials_of(saved["solutions"][0])
        self.param.update(state, materials=materials_data([*own, *self.stored_materials]))

    @classmethod
    def _check_saved(cls, saved: dict[str, Any]) -> None:
        cls.state_when_opened(state_of(saved))

    def _take_files(self, files: list[FitFile], are_first: bool) -> bool:
        """Use the files that have just been read, and return whether they have brought measurements."""
        files = [file for file in files if file.reading.result]
        measured = [file for file in files if file.reading.kind == "spectra"]
        if measured:
            self._take_scans(measured, replaces_all=are_first and not self.adding)
        brought_data = bool(measured)
        for file in files:
            found: Any = file.reading.result
            if file.reading.kind == "design":
                if found.scans and not (self.data or measured):
                    self._set_scans(list(found.scans), first_nm=0.0, last_nm=1e6, left_out=[])
                    brought_data = True
                self.use_design(found)
            elif file.reading.kind == "fit":
                self._reopen(found)
                brought_data = True
        self._data_cards.visible = bool(measured)
        return brought_data

    def _take_scans(self, files: list[FitFile], replaces_all: bool) -> None:
        scans, samples = samples_after_drop(self, self.opening.files, files, replaces_all)
        check_count(scans)
        settings, note = for_new_data(self, scans, new_sample=replaces_all or self.preset != OWN)
        # A scan does not record that its scale is arbitrary, so only the page can pass the user's answer to the fit.
        if any(file.options.get("scale") == "arbitrary" for file in files):
            settings |= {"baseline": "free", "coating_baseline": "free"}
            note = f"The scale is arbitrary, so “Baseline” is now “any scale and offset”. {note}".strip()
        self._set_scans(scans, samples=samples, **settings)
        self._new_sample_note = self.settings(*_NOTE_SETTINGS), note
        self.new_sample.show(note)

    def _show_files(self) -> None:
        self._file_card.visible = bool(self.opening.files)
        self._data_cards.visible = self._data_cards.visible or bool(self.opening.files_with_errors)

    def _replace_scans(self, scans: list[optics.Scan], **more: Any) -> None:
        """Take the scans that the user has edited in the table, and apply the settings in `more`."""
        # Each file must still know its scans. The lists are reversed, so that the first of equal scans counts.
        edited = dict(zip(self.scans[::-1], scans[::-1], strict=True))
        for file in self.opening.files:
            file.scans = tuple(edited.get(scan, scan) for scan in file.scans)
        self._set_scans(scans, **more)

    def _show_opened(self) -> None:
        def show() -> None:
            self._stop_slow_work()
            self._draw(set())
            self._scan_table.show()
            self.parameters.show()
            self._check_sample()

        self.attempt(show, clear=False)

    def _ask_for_a_fit(self, state: str) -> None:
        reason = self.outdated if state == "outdated" else ""
        self.stale.show(f"{reason} Press Fit." if reason else "")

    def refresh(self, changed: set[str]) -> None:
        if not changed or "bounds" in changed:
            check_bounds(self.bounds)
        if "preset" in changed and self.preset == self.fitted_preset and not self._exactly:
            # The user has come back to the data that were fitted, so the fit's settings come back too.
            stored = settings_of_fit(self.result["settings"])
            settings = {key: value for key, value in stored.items() if key in DEFAULTS}
            self.param.update(settings, data_sets=data_sets_of(self.result["solutions"][0]))
        elif changed == {"preset"} and self.preset == OWN and not self._exactly:
            data, settings = self._last_own
            self.param.update(settings if data == self.data else for_unfitted_data(self.own_scans))
        if "preset" in changed and "data" not in changed and self.opening.failed:  # The user has chosen other data.
            self.opening.forget()
        if self.restoring and changed & {"preset", "data"}:  # The last drop's files no longer describe the data.
            self.opening.forget()
        if changed & {"preset", "data", "result", "sample", "solution"}:
            reset: dict[str, Any] = {"moved": {}} | ({} if "solution" in changed else {"solution": 0})
            reset |= {"sample": 0} if "preset" in changed and "sample" not in changed else {}
            self.param.update({key: self._exactly.get(key, value) for key, value in reset.items()})
        if self.preset not in (OWN, self.fitted_preset) and self.saved is None:
            key = self.preset
            self._example_job.start(lambda context: example_fit(key, context), lambda _: self._draw(set()) or "")  # type: ignore[func-returns-value]
        self._draw(changed)
        if self.unopened and (changed & {"preset", "data", "result"} or not self._slow_job.running):
            self._slow_status.visible = True
            self.open_in(self._slow_job, self._show_opened)

    def _draw_model(self, solution: SavableFit, recomputed: Recomputed | None, by_hand: Moved | None) -> None:
        """Draw a solution. `recomputed` is None while a job is still computing its curves."""
        fitted, change = recomputed or (None, "")
        if self._drawn != (solution, self.gap, change) and self.solutions:
            self.view.show(self.solutions, self.solutions.index(solution), self.gap, change)
        self._drawn, self._recomputed = (solution, self.gap, change), recomputed
        self.view.move(solution, fitted, by_hand)
        self.hand.show(solution if fitted else None, self.moved)
        self._by_hand.visible = bool(fitted)

    def _follow_solution(self, solution: SavableFit) -> None:
        """Compute the curves of the selected solution and draw them. A slow model is computed in a job."""
        known = self._recomputed if self._drawn and solution is self._drawn[0] else None
        moved = self.moved
        for name, value in moved.items():
            checks.number(name, value, *solution.bounds[checks.choice("parameter", name, solution.bounds)])
        cost = self._cached("cost", (solution,), lambda: fit_curves_cost(solution))
        if runs_at_once(cost) or (known and not moved):
            self._stop_slow_work()
            self._draw_model(solution, *_compute_curves(solution, known, moved))
            return

        def done(found: tuple[Recomputed, Moved | None]) -> str:
            self._slow_status.visible = False
            self._draw_model(solution, *found)
            return ""

        self._draw_model(solution, known, None)
        self._slow_status.visible = True
        alone = replace(solution, alternatives=())  # The worker does not need the other solutions.
        self._slow_job.start(
            lambda context: context.run_in_worker(_compute_curves, alone, known, moved), done, doing="Drawing the model"
        )

    def _stop_slow_work(self) -> None:
        self._slow_job.drop()
        self._slow_status.visible = False

    def _draw(self, changed: set[str]) -> None:
        solution, unopened = self.shown, self.unopened
        if solution is None:
            if not unopened:
                self._stop_slow_work()
            self._drawn, self._by_hand.visible = None, False
            self.hand.show(None, {})
            self.view.data_alone([] if unopened else self._scans_on_screen(), unopened or self.saved is not None)
        elif not self._drawn or solution is not self._drawn[0] or changed & {"moved", "gap"}:
            self._follow_solution(solution)
        self._back_button.disabled = not self.moved
        if changed != {"moved"}:
            self._show_controls_and_status()

    def _scans_on_screen(self) -> list[optics.Scan]:
        if sample := self.chosen_sample:
            return scans_to_fit([self.scans[at] for at in sample.positions], self.asked() | {"left_out": []})
        return scans_to_fit(self.scans, self.asked())

    def _show_controls_and_status(self) -> None:
        solution, unopened = self.shown, self.unopened
        self.overview.show(self.listed_samples, self.saved, self.sample)
        sample = self.chosen_sample  # A file that could not be read has nothing to draw.
        self.chart.card.visible = self.view.values.card.visible = sample is None or bool(sample.positions)
        self.controls.reveal(fit_samples=len(set(self.sample_of_scan)) > 1)
        is_film, design = self.task == "film", self.design
        self.show_steps(self.preset != OWN)
        made_for, note = self._new_sample_note
        self.new_sample.show(note if made_for == self.settings(*_NOTE_SETTINGS) else "")
        self.controls.reveal(**dict.fromkeys((*_FILM_SETTINGS, *_EXTRAS, "gap"), is_film))
        is_known = self.model == KNOWN
        self.controls.reveal(film_material=is_film and is_known, film_name=is_film and not is_known)
        self._reveal_measurement()
        self.newer.show(self.older_materials() if is_film else ())
        self._from_bench.visible = not is_film
        self._to_bench.visible = isinstance(solution, optics.FilmFit) and not known_film(solution)
        self._file_card.visible = bool(self.opening.files)
        about = design and f"The design: {design.name[:60] or 'unnamed'}, {counted(len(design.stack.layers))}."
        self._design_label.show("" if is_film else about or "Drop the coating's design file, with its measurements.")
        if self.preset == OWN:
            self._last_own = self.data, {name: getattr(self, name) for name in DEFAULTS}
            listed = [] if unopened else series_of(self.scans)
            names = "being opened" if unopened else ", ".join(dict.fromkeys(series.name for series in listed))
            if self.samples_to_fit:
                names = counted(len(self.samples_to_fit), "sample")
            self.label.show(f"Your data: {names[:110]}." if names else "Open or drop a file of T, R, or Ψ and Δ.")
        else:
            status = " It is being fitted…" if self.saved is None and not unopened else ""
            self.label.show(f"Simulated data, not a measurement. The truth: {EXAMPLES[self.preset].truth}.{status}")
        if self.outdated:  # A fit stores its own settings, so that it knows them after a reload too.
            self.run.marker.expire()
        else:
            self.run.marker.record()

    def _reveal_measurement(self) -> None:
        """Show the controls of the baseline and the reference where they have an effect, or would refuse a fit."""
        is_film = self.task == "film"
        has_power = self.unopened or not self.scans or any(scan.quantity in ("T", "R") for scan in self.scans)
        has_baseline = has_power or baseline_setting(self.asked()) not in ("auto", "none")
        self.controls.reveal(
            baseline=is_film and has_baseline,
            coating_baseline=not is_film and has_baseline,
            reference=has_power or self.reference != "none",
            reference_surface=self.reference == "other",
            bandwidth_nm="bandwidth_nm" not in self.bounds,
        )

    def follow(self, changed: set[str]) -> None:
        if not changed or changed & {"preset", "data", "samples", "left_out"}:
            self._scan_table.show()
        if changed != {"moved"}:
            self.parameters.show()
        # These two are the only folded settings that change a result and are not named beside the Fit button.
        if (not changed or changed & {"plate_mm", "adding"}) and (self.adding or self.plate_mm != DEFAULTS["plate_mm"]):
            self._further.visible = True
        if changed & {*MATERIAL_BOXES, "reference", "model"}:
            self._check_sample()

    def _check_sample(self) -> None:
        """Read each box that names materials alone, so that an error appears beside the box that caused it."""
        for name in () if self.unopened else boxes_in_use(self.asked()):
            try:
                read_box(name, self.asked(), self.known_materials())
            except optics.InputError as error:
                self.controls.complain([name], str(error))
                return
