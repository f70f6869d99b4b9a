"""The fit page: its controls, and what its buttons do."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import optics
from dashboard.components import style
from dashboard.components.files.choices import display_name
from dashboard.components.inputs.controls import heading
from dashboard.components.inputs.download import Download, file_name
from dashboard.components.inputs.editor import Cell, Editor
from dashboard.components.inputs.stored_names import NewerDataOffer, data_sets_in
from dashboard.components.inputs.units import without_degrees
from dashboard.components.materials import own_materials_in, under_free_name
from dashboard.components.state.sharing import LinkContents
from dashboard.components.steps import Step
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.components.work.limits import LIMITS, runs_at_once
from dashboard.components.work.sizes import is_small
from dashboard.pages.fit import texts
from dashboard.pages.fit.asking import ALONE, USUAL, bare_stack, chosen, fitter
from dashboard.pages.fit.examples import EXAMPLES, example_fit
from dashboard.pages.fit.hand import Hand
from dashboard.pages.fit.new_data import for_new_data, for_unfitted_data
from dashboard.pages.fit.opening import FitFile, FitOpener
from dashboard.pages.fit.settings import OWN, FitSettings, materials_data
from dashboard.pages.fit.sharing import shared_fit
from dashboard.pages.fit.views import Moved, Views, moved_by_hand
from optics.for_pages import SavableFit, checks, fit_curves_cost, scan_to_dict

Recomputed = tuple[list[optics.Scan] | None, str]  # as `Fit.recomputed`
_MOST_SCANS = 1000  # of a drop, and in the table
_OF_A_FILM = ("substrate", "back", "plate_mm", "beneath", "model", "thinnest_nm", "thickest_nm")
_AROUND = ("roughness", "gradient", "interlayer")
_OF_THE_NOTE = ("preset", "data", "beneath", "back", "first_nm", "last_nm", "result")  # the note on a new sample
_LIGHTS = {name: key for key, name in style.POLARIZATION_NAMES.items()}
_HALF: dict[str, Any] = {"sizing_mode": "fixed", "width": 134, "height": 42, "margin": (4, 0, 0, 0)}


def _result(saved: dict[str, Any]) -> dict[str, Any]:
    return {key: saved[key] for key in ("version", "settings", "solutions")}


def _state_of(saved: dict[str, Any]) -> dict[str, Any]:
    """The page's settings for a saved fit's plain values."""
    known = (*USUAL, "solution", "gap", "film_name")
    settings = {key: value for key, value in saved["settings"].items() if key in known}
    first = saved["solutions"][0]
    if not settings:  # a program saved it, so the controls are as yet unset
        spans = [nm for _, *span in first["points"] for nm in span]
        settings = {"substrate": "", "first_nm": min(spans), "last_nm": max(spans)}
    state: dict[str, Any] = USUAL | {"solution": 0} | settings | {"preset": OWN, "data": saved["scans"], "moved": {}}
    state["result"] = _result(saved) | {"settings": {key: state[key] for key in ("preset", *USUAL)}}
    if first["recipe"]["kind"] == "coating":
        state["coating"] = first["base"]
    state["data_sets"] = data_sets_in(first["base"])
    return state


def _modelled(one: SavableFit, known: Recomputed | None, moved: dict[str, float]) -> tuple[Recomputed, Moved | None]:
    """A saved fit opens even if its model can no longer be computed. Its `change` then says why."""
    curves, change = known or one.recomputed
    return (curves, change), moved_by_hand(one, moved) if curves else None


class FitPage(FitSettings):
    key = "fit"
    question = "How thick is this film, and what are its n and k?"
    intro, formulas, steps = texts.INTRO, texts.FORMULAS, texts.STEPS
    main_controls = ("preset", "model")

    def build(self) -> tuple[list[Any], list[Any]]:
        self.view = Views(lambda row: setattr(self, "solution", row))
        self.chart, self.opening = self.view.chart, FitOpener(self, self._take, self._show_files, self._check_saved)
        self.hand = Hand(lambda name, value: setattr(self, "moved", self.moved | {name: value}), self.controls)
        self.run = self.job(settings=self._fit_rests_on)
        self._last_own: tuple[object, dict[str, Any]] = None, {}  # the user's data, and the settings that they had
        self._on_workbench: list[optics.Material] = []  # the user's materials there, when this page was last shown
        self._example = self.job(SHORT_JOBS)
        self._slow, self._saving = self.job(SHORT_JOBS).restartable(), self.job(SHORT_JOBS).restartable()
        self._slow_line = style.column(self._slow, visible=False)  # while a large fit is opened or its model computed
        self._drawn: tuple[SavableFit, str, str] | None = None  # with the kind of gap and the `change` that are shown
        self._recomputed: Recomputed | None = None  # of that solution
        heads = {
            "Scan": None,
            "Holds": None,
            "Range (nm)": None,
            "Angle (°)": (),
            "Light": [*_LIGHTS],
            "Fit it": ["yes", "no"],
        }
        self.table = Editor(self, "scan table", "Scans", heads, self._write_scans)
        self.table.card.styles = self.table.card.styles | {"flex": "520 1 520px"}
        self._file = style.card(self.opening.view, basis=460)
        self._files = style.row(self._file, self.table.card, visible=self.preset == OWN and not self.result)
        self.label, self.stale = style.Message("source", (0, 0, 4, 0)), style.Message("note", (0, 0, 4, 0))
        self.run.shown_in(*self.view.parts, self.view.answer, self.view.notes, self._ask_for_a_fit)
        style.never_refused(self._file, self.table)
        self._design, self.too_large = style.Message("source"), style.Message("note", (0, 0, 4, 0))
        self.new_sample = style.Message("note", (0, 0, 4, 0))
        self._of_new_sample: tuple[object, str] = None, ""  # what is said of the settings, and for which of them
        self._back = self.button("Back to the fit", lambda: setattr(self, "moved", {}))
        self.newer = NewerDataOffer(self, lambda: setattr(self, "data_sets", {}), (2, 10))
        self.save_button = Download("Save the fit", self._fit_file, "fit")
        self._from_bench, self._to_bench = style.buttons(), style.buttons()
        self._by_hand = style.column(heading("By hand"), self.hand.view, style.buttons(self._back))
        scans = self.button("Scans", lambda: setattr(self._files, "visible", not self._files.visible))
        controls = [
            *self.controls("preset"),
            self.opening.zone,
            *self.controls("task"),
            self._design,
            self._from_bench,
            *self._pair("substrate", "back"),
            *self.controls("beneath"),
            self.newer.view,
            *self.controls("model"),
            *self._pair("first_nm", "last_nm"),
            style.buttons(self.button("Fit", self.fit, "fit", main=True), scans, self.save_button),
            self.controls.message("fit"),
            self._saving.error,
            self._to_bench,
            self._by_hand,
            heading("Further settings"),
            *self._pair("thinnest_nm", "thickest_nm"),
            *self.controls(*_AROUND),
            *self.controls("plate_mm", "bandwidth_nm", kind="box"),
            *self.controls("gap", "film_name", "adding"),
        ]
        lines = [style.column(job, styles={"flex": "1 1 200px"}) for job in (self.run, self.opening.job)]
        status = style.row(
            style.column(self.label, styles={"flex": "4 1 480px"}, align="center"), *lines, gap=0, margin=0
        )
        notes = self._example.error, self._slow_line, self.too_large, self.stale, self.new_sample
        return controls, [status, *notes, self._files, *self.view.body]

    def _pair(self, *names: str) -> list[Any]:
        first, first_says, last, last_says = self.controls(*names, kind="box", **_HALF)
        return [style.row(first, last, gap=6, margin=(2, 10)), first_says, last_says]

    def connect(
        self,
        design: Callable[[], optics.Design],
        give: Callable[[optics.Material, str], object],
        materials: Callable[[], Sequence[optics.Material]],
    ) -> None:
        """Join a workbench: `design` and `materials` are the user's there, and `give` takes a material to it."""
        self.workbench_materials = materials
        self._from_bench[:] = [self.button("Use the workbench's design", lambda: self.use_design(design()))]
        self._to_bench[:] = [self.button("Take the material to the workbench", lambda: give(*self._trusted_material()))]

    def follow_workbench(self) -> None:
        """Call this when the page is shown again, since its sample may name materials that were edited there."""

        def follow() -> None:
            self._draw(set())
            self._check_sample()

        if (materials := list(self.workbench_materials())) != self._on_workbench:
            self._on_workbench = materials
            self.attempt(follow)

    def _fit_rests_on(self) -> tuple[Any, ...]:
        named = [each for each in self._on_workbench if each.name in self.substrate or each.name in self.beneath]
        return *self.settings("preset", "data", "coating", *USUAL), self.older_materials(), named

    def _solution(self) -> SavableFit:
        self._check_open()
        if (one := self.shown) is None:
            raise optics.InputError("There is no fit yet. Press Fit first.")
        return one

    def _check_open(self) -> None:
        if self.unopened and self._slow.running:
            raise optics.InputError("These data are still being opened. Try again in a moment.")

    def material(self) -> tuple[optics.Material, str]:
        """The fitted film under its name, and what to bear in mind about it."""
        one = self._solution()
        doubts = [
            "It is from simulated data." if self.preset != OWN else "",
            "It has the fit's values, not those moved by hand." if self.moved else "",
            "It is from the fit for the earlier settings." if self.outdated else "",
        ]
        return self.named_film(one), " ".join(filter(None, doubts))

    def _trusted_material(self) -> tuple[optics.Material, str]:
        one = self._solution()
        if one.verdict == "poor" and one.stopped:
            raise optics.InputError("The search was stopped before it found the film's n and k. Press Fit again.")
        if one.verdict == "poor":
            raise optics.InputError(
                "This model does not fit the data, so its n and k are not those of the film. Choose another model or a "
                "narrower range, check the substrate, and press Fit again."
            )
        return self.material()

    def as_design(self) -> optics.Design:
        one = self._solution()
        stack, own = one.stack, []
        if isinstance(one, optics.FilmFit):
            beneath = own_materials_in(one.base)
            own = [under_free_name(self._trusted_material()[0], beneath), *beneath]
            stack = stack.replace(layers=[replace(stack.layers[0], material=own[0]), *stack.layers[1:]])
        waves = one.scans[0].wavelengths_nm
        middle = float(f"{math.sqrt(waves[0] * waves[-1] / 1.02):.3g}")  # centres the workbench's plot on the data
        return optics.Design(stack, name="The fitted sample", reference_nm=middle, materials=own, scans=one.scans)

    def link_contents(self) -> LinkContents:
        return shared_fit(self)

    def _fit_to_save(self) -> optics.SavedFit:
        self._check_open()
        if (saved := self.saved) is None:
            raise optics.InputError("There is no fit yet. Press Fit first.")
        view = {name: getattr(self, name) for name in ("solution", "gap", "film_name")}
        return replace(saved, settings={**saved.settings, **view})

    def save(self) -> str:
        return self._fit_to_save().save()

    def _fit_file(self) -> tuple[str, str] | None:
        name, saved = file_name(self.film_name, ".fit.json", "film"), self._fit_to_save()
        if is_small([self.data, self.result]):
            return name, saved.save()
        self.save_button.send_from(self._saving, name, saved.save)
        return None

    def apply(self, step: Step) -> bool:
        """A step leaves the visitor's own data and their fit where “Your own” finds them."""
        kept: dict[str, Any] = {"data": self.data, "coating": self.coating, "materials": self.materials}
        kept["result"] = self.result if self.fitted_preset == OWN else {}
        return super().apply(step._replace(settings=kept | step.settings))

    def fit(self) -> None:
        if self.opening.failed or (self.preset == OWN and self.opening.troubled):
            self._files.visible = True
        self.opening.check_opened()
        self._check_open()
        call = fitter(self.scans, self.asked(), self.design, self.known_materials())
        materials = materials_data([*self.named_materials(self.asked()), *self.kept_materials])

        def done(found: dict[str, Any]) -> str:
            self._files.visible = self.preset == OWN and bool(self.opening.troubled)
            self.param.update(result=_result(found), solution=0, moved={}, materials=materials)
            return ""

        self.run.start(lambda context: context.run_with_progress(call), done)

    def use_design(self, design: optics.Design) -> None:
        plain = optics.Design(design.stack, name=design.name, materials=design.materials).to_dict(brief=True)
        task = "material" if self.task == "film" else self.task
        of_another = (
            self.shown is not None and not isinstance(self.shown, optics.FilmFit) and self.shown.base != design.stack
        )
        self.param.update(coating=plain, task=task, result={} if of_another else self.result)

    def _set_scans(self, scans: list[optics.Scan], **more: Any) -> None:
        LIMITS.check_grid(sum(scan.values.size for scan in scans))
        data = list(map(scan_to_dict, scans))
        self._made["scans"], self._exactly = ((data,), tuple(scans)), more
        try:
            self.param.update(preset=OWN, data=data, result={}, **more)
        finally:
            self._exactly = {}

    def _reopen(self, saved: dict[str, Any]) -> None:
        state = {"coating": self.coating} | _state_of(saved)
        own = own_materials_in(optics.Design.from_dict(saved["solutions"][0]["base"], limits=LIMITS).stack)
        self.param.update(state, materials=materials_data([*own, *self.kept_materials]))

    @classmethod
    def _check_saved(cls, saved: dict[str, Any]) -> None:
        cls.state_when_opened(_state_of(saved))

    def _take(self, files: list[FitFile], first: bool) -> bool:
        fresh, scans = first and not self.adding, list(self.own_scans)
        found = [(file, file.reading.kind, file.reading.result) for file in files if file.reading.result]
        if measured := [(file, tuple(new)) for file, kind, new in found if kind == "spectra"]:
            scans = [] if fresh else scans
            for file, new in measured:
                replaced = {*file.scans, *new}
                scans, file.scans = [scan for scan in scans if scan not in replaced] + list(new), new
            if len(scans) > _MOST_SCANS:
                raise optics.InputError(f"{len(scans):,} scans are past the limit of {_MOST_SCANS:,}. Drop fewer.")
            more, said = for_new_data(self, scans, new_sample=fresh or self.preset != OWN)
            self._set_scans(scans, **more)
            self._of_new_sample = self.settings(*_OF_THE_NOTE), said
            self.new_sample.show(said)
        brought = bool(measured)
        for _, kind, each in found:
            if kind == "design":
                if each.scans and not (self.data or measured):
                    self._set_scans(list(each.scans), first_nm=0.0, last_nm=1e6, left_out=[])
                    brought = True
                self.use_design(each)
            elif kind == "fit":
                self._reopen(each)
                brought = True
        self._files.visible = bool(measured)
        return brought

    def _show_files(self) -> None:
        self._file.visible = bool(self.opening.files)
        self._files.visible = self._files.visible or bool(self.opening.troubled)

    def _write_scans(self, cells: Sequence[Cell]) -> None:
        old, scans, left_out = list(self.scans), list(self.scans), set(self.left_out)
        for cell in cells:
            with cell.named_in_errors():
                if cell.column == "Fit it":
                    left_out = left_out - {cell.row} if cell.text == "yes" else left_out | {cell.row}
                elif cell.column == "Light":
                    scans[cell.row] = replace(scans[cell.row], polarization=_LIGHTS[cell.text])
                else:
                    angle = optics.parse_number(without_degrees(cell.text), "The angle")
                    scans[cell.row] = replace(scans[cell.row], angle_deg=angle)
        if scans == old:
            self.left_out = sorted(left_out)
        elif self.preset != OWN:
            raise optics.InputError("An example's scans were simulated for this light, so it cannot be changed.")
        else:
            edited = dict(zip(old[::-1], scans[::-1], strict=True))
            for file in self.opening.files:
                file.scans = tuple(edited.get(scan, scan) for scan in file.scans)
            self._set_scans(scans, left_out=sorted(left_out))
        self._list_scans()

    def _list_scans(self) -> None:
        scans, left_out = () if self.unopened else self.scans, set(self.left_out)
        rows = [
            (
                scan.name[:60],
                display_name(scan.quantity),
                f"{scan.wavelengths_nm[0]:.0f}–{scan.wavelengths_nm[-1]:.0f}",
                f"{scan.angle_deg:g}",
                style.POLARIZATION_NAMES[scan.polarization],
                "no" if at in left_out else "yes",
            )
            for at, scan in enumerate(scans[:_MOST_SCANS])
        ]
        cut = f" These are the first {_MOST_SCANS:,}." if len(scans) > _MOST_SCANS else ""
        self.table.show(rows, f"All are of one sample. Click to change the last three columns.{cut}")

    def _show_opened(self) -> None:
        def show() -> None:
            self._stop_slow_work()
            self._draw(set())
            self._list_scans()
            self._check_sample()

        self.attempt(show, clear=False)

    def _ask_for_a_fit(self, state: str) -> None:
        reason = self.outdated if state == "outdated" else ""
        self.stale.show(f"{reason} Press Fit." if reason else "")

    def refresh(self, changed: set[str]) -> None:
        if "preset" in changed and self.preset == self.fitted_preset and not self._exactly:
            settings = {key: value for key, value in self.result["settings"].items() if key in USUAL}
            self.param.update(settings, data_sets=data_sets_in(self.result["solutions"][0]["base"]))
        elif changed == {"preset"} and self.preset == OWN and not self._exactly:
            data, settings = self._last_own
            self.param.update(settings if data == self.data else for_unfitted_data(self.own_scans))
        if "preset" in changed and "data" not in changed and self.opening.failed:  # The user has chosen other data.
            self.opening.forget()
        if self.restoring and changed & {"preset", "data"}:  # The last drop's files no longer describe the data.
            self.opening.forget()
        if changed & {"preset", "data", "result", "solution"}:
            reset: dict[str, Any] = {"moved": {}} | ({} if "solution" in changed else {"solution": 0})
            self.param.update({key: self._exactly.get(key, value) for key, value in reset.items()})
        if self.preset not in (OWN, self.fitted_preset) and self.saved is None:
            key = self.preset
            self._example.start(lambda context: example_fit(key, context), lambda _: self._draw(set()) or "")  # type: ignore[func-returns-value]
        self._draw(changed)
        if self.unopened and (changed & {"preset", "data", "result"} or not self._slow.running):
            self._slow_line.visible = True
            self.open_in(self._slow, self._show_opened)

    def _draw_model(self, one: SavableFit, recomputed: Recomputed | None, by_hand: Moved | None) -> None:
        """`recomputed` is None while a job is finding it."""
        fitted, change = recomputed or (None, "")
        if self._drawn != (one, self.gap, change) and self.saved:
            self.view.show(self.saved.solutions, self.saved.solutions.index(one), self.gap, change)
        self._drawn, self._recomputed = (one, self.gap, change), recomputed
        self.view.move(one, fitted, by_hand)
        self.hand.show(one if fitted else None, self.moved)
        self._by_hand.visible = bool(fitted)

    def _follow_solution(self, one: SavableFit) -> None:
        """Only the solution on show is computed, and in a job if that is slow."""
        known, moved = self._recomputed if self._drawn and one is self._drawn[0] else None, self.moved
        for name, value in moved.items():
            checks.number(name, value, *one.bounds[checks.choice("parameter", name, one.bounds)])
        if runs_at_once(self._kept("cost", (one,), lambda: fit_curves_cost(one))) or (known and not moved):
            self._stop_slow_work()
            self._draw_model(one, *_modelled(one, known, moved))
            return

        def done(found: tuple[Recomputed, Moved | None]) -> str:
            self._slow_line.visible = False
            self._draw_model(one, *found)
            return ""

        self._draw_model(one, known, None)
        self._slow_line.visible = True
        alone = replace(one, alternatives=())  # The worker does not need the others.
        self._slow.start(
            lambda context: context.run_in_worker(_modelled, alone, known, moved), done, doing="Drawing the model"
        )

    def _stop_slow_work(self) -> None:
        self._slow.drop()
        self._slow_line.visible = False

    def _draw(self, changed: set[str]) -> None:
        one, unopened = self.shown, self.unopened
        if one is None:
            if not unopened:
                self._stop_slow_work()
            self._drawn, self._by_hand.visible = None, False
            self.hand.show(None, {})
            self.view.data_alone([] if unopened else chosen(self.scans, self.asked()), unopened)
        elif not self._drawn or one is not self._drawn[0] or changed & {"moved", "gap"}:
            self._follow_solution(one)
        self._back.disabled = not self.moved
        if changed == {"moved"}:
            return
        film, design = self.task == "film", self.design
        self.show_steps(self.preset != OWN)
        made_for, said = self._of_new_sample
        self.new_sample.show(said if made_for == self.settings(*_OF_THE_NOTE) else "")
        self.controls.reveal(**dict.fromkeys((*_OF_A_FILM, *_AROUND, "gap", "film_name"), film))
        self.newer.show(self.older_materials() if film else ())
        self._from_bench.visible, self._to_bench.visible = not film, one is not None and isinstance(one, optics.FilmFit)
        self._file.visible = bool(self.opening.files)
        about = design and f"The design: {design.name[:60] or 'unnamed'}, {style.counted(len(design.stack.layers))}."
        self._design.show("" if film else about or "Drop the coating's design file, with its measurements.")
        if self.preset == OWN:
            self._last_own = self.data, {name: getattr(self, name) for name in USUAL}
            names = "being opened" if unopened else ", ".join(dict.fromkeys(scan.name for scan in self.scans))
            self.label.show(f"Your data: {names[:110]}." if names else "Open or drop a file of T, R, or Ψ and Δ.")
        else:
            waits = " It is being fitted…" if one is None and not unopened else ""
            self.label.show(f"Simulated data, not a measurement. The truth: {EXAMPLES[self.preset].truth}.{waits}")
        if self.outdated:  # A fit stores its own settings, so that it knows them after a reload too.
            self.run.marker.expire()
        else:
            self.run.marker.record()

    def follow(self, changed: set[str]) -> None:
        if not changed or changed & {"preset", "data", "left_out"}:
            self._list_scans()
        if changed & {"substrate", "beneath"}:
            self._check_sample()

    def _check_sample(self) -> None:
        """Each box is read alone, so that a complaint stands beside the one that is at fault."""
        for name, without_the_other in ALONE.items():
            if self.task == "film" and getattr(self, name).strip() and not self.unopened:
                try:
                    bare_stack(self.asked() | without_the_other, self.known_materials())
                except optics.InputError as error:
                    self.controls.complain([name], str(error))
                    return
