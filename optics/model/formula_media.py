"""The media that a formula names, as in ``Air | (HL)^7 | Glass``, and so the side from which it is written."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from optics.model.formula import Parsed, parse_formula
from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.model.materials.lookup import MaterialLike, material
from optics.support.errors import AmbiguousFormulaError, InputError, shown

_WORDS = {
    "air": ("air", "vacuum", "a", "воздух", "повітря"),
    "ambient": ("ambient", "medium", "incident", "superstrate"),
    "glass": ("glass", "g", "стекло", "скло"),
    "substrate": ("substrate", "sub", "subs", "s", "подложка", "підкладка"),
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words}
_SIDE = re.compile(r"(ambient|substrate)\s*:\s*(?=\S)", re.IGNORECASE)  # as in "Ambient: Glass"
_AIR, _GLASS = 1.0, 1.52
_GLASSES = (1.4, 2.2)  # from fused silica to the densest flints
_SAME_INDEX = 0.005  # books print two decimals


@dataclass(frozen=True)
class Media:
    """`spellings` is empty unless the formula leaves open from which side the light comes."""

    layers: str  # the formula with its media blanked, so that positions stay
    ambient: Material
    substrate: Material
    backwards: bool
    ends: tuple[str, str]  # the first and the last medium, as they were typed
    spellings: Mapping[tuple[str, str], str]  # ends that settle the side, with their meanings


def _split(text: str, symbols: Mapping[str, MaterialLike]) -> tuple[str, str, str]:
    """The first medium, the layers and the last medium. A medium that is not named is empty."""

    def is_word(part: str, shortest: int = 1) -> bool:
        if _SIDE.match(part.strip()):
            return True
        if part.strip().lower() not in _ROLES or len(part.strip()) < shortest:
            return False
        try:
            parse_formula(part, symbols)
        except InputError:
            return True
        return part.strip() in symbols and len(part.strip()) > 2 and bar != " "

    bar = next((sign for sign in "|│∣/" if sign in text and not any(sign in symbol for symbol in symbols)), " ")
    parts = text.split(bar)
    first, last = parts[0], parts[-1]
    if bar in "|│∣":
        if len(parts) == 2:
            first, last = (first, "") if is_word(first) or not is_word(last) else ("", last)
            if not is_word(first + last):
                raise InputError("Name a medium on each side of the layers, as in Air | (HL)^7 | Glass.")
    elif bar == "/" and (is_word(first, 2) or is_word(last, 2) or (is_word(first) and is_word(last))):
        if len(parts) == 2 or last.strip().isdigit():  # the 2 of H/2 is no medium
            first, last = (first, "") if is_word(first) else ("", last)
    else:
        bar, words = " ", text.split() or [""]
        first, last = (word if len(words) > 1 and is_word(word, 3) else "" for word in (words[0], words[-1]))
    start = text.index(first) + len(first) + (bar != " ") if first else 0
    inner = text[start : text.rindex(last) - (bar != " ") if last else None]
    if bar == "/" and (doubt := re.search(r"/\s*[0-9]+[^\s0-9.,/)\]}^]", inner)):
        raise InputError(f"In {shown(doubt[0])} the slash could divide or separate. Put | between layers and media.")
    # Between slashes, H/0.5L is two layers and H/2 is half of one.
    inner = re.sub(r"/(?!\s*[0-9]+(?![0-9.,]))", " ", inner) if bar == "/" else inner.replace(bar, " ")
    return first.strip(), " " * start + inner, last.strip()


def read_media(
    text: str,
    symbols: Mapping[str, MaterialLike],
    reference_nm: float,
    given: tuple[MaterialLike | None, MaterialLike | None],
    usual: tuple[MaterialLike, MaterialLike] = (_AIR, _GLASS),
) -> Media:
    """The ambient and the substrate. Those `given` must agree with the formula; the `usual` ones give way to it."""
    typed_first, layers, typed_last = _split(text, symbols)

    def role(name: str) -> str:
        return _ROLES.get(name.lower(), "")

    def side_and_name(typed: str) -> tuple[str, str]:
        stated = _SIDE.match(typed)
        return (stated[1].lower(), typed[stated.end() :]) if stated else (role(typed), typed)

    (first_side, first), (last_side, last) = side_and_name(typed_first), side_and_name(typed_last)
    if first_side == last_side and (_SIDE.match(typed_first) or _SIDE.match(typed_last)):
        raise InputError(f"Both ends of the formula are the {first_side}. Make one the ambient and one the substrate.")

    def index(medium: MaterialLike) -> complex:
        return complex(with_ends_held(material(medium)).index(reference_nm))

    def named(name: str) -> Material:
        stands_for = {"air": _AIR, "glass": _GLASS}.get(role(name), re.sub(r"^([0-9]+),(?=[0-9]+$)", r"\1.", name))
        return material(symbols.get(name, stands_for))

    def is_open(name: str) -> bool:
        return not name or (name not in symbols and role(name) in ("ambient", "substrate"))

    def fits(name: str, medium: MaterialLike | None) -> bool:
        if medium is None or is_open(name):
            return True
        if role(name) == "glass" and name not in symbols:
            return _GLASSES[0] <= index(medium).real <= _GLASSES[1] and index(medium).imag < 0.01
        return abs(index(medium) - index(named(name))) <= _SAME_INDEX

    def is_air(name: str) -> bool:
        return not is_open(name) and abs(index(named(name)) - _AIR) <= _SAME_INDEX

    backwards, spellings = first_side == "substrate" or last_side == "ambient", {}
    if not backwards and first_side != "ambient" and last_side != "substrate":
        ahead, back = (fits(a, given[0]) and fits(b, given[1]) for a, b in ((first, last), (last, first)))
        if ahead != back:
            backwards = back
        elif not is_air(first) and (is_air(last) or (role(first) == "glass" and not last)):
            sides = {
                "Substrate": "the light meets the last layer first",
                "Ambient": "the light meets the first layer first",
            }
            if first:
                spellings = {(f"{side}: {first}", last): meaning for side, meaning in sides.items()}
            else:
                spellings = {("", f"Ambient: {last}"): sides["Substrate"], ("", f"Substrate: {last}"): sides["Ambient"]}
            backwards = True
    media = []
    names = (last, first) if backwards else (first, last)
    for side, name, medium, default in zip(("ambient", "substrate"), names, given, usual, strict=True):
        if medium is not None and not fits(name, medium):
            raise InputError(
                f"The formula's {side} is {shown(name)}, but the {side} given is {material(medium).name}. Make them "
                "agree, or leave one out."
            )
        if medium is None:
            medium = default if is_open(name) or (role(name) and fits(name, default)) else named(name)
        media.append(material(symbols[name] if name in symbols and medium is default else medium))
    return Media(layers, media[0], media[1], backwards, (typed_first, typed_last), spellings)


def only_reading(formula: str, media: Media, readings: list[Parsed]) -> Parsed:
    """The formula's one reading. If it has several, it is refused, with a spelling for each."""
    if not media.spellings and not readings[0].meanings:
        return readings[0]
    offers = {}
    for (first, last), side in (media.spellings or {media.ends: ""}).items():
        for reading in readings:
            spelling = " | ".join(filter(None, (first, reading.text(as_typed=True), last)))
            count = f"{reading.count} layer{'' if reading.count == 1 else 's'}"
            offers[spelling] = "; ".join(filter(None, (count, *reading.meanings, side)))
    lines = "".join(f"\n{spelling}  ({meaning})" for spelling, meaning in offers.items())
    raise AmbiguousFormulaError(
        f"The formula {shown(formula)} can be read in more than one way. Write it as you mean it:{lines}", tuple(offers)
    )
