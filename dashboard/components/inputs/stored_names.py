"""Short names in a page's typed settings, which keep the data sets that they had when the page was stored."""

from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import param

import optics
from dashboard.components import style
from dashboard.components.materials import materials_in
from dashboard.components.page import Page
from dashboard.components.work.limits import LIMITS
from optics.for_pages import DATA_SETS, Joined, data_sets_text, has_newer_data, material_from_dict, short_names_in

# A design stores two names that have the same data as one material.
_TWINS = (("SiO2", "fused silica"), ("N-BK7", "BK7"), ("Al2O3", "sapphire"))


class PageWithMaterialNames(Page):
    """A page with materials typed in the settings that `naming` lists."""

    material_settings: ClassVar[tuple[str, ...]]
    data_sets = param.Dict({}, label="The data sets of the typed materials")

    def __init__(self, /, **state: Any) -> None:
        super().__init__(**state)
        self.param.watch(self._forget_unused, list(self.material_settings))

    def _typed_names(self) -> list[str]:
        return sorted(short_names_in(";".join(getattr(self, setting) for setting in self.material_settings)))

    def _forget_unused(self, *_: Any) -> None:
        """A name that is typed later is new work, and gets the newest data."""
        used = {name: self.data_sets[name] for name in self._typed_names() if name in self.data_sets}
        with param.parameterized.discard_events(self):  # nothing on the page depends on the names that go
            self.data_sets = used

    def older_materials(self) -> list[optics.Material]:
        """The typed names that stand for other data than they would in new work."""
        names = (name for name in self._typed_names() if name in self.data_sets)
        stored = (material_from_dict({"name": name, "data_sets": self.data_sets[name]}) for name in names)
        return list(filter(has_newer_data, stored))

    def state(self) -> dict[str, Any]:
        stored = {name: self.data_sets.get(name, DATA_SETS[name]) for name in self._typed_names()}
        return super().state() | {"data_sets": stored}


def data_sets_in(design: Any) -> dict[str, str]:
    """The data sets of the short names in a stored design, as `NamingPage.data_sets` holds them."""
    found = {}
    for material in materials_in(optics.Design.from_dict(design, limits=LIMITS).stack):
        if isinstance(material, optics.Dispersive) and material.entry and material.name in DATA_SETS:
            data_sets = material.data_sets if isinstance(material, Joined) else ()
            found[material.name] = data_sets_text(data_sets) if data_sets else material.entry
    return {twin: found[name] for pair in _TWINS for name, twin in (pair, pair[::-1]) if name in found} | found


class NewerDataOffer:
    """Says which names have kept their stored data, beside a button that takes the newest."""

    def __init__(self, page: Page, take: Callable[[], object], margin: tuple[int, int]) -> None:
        self._page, self._take = page, take
        self.message = style.Message("source", (0, 0))
        self.view = style.column(self.message, visible=False, margin=margin)

    def show(self, materials: Iterable[optics.Material]) -> None:
        listed = ", ".join(dict.fromkeys(each.name for each in materials if has_newer_data(each)))
        self.message.show(f"Kept as stored, although there are newer data: {listed}." if listed else "")
        self.view.visible = bool(listed)
        if listed and len(self.view) == 1:  # few visits need the button
            self.view.append(style.row(self._page.button("Use the newest data", self._take), margin=(4, 0)))
