"""Text files of the International Glazing Database (IGDB) and of LBNL's program Optics.

Every line of the header has braces. The rows have no headings: they hold the wavelength, T, and R from the front and
from the back. For a hazy pane they hold T and R from each side, each as a specular and a diffuse part.
"""

import re

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.formats.number_rows import read_number_rows
from optics.files.spectra.raw_scans import RawSpectra
from optics.merit.scan import FROM_BACK_NOTE
from optics.support.errors import InputError

_SIGNATURE = re.compile(r'(?im)^[ \t"]*\{ *(Units\W+Wavelength Units|IGDB_Checksum|NFRC ID|Emissivity\W+(front|back))')
_UNITS = re.compile(r"Wavelength\sUnits", re.IGNORECASE)
_SIDES = ("T front", "T back", "R front", "R back")
# The number of columns tells what those after the wavelength hold.
_COLUMNS = {
    4: ["T", "R front", "R back"],
    9: [f"{side} {part}" for side in _SIDES for part in ("specular", "diffuse")],
}
_COATED_AT_BACK = re.compile(r"Coated Side\W*Back", re.IGNORECASE)


def read(file: File) -> RawSpectra | None:
    """Return the curves in the file, or None if it is not of this format."""
    if not _SIGNATURE.search(file.head()):
        return None
    lines = file.lines()
    header = [position for position, line in enumerate(lines) if "{" in line or "}" in line]
    units = [lines[position].rpartition("}")[2] for position in header if _UNITS.search(lines[position])]
    if len(units) > 1:
        raise InputError("This glazing file holds several products. Give each its own file.")
    rows = ["" if "{" in line or "}" in line else line for line in lines]
    numbers = read_number_rows(rows, min(header, default=0), len(rows))
    x, *columns = numbers.values.T
    if 1 + len(columns) not in _COLUMNS:
        raise InputError(
            f"Line {numbers.lines[0]}: this row has {1 + len(columns)} numbers. A glazing file has 4 (the wavelength, "
            "T, and R from each side), or 9 with the diffuse parts."
        )
    curves, x_label = CurveList("IGDB glazing text", "fraction"), re.sub(r'\b(SI|IP)\b|[,;"]', "", "".join(units))
    bare_side = "front" if any(_COATED_AT_BACK.search(lines[position]) for position in header) else "back"
    for number, (title, y) in enumerate(zip(_COLUMNS[1 + len(columns)], columns, strict=True), 2):
        if title.endswith("diffuse"):
            curves.leave_out(title, "it holds scattered light, which a stack of smooth layers does not give", number)
        else:
            notes = [FROM_BACK_NOTE] if bare_side in title else []
            name = f"{file.stem} {title}"
            curves.add(name, x, y, x_label.strip(), title[0], (1, number), numbers.lines, heading=title, notes=notes)
    return curves.spectra()
