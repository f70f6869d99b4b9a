"""The numbers of JCAMP-DX: plain (AFFN, PAC), or packed with letters (SQZ, DIF, DUP).

A letter stands for a number's sign and first digit, and says whether it is a value, a difference from the last
value, or a count of repeats. After a difference, the next line starts with the same value again: the Y check.
"""

import math
import re
from array import array
from collections.abc import Iterator

import numpy as np

from optics.support.checks import Floats
from optics.support.errors import InputError, shown

NumberedLines = list[tuple[int, str]]
_VALUE, _DIFFERENCE, _REPEAT = range(3)
_LETTERS = {
    letter: (kind, f"{sign}{digit}")
    for kind, sign, first, letters in (
        (_VALUE, "", 0, "@ABCDEFGHI"),
        (_VALUE, "-", 1, "abcdefghi"),
        (_DIFFERENCE, "", 0, "%JKLMNOPQR"),
        (_DIFFERENCE, "-", 1, "jklmnopqr"),
        (_REPEAT, "", 1, "STUVWXYZs"),
    )
    for digit, letter in enumerate(letters, first)
}
_DIGITS = r"(?:[-+]|(?<![0-9.]))(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_PLAIN = re.compile(rf"({_DIGITS}(?:[Ee][-+]?[0-9]+)?|\?)|([^\s,;])")
_PACKED = re.compile(rf"({_DIGITS}(?:[Ee][-+][0-9]{{2}}(?![0-9]))?|[@%A-Za-s][0-9]*\.?[0-9]*|\?)|([^\s,;])")


def _tokens(number: int, line: str, pattern: re.Pattern[str]) -> Iterator[tuple[int, float]]:
    for token, stray in pattern.findall(line):
        kind, digits = _LETTERS.get(token[:1], (_VALUE, token[:1]))
        if stray or (token != "?" and not math.isfinite(float(digits + token[1:]))):
            raise InputError(f"Line {number}: {shown(stray or token)} is no part of a JCAMP-DX number.")
        yield kind, math.nan if token == "?" else float(digits + token[1:])


def decode_xy_pairs(lines: NumberedLines) -> tuple[Floats, Floats]:
    """Return x and y from lines of the form (XY..XY)."""
    values = array("d")
    for number, line in lines:
        values.extend(value for _, value in _tokens(number, line, _PLAIN))
        if len(values) % 2:
            raise InputError(f"Line {number}: an x has no y. The file is damaged or cut short.")
    return np.asarray(values)[::2], np.asarray(values)[1::2]


def decode_y_values(lines: NumberedLines, max_points: int) -> tuple[Floats, list[tuple[int, int, float]]]:
    """Return y from lines of the form (X++(Y..Y)).

    For the X check, it also returns each line's number, the position of its first point, and the x that it states.
    """
    # E and e are digits too: "400E12" is an exponent only if it leaves the line an x and a y.
    is_packed = any(re.search(r"[@%A-DF-Za-df-s]", line) or len(_PLAIN.findall(line)) < 2 for _, line in lines)
    y, starts, after_difference = array("d"), [], False
    for number, line in lines:
        tokens = list(_tokens(number, line, _PACKED if is_packed else _PLAIN))
        if len(tokens) < 2 or tokens[0][0] != _VALUE or tokens[1][0] != _VALUE:
            raise InputError(f"Line {number}: it does not start with an x and a y. The file is damaged or cut short.")
        (_, x), (_, value), *rest = tokens
        starts.append((number, len(y) - after_difference, x))
        # The program SPECTRAFILE ends its data with a 0 in place of the Y check.
        is_end_mark = number == lines[-1][0] and len(y) == max_points and value == 0 and not rest
        if not after_difference:
            y.append(value)
        elif not math.isclose(value, y[-1], rel_tol=1e-12, abs_tol=1e-9) and not is_end_mark:
            raise InputError(f"Line {number}: the Y check fails ({value:.12g} for {y[-1]:.12g}). It is damaged.")
        step, after_difference = 0.0, False
        for kind, value in rest:
            if kind != _REPEAT:
                after_difference = kind == _DIFFERENCE
                step = value if after_difference else 0.0
                y.append(y[-1] + value if after_difference else value)
            elif len(y) + value - 1 <= max_points and not value % 1:
                y.frombytes((y[-1] + step * np.arange(1.0, value)).tobytes())
            else:
                raise InputError(f"Line {number}: {value:g} repeats are more than the file has points. It is damaged.")
    return np.asarray(y), starts
