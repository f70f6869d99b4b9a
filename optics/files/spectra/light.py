"""The angle of incidence and the polarisation, as a heading, a title or a column states them."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from optics.files.tables.axes import folded
from optics.support.checks import Floats
from optics.support.decimals import to_float

_NUMBER = r"(?<![0-9.])([0-9]{1,2}(?:[.,][0-9]+)?)(?![0-9]|[.,][0-9])"
_DEGREES = r" ?(?:°|˚|deg(?:rees?|\.)?(?![a-z])|grad(?![a-z]))(?! ?[cf](?![a-z]))"
_INCIDENCE = r"aoi|angle[ _]of[ _]incidence|inciden(?:ce|t)[ _]angle|einfallswinkel|угол падения|кут падіння|入射角"
_ANGLE = rf"{_INCIDENCE}|angle|theta|θ|phi|φ|winkel|угол"
_UNIT = r"[\W_]*(?:in )?(?:deg\w*|rad\w*|o)?[\W_]*"
_OTHER_ANGLE = r"azimuth|rotat|polari[sz]er|analy[sz]er|detector|wedge|cone|anneal|bake|temp|depos|glad|twist"
_JITTER = 0.02  # degrees, by which a goniometer's readings of one angle may differ


def names_angle(heading: str) -> bool:
    return re.fullmatch(rf"\W*(?:{_ANGLE}){_UNIT}", folded(heading)) is not None


def _one(found: Iterable[str]) -> float | None:
    angles = {to_float(text) for text in found}
    return angles.pop() if len(angles) == 1 and max(angles) <= 90 else None


@lru_cache(256)  # Every scan of a wide table asks about the same few texts.
def angle_in(heading: str) -> float | None:
    """The one angle in "Rs 45°" or "T, AOI 8"."""
    if re.search(rf"{_OTHER_ANGLE}|[0-9](?:, | ?[-–/] ?)[0-9.]+{_DEGREES}", text := folded(heading)):
        return None
    keyed = re.findall(rf"(?<![a-z])(?:{_ANGLE})[ _:=]*{_NUMBER}(?! ?rad)", text)
    return _one(keyed + re.findall(_NUMBER + _DEGREES, text))


def angle_around(lines: Iterable[str]) -> float | None:
    """The angle that the lines around a table agree on."""
    found = list[str]()
    for line in map(folded, lines):
        if not re.search(rf"{_OTHER_ANGLE}|\brad", line):
            key = rf"(?:(?<![a-z])(?:{_INCIDENCE})|^\W*(?:{_ANGLE}))(?:[\s:=(),\[\]°]|deg\w*|of|is)*"
            for match in re.finditer(
                rf"{key}{_NUMBER}((?:{_DEGREES})?(?:[\s,;/–-]|to|and)+[0-9.]+(?![0-9.]* ?nm))?", line
            ):
                found += [match[1], "99"] if match[2] else [match[1]]  # A list of angles is not one angle.
            found += re.findall(rf"\bat {_NUMBER}{_DEGREES}", line) + re.findall(
                rf"{_NUMBER}{_DEGREES} (?:{_INCIDENCE}|incidence)", line
            )
    return _one(found)


@lru_cache(256)  # Every scan of a wide table asks about the same few texts.
def polarization_in(heading: str) -> str | None:
    """As in "Rs", "T (p)", "s-pol" or "TM". A capital S or P alone may count samples."""
    text = heading[:300]
    found = re.findall(r"(?<![^\W\d_])(?:[TRA]|[Tt]ransmi\w+|[Rr]eflect\w+)[ _,(\[%)\]]*([sp])(?![^\W\d_])", text)
    found += re.findall(r"(?i)(?<![^\W\d_])([sp])[-_ ]?pol(?:ari\w+)?(?![a-z])", text)
    found += re.findall(r"(?i)\bpol(?:ari[sz]ation)?[\s:=,]+([sp]|te|tm)\b", text)
    found += re.findall(r"(?<![\w-])(TE|TM)(?![\w-])", text) + re.findall(r"(?:^|, |° )([sp])(?:$|,| [0-9])", text)
    kinds = {{"te": "s", "tm": "p"}.get(each.lower(), each.lower()) for each in found}
    return kinds.pop() if len(kinds) == 1 else None


def polarization_around(lines: Iterable[str]) -> str | None:
    said = [line for line in lines if re.search(r"(?i)(?<![a-z])pol(?:ari[sz](?:ed|ation))?\b", line)]
    both = any(re.search(r"(?i)\b[sp]\W*(?:and|or|[+/&,])\W*[sp]\b", line) for line in said)
    kinds = set(map(polarization_in, said))
    return kinds.pop() if len(kinds) == 1 and not both else None


def by_angle(angles: Floats) -> Iterator[tuple[float | None, NDArray[np.intp]]]:
    """Each angle with its rows, and None with the rows that have none. Either side of the normal is the same."""
    angles = np.abs(angles)
    if (gaps := np.isnan(angles)).any():
        yield None, np.flatnonzero(gaps)
    order = np.argsort(angles, kind="stable")[: np.count_nonzero(~gaps)]
    for near in np.split(order, np.flatnonzero(np.diff(angles[order]) > _JITTER) + 1) if order.size else ():
        fine = np.ptp(angles[near]) > 2 * _JITTER  # a scan of the angle in small steps
        for rows in np.split(near, np.flatnonzero(np.diff(angles[near])) + 1) if fine else [near]:
            yield round(float(np.median(angles[rows])), 9), np.sort(rows)
