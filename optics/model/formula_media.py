"""Read the media that a formula names at its ends, as in ``Air | (HL)^7 | Glass``.

Some books write a formula from the ambient, and others from the substrate. So the media also tell in which direction
the layers are listed. `read_media` works in three steps:

1. `_split` separates the text into the first medium, the layers and the last medium.
2. `_direction` decides which end is the ambient. If that cannot be known, it lists the ways to say it.
3. Each medium is compared with the one that the caller gave, or else is looked up.

`only_reading` then refuses a formula whose direction or layers are ambiguous.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from optics.model.formula import ParsedFormula, parse_formula
from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.model.materials.lookup import MaterialLike, material
from optics.support.errors import AmbiguousFormulaError, InputError, shown

# The words that books use for each role, in English, Russian and Ukrainian.
_WORDS = {
    "air": ("air", "vacuum", "a", "воздух", "повітря"),
    "ambient": ("ambient", "medium", "incident", "superstrate"),
    "glass": ("glass", "g", "стекло", "скло"),
    "substrate": ("substrate", "sub", "subs", "s", "подложка", "підкладка"),
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words}
_STATED_SIDE = re.compile(r"(ambient|substrate)\s*:\s*(?=\S)", re.IGNORECASE)  # as in "Ambient: Glass"
_BARS = "|│∣"
_AIR, _GLASS = 1.0, 1.52
_GLASS_INDICES = (1.4, 2.2)  # from fused silica to the densest flint glasses
_MAX_GLASS_K = 0.01
_INDEX_TOLERANCE = 0.005  # Books print an index with two decimals.
_FIRST_LAYER_FIRST, _LAST_LAYER_FIRST = "the light meets the first layer first", "the light meets the last layer first"

_Symbols = Mapping[str, MaterialLike]
_Spellings = Mapping[tuple[str, str], str]  # from a way to write the first and the last medium to its meaning


@dataclass(frozen=True)
class Media:
    """The media of a formula, and what is left of its text without them."""

    layers: str  # The first medium is replaced by spaces, so that the positions in error messages stay right.
    ambient: Material
    substrate: Material
    backwards: bool  # whether the layers are listed from the substrate
    ends: tuple[str, str]  # the first and the last medium, as they were typed
    spellings: _Spellings  # It is empty unless the direction is ambiguous.


class _End(NamedTuple):
    """One end of a formula."""

    side: str  # "ambient" or "substrate" if the text says which it is
    name: str  # the medium, or "" if none is named


def _role(name: str) -> str:
    """Return "air", "glass", "ambient" or "substrate" for a word that means one of those. Other names give ""."""
    return _ROLES.get(name.lower(), "")


def _read_end(typed: str) -> _End:
    stated = _STATED_SIDE.match(typed)
    return _End(stated[1].lower(), typed[stated.end() :]) if stated else _End(_role(typed), typed)


def _find_ends(text: str, symbols: _Symbols) -> tuple[str, str, str]:
    """Return the first medium, the separator, and the last medium. A medium that is not named is empty."""
    # A sign that is part of a symbol is not a separator.
    signs = (sign for sign in _BARS + "/" if sign in text and not any(sign in symbol for symbol in symbols))
    separator = next(signs, " ")

    def is_medium(part: str, min_length: int = 1) -> bool:
        """Tell whether this is surely a medium. A word such as "A" or "Sub" may also be made of symbols."""
        word = part.strip()
        if _STATED_SIDE.match(word):
            return True
        if not _role(word) or len(word) < min_length:
            return False
        try:
            parse_formula(part, symbols)
        except InputError:
            return True
        return word in symbols and len(word) > 2 and separator != " "

    parts = text.split(separator)
    first, last = parts[0], parts[-1]
    if separator in _BARS:
        if len(parts) == 2:  # One of the two parts must be the layers.
            first, last = (first, "") if is_medium(first) or not is_medium(last) else ("", last)
            if not is_medium(first + last):
                raise InputError("Name a medium on each side of the layers, as in Air | (HL)^7 | Glass.")
    elif separator == "/" and (is_medium(first, 2) or is_medium(last, 2) or (is_medium(first) and is_medium(last))):
        if len(parts) == 2 or last.strip().isdigit():  # The 2 of H/2 is not a medium.
            first, last = (first, "") if is_medium(first) else ("", last)
    else:
        separator, words = " ", text.split() or [""]
        first, last = (word if len(words) > 1 and is_medium(word, 3) else "" for word in (words[0], words[-1]))
    return first, separator, last


def _split(text: str, symbols: _Symbols) -> tuple[str, str, str]:
    """Return the first medium, the layers with spaces in place of all separators, and the last medium."""
    first, separator, last = _find_ends(text, symbols)
    separator_length = len(separator.strip())
    start = text.index(first) + len(first) + separator_length if first else 0
    layers = text[start : text.rindex(last) - separator_length if last else None]
    if separator != "/":
        return first.strip(), " " * start + layers.replace(separator, " "), last.strip()
    # Here H/0.5L is two layers, and H/2 is half of one layer. But H/2L could be either.
    if unclear := re.search(r"/\s*[0-9]+[^\s0-9.,/)\]}^]", layers):
        raise InputError(f"In {shown(unclear[0])} the slash could divide or separate. Put | between layers and media.")
    return first.strip(), " " * start + re.sub(r"/(?!\s*[0-9]+(?![0-9.,]))", " ", layers), last.strip()


@dataclass(frozen=True)
class _MediumNames:
    """Says what the name of a medium means. Media are compared by their indices at `reference_nm`."""

    symbols: _Symbols
    reference_nm: float

    def index(self, medium: MaterialLike) -> complex:
        return complex(with_ends_held(material(medium)).index(self.reference_nm))

    def look_up(self, name: str) -> Material:
        with_point = re.sub(r"^([0-9]+),(?=[0-9]+$)", r"\1.", name)
        return material(self.symbols.get(name, {"air": _AIR, "glass": _GLASS}.get(_role(name), with_point)))

    def is_unspecified(self, name: str) -> bool:
        """Tell whether the name leaves the material open, as "Substrate" or an empty name does."""
        return not name or (name not in self.symbols and _role(name) in ("ambient", "substrate"))

    def agrees(self, name: str, medium: MaterialLike | None) -> bool:
        """Tell whether the name can mean this medium. "Glass" can mean any transparent glass."""
        if medium is None or self.is_unspecified(name):
            return True
        index = self.index(medium)
        if _role(name) == "glass" and name not in self.symbols:
            return _GLASS_INDICES[0] <= index.real <= _GLASS_INDICES[1] and index.imag < _MAX_GLASS_K
        return abs(index - self.index(self.look_up(name))) <= _INDEX_TOLERANCE

    def is_air(self, name: str) -> bool:
        return not self.is_unspecified(name) and abs(self.index(self.look_up(name)) - _AIR) <= _INDEX_TOLERANCE

    def choose(self, side: str, name: str, given: MaterialLike | None, default: MaterialLike) -> Material:
        """Return the medium of one side: the one that was given, or else the named one, or else the default."""
        if given is None:
            keeps_default = self.is_unspecified(name) or (_role(name) and self.agrees(name, default))
            return material(default) if keeps_default and name not in self.symbols else self.look_up(name)
        if not self.agrees(name, given):
            raise InputError(
                f"The formula's {side} is {shown(name)}, but the {side} given is {material(given).name}. Make them "
                "agree, or leave one out."
            )
        return material(given)


def _direction(
    first: _End, last: _End, names: _MediumNames, given: tuple[MaterialLike | None, MaterialLike | None]
) -> tuple[bool, _Spellings]:
    """Tell whether the formula is written from the substrate. If that is ambiguous, also return ways to settle it."""
    if first.side == "substrate" or last.side == "ambient":
        return True, {}
    if first.side == "ambient" or last.side == "substrate":
        return False, {}
    ambient, substrate = given
    agrees_forwards = names.agrees(first.name, ambient) and names.agrees(last.name, substrate)
    agrees_backwards = names.agrees(last.name, ambient) and names.agrees(first.name, substrate)
    if agrees_forwards != agrees_backwards:
        return agrees_backwards, {}
    if names.is_air(first.name) or not (names.is_air(last.name) or (_role(first.name) == "glass" and not last.name)):
        return False, {}
    # "Glass | HL | Air" may be written from the substrate, or may be lit from within the glass.
    if first.name:
        backwards, forwards = (f"Substrate: {first.name}", last.name), (f"Ambient: {first.name}", last.name)
    else:
        backwards, forwards = ("", f"Ambient: {last.name}"), ("", f"Substrate: {last.name}")
    return True, {backwards: _LAST_LAYER_FIRST, forwards: _FIRST_LAYER_FIRST}


def read_media(
    text: str,
    symbols: _Symbols,
    reference_nm: float,
    given: tuple[MaterialLike | None, MaterialLike | None],
    usual: tuple[MaterialLike, MaterialLike],
) -> Media:
    """Find the ambient and the substrate of a formula.

    `given` and `usual` are each a pair (ambient, substrate). A given medium must agree with the formula. A usual one is
    used only where neither the caller nor the formula names another.
    """
    typed_first, layers, typed_last = _split(text, symbols)
    first, last, names = _read_end(typed_first), _read_end(typed_last), _MediumNames(symbols, reference_nm)
    if first.side == last.side and (_STATED_SIDE.match(typed_first) or _STATED_SIDE.match(typed_last)):
        raise InputError(f"Both ends of the formula are the {first.side}. Make one the ambient and one the substrate.")
    backwards, spellings = _direction(first, last, names, given)
    front, back = (last, first) if backwards else (first, last)
    ambient = names.choose("ambient", front.name, given[0], usual[0])
    substrate = names.choose("substrate", back.name, given[1], usual[1])
    return Media(layers, ambient, substrate, backwards, (typed_first, typed_last), spellings)


def only_reading(formula: str, media: Media, readings: list[ParsedFormula]) -> ParsedFormula:
    """Return the formula's one reading. If it has several, raise an error that offers a spelling for each."""
    if not media.spellings and not readings[0].meanings:
        return readings[0]
    offers = {}
    for (first, last), direction in (media.spellings or {media.ends: ""}).items():
        for reading in readings:
            spelling = " | ".join(filter(None, (first, reading.text(as_typed=True), last)))
            count = "1 layer" if reading.layer_count == 1 else f"{reading.layer_count} layers"
            offers[spelling] = "; ".join(filter(None, (count, *reading.meanings, direction)))
    lines = "".join(f"\n{spelling}  ({meaning})" for spelling, meaning in offers.items())
    raise AmbiguousFormulaError(
        f"The formula {shown(formula)} can be read in more than one way. Write it as you mean it:{lines}", tuple(offers)
    )
