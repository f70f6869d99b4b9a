"""The least that Panel can do: six sliders, and one Bokeh source with three curves of 1000 points."""

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource
from bokeh.plotting import figure

x = np.linspace(400, 900, 1000)
source = ColumnDataSource({"x": x} | dict.fromkeys("abc", np.sin(x / 20)))
plot = figure(name="Spectrum", width=1000, height=300, x_range=(400, 900), y_range=(-1, 1))
for name in "abc":
    plot.line("x", name, source=source, line_width=2)
slider = pn.widgets.FloatSlider(label="Angle", start=0, end=90, step=1, value=30)


def redraw(event):
    source.data = {"x": x} | {name: np.sin(x / 20 + event.new + at) for at, name in enumerate("abc")}


slider.param.watch(redraw, "value")
others = [pn.widgets.FloatSlider(label=f"Setting {at}", start=0, end=90) for at in range(5)]
pn.Row(pn.Column(slider, *others), plot).servable()
