"""The binary files of Bruker's program OPUS.

A file starts with a directory of blocks. Each curve has one block of values and one of parameters. The parameters give
the number of points (NPT), the first and last x (FXV, LXV), their unit (DXU), the type of the values (DPF), a factor
for them (CSF), and their extremes (MNY, MXY).

The library `brukeropus` is not used, because it takes only a path, and can hang on a damaged file.
"""

import struct
from typing import NamedTuple

import numpy as np

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.raw_scans import RawSpectra
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.limits import Limits

# These two tables name the kinds of block. A kind with an empty name is the result of arithmetic on spectra.
_RESULTS = {4: "absorbance", 5: "transmittance", 12: "reflectance", 15: "-log R", 18: "", 19: ""}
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
_X_UNITS = {"WN": "cm-1", "LGW": "cm-1", "MI": "um", "NM": "nm", "EV": "eV", "PNT": "points", "MIN": "minutes"}
_DIRECTORY, _SERIES, _COMPACT, _PARAMETERS_OFFSET = 13, 2, 4, 16
_DAMAGED = "This Bruker OPUS file is damaged or cut short. Save it again, or export it as a data point table."


class _Block(NamedTuple):
    """One block of the file. The bits of its `code` say what it holds.

    Bits 0–1 say real or imaginary, 2–3 sample or reference, and 4–9 which parameters it holds, if any. Bits 10–16 give
    the kind of curve, 17–18 the order of a derivative, and 19–21 how it is stored. Bit 22 is set in reports.
    """

    code: int
    content: bytes

    def bits(self, first: int, count: int) -> int:
        return self.code >> first & (1 << count) - 1


def _read_blocks(content: bytes) -> list[_Block]:
    start, _, count = struct.unpack_from("<3I", content, 12)
    entries = [struct.unpack_from("<3I", content, start + 12 * entry) for entry in range(min(count, 1000))]
    entries = [(code, 4 * words, offset) for code, words, offset in entries if offset]
    if any(offset + size > len(content) for _, size, offset in entries) or sum(entry[1] for entry in entries) > 2 * len(
        content
    ):
        raise InputError(_DAMAGED)
    return [_Block(code & 0x7FFFFF, content[offset : offset + size]) for code, size, offset in entries]


def _read_parameters(block: _Block) -> tuple[dict[str, float], str]:
    """Return the numeric parameters by their names, and the unit of x."""
    numbers, unit, offset = {}, "", 0
    while offset + 8 <= len(block.content) and (key := block.content[offset : offset + 3].decode("latin-1")) != "END":
        kind, words = struct.unpack_from("<2H", block.content, offset + 4)
        if kind < 2:
            numbers[key] = struct.unpack_from("<d" if kind else "<i", block.content, offset + 8)[0]
        elif key == "DXU":
            unit = block.content[offset + 8 : offset + 8 + 2 * words].split(b"\0")[0].decode("latin-1")
        offset += 8 + 2 * words
    return numbers, unit


def _read_curve(block: _Block, parameter_sets: list[tuple[dict[str, float], str]]) -> tuple[Floats, Floats, str]:
    """Return x, y and the unit of x.

    An edited file holds several curves of one kind. The extremes of the values show which parameters belong to this
    one.
    """
    matches = []
    for numbers, unit in parameter_sets:
        stored = np.frombuffer(block.content, "<i4" if numbers.get("DPF") == 2 else "<f4")
        if not {"NPT", "FXV", "LXV"} <= numbers.keys() or not 1 <= numbers["NPT"] <= stored.size:
            continue
        points = int(numbers["NPT"])
        y = (stored[-points:] if block.bits(19, 3) == _COMPACT else stored[:points]).astype(float)
        y *= numbers.get("CSF", 1)
        if len(parameter_sets) == 1 or np.allclose([y.min(), y.max()], [numbers.get("MNY", 0), numbers.get("MXY", 0)]):
            matches.append((numbers["FXV"], numbers["LXV"], unit, y))
    if len({(first, last, unit, y.size) for first, last, unit, y in matches}) != 1:
        raise InputError(_DAMAGED)
    first, last, unit, y = matches[0]
    x = np.linspace(first, last, y.size)
    return np.exp(x) if unit == "LGW" else x, y, _X_UNITS.get(unit, unit)


def _add_curves(curves: CurveList, blocks: list[_Block], stem: str, limits: Limits) -> None:
    results, codes = [], {block.code for block in blocks}
    for block in blocks:
        kind = block.bits(10, 5)  # The two bits above these count the channels.
        if block.bits(4, 6) or kind in (0, _DIRECTORY):
            continue
        name = _RESULTS.get(kind) or _OTHERS.get(kind, f"block of kind {kind}")
        # A report, such as a quality test or a list of peaks, has the kind of its spectrum, but no parameters.
        has_parameters = block.code + _PARAMETERS_OFFSET in codes
        if block.bits(19, 3) not in (0, _SERIES, _COMPACT) or (block.bits(19, 4) and not has_parameters):
            curves.leave_out(f"report on the {name}", "it is no curve")
        elif kind not in _RESULTS:
            prefix = {1: "sample ", 2: "reference "}.get(block.bits(2, 2), "")
            curves.leave_out(prefix + name, "it is not a transmittance, reflectance or absorbance")
        elif block.bits(17, 2) or block.bits(0, 2) == 2:
            curves.leave_out(name, "it is a derivative or an imaginary part")
        elif block.bits(19, 3) == _SERIES:
            curves.leave_out(name, "it is a 3D series, whose spectra OPUS must first extract")
        else:
            results.append(block)
    if len(results) > 50:
        raise InputError(_DAMAGED)
    limits.check_grid(sum(len(block.content) // 4 for block in results))
    parameter_sets = {
        code: [_read_parameters(block) for block in blocks if block.code == code + _PARAMETERS_OFFSET][:50]
        for code in {block.code for block in results}
    }
    for number, block in enumerate(results, 1):
        x, y, x_label = _read_curve(block, parameter_sets[block.code])
        curves.add(f"{stem} {number}" if len(results) > 1 else "", x, y, x_label, _RESULTS[block.bits(10, 5)])
    if len(results) > len(parameter_sets):
        curves.notes.append("The file holds several results of one kind, such as before and after a correction.")


def read(file: File) -> RawSpectra | None:
    """Return the curves in the file, or None if it is not of this format."""
    if not file.content.startswith(b"\n\n\xfe\xfe"):
        return None
    curves = CurveList("Bruker OPUS", "fraction")
    try:
        with np.errstate(all="ignore"):
            _add_curves(curves, _read_blocks(file.content), file.stem, file.limits)
    except struct.error:
        raise InputError(_DAMAGED) from None
    return curves.spectra()
