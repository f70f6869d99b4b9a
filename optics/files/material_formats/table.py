"""A table of optical constants. Every column is used, or left out for a reason."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from optics.files.account import LEFT_OUT, Account, AmbiguousError, Column
from optics.files.axes import WAVELENGTH_UNITS, chosen_unit, inferred_unit, says
from optics.files.cells import Sheet, is_number
from optics.files.columns import Rows, Table, tables_of
from optics.files.material_formats.headed import Headed, kind_of
from optics.files.material_formats.headings import ALPHA, PER_NM, PERMITTIVITY, alpha_unit, factor_of, role_of
from optics.files.remarks import Chosen, called, chosen_roles, folded, left_out
from optics.model.dispersion import Dispersive, measured_k, span_of, table_of
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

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


@dataclass(eq=False)
class _Slot:
    """A column while its role is being settled."""

    table: Table
    at: int
    number: int
    heading: str
    role: str = ""
    unit: str = ""
    why: str = ""
    chosen: bool = False
    guessed: bool = False  # nothing in the file tells n and k from ε₁ and ε₂

    @property
    def values(self) -> Floats:
        return self.table.values[:, self.at]

    @property
    def column(self) -> Column:
        why = self.why or ("" if self.role else "nothing says what it is")
        return Column(self.number, self.heading, self.role or LEFT_OUT, self.unit, why)

    def leave(self, why: str) -> None:
        self.role, self.unit, self.why = LEFT_OUT, "", why


def _titles(sheets: list[Sheet], table: Table) -> list[str]:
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
    return [folded(" ".join(row.cells)) for row in above]


def _by_place(slots: list[_Slot], titles: list[str], headed: Headed | None) -> None:
    """Columns without headings are what a header or a title says, or else n and k."""
    title = " ; ".join(titles)[-300:]
    stated = headed.roles if headed else next(filter(None, map(kind_of, titles)), ())
    index, permittivity = says(title, r"refractive|n ?(?:,|and|&)? ?k"), says(title, f"{PERMITTIVITY}|e1,? ?e2")
    if not stated and permittivity and not index:
        stated = ("eps1", "eps2")
    unclear = (
        headed
        or permittivity
        or says(title, f"{ALPHA}|psi|{_MEASURED}")
        or (says(title, "extinction") and len(slots) == 2)
    )
    slots[0].role = "wavelength"
    if len(slots) <= 3 and (stated or not unclear):
        for slot, role in zip(slots[1:], stated or ("n", "k"), strict=False):
            slot.role, slot.guessed = role, not (stated or index)
            slot.why = "by its place" if slot.guessed else "as the lines above the table say"


def _slots(sheets: list[Sheet], headed: Headed | None) -> list[_Slot]:
    slots: list[_Slot] = []
    start = 1
    for table in tables_of(sheets):
        titles = _titles(sheets, table)
        own = [_Slot(table, at, start + at, heading) for at, heading in enumerate(table.headings)]
        start += len(own)
        numeric = [slot for slot in own if np.isfinite(slot.values).any()]
        permittivity = any(says(title, PERMITTIVITY) for title in titles)
        for slot in own:
            if slot not in numeric:
                slot.leave("it holds no numbers")
                continue
            if (
                slot.at == 0
                and len(numeric) > 2
                and folded(slot.heading) == "index"
                and set(np.diff(slot.values)) == {1}
            ):
                slot.leave("it counts the rows")
                continue
            slot.role, detail = role_of(slot.heading, permittivity)
            slot.unit, slot.why = ("", detail) if slot.role == LEFT_OUT else (detail, "")
            slot.guessed = slot.role == "n" and bool(re.fullmatch(r"re|real( part)?", folded(slot.heading)))
            if slot.role == "alpha" and not slot.unit:
                units = {alpha_unit(title) for title in titles if says(title, f"{ALPHA}|alpha|α")} - {""}
                slot.unit = units.pop() if len(units) == 1 else ""
        if numeric and not any(table.headings):
            _by_place(numeric, titles, headed)
        elif numeric and not any(slot.role == "wavelength" for slot in own) and not numeric[0].role:
            numeric[0].role, numeric[0].why = "wavelength", "by its place"
        slots += own
    return slots


def _check_text(slot: _Slot) -> None:
    """A column of constants that are written in an unknown way must not be passed over as one of remarks."""
    is_constant = role_of(slot.heading, False)[0] in (*_REAL, *_LOSS)
    if slot.heading and not is_constant:
        return
    for row in slot.table.rows:
        cell = row.cell(slot.at)
        if not is_number(cell) and re.search("[0-9]" if is_constant else r"^\W*[0-9]*[.,][0-9]", cell):
            raise row.error(f"{shown(cell)} in column {slot.number} is not a number. Correct it, or leave it out.")


class _Reading:
    def __init__(self, sheets: list[Sheet], headed: Headed | None, unit: str | None, columns: Chosen | None) -> None:
        self.format, self.notes = (headed.format, list(headed.notes)) if headed else ("a table", [])
        self.unit = unit if unit is not None or not headed else headed.unit
        self.slots = _slots(sheets, headed)
        self.axes: list[_Slot] = []  # those in use
        chosen = chosen_roles(columns, MATERIAL_ROLES, len(self.slots))
        for slot in self.slots:
            if slot.at in slot.table.texts and slot.number not in chosen:
                _check_text(slot)
        for number, (role, given) in chosen.items():
            slot = self.slots[number - 1]
            if role != LEFT_OUT and not np.isfinite(slot.values).any():
                raise InputError(f"There are no numbers in {called(slot.column)}, so it cannot be {role}.")
            slot.unit = given or slot.unit * (role == slot.role)
            slot.role, slot.why, slot.chosen, slot.guessed = role, "you chose so", True, False
        if any(role.endswith(("eps1", "eps2")) for role, _ in chosen.values()):
            for slot in self.having("n", "k"):
                if slot.why == "by its place":  # the two parts go together
                    slot.role, slot.guessed = {"n": "eps1", "k": "eps2"}[slot.role], False

    def having(self, *roles: str) -> list[_Slot]:
        return [slot for slot in self.slots if slot.role in roles]

    def account(self) -> Account:
        columns = tuple(slot.column for slot in self.slots)
        named = [column for column, slot in zip(columns, self.slots, strict=True) if slot.heading or _filled(slot)]
        return Account(self.format, columns, tuple(dict.fromkeys([*self.notes, *left_out(named)])))

    def ask(self, slot: _Slot, cause: str, choices: list[dict[int, Any]], row: int = 0) -> AmbiguousError:
        given = {s.number: (s.role, s.unit) if s.unit else s.role for s in self.slots if s.chosen}
        cause = f"Line {slot.table.rows[row].line}: {cause}"
        return AmbiguousError(cause, "columns", [given | choice for choice in choices], self.account())

    def ask_kind(self, values: list[_Slot], cause: str) -> AmbiguousError:
        kinds = [("n", "k"), ("eps1", "eps2")][bool(np.nanmin(values[0].values) < 0) :]
        groups = [values[at : at + 2] for at in range(0, min(len(values), 40), 2)]
        unused = {slot.number: LEFT_OUT for slot in values}
        choices = [unused | {s.number: r for s, r in zip(g, kind, strict=False)} for g in groups for kind in kinds]
        return self.ask(values[0], cause, choices)

    def _best(self, roles: tuple[str, ...]) -> list[_Slot]:
        """The columns of the most direct of these roles; those that the caller chose come first."""
        found = self.having(*roles)
        found = [slot for slot in found if slot.chosen] or found
        rank = min((roles.index(slot.role.lstrip("-")) for slot in found), default=0)
        return [slot for slot in found if slot.role.lstrip("-") == roles[rank]]

    def pair(self) -> tuple[_Slot, _Slot | None]:
        """The column that gives n, and the one that gives k."""
        reals = self._best(_REAL)
        if not reals:
            if unknown := self.having(""):
                headings = shown(unknown[0].table.headings)
                raise self.ask_kind(
                    sorted(unknown + self.having(*_LOSS), key=lambda slot: slot.number),
                    f"the columns {headings} do not say which is n. Head them wavelength, n, k, or name their roles.",
                )
            lone = "gives k alone, and a film needs n too" if self.having(*_LOSS) else "has no column of n"
            raise self.slots[0].table.rows[0].error(f"the table {lone}.")
        losses = self._best(("eps2", "-eps2", "k", "-k", "alpha") if reals[0].role == "eps1" else _LOSS)
        rivals = self.having(reals[0].role)
        if len(reals) > 1 or len(losses) > 1 or (len(rivals) > 1 and losses and not losses[0].chosen):
            raise self._ask_which(reals, rivals, losses)
        real, loss = reals[0], losses[0] if losses else None
        for slot in self.having(*_REAL, *_LOSS):
            if slot not in (real, loss):
                used = real if slot.role in _REAL else loss or real
                slot.leave(f"{'n' if slot.role in _REAL else 'k'} is taken from column {used.number}")
        for slot in self.having(""):
            if not loss:
                cause = f"nothing says whether {called(slot.column)} is k."
                raise self.ask(slot, cause, [{slot.number: role} for role in ("k", "eps2", "alpha", LEFT_OUT)])
            slot.leave("nothing says what it is")
        return real, loss

    def _ask_which(self, reals: list[_Slot], rivals: list[_Slot], losses: list[_Slot]) -> AmbiguousError:
        unused: dict[int, Any] = {slot.number: LEFT_OUT for slot in self.having(*_REAL, *_LOSS)}
        choices = []
        for real in reals[:40]:
            place = rivals.index(real)
            end = rivals[place + 1].number if place + 1 < len(rivals) else np.inf
            beside = [slot for slot in losses if real.number < slot.number < end or len(rivals) == 1]
            own = [losses[place]] if len(losses) == len(rivals) else beside[:40]
            base = unused | {real.number: real.role}
            choices += [base | {slot.number: (slot.role, slot.unit)} for slot in own] or [base]
        several = rivals if len(rivals) > 1 else losses
        names = ", ".join(called(slot.column) for slot in several[:6])
        return self.ask(several[1], f"there is a second column of {several[0].role}: {names}. Use one.", choices)

    def listed(self, slot: _Slot) -> Floats:
        """A column against its wavelengths in nm."""
        axes = [axis for axis in self.having("wavelength") if axis.table is slot.table]
        if not (axes := [axis for axis in axes if axis.chosen] or axes):
            others = [s for s in self.slots if s.table is slot.table and s is not slot and _filled(s)]
            raise self.ask(slot, "no column holds the wavelengths.", [{s.number: "wavelength"} for s in others[:40]])
        axis = [axes[0], *(axis for axis in axes if axis.at < slot.at)][-1]
        given = (axis.unit if axis.chosen else None) or self.unit
        try:
            waves, notes = slot.table.column_nm(axis.at, given)
        except AmbiguousError as error:
            also = " The other columns will be taken as n and k, unless you give them roles." * slot.guessed
            raise AmbiguousError(error.cause + also, error.option, error.choices, self.account()) from None
        stated = chosen_unit(given) if given else slot.table.unit(axis.at)
        axis.unit = stated or inferred_unit(axis.values, axis.heading)[0] or ""
        self.notes += notes
        for at in np.flatnonzero(np.isnan(waves) & np.isfinite(slot.values))[:1]:
            raise slot.table.rows[at].error(f"this {slot.role} has no wavelength.")
        if (factor := factor_of(slot.heading)) is None:
            raise slot.table.rows[0].error(
                f"the factor in {shown(slot.heading)} may have been applied, or be still to apply. Write plain values."
            )
        if np.nanmax(np.abs(slot.values)) > 1e30:
            raise slot.table.rows[int(np.nanargmax(np.abs(slot.values)))].error(f"this {slot.role} is far too large.")
        filled = np.isfinite(slot.values)
        self.axes.append(axis)
        distinct = np.unique(waves[filled]).size
        if repeats := np.unique(waves[filled] + 1j * slot.values[filled]).size - distinct:
            if 2 * repeats >= distinct:
                raise slot.table.rows[0].error(
                    f"most wavelengths come twice or more, with other values of {slot.role}. Give each curve its own "
                    "column."
                )
            self.notes.append(f"Values at {repeats} repeated wavelengths are averaged.")
        return table_of(waves[filled], (-factor if slot.role[0] == "-" else factor) * slot.values[filled], slot.role)

    def _check_guess(self, real: _Slot, loss: _Slot | None, table: Floats) -> None:
        if table[1].min() < 0 or (table[1, table[0] < 2000] > _HIGHEST_N).any():
            raise self.ask_kind(
                [real, loss] if loss else [real],
                f"column {real.number} runs from {table[1].min():g} to {table[1].max():g}, which is more like a "
                "permittivity than an n, and the file does not say which it is.",
            )
        values = [real, loss] if loss else [real]
        if self.axes[0].unit == "eV":
            cause = "the file does not name its quantities, and tables against energy hold ε as often as n and k."
            raise self.ask_kind(values, cause)
        if not loss and table[1].max() < 1:
            cause = f"column {real.number} stays under 1, which is more like a T or an R than an n."
            raise self.ask(real, cause, [{real.number: "n"}])
        self.notes.append(f"The file does not name its quantities; they are taken as {'n and k' if loss else 'n'}.")

    def _loss(self, loss: _Slot) -> Floats:
        if loss.role == "alpha" and loss.unit not in PER_NM:
            choices: list[dict[int, Any]] = [{loss.number: ("alpha", unit)} for unit in PER_NM]
            cause = f"{called(loss.column)} states no unit: it may be α in 1/cm or another unit, or k itself."
            raise self.ask(loss, cause, choices + [{loss.number: "k"}] * bool(np.nanmax(loss.values) < 1000))
        table = self.listed(loss)
        if loss.role == "alpha":
            self.notes.append(f"k = αλ/4π, with α of the intensity in {loss.unit}.")
            return np.array([table[0], table[1] * PER_NM[loss.unit] * table[0] / (4 * np.pi)])
        return table

    def _refuse_gain(self, loss: _Slot, k: Floats) -> InputError:
        turned = loss.role[0] == "-"
        at = int(np.nanargmax(loss.values) if turned else np.nanargmin(loss.values))
        cause = (
            f"{loss.role} = {loss.values[at]:g} would amplify. Here the index is n + ik, and k ≥ 0 absorbs: "
            "change the sign of a file that writes n − ik."
        )
        if k.max() > -k.min() / 100 or loss.role == "alpha":
            return loss.table.rows[at].error(cause)
        return self.ask(loss, cause, [{loss.number: loss.role[1:] if turned else f"-{loss.role}"}], at)

    def material(self, name: str) -> Dispersive:
        real, loss = self.pair()
        n = self.listed(real)
        if real.guessed:
            self._check_guess(real, loss, n)
        if n[1].min() <= 0 and (not loss or (real.role == "n" and n[1].min() < 0)):
            at = int(np.nanargmin(real.values))
            raise real.table.rows[at].error(f"{real.role} = {real.values[at]:g} is negative or zero.")
        k = self._loss(loss) if loss else None
        if real.role == "eps1" or (loss and loss.role.endswith("eps2")):
            n, k = _from_permittivity(n, real.role, k, loss.role if loss else "")
            self.notes.append("n + ik is the root of the permittivity ε₁ + iε₂.")
        if loss and k is not None:
            k, note = measured_k(table_of(k[0], k[1], "k"))
            if k is not None and k[1].min() < 0:
                raise self._refuse_gain(loss, k[1])
            self.notes += [note.strip()] * bool(note)
            if k is not None and loss.table is real.table:
                _check_ends(real, loss, n, k)
        for axis in self.having("wavelength"):
            if axis not in self.axes:
                axis.leave(f"the wavelengths are taken from column {self.axes[0].number}")
        return Dispersive(name, span_of(n[0, [0, -1]]), 0, (), table_of(n[0], n[1], "n"), k)


def _check_ends(real: _Slot, loss: _Slot, n: Floats, k: Floats) -> None:
    """Past its last row k keeps its value, so empty cells there would invent an absorption."""
    if (n[0, 0] < k[0, 0] and k[1, 0] > _CLEAR_K) or (n[0, -1] > k[0, -1] and k[1, -1] > _CLEAR_K):
        for at in np.flatnonzero(np.isfinite(real.values) & np.isnan(loss.values))[:1]:
            raise real.table.rows[at].error(
                f"{loss.role} is missing, and the material absorbs where its values end. Write 0 where it is clear, "
                "or remove the rows where it is not known."
            )


def _filled(slot: _Slot) -> bool:
    return any(row.cell(slot.at) for row in slot.table.rows)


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


def read(
    sheets: list[Sheet], headed: Headed | None, name: str, unit: str | None, columns: Chosen | None
) -> tuple[Dispersive, Account]:
    reading = _Reading(sheets, headed, unit, columns)
    return reading.material(name), reading.account()
