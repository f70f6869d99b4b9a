"""The controls that say how a file or a pasted table is to be read, each with room for its question."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import panel_material_ui as pmui

from dashboard import panel_fixes
from dashboard.components import style
from dashboard.components.files.reading import FileReading, Settings
from dashboard.components.wording import OPTIONS
from optics.for_pages import (
    LAYER_ORDERS,
    POWER_SCALES,
    PSI_DELTA_SCALES,
    PSI_DELTA_SYMBOLS,
    THICKNESS_UNITS,
    WAVELENGTH_UNITS,
)

UNSET = "-"
KINDS = {
    "spectra": "Measured spectra",
    "material": "A material: n and k",
    "layers": "A layer table",
    "zemax": "A Zemax coating",
    "design": "A design",
}
_ENCODINGS = {
    "utf-8": "UTF-8",
    "utf-16": "UTF-16",
    "cp1252": "Western",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "gb18030": "Chinese (GBK)",
    "cp950": "Chinese (Big5)",
    "cp932": "Japanese",
    "cp949": "Korean",
}
_SPELT = {
    "um": "µm",
    "1/um": "1/µm",
    "angstrom": "Å",
    "cm-1": "cm⁻¹",
    "percent": "per cent",
    "QWOT": "quarter waves",
    "FWOT": "full waves",
    "alpha": "α",
    "eps1": "ε₁",
    "eps2": "ε₂",
    "-eps2": "−ε₂",
    "-k": "−k",
    "sigma": "σ",
    **PSI_DELTA_SYMBOLS,
}


def spelt(word: str) -> str:
    """A unit or a role as a page writes it."""
    return _SPELT.get(word, word)


# Each option's question and its values with their labels. A file gives those of the empty ones.
_OPTIONS: dict[str, tuple[str, Mapping[Any, str]]] = {
    "kind": ("What does this file hold?", KINDS),
    "coating": ("Which coating?", {}),
    "name": ("Which glass?", {}),
    "sheet": ("Which sheet holds the layers?", {}),
    "columns": ("What do the columns hold?", {}),
    "unit": ("In which unit are the wavelengths?", {unit: spelt(unit) for unit in WAVELENGTH_UNITS}),
    "scale": ("On which scale are the values?", {scale: spelt(scale) for scale in POWER_SCALES + PSI_DELTA_SCALES}),
    "quantity": ("What was measured?", {letter: letter for letter in "TRA"}),
    "angle_deg": ("At which angle was it measured?", {half / 2: f"{half / 2:g}°" for half in range(179, -1, -1)}),
    "thickness": ("How are the thicknesses given?", {unit: spelt(unit) for unit in THICKNESS_UNITS}),
    "order": (
        "Where does the table begin?",
        dict(zip(LAYER_ORDERS, ("next to the ambient", "next to the substrate"), strict=True)),
    ),
    "mirror": ("Is the last layer a film, or the mirror?", {False: "a film", True: "the mirror"}),
    "media": ("", {True: "those of the table"}),
    "decimal": ("Which is the decimal mark?", {".": "point", ",": "comma"}),
    "encoding": ("In which encoding is the text?", _ENCODINGS),
}
_LABELS = OPTIONS | {"coating": "Coating", "media": "Media"}
_LEFT_ALONE = {
    "media": "keep the design's",
    "coating": "the first",
    "name": "not chosen",
    "sheet": "not chosen",
    "columns": "not chosen",
}
_ALWAYS = {
    "spectra": ("unit", "scale", "quantity", "decimal", "encoding"),
    "material": ("unit", "decimal", "encoding"),
    "layers": ("thickness", "order", "decimal", "encoding"),
    "zemax": ("mirror", "encoding"),
}


def role_label(role: str, unit: str | None) -> str:
    return ", ".join(spelt(word) for word in (role or "?", unit) if word)


def _answer(columns: Mapping[int, Any]) -> tuple[str, str]:
    """Roles for several columns that would settle a question: as a box's value, and as its label."""
    rows: list[Any] = [
        (number, *((role, None) if isinstance(role, str) else role)) for number, role in sorted(columns.items())
    ]
    return json.dumps(rows), "; ".join(f"{number}: {role_label(role, unit)}" for number, role, unit in rows)


class Choices(dict[str, pmui.Select]):
    """A box for each option, by its name. `changed` gets the option and the user's value, or `UNSET`."""

    def __init__(self, changed: Callable[[str, Any], object], without: tuple[str, ...] = ()) -> None:
        super().__init__()
        self.questions: dict[str, style.Message] = {}
        self._tethers, self._cells, self._showing = dict[str, panel_fixes.WidgetSync](), dict[str, Any](), False
        for key in (key for key in _OPTIONS if key not in without):
            look: dict[str, Any] = {"size": "small", "margin": (6, 0, 0, 0), "sizing_mode": "stretch_width"}
            self[key] = pmui.Select(label=_LABELS[key], options=self._options(key, ()), value=UNSET, **look)
            self.questions[key] = style.Message("note", (2, 0))
            self._tethers[key] = panel_fixes.WidgetSync(self[key], self._listener(key, changed))
            self._cells[key] = style.column(
                self[key], self.questions[key], visible=False, styles={"flex": "1 1 160px", "max-width": "260px"}
            )
        self.view = style.row(*self._cells.values(), gap=6, margin=(2, 0, 4, 0))

    def _listener(self, key: str, changed: Callable[[str, Any], object]) -> Callable[[Any], object]:
        return lambda value: self._showing or changed(key, value)

    @staticmethod
    def _options(key: str, offered: tuple[Any, ...]) -> dict[str, Any]:
        values = _OPTIONS[key][1] or {value: value for value in offered if isinstance(value, str)}
        if key == "columns":
            values = dict(map(_answer, offered))
        return {_LEFT_ALONE.get(key, "as the file says"): UNSET} | {label: value for value, label in values.items()}

    def show(self, reading: FileReading, settings: Settings, offers: Mapping[str, tuple[Any, ...]]) -> None:
        """Offer what applies to this kind of file, and ask the reading's question beside its control."""
        values = {"kind": reading.kind or UNSET, **settings, "columns": UNSET}
        # Once that question is answered, the table of columns shows the roles.
        asked = reading.question == "columns"
        offers = {key: each for key, each in offers.items() if key != "columns" or (asked and each)}
        self._showing = True
        try:
            for key, box in self.items():
                if (options := self._options(key, offers.get(key, ()))) != box.options:
                    box.param.update(options=options, value=UNSET)
                self._tethers[key].write(values[key] if values.get(key) in options.values() else UNSET)
                shown = key in ("kind", *_ALWAYS.get(reading.kind or "", ()), *offers)
                box.visible = self._cells[key].visible = shown
                self.questions[key].show(_OPTIONS[key][0] if key == reading.question else "")
        finally:
            self._showing = False


def with_choice(settings: Settings, key: str, value: Any) -> Settings:
    """The settings after a user's choice. One for the whole file replaces what was said of single columns."""
    new = {} if key == "kind" else dict(settings)
    if key == "columns" and value != UNSET:
        return new | {key: new.get(key, {}) | {number: (role, unit) for number, role, unit in json.loads(value)}}
    new.pop(key, None)
    if value == UNSET:
        return new
    columns = {}
    for number, (role, unit) in new.pop("columns", {}).items():
        about = {"wavelength": "unit", "thickness": "thickness"}.get(role, "scale" if role in ("T", "R", "A") else "")
        about = "scale" if role in PSI_DELTA_SYMBOLS and key == "scale" else about
        columns[number] = (value if (key, about) == ("quantity", "scale") else role, None if key == about else unit)
    return new | {key: value} | ({"columns": columns} if columns else {})
