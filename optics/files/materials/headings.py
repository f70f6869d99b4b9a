"""What a heading in a table of optical constants stands for."""

import math
import re

from optics.files.account import LEFT_OUT
from optics.files.tables.axes import is_axis, says
from optics.files.tables.column_roles import normalised

_LENGTHS_NM = {"cm": 1e7, "m": 1e9, "mm": 1e6, "um": 1e3, "nm": 1.0}
# What turns an absorption coefficient of the intensity into 1/nm.
PER_NM = {f"1/{length}": 1 / nm for length, nm in _LENGTHS_NM.items()} | {
    f"dB/{length}": math.log(10) / 10 / nm for length, nm in {"cm": 1e7, "m": 1e9, "mm": 1e6, "km": 1e12}.items()
}
PERMITTIVITY = r"eps(?:ilon)?|ε|permittivit\w+|dielectric (?:function|constant)s?|проницаемост\w+"
ALPHA = r"abs(?:orption|orp)?\.? ?co?ef\w*|absorptionskoeffizient|attenuation|коэф\w*\.? поглощения"
_REAL, _IMAGINARY = r"re|real\w*", r"im|imag\w*"
_K = (
    r"k|κ|kappa|к|ext|extinct\w*|extinktion\w*|extinción|(?:absorption|attenuation|absorptive) ?index|"
    r"index of absorption|absorptionsindex|экстинкции|екстинкції|показатель поглощения|поглинання|消光系数|消衰係数"
)
_N = r"n|index|indice|índice|refr\w*|ri|ior|brech(?:ungsindex|zahl)|преломления|заломлення|折射率|屈折率"
_OTHER = {
    "it is an uncertainty": r"^(?:[dδσu]|delta|sigma|sd|std|err) ?\(?[nk]\)?$|[ (](?:err|error|σ|sigma|sd|std|unc)\W*$"
    r"|±|^(?:err|error|σ|sigma|sd|std|stdev)(?: of)? ?\(?[nk]?\)?$|uncertaint|std\.? ?dev",
    "it is no optical constant": r"^group|^n ?(?:g|gr|group)$|dn ?/ ?d"
    r"|^(?:[rt]|temp\w*|psi|delta|ψ|δ|abbe.*)(?: ?[(\[%].*)?$"
    r"|^(?:reflect|transmi[st]|(?:penetration|absorption|skin) (?:depth|length))[^ ]*(?: ?[(\[%].*)?$",
}


def alpha_unit(text: str) -> str:
    """The unit of an absorption coefficient in a normalised heading, or an empty string."""
    text = re.sub(r"μm|microns?", "um", text).replace("см", "cm")
    if found := re.search(r"db ?(?:/|per) ?([cmk]?m)\b", text):
        return f"dB/{found[1]}"
    found = re.search(r"(?:/|\bper|\binv\w*) ?([cmun]?m)\b|(?<![a-z])([cmun]?m) ?\^? ?\(?-1", text)
    return f"1/{found[1] or found[2]}" if found else ""


def factor_of(heading: str) -> float | None:
    """What the heading says to multiply by. None for "k × 10³", which authors mean either way."""
    text = normalised(heading)
    power = r"(?:10 ?(?:\^|\*\*) ?\(?|10(?=-)|(?<![\w.])1e)([-+]?[0-9]{1,2})\)?"
    if found := re.search(rf"[(\[/] ?{power}", text) or (
        alpha_unit(text) and re.search(rf"[(\[] ?[x×*] ?{power}", text)
    ):
        return 10.0 ** int(found[1])
    return None if re.search(rf"{power}|[x×*·] ?10+\b|\b10+ ?[x×*·]|\bppm\b", text) else 1.0


def _role_in(text: str, unit: str, permittivity: bool) -> str:
    imaginary = says(text, _IMAGINARY) or "''" in text
    if not unit and re.search(r"\w\w [nk]$", text) and not says(text, _IMAGINARY + "|loss|of"):  # a name comes first
        return text[-1]
    if says(text, PERMITTIVITY + r"|(?:eps(?:ilon)?|ε)(?:[ri]|re|im)") or re.search(
        r"(?<!\w)e(?: ?[12ri]\b|'| (?:re|im))|^(?:re|im) ?\(e\)", text
    ):
        second = re.search(r"(?<!\w)(?:eps(?:ilon)?|ε|e|permittivity|constant|function) ?(?:2|i|im)\b", text)
        return "eps2" if imaginary or second else "eps1"
    if re.fullmatch(rf"(?:{_REAL}|{_IMAGINARY})\.?(?: part)?", text) and permittivity:
        return "eps2" if imaginary else "eps1"
    k = says(text, _K) or imaginary or bool(re.fullmatch(r"k ?(?:[oexyz]|xx|yy|zz|[0-9])|ni", text))
    if unit and (k or says(text, rf"{ALPHA}|alpha|α|a|abs|absorption|loss")):
        return "alpha"
    if k:
        return "" if says(text, "n") and says(text, "k") else "k"
    if says(text, ALPHA) or re.fullmatch(r"alpha|α", text):
        return "alpha"
    return "n" if says(text, f"{_N}|{_REAL}") or re.fullmatch(r"n ?(?:[oexyzr]|xx|yy|zz|[0-9])", text) else ""


def role_of(heading: str, permittivity: bool = False) -> tuple[str, str]:
    """A role, or "" for none, with its unit; or LEFT_OUT and why. `permittivity` is what the title speaks of."""
    text = normalised(heading)
    if is_axis(heading) and re.match(r"(?:vacuum |photon )?(?:wave|energy|freq|lambda|λ)", text):
        return "wavelength", ""
    for why, pattern in _OTHER.items():
        if re.search(pattern, text):
            return LEFT_OUT, why
    unit = alpha_unit(text)
    # A sample's name, as in "n-Si", "N-BK7", "K9", "α-Si" or "300 K", is no quantity.
    bare = re.sub(r"(?<![\w'])(?:[nk]|α|alpha)-(?!value|data)\w+|\bk[0-9]+ | k[0-9]+\b|[0-9] ?k\b", " ", text).strip()
    outside = re.sub(r"[(\[].*", "", bare).strip()
    part = re.fullmatch(rf"{_REAL}|{_IMAGINARY}|.*(?:{PERMITTIVITY}|index|n)", outside) and says(
        bare, f"{_REAL}|{_IMAGINARY}"
    )
    role = ("" if part else _role_in(outside, unit, permittivity)) or _role_in(bare, unit, permittivity)
    if role in ("k", "eps2") and text.startswith("-"):
        role = f"-{role}"
    if role == "n" and re.search(r"\bn ?(?:\^|\*\*) ?2", text):
        role = "eps1"
    elif role == "n" and re.search(r"\bn ?- ?1\b|\b1 ?- ?n\b", text):
        role = ""
    return role or ("wavelength" if is_axis(heading) else ""), unit if role == "alpha" else ""
