"""The cells of an editable table in the browser, and how they are kept in step with the server.

The user can edit a row at the very moment when the server inserts another row above it. So rows are not identified by
their numbers. Each row has a *key*, which stays with it when it moves or changes.

The browser also numbers its messages. It goes on showing what the user has typed until the server has answered the
message with that number. The browser's half is `grid.js`, and `editor.py` gives the edits their meaning.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from itertools import count
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

# For each column's name, this gives its list of choices, or () for free text, or None if the column is read-only.
Columns = Mapping[str, Sequence[str] | None]

PAPER = "var(--mui-palette-background-paper, var(--background-color, Canvas))"
_STYLE = """
.frame, .choices { font-size: min(13px * var(--type, 1), 16px); font-variant-numeric: tabular-nums; }
.frame { max-height: 400px; overflow: auto; contain: inline-size; scroll-padding-top: 3.4em; }
.frame.scrolls { box-shadow: 9px 0 6px -3px #8888; }
th { box-sizing: border-box; }
table { width: 100%; border-spacing: 0; touch-action: manipulation; }
th, td { padding: 3px 5px; text-align: left; border-bottom: 1px solid #8884; }
th { position: sticky; top: 0; z-index: 1; background: var(--paper); font-weight: 600; vertical-align: bottom; }
td { position: relative; height: 19px; white-space: nowrap; cursor: cell; border-right: 1px solid #8882;
  scroll-margin-bottom: 56px; }
td.long { white-space: normal; overflow-wrap: anywhere; min-width: 13em; }
td.fixed { white-space: normal; cursor: default; background: #8881; }
td.choice { padding-right: 14px; cursor: pointer; }
td.choice::after { content: ""; position: absolute; right: 4px; top: 45%; border: 3.5px solid transparent;
  border-top-color: #888; }
td.waiting > span { font-style: italic; opacity: .7; }
tr[aria-selected=true] { background: #7584d655; }
td.in-block { background: #7584d666; }
td:has(input) { outline: 2px solid var(--accent); outline-offset: -2px; }
td:has(input:not(.ready)) > span { visibility: hidden; }
input { position: absolute; inset: 0; width: 100%; height: 100%; box-sizing: border-box; padding: 3px 5px;
  border: 2px solid var(--accent); outline: 0; font: inherit; color: inherit; background: var(--paper); }
input.ready { opacity: 0; cursor: inherit; }
.choices { inset: auto; margin: 0; padding: 2px 0; box-sizing: border-box; color: inherit; background: var(--paper);
  border: 1px solid #888; border-radius: 4px; box-shadow: 0 3px 10px #0005; }
.choices div { padding: 4px 8px; white-space: nowrap; cursor: pointer; }
.choices div:hover, .choices [aria-selected=true] { background: #7584d655; }
@media (max-width: 700px) { th, td { padding-inline: 3px; } }
@media (pointer: coarse) { td, .choices div { padding-block: 8px; } input { font-size: 16px; } }
"""


def _matching_rows(old: Sequence[Any], new: Sequence[Any]) -> Iterator[tuple[int, int]]:
    """Yield the old and the new position of each row that is still in the table, even if it has moved or changed."""
    if len(old) == len(new):  # Either the rows have only been reordered, or each is taken to be where it was.
        changed = [i for i in range(len(old)) if old[i] != new[i]]
        before, after = sorted(changed, key=old.__getitem__), sorted(changed, key=new.__getitem__)
        only_moved = [old[i] for i in before] == [new[i] for i in after]
        moves = dict(zip(before, after, strict=True)) if only_moved else {}
        yield from ((i, moves.get(i, i)) for i in range(len(old)))
        return
    # Equal rows at the start and the end are paired first, because difflib is slow on the repeated rows of a mirror.
    shorter = min(len(old), len(new))
    start = next((i for i in range(shorter) if old[i] != new[i]), shorter)
    end = next((i for i in range(shorter - start) if old[-1 - i] != new[-1 - i]), shorter - start)
    yield from ((i, i) for i in range(start))
    yield from ((len(old) - 1 - i, len(new) - 1 - i) for i in range(end))
    matcher = SequenceMatcher(None, old[start : len(old) - end], new[start : len(new) - end])
    for _, first, last, new_first, new_last in matcher.get_opcodes():
        yield from zip(range(start + first, start + last), range(start + new_first, start + new_last), strict=False)


class Grid(JSComponent):
    """The table in the browser. `receive` is called with each edit: its kind, the row's key, the column and the text.

    The kind is "type", "paste" or "empty". The last is for a block within the selected rows, and its text then lists
    the block's columns, with tabs between them.
    """

    content = param.Dict(doc="The columns, the keys of the rows, and the texts of all cells.")
    hidden_columns = param.List()
    answer = param.Dict(doc="The number of the last message that was handled, and the keys of the selected rows.")

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    _stylesheets = [f":host {{ --accent: #7584d6; --paper: {PAPER}; }}", _STYLE]  # noqa: RUF012

    def __init__(self, columns: Columns, receive: Callable[[str, int | None, str, str], object]) -> None:
        super().__init__(answer={"serial": 0, "selection": []}, sizing_mode="stretch_width", margin=0)
        self._columns, self._receive, self._new_keys = columns, receive, count()
        self._keys: list[int] = []
        self._editable_texts: list[tuple[str, ...]] = []
        self.show([], {})

    def show(self, rows: list[list[str]], titles: Mapping[str, str]) -> None:
        """Show these rows. A row that was there before keeps its key. It is recognised by its editable cells."""
        editable = [i for i, choices in enumerate(self._columns.values()) if choices is not None]
        texts = [tuple(row[i] for i in editable) for row in rows]
        old_keys = {new: self._keys[old] for old, new in _matching_rows(self._editable_texts, texts)}
        self._keys = [old_keys[i] if i in old_keys else next(self._new_keys) for i in range(len(rows))]
        self._editable_texts = texts
        columns = [
            {"name": name, "title": titles.get(name, name), "editable": kind is not None, "choices": list(kind or ())}
            for name, kind in self._columns.items()
        ]
        self.content = {"columns": columns, "keys": self._keys, "rows": rows}

    def row_of(self, key: int | None) -> int | None:
        """Return the present position of the row with this key, or None if that row has been removed."""
        return self._keys.index(key) if key in self._keys else None

    @property
    def selection(self) -> list[int]:
        """The positions of the selected rows."""
        selected_keys = set(self.answer["selection"])
        return [row for row, key in enumerate(self._keys) if key in selected_keys]

    @selection.setter
    def selection(self, rows: Sequence[int]) -> None:
        self.answer = self.answer | {"selection": [self._keys[row] for row in rows if row < len(self._keys)]}

    def _handle_msg(self, message: Any) -> None:
        self.answer = self.answer | {"selection": [int(key) for key in message["selection"]]}
        try:
            if "kind" in message:
                self._receive(message["kind"], message.get("key"), message.get("column", ""), str(message["text"]))
        finally:
            self.answer = self.answer | {"serial": int(message["serial"])}
