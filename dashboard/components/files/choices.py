"""The boxes in which a user says how a file or a pasted table is to be read.

There is one box for each option of the library's readers, such as the wavelength unit or the decimal mark. Only those
that apply to the file are shown. If the file is ambiguous, a question appears under the box that settles it.
"""

import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import panel_material_ui as pmui

import optics
from dashboard import panel_fixes
from dashboard.components import style
from dashboard.components.files.reading import KIND_LABELS, FileReading, ReadOptions
from dashboard.components.wording import OPTIONS
from optics.for_pages import POWER_SCALES, PSI_DELTA_SCALES, PSI_DELTA_SYMBOLS, THICKNESS_UNITS, WAVELENGTH_UNITS

UNSET = "-"  # This is the value of a box in which the user has chosen nothing.
AS_THE_FILE_SAYS = "as the file says"
_DISPLAY_NAMES = {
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
_ENCODINGS = {
    "UTF-8": "utf-8",
    "UTF-16": "utf-16",
    "Western": "cp1252",
    "Central European": "cp1250",
    "Cyrillic": "cp1251",
    "Chinese (GBK)": "gb18030",
    "Chinese (Big5)": "cp950",
    "Japanese": "cp932",
    "Korean": "cp949",
}


def display_name(word: str) -> str:
    """Return the library's word for a unit or a quantity as a page writes it, such as "µm" for "um"."""
    return _DISPLAY_NAMES.get(word, word)


def role_label(role: str, unit: str | None) -> str:
    """Say what a column holds, such as "T, per cent"."""
    return ", ".join(display_name(word) for word in (role or "?", unit) if word)


def _labelled(*words: str) -> dict[str, str]:
    return {display_name(word): word for word in words}


class _OptionBox(NamedTuple):
    """The texts of one option's box. If `values` is empty, the box lists the values that the file offers."""

    question: str
    values: Mapping[str, Any] = {}  # The keys are the labels.
    unset_label: str = AS_THE_FILE_SAYS


_BOXES = {
    "kind": _OptionBox("What does this file hold?", {label: kind for kind, label in KIND_LABELS.items()}),
    "coating": _OptionBox("Which coating?", unset_label="the first"),
    "name": _OptionBox("Which glass?", unset_label="not chosen"),
    "sheet": _OptionBox("Which sheet holds the layers?", unset_label="not chosen"),
    "columns": _OptionBox("What do the columns hold?", unset_label="not chosen"),
    "unit": _OptionBox("In which unit are the wavelengths?", _labelled(*WAVELENGTH_UNITS)),
    "scale": _OptionBox("On which scale are the values?", _labelled(*POWER_SCALES, *PSI_DELTA_SCALES)),
    "quantity": _OptionBox("What was measured?", _labelled("T", "R", "A")),
    "angle_deg": _OptionBox(
        "At which angle was it measured?", {f"{halves / 2:g}°": halves / 2 for halves in reversed(range(180))}
    ),
    "wavelength_nm": _OptionBox("At which wavelength was it measured?"),
    "thickness": _OptionBox("How are the thicknesses given?", _labelled(*THICKNESS_UNITS)),
    "order": _OptionBox(
        "Where does the table begin?",
        {"next to the ambient": "from ambient", "next to the substrate": "from substrate"},
    ),
    "mirror": _OptionBox("Is the last layer a film, or the mirror?", {"a film": False, "the mirror": True}),
    "media": _OptionBox("", {"those of the table": True}, "keep the design's"),
    "decimal": _OptionBox("Which is the decimal mark?", {"point": ".", "comma": ","}),
    "encoding": _OptionBox("In which encoding is the text?", _ENCODINGS),
}
_BOX_LABELS = OPTIONS | {"coating": "Coating", "media": "Media"}
# These boxes are shown for each kind of file. Any other appears only when the file offers values for it.
_ALWAYS_SHOWN = {
    "spectra": ("unit", "scale", "quantity", "decimal", "encoding"),
    "material": ("unit", "decimal", "encoding"),
    "layers": ("thickness", "order", "decimal", "encoding"),
    "zemax": ("mirror", "encoding"),
}
# For each role of a column, this is the option that sets the unit of all such columns in a file.
_UNIT_OPTIONS = {"wavelength": "unit", "thickness": "thickness"} | dict.fromkeys(
    ("T", "R", "A", *PSI_DELTA_SYMBOLS), "scale"
)


def _columns_entry(roles: Mapping[int, Any]) -> tuple[str, str]:
    """Return the label and the value of one entry in the box "Columns", which sets the roles of several columns.

    Each of `roles` is a role, or a pair of a role and a unit. The value is JSON, since a box holds only plain values.
    """
    rows: list[Any] = [
        (number, role, None) if isinstance(role, str) else (number, *role) for number, role in sorted(roles.items())
    ]
    return "; ".join(f"{number}: {role_label(role, unit)}" for number, role, unit in rows), json.dumps(rows)


def _entries(option: str, offered: tuple[Any, ...] = ()) -> dict[str, Any]:
    """Return the entries of an option's box, as values by their labels."""
    box = _BOXES[option]
    if option == "columns":
        values: Mapping[str, Any] = dict(map(_columns_entry, offered))
    else:
        values = box.values or {value: value for value in offered if isinstance(value, str)}
    return {box.unset_label: UNSET, **values}


def _make_box(option: str) -> Any:
    """Make a list to choose from. Only the wavelength is typed, since a laser may have any."""
    look = {"label": _BOX_LABELS[option], "size": "small", "margin": (6, 0, 0, 0), "sizing_mode": "stretch_width"}
    if option == "wavelength_nm":
        return pmui.TextInput(placeholder="632.8 nm", **look)
    return pmui.Select(options=_entries(option), value=UNSET, **look)


def _typed_wavelength(text: str) -> float:
    wavelengths = optics.parse_wavelengths(text, what="The wavelength of the light").nm
    if len(wavelengths) > 1:
        raise optics.InputError("Type one wavelength of the light, such as 632.8 nm.")
    return wavelengths[0]


class ReadingChoices(dict[str, Any]):
    """The boxes of the options, by the options' names. `view` lays them out.

    When the user changes a box, `on_choice` is called with the option's name and its value, which may be `UNSET`.
    The options in `without` get no box.
    """

    def __init__(self, on_choice: Callable[[str, Any], object], without: tuple[str, ...] = ()) -> None:
        super().__init__()
        self.questions: dict[str, style.Message] = {}
        self._on_choice = on_choice
        self._syncs: dict[str, panel_fixes.WidgetSync] = {}
        self._frames: dict[str, Any] = {}  # Each holds a box and its question.
        self._is_updating = False
        for option in (option for option in _BOXES if option not in without):
            self[option] = _make_box(option)
            self.questions[option] = style.Message("note", (2, 0))
            self._syncs[option] = panel_fixes.WidgetSync(self[option], partial(self._box_changed, option))
            self._frames[option] = style.column(
                self[option], self.questions[option], visible=False, styles={"flex": "1 1 160px", "max-width": "260px"}
            )
        self.view = style.row(*self._frames.values(), gap=6, margin=(2, 0, 4, 0))

    def _box_changed(self, option: str, value: Any) -> None:
        if not self._is_updating:
            self._on_choice(option, value)

    def _write(self, option: str, value: Any, offered: tuple[Any, ...]) -> None:
        if option == "wavelength_nm":
            self._syncs[option].write("" if value is None else f"{value:.10g} nm")
            return
        entries = _entries(option, offered)
        if entries != self[option].options:
            self[option].param.update(options=entries, value=UNSET)
        self._syncs[option].write(value if value in entries.values() else UNSET)

    def show(self, reading: FileReading, chosen: ReadOptions, offered_values: Mapping[str, tuple[Any, ...]]) -> None:
        """Show the boxes that apply to a file with their `chosen` values, and ask the reading's question."""
        values = {"kind": reading.kind or UNSET, **chosen, "columns": UNSET}
        shown = {"kind", *_ALWAYS_SHOWN.get(reading.kind or "", ()), *offered_values}
        if "wavelength_nm" in chosen or (reading.kind == "spectra" and reading.question == "unit"):
            shown.add("wavelength_nm")  # Numbers without a unit may be the angles of a scan against angle.
        # Once the question about the columns is answered, the table of columns takes the place of this box.
        if reading.question != "columns" or not offered_values.get("columns"):
            shown.discard("columns")
        self._is_updating = True
        try:
            for option, box in self.items():
                self._write(option, values.get(option), offered_values.get(option, ()))
                box.visible = self._frames[option].visible = option in shown
                self.questions[option].show(_BOXES[option].question if option == reading.question else "")
        finally:
            self._is_updating = False


def with_choice(options: ReadOptions, option: str, value: Any) -> ReadOptions:
    """Return the options after the user has set one box to `value`.

    Another kind of file starts with no other options. A choice for the whole file, such as the wavelength unit,
    replaces what the user has said about single columns.
    """
    new = {} if option == "kind" else {key: old for key, old in options.items() if key != option}
    if value in (UNSET, ""):
        return new
    if option == "wavelength_nm":
        value = _typed_wavelength(value)
    if option == "columns":
        answer = {number: (role, unit) for number, role, unit in json.loads(value)}
        return new | {"columns": options.get("columns", {}) | answer}
    columns = {
        number: (
            value if option == "quantity" and role in ("T", "R", "A") else role,
            None if _UNIT_OPTIONS.get(role) == option else unit,
        )
        for number, (role, unit) in new.pop("columns", {}).items()
    }
    return new | {option: value} | ({"columns": columns} if columns else {})
