"""Keeping track of what each column of a table means, and asking the user where that is unclear.

The *role* of a column is what it is read as, such as "wavelength", "n" or "thickness". A reader first takes the roles
from the headings. The user's option `columns` overrules them. The readers of materials and of layers both build on
`ColumnRoles`, so they report and ask in the same way.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

from optics.files.account import LEFT_OUT, Account, AmbiguousError, Column
from optics.files.tables.cells import CellRow
from optics.files.tables.wavelengths import checked_wavelength_unit
from optics.support import checks
from optics.support.errors import InputError, shown

# This is the readers' option `columns`. For a column's number it gives a role, or a role and a unit.
ColumnChoices: TypeAlias = Mapping[int, str | tuple[str, str]]
MAX_CHOICES = 40  # A question offers answers for at most so many columns.
CHOSEN_BY_USER = "you chose so"


def checked_choices(
    columns: Any, units_by_role: Mapping[str, tuple[str, ...]], column_count: int
) -> dict[int, tuple[str, str]]:
    """Check the option `columns`, and return a role and a unit for each number in it. The unit may be empty."""
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must give a role for a column's number, as in {{2: 'n'}}, not {shown(columns)}.")
    choices = {}
    for number, choice in (columns or {}).items():
        role, unit = choice if isinstance(choice, tuple | list) and len(choice) == 2 else (choice, "")
        checks.choice("role", role, units_by_role)
        if not unit or role == LEFT_OUT:
            unit = ""
        elif role == "wavelength":
            unit = checked_wavelength_unit(unit)
        elif units_by_role[role]:
            checks.choice(f"unit of {role}", unit, units_by_role[role])
        else:
            raise InputError(f"A column of {role} has no unit, so {shown(unit)} cannot be its unit.")
        choices[checks.integer("A column's number", number, 1, column_count)] = role, unit
    return choices


@dataclass(eq=False)
class DraftColumn:
    """A column whose role may still change. It ends as a `Column` of the account, which describes most fields."""

    rows: Sequence[CellRow]
    position: int  # This counts from 0 within a row, while `number` counts from 1 through the whole file.
    number: int
    heading: str
    role: str = ""  # An empty role is not known yet.
    unit: str = ""
    why: str = ""

    def __str__(self) -> str:
        return f"column {self.number} ({shown(self.heading)})" if self.heading else f"column {self.number}"

    @property
    def cells(self) -> list[str]:
        return [row.cell(self.position) for row in self.rows]

    def assign(self, role: str, why: str, unit: str = "") -> None:
        self.role, self.unit, self.why = role, unit, why


AnyColumn = TypeVar("AnyColumn", bound=DraftColumn)


class ColumnRoles(Generic[AnyColumn]):
    """The columns of a file, the user's `choices` for them, and the notes so far.

    A reader subclasses this. Each of its questions then carries the account so far, and each answer that it offers
    includes the user's earlier choices.
    """

    def __init__(self, file_format: str, columns: list[AnyColumn], choices: dict[int, tuple[str, str]]) -> None:
        self.format, self.columns, self.choices = file_format, columns, choices
        self.notes: list[str] = []
        for number, (role, unit) in choices.items():
            column = columns[number - 1]
            # The unit from the heading stays, unless the user gave another unit or another role.
            column.assign(role, CHOSEN_BY_USER, unit or (column.unit if role == column.role else ""))

    def with_role(self, *roles: str) -> list[AnyColumn]:
        return [column for column in self.columns if column.role in roles]

    def is_chosen(self, column: AnyColumn) -> bool:
        """Whether the user gave this column its role."""
        return column.number in self.choices

    def account(self) -> Account:
        columns, notes = [], list(self.notes)
        for draft in self.columns:
            why = draft.why or ("" if draft.role else "nothing says what it is")
            columns.append(Column(draft.number, draft.heading, draft.role or LEFT_OUT, draft.unit, why))
            if draft.role in ("", LEFT_OUT) and (draft.heading or any(row.cell(draft.position) for row in draft.rows)):
                notes.append(f"{str(draft).replace('column', 'Column', 1)} is left out: {why}.")
        return Account(self.format, tuple(columns), tuple(dict.fromkeys(notes)))

    def question(self, line: int, cause: str, option: str, choices: Iterable[Any] = ()) -> AmbiguousError:
        """Return the error that asks the user to set an option."""
        return AmbiguousError(f"Line {line}: {cause}", option, choices, self.account())

    def role_question(
        self, line: int, cause: str, answers: Iterable[ColumnChoices] = (), leaving_out: Iterable[AnyColumn] = ()
    ) -> AmbiguousError:
        """Return the error that asks for the option `columns`, and offers these answers.

        Each answer leaves out those columns of `leaving_out` to which it gives no role.
        """
        earlier = {number: (role, unit) if unit else role for number, (role, unit) in self.choices.items()}
        left_out = {column.number: LEFT_OUT for column in leaving_out}
        return self.question(line, cause, "columns", [{**earlier, **left_out, **answer} for answer in answers])
