"""The roles of a table's columns, and the one way in which a reader asks what a column means."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

from optics.files.account import LEFT_OUT, Account, AmbiguousError, Column
from optics.files.tables.axes import chosen_unit
from optics.files.tables.cells import CellRow
from optics.support import checks
from optics.support.errors import InputError, shown

Chosen: TypeAlias = Mapping[int, str | tuple[str, str]]  # the readers' option `columns`
MOST_CHOICES = 40  # that one question offers
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")


def normalised(text: str) -> str:
    """A heading in small letters, with one spelling for powers, primes, dashes and spaces."""
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda power: "^" + power[0].translate(_SUPERSCRIPTS), text[:300])
    text = unicodedata.normalize("NFKC", text).casefold()
    text = re.sub("[′’]", "'", re.sub("[−–—]", "-", text)).replace('"', "''")
    return " ".join(re.sub(r"[_${}\\]", " ", text).split())


def chosen_roles(columns: Any, roles: Mapping[str, tuple[str, ...]], count: int) -> dict[int, tuple[str, str]]:
    """The option `columns`, checked: a role and a unit, which may be empty, by the column's number."""
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must give a role for a column's number, as in {{2: 'n'}}, not {shown(columns)}.")
    chosen = {}
    for number, given in (columns or {}).items():
        role, unit = given if isinstance(given, tuple | list) and len(given) == 2 else (given, "")
        checks.choice("role", role, roles)
        if unit and roles[role]:
            unit = chosen_unit(unit) if role == "wavelength" else checks.choice(f"unit of {role}", unit, roles[role])
        elif unit and role != LEFT_OUT:
            raise InputError(f"A column of {role} has no unit, so {shown(unit)} cannot be its unit.")
        chosen[checks.integer("A column's number", number, 1, count)] = role, (unit or "") if roles[role] else ""
    return chosen


@dataclass(eq=False)
class DraftColumn:
    """A column whose role may still change. An empty role is one that is not known yet."""

    rows: Sequence[CellRow]
    at: int  # its position within a row
    number: int  # as in `Column`
    heading: str
    role: str = ""
    unit: str = ""
    why: str = ""

    def __str__(self) -> str:
        return f"column {self.number} ({shown(self.heading)})" if self.heading else f"column {self.number}"

    @property
    def cells(self) -> list[str]:
        return [row.cell(self.at) for row in self.rows]

    def assign(self, role: str, why: str, unit: str = "") -> None:
        self.role, self.unit, self.why = role, unit, why


C = TypeVar("C", bound=DraftColumn)


class ColumnRoles(Generic[C]):
    """The columns of a file, the roles that the caller has `chosen` for them, and the notes so far.

    A reader subclasses this. Each of its questions then carries the account so far, and each answer that it offers
    keeps the caller's earlier choices.
    """

    def __init__(self, file_format: str, columns: list[C], chosen: dict[int, tuple[str, str]]) -> None:
        self.format, self.columns, self.chosen, self.notes = file_format, columns, chosen, list[str]()
        for number, (role, unit) in chosen.items():
            column = columns[number - 1]
            column.assign(role, "you chose so", unit or (column.unit if role == column.role else ""))

    def having(self, *roles: str) -> list[C]:
        return [column for column in self.columns if column.role in roles]

    def preferred(self, columns: list[C]) -> list[C]:
        """Those that the caller has chosen, or else all."""
        return [column for column in columns if column.number in self.chosen] or columns

    def account(self) -> Account:
        columns, notes = [], list(self.notes)
        for draft in self.columns:
            why = draft.why or ("" if draft.role else "nothing says what it is")
            columns.append(Column(draft.number, draft.heading, draft.role or LEFT_OUT, draft.unit, why))
            if draft.role in ("", LEFT_OUT) and (draft.heading or any(row.cell(draft.at) for row in draft.rows)):
                notes.append(f"{str(draft).replace('column', 'Column', 1)} is left out: {why}.")
        return Account(self.format, tuple(columns), tuple(dict.fromkeys(notes)))

    def ask(self, line: int, cause: str, option: str, choices: Iterable[Any] = ()) -> AmbiguousError:
        return AmbiguousError(f"Line {line}: {cause}", option, choices, self.account())

    def ask_roles(
        self, line: int, cause: str, answers: Iterable[Chosen] = (), leaving_out: Iterable[C] = ()
    ) -> AmbiguousError:
        """Offer these roles as answers. Each answer leaves out those columns of `leaving_out` that it does not name."""
        earlier = {number: (role, unit) if unit else role for number, (role, unit) in self.chosen.items()}
        unused = {column.number: LEFT_OUT for column in leaving_out}
        return self.ask(line, cause, "columns", [{**earlier, **unused, **answer} for answer in answers])
