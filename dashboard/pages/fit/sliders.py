"""The sliders under "By hand", with which the user moves the fitted parameters and watches the model change."""

import math
from collections.abc import Callable, Mapping
from functools import partial

import panel_material_ui as pmui

from dashboard import panel_fixes
from dashboard.components import style
from dashboard.components.inputs.controls import Controls
from dashboard.pages.fit.parameters.names import label
from optics.for_pages import SavableFit, baseline_term

_MOST_SLIDERS = 24
_WIDEST_REACH_NM = 1500.0  # A step of a thick film's slider must stay far smaller than a fringe.


class ParameterSliders:
    """A slider for each free parameter of a solution.

    `on_move` is called with the parameter's name and its new value. The page's `controls` watch the drags, so that
    Undo takes back a whole drag.
    """

    def __init__(self, on_move: Callable[[str, float], object], controls: Controls) -> None:
        self._controls = controls
        self._on_move = on_move
        self._syncs: dict[str, panel_fixes.WidgetSync] = {}
        self._solution: SavableFit | None = None
        self.sliders: dict[str, pmui.FloatSlider] = {}
        self.view = style.column()

    def _add(self, solution: SavableFit, name: str) -> None:
        value, (low, high) = solution.values[name], solution.bounds[name]
        # A slider covers only the values near the fit, because the bounds are too wide for fine steps.
        reach = max(0.25 * abs(value), 0.02 * (high - low))
        if name == "d":
            reach = min(max(0.5 * value, 50), _WIDEST_REACH_NM)
        elif term := baseline_term(name):
            reach = min(reach, 0.25 * abs(solution.values.get(term._replace(word="scale").name, 1.0)))
        low, high = max(low, value - reach), min(high, value + reach)
        if not low < high:
            return
        decimals = -math.floor(math.log10((high - low) / 400))  # This gives at least 400 steps.
        self.sliders[name] = slider = pmui.FloatSlider(
            label=label(name, solution),
            start=low,
            end=high,
            value=value,
            step=10.0**-decimals,
            format="0." + "0" * min(max(decimals, 1), 9),
            size="small",
            margin=(0, 16),
            sizing_mode="stretch_width",
            sx={"& .MuiSlider-thumb, & .MuiSlider-track": {"transition": "none"}},
        )
        self._controls.watch_drags(slider)
        self._syncs[name] = panel_fixes.WidgetSync(slider, partial(self._slider_moved, solution, name, (low, high)))

    def _slider_moved(self, solution: SavableFit, name: str, span: tuple[float, float], value: float) -> None:
        if solution is self._solution:  # A late event from the slider of an earlier solution is ignored.
            self._on_move(name, min(max(value, span[0]), span[1]))

    def show(self, solution: SavableFit | None, moved: Mapping[str, float]) -> None:
        """Set the sliders to the fitted values, or to those in `moved`. Another solution gets new sliders."""
        if solution is not self._solution:
            self._solution, self.sliders, self._syncs = solution, {}, {}
            if solution:
                for name in list(solution.bounds)[:_MOST_SLIDERS]:
                    self._add(solution, name)
            self.view[:] = list(self.sliders.values())
        if solution:
            for name, sync in self._syncs.items():
                sync.write(moved.get(name, solution.values[name]))
