"""Layers from a table, as a spreadsheet or a design program saves or copies it."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from optics.files.account import LEFT_OUT, Account, AmbiguousError, Column
from optics.files.axes import says, unit_of
from optics.files.cells import Row, Sheet, is_number, sheets_of, unit_in
from optics.files.coating import Coating
from optics.files.formats.foreign import refuse_foreign
from optics.files.layer_columns import (
    LAYER_ROLES,
    THICKNESS_UNITS,
    counts,
    has_headings,
    is_coherent,
    is_known_heading,
    layout_of,
    parted_by_tabs,
    thickness_unit,
)
from optics.files.layer_materials import Stated, agrees, is_metal
from optics.files.layer_order import ORDERS, media_in, medium_named, sentences, stated_order, stated_reference_nm
from optics.files.reading import Source, opened
from optics.files.remarks import Chosen, Doubt, called, chosen_roles, folded, left_out, warn_of
from optics.files.whole_table import FORMAT, read_whole, whole_sheet
from optics.files.writing import unguarded
from optics.model.lookup import material
from optics.model.materials import Constant, Material
from optics.model.stack import Layer, quarter_wave_nm
from optics.model.validity import THICK_NM
from optics.support import checks
from optics.support.errors import InputError, shown, unknown
from optics.support.limits import LIMITS, Limits

_NM_PER = {"nm": 1.0, "um": 1000.0, "angstrom": 0.1, "kÅ": 100.0}
_ENDLESS = re.compile(r"inf\w*\.?|∞|semi.?inf\w*|massive|bulk")
_ON_SUBSTRATE = r"^(?:(?:next|adjacent|closest|nearest) to|on|at) (?:the )?substrate$|^substrate side"
_BLANK = re.compile(r"-*|n/?a|nan")
_CHANGES_LAYERS = r"repe[at]\w+|periods|pairs|absorption|alpha|inhomogeneity"
_HIGHEST_N = 20  # a number past this, under no heading, is a thickness or a wavelength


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
        self.plate_at: int | None = None  # how many of the layers' rows stand above a substrate that lies among them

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

    def _ask_without(self, role: str, row: Row, cause: str) -> AmbiguousError:
        """Offer to read the table without the column of this role."""
        choice = dict(self.chosen) | {column.number: LEFT_OUT for column in self._having(role)}
        return AmbiguousError(f"Line {row.line}: {cause}", "columns", [choice], self.account())

    def _mend_roles(self) -> None:
        """What stands under a heading can overrule it: "Index" may count the layers, and "Layer" may name them."""
        for column in self.columns[:60]:
            numbers = [cell for cell in self._cells(column) if is_number(cell)]
            counter = column.role == "n" and self._having("material") and not self._having("layer")
            if (counter or (column.number == 1 and column.role == LEFT_OUT)) and numbers and counts(numbers):
                self._set(column, "layer", "it counts the rows")
            elif folded(column.heading) == "thick" and set(self._cells(column)) <= {"yes", "no"}:
                self._set(column, "coherent", "it says yes or no")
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
        for column in self._having(LEFT_OUT):
            values = {cell for cell in self._cells(column) if is_number(cell)}
            if (
                column.number not in self.chosen
                and says(folded(column.heading), _CHANGES_LAYERS)
                and values - {"0", "1"}
            ):
                cause = (
                    f"{called(column)} may change the layers, but is not understood. Name its role, or leave it out."
                )
                raise self._ask(cause, "columns", [dict(self.chosen) | {column.number: LEFT_OUT}])
        for column in self._having(LEFT_OUT) if self.line and not self._having("n") else ():
            if column.number not in self.chosen and self._may_hold_indices(column):
                choices = [dict(self.chosen) | {column.number: role} for role in ("n", LEFT_OUT)]
                raise self._ask(f"{called(column)} may hold the materials' indices.", "columns", choices)
        for column in self._having("material") if not self.line and not self.chosen else ():
            for row in self.rows:
                at = column.number - 1
                if is_number(row.cell(at)) and not 1 <= self.sheet.number(row, at) <= _HIGHEST_N:
                    raise AmbiguousError(
                        f"Line {row.line}: {row.cell(at)} is hardly an index, so this may be no table of layers. If it "
                        "is one, head its columns or name their roles.",
                        "columns",
                        account=self.account(),
                    )

    def _may_hold_indices(self, column: Column) -> bool:
        """Whether a column of an unknown meaning gives each material one number, of the size of an index."""
        if is_known_heading(column.heading):
            return False
        at, names = column.number - 1, self._cells(self._having("material")[0])
        rows = zip(names, self.rows, strict=True)
        pairs = {(name, self.sheet.number(row, at)) for name, row in rows if is_number(row.cell(at))}
        values = [value for _, value in pairs]
        one_each = len(pairs) == len(dict(pairs))
        return one_each and all(1 <= value <= 6 for value in values) and any(value % 1 for value in values)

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
            among_layers = films[0] < at < films[-1]
            is_plate = label == "substrate" and is_number(row.cell(self.size_at))
            if label and (label in media or (among_layers and not is_plate)):
                raise row.error("a medium stands among the layers, or comes twice. Give one coating in a table.")
            if label:
                media[label] = row
            # Programs list their substrate at either end, but a plate stands where the light meets it.
            if is_plate and (among_layers or (at < films[0] and folded(self._cell(row, "layer")) == "plate")):
                self.plate_at = sum(film < at for film in films)
            elif label in ("ambient", "substrate"):
                orders.add(ORDERS[(label == "ambient") != (at < films[0])])
        self.rows = [self.rows[at] for at in films]
        return media, orders.pop() if len(orders) == 1 else None

    def plate_nm(self, media: dict[str, Row], unit: str) -> float | None:
        """The substrate's thickness, if the table makes it a plate. Other thicknesses of media mean nothing."""
        found = None
        for label, row in media.items():
            cell = row.cell(self.size_at)
            size = self.sheet.number(row, self.size_at) if is_number(cell) else 0.0
            size_nm = size * _NM_PER.get(unit_of(unit_in(cell)) or unit, 0.0)
            is_thick = size_nm >= THICK_NM or (size_nm and folded(self._cell(row, "layer")) == "plate")
            if label == "substrate" and is_thick:
                found = size_nm
            elif size:
                self.notes.append(f"Line {row.line} is a medium, so its thickness of {cell} is left out.")
        if found is None and self.plate_at is not None:
            raise media["substrate"].error(
                "the substrate has layers behind it, so it must be a plate. Give its physical thickness, of 10 µm or "
                "more."
            )
        return found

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
            usual = float(np.median([abs(self.sheet.number(row, self.size_at)) for row in self.rows]))
            too_thin = 0 < largest < (10 if unit else 1) or (0 < usual <= 4 and largest < 20 and len(self.rows) > 1)
            if too_thin and not lone_pair:
                cause = f"{called(column)} states no unit, and thicknesses of at most {largest:g} are hardly nm."
                raise self._ask(cause, "thickness", THICKNESS_UNITS[3:] if unit else THICKNESS_UNITS)
            self.notes.append("The thicknesses state no unit, and are taken as nm.")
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

    def _stated(self, row: Row) -> tuple[str, Stated]:
        """The row's name, and its n and k. An empty cell states nothing, and one cell may hold both as n + ik."""
        name, n_cell = (unguarded(self._cell(row, role)) for role in ("material", "n"))
        n_at, k_at = (None if _BLANK.fullmatch(folded(self._cell(row, role))) else self.at[role] for role in "nk")
        k = None if k_at is None else self.sheet.number(row, k_at)
        if n_at is None or not (name or re.match(r"\(?[0-9.]", n_cell)):  # the column of n may hold a name
            return name or n_cell, Stated(None, k)
        if k is None and re.fullmatch(r"\(?[0-9.].*[ij].*", n_cell):
            with suppress(InputError):
                index = complex(material(n_cell).index(550.0))
                return name, Stated(index.real, index.imag)
        return name, Stated(self.sheet.number(row, n_at), k)

    def _film(self, row: Row, reference_nm: float | None) -> Material:
        """What the table states of the index wins over what its name stands for."""
        name, stated = self._stated(row)
        own, named = self.own.get(name.casefold()), None
        try:
            if stated.n is None:
                named = own or material(name)
            else:
                listed = Constant(complex(stated.n, stated.k or 0.0))
        except InputError as error:
            raise row.error(str(error)) from None
        if named:
            return self._with_k(row, named, stated, reference_nm)
        with suppress(InputError):  # the numbers need no name
            named = own or material(name)
        # Without a wavelength, a name of the database cannot be checked against the numbers.
        at_nm = reference_nm or (550.0 if own else None)
        if named and at_nm and agrees(named, stated, at_nm):
            if isinstance(named, Constant):
                return listed
            self.notes.append(f"{named.name} has the table's index at {at_nm:g} nm, so its dispersion is used.")
            return named
        if named and stated.k is None and is_metal(named):
            cause = (
                f"{named.name} absorbs, but the table gives it n and no k. Add a column of k, or leave out that of n."
            )
            raise self._ask_without("n", row, cause)
        if named:
            self.notes.append(f"{shown(name)} has the table's index, {listed.name}, at all wavelengths.")
        elif name:
            self.notes.append(
                Doubt(f"{shown(name)} is unknown, so it has the table's {listed.name} at all wavelengths.")
            )
        return listed

    def _with_k(self, row: Row, named: Material, stated: Stated, reference_nm: float | None) -> Material:
        """The material of a row that states no n."""
        if stated.k is None or agrees(named, stated, reference_nm or 550.0):
            return named
        if not isinstance(named, Constant) or named.value.imag:
            cause = (
                f"{named.name} has another k than the table's {stated.k:g}. Add a column of n, or leave out that of k."
            )
            raise self._ask_without("k", row, cause)
        try:
            return Constant(named.value + 1j * stated.k)
        except InputError as error:
            raise row.error(str(error)) from None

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
            at = self.at["coherent"]
            coherent = at is None or is_coherent(row.cell(at), self.columns[at].heading)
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
        front = self.plate_at or len(numbers)  # the back's numbers may start again
        own_steps = set(np.diff(numbers[:front]).tolist()) if steps else set()
        if own_steps and min(own_steps) <= 0 <= max(own_steps):
            cause = (
                "the layers' numbers repeat or are out of order, so the rows may have been sorted, or be of two "
                "coatings. Put them in order, or leave their column out to take the rows as they stand."
            )
            raise self._ask_without("layer", self.rows[0], cause)
        if own_steps - {1, -1}:
            self.notes.append("The layers' numbers skip some. The rows are taken as they stand.")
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

    def medium(self, side: str, row: Row | None, reference_nm: float | None, needed: bool) -> Material | None:
        """One that cannot be read is left out, unless it is `needed`, because the front layers do not depend on it."""
        name = media_in(self.titles).get(side) if row is None else " ".join(filter(None, row.cells))
        if name is None:
            return None
        before = len(self.notes)
        try:
            found = self._film(row, reference_nm) if row else self.own.get(name.casefold()) or material(name)
        except InputError as error:
            if needed:
                raise
            cause = error.cause if isinstance(error, AmbiguousError) else error
            self.notes.append(f"The {side}, {shown(name)}, is left out. {cause}")
            return None
        self.notes[before:] = map(str, self.notes[before:])  # so that they do not warn
        self.notes.append(f"The {side} is {found.name}; it is not among the layers.")
        return found

    def coating(self, thickness: str | None, reference_nm: float | None, order: str | None, limits: Limits) -> Coating:
        self.choose_thickness(thickness)
        media, shown_by_media = self.take_media()
        limits.check_layers(len(self.rows))
        unit = self.settle_unit()
        plate_nm = self.plate_nm(media, unit)
        reference_nm = self.settle_reference(reference_nm, unit not in _NM_PER)
        layers = [self.layer(row, unit, reference_nm) for row in self.rows]
        unnamed = "first" in media or ((len(media) > 1 or self.plate_at == 0) and not shown_by_media)
        matters = unnamed or layers != layers[::-1] or self.plate_at is not None
        turned = self.settle_order(order, shown_by_media, unnamed, matters) == ORDERS[1]
        front = len(layers) if self.plate_at is None else len(layers) - self.plate_at if turned else self.plate_at
        layers, (near, far) = (layers[::-1], ("last", "first")) if turned else (layers, ("first", "last"))
        behind = media.get("exit") or (media.get(far) if "substrate" in media else None)
        if behind and plate_nm is None:
            self.notes.append(
                f"Line {behind.line} is left out: a substrate without a thickness has no medium behind it."
            )
        has_back = front < len(layers)
        return Coating(
            layers[:front],
            self.medium("ambient", media.get("ambient") or media.get(near), reference_nm, has_back),
            self.medium("substrate", media.get("substrate") or media.get(far), reference_nm, has_back),
            substrate_thickness_nm=plate_nm,
            back_layers=layers[front:],
            exit_medium=self.medium("exit medium", behind, reference_nm, True) if behind and plate_nm else None,
        )


def _chosen_sheet(sheets: list[Sheet], name: str | None) -> tuple[Sheet, list[str]]:
    """The sheet of layers in a workbook, and a note on the others."""
    names = [sheet.name for sheet in sheets]
    if name is not None and name not in names:
        raise unknown("sheet", name, filter(None, names))
    if name is None and len(sheets) > 1:
        headed = [sheet.name for sheet in sheets if has_headings(sheet)]
        if len(headed) != 1:
            raise AmbiguousError(f"The workbook has {len(sheets)} sheets of numbers.", "sheet", names)
        name = headed[0]
    notes = [f"The layers are those of the sheet {shown(name)}."] if len(sheets) > 1 else []
    return sheets[0 if name is None else names.index(name)], notes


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
    order = None if order is None else checks.choice("order", order, ORDERS)
    thickness = None if thickness is None else checks.choice("unit of thickness", thickness, THICKNESS_UNITS)
    reference_nm = None if reference_nm is None else checks.wavelength("reference_nm", reference_nm)
    with opened(path, limits, encoding) as file:
        refuse_foreign(file)
        if whole := whole_sheet(file, limits, decimal):
            if columns or order == ORDERS[1] or thickness not in (None, "nm"):
                raise InputError("This table states its own columns, order and unit. Choose none of them.")
            return read_whole(whole, lambda name: own.get(name.casefold()) or material(name), limits), Account(FORMAT)
        chosen, notes = _chosen_sheet(sheets_of(file, limits, decimal), sheet)
        if chosen.spaced:
            chosen = parted_by_tabs(file.text(), decimal) or chosen
        table = _Reading(chosen, own, columns, limits)
        table.notes += notes
        coating = table.coating(thickness, reference_nm, order, limits)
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
    options: dict[str, Any] = {"order": order, "thickness": thickness, "columns": columns, "decimal": decimal}
    layers, account = explain_layers(
        path, materials, reference_nm, encoding=encoding, sheet=sheet, limits=limits, **options
    )
    warn_of(account.notes)
    return layers
