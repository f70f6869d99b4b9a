"""The choice to hold a material's end values, offered where the page says that it has no data."""

from functools import partial

import optics
from dashboard.components import style
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.files.uploads import swapped

_MOST_OFFERED = 4


class Holding:
    """A button for each material of the design that has no data at some wavelengths in use."""

    def __init__(self, bench: Bench) -> None:
        self._bench, self._offered = bench, list[optics.Dispersive]()
        self.view = style.row(gap=6, margin=(4, 0, 0, 0), visible=False)

    def offer(self, lacking: list[optics.Dispersive]) -> None:
        offered = [data for data in lacking if not data.cut_short][:_MOST_OFFERED]
        if [(data, data.name) for data in offered] != [(data, data.name) for data in self._offered]:
            self._offered, self.view.visible = offered, bool(offered)
            self.view[:] = [
                self._bench.button(f"Hold the end values of {data.name[:40]}", partial(self._hold, data))
                for data in offered
            ]

    def _hold(self, data: optics.Dispersive) -> None:
        bench, held = self._bench, optics.hold_ends(data)
        bench.change(stack=swapped(bench.design.stack, [data], held))
        bench.remark.show(
            f"{data.name} now keeps its end values beyond its data, and is named {held.name}. The results there are "
            "only as good as that guess. Undo takes it back."
        )
