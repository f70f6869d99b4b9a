"""The electric field through a stack. The browser plays it from the complex amplitudes, without the server."""

import math

import numpy as np
from bokeh.models import ColumnDataSource, CustomJS

import optics
from dashboard.components import style
from dashboard.components.plots.chart import MOST_DRAWN, Curve
from dashboard.components.plots.stack_picture import StackPicture
from optics import standing_wave

# The line is changed in place, which Bokeh does not send back. A plot out of sight is not painted.
_PLAY = """
const plot = cb_obj, run = (plot._wave_run = {})
let view = null, start = null
const frame = (now) => {
  if (plot._wave_run !== run || !plot.document) return
  const playing = plot.tags.includes("playing"), turn = playing ? (2 * Math.PI * (now - (start ??= now))) / 2500 : 0
  if (!view?.el.isConnected) view = cb_context.index.find_one(plot)
  const { re, im } = field.data, y = line.data.y
  if (y.length === re.length && (!playing || view?.el.offsetWidth)) {
    for (let i = 0; i < y.length; i++) y[i] = re[i] * Math.cos(turn) + im[i] * Math.sin(turn)
    line.change.emit()
  }
  if (playing) view?.el.offsetWidth ? requestAnimationFrame(frame) : setTimeout(() => requestAnimationFrame(frame), 500)
}
requestAnimationFrame(frame)
"""


class WaveChart(StackPicture):
    """Light comes from the left. Of p light it draws the part along the layers, which is continuous."""

    def __init__(self, height: int = 190, basis: int = 420) -> None:
        super().__init__("Standing wave", height, basis)
        self._field = ColumnDataSource({"re": [], "im": []})
        sources = {"field": self._field, "line": self._slots["line"][0].data_source}
        self.figure.js_on_change("tags", CustomJS(args=sources, code=_PLAY))

    @property
    def playing(self) -> bool:
        return "playing" in self.figure.tags

    def play(self, playing: bool) -> None:
        self.figure.tags = [tag for tag in self.figure.tags if tag != "playing"] + ["playing"] * playing

    def draw_wave(self, stack: optics.Stack, wavelength_nm: float, angle_deg: float, light: str) -> None:
        faces = np.append(0, np.cumsum(stack.thicknesses_nm))
        span = (-max(wavelength_nm, 0.1 * faces[-1]), faces[-1] + max(0.5 * wavelength_nm, 0.05 * faces[-1]))
        highest = max(stack.indices(wavelength_nm).real.max(), stack.substrate.index(wavelength_nm).real)
        wanted = max(int(20 * highest * (span[1] - span[0]) / wavelength_nm), 300)
        depths = np.union1d(np.linspace(*span, min(wanted, MOST_DRAWN - faces.size)), faces)
        field = standing_wave(stack, wavelength_nm, angle_deg, light, depths)["along"].to_numpy()
        field = field * np.exp(-0.5j * np.angle(np.sum(field**2)))  # at rest, show the moment of the fullest swing
        size, colour = np.abs(field), style.POLARIZATION_COLORS[light]
        note = "The stack is too thick for every swing of the wave to be drawn." * (wanted > 2 * MOST_DRAWN)
        curves = [
            Curve(f"E, {light} light at {wavelength_nm:g} nm", depths, field.real, colour, width=2.5, note=note),
            Curve("its swing", depths, -size, colour, kind="band", top=size),
        ]
        self._field.data = {"re": field.real.astype(np.float32), "im": field.imag.astype(np.float32)}
        reach = 1.08 * max(math.ceil(size.max() - 1e-9), 2)
        label = "E / incident E" if light == "s" else "E along the layers"
        self.draw(stack, wavelength_nm, curves, label, (span, (-reach, reach)))
