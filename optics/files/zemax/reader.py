"""Reading the coating files of Zemax OpticStudio.

A file has *sections* that each start with a keyword. A MATE section defines a material by rows of wavelength (µm), n
and −k. A COAT section lists layers from the outermost. Each row has a material, a thickness, a flag that the thickness
is absolute (in µm, and otherwise in waves), a loop index that repeats a group of rows, and the name of a taper.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from optics.files.account import Account, AmbiguousError
from optics.files.layers.coating import Coating
from optics.files.layers.part_table import find_part_sheet, read_part_table
from optics.files.reading import File, Source, open_file
from optics.files.tables.cells import CellRow, CellSheet, is_number
from optics.files.unsupported import refuse_unsupported_file
from optics.files.zemax.writer import BACK_ENDING, BACK_MARK, KEYWORDS, MIRROR_MARK, PART_MARK
from optics.model.materials.base import Constant, Material
from optics.model.materials.dispersion import Dispersive, clean_measured_k, sorted_table, tabulated
from optics.model.materials.lookup import material
from optics.model.stack import Layer, quarter_wave_nm
from optics.support import checks
from optics.support.decimals import NUMBER, with_points
from optics.support.errors import InputError, Note, option, shown, unknown, warn_of
from optics.support.limits import LIMITS, Limits

_NUMBER = re.compile(rf"[-+]?{NUMBER}")  # Thousands are never separated, so any comma in it is a decimal mark.
_CONVERTER = CellSheet([], ".")
_THINNEST_METAL_NM = 1.0  # A thinner metal may not be a film: the metal of a mirror is often written so.


class _Section(NamedTuple):
    """A keyword with its name, the rows under it, and the comments that `write_zemax` has put just above it."""

    head: CellRow
    rows: list[CellRow]
    comments: list[str]


def _sections(text: str) -> list[_Section]:
    sections, comments = list[_Section](), list[str]()
    for number, line in enumerate(text.split("\n"), 1):
        cells = [with_points(cell) if _NUMBER.fullmatch(cell) else cell for cell in line.partition("!")[0].split()]
        if cells and cells[0].upper() in KEYWORDS:
            sections.append(_Section(CellRow(number, [cells[0].upper(), " ".join(cells[1:])]), [], comments))
        elif cells and sections and not cells[0].startswith("#"):
            sections[-1].rows.append(CellRow(number, cells))
        elif len(cells) > 1 and all(map(is_number, cells[1:])) and not cells[0].startswith("#"):
            raise CellRow(number, cells).error(
                "this row stands under no MATE or COAT, so this may not be a Zemax file."
            )
        if line.startswith((PART_MARK, MIRROR_MARK, BACK_MARK)):
            comments.append(line.strip())
        elif line.strip():
            comments = []
    return sections


def _with_part_from_comments(
    coating: Coating, comments: list[str], coatings: dict[str, Coating], limits: Limits
) -> Coating:
    """Add the media, the plate and the back layers, if `write_zemax` has described them in comments."""
    table = "\n".join(line.removeprefix(PART_MARK) for line in comments if line.startswith(PART_MARK))
    sheet = find_part_sheet(File.from_text(table), ".")
    if sheet is None:
        return coating
    try:
        bare = read_part_table(sheet, material, limits).stack
    except InputError as error:
        raise InputError(
            f"The comments that start with {PART_MARK.strip()} are damaged. Delete them. ", error
        ) from None
    backs = [line.removeprefix(BACK_MARK) for line in comments if line.startswith(BACK_MARK)]
    if backs and backs[0] not in coatings:
        raise InputError(
            f"The back's coating {shown(backs[0])} is missing or faulty. For the front alone, delete the comment that "
            "names it."
        )
    back_layers = coatings[backs[0]][::-1] if backs else []
    # The row of a mirror's substrate is only a short table of it.
    substrate = bare.substrate if MIRROR_MARK in comments else coating.substrate or bare.substrate
    return Coating.of(bare.replace(layers=coating, substrate=substrate, back_layers=back_layers), coating.notes)


def _material(head: CellRow, rows: list[CellRow]) -> Material:
    if not rows:
        raise head.error(f"the material {shown(head.cell(1))} has no rows.")
    if too_long := [row for row in rows if len(row.cells) > 3]:
        raise too_long[0].error("a material's row has a wavelength, n and k, and this one has more.")
    wavelengths_um, n, k = np.array(
        [
            [_CONVERTER.number(row, column) if column < 2 or row.cell(column) else 0 for column in range(3)]
            for row in rows
        ]
    ).T
    try:
        if max(np.abs(wavelengths_um).max(), np.abs(k).max()) > 1e30:
            raise InputError("a number here is far too large.")
        cleaned = clean_measured_k(sorted_table(np.round(1000 * wavelengths_um, 9), 0 - k, "k"))[0]
        if cleaned is not None and cleaned.min() < 0:
            raise InputError(f"k = {k.max():g} would amplify, as in this format a negative k absorbs.")
        if len(rows) == 1:
            return Constant(complex(n[0], max(-k[0], 0.0)))
        return tabulated(
            np.round(1000 * wavelengths_um, 9), n, np.maximum(0 - k, 0), name=head.cell(1), source="From a Zemax file."
        )
    except InputError as error:
        raise (rows[int(k.argmax())] if k.max() > 1e-6 else head).error(str(error)) from None


def _materials(sections: list[_Section]) -> dict[str, Material | InputError]:
    """Return each material by its name, or the error that says what is wrong with it."""
    materials: dict[str, Material | InputError] = {}
    for head, rows, _ in (section for section in sections if section.head.cell(0) == "MATE"):
        name = head.cell(1).upper()
        try:
            found = _material(head, rows)
            if materials.setdefault(name, found) != found:
                raise head.error(f"the material {shown(name)} is defined twice, differently.")
        except InputError as error:
            _raise_if_name_is_damaged(head, error)
            materials[name] = error
    return materials


def _loop_groups(rows: list[CellRow]) -> list[tuple[list[CellRow], int]]:
    """Return the groups of rows, each with its number of repeats. That number stands on its first and last rows."""
    groups: list[tuple[list[CellRow], int]] = []
    is_in_group = False
    for row in rows:
        loop_index = _CONVERTER.number(row, 3) if row.cell(3) else 0
        if loop_index < 0 or loop_index % 1:
            raise row.error(f"the loop index {loop_index:g} must be a whole number.")
        if not is_in_group:
            groups.append(([row], max(int(loop_index), 1)))
            is_in_group = loop_index > 1  # With an index of 1, it does not matter where the group ends.
            continue
        members, count = groups[-1]
        if loop_index not in (0, count):
            raise row.error(
                f"the loop index {loop_index:g} stands in the group of {count:g} from line {members[0].line}."
            )
        members.append(row)
        is_in_group = not loop_index
    if is_in_group:
        raise groups[-1][0][0].error(
            f"the loop index {groups[-1][1]:g} is unmatched. It must stand on the first and the last layer of a group, "
            "with 0 between."
        )
    return groups


class _NoWavelengthError(InputError):
    """The reference wavelength is missing. The user can supply it, so the coating is not skipped."""


def _raise_if_name_is_damaged(head: CellRow, error: InputError) -> None:
    """A faulty section is normally skipped. If even its name is damaged, its lines may belong to another section."""
    if len(head.cell(1).split()) != 1 or is_number(head.cell(1)):
        raise InputError(str(error))


def _material_of_row(row: CellRow, materials: dict[str, Material | InputError]) -> Material:
    film = materials.get(row.cell(0).upper())
    if film is None:
        raise row.error(str(unknown("material", row.cell(0), list(materials)[:200])))
    if isinstance(film, InputError):
        raise InputError(str(film))
    if row.cell(4):
        raise row.error("a tapered layer has no one thickness. Remove the taper's name.")
    return film


def _layer(row: CellRow, film: Material, reference_nm: float | None) -> Layer:
    thickness, is_absolute = (
        _CONVERTER.number(row, column) if column == 1 or row.cell(column) else 0 for column in (1, 2)
    )
    if not is_absolute and reference_nm is None:
        raise _NoWavelengthError(
            f"Line {row.line}: this thickness is in waves of the lens's primary wavelength. ",
            Note("Give it as reference_nm.", kind="set the reference"),
        )
    with row.errors_with_line():
        return Layer(film, thickness * (1000 if is_absolute else 4 * quarter_wave_nm(film, reference_nm or 0)))


def _layer_groups(
    groups: list[tuple[list[CellRow], int]],
    materials: dict[str, Material | InputError],
    reference_nm: float | None,
    mirror: bool,
) -> tuple[list[tuple[list[Layer], int]], Material | None]:
    """Return the groups of layers with their repeats. For a mirror, the last row is returned as the substrate."""
    rows = [row for run, _ in groups for row in run]
    films = {row.line: _material_of_row(row, materials) for row in rows}
    if mirror:
        last, count = groups.pop()
        groups += [(last, count - 1), (last[:-1], 1)]
    layers = [([_layer(row, films[row.line], reference_nm) for row in run], count) for run, count in groups if count]
    return layers, films[rows[-1].line] if mirror else None


def _is_thin_metal(layer: Layer) -> bool:
    film = layer.material
    if isinstance(film, Dispersive):
        k = 0.0 if film.k_table is None else film.k_table[1].max()
    else:
        k = film.index(550.0).imag
    return bool(layer.thickness_nm <= _THINNEST_METAL_NM and k > 1)


def _last_row_question(name: str, row: CellRow, layer: Layer) -> AmbiguousError:
    cause = Note(
        f"Line {row.line}: {shown(name)} ends in {layer.thickness_nm:g} nm of a metal. On a mirror, Zemax takes that "
        "row as the substrate (",
        option("mirror", True),
        "); anywhere else it is a film (",
        option("mirror", False),
        ").",
    )
    return AmbiguousError(cause, "mirror", (True, False))


def _has_no_layers(section: _Section) -> bool:
    """Whether a coating is ideal, tabulated or encrypted. "COAT I.95" is a short form of an ideal coating."""
    keyword, name = section.head.cells
    return keyword != "COAT" or (not section.rows and name.upper().startswith("I."))


def _notes_on_unused(materials: dict[str, Material | InputError], names_without_layers: list[str]) -> list[str]:
    """Name what is left out without changing any layer that is returned. These notes give no warning."""
    faulty = [(name, error) for name, error in materials.items() if isinstance(error, InputError)]
    notes: list[str] = [Note(f"The material {shown(name)} is left out. ", error) for name, error in faulty[:40]]
    if names_without_layers:
        names = ", ".join(names_without_layers[:40]) + (", …" if len(names_without_layers) > 40 else "")
        notes.append(f"Ideal, tabulated and encrypted coatings have no layers, and are left out: {names}.")
    return notes


class _CoatingReader:
    """Gathers the coatings of one file. A faulty coating is left out with a note, unless no other remains."""

    def __init__(self, reference_nm: float | None, mirror: bool | None, limits: Limits) -> None:
        self.reference_nm, self.mirror, self.limits = reference_nm, mirror, limits
        self.coatings, self.comments = dict[str, Coating](), dict[str, list[str]]()
        self.failures, self.notes, self.total_layers = list[InputError](), list[str](), 0

    def _expand(self, groups: list[tuple[list[Layer], int]]) -> list[Layer]:
        """Repeat each group. The limits are checked first, because a small file can ask for any number of repeats."""
        count = sum(len(layers) * repeats for layers, repeats in groups)
        self.total_layers += count
        self.limits.check_layers(count)
        LIMITS.check_layers(self.total_layers)
        return [layer for layers, repeats in groups for layer in layers * repeats]

    def _store(self, name: str, coating: Coating, comments: list[str]) -> None:
        front = name.removesuffix(BACK_ENDING)
        if BACK_MARK + name in comments and front not in (name, *self.coatings):
            # The comments describe a part whose front is bare, and so has no COAT of its own.
            self.coatings[front], self.comments[front], comments = Coating(), comments, []
        self.coatings[name], self.comments[name] = coating, comments
        self.notes += coating.notes

    def _add(self, section: _Section, materials: dict[str, Material | InputError]) -> None:
        head, rows, comments = section
        name = head.cell(1)
        if name in self.coatings:
            raise head.error(f"the coating {shown(name)} is defined twice.")
        row_groups = _loop_groups(rows)
        is_mirror = MIRROR_MARK in comments if self.mirror is None and comments else self.mirror
        try:
            if not rows:
                raise head.error(f"the coating {shown(name)} has no rows.")
            groups, substrate = _layer_groups(row_groups, materials, self.reference_nm, bool(is_mirror))
        except _NoWavelengthError:
            raise
        except InputError as error:
            _raise_if_name_is_damaged(head, error)
            self.failures.append(error)
            self.notes.append(Note(f"The coating {shown(name)} is left out. ", error, kind="unused input"))
            return
        layers = self._expand(groups)
        if is_mirror is None and _is_thin_metal(layers[-1]):
            raise _last_row_question(name, rows[-1], layers[-1])
        note = f"{shown(name)} is read as a mirror: its last row, {shown(rows[-1].cell(0))}, is the substrate."
        self._store(name, Coating(layers, None, substrate, [note] if substrate else []), comments)

    def read(self, sections: list[_Section]) -> tuple[dict[str, Coating], Account]:
        materials, names_without_layers = _materials(sections), []
        for section in (section for section in sections if section.head.cell(0) not in ("MATE", "TAPR")):
            if _has_no_layers(section):
                names_without_layers.append(section.head.cell(1).partition(" ")[0][:40])
            else:
                self._add(section, materials)
        if not self.coatings:
            raise (
                self.failures[0] if self.failures else InputError("Line 1: there is no COAT with layers here or below.")
            )
        coatings = {
            name: _with_part_from_comments(coating, self.comments[name], self.coatings, self.limits)
            for name, coating in self.coatings.items()
        }
        unused = _notes_on_unused(materials, names_without_layers)
        for coating in coatings.values():
            coating.notes += tuple(unused)
        return coatings, Account("a Zemax coating file", notes=(*self.notes, *unused))


def explain_zemax(
    path: Source,
    reference_nm: float | None = None,
    *,
    mirror: bool | None = None,
    encoding: str | None = None,
    limits: Limits = LIMITS,
) -> tuple[dict[str, Coating], Account]:
    """Read Zemax coatings, and report how the file was understood. This gives no warnings, because the notes say it
    all.

    Parameters
    ----------
    path, reference_nm, mirror, encoding, limits
        These are the same as for `read_zemax`.

    Returns
    -------
    coatings : dict of str to Coating
        The result of `read_zemax`.
    account : Account
        The format of the file, the notes, and what became of each column, if the format has columns.
    """
    reference_nm = None if reference_nm is None else checks.wavelength("reference_nm", reference_nm)
    if mirror not in (None, True, False):
        raise InputError(f"mirror must be True or False, not {shown(mirror)}.")
    with open_file(path, limits, encoding) as file:
        refuse_unsupported_file(file)
        return _CoatingReader(reference_nm, mirror, limits).read(_sections(file.text()))


def read_zemax(
    path: Source,
    reference_nm: float | None = None,
    *,
    mirror: bool | None = None,
    encoding: str | None = None,
    limits: Limits = LIMITS,
) -> dict[str, Coating]:
    """Read the coatings in a Zemax coating file.

    A tapered or faulty coating is left out with a `ReadingWarning`, unless it is the only one. Ideal, tabulated and
    encrypted coatings and faulty unused materials are left out too, as the `notes` of each coating say.

    Parameters
    ----------
    path : str, path or open file
        The coating file.
    reference_nm : float, optional
        The primary wavelength of the lens in nm. It is needed for thicknesses in waves.
    mirror : bool, optional
        If True, the last row is the substrate and not a layer, as Zemax takes it on a mirror. By default you are asked
        if a coating ends in 1 nm of metal or less.
    encoding : str, optional
        The encoding of a text file, such as "cp1251". By default it is detected.
    limits : Limits, optional
        The largest input that is accepted.

    Returns
    -------
    dict of str to Coating
        The layers of each coating, from the outermost. For a file of `write_zemax`, its `stack` is the part again.

    Raises
    ------
    AmbiguousError
        If the file could mean several things. The error names the option to set.
    InputError
        If the file is damaged, too large, or of another kind.
    """
    coatings, account = explain_zemax(path, reference_nm, mirror=mirror, encoding=encoding, limits=limits)
    warn_of(account.notes)
    return coatings
