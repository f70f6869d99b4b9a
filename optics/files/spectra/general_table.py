"""From general tables, which follow no instrument's format, to raw scans.

Each table goes through these steps:

1. `table_columns.py` reads the headings, and finds the columns of Ψ and Δ, of angles and of errors. Any N, C and S
   become Ψ and Δ first (`ncs_columns.py`).
2. `wavelength_columns.py` finds the wavelengths, unless `angle_scans.py` finds that the table runs over angles.
3. `long_tables.py` splits the rows, if several curves stand one below another.
4. `scan_columns.py` decides which of the remaining columns are scans, and of what quantity.
5. This module makes a raw scan for each column, curve and angle, and gives it its name and polarisation.
"""

import bisect
import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from optics.files.account import LEFT_OUT, AmbiguousError
from optics.files.spectra.angle_and_polarization import (
    angle_in_heading,
    angle_in_lines,
    angles_listed_in,
    group_by_angle,
    look_like_angles,
    polarization_in_heading,
    polarization_in_lines,
    setting_of_angle,
)
from optics.files.spectra.angle_scans import find_angle_axes, wavelength_in_lines
from optics.files.spectra.headings import looks_relative
from optics.files.spectra.long_tables import ask_if_rows_differ, split_into_curves
from optics.files.spectra.options import SpectraOptions
from optics.files.spectra.psi_delta_and_errors import bare_angle, pair_errors_with_scans
from optics.files.spectra.raw_scans import ANGLE, RawScan, RawSpectra
from optics.files.spectra.scan_columns import ScanColumns
from optics.files.spectra.table_columns import SpectraColumns, without_nan
from optics.files.spectra.wavelength_columns import find_wavelength_columns
from optics.files.tables.angles import ANGLE_WORDS, names_angle
from optics.files.tables.number_tables import NumberTable
from optics.files.tables.words import fold_case, has_word
from optics.merit.scan import ELLIPSOMETRIC_ANGLES, FROM_BACK_NOTE
from optics.support.checks import Floats
from optics.support.decimals import to_float
from optics.support.errors import Note, option, shown

_RELATIVE_NOTE = Note(
    "Its heading suggests that it is relative: divided by the scan of a bare plate or of another reference. If so, say "
    "that to the fit ",
    option("relative_to"),
    ".",
)
# These match "15", "R_15" and "T (%) 15"; and "R back" and "Reflectance (front)".
_NUMBERED_HEADING = re.compile(r"(?:[tra]|refl[a-z]*|trans[a-z]*)?[\s_%()]*([0-9]{1,2}(?:[.,][0-9]+)?)[\s%()]*")
_SIDE = re.compile(r"(?<![a-z])(?:r|refl[a-z]*)[\s_,%()]*(front|back|rear)(?![a-z])")


class _RowsAtAngle(NamedTuple):
    rows: Any  # This is an array of positions, or a slice.
    angle_deg: float | None
    name_suffix: str = ""
    notes: tuple[str, ...] = ()


class _TableReader:
    """Makes the raw scans of one table. `table_name` tells it from the other tables of its file."""

    def __init__(self, columns: SpectraColumns, table_name: str, options: SpectraOptions) -> None:
        self.columns, self.table, self.table_name = columns, columns.table, table_name
        angle_axes = find_angle_axes(columns, options.wavelength_nm is not None)
        # The axes are the columns over which the values run. They hold wavelengths, if the table has any.
        self.has_wavelengths, self.axes = not angle_axes, angle_axes or find_wavelength_columns(columns)
        if angle_axes:
            columns.angles = angle_axes
            columns.left_out |= dict.fromkeys(angle_axes, "it holds angles")
        has_one_wavelength = bool(angle_axes) or np.unique(without_nan(columns.values(self.axes[0]))).size == 1
        self.is_against_angle = has_one_wavelength and bool(columns.angles)
        value_columns = columns.still_used(sorted(set(columns.numeric) - set(self.axes)))
        self.curves = split_into_curves(
            columns, (columns.angles if self.is_against_angle else self.axes)[0], value_columns
        )
        self.chosen = ScanColumns(columns, self.axes, columns.still_used(value_columns))
        self.lines = self.table.rows.lines()
        self.unused_columns = sorted(
            {*value_columns, *self.table.text_columns} - {*self.chosen.scans, *columns.errors, *columns.angles}
        )
        around = self.table.lines_above + self.table.lines_below
        self.angle_around, self.polarization_around = angle_in_lines(around), polarization_in_lines(around)
        statements = {column: columns.statements[column] for column in self.chosen.scans}
        self.listed_angles, self.angle_setting = angles_listed_in(around), setting_of_angle(around)
        self.error_columns = pair_errors_with_scans(columns.headings, columns.errors, statements)

    def _axis_of(self, column: int) -> int:
        """Return the nearest axis to the left, unless the whole table has them to the right of their values."""
        scans, axes = self.chosen.scans, self.axes
        next_to_right = bisect.bisect(axes, column)
        stand_to_right = scans[0] < axes[0] and scans[-1] < axes[-1]
        return axes[next_to_right if stand_to_right else max(next_to_right - 1, 0)]

    def _angle_column_of(self, column: int) -> int | None:
        """Return the only column of angles, or the nearest to the left if each column of wavelengths has its own."""
        angles = self.columns.angles
        if not self.has_wavelengths:
            return self._axis_of(column)
        if len(angles) in (1, len(self.axes)):
            return angles[max(bisect.bisect(angles, column) - 1, 0)]
        if angles:
            cause = f"several columns may hold the angle of incidence. Does {self.columns.label(angles[0])}?"
            raise self.columns.question(cause, angles[0], [ANGLE, LEFT_OUT])
        return None

    def _angles_in(self, angle_column: int, rows: Any) -> Floats:
        """Return the angles of these rows in degrees."""
        angles = self.columns.values(angle_column)[rows]
        is_in_radians = has_word(fold_case(self.columns.headings[angle_column]), r"rad|radians?")
        return np.degrees(angles) if is_in_radians else angles

    def _split_into_points(self, column: int, angle_column: int, curve_rows: Any) -> list[_RowsAtAngle]:
        """Make a scan of each row of a scan against angle. Readings at the same angle stay apart."""
        rows = np.arange(len(self.lines))[curve_rows]
        angles, has_value = self._angles_in(angle_column, rows), ~np.isnan(self.columns.values(column)[rows])
        has_angle = ~np.isnan(angles)
        if np.unique(angles[has_angle]).size == 1:
            return self._split_by_angle_column(angle_column, curve_rows)
        if (has_value & ~has_angle).any():
            raise self.table.rows[rows[has_value & ~has_angle][0]].error("this row has a value, but no angle.")
        if not self.columns.roles[angle_column] and self._may_be_radians(angle_column):
            raise self.table.rows[0].error(
                f"the angles in {self.columns.label(angle_column)} may be degrees or radians. Add (deg) or (rad) to "
                "its heading."
            )
        parts, readings = [], Counter[float]()
        for row, angle in zip(rows[has_angle].tolist(), np.round(angles[has_angle], 9).tolist(), strict=True):
            readings[angle] += 1
            suffix = f"{angle:g}°" if readings[angle] == 1 else f"{angle:g}° ({readings[angle]})"
            parts.append(_RowsAtAngle(np.array([row]), abs(angle), suffix))
        return parts

    def _may_be_radians(self, angle_column: int) -> bool:
        states_unit = re.search("°|deg|rad|град", fold_case(self.columns.headings[angle_column]))
        return not states_unit and bool(np.nanmax(np.abs(self.columns.values(angle_column))) < 1.58)

    def _wavelength_from_text(self, column: int, curve_name: str) -> float:
        """Return the wavelength of a scan against angle in nm, from the nearest text that states one, or else NaN."""
        # A single name may be half of a line such as "Gold, 150 nm". That line counts as a whole, further on.
        names = {self.chosen.names_above.get(each, "") for each in self.chosen.scans}
        nearest = (self.columns.headings[column], self.chosen.names_above[column] if len(names) > 1 else "", curve_name)
        in_corner = self.columns.headings[self._axis_of(column)], self.table.sheet.name
        sources = [*([text] for text in nearest), self.table.lines_above + self.table.lines_below, in_corner]
        return next(filter(None, map(wavelength_in_lines, sources)), np.nan)

    def _split_by_angle_column(self, angle_column: int, curve_rows: Any) -> list[_RowsAtAngle]:
        rows = np.arange(len(self.lines))[curve_rows]
        angles = self._angles_in(angle_column, rows)
        # An angle that is written once holds for the empty cells below it.
        angles = angles[np.maximum.accumulate(np.where(np.isnan(angles), 0, np.arange(rows.size)))]
        groups = list(group_by_angle(angles))
        return [
            _RowsAtAngle(rows[members], angle, f"{angle:g}°" if len(groups) > 1 and angle is not None else "")
            for angle, members in groups
        ]

    def _columns_like(self, column: int) -> list[int]:
        """Return the scans with the same quantity and polarisation as this column, including itself."""

        def kind(each: int) -> tuple[str | None, str | None]:
            return self.columns.statements[each].quantity, polarization_in_heading(self.columns.headings[each])

        return [each for each in self.chosen.scans if kind(each) == kind(column)]

    def _listed_angle(self, column: int) -> float | None:
        """Under a line such as "AOI: 65, 70", the first column of each quantity is for 65°, and the second for 70°."""
        alike = self._columns_like(column) if self.listed_angles else []
        return self.listed_angles[alike.index(column)] if 1 < len(alike) == len(self.listed_angles) else None

    def _refuse_one_angle_for_several(self, column: int) -> None:
        """Refuse the user's one angle if the file shows that several columns have different angles."""
        needs_angle = column in self.columns.psi_delta or polarization_in_heading(self.columns.headings[column])
        if self.listed_angles:
            angles_differ = len(self._columns_like(column)) * len(self.curves) > 1
        elif (needs_angle or self.polarization_around) and self._number_like_angle(column):
            angles_differ = len({self._number_like_angle(each) for each in self._columns_like(column)} - {None}) > 1
        else:  # An oblique angle that one of the headings holds shows that their numbers are angles.
            angle = self.columns.options.angle_deg
            angles_differ = bool(angle) and angle == self._possible_angles.get(column)
        if angles_differ:
            raise self.table.rows[0].error(
                "the scans seem to have different angles of incidence, which one angle cannot replace. Write each "
                'angle in its heading, as in "Psi 70°" or "Rs 45°".'
            )

    def _number_like_angle(self, column: int) -> str | None:
        """Return the 30 of a heading such as "Rs_30". Angles are mostly multiples of 5°, and samples' numbers not."""
        text = f"{self.chosen.names_above.get(column, '')} {self.columns.headings[column]}"
        number = re.search(r"(?<![0-9.])[1-8][05](?:\.0+)?(?![0-9.]| ?(?:[nµμu]m|%|min|°))", text)
        return number[0] if number and angle_in_heading(text) is None else None

    @cached_property
    def _heading_numbers(self) -> dict[int, float]:
        """The number of each scan whose heading has nothing else, apart from its quantity."""
        matches = {
            each: _NUMBERED_HEADING.fullmatch(fold_case(self.columns.headings[each])) for each in self.chosen.scans
        }
        return {each: to_float(match[1]) for each, match in matches.items() if match and to_float(match[1]) <= 90}

    @cached_property
    def _possible_angles(self) -> dict[int, float]:
        return self._heading_numbers if look_like_angles(self._heading_numbers.values()) else {}

    @cached_property
    def _numbers_are_angles(self) -> bool:
        """Whether a corner such as "nm / AOI", or a name above the headings, says that their numbers are angles."""
        corner = fold_case(self.columns.headings[self.axes[0]])
        above = self.table.names_row.filled_cells if self.table.names_row else []
        return has_word(corner, ANGLE_WORDS) or (len(above) == 1 and names_angle(above[0]))

    def _ask_if_angle_is_hinted(self, column: int) -> None:
        """Normal incidence is not assumed if the file hints at another angle."""
        if column in self._possible_angles:
            listed = ", ".join(shown(self.columns.headings[each]) for each in list(self._possible_angles)[:3])
            cause = (
                f"The numbers in the headings {listed} may be angles of incidence. If so, write each with its unit, as "
                'in "15°". If they are only names, all the scans need one angle, which is 0 for normal incidence.'
            )
            raise AmbiguousError(cause, "angle_deg", (), self.columns.account())
        if self.angle_setting:
            cause = f"The angle of incidence is not clear from the line {shown(self.angle_setting)}."
            raise AmbiguousError(cause, "angle_deg", (), self.columns.account())

    @cached_property
    def _lit_from_back(self) -> set[int]:
        """The columns such as "R back" in a table that also has "R front"."""
        sides = {each: _SIDE.search(fold_case(self.columns.headings[each])) for each in self.chosen.scans}
        fronts = {each for each, side in sides.items() if side and side[1] == "front"}
        return {each for each, side in sides.items() if side and fronts} - fronts

    def _with_angle_from_text(self, column: int, curve_name: str, rows: Any) -> _RowsAtAngle:
        """Take the angle from the nearest text that states one. A source that is less certain gets a note."""
        headings = (self.columns.headings[column], self.chosen.names_above.get(column, ""))
        sources = [(angle_in_heading(text), "") for text in (*headings, curve_name)]
        if column in self.columns.psi_delta:
            sources += [(bare_angle(text), "a bare number in its heading") for text in headings]
            sources.append((angle_in_heading(self.table_name), "the title of its table"))
        if self._numbers_are_angles:
            sources.append((self._heading_numbers.get(column), "a bare number in its heading"))
        sources += [
            (self._listed_angle(column), "the list of angles beside the table"),
            (self.angle_around, "the text around the table"),
            (angle_in_heading(self.table.sheet.name), "the sheet's name"),
        ]
        angle, source = next(((angle, source) for angle, source in sources if angle is not None), (None, ""))
        if angle is None and self.columns.options.angle_deg is not None:
            self._refuse_one_angle_for_several(column)
        elif angle is None:
            self._ask_if_angle_is_hinted(column)
        notes = (f"The angle of incidence, {angle}°, is taken from {source}.",) if source and angle else ()
        return _RowsAtAngle(rows, angle, notes=notes)

    def _polarization_in_column(self, rows: Any) -> str | None:
        """Return what a column with the heading "polarization" says about these rows."""
        for column in sorted(self.table.text_columns):
            if re.fullmatch(r"pol\.?|polari[sz]ation", fold_case(self.columns.headings[column])):
                cells = {self.table.rows[row].cell(column) for row in np.arange(len(self.lines))[rows]} - {""}
                if len(cells) > 1:
                    raise self.table.rows[0].error(
                        "the polarisation changes along one curve. Give each its own wavelengths."
                    )
                return polarization_in_heading(f"polarization: {''.join(cells)}")
        return None

    def _name_parts(self, column: int, x_column: int) -> tuple[str, str]:
        """Return the name above a column and its heading. Each is empty if it does not belong in the scan's name."""
        above, scan_count, row = self.chosen.names_above.get(column, ""), len(self.chosen.scans), self.table.names_row
        if scan_count == 1:
            may_be_setting = row and row.cell(column) and row.cell(x_column)
            return "" if may_be_setting else above, ""
        if above and scan_count == len(self.axes):
            return above, ""
        return above, self.columns.headings[column] or f"column {column + 1}"

    def _split_rows(self, column: int, curve_name: str, rows: Any) -> list[_RowsAtAngle]:
        """Split the rows of one curve by their angles."""
        angle_column = self._angle_column_of(column)
        if angle_column is None:
            return [self._with_angle_from_text(column, curve_name, rows)]
        if self.is_against_angle:
            return self._split_into_points(column, angle_column, rows)
        return self._split_by_angle_column(angle_column, rows)

    def _scans_of_curve(self, column: int, unit: str | None, curve_name: str, rows: Any) -> Iterator[RawScan]:
        """Yield a raw scan for each angle of one curve in one column."""
        columns, first, axis = self.columns, self.columns.first_number, self._axis_of(column)
        statement, notes = self.chosen.final_statement(column, curve_name)
        wavelengths, values = columns.values(axis), columns.values(column)
        if not self.has_wavelengths:
            wavelengths, unit = np.full(values.size, self._wavelength_from_text(column, curve_name)), "nm"
        above, heading = self._name_parts(column, axis)
        if looks_relative(f"{above} {columns.headings[column]}") and statement.quantity not in ELLIPSOMETRIC_ANGLES:
            notes += (_RELATIVE_NOTE,)
        if column in self._lit_from_back:
            notes += (FROM_BACK_NOTE,)
        name = ("" if above else self.table_name, curve_name, above, heading)
        in_text = [polarization_in_heading(text) for text in (columns.headings[column], above, curve_name)]
        error_column, angle_column = self.error_columns.get(column), self._angle_column_of(column)
        parts = self._split_rows(column, curve_name, rows)
        for part in parts:
            if self.has_wavelengths or len(parts) == 1:
                ask_if_rows_differ(columns, axis if self.has_wavelengths else None, part.rows, self.unused_columns)
            x, y = wavelengths[part.rows], values[part.rows]
            gaps = np.count_nonzero(np.isnan(y) & ~np.isnan(x))
            gap_notes = (f"{gaps} of its values {'is' if gaps == 1 else 'are'} missing.",) if gaps else ()
            polarizations = [*in_text, self._polarization_in_column(part.rows), self.polarization_around]
            yield RawScan(
                " ".join(filter(None, (*name, part.name_suffix))),
                x,
                y,
                unit=unit,
                quantity=statement.quantity,
                scale=statement.scale,
                never_infer_scale=statement.never_infer_scale,
                angle_deg=part.angle_deg,
                polarization="unpolarized"
                if statement.quantity in ELLIPSOMETRIC_ANGLES
                else next(filter(None, polarizations), "unpolarized"),
                sigma=None if error_column is None else columns.values(error_column)[part.rows],
                notes=notes + gap_notes + part.notes,
                x_heading=columns.headings[axis] if self.has_wavelengths else "",
                y_heading=columns.headings[column],
                x_column=first + axis if self.has_wavelengths else 0,
                y_column=first + column,
                angle_column=0 if angle_column is None else first + angle_column,
                sigma_column=0 if error_column is None else first + error_column,
                whole_column=values if len(parts) > 1 or len(self.curves) > 1 else None,
                lines=self.lines[part.rows],
            )

    def raw_scans(self) -> Iterator[RawScan]:
        axes = {column: self._axis_of(column) for column in self.chosen.scans}
        units = {axis: self.table.stated_unit(axis) for axis in set(axes.values())}
        for axis in set(self.axes) - units.keys():
            self.columns.leave_out(axis, "no scan has these wavelengths")
        for column, axis in axes.items():
            for curve_name, rows in self.curves.items():
                yield from self._scans_of_curve(column, units[axis], curve_name, rows)


def _table_name(tables: list[NumberTable], position: int) -> str:
    """Return what tells one of several tables from the others: its sheet, its title, or else its number."""
    table = tables[position]
    if len(tables) == 1:
        return ""
    if sum(other.sheet is table.sheet for other in tables[max(position - 1, 0) : position + 2]) == 1:
        return table.sheet.name
    return table.lines_above[-1].replace("\t", " ")[:60] if table.lines_above else f"table {position + 1}"


def read_general_tables(tables: list[NumberTable], options: SpectraOptions) -> RawSpectra:
    """Return the raw scans of all the tables of a file. The numbers of the columns run on from table to table."""
    scans, left_out, notes, first_number = list[RawScan](), dict[int, tuple[str, str]](), list[str](), 1
    for position, table in enumerate(tables):
        columns = SpectraColumns(table, first_number, options)
        scans += _TableReader(columns, _table_name(tables, position), options).raw_scans()
        left_out |= {first_number + column: (table.headings[column], why) for column, why in columns.left_out.items()}
        notes += columns.table.notes
        first_number += len(table.headings)
    return RawSpectra("a table", scans, left_out, tuple(notes))
