"""A figure as inline SVG."""

import math
from html import escape

import numpy as np

from optics.shop.parts import Figure, SheetCurve

_WIDTH, _HEIGHT, _LEFT, _TOP, _RIGHT, _BOTTOM = 700, 215, 62, 8, 18, 38
_ACROSS, _DOWN = _WIDTH - _LEFT - _RIGHT, _HEIGHT - _TOP - _BOTTOM
_MOST_KEYS = 24


def _ticks(low: float, high: float, most: int) -> list[float]:
    power = 10 ** math.floor(math.log10((high - low) / most))
    step = next(size * power for size in (1, 2, 5, 10, 20) if (high - low) / (size * power) <= most)
    return [at * step for at in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def _stroke(line: SheetCurve) -> str:
    look = {"curve": '1.3"', "range": '2.6" stroke-dasharray="7 4"', "points": '7" stroke-linecap="round"'}
    return f'fill="none" stroke="#{line.colour}" stroke-linejoin="round" stroke-width="{look[line.kind]}'


def _path(line: SheetCurve, figure: Figure) -> str:
    (first, last), (low, high) = figure.span, figure.limits
    across = _LEFT + _ACROSS * (line.x - first) / (last - first)
    down = _TOP + _DOWN * np.clip((high - line.y) / (high - low), -50, 50)
    moves, joined = [], False
    for x, y in zip(across.tolist(), down.tolist(), strict=True):
        if not math.isnan(y):
            moves.append(f"L{x:.1f} {y:.1f}" if joined else f"M{x:.1f} {y:.1f}h0")
        joined = line.kind != "points" and not math.isnan(y)
    return f'<path d="{"".join(moves)}" {_stroke(line)}/>'


def svg(figure: Figure, number: int) -> str:
    (first, last), (low, high), floor = figure.span, figure.limits, _TOP + _DOWN
    shapes = []
    for tick in _ticks(first, last, 9):
        x = _LEFT + _ACROSS * (tick - first) / (last - first)
        shapes.append(f'<path d="M{x:.1f} {_TOP}V{floor}" stroke="#ddd"/>')
        shapes.append(f'<text x="{x:.1f}" y="{floor + 15}" text-anchor="middle">{tick:.10g}</text>')
    for tick in _ticks(low, high, 6):
        y = _TOP + _DOWN * (high - tick) / (high - low)
        shapes.append(f'<path d="M{_LEFT} {y:.1f}h{_ACROSS}" stroke="#ddd"/>')
        shapes.append(f'<text x="{_LEFT - 6}" y="{y + 4:.1f}" text-anchor="end">{tick:.10g}</text>')
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(figure.title)}">{"".join(shapes)}'
        f'<rect x="{_LEFT}" y="{_TOP}" width="{_ACROSS}" height="{_DOWN}" fill="none" stroke="#555"/>'
        f'<clipPath id="plot{number}"><rect y="{_TOP - 4}" width="{_WIDTH}" height="{_DOWN + 8}"/></clipPath>'
        f'<g clip-path="url(#plot{number})">{"".join(_path(line, figure) for line in figure.lines)}</g>'
        f'<text x="{_LEFT + _ACROSS / 2}" y="{_HEIGHT - 5}" text-anchor="middle">Wavelength (nm)</text>'
        f'<text transform="translate(12 {_TOP + _DOWN / 2}) rotate(-90)" text-anchor="middle">'
        f"{escape(figure.axis)}</text></svg>"
    )


def legend(figure: Figure) -> str:
    """Of very many lines, the curves alone: a target has its curve's colour."""
    lines = [line for line in figure.lines if line.kind == "curve" or len(figure.lines) <= _MOST_KEYS]
    return " ".join(
        f'<span><svg viewBox="0 0 26 10"><path d="{"M13 5h0" if line.kind == "points" else "M0 5h26"}" '
        f"{_stroke(line)}/></svg>{escape(line.label)}</span>"
        for line in lines
    )
