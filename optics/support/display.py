"""Small tables and pictures as plain HTML, for the `_repr_html_` methods that a notebook calls.

They are written by hand as HTML and SVG, because the library imports no plotting package.
"""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

import numpy as np

from optics.support.checks import Floats

_WIDTH, _HEIGHT = 520, 110  # in pixels
_MAX_ROWS, _MAX_BARS, _MAX_POINTS = 24, 2000, 1500  # These keep a saved notebook small.
_COLOURS = ("#1b87c9", "#D55E00", "#009E73")


def _cell(value: object) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else escape(str(value))
    return f"<td>{text}</td>"


def table(head: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Return an HTML table. Of a long table, only the first ten and the last ten rows are shown."""
    if len(rows) > _MAX_ROWS:
        rows = [*rows[:10], ["…"] * len(rows[0]), *rows[-10:]]
    html_rows = ["".join(f"<th>{escape(name)}</th>" for name in head), *("".join(map(_cell, row)) for row in rows)]
    return f"<table><tr>{'</tr><tr>'.join(html_rows)}</tr></table>"


def _figure(caption_html: str, shapes: Iterable[str]) -> str:
    frame = f'viewBox="0 0 {_WIDTH} {_HEIGHT}" width="{_WIDTH}" style="border:1px solid #8886;max-width:100%"'
    return f"<div>{caption_html}</div><svg {frame}>{''.join(shapes)}</svg>"


def bars(caption: str, widths: Floats, heights: Floats) -> str:
    """Return a picture of bars that stand side by side, such as the index profile of a stack."""
    edges = _WIDTH * np.cumsum(widths) / (widths.sum() or 1)
    tops = _HEIGHT * (1 - 0.95 * heights / (heights.max(initial=0) or 1))  # In SVG, y grows downwards.
    path = "".join(f"V{top:.0f}H{edge:.1f}" for top, edge in zip(tops[:_MAX_BARS], edges, strict=False))
    return _figure(escape(caption), [f'<path d="M0 {_HEIGHT}{path}V{_HEIGHT}z" fill="#5b6abf"/>'])


def lines(caption: str, x: Floats, curves: Mapping[str, Floats]) -> str:
    """Return a picture of up to three named curves, whose values lie between 0 and 1."""
    drawn = x.argsort()[:: 1 + x.size // _MAX_POINTS]
    x_pixels = _WIDTH * (x[drawn] - x.min()) / (np.ptp(x) or 1)
    shapes, caption_html = [], escape(caption)
    for (name, y), colour in zip(curves.items(), _COLOURS, strict=False):
        y_pixels = (_HEIGHT - 4) * (1 - y[drawn]) + 2  # A margin keeps the values 0 and 1 off the frame.
        points = " ".join(f"{left:.1f},{top:.1f}" for left, top in zip(x_pixels, y_pixels, strict=True))
        shapes.append(f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="1.5"/>')
        caption_html += f' &nbsp;<b style="color:{colour}">{escape(name)}</b> {y.min():.4g} to {y.max():.4g}'
    return _figure(caption_html, shapes)
