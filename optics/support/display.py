"""Small pictures and tables for a notebook's cell, as plain HTML."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

import numpy as np

from optics.support.checks import Floats

_WIDTH, _HEIGHT, _MOST_ROWS = 520, 110, 24
_COLOURS = ("#1b87c9", "#D55E00", "#009E73")


def table(head: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """A long table keeps its ends."""
    shown = rows if len(rows) <= _MOST_ROWS else [*rows[:10], ["…"] * len(rows[0]), *rows[-10:]]
    lines = ["".join(f"<th>{escape(name)}</th>" for name in head)]
    lines += [
        "".join(f"<td>{f'{c:.6g}' if isinstance(c, float) else escape(str(c))}</td>" for c in row) for row in shown
    ]
    return f"<table><tr>{'</tr><tr>'.join(lines)}</tr></table>"


def _figure(caption: str, shapes: Iterable[str]) -> str:
    frame = f'viewBox="0 0 {_WIDTH} {_HEIGHT}" width="{_WIDTH}" style="border:1px solid #8886;max-width:100%"'
    return f"<div>{caption}</div><svg {frame}>{''.join(shapes)}</svg>"


def bars(caption: str, widths: Floats, heights: Floats) -> str:
    edges = _WIDTH * np.append(0, np.cumsum(widths)) / (widths.sum() or 1)
    tops = _HEIGHT * (1 - 0.95 * heights / (heights.max(initial=0) or 1))
    path = "".join(f"V{top:.0f}H{edge:.1f}" for top, edge in zip(tops[:2000], edges[1:], strict=False))
    return _figure(escape(caption), [f'<path d="M0 {_HEIGHT}{path}V{_HEIGHT}z" fill="#5b6abf"/>'])


def lines(caption: str, x: Floats, curves: Mapping[str, Floats]) -> str:
    """Up to three curves of fractions."""
    order = x.argsort()[:: 1 + x.size // 1500]
    across, shapes, text = _WIDTH * (x[order] - x.min()) / (np.ptp(x) or 1), [], escape(caption)
    for (name, y), colour in zip(curves.items(), _COLOURS, strict=False):
        points = " ".join(f"{a:.1f},{(_HEIGHT - 4) * (1 - b) + 2:.1f}" for a, b in zip(across, y[order], strict=True))
        shapes.append(f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="1.5"/>')
        text += f' &nbsp;<b style="color:{colour}">{escape(name)}</b> {y.min():.4g} to {y.max():.4g}'
    return _figure(text, shapes)
