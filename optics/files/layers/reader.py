"""Layers from a table, as a spreadsheet or a design program saves or copies it."""

import re
from collections.abc import Iterable

from optics.files.account import Account, AmbiguousError
from optics.files.layers.coating import Coating
from optics.files.layers.columns import (
    BLANK,
    NM_PER,
    THICKNESS_UNITS,
    LayerColumns,
    has_headings,
    is_coherent,
    parted_by_tabs,
)
from optics.files.layers.materials import material_in
from optics.files.layers.order import LAYER_ORDERS, media_in, medium_named, order_of_rows, stated_reference_nm
from optics.files.layers.whole_part import FORMAT, read_whole, whole_sheet
from optics.files.reading import Source, open_file
from optics.files.spectra.formats.foreign import refuse_unsupported_file
from optics.files.tables.axes import says, unit_of
from optics.files.tables.cells import CellRow, CellSheet, is_number, sheets_of, unit_in
from optics.files.tables.column_roles import Chosen, normalised
from optics.model.materials.base import Material
from optics.model.materials.lookup import material
from optics.model.stack import Layer, quarter_wave_nm
from optics.model.thickness_checks import THICK_LAYER_NM
from optics.support import checks
from optics.support.decimals import to_float
from optics.support.errors import InputError, Note, shown, unknown, warn_of
from optics.support.limits import LIMITS, Limits

_ENDLESS = re.compile(r"inf\w*\.?|∞|semi.?inf\w*|massive|bulk")


class _LayerReader:
    """Tells the rows of the media from those of the layers, and makes a coating of them."""

    def __init__(self, table: LayerColumns, own: dict[str, Material], reference_nm: float | None) -> None:
        self.table, self.rows, self.own, self.reference_nm = table, table.rows, own, reference_nm
        # A medium's label is "ambient", "substrate" or "exit", or else "first" or "last" where the table names none.
        self.media: dict[str, CellRow] = {}
        self.plate_at: int | None = None  # how many layers stand above a substrate that lies among them
        self._materials: dict[tuple[str, ...], Material] = {}

    def _label(self, row: CellRow) -> str:
        """Which medium the row says that it is."""
        last = max(self.table.used["material"].at, 1) if "material" in self.table.used else 1
        words = [cell for cell in row.cells[: last + 1] if cell.casefold() not in self.own and not is_number(cell)]
        return next(filter(None, map(medium_named, words)), "")

    def _is_total(self, row: CellRow) -> bool:
        table = self.table
        if any(says(cell, r"totals?|sum|итого|всего") and cell.casefold() not in self.own for cell in row.cells[:3]):
            return not is_number(table.cell(row, "layer"))
        filled = [role for role in table.used if table.cell(row, role)]
        if filled != ["thickness"] or not is_number(table.cell(row, "thickness")):
            return False
        *sizes, total = (table.number(r, "thickness") for r in self.rows if is_number(table.cell(r, "thickness")))
        return abs(sum(sizes) - total) <= 0.01 * total

    def _is_air(self, row: CellRow) -> bool:
        name = self.table.cell(row, "material") or self.table.cell(row, "n")
        return name.casefold() in ("air", "vacuum") or to_float(name) == 1

    def _is_named_plate(self, row: CellRow) -> bool:
        return normalised(self.table.cell(row, "layer")) == "plate"

    def _is_unlabelled_medium(self, at: int, labels: list[str]) -> bool:
        """Whether the first or the last row is a medium without a label, as its lack of a thickness shows."""
        far = len(self.rows) - 1 - at
        size, far_size = (normalised(self.table.cell(self.rows[end], "thickness")) for end in (at, far))
        is_air, far_is_air = self._is_air(self.rows[at]), self._is_air(self.rows[far])
        faces_medium = at != far and (labels[far] or BLANK.fullmatch(far_size) or _ENDLESS.fullmatch(far_size))
        is_numbered = self.table.cell(self.rows[at], "layer").isdigit()
        both_zero = to_float(size) == to_float(far_size) == 0 and len(self.rows) > 2
        return not labels[at] and bool(
            _ENDLESS.fullmatch(size)
            or (BLANK.fullmatch(size) and (is_air or (faces_medium and (far_is_air or not is_numbered))))
            or (both_zero and is_air != far_is_air)
        )

    def _labels(self) -> list[str]:
        """For each row, the label of its medium. That of a layer is empty."""
        labels = [self._label(row) for row in self.rows]
        if "substrate" not in labels:
            labels = ["substrate" if label == "exit" else label for label in labels]
        ends = {0, len(labels) - 1}
        air = {at for at in ends if self._is_air(self.rows[at])}
        for at in sorted((at for at in ends if self._is_unlabelled_medium(at, labels)), key=lambda at: at not in air):
            missing = {"ambient", "substrate"} - set(labels)
            if at in air and air != ends and "ambient" in missing:
                labels[at] = "ambient"
            elif len(missing) == 1:
                labels[at] = missing.pop()
            else:
                labels[at] = "last" if at else "first"
        return labels

    def _take_out_media(self) -> str | None:
        """Leave only the layers among the rows. Returns the order of the rows, if the media show it."""
        if len(self.rows) > 1 and self._is_total(self.rows[-1]):
            self.table.notes.append(f"Line {self.rows.pop().line} is a total, and is left out.")
        labels, orders = self._labels(), set[str]()
        films = [at for at, label in enumerate(labels) if not label]
        if not films:
            raise self.rows[0].error("there is no layer here, only media.")
        for at, label in ((at, label) for at, label in enumerate(labels) if label):
            row, among_layers = self.rows[at], films[0] < at < films[-1]
            is_plate = label == "substrate" and is_number(self.table.cell(row, "thickness"))
            if label in self.media or (among_layers and not is_plate):
                raise row.error("a medium stands among the layers, or comes twice. Give one coating in a table.")
            self.media[label] = row
            # Programs list their substrate at either end, but a plate stands where the light meets it.
            if is_plate and (among_layers or (at < films[0] and self._is_named_plate(row))):
                self.plate_at = sum(film < at for film in films)
            elif label in ("ambient", "substrate"):
                orders.add("from ambient" if (label == "ambient") == (at < films[0]) else "from substrate")
        self.rows[:] = [self.rows[at] for at in films]
        return orders.pop() if len(orders) == 1 else None

    def _plate_nm(self, unit: str) -> float | None:
        """The substrate's thickness, if the table makes it a plate. Other thicknesses of media mean nothing."""
        found = None
        for label, row in self.media.items():
            cell = self.table.cell(row, "thickness")
            size = self.table.number(row, "thickness") if is_number(cell) else 0.0
            size_nm = size * NM_PER.get(unit_of(unit_in(cell)) or unit, 0.0)
            if label == "substrate" and (size_nm >= THICK_LAYER_NM or (size_nm and self._is_named_plate(row))):
                found = size_nm
            elif size:
                self.table.notes.append(f"Line {row.line} is a medium, so its thickness of {cell} is left out.")
        if found is None and self.plate_at is not None:
            raise self.media["substrate"].error(
                "the substrate has layers behind it, so it must be a plate. Give its physical thickness, of 10 µm or "
                "more."
            )
        return found

    def _settle_reference(self, is_optical: bool) -> None:
        """The table's own reference wavelength wins over the caller's."""
        sentences, given = self.table.sentences, self.reference_nm
        stated = stated_reference_nm(sentences, self.table.used["thickness"].heading)
        if is_optical and any(re.search(r"match\w* angle[^0-9]{0,12}0*[.,]?0*[1-9]", text) for text in sentences):
            raise InputError("These optical thicknesses are matched to an angle. Export the physical thicknesses.")
        if is_optical and stated:
            note = f"Optical thicknesses are taken at the file's own reference wavelength, {stated:g} nm"
            self.table.notes.append(
                f"{note}." if given in (None, stated) else Note(f"{note}, not at {given:g} nm.", kind="unused input")
            )
        self.reference_nm = stated or given

    def _layer(self, row: CellRow, unit: str) -> Layer:
        """The `unit` is a length, a kind of optical thickness, or both. A cell may state a length of its own."""
        table, reference_nm = self.table, self.reference_nm
        size, cell = table.number(row, "thickness"), table.cell(row, "thickness")
        key = tuple(table.cell(row, role) for role in ("material", "n", "k"))
        if key not in self._materials:  # A long table has few materials, and each is slow to look up.
            self._materials[key] = material_in(table, row, self.own, reference_nm)
        film, own_unit = self._materials[key], unit_in(cell)
        kind, _, length = (unit, "", "") if unit in ("QWOT", "FWOT") else unit.rpartition(" ")
        if own_unit:
            kind, length = kind if length else "", unit_of(own_unit) or own_unit
        try:
            if length and (length not in NM_PER or kind == "physical"):
                text = cell if own_unit else table.used["thickness"].heading
                raise InputError(f"the thickness must be in nm, µm, Å or waves, which {shown(text or unit)} is not.")
            flags = table.used.get("coherent")
            coherent = flags is None or is_coherent(row.cell(flags.at), flags.heading)
            if not kind:
                return Layer(film, size if length == "nm" else round(size * NM_PER[length], 12), coherent)
            if reference_nm is None:
                raise InputError(
                    "an optical thickness needs its wavelength. ", Note("Give reference_nm.", kind="set the reference")
                )
            quarters = size * (1 if kind == "QWOT" else 4) * (NM_PER[length] / reference_nm if length else 1)
            return Layer(film, quarters * quarter_wave_nm(film, reference_nm), coherent)
        except InputError as error:
            raise row.error(str(error)) from None

    def _medium(self, side: str, row: CellRow | None, needed: bool) -> Material | None:
        """The medium of a row, or else of a title. One that cannot be read is left out, unless it is `needed`."""
        name = media_in(self.table.titles).get(side) if row is None else " ".join(filter(None, row.cells))
        if name is None:
            return None
        try:
            if row:
                found = material_in(self.table, row, self.own, self.reference_nm, is_layer=False)
            else:
                found = self.own.get(name.casefold()) or material(name)
        except InputError as error:
            if needed:
                raise
            cause = error.cause if isinstance(error, AmbiguousError) else error
            self.table.notes.append(Note(f"The {side}, {shown(name)}, is left out. ", cause))
            return None
        self.table.notes.append(f"The {side} is {found.name}; it is not among the layers.")
        return found

    def coating(self, order: str | None, limits: Limits) -> Coating:
        by_media, media = self._take_out_media(), self.media
        limits.check_layers(len(self.rows))
        unit = self.table.settle_unit()
        plate_nm = self._plate_nm(unit)
        self._settle_reference(is_optical=unit not in NM_PER)
        layers = [self._layer(row, unit) for row in self.rows]
        unnamed = "first" in media or ((len(media) > 1 or self.plate_at == 0) and not by_media)
        matters = unnamed or layers != layers[::-1] or self.plate_at is not None
        near, far = "first", "last"
        front, back = layers[: self.plate_at], [] if self.plate_at is None else layers[self.plate_at :]
        if order_of_rows(self.table, order, by_media, self.plate_at, unnamed, matters) == "from substrate":
            near, far = far, near
            front, back = (front[::-1], []) if self.plate_at is None else (back[::-1], front[::-1])
        behind = media.get("exit") or (media.get(far) if "substrate" in media else None)
        if behind and plate_nm is None:
            note = f"Line {behind.line} is left out: a substrate without a thickness has no medium behind it."
            self.table.notes.append(note)
        # The front layers mean the same without the media, but back layers do not.
        return Coating(
            front,
            self._medium("ambient", media.get("ambient") or media.get(near), needed=bool(back)),
            self._medium("substrate", media.get("substrate") or media.get(far), needed=bool(back)),
            substrate_thickness_nm=plate_nm,
            back_layers=back,
            exit_medium=self._medium("exit medium", behind, needed=True) if behind and plate_nm else None,
        )


def _chosen_sheet(sheets: list[CellSheet], name: str | None) -> CellSheet:
    """The sheet of layers in a workbook."""
    names = [sheet.name for sheet in sheets]
    if name is None:
        headed = [sheet for sheet in sheets if len(sheets) == 1 or has_headings(sheet)]
        if len(headed) != 1:
            raise AmbiguousError(f"The workbook has {len(sheets)} sheets of numbers.", "sheet", names)
        return headed[0]
    if name not in names:
        raise unknown("sheet", name, filter(None, names))
    return sheets[names.index(name)]


def explain_layers(
    path: Source,
    materials: Iterable[Material] = (),
    reference_nm: float | None = None,
    *,
    order: str | None = None,
    thickness: str | None = None,
    columns: Chosen | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    limits: Limits = LIMITS,
) -> tuple[Coating, Account]:
    """What `read_layers` returns, and what it understood of the file. It warns of nothing: the notes say it all."""
    own = {each.name.strip().casefold(): each for each in map(material, materials)}
    order = None if order is None else checks.choice("order", order, LAYER_ORDERS)
    thickness = None if thickness is None else checks.choice("unit of thickness", thickness, THICKNESS_UNITS)
    reference_nm = None if reference_nm is None else checks.wavelength("reference_nm", reference_nm)
    with open_file(path, limits, encoding) as file:
        refuse_unsupported_file(file)
        if whole := whole_sheet(file, limits, decimal):
            if columns or order == LAYER_ORDERS[1] or thickness not in (None, "nm"):
                raise InputError("This table states its own columns, order and unit. Choose none of them.")
            return read_whole(whole, lambda name: own.get(name.casefold()) or material(name), limits), Account(FORMAT)
        sheets = sheets_of(file, limits, decimal)
        chosen = _chosen_sheet(sheets, sheet)
        if chosen.spaced:
            chosen = parted_by_tabs(file.text(), decimal) or chosen
        table = LayerColumns(chosen, columns, thickness, limits)
        if len(sheets) > 1:
            table.notes.append(f"The layers are those of the sheet {shown(chosen.name)}.")
        coating = _LayerReader(table, own, reference_nm).coating(order, limits)
        account = table.account()
        coating.notes = account.notes
        return coating, account


def read_layers(
    path: Source,
    materials: Iterable[Material] = (),
    reference_nm: float | None = None,
    *,
    order: str | None = None,
    thickness: str | None = None,
    columns: Chosen | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    limits: Limits = LIMITS,
) -> Coating:
    """The layers of a table, from the ambient. A row has a material (a name or an index) and a thickness.

    The thickness is in nm unless the table or `thickness` gives another of `THICKNESS_UNITS`; optical ones are taken at
    the table's own reference wavelength, or else at `reference_nm`. `order` says where the first row lies: "from
    ambient" or "from substrate". `columns` gives roles from `LAYER_ROLES` by number. `materials` are your own, which
    the table may name; an n or k that it states wins over a name. `sheet` chooses one in a workbook.

    The list has the table's media as `ambient` and `substrate`, and the reader's `notes`. Its `stack` is the whole
    part, with any plate and back layers. For a table that `to_csv(stack)` wrote, that is the same stack again.
    """
    layers, account = explain_layers(
        path,
        materials,
        reference_nm,
        order=order,
        thickness=thickness,
        columns=columns,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        limits=limits,
    )
    warn_of(account.notes)
    return layers
