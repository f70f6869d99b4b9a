"""PerkinElmer .asc. Its header is bare numbers, line by line. The units follow #GR, and the data #DATA."""

import re

from optics.files.measured import Tabled
from optics.files.reading import File


def read(file: File) -> Tabled | None:
    if file.content[:2] in (b"PK", b"\xd0\xcf") or not re.search(rb"#\0{0,3}[Gg]\0{0,3}[Rr]", file.content[:100_000]):
        return None
    lines = [line.strip() for line in file.text().split("\n")]
    marks = {line.upper(): at for at, line in enumerate(lines) if line.startswith("#")}
    if "#DATA" not in marks or "#GR" not in marks:
        return None
    units = [line for line in lines[marks["#GR"] + 1 :] if line][:2]
    heading = "\t".join("Abs" if unit.upper() == "A" else unit for unit in units)
    rows = [re.sub(r"[\s;]+", "\t", line) for line in lines[marks["#DATA"] + 1 :]]
    return Tabled("PerkinElmer ASCII", "\n" * marks["#DATA"] + "\n".join([heading, *rows]))
