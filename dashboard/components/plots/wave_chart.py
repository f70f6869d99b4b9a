"""An animation of the electric field in and around a stack.

The server sends the complex amplitude E(z) once. The browser then draws Re(E·exp(−iωt)) for each frame by itself.
"""

import math

import numpy as np
from bokeh.models import ColumnDataSource, CustomJS

import optics
from dashboard.components import style
from dashboard.components.plots.chart import MOST_DRAWN, Curve
from dashboard.components.plots.stack_picture import StackPicture

_POINTS_PER_WAVE = 20
# This script runs whenever the figure's tags change. One period lasts 2.5 s. It changes the line's data in place,
# which Bokeh does not send back to the server. A plot that is out of sight is not painted.
_PLAY = """
const plot = cb_obj, run = (plot._wave_run = {})
let view = null, start = null
const frame = (now) => {
  if (plot._wave_run !== run || !plot.document) return
  const playing = plot.tags.includes("playing"), phase = playing ? (2 * Math.PI * (now - (start ??= now))) / 2500 : 0
  if (!view?.el.isConnected) view = cb_context.index.find_one(plot)
  const { re, im } = field.data, y = line.data.y
  if (y.length === re.length && (!playing || view?.el.offsetWidth)) {
    for (let i = 0; i < y.length; i++) y[i] = re[i] * Math.cos(phase) + im[i] * Math.sin(phase)
    line.change.emit()
  }
  if (playing) view?.el.offsetWidth ? requestAnimationFrame(frame) : setTimeout(() => requestAnimationFrame(frame), 500)
}
requestAnimationFrame(frame)
"""


class WaveChart(StackPicture):
    """The field over a picture of the stack. For p, it shows the component along the layers, which is continuous."""

    def __init__(self, height: int = 190, basis: int = 420) -> None:
        super().__init__("Standing wave", height, basis)
        self._field = ColumnDataSource({"re": [], "im": []})
        sources = {"field": self._field, "line": self._renderers["line"][0].data_source}
        self.figure.js_on_change("tags", CustomJS(args=sources, code=_PLAY))

    @property
    def playing(self) -> bool:
        return "playing" in self.figure.tags

    def play(self, playing: bool) -> None:
        other_tags = [tag for tag in self.figure.tags if tag != "playing"]
        self.figure.tags = [*other_tags, "playing"] if playing else other_tags

    def draw_wave(self, stack: optics.Stack, wavelength_nm: float, angle_deg: float, polarization: str) -> None:
        interfaces = np.append(0, np.cumsum(stack.thicknesses_nm))
        span = (
            -max(wavelength_nm, 0.1 * interfaces[-1]),
            interfaces[-1] + max(0.5 * wavelength_nm, 0.05 * interfaces[-1]),
        )
        highest_index = max(stack.indices(wavelength_nm).real.max(), stack.substrate.index(wavelength_nm).real)
        point_count = max(int(_POINTS_PER_WAVE * highest_index * (span[1] - span[0]) / wavelength_nm), 300)
        depths = np.union1d(np.linspace(*span, min(point_count, MOST_DRAWN - interfaces.size)), interfaces)
        field = optics.standing_wave(stack, wavelength_nm, angle_deg, polarization, depths)["along"].to_numpy()
        # This phase makes the real part as large as possible, so the paused picture shows the wave at its strongest.
        field = field * np.exp(-0.5j * np.angle(np.sum(field**2)))
        amplitude, colour = np.abs(field), style.POLARIZATION_COLORS[polarization]
        is_too_thick = point_count > 2 * MOST_DRAWN
        note = "The stack is too thick for every swing of the wave to be drawn." if is_too_thick else ""
        curves = [
            Curve(f"E, {polarization} light at {wavelength_nm:g} nm", depths, field.real, colour, width=2.5, note=note),
            Curve("its swing", depths, -amplitude, colour, kind="band", top=amplitude),
        ]
        self._field.data = {"re": field.real.astype(np.float32), "im": field.imag.astype(np.float32)}
        y_limit = 1.08 * max(math.ceil(amplitude.max() - 1e-9), 2)
        label = "E / incident E" if polarization == "s" else "E along the layers"
        self.draw(stack, wavelength_nm, curves, label, (span, (-y_limit, y_limit)))
