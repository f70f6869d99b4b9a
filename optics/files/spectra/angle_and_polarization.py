"""Finding the angle of incidence and the polarisation of a scan in a heading, in a title, or in a column of angles.

The functions that read text return None unless the text states exactly one value.
"""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from optics.files.tables.angles import ANGLE_WORDS, INCIDENCE_WORDS, names_angle
from optics.files.tables.words import fold_case
from optics.support.checks import Floats
from optics.support.decimals import to_float

_NUMBER = r"(?<![0-9.])([0-9]{1,2}(?:[.,][0-9]+)?)(?![0-9]|[.,][0-9])"
_DEGREES = r" ?(?:°|˚|deg(?:rees?|\.)?(?![a-z])|grad(?![a-z]))(?! ?[cf](?![a-z]))"
# Beside these words, a number of degrees is another angle or a temperature.
_OTHER_DEGREES = r"azimuth|rotat|polari[sz]er|analy[sz]er|detector|wedge|cone|anneal|bake|temp|depos|glad|twist"
# This matches a setting such as "Angle of incidence: 45". The second group matches if a list of angles goes on.
_ANGLE_SETTING = re.compile(
    rf"(?:(?<![a-z])(?:{INCIDENCE_WORDS})|^\W*(?:[0-9]+\t)?(?:{ANGLE_WORDS}))(?:[\s:=(),\[\]°]|deg\w*|of|is)*"
    rf"{_NUMBER}((?:{_DEGREES})?(?:[\s,;/–-]|to|and)+[0-9.]+(?![0-9.]* ?nm))?"
)
# These match "Rs" or "T (p)"; "s-pol"; "polarization: TE"; "TM"; and "45° s". A lone capital S or P may count samples.
_POLARIZATION_FORMS = (
    r"(?<![^\W\d_])(?:[TRA]|[Tt]ransmi\w+|[Rr]eflect\w+)[ _,(\[%)\]]*([sp])(?![^\W\d_])",
    r"(?i)^[tr]_?([sp])(?![^\W\d_])",
    r"(?i)(?<![^\W\d_])([sp])[-_ ]?pol(?:ari\w+)?(?![a-z])",
    r"(?i)\bpol(?:ari[sz]ation)?(?:\t[0-9]+)?[\s:=,]+([sp]|te|tm)\b",
    r"(?i)(?:^|\t)([sp]|te|tm)(?:\t[0-9]+)?\tpolari[sz]ation(?:\t[0-9]+)?$",
    r"(?:(?<![\w-])|(?<=\b[RT])|(?<=\b[RT]_))(TE|TM)(?![\w-])",
    r"(?:^|, |° )([sp])(?:$|,| [0-9])",
)
_JITTER_DEG = 0.02  # A goniometer's readings of one angle may differ by this much.


def _only_angle(numbers: Iterable[str]) -> float | None:
    angles = {to_float(number) for number in numbers}
    return angles.pop() if len(angles) == 1 and max(angles) <= 90 else None


@lru_cache(256)  # Every scan of a wide table asks about the same few texts.
def angle_in_heading(heading: str) -> float | None:
    """Return the angle in a heading such as "Rs 45°" or "T, AOI 8". A range such as "0-45°" gives None."""
    text = fold_case(heading)
    if re.search(rf"{_OTHER_DEGREES}|[0-9](?:, | ?[-–/] ?)[0-9.]+{_DEGREES}", text):
        return None
    after_word = re.findall(rf"(?<![a-z])(?:{ANGLE_WORDS})[ _:=]*{_NUMBER}(?! ?rad)", text)
    return _only_angle(after_word + re.findall(_NUMBER + _DEGREES, text))


def angle_in_lines(lines: Iterable[str]) -> float | None:
    """Return the angle that the lines around a table agree on, as in "AOI = 45", "at 45°" or "45° incidence"."""
    numbers: list[str] = []
    for line in map(fold_case, lines):
        if re.search(rf"{_OTHER_DEGREES}|\brad", line):
            continue
        for number, further_angles in _ANGLE_SETTING.findall(line):
            if further_angles:
                return None
            numbers.append(number)
        numbers += re.findall(rf"^\W*{_NUMBER}{_DEGREES}\W*$", line)
        numbers += re.findall(rf"\bat {_NUMBER}{_DEGREES}", line)
        numbers += re.findall(rf"{_NUMBER}{_DEGREES} (?:{INCIDENCE_WORDS}|incidence)", line)
    return _only_angle(numbers)


def setting_of_angle(lines: Iterable[str]) -> str | None:
    """Return the first line with a cell that names the angle of incidence, and another that may hold an oblique one."""
    for line in lines:
        cells = line.split("\t")
        is_oblique = any(0 < to_float(cell.rstrip("° ")) < 90 for cell in cells) and "normal" not in fold_case(line)
        if is_oblique and any(map(names_angle, cells)):
            return " ".join(cells)
    return None


def look_like_angles(numbers: Iterable[float]) -> bool:
    """Whether these are steps that people choose for angles, as 0, 15, 30 or 8, 20, 45. Samples count 1, 2, 3."""
    angles = np.unique(list(numbers))
    if angles.size < 2 or not 15 <= angles[-1] <= 90:
        return False
    steps = np.diff(angles)
    are_round = not (angles[angles > 12] % 5).any() and np.count_nonzero(angles % 5) <= 1
    return bool(are_round or (steps.size > 1 and steps[0] > 1 and np.allclose(steps, steps[0])))


def angles_listed_in(lines: Iterable[str]) -> list[float]:
    """Return the angles of a line such as "AOI: 65, 70, 75". For "45 to 75 in steps of 5" they are [NaN]."""
    for line in map(fold_case, lines):
        setting = _ANGLE_SETTING.search(re.sub(r"angles", "angle ", line))
        if setting and setting[2] and not re.search(_OTHER_DEGREES, line):
            rest = setting.string[setting.start(1) :]
            angles = [to_float(number) for number in re.findall(_NUMBER, rest)]
            is_list = not re.search(r"[^\W\d]|[-–:]", re.sub(r"deg\w*|and", "", rest)) and angles == sorted(set(angles))
            return angles if is_list and len(angles) > 1 else [np.nan]
    return []


@lru_cache(256)  # Every scan of a wide table asks about the same few texts.
def polarization_in_heading(heading: str) -> str | None:
    """Return "s" or "p" if the heading states one of them."""
    words = [word.lower() for form in _POLARIZATION_FORMS for word in re.findall(form, heading[:300])]
    polarizations = {{"te": "s", "tm": "p"}.get(word, word) for word in words}
    return polarizations.pop() if len(polarizations) == 1 else None


def polarization_in_lines(lines: Iterable[str]) -> str | None:
    """Return the polarisation on which all the lines that mention one agree. "s and p" gives None."""
    mentions = [line for line in lines if re.search(r"(?i)(?<![a-z])pol(?:ari[sz](?:ed|ation))?\b", line)]
    names_both = any(re.search(r"(?i)\b[sp]\W*(?:and|or|[+/&,])\W*[sp]\b", line) for line in mentions)
    polarizations = set(map(polarization_in_heading, mentions))
    return polarizations.pop() if len(polarizations) == 1 and not names_both else None


def group_by_angle(angles: Floats) -> Iterator[tuple[float | None, NDArray[np.intp]]]:
    """Yield each angle with its rows, and None with the rows that have no angle. The sign of an angle is ignored."""
    angles, is_missing = np.abs(angles), np.isnan(angles)
    if is_missing.any():
        yield None, np.flatnonzero(is_missing)
    if is_missing.all():
        return
    order = np.argsort(angles, kind="stable")[: np.count_nonzero(~is_missing)]  # NaN is sorted to the end.
    for cluster in np.split(order, np.flatnonzero(np.diff(angles[order]) > _JITTER_DEG) + 1):
        # A wide cluster is a scan of the angle in small steps, in which each value is an angle of its own.
        is_fine_scan = np.ptp(angles[cluster]) > 2 * _JITTER_DEG
        for rows in np.split(cluster, np.flatnonzero(np.diff(angles[cluster])) + 1) if is_fine_scan else [cluster]:
            yield round(float(np.median(angles[rows])), 9), np.sort(rows)
