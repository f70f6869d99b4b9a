"""What a heading in a table of optical constants stands for.

A column may hold the wavelength, n, k, the absorption coefficient α, or the real or imaginary part of the permittivity
("eps1" and "eps2"). The roles "-k" and "-eps2" are for files that write the index as n − ik. The patterns match text
that `normalise` has put in lower case.
"""

import math
import re
import unicodedata

from optics.files.account import LEFT_OUT
from optics.files.tables.wavelengths import may_name_wavelength
from optics.files.tables.words import has_word, normalise

_LENGTHS_NM = {"cm": 1e7, "m": 1e9, "mm": 1e6, "um": 1e3, "nm": 1.0}
# These factors convert an absorption coefficient α of the intensity to 1/nm.
ALPHA_TO_PER_NM = {f"1/{length}": 1 / nm for length, nm in _LENGTHS_NM.items()} | {
    f"dB/{length}": math.log(10) / 10 / nm for length, nm in {"cm": 1e7, "m": 1e9, "mm": 1e6, "km": 1e12}.items()
}
PERMITTIVITY = r"eps(?:ilon)?|ε|permittivit\w+|dielectric (?:function|constant)s?|проницаемост\w+"
ALPHA = r"abs(?:orption|orp)?\.? ?co?ef\w*|absorptionskoeffizient|attenuation|коэф\w*\.? поглощения"
_REAL, _IMAGINARY = r"re|real\w*", r"im|imag\w*"
_K_WORDS = (
    r"k|κ|kappa|к|ext|extinct\w*|extinktion\w*|extinción|(?:absorption|attenuation|absorptive) ?index|"
    r"index of absorption|absorptionsindex|экстинкции|екстинкції|показатель поглощения|поглинання|消光系数|消衰係数"
)
_N_WORDS = r"n|index|indice|índice|refr\w*|ri|ior|brech(?:ungsindex|zahl)|преломления|заломлення|折射率|屈折率"
_WHY_LEFT_OUT = {
    "it is an uncertainty": r"^(?:[dδσu]|delta|sigma|sd|std|err) ?\(?[nk]\)?$|[ (](?:err|error|σ|sigma|sd|std|unc)\W*$"
    r"|±|^(?:err|error|σ|sigma|sd|std|stdev)(?: of)? ?\(?[nk]?\)?$|uncertaint|std\.? ?dev",
    "it is not an optical constant": r"^group|^n ?(?:g|gr|group)$|dn ?/ ?d"
    r"|^(?:[rt]|temp\w*|psi|delta|ψ|δ|abbe.*)(?: ?[(\[%].*)?$"
    r"|^(?:reflect|transmi[st]|(?:penetration|absorption|skin) (?:depth|length))[^ ]*(?: ?[(\[%].*)?$",
}
MEASURED_WORDS = r"transmittance|reflectance|absorbance"
# This matches only a whole heading, with at most a subscript or brackets. "High index film" is the name of a sample.
_CONSTANT = re.compile(
    r"-?(?:[nk][oexyz]?|[κα]|kappa|alpha|(?:e|ε|eps|epsilon)[ _]?(?:[12ri]|'+|′+|\"|re\w*|im\w*)"
    r"|(?:re|im)[ (_]+(?:n|ε|eps\w*)\)?"
    r"|(?:refractive |real )?index(?: of refraction)?|(?:extinction|absorption) coef\w*\.?|brechungsindex|brechzahl"
    r"|(?:показатель|коэффициент) (?:преломления|экстинкции)|показник заломлення)"
    r"(?:,? [nkα]|_\w+| of .+)?\s*(?:[(\[][^%]*)?"
)


def surely_heads_constants(headings: list[str]) -> bool:
    """Whether a row of headings shows optical constants and no spectra. This is stricter than `material_role`."""
    cells = [unicodedata.normalize("NFKC", heading[:200]).casefold() for heading in headings]
    has_n_and_k = {"n", "k"} <= {cell.split()[0] for cell in cells if cell.split()}  # This finds "n TiO2" and "k TiO2".
    has_spectra = any(re.search(r"%|\b(?:t|r|abs|transmi\w+|reflect\w+|absorbance)\b", cell) for cell in cells)
    if {"n", "c", "s"} <= {re.split(r"[^a-z]", cell)[0] for cell in cells} and not has_n_and_k:
        return False  # These are an ellipsometer's N, C and S.
    start = 1 if cells[0] in ("index", "n") else 0  # In the first column, these words number the rows.
    constants = sum(bool(_CONSTANT.fullmatch(cell)) for cell in cells[start:])
    # A third of the headings must be constants, because among many samples one may be called E1.
    return not has_spectra and (has_n_and_k or 3 * constants >= len(cells))


def alpha_unit(text: str) -> str:
    """Return the unit of an absorption coefficient in a normalised heading, or an empty string."""
    text = re.sub(r"μm|microns?", "um", text).replace("см", "cm")
    if match := re.search(r"db ?(?:/|per) ?([cmk]?m)\b", text):
        return f"dB/{match[1]}"
    match = re.search(r"(?:/|\bper|\binv\w*) ?([cmun]?m)\b|(?<![a-z])([cmun]?m) ?\^? ?\(?-1", text)
    return f"1/{match[1] or match[2]}" if match else ""


def factor_in_heading(heading: str) -> float | None:
    """Return the factor for the values under a heading such as "α (10⁴ cm⁻¹)", or 1 if it has none.

    The result is None for a heading such as "k × 10³". Some authors have applied that factor, and others have not.
    """
    text = normalise(heading)
    power = r"(?:10 ?(?:\^|\*\*) ?\(?|10(?=-)|(?<![\w.])1e)([-+]?[0-9]{1,2})\)?"
    match = re.search(rf"[(\[/] ?{power}", text)
    if not match and alpha_unit(text):
        match = re.search(rf"[(\[] ?[x×*] ?{power}", text)
    if match:
        return 10.0 ** int(match[1])
    return None if re.search(rf"{power}|[x×*·] ?10+\b|\b10+ ?[x×*·]|\bppm\b", text) else 1.0


def _role_of_words(text: str, unit: str, title_names_permittivity: bool) -> str:
    """Return the role that these words name, or an empty string. `unit` is any unit of α in the heading."""
    is_imaginary = has_word(text, _IMAGINARY) or "''" in text
    if not unit and re.search(r"\w\w [nk]$", text) and not has_word(text, _IMAGINARY + "|loss|of"):  # As in "TiO2 n".
        return text[-1]
    if has_word(text, PERMITTIVITY + r"|(?:eps(?:ilon)?|ε)(?:[ri]|re|im)") or re.search(
        r"(?<!\w)e(?: ?[12ri]\b|'| (?:re|im))|^(?:re|im) ?\(e\)", text
    ):
        is_second_part = re.search(r"(?<!\w)(?:eps(?:ilon)?|ε|e|permittivity|constant|function) ?(?:2|i|im)\b", text)
        return "eps2" if is_imaginary or is_second_part else "eps1"
    if re.fullmatch(rf"(?:{_REAL}|{_IMAGINARY})\.?(?: part)?", text) and title_names_permittivity:
        return "eps2" if is_imaginary else "eps1"
    names_k = has_word(text, _K_WORDS) or is_imaginary or bool(re.fullmatch(r"k ?(?:[oexyz]|xx|yy|zz|[0-9])|ni", text))
    if unit and (names_k or has_word(text, rf"{ALPHA}|alpha|α|a|abs|absorption|loss")):
        return "alpha"
    if names_k:
        return "" if has_word(text, "n") and has_word(text, "k") else "k"
    if has_word(text, ALPHA) or re.fullmatch(r"alpha|α", text):
        return "alpha"
    return "n" if has_word(text, f"{_N_WORDS}|{_REAL}") or re.fullmatch(r"n ?(?:[oexyzr]|xx|yy|zz|[0-9])", text) else ""


def material_role(heading: str, title_names_permittivity: bool = False) -> tuple[str, str]:
    """Return the role of a column and its unit, or `LEFT_OUT` and the reason. An unknown role is empty.

    If the title names the permittivity, the headings "real" and "imag" are its two parts.
    """
    text = normalise(heading)
    if may_name_wavelength(heading) and re.match(r"(?:vacuum |photon )?(?:wave|energy|freq|lambda|λ)", text):
        return "wavelength", ""
    for why, pattern in _WHY_LEFT_OUT.items():
        if re.search(pattern, text):
            return LEFT_OUT, why
    unit = alpha_unit(text)
    # A sample's name, as in "n-Si", "N-BK7", "K9", "α-Si" or "300 K", is not a quantity.
    without_names = re.sub(
        r"(?<![\w'])(?:[nk]|α|alpha)-(?!value|data)\w+|\bk[0-9]+ | k[0-9]+\b|[0-9] ?k\b", " ", text
    ).strip()
    before_brackets = re.sub(r"[(\[].*", "", without_names).strip()
    part_is_in_brackets = re.fullmatch(
        rf"{_REAL}|{_IMAGINARY}|.*(?:{PERMITTIVITY}|index|n)", before_brackets
    ) and has_word(without_names, f"{_REAL}|{_IMAGINARY}")
    role = (
        "" if part_is_in_brackets else _role_of_words(before_brackets, unit, title_names_permittivity)
    ) or _role_of_words(without_names, unit, title_names_permittivity)
    if role in ("k", "eps2") and text.startswith("-"):
        role = f"-{role}"
    if role == "n" and re.search(r"\bn ?(?:\^|\*\*) ?2", text):
        role = "eps1"
    elif role == "n" and re.search(r"\bn ?- ?1\b|\b1 ?- ?n\b", text):
        role = ""
    return role or ("wavelength" if may_name_wavelength(heading) else ""), unit if role == "alpha" else ""
