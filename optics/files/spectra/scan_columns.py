"""Which columns of values in a general table are scans, and what quantity each one holds.

A heading alone often does not tell: "Sample R" may be a reflectance, or just a sample called R. So each column is
weighed against the other columns, the name above its heading, and the title of the table.
"""

import re

import numpy as np

from optics.files.account import LEFT_OUT, AmbiguousError
from optics.files.spectra.angle_and_polarization import angles_listed_in
from optics.files.spectra.headings import COUNTS, Statement, statement_of_heading, statement_of_lines
from optics.files.spectra.raw_scans import ANGLE, ARBITRARY, MAX_PERCENT
from optics.files.spectra.table_columns import SpectraColumns, counts_rows, without_nan
from optics.files.tables.angles import names_angle
from optics.files.tables.cells import is_number
from optics.files.tables.column_roles import CHOSEN_BY_USER, MAX_CHOICES
from optics.files.tables.words import fold_case, has_word
from optics.merit.readings.powers import POWERS

_RAW_SIGNAL = re.compile(r"(?:ref|reference|sample|white|scope|raw|light)\W*")
_NO_HEADING = "it has no heading"
_WHY_SIGNAL = r"counts|it is in (?:[mμ]?v|[mμnp]a|[mμn]?w)\b"  # These reasons to leave out a column show a signal.


def _names_above(columns: SpectraColumns, wavelength_columns: list[int], value_columns: list[int]) -> dict[int, str]:
    """Return the name that stands above each heading. A name also holds for the empty cells to its right."""
    row = columns.table.names_row
    if not row or len(row.cells) < 2 or any(row.cells[len(columns.headings) :]):
        return {}
    above_wavelengths = row.cell(wavelength_columns[0])
    if above_wavelengths and len(wavelength_columns) == 1:
        named = [column for column in value_columns if row.cell(column)]
        if not named:  # A Cary spectrometer writes the name of its only scan here, and then two commas.
            is_cary_name = len(value_columns) == 1 and len(row.cells) > 2
            return {value_columns[0]: above_wavelengths} if is_cary_name else {}
        headings_differ = len({columns.headings[column] for column in value_columns}) == len(value_columns)
        if named != value_columns and (headings_differ or angles_listed_in([" ".join(row.cells)])):
            return {}  # The row holds a setting and its value.
    names: dict[int, str] = {}
    for column in range(len(columns.headings)):
        names[column] = row.cell(column) or ("" if column in wavelength_columns else names.get(column - 1, ""))
    return names


class ScanColumns:
    """The columns that are `scans`, with the `names_above` their headings and the statement of the table's `title`.

    Making one leaves out the other `value_columns`, and corrects the statements of `columns`.
    """

    def __init__(
        self,
        columns: SpectraColumns,
        wavelength_columns: list[int],
        value_columns: list[int],
    ) -> None:
        self.columns, self.statements, self.wavelength_columns = columns, columns.statements, wavelength_columns
        self.scans = value_columns
        self.names_above = _names_above(columns, wavelength_columns, value_columns)
        self.title = self._read_title()
        self._leave_out_other_data()
        self._weigh_single_letters()
        self._use_names_above()
        unnamed = [column for column in self.scans if not self.statements[column].names_quantity]
        self._weigh_doubtful_words(has_unnamed=bool(unnamed))
        if not columns.options.quantity:
            self._leave_out_unnamed(unnamed)
        self._ask_about_constants()

    def _read_title(self) -> Statement:
        """Return what the lines above the table state, or else those below it, or else the name of the sheet."""
        table = self.columns.table
        above = table.lines_above
        if table.names_row and len({self.names_above.get(column, "") for column in self.scans}) > 1:
            # A row with several names speaks of single columns, and not of the whole table.
            above = [line for line in above if line.split() != " ".join(table.names_row.cells).split()]
        statements = map(statement_of_lines, (above, table.lines_below, [table.sheet.name]))
        return next((statement for statement in statements if statement != Statement()), Statement())

    def _why_no_scan(self, column: int, has_counts: bool, has_headings: bool, has_scaled_t: bool) -> str:
        """Return why a column is not a scan, or an empty string. The three flags describe the whole table."""
        statement, heading, values = self.statements[column], self.columns.headings[column], self.columns.values(column)
        if statement.why_no_scan:
            return statement.why_no_scan
        if has_counts and not statement.scale and _RAW_SIGNAL.fullmatch(fold_case(heading)):
            return COUNTS
        if heading == "T" and has_scaled_t:
            return "it may hold temperatures, since another column is T with its scale"
        if column in self.columns.psi_delta:
            return ""
        if self.columns.psi_delta and statement.quantity in POWERS and {"Ic", "Is"} <= set(self.columns.headings):
            return "a Horiba ellipsometer writes it beside Ψ and Δ, but has not measured it"
        if not statement.scale and np.nanmax(values) > MAX_PERCENT and np.nanmedian(values) > MAX_PERCENT:
            return f"its values are over {MAX_PERCENT}, which is too large for T, R or A; they may be counts"
        if statement.names_quantity or statement.scale:
            return ""
        if self.title.why_no_scan:
            return self.title.why_no_scan
        if len(self.scans) > 1 and counts_rows(values) and (column < self.wavelength_columns[0] or values.size > 5):
            return "it numbers the rows"
        return _NO_HEADING if has_headings and not heading and not self.names_above.get(column) else ""

    def _leave_out_other_data(self) -> None:
        has_counts = any(self.statements[column].why_no_scan == COUNTS for column in self.scans)
        has_headings = any(self.columns.headings[column] for column in self.scans)
        has_scaled_t = any(statement.quantity == "T" and statement.scale for statement in self.statements)
        candidates = self.scans
        for column in candidates:
            role = self.columns.roles[column]
            why = (
                CHOSEN_BY_USER
                if role == LEFT_OUT
                else self._why_no_scan(column, has_counts, has_headings, has_scaled_t)
            )
            if why and role not in POWERS:
                self.columns.leave_out(column, why)
        self.scans = self.columns.still_used(candidates) or self._take_raw_signal(candidates)

    def _take_raw_signal(self, left_out: list[int]) -> list[int]:
        """In a table without any T, R or A, return the column of a detector's signal if the user has asked for it."""
        columns = self.columns
        signals = [
            column
            for column in left_out
            if re.search(_WHY_SIGNAL, columns.left_out[column]) and not has_word(columns.headings[column], "dark")
        ]
        if not signals:
            return []
        if len(signals) == 1 and columns.options.scale == ARBITRARY:
            del columns.left_out[signals[0]]
            words = re.sub(r"[(\[].*", "", columns.headings[signals[0]])
            self.statements[signals[0]] = Statement(statement_of_heading(words).quantity)
            return signals
        cause = (
            f"there is no column of T, R or A. {columns.label(signals[0]).replace('c', 'C', 1)} is left out: "
            f"{columns.left_out[signals[0]]}. Divide counts by those of a reference. If only the fringes matter, as "
            f"for a thick film, they can be read on the scale {ARBITRARY!r}."
        )
        if len(signals) == 1:
            raise AmbiguousError(f"Line {columns.table.rows[0].line}: {cause}", "scale", [ARBITRARY], columns.account())
        choices = [{column: (quantity, ARBITRARY)} for column in signals[:MAX_CHOICES] for quantity in "RT"]
        raise columns.question_with_answers(cause, choices)

    def _ask_about_constants(self) -> None:
        """Beside curves, a constant without a heading may be the angle, a tolerance or a weight."""
        columns = self.columns
        # A column that is left out for having no heading matters only if it may be the angle of a T, R or A.
        unheaded = [
            column
            for column, why in columns.left_out.items()
            if why == _NO_HEADING and not (columns.angles or columns.psi_delta or columns.options.angle_deg is not None)
            if 5 <= np.nanmax(columns.values(column)) <= 90
        ]
        constants = [
            column
            for column in self.scans + unheaded
            if np.nanmin(columns.values(column)) == np.nanmax(columns.values(column))
        ]
        if set(constants) >= set(self.scans):
            return
        for column in constants:
            values = without_nan(columns.values(column))
            if values.size > 2 and not (
                columns.headings[column] or self.names_above.get(column) or columns.roles[column]
            ):
                roles = [ANGLE] if 0 <= values[0] <= 90 and not columns.angles else []
                cause = f"{columns.label(column)} has no heading, and is {values[0]:g} in every row. What does it hold?"
                raise columns.question(cause, column, [*roles, LEFT_OUT, *POWERS])

    def _weigh_single_letters(self) -> None:
        """Compare the headings that differ only in a last, single letter.

        In "Sample A" and "Sample B" the letters count samples. In "film R", "film T" and "film A" they are quantities.
        """
        quantities_in_series: dict[str, set[str | None]] = {}
        lettered = {column: self.statements[column] for column in self.scans if self.statements[column].series}
        for statement in lettered.values():
            quantities_in_series.setdefault(statement.series, set()).add(statement.quantity)
        for column, statement in lettered.items():
            quantities, largest = quantities_in_series[statement.series], np.nanmax(self.columns.values(column))
            # A heading that is only "T" or "R" stays a quantity, whatever other letters stand beside it.
            counts_samples = None in quantities and (statement.series != "_" or statement.quantity == "A")
            is_lone_a = quantities == {"A"} and (statement.may_be_name or not statement.scale)
            if counts_samples or is_lone_a:
                self.statements[column] = Statement(scale=statement.scale)
            elif statement.quantity == "A" and quantities == set(POWERS):  # Beside R and T, it is the absorptance.
                scale = statement.scale or ("fraction" if largest <= 1.1 else None)
                self.statements[column] = statement._replace(scale=scale, may_be_name=False)
            elif statement.quantity == "A" and not statement.scale:  # Small values may be absorbance or absorptance.
                self.statements[column] = statement._replace(never_infer_scale=bool(largest <= 10))

    def _use_names_above(self) -> None:
        """Where a heading names no quantity firmly, the name above it may do so."""
        for column in self.scans:
            own = self.statements[column]
            if not self.names_above.get(column) or own.why_no_scan or own.is_firm:
                continue
            if names_angle(self.names_above[column]) and is_number(self.columns.headings[column]):
                continue  # The name says what the heading is, and not what the values are.
            above = statement_of_heading(self.names_above[column])
            may_be_left_out = not own.names_quantity and self.columns.roles[column] not in POWERS
            if above.why_no_scan and may_be_left_out and len(self.wavelength_columns) == 1:
                self.columns.leave_out(column, above.why_no_scan)
            elif above.is_firm and not (own.scale and above.is_absorbance):
                self.statements[column] = above._replace(scale=own.scale or above.scale)
        self.scans = self.columns.still_used(self.scans)

    def _weigh_doubtful_words(self, has_unnamed: bool) -> None:
        """A word that may be part of a name counts only if the title agrees, or if every column names a quantity."""
        title = self.title
        for column in self.scans:
            own = self.statements[column]
            differs = (own.quantity or "T", own.is_absorbance) != (title.quantity or "T", title.is_absorbance)
            is_unsupported = differs if title.names_quantity else has_unnamed
            if own.may_be_name and is_unsupported:
                # Beside other plain names it is a name too, and the title applies. Otherwise the user must be asked.
                is_name = title.names_quantity and has_unnamed
                self.statements[column] = Statement(
                    scale=None if own.is_absorbance else own.scale, may_be_name=not is_name
                )

    def _leave_out_unnamed(self, unnamed: list[int]) -> None:
        """Beside columns that say what they are, a column that does not say so may be anything."""
        firm_count = sum(self.statements[column].is_firm for column in self.scans)
        if firm_count and not (self.title.names_quantity and len(unnamed) >= firm_count):
            for column in unnamed:
                if self.columns.roles[column] not in POWERS:
                    self.columns.leave_out(column, "its heading does not say that it is T, R or A, as others do")
        self.scans = self.columns.still_used(self.scans)

    def final_statement(self, column: int, curve_name: str) -> tuple[Statement, tuple[str, ...]]:
        """Complete a column's statement from the title, or from the name of its curve. Returns it with any note."""
        own, title, values = self.statements[column], self.title, self.columns.values(column)
        if column in self.columns.psi_delta or (own.may_be_name and not own.names_quantity):
            return own, ()
        if 0 < len(curve_name.split()) < 3 and not own.names_quantity and not title.names_quantity:
            of_curve = statement_of_heading(curve_name, is_title=True)
            title = of_curve if of_curve.is_firm else title
        is_unheaded = not self.columns.headings[column] and len(self.scans) > 1
        if is_unheaded and without_nan(values).size > 1 and np.nanmin(values) == np.nanmax(values):
            return Statement(scale=title.scale), ()  # A constant may be a tolerance or a weight, so the user is asked.
        if own.names_quantity:
            scale_applies = own.quantity == "A" if title.is_absorbance else title.quantity in (None, own.quantity)
            return own._replace(scale=own.scale or (title.scale if scale_applies else None)), ()
        if own.scale and title.is_absorbance:
            return own, ()
        what = "absorbance" if title.is_absorbance else title.quantity
        notes = (f"That it is {what} is taken from the text around the table.",) if what else ()
        never_infer_scale = own.never_infer_scale or title.never_infer_scale
        return Statement(title.quantity, own.scale or title.scale, never_infer_scale=never_infer_scale), notes
