"""Making a material from a general table of optical constants.

First each column gets a role from its heading or, without headings, from its position. Then one column is chosen for
the *real* part (n or ε₁) and at most one for the *loss* (k, ε₂ or the absorption coefficient α). They are converted by
k = αλ/4π and n + ik = √(ε₁ + iε₂). Every other column is left out with a reason.
"""

import re
from dataclasses import dataclass

import numpy as np

from optics.files.account import LEFT_OUT, AmbiguousError
from optics.files.materials.headings import (
    ALPHA,
    ALPHA_TO_PER_NM,
    MEASURED_WORDS,
    PERMITTIVITY,
    alpha_unit,
    factor_in_heading,
    material_role,
)
from optics.files.materials.program_formats import ProgramTable, roles_named
from optics.files.tables.cells import CellSheet, ExpandedRows, is_number
from optics.files.tables.column_roles import MAX_CHOICES, ColumnChoices, ColumnRoles, DraftColumn, checked_choices
from optics.files.tables.number_tables import NumberTable, find_tables
from optics.files.tables.wavelengths import (
    WAVELENGTH_UNITS,
    checked_wavelength_unit,
    infer_unit,
    to_rounded_nm,
    unit_question,
)
from optics.files.tables.words import has_word, normalise
from optics.model.materials.dispersion import Dispersive, checked_range, clean_measured_k, sorted_table
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

# What `columns=` may call a column, and the units of each.
MATERIAL_ROLES: dict[str, tuple[str, ...]] = {
    "wavelength": WAVELENGTH_UNITS,
    "n": (),
    "k": (),
    "-k": (),
    "alpha": tuple(ALPHA_TO_PER_NM),
    "eps1": (),
    "eps2": (),
    "-eps2": (),
    LEFT_OUT: (),
}
# A material needs one column for its real part, and may have one for its loss. The most direct role stands first.
_REAL_ROLES, _LOSS_ROLES = ("n", "eps1"), ("k", "-k", "eps2", "-eps2", "alpha")
_CLEAR_K = 1e-4  # A material with a smaller k counts as transparent.
_HIGHEST_N = 7.5  # Below 2 µm, n is rarely higher (silicon peaks at 6.9), but ε₁ often is.


@dataclass(eq=False, kw_only=True)
class _NumberColumn(DraftColumn):
    table: NumberTable
    is_guessed: bool = False  # Nothing in the file tells whether this is n or k, or a part of ε.

    @property
    def values(self) -> Floats:
        return self.table.values[:, self.position]

    @property
    def line(self) -> int:
        return self.rows[0].line


def _titles(table: NumberTable) -> list[str]:
    """Return the normalised lines above a table. A damaged first row that was taken for the headings is refused."""
    first = table.rows[0]
    above = ExpandedRows([row for row in table.sheet.compact_rows if row.line < first.line])[-40:]
    last_two = [row for row in above[-2:] if len(row.cells) == len(first.cells) and not row.is_comment]
    if (
        any(table.headings)
        and len(last_two) == 2
        and all(map(is_number, last_two[1].cells[1:]))
        and not any(map(is_number, last_two[0].cells))
    ):
        raise last_two[1].error(f"{shown(last_two[1].cell(0))} is not a wavelength.")  # This is a damaged first row.
    return [normalise(" ".join(row.cells)) for row in above]


def _assign_by_position(columns: list[_NumberColumn], titles: list[str], program: ProgramTable | None) -> None:
    """Give roles to columns without headings. They are what a header or a title says, or else n and k."""
    title = " ; ".join(titles)[-300:]
    stated = program.roles if program else next(filter(None, map(roles_named, titles)), ())
    names_index, names_permittivity = (
        has_word(title, r"refractive|n ?(?:,|and|&)? ?k"),
        has_word(title, f"{PERMITTIVITY}|e1,? ?e2"),
    )
    if not stated and names_permittivity and not names_index:
        stated = ("eps1", "eps2")
    unclear = (
        program
        or names_permittivity
        or has_word(title, f"{ALPHA}|psi|{MEASURED_WORDS}")
        or (has_word(title, "extinction") and len(columns) == 2)
    )
    columns[0].role = "wavelength"
    if len(columns) <= 3 and (stated or not unclear):
        for column, role in zip(columns[1:], stated or ("n", "k"), strict=False):
            column.role, column.is_guessed = role, not (stated or names_index)
            column.why = "by its place" if column.is_guessed else "as the lines above the table say"


def _read_heading(column: _NumberColumn, titles: list[str]) -> None:
    """Give a column of numbers the role that its heading names."""
    heading = normalise(column.heading)
    column.role, detail = material_role(column.heading, any(has_word(title, PERMITTIVITY) for title in titles))
    column.unit, column.why = ("", detail) if column.role == LEFT_OUT else (detail, "")
    column.is_guessed = column.role == "n" and bool(re.fullmatch(r"re|real( part)?", heading))
    if column.role == "alpha" and not column.unit:
        units = {alpha_unit(title) for title in titles if has_word(title, f"{ALPHA}|alpha|α")} - {""}
        column.unit = units.pop() if len(units) == 1 else ""


def _columns(sheets: list[CellSheet], program: ProgramTable | None) -> list[_NumberColumn]:
    """Return the columns of all the tables, with the roles that the file gives them."""
    columns: list[_NumberColumn] = []
    for table in find_tables(sheets):
        titles = _titles(table)
        own_columns = [
            _NumberColumn(table.rows, position, len(columns) + position + 1, heading, table=table)
            for position, heading in enumerate(table.headings)
        ]
        numeric = [column for column in own_columns if np.isfinite(column.values).any()]
        for column in own_columns:
            may_count = column.position == 0 and len(numeric) > 2 and normalise(column.heading) == "index"
            if column not in numeric:
                column.assign(LEFT_OUT, "it holds no numbers")
            elif may_count and set(np.diff(column.values)) == {1}:
                column.assign(LEFT_OUT, "it counts the rows")
            else:
                _read_heading(column, titles)
        if numeric and not any(table.headings):
            _assign_by_position(numeric, titles, program)
        elif numeric and not any(column.role == "wavelength" for column in own_columns) and not numeric[0].role:
            numeric[0].assign("wavelength", "by its place")
        columns += own_columns
    return columns


def _check_text(column: _NumberColumn) -> None:
    """Refuse a column of constants that are written in an unknown way, so that it is not skipped as remarks."""
    is_constant = material_role(column.heading, False)[0] in (*_REAL_ROLES, *_LOSS_ROLES)
    if column.heading and not is_constant:
        return
    for row in column.rows:
        cell = row.cell(column.position)
        if not is_number(cell) and re.search("[0-9]" if is_constant else r"^\W*[0-9]*[.,][0-9]", cell):
            raise row.error(f"{shown(cell)} in column {column.number} is not a number. Correct it, or leave it out.")


class MaterialColumns(ColumnRoles[_NumberColumn]):
    """Makes a material of the columns of n and k, or of α or ε. `program` is what another program's header says."""

    def __init__(
        self, sheets: list[CellSheet], program: ProgramTable | None, unit: str | None, columns: ColumnChoices | None
    ) -> None:
        drafts = _columns(sheets, program)
        choices = checked_choices(columns, MATERIAL_ROLES, len(drafts))
        super().__init__(program.format if program else "a table", drafts, choices)
        self.notes += program.notes if program else ()
        self.unit = program.unit if program and unit is None else unit
        self.wavelength_columns: list[_NumberColumn] = []  # These are the ones in use.
        is_permittivity = any(role.endswith(("eps1", "eps2")) for role, _ in choices.values())
        for column in drafts:
            if column.number in choices:
                if column.role != LEFT_OUT and not np.isfinite(column.values).any():
                    raise InputError(f"There are no numbers in {column}, so it cannot be {column.role}.")
                column.is_guessed = False
            elif column.position in column.table.text_columns:
                _check_text(column)
            elif is_permittivity and column.is_guessed and column.why == "by its place":  # The two parts go together.
                column.role, column.is_guessed = {"n": "eps1", "k": "eps2"}[column.role], False

    def _index_or_permittivity_question(self, columns: list[_NumberColumn], cause: str) -> AmbiguousError:
        """Offer each pair of these columns as n and k, and as ε₁ and ε₂."""
        kinds = [("eps1", "eps2")] if np.nanmin(columns[0].values) < 0 else [("n", "k"), ("eps1", "eps2")]
        numbers = [column.number for column in columns[:MAX_CHOICES]]
        pairs = [numbers[position : position + 2] for position in range(0, len(numbers), 2)]
        answers = [dict(zip(pair, kind, strict=False)) for pair in pairs for kind in kinds]
        return self.role_question(columns[0].line, cause, answers, columns)

    def _prefer_chosen(self, columns: list[_NumberColumn]) -> list[_NumberColumn]:
        """Return those of the columns that the user has chosen, or else all of them."""
        return list(filter(self.is_chosen, columns)) or columns

    def _best_columns(self, roles: tuple[str, ...]) -> list[_NumberColumn]:
        """Return the columns that have the most direct of these roles. The user's choices come first."""
        found = self._prefer_chosen(self.with_role(*roles))
        rank = min((roles.index(column.role.lstrip("-")) for column in found), default=0)
        return [column for column in found if column.role.lstrip("-") == roles[rank]]

    def _choose_columns(self) -> tuple[_NumberColumn, _NumberColumn | None]:
        """Return the column for the real part, and the one for the loss, if any."""
        reals, unknown = self._best_columns(_REAL_ROLES), self.with_role("")
        if not reals:
            if unknown:
                headings = shown(unknown[0].table.headings)
                raise self._index_or_permittivity_question(
                    sorted(unknown + self.with_role(*_LOSS_ROLES), key=lambda column: column.number),
                    f"the columns {headings} do not say which is n. Head them wavelength, n, k, or name their roles.",
                )
            fault = "gives k alone, and a film needs n too" if self.with_role(*_LOSS_ROLES) else "has no column of n"
            raise self.columns[0].rows[0].error(f"the table {fault}.")
        losses = self._best_columns(("eps2", "-eps2", "k", "-k", "alpha") if reals[0].role == "eps1" else _LOSS_ROLES)
        all_reals = self.with_role(reals[0].role)
        if (
            len(reals) > 1
            or len(losses) > 1
            or (len(all_reals) > 1 and losses and losses[0].number not in self.choices)
        ):
            raise self._which_pair_question(reals, all_reals, losses)
        real, loss = reals[0], losses[0] if losses else None
        for column in self.with_role(*_REAL_ROLES, *_LOSS_ROLES):
            if column not in (real, loss):
                used = real if column.role in _REAL_ROLES else loss or real
                column.assign(
                    LEFT_OUT, f"{'n' if column.role in _REAL_ROLES else 'k'} is taken from column {used.number}"
                )
        if unknown and not loss:
            answers = [{unknown[0].number: role} for role in ("k", "eps2", "alpha", LEFT_OUT)]
            raise self.role_question(unknown[0].line, f"nothing says whether {unknown[0]} is k.", answers)
        return real, loss

    def _which_pair_question(
        self, reals: list[_NumberColumn], all_reals: list[_NumberColumn], losses: list[_NumberColumn]
    ) -> AmbiguousError:
        """Offer each column of n with the columns of k that may belong to it."""
        choices: list[ColumnChoices] = []
        for real in reals[:MAX_CHOICES]:
            place = all_reals.index(real)
            end = all_reals[place + 1].number if place + 1 < len(all_reals) else np.inf
            beside = [column for column in losses if real.number < column.number < end or len(all_reals) == 1]
            own_columns = [losses[place]] if len(losses) == len(all_reals) else beside[:MAX_CHOICES]
            pairs: list[ColumnChoices] = [
                {real.number: real.role, loss.number: (loss.role, loss.unit)} for loss in own_columns
            ]
            choices += pairs or [{real.number: real.role}]
        several = all_reals if len(all_reals) > 1 else losses
        names = ", ".join(str(column) for column in several[:6])
        cause = f"there is a second column of {several[0].role}: {names}. Use one."
        return self.role_question(several[1].line, cause, choices, self.with_role(*_REAL_ROLES, *_LOSS_ROLES))

    def _wavelengths_for(self, column: _NumberColumn) -> Floats:
        """Return the wavelengths in nm that belong to a column. Of several, the nearest to its left are used."""
        wavelength_columns = self._prefer_chosen(
            [
                wavelength_column
                for wavelength_column in self.with_role("wavelength")
                if wavelength_column.table is column.table
            ]
        )
        if not wavelength_columns:
            others = [
                other
                for other in self.columns
                if other.table is column.table and other is not column and any(other.cells)
            ]
            raise self.role_question(
                column.line,
                "no column holds the wavelengths.",
                [{other.number: "wavelength"} for other in others[:MAX_CHOICES]],
            )
        wavelength_column = [
            wavelength_columns[0],
            *(
                wavelength_column
                for wavelength_column in wavelength_columns
                if wavelength_column.position < column.position
            ),
        ][-1]
        given = (wavelength_column.unit if wavelength_column.number in self.choices else None) or self.unit
        impossible = np.flatnonzero((wavelength_column.values <= 1e-12) | (wavelength_column.values > 1e12))
        if impossible.size:
            raise wavelength_column.rows[impossible[0]].error(
                f"the wavelength {wavelength_column.values[impossible[0]]:g} must be positive, "
                "and neither tiny nor huge."
            )
        unit = column.table.stated_unit(wavelength_column.position) if given is None else checked_wavelength_unit(given)
        if not unit:
            unit, note = infer_unit(wavelength_column.values, wavelength_column.heading)
            if not unit:
                also = (
                    " The other columns will be taken as n and k, unless you give them roles."
                    if column.is_guessed
                    else ""
                )
                cause = (
                    unit_question(wavelength_column.values, wavelength_column.heading, wavelength_column.position + 1)
                    + also
                )
                raise self.question(wavelength_column.line, cause, "unit", WAVELENGTH_UNITS)
            self.notes.append(note)
        wavelength_column.unit = unit
        self.wavelength_columns.append(wavelength_column)
        return to_rounded_nm(wavelength_column.values, unit)

    def _table_of(self, column: _NumberColumn) -> Floats:
        """Return an array of two rows: the rising wavelengths in nm, and the values of this column."""
        wavelengths_nm = self._wavelengths_for(column)
        filled = np.isfinite(column.values)
        if np.isnan(wavelengths_nm[filled]).any():
            raise column.rows[int(np.argmax(np.isnan(wavelengths_nm) & filled))].error(
                f"this {column.role} has no wavelength."
            )
        factor = factor_in_heading(column.heading)
        if factor is None:
            raise column.rows[0].error(
                f"the factor in {shown(column.heading)} may have been applied, or be still to apply. Write plain "
                "values."
            )
        if np.nanmax(np.abs(column.values)) > 1e30:
            raise column.rows[int(np.nanargmax(np.abs(column.values)))].error(f"this {column.role} is far too large.")
        # A complex number holds the pair (wavelength, value), so that `unique` can count the different pairs.
        distinct = np.unique(wavelengths_nm[filled]).size
        if repeats := np.unique(wavelengths_nm[filled] + 1j * column.values[filled]).size - distinct:
            if 2 * repeats >= distinct:
                raise column.rows[0].error(
                    f"most wavelengths come twice or more, with other values of {column.role}. Give each curve its "
                    "own column."
                )
            self.notes.append(f"Values at {repeats} repeated wavelengths are averaged.")
        return sorted_table(
            wavelengths_nm[filled], (-factor if column.role[0] == "-" else factor) * column.values[filled], column.role
        )

    def _check_guess(self, real: _NumberColumn, loss: _NumberColumn | None, table: Floats) -> None:
        """Columns without names are taken as n and k only if their numbers look like that."""
        values = [real, loss] if loss else [real]
        if table[1].min() < 0 or (table[1, table[0] < 2000] > _HIGHEST_N).any():
            raise self._index_or_permittivity_question(
                values,
                f"column {real.number} runs from {table[1].min():g} to {table[1].max():g}, which is more like a "
                "permittivity than an n, and the file does not say which it is.",
            )
        if self.wavelength_columns[0].unit == "eV":
            cause = "the file does not name its quantities, and tables against energy hold ε as often as n and k."
            raise self._index_or_permittivity_question(values, cause)
        if not loss and table[1].max() < 1:
            cause = f"column {real.number} stays under 1, which is more like a T or an R than an n."
            raise self.role_question(real.line, cause, [{real.number: "n"}])
        self.notes.append(f"The file does not name its quantities; they are taken as {'n and k' if loss else 'n'}.")

    def _loss_table(self, loss: _NumberColumn) -> Floats:
        if loss.role == "alpha" and loss.unit not in ALPHA_TO_PER_NM:
            choices: list[ColumnChoices] = [{loss.number: ("alpha", unit)} for unit in ALPHA_TO_PER_NM]
            cause = f"{loss} states no unit: it may be α in 1/cm or another unit, or k itself."
            raise self.role_question(
                loss.line, cause, [*choices, {loss.number: "k"}] if np.nanmax(loss.values) < 1000 else choices
            )
        table = self._table_of(loss)
        if loss.role == "alpha":
            self.notes.append(f"k = αλ/4π, with α of the intensity in {loss.unit}.")
            return np.array([table[0], table[1] * ALPHA_TO_PER_NM[loss.unit] * table[0] / (4 * np.pi)])
        return table

    def _gain_error(self, loss: _NumberColumn, k: Floats) -> InputError:
        """Return the error for a negative k. If k is negative throughout, it offers to change the sign."""
        is_negated = loss.role[0] == "-"
        position = int(np.nanargmax(loss.values) if is_negated else np.nanargmin(loss.values))
        cause = (
            f"{loss.role} = {loss.values[position]:g} would amplify. Here the index is n + ik, and k ≥ 0 absorbs: "
            "change the sign of a file that writes n − ik."
        )
        if k.max() > -k.min() / 100 or loss.role == "alpha":
            return loss.rows[position].error(cause)
        return self.role_question(
            loss.rows[position].line, cause, [{loss.number: loss.role[1:] if is_negated else f"-{loss.role}"}]
        )

    def material(self, name: str) -> Dispersive:
        real, loss = self._choose_columns()
        n = self._table_of(real)
        if real.is_guessed:
            self._check_guess(real, loss, n)
        if n[1].min() <= 0 and (not loss or (real.role == "n" and n[1].min() < 0)):
            position = int(np.nanargmin(real.values))
            raise real.rows[position].error(f"{real.role} = {real.values[position]:g} is negative or zero.")
        k = self._loss_table(loss) if loss else None
        if real.role == "eps1" or (loss and loss.role.endswith("eps2")):
            n, k = _from_permittivity(n, real.role, k, loss.role if loss else "")
            self.notes.append("n + ik is the root of the permittivity ε₁ + iε₂.")
        if loss and k is not None:
            k, note = clean_measured_k(sorted_table(k[0], k[1], "k"))
            if k is not None and k[1].min() < 0:
                raise self._gain_error(loss, k[1])
            self.notes += [note.strip()] if note else []
            if k is not None and loss.table is real.table:
                _check_ends(real, loss, n, k)
        for wavelength_column in self.with_role("wavelength"):
            if wavelength_column not in self.wavelength_columns:
                wavelength_column.assign(
                    LEFT_OUT, f"the wavelengths are taken from column {self.wavelength_columns[0].number}"
                )
        return Dispersive(name, checked_range(n[0, [0, -1]]), 0, (), sorted_table(n[0], n[1], "n"), k)


def _check_ends(real: _NumberColumn, loss: _NumberColumn, n: Floats, k: Floats) -> None:
    """Refuse empty cells past an absorbing end of k. There k would keep its last value, and invent an absorption."""
    ends_absorbing = (n[0, 0] < k[0, 0] and k[1, 0] > _CLEAR_K) or (n[0, -1] > k[0, -1] and k[1, -1] > _CLEAR_K)
    missing = np.isfinite(real.values) & np.isnan(loss.values)
    if ends_absorbing and missing.any():
        raise real.rows[int(missing.argmax())].error(
            f"{loss.role} is missing, and the material absorbs where its values end. Write 0 where it is clear, "
            "or remove the rows where it is not known."
        )


def _from_permittivity(real: Floats, role: str, loss: Floats | None, loss_role: str) -> tuple[Floats, Floats | None]:
    """Return the tables of n and k, where one column or both are parts of ε = (n + ik)²."""
    if loss is None:
        return np.array([real[0], np.sqrt(real[1])]), None
    wavelengths_nm = np.union1d(real[0], loss[0])
    wavelengths_nm = wavelengths_nm[
        (wavelengths_nm >= max(real[0, 0], loss[0, 0])) & (wavelengths_nm <= min(real[0, -1], loss[0, -1]))
    ]
    if not wavelengths_nm.size:
        raise InputError("The two parts of the permittivity have no wavelengths in common.")
    first, second = np.interp(wavelengths_nm, *real), np.interp(wavelengths_nm, *loss)
    if role == "n":
        n, k = first, second / np.maximum(2 * first, 1e-30)
    elif loss_role.endswith("eps2"):
        root = np.sqrt(first + 1j * np.abs(second))
        n, k = root.real, np.where(second < 0, -root.imag, root.imag)
    elif (first + second**2).min() < 0:
        raise InputError("ε₁ is below −k², which no material has. Check the roles of the columns.")
    else:
        n, k = np.sqrt(first + second**2), second
    return np.array([wavelengths_nm, n]), np.array([wavelengths_nm, k])
