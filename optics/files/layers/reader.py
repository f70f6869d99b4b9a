"""`read_layers` and `explain_layers`, which read a table of layers from a spreadsheet or a design program.

`columns.py` finds the columns. This module then separates the rows of the media from those of the layers, converts each
thickness to nm, and puts the layers in order from the ambient (see `order.py`).
"""

from __future__ import annotations

import re
from collections.abc import Iterable

from optics.files.account import Account, AmbiguousError
from optics.files.layers.coating import Coating
from optics.files.layers.columns import LayerColumns, sheet_split_at_tabs
from optics.files.layers.headings import BLANK, NM_PER_UNIT, THICKNESS_UNITS, has_headings, is_coherent
from optics.files.layers.materials import material_of_row
from optics.files.layers.order import LAYER_ORDERS, media_in_titles, medium_named, order_of_rows, stated_reference_nm
from optics.files.layers.part_table import PART_TABLE_FORMAT, find_part_sheet, read_part_table
from optics.files.reading import Source, open_file
from optics.files.tables.cells import CellRow, CellSheet, is_number, unit_in_cell
from optics.files.tables.column_roles import ColumnChoices
from optics.files.tables.sheets import read_sheets
from optics.files.tables.wavelengths import unit_named_in
from optics.files.tables.words import has_word, normalise
from optics.files.unsupported import refuse_unsupported_file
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

    def __init__(self, table: LayerColumns, own_materials: dict[str, Material], reference_nm: float | None) -> None:
        self.table, self.rows, self.own_materials, self.reference_nm = table, table.rows, own_materials, reference_nm
        # A medium's label is "ambient", "substrate" or "exit", or else "first" or "last" where the table names none.
        self.media: dict[str, CellRow] = {}
        self.layers_above_plate: int | None = None  # This is set if the substrate lies among the layers.
        self._materials: dict[tuple[str, ...], Material] = {}

    def _medium_label(self, row: CellRow) -> str:
        """Return the medium that a row says it is, or an empty string."""
        last = max(self.table.used["material"].position, 1) if "material" in self.table.used else 1
        words = [
            cell for cell in row.cells[: last + 1] if cell.casefold() not in self.own_materials and not is_number(cell)
        ]
        return next(filter(None, map(medium_named, words)), "")

    def _is_total(self, row: CellRow) -> bool:
        """Whether a row is labelled as a total, or holds nothing but the sum of the thicknesses."""
        table = self.table
        if any(
            has_word(cell, r"totals?|sum|итого|всего") and cell.casefold() not in self.own_materials
            for cell in row.cells[:3]
        ):
            return not is_number(table.cell(row, "layer"))
        filled = [role for role in table.used if table.cell(row, role)]
        if filled != ["thickness"] or not is_number(table.cell(row, "thickness")):
            return False
        *thicknesses, total = (
            table.number(other, "thickness") for other in self.rows if is_number(table.cell(other, "thickness"))
        )
        return abs(sum(thicknesses) - total) <= 0.01 * total

    def _is_air(self, row: CellRow) -> bool:
        name = self.table.cell(row, "material") or self.table.cell(row, "n")
        return name.casefold() in ("air", "vacuum") or to_float(name) == 1

    def _is_named_plate(self, row: CellRow) -> bool:
        return normalise(self.table.cell(row, "layer")) == "plate"

    def _is_unlabelled_medium(self, position: int, labels: list[str]) -> bool:
        """Whether the first or the last row is a medium without a label, as its lack of a thickness shows."""
        far = len(self.rows) - 1 - position
        thickness, far_thickness = (normalise(self.table.cell(self.rows[end], "thickness")) for end in (position, far))
        is_air, far_is_air = self._is_air(self.rows[position]), self._is_air(self.rows[far])
        faces_medium = position != far and (
            labels[far] or BLANK.fullmatch(far_thickness) or _ENDLESS.fullmatch(far_thickness)
        )
        is_numbered = self.table.cell(self.rows[position], "layer").isdigit()
        both_zero = to_float(thickness) == to_float(far_thickness) == 0 and len(self.rows) > 2
        return not labels[position] and bool(
            _ENDLESS.fullmatch(thickness)
            or (BLANK.fullmatch(thickness) and (is_air or (faces_medium and (far_is_air or not is_numbered))))
            or (both_zero and is_air != far_is_air)
        )

    def _labels(self) -> list[str]:
        """Return the label of each row's medium. A layer gets an empty label."""
        labels = [self._medium_label(row) for row in self.rows]
        if "substrate" not in labels:
            labels = ["substrate" if label == "exit" else label for label in labels]
        ends = {0, len(labels) - 1}
        air = {position for position in ends if self._is_air(self.rows[position])}
        for position in sorted(
            (position for position in ends if self._is_unlabelled_medium(position, labels)),
            key=lambda position: position not in air,
        ):
            missing = {"ambient", "substrate"} - set(labels)
            if position in air and air != ends and "ambient" in missing:
                labels[position] = "ambient"
            elif len(missing) == 1:
                labels[position] = missing.pop()
            else:
                labels[position] = "last" if position else "first"
        return labels

    def _take_out_media(self) -> str | None:
        """Leave only the layers among the rows. Returns the order of the rows, if the media show it."""
        if len(self.rows) > 1 and self._is_total(self.rows[-1]):
            self.table.notes.append(f"Line {self.rows.pop().line} is a total, and is left out.")
        labels, orders = self._labels(), set[str]()
        layer_rows = [position for position, label in enumerate(labels) if not label]
        if not layer_rows:
            raise self.rows[0].error("there is no layer here, only media.")
        for position, label in ((position, label) for position, label in enumerate(labels) if label):
            row, among_layers = self.rows[position], layer_rows[0] < position < layer_rows[-1]
            is_plate = label == "substrate" and is_number(self.table.cell(row, "thickness"))
            if label in self.media or (among_layers and not is_plate):
                raise row.error("a medium stands among the layers, or comes twice. Give one coating in a table.")
            self.media[label] = row
            # Programs list their substrate at either end, but a plate stands where the light meets it.
            if is_plate and (among_layers or (position < layer_rows[0] and self._is_named_plate(row))):
                self.layers_above_plate = sum(film < position for film in layer_rows)
            elif label in ("ambient", "substrate"):
                orders.add("from ambient" if (label == "ambient") == (position < layer_rows[0]) else "from substrate")
        self.rows[:] = [self.rows[position] for position in layer_rows]
        return orders.pop() if len(orders) == 1 else None

    def _plate_nm(self, unit: str) -> float | None:
        """Return the substrate's thickness, if the table makes it a plate. Other thicknesses of media are left out."""
        found = None
        for label, row in self.media.items():
            cell = self.table.cell(row, "thickness")
            thickness = self.table.number(row, "thickness") if is_number(cell) else 0.0
            size_nm = thickness * NM_PER_UNIT.get(unit_named_in(unit_in_cell(cell)) or unit, 0.0)
            if label == "substrate" and (size_nm >= THICK_LAYER_NM or (size_nm and self._is_named_plate(row))):
                found = size_nm
            elif thickness:
                self.table.notes.append(f"Line {row.line} is a medium, so its thickness of {cell} is left out.")
        if found is None and self.layers_above_plate is not None:
            raise self.media["substrate"].error(
                "the substrate has layers behind it, so it must be a plate. Give its physical thickness, of 10 µm or "
                "more."
            )
        return found

    def _settle_reference(self, is_optical: bool) -> None:
        """The table's own reference wavelength wins over the caller's."""
        title_texts, given = self.table.title_texts, self.reference_nm
        stated = stated_reference_nm(title_texts, self.table.used["thickness"].heading)
        if is_optical and any(re.search(r"match\w* angle[^0-9]{0,12}0*[.,]?0*[1-9]", text) for text in title_texts):
            raise InputError("These optical thicknesses are matched to an angle. Export the physical thicknesses.")
        if is_optical and stated:
            note = f"Optical thicknesses are taken at the file's own reference wavelength, {stated:g} nm"
            self.table.notes.append(
                f"{note}." if given in (None, stated) else Note(f"{note}, not at {given:g} nm.", kind="unused input")
            )
        self.reference_nm = stated or given

    def _layer(self, row: CellRow, unit: str) -> Layer:
        """Make the layer of a row. `unit` is a result of `thickness_unit`, but a cell may state a length of its own."""
        table, reference_nm = self.table, self.reference_nm
        thickness, cell = table.number(row, "thickness"), table.cell(row, "thickness")
        key = tuple(table.cell(row, role) for role in ("material", "n", "k"))
        if key not in self._materials:  # A long table has few materials, and each is slow to look up.
            self._materials[key] = material_of_row(table, row, self.own_materials, reference_nm)
        film, own_unit = self._materials[key], unit_in_cell(cell)
        kind, _, length = (unit, "", "") if unit in ("QWOT", "FWOT") else unit.rpartition(" ")
        if own_unit:
            kind, length = kind if length else "", unit_named_in(own_unit) or own_unit
        with row.errors_with_line():
            if length and (length not in NM_PER_UNIT or kind == "physical"):
                text = cell if own_unit else table.used["thickness"].heading
                raise InputError(f"the thickness must be in nm, µm, Å or waves, which {shown(text or unit)} is not.")
            coherent_column = table.used.get("coherent")
            coherent = coherent_column is None or is_coherent(
                row.cell(coherent_column.position), coherent_column.heading
            )
            if not kind:
                return Layer(
                    film, thickness if length == "nm" else round(thickness * NM_PER_UNIT[length], 12), coherent
                )
            if reference_nm is None:
                raise InputError(
                    "an optical thickness needs its wavelength. ", Note("Give reference_nm.", kind="set the reference")
                )
            quarters = thickness * (1 if kind == "QWOT" else 4) * (NM_PER_UNIT[length] / reference_nm if length else 1)
            return Layer(film, quarters * quarter_wave_nm(film, reference_nm), coherent)

    def _medium(self, side: str, row: CellRow | None, needed: bool) -> Material | None:
        """Return the medium of a row or a title. One that cannot be read is left out, unless it is `needed`."""
        name = media_in_titles(self.table.titles).get(side) if row is None else " ".join(filter(None, row.cells))
        if name is None:
            return None
        try:
            if row:
                found = material_of_row(self.table, row, self.own_materials, self.reference_nm, is_layer=False)
            else:
                found = self.own_materials.get(name.casefold()) or material(name)
        except InputError as error:
            if needed:
                raise
            cause = error.cause if isinstance(error, AmbiguousError) else error
            self.table.notes.append(Note(f"The {side}, {shown(name)}, is left out. ", cause))
            return None
        self.table.notes.append(f"The {side} is {found.name}; it is not among the layers.")
        return found

    def coating(self, order: str | None, limits: Limits) -> Coating:
        order_by_media, media = self._take_out_media(), self.media
        limits.check_layers(len(self.rows))
        unit = self.table.settle_unit()
        plate_nm = self._plate_nm(unit)
        self._settle_reference(is_optical=unit not in NM_PER_UNIT)
        layers = [self._layer(row, unit) for row in self.rows]
        media_are_unclear = "first" in media or (
            (len(media) > 1 or self.layers_above_plate == 0) and not order_by_media
        )
        order_matters = media_are_unclear or layers != layers[::-1] or self.layers_above_plate is not None
        near, far = "first", "last"
        front, back = (
            layers[: self.layers_above_plate],
            [] if self.layers_above_plate is None else layers[self.layers_above_plate :],
        )
        if (
            order_of_rows(self.table, order, order_by_media, self.layers_above_plate, media_are_unclear, order_matters)
            == "from substrate"
        ):
            near, far = far, near
            front, back = (front[::-1], []) if self.layers_above_plate is None else (back[::-1], front[::-1])
        exit_row = media.get("exit") or (media.get(far) if "substrate" in media else None)
        if exit_row and plate_nm is None:
            note = f"Line {exit_row.line} is left out: a substrate without a thickness has no medium behind it."
            self.table.notes.append(note)
        # The front layers mean the same without the media, but back layers do not.
        return Coating(
            front,
            self._medium("ambient", media.get("ambient") or media.get(near), needed=bool(back)),
            self._medium("substrate", media.get("substrate") or media.get(far), needed=bool(back)),
            substrate_thickness_nm=plate_nm,
            back_layers=back,
            exit_medium=self._medium("exit medium", exit_row, needed=True) if exit_row and plate_nm else None,
        )


def _chosen_sheet(sheets: list[CellSheet], name: str | None) -> CellSheet:
    """Return the sheet of this name, or else the only one with the headings of layers."""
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
    columns: ColumnChoices | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    limits: Limits = LIMITS,
) -> tuple[Coating, Account]:
    """Read layers, and report how the file was understood. This gives no warnings, because the notes say it all.

    Parameters
    ----------
    path, materials, reference_nm, order, thickness, columns, decimal, encoding, sheet, limits
        These are the same as for `read_layers`.

    Returns
    -------
    layers : Coating
        The result of `read_layers`.
    account : Account
        The format of the file, the notes, and what became of each column, if the format has columns.
    """
    own_materials = {each.name.strip().casefold(): each for each in map(material, materials)}
    order = None if order is None else checks.choice("order", order, LAYER_ORDERS)
    thickness = None if thickness is None else checks.choice("unit of thickness", thickness, THICKNESS_UNITS)
    reference_nm = None if reference_nm is None else checks.wavelength("reference_nm", reference_nm)
    with open_file(path, limits, encoding) as file:
        refuse_unsupported_file(file)
        if part_sheet := find_part_sheet(file, decimal):
            if columns or order == "from substrate" or thickness not in (None, "nm"):
                raise InputError("This table states its own columns, order and unit. Choose none of them.")
            return read_part_table(
                part_sheet, lambda name: own_materials.get(name.casefold()) or material(name), limits
            ), Account(PART_TABLE_FORMAT)
        sheets = read_sheets(file, decimal)
        chosen = _chosen_sheet(sheets, sheet)
        if chosen.is_space_separated:
            chosen = sheet_split_at_tabs(file.text(), decimal) or chosen
        table = LayerColumns(chosen, columns, thickness, limits)
        if len(sheets) > 1:
            table.notes.append(f"The layers are those of the sheet {shown(chosen.name)}.")
        coating = _LayerReader(table, own_materials, reference_nm).coating(order, limits)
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
    columns: ColumnChoices | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    limits: Limits = LIMITS,
) -> Coating:
    """Read a table of layers, in which each row has a material and a thickness.

    Parameters
    ----------
    path : str, path or open file
        A table (text or xlsx). It may be copied from Essential Macleod, TFCalc or OptiLayer, or written by `to_csv`.
        A material is a name or an index. A stated n or k wins over a name.
    materials : iterable of Material, default ()
        Your own materials, which the table may name.
    reference_nm : float, optional
        The wavelength in nm for optical thicknesses. The table's own wins, with a `ReadingWarning` if it differs.
    order : {"from ambient", "from substrate"}, optional
        Where the first row lies. By default the table shows it, or it is the ambient, or you are asked.
    thickness : {"nm", "um", "angstrom", "QWOT", "FWOT", "optical nm"}, optional
        The unit of the thicknesses. QWOT and FWOT are quarter waves and full waves. By default the table states the
        unit, or else it is nm.
    columns : dict, optional
        The roles of columns, by their numbers from 1, as in `{1: "n", 2: ("thickness", "um")}`. A role is "layer",
        "material", "n", "k", "thickness", "coherent" or "left out".
    sheet : str, optional
        The name of the worksheet. By default it is the only one with suitable headings.
    decimal : {".", ","}, optional
        The decimal mark, for a file whose numbers do not show it.
    encoding : str, optional
        The encoding of a text file, such as "cp1251". By default it is detected.
    limits : Limits, optional
        The largest input that is accepted.

    Returns
    -------
    Coating
        A list of the front layers, from the ambient. It also has `notes`, the `ambient` and `substrate` that the table
        gives, and the complete part as `stack`.

    Raises
    ------
    AmbiguousError
        If the file could mean several things. The error names the option to set.
    InputError
        If the file is damaged, too large, or of another kind.

    Examples
    --------
    >>> import io
    >>> layers = optics.read_layers(io.StringIO("n,QWOT\\n1.38,1\\n2.3,2"), reference_nm=552)
    >>> [round(layer.thickness_nm, 1) for layer in layers]  # A quarter wave is 552 nm / 4n.
    [100.0, 120.0]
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
