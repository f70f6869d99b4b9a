"""The fit page: its controls, its Fit button, and how the screen follows a change.

Every action only changes the state in `settings.py`, and `refresh` then draws that state. So a link, a saved fit and
Undo all show a result in the same way, with no new search.
"""

from collections.abc import Callable, Sequence
from typing import Any

import optics
from dashboard.components import style
from dashboard.components.inputs.download import Download
from dashboard.components.inputs.stored_names import NewerDataOffer
from dashboard.components.steps import Step
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.pages.fit import texts
from dashboard.pages.fit.drawing import SolutionDrawer
from dashboard.pages.fit.examples import EXAMPLES, example_fit
from dashboard.pages.fit.fit_call import (
    DEFAULTS,
    MATERIAL_BOXES,
    boxes_in_use,
    fit_call,
    read_box,
    settings_of_fit,
)
from dashboard.pages.fit.inputs import FitInputs
from dashboard.pages.fit.new_data import for_unfitted_data
from dashboard.pages.fit.opening import FitOpener
from dashboard.pages.fit.outputs import FitOutputs
from dashboard.pages.fit.parameters.bounds import KNOWN, baseline_setting, check_bounds
from dashboard.pages.fit.parameters.table import ParameterTable
from dashboard.pages.fit.reopening import data_sets_of, without_scans
from dashboard.pages.fit.result_text import known_film
from dashboard.pages.fit.samples.drop import sample_list
from dashboard.pages.fit.samples.overview import SampleOverview
from dashboard.pages.fit.scan_table import ScanTable
from dashboard.pages.fit.settings import OWN, materials_data
from dashboard.pages.fit.sliders import ParameterSliders
from dashboard.pages.fit.views import Views
from optics.for_pages import counted, series_of

_FILM_SETTINGS = ("substrate", "back", "plate_mm", "beneath", "ambient", "model", "thinnest_nm", "thickest_nm")
_EXTRAS = ("roughness", "gradient", "interlayer")
_HALF_WIDTH = 134
_IN_A_PAIR: dict[str, Any] = {"sizing_mode": "fixed", "height": 42, "margin": (4, 0, 0, 0)}


class FitPage(FitInputs, FitOutputs):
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
        self.run = self.job(settings=self._what_decides_a_fit)
        # These are the user's data and their settings, which are restored after a look at an example.
        self._last_own: tuple[object, dict[str, Any]] = None, {}
        # These are the user's materials on the workbench, as they were when this page was last shown.
        self._on_workbench: list[optics.Material] = []
        self._example_job = self.job(SHORT_JOBS)
        self._drawer = SolutionDrawer(self, self.view, self.hand)
        self._save_job = self.job(SHORT_JOBS).restartable()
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
        self._new_sample_note = None, ""
        self.newer = NewerDataOffer(self, lambda: setattr(self, "data_sets", {}), (2, 10))
        self.save_button = Download("Save the fit", self._fit_file, "fit")
        self._from_bench, self._to_bench = style.buttons(), style.buttons()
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
            self._drawer.by_hand,
            self._to_bench,
        ]
        lines = [style.column(job, styles={"flex": "1 1 200px"}) for job in (self.run, self.opening.job)]
        status = style.row(
            style.column(self.label, styles={"flex": "4 1 480px"}, align="center"), *lines, gap=0, margin=0
        )
        notes = self._example_job.error, self._drawer.status, self.too_large, self.new_sample
        # An edit in a table makes the fit stale. A message above the table would move its cells under the mouse.
        editors = self._data_cards, self.parameters.view
        return controls, [status, *notes, *editors, self.stale, self.overview.view, *self.view.body]

    def _pair(self, left: str, right: str, shift: int = 0) -> list[Any]:
        """Return two boxes side by side, with their error messages below them. `shift` widens the right one."""
        first, first_message = self.controls(left, kind="box", width=_HALF_WIDTH - shift, **_IN_A_PAIR)
        last, last_message = self.controls(right, kind="box", width=_HALF_WIDTH + shift, **_IN_A_PAIR)
        # Panel adds a row's margins to its least width. With a right margin, the controls would scroll sideways.
        return [style.row(first, last, gap=6, margin=(2, 0, 2, 10)), first_message, last_message]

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

    def _what_decides_a_fit(self) -> tuple[Any, ...]:
        """Return everything that decides a fit. If it changes, the fit is out of date."""
        typed = self.settings(*MATERIAL_BOXES)
        named = [each for each in self._on_workbench if any(each.name in text for text in typed)]
        return *self.settings("preset", "data", "samples", "coating", *DEFAULTS), self.older_materials(), named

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

    def _show_opened(self) -> None:
        def show() -> None:
            self._drawer.stop()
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
        if self.unopened and (changed & {"preset", "data", "result"} or not self._drawer.job.running):
            self._drawer.status.visible = True
            self.open_in(self._drawer.job, self._show_opened)

    def _draw(self, changed: set[str]) -> None:
        self._drawer.draw(changed)
        if changed != {"moved"}:
            self._show_controls_and_status()

    def _show_controls_and_status(self) -> None:
        solution, unopened = self.shown, self.unopened
        self.overview.show(self.listed_samples, self.saved, self.sample)
        sample = self.chosen_sample  # A file that could not be read has nothing to draw.
        self.chart.card.visible = self.view.values.card.visible = sample is None or bool(sample.positions)
        self.controls.reveal(fit_samples=len(set(self.sample_of_scan)) > 1)
        is_film, design = self.task == "film", self.design
        self.show_steps(self.preset != OWN)
        self._show_new_sample_note()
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
