"""Ellipsometers' text files. Their angles, often between 0 and 100, would pass for per cent."""

import re

from optics.files.formats.text import head_of, is_row, number_of
from optics.files.reading import File
from optics.support.errors import InputError

_PSI = re.compile(r"(?<![^\W\d_])(tan)?(psi|ψ)(?![^\W\d_])", re.IGNORECASE)
_DELTA = re.compile(r"(?<![^\W\d_])(cos)?(delta|del|δ|∆)(?![^\W\d_])", re.IGNORECASE)
_INTENSITY = re.compile(r"%|\b([TR][sp]?|abs|od)\b|transm|refle[ck]|absorb", re.IGNORECASE)


def _woollam(lines: list[str]) -> bool:
    """Without its line of settings: a unit alone, then wavelength, angle, Ψ, Δ and their errors."""
    for at, line in enumerate(lines[:5]):
        if line.strip().lower() in ("nm", "angstroms", "ev", "um", "microns", "1/cm"):
            rows = [[number_of(cell) for cell in row.removeprefix("E").split()] for row in lines[at + 1 : at + 4]]
            rows = [row for row in rows if len(row) in (4, 6) and None not in row]
            angles = {row[1] or 0 for row in rows}
            if len(rows) > 1 and len(angles) == 1 and 20 <= angles.pop() <= 90:
                return True
    return False


def _maker(head: str) -> str | None:
    lines = [line[:2000] for line in head.split("\n", 200)[:200] if line.strip()]
    if "VASEmethod[" in head or re.search(r"(?m)^(dPolE[ \t]+[0-9]|E([ \t]+[-0-9.,]+){6})", head) or _woollam(lines):
        return "a Woollam"
    if lines and re.match(r"; ?(WAVELENGTH|ENERGY|WAVENUMBER|eV)\s+([0-9.,]+)\s+\2(\s|$)", lines[0], re.IGNORECASE):
        return "a Sentech"
    header = [line for line in lines if not is_row(line)]
    for at, line in enumerate(header):
        # A column of T or R among the headings, or below a title with these words, makes it a table of spectra.
        if _PSI.search(line) and _DELTA.search(line) and not any(map(_INTENSITY.search, header[at : at + 3])):
            return "an Accurion" if re.search(r"\b(ROIidx|Zone)\b", line) else "an"
    return None


def refuse(file: File) -> None:
    if not (maker := _maker(head := head_of(file))):
        return
    if (
        maker == "a Woollam"
        and re.search(r"(?m)^[usp][TR]b?\s", head)
        and not re.search(r"(?m)^(E\s+)?[0-9.]+\s", head)
    ):
        raise InputError(
            "This is a Woollam ellipsometer's file of intensities by angle and polarisation, without Ψ and Δ. "
            "Copy one curve from its graph, and save that as a table of wavelength and T or R."
        )
    raise InputError(
        f"This is {maker} ellipsometer's file. It holds the angles Ψ and Δ, which are no transmittance or reflectance. "
        "Open a spectrum of T or R; or fit n and k in the instrument's program, and open them as a material."
    )
