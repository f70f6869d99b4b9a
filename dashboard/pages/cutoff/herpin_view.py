"""The equivalent index of a filter's periods, beside the ripple that it causes."""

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

_POINTS = 300
MATCHED = "ideally matched"


class Match(NamedTuple):
    """The periods between ideal matching layers, and the wavelength at which they match."""

    stack: optics.Stack
    wavelength_nm: float


def _core(stacks: dict[str, optics.Stack]) -> tuple[PeriodicCore, bool]:
    """The periods of the last design, or else of the design before it; and whether they are its own."""
    before = periodic_core(stacks["before"]) if "before" in stacks else None
    try:
        return periodic_core([*stacks.values()][-1], before), True
    except optics.InputError:
        if before is None:
            raise
        return before, False


class HerpinView:
    def __init__(self) -> None:
        self.index = ExplainedChart("Equivalent index", "Wavelength (nm)", "Index E", 190)
        self.ripple = ExplainedChart("Ripple", "Wavelength (nm)", "Transmittance T", 190)
        self.row = style.row(self.index, self.ripple)
        self.draw = DrawIfChanged(self._draw)
        self.match: Match | None = None  # if the ripple is drawn for ideal ends

    def _draw(
        self, stacks: dict[str, optics.Stack], example: FilterExample, angle: float, light: str, ends: str, percent: int
    ) -> None:
        """Of the last of `stacks`. With `ends` "ideal", quarter waves match it `percent` beyond the edge."""
        self.row.visible = example.kind != "band-pass"
        self.match, (name, stack) = None, [*stacks.items()][-1]
        if not self.row.visible:
            return
        light = "p" if light == "p" else "s"  # each light has an E of its own
        self.ripple.label("Wavelength (nm)", f"T of {light} light" if angle else "Transmittance T")

        def line(label: str, design: optics.Stack, span: Span, colour: str) -> Curve:
            curve = spectrum_curve(label, cached_spectrum(design, span, angle, light, _POINTS), "T", colour)
            return replace(curve, width=1.5 if colour == style.START else 2.5)

        try:
            if angle == 90:
                raise optics.InputError("At 90° no light enters.")
            core, is_own = _core(stacks)
        except optics.InputError as error:
            span = tuple(example.view_nm(2))
            self.index.show([], span, (0, 1))
            self.index.say(str(error))
            self.ripple.show([line(name, stack, span, style.POLARIZATION_COLORS[light])], span, (-0.03, 1.05))
            self.ripple.say("With no equivalent index, the ripple has no envelope.")
            return
        half, middle, _ = core.period.layers
        period = core.period.replace(layers=[optics.Layer(half.material, 2 * half.thickness_nm), middle])
        short, long = getattr(stop_bands(period, angle), f"{light}_nm")[:, 0]
        if example.kind == "long-pass":
            span, at = (0.9 * long, max(example.view_nm(2)[1], 1.6 * long)), long * (1 + percent / 100)
        else:
            span, at = (short / 1.55, 1.1 * short), short / (1 + percent / 100)
        # E and the envelope change fastest at the edges.
        near = np.outer([short, long], 1 + np.outer([-1, 1], np.geomspace(1e-6, 0.02, 12)))
        waves = np.union1d(np.linspace(*span, _POINTS), near[(near > span[0]) & (near < span[1])])
        shown, marks = core, []
        said = "This design is the periods alone: it has no matching layers."
        if not is_own:
            said = "The optimised layers no longer repeat, so E and the shading are those of the design before."
        elif core.front or core.back:
            sides = ((core.front, "air"), (core.back, "substrate"))
            added = [f"{style.counted(len(layers))} on the {side}'s side" for layers, side in sides if layers]
            said = f"The design adds {' and '.join(added)}."
        if ends == "ideal":
            try:
                shown, name = core.matched(at, angle, light), MATCHED
                self.match = Match(shown.stack(), at)
                outer, inner = (float(layer.material.index(at).real) for layer in (*shown.front, *shown.back))
                said = f"Quarter waves of n = {outer:.2f} and {inner:.2f} match it at {at:.0f} nm."
                said += " No real film has so low an index." if min(outer, inner) < 1.2 else ""
                marks = [Curve("", [at], [1.0], style.TARGET, width=3, kind="points")]
            except optics.InputError as error:
                said = f"{for_page(error.note)} These are the design's own ends."
        self._draw_index(core, waves, span, angle, light)
        curves = [
            _band("", waves, core.bare().envelope(waves, angle, light), style.START),
            line("periods alone", core.bare().stack(), span, style.START),
        ]
        if is_own or self.match:
            curves.append(_band("", waves, shown.envelope(waves, angle, light), style.POLARIZATION_COLORS[light]))
        curves.append(line(name, self.match.stack if self.match else stack, span, style.POLARIZATION_COLORS[light]))
        self.ripple.show([*curves, *marks], span, (-0.03, 1.05))
        self.ripple.say(f"Any number of periods ripples within the shading. {said}")

    def _draw_index(self, core: PeriodicCore, waves: np.ndarray, span: Span, angle: float, light: str) -> None:
        layer = equivalent_layer(core.period, waves, angle, light)
        stopped, size = np.abs(layer.phase.imag) > 1e-9, np.abs(layer.index)
        air, substrate = core.media(waves[0], angle, light)[:, 0].real
        top = 1.25 * max(air, substrate, np.nanmedian(size[~stopped]) * 1.5)
        foot = np.where(stopped, 0.0, np.nan)
        curves = [
            Curve("E", waves, np.where(stopped, np.nan, size), style.POLARIZATION_COLORS[light], width=2.5),
            Curve("E is imaginary", waves, np.where(stopped, size, np.nan), style.POLARIZATION_COLORS[light], "dotted"),
            Curve("air", span, [air] * 2, style.SERIES[4], "dashed", 1.5),
            Curve("substrate", span, [substrate] * 2, style.SERIES[5], "dashed", 1.5),
            _band("stop band", waves, np.array([foot, foot + top]), style.START),
        ]
        self.index.label("Wavelength (nm)", f"Admittance E, {light} light" if angle else "Index E")
        self.index.show(curves, span, (0, top))
        outer, middle = core.period.indices(waves[0]).real[:2]
        self.index.say(
            f"The {core.repeats} periods {'H/2 L H/2' if outer > middle else 'L/2 H L/2'} act as one layer of index E. "
            "Where it is far from both air and substrate, both its faces reflect, and T ripples."
        )


def _band(label: str, x: np.ndarray, bounds: np.ndarray, colour: str) -> Curve:
    """A band between two rows. It has no height where they are NaN, as a gap would tear its outline."""
    low, high = np.nan_to_num(bounds)
    return Curve(label, x, low, colour, kind="band", top=high)
