"""Parse stack formulas such as ``0.5H (LH)^7 2L``, also in the many forms in which books print them.

`read_formula` in `stack.py` calls this module, after `formula_media.py` has removed any names of media. The grammar is

    formula = term+
    term    = [coefficient ["*"]] (symbol | "(" formula ")") ["/" number] [repeat] ["@" wavelength]

A *symbol* stands for one quarter wave of its material, and a formula in brackets is a *group*. Symbols need no spaces
between them: the longest one that fits is taken, so ``H2L`` is H and 2L unless a symbol ``H2`` exists. A symbol may
contain signs such as ``*`` or ``[``, so symbols are always outcomes before signs.

Some texts are ambiguous. In ``(HL)8H``, the 8 may be an exponent that lost its ``^``, or the coefficient of the last H.
The parser never guesses. At such a place it raises `_Ambiguity` with the possible *meanings*, and is then run again
once for each of them. Each complete result is a *reading*. If there are several, each is written out in the *plain
notation*, which is never ambiguous, and the user is asked to choose.
"""

from __future__ import annotations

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
# The three groups are what stands before the number, its digits, and what stands after it.
_NUMBER_AFTER_GROUP = re.compile(r"(\s*(?:[*×·⋅]\s*)?)([0-9]+)(?![0-9.,]|\s*/)(\s*(?:[*×·⋅]\s*)?)")
_POWER = re.compile(r"[\^ˆ]|\*\*")
_SUPERSCRIPT = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_WORD = re.compile(r"[^\W\d]\w*")
_SYMBOL = re.compile(r"[^\s0-9.()^][^\s()^]*")
_SPACE = re.compile(r"\s*")
_BRACKETS = {"(": ")", "[": "]", "{": "}"}
# These Cyrillic and Greek letters look like Latin ones.
_TO_LATIN = str.maketrans("АВЕКМНОРСТХІЅавекмнорстхіѕΑΒΕΗΙΚΜΝΟΡΤΧ", "ABEKMHOPCTXISabekmhopctxisABEHIKMNOPTX")
_EXCERPT_LENGTH = 30  # A message shows so many characters on each side of an error.
_MAX_READINGS = 8
# Hardly anyone scales a group, or most of the symbols, by this much. Such a number probably means something else.
_LARGE_FOR_GROUP, _LARGE_FOR_SYMBOL = 10, 20

# The possible meanings of an ambiguous place, in the words that the user is shown.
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
    """A symbol or a group, with the numbers that apply to it."""

    coefficient: float
    body: str | list[_Term]
    repeats: int = 1
    wavelength_nm: float | None = None
    typed: str = ""  # the body as the user wrote it, unless that is ambiguous

    @property
    def layer_count(self) -> int:
        return self.repeats * (1 if isinstance(self.body, str) else sum(term.layer_count for term in self.body))


class FormulaLayer(NamedTuple):
    """One layer of an expanded formula."""

    symbol: str
    quarter_waves: float
    wavelength_nm: float | None  # None stands for the reference wavelength.


class _Ambiguity(Exception):
    """The parser has reached a place with several meanings, and has not been told which one to take."""

    def __init__(self, meanings: tuple[str, ...]) -> None:
        self.meanings = meanings


def _fold(text: str) -> str:
    """Remove the differences of case and of alphabet."""
    return text.translate(_TO_LATIN).lower()


class _Parser:
    """A recursive-descent parser. `formula` reads the whole text, and each other rule reads on from `position`.

    `chosen` gives the meaning to take for each set of possible meanings that has been met in an earlier run.
    """

    def __init__(
        self, text: str, symbols: Collection[str], limits: Limits, chosen: Mapping[tuple[str, ...], str]
    ) -> None:
        self.text, self.limits, self.chosen, self.position = text, limits, chosen, 0
        self.symbols = sorted(symbols, key=len, reverse=True)
        self.ambiguous_places = 0  # how many have been passed
        self.coefficients: list[float] = []  # the number before each symbol
        self.spellings: dict[str, str] = {}  # how each symbol was first written
        # If the user has defined both H and h, then case matters, and l is not taken for L either.
        self.may_ignore_case = len({_fold(symbol) for symbol in symbols}) == len(self.symbols)

    def error(self, cause: str, at: int | None = None) -> InputError:
        """Return an error that shows the text around `at`, by default the current position, with a pointer under it."""
        at = self.position if at is None else at
        start = max(0, at - _EXCERPT_LENGTH)
        excerpt = re.sub(r"\s", " ", self.text[start : at + _EXCERPT_LENGTH])
        return InputError(f"In the formula, at position {at + 1}: {cause}\n{excerpt}\n{' ' * (at - start)}^")

    def choose(self, *meanings: str) -> str:
        """Return the meaning to take at this place. All places with the same possible meanings take the same one."""
        if meanings not in self.chosen:
            raise _Ambiguity(meanings)
        self.ambiguous_places += 1
        return self.chosen[meanings]

    def starts_term(self, at: int) -> bool:
        """Tell whether a symbol or a group starts at this position."""
        return bool(self.symbol_at(at)) or self.text[at : at + 1] in _BRACKETS

    def symbol_at(self, at: int) -> str:
        """Return the symbol that starts at this position, or "". Another case or alphabet is outcomes last."""
        exact = next((symbol for symbol in self.symbols if self.text.startswith(symbol, at)), "")
        if exact or not self.may_ignore_case:
            return exact
        return next((s for s in self.symbols if _fold(self.text[at : at + len(s)]) == _fold(s)), "")

    def take(self, pattern: re.Pattern[str]) -> str:
        """If the pattern matches here, move past it and return its text. A symbol at this place prevents that."""
        match = pattern.match(self.text, self.position)
        if not match or not match[0] or self.symbol_at(self.position):
            return ""
        self.position = match.end()
        return match[0]

    def peek(self) -> str:
        """Skip spaces, and return the next character without moving past it."""
        self.take(_SPACE)
        return self.text[self.position : self.position + 1]

    def at_end(self) -> bool:
        """Tell whether the formula or the current group ends here."""
        return self.peek() in ("", *_BRACKETS.values()) and not self.symbol_at(self.position)

    def word_ends_at(self, at: int) -> bool:
        """Tell whether a space, a closing bracket or the end of the text stands at this position."""
        return self.text[at : at + 1].strip() in ("", *_BRACKETS.values())

    def value(self, number: str) -> float:
        """Return the value of a number such as "0,5", "1/2" or "½"."""
        plain = with_points(unicodedata.normalize("NFKC", number))
        numerator, _, denominator = plain.replace("⁄", "/").strip("()").partition("/")
        divisor = float(denominator or 1)
        if not divisor:
            raise self.error("this divides by zero.", self.position - 1)
        return float(numerator) / divisor

    def formula(self) -> list[_Term]:
        terms = self.terms(0)
        if self.peek():
            raise self.error(f"this '{self.peek()}' closes nothing.")
        # If most symbols have large coefficients, the user may have typed thicknesses in nm, and must confirm them.
        large = sum(coefficient >= _LARGE_FOR_SYMBOL for coefficient in self.coefficients)
        if large > 1 and 2 * large > len(self.coefficients):
            self.choose(_QUARTER_WAVES)
        return terms

    def terms(self, depth: int) -> list[_Term]:
        """Read terms up to the end of the formula or of the current group."""
        terms: list[_Term] = []
        layer_count = 0
        touching = 0  # how many single symbols stand just before this place, with no space between them
        while not self.at_end():
            if terms and self.take(_TIMES):  # as in H·L
                self.peek()
            start = self.position
            if self.text[start - 1 : start].isspace():
                touching = 0
            term = self.repeated_symbols() or self.term(depth)
            has_no_coefficient = isinstance(term.body, str) and self.text.startswith(term.typed, start)
            is_ambiguous_power = has_no_coefficient and touching and term.repeats > 1  # as in HL^8
            if is_ambiguous_power and self.choose(_REPEATS_ALL, _REPEATS_LAST) == _REPEATS_ALL:
                terms, members = terms[:-touching], terms[-touching:]
                layer_count -= touching
                term = _Term(1.0, [*members, term._replace(repeats=1)], term.repeats)
            touching = touching + 1 if isinstance(term.body, str) and term.repeats == 1 else 0
            terms.append(term)
            layer_count += term.layer_count
            self.limits.check_layers(layer_count)
        if not terms:
            raise self.error("a symbol is missing.")
        return [term for term in terms if term.layer_count]

    def repeated_symbols(self) -> _Term | None:
        """Read ``3*HL`` or ``HL*3`` as a repeated group. Return None if there is no such text, or it is not meant."""
        if self.position and not re.match(r"[\s(\[{]", self.text[self.position - 1]):
            return None
        before = _TIMES_BEFORE.match(self.text, self.position)
        end = before.end() if before else self.position
        symbols = list[str]()
        while symbol := self.symbol_at(end):
            symbols.append(symbol)
            end += len(symbol)
        match = before
        if not before:
            match = _TIMES_AFTER.match(self.text, end)
            end = match.end() if match else end
        if not match or len(symbols) < 2 or not self.word_ends_at(end):
            return None
        if self.choose(_TIMES_ALL, _SCALES_ONE) == _SCALES_ONE:
            return None
        self.position = end
        return _Term(1.0, [_Term(1.0, symbol) for symbol in symbols], self.repeat_count(match[1], match.start(1)))

    def term(self, depth: int) -> _Term:
        """Read one symbol or group, with its coefficient and with the numbers that follow it."""
        start, number = self.position, self.take(_COEFFICIENT)
        coefficient = self.value(number or "1")
        has_times_sign = bool(self.peek() and number and self.take(_TIMES))
        is_group = self.peek() in _BRACKETS and not self.symbol_at(self.position)
        body_start, places_before = self.position, self.ambiguous_places
        body = self.group(depth + 1) if is_group else self.symbol()
        typed = self.text[body_start : self.position] if self.ambiguous_places == places_before else ""
        scale, repeats = self.scale_and_repeats(is_group)
        wavelength = _WAVELENGTH.fullmatch(self.take(_WAVELENGTH)) if self.peek() == "@" else None
        term = _Term(scale, body, repeats, self.value(wavelength[1]) if wavelength else None, typed)
        if not is_group:
            self.coefficients.append(coefficient)
        elif coefficient >= _LARGE_FOR_GROUP or (has_times_sign and number.isdigit() and coefficient > 1):
            return self.apply_leading_number(term, number, start)
        return term._replace(coefficient=scale * coefficient)

    def scale_and_repeats(self, is_group: bool) -> tuple[float, int]:
        """Read what follows a symbol or a group, such as ``/2``, ``*2`` or ``^7``."""
        repeats = self.exponent_without_sign() if is_group else None
        if repeats is not None:
            return 1.0, repeats
        scale = 1.0 if is_group else self.scale_after_symbol()
        self.peek()
        if divisor := self.take(_DIVISOR):
            scale *= self.value("1" + divisor)
        factor, repeats = self.trailing_factor(is_group) or (1.0, self.exponent())
        return scale * factor, repeats

    def apply_leading_number(self, group: _Term, number: str, start: int) -> _Term:
        """Apply the ambiguous number of ``3*(HL)`` or ``652.2[HL]``: a wavelength, a count of repeats, or a scale."""
        value, meanings = self.value(number), list[str]()
        if value >= 100:
            meanings.append(_IN_NM)
        if number.isdigit():
            meanings.append(_REPEATS_AFTER)
        elif value < 100:
            meanings.append(_IN_UM)
        meaning = self.choose(*meanings, _SCALES_AFTER)
        if meaning == _SCALES_AFTER:
            return group._replace(coefficient=group.coefficient * value)
        if meaning == _REPEATS_AFTER:
            return group._replace(repeats=group.repeats * self.repeat_count(number, start))
        return group._replace(wavelength_nm=value if meaning == _IN_NM else 1000 * value)

    def group(self, depth: int) -> list[_Term]:
        """Read the terms between a pair of brackets."""
        opened, bracket = self.position, self.peek()
        if depth > self.limits.nesting:
            raise self.error(f"groups are nested past the limit of {self.limits.nesting}.")
        self.position += 1
        terms = self.terms(depth)
        if self.peek() != _BRACKETS[bracket]:
            raise self.error(f"this '{bracket}' is never closed.", opened)
        self.position += 1
        return terms

    def symbol(self) -> str:
        if symbol := self.symbol_at(self.position):
            # If a formula contains both H and h, the user means two materials, so only one spelling is accepted.
            spelling = self.text[self.position : self.position + len(symbol)].translate(_TO_LATIN)
            if self.spellings.setdefault(symbol, spelling) == spelling:
                self.position += len(symbol)
                return symbol
            stray = self.spellings[symbol] if spelling == symbol else spelling
            raise self.error(str(unknown("symbol", stray, sorted(self.symbols))))
        if word := _WORD.match(self.text, self.position):
            russian = " In Russian books В is the high index and Н the low: name both." if word[0][0] in "Вв" else ""
            raise self.error(str(unknown("symbol", word[0], sorted(self.symbols))) + russian)
        found = repr(self.peek()) if self.peek() else "the end"
        raise self.error(f"expected a symbol or '(', found {found}.")

    def scale_after_symbol(self) -> float:
        """Read the 2 of ``H2 L``, if it belongs to the symbol that it touches. Otherwise return 1."""
        match = None if self.symbol_at(self.position) else _COEFFICIENT.match(self.text, self.position)
        if not match or not self.word_ends_at(match.end()):
            return 1.0
        if self.choose(_SCALES_BEFORE, _SCALES_AFTER) == _SCALES_AFTER:
            return 1.0
        self.position = match.end()
        return self.value(match[0])

    def exponent_without_sign(self) -> int | None:
        """Read an integer after a group, if it is an exponent that lost its ``^``. Otherwise return None.

        That happens when a formula is copied from a printed page. The spaces around the number decide.
        """
        match = _NUMBER_AFTER_GROUP.match(self.text, self.position)
        if not match or self.symbol_at(match.end() - len(match[0].lstrip())):
            return None
        before, digits, after = match.groups()
        start, end = match.start(2), match.end()
        if not self.starts_term(end):
            is_exponent = not before  # ``(HL)8`` at the end
        elif before.strip() and after.isspace():
            is_exponent = False  # `trailing_factor` reads ``(HL)×8 H``
        elif before.isspace() and not after.isspace():
            is_exponent = False  # ``(HL) 2H``
        elif not before and after == "*" and self.symbol_at(end):
            is_exponent = False  # ``(HL)2*H``
        elif not before and (after.isspace() or self.is_group_with_bare_exponent(end)):
            is_exponent = True  # ``(HL)8 H`` and ``(HL)12(LH)3``
        else:
            split = [_TWO_NUMBERS] if self.may_be_two_numbers(digits, match.end(2)) else []
            meaning = self.choose(*split, _REPEATS_BEFORE, _SCALES_AFTER)
            is_exponent = meaning != _SCALES_AFTER
            digits = digits[:-1] if meaning == _TWO_NUMBERS else digits
        if not is_exponent:
            return None
        self.position = start + len(digits)
        return self.repeat_count(digits, start)

    def is_group_with_bare_exponent(self, at: int) -> bool:
        """Tell whether a group such as ``(LH)3`` starts at this position."""
        return bool(re.match(r"[(\[{][^)\]}]*.[0-9]+(\s|$)", self.text[at:]))

    def may_be_two_numbers(self, digits: str, end: int) -> bool:
        """Tell whether a space was lost, as in the cavity ``(HL)^62H(LH)^6``, whose next group has the exponent 6."""
        if not 1 < len(digits) < 4 or digits[-1] == "0" or not self.symbol_at(end):
            return False
        return bool(re.match(rf"[^)\]}}]*[)\]}}]\^?{digits[:-1]}(?![0-9])", self.text[end:]))

    def trailing_factor(self, is_group: bool) -> tuple[float, int] | None:
        """Read ``*2`` or ``×5`` after a symbol or a group, and return its scale and its repeats."""
        self.peek()
        start, match = self.position, _FACTOR.fullmatch(self.take(_FACTOR))
        if not match:
            return None
        sign, number = match.groups()
        meanings = [_SCALES_BEFORE]
        if is_group and number.isdigit():
            meanings = [_REPEATS_BEFORE, _SCALES_BEFORE] if sign in "*·⋅" else [_REPEATS_BEFORE]
        self.peek()
        if sign in "*·⋅" and match[0][1].isspace() and self.starts_term(self.position):  # as in ``H * 2 L``
            meanings.append(_SCALES_AFTER)
        meaning = self.choose(*meanings) if len(meanings) > 1 else meanings[0]
        if meaning == _SCALES_AFTER:
            self.position = start + 1
            return 1.0, 1
        return (1.0, self.repeat_count(number, start)) if meaning == _REPEATS_BEFORE else (self.value(number), 1)

    def exponent(self) -> int:
        """Read a power such as ``^7``, ``**7``, ``^{7}`` or ``⁷``. Return 1 if there is none."""
        self.peek()
        start = self.position
        if raised := self.take(_SUPERSCRIPT):
            return self.repeat_count(unicodedata.normalize("NFKC", raised), start)
        if not self.take(_POWER):
            return 1
        closing = _BRACKETS.get(self.peek(), "")
        self.position += len(closing)
        self.peek()
        start, digits = self.position, self.take(_NUMBER)
        if not digits.isdigit() or (closing and self.peek() != closing):
            raise self.error("'^' must be followed by a whole number, as in (HL)^7.", start)
        if (
            self.may_be_two_numbers(digits, self.position)
            and self.choose(_TWO_NUMBERS, _REPEATS_BEFORE) == _TWO_NUMBERS
        ):
            digits, self.position = digits[:-1], self.position - 1
        self.position += len(closing)
        return self.repeat_count(digits, start)

    def repeat_count(self, digits: str, start: int) -> int:
        if len(digits) > 18:  # Python refuses to convert a very long number.
            raise self.error(f"that many repeats are past the limit of {self.limits.layers:,} layers.", start)
        return int(digits)


def _expand(terms: list[_Term], scale: float, wavelength_nm: float | None) -> Iterator[FormulaLayer]:
    """Yield the layers of these terms. `scale` and `wavelength_nm` come from the groups around them."""
    for term in terms:
        factor = scale * term.coefficient
        term_nm = wavelength_nm if term.wavelength_nm is None else term.wavelength_nm
        if isinstance(term.body, str):
            yield from [FormulaLayer(term.body, factor, term_nm)] * term.repeats
        else:
            yield from list(_expand(term.body, factor, term_nm)) * term.repeats


def _write_number(value: float) -> str:
    """Write a number without an exponent, because the parser would take its "e" for a symbol."""
    text = f"{value:.10g}"
    return f"{Decimal(text):f}" if "e" in text else text


def _write_term(term: _Term, step: int, as_typed: bool) -> str:
    """Write a term in the plain notation. With a `step` of −1, the members of groups are reversed."""
    if as_typed and term.typed:
        text = term.typed
    elif isinstance(term.body, str):
        text = term.body
    else:
        text = f"({' '.join(_write_term(member, step, as_typed) for member in term.body[::step])})"
    if term.repeats != 1:
        text += f"^{term.repeats}"
    factor, is_symbol = _write_number(term.coefficient), isinstance(term.body, str)
    if float(factor) >= (_LARGE_FOR_SYMBOL if is_symbol else _LARGE_FOR_GROUP):
        # A large number would be ambiguous in front, so it goes behind. After a group it also needs a decimal point,
        # or it could be read as a count of repeats.
        factor += ".0" if factor.isdigit() and (term.repeats != 1 or not is_symbol) else ""
        text = f"{text}*{factor}" if term.repeats == 1 else f"({text})*{factor}"
    elif factor != "1":
        text = factor + text
    return text if term.wavelength_nm is None else f"{text}@{_write_number(term.wavelength_nm)}"


@dataclass(frozen=True)
class ParsedFormula:
    """One reading of a formula."""

    terms: list[_Term]
    meanings: tuple[str, ...]  # those that were taken at ambiguous places, if there were any

    @property
    def layer_count(self) -> int:
        return sum(term.layer_count for term in self.terms)

    def layers(self, backwards: bool) -> list[FormulaLayer]:
        layers = list(_expand(self.terms, 1.0, None))
        return layers[::-1] if backwards else layers

    def text(self, backwards: bool = False, as_typed: bool = False) -> str:
        """Write it in the plain notation. With `as_typed`, unambiguous symbols and groups keep their spelling."""
        step = -1 if backwards else 1
        return " ".join(_write_term(term, step, as_typed) for term in self.terms[::step])


def check_formula(text: str, symbols: Collection[str]) -> None:
    """Refuse a formula that is not text, and symbols that the parser could not recognise."""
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
) -> Iterator[ParsedFormula | InputError]:
    """Parse the text once for each combination of meanings, and yield the reading or the error of each run."""
    try:
        yield ParsedFormula(_Parser(text, symbols, limits, chosen).formula(), tuple(dict.fromkeys(chosen.values())))
    except InputError as error:
        yield error
    except _Ambiguity as place:
        for meaning in place.meanings:
            yield from _readings(text, symbols, limits, chosen | {place.meanings: meaning})


def parse_formula(text: str, symbols: Collection[str], limits: Limits = LIMITS) -> list[ParsedFormula]:
    """Return the readings of a formula that names no media. If it has none, raise the first error.

    The layers are counted but not yet expanded, so a formula with too many is refused before it fills the memory.
    """
    outcomes = list(islice(_readings(text, symbols, limits, {}), _MAX_READINGS))
    readings = [each for each in outcomes if isinstance(each, ParsedFormula)]
    if not readings:
        raise next(each for each in outcomes if isinstance(each, InputError))
    if 1 < len(outcomes) == len(readings) < _MAX_READINGS and len({each.text() for each in readings}) == 1:
        return [replace(readings[0], meanings=())]  # All readings give the same layers, as in ``(HL)1H``.
    return readings
