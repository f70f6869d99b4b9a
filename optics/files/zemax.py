"""Zemax coating files: MATE blocks of µm, n and −k, and COAT blocks of layers from the outermost."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optics.files.account import Account
from optics.files.cells import Row, Sheet
from optics.files.coating import Coating
from optics.files.reading import Source, opened
from optics.files.writing import PathLike, write_text
from optics.model.dispersion import Dispersive, measured_k, table_of, tabulated
from optics.model.joined import Joined
from optics.model.materials import Constant, Material
from optics.model.stack import Layer, Stack, quarter_wave_nm
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown, unknown
from optics.support.limits import LIMITS, Limits

_KEYWORDS = ("MATE", "COAT", "TAPR", "TABLE", "IDEAL", "IDEAL2", "ENCRYPTED")
_NUMBERS = Sheet([], ".")


def _blocks(text: str) -> Iterator[tuple[Row, list[Row]]]:
    blocks: list[tuple[Row, list[Row]]] = []
    for number, line in enumerate(text.split("\n"), 1):
        cells = [re.sub(r"^([-+]?[0-9]*),([0-9])", r"\1.\2", cell) for cell in line.partition("!")[0].split()]
        if cells and cells[0].upper() in _KEYWORDS:
            blocks.append((Row(number, [cells[0].upper(), " ".join(cells[1:])]), []))
        elif cells and blocks and not cells[0].startswith("#"):
            blocks[-1][1].append(Row(number, cells))
    return iter(blocks)


def _material(head: Row, rows: list[Row]) -> Material:
    if not rows:
        raise head.error(f"the material {shown(head.cell(1))} has no rows.")
    waves, n, k = np.array(
        [[_NUMBERS.number(row, c) if c < 2 or row.cell(c) else 0 for c in range(3)] for row in rows]
    ).T
    try:
        cleaned = measured_k(table_of(np.round(1000 * waves, 9), 0 - k, "k"))[0]
        if cleaned is not None and cleaned.min() < 0:
            raise InputError(f"k = {k.max():g} would amplify, as in this format a negative k absorbs.")
        if len(rows) == 1:
            return Constant(complex(n[0], max(-k[0], 0.0)))
        return tabulated(
            np.round(1000 * waves, 9), n, np.maximum(0 - k, 0), name=head.cell(1), source="From a Zemax file."
        )
    except InputError as error:
        raise (rows[int(k.argmax())] if k.max() > 1e-6 else head).error(str(error)) from None


def _layers(
    rows: list[Row], materials: dict[str, Material], reference_nm: float | None, room: int, limits: Limits
) -> list[Layer]:
    made = []
    for row in rows:
        size, absolute, loops = (_NUMBERS.number(row, c) if c == 1 or row.cell(c) else 0 for c in (1, 2, 3))
        try:
            if not (film := materials.get(row.cell(0).upper())):
                raise unknown("material", row.cell(0), materials)
            if row.cell(4):
                raise InputError("a tapered layer has no one thickness. Remove the taper's name.")
            if loops < 0 or loops % 1:
                raise InputError(f"the loop index {loops:g} must be a whole number.")
            if not absolute and reference_nm is None:
                raise InputError(
                    "this thickness is in waves of the lens's primary wavelength. Give it as reference_nm."
                )
            made.append(
                (int(loops), Layer(film, size * (1000 if absolute else 4 * quarter_wave_nm(film, reference_nm or 0))))
            )
        except InputError as error:
            raise row.error(str(error)) from None
    limits.check_layers(count := sum(max(loops, 1) for loops, _ in made))
    LIMITS.check_layers(room + count)
    # Neighbours with one loop index are a group, which comes that many times.
    groups = ([layer for _, layer in group] * max(loops, 1) for loops, group in itertools.groupby(made, lambda m: m[0]))
    return [layer for group in groups for layer in group]


def read_zemax(
    path: Source, reference_nm: float | None = None, *, encoding: str | None = None, limits: Limits = LIMITS
) -> dict[str, list[Layer]]:
    """The layers of each coating, by its name. The file names no ambient or substrate.

    `reference_nm` is needed for thicknesses in waves. Ideal and tabulated coatings have no layers and are left out.
    """
    with opened(path, limits, encoding) as file:
        blocks = list(_blocks(file.text()))
        materials = {head.cell(1).upper(): _material(head, rows) for head, rows in blocks if head.cell(0) == "MATE"}
        coatings, total = dict[str, list[Layer]](), 0
        for head, rows in blocks:
            if head.cell(0) == "COAT" and (rows or not head.cell(1).upper().startswith("I.")):
                if head.cell(1) in coatings:
                    raise head.error(f"the coating {shown(head.cell(1))} is defined twice.")
                coatings[head.cell(1)] = _layers(rows, materials, reference_nm, total, limits)
                total += len(coatings[head.cell(1)])
        if not coatings:
            raise InputError("Line 1: there is no COAT with layers here or below.")
        return coatings


def explain_zemax(
    path: Source, reference_nm: float | None = None, *, mirror: bool | None = None, **options: Any
) -> tuple[dict[str, Coating], Account]:
    """What `read_zemax` returns, and what it understood of the file.

    With `mirror=True` each coating's last row is no layer: its material is the list's `substrate`, otherwise None.
    """
    coatings = {
        name: Coating(layers[:-1], None, layers[-1].material) if mirror and layers else Coating(layers)
        for name, layers in read_zemax(path, reference_nm, **options).items()
    }
    return coatings, Account("a Zemax coating file")


def _label(text: str, taken: set[str]) -> str:
    """Zemax's names are short, in capitals, and without spaces."""
    base = re.sub(r"[^A-Z0-9]+", "_", text.upper())[:26].strip("_") or "UNNAMED"
    base = f"N{base}" if base[0].isdigit() or base in _KEYWORDS else base
    return next(
        name for name in itertools.chain([base], (f"{base}_{n}" for n in itertools.count(2))) if name not in taken
    )


def _listed_at(film: Material) -> Floats:
    if isinstance(film, Joined):
        parts = [_listed_at(film.core)]
        for seam in film.seams:
            (first, last), rows = seam.piece.range_nm or film.core_nm, _listed_at(seam.piece)
            blend = seam.at_nm * np.exp(seam.side * np.geomspace(0.002, 0.4, 40))  # a seam curves between sparse rows
            rows = np.r_[rows, blend, first, last]
            parts.append(rows[(rows >= first) & (rows <= last)])
        return np.unique(np.concatenate(parts).round(6))
    if isinstance(film, Dispersive) and film.n_table is not None:
        return film.n_table[0]
    first, last = getattr(film, "range_nm", None) or (350, 2500)
    return np.geomspace(first, last, 200)


def write_zemax(
    stack: Stack,
    path: PathLike | None = None,
    name: str = "COATING",
    wavelengths_nm: ArrayLike | None = None,
    *,
    mirror: bool = False,
) -> str:
    """The front layers as a coating file; written to `path` if given.

    A dispersive material is listed at `wavelengths_nm`: by default at its own table's, or at 200 over its range.
    """
    labels: dict[Material, str] = {}
    lines = ["! Written by Quarterwave. Lengths in micrometres; a negative k absorbs."]
    layers = [*checks.instance("stack", stack, Stack).layers, *[Layer(stack.substrate, 1000)] * bool(mirror)]
    for film in dict.fromkeys(layer.material for layer in layers):
        labels[film] = _label(film.name, set(labels.values()))
        if isinstance(film, Constant):
            waves = np.array([550.0])
        elif wavelengths_nm is not None:
            waves = np.unique(checks.wavelengths(wavelengths_nm))
        else:
            waves = _listed_at(film)
        lines += ["", f"MATE {labels[film]}"]
        lines += [
            f"{w / 1000:.12g} {n.real:.12g} {0 - n.imag:.12g}" for w, n in zip(waves, film.index(waves), strict=True)
        ]
    lines += ["", f"COAT {_label(str(name), set())}"]
    lines += [f"{labels[layer.material]} {layer.thickness_nm / 1000:.12g} 1" for layer in layers]
    return write_text("\r\n".join([*lines, ""]), path)
