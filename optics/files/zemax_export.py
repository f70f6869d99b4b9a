"""Writing a Zemax coating file."""

import itertools
import re
import warnings

import numpy as np
from numpy.typing import ArrayLike

from optics.files.remarks import Doubt, warn_of
from optics.files.writing import PathLike, write_text
from optics.files.zemax_rows import MOST_ROWS, TOLERANCE, placed, range_of_use
from optics.model.dispersion import RangeWarning, Span, span_of
from optics.model.materials import Material
from optics.model.stack import Layer, Stack
from optics.model.uniaxial import Uniaxial
from optics.support import checks
from optics.support.errors import AccuracyWarning, InputError, shown

KEYWORDS = ("MATE", "COAT", "TAPR", "TABLE", "IDEAL", "IDEAL2", "ENCRYPTED")
_MIRROR_NM = 1000.0  # Zemax ignores it on a mirror; anywhere else, so much metal still reflects as the substrate does


def _label(text: str, taken: set[str]) -> str:
    """Zemax's names are short, in capitals, and without spaces."""
    base = re.sub(r"[^A-Z0-9]+", "_", text.upper())[:26].strip("_") or "UNNAMED"
    base = f"N{base}" if base[0].isdigit() or base in KEYWORDS else base
    # The slices of a graded film share a base by the thousand, and counting each from 2 would take minutes.
    numbers = itertools.count(len(taken) if f"{base}_9" in taken else 2)
    return next(name for name in itertools.chain([base], (f"{base}_{n}" for n in numbers)) if name not in taken)


def _is_metal(medium: Material, use: Span) -> bool:
    index = medium.index(np.geomspace(*use, 9))
    return bool(np.median(index.imag) > 1)


def _export(
    stack: Stack, name: str, wavelengths_nm: ArrayLike | None, range_nm: Span | None, mirror: bool | None
) -> tuple[str, list[str], list[str]]:
    """The text, the notes on what it holds, and those on its accuracy."""
    checks.instance("stack", stack, Stack)
    if mirror not in (None, True, False):
        raise InputError(f"mirror must be True or False, not {shown(mirror)}.")
    layers = [*stack.layers, *[Layer(stack.substrate, _MIRROR_NM)] * bool(mirror)]
    if thick := [at for at, layer in enumerate(layers, 1) if not layer.coherent]:
        raise InputError(
            f"Layer {thick[0]} is too thick to interfere, but every layer of a Zemax coating does. In Zemax it is a "
            "glass between two surfaces: write the layers on each side of it as a coating of their own."
        )
    films = list(dict.fromkeys(layer.material for layer in layers))
    if uniaxial := [film.name for film in films if isinstance(film, Uniaxial)]:
        raise InputError(
            f"{uniaxial[0]} is uniaxial, but a Zemax coating has one index for each material, so p light would be "
            "wrong at an angle. For normal incidence or s light, put its ordinary index in its place."
        )
    given = None if wavelengths_nm is None else np.unique(checks.wavelengths(wavelengths_nm))
    ends = span_of(range_nm) or (None if given is None else (given[0], given[-1]))
    notes, accuracy = list[str](), list[str]()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RangeWarning)  # the file holds its end values just as the materials do
        use = (min(ends), max(ends)) if ends else range_of_use(stack, films)
        rows, change = placed(stack, films, use, given, bool(mirror))
        if mirror is None and _is_metal(stack.substrate, use):
            notes.append(
                Doubt(
                    "The substrate is a metal, and is not in the file. On a mirror, Zemax takes the last layer as the "
                    "substrate: for that use, write it as a mirror (mirror=True)."
                )
            )
    if mirror:
        notes.append("For a mirror: the last row is the substrate.")
    elif not layers:
        notes.append(Doubt("The stack has no layers, so the coating has no rows."))
    else:
        notes.append("The substrate is not listed. On a mirror the last layer would take its place.")
    if stack.back_layers:
        notes.append("The back layers are left out: in Zemax they are another surface's coating.")
    if change:
        note = (
            f"From {use[0]:.6g} to {use[1]:.6g} nm, the rows change R and T at normal incidence by up to {change:.1e}."
        )
        if change >= TOLERANCE and (given is None or given.size > MOST_ROWS):
            note = Doubt(
                f"{note} {MOST_ROWS} rows cannot keep that under {TOLERANCE:g}. Use a narrower range (range_nm=)."
            )
        accuracy.append(note)
    labels: dict[Material, str] = {}
    lines = [
        f"! {line}"
        for line in ("Written by Quarterwave. Lengths in micrometres; a negative k absorbs.", *notes, *accuracy)
    ]
    taken: set[str] = set()
    for film in films:
        labels[film] = _label(film.name, taken)
        taken.add(labels[film])
        with warnings.catch_warnings():
            if given is None:
                warnings.simplefilter("ignore", RangeWarning)
            listed = zip(rows[film], film.index(rows[film]), strict=True)
        lines += ["", f"MATE {labels[film]}", *(f"{w / 1000:.12g} {n.real:.12g} {0 - n.imag:.12g}" for w, n in listed)]
    lines += ["", f"COAT {_label(str(name), set())}"]
    lines += [f"{labels[layer.material]} {layer.thickness_nm / 1000:.12g} 1" for layer in layers]
    return "\r\n".join([*lines, ""]), notes, accuracy


def zemax_with_notes(
    stack: Stack, name: str = "COATING", *, range_nm: Span | None = None, mirror: bool | None = None
) -> tuple[str, list[str]]:
    """The text of `write_zemax`, and its notes in place of warnings."""
    text, notes, accuracy = _export(stack, name, None, range_nm, mirror)
    return text, notes + accuracy


def write_zemax(
    stack: Stack,
    path: PathLike | None = None,
    name: str = "COATING",
    wavelengths_nm: ArrayLike | None = None,
    *,
    range_nm: Span | None = None,
    mirror: bool | None = None,
) -> str:
    """The front layers as a coating file; written to `path` if given.

    With `mirror=True` the substrate follows as the last row, which is how Zemax reads a coating on a mirror. A material
    gets at most 120 rows, placed to change R and T by under 1e-4 over `range_nm`; an `AccuracyWarning` says where they
    cannot. Up to 120 `wavelengths_nm` are listed as they are, and more stand for their range.
    """
    text, notes, accuracy = _export(stack, name, wavelengths_nm, range_nm, mirror)
    write_text(text, path)
    warn_of(notes)
    warn_of(accuracy, AccuracyWarning)
    return text
