"""The spectrum plot, and the curves that pages put on it."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

import optics
from dashboard.components import style
from dashboard.components.chart import Chart, Curve, Span, extent, joined

SCALES = {"Linear": "fraction", "%": "%", "dB": "dB", "OD": "OD"}
_NAMES = {"T": "Transmittance T", "R": "Reflectance R", "A": "Absorptance A"}
_FLOOR = 1e-15  # an exact zero would stretch a logarithmic axis without end


def quantity_label(quantity: str, scale: str = "fraction") -> str:
    return _NAMES[quantity] + ("" if scale == "fraction" else f" ({scale})")


def scaled(fractions: Any, scale: str) -> Any:
    values = np.asarray(fractions, dtype=float)
    if scale in ("fraction", "%"):
        return values * (100 if scale == "%" else 1)
    return optics.in_unit(np.where(values <= 0, _FLOOR, values), scale)


def thinned(values: np.ndarray) -> np.ndarray:
    """No more points than a screen can show, with both ends."""
    return values if values.size <= 4000 else values[np.linspace(0, values.size - 1, 4000).astype(int)]


def light_curves(
    spectrum: optics.Spectrum, quantity: str, lights: Iterable[str], name: str = "", **look: Any
) -> list[Curve]:
    """A curve for each polarisation of an unpolarised spectrum. With a `color` of its own, p is dashed."""
    lights, curves = list(lights), []
    for light in lights:
        label = ", ".join(filter(None, (name, style.LIGHT_NAMES[light] if len(lights) > 1 or not name else "")))
        values = getattr(spectrum if light == "unpolarized" else getattr(spectrum, light), quantity)
        dash = (
            {"s": "solid", "p": "dashed", "unpolarized": "dotted"}[light]
            if "color" in look and len(lights) > 1
            else "solid"
        )
        curves.append(replace(Curve(label, spectrum.wavelengths_nm, values, style.LIGHTS[light], dash), **look))
    return curves


def lights_of(merit: optics.Merit) -> list[str]:
    """The polarisations that a merit asks about."""
    return [light for light in style.LIGHTS if any(target.polarization == light for target in merit.targets)]


def target_curves(targets: Iterable[optics.Target], quantity: str = "T") -> list[Curve]:
    """The targets for one quantity, as one broken line, and as points where a target has one wavelength."""
    own = [target for target in targets if target.quantity == quantity]
    x, y = joined(thinned(t.wavelengths_nm) for t in own), joined(thinned(t.fractions) for t in own)
    single = np.array([(t.wavelengths_nm[0], t.fractions[0]) for t in own if t.value.size == 1])
    points = [Curve("target", single[:, 0], single[:, 1], style.TARGET, kind="points")] if single.size else []
    return [*points, Curve("target", x, y, style.TARGET, width=5, alpha=0.65)] if own else []


class SpectrumChart(Chart):
    """R, T or A against wavelength. Curves are given as fractions, whatever the scale."""

    def __init__(self, title: str = "Spectrum", height: int = 300, basis: int = 600) -> None:
        super().__init__(title, "Wavelength (nm)", _NAMES["T"], height, basis)

    def draw(
        self,
        curves: Iterable[Curve],
        quantity: str = "T",
        scale: str = "fraction",
        zoom: bool = False,
        x: Span | None = None,
    ) -> None:
        """With `zoom`, the axis fits the curves and not the whole range from 0 to 1."""
        shown = [replace(c, y=scaled(c.y, scale), top=None if c.top is None else scaled(c.top, scale)) for c in curves]
        if scale in ("dB", "OD"):
            step = -10 if scale == "dB" else 1
            deepest = max((np.nanmax(c.y / step, initial=0) for c in shown if c.label != "target"), default=0)
            far = step * max(math.ceil(deepest), 1)
            span = (min(far, -0.03 * far), max(far, -0.03 * far))
        else:
            span = (-3, 103) if scale == "%" else (-0.03, 1.03)
        self.label("Wavelength (nm)", quantity_label(quantity, scale))
        self.show(shown, x or extent((c.x for c in shown if c.kind == "line"), margin=0), None if zoom else span)
