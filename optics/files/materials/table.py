"""A table of optical constants. Every column is used, or left out for a reason."""

import re
from dataclasses import dataclass

import numpy as np

from optics.files.account import LEFT_OUT, AmbiguousError
from optics.files.materials.headings import ALPHA, PER_NM, PERMITTIVITY, alpha_unit, factor_of, role_of
from optics.files.materials.programs import ProgramTable, roles_named
from optics.files.tables.axes import WAVELENGTH_UNITS, chosen_unit, inferred_unit, says
from optics.files.tables.cells import CellSheet, Rows, is_number
from optics.files.tables.column_roles import MOST_CHOICES, Chosen, ColumnRoles, DraftColumn, chosen_roles, normalised
from optics.files.tables.columns import NumberTable, tables_of
from optics.model.materials.dispersion import Dispersive, checked_range, clean_measured_k, sorted_table
from optics.support.checks import Floats
from optics.support.errors import InputError, Note, shown

# What `columns=` may call a column, and the units of each.
MATERIAL_ROLES: dict[str, tuple[str, ...]] = {
    "wavelength": WAVELENGTH_UNITS,
    "n": (),
    "k": (),
    "-k": (),
    "alpha": tuple(PER_NM),
    "eps1": (),
    "eps2": (),
    "-eps2": (),
    LEFT_OUT: (),
}
_REAL, _LOSS = ("n", "eps1"), ("k", "-k", "eps2", "-eps2", "alpha")
_MEASURED = r"transmittance|reflectance|absorbance"
_CLEAR_K = 1e-4
_HIGHEST_N = 7.5  # below 2 µm hardly any n is higher (silicon peaks at 6.9), but many an ε₁ is


@dataclass(eq=False, kw_only=True)
class _NumberColumn(DraftColumn):
    table: NumberTable
    guessed: bool = False  # nothing in the file tells n and k from ε₁ and ε₂

    @property
    def values(self) -> Floats:
        return self.table.values[:, self.at]

    @property
    def line(self) -> int:
        return self.rows[0].line


def _titles(sheets: list[CellSheet], table: NumberTable) -> list[str]:
    """The lines of words above a table."""
    first = table.rows[0]
    own = (sheet.outline for sheet in sheets if any(row is table.rows.outline[0] for row in sheet.outline))
    above = Rows([row for row in next(own, []) if row.line < first.line])[-40:]
    alike = [row for row in above[-2:] if len(row.cells) == len(first.cells) and not row.comment]
    if (
        any(table.headings)
        and len(alike) == 2
        and all(map(is_number, alike[1].cells[1:]))
        and not any(map(is_number, alike[0].cells))
    ):
        raise alike[1].error(f"{shown(alike[1].cell(0))} is no wavelength.")  # a damaged first row, not a heading
    return [normalised(" ".join(row.cells)) for row in above]


def _by_place(columns: list[_NumberColumn], titles: list[str], program: ProgramTable | None) -> None:
    """Columns without headings are what a header or a title says, or else n and k."""
    title = " ; ".join(titles)[-300:]
    stated = program.roles if program else next(filter(None, map(roles_named, titles)), ())
    index, permittivity = says(title, r"refractive|n ?(?:,|and|&)? ?k"), says(title, f"{PERMITTIVITY}|e1,? ?e2")
    if not stated and permittivity and not index:
        stated = ("eps1", "eps2")
    unclear = (
        program
        or permittivity
        or says(title, f"{ALPHA}|psi|{_MEASURED}")
        or (says(title, "extinction") and len(columns) == 2)
    )
    columns[0].role = "wavelength"
    if len(columns) <= 3 and (stated or not unclear):
        for column, role in zip(columns[1:], stated or ("n", "k"), strict=False):
            column.role, column.guessed = role, not (stated or index)
            column.why = "by its place" if column.guessed else "as the lines above the table say"


def _read_heading(column: _NumberColumn, titles: list[str]) -> None:
    """Give a column of numbers the role that its heading names."""
    heading = normalised(column.heading)
    column.role, detail = role_of(column.heading, any(says(title, PERMITTIVITY) for title in titles))
    column.unit, column.why = ("", detail) if column.role == LEFT_OUT else (detail, "")
    column.guessed = column.role == "n" and bool(re.fullmatch(r"re|real( part)?", heading))
    if column.role == "alpha" and not column.unit:
        units = {alpha_unit(title) for title in titles if says(title, f"{ALPHA}|alpha|α")} - {""}
        column.unit = units.pop() if len(units) == 1 else ""


def _columns(sheets: list[CellSheet], program: ProgramTable | None) -> list[_NumberColumn]:
    """The columns of all the tables, with the roles that the file gives them."""
    columns: list[_NumberColumn] = []
    for table in tables_of(sheets):
        titles = _titles(sheets, table)
        own = [
            _NumberColumn(table.rows, at, len(columns) + at + 1, heading, table=table)
            for at, heading in enumerate(table.headings)
        ]
        numeric = [column for column in own if np.isfinite(column.values).any()]
        for column in own:
            may_count = column.at == 0 and len(numeric) > 2 and normalised(column.heading) == "index"
            if column not in numeric:
                column.assign(LEFT_OUT, "it holds no numbers")
            elif may_count and set(np.diff(column.values)) == {1}:
                column.assign(LEFT_OUT, "it counts the rows")
            else:
                _read_heading(column, titles)
        if numeric and not any(table.headings):
            _by_place(numeric, titles, program)
        elif numeric and not any(column.role == "wavelength" for column in own) and not numeric[0].role:
            numeric[0].assign("wavelength", "by its place")
        columns += own
    return columns


def _check_text(column: _NumberColumn) -> None:
    """A column of constants that are written in an unknown way must not be passed over as one of remarks."""
    is_constant = role_of(column.heading, False)[0] in (*_REAL, *_LOSS)
    if column.heading and not is_constant:
        return
    for row in column.rows:
        cell = row.cell(column.at)
        if not is_number(cell) and re.search("[0-9]" if is_constant else r"^\W*[0-9]*[.,][0-9]", cell):
            raise row.error(f"{shown(cell)} in column {column.number} is not a number. Correct it, or leave it out.")


class MaterialColumns(ColumnRoles[_NumberColumn]):
    """Makes a material of the columns of n and k, or of α or ε. `program` is what another program's header says."""

    def __init__(
        self, sheets: list[CellSheet], program: ProgramTable | None, unit: str | None, columns: Chosen | None
    ) -> None:
        drafts = _columns(sheets, program)
        chosen = chosen_roles(columns, MATERIAL_ROLES, len(drafts))
        super().__init__(program.format if program else "a table", drafts, chosen)
        self.notes += program.notes if program else ()
        self.unit = program.unit if program and unit is None else unit
        self.axes: list[_NumberColumn] = []  # the columns of wavelengths that are in use
        is_permittivity = any(role.endswith(("eps1", "eps2")) for role, _ in chosen.values())
        for column in drafts:
            if column.number in chosen:
                if column.role != LEFT_OUT and not np.isfinite(column.values).any():
                    raise InputError(f"There are no numbers in {column}, so it cannot be {column.role}.")
                column.guessed = False
            elif column.at in column.table.texts:
                _check_text(column)
            elif is_permittivity and column.guessed and column.why == "by its place":  # The two parts go together.
                column.role, column.guessed = {"n": "eps1", "k": "eps2"}[column.role], False

    def _ask_kind(self, columns: list[_NumberColumn], cause: str) -> AmbiguousError:
        """Offer each pair of these columns as n and k, and as ε₁ and ε₂."""
        kinds = [("eps1", "eps2")] if np.nanmin(columns[0].values) < 0 else [("n", "k"), ("eps1", "eps2")]
        numbers = [column.number for column in columns[:MOST_CHOICES]]
        pairs = [numbers[at : at + 2] for at in range(0, len(numbers), 2)]
        answers = [dict(zip(pair, kind, strict=False)) for pair in pairs for kind in kinds]
        return self.ask_roles(columns[0].line, cause, answers, columns)

    def _best(self, roles: tuple[str, ...]) -> list[_NumberColumn]:
        """The columns of the most direct of these roles; those that the caller chose come first."""
        found = self.preferred(self.having(*roles))
        rank = min((roles.index(column.role.lstrip("-")) for column in found), default=0)
        return [column for column in found if column.role.lstrip("-") == roles[rank]]

    def _pair(self) -> tuple[_NumberColumn, _NumberColumn | None]:
        """The column that gives n, and the one that gives k."""
        reals, unknown = self._best(_REAL), self.having("")
        if not reals:
            if unknown:
                headings = shown(unknown[0].table.headings)
                raise self._ask_kind(
                    sorted(unknown + self.having(*_LOSS), key=lambda column: column.number),
                    f"the columns {headings} do not say which is n. Head them wavelength, n, k, or name their roles.",
                )
            lone = "gives k alone, and a film needs n too" if self.having(*_LOSS) else "has no column of n"
            raise self.columns[0].rows[0].error(f"the table {lone}.")
        losses = self._best(("eps2", "-eps2", "k", "-k", "alpha") if reals[0].role == "eps1" else _LOSS)
        rivals = self.having(reals[0].role)
        if len(reals) > 1 or len(losses) > 1 or (len(rivals) > 1 and losses and losses[0].number not in self.chosen):
            raise self._ask_which(reals, rivals, losses)
        real, loss = reals[0], losses[0] if losses else None
        for column in self.having(*_REAL, *_LOSS):
            if column not in (real, loss):
                used = real if column.role in _REAL else loss or real
                column.assign(LEFT_OUT, f"{'n' if column.role in _REAL else 'k'} is taken from column {used.number}")
        if unknown and not loss:
            answers = [{unknown[0].number: role} for role in ("k", "eps2", "alpha", LEFT_OUT)]
            raise self.ask_roles(unknown[0].line, f"nothing says whether {unknown[0]} is k.", answers)
        return real, loss

    def _ask_which(
        self, reals: list[_NumberColumn], rivals: list[_NumberColumn], losses: list[_NumberColumn]
    ) -> AmbiguousError:
        """Offer each column of n with the columns of k that may belong to it."""
        choices: list[Chosen] = []
        for real in reals[:MOST_CHOICES]:
            place = rivals.index(real)
            end = rivals[place + 1].number if place + 1 < len(rivals) else np.inf
            beside = [column for column in losses if real.number < column.number < end or len(rivals) == 1]
            own = [losses[place]] if len(losses) == len(rivals) else beside[:MOST_CHOICES]
            pairs: list[Chosen] = [{real.number: real.role, loss.number: (loss.role, loss.unit)} for loss in own]
            choices += pairs or [{real.number: real.role}]
        several = rivals if len(rivals) > 1 else losses
        names = ", ".join(str(column) for column in several[:6])
        cause = f"there is a second column of {several[0].role}: {names}. Use one."
        return self.ask_roles(several[1].line, cause, choices, self.having(*_REAL, *_LOSS))

    def _against_wavelength(self, column: _NumberColumn) -> Floats:
        """A column against its wavelengths in nm."""
        axes = self.preferred([axis for axis in self.having("wavelength") if axis.table is column.table])
        if not axes:
            others = [s for s in self.columns if s.table is column.table and s is not column and any(s.cells)]
            raise self.ask_roles(
                column.line,
                "no column holds the wavelengths.",
                [{s.number: "wavelength"} for s in others[:MOST_CHOICES]],
            )
        axis = [axes[0], *(axis for axis in axes if axis.at < column.at)][-1]
        given = (axis.unit if axis.number in self.chosen else None) or self.unit
        try:
            waves, notes = column.table.column_nm(axis.at, given)
        except AmbiguousError as error:
            also = " The other columns will be taken as n and k, unless you give them roles." if column.guessed else ""
            raise AmbiguousError(Note(error.cause, also), error.option, error.choices, self.account()) from None
        stated = chosen_unit(given) if given else column.table.unit(axis.at)
        axis.unit = stated or inferred_unit(axis.values, axis.heading)[0] or ""
        self.notes += notes
        filled = np.isfinite(column.values)
        if np.isnan(waves[filled]).any():
            raise column.rows[int(np.argmax(np.isnan(waves) & filled))].error(f"this {column.role} has no wavelength.")
        if (factor := factor_of(column.heading)) is None:
            raise column.rows[0].error(
                f"the factor in {shown(column.heading)} may have been applied, or be still to apply. Write plain "
                "values."
            )
        if np.nanmax(np.abs(column.values)) > 1e30:
            raise column.rows[int(np.nanargmax(np.abs(column.values)))].error(f"this {column.role} is far too large.")
        self.axes.append(axis)
        distinct = np.unique(waves[filled]).size
        if repeats := np.unique(waves[filled] + 1j * column.values[filled]).size - distinct:
            if 2 * repeats >= distinct:
                raise column.rows[0].error(
                    f"most wavelengths come twice or more, with other values of {column.role}. Give each curve its "
                    "own column."
                )
            self.notes.append(f"Values at {repeats} repeated wavelengths are averaged.")
        return sorted_table(
            waves[filled], (-factor if column.role[0] == "-" else factor) * column.values[filled], column.role
        )

    def _check_guess(self, real: _NumberColumn, loss: _NumberColumn | None, table: Floats) -> None:
        """Columns without names are taken as n and k only if their numbers look like that."""
        values = [real, loss] if loss else [real]
        if table[1].min() < 0 or (table[1, table[0] < 2000] > _HIGHEST_N).any():
            raise self._ask_kind(
                values,
                f"column {real.number} runs from {table[1].min():g} to {table[1].max():g}, which is more like a "
                "permittivity than an n, and the file does not say which it is.",
            )
        if self.axes[0].unit == "eV":
            cause = "the file does not name its quantities, and tables against energy hold ε as often as n and k."
            raise self._ask_kind(values, cause)
        if not loss and table[1].max() < 1:
            cause = f"column {real.number} stays under 1, which is more like a T or an R than an n."
            raise self.ask_roles(real.line, cause, [{real.number: "n"}])
        self.notes.append(f"The file does not name its quantities; they are taken as {'n and k' if loss else 'n'}.")

    def _loss(self, loss: _NumberColumn) -> Floats:
        if loss.role == "alpha" and loss.unit not in PER_NM:
            choices: list[Chosen] = [{loss.number: ("alpha", unit)} for unit in PER_NM]
            cause = f"{loss} states no unit: it may be α in 1/cm or another unit, or k itself."
            raise self.ask_roles(
                loss.line, cause, [*choices, {loss.number: "k"}] if np.nanmax(loss.values) < 1000 else choices
            )
        table = self._against_wavelength(loss)
        if loss.role == "alpha":
            self.notes.append(f"k = αλ/4π, with α of the intensity in {loss.unit}.")
            return np.array([table[0], table[1] * PER_NM[loss.unit] * table[0] / (4 * np.pi)])
        return table

    def _refuse_gain(self, loss: _NumberColumn, k: Floats) -> InputError:
        turned = loss.role[0] == "-"
        at = int(np.nanargmax(loss.values) if turned else np.nanargmin(loss.values))
        cause = (
            f"{loss.role} = {loss.values[at]:g} would amplify. Here the index is n + ik, and k ≥ 0 absorbs: "
            "change the sign of a file that writes n − ik."
        )
        if k.max() > -k.min() / 100 or loss.role == "alpha":
            return loss.rows[at].error(cause)
        return self.ask_roles(loss.rows[at].line, cause, [{loss.number: loss.role[1:] if turned else f"-{loss.role}"}])

    def material(self, name: str) -> Dispersive:
        real, loss = self._pair()
        n = self._against_wavelength(real)
        if real.guessed:
            self._check_guess(real, loss, n)
        if n[1].min() <= 0 and (not loss or (real.role == "n" and n[1].min() < 0)):
            at = int(np.nanargmin(real.values))
            raise real.rows[at].error(f"{real.role} = {real.values[at]:g} is negative or zero.")
        k = self._loss(loss) if loss else None
        if real.role == "eps1" or (loss and loss.role.endswith("eps2")):
            n, k = _from_permittivity(n, real.role, k, loss.role if loss else "")
            self.notes.append("n + ik is the root of the permittivity ε₁ + iε₂.")
        if loss and k is not None:
            k, note = clean_measured_k(sorted_table(k[0], k[1], "k"))
            if k is not None and k[1].min() < 0:
                raise self._refuse_gain(loss, k[1])
            self.notes += [note.strip()] if note else []
            if k is not None and loss.table is real.table:
                _check_ends(real, loss, n, k)
        for axis in self.having("wavelength"):
            if axis not in self.axes:
                axis.assign(LEFT_OUT, f"the wavelengths are taken from column {self.axes[0].number}")
        return Dispersive(name, checked_range(n[0, [0, -1]]), 0, (), sorted_table(n[0], n[1], "n"), k)


def _check_ends(real: _NumberColumn, loss: _NumberColumn, n: Floats, k: Floats) -> None:
    """Past its last row k keeps its value, so empty cells there would invent an absorption."""
    ends_absorbing = (n[0, 0] < k[0, 0] and k[1, 0] > _CLEAR_K) or (n[0, -1] > k[0, -1] and k[1, -1] > _CLEAR_K)
    missing = np.isfinite(real.values) & np.isnan(loss.values)
    if ends_absorbing and missing.any():
        raise real.rows[int(missing.argmax())].error(
            f"{loss.role} is missing, and the material absorbs where its values end. Write 0 where it is clear, "
            "or remove the rows where it is not known."
        )


def _from_permittivity(real: Floats, role: str, loss: Floats | None, loss_role: str) -> tuple[Floats, Floats | None]:
    """n and k, where one column or both are parts of ε = (n + ik)²."""
    if loss is None:
        return np.array([real[0], np.sqrt(real[1])]), None
    waves = np.union1d(real[0], loss[0])
    waves = waves[(waves >= max(real[0, 0], loss[0, 0])) & (waves <= min(real[0, -1], loss[0, -1]))]
    if not waves.size:
        raise InputError("The two parts of the permittivity have no wavelengths in common.")
    first, second = np.interp(waves, *real), np.interp(waves, *loss)
    if role == "n":
        n, k = first, second / np.maximum(2 * first, 1e-30)
    elif loss_role.endswith("eps2"):
        root = np.sqrt(first + 1j * np.abs(second))
        n, k = root.real, np.where(second < 0, -root.imag, root.imag)
    elif (first + second**2).min() < 0:
        raise InputError("ε₁ is below −k², which no material has. Check the roles of the columns.")
    else:
        n, k = np.sqrt(first + second**2), second
    return np.array([waves, n]), np.array([waves, k])
