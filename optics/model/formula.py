"""Stack formulas such as ``0.5H (LH)^7 2L``, also as books print them.

    formula = term+
    term    = [coefficient ["*"]] (symbol | "(" formula ")") ["/" number] [repeat]

A symbol stands for one quarter wave of its material. Symbols need no spaces between them: the longest one
that fits is taken, so ``H2L`` is H and 2L unless a symbol ``H2`` exists. A symbol may hold signs such as ``*``
or ``[``, so it is always tried before them.
"""

import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from optics.support.errors import InputError, shown, unknown
from optics.support.limits import LIMITS, Limits

_DECIMAL = r"(?:[0-9]+,[0-9]+|[0-9]+\.?[0-9]*|\.[0-9]+)"
_NUMBER = re.compile(_DECIMAL)
_FRACTION = rf"{_DECIMAL}\s*/\s*{_DECIMAL}|[¼-¾⅓-⅞]"
_COEFFICIENT = re.compile(rf"{_FRACTION}|\((?:{_FRACTION})\)|{_DECIMAL}")
_DIVISOR = re.compile(rf"\s*/\s*({_DECIMAL})")
_TIMES = re.compile(r"[*×·⋅]")
_FACTOR = re.compile(rf"([*×·⋅xх])\s*({_DECIMAL})(?=[\s)\]}}]|$)")
_POWER = re.compile(r"[\^ˆ]|\*\*")
_RAISED = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_WORD = re.compile(r"[^\W\d]\w*")
_SYMBOL = re.compile(r"[^\s0-9.()^][^\s()^]*")
_SPACE = re.compile(r"\s*")
_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_LATIN = str.maketrans("АВЕКМНОРСТХІЅавекмнорстхіѕΑΒΕΗΙΚΜΝΟΡΤΧ", "ABEKMHOPCTXISabekmhopctxisABEHIKMNOPTX")
_CONTEXT = 30


@dataclass(frozen=True)
class _Term:
    coefficient: float
    body: "str | list[_Term]"
    repeats: int
    layers: int


def _folded(text: str) -> str:
    return text.translate(_LATIN).lower()


class _Parser:
    def __init__(self, text: str, symbols: Collection[str], limits: Limits) -> None:
        self.text, self.limits, self.at = text, limits, 0
        self.symbols = sorted(symbols, key=len, reverse=True)
        self.notes: list[str] = []
        self.spellings: dict[str, str] = {}
        # Where H and h are two symbols, l is not L either.
        self.may_fold = len({_folded(symbol) for symbol in symbols}) == len(self.symbols)

    def error(self, cause: str, at: int | None = None) -> InputError:
        at = self.at if at is None else at
        start = max(0, at - _CONTEXT)
        excerpt = re.sub(r"\s", " ", self.text[start : at + _CONTEXT])
        return InputError(f"In the formula, at position {at + 1}: {cause}\n{excerpt}\n{' ' * (at - start)}^")

    def note(self, doubt: str, at: int) -> None:
        self.notes.append(f"In the formula, at position {at + 1}: {doubt}")

    def symbol_at(self, at: int) -> str:
        """The symbol as written or, failing that, in another case or alphabet."""
        exact = next((symbol for symbol in self.symbols if self.text.startswith(symbol, at)), "")
        if exact or not self.may_fold:
            return exact
        return next((s for s in self.symbols if _folded(self.text[at : at + len(s)]) == _folded(s)), "")

    def take(self, pattern: re.Pattern[str]) -> str:
        found = None if self.symbol_at(self.at) else pattern.match(self.text, self.at)
        self.at = found.end() if found else self.at
        return found.group() if found else ""

    def peek(self) -> str:
        self.take(_SPACE)
        return self.text[self.at : self.at + 1]

    def at_end(self) -> bool:
        return self.peek() in ("", *_BRACKETS.values()) and not self.symbol_at(self.at)

    def value(self, number: str) -> float:
        above, _, below = unicodedata.normalize("NFKC", number).replace("⁄", "/").strip("()").partition("/")
        if not (divisor := float(below.replace(",", ".") or 1)):
            raise self.error("this divides by zero.", self.at - 1)
        return float(above.replace(",", ".")) / divisor

    def terms(self, depth: int) -> list[_Term]:
        terms: list[_Term] = []
        layers = 0
        while not self.at_end():
            if terms and self.take(_TIMES):
                self.peek()
            terms.append(self.term(depth))
            layers += terms[-1].layers
            self.limits.check_layers(layers)
        if not terms:
            raise self.error("a symbol is missing.")
        return [term for term in terms if term.layers]

    def term(self, depth: int) -> _Term:
        start, number = self.at, self.take(_COEFFICIENT)
        coefficient = self.value(number or "1")
        times = self.peek() and number and self.take(_TIMES)
        body: str | list[_Term]
        if self.peek() in _BRACKETS and not self.symbol_at(self.at):
            if times and number.isdigit() and coefficient > 1:
                self.note(f"{number}{times} scales the group's thickness. To repeat it, write (…)^{number}.", start)
            body = self.group(depth + 1)
            repeats = self.bare_repeats()
        else:
            body, repeats = self.symbol(), None
            if (found := _NUMBER.match(self.text, self.at)) and self.text[found.end() : found.end() + 1].isspace():
                self.note(f"{found[0]} scales what follows it. To scale {body}, write {found[0]}{body}.", self.at)
        if repeats is None:
            self.peek()
            if divisor := self.take(_DIVISOR):
                coefficient *= self.value("1" + divisor)
            scale, repeats = self.factor(body) or (1.0, self.repeats())
            coefficient *= scale
        layers = 1 if isinstance(body, str) else sum(term.layers for term in body)
        return _Term(coefficient, body, repeats, layers * repeats)

    def group(self, depth: int) -> list[_Term]:
        opened, bracket = self.at, self.peek()
        if depth > self.limits.nesting:
            raise self.error(f"groups are nested past the limit of {self.limits.nesting}.")
        self.at += 1
        terms = self.terms(depth)
        if self.peek() != _BRACKETS[bracket]:
            raise self.error(f"this '{bracket}' is never closed.", opened)
        self.at += 1
        return terms

    def symbol(self) -> str:
        if symbol := self.symbol_at(self.at):
            # A formula that holds both H and h means two things by them.
            spelling = self.text[self.at : self.at + len(symbol)].translate(_LATIN)
            if self.spellings.setdefault(symbol, spelling) == spelling:
                self.at += len(symbol)
                return symbol
            stray = self.spellings[symbol] if spelling == symbol else spelling
            raise self.error(str(unknown("symbol", stray, sorted(self.symbols))))
        if word := _WORD.match(self.text, self.at):
            russian = " In Russian books В is the high index and Н the low: name both." * (word[0][0] in "Вв")
            raise self.error(str(unknown("symbol", word[0], sorted(self.symbols))) + russian)
        found = repr(self.peek()) if self.peek() else "the end"
        raise self.error(f"expected a symbol or '(', found {found}.")

    def bare_repeats(self) -> int | None:
        """Digits that touch a closing bracket and no symbol: an exponent that was copied flat."""
        found = _COEFFICIENT.match(self.text, self.at)
        if not found or not re.fullmatch("[0-9]+", digits := found[0]):
            return None
        start, end, short = self.at, found.end(), digits[:20]
        if symbol := self.symbol_at(end):
            if digits != "1":
                self.note(
                    f"{short}{symbol} is read as one layer of {short} quarter waves. To repeat the group, write "
                    f"(…)^{short} {symbol}; to keep the layer, put a space before {short}.",
                    start,
                )
            return None
        if _TIMES.match(self.text[end : end + 9].lstrip()):
            return None
        if self.text[end : end + 1] in _BRACKETS and not re.match(r"[^)\]}]*.[0-9]+(\s|$)", self.text[end:]):
            self.note(f"{short} repeats the group before it. To scale the next, put a space before {short}.", start)
        self.at = end
        return self.count(digits, start)

    def factor(self, body: str | list[_Term]) -> tuple[float, int] | None:
        """The scale and the repeats that a trailing ``*2`` or ``×5`` gives."""
        self.peek()
        start, found = self.at, _FACTOR.fullmatch(self.take(_FACTOR))
        if not found:
            return None
        sign, number = found.groups()
        if isinstance(body, str) or not number.isdigit():
            return self.value(number), 1
        count = self.count(number, start)
        if sign in "*·⋅":
            self.note(f"{sign}{count} repeats the group. To scale its thickness, write {count}(…).", start)
        return 1.0, count

    def repeats(self) -> int:
        self.peek()
        start = self.at
        if raised := self.take(_RAISED):
            return self.count(unicodedata.normalize("NFKC", raised), start)
        if not self.take(_POWER):
            return 1
        closing = _BRACKETS.get(self.peek(), "")
        self.at += len(closing)
        self.peek()
        start, digits = self.at, self.take(_NUMBER)
        if not digits.isdigit() or (closing and self.peek() != closing):
            raise self.error("'^' must be followed by a whole number, as in (HL)^7.", start)
        self.at += len(closing)
        return self.count(digits, start)

    def count(self, digits: str, start: int) -> int:
        if len(digits) > 18:
            raise self.error(f"that many repeats are past the limit of {self.limits.layers:,} layers.", start)
        return int(digits)


def _expand(terms: list[_Term], scale: float) -> Iterator[tuple[str, float]]:
    for term in terms:
        factor = scale * term.coefficient
        once = [(term.body, factor)] if isinstance(term.body, str) else list(_expand(term.body, factor))
        yield from once * term.repeats


def _written(terms: list[_Term], step: int) -> str:
    return " ".join(
        f"{term.coefficient:.10g}" * (term.coefficient != 1)
        + (term.body if isinstance(term.body, str) else f"({_written(term.body, step)})")
        + f"^{term.repeats}" * (term.repeats != 1)
        for term in terms[::step]
    )


@dataclass(frozen=True)
class Parsed:
    layers: list[tuple[str, float]]  # (symbol, quarter waves)
    text: str  # the same in the plain notation
    notes: list[str]  # where it could have meant something else


def check_formula(text: str, symbols: Collection[str]) -> None:
    if not isinstance(text, str):
        raise InputError(f"A formula must be text such as '(HL)^7 H', not {shown(text)}.")
    for symbol in symbols:
        if not isinstance(symbol, str) or not _SYMBOL.fullmatch(symbol):
            raise InputError(
                f"{shown(symbol)} cannot be a symbol: it must not start with a digit or a point, nor hold "
                "spaces, brackets or '^'."
            )


def parse_formula(text: str, symbols: Collection[str], limits: Limits = LIMITS, backwards: bool = False) -> Parsed:
    """The layers of a formula without media. They are counted before any is made."""
    check_formula(text, symbols)
    parser, step = _Parser(text, symbols, limits), -1 if backwards else 1
    terms = parser.terms(0)
    if parser.peek():
        raise parser.error(f"this '{parser.peek()}' closes nothing.")
    return Parsed(list(_expand(terms, 1.0))[::step], _written(terms, step), parser.notes[:5])
