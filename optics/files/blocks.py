"""Long runs of lines that hold only plain numbers, parsed at once. Whatever is irregular is left to be read by cell."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from optics.support.checks import Floats

_NOT_PLAIN = re.compile(r'[^-+0-9.,;|\t\n "%eEnNaA]')
_SHORTEST = 1000  # characters that are worth a block
_LONGEST = 500_000  # keeps the copies that parsing makes small
_LEADING = 3  # lines of a run that stay rows, since numbers may be headings
_NO_DIGITS = str.maketrans("", "", '-+0123456789. "eEnNaA')


@dataclass(frozen=True, eq=False)
class Block:
    text: str
    delimiter: str
    first_line: int
    lines: NDArray[np.intp]  # of the rows of `values`; empty lines have none
    values: Floats
    mark: str  # which was taken as decimal; empty if there is none
    proven: bool  # by a number in which the mark cannot part thousands
    percent: frozenset[int]  # the columns whose cells end in %


def _unquoted(text: str, delimiter: str) -> str:
    """With tabs between the cells, since a quoted number may hold the delimiter."""
    parts = text.split('"')
    if len(parts) % 2 == 0 or re.search("[\t\n]", "".join(parts[1::2])):
        raise ValueError
    parts[::2] = '"'.join(parts[::2]).replace(delimiter, "\t").split('"')
    return "".join(parts)


def _filled(text: str, delimiter: str) -> list[str]:
    """The lines, all of one width, with nan in their empty cells."""
    lines = (re.sub(rf" (?<![^{delimiter}\n] ) *", "", text) if " " in text else text).split("\n")
    counts = [line.count(delimiter) for line in lines]
    most, gap, nan = max(counts), 2 * delimiter, f"{delimiter}nan{delimiter}"
    if most * len(lines) > 4 * len(text):
        raise ValueError
    framed = (delimiter + line + delimiter * (most - count + 1) for line, count in zip(lines, counts, strict=True))
    return [line.replace(gap, nan).replace(gap, nan)[1:-1] for line in framed]


def _parsed(whole: str, delimiter: str, first_line: int) -> Block:
    text, between = (_unquoted(whole, delimiter), "\t") if '"' in whole and delimiter != " " else (whole, delimiter)
    marks = [mark for mark in ".," if mark != between and mark in text]
    if len(marks) > 1 or not re.search("[0-9]", text):
        raise ValueError
    text, percent = text.replace(",", ".") if marks == [","] else text, frozenset[int]()
    if "%" in text:
        shapes = set(text.translate(_NO_DIGITS).split("\n")) - {""}
        if len(shapes) > 1 or between == " " or re.search(rf"%[^{between}\n]|%(?<![0-9 ]%)", text):
            raise ValueError
        percent = frozenset(at for at, cell in enumerate(shapes.pop().split(between)) if cell)
        text = text.replace("%", "")
    lines = text.split("\n")
    try:
        values = np.loadtxt(lines, delimiter=None if between == " " else between, comments=None, ndmin=2)
        numbers = np.arange(len(lines)) if len(values) == len(lines) else np.flatnonzero([*map(str.strip, lines)])
    except ValueError:
        if between == " ":
            raise
        values = np.loadtxt(_filled(text, between), delimiter=between, comments=None, ndmin=2)
        numbers = np.arange(len(lines))
    there = ~np.isnan(values)
    if np.isinf(values).any() or len(numbers) != len(values) or there.sum(axis=1).max() < 2:
        raise ValueError
    kept, width = there.any(axis=1), np.flatnonzero(there.any(axis=0))[-1] + 1
    proven = re.search(r"\.(?:(?![0-9]{3}(?![0-9eE]))|(?<=[0-9]{4}\.)|(?<![0-9]\.)|(?<=0\.)(?<![0-9]0\.))", text)
    rows = first_line + numbers[kept], values[kept, :width]
    return Block(whole, delimiter, first_line, *rows, "".join(marks), proven is not None, percent)


def _halved(text: str, delimiter: str, line: int) -> Iterator[Block | tuple[int, str]]:
    """A block, or else the two halves in turn, so that one odd line does not slow all the others."""
    cut = text.find("\n", len(text) // 2)
    cut = text.rfind("\n") if cut < 0 else cut
    if len(text) >= _SHORTEST and (len(text) <= _LONGEST or cut < 0):
        try:
            yield _parsed(text, delimiter, line)
            return
        except ValueError:
            pass
    if len(text) < _SHORTEST or cut < 0 or text.count("\n") < 2:
        yield from enumerate(text.split("\n"), line)
    else:
        yield from _halved(text[:cut], delimiter, line)
        yield from _halved(text[cut + 1 :], delimiter, line + text.count("\n", 0, cut) + 1)


def blocks_and_lines(text: str, delimiter: str) -> Iterator[Block | tuple[int, str]]:
    """The whole text in order: blocks, and the other lines with their numbers."""
    start, line, plain_to, plain_lines = 0, 1, -1, 0
    while start < len(text):
        if plain_to < start:
            odd = _NOT_PLAIN.search(text, start)
            plain_to = text.rfind("\n", start, odd.start()) if odd else len(text)
            plain_lines = 0
        if plain_lines >= _LEADING and plain_to - start >= _SHORTEST:
            end = text.find("\n", start + _LONGEST // 2, plain_to)
            end = plain_to if end < 0 else end
            yield from _halved(text[start:end], delimiter, line)
            line += text.count("\n", start, end)
        else:
            end = text.find("\n", start)
            end = len(text) if end < 0 else end
            yield line, text[start:end]
            plain_lines += bool(text[start:end].strip(f"{delimiter} "))
        start, line = end + 1, line + 1
