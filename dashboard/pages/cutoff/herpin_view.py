"""Two plots of the Cut-off page that explain the ripple in a filter's pass band.

A symmetric period, such as H/2 L H/2, acts like one layer with Herpin's equivalent index E. Many periods act like a
thick layer of the same index. Where E differs from the media on both sides, both faces of that layer reflect, and T
ripples. One plot shows E. The other shows T with its envelope, either for the design's own end layers or for ideal
matching layers.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import optics
from dashboard.components import style
from dashboard.components.plots.chart import Curve, Span
from dashboard.components.plots.explained_chart import ExplainedChart
from dashboard.components.plots.spectrum_chart import cached_spectrum, spectrum_curve
from dashboard.components.redraw import DrawIfChanged
from dashboard.components.wording import for_page
from optics import PeriodicCore, equivalent_layer, periodic_core, stop_bands
from optics.examples.bezhynaru import FilterExample
from optics.for_pages import counted

_POINTS = 300
MATCHED = "ideally matched"


class Match(NamedTuple):
    """The stack of the periods between two ideal matching layers, and the wavelength at which these match."""

    stack: optics.Stack
    wavelength_nm: float


def _find_periods(stacks: dict[str, optics.Stack]) -> tuple[PeriodicCore, bool]:
    """Find the periods of the last design, and tell whether they are its own.

    An optimised design may have no periods any more. Those of the design before the optimisation are then returned.
    """
    before = periodic_core(stacks["before"]) if "before" in stacks else None
    try:
        return periodic_core([*stacks.values()][-1], before), True
    except optics.InputError:
        if before is None:
            raise
        return before, False


def _stop_band(core: PeriodicCore, angle: float, polarization: str) -> Span:
    """Return the edges of the periods' stop band. The two half layers of a period count as one layer."""
    half, middle, _ = core.period.layers
    pair = core.period.replace(layers=[optics.Layer(half.material, 2 * half.thickness_nm), middle])
    return tuple(getattr(stop_bands(pair, angle), f"{polarization}_nm")[:, 0])


def _describe_end_layers(core: PeriodicCore, is_own: bool) -> str:
    if not is_own:
        return "The optimised layers no longer repeat, so E and the shading are those of the design before."
    sides = ((core.front, "air"), (core.back, "substrate"))
    added = [f"{counted(len(layers))} on the {side}'s side" for layers, side in sides if layers]
    if not added:
        return "This design is the periods alone: it has no matching layers."
    return f"The design adds {' and '.join(added)}."


def _describe_matching_layers(core: PeriodicCore, match_nm: float) -> str:
    outer, inner = (float(layer.material.index(match_nm).real) for layer in (*core.front, *core.back))
    warning = " No real film has such a low index." if min(outer, inner) < 1.2 else ""
    return f"Quarter waves of n = {outer:.2f} and {inner:.2f} match it at {match_nm:.0f} nm.{warning}"


class HerpinView:
    """The plots of the equivalent index and of the ripple. They are hidden for a band-pass filter."""

    def __init__(self) -> None:
        self.index = ExplainedChart("Equivalent index", "Wavelength (nm)", "Index E", 190)
        self.ripple = ExplainedChart("Ripple", "Wavelength (nm)", "Transmittance T", 190)
        self.row = style.row(self.index, self.ripple)
        self.draw = DrawIfChanged(self._draw)
        self.match: Match | None = None  # It is set while the ripple is drawn for ideal matching layers.

    def _draw(
        self,
        stacks: dict[str, optics.Stack],
        example: FilterExample,
        angle: float,
        polarization: str,
        ends: str,
        percent: int,
    ) -> None:
        """Draw both plots for the last of the `stacks`.

        If `ends` is "ideal", the end layers are replaced by quarter waves that match the periods at one wavelength.
        That wavelength lies `percent` beyond the edge of the stop band.
        """
        self.row.visible = example.kind != "band-pass"
        self.match = None
        if not self.row.visible:
            return
        name, stack = [*stacks.items()][-1]
        polarization = "p" if polarization == "p" else "s"  # Unpolarised light has no single E, so s is shown.
        colour = style.POLARIZATION_COLORS[polarization]
        self.ripple.label("Wavelength (nm)", f"T of {polarization} light" if angle else "Transmittance T")

        def line(label: str, design: optics.Stack, span: Span, colour: str) -> Curve:
            curve = spectrum_curve(label, cached_spectrum(design, span, angle, polarization, _POINTS), "T", colour)
            return replace(curve, width=1.5 if colour == style.START else 2.5)

        try:
            if angle == 90:
                raise optics.InputError("At 90° no light enters.")
            core, is_own = _find_periods(stacks)
        except optics.InputError as error:
            span = tuple(example.view_nm(2))
            self.index.show([], span, (0, 1))
            self.index.say(str(error))
            self.ripple.show([line(name, stack, span, colour)], span, (-0.03, 1.05))
            self.ripple.say("With no equivalent index, the ripple has no envelope.")
            return

        short_edge, long_edge = _stop_band(core, angle, polarization)
        if example.kind == "long-pass":
            span = (0.9 * long_edge, max(example.view_nm(2)[1], 1.6 * long_edge))
            match_nm = long_edge * (1 + percent / 100)
        else:
            span = (short_edge / 1.55, 1.1 * short_edge)
            match_nm = short_edge / (1 + percent / 100)
        # E and the envelope change fastest at the edges, so more points are put there.
        near_edges = np.outer([short_edge, long_edge], 1 + np.outer([-1, 1], np.geomspace(1e-6, 0.02, 12)))
        near_edges = near_edges[(near_edges > span[0]) & (near_edges < span[1])]
        wavelengths = np.union1d(np.linspace(*span, _POINTS), near_edges)

        shown_core, marks, caption = core, [], _describe_end_layers(core, is_own)
        if ends == "ideal":
            try:
                shown_core = core.matched(match_nm, angle, polarization)
                name, stack = MATCHED, shown_core.stack()
                self.match = Match(stack, match_nm)
                caption = _describe_matching_layers(shown_core, match_nm)
                marks = [Curve("", [match_nm], [1.0], style.TARGET, width=3, kind="points")]
            except optics.InputError as error:
                caption = f"{for_page(error.note)} These are the design's own ends."
        self._draw_index(core, wavelengths, span, angle, polarization)
        curves = [
            _shaded_band("", wavelengths, core.bare().envelope(wavelengths, angle, polarization), style.START),
            line("periods alone", core.bare().stack(), span, style.START),
        ]
        if is_own or self.match:
            curves.append(_shaded_band("", wavelengths, shown_core.envelope(wavelengths, angle, polarization), colour))
        self.ripple.show([*curves, line(name, stack, span, colour), *marks], span, (-0.03, 1.05))
        self.ripple.say(f"With any number of periods, T stays within the shading. {caption}")

    def _draw_index(
        self, core: PeriodicCore, wavelengths: np.ndarray, span: Span, angle: float, polarization: str
    ) -> None:
        """Plot the size of E with the indices of air and substrate. In the stop band, E is imaginary."""
        layer = equivalent_layer(core.period, wavelengths, angle, polarization)
        in_stop_band, size = np.abs(layer.phase.imag) > 1e-9, np.abs(layer.index)
        air, substrate = core.media(wavelengths[0], angle, polarization)[:, 0].real
        top = 1.25 * max(air, substrate, np.nanmedian(size[~in_stop_band]) * 1.5)
        bottom = np.where(in_stop_band, 0.0, np.nan)
        curves = [
            Curve(
                "E",
                wavelengths,
                np.where(in_stop_band, np.nan, size),
                style.POLARIZATION_COLORS[polarization],
                width=2.5,
            ),
            Curve(
                "E is imaginary",
                wavelengths,
                np.where(in_stop_band, size, np.nan),
                style.POLARIZATION_COLORS[polarization],
                "dotted",
            ),
            Curve("air", span, [air] * 2, style.SERIES[4], "dashed", 1.5),
            Curve("substrate", span, [substrate] * 2, style.SERIES[5], "dashed", 1.5),
            _shaded_band("stop band", wavelengths, np.array([bottom, bottom + top]), style.START),
        ]
        self.index.label("Wavelength (nm)", f"Admittance E, {polarization} light" if angle else "Index E")
        self.index.show(curves, span, (0, top))
        outer, middle = core.period.indices(wavelengths[0]).real[:2]
        self.index.say(
            f"The {core.repeats} periods {'H/2 L H/2' if outer > middle else 'L/2 H L/2'} act as one layer of index E. "
            "Where it is far from both air and substrate, both its faces reflect, and T ripples."
        )


def _shaded_band(label: str, x: np.ndarray, bounds: np.ndarray, colour: str) -> Curve:
    """Shade the area between the two rows of `bounds`. NaN becomes 0, because a gap would break the outline."""
    low, high = np.nan_to_num(bounds)
    return Curve(label, x, low, colour, kind="band", top=high)
