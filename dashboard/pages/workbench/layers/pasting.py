"""Reads whole layers that are pasted as text, with the same reader as for a file.

The boxes of the reading options appear under the table. Until the design changes in another way, a choice in them
reads the pasted text again, and replaces what the first reading gave.
"""

from dataclasses import replace
from typing import Any

import optics
from dashboard.components import style
from dashboard.components.files.choices import ReadingChoices, display_name, with_choice
from dashboard.components.files.preview import notes_box, reading_notes
from dashboard.components.files.reading import FileReading, ReadOptions, materials_for_tables, read_file
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.design_edits import describes_back_side, with_coating, with_media_of
from dashboard.pages.workbench.layer_rows import inherit_rows, table_rows, with_rows
from optics.for_pages import both_readings, sheet_from_text

PASTED_DESIGN_NAME = "Pasted design"
_OPTIONS_OF_FILES_ONLY = ("kind", "coating", "name", "unit", "scale", "quantity", "mirror", "encoding")
_MOST_COLUMNS_NAMED = 12


def _read_layers(text: str, options: ReadOptions, design: optics.Design) -> FileReading:
    return read_file("layers", "", text, options, materials_for_tables(design), design.reference_nm)


def is_layer_table(text: str, design: optics.Design) -> bool:
    """Say whether a text can be read as a table of layers, at least after a question about it."""
    reading = _read_layers(text, {}, design)
    return not reading.error or reading.question not in ("", "columns")


def _with_decimal_question(reading: FileReading, text: str) -> FileReading:
    """Ask for the decimal mark if a number such as 1,550 has two meanings.

    The reader of files would decide by the other numbers. But a typed cell never guesses, and a paste must act alike.
    """
    if reading.error and reading.question != "decimal":
        return reading
    number = sheet_from_text(text).first_ambiguous_number()
    if not number:
        return reading
    meanings = both_readings(number)
    error = f"{number} could mean {meanings}. Choose the decimal mark under the table, or paste it as one of those."
    return replace(reading, result=None, error=error, question="decimal")


def _overwrite_rows(design: optics.Design, coating: optics.Coating, start: int) -> tuple[optics.Design, bool]:
    """Write layers over the table's rows from `start`, on its side of the plate. Say if they replace the front."""
    media = with_media_of(design.stack, coating)
    rows, front_count = table_rows(replace(design, stack=media)), len(media.layers)
    if start == front_count:  # This is the plate's own row, so the layers go behind it.
        start += 1
    stop = min(start + len(coating), front_count) if start < front_count else start + len(coating)
    new = with_rows(design, [*rows[:start], *inherit_rows(rows[start:stop], coating), *rows[stop:]], media)
    return new, start == 0 and stop >= front_count


class PastedLayers:
    """The last paste, with the boxes that say how it is read."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.choices: ReadingChoices | None = None  # They are made at the first paste, to keep the page quick to open.
        self.summary, self.notes = style.Message("source", (2, 0)), notes_box()
        self.view = style.column(visible=False)
        self._text = ""
        self._start_row: int | None = None
        self._options: ReadOptions = {}
        self._offered_values: dict[str, tuple[Any, ...]] = {}
        self._design_before = self._design_after = bench.design

    def paste(self, text: str, start_row: int | None) -> None:
        """Write the layers over those from `start_row`. With None, they replace all the front layers.

        A table that has a back side replaces the whole stack in either case.
        """
        if self.choices is None:
            self.choices = ReadingChoices(
                lambda *choice: self.bench.attempt(lambda: self.choose(*choice), ["layers"]), _OPTIONS_OF_FILES_ONLY
            )
            self.view[:] = [self.summary, self.choices.view, self.notes]
        self._text, self._start_row, self._offered_values, self._options = text, start_row, {}, {}
        self._design_before = self._design_after = self.bench.design
        self._read_and_apply()

    def choose(self, option: str, value: Any) -> None:
        if self.bench.design == self._design_after:
            self._options = with_choice(self._options, option, value)
            self._read_and_apply()

    def _read_and_apply(self) -> None:
        reading = _read_layers(self._text, self._options, self._design_before)
        if "decimal" not in self._options:
            reading = _with_decimal_question(reading, self._text)
        self._show_reading(reading)
        if reading.error:
            raise optics.InputError(reading.error)
        if self._start_row is None or describes_back_side(reading.result):
            design, replaces_all = with_coating(self._design_before, reading.result), True
        else:
            design, replaces_all = _overwrite_rows(self._design_before, reading.result, self._start_row)
        self.bench.replace_layers(design, PASTED_DESIGN_NAME if replaces_all else "")
        self._design_after, self.view.visible = self.bench.design, True

    def _show_reading(self, reading: FileReading) -> None:
        assert self.choices is not None
        self._offered_values |= reading.offered_values
        self.choices.show(reading, self._options, self._offered_values)
        columns = []
        for column in reading.account.columns[:_MOST_COLUMNS_NAMED] if reading.account else ():
            name = column.heading[:30] or f"column {column.number}"
            columns.append(f"{name}: {display_name(column.role)} {display_name(column.unit)}".strip())
        self.summary.show(f"The pasted rows. {'; '.join(columns)}")
        self.notes.show(reading_notes(reading))
        self.view.visible = True

    def follow_design(self) -> None:
        """Show the boxes only with the design that the paste has made."""
        self.view.visible = self.choices is not None and self.bench.design == self._design_after
