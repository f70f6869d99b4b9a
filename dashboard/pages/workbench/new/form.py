"""The boxes for one kind of new coating, and the reading of their answers.

Wavelengths, bands and widths are typed in the unit of the plot's axis. When that unit changes, the form rewrites their
labels and their numbers, so that each box still means what it meant.
"""

import contextlib
from typing import Any, NamedTuple

import numpy as np
import param

import optics
from dashboard.components.inputs.controls import Controls, options
from dashboard.components.inputs.units import Axis
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.new.questions import CoatingKind
from dashboard.pages.workbench.tool import HALF_WIDTH


class _ConvertedAnswer(NamedTuple):
    """A rounded text that the form has written into a box, with the exact value in nm that it stands for."""

    text: str
    nm: Any


class NewCoatingForm:
    """The boxes of one kind. Their answers are no part of the page's state; only the design that they make is."""

    def __init__(self, kind: CoatingKind) -> None:
        self.kind = kind
        parameters: dict[str, Any] = {
            name: options(each.label, each.choices) if each.choices else param.String(each.default, label=each.label)
            for name, each in kind.questions.items()
        }
        # `Controls` makes its boxes for parameters, so the answers need a class with a parameter for each question.
        self.answers = type("Answers", (param.Parameterized,), parameters)()
        self.controls = Controls(self.answers)
        self.boxes = {name: self.controls(name, **HALF_WIDTH)[0] for name in kind.questions}
        for name, question in kind.questions.items():
            if not question.default:
                self.boxes[name].placeholder = "automatic"
        self.axis = Axis()
        self._converted: dict[str, _ConvertedAnswer] | None = None  # It is None until the axis is first set.

    def _text(self, name: str) -> str:
        return str(getattr(self.answers, name)).strip()

    def _centre_nm(self) -> float:
        name = next(name for name, question in self.kind.questions.items() if question.holds == "wavelength")
        return float(self._answer_in_nm(name))

    def _answer_in_nm(self, name: str) -> Any:
        """Read a wavelength, a width, or the two ends of a band."""
        question, text, axis = self.kind.questions[name], self._text(name), self.axis
        label, converted = axis.label(question.label), (self._converted or {}).get(name)
        # A text that the user has not touched keeps its exact value, so that changes of the unit add no rounding. But a
        # width in cm⁻¹ or eV is another width in nm once the centre has moved.
        if converted and converted.text == text:
            centre_has_moved = question.holds == "width" and axis.width(converted.nm, self._centre_nm()) != text
            if not centre_has_moved:
                return converted.nm
        if question.holds == "wavelength":
            return axis.read_one(text, label).value
        if question.holds == "width":
            return axis.read_width(text, label, self._centre_nm())
        typed = axis.read(text, label)[0]
        if len(typed.nm) > 1 and not typed.is_range:
            raise optics.InputError(f"{label} takes one range, such as 420-680 nm, or one wavelength.")
        return min(typed.nm), max(typed.nm)

    def _convert(self, name: str, axis: Axis) -> _ConvertedAnswer:
        """Write an answer in the unit of another axis."""
        holds, nm = self.kind.questions[name].holds, self._answer_in_nm(name)
        if np.min(nm) <= 0:
            raise optics.InputError("A wavelength or a width must be above 0.")
        if holds == "band":
            return _ConvertedAnswer("-".join(dict.fromkeys(f"{end:.7g}" for end in axis.ends(nm))), nm)
        return _ConvertedAnswer(axis.width(nm, self._centre_nm()) if holds == "width" else axis.number(nm), nm)

    def set_axis(self, axis: Axis) -> None:
        """Change the labels and the numbers to the unit of this axis."""
        if axis == self.axis and self._converted is not None:
            return
        converted = {}
        for name, question in self.kind.questions.items():
            if question.follows_axis:
                self.boxes[name].label = axis.label(question.label)
                with contextlib.suppress(optics.InputError):  # The text stays, and Create says what is wrong with it.
                    converted[name] = self._convert(name, axis)
        self.axis, self._converted = axis, converted
        self.answers.param.update({name: answer.text for name, answer in converted.items()})

    def arguments(self, bench: Bench) -> dict[str, Any]:
        """Return the answers as the keyword arguments of the kind's function. An empty box gives none."""
        arguments: dict[str, Any] = {}
        for name, question in self.kind.questions.items():
            text, label = self._text(name), self.boxes[name].label
            if not text:
                if question.default:
                    raise optics.InputError(f"{label} is empty. Type a value, such as {question.default}.")
                continue
            if question.parse:
                value = question.parse(text, label)
            else:
                value = bench.material(text) if question.holds == "material" else self._answer_in_nm(name)
            arguments |= zip(question.arguments, value if len(question.arguments) > 1 else [value], strict=True)
        return arguments

    @property
    def has_percent(self) -> bool:
        """Whether a limit is given in per cent."""
        return any(self._text(name) and "(%)" in question.label for name, question in self.kind.questions.items())
