"""Galactic (Thermo GRAMS) SPC: new in either byte order, and old; one curve or many; even x or listed.

Read by hand, since `spc-io` knows only the new kind with its low byte first, and brings pydantic.
"""

import struct
from collections.abc import Iterator

import numpy as np

from optics.files.reading import File
from optics.files.spectra.formats.binaries import is_galactic
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.raw_scans import Measured
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.limits import Limits

_SHORT, _MANY, _LABELLED, _OWN_X, _LISTED_X = 1, 4, 32, 64, 128  # the header's flags
_FLOATS = -128  # in place of an exponent
_X = {0: "", 1: "cm-1", 2: "um", 3: "nm", 4: "seconds", 5: "minutes", 13: "Raman shift", 14: "eV", 16: "diodes"}
_Y = {
    0: "",
    1: "interferogram",
    2: "absorbance",
    3: "Kubelka-Munk",
    4: "counts",
    10: "log(1/R)",
    11: "%",
    12: "intensity",
    13: "relative intensity",
    14: "energy",
    16: "dB",
    128: "transmission",
    129: "reflectance",
    130: "single beam",
    131: "emission",
}
_DAMAGED = "This Galactic SPC file is damaged or cut short. Save it again, or export it as text."


def _numbers(content: bytes, at: int, count: int, kind: str) -> Floats:
    if count < 1 or at + count * np.dtype(kind).itemsize > len(content):
        raise InputError(_DAMAGED)
    return np.frombuffer(content, kind, count, at).astype(float)


def _new(content: bytes, order: str, limits: Limits) -> Iterator[tuple[Floats, Floats]]:
    flags, _, _, exponent, points, first, last, count = struct.unpack_from(order + "BBBbIddI", content)
    at, x, count, total = 512, None, count if flags & _MANY else 1, 0
    directory = points if flags & _OWN_X else 0  # the field has this second use
    if flags & _LISTED_X and not flags & _OWN_X:
        x, at = _numbers(content, at, points, order + "f4"), at + 4 * points
    for curve in range(count):
        if directory:
            (at,) = struct.unpack_from(order + "I", content, directory + 12 * curve)
        own_exponent, own_points = struct.unpack_from(order + "xb14xI12x", content, at)
        at += 32
        if flags & _OWN_X:
            points = own_points
            x, at = _numbers(content, at, points, order + "f4"), at + 4 * points
        power = own_exponent if flags & _MANY and exponent != _FLOATS else exponent
        size = 2 if flags & _SHORT and power != _FLOATS else 4
        y = _numbers(content, at, points, order + ("f4" if power == _FLOATS else f"i{size}"))
        if (total := total + size * points) > len(content):  # a directory that names one place many times
            raise InputError(_DAMAGED)
        limits.check_grid(total // 4)
        at, x = at + size * points, np.linspace(first, last, points) if x is None else x
        yield x, y if power == _FLOATS else y * 2.0 ** (power - 8 * size)


def _old(content: bytes) -> Iterator[tuple[Floats, Floats]]:
    flags, _, exponent, stated, first, last = struct.unpack_from("<BBhfff", content)
    if not 1 <= stated <= len(content) or stated % 1 or abs(exponent) > 128:
        raise InputError(_DAMAGED)
    points, size = int(stated), 2 if flags & _SHORT else 4
    x, step = np.linspace(first, last, points), 32 + size * points
    for at in range(224, len(content) - 32 if flags & _MANY else 225, step):
        power = struct.unpack_from("<xb", content, at)[0] if flags & _MANY else exponent
        y = _numbers(content, at + 32, points * size // 2, "<i2")
        if size == 4:  # the high word stands first
            y = y[::2] * 65536 + y[1::2] % 65536
        yield x, y * 2.0 ** (power - 8 * size)


def read(file: File, limits: Limits) -> Measured | None:
    if not is_galactic(file):
        return None
    content, old = file.content, file.content[1] == 0x4D
    kinds, texts = (content[16:18], content[194:224]) if old else (content[28:30], content[218:248])
    across, label = _X.get(kinds[0], f"axis type {kinds[0]}"), _Y.get(kinds[1], f"value type {kinds[1]}")
    if content[0] & _LABELLED:
        own = [*(text.strip() for text in texts.decode("latin-1").split("\0")), "", ""]
        across, label = own[0] or across, own[1] or label
    try:
        with np.errstate(all="ignore"):
            found = list(_old(content) if old else _new(content, "<" if content[1] == 0x4B else ">", limits))
    except struct.error:
        raise InputError(_DAMAGED) from None
    if not found:
        raise InputError(_DAMAGED)
    curves = CurveList("Galactic SPC")
    for number, (x, y) in enumerate(found, 1):
        curves.add(f"{file.stem} {number}" if len(found) > 1 else "", x, y, across, label)
    return curves.measured()
