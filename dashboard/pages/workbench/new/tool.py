"""The New tool: the user chooses a kind of coating and fills in its form, and Create replaces the design."""

from dataclasses import replace
from functools import partial
from typing import Any

import param
from param.parameterized import batch_call_watchers

import optics
from dashboard.components import style
from dashboard.components.inputs.controls import Controls, options
from dashboard.components.plots.stack_picture import StackPicture
from dashboard.components.wording import for_page
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.default_view import default_view
from dashboard.pages.workbench.new.form import NewCoatingForm
from dashboard.pages.workbench.new.questions import COATING_KINDS, MATERIAL_QUESTIONS
from dashboard.pages.workbench.tool import Tool, needs_update


def _rows_of_two(boxes: list[Any]) -> list[Any]:
    return [style.row(*boxes[start : start + 2], gap=6, margin=(5, 10)) for start in range(0, len(boxes), 2)]


class _KindChoice(param.Parameterized):
    kind = options("Kind", {name: name for name in COATING_KINDS})


class NewTool(Tool):
    title = "New"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.choice, self.picture = _KindChoice(), StackPicture()
        # A later edit or optimisation stops Create, whose result would otherwise replace that work.
        self.job = bench.job(settings=lambda: (bench.design, bench.run.running))
        self._forms: dict[str, NewCoatingForm] = {}
        # The boxes for materials are seldom filled in, so they stand below the button.
        self._main_boxes, self._material_boxes = style.column(), style.column()
        self._description = style.Message("source", (4, 10))
        self.controls = [
            Controls(self.choice)("kind", kind="buttons")[0],
            self._main_boxes,
            style.buttons(bench.button("Create", self.create, "new", main=True)),
            bench.controls.message("new"),
            style.column(self.job, margin=(0, 10)),
            self._material_boxes,
            self._description,
        ]
        self.body = [style.row(self.picture)]
        self.choice.param.watch(lambda _: bench.attempt(self._show_form), "kind")
        self._show_form()

    @property
    def form(self) -> NewCoatingForm:
        """The form of the chosen kind. Each form is made when it is first needed, and then keeps its answers."""
        if self.choice.kind not in self._forms:
            self._forms[self.choice.kind] = NewCoatingForm(COATING_KINDS[self.choice.kind])
        return self._forms[self.choice.kind]

    def _show_form(self) -> None:
        boxes = self.form.boxes
        self.form.set_axis(self.bench.display_units.axis)
        self._description.show(f"{self.form.kind.description} What you leave empty is chosen for you.")
        self.job.drop()
        self._main_boxes[:] = _rows_of_two([box for name, box in boxes.items() if name not in MATERIAL_QUESTIONS])
        self._material_boxes[:] = _rows_of_two([boxes[name] for name in MATERIAL_QUESTIONS])

    def show(self, changed: set[str]) -> None:
        self.form.set_axis(self.bench.display_units.axis)
        if needs_update(changed, "design"):
            self.picture.draw(self.bench.design.stack, self.bench.design.reference_nm)

    def create(self) -> None:
        make = partial(self.form.kind.make, **self.form.arguments(self.bench))
        self.bench.end_run()  # The result of an earlier run would count as a later edit.
        self.job.start(lambda context: context.run_in_worker(make), partial(self._use_start, self.form.has_percent))

    def _use_start(self, in_percent: bool, start: optics.gallery.Start) -> str:
        """Replace the design by a new one. The user's own materials and measured scans stay."""
        bench = self.bench
        name, *notes = (for_page(text, bench.display_units.axis) for text in (start.name, *start.notes))
        design = replace(start.design, name=name, materials=bench.design.materials, scans=bench.design.scans)
        # A filter's targets would choose the scale of OD, which hides the shape of its pass band.
        view = default_view(design) | {"scale": "zoom", "automatic_name": name}
        with batch_call_watchers(bench):
            bench.change(design, view)
            bench.percent = bench.percent or in_percent
        bench.remark.show(" ".join([f"{name}.", *notes]))
        return ""
