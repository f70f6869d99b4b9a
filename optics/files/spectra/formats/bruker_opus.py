"""Bruker OPUS: a directory of blocks, in which each curve has a block of values and one of parameters.

Read by hand, since `brukeropus` takes only a path, and its parser of parameters never returns from a damaged length.
"""

import struct
from typing import NamedTuple

import numpy as np

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.raw_scans import Measured
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.limits import Limits

_RESULTS = {4: "absorbance", 5: "transmittance", 12: "reflectance", 15: "-log R", 18: "", 19: ""}  # "": by arithmetic
_OTHERS = {
    1: "single-beam spectrum",
    2: "interferogram",
    3: "phase",
    6: "Kubelka-Munk",
    7: "trace",
    10: "Raman spectrum",
    11: "emission",
    14: "power spectrum",
    16: "ATR spectrum",
    17: "photoacoustic spectrum",
}
_X = {"WN": "cm-1", "LGW": "cm-1", "MI": "um", "NM": "nm", "EV": "eV", "PNT": "points", "MIN": "minutes"}
_DIRECTORY, _SERIES, _COMPACT, _OF_DATA = 13, 2, 4, 16
_DAMAGED = "This Bruker OPUS file is damaged or cut short. Save it again, or export it as a data point table."


class _Block(NamedTuple):
    code: int  # bits 0–1 real or imaginary, 2–3 sample or reference, 4–9 parameters, 10–16 kind, 17–18 derivative
    content: bytes

    def bits(self, first: int, count: int) -> int:
        return self.code >> first & (1 << count) - 1


def _blocks(content: bytes) -> list[_Block]:
    start, _, count = struct.unpack_from("<3I", content, 12)
    entries = [struct.unpack_from("<3I", content, start + 12 * entry) for entry in range(min(count, 1000))]
    entries = [(code, 4 * words, at) for code, words, at in entries if at]
    if any(at + size > len(content) for _, size, at in entries) or sum(e[1] for e in entries) > 2 * len(content):
        raise InputError(_DAMAGED)
    return [_Block(code & 0x3FFFFF, content[at : at + size]) for code, size, at in entries]


def _parameters(block: _Block) -> tuple[dict[str, float], str]:
    """The numbers by name, and the unit of x."""
    numbers, unit, at = {}, "", 0
    while at + 8 <= len(block.content) and (key := block.content[at : at + 3].decode("latin-1")) != "END":
        kind, words = struct.unpack_from("<2H", block.content, at + 4)
        if kind < 2:
            numbers[key] = struct.unpack_from("<d" if kind else "<i", block.content, at + 8)[0]
        elif key == "DXU":
            unit = block.content[at + 8 : at + 8 + 2 * words].split(b"\0")[0].decode("latin-1")
        at += 8 + 2 * words
    return numbers, unit


def _curve(block: _Block, described: list[tuple[dict[str, float], str]]) -> tuple[Floats, Floats, str]:
    """A file that was worked on holds several curves of one kind. Their extremes tell whose parameters are whose."""
    fitting = []
    for numbers, unit in described:
        stored = np.frombuffer(block.content, "<i4" if numbers.get("DPF") == 2 else "<f4")
        if not {"NPT", "FXV", "LXV"} <= numbers.keys() or not 1 <= numbers["NPT"] <= stored.size:
            continue
        points = int(numbers["NPT"])
        y = (stored[-points:] if block.bits(19, 3) == _COMPACT else stored[:points]).astype(float)
        y *= numbers.get("CSF", 1)
        if len(described) == 1 or np.allclose([y.min(), y.max()], [numbers.get("MNY", 0), numbers.get("MXY", 0)]):
            fitting.append((numbers["FXV"], numbers["LXV"], unit, y))
    if len({(first, last, unit, y.size) for first, last, unit, y in fitting}) != 1:
        raise InputError(_DAMAGED)
    first, last, unit, y = fitting[0]
    x = np.linspace(first, last, y.size)
    return np.exp(x) if unit == "LGW" else x, y, _X.get(unit, unit)


def _add(curves: CurveList, blocks: list[_Block], stem: str, limits: Limits) -> None:
    results = []
    for block in blocks:
        kind = block.bits(10, 5)  # the two bits above count channels
        if block.bits(4, 6) or kind in (0, _DIRECTORY) or block.bits(19, 3) not in (0, _SERIES, _COMPACT):
            continue
        name = _RESULTS.get(kind) or _OTHERS.get(kind, f"block of kind {kind}")
        if kind not in _RESULTS:
            whose = {1: "sample ", 2: "reference "}.get(block.bits(2, 2), "")
            curves.leave_out(whose + name, "it is no transmittance, reflectance or absorbance")
        elif block.bits(17, 2) or block.bits(0, 2) == 2:
            curves.leave_out(name, "it is a derivative or an imaginary part")
        elif block.bits(19, 3) == _SERIES:
            curves.leave_out(name, "it is a 3D series, whose spectra OPUS must first extract")
        else:
            results.append(block)
    if len(results) > 50:
        raise InputError(_DAMAGED)
    limits.check_grid(sum(len(block.content) // 4 for block in results))
    described = {
        code: [_parameters(block) for block in blocks if block.code == code + _OF_DATA][:50]
        for code in {block.code for block in results}
    }
    for number, block in enumerate(results, 1):
        x, y, across = _curve(block, described[block.code])
        curves.add(f"{stem} {number}" if len(results) > 1 else "", x, y, across, _RESULTS[block.bits(10, 5)])
    if len(results) > len(described):
        curves.notes.append("The file holds several results of one kind, such as before and after a correction.")


def read(file: File, limits: Limits) -> Measured | None:
    if not file.content.startswith(b"\n\n\xfe\xfe"):
        return None
    curves = CurveList("Bruker OPUS", "fraction")
    try:
        with np.errstate(all="ignore"):
            _add(curves, _blocks(file.content), file.stem, limits)
    except struct.error:
        raise InputError(_DAMAGED) from None
    return curves.measured()
