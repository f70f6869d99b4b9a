"""The library's messages name arguments and functions. A page's name its controls.

Every message, status line and caption passes through `for_page`. A test does the same with the library's texts.
"""

import inspect
import re
from functools import cache

# The labels of the controls that stand for the readers' options.
OPTIONS = {
    "kind": "The file holds",
    "name": "Glass",
    "sheet": "Sheet",
    "unit": "Wavelength unit",
    "scale": "Scale of the values",
    "quantity": "Quantity",
    "angle_deg": "Angle of incidence",
    "thickness": "Thickness given as",
    "order": "First row",
    "mirror": "Last layer",
    "side": "Sides",
    "decimal": "Decimal mark",
    "encoding": "Encoding",
    "columns": "Columns",
}
_OTHER_DATA = r" Use another data set \(optics\.find_materials\), or hold its end values:"
# Advice that is another on a page, and not just in other words.
_ADVICE = {
    # Where several materials have no data, the way out is told once, after the last.
    rf"{_OTHER_DATA} optics\.hold_ends\((?:'[^'\n]*'|material)\)\.(?=.*{_OTHER_DATA})": "",
    _OTHER_DATA: " Choose another data set under Materials in the workbench, or hold a material's end values:",
    r"substrate_thickness_nm is in nm, so 1 mm is 1e6\.": "“Plate (mm)” is in millimetres.",
    r"Give substrate_thickness_nm as well": "Fill in “Plate (mm)” first",
    r"([Ll])eave out substrate_thickness_nm": r"\1eave “Plate (mm)” empty",
    r"\(substrate_thickness_nm\)": "(“Plate (mm)” in the workbench)",
    r"Give (?:it as )?reference_nm": "Set “Quarter waves at (nm)” under Layers",
    r"\(optics\.find_materials\)": "(Materials, in the workbench)",
    r"Raise max_(?:iterations|evaluations), or go on": "Run it again to go on",
    r"\(range_nm=\)": "under “From (nm)” and “To (nm)”",
    r"a larger change \(tolerance=\)": "a larger change under “Zemax may change R and T by”",
    r"optics\.hold_ends\('([^'\n]*)'\)": r"type hold_ends(\1) in place of its name",
    r"optics\.hold_ends\(material\)": "type hold_ends(…) around its name",
    r"give shortest_nm": "start the targets there or, with none, the plot",
    r" of [\d.e+]+ nm \(thickness_nm=\)": ", such as mix(SiO2: 0.5, air: 0.5)",
    r"make it coherent": "set its “Thick” to no",
    r"coherent=False": "“Thick: yes”",
    r"Give it more seconds": "Give it more time",
    r" ?Give depths_nm\.": "",
    r"Read them from the spectrum's \.s or \.p, or pass polarization='s' or 'p'": "Choose s or p under “Light”",
    r"Make a table of it with optics\.tabulated": "Open a table of its n and k under Files",
    r"\(power=(\S+)\) is no sum\. Leave out summed=True\.": r"(power \1) is no sum.",
    r" Otherwise give plane=optics\.cut\(…\)\.": "",
    r" Set free and bounds_nm\.": "",
    r" of optics\.METHODS": "",
    r"use stack\.reversed\(\)": "turn the part round with “Light from behind”",
    r"Use kard_fit": "Use a fitted curve",
    r"For a formula use Stack\.from_formula": "A formula has its own box, under Layers",
    r", or split it into several calls": "",
    r"(?:name|choose|set) its encoding": "choose its “Encoding”",
}
_NAMES = {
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
    "stack.layers": "the layers",
    "read_spectra": "“Measured spectra”",
    "read_material": "“A material: n and k”",
    "read_layers": "“A layer table”",
    "read_zemax": "“A Zemax coating”",
}
_UNITS = {"nm": " (nm)", "deg": " (°)", "um2": " (µm²)"}
_VALUE = r"""(?:'[^'\n]{0,40}'|"[^"\n]{0,40}"|True|False|\{[^{}\n]{0,60}\})?"""
_OPTION = rf"({'|'.join(OPTIONS)})=({_VALUE})"
_VALUES = {
    ("mirror", "True"): "the mirror",
    ("mirror", "False"): "a film",
    ("order", "from ambient"): "next to the ambient",
    ("order", "from substrate"): "next to the substrate",
}
_PYTHON = re.compile(
    rf"""(?P<quoted>(?<!\w)'[^'\n]*'|"[^"\n]*")
    | \ \((?P<asked>{"|".join(OPTIONS)})=\)
    | (?<![\w.-])(?P<setting>{_OPTION})(?![\w=])
    | (?<![\w./-])(?P<article>an\ )?(?P<name>optics\.\w+|stack\.layers|[a-z]+(?:_[a-z0-9]+)+)(?![\w/-]|\.\w)""",
    re.VERBOSE,
)


@cache
def _library_names() -> frozenset[str]:
    """Its functions and their arguments. Any other word with an underscore is a user's own."""
    import optics  # The frame's style is loaded before the library.

    names = set(optics.__all__)
    for each in (getattr(optics, name) for name in optics.__all__):
        members = [m for _, m in inspect.getmembers(each, inspect.isroutine)] if inspect.isclass(each) else []
        for function in (each, *members):
            if callable(function) and str(getattr(function, "__module__", "")).startswith("optics"):
                try:
                    names.update(inspect.signature(function).parameters)
                except ValueError:  # an exception has no signature
                    continue
    return frozenset(names)


def _in_words(found: re.Match[str]) -> str:
    if found["quoted"]:
        return found[0]
    if found["asked"]:
        return f" under “{OPTIONS[found['asked']]}”"
    if found["setting"]:
        option, _, value = found["setting"].partition("=")
        value = "" if value.startswith("{") else value.strip("'\"")
        return f"“{OPTIONS[option]}{': ' * bool(value)}{_VALUES.get((option, value), value)}”"
    article, name = found["article"] or "", found["name"].removeprefix("optics.")
    if found["name"] == "hold_ends":  # it is typed on a page as it is in Python
        return found[0]
    if name in _NAMES:
        words = article + _NAMES[name]
    elif name not in _library_names():
        return found[0]
    elif name != found["name"]:
        plain = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).lower()
        words = (article if plain[0] in "aeiou" else article.replace("an", "a")) + plain
    else:
        stem, _, unit = name.rpartition("_")
        words = (article or "the ") + (stem + _UNITS[unit] if unit in _UNITS else name).replace("_", " ")
    opens = not found.start() or found.string.endswith((". ", "\n"), 0, found.start())
    return words[0].upper() + words[1:] if opens else words


def for_page(text: str) -> str:
    """A message with controls in place of Python's names. What it quotes, and the names of files, stay as they are."""
    for advice, instead in _ADVICE.items():
        text = re.sub(advice, instead, text)
    return _PYTHON.sub(_in_words, text)
