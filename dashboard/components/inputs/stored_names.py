"""Keeping the data behind typed material names, so that a stored page does not change with the database.

A *short name*, such as TiO2, stands for the data sets that we recommend for that material. A later release may
recommend others. So a page in which materials are typed also stores which data sets each short name meant. When the
page is opened again it uses the stored ones, and offers the newer ones with a button.
"""

from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import param

import optics
from dashboard.components import style
from dashboard.components.materials import materials_in
from dashboard.components.page import Page
from dashboard.components.work.limits import LIMITS
from optics.for_pages import DATA_SETS, Joined, data_sets_text, has_newer_data, material_from_dict, short_names_in

# The two names of each pair have the same data, so a design stores them as one material.
_SYNONYMS = (("SiO2", "fused silica"), ("N-BK7", "BK7"), ("Al2O3", "sapphire"))


class PageWithMaterialNames(Page):
    """A page with settings in which the user types materials. `material_settings` has the names of those settings."""

    material_settings: ClassVar[tuple[str, ...]]
    data_sets = param.Dict({}, label="The data sets of the typed materials")

    def __init__(self, /, **state: Any) -> None:
        super().__init__(**state)
        self.param.watch(self._forget_unused, list(self.material_settings))

    def _typed_names(self) -> list[str]:
        return sorted(short_names_in(";".join(getattr(self, setting) for setting in self.material_settings)))

    def _forget_unused(self, *_: Any) -> None:
        """Forget the data sets of names that are no longer typed. If one is typed again, it gets the newest data."""
        used = {name: self.data_sets[name] for name in self._typed_names() if name in self.data_sets}
        with param.parameterized.discard_events(self):  # Nothing on screen changes, so no redraw is needed.
            self.data_sets = used

    def older_materials(self) -> list[optics.Material]:
        """Return the typed materials whose stored data are no longer the newest."""
        names = (name for name in self._typed_names() if name in self.data_sets)
        stored = (material_from_dict({"name": name, "data_sets": self.data_sets[name]}) for name in names)
        return list(filter(has_newer_data, stored))

    def state(self) -> dict[str, Any]:
        stored = {name: self.data_sets.get(name, DATA_SETS[name]) for name in self._typed_names()}
        return super().state() | {"data_sets": stored}


def data_sets_in(design: Any) -> dict[str, str]:
    """Return the data sets of each short name in a stored design, in the form of `PageWithMaterialNames.data_sets`."""
    found = {}
    for material in materials_in(optics.Design.from_dict(design, limits=LIMITS).stack):
        if isinstance(material, optics.Dispersive) and material.entry and material.name in DATA_SETS:
            data_sets = material.data_sets if isinstance(material, Joined) else ()
            found[material.name] = data_sets_text(data_sets) if data_sets else material.entry
    synonyms = {other: found[name] for pair in _SYNONYMS for name, other in (pair, pair[::-1]) if name in found}
    return synonyms | found


class NewerDataOffer:
    """A message that lists the materials with older data, and a button that calls `take` to switch to the newest."""

    def __init__(self, page: Page, take: Callable[[], object], margin: tuple[int, int]) -> None:
        self._page, self._take = page, take
        self.message = style.Message("source", (0, 0))
        self.view = style.column(self.message, visible=False, margin=margin)

    def show(self, materials: Iterable[optics.Material]) -> None:
        listed = ", ".join(dict.fromkeys(each.name for each in materials if has_newer_data(each)))
        self.message.show(f"Kept as stored, although there are newer data: {listed}." if listed else "")
        self.view.visible = bool(listed)
        if listed and len(self.view) == 1:  # Few visits need the button, so it is made only now.
            self.view.append(style.row(self._page.button("Use the newest data", self._take), margin=(4, 0)))
