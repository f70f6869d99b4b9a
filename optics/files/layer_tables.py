"""Layers from a table, as a spreadsheet or a design program saves or copies it. `to_csv(stack)` writes one."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from optics.files.account import LEFT_OUT, Account, AmbiguousError, Column
from optics.files.cells import Row, Sheet, is_number, sheets_of, unit_in
from optics.files.coating import Coating
from optics.files.columns import says, unit_of
from optics.files.formats.binaries import refuse_binary
from optics.files.layer_columns import LAYER_ROLES, THICKNESS_UNITS, counts, layout_of, parted_by_tabs, thickness_unit
from optics.files.layer_order import ORDERS, media_in, medium_named, sentences, stated_order, stated_reference_nm
from optics.files.reading import Source, opened
from optics.files.remarks import Chosen, Doubt, called, chosen_roles, folded, left_out, warn_of
from optics.files.writing import unguarded
from optics.model.dispersion import Dispersive
from optics.model.lookup import material
from optics.model.materials import Constant, Material
from optics.model.stack import Layer, quarter_wave_nm
from optics.support import checks
from optics.support.errors import InputError, shown
from optics.support.limits import LIMITS, Limits

__all__ = ["LAYER_ROLES", "ORDERS", "THICKNESS_UNITS", "explain_layers", "read_layers"]
_YES, _NO = ("true", "yes", "1", "wahr", "истина"), ("false", "no", "0", "falsch", "ложь")  # also as Excel saves them
_NM_PER = {"nm": 1.0, "um": 1000.0, "angstrom": 0.1, "kÅ": 100.0}
_ENDLESS = re.compile(r"inf\w*\.?|∞|semi.?inf\w*|massive|bulk")
_ON_SUBSTRATE = r"^(?:(?:next|adjacent|closest|nearest) to|on|at) (?:the )?substrate$|^substrate side"
_BLANK = re.compile(r"-*|n/?a|nan")


class _Reading:
    def __init__(self, sheet: Sheet, own: dict[str, Material], columns: Chosen | None, limits: Limits) -> None:
        self.sheet, self.own, self.notes = sheet, own, list[str]()
        self.columns, self.rows, self.titles, self.line = layout_of(sheet)
        limits.check_layers(len(self.rows) - 4)  # the media and a total may be among them
        if not self.rows:
            raise Row(self.line or 1, []).error("there is no layer under these headings.")
        self.said = sentences(self.titles)
        self.headed_as = list(self.columns)
        self.chosen = chosen_roles(columns, LAYER_ROLES, len(self.columns))
        self._mend_roles()
        for number, (role, unit) in self.chosen.items():
            column = self.columns[number - 1]
            self._set(column, role, "you chose so", unit or thickness_unit(column.heading) * (role == "thickness"))
        self._check_rows()
        self.at = {role: self._only(role) for role in ("layer", "material", "n", "k", "coherent")}
        self._films: dict[tuple[str, ...], Material] = {}

    def _set(self, column: Column, role: str, why: str, unit: str = "") -> None:
        self.columns[column.number - 1] = replace(column, role=role, unit=unit, why=why)

    def _having(self, *roles: str) -> list[Column]:
        return [column for column in self.columns if column.role in roles]

    def _cells(self, column: Column) -> list[str]:
        return [row.cell(column.number - 1) for row in self.rows]

    def _cell(self, row: Row, role: str) -> str:
        return "" if (at := self.at[role]) is None else row.cell(at)

    def account(self) -> Account:
        named = (column for column in self.columns if column.heading or any(self._cells(column)))
        return Account("a table of layers", tuple(self.columns), tuple(dict.fromkeys([*self.notes, *left_out(named)])))

    def _ask(self, cause: str, option: str, choices: Iterable[Any]) -> AmbiguousError:
        return AmbiguousError(f"Line {self.line or self.rows[0].line}: {cause}", option, choices, self.account())

    def _mend_roles(self) -> None:
        """What stands under a heading can overrule it: "Index" may count the layers, and "Layer" may name them."""
        for column in self.columns[:60]:
            numbers = [cell for cell in self._cells(column) if is_number(cell)]
            counter = column.role == "n" and self._having("material") and not self._having("layer")
            if (counter or (column.number == 1 and column.role == LEFT_OUT)) and numbers and counts(numbers):
                self._set(column, "layer", "it counts the rows")
            elif (
                column.role == "layer"
                and not self._having("material", "n")
                and not all(map(str.isdigit, numbers or "x"))
            ):
                self._set(column, "material", "no other column names a material")

    def _check_rows(self) -> None:
        if not self._having("thickness") or not self._having("material", "n"):
            cause = "give two columns, material and thickness in nm, or head the columns so, or name their roles."
            raise self._ask(cause, "columns", ())
        unnamed = [c.number - 1 for c in self._having(LEFT_OUT) if not self.line and c.number not in self.chosen]
        last = self._having("thickness")[-1].number
        for row in self.rows:
            if any(row.cells[len(self.columns) :]):
                raise row.error("there are more cells than headings. Is the comma both marks at once?")
            if any(row.cell(at) for at in unnamed if at >= last) and not self.chosen:
                raise row.error("there is more here than a material and a thickness.")

    def _only(self, role: str) -> int | None:
        found = self._having(role)
        best = [column for column in found if column.number in self.chosen] or found
        if role != "layer" and len({tuple(self._cells(column)) for column in best}) > 1:
            unused = dict(self.chosen) | {column.number: LEFT_OUT for column in found}
            cause = f"{called(best[0])} and {called(best[1])} may both be the {role}."
            raise self._ask(cause, "columns", [unused | {column.number: role} for column in best[:40]])
        for column in found:
            if column is not best[0]:
                self._set(column, LEFT_OUT, f"the {role} is taken from column {best[0].number}")
        return best[0].number - 1 if best else None

    def choose_thickness(self, wanted: str | None) -> None:
        """Of several columns the physical one is used, since it needs neither an index nor a wavelength."""

        def rank(column: Column) -> tuple[bool, bool, bool, int]:
            vague = says(folded(column.heading), r"geometric\w*") and not column.unit
            kind = 0 if column.unit in _NM_PER else 4 if vague or column.unit == "optical" else 1 + bool(column.unit)
            empty = not any(map(is_number, self._cells(column)))
            return column.number not in self.chosen, empty, column.unit != wanted, kind

        best, *others = sorted(self._having("thickness"), key=rank)
        alike = [c for c in others if rank(c) == rank(best) and c.unit == best.unit]
        if rivals := [c for c in alike if self._cells(c) != self._cells(best)]:
            unused = dict(self.chosen) | {column.number: LEFT_OUT for column in (best, *others)}
            cause = f"{called(best)} and {called(rivals[0])} may both be the thickness."
            raise self._ask(cause, "columns", [unused | {c.number: "thickness"} for c in (best, *rivals[:40])])
        for column in others:
            self._set(column, LEFT_OUT, f"the thickness is taken from column {best.number}")
        self.size_at = best.number - 1
        if wanted and not self.chosen.get(best.number, ("", ""))[1]:
            if others and best.unit not in ("", "optical", wanted):
                raise InputError(f"No column holds the thickness in {wanted}. Choose the column and its unit.")
            self._set(best, "thickness", "you chose its unit", wanted)

    def _label(self, row: Row) -> str:
        """Which medium the row says that it is."""
        cells = [cell for cell in row.cells[: max(self.at["material"] or 0, 1) + 1] if cell.casefold() not in self.own]
        return next(filter(None, (medium_named(cell) for cell in cells if not is_number(cell))), "")

    def _is_total(self, row: Row) -> bool:
        if any(says(cell, r"totals?|sum|итого|всего") and cell.casefold() not in self.own for cell in row.cells[:3]):
            return not is_number(self._cell(row, "layer"))
        if any(self._cell(row, role) for role in self.at) or not is_number(row.cell(self.size_at)):
            return False
        sizes = [self.sheet.number(r, self.size_at) for r in self.rows if is_number(r.cell(self.size_at))]
        return abs(sum(sizes[:-1]) - sizes[-1]) <= 0.01 * sizes[-1]

    def _bare_ends(self, labels: list[str]) -> list[int]:
        """The first and last rows, where they have no label but no thickness either."""
        ends = []
        for at in {0, len(self.rows) - 1}:
            row, far = self.rows[at], len(self.rows) - 1 - at
            size, other = (folded(each.cell(self.size_at)) for each in (row, self.rows[far]))
            numbered = self._cell(row, "layer").isdigit()
            paired = at != far and (labels[far] or _BLANK.fullmatch(other) or _ENDLESS.fullmatch(other))
            air = self._is_air(row) or (paired and (not numbered or self._is_air(self.rows[far])))
            zeros = all(re.fullmatch(r"0[.,]?0*", each) for each in (size, other)) and len(self.rows) > 2
            if not labels[at] and (
                _ENDLESS.fullmatch(size)
                or (_BLANK.fullmatch(size) and air)
                or (zeros and self._is_air(row) != self._is_air(self.rows[far]))
            ):
                ends.append(at)
        return ends

    def _is_air(self, row: Row) -> bool:
        name = self._cell(row, "material") or self._cell(row, "n")
        return bool(re.fullmatch(r"air|vacuum|1(?:[.,]0*)?", name.casefold()))

    def take_media(self) -> tuple[dict[str, Row], str | None]:
        """Take out the rows that are no layers. Returns the media ("first", "last" if unnamed) and their order."""
        if len(self.rows) > 1 and self._is_total(self.rows[-1]):
            self.notes.append(f"Line {self.rows.pop().line} is a total, and is left out.")
        labels = [self._label(row) for row in self.rows]
        if "substrate" not in labels:
            labels = ["substrate" if label == "exit" else label for label in labels]
        bare = self._bare_ends(labels)
        for at in sorted(bare, key=lambda at: not self._is_air(self.rows[at])):
            if (
                self._is_air(self.rows[at])
                and "ambient" not in labels
                and not all(self._is_air(self.rows[end]) for end in {0, len(labels) - 1})
            ):
                labels[at] = "ambient"
            elif len(named := {"ambient", "substrate"} - set(labels)) == 1:
                labels[at] = named.pop()
            else:
                labels[at] = "last" if at else "first"
        films = [at for at, label in enumerate(labels) if not label]
        if not films:
            raise self.rows[0].error("there is no layer here, only media.")
        media, orders = dict[str, Row](), set[str]()
        for at, (row, label) in enumerate(zip(self.rows, labels, strict=True)):
            if label and (films[0] < at < films[-1] or label in media):
                raise row.error("a medium stands among the layers, or comes twice. Give one coating in a table.")
            if label:
                media[label] = row
            if label in ("ambient", "substrate"):
                orders.add(ORDERS[(label == "ambient") != (at < films[0])])
            if label and is_number(size := row.cell(self.size_at)) and self.sheet.number(row, self.size_at):
                self.notes.append(f"Line {row.line} is a medium, so its thickness of {size} is left out.")
        if "exit" in media:
            self.notes.append(f"Line {media.pop('exit').line}, the medium behind the substrate, is left out.")
        self.rows = [self.rows[at] for at in films]
        return media, orders.pop() if len(orders) == 1 else None

    def settle_unit(self) -> str:
        column = self.columns[self.size_at]
        unit, why = column.unit, column.why
        if self.sheet.spaced and any(c.number < column.number for c in self._having(LEFT_OUT, "k")):
            for row in (row for row in self.rows if len(row.cells) < len(self.columns)):
                raise row.error("a cell is missing, and spaces do not show which. Use tabs or commas.")
        largest = max(abs(self.sheet.number(row, self.size_at)) for row in self.rows)
        if unit in ("", "optical") and not all(unit_in(cell) for cell in self._cells(column)):
            about = (text for text in self.said if says(text, r"thickness\w*|units?") and not re.search(r"[0-9]", text))
            lone = (text for text in self.said if " " not in text and text.strip("()[]").isalpha())
            if len(stated := {thickness_unit(text) for text in (*about, *lone)} - {""}) == 1:
                said, why = stated.pop(), "a line above the table states its unit"
                unit = f"optical {said}" if unit and said in _NM_PER else said
        if unit in ("", "optical") and not all(unit_in(cell) for cell in self._cells(column)):
            if not unit and largest < 5 and says(folded(column.heading), "geometric"):
                raise self.rows[0].error(
                    "this geometric thickness seems to be in wavelengths. Export the physical one."
                )
            lone_pair = len(self.rows) == 1 and not self.line  # as pasted for one seed layer
            if 0 < largest < (10 if unit else 1) and not lone_pair:
                cause = f"{called(column)} states no unit, and thicknesses of at most {largest:g} are hardly nm."
                raise self._ask(cause, "thickness", THICKNESS_UNITS[3 * bool(unit) :])
            note = "The thicknesses state no unit, and are taken as nm."
            self.notes.append(Doubt(note) if 0 < largest <= 4 and len(self.rows) > 1 else note)
        if unit == "QWOT nm" and largest < 20:
            raise self._ask(f"{called(column)} names both quarter waves and nm.", "thickness", ("QWOT", "nm"))
        unit = {"": "nm", "optical": "optical nm"}.get(unit, unit)
        self._set(column, "thickness", why, unit)
        return unit

    def settle_reference(self, given: float | None, optical: bool) -> float | None:
        stated = stated_reference_nm(self.said, self.columns[self.size_at].heading)
        if optical and any(re.search(r"match\w* angle[^0-9]{0,12}0*[.,]?0*[1-9]", text) for text in self.said):
            raise InputError("These optical thicknesses are matched to an angle. Export the physical thicknesses.")
        if optical and stated:
            note = f"Optical thicknesses are taken at the file's own reference wavelength, {stated:g} nm"
            self.notes.append(Doubt(f"{note}, not at {given:g} nm.") if given not in (None, stated) else f"{note}.")
        return stated or given

    def film(self, row: Row, reference_nm: float | None) -> Material:
        key = tuple(self._cell(row, role) for role in ("material", "n", "k"))
        if key not in self._films:
            self._films[key] = self._film(row, reference_nm)
        return self._films[key]

    def _film(self, row: Row, reference_nm: float | None) -> Material:
        name, n = unguarded(self._cell(row, "material")), self._cell(row, "n")
        k = self.sheet.number(row, self.at["k"] or 0) if self._cell(row, "k").strip("-") else 0.0
        try:
            listed = Constant(complex(material(n).index(1.0)) + 1j * k) if is_number(n) and (name or k) else None
        except InputError:
            listed = None
        try:
            name = name or unguarded(n)
            found = self.own.get(name.casefold()) or material(name)
        except InputError as error:
            if listed is None:
                raise row.error(str(error)) from None
            self.notes.append(
                Doubt(f"{shown(name)} is unknown, so it has the table's {listed.name} at all wavelengths.")
            )
            return listed
        if is_number(name) and name.casefold() not in self.own:
            try:
                return material(complex(found.index(1.0)) + 1j * k)
            except InputError as error:
                raise row.error(str(error)) from None
        at_nm = reference_nm or 550.0
        if listed and not (isinstance(found, Dispersive) and found.range_note(at_nm)):
            ours = complex(found.index(at_nm))
            note = f"{found.name} has the index {Constant(np.round(ours, 4)).name} at {at_nm:g} nm here, which is used"
            if abs(ours - listed.value) > 1e-4:
                kind = Doubt if abs(ours - listed.value) > 0.02 * abs(ours) else str
                self.notes.append(kind(f"{note}; the table's {listed.name} is left out."))
        elif k:
            self.notes.append(Doubt(f"{found.name} has its own k, so the table's {k:g} is left out."))
        return found

    def _is_coherent(self, row: Row) -> bool:
        if (at := self.at["coherent"]) is None or not (cell := folded(row.cell(at))):
            return True
        if cell in ("coherent", "c", "incoherent", "i"):
            return cell.startswith("c")
        if cell not in _YES + _NO:
            raise InputError(f"{shown(row.cell(at))} does not say whether the layer is coherent. Write yes or no.")
        return (cell in _YES) != bool(says(folded(self.columns[at].heading), r"(?:in|non.?)coherent"))

    def layer(self, row: Row, unit: str, reference_nm: float | None) -> Layer:
        size, film = self.sheet.number(row, self.size_at), self.film(row, reference_nm)
        kind, _, length = unit.rpartition(" ") if unit not in ("QWOT", "FWOT") else (unit, "", "")
        own = unit_in(row.cell(self.size_at))
        if own:
            kind, length = kind * (kind == "optical" or bool(length)), unit_of(own) or own
        try:
            if length and (length not in _NM_PER or kind == "physical"):
                text = row.cell(self.size_at) if own else self.columns[self.size_at].heading
                raise InputError(f"the thickness must be in nm, µm, Å or waves, which {shown(text or unit)} is not.")
            coherent = self._is_coherent(row)
            if not kind:
                return Layer(film, round(size * _NM_PER[length], 12) if length != "nm" else size, coherent)
            if reference_nm is None:
                raise InputError("an optical thickness needs its wavelength. Give reference_nm.")
            quarters = size * (1 if kind == "QWOT" else 4) * (_NM_PER[length] / reference_nm if length else 1)
            return Layer(film, quarters * quarter_wave_nm(film, reference_nm), coherent)
        except InputError as error:
            raise row.error(str(error)) from None

    def _remarked_order(self) -> str | None:
        """From a remark such as "next to the substrate" in the first or the last row."""
        ends = [
            any(says(folded(row.cell(c.number - 1)), _ON_SUBSTRATE) for c in self._having(LEFT_OUT, "layer"))
            for row in (self.rows[0], self.rows[-1])
        ]
        return ORDERS[ends[0]] if ends[0] != ends[1] else None

    def settle_order(self, given: str | None, shown_by_media: str | None, unnamed: bool, matters: bool) -> str:
        cells = [self._cell(row, "layer").rstrip(".") for row in self.rows]
        numbers = [int(cell) for cell in cells if re.fullmatch(r"[0-9]{1,9}", cell)]
        steps = set(np.diff(numbers).tolist()) if len(numbers) == len(cells) else set()
        if steps and steps not in ({1}, {-1}):
            self.notes.append(Doubt("The layers' numbers skip or repeat. The rows are taken as they stand."))
        falling = bool(steps) and max(steps) < 0
        headings = [folded(column.heading) for column in self.headed_as]
        stated = stated_order(self.said + headings, falling) or self._remarked_order()
        if given and shown_by_media and given != shown_by_media:
            raise InputError(f"The rows of the media show that the table runs {shown_by_media}, not {given}.")
        if order := given or shown_by_media or stated:
            if order == "from substrate":
                self.notes.append("The table runs from the substrate; its layers are turned to run from the ambient.")
            return order
        # TFCalc and OptiLayer count from the substrate as a rule, and do not say so in a copied table.
        units = [column.unit for column in self.headed_as if column.role == "thickness"]
        program = any(says(text, "tfcalc|optilayer|filmstar|openfilters") for text in self.said) or (
            numbers
            and (
                ({"QWOT", "FWOT"} & set(units) and len(units) > 1)
                or any(says(h, r"optimi[sz]e|status") for h in headings)
            )
        )
        if matters and (falling or program or unnamed):
            hint = (
                "the layers' numbers fall"
                if falling
                else "the media are not named as such"
                if unnamed
                else "programs that write such tables often count from the substrate"
            )
            cause = f"{hint}, and the table does not say whether its first row lies at the ambient or the substrate."
            raise self._ask(cause, "order", ORDERS)
        if matters:
            self.notes.append("The table does not state its order; its first row is taken to face the ambient.")
        return ORDERS[0]

    def medium(self, side: str, row: Row | None, reference_nm: float | None) -> Material | None:
        name = media_in(self.titles).get(side) if row is None else " ".join(filter(None, row.cells))
        if name is None:
            return None
        before = len(self.notes)
        try:
            found = self._film(row, reference_nm) if row else self.own.get(name.casefold()) or material(name)
        except InputError:
            self.notes.append(f"The {side}, {shown(name)}, is no known material, and is left out.")
            return None
        self.notes[before:] = map(str, self.notes[before:])  # no doubts: the layers do not depend on them
        self.notes.append(f"The {side} is {found.name}; it is not among the layers.")
        return found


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
    limits: Limits = LIMITS,
) -> tuple[Coating, Account]:
    """What `read_layers` returns, and what it understood of the file. It warns of nothing: the notes say it all.

    The list's `ambient` and `substrate` are the media that the table names, or None.
    """
    own = {each.name.strip().casefold(): each for each in map(material, materials)}
    order = None if order is None else checks.choice("order", order, ORDERS)
    thickness = None if thickness is None else checks.choice("unit of thickness", thickness, THICKNESS_UNITS)
    reference_nm = None if reference_nm is None else checks.wavelength("reference_nm", reference_nm)
    with opened(path, limits, encoding) as file:
        refuse_binary(file)
        sheet, *others = sheets_of(file, limits, decimal)
        if sheet.spaced:
            sheet = parted_by_tabs(file.text(), decimal) or sheet
        table = _Reading(sheet, own, columns, limits)
        if others:
            table.notes.append(Doubt(f"The workbook has {len(others) + 1} sheets of numbers; only the first is read."))
        table.choose_thickness(thickness)
        media, shown_by_media = table.take_media()
        limits.check_layers(len(table.rows))
        unit = table.settle_unit()
        reference_nm = table.settle_reference(reference_nm, unit not in _NM_PER)
        layers = [table.layer(row, unit, reference_nm) for row in table.rows]
        unnamed = "first" in media or (len(media) > 1 and not shown_by_media)
        turned = table.settle_order(order, shown_by_media, unnamed, unnamed or layers != layers[::-1]) == ORDERS[1]
        ends = ("last", "first") if turned else ("first", "last")
        ambient, substrate = (
            table.medium(side, media.get(side) or media.get(end), reference_nm)
            for side, end in zip(("ambient", "substrate"), ends, strict=True)
        )
        account = table.account()
        return Coating(layers[::-1] if turned else layers, ambient, substrate, account.notes), account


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
    limits: Limits = LIMITS,
) -> Coating:
    """The layers of a table, from the ambient. A row has a material (a name or an index) and a thickness.

    The thickness is in nm unless the table or `thickness` gives another of `THICKNESS_UNITS`; optical ones are taken at
    the table's own reference wavelength, or else at `reference_nm`. `order` says where the first row lies: "from
    ambient" or "from substrate". `columns` gives roles from `LAYER_ROLES` by number. `materials` are your own, which
    the table may name. The list has the table's media as `ambient` and `substrate`, and the reader's `notes`.
    """
    options: dict[str, Any] = {"order": order, "thickness": thickness, "columns": columns, "decimal": decimal}
    layers, account = explain_layers(path, materials, reference_nm, encoding=encoding, limits=limits, **options)
    warn_of(account.notes)
    return layers
