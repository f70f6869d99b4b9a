"""What a heading or a title states about the values in a table of spectra.

A heading mixes the name of a sample with a *statement* of what was measured. In "High reflectance mirror T (%)", the
statement is T in per cent, and "reflectance" is only part of the name. To tell the two apart, this module:

1. finds the scale, such as "%" or "dB", and replaces it by blanks;
2. checks whether the heading names other data, such as counts, temperatures or errors;
3. finds each *term*, which is a word or a letter for a quantity, and gives it a `_TermStrength` by its place;
4. takes the quantity of the strongest terms, if they agree.

The patterns match text in lower case, in several languages.
"""

import re
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

from optics.files.tables.wavelengths import unit_of_heading
from optics.files.tables.words import fold_case, has_word

COUNTS, ERRORS = "it holds counts", "it holds errors"  # These are two reasons why a column is not a scan.
_ABSORBANCE = "absorbance"  # This is −log₁₀ T, so it is a scale. The quantity A is the absorptance, 1 − R − T.
_QUANTITY_WORDS = {
    "T": r"t_?rel|trans|transmi(?:t+[ae]n[ctz]\w*?|ss(?:ion|ione|ionsgrad|ivity)|si[oó]n|tted)|пропуск\w+|透[过過射]率|"
    r"투과[율도]",
    "R": r"r_?rel|refl|refle[ck]t(?:[ae]n[cz]\w*?|ion|ivit\w+?|ed)|r[eé]flexion(?:sgrad)?|réflectance|riflettanza|"
    r"отражени\w|відбит\w+|反射率|반사[율도]",
    "A": r"absorptance|absorption|absorptionsgrad|поглощени\w|поглинання|吸收率|吸収率|흡수율",
    _ABSORBANCE: r"abs|absorban[cz]\w*?|od|optical density|extinktion|оптическая плотность|оптична густина|"
    r"吸光度|흡광도",
}
_SUBSCRIPT = r"(?:[spu]|t[em]|avg|tot|exp|meas|calc)?"
_QUANTITY_LETTERS = {"T": f"[tт]{_SUBSCRIPT}", "R": f"r{_SUBSCRIPT}", "A": "a"}
# The name of the group that matches, such as "T_word" or "R_letter", says what kind of term was found.
_TERM = re.compile(
    r"(?<![a-zа-яіїєß-ÿ])(?:"
    + "|".join(f"(?P<{key}_word>{words})" for key, words in _QUANTITY_WORDS.items())
    + "|"
    + "|".join(f"(?P<{key}_letter>{letter})" for key, letter in _QUANTITY_LETTERS.items())
    + r")(?![a-zа-яіїєß-ÿ])"
)
_SCALE = re.compile(  # After a number, as in "50% splitter" and "3 dB coupler", the sign is part of a name.
    r"(?P<percent>(?<![0-9])(?<![0-9] )%|(?<=\b[tra][0-9])%|(?<=[0-9] )%(?:$|(?=[tr]$))|"
    r"(?<![a-z])(?:per ?cent(?:age)?|pct|prozent)(?![a-z]))|(?P<dB>(?<![a-z0-9])(?<![0-9] )db(?![a-z]))|"
    r"(?P<fraction>(?<![a-z])fraction(?:s|al)?(?![a-z])|[(\[]0 ?(?:-|–|\.\.+|to) ?1[)\]])"
)
_ARBITRARY_UNITS = re.compile(r"(?<![a-z])(?:a\. ?u\.?|au|arb\w*\.?(?: ?u\w*\.?)?|normali[sz]ed|norm\.?)(?![a-z])")
# In an East Asian code page, the bytes of a Western unit such as °C or µW make one character.
_GARBLED_UNIT = re.compile(r"[tra]\W+[\u3040-\uffef][a-z]?\W*")
_SAMPLE_WORDS = r"sample|specimen|filter|run|scan|probe|piece|batch|lot|type|position|spot|образец|зразок"
# A qualifier is what may follow a quantity without making it a name: a number, a bracket, "at", "spectrum" and so on.
_QUALIFIER = re.compile(
    rf"[\W\d_]*$|\s*[(\[:,;\t]|\s+[-–—]\s|[\W\d_]*(?:of|for|at|in|on|vs|versus|against|and|through|from|von|"
    rf"der|des|du|de|spectr\w+|spektr\w+|data|values?|curves?|measure\w*|mode|results?|{_SAMPLE_WORDS}|[sp]|te|tm|pol\w*|deg|aoi|"
    r"avg|mean|average|total|raw|corrected|front|back|before|after)(?![a-z])"
)
_COUNT_UNITS = r"counts?|cts|cps|adu|counts? ?/ ?s"
_OTHER_UNITS = (
    r"° ?[cf]?|deg\w*(?: ?[cf])?|k|rad|[mμ]?s|sec|min|h|[mμ]?v|[mμnp]a|[mμn]?w(?:/.*)?|dbm|[kmgt]?hz|[hk]?pa|"
    r"m?bar|torr|[mc]m|mau|mod|ppm|% ?rh"
)
_ERROR_WORDS = (
    r"std\.? ?(?:dev\w*|err\w*)?|st\.? ?dev\w*|standard (?:deviation|error)|s\.?d|sem|rms|err(?:or)?s?|"
    r"uncertaint\w+|sigma|σ|δ|delta|±|\+/-|noise|residuals?|погрешность|fehler"
)
# This matches functions of a spectrum, such as "log(1/R)", "1 − T" and "R + T".
_COMPUTED = (
    r"(?<![a-z])(?:log|ln|lg)(?:10)?(?![a-z])\W*(?:1/)?[tr]\b|(?:^|\()(?:1|100) ?[-−/] ?[tr]\b|\bf\(r\)|"
    r"\b[tra] ?[+/] ?[tra]\b"
)
_OTHER_DATA = {
    "counts": rf"(?:(?:raw|dark|ref\w*|sample) )?(?:{_COUNT_UNITS})|dark(?: spectrum| signal| current)?",
    "temperatures": r"(?!high|low)(?:\w+ )?(?:temperature?|температура)|(?:sample )?temp|[温溫]度|온도",
    "something else than T, R or A": r"index|idx|no|nr|number|points?|pixels?|row|id|(?:integration )?time|date|rh|"
    r"(?:relative )?humidity|pressure|angle(?: of incidence)?|aoi|gain|slit(?: width)?|bandwidth|weight|tolerance|"
    r"haze|psi|delta|phase|refractive index|(?:extinction|absorption) coeff\w*",
}
# A line such as "Sample: high reflectance" gives a name, and states nothing.
_NAMING_LINE = re.compile(
    r"\W*(?:sample|specimen|file|name|id|operator|user|owner|project|customer|path|folder|part|substrate|coating|"
    r"material|baseline|reference|accessory|instrument|образец)(?:[ _]?(?:name|id))?\s*[:=\t]"
)
# This is what remains of a line such as "All values are in %" once the scale is taken out.
_SCALE_ALONE = r"^(?:\W|all|values|data|are|given|units?|y|in|as)*$|(?:values|data) (?:are |given )*in\b"


class Statement(NamedTuple):
    """What a text says about some values. None means that it does not say."""

    quantity: str | None = None
    scale: str | None = None
    may_be_name: bool = False  # The word for the quantity may be part of a name after all, as in "Sample R".
    never_infer_scale: bool = False  # The values are in arbitrary units, or in a unit that cannot be read.
    why_no_scan: str = ""
    series: str = ""  # If the heading ends in a single letter, this is the heading with "_" for that letter.

    @property
    def is_absorbance(self) -> bool:
        return self.scale == _ABSORBANCE

    @property
    def names_quantity(self) -> bool:
        return bool(self.quantity) or self.is_absorbance

    @property
    def is_firm(self) -> bool:
        """Whether it names a quantity beyond doubt."""
        return self.names_quantity and not self.may_be_name


class _TermStrength(IntEnum):
    """How surely a term states the quantity. The two weak levels may still be part of a name."""

    NONE = 0  # An example is "Anti-reflection".
    WEAK = 1  # Examples are "Transmission grating" and "Sample R".
    WEAK_WITH_SCALE = 2  # An example is "Sample R (%)".
    BEFORE_QUALIFIER = 3  # An example is "Reflectance at 45°".
    STRONG = 4  # The term stands at the end or beside its scale, as in "Film transmittance" and "%T run 2".
    BEFORE_OF = 5  # An example is "Transmittance of sample R".


class _FoundTerm:
    """A term and its surroundings. `text` is the whole heading, and `bare` is the same with blanks for the scale."""

    def __init__(self, match: re.Match[str], text: str, bare: str) -> None:
        self.word, self.before, self.after = match[0], bare[: match.start()], bare[match.end() :]
        self.kind, self.form = str(match.lastgroup).split("_")
        self.is_first, self.is_last = not re.search(r"[^\W_]", self.before), not re.search(r"[^\W_]", self.after)
        text_before, text_after = text[: match.start()], text[match.end() :]
        self.follows_percent = text_before.endswith("%")
        scale_precedes = text_before.endswith(("%", "% ")) and _SCALE.search(text_before)
        scale_follows = _SCALE.match(text, len(text) - len(re.sub(r"^[\s.(\[,/_]*", "", text_after)))
        self.has_scale = bool(scale_precedes or scale_follows)
        # "Absorption filter" is a name, but "Transmittance filter 7" is a quantity with its sample.
        self.is_qualified = bool(_QUALIFIER.match(self.after)) and not re.match(r" filters?\b(?! ?[0-9])", self.after)

    def strength(self, scale: str | None, is_title: bool) -> _TermStrength:
        if re.search(r"(?:anti|non)[- ]?$|(?:high|low)[- ]$", self.before) and not self.has_scale:
            return _TermStrength.NONE
        if (
            self.kind == _ABSORBANCE
            and scale == "percent"
            and (self.word == "od" or not (self.is_first or self.has_scale))
        ):
            return _TermStrength.NONE
        return self._strength_of_word(scale) if self.form == "word" else self._strength_of_letter(is_title)

    def _strength_of_word(self, scale: str | None) -> _TermStrength:
        # These two short words are common in names, such as "ABS plastic" and "OD 2 filter".
        if self.word in ("abs", "od") and not self.is_last:
            if not (self.is_first and re.fullmatch(r"[\W\d_]*|\s*[(\[].*", self.after)):
                return _TermStrength.WEAK if self.is_first and self.word == "abs" and not scale else _TermStrength.NONE
            if self.word == "od":
                return _TermStrength.WEAK
        if re.match(r"\s*(?:of|for)\b", self.after):
            return _TermStrength.BEFORE_OF
        if self.is_last or self.has_scale:
            return _TermStrength.STRONG
        if self.is_qualified:
            return _TermStrength.BEFORE_QUALIFIER
        return _TermStrength.WEAK if self.is_first else _TermStrength.NONE

    def _strength_of_letter(self, is_title: bool) -> _TermStrength:
        if self.is_first and self.is_last:
            return _TermStrength.STRONG
        if is_title and not self.has_scale:
            return _TermStrength.NONE
        may_count_samples = re.search(rf"(?:{_SAMPLE_WORDS})[\s_]*$", self.before) or (
            self.kind == "A" and not self.follows_percent
        )
        if may_count_samples:
            strength = _TermStrength.WEAK_WITH_SCALE if self.has_scale and self.kind != "A" else _TermStrength.WEAK
            return strength if self.is_qualified else _TermStrength.NONE
        if self.has_scale:
            return _TermStrength.STRONG
        starts_heading = self.is_first and not self.after.startswith("-")  # "T-glass" is a name.
        return _TermStrength.WEAK if self.is_qualified or starts_heading else _TermStrength.NONE


def _names_error(bare: str) -> bool:
    """Whether a heading has the form "T error" or "error of T"."""
    prefix = re.match(rf"\W*?(?:{_ERROR_WORDS})[\W_]*(?:(?:of|in|on) )?", bare)
    rest = bare[prefix.end() :] if prefix else ""
    term = _TERM.match(rest)
    is_error_of_term = term and not re.search(r"[^\W\d_]", rest[term.end() :])
    return bool(is_error_of_term or re.search(rf"(?<![^\W\d_])(?:{_ERROR_WORDS})[\W\d_]*$", bare))


def _why_no_scan(text: str, bare: str, scale: str | None) -> str:
    """Return why a heading's unit, or all of its words, show other data than a spectrum. Otherwise return ""."""
    units = [*re.findall(r"[(\[]\s*([^()\[\]]*?)\s*[)\]]", text), *re.findall(r"(?:[/,]| in )\s*([^\s/,]+)$", text)]
    units += re.findall(rf"(?<![0-9])[ _](° ?[cf]|deg ?c?|{_COUNT_UNITS})$", text)
    if any(re.fullmatch(_COUNT_UNITS, unit) for unit in units):
        return COUNTS
    for unit in units:  # Beside a quantity, "(s)" is the polarisation and not seconds.
        if not scale and re.fullmatch(_OTHER_UNITS, unit) and not (unit == "s" and _TERM.search(bare)):
            return f"it is in {unit.replace('°c', '°C')}, which is not a unit of T, R or A"
    words = " ".join(re.findall(r"[^\W\d_]+", re.sub(r"[(\[].*", "", bare)))
    for kind, pattern in _OTHER_DATA.items():
        # "Point 3", "Angle 45" and "Temp 300" are the names of scans. But "Temp 2" is a second thermometer.
        is_name = scale or re.search("[0-9]{2}", bare) if kind == "temperatures" else re.search("[0-9]", bare)
        if re.fullmatch(pattern, words) and not is_name:
            return f"it holds {kind}"
    if _names_error(bare):
        return ERRORS
    return "it is computed from a spectrum" if re.search(_COMPUTED, text) else ""


def _blanks(match: re.Match[str]) -> str:
    return " " * len(match[0])  # With blanks of the same length, every other word keeps its position.


def _term_strengths(text: str, bare: str, scale: str | None, is_title: bool) -> list[tuple[str, _TermStrength]]:
    """Return the kind and the strength of each term that may state a quantity."""
    terms = [_FoundTerm(match, text, bare) for match in _TERM.finditer(bare)]
    # An absorbance is never in per cent, so "Abs (%)" means the absorptance.
    kinds = ["A" if term.kind == _ABSORBANCE and scale == "percent" else term.kind for term in terms]
    strengths = [term.strength(scale, is_title) for term in terms]
    return [(kind, strength) for kind, strength in zip(kinds, strengths, strict=True) if strength]


def statement_of_heading(heading: str, is_title: bool = False) -> Statement:
    """Read one heading. A title is prose, so there a single letter counts only beside its scale, as in "%T"."""
    text = fold_case(heading)
    scales = {match.lastgroup for match in _SCALE.finditer(text)}
    scale = scales.pop() if len(scales) == 1 else None
    bare = _ARBITRARY_UNITS.sub(_blanks, _SCALE.sub(_blanks, text))
    why_no_scan = "" if is_title else _why_no_scan(text, bare, scale)
    if why_no_scan:
        return Statement(why_no_scan=why_no_scan)

    terms = _term_strengths(text, bare, scale, is_title)
    best = max((strength for _, strength in terms), default=_TermStrength.NONE)
    counting = (best, _TermStrength.BEFORE_QUALIFIER) if is_title else (best,)
    kinds = {kind for kind, strength in terms if strength in counting}
    may_be_name = best < _TermStrength.BEFORE_QUALIFIER
    if kinds in ({_ABSORBANCE}, {_ABSORBANCE, "T"}, {_ABSORBANCE, "R"}):
        # "Reflectance (Abs)" is −log₁₀ R. But a title that names two things may describe two columns.
        others = {kind for kind, strength in terms if strength >= _TermStrength.BEFORE_QUALIFIER} - {_ABSORBANCE}
        if not (is_title and others):
            return Statement("R" if others == {"R"} else None, _ABSORBANCE, may_be_name)

    never_infer_scale = bool(_ARBITRARY_UNITS.search(text) or _GARBLED_UNIT.fullmatch(text))
    ends_in_letter = re.fullmatch(r"(.*?)(?<![^\W_])[a-z](\W*)", bare)
    series = f"{ends_in_letter[1].strip()}_" if ends_in_letter else ""
    if len(kinds) == 1 and _ABSORBANCE not in kinds:
        return Statement(kinds.pop(), scale, may_be_name, never_infer_scale, series=series)
    unit = unit_of_heading(heading) if not is_title and not scale and re.search(r"[(\[/,]", text) else None
    if unit not in (None, "angstrom"):  # "(A)" may be a sample's letter, and not Å.
        return Statement(why_no_scan=f"it is in {unit}, which is not a unit of T, R or A")
    return Statement(scale=scale, never_infer_scale=never_infer_scale, series=series)


def looks_relative(heading: str) -> bool:
    """Whether a heading such as "Trel" or "relative R" says that the values were divided by those of a reference."""
    return has_word(fold_case(heading), r"[tr]?rel|relativ\w*")


def _statement_of_line(line: str) -> Statement:
    """Read one line near a table. The statement is empty if the line does not speak of the values."""
    text, statement = fold_case(line), statement_of_heading(line, is_title=True)
    if _NAMING_LINE.match(text) and not (statement.quantity and statement.scale):
        return Statement()
    key, _, value = re.sub("[=\t]", ":", text).partition(":")
    if re.fullmatch(r"(?:y[-_ ]?)?(?:units?|axis|mode)|ordinate|quantity|(?:\w+ )?mode|data type", key.strip()):
        return statement_of_heading(value)  # The line is a setting, such as "Y units: %T".
    return statement if statement.names_quantity or re.search(_SCALE_ALONE, _SCALE.sub("", text)) else Statement()


def statement_of_lines(lines: Iterable[str]) -> Statement:
    """Return what the lines around a table agree on."""
    statements = [statement for statement in map(_statement_of_line, lines) if not statement.may_be_name]
    quantities = {statement.quantity or "T" for statement in statements if statement.names_quantity}
    scales = {statement.scale for statement in statements if statement.scale}
    if not quantities and any(statement.why_no_scan == COUNTS for statement in statements):
        return Statement(why_no_scan="the file says that it holds counts")
    if len(quantities) > 1 or len(scales) > 1:
        return Statement(scale="percent" if scales == {"percent"} else None)
    never_infer_scale = any(statement.never_infer_scale for statement in statements)
    return Statement(next(iter(quantities), None), next(iter(scales), None), never_infer_scale=never_infer_scale)
