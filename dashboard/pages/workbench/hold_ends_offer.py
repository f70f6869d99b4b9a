"""The buttons under the spectrum that offer to extend a material beyond its data.

Where a material has no data, the plot has a gap and no result is given. The user may choose to *hold its ends*: n and
k then keep their last known values beyond the data. That is a guess, so the page never makes it unasked.
"""

from functools import partial

import optics
from dashboard.components import style
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.design_edits import swap_material

_MOST_BUTTONS = 4


class HoldEndsOffer:
    """A button for each material of the design that has no data at some of the wavelengths in use."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        # Two materials with the same data are equal, so the names are kept to notice a change of a label.
        self._offered: list[tuple[optics.Dispersive, str]] = []
        self.view = style.row(gap=6, margin=(4, 0, 0, 0), visible=False)

    def show(self, materials: list[optics.Dispersive]) -> None:
        # A stored formula that was cut short has no end values to hold.
        offered = [(material, material.name) for material in materials if not material.cut_short][:_MOST_BUTTONS]
        if offered != self._offered:
            self._offered, self.view.visible = offered, bool(offered)
            self.view[:] = [
                self._bench.button(f"Hold the end values of {name[:40]}", partial(self._hold_ends, material))
                for material, name in offered
            ]

    def _hold_ends(self, material: optics.Dispersive) -> None:
        bench, extended = self._bench, optics.hold_ends(material)
        bench.change(stack=swap_material(bench.design.stack, [material], extended))
        bench.remark.show(
            f"{material.name} now keeps its end values beyond its data, and is named {extended.name}. The results "
            "there are only as good as that guess. Undo takes it back."
        )
