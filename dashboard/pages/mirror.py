"""The quarter-wave mirror."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import param

import optics
from dashboard.components import style
from dashboard.components.chart import Curve, Span
from dashboard.components.controls import heading, number_rows, options, slider
from dashboard.components.heatmap import Heatmap
from dashboard.components.page import Page
from dashboard.components.spectrum_chart import SCALES, SpectrumChart, light_curves, quantity_label, resolved, scaled
from dashboard.components.stack_picture import StackPicture
from dashboard.components.tables import Facts

_MIRROR = ("angle_deg", "high", "low", "substrate", "layers", "centre_nm")
_MOST_PINS = 4


@lru_cache(maxsize=32)
def _stack(high: float, low: float, substrate: float, layers: int, centre_nm: float) -> optics.Stack:
    return optics.quarter_wave_stack(high, low, layers, centre_nm, substrate=substrate)


class MirrorPage(Page):
    key, tab = "mirror", "Mirror"
    question = "How do clear layers make a mirror?"
    intro = (
        "Quarterwave is a lab for optical coatings, and this is the place to begin. Each layer is a quarter wave "
        "thick, so all the faint reflections add in phase. Add layers to raise the peak, part the indices to widen "
        "the band, and tilt the light to split s from p."
    )
    formulas = r"""
A layer of index $$n$$ and thickness $$d$$ has the phase $$\delta = 2\pi n d \cos\theta/\lambda$$ and the admittance
$$\eta = n\cos\theta$$ for s light, or $$n/\cos\theta$$ for p. A quarter wave turns the admittance $$Y$$ below it into
$$\eta^2/Y$$, and at the surface $$R = \left(\frac{\eta_0 - Y}{\eta_0 + Y}\right)^2$$.

The stop band of an endless stack spans
$$\frac{\lambda_c}{\lambda} = 1 \pm \frac{2}{\pi}\arcsin\frac{\eta_H - \eta_L}{\eta_H + \eta_L}$$. The computed width is
taken at half the peak, and tends to this as layers are added. At an angle the layers are no longer exact quarter
waves, so the closed forms are only near.
"""

    angle_deg = slider("Angle (°)", 30.0, 0, 90, 1)
    high = slider("High index nH", 2.3, 1.2, 4.5, 0.01)
    low = slider("Low index nL", 1.38, 1.2, 4.5, 0.01)
    substrate = slider("Substrate index", 1.52, 1.0, 4.5, 0.01)
    layers = slider("Layers", 11, 1, 101)
    centre_nm = slider("Centre wavelength (nm)", 550.0, 300, 2000, 5)
    quantity = options("Quantity", {"Reflectance": "R", "Transmittance": "T"})
    scale = options("Scale", SCALES)
    lights = param.ListSelector(list(style.LIGHTS), objects={name: key for key, name in style.LIGHT_NAMES.items()})
    pins = number_rows(len(_MIRROR), _MOST_PINS)

    def build(self) -> tuple[list[Any], list[Any]]:
        self.chart, self.picture = SpectrumChart(dispatcher=self.dispatcher), StackPicture()
        self.facts = Facts("Peak and stop band")
        self.map = Heatmap("Angle × wavelength", "Wavelength (nm)", "Angle (°)", 300)
        controls = [
            heading("Mirror"),
            *self.controls(*_MIRROR),
            heading("Show"),
            *self.controls("quantity", "lights", "scale", kind="buttons"),
            style.buttons(self.button("Pin this curve", self.pin), self.button("Clear pins", self.unpin)),
        ]
        return controls, [style.row(self.chart), style.row(self.picture, self.facts), style.row(self.map)]

    def stack(self) -> optics.Stack:
        return _stack(self.high, self.low, self.substrate, self.layers, self.centre_nm)

    def as_design(self) -> optics.Design:
        return optics.Design(self.stack(), name="Quarter-wave mirror", reference_nm=self.centre_nm)

    def pin(self) -> None:
        """Keep the present curves, to compare with the next."""
        self.pins = [*self.pins, [getattr(self, name) for name in _MIRROR]][-_MOST_PINS:]

    def unpin(self) -> None:
        self.pins = []

    def _wavelengths(self, points: int) -> np.ndarray:
        # The axis moves in steps, so that the band is seen to move along it.
        anchor = 550 * 1.5 ** round(np.log(self.centre_nm / 550) / np.log(1.5))
        return np.linspace(0.55 * anchor, 1.75 * anchor, points)

    def _pinned(self, pin: list[Any]) -> tuple[str, optics.Stack, float]:
        angle, high, low, substrate, layers, centre = pin
        if not 1 <= layers <= self.param.layers.bounds[1]:
            raise optics.InputError(f"A pinned mirror cannot have {layers} layers.")
        name = f"pinned: {layers} layers, {high:g}/{low:g}, {angle:g}°"
        return name, _stack(high, low, substrate, layers, centre), angle

    def refresh(self, changed: set[str]) -> None:
        stack, angle, quantity, lights = self.stack(), self.angle_deg, self.quantity, list(self.lights)
        pins = [self._pinned(pin) for pin in self.pins]

        def curves(span: Span) -> list[Curve]:
            found = light_curves(resolved(stack, span, angle), quantity, lights)
            for number, (name, pinned, its_angle) in enumerate(pins):
                spectrum = resolved(pinned, span, its_angle)
                own = light_curves(spectrum, quantity, lights, color=style.SERIES[-1 - number], width=1.5)
                found += [replace(curve, label=name if at == 0 else "") for at, curve in enumerate(own)]
            return found

        first, last = self._wavelengths(2)
        self.chart.trace(curves, (first, last), quantity, self.scale)

    def follow(self, changed: set[str]) -> None:
        stack = self.stack()
        if changed != {"angle_deg"}:
            self.picture.draw(stack, self.centre_nm)
            light = self.lights[0] if len(self.lights) == 1 else "unpolarized"
            wavelengths, angles = self._wavelengths(360), np.linspace(0, 89, 90)
            values = getattr(optics.spectrum(stack, wavelengths, angles, light), self.quantity)
            name = f"{quantity_label(self.quantity, self.scale)}, {style.LIGHT_NAMES[light]}"
            self.map.paint(wavelengths, angles, scaled(values, self.scale), name)
        self.map.overlay([Curve("the angle above", self._wavelengths(2), [self.angle_deg] * 2, style.TARGET, "dashed")])
        self._show_figures(stack)

    def _show_figures(self, stack: optics.Stack) -> None:
        try:
            s, p = (optics.mirror_figures(stack, self.angle_deg, light) for light in "sp")
        except optics.InputError as error:
            self.facts.show(["Figure"], [], str(error))
            return
        rows = [
            ("Peak R", s.peak, p.peak),
            ("Peak R, closed form", s.peak_closed_form, p.peak_closed_form),
            ("Width at half the peak (nm)", round(s.width_nm, 1), round(p.width_nm, 1)),
            ("Stop band, closed form (nm)", round(s.width_closed_form_nm, 1), round(p.width_closed_form_nm, 1)),
            ("Centre (nm)", round(s.centre_nm, 1), round(p.centre_nm, 1)),
        ]
        self.facts.show(["Figure", "s", "p"], rows)
