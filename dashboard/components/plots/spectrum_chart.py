"""The plot of R, T or A against wavelength, and the functions that make its curves.

A spectrum is not computed on a fixed grid, which could miss a narrow peak. `cached_spectrum` adds wavelengths until
every peak and dip is resolved, and `SpectrumChart.trace` does that again for the range in view after each zoom. All
curves are given as fractions from 0 to 1, and the chart converts them to the user's scale: per cent, dB or OD.
"""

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
_QUANTITY_NAMES = {"T": "Transmittance T", "R": "Reflectance R", "A": "Absorptance A"}
POWERS = tuple(_QUANTITY_NAMES)
_TARGET_LABELS = ("target", "wanted mean")
_FLOOR = 1e-15  # This replaces an exact zero, which would stretch a logarithmic axis without end.
_CURVE_SECONDS = JOB_SECONDS / 10  # One job may have to compute five angles and four pinned curves.
# These are estimated costs in seconds: of drawing one target, and of one point when a curve is reduced for the screen.
_TARGET_COST = 30e-6
_POINT_COST = 30e-9
_TOO_SLOW = "This spectrum is too slow to compute. Use fewer different materials, or mixtures of fewer parts."


def quantity_label(quantity: str, scale: str = "fraction") -> str:
    if quantity in ("psi", "delta"):  # A measured scan can also hold the angles of ellipsometry.
        return f"{SYMBOLS[quantity]} (°)"
    return _QUANTITY_NAMES.get(quantity, quantity) + ("" if scale == "fraction" else f" ({scale})")


def in_scale(fractions: Any, scale: str) -> Any:
    """Convert fractions to one of the `SCALES`."""
    values = np.asarray(fractions, dtype=float)
    if scale in ("fraction", "%"):
        return values * (100 if scale == "%" else 1)
    return optics.in_unit(np.where(values <= 0, _FLOOR, values), scale)


def affordable_points(stack: optics.Stack, most: int = 200_000) -> int:
    """Return how many wavelengths one curve of this stack may have, so that its job ends in time."""
    return min(most, int(_CURVE_SECONDS / resolving_costs(stack)[1]))


@lru_cache(maxsize=16)
def cached_spectrum(
    stack: optics.Stack,
    span: Span,
    angle_deg: float = 0.0,
    polarization: str = "unpolarized",
    points: int = 801,
    most_points: int = 200_000,
) -> ResolvedSpectrum:
    """Return a spectrum in which every peak and dip is resolved. It is NaN where a material has no data.

    The sampling starts with `points` wavelengths, and adds more in rounds. Each round announces its cost, so that a
    large spectrum moves to a job (see `NowOrInJob`). Results are cached, because a slider leaves most curves unchanged.
    """
    round_cost, point_cost = resolving_costs(stack)
    runs_at_once(RESOLVING_CALLS * round_cost + points * point_cost, _TOO_SLOW)
    announce_cost(2 * round_cost)  # If even the fewest rounds would need a job, no round is started here.

    def announce_round(count: int) -> None:
        announce_cost(round_cost + count * point_cost)

    most = max(affordable_points(stack, most_points), points)
    return spectrum_with_gaps(stack, span, angle_deg, polarization, points, most, announce_round)


def spectrum_notes(spectrum: optics.Spectrum) -> str:
    """Return what is said below the plot if the spectrum has gaps, or could not be fully resolved."""
    return join_notes(getattr(spectrum, "notes", ()))


def spectrum_curve(label: str, spectrum: optics.Spectrum, quantity: str, color: str, dash: str = "solid") -> Curve:
    return Curve(
        label, spectrum.wavelengths_nm, getattr(spectrum, quantity), color, dash, note=spectrum_notes(spectrum)
    )


def polarization_curves(
    spectrum: optics.Spectrum, quantity: str, polarizations: Iterable[str], name: str = "", **look: Any
) -> list[Curve]:
    """Return a curve for each of these polarisations, from an unpolarised spectrum. `look` sets fields of `Curve`.

    Each polarisation has its usual colour. If `look` gives them all one `color`, they differ in their dashes instead.
    """
    polarizations, curves = list(polarizations), []
    are_several = len(polarizations) > 1
    dashes = {"p": "dashed", "unpolarized": "dotted"} if are_several and "color" in look else {}
    for polarization in polarizations:
        suffix = style.POLARIZATION_NAMES[polarization] if are_several or not name else ""
        label = ", ".join(filter(None, (name, suffix)))
        values = getattr(spectrum if polarization == "unpolarized" else getattr(spectrum, polarization), quantity)
        color, dash = style.POLARIZATION_COLORS[polarization], dashes.get(polarization, "solid")
        curve = Curve(label, spectrum.wavelengths_nm, values, color, dash, note=spectrum_notes(spectrum))
        curves.append(replace(curve, **look))
    return curves


def polarizations_of(merit: optics.Merit) -> list[str]:
    """Return the polarisations for which the merit has targets, in the order s, p, unpolarised."""
    used = {target.polarization for target in merit.targets}
    return [polarization for polarization in style.POLARIZATION_COLORS if polarization in used]


def target_curves(targets: Iterable[Any], quantity: str = "T") -> list[Curve]:
    """Return curves for this quantity's targets. A wanted mean is dashed, since the spectrum need not lie on it."""
    relevant = [target for target in targets if target.is_on_spectrum and target.quantity == quantity]
    curves = point_target_curves(target for target in relevant if isinstance(target, optics.Target))
    means = [target for target in relevant if isinstance(target, optics.MeanTarget)]
    if means:
        x = joined_with_gaps(mean.span_nm for mean in means)
        curves.append(
            Curve("wanted mean", x, joined_with_gaps([mean.value] * 2 for mean in means), style.TARGET, "dashed", 3)
        )
    return curves


def point_target_curves(targets: Iterable[optics.Target]) -> list[Curve]:
    """Return one broken line for all targets on ranges, and one set of points for those on single wavelengths.

    Targets on R, T and A are given as fractions. Any other quantity is in its own unit.
    """
    points, bands = list[np.ndarray](), list[np.ndarray]()
    for target in targets:
        announce_cost(_TARGET_COST + 2 * _POINT_COST * target.value.size)
        order = target.wavelengths_nm.argsort(kind="stable")
        values = target.fractions[order] if target.is_on_spectrum else target.sorted_points()[1]
        xy = np.array([target.wavelengths_nm[order], values])
        group = bands if target.is_range else points
        group.append(xy[:, extremes(xy[0], xy[1])])
    x, y = (joined_with_gaps(band[axis] for band in bands) for axis in (0, 1))
    curves = [Curve("target", x, y, style.TARGET, width=5, alpha=0.65)] if bands else []
    if points:
        x, y = np.hstack(points)
        curves.append(Curve("target", x, y, style.TARGET, kind="points"))
    return curves


class SpectrumChart(Chart):
    """A chart of R, T or A against wavelength, which computes its curves again after a zoom."""

    def __init__(self, page: Page, title: str = "Spectrum", height: int = 300, basis: int = 600) -> None:
        super().__init__(title, "Wavelength (nm)", _QUANTITY_NAMES["T"], height, basis)
        self._again: Callable[[], object] = lambda: None  # It repeats the last `trace`, and is called after a zoom.
        self._work = NowOrInJob(page, self.card)
        self._computed: tuple[object, list[Curve]] = (None, [])  # This is the last request, with its curves.
        self.on_zoom(lambda: page.dispatcher.run(self._retrace))

    def picker(self, action: Callable[[float], object]) -> models.Span:
        """Call `action` with the wavelength of each click. Return a vertical line with which the page can mark it."""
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
        """Draw the curves that the function `curves` returns for the wavelengths in view, out of the range `whole`.

        That function is called again after a zoom, and may be sent to another process. So it must not refer to the
        page. Slow curves are computed in a job, and the plot is greyed until they arrive.

        `passing` marks curves that will soon be replaced, such as a run's best design so far. They are skipped while
        a job is busy. `subject` may hold everything on which the curves depend: they are then not computed again as
        long as it stays the same. The other arguments are those of `draw`.
        """
        if passing and self._work.running:
            return
        view = self.in_view(whole)
        request, (last_request, last_curves) = (subject, view), self._computed
        cached = last_curves if subject is not None and request == last_request else None

        def compute() -> list[Curve]:
            if cached is not None:
                return cached
            full_curves = list(curves(view))
            announce_cost(_POINT_COST * sum(np.size(curve.x) for curve in full_curves))
            return [envelope(curve, view) for curve in full_curves]

        def draw_computed(computed: list[Curve]) -> None:
            self._computed = request, computed
            self.draw(computed, quantity, scale, zoom, whole)

        greyed_parts = [] if passing else [self]
        self._work.run(compute, draw_computed, *greyed_parts)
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
        """Draw curves of fractions in this `scale`. With `zoom`, the y axis fits the curves, and is not 0 to 1."""
        shown = [
            replace(c, y=in_scale(c.y, scale), top=None if c.top is None else in_scale(c.top, scale)) for c in curves
        ]
        if scale in ("dB", "OD"):
            # The axis reaches from 0 to the next whole power of ten beyond the deepest curve, with a margin of 3 %.
            decade = -10 if scale == "dB" else 1
            depths = (np.nanmax(c.y / decade, initial=0) for c in shown if c.label not in _TARGET_LABELS)
            far_end = decade * max(math.ceil(max(depths, default=0)), 1)
            span = (min(far_end, -0.03 * far_end), max(far_end, -0.03 * far_end))
        else:
            span = (-3, 103) if scale == "%" else (-0.03, 1.03)
        self.label("Wavelength (nm)", quantity_label(quantity, scale))
        self.show(shown, x or extent((c.x for c in shown if c.kind == "line"), margin=0), None if zoom else span)
