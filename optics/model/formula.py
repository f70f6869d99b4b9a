"""Stack formulas such as ``0.5H (LH)^7 2L``.

    formula = term+
    term    = [coefficient] (symbol | "(" formula ")") ["^" whole number]

A symbol stands for one quarter wave of its material. Symbols need no spaces between them: the longest one
that fits is taken, so ``H2L`` is H and 2L unless a symbol ``H2`` exists.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from optics.support.errors import InputError, shown, unknown
from optics.support.limits import LIMITS, Limits

_NUMBER = re.compile(r"[0-9]+\.?[0-9]*|\.[0-9]+")
_WORD = re.compile(r"[^\W\d]\w*")
_SYMBOL = re.compile(r"[^\s0-9.()^][^\s()^]*")
_SPACE = re.compile(r"\s*")
_CONTEXT = 30


@dataclass(frozen=True)
class _Term:
    coefficient: float
    body: "str | list[_Term]"
    repeats: int
    layers: int


class _Parser:
    def __init__(self, text: str, symbols: Collection[str], limits: Limits) -> None:
        self.text, self.limits, self.at = text, limits, 0
        self.symbols = sorted(symbols, key=len, reverse=True)

    def error(self, cause: str, at: int | None = None) -> InputError:
        at = self.at if at is None else at
        start = max(0, at - _CONTEXT)
        excerpt = re.sub(r"\s", " ", self.text[start : at + _CONTEXT])
        return InputError(f"In the formula, at position {at + 1}: {cause}\n{excerpt}\n{' ' * (at - start)}^")

    def take(self, pattern: re.Pattern[str]) -> str:
        found = pattern.match(self.text, self.at)
        self.at = found.end() if found else self.at
        return found.group() if found else ""

    def peek(self) -> str:
        self.take(_SPACE)
        return self.text[self.at : self.at + 1]

    def terms(self, depth: int) -> list[_Term]:
        terms, layers = [], 0
        while self.peek() not in ("", ")"):
            terms.append(self.term(depth))
            layers += terms[-1].layers
            self.limits.check_layers(layers)
        if not terms:
            raise self.error("a symbol is missing.")
        return [term for term in terms if term.layers]

    def term(self, depth: int) -> _Term:
        coefficient = float(self.take(_NUMBER) or 1)
        body = self.group(depth + 1) if self.peek() == "(" else self.symbol()
        repeats = self.repeats()
        layers = 1 if isinstance(body, str) else sum(term.layers for term in body)
        return _Term(coefficient, body, repeats, layers * repeats)

    def group(self, depth: int) -> list[_Term]:
        opened = self.at
        if depth > self.limits.nesting:
            raise self.error(f"groups are nested past the limit of {self.limits.nesting}.")
        self.at += 1
        terms = self.terms(depth)
        if self.peek() != ")":
            raise self.error("this '(' is never closed.", opened)
        self.at += 1
        return terms

    def symbol(self) -> str:
        for symbol in self.symbols:
            if self.text.startswith(symbol, self.at):
                self.at += len(symbol)
                return symbol
        if word := _WORD.match(self.text, self.at):
            raise self.error(str(unknown("symbol", word.group(), sorted(self.symbols))))
        found = repr(self.peek()) if self.peek() else "the end"
        raise self.error(f"expected a symbol or '(', found {found}.")

    def repeats(self) -> int:
        if self.peek() != "^":
            return 1
        self.at += 1
        self.peek()
        start, digits = self.at, self.take(_NUMBER)
        if not digits.isdigit():
            raise self.error("'^' must be followed by a whole number, as in (HL)^7.", start)
        if len(digits) > 18:
            raise self.error(f"that many repeats are past the limit of {self.limits.layers:,} layers.", start)
        return int(digits)


def _expand(terms: list[_Term], scale: float) -> Iterator[tuple[str, float]]:
    for term in terms:
        factor = scale * term.coefficient
        once = [(term.body, factor)] if isinstance(term.body, str) else list(_expand(term.body, factor))
        yield from once * term.repeats


def parse_formula(text: str, symbols: Collection[str], limits: Limits = LIMITS) -> list[tuple[str, float]]:
    """Each layer of a formula as (symbol, quarter waves). Layers are counted before any is made."""
    if not isinstance(text, str):
        raise InputError(f"A formula must be text such as '(HL)^7 H', not {shown(text)}.")
    for symbol in symbols:
        if not isinstance(symbol, str) or not _SYMBOL.fullmatch(symbol):
            raise InputError(
                f"{shown(symbol)} cannot be a symbol: it must not start with a digit or a point, nor hold "
                "spaces, brackets or '^'."
            )
    parser = _Parser(text, symbols, limits)
    terms = parser.terms(0)
    if parser.peek():
        raise parser.error("this ')' closes nothing.")
    return list(_expand(terms, 1.0))
