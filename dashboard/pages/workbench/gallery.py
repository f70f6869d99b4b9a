"""New: a start with its targets, from a few numbers."""

import contextlib
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import param
from param.parameterized import batch_call_watchers

import optics
from dashboard.components import style
from dashboard.components.inputs.controls import Controls, options
from dashboard.components.inputs.units import Axis
from dashboard.components.plots.stack_picture import StackPicture
from dashboard.components.wording import for_page
from dashboard.pages.workbench.bench import Bench, Tool
from dashboard.pages.workbench.default_view import default_view
from dashboard.pages.workbench.gallery_forms import KINDS, MEDIA, Kind


def _in_pairs(boxes: list[Any]) -> list[Any]:
    return [style.row(*boxes[at : at + 2], gap=6, margin=(5, 10)) for at in range(0, len(boxes), 2)]


class Form:
    """The boxes of one kind. They are no part of the page's state: the design that they make is."""

    def __init__(self, kind: Kind) -> None:
        self.kind = kind
        parameters: dict[str, Any] = {
            name: options(each.label, each.choices) if each.choices else param.String(each.default, label=each.label)
            for name, each in kind.questions.items()
        }
        self.answers = type("Answers", (param.Parameterized,), parameters)()
        self.controls = Controls(self.answers)
        look: dict[str, Any] = {"sizing_mode": "fixed", "width": 134, "margin": 0}
        self.boxes = [self.controls(name, **look)[0] for name in kind.questions]
        for box, question in zip(self.boxes, kind.questions.values(), strict=True):
            if not question.default:
                box.placeholder = "automatic"
        self.axis = Axis()  # of the numbers in the boxes
        self._exact: dict[str, tuple[str, Any]] | None = None  # texts written here, with their values before rounding

    def _text(self, name: str) -> str:
        return str(getattr(self.answers, name)).strip()

    def _centre_nm(self) -> float:
        name = next(name for name, question in self.kind.questions.items() if question.spectral == "wavelength")
        return float(self._in_nm(name))

    def _in_nm(self, name: str) -> Any:
        question, text = self.kind.questions[name], self._text(name)
        label, (written, value) = self.axis.label(question.label), (self._exact or {}).get(name, ("", 0.0))
        # So many cm⁻¹ or eV are another width in nm once the centre has moved.
        if (
            text
            and text == written
            and (question.spectral != "width" or self.axis.width(value, self._centre_nm()) == text)
        ):
            return value
        if question.spectral == "wavelength":
            return self.axis.read_one(text, label).value
        if question.spectral == "width":
            return self.axis.read_width(text, label, self._centre_nm())
        typed = self.axis.read(text, label)[0]
        if len(typed.nm) > 1 and not typed.is_range:
            raise optics.InputError(f"{label} takes one range, such as 420-680 nm, or one wavelength.")
        return min(typed.nm), max(typed.nm)

    def _written(self, name: str, axis: Axis) -> tuple[str, Any]:
        """A box's text on another axis, and its value in nm."""
        kind, value = self.kind.questions[name].spectral, self._in_nm(name)
        if np.min(value) <= 0:
            raise optics.InputError("A wavelength or a width must be above 0.")
        if kind == "band":
            return "-".join(dict.fromkeys(f"{end:.7g}" for end in axis.ends(value))), value
        return axis.width(value, self._centre_nm()) if kind == "width" else axis.number(value), value

    def set_axis(self, axis: Axis) -> None:
        """The labels and the numbers change their unit together, so each box means what it meant."""
        if axis == self.axis and self._exact is not None:
            return
        exact = {}
        for box, (name, question) in zip(self.boxes, self.kind.questions.items(), strict=True):
            if question.spectral:
                box.label = axis.label(question.label)
                with contextlib.suppress(optics.InputError):  # The text stays, and Create says what is wrong with it.
                    exact[name] = self._written(name, axis)
        self.axis, self._exact = axis, exact
        self.answers.param.update({name: text for name, (text, _) in exact.items()})

    def arguments(self, bench: Bench) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for box, (name, question) in zip(self.boxes, self.kind.questions.items(), strict=True):
            if text := self._text(name):
                value = question.read(bench, text, box.label) if question.read else self._in_nm(name)
                found |= zip(question.arguments, value if len(question.arguments) > 1 else [value], strict=True)
            elif question.default:
                raise optics.InputError(f"{box.label} is empty. Type a value, such as {question.default}.")
        return found

    @property
    def has_percent(self) -> bool:
        """Whether a limit is given in per cent."""
        return any(self._text(name) and "(%)" in question.label for name, question in self.kind.questions.items())


class Choice(param.Parameterized):
    kind = options("Kind", {name: name for name in KINDS})


class New(Tool):
    title = "New"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.choice, self.job = Choice(), bench.job()
        self._forms: dict[str, Form] = {}
        self._about, self._boxes, self._media = style.Message("source", (4, 10)), style.column(), style.column()
        self.controls = [
            Controls(self.choice)("kind", kind="buttons")[0],
            self._boxes,
            style.buttons(bench.button("Create", self.create, "new", main=True)),
            bench.controls.message("new"),
            style.column(self.job, margin=(0, 10)),
            self._media,
            self._about,
        ]
        self.picture = StackPicture()
        self.body = [style.row(self.picture)]
        self.choice.param.watch(lambda _: bench.attempt(self._ask), "kind")
        self._ask()

    @property
    def form(self) -> Form:
        if (name := self.choice.kind) not in self._forms:
            self._forms[name] = Form(KINDS[name])
        return self._forms[name]

    def _ask(self) -> None:
        self.form.set_axis(self.bench.terms.axis)
        self._about.show(f"{self.form.kind.about} What you leave empty is chosen for you.")
        self.job.drop()
        boxes = self.form.boxes
        self._boxes[:], self._media[:] = _in_pairs(boxes[: -len(MEDIA)]), _in_pairs(boxes[-len(MEDIA) :])

    def create(self) -> None:
        make = partial(self.form.kind.make, **self.form.arguments(self.bench))
        self.job.start(lambda context: context.run_in_worker(make), partial(self._take, self.form.has_percent))

    def _take(self, in_percent: bool, start: optics.gallery.Start) -> str:
        bench = self.bench
        name, *notes = (for_page(text, bench.terms.axis) for text in (start.name, *start.notes))
        # The user's own materials and measurements are no part of what is being replaced.
        design = replace(start.design, name=name, materials=bench.design.materials, scans=bench.design.scans)
        view = default_view(design) | {"scale": "zoom", "automatic_name": name}  # OD would hide a pass band's shape
        with batch_call_watchers(bench):
            bench.change(design, view)
            bench.percent = bench.percent or in_percent
        bench.remark.show(" ".join([f"{name}.", *notes]))
        return ""

    def show(self, changed: set[str]) -> None:
        self.form.set_axis(self.bench.terms.axis)
        if not changed or "design" in changed:
            self.picture.draw(self.bench.design.stack, self.bench.design.reference_nm)
