"""The binary SPC files of Galactic, now Thermo GRAMS.

The new version has a header of 512 bytes in either byte order, and the old one a header of 224 bytes. Each curve
follows with a header of 32 bytes. Its x is evenly spaced or listed. Its values are floats, or integers that are
multiplied by 2^(exponent − bits).

The library `spc-io` is not used, because it reads only the new version with the low byte first.
"""

import struct
from collections.abc import Iterator

import numpy as np

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.raw_scans import RawSpectra
from optics.files.unsupported import is_galactic
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.limits import Limits

# These are the flags in the first byte of the header.
_16_BIT_VALUES, _MANY_CURVES, _LABELLED, _OWN_X, _LISTED_X = 1, 4, 32, 64, 128
_FLOATS = -128  # This exponent means that the values are floats.
_X_LABELS = {0: "", 1: "cm-1", 2: "um", 3: "nm", 4: "seconds", 5: "minutes", 13: "Raman shift", 14: "eV", 16: "diodes"}
_Y_LABELS = {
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


def _read_array(content: bytes, offset: int, count: int, kind: str) -> Floats:
    if count < 1 or offset + count * np.dtype(kind).itemsize > len(content):
        raise InputError(_DAMAGED)
    return np.frombuffer(content, kind, count, offset).astype(float)


def _read_new_version(content: bytes, byte_order: str, limits: Limits) -> Iterator[tuple[Floats, Floats]]:
    flags, _, _, exponent, points, first, last, count = struct.unpack_from(byte_order + "BBBbIddI", content)
    offset, x, count, total_bytes = 512, None, count if flags & _MANY_CURVES else 1, 0
    directory = points if flags & _OWN_X else 0  # This field then holds the offset of a directory.
    if flags & _LISTED_X and not flags & _OWN_X:
        x, offset = _read_array(content, offset, points, byte_order + "f4"), offset + 4 * points
    for curve in range(count):
        if directory:
            (offset,) = struct.unpack_from(byte_order + "I", content, directory + 12 * curve)
        own_exponent, own_points = struct.unpack_from(byte_order + "xb14xI12x", content, offset)
        offset += 32
        if flags & _OWN_X:
            points = own_points
            x, offset = _read_array(content, offset, points, byte_order + "f4"), offset + 4 * points
        power = own_exponent if flags & _MANY_CURVES and exponent != _FLOATS else exponent
        value_bytes = 2 if flags & _16_BIT_VALUES and power != _FLOATS else 4
        y = _read_array(content, offset, points, byte_order + ("f4" if power == _FLOATS else f"i{value_bytes}"))
        if (total_bytes := total_bytes + value_bytes * points) > len(
            content
        ):  # The directory names one place many times.
            raise InputError(_DAMAGED)
        limits.check_grid(total_bytes // 4)
        offset, x = offset + value_bytes * points, np.linspace(first, last, points) if x is None else x
        yield x, y if power == _FLOATS else y * 2.0 ** (power - 8 * value_bytes)


def _read_old_version(content: bytes) -> Iterator[tuple[Floats, Floats]]:
    flags, _, exponent, stated, first, last = struct.unpack_from("<BBhfff", content)
    if not 1 <= stated <= len(content) or stated % 1 or abs(exponent) > 128:
        raise InputError(_DAMAGED)
    points, value_bytes = int(stated), 2 if flags & _16_BIT_VALUES else 4
    x, step = np.linspace(first, last, points), 32 + value_bytes * points
    for offset in range(224, len(content) - 32 if flags & _MANY_CURVES else 225, step):
        power = struct.unpack_from("<xb", content, offset)[0] if flags & _MANY_CURVES else exponent
        y = _read_array(content, offset + 32, points * value_bytes // 2, "<i2")
        if value_bytes == 4:  # The high 16 bits stand first.
            y = y[::2] * 65536 + y[1::2] % 65536
        yield x, y * 2.0 ** (power - 8 * value_bytes)


def read(file: File) -> RawSpectra | None:
    """Return the curves in the file, or None if it is not of this format."""
    if not is_galactic(file):
        return None
    content, is_old = file.content, file.content[1] == 0x4D
    kinds, texts = (content[16:18], content[194:224]) if is_old else (content[28:30], content[218:248])
    x_label, label = _X_LABELS.get(kinds[0], f"axis type {kinds[0]}"), _Y_LABELS.get(kinds[1], f"value type {kinds[1]}")
    if content[0] & _LABELLED:
        own_labels = [*(text.strip() for text in texts.decode("latin-1").split("\0")), "", ""]
        x_label, label = own_labels[0] or x_label, own_labels[1] or label
    try:
        with np.errstate(all="ignore"):
            xy_pairs = list(
                _read_old_version(content)
                if is_old
                else _read_new_version(content, "<" if content[1] == 0x4B else ">", file.limits)
            )
    except struct.error:
        raise InputError(_DAMAGED) from None
    if not xy_pairs:
        raise InputError(_DAMAGED)
    curves = CurveList("Galactic SPC")
    for number, (x, y) in enumerate(xy_pairs, 1):
        curves.add(f"{file.stem} {number}" if len(xy_pairs) > 1 else "", x, y, x_label, label)
    return curves.spectra()
