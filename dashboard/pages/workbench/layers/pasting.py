"""Layers pasted as text. They are read as a file is, and can be read again until the design changes otherwise."""

from dataclasses import replace
from typing import Any

import optics
from dashboard.components import style
from dashboard.components.files.choices import Choices, spelt, with_choice
from dashboard.components.files.reading import FileReading, Settings, known_materials, read
from dashboard.components.files.understood import notes_of, remarks
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.files.uploads import has_back_side, with_coating, with_media
from dashboard.pages.workbench.layer_rows import inherited, rows_of, with_rows
from optics.for_pages import both_readings, join_notes, sheet_from_text

PASTED = "Pasted design"
_NOT_FOR_TEXT = ("kind", "coating", "name", "unit", "scale", "quantity", "mirror", "encoding")


def _asking_for_the_mark(reading: FileReading, text: str) -> FileReading:
    """A file's reader settles 1,550 by the other numbers. A cell never does, so a paste asks."""
    if reading.error and reading.question != "decimal":
        return reading
    number = sheet_from_text(text).first_ambiguous_number()
    if not number:
        return reading
    meanings = both_readings(number)
    error = f"{number} could mean {meanings}. Choose the decimal mark under the table, or paste it as one of those."
    return replace(reading, found=None, error=error, question="decimal")


class Pasting:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.choices: Choices | None = None  # made at the first paste, as every visit would pay for its widgets
        self.account, self.notes = style.Message("source", (2, 0)), remarks()
        self.view = style.column(visible=False)
        self._text, self._at, self._offers = "", None, {}  # type: str, int | None, dict[str, tuple[Any, ...]]
        self._settings: Settings = {}
        self._before = self._after = bench.design

    def understands(self, text: str) -> bool:
        """Whether the text is a table of layers, perhaps after a question about it."""
        design = self.bench.design
        reading = read("layers", "", text, {}, known_materials(design), design.reference_nm)
        return not reading.error or reading.question not in ("", "columns")

    def paste(self, text: str, at: int | None) -> None:
        """The rows overwrite from the table's row `at`, on its side of a plate, or else replace all in front.

        A table of a whole part replaces the whole part.
        """
        if self.choices is None:
            self.choices = Choices(
                lambda *choice: self.bench.attempt(lambda: self.choose(*choice), ["layers"]), _NOT_FOR_TEXT
            )
            self.view[:] = [self.account, self.choices.view, self.notes]
        self._text, self._at, self._offers, self._settings = text, at, {}, {}
        self._before = self._after = self.bench.design
        self._read()

    def choose(self, key: str, value: Any) -> None:
        if self.bench.design == self._after:
            self._settings = with_choice(self._settings, key, value)
            self._read()

    def _read(self) -> None:
        assert self.choices is not None
        before, at = self._before, self._at
        reading = read("layers", "", self._text, self._settings, known_materials(before), before.reference_nm)
        if "decimal" not in self._settings:
            reading = _asking_for_the_mark(reading, self._text)
        self._offers |= dict(reading.offers)
        self.choices.show(reading, self._settings, self._offers)
        columns = [
            f"{column.heading[:30] or f'column {column.number}'}: {spelt(column.role)} {spelt(column.unit)}".strip()
            for column in (reading.account.columns if reading.account else ())
        ]
        self.account.show(f"The pasted rows. {'; '.join(columns[:12])}")
        self.notes.show(join_notes(notes_of(reading), "\n"))
        self.view.visible = True
        if reading.error:
            raise optics.InputError(reading.error)
        new, media = reading.found, with_media(before.stack, reading.found)
        if at is None or has_back_side(new):
            design, replaces_all = with_coating(before, new), True
        else:
            rows, front = rows_of(replace(before, stack=media)), len(media.layers)
            first = at + (at == front)  # from the plate's own row, they go behind it
            last = min(first + len(new), front) if first < front else first + len(new)
            design = with_rows(before, [*rows[:first], *inherited(rows[first:last], new), *rows[last:]], media)
            replaces_all = first == 0 and last >= front
        self.bench.relay(design, PASTED if replaces_all else "")
        self._after, self.view.visible = self.bench.design, True

    def follow(self) -> None:
        self.view.visible = self.choices is not None and self.bench.design == self._after
