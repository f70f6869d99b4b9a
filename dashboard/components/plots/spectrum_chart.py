"""The spectrum plot, and the curves that pages put on it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from bokeh import models
from bokeh.events import Tap

import optics
from dashboard.components import style
from dashboard.components.page import Page
from dashboard.components.plots.chart import Chart, Curve, Span, envelope, extent, extremes, joined_with_gaps
from dashboard.components.work.limits import JOB_SECONDS, announce_cost, runs_at_once
from dashboard.components.work.now_or_in_job import NowOrInJob
from optics import Note
from optics.for_pages import RESOLVING_CALLS, SYMBOLS, ResolvedSpectrum, join_notes, resolving_costs, spectrum_with_gaps

SCALES = {"Linear": "fraction", "%": "%", "dB": "dB", "OD": "OD"}
_NAMES = {"T": "Transmittance T", "R": "Reflectance R", "A": "Absorptance A"}
POWERS = tuple(_NAMES)
_AIMS = ("target", "wanted mean")
_FLOOR = 1e-15  # an exact zero would stretch a logarithmic axis without end
_CURVE_SECONDS = JOB_SECONDS / 10  # as one job may have to compute five angles and four pins
_TARGET_COST = 30e-6
_POINT_COST = 30e-9  # of cutting a curve down to what a screen can show
_TOO_SLOW = "This spectrum is too slow to compute. Use fewer different materials, or mixtures of fewer parts."


def quantity_label(quantity: str, scale: str = "fraction") -> str:
    if quantity in ("psi", "delta"):  # as a scan may hold
        return f"{SYMBOLS[quantity]} (°)"
    return _NAMES.get(quantity, quantity) + ("" if scale == "fraction" else f" ({scale})")


def in_scale(fractions: Any, scale: str) -> Any:
    values = np.asarray(fractions, dtype=float)
    if scale in ("fraction", "%"):
        return values * (100 if scale == "%" else 1)
    return optics.in_unit(np.where(values <= 0, _FLOOR, values), scale)


def affordable_points(stack: optics.Stack, most: int = 200_000) -> int:
    """The most wavelengths for one curve in a job."""
    return min(most, int(_CURVE_SECONDS / resolving_costs(stack)[1]))


@lru_cache(maxsize=16)
def cached_spectrum(
    stack: optics.Stack,
    span: Span,
    angle_deg: float = 0.0,
    light: str = "unpolarized",
    points: int = 801,
    most_points: int = 200_000,
) -> ResolvedSpectrum:
    """A spectrum with every peak and dip. It is NaN where a material has no data.

    It is kept, as a slider leaves most of a plot's curves as they were.
    """
    each_round, each_point = resolving_costs(stack)
    runs_at_once(RESOLVING_CALLS * each_round + points * each_point, _TOO_SLOW)
    announce_cost(2 * each_round)  # Where not even the fewest rounds can be afforded, none is begun.

    def meter(count: int) -> None:
        announce_cost(each_round + count * each_point)

    most = max(affordable_points(stack, most_points), points)
    return spectrum_with_gaps(stack, span, angle_deg, light, points, most, meter)


def spectrum_notes(spectrum: optics.Spectrum) -> str:
    """What to say under the plot of a spectrum that has gaps, or could not be resolved."""
    return join_notes(getattr(spectrum, "notes", ()))


def spectrum_curve(label: str, spectrum: optics.Spectrum, quantity: str, color: str, dash: str = "solid") -> Curve:
    return Curve(
        label, spectrum.wavelengths_nm, getattr(spectrum, quantity), color, dash, note=spectrum_notes(spectrum)
    )


def polarization_curves(
    spectrum: optics.Spectrum, quantity: str, lights: Iterable[str], name: str = "", **look: Any
) -> list[Curve]:
    """A curve for each polarisation of an unpolarised spectrum. With a `color` of its own, p is dashed."""
    lights, curves = list(lights), []
    for light in lights:
        label = ", ".join(filter(None, (name, style.POLARIZATION_NAMES[light] if len(lights) > 1 or not name else "")))
        values = getattr(spectrum if light == "unpolarized" else getattr(spectrum, light), quantity)
        dash = (
            {"s": "solid", "p": "dashed", "unpolarized": "dotted"}[light]
            if "color" in look and len(lights) > 1
            else "solid"
        )
        curve = Curve(
            label,
            spectrum.wavelengths_nm,
            values,
            style.POLARIZATION_COLORS[light],
            dash,
            note=spectrum_notes(spectrum),
        )
        curves.append(replace(curve, **look))
    return curves


def polarizations_of(merit: optics.Merit) -> list[str]:
    """The polarisations that a merit asks about."""
    return [
        light for light in style.POLARIZATION_COLORS if any(target.polarization == light for target in merit.targets)
    ]


def target_curves(targets: Iterable[Any], quantity: str = "T") -> list[Curve]:
    """The targets for T, R or A, as fractions. A wanted mean is dashed, as the spectrum need not lie on it."""
    own = [target for target in targets if target.is_on_spectrum and target.quantity == quantity]
    curves = point_target_curves(target for target in own if isinstance(target, optics.Target))
    if means := [target for target in own if isinstance(target, optics.MeanTarget)]:
        x = joined_with_gaps(mean.span_nm for mean in means)
        curves.append(
            Curve("wanted mean", x, joined_with_gaps([mean.value] * 2 for mean in means), style.TARGET, "dashed", 3)
        )
    return curves


def point_target_curves(targets: Iterable[optics.Target]) -> list[Curve]:
    """Ranges as one broken line, and lists of wavelengths as points. On the spectrum, the values are fractions."""
    lines, bands = list[np.ndarray](), list[np.ndarray]()
    for target in targets:
        announce_cost(_TARGET_COST + 2 * _POINT_COST * target.value.size)
        order = target.wavelengths_nm.argsort(kind="stable")
        values = target.fractions[order] if target.is_on_spectrum else target.sorted_points()[1]
        xy = np.array([target.wavelengths_nm[order], values])
        (bands if target.is_range else lines).append(xy[:, extremes(xy[0], xy[1])])
    x, y = (joined_with_gaps(band[axis] for band in bands) for axis in (0, 1))
    curves = [Curve("target", x, y, style.TARGET, width=5, alpha=0.65)] if bands else []
    if lines:
        x, y = np.hstack(lines)
        curves.append(Curve("target", x, y, style.TARGET, kind="points"))
    return curves


class SpectrumChart(Chart):
    """R, T or A against wavelength. Curves are given as fractions, whatever the scale."""

    def __init__(self, page: Page, title: str = "Spectrum", height: int = 300, basis: int = 600) -> None:
        super().__init__(title, "Wavelength (nm)", _NAMES["T"], height, basis)
        self._again: Callable[[], object] = lambda: None
        self._work = NowOrInJob(page, self.card)
        self._computed: tuple[object, list[Curve]] = (None, [])  # the last subject and view, and their curves
        self.on_zoom(lambda: page.dispatcher.run(self._retrace))

    def picker(self, action: Callable[[float], object]) -> models.Span:
        """Call `action` with the wavelength of each click. The line that is returned can mark it."""
        line = models.Span(dimension="height", line_color=style.TARGET, line_width=2, line_dash="dashed")
        self.figure.add_layout(line)
        self.figure.on_event(Tap, lambda event: None if event.x is None else action(event.x))
        return line

    def trace(
        self,
        curves: Callable[[Span], Iterable[Curve]],
        whole: Span,
        quantity: str = "T",
        scale: str = "fraction",
        zoom: bool = False,
        passing: bool = False,
        subject: object = None,
    ) -> None:
        """Draw what `curves` gives for the wavelengths in view. It is kept, so it must not read a page's settings.

        Curves that cost too much are computed in a job, and the plot is greyed until they come. `passing` ones, such
        as a run's best so far, are skipped while the last are being computed. `subject` is all that the curves
        depend on, if they are not to be computed again while that stays the same.
        """
        if passing and self._work.running:
            return
        view = self.in_view(whole)

        asked = subject, view
        known = self._computed[1] if subject is not None and asked == self._computed[0] else None

        def compute() -> list[Curve]:
            if known is not None:
                return known
            found = list(curves(view))
            announce_cost(_POINT_COST * sum(np.size(curve.x) for curve in found))
            return [envelope(curve, view) for curve in found]

        def draw(found: list[Curve]) -> None:
            self._computed = asked, found
            self.draw(found, quantity, scale, zoom, whole)

        self._work.run(compute, draw, *([] if passing else [self]))
        self._again = lambda: self.trace(curves, whole, quantity, scale, zoom, subject=subject)

    def _retrace(self) -> None:
        try:
            self._again()
        except optics.InputError as error:
            self.note.show(Note("The curves cannot be drawn for this range. ", error))

    def draw(
        self,
        curves: Iterable[Curve],
        quantity: str = "T",
        scale: str = "fraction",
        zoom: bool = False,
        x: Span | None = None,
    ) -> None:
        """With `zoom`, the axis fits the curves and not the whole range from 0 to 1."""
        shown = [
            replace(c, y=in_scale(c.y, scale), top=None if c.top is None else in_scale(c.top, scale)) for c in curves
        ]
        if scale in ("dB", "OD"):
            step = -10 if scale == "dB" else 1
            deepest = max((np.nanmax(c.y / step, initial=0) for c in shown if c.label not in _AIMS), default=0)
            far = step * max(math.ceil(deepest), 1)
            span = (min(far, -0.03 * far), max(far, -0.03 * far))
        else:
            span = (-3, 103) if scale == "%" else (-0.03, 1.03)
        self.label("Wavelength (nm)", quantity_label(quantity, scale))
        self.show(shown, x or extent((c.x for c in shown if c.kind == "line"), margin=0), None if zoom else span)
