"""Which columns of a general table hold Ψ and Δ, and which hold the errors of others."""

import itertools
import re
from collections.abc import Mapping, Sequence

from optics.files.spectra.headings import Statement, statement_of
from optics.files.spectra.light import angle_in, names_angle
from optics.files.spectra.psi_delta import is_unsigned
from optics.files.tables.axes import folded
from optics.files.tables.columns import NumberTable
from optics.merit.scan import ELLIPSOMETRIC_ANGLES
from optics.support.decimals import to_float

_WORDS = {"psi": "psi|ψ|пси", "delta": "delta|del|δ|∆|дельта"}
_ERROR = (
    r"std\.? ?(?:dev\w*|err\w*)?|st\.? ?dev\w*|standard (?:deviation|error)|s\.?d|sem|err(?:or)?s?|"
    r"unc(?:ertaint\w+)?|sig(?:ma)?|σ|±|\+/-|погрешность|fehler"
)
_ANY = "|".join(_WORDS.values())
_ERROR_WORD = re.compile(rf"(?<![^\W\d_])(?:(?:{_ERROR})(?: (?:of|in|on))?(?![^\W\d_])|(?:{_ERROR}|d)(?={_ANY}))|σ|±")
_UNITS = r"(?<![a-z])(?:deg\w*|rad(?:ians?)?)(?![a-z])|°"
_MODELLED = r"(?<![a-z])(?:model\w*|fit(?:ted)?|calc\w*|sim\w*|gen(?:erated)?)(?![a-z])"


def _text(heading: str) -> str:
    return "delta" if is_unsigned(heading) else folded(re.sub(r"(?i)(psi|delta)(?=err|sig|std)", r"\1 ", heading))


def is_error(heading: str) -> bool:
    return _ERROR_WORD.search(_text(heading)) is not None


def _angular(heading: str) -> Statement | None:
    text = _ERROR_WORD.sub(" ", _text(heading))
    found = [
        (quantity, match)
        for quantity, words in _WORDS.items()
        if (match := re.search(rf"(?<![^\W\d_])(?:(tan|tg|cos|sin)[\W_]*)?(?:{words})(?![^\W\d_])", text))
    ]
    said = statement_of(re.sub(rf"(?<![^\W\d_])(?:{_ANY})(?![^\W\d_])", "x", text))
    if len(found) != 1 or said.scale or said.declares or re.search(r"pressure|(?:°|deg) ?[cf]\b", text):
        return None
    quantity, match = found[0]
    if match[1] and (match[1], quantity) not in (("tan", "psi"), ("tg", "psi"), ("cos", "delta")):
        return None
    if match[1] or re.search(r"(?<![a-z])rad(?:ians?)?(?![a-z])", text):
        return Statement(quantity, "tan/cos" if match[1] else "radians")
    unit = re.search(r"(?<![0-9])(?<![0-9] )(?:°|(?<![a-z])deg)", text)  # in "Ψ at 70°" it is that of the 70
    return Statement(quantity, "degrees" if unit else None)


def _rest(heading: str) -> str:
    """What a heading of Ψ or Δ holds beside the quantity and its unit."""
    text = re.sub(rf"(?<![^\W\d_])(?:tan|tg|cos)?[\W_]*(?:{_ANY})(?![^\W\d_])|{_UNITS}", " ", _text(heading))
    return re.sub(r"^[\W_]+|[\W_]+$", "", text)


def bare_angle(heading: str) -> float | None:
    """The 70 of "Psi_70", if it is an angle at which ellipsometers work."""
    angle = to_float(_rest(heading))
    return angle if 40 <= angle <= 85 else None


def angular_columns(table: NumberTable, numeric: Sequence[int], roles: Sequence[str | None]) -> dict[int, Statement]:
    """Ψ and Δ. One alone may be a pressure or a name, unless it has an angle and no T or R beside it."""
    found, texts, above = dict[int, Statement](), dict[int, str](), ""
    names = " ".join(table.names.cells) if table.names else ""
    if not set(roles) & set(ELLIPSOMETRIC_ANGLES) and not re.search(
        _ANY, " ".join([*table.headings, names]).casefold()
    ):
        return found
    for c in numeric:
        heading = table.headings[c]
        above = (table.names.cell(c) if table.names else "") or above
        if re.fullmatch(r"[0-9.,]+ ?(°|deg\w*)?", heading):  # angles under one word
            heading = f"{above} {heading}"
        said, texts[c] = _angular(heading), heading
        if roles[c] in ELLIPSOMETRIC_ANGLES:
            found[c] = said if said and said.quantity == roles[c] else Statement(roles[c])
        elif said and roles[c] in (None, "left out") and not is_error(heading):
            found[c] = said
    if len({said.quantity for said in found.values()}) < 2:
        sure = {c for c, said in found.items() if said.scale or angle_in(texts[c]) or bare_angle(texts[c])}
        if any(map(names_angle, table.headings)):
            sure = set(found)
        if sure and any(statement_of(table.headings[c]).declares for c in numeric if c not in found):
            sure = set()
        found = {c: said for c, said in found.items() if roles[c] in ELLIPSOMETRIC_ANGLES or c in sure}
    modelled = {c for c in found if not roles[c] and re.search(_MODELLED, folded(texts[c]))}
    if len(modelled) < len(found):
        found |= dict.fromkeys(modelled, Statement(other="it holds a model's values"))
    return found


def _key(heading: str) -> str:
    return re.sub(rf"{_UNITS}|[\W_]", "", _ERROR_WORD.sub(" ", _text(heading)))


def error_columns(heads: Sequence[str], errors: Sequence[int], scans: Mapping[int, Statement]) -> dict[int, int]:
    """The column of errors for each scan that surely has one: by its heading, or else by its place."""
    paired, bare = dict[int, int](), list[int]()
    waiting: dict[str, list[int]] = {}
    for c in scans if errors else ():
        waiting.setdefault(_key(heads[c]), []).append(c)
    for error in errors:
        said = _angular(heads[error]) or statement_of(_ERROR_WORD.sub(" ", _text(heads[error])))
        if not (key := _key(heads[error])):
            bare.append(error)
            continue
        same = [c for c in waiting.get(key, ()) if c not in paired]
        if not same and said.quantity and not re.search("[0-9]", key):
            kin = [c for c in scans if scans[c].quantity == said.quantity and c not in paired]
            same = kin if len(kin) == 1 and kin[0] < error else [c for c in kin if c == error - 1]
        # A per cent beside fractions may be relative.
        if same and said.scale in (None, scans[same[0]].scale or "degrees"):
            paired[same[0]] = error
    for _, group in itertools.groupby(enumerate(bare), lambda pair: pair[1] - pair[0]):
        run = [error for _, error in group]
        before = range(run[0] - len(run), run[0])
        if all(c in scans and c not in paired for c in before) and before[0] - 1 not in scans:
            fits = all("%" not in heads[e] or scans[c].scale == "percent" for c, e in zip(before, run, strict=True))
            paired |= dict(zip(before, run, strict=True)) if fits else {}
    return paired
