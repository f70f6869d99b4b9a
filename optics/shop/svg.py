"""Draws a sheet's figures as SVG within the web page, so that the page needs no script and no other file."""

import math
from html import escape

import numpy as np

from optics.shop.contents import Figure, SheetCurve

_WIDTH, _HEIGHT = 700, 215
_LEFT, _TOP, _RIGHT, _BOTTOM = 62, 8, 18, 38  # the margins around the plot
_PLOT_WIDTH, _PLOT_HEIGHT = _WIDTH - _LEFT - _RIGHT, _HEIGHT - _TOP - _BOTTOM
_MOST_LEGEND_ENTRIES = 24


def _ticks(low: float, high: float, most: int) -> list[float]:
    """Return about `most` round numbers between the limits, in steps of 1, 2 or 5 times a power of ten."""
    power = 10 ** math.floor(math.log10((high - low) / most))
    step = next(size * power for size in (1, 2, 5, 10, 20) if (high - low) / (size * power) <= most)
    return [at * step for at in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def _stroke(line: SheetCurve) -> str:
    """Return the SVG attributes that give a line its look."""
    width_and_style = {"curve": '1.3"', "range": '2.6" stroke-dasharray="7 4"', "points": '7" stroke-linecap="round"'}
    return f'fill="none" stroke="#{line.colour}" stroke-linejoin="round" stroke-width="{width_and_style[line.kind]}'


def _path(line: SheetCurve, figure: Figure) -> str:
    (first, last), (low, high) = figure.range_nm, figure.y_limits
    x_pixels = _LEFT + _PLOT_WIDTH * (line.x - first) / (last - first)
    y_pixels = _TOP + _PLOT_HEIGHT * np.clip((high - line.y) / (high - low), -50, 50)
    moves, is_connected = [], False
    for x, y in zip(x_pixels.tolist(), y_pixels.tolist(), strict=True):
        if not math.isnan(y):
            moves.append(f"L{x:.1f} {y:.1f}" if is_connected else f"M{x:.1f} {y:.1f}h0")
        is_connected = line.kind != "points" and not math.isnan(y)
    return f'<path d="{"".join(moves)}" {_stroke(line)}/>'


def svg(figure: Figure, number: int) -> str:
    """Draw one figure. Its `number` must be unique within the page, because it names the clipping path."""
    (first, last), (low, high), bottom = figure.range_nm, figure.y_limits, _TOP + _PLOT_HEIGHT
    shapes = []
    for tick in _ticks(first, last, 9):
        x = _LEFT + _PLOT_WIDTH * (tick - first) / (last - first)
        shapes.append(f'<path d="M{x:.1f} {_TOP}V{bottom}" stroke="#ddd"/>')
        shapes.append(f'<text x="{x:.1f}" y="{bottom + 15}" text-anchor="middle">{tick:.10g}</text>')
    for tick in _ticks(low, high, 6):
        y = _TOP + _PLOT_HEIGHT * (high - tick) / (high - low)
        shapes.append(f'<path d="M{_LEFT} {y:.1f}h{_PLOT_WIDTH}" stroke="#ddd"/>')
        shapes.append(f'<text x="{_LEFT - 6}" y="{y + 4:.1f}" text-anchor="end">{tick:.10g}</text>')
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(figure.title)}">{"".join(shapes)}'
        f'<rect x="{_LEFT}" y="{_TOP}" width="{_PLOT_WIDTH}" height="{_PLOT_HEIGHT}" fill="none" stroke="#555"/>'
        f'<clipPath id="plot{number}"><rect y="{_TOP - 4}" width="{_WIDTH}" height="{_PLOT_HEIGHT + 8}"/></clipPath>'
        f'<g clip-path="url(#plot{number})">{"".join(_path(line, figure) for line in figure.lines)}</g>'
        f'<text x="{_LEFT + _PLOT_WIDTH / 2}" y="{_HEIGHT - 5}" text-anchor="middle">Wavelength (nm)</text>'
        f'<text transform="translate(12 {_TOP + _PLOT_HEIGHT / 2}) rotate(-90)" text-anchor="middle">'
        f"{escape(figure.y_label)}</text></svg>"
    )


def legend(figure: Figure) -> str:
    """Return the legend as HTML.

    If there are very many lines, targets are left out, since each has its curve's colour.
    """
    lines = [line for line in figure.lines if line.kind == "curve" or len(figure.lines) <= _MOST_LEGEND_ENTRIES]
    return " ".join(
        f'<span><svg viewBox="0 0 26 10"><path d="{"M13 5h0" if line.kind == "points" else "M0 5h26"}" '
        f"{_stroke(line)}/></svg>{escape(line.label)}</span>"
        for line in lines
    )
