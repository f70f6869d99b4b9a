"""Zemax coating files: MATE blocks of µm, n and −k, and COAT blocks of layers from the outermost."""

import re
from typing import NamedTuple

import numpy as np

from optics.files.account import Account, AmbiguousError
from optics.files.layers.coating import Coating
from optics.files.layers.whole_part import read_whole, whole_sheet
from optics.files.reading import File, Source, open_file
from optics.files.spectra.formats.foreign import refuse_unsupported_file
from optics.files.tables.cells import CellRow, CellSheet, is_number
from optics.files.zemax.writer import BACK_ENDING, BACK_MARK, KEYWORDS, MIRROR_MARK, PART_MARK
from optics.model.materials.base import Constant, Material
from optics.model.materials.dispersion import Dispersive, clean_measured_k, sorted_table, tabulated
from optics.model.materials.lookup import material
from optics.model.stack import Layer, quarter_wave_nm
from optics.support import checks
from optics.support.decimals import NUMBER, with_points
from optics.support.errors import InputError, Note, option, shown, unknown, warn_of
from optics.support.limits import LIMITS, Limits

_NUMBER = re.compile(rf"[-+]?{NUMBER}")  # Thousands are never parted, so any comma in it is a decimal mark.
_WITH_POINTS = CellSheet([], ".")
_THINNEST_METAL_NM = 1.0  # a thinner one is no film: it is how a mirror's metal is written


class _Section(NamedTuple):
    """A keyword with its name, the rows under it, and the comments that `write_zemax` has put just above it."""

    head: CellRow
    rows: list[CellRow]
    remarks: list[str]


def _sections(text: str) -> list[_Section]:
    sections, remarks = list[_Section](), list[str]()
    for number, line in enumerate(text.split("\n"), 1):
        cells = [with_points(cell) if _NUMBER.fullmatch(cell) else cell for cell in line.partition("!")[0].split()]
        if cells and cells[0].upper() in KEYWORDS:
            sections.append(_Section(CellRow(number, [cells[0].upper(), " ".join(cells[1:])]), [], remarks))
        elif cells and sections and not cells[0].startswith("#"):
            sections[-1].rows.append(CellRow(number, cells))
        elif len(cells) > 1 and all(map(is_number, cells[1:])) and not cells[0].startswith("#"):
            raise CellRow(number, cells).error("this row stands under no MATE or COAT, so this may be no Zemax file.")
        if line.startswith((PART_MARK, MIRROR_MARK, BACK_MARK)):
            remarks.append(line.strip())
        elif line.strip():
            remarks = []
    return sections


def _as_part(coating: Coating, remarks: list[str], coatings: dict[str, Coating], limits: Limits) -> Coating:
    """The coating on the part that its comments describe, if they describe one."""
    table = "\n".join(line.removeprefix(PART_MARK) for line in remarks if line.startswith(PART_MARK))
    sheet = whole_sheet(File("", table.encode(), "utf-8"), limits, ".")
    if sheet is None:
        return coating
    try:
        bare = read_whole(sheet, material, limits).stack
    except InputError as error:
        raise InputError(
            f"The comments that start with {PART_MARK.strip()} are damaged. Delete them. ", error
        ) from None
    backs = [line.removeprefix(BACK_MARK) for line in remarks if line.startswith(BACK_MARK)]
    if backs and backs[0] not in coatings:
        raise InputError(
            f"The back's coating {shown(backs[0])} is missing or faulty. For the front alone, delete the comment that "
            "names it."
        )
    back_layers = coatings[backs[0]][::-1] if backs else []
    # The row of a mirror's substrate is only a short table of it.
    substrate = bare.substrate if MIRROR_MARK in remarks else coating.substrate or bare.substrate
    return Coating.of(bare.replace(layers=coating, substrate=substrate, back_layers=back_layers), coating.notes)


def _material(head: CellRow, rows: list[CellRow]) -> Material:
    if not rows:
        raise head.error(f"the material {shown(head.cell(1))} has no rows.")
    if too_long := [row for row in rows if len(row.cells) > 3]:
        raise too_long[0].error("a material's row has a wavelength, n and k, and this one has more.")
    waves, n, k = np.array(
        [[_WITH_POINTS.number(row, c) if c < 2 or row.cell(c) else 0 for c in range(3)] for row in rows]
    ).T
    try:
        if max(np.abs(waves).max(), np.abs(k).max()) > 1e30:
            raise InputError("a number here is far too large.")
        cleaned = clean_measured_k(sorted_table(np.round(1000 * waves, 9), 0 - k, "k"))[0]
        if cleaned is not None and cleaned.min() < 0:
            raise InputError(f"k = {k.max():g} would amplify, as in this format a negative k absorbs.")
        if len(rows) == 1:
            return Constant(complex(n[0], max(-k[0], 0.0)))
        return tabulated(
            np.round(1000 * waves, 9), n, np.maximum(0 - k, 0), name=head.cell(1), source="From a Zemax file."
        )
    except InputError as error:
        raise (rows[int(k.argmax())] if k.max() > 1e-6 else head).error(str(error)) from None


def _materials(sections: list[_Section]) -> dict[str, Material | InputError]:
    """Each material, or what is wrong with it."""
    materials: dict[str, Material | InputError] = {}
    for head, rows, _ in (section for section in sections if section.head.cell(0) == "MATE"):
        name = head.cell(1).upper()
        try:
            found = _material(head, rows)
            if materials.setdefault(name, found) != found:
                raise head.error(f"the material {shown(name)} is defined twice, differently.")
        except InputError as error:
            _check_name(head, error)
            materials[name] = error
    return materials


def _groups(rows: list[CellRow]) -> list[tuple[list[CellRow], int]]:
    """Runs of rows, and how often each comes. A group's first and last rows carry its count, with 0 between."""
    groups: list[tuple[list[CellRow], int]] = []
    open_group = False
    for row in rows:
        loops = _WITH_POINTS.number(row, 3) if row.cell(3) else 0
        if loops < 0 or loops % 1:
            raise row.error(f"the loop index {loops:g} must be a whole number.")
        if not open_group:
            groups.append(([row], max(int(loops), 1)))
            open_group = loops > 1  # once is once, wherever that group ends
            continue
        members, count = groups[-1]
        if loops not in (0, count):
            raise row.error(f"the loop index {loops:g} stands in the group of {count:g} from line {members[0].line}.")
        members.append(row)
        open_group = not loops
    if open_group:
        raise groups[-1][0][0].error(
            f"the loop index {groups[-1][1]:g} is unmatched. It must stand on the first and the last layer of a group, "
            "with 0 between."
        )
    return groups


class _NoWavelengthError(InputError):
    """The caller can mend this, so it is no reason to skip a coating."""


def _check_name(head: CellRow, error: InputError) -> None:
    """A bad section may be skipped, unless even its name is none: then its lines may be another section's."""
    if len(head.cell(1).split()) != 1 or is_number(head.cell(1)):
        raise InputError(str(error))


def _film(row: CellRow, materials: dict[str, Material | InputError]) -> Material:
    if (film := materials.get(row.cell(0).upper())) is None:
        raise row.error(str(unknown("material", row.cell(0), list(materials)[:200])))
    if isinstance(film, InputError):
        raise InputError(str(film))
    if row.cell(4):
        raise row.error("a tapered layer has no one thickness. Remove the taper's name.")
    return film


def _layer(row: CellRow, film: Material, reference_nm: float | None) -> Layer:
    size, absolute = (_WITH_POINTS.number(row, c) if c == 1 or row.cell(c) else 0 for c in (1, 2))
    if not absolute and reference_nm is None:
        raise _NoWavelengthError(
            f"Line {row.line}: this thickness is in waves of the lens's primary wavelength. ",
            Note("Give it as reference_nm.", kind="set the reference"),
        )
    try:
        return Layer(film, size * (1000 if absolute else 4 * quarter_wave_nm(film, reference_nm or 0)))
    except InputError as error:
        raise row.error(str(error)) from None


def _coating(
    groups: list[tuple[list[CellRow], int]],
    materials: dict[str, Material | InputError],
    reference_nm: float | None,
    mirror: bool,
) -> tuple[list[tuple[list[Layer], int]], Material | None]:
    """Groups of layers with their counts, and a mirror's substrate."""
    rows = [row for run, _ in groups for row in run]
    films = {row.line: _film(row, materials) for row in rows}
    if mirror:
        last, count = groups.pop()
        groups += [(last, count - 1), (last[:-1], 1)]
    layers = [([_layer(row, films[row.line], reference_nm) for row in run], count) for run, count in groups if count]
    return layers, films[rows[-1].line] if mirror else None


def _thin_metal(layer: Layer) -> bool:
    film = layer.material
    if isinstance(film, Dispersive):
        k = 0.0 if film.k_table is None else film.k_table[1].max()
    else:
        k = film.index(550.0).imag
    return bool(layer.thickness_nm <= _THINNEST_METAL_NM and k > 1)


def explain_zemax(
    path: Source,
    reference_nm: float | None = None,
    *,
    mirror: bool | None = None,
    encoding: str | None = None,
    limits: Limits = LIMITS,
) -> tuple[dict[str, Coating], Account]:
    """What `read_zemax` returns, and what it understood of the file. It warns of nothing: the notes say it all."""
    reference_nm = None if reference_nm is None else checks.wavelength("reference_nm", reference_nm)
    if mirror not in (None, True, False):
        raise InputError(f"mirror must be True or False, not {shown(mirror)}.")
    with open_file(path, limits, encoding) as file:
        refuse_unsupported_file(file)
        sections = _sections(file.text())
        materials, total = _materials(sections), 0
        coatings, failures, notes, ideal = dict[str, Coating](), list[InputError](), list[str](), list[str]()
        remarks_of: dict[str, list[str]] = {}
        for head, rows, remarks in sections:
            kind, name = head.cells
            if kind in ("MATE", "TAPR"):
                continue
            if kind != "COAT" or (not rows and name.upper().startswith("I.")):
                ideal.append(name.partition(" ")[0][:40])
                continue
            if name in coatings:
                raise head.error(f"the coating {shown(name)} is defined twice.")
            runs = _groups(rows)
            is_mirror = MIRROR_MARK in remarks if mirror is None and remarks else mirror
            try:
                if not rows:
                    raise head.error(f"the coating {shown(name)} has no rows.")
                groups, substrate = _coating(runs, materials, reference_nm, bool(is_mirror))
            except _NoWavelengthError:
                raise
            except InputError as error:
                _check_name(head, error)
                failures.append(error)
                notes.append(Note(f"The coating {shown(name)} is left out. ", error, kind="unused input"))
                continue
            count = sum(len(run) * times for run, times in groups)
            total += count
            limits.check_layers(count)
            LIMITS.check_layers(total)
            layers, own = [layer for run, times in groups for layer in run * times], list[str]()
            if substrate:
                own.append(
                    f"{shown(name)} is read as a mirror: its last row, {shown(rows[-1].cell(0))}, is the substrate."
                )
            elif is_mirror is None and _thin_metal(layers[-1]):
                raise AmbiguousError(
                    Note(
                        f"Line {rows[-1].line}: {shown(name)} ends in {layers[-1].thickness_nm:g} nm of a metal. On a "
                        "mirror, Zemax takes that row as the substrate (",
                        option("mirror", True),
                        "); anywhere else it is a film (",
                        option("mirror", False),
                        ").",
                    ),
                    "mirror",
                    (True, False),
                )
            front = name.removesuffix(BACK_ENDING)
            if BACK_MARK + name in remarks and front not in (name, *coatings):
                # The comments describe a part whose front is bare, and so has no COAT of its own.
                coatings[front], remarks_of[front], remarks = Coating(), remarks, []
            coatings[name], remarks_of[name] = Coating(layers, None, substrate, own), remarks
            notes += own
        if not coatings:
            raise failures[0] if failures else InputError("Line 1: there is no COAT with layers here or below.")
        coatings = {name: _as_part(each, remarks_of[name], coatings, limits) for name, each in coatings.items()}
    # These change no layer that is returned, so they are no doubts.
    bad = [(name, found) for name, found in materials.items() if isinstance(found, InputError)]
    aside: list[str] = [Note(f"The material {shown(name)} is left out. ", error) for name, error in bad[:40]]
    if ideal:
        names = ", ".join(ideal[:40]) + (", …" if len(ideal) > 40 else "")
        aside.append(f"Ideal, tabulated and encrypted coatings have no layers, and are left out: {names}.")
    for coating in coatings.values():
        coating.notes += tuple(aside)
    notes += aside
    return coatings, Account("a Zemax coating file", notes=tuple(notes))


def read_zemax(
    path: Source,
    reference_nm: float | None = None,
    *,
    mirror: bool | None = None,
    encoding: str | None = None,
    limits: Limits = LIMITS,
) -> dict[str, Coating]:
    """The layers of each coating, by its name. `reference_nm` is needed for thicknesses in waves.

    On a mirror Zemax takes the last row as the substrate. With `mirror=True` that row is no layer, and its material is
    the list's `substrate`. A coating that cannot be read is left out with a `ReadingWarning`, unless it is the only
    one. Ideal and tabulated coatings and faulty unused materials are left out too, as each list's `notes` say.
    In a file of `write_zemax`, a list's `stack` is the whole part again.
    """
    coatings, account = explain_zemax(path, reference_nm, mirror=mirror, encoding=encoding, limits=limits)
    warn_of(account.notes)
    return coatings
