"""The three views that explain the mirror's spectrum. The user chooses one of them.

Each view has two plots: one goes `under` the spectrum, and one `beside` it. A plot is redrawn only when a setting that
it depends on has changed.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
import panel as pn

import optics
from dashboard.components import style
from dashboard.components.page import Page
from dashboard.components.plots.chart import Curve, Span, joined_with_gaps
from dashboard.components.plots.explained_chart import ExplainedChart
from dashboard.components.plots.heatmap import MAP_ANGLES, Heatmap, angle_map
from dashboard.components.plots.phasor_chart import PhasorChart
from dashboard.components.plots.spectrum_chart import in_scale, quantity_label
from dashboard.components.plots.stack_picture import StackPicture
from dashboard.components.plots.wave_chart import WaveChart
from dashboard.components.redraw import DrawIfChanged
from optics import StopBands, peak_by_layers, stop_bands
from optics.for_pages import counted

MOST_LAYERS = 101
_UNDER_HEIGHT, _BESIDE_HEIGHT = 180, 340  # These are the heights of the plots, in pixels.


def reflectance_text(value: float) -> str:
    """Write R with two digits after its nines, so that a very good mirror does not look like a perfect one."""
    if not value > 0.9999:
        return f"{value:.5g}"
    if value > 1 - 1e-12:  # Further digits would be rounding errors.
        return "over 0.999999999999"
    return f"{value:.{1 - math.floor(math.log10(1 - value))}f}"


@dataclass(frozen=True)
class Mirror:
    """The materials and the centre wavelength of a quarter-wave mirror, with any number of layers."""

    high: float
    low: float
    substrate: float
    centre_nm: float

    # These caches keep a `Mirror` alive. That does no harm, because it is only four numbers.
    @lru_cache(maxsize=32)  # noqa: B019
    def stack(self, layers: int) -> optics.Stack:
        return optics.quarter_wave_stack(self.high, self.low, layers, self.centre_nm, substrate=self.substrate)

    @lru_cache(maxsize=32)  # noqa: B019
    def bands(self, *angles_deg: float) -> StopBands:
        return stop_bands(self.stack(2), angles_deg)


class MirrorView(Protocol):
    under: Any
    beside: Any

    def follow(self, page: Any) -> None:
        """Redraw the plots whose settings have changed."""


class WaveView:
    """The electric field inside the stack, and the reflections of its interfaces as phasors."""

    def __init__(self, page: Page) -> None:
        self.under, self.beside = WaveChart(_UNDER_HEIGHT), PhasorChart()
        self._update = DrawIfChanged(self._draw)
        self.button = page.button("Play", self.toggle)
        # A fixed width would make the page too wide on a phone.
        self.button.param.update(height=26, margin=(0, 10, 0, 0))
        self.under.card[0] = pn.Row(self.button, self.under.card[0], sizing_mode="stretch_width", margin=0)

    def toggle(self) -> None:
        self.under.play(not self.under.playing)
        self.button.label = "Pause" if self.under.playing else "Play"

    def follow(self, page: Any) -> None:
        self._update(page.mirror(), page.layers, page.probe_nm, page.angle_deg, page.probe_light)

    def _draw(self, mirror: Mirror, layers: int, wavelength: float, angle: float, polarization: str) -> None:
        short_edge, long_edge = getattr(mirror.bands(angle), f"{polarization}_nm")[:, 0]
        side = "inside" if short_edge < wavelength < long_edge else "outside"
        where = (
            f" is {side} the {polarization} stop band, {short_edge:.0f}–{long_edge:.0f} nm"
            if long_edge - short_edge > 0.5
            else ""
        )
        self.under.draw_wave(mirror.stack(layers), wavelength, angle, polarization)
        self.beside.draw(mirror.stack(layers), wavelength, angle, polarization, where)


class LayersView:
    """The peak reflectance against the number of layers, and the stop bands against the angle."""

    def __init__(self, page: Page) -> None:
        self.under = ExplainedChart("Peak R against layers", "Layers", "Peak R", _UNDER_HEIGHT)
        self.beside = ExplainedChart("Stop bands against angle", "Angle (°)", "Wavelength (nm)", _BESIDE_HEIGHT)
        self._update_peaks, self._update_bands = DrawIfChanged(self._draw_peaks), DrawIfChanged(self._draw_bands)

    def follow(self, page: Any) -> None:
        self._update_peaks(page.mirror(), page.layers, page.angle_deg)
        self._update_bands(page.mirror(), page.angle_deg, page.probe_nm)

    def _draw_peaks(self, mirror: Mirror, layers: int, angle: float) -> None:
        if angle == 90:
            self.under.show([], (0, 26), (-0.05, 1.05))
            self.under.say("At 90° any surface reflects all the light.")
            return
        # The axis has only three lengths, so that it does not move with every layer.
        stack, most = mirror.stack(MOST_LAYERS), next(most for most in (25, 51, MOST_LAYERS) if most >= layers)
        counts, curves, layers_needed, peak_texts = np.arange(1, most + 1), [], [], []
        for polarization in "sp":
            peaks, colour = peak_by_layers(stack, angle, polarization), style.POLARIZATION_COLORS[polarization]
            curves += [
                Curve(polarization, counts, peaks[:most], colour),
                Curve("", [layers], [peaks[layers - 1]], colour, width=3, kind="points"),
            ]
            peak_texts.append(reflectance_text(peaks[layers - 1]))
            enough = np.flatnonzero(peaks >= 0.999)
            layers_needed.append(counted(enough[0] + 1) if enough.size else f"over {MOST_LAYERS} layers")
        self.under.show(curves, (0, most + 1), (-0.05, 1.05))
        peak, needed = (f"{s} for s and {p} for p" if angle else s for s, p in (peak_texts, layers_needed))
        self.under.say(f"This mirror (the dot) reaches {peak}. R = 0.999 needs {needed}.")

    def _draw_bands(self, mirror: Mirror, angle: float, wavelength: float) -> None:
        brewster = mirror.bands(0).brewster_deg
        bands = mirror.bands(*np.union1d(np.arange(0, 91, 2), [brewster or 0]).tolist())
        low, high = min(bands.s_nm.min(), wavelength), max(bands.s_nm.max(), wavelength)
        span, curves = (low - 0.05 * high, 1.05 * high), []
        for polarization, (short_edge, long_edge) in (("s", bands.s_nm), ("p", bands.p_nm)):
            curves += [
                Curve(
                    "",
                    bands.angles_deg,
                    short_edge,
                    style.POLARIZATION_COLORS[polarization],
                    kind="band",
                    top=long_edge,
                ),
                Curve(
                    polarization,
                    joined_with_gaps([bands.angles_deg] * 2),
                    joined_with_gaps([short_edge, long_edge]),
                    style.POLARIZATION_COLORS[polarization],
                ),
            ]
        if omnidirectional := bands.omnidirectional_nm:
            bottom, top = ([edge] * 2 for edge in omnidirectional)
            curves.append(Curve("omnidirectional", [0, 90], bottom, style.SERIES[2], kind="band", alpha=2.4, top=top))
            caption = (
                f"From {omnidirectional[0]:.1f} to {omnidirectional[1]:.1f} nm it reflects both s and p at every angle."
            )
        else:
            caption = "No wavelength is in the stop band at every angle."
        if brewster is not None:
            curves.append(Curve("Brewster", [brewster] * 2, span, style.PRINTED, "dashed"))
            caption += f" At {brewster:.1f}° the light meets the layers at Brewster's angle, and the p band closes."
        elif mirror.high != mirror.low:
            caption += " Light from air cannot reach Brewster's angle between these layers."
        curves.append(Curve("picked", [angle], [wavelength], style.TARGET, width=3, kind="points"))
        self.beside.show(curves, (0, 90), span)
        self.beside.say(f"This is the first stop band of an infinite stack. {caption}")


class MapView:
    """A picture of the stack, and a map of R or T against the angle and the wavelength."""

    def __init__(self, page: Page) -> None:
        self.under = StackPicture(height=_UNDER_HEIGHT)
        self.beside = Heatmap("Angle × wavelength", "Wavelength (nm)", "Angle (°)", _BESIDE_HEIGHT + 60)
        self._update_picture, self._update_map = DrawIfChanged(self.under.draw), DrawIfChanged(self._paint)
        self._warning = ""

    def follow(self, page: Any) -> None:
        stack, span = page.stack(), page.span()
        polarization = page.lights[0] if len(page.lights) == 1 else "unpolarized"
        self._update_picture(stack, page.centre_nm)
        self._update_map(stack, span, polarization, page.quantity, page.scale)
        self.beside.overlay(
            [
                Curve("the angle", span, [page.angle_deg] * 2, style.TARGET, "dashed", note=self._warning),
                Curve("picked", [page.probe_nm], [page.angle_deg], style.TARGET, width=3, kind="points"),
            ]
        )

    def _paint(self, stack: optics.Stack, span: Span, polarization: str, quantity: str, scale: str) -> None:
        wavelengths = np.linspace(*span, 360)
        values, is_too_coarse = angle_map(stack, wavelengths, polarization, quantity)
        name = f"{quantity_label(quantity, scale)}, {style.POLARIZATION_NAMES[polarization]}"
        self.beside.paint(wavelengths, MAP_ANGLES, in_scale(values, scale), name)
        warning = (
            f"Some fringes are finer than the map's cells of {np.ptp(span) / 359:.1f} nm × 1°, so its fine pattern "
            "is not real. Each cell is exact at its centre, and the spectrum resolves them all."
        )
        self._warning = warning if is_too_coarse else ""
