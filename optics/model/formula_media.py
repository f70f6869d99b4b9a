"""The media that a formula names, as in ``Air | (HL)^7 | Glass``, and so the side from which it is written."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from optics.model.formula import parse_formula
from optics.model.lookup import MaterialLike, material
from optics.model.materials import Material
from optics.model.validity import quiet
from optics.support.errors import InputError, shown

_WORDS = {
    "air": ("air", "vacuum", "a", "воздух", "повітря"),
    "ambient": ("ambient", "medium", "incident", "superstrate"),
    "glass": ("glass", "g", "стекло", "скло"),
    "substrate": ("substrate", "sub", "subs", "s", "подложка", "підкладка"),
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words}
_AIR, _GLASS = 1.0, 1.52
_GLASSES = (1.4, 2.2)  # from fused silica to the densest flints
_SAME_INDEX = 0.005  # books print two decimals


@dataclass(frozen=True)
class Media:
    layers: str  # the formula with its media blanked, so that positions stay
    ambient: Material
    substrate: Material
    backwards: bool = False
    note: str = ""


def _split(text: str, symbols: Mapping[str, MaterialLike]) -> tuple[str, str, str]:
    """The first medium, the layers and the last medium. A medium that is not named is empty."""

    def is_word(part: str, shortest: int = 1) -> bool:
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
    first, layers, last = _split(text, symbols)

    def role(name: str) -> str:
        return _ROLES.get(name.lower(), "")

    def index(medium: MaterialLike) -> complex:
        return complex(quiet(material(medium)).index(reference_nm))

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

    backwards, note = role(first) == "substrate" or role(last) == "ambient", ""
    if not backwards and role(first) != "ambient" and role(last) != "substrate":
        ahead, back = (fits(a, given[0]) and fits(b, given[1]) for a, b in ((first, last), (last, first)))
        if ahead != back:
            backwards = back
        elif not is_air(first) and (is_air(last) or (role(first) == "glass" and not last)):
            backwards = True
            note = (
                "The formula is read as written from the substrate, so the light meets its last layer first. For "
                f"light that comes from {first or 'the other side'}, give that as the ambient."
            )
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
    return Media(layers, media[0], media[1], backwards, note)
