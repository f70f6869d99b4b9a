"""Stack formulas such as ``0.5H (LH)^7 2L``, also as books print them.

    formula = term+
    term    = [coefficient ["*"]] (symbol | "(" formula ")") ["/" number] [repeat] ["@" wavelength]

A symbol stands for one quarter wave of its material. Symbols need no spaces between them: the longest one
that fits is taken, so ``H2L`` is H and 2L unless a symbol ``H2`` exists. A symbol may hold signs such as ``*``
or ``[``, so it is always tried before them.

Where the text can be read in several ways, the parser never chooses. It is run once for each way, and each result is
written out in the plain notation, for the user to choose from.
"""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from optics.support.decimals import with_points
from optics.support.errors import InputError, shown, unknown
from optics.support.limits import LIMITS, Limits

_DECIMAL = r"(?:[0-9]+,[0-9]+|[0-9]+\.?[0-9]*|\.[0-9]+)"
_NUMBER = re.compile(_DECIMAL)
_FRACTION = rf"{_DECIMAL}\s*/\s*{_DECIMAL}|[¼-¾⅓-⅞]"
_COEFFICIENT = re.compile(rf"{_FRACTION}|\((?:{_FRACTION})\)|{_DECIMAL}")
_DIVISOR = re.compile(rf"\s*/\s*({_DECIMAL})")
_TIMES = re.compile(r"[*×·⋅]")
_TIMES_BEFORE, _TIMES_AFTER = re.compile(r"([0-9]+)\s*[*×·⋅]\s*"), re.compile(r"\s*[*×·⋅]\s*([0-9]+)")
_FACTOR = re.compile(rf"([*×·⋅xх])\s*({_DECIMAL})(?=[\s)\]}}@]|$)")
_WAVELENGTH = re.compile(rf"@\s*({_DECIMAL})(?:\s*nm\b)?")
_AFTER_GROUP = re.compile(r"(\s*(?:[*×·⋅]\s*)?)([0-9]+)(?![0-9.,]|\s*/)(\s*(?:[*×·⋅]\s*)?)")
_POWER = re.compile(r"[\^ˆ]|\*\*")
_RAISED = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_WORD = re.compile(r"[^\W\d]\w*")
_SYMBOL = re.compile(r"[^\s0-9.()^][^\s()^]*")
_SPACE = re.compile(r"\s*")
_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_LATIN = str.maketrans("АВЕКМНОРСТХІЅавекмнорстхіѕΑΒΕΗΙΚΜΝΟΡΤΧ", "ABEKMHOPCTXISabekmhopctxisABEHIKMNOPTX")
_CONTEXT = 30
_MOST_READINGS = 8
# Hardly anyone scales a group, or most of the layers, by so much. Such a number may well mean something else.
_LARGE_FOR_GROUP, _LARGE_FOR_SYMBOL = 10, 20

_REPEATS_BEFORE = "the number repeats the group before it"
_REPEATS_AFTER = "the number repeats the group after it"
_SCALES_BEFORE = "the number multiplies the thickness of what stands before it"
_SCALES_AFTER = "the number multiplies the thickness of what follows it"
_IN_NM = "the number is the wavelength of these quarter waves in nm"
_IN_UM = "the number is the wavelength of these quarter waves in µm"
_TWO_NUMBERS = "the last digit multiplies the thickness of the next layer"
_REPEATS_ALL = "the power repeats all the symbols that touch"
_REPEATS_LAST = "the power repeats the last symbol alone"
_TIMES_ALL = "the number repeats all the symbols that touch"
_SCALES_ONE = "the number multiplies the thickness of one layer"
_QUARTER_WAVES = "the numbers count quarter waves; for thicknesses in nm, use a table of layers and no formula"


class _Term(NamedTuple):
    coefficient: float
    body: "str | list[_Term]"
    repeats: int = 1
    wavelength_nm: float | None = None
    typed: str = ""  # the body as the user wrote it, if that has one reading

    @property
    def layers(self) -> int:
        return self.repeats * (1 if isinstance(self.body, str) else sum(term.layers for term in self.body))


class _UndecidedError(Exception):
    """The parser has met a place with several meanings, and has not been told which to take."""

    def __init__(self, meanings: tuple[str, ...]) -> None:
        self.meanings = meanings


def _folded(text: str) -> str:
    return text.translate(_LATIN).lower()


class _Parser:
    def __init__(
        self, text: str, symbols: Collection[str], limits: Limits, chosen: Mapping[tuple[str, ...], str]
    ) -> None:
        self.text, self.limits, self.chosen, self.at = text, limits, chosen, 0
        self.symbols = sorted(symbols, key=len, reverse=True)
        self.choices_made = 0
        self.coefficients: list[float] = []  # the number before each symbol
        self.spellings: dict[str, str] = {}
        # Where H and h are two symbols, l is not L either.
        self.may_fold = len({_folded(symbol) for symbol in symbols}) == len(self.symbols)

    def error(self, cause: str, at: int | None = None) -> InputError:
        at = self.at if at is None else at
        start = max(0, at - _CONTEXT)
        excerpt = re.sub(r"\s", " ", self.text[start : at + _CONTEXT])
        return InputError(f"In the formula, at position {at + 1}: {cause}\n{excerpt}\n{' ' * (at - start)}^")

    def meaning(self, *meanings: str) -> str:
        """The meaning to take at this place. All places with the same meanings take the same one."""
        if meanings not in self.chosen:
            raise _UndecidedError(meanings)
        self.choices_made += 1
        return self.chosen[meanings]

    def starts_term(self, at: int) -> bool:
        return bool(self.symbol_at(at)) or self.text[at : at + 1] in _BRACKETS

    def symbol_at(self, at: int) -> str:
        """The symbol as written or, failing that, in another case or alphabet."""
        exact = next((symbol for symbol in self.symbols if self.text.startswith(symbol, at)), "")
        if exact or not self.may_fold:
            return exact
        return next((s for s in self.symbols if _folded(self.text[at : at + len(s)]) == _folded(s)), "")

    def take(self, pattern: re.Pattern[str]) -> str:
        found = pattern.match(self.text, self.at)
        if not found or not found[0] or self.symbol_at(self.at):
            return ""
        self.at = found.end()
        return found[0]

    def peek(self) -> str:
        self.take(_SPACE)
        return self.text[self.at : self.at + 1]

    def at_end(self) -> bool:
        return self.peek() in ("", *_BRACKETS.values()) and not self.symbol_at(self.at)

    def value(self, number: str) -> float:
        plain = with_points(unicodedata.normalize("NFKC", number))
        above, _, below = plain.replace("⁄", "/").strip("()").partition("/")
        if not (divisor := float(below or 1)):
            raise self.error("this divides by zero.", self.at - 1)
        return float(above) / divisor

    def formula(self) -> list[_Term]:
        terms = self.terms(0)
        if self.peek():
            raise self.error(f"this '{self.peek()}' closes nothing.")
        large = sum(coefficient >= _LARGE_FOR_SYMBOL for coefficient in self.coefficients)
        if large > 1 and 2 * large > len(self.coefficients):
            self.meaning(_QUARTER_WAVES)
        return terms

    def terms(self, depth: int) -> list[_Term]:
        terms: list[_Term] = []
        layers = 0
        touching = 0  # how many plain symbols stand just before this place, with no space between them
        while not self.at_end():
            if terms and self.take(_TIMES):
                self.peek()
            start = self.at
            if self.text[start - 1 : start].isspace():
                touching = 0
            term = self.repeated_symbols() or self.term(depth)
            plain = isinstance(term.body, str) and self.text.startswith(term.typed, start)
            powered = plain and touching and term.repeats > 1
            if powered and self.meaning(_REPEATS_ALL, _REPEATS_LAST) == _REPEATS_ALL:
                terms, members = terms[:-touching], terms[-touching:]
                layers -= touching
                term = _Term(1.0, [*members, term._replace(repeats=1)], term.repeats)
            touching = touching + 1 if isinstance(term.body, str) and term.repeats == 1 else 0
            terms.append(term)
            layers += term.layers
            self.limits.check_layers(layers)
        if not terms:
            raise self.error("a symbol is missing.")
        return [term for term in terms if term.layers]

    def repeated_symbols(self) -> _Term | None:
        """The layers of ``3*HL`` or ``HL*3``, if the number repeats them all."""
        before = _TIMES_BEFORE.match(self.text, self.at)
        end, symbols = before.end() if before else self.at, list[str]()
        if self.at and not re.match(r"[\s(\[{]", self.text[self.at - 1]):
            return None
        while symbol := self.symbol_at(end):
            symbols.append(symbol)
            end += len(symbol)
        after = None if before else _TIMES_AFTER.match(self.text, end)
        found, end = before or after, after.end() if after else end
        if not found or len(symbols) < 2 or self.text[end : end + 1].strip() not in ("", *_BRACKETS.values()):
            return None
        if self.meaning(_TIMES_ALL, _SCALES_ONE) == _SCALES_ONE:
            return None
        self.at = end
        return _Term(1.0, [_Term(1.0, symbol) for symbol in symbols], self.count(found[1], found.start(1)))

    def term(self, depth: int) -> _Term:
        start, number = self.at, self.take(_COEFFICIENT)
        coefficient = self.value(number or "1")
        times = bool(self.peek() and number and self.take(_TIMES))
        is_group = self.peek() in _BRACKETS and not self.symbol_at(self.at)
        opened, choices_made = self.at, self.choices_made
        body = self.group(depth + 1) if is_group else self.symbol()
        typed = self.text[opened : self.at] if self.choices_made == choices_made else ""
        repeats = self.bare_repeats() if is_group else None
        scale = 1.0 if is_group else self.bare_scale()
        if repeats is None:
            self.peek()
            if divisor := self.take(_DIVISOR):
                scale *= self.value("1" + divisor)
            factor, repeats = self.factor(body) or (1.0, self.repeats())
            scale *= factor
        wavelength = _WAVELENGTH.fullmatch(self.take(_WAVELENGTH)) if self.peek() == "@" else None
        term = _Term(scale, body, repeats, self.value(wavelength[1]) if wavelength else None, typed)
        if not is_group:
            self.coefficients.append(coefficient)
        elif coefficient >= _LARGE_FOR_GROUP or (times and number.isdigit() and coefficient > 1):
            return self.with_leading_number(term, number, start)
        return term._replace(coefficient=scale * coefficient)

    def with_leading_number(self, group: _Term, number: str, start: int) -> _Term:
        """The group of ``3*(HL)`` or of ``652.2[HL]``."""
        value, meanings = self.value(number), list[str]()
        if value >= 100:
            meanings.append(_IN_NM)
        if number.isdigit():
            meanings.append(_REPEATS_AFTER)
        elif value < 100:
            meanings.append(_IN_UM)
        meaning = self.meaning(*meanings, _SCALES_AFTER)
        if meaning == _SCALES_AFTER:
            return group._replace(coefficient=group.coefficient * value)
        if meaning == _REPEATS_AFTER:
            return group._replace(repeats=group.repeats * self.count(number, start))
        return group._replace(wavelength_nm=value if meaning == _IN_NM else 1000 * value)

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
            russian = " In Russian books В is the high index and Н the low: name both." if word[0][0] in "Вв" else ""
            raise self.error(str(unknown("symbol", word[0], sorted(self.symbols))) + russian)
        found = repr(self.peek()) if self.peek() else "the end"
        raise self.error(f"expected a symbol or '(', found {found}.")

    def bare_scale(self) -> float:
        """The 2 of ``H2 L``, if it belongs to the symbol that it touches."""
        found = None if self.symbol_at(self.at) else _COEFFICIENT.match(self.text, self.at)
        if not found or self.text[found.end() : found.end() + 1].strip() not in ("", *_BRACKETS.values()):
            return 1.0
        if self.meaning(_SCALES_BEFORE, _SCALES_AFTER) == _SCALES_AFTER:
            return 1.0
        self.at = found.end()
        return self.value(found[0])

    def bare_repeats(self) -> int | None:
        """A whole number after a group, if it is an exponent that was copied flat."""
        found = _AFTER_GROUP.match(self.text, self.at)
        if not found or self.symbol_at(found.end() - len(found[0].lstrip())):
            return None
        (before, digits, after), start, end = found.groups(), found.start(2), found.end()
        if not self.starts_term(end):
            is_exponent = not before
        elif before.strip() and after.isspace():
            is_exponent = False  # `factor` reads ``(HL)×8 H``
        elif before.isspace() and not after.isspace():
            is_exponent = False  # ``(HL) 2H``
        elif not before and after == "*" and self.symbol_at(end):
            is_exponent = False  # ``(HL)2*H``
        elif not before and (after.isspace() or self.has_flat_exponent(end)):
            is_exponent = True  # ``(HL)8 H`` and ``(HL)12(LH)3``
        else:
            split = [_TWO_NUMBERS] if self.may_be_two_numbers(digits, found.end(2)) else []
            meaning = self.meaning(*split, _REPEATS_BEFORE, _SCALES_AFTER)
            is_exponent = meaning != _SCALES_AFTER
            digits = digits[:-1] if meaning == _TWO_NUMBERS else digits
        if not is_exponent:
            return None
        self.at = start + len(digits)
        return self.count(digits, start)

    def has_flat_exponent(self, at: int) -> bool:
        return bool(re.match(r"[(\[{][^)\]}]*.[0-9]+(\s|$)", self.text[at:]))

    def may_be_two_numbers(self, digits: str, end: int) -> bool:
        """Whether this is a cavity that lost a space, as ``(HL)^62H(LH)^6`` is: the next group has the exponent 6."""
        if not 1 < len(digits) < 4 or digits[-1] == "0" or not self.symbol_at(end):
            return False
        return bool(re.match(rf"[^)\]}}]*[)\]}}]\^?{digits[:-1]}(?![0-9])", self.text[end:]))

    def factor(self, body: str | list[_Term]) -> tuple[float, int] | None:
        """The scale and the repeats that a trailing ``*2`` or ``×5`` gives."""
        self.peek()
        start, found = self.at, _FACTOR.fullmatch(self.take(_FACTOR))
        if not found:
            return None
        sign, number = found.groups()
        meanings = [_SCALES_BEFORE]
        if not isinstance(body, str) and number.isdigit():
            meanings = [_REPEATS_BEFORE, _SCALES_BEFORE] if sign in "*·⋅" else [_REPEATS_BEFORE]
        self.peek()
        if sign in "*·⋅" and found[0][1].isspace() and self.starts_term(self.at):  # as in ``H * 2 L``
            meanings.append(_SCALES_AFTER)
        meaning = self.meaning(*meanings) if len(meanings) > 1 else meanings[0]
        if meaning == _SCALES_AFTER:
            self.at = start + 1
            return 1.0, 1
        return (1.0, self.count(number, start)) if meaning == _REPEATS_BEFORE else (self.value(number), 1)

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
        if self.may_be_two_numbers(digits, self.at) and self.meaning(_TWO_NUMBERS, _REPEATS_BEFORE) == _TWO_NUMBERS:
            digits, self.at = digits[:-1], self.at - 1
        self.at += len(closing)
        return self.count(digits, start)

    def count(self, digits: str, start: int) -> int:
        if len(digits) > 18:
            raise self.error(f"that many repeats are past the limit of {self.limits.layers:,} layers.", start)
        return int(digits)


def _expand(terms: list[_Term], scale: float, wavelength_nm: float | None) -> Iterator[tuple[str, float, float | None]]:
    for term in terms:
        factor = scale * term.coefficient
        own_nm = wavelength_nm if term.wavelength_nm is None else term.wavelength_nm
        once = [(term.body, factor, own_nm)] if isinstance(term.body, str) else list(_expand(term.body, factor, own_nm))
        yield from once * term.repeats


def _decimal(value: float) -> str:
    """With no exponent, which the parser would take for a symbol."""
    text = f"{value:.10g}"
    return f"{Decimal(text):f}" if "e" in text else text


def _written(term: _Term, step: int, as_typed: bool) -> str:
    """A term in the plain notation, which has one reading."""
    if as_typed and term.typed:
        text = term.typed
    elif isinstance(term.body, str):
        text = term.body
    else:
        text = f"({' '.join(_written(member, step, as_typed) for member in term.body[::step])})"
    if term.repeats != 1:
        text += f"^{term.repeats}"
    factor, is_symbol = _decimal(term.coefficient), isinstance(term.body, str)
    if float(factor) >= (_LARGE_FOR_SYMBOL if is_symbol else _LARGE_FOR_GROUP):
        # After a group, a factor needs its decimal point, or it could count repeats.
        factor += ".0" if factor.isdigit() and (term.repeats != 1 or not is_symbol) else ""
        text = f"{text}*{factor}" if term.repeats == 1 else f"({text})*{factor}"
    elif factor != "1":
        text = factor + text
    return text if term.wavelength_nm is None else f"{text}@{_decimal(term.wavelength_nm)}"


@dataclass(frozen=True)
class Parsed:
    """One reading of a formula."""

    terms: list[_Term]
    meanings: tuple[str, ...]  # what was taken where the text has several; empty if it has one reading

    @property
    def count(self) -> int:
        return sum(term.layers for term in self.terms)

    def layers(self, backwards: bool) -> list[tuple[str, float, float | None]]:
        """Each layer's symbol, its quarter waves, and their wavelength if the formula gives one."""
        return list(_expand(self.terms, 1.0, None))[:: -1 if backwards else 1]

    def text(self, backwards: bool = False, as_typed: bool = False) -> str:
        """In the plain notation. With `as_typed`, symbols and groups that have one reading keep their spelling."""
        step = -1 if backwards else 1
        return " ".join(_written(term, step, as_typed) for term in self.terms[::step])


def check_formula(text: str, symbols: Collection[str]) -> None:
    if not isinstance(text, str):
        raise InputError(f"A formula must be text such as '(HL)^7 H', not {shown(text)}.")
    for symbol in symbols:
        if not isinstance(symbol, str) or not _SYMBOL.fullmatch(symbol):
            raise InputError(
                f"{shown(symbol)} cannot be a symbol: it must not start with a digit or a point, nor hold "
                "spaces, brackets or '^'."
            )


def _readings(
    text: str, symbols: Collection[str], limits: Limits, chosen: dict[tuple[str, ...], str]
) -> Iterator[Parsed | InputError]:
    try:
        yield Parsed(_Parser(text, symbols, limits, chosen).formula(), tuple(dict.fromkeys(chosen.values())))
    except InputError as error:
        yield error
    except _UndecidedError as place:
        for meaning in place.meanings:
            yield from _readings(text, symbols, limits, chosen | {place.meanings: meaning})


def parse_formula(text: str, symbols: Collection[str], limits: Limits = LIMITS) -> list[Parsed]:
    """The readings of a formula without media. The layers of each are counted before any is made."""
    tried = list(islice(_readings(text, symbols, limits, {}), _MOST_READINGS))
    readings = [each for each in tried if isinstance(each, Parsed)]
    if not readings:
        raise next(each for each in tried if isinstance(each, InputError))
    if 1 < len(tried) == len(readings) < _MOST_READINGS and len({each.text() for each in readings}) == 1:
        return [replace(readings[0], meanings=())]  # as for ``(HL)1H``
    return readings
