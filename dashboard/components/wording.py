"""Rewording the library's messages for a page.

The library writes for programmers. Its messages name arguments and functions, and give wavelengths in nm. A page must
name its own controls instead, and use the unit that the user has chosen. For example, "Raise max_layers." becomes
"Raise “Most layers”."

This works because a message is an `optics.Note`: a string that also remembers its parts, and the kind and the data of
each part. `for_page` replaces the parts whose kind it knows. It never searches plain text, so whatever a user has
written stays as it is. Every message, status line and caption passes through it.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # A server imports this module before the library, which `units` needs.
    from dashboard.components.inputs.units import Axis

# For each option of the file readers and of a fit, this is the label of its control.
OPTIONS = {
    "kind": "The file holds",
    "name": "Glass",
    "sheet": "Sheet",
    "unit": "Wavelength unit",
    "scale": "Scale of the values",
    "quantity": "Quantity",
    "angle_deg": "Angle of incidence",
    "wavelength_nm": "Wavelength of the light",
    "thickness": "Thickness given as",
    "order": "First row",
    "mirror": "Last layer",
    "side": "Sides",
    "decimal": "Decimal mark",
    "encoding": "Encoding",
    "columns": "Columns",
    "baseline": "Baseline",
    "relative_to": "Measured against",
}
_OPTION_VALUES = {
    ("mirror", True): "“Last layer: the mirror”",
    ("mirror", False): "“Last layer: a film”",
    ("order", "from ambient"): "“First row: next to the ambient”",
    ("order", "from substrate"): "“First row: next to the substrate”",
    ("coherent", False): "“Thick: yes”",
    ("baseline", "scale"): "“Baseline: a scale”",
    ("baseline", "smooth"): "“Baseline: a smooth factor”",
    ("baseline", "free"): "“Baseline: any scale and offset”",
    ("relative_to", "bare"): "“Measured against: the bare sample”",
}
_PYTHON_NAMES = {
    "min_thickness_nm": "“Thinnest layer”",
    "max_optical_thickness_nm": "“Most optical thickness”",
    "max_layers": "“Most layers”",
    "substrate_thickness_nm": "the plate's thickness (nm)",
    "reference_nm": "the reference wavelength (nm)",
    "half_angle_deg": "the half-angle of the cone (°)",
    "first_nm": "“From (nm)”",
    "last_nm": "“To (nm)”",
    "bounds_nm": "the range of thicknesses",
    "max_iterations": "the limit on iterations",
    "max_evaluations": "the limit on evaluations",
    "quarter_wave_stack": "quarter-wave stack",
    "kard_fit": "a fitted curve",
    "read_spectra": "“Measured spectra”",
    "read_material": "“A material: n and k”",
    "read_layers": "“A layer table”",
    "read_zemax": "“A Zemax coating”",
}
_UNIT_SUFFIXES = {"nm": " (nm)", "deg": " (°)", "um2": " (µm²)"}
# For each kind of note, this is what a page says in its place. The note's data fill the braces.
SENTENCES = {
    "for programs": "",
    "use other data": (
        " Choose another data set under Materials in the workbench, or hold a material's end values: {how_to_hold}."
    ),
    "hold by name": "type hold_ends({material}) in place of its name",
    "hold own material": "type hold_ends(…) around its name",
    "search the database": "Give an index such as 1.52, or search the database (Materials, in the workbench).",
    "make a table": "Open a table of its n and k under Files.",
    "unit of a plate": "“Plate (mm)” is in millimetres.",
    "where a plate is set": "(“Plate (mm)” in the workbench).",
    "leave out the plate": "leave “Plate (mm)” empty",
    "no back side": "A substrate without end has no back side. Fill in “Plate (mm)” first.",
    "plate in a recurrence": ("The recurrence knows no back side. Leave “Plate (mm)” empty, and refine afterwards."),
    "turn the part round": "turn the part round with “Light from behind”.",
    "make coherent": "set its “Thick” to no.",
    "set the reference": "Set “Quarter waves at (nm)” under Layers.",
    "set the shortest wavelength": "start the targets there or, with none, the plot.",
    "use a mixed layer": ", such as mix(SiO2: 0.5, air: 0.5).",
    "choose s or p": "Choose s or p under “Light”.",
    "choose the encoding": "choose its “Encoding”.",
    "ease the Zemax file": (
        "Use a narrower range under “From (nm)” and “To (nm)”, or accept a larger change under “Zemax may change R "
        "and T by”."
    ),
    "another reference": ", or “another surface” for a wafer or a mirror",
    "worst case is no sum": "A worst-case merit (power inf) is no sum.",
    "count limit": "Run it again to go on from this result.",
    "time limit": "Give it more time, or go on from this result.",
}


def _name_for_page(name: str) -> str:
    """Reword a Python name. One that is not listed is spelled out: `centre_nm` becomes "the centre (nm)"."""
    if name in _PYTHON_NAMES or "_" not in name:
        return _PYTHON_NAMES.get(name, name)
    stem, _, unit = name.rpartition("_")
    words = stem + _UNIT_SUFFIXES[unit] if unit in _UNIT_SUFFIXES else name
    return "the " + words.replace("_", " ")


def _option_for_page(name: str, value: Any) -> str:
    """Name the control for a reader's option, together with the value to choose if the note gives one."""
    if value is None:
        return f"under “{OPTIONS[name]}”"
    if isinstance(value, dict):
        return f"“{OPTIONS[name]}”"
    return _OPTION_VALUES.get((name, value)) or f"“{OPTIONS[name]}: {value}”"


def _pieces(note: Any, writers: Mapping[str, Callable[..., str]]) -> Iterator[tuple[str, str]]:
    """Yield the kind and the page's text of each piece of a note. Plain text is one piece, of the kind ""."""
    kind = getattr(note, "kind", "")
    if kind in writers:
        yield kind, writers[kind](**note.data)
    elif kind in SENTENCES:
        data = {name: for_page(value) if isinstance(value, str) else value for name, value in note.data.items()}
        yield kind, SENTENCES[kind].format(**data)
    elif hasattr(note, "parts"):
        for part in note.parts:
            yield from _pieces(part, writers)
    else:
        yield "", note


def for_page(note: str, axis: "Axis | None" = None, **own_writers: Callable[..., str]) -> str:
    """Return the message in a page's words, with its wavelengths in the unit of `axis`.

    A page can reword further kinds of note with `own_writers`. Each is named after a kind, and is called with the
    note's data.
    """
    writers: dict[str, Callable[..., str]] = {"name": _name_for_page, "option": _option_for_page, **own_writers}
    if axis and axis.unit != "nm":
        writers |= {"wavelengths": axis.spans, "width": axis.width_text}
    pieces, text = list(_pieces(note, writers)), ""
    for position, (kind, words) in enumerate(pieces):
        # If several materials have no data, the advice is given only once, after the last of them.
        if kind == "use other data" and any(later_kind == kind for later_kind, _ in pieces[position + 1 :]):
            continue
        opens_sentence = not text or text.endswith((". ", "\n"))
        is_phrase = kind == "name" and " " in words
        text += words[0].upper() + words[1:] if opens_sentence and is_phrase else words
    return text
