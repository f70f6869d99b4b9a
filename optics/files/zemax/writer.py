"""Writing a coating file for Zemax OpticStudio. `reader.py` describes the format.

In Zemax the media and the plate belong to the lens, so the file holds them only as comments, which our reader
understands. `material_rows.py` chooses the wavelengths at which each material is listed.
"""

from __future__ import annotations

import itertools
import re
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.data_gaps import range_with_data
from optics.files.account import AmbiguousError
from optics.files.layers.part_table import write_part_table
from optics.files.writing import PathLike, write_text
from optics.files.zemax.material_rows import MAX_ROWS, TOLERANCE, choose_rows, range_of_use
from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.model.materials.coverage import Span
from optics.model.materials.dispersion import checked_range
from optics.model.materials.uniaxial import Uniaxial
from optics.model.stack import Layer, Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, Note, option, shown

KEYWORDS = ("MATE", "COAT", "TAPR", "TABLE", "IDEAL", "IDEAL2", "ENCRYPTED")
SIDES = ("front", "back", "both")
# Zemax passes over these comments. They stand before a COAT, and tell our reader what it lies on.
PART_MARK, MIRROR_MARK, BACK_MARK = "!part ", "!mirror", "!back "
BACK_ENDING = "_BACK"
_LONGEST_COMMENT = 150
_MIRROR_NM = 1000.0  # Zemax ignores this thickness on a mirror. Elsewhere, so much metal is opaque.


def _zemax_name(text: str, taken: set[str]) -> str:
    """Return a name that is not `taken`. Zemax's names are short, in capitals, and without spaces."""
    base = re.sub(r"[^A-Z0-9]+", "_", text.upper())[:26].strip("_") or "UNNAMED"
    base = f"N{base}" if base[0].isdigit() or base in KEYWORDS else base
    # The slices of a graded film share a base by the thousand, and counting each from 2 would take minutes.
    numbers = itertools.count(len(taken) if f"{base}_9" in taken else 2)
    return next(name for name in itertools.chain([base], (f"{base}_{n}" for n in numbers)) if name not in taken)


def _is_metal(medium: Material, range_in_use: Span) -> bool:
    index = with_ends_held(medium).index(np.geomspace(*range_in_use, 9))
    return bool(np.median(index.imag) > 1)


def _checked_materials(layers: list[Layer], side: str) -> list[Material]:
    """Return the materials of one coating. The coating is refused if the format cannot hold it."""
    if not layers:
        raise InputError(f"The {side} has no layers, so there is no coating to write.")
    if thick := [position for position, layer in enumerate(layers, 1) if not layer.coherent]:
        raise InputError(
            f"Layer {thick[0]} of the {side} is too thick to interfere, but every layer of a Zemax coating does. In "
            "Zemax it is a glass between two surfaces: write the layers on each side of it as a coating of their own."
        )
    films = list(dict.fromkeys(layer.material for layer in layers))
    if uniaxial := [film.name for film in films if isinstance(film, Uniaxial)]:
        raise InputError(
            f"{uniaxial[0]} is uniaxial, but a Zemax coating has one index for each material, so p light would be "
            "wrong at an angle. For normal incidence or s light, put its ordinary index in its place."
        )
    return films


def _part_comments(stack: Stack) -> list[str]:
    """Return comment lines that describe the media and the plate."""
    with suppress(InputError):  # A medium that is Python code cannot be written.
        table = write_part_table(stack.replace(layers=(), back_layers=()), _LONGEST_COMMENT)
        return [PART_MARK + line for line in table.splitlines()]
    return []


class _ZemaxFile:
    """The lines of a file, and the notes on it, as its coatings are added."""

    def __init__(self, chosen_nm: Floats | None, range_nm: Span | None, tolerance: float) -> None:
        self.chosen_nm, self.tolerance = chosen_nm, tolerance
        self.ends = checked_range(range_nm) or (None if chosen_nm is None else (chosen_nm[0], chosen_nm[-1]))
        self.lines, self.notes = list[str](), list[str]()
        self._taken: set[str] = set()

    def _rows(self, stack: Stack, films: list[Material], side: str, mirror: bool | None) -> dict[Material, Floats]:
        written = Stack([*stack.layers, Layer(stack.substrate, 0)] if mirror else stack.layers)
        range_in_use = (
            (min(self.ends), max(self.ends)) if self.ends else range_with_data(written, range_of_use(stack, films))
        )
        written.check_data(written.layout.limits.samples(*range_in_use))
        if mirror is None and _is_metal(stack.substrate, range_in_use):
            raise AmbiguousError(
                Note(
                    "The substrate is a metal. On a mirror, Zemax takes a coating's last layer as the substrate, "
                    "so the file must end in the metal (",
                    option("mirror", True),
                    "). On any other surface it must end in a film (",
                    option("mirror", False),
                    ").",
                ),
                "mirror",
                (True, False),
            )
        rows, change = choose_rows(stack, films, range_in_use, self.chosen_nm, bool(mirror))
        if change:
            note = (
                f"From {range_in_use[0]:.6g} to {range_in_use[1]:.6g} nm, the rows change R and T of the {side} "
                f"by up to {change:.1e} at "
                "normal incidence."
            )
            if change > self.tolerance and (self.chosen_nm is None or self.chosen_nm.size > MAX_ROWS):
                raise InputError(
                    f"{note} {MAX_ROWS} rows cannot keep that under {self.tolerance:g}. ",
                    Note(
                        "Use a narrower range (range_nm=), or accept a larger change (tolerance=).",
                        kind="ease the Zemax file",
                    ),
                )
            self.notes.append(note)
        return rows

    def add(self, stack: Stack, side: str, name: str, mirror: bool | None, comments: list[str]) -> None:
        """Add the front layers of `stack` as a coating, with their materials."""
        layers = [*stack.layers, Layer(stack.substrate, _MIRROR_NM)] if mirror else list(stack.layers)
        films = _checked_materials(layers, side)
        rows = self._rows(stack, films, side, mirror)
        labels: dict[Material, str] = {}
        for film in films:
            labels[film] = _zemax_name(film.name, self._taken)
            self._taken.add(labels[film])
            table = zip(rows[film], film.index(rows[film]), strict=True)
            self.lines += ["", f"MATE {labels[film]}"]
            self.lines += [f"{wavelength / 1000:.12g} {n.real:.12g} {0 - n.imag:.12g}" for wavelength, n in table]
        self.lines += ["", *comments, f"COAT {name}"]
        self.lines += [f"{labels[layer.material]} {layer.thickness_nm / 1000:.12g} 1" for layer in layers]


def write_zemax(
    stack: Stack,
    path: PathLike | None = None,
    name: str = "COATING",
    wavelengths_nm: ArrayLike | None = None,
    *,
    range_nm: Span | None = None,
    mirror: bool | None = None,
    side: str | None = None,
    tolerance: float = TOLERANCE,
) -> str:
    """Write the layers of a stack as a Zemax coating file. Notes on the export stand as comments at its top.

    Parameters
    ----------
    stack : Stack
        The part. Its layers must be coherent and isotropic.
    path : str or path, optional
        The file to write. By default no file is written.
    name : str, default "COATING"
        The name of the coating. That of the back ends in `_BACK`.
    wavelengths_nm : array, optional
        Up to 120 wavelengths at which to list the materials. More than 120 only give the range. By default the rows
        are placed where they matter most.
    range_nm : (float, float), optional
        The range over which `tolerance` holds. The default is 380–1100 nm, widened to the quarter-wave wavelength of
        the layers, or moved there if that is past 2.5 µm. Within a factor of 1.5 of the range, the index is kept to
        0.01 %, and further out to 0.4 %, unless the range needs those rows.
    mirror : bool, optional
        If True, the substrate is written as the last row, as Zemax expects on a mirror. A metal substrate needs this
        choice.
    side : {"front", "back", "both"}, optional
        Which coatings to write. A part with back layers needs this choice.
    tolerance : float, default 1e-4
        The largest change of R and T at normal incidence that the limit of 120 rows for each material may cause.

    Returns
    -------
    str
        The text of the file.

    Raises
    ------
    AmbiguousError
        If `mirror` or `side` is needed.
    InputError
        If a layer is thick or uniaxial, or if 120 rows cannot keep the tolerance.
    """
    checks.instance("stack", stack, Stack)
    if mirror not in (None, True, False):
        raise InputError(f"mirror must be True or False, not {shown(mirror)}.")
    if side is None and stack.back_layers:
        raise AmbiguousError(
            "The part is coated on both sides, but a Zemax coating is that of one surface. The file can hold the "
            "front, the back, or both as two coatings.",
            "side",
            SIDES,
        )
    side = checks.choice("side", side or "front", SIDES)
    if side != "front" and not stack.back_layers:
        raise InputError("The part has no back layers. Write its front alone (", option("side", "front"), ").")
    if side != "front" and mirror:
        raise InputError(
            "No light reaches the back of a mirror. Write its front alone (", option("side", "front"), ")."
        )
    chosen_nm = None if wavelengths_nm is None else np.unique(checks.wavelengths(wavelengths_nm))
    file = _ZemaxFile(chosen_nm, range_nm, checks.number("tolerance", tolerance, 0, 1))
    front = _zemax_name(str(name), set())
    back = front + BACK_ENDING
    if mirror:
        file.notes.append("For a mirror: the last row is the substrate.")
    else:
        file.notes.append(
            "In Zemax the substrate is the lens's own glass. On a mirror the last layer would take its place."
        )
    if side != "front":
        file.notes.append(f"{back} is for the back surface. Its layers run from the exit medium to the plate.")
    if stack.back_layers and side != "both":
        file.notes.append(f"The {'back' if side == 'front' else 'front'} layers are left out, as you chose.")
    comments = (
        _part_comments(stack) + ([MIRROR_MARK] if mirror else []) + ([BACK_MARK + back] if side == "both" else [])
    )
    if side == "back":
        comments = _part_comments(stack.reversed())
    elif side == "front" or stack.layers:  # A bare front has no COAT, so its comments go to the back's.
        file.add(stack, "front", front, mirror, comments)
        comments = []
    if side != "front":
        file.add(stack.reversed(), "back", back, False, comments)
    top = ["Written by Quarterwave. Lengths in micrometres; a negative k absorbs.", *file.notes]
    return write_text("\r\n".join([*(f"! {line}" for line in top), *file.lines, ""]), path)


def zemax_export_notes(text: str) -> list[str]:
    """Return the notes in a text that `write_zemax` wrote. They follow the line that names the program."""
    return [line.removeprefix("! ") for line in text.partition("\r\n\r\n")[0].splitlines()[1:]]
