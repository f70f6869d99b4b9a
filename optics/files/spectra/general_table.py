"""What each column of a general table of spectra is: wavelengths, a scan, or left out for a reason."""

import bisect
import itertools
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from optics.files.account import LEFT_OUT
from optics.files.spectra.headings import COUNTS, ERRORS, Statement, statement_in, statement_of
from optics.files.spectra.light import (
    angle_around,
    angle_in,
    by_angle,
    names_angle,
    polarization_around,
    polarization_in,
)
from optics.files.spectra.raw_scans import ANGLE, SIGMA, WAVELENGTH, Measured, Options, RawScan
from optics.files.spectra.side_columns import angular_columns, bare_angle, error_columns, is_error
from optics.files.tables.axes import axis_unit, folded, is_axis, is_surely_axis
from optics.files.tables.columns import NumberTable
from optics.merit.readings.powers import POWERS
from optics.merit.scan import ELLIPSOMETRIC_ANGLES
from optics.support.checks import Floats
from optics.support.errors import shown

_MOST_PERCENT = 120
_ALSO_NAMES = re.compile(r"\b(?:std(?!\W*(?:dev|err))|sd|sem|sigma|delta|noise)\b", re.IGNORECASE)


def _there(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _sweeps(values: Floats) -> bool:
    steps = np.diff(_there(values))
    return bool(steps.size and ((steps > 0).all() or (steps < 0).all()))


def _is_constant(values: Floats) -> bool:
    return bool(_there(values).size > 1 and np.nanmin(values) == np.nanmax(values))


def _counts_rows(values: Floats) -> bool:
    return bool(values.size > 1 and values[0] in (0, 1) and (np.diff(values) == 1).all())


class _SpectraTable:
    """One table, whose first column is number `first` of the file."""

    def __init__(self, table: NumberTable, first: int, options: Options) -> None:
        self.table, self.first, self.options = table, first, options
        self.heads, self.values = table.headings, table.values
        self.roles = [options.of(first + c)[0] for c in range(len(self.heads))]
        self.numeric: list[int] = np.flatnonzero(~np.isnan(self.values).all(axis=0)).tolist()
        statements = {heading: statement_of(heading) for heading in set(self.heads)}
        self.said = [statements[heading] for heading in self.heads]
        for c in (c for c in self.numeric if self.said[c].other == ERRORS and np.nanmedian(self.values[:, c]) > 10):
            self.said[c] = statement_of(_ALSO_NAMES.sub("name", self.heads[c]))  # too large for errors
        self._find_sides()
        self.left_out: dict[int, str] = {}
        for c in sorted(set(range(len(self.heads))) - set(self.numeric)):
            if c in table.texts or self.heads[c] or self.roles[c]:
                self._leave(c, "it holds text" if c in table.texts else "it is empty")
        if not self.numeric:
            raise table.rows[0].error("there is no column of numbers here.")
        self.axes = self._axes()
        if self.angular and self.axes[0] in (*self.angular, *self.angles):
            raise table.rows[0].error("these Ψ and Δ have no wavelengths. Add a column of them, even if it is all one.")
        self.columns = sorted(set(self.numeric) - set(self.axes) - self.left_out.keys())
        self.groups = self._groups()
        self.over = self._over()
        self.title = self._title()
        self._choose()

    def _find_sides(self) -> None:
        """Ψ and Δ, and the columns of angles and of errors."""
        self.angular = angular_columns(self.table, self.numeric, self.roles)
        for c, said in self.angular.items():
            self.said[c] = said
        free = [c for c in self.numeric if not self.roles[c] and c not in self.angular]
        named = [c for c in free if names_angle(self.heads[c])]
        self.angles = [c for c in self.numeric if self.roles[c] == ANGLE] or [
            c for c in named if self.angular or np.nanmax(np.abs(self.values[:, c])) <= 90
        ]
        errors = [c for c in free if (self.angular or self.said[c].other == ERRORS) and is_error(self.heads[c])]
        self.errors = sorted(errors + [c for c in self.numeric if self.roles[c] == SIGMA])
        for c in self.errors:
            self.said[c] = Statement(other=ERRORS)
        for c in (c for c in self.angles if self.roles[c] or self.angular):
            self.said[c] = Statement(other="it holds angles")

    def _leave(self, column: int, why: str) -> None:
        self.left_out.setdefault(column, why)

    def _like(self, column: int, axis: int) -> bool:
        """Whether a column could be the wavelengths of another scan."""
        own, other = _there(self.values[:, column]), _there(self.values[:, axis])
        return _sweeps(own) and bool(other.min() / 3 <= own.min() and own.max() / 3 <= other.max())

    def _is_other(self, column: int) -> bool:
        """Whether its heading names something else than wavelengths. Those of a DataFrame may be its "index"."""
        heading = self.heads[column]
        return bool(self.said[column].other) and not is_axis(heading) and folded(heading) != "index"

    def _axes(self) -> list[int]:
        heads, values, numeric = self.heads, self.values, set(self.numeric)
        chosen = [c for c in self.numeric if self.roles[c] == WAVELENGTH]
        free = [c for c in self.numeric if not self.roles[c] and (not self.said[c].declares or self.said[c].loose)]
        sure = {heading for heading in set(heads) if is_axis(heading) and is_surely_axis(heading)}
        axes = sorted(chosen + [c for c in free if heads[c] in sure])
        maybe = [c for c in free if heads[c] not in sure and not self.said[c].scale and is_axis(heads[c])]
        if not axes:
            plain = [c for c in free if not _counts_rows(values[:, c]) and not self.said[c].other]
            axes = [c for c in maybe if _sweeps(values[:, c])][:1] or maybe[:1] or plain[:1]
            axes = axes or [c for c in self.numeric if not self.roles[c]][:1]
        if not axes:
            raise self.table.rows[0].error("no column is left for the wavelengths.")
        lead = axes[0]
        if lead not in chosen and heads[lead] not in sure and (names_angle(heads[lead]) or self._is_other(lead)):
            raise self.table.rows[0].error(
                f"the values run over {shown(heads[lead])}, and have no wavelengths. Add a column of them, even if it "
                "is all one."
            )
        more = [c for c in maybe if axis_unit(heads[c]) or c + 1 in numeric]
        bare = re.sub(r"[\W\d_]", "", heads[lead])
        others = self.numeric[self.numeric.index(lead) :]
        pairs = len(others) % 2 == 0 and all(re.sub(r"[\W\d_]", "", heads[c]) == bare for c in others[::2])
        if pairs and len(axes) == 1 and all(self._like(c, lead) for c in others[2::2]):  # x, y, x, y
            more += [c for c in others[2::2] if not self.roles[c]]
        axes = sorted({*axes, *(c for c in more if self._like(c, lead))})
        varying = {c for c in axes if c in chosen or np.nanmin(values[:, c]) < np.nanmax(values[:, c])} or set(axes)
        for c in set(axes) - varying:
            if c + 1 in varying or c - 1 in varying or np.sum(~np.isnan(values[:, c])) > 1:
                self._leave(c, "it holds a single wavelength")
        axes = [c for c in axes if c not in self.left_out]
        for _, run in itertools.groupby(enumerate(axes), lambda pair: pair[1] - pair[0]):  # such as nm beside eV
            units = {c: axis_unit(heads[c]) for _, c in run}
            best = max(units, key=lambda c: (c in chosen, bool(units[c]), units[c] not in ("eV", "cm-1")))
            for c in units.keys() - {best}:
                self._leave(c, "the wavelengths are taken from another column")
        return [c for c in axes if c not in self.left_out]

    def _axis_of(self, column: int) -> int:
        """The wavelengths to its left, unless all the table has them to the right of their values."""
        after = bisect.bisect(self.axes, column)
        to_right = self.columns[0] < self.axes[0] and self.columns[-1] < self.axes[-1]
        return self.axes[after if to_right else max(after - 1, 0)]

    def _groups(self) -> dict[str, Any]:
        """A long table, such as a plot's CSV, tells its curves apart by columns that stay the same along each."""
        table, x = self.table, self.values[:, self.axes[0]]
        size = _there(x).size
        distinct = np.unique(_there(x)).size
        keys = [c for c in sorted({*table.texts, *self.columns}) if self.roles[c] in (None, LEFT_OUT)]
        keys = [c for c in keys if c in table.texts or not (self.said[c].declares or c in self.errors)]
        named = [
            c for c in keys if c < self.axes[0] and re.match(r"(curve|sample|angle)(?![a-z])", folded(self.heads[c]))
        ]
        codes, used = np.zeros(x.size, np.intp), list[int]()
        for c in (keys if 4 * (size - distinct) >= size else named)[:20]:
            cells = [row.cell(c) for row in table.rows] if c in table.texts else self.values[:, c]
            if c in table.texts:  # a name written once holds for the rows below it
                cells = np.array(cells)[np.maximum.accumulate(np.arange(x.size) * np.array(cells, bool))]
            own = np.unique(cells, return_inverse=True)[1]
            joined = np.unique(codes * x.size + own, return_inverse=True)[1]
            apart = np.unique(joined[~np.isnan(x)] + 1j * _there(x)).size
            parts = apart > distinct or (c in named and np.count_nonzero(np.diff(own)) == own.max())
            steady = c in table.texts or np.bincount(own).min() > 1
            if parts and steady and codes.max() < joined.max() < x.size // 2:
                codes, distinct = joined, apart
                used.append(c)
        if not used:
            return {"": slice(None)}
        for c in used:
            self.left_out[c] = "it tells the curves apart, and names them"
        self.columns = [c for c in self.columns if c not in used]
        order, groups = np.argsort(codes, kind="stable"), dict[str, Any]()
        for rows in sorted(np.split(order, np.flatnonzero(np.diff(codes[order])) + 1), key=lambda rows: rows[0]):
            name = " ".join(map(table.rows[rows[0]].cell, used)).strip()
            groups[f"{name} {len(groups) + 1}" if name in groups else name] = rows
        return groups

    def _over(self) -> dict[int, str]:
        """The names in the row above the headings. One over several columns, as a Cary's, holds for them all."""
        names, over = self.table.names, dict[int, str]()
        if not names or len(names.cells) < 2 or any(names.cells[len(self.heads) :]):
            return over
        last, beside_axis = "", bool(names.cell(self.axes[0]))
        if beside_axis and len(self.axes) == 1:
            if not any(names.cell(c) for c in self.columns):  # a title, or a Cary's one name
                return (
                    dict.fromkeys(self.columns, names.cell(self.axes[0]))
                    if len(self.columns) == 1 < len(names.cells) - 1
                    else over
                )
            if not all(names.cell(c) for c in self.columns) and len({self.heads[c] for c in self.columns}) == len(
                self.columns
            ):
                return over  # a setting and its value
        for c in range(len(self.heads)):
            over[c] = last = names.cell(c) or ("" if c in self.axes else last)
        return over

    def _title(self) -> Statement:
        table = self.table
        spans = len({self.over.get(c, "") for c in self.columns}) > 1  # then that row speaks of some columns only
        line = "\t".join(filter(None, table.names.cells)) if spans and table.names else None
        above = [each for each in table.above[-200:] if line is None or each.split() != line.split()]
        said = statement_in(above)
        for lines in (table.below, [table.sheet]):
            said = said if any(said) else statement_in(lines)
        return said

    def _not_a_scan(self, c: int, dark: bool, headed: bool, scaled_t: bool) -> str:
        said, values = self.said[c], self.values[:, c]
        if said.other:
            return said.other
        if (
            dark
            and not said.scale
            and re.fullmatch(r"(?:ref|reference|sample|white|scope|raw|light)\W*", folded(self.heads[c]))
        ):
            return COUNTS
        if self.heads[c] == "T" and scaled_t:
            return "it may hold temperatures, since another column is T with its scale"
        if c in self.angular:
            return ""
        if self.angular and said.quantity in POWERS and {"Ic", "Is"} <= set(self.heads):
            return "a Horiba ellipsometer writes it beside Ψ and Δ, but has not measured it"
        if not said.scale and np.nanmax(values) > _MOST_PERCENT and np.nanmedian(values) > _MOST_PERCENT:
            return f"its values are over {_MOST_PERCENT}, which no T, R or A is; they may be counts"
        if not said.declares and not said.scale:
            if self.title.other:
                return self.title.other
            if len(self.columns) > 1 and _counts_rows(values) and (c < self.axes[0] or values.size > 5):
                return "it numbers the rows"
            if not self.heads[c] and headed and not self.over.get(c):
                return "it has no heading"
        return ""

    def _choose(self) -> None:
        """Leave out what is no scan, and settle what the others state."""
        dark = any(self.said[c].other == COUNTS for c in self.columns)
        headed = any(self.heads[c] for c in self.columns)
        scaled_t = any(said.quantity == "T" and said.scale for said in self.said)
        for c in self.columns:
            if self.roles[c] == LEFT_OUT:
                self._leave(c, "you chose so")
            elif self.roles[c] not in POWERS and (why := self._not_a_scan(c, dark, headed, scaled_t)):
                self._leave(c, why)
        columns = [c for c in self.columns if c not in self.left_out]
        self._weigh_letters(columns)
        for c in (c for c in columns if self.over.get(c) and not self.said[c].other):
            own, over = self.said[c], statement_of(self.over[c])
            if not own.declares or own.loose:
                if over.other and not own.declares and self.roles[c] not in POWERS and len(self.axes) == 1:
                    self._leave(c, over.other)
                elif over.declares and not over.loose and not (own.scale and over.scale == "absorbance"):
                    self.said[c] = over._replace(scale=own.scale or over.scale)
        columns = [c for c in columns if c not in self.left_out]
        silent = [c for c in columns if not self.said[c].declares]
        for c in (c for c in columns if self.said[c].loose):  # such a word needs all the others to bear it out
            own, title = self.said[c], self.title
            clash = title.declares and (own.quantity or "T", own.scale == "absorbance") != (
                title.quantity or "T",
                title.scale == "absorbance",
            )
            if (clash and not silent) or (silent and not title.declares):
                self.said[c] = Statement(None, None if own.scale == "absorbance" else own.scale, loose=True)
            elif clash:
                self.said[c] = Statement(None, None if own.scale == "absorbance" else own.scale)
        firm = [c for c in columns if self.said[c].declares and not self.said[c].loose]
        # Beside columns that say what they are, one that does not may be anything.
        if firm and not self.options.quantity and not (self.title.declares and len(silent) >= len(firm)):
            for c in (c for c in silent if self.roles[c] not in POWERS):
                self._leave(c, "its heading does not say that it is T, R or A, as others do")
        self.columns = [c for c in columns if c not in self.left_out]

    def _weigh_letters(self, columns: list[int]) -> None:
        """ "Sample A" and "Sample B" count samples, while "film R", "film T" and "film A" are quantities."""
        kin: dict[str, list[int]] = {}
        for c in (c for c in columns if self.said[c].letter):
            kin.setdefault(self.said[c].letter, []).append(c)
        for stem, group in kin.items():
            quantities = {self.said[c].quantity for c in group}
            for c in group:
                said = self.said[c]
                if None in quantities and (stem != "_" or said.quantity == "A"):
                    self.said[c] = Statement(None, said.scale)
                elif said.quantity == "A" and quantities == set(POWERS):
                    fraction = "fraction" if np.nanmax(self.values[:, c]) <= 1.1 else None
                    self.said[c] = said._replace(scale=said.scale or fraction, loose=False)
                elif quantities == {"A"} and (said.loose or not said.scale):
                    self.said[c] = Statement(None, said.scale)
                elif said.quantity == "A" and not said.scale:  # absorbance or absorptance
                    self.said[c] = said._replace(vague=bool(np.nanmax(self.values[:, c]) <= 10))

    def _statement(self, column: int, group: str) -> tuple[Statement, tuple[str, ...]]:
        own, title = self.said[column], self.title
        if not own.declares and (named := statement_of(group, title=True) if group else own).declares:
            title = named if not named.loose and len(group.split()) < 3 and not title.declares else title
        if column in self.angular or (own.loose and not own.declares):
            return own, ()
        if not self.heads[column] and len(self.columns) > 1 and _is_constant(self.values[:, column]):
            return Statement(None, title.scale), ()  # it may be a tolerance or a weight
        absorbance = title.scale == "absorbance"
        if own.declares:
            fits = (title.quantity in (None, own.quantity) and not absorbance) or (absorbance and own.quantity == "A")
            return own._replace(scale=own.scale or (title.scale if fits else None)), ()
        if own.scale and absorbance:
            return own, ()
        what = "absorbance" if absorbance else title.quantity
        notes = (f"That it is {what} is taken from the text around the table.",) if what else ()
        return Statement(title.quantity, own.scale or title.scale, vague=own.vague or title.vague), notes

    def _angle_column(self, column: int) -> int | None:
        """The only one, or else the nearest to the left, as tables that stand side by side have it."""
        if len(self.angles) == 1 or len(self.angles) == len(self.axes):
            return self.angles[max(bisect.bisect(self.angles, column) - 1, 0)]
        return None

    def _lights(self, c: int, group: str, rows: Any) -> Iterator[tuple[str, Any, float | None, tuple[str, ...]]]:
        """For each angle of a curve: an addition to its name, its rows, the angle, and a note on where that stood."""
        if (column := self._angle_column(c)) is not None:
            rows = np.arange(len(self.values))[rows]
            angles = self.values[rows, column]
            # An angle written once holds for the rows below it.
            angles = angles[np.maximum.accumulate(np.arange(rows.size) * ~np.isnan(angles))]
            parts = list(by_angle(np.degrees(angles) if "rad" in folded(self.heads[column]) else angles))
            for angle, own in parts:
                yield f"{angle:g}°" if len(parts) > 1 and angle is not None else "", rows[own], angle, ()
            return
        texts = (self.heads[c], self.over.get(c, ""), group)
        found = [(angle_in(text), "") for text in texts]
        if c in self.angular:
            found += [(bare_angle(text), "a bare number in its heading") for text in texts[:2]]
        found += [(self.around[0], "the text around the table"), (angle_in(self.table.sheet), "the sheet's name")]
        angle, where = next((pair for pair in found if pair[0] is not None), (None, ""))
        yield "", rows, angle, (f"The angle of incidence, {angle}°, is taken from {where}.",) if where and angle else ()

    def _light_in_column(self, rows: Any) -> str:
        """What a column headed "polarization" says of these rows, as a line of text."""
        for c in sorted(self.table.texts):
            if re.fullmatch(r"pol\.?|polari[sz]ation", folded(self.heads[c])):
                cells = {self.table.rows[at].cell(c) for at in np.arange(len(self.values))[rows]} - {""}
                if len(cells) > 1:
                    raise self.table.rows[0].error(
                        "the polarisation changes along one curve. Give each its own wavelengths."
                    )
                return f"polarization: {''.join(cells)}"
        return ""

    @cached_property
    def around(self) -> tuple[float | None, str | None]:
        """The angle and the polarisation that the text around the table states."""
        lines = [*self.table.above[-200:], *self.table.below]
        return angle_around(lines), polarization_around(lines)

    def traces(self, prefix: str) -> Iterator[RawScan]:
        lines, several = self.table.rows.lines(), len(self.columns) > 1
        axes = {c: self._axis_of(c) for c in self.columns}
        units = {axis: self.table.unit(axis) for axis in set(axes.values())}
        errors = error_columns(self.heads, self.errors, {c: self.said[c] for c in self.columns})
        for c, axis in axes.items():
            over = self.over.get(c, "")
            if not several and self.table.names and self.table.names.cell(c) and self.table.names.cell(axis):
                over = ""  # may be a setting's value
            alone = over and len(self.axes) == len(self.columns)
            heading = (self.heads[c] or f"column {c + 1}") if several and not alone else ""
            curves = ((group, *light) for group, rows in self.groups.items() for light in self._lights(c, group, rows))
            for group, suffix, rows, angle, told in curves:
                said, notes = self._statement(c, group)
                x, y = self.values[rows, axis], self.values[rows, c]
                if gaps := np.count_nonzero(np.isnan(y) & ~np.isnan(x)):
                    notes += (f"{gaps} of its values {'is' if gaps == 1 else 'are'} missing.",)
                name = " ".join(filter(None, ("" if over else prefix, group, over, heading, suffix)))
                places = (self.heads[axis], self.heads[c]), (self.first + axis, self.first + c), lines[rows]
                texts = self.heads[c], over, group, self._light_in_column(rows)
                lights = filter(None, (*map(polarization_in, texts), self.around[1]))
                sides: dict[str, Any] = {"angle_deg": angle}
                if said.quantity not in ELLIPSOMETRIC_ANGLES:
                    sides["polarization"] = next(lights, "unpolarized")
                if c in errors:
                    sides |= {"sigma": self.values[rows, errors[c]], "sigma_column": self.first + errors[c]}
                if (column := self._angle_column(c)) is not None:
                    sides["angle_column"] = self.first + column
                yield RawScan(
                    name, x, y, units[axis], said.quantity, said.scale, notes + told, *places, said.vague, **sides
                )
        for axis in set(self.axes) - set(axes.values()):
            self._leave(axis, "no scan has these wavelengths")


def _prefix(table: NumberTable, tables: list[NumberTable], at: int) -> str:
    """What tells one of several tables from the others."""
    if len(tables) == 1:
        return ""
    if sum(other.sheet == table.sheet for other in tables[max(at - 1, 0) : at + 2]) == 1:
        return table.sheet
    return table.above[-1].replace("\t", " ")[:60] if table.above else f"table {at + 1}"


def measured_in(tables: list[NumberTable], options: Options) -> Measured:
    """The traces of general tables."""
    traces, left_out, notes, first = list[RawScan](), dict[int, tuple[str, str]](), list[str](), 1
    for at, table in enumerate(tables):
        reading = _SpectraTable(table, first, options)
        traces += reading.traces(_prefix(table, tables, at))
        left_out |= {first + c: (table.headings[c], why) for c, why in reading.left_out.items()}
        notes += table.notes
        first += len(table.headings)
    return Measured("a table", traces, left_out, tuple(notes))
