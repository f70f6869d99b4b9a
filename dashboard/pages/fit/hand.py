"""A slider for each of a solution's parameters."""

import math
from collections.abc import Callable, Mapping
from functools import partial

import panel_material_ui as pmui

from dashboard import panel_fixes
from dashboard.components import style
from dashboard.components.inputs.controls import Controls
from dashboard.pages.fit import result_text as words
from optics.for_pages import SavableFit

_MOST = 24


class Hand:
    """`moved` gets a parameter's name and the user's value. The page's `controls` tell one drag from the next."""

    def __init__(self, moved: Callable[[str, float], object], controls: Controls) -> None:
        self._controls = controls
        self._moved, self._tethers = moved, dict[str, panel_fixes.WidgetSync]()
        self._solution: SavableFit | None = None
        self.sliders: dict[str, pmui.FloatSlider] = {}
        self.view = style.column()

    def _add(self, one: SavableFit, name: str) -> None:
        value, (low, high) = one.values[name], one.bounds[name]
        reach = max(0.5 * value, 50) if name == "d" else max(0.25 * abs(value), 0.02 * (high - low))
        low, high = max(low, value - reach), min(high, value + reach)
        if not low < high:
            return
        places = -math.floor(math.log10((high - low) / 400))
        self.sliders[name] = slider = pmui.FloatSlider(
            label=words.label(name, one),
            start=low,
            end=high,
            value=value,
            step=10.0**-places,
            format="0." + "0" * min(max(places, 1), 9),
            size="small",
            margin=(0, 16),
            sizing_mode="stretch_width",
            sx={"& .MuiSlider-thumb, & .MuiSlider-track": {"transition": "none"}},
        )
        self._controls.watch_drags(slider)
        self._tethers[name] = panel_fixes.WidgetSync(slider, partial(self._heard, one, name, (low, high)))

    def _heard(self, one: SavableFit, name: str, span: tuple[float, float], value: float) -> None:
        if one is self._solution:
            self._moved(name, min(max(value, span[0]), span[1]))

    def show(self, one: SavableFit | None, moved: Mapping[str, float]) -> None:
        if one is not self._solution:
            self._solution, self.sliders, self._tethers = one, {}, {}
            if one:
                for name in list(one.bounds)[:_MOST]:
                    self._add(one, name)
            self.view[:] = list(self.sliders.values())
        if one:
            for name, tether in self._tethers.items():
                tether.write(moved.get(name, one.values[name]))
