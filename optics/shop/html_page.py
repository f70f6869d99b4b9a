"""Writes a sheet as one HTML page, which needs no other file and prints on A4 or Letter paper."""

from collections.abc import Iterator
from html import escape
from typing import Any

from optics.shop.contents import FAIL, Contents, SheetTable, printable
from optics.shop.svg import legend, svg

_MOST_LISTED = 6
_STYLE = """
@page { margin: 14mm 12mm; @bottom-right { content: counter(page) " / " counter(pages); font: 8pt sans-serif; } }
html { background: #fff; color: #111; color-scheme: light; font: 9.5pt/1.35 system-ui, sans-serif; }
body { max-width: 186mm; margin: 0 auto; }
@media screen { html { font-size: 10.5pt; } body { max-width: 220mm; padding: 24px 16px; } }
h1 { font-size: 1.7em; margin: 0 0 .3em; }
h2 { font-size: 1.15em; margin: 1.2em 0 .2em; break-after: avoid; }
h1, h2, p, li, dd, .text { overflow-wrap: anywhere; }
p { margin: 0 0 .4em; color: #444; break-after: avoid; }
ul { margin: 0; padding-left: 1.3em; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 0 1.2em; margin: 0; }
dt { color: #444; } dd { margin: 0; }
.alerts { border: 2px solid #b3400a; margin-top: .8em; padding: .4em .6em .4em 1.8em; font-weight: 600; }
table { width: 100%; border-collapse: collapse; font-size: .92em; font-variant-numeric: tabular-nums; }
th, td { padding: 2px 5px; text-align: right; vertical-align: top; border-bottom: 1px solid #ccc; }
th { vertical-align: bottom; border-bottom: 1.5px solid #111; }
td { white-space: nowrap; } td.text, td.list { white-space: normal; }
.word, .text { text-align: left; } .text { min-width: 7em; }
.wordy tr:first-child td { border: 0; } .wordy tr + tr td { padding: 0 5px 3px 1.5em; color: #444; font-size: .88em; }
.run th { text-align: left; font-weight: 400; color: #444; border: 0; }
@media screen { .run { display: none; } }
thead { display: table-header-group; }
tr, li, figure, .short, .wordy { break-inside: avoid; }
.total { break-before: avoid; } .total td { font-weight: 700; border-top: 1.5px solid #111; border-bottom: 0; }
.fail { color: #b3400a; font-weight: 700; }
figure { margin: 0; } figure > svg { display: block; width: 100%; font-size: 11px; }
figcaption span { display: inline-block; margin-right: 1em; font-size: .92em; }
figcaption svg { width: 26px; height: 10px; margin-right: 4px; }
"""


def _css_class(text: str, number_format: str) -> str:
    """Text in a column of numbers is aligned as they are. Only long text may wrap."""
    if number_format:
        return ""
    if text == FAIL:
        return "word fail"
    return "word" if len(text) < 15 else "text"


def _cell(value: Any, number_format: str) -> str:
    if value is None:
        return "<td></td>"
    if isinstance(value, tuple):
        listed = [format(each, number_format) for each in value]
        listed = listed if len(listed) <= _MOST_LISTED else [*listed[:2], "…", *listed[-3:]]
        return f'<td class="list">{", ".join(listed)}</td>'
    if not isinstance(value, str):
        return f"<td>{value:{number_format}}</td>"
    return f'<td class="{_css_class(value, number_format)}">{escape(printable(value))}</td>'


def _table(table: SheetTable, title: str) -> Iterator[str]:
    columns = list(table.columns.items())
    if table.has_prose_column:
        columns.pop()

    def cells(row: tuple[Any, ...]) -> str:
        return "".join(_cell(value, number_format) for value, (_, number_format) in zip(row, columns, strict=False))

    is_short = len(table.rows) < 12 and not table.has_prose_column
    yield f'<section class="{"short" if is_short else ""}"><h2>{escape(printable(table.title))}</h2>'
    yield f"<p>{escape(table.caption)}</p><table><thead>"
    if not is_short:  # A long table runs over several pages, and each must say which coating it belongs to.
        running_title = escape(f"{printable(title, 70)} · {table.tab}")
        yield f'<tr class="run"><th class="text" colspan="{len(columns)}">{running_title}</th></tr>'
    headings = (f'<th class="{"" if number_format else "word"}">{escape(name)}</th>' for name, number_format in columns)
    yield f"<tr>{''.join(headings)}</tr></thead>"
    for row in table.rows:
        if table.has_prose_column:
            prose = f'<td class="text" colspan="{len(columns)}">{escape(printable(row[-1]))}</td>'
            yield f'<tbody class="wordy"><tr>{cells(row)}</tr><tr>{prose}</tr></tbody>'
        else:
            yield f"<tr>{cells(row)}</tr>"
    if table.total:
        yield f'<tr class="total">{cells(table.total)}</tr>'
    yield "</table></section>"


def _list_items(notes: list[str]) -> str:
    return "".join(f"<li>{escape(note)}</li>" for note in notes)


def html_page(contents: Contents) -> str:
    title = escape(contents.title)
    facts = "".join(f"<dt>{escape(name)}</dt><dd>{escape(value)}</dd>" for name, value in contents.facts)
    lines = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">""",
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1><dl>{facts}</dl>",
    ]
    if contents.alerts:
        lines.append(f'<ul class="alerts">{_list_items(contents.alerts)}</ul>')
    if contents.notes:
        lines.append(f"<h2>Notes</h2><ul>{_list_items(contents.notes)}</ul>")
    for table in contents.tables:
        lines += _table(table, contents.title)
    for number, figure in enumerate(contents.figures, 1):
        drawing = f"{svg(figure, number)}<figcaption>{legend(figure)}</figcaption>"
        lines.append(f"<figure><h2>{escape(figure.title)}</h2>{drawing}</figure>")
    return "\n".join([*lines, "</body></html>\n"])
