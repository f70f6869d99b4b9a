"""The three views beside the mirror's spectrum. Each has a part `under` it and one `beside` it."""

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

MOST_LAYERS = 101
_UNDER, _BESIDE = 180, 340  # heights


def reflectance_text(value: float) -> str:
    """With two digits after its nines, so that a very good mirror does not read as a perfect one."""
    if not value > 0.9999:
        return f"{value:.5g}"
    if value > 1 - 1e-12:  # beyond this the digits are rounding errors
        return "over 0.999999999999"
    return f"{value:.{1 - math.floor(math.log10(1 - value))}f}"


@dataclass(frozen=True)
class Mirror:
    high: float
    low: float
    substrate: float
    centre_nm: float

    # A mirror is a few numbers, so it does no harm that the caches keep it.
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
        """Draw what the page's settings have changed."""


class WaveView:
    def __init__(self, page: Page) -> None:
        self.under, self.beside = WaveChart(_UNDER), PhasorChart()
        self._update = DrawIfChanged(self._draw)
        self.button = page.button("Play", self.toggle)
        self.button.param.update(height=26, margin=(0, 10, 0, 0))  # a fixed width would widen a phone's page
        self.under.card[0] = pn.Row(self.button, self.under.card[0], sizing_mode="stretch_width", margin=0)

    def toggle(self) -> None:
        self.under.play(not self.under.playing)
        self.button.label = "Pause" if self.under.playing else "Play"

    def follow(self, page: Any) -> None:
        self._update(page.mirror(), page.layers, page.probe_nm, page.angle_deg, page.probe_light)

    def _draw(self, mirror: Mirror, layers: int, wavelength: float, angle: float, light: str) -> None:
        short, long = getattr(mirror.bands(angle), f"{light}_nm")[:, 0]
        side = "inside" if short < wavelength < long else "outside"
        where = f" is {side} the {light} stop band, {short:.0f}–{long:.0f} nm" if long - short > 0.5 else ""
        self.under.draw_wave(mirror.stack(layers), wavelength, angle, light)
        self.beside.draw(mirror.stack(layers), wavelength, angle, light, where)


class LayersView:
    def __init__(self, page: Page) -> None:
        self.under = ExplainedChart("Peak R against layers", "Layers", "Peak R", _UNDER)
        self.beside = ExplainedChart("Stop bands against angle", "Angle (°)", "Wavelength (nm)", _BESIDE)
        self._update_peaks, self._update_bands = DrawIfChanged(self._peaks), DrawIfChanged(self._bands)

    def follow(self, page: Any) -> None:
        self._update_peaks(page.mirror(), page.layers, page.angle_deg)
        self._update_bands(page.mirror(), page.angle_deg, page.probe_nm)

    def _peaks(self, mirror: Mirror, layers: int, angle: float) -> None:
        if angle == 90:
            self.under.show([], (0, 26), (-0.05, 1.05))
            self.under.say("At 90° any surface reflects all the light.")
            return
        stack, most = mirror.stack(MOST_LAYERS), next(most for most in (25, 51, MOST_LAYERS) if most >= layers)
        counts, curves, needs, own = np.arange(1, most + 1), [], [], []
        for light in "sp":
            peaks, colour = peak_by_layers(stack, angle, light), style.POLARIZATION_COLORS[light]
            curves += [
                Curve(light, counts, peaks[:most], colour),
                Curve("", [layers], [peaks[layers - 1]], colour, width=3, kind="points"),
            ]
            own.append(reflectance_text(peaks[layers - 1]))
            enough = np.flatnonzero(peaks >= 0.999)
            needs.append(style.counted(enough[0] + 1) if enough.size else f"over {MOST_LAYERS} layers")
        self.under.show(curves, (0, most + 1), (-0.05, 1.05))
        peak, needed = (f"{s} for s and {p} for p" if angle else s for s, p in (own, needs))
        self.under.say(f"This mirror (the dot) reaches {peak}. R = 0.999 takes {needed}.")

    def _bands(self, mirror: Mirror, angle: float, wavelength: float) -> None:
        brewster = mirror.bands(0).brewster_deg
        bands = mirror.bands(*np.union1d(np.arange(0, 91, 2), [brewster or 0]).tolist())
        low, high = min(bands.s_nm.min(), wavelength), max(bands.s_nm.max(), wavelength)
        span, curves = (low - 0.05 * high, 1.05 * high), []
        for light, (short, long) in (("s", bands.s_nm), ("p", bands.p_nm)):
            curves += [
                Curve("", bands.angles_deg, short, style.POLARIZATION_COLORS[light], kind="band", top=long),
                Curve(
                    light,
                    joined_with_gaps([bands.angles_deg] * 2),
                    joined_with_gaps([short, long]),
                    style.POLARIZATION_COLORS[light],
                ),
            ]
        if shared := bands.omnidirectional_nm:
            foot, top = ([edge] * 2 for edge in shared)
            curves.append(Curve("omnidirectional", [0, 90], foot, style.SERIES[2], kind="band", alpha=2.4, top=top))
            said = f"From {shared[0]:.1f} to {shared[1]:.1f} nm it stops both lights at every angle."
        else:
            said = "No wavelength is stopped at every angle."
        if brewster is not None:
            curves.append(Curve("Brewster", [brewster] * 2, span, style.PRINTED, "dashed"))
            said += f" At {brewster:.1f}° the layers meet at Brewster's angle, and the p band closes."
        elif mirror.high != mirror.low:
            said += " Light from air cannot reach Brewster's angle between these layers."
        curves.append(Curve("picked", [angle], [wavelength], style.TARGET, width=3, kind="points"))
        self.beside.show(curves, (0, 90), span)
        self.beside.say(f"The first band of an endless stack. {said}")


class MapView:
    def __init__(self, page: Page) -> None:
        self.under = StackPicture(height=_UNDER)
        self.beside = Heatmap("Angle × wavelength", "Wavelength (nm)", "Angle (°)", _BESIDE + 60)
        self._update_picture, self._update_map = DrawIfChanged(self.under.draw), DrawIfChanged(self._paint)
        self._doubt = ""

    def follow(self, page: Any) -> None:
        stack, span = page.stack(), page.span()
        light = page.lights[0] if len(page.lights) == 1 else "unpolarized"
        self._update_picture(stack, page.centre_nm)
        self._update_map(stack, span, light, page.quantity, page.scale)
        self.beside.overlay(
            [
                Curve("the angle", span, [page.angle_deg] * 2, style.TARGET, "dashed", note=self._doubt),
                Curve("picked", [page.probe_nm], [page.angle_deg], style.TARGET, width=3, kind="points"),
            ]
        )

    def _paint(self, stack: optics.Stack, span: Span, light: str, quantity: str, scale: str) -> None:
        wavelengths = np.linspace(*span, 360)
        values, coarse = angle_map(stack, wavelengths, light, quantity)
        name = f"{quantity_label(quantity, scale)}, {style.POLARIZATION_NAMES[light]}"
        self.beside.paint(wavelengths, MAP_ANGLES, in_scale(values, scale), name)
        doubt = (
            f"Some fringes are finer than the map's cells of {np.ptp(span) / 359:.1f} nm × 1°, so its fine pattern "
            "is not real. Each cell is exact at its centre, and the spectrum resolves them all."
        )
        self._doubt = doubt if coarse else ""
