"""What is known about the columns of one general table of spectra. The steps of `general_table.py` share this."""

import re
from collections.abc import Iterable

import numpy as np

from optics.files.account import LEFT_OUT, Account, AmbiguousError, Column
from optics.files.spectra.headings import ERRORS, Statement, statement_of_heading
from optics.files.spectra.ncs_columns import with_psi_delta_for_ncs
from optics.files.spectra.options import SpectraOptions
from optics.files.spectra.psi_delta_and_errors import find_psi_delta_columns, names_error
from optics.files.spectra.raw_scans import ANGLE, SIGMA
from optics.files.tables.angles import names_angle
from optics.files.tables.column_roles import ColumnChoices
from optics.files.tables.number_tables import NumberTable
from optics.support.checks import Floats
from optics.support.errors import shown

# These words for an error also occur in names, such as "Std glass" and "Sigma film".
_ERROR_WORDS_IN_NAMES = re.compile(r"\b(?:std(?!\W*(?:dev|err))|sd|sem|sigma|delta|noise)\b", re.IGNORECASE)


def without_nan(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def counts_rows(values: Floats) -> bool:
    """Whether the values are 0, 1, 2, … or 1, 2, 3, …."""
    return bool(values.size > 1 and values[0] in (0, 1) and (np.diff(values) == 1).all())


class SpectraColumns:
    """The columns of one table, counted from 0. The table's first column has `first_number` within its file.

    Attributes
    ----------
    roles
        For each column, the role that the user chose, or None.
    statements
        For each column, what its heading states. Later steps correct these.
    numeric, psi_delta, angles, errors
        The columns that hold any number, and those among them that hold Ψ or Δ, angles of incidence, or errors.
    left_out
        The reason for each column that is not used.
    """

    def __init__(self, table: NumberTable, first_number: int, options: SpectraOptions) -> None:
        self.roles = [options.role(first_number + column) for column in range(len(table.headings))]
        table, used_up = with_psi_delta_for_ncs(table, self.roles, first_number, bool(options.quantity))
        self.table, self.headings, self.first_number, self.options = table, table.headings, first_number, options
        self.numeric: list[int] = np.flatnonzero(~np.isnan(table.values).all(axis=0)).tolist()
        self.numeric = [column for column in self.numeric if column not in used_up]
        if not self.numeric:
            raise table.rows[0].error("there is no column of numbers here.")
        self.statements = self._read_headings()
        self.psi_delta = find_psi_delta_columns(table, self.numeric, self.roles)
        undecided = [column for column in self.numeric if not self.roles[column] and column not in self.psi_delta]
        self.angles = self.with_role(ANGLE) or list(filter(self._holds_angles, undecided))
        self.errors = sorted([*filter(self._holds_errors, undecided), *self.with_role(SIGMA)])
        self._correct_statements()
        self.left_out = {
            column: "it holds text" if column in table.text_columns else "it is empty"
            for column in sorted(set(range(len(self.headings))) - set(self.numeric))
            if column in table.text_columns or self.headings[column] or self.roles[column]
        } | used_up

    def values(self, column: int) -> Floats:
        return self.table.values[:, column]

    def with_role(self, role: str) -> list[int]:
        """Return the columns of numbers to which the user gave this role."""
        return [column for column in self.numeric if self.roles[column] == role]

    def leave_out(self, column: int, why: str) -> None:
        self.left_out.setdefault(column, why)

    def still_used(self, columns: list[int]) -> list[int]:
        return [column for column in columns if column not in self.left_out]

    def label(self, column: int) -> str:
        """Return how a message names a column."""
        heading = f" ({shown(self.headings[column])})" if self.headings[column] else ""
        return f"column {self.first_number + column}{heading}"

    def account(self) -> Account:
        """Return what is known so far, to go with a question."""
        listed = [
            Column(self.first_number + each, heading, self.roles[each] or (LEFT_OUT if each in self.left_out else ""))
            for each, heading in enumerate(self.headings)
        ]
        return Account("a table", tuple(listed))

    def question_with_answers(self, cause: str, answers: Iterable[ColumnChoices]) -> AmbiguousError:
        """Return the error that asks for the option `columns`. Each answer that it offers keeps the earlier choices."""
        earlier = {number: (role, unit) if unit else role for number, (role, unit) in self.options.columns.items()}
        choices = [earlier | {self.first_number + column: role for column, role in each.items()} for each in answers]
        return AmbiguousError(f"Line {self.table.rows[0].line}: {cause}", "columns", choices, self.account())

    def question(self, cause: str, column: int, roles: Iterable[str | tuple[str, str]]) -> AmbiguousError:
        """Return the error that asks which of these roles a column has."""
        return self.question_with_answers(cause, [{column: role} for role in roles])

    def _read_headings(self) -> list[Statement]:
        by_heading = {heading: statement_of_heading(heading) for heading in set(self.headings)}
        statements = [by_heading[heading] for heading in self.headings]
        for column in self.numeric:
            # Values over 10 are too large for errors, so a word such as "std" is then part of a name.
            if statements[column].why_no_scan == ERRORS and np.nanmedian(self.values(column)) > 10:
                statements[column] = statement_of_heading(_ERROR_WORDS_IN_NAMES.sub("name", self.headings[column]))
        return statements

    def _holds_angles(self, column: int) -> bool:
        return names_angle(self.headings[column]) and bool(
            self.psi_delta or np.nanmax(np.abs(self.values(column))) <= 90
        )

    def _holds_errors(self, column: int) -> bool:
        return bool(self.psi_delta or self.statements[column].why_no_scan == ERRORS) and names_error(
            self.headings[column]
        )

    def _correct_statements(self) -> None:
        corrections = self.psi_delta | dict.fromkeys(self.errors, Statement(why_no_scan=ERRORS))
        sure_angles = [column for column in self.angles if self.roles[column] or self.psi_delta]
        corrections |= dict.fromkeys(sure_angles, Statement(why_no_scan="it holds angles"))
        self.statements = [corrections.get(column, statement) for column, statement in enumerate(self.statements)]
