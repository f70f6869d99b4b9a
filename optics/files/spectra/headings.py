"""What a heading or a title states about its values.

A heading is a sample's name and a statement. The statement is told by its place, at the end or before a qualifier,
so that the words of a name such as "High reflectance mirror" or "Tempered glass" decide nothing.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

from optics.files.tables.axes import axis_unit, folded

COUNTS, ERRORS = "it holds counts", "it holds errors"
_ABSORBANCE = "absorbance"
_WORDS = {
    "T": r"trans|transmi(?:t+[ae]n[ctz]\w*?|ss(?:ion|ione|ionsgrad|ivity)|si[oó]n|tted)|пропуск\w+|透[过過射]率|"
    r"투과[율도]",
    "R": r"refl|refle[ck]t(?:[ae]n[cz]\w*?|ion|ivit\w+?|ed)|r[eé]flexion(?:sgrad)?|réflectance|riflettanza|"
    r"отражени\w|відбит\w+|反射率|반사[율도]",
    "A": r"absorptance|absorption|absorptionsgrad|поглощени\w|поглинання|吸收率|吸収率|흡수율",
    _ABSORBANCE: r"abs|absorban[cz]\w*?|od|optical density|extinktion|оптическая плотность|оптична густина|"
    r"吸光度|흡광도",
}
_LETTERS = {"T": r"[tт](?:[spu]|avg|tot|exp|meas|calc)?", "R": r"r(?:[spu]|avg|tot|exp|meas|calc)?", "A": "a"}
_TERM = re.compile(
    r"(?<![a-zа-яіїєß-ÿ])(?:"
    + "|".join(f"(?P<{key}_word>{words})" for key, words in _WORDS.items())
    + "|"
    + "|".join(f"(?P<{key}_letter>{letter})" for key, letter in _LETTERS.items())
    + r")(?![a-zа-яіїєß-ÿ])"
)
_SCALE = re.compile(  # "50% splitter" and "3 dB coupler" are names
    r"(?P<percent>(?<![0-9])(?<![0-9] )%|(?<=\b[tra][0-9])%|(?<=[0-9] )%(?:$|(?=[tr]$))|"
    r"(?<![a-z])(?:per ?cent(?:age)?|pct|prozent)(?![a-z]))|(?P<dB>(?<![a-z0-9])(?<![0-9] )db(?![a-z]))|"
    r"(?P<fraction>(?<![a-z])fraction(?:s|al)?(?![a-z])|[(\[]0 ?(?:-|–|\.\.+|to) ?1[)\]])"
)
_ARBITRARY = re.compile(r"(?<![a-z])(?:a\. ?u\.?|au|arb\w*\.?(?: ?u\w*\.?)?|normali[sz]ed|norm\.?)(?![a-z])")
# In an East Asian code page, the bytes of a Western unit such as °C or µW make one character.
_GARBLED_UNIT = re.compile(r"[tra]\W+[\u3040-\uffef][a-z]?\W*")
_LABEL = r"sample|specimen|filter|run|scan|probe|piece|batch|lot|type|position|spot|образец|зразок"
_QUALIFIER = re.compile(
    rf"[\W\d_]*$|\s*[(\[:,;\t]|\s+[-–—]\s|[\W\d_]*(?:of|for|at|in|on|vs|versus|against|and|through|from|von|"
    rf"der|des|du|de|spectr\w+|spektr\w+|data|values?|curves?|measure\w*|mode|results?|{_LABEL}|[sp]|te|tm|pol\w*|deg|aoi|"
    r"avg|mean|average|total|raw|corrected|front|back|before|after)(?![a-z])"
)
_COUNTS = r"counts?|cts|cps|adu|counts? ?/ ?s"
_OTHER_UNITS = (
    r"° ?[cf]?|deg\w*(?: ?[cf])?|k|rad|[mμ]?s|sec|min|h|[mμ]?v|[mμnp]a|[mμn]?w(?:/.*)?|dbm|[kmgt]?hz|[hk]?pa|"
    r"m?bar|torr|[mc]m|mau|mod|ppm|% ?rh"
)
_ERROR = (
    r"std\.? ?(?:dev\w*|err\w*)?|st\.? ?dev\w*|standard (?:deviation|error)|s\.?d|sem|rms|err(?:or)?s?|"
    r"uncertaint\w+|sigma|σ|δ|delta|±|\+/-|noise|residuals?|погрешность|fehler"
)
_COMPUTED = (
    r"(?<![a-z])(?:log|ln|lg)(?:10)?(?![a-z])\W*(?:1/)?[tr]\b|(?:^|\()(?:1|100) ?[-−/] ?[tr]\b|\bf\(r\)|"
    r"\b[tra] ?[+/] ?[tra]\b"
)
_OTHER_KINDS = {
    "counts": rf"(?:(?:raw|dark|ref\w*|sample) )?(?:{_COUNTS})|dark(?: spectrum| signal| current)?",
    "temperatures": r"(?!high|low)(?:\w+ )?(?:temperature?|температура)|(?:sample )?temp|[温溫]度|온도",
    "no T, R or A": r"index|idx|no|nr|number|points?|pixels?|row|id|(?:integration )?time|date|rh|"
    r"(?:relative )?humidity|pressure|angle(?: of incidence)?|aoi|gain|slit(?: width)?|bandwidth|weight|tolerance|"
    r"haze|psi|delta|phase|refractive index|(?:extinction|absorption) coeff\w*",
}
_NAMING = re.compile(
    r"\W*(?:sample|specimen|file|name|id|operator|user|owner|project|customer|path|folder|part|substrate|coating|"
    r"material|baseline|reference|accessory|instrument|образец)(?:[ _]?(?:name|id))?\s*[:=\t]"
)
_SCALE_ALONE = r"^(?:\W|all|values|data|are|given|units?|y|in|as)*$|(?:values|data) (?:are |given )*in\b"


class Statement(NamedTuple):
    quantity: str | None = None
    scale: str | None = None
    loose: bool = False  # the word may be part of a name after all
    vague: bool = False  # in arbitrary or unreadable units
    other: str = ""  # why the column is no spectrum, if it says so
    letter: str = ""  # the heading without its last lone letter, which may count samples: "Sample _"

    @property
    def declares(self) -> bool:
        return bool(self.quantity) or self.scale == _ABSORBANCE


def _other(text: str, bare: str, scale: str | None) -> str:
    """Why a column is no spectrum: by its unit, or by a heading that names something else and nothing more."""
    units = [*re.findall(r"[(\[]\s*([^()\[\]]*?)\s*[)\]]", text), *re.findall(r"(?:[/,]| in )\s*([^\s/,]+)$", text)]
    units += re.findall(rf"(?<![0-9])[ _](° ?[cf]|deg ?c?|{_COUNTS})$", text)
    if any(re.fullmatch(_COUNTS, unit) for unit in units):
        return COUNTS
    for unit in units:  # (s) is also a polarisation
        if not scale and re.fullmatch(_OTHER_UNITS, unit) and not (unit == "s" and _TERM.search(bare)):
            return f"it is in {unit.replace('°c', '°C')}, no unit of T, R or A"
    words = " ".join(re.findall(r"[^\W\d_]+", re.sub(r"[(\[].*", "", bare)))
    for kind, pattern in _OTHER_KINDS.items():
        numbered = re.search(
            "[0-9]{2}" if kind == "temperatures" else "[0-9]", bare
        )  # "Point 3" and "Angle 45" are scans
        if re.fullmatch(pattern, words) and not numbered and not (scale and kind == "temperatures"):
            return f"it holds {kind}"
    before = re.match(rf"\W*?(?:{_ERROR})[\W_]*(?:(?:of|in|on) )?", bare)
    term = before and _TERM.match(bare[before.end() :])
    if re.search(rf"(?<![^\W\d_])(?:{_ERROR})[\W\d_]*$", bare) or (
        before and term and not re.search(r"[^\W\d_]", bare[before.end() + term.end() :])
    ):
        return ERRORS
    if re.search(_COMPUTED, text):
        return "it is computed from a spectrum"
    return ""


def statement_of(heading: str, title: bool = False) -> Statement:
    """In a `title`, which is prose, a lone letter needs its per cent sign."""
    text = folded(heading)
    scales = {found.lastgroup for found in _SCALE.finditer(text)}
    scale = scales.pop() if len(scales) == 1 else None
    # Blanks of the same length keep the places.
    bare = _ARBITRARY.sub(lambda found: " " * len(found[0]), _SCALE.sub(lambda found: " " * len(found[0]), text))
    vague = bool(_ARBITRARY.search(text) or _GARBLED_UNIT.fullmatch(text))
    if not title and (other := _other(text, bare, scale)):
        return Statement(other=other)
    # How firmly each kind is stated: 4 by "Transmittance of", 3 at the end or with its scale, 2 before a qualifier.
    # Below 2 the word may be part of a name.
    ranked: dict[float, set[str]] = {}
    for term in _TERM.finditer(bare):
        kind, form = str(term.lastgroup).split("_")
        before, after = bare[: term.start()], bare[term.end() :]
        first, last = not re.search(r"[^\W_]", before), not re.search(r"[^\W_]", after)
        marked = text[: term.start()].endswith(("%", "% ")) and bool(_SCALE.search(text[: term.start()]))
        marked |= bool(_SCALE.match(text, term.end() + len(re.findall(r"^[\s.(\[,/_]*", text[term.end() :])[0])))
        qualified = bool(_QUALIFIER.match(after)) and not re.match(r" filters?\b(?! ?[0-9])", after)
        if re.search(r"(?:anti|non)[- ]?$|(?:high|low)[- ]$", before) and not marked:
            continue
        rank: float
        if term[0] in ("abs", "od") and not (last or (first and re.fullmatch(r"[\W\d_]*|\s*[(\[].*", after))):
            rank = 1 if first and term[0] == "abs" and not scale else 0
        elif term[0] == "od" and not last:
            rank = 1
        elif form == "word":
            rank = 4 if re.match(r"\s*(?:of|for)\b", after) else 3 if last or marked else 2 if qualified else int(first)
        elif first and last:
            rank = 3
        elif title and not marked:
            rank = 0
        elif re.search(rf"(?:{_LABEL})[\s_]*$", before) or (kind == "A" and not text[: term.start()].endswith("%")):
            rank = qualified * (1 + 0.5 * (marked and kind != "A"))
        else:
            rank = 3 if marked else int(qualified or (first and not after.startswith("-")))
        if rank and kind == _ABSORBANCE and scale == "percent":  # an absorbance has no per cent
            kind, rank = "A", rank * (term[0] != "od") * (1 if first or marked else 0)
        if rank:
            ranked.setdefault(rank, set()).add(kind)
    lone = re.fullmatch(r"(.*?)(?<![^\W_])[a-z](\W*)", bare)
    letter = f"{lone[1].strip()}_" if lone else ""
    best = max(ranked, default=0)
    kinds = ranked.get(best, set()) | (ranked.get(2, set()) if title else set())
    if (
        _ABSORBANCE in kinds | ranked.get(2, set())
        and kinds <= {_ABSORBANCE, "T", "R"}
        and len(kinds - {_ABSORBANCE}) < 2
    ):
        others = set[str]().union(*(ranked.get(rank, ()) for rank in (2, 3, 4))) - {_ABSORBANCE}
        if _ABSORBANCE in kinds and not (title and others):
            return Statement("R" if others == {"R"} else None, _ABSORBANCE, best < 2)
    if len(kinds) == 1 and _ABSORBANCE not in kinds:
        return Statement(kinds.pop(), scale, best < 2, vague, "", letter)
    if (
        not title
        and not scale
        and re.search(r"[(\[/,]", text)
        and (unit := axis_unit(heading)) not in (None, "angstrom")
    ):
        return Statement(other=f"it is in {unit}, no unit of T, R or A")
    return Statement(None, scale, False, vague, "", letter)


def statement_in(lines: Iterable[str]) -> Statement:
    """What the lines around a table agree on. Those that name a sample or a file do not count."""
    quantities, scales, vague, counts = set[str | None](), set[str | None](), False, False
    for line in lines:
        text, said = folded(line), statement_of(line, title=True)
        if _NAMING.match(text) and not (said.quantity and said.scale):
            continue
        key, _, value = re.sub("[=\t]", ":", text).partition(":")
        if re.fullmatch(r"(?:y[-_ ]?)?(?:units?|axis|mode)|ordinate|quantity|(?:\w+ )?mode|data type", key.strip()):
            said = statement_of(value)
            counts |= said.other == COUNTS
        elif not said.declares and not re.search(_SCALE_ALONE, _SCALE.sub("", text)):
            continue
        if not said.loose:
            quantities.add("T" if said.scale == _ABSORBANCE and not said.quantity else said.quantity)
            scales.add(said.scale)
            vague |= said.vague
    quantities, scales = quantities - {None}, scales - {None}
    if counts and not quantities:
        return Statement(other="the file says that it holds counts")
    if len(quantities) > 1 or len(scales) > 1:
        return Statement(None, "percent" if scales == {"percent"} else None)
    return Statement(next(iter(quantities), None), next(iter(scales), None), False, vague)
