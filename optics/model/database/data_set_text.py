"""A material's data sets as one line of text. This is a stored format, which docs/files.md describes.

An example is ``main/SiO2/Malitson k: clear 210..3250, Franta 3350..6700; Franta 6700..``.
"""

import math
import re

from optics.model.database.joined import DataSet
from optics.support import checks
from optics.support.errors import InputError, shown

MAX_DATA_SETS = 16
_PART = re.compile(r"(\S+)(?: (\d+(?:\.\d+)?)?\.\.(\d+(?:\.\d+)?)?)?")


def read_data_sets(text: str) -> tuple[DataSet, ...]:
    if not isinstance(text, str) or len(text) > 2000 or text.count(";") >= MAX_DATA_SETS:
        raise InputError(f"The data sets must be one line with up to {MAX_DATA_SETS} of them, not {shown(text)}.")
    book = text.replace(";", " ").partition(" ")[0].rpartition("/")[0]

    def read(part: str) -> DataSet:
        if not (found := _PART.fullmatch(part.strip())):
            raise InputError(f"{shown(part)} is no data set. Write one as main/Ag/Yang 616.8..24920.")
        page, first, last = found.groups()
        entry = "" if page == "clear" else page if "/" in page else f"{book}/{page}"
        first_nm = checks.wavelength("The first wavelength", float(first)) if first else 0.0
        return DataSet(entry, first_nm, checks.wavelength("The last wavelength", float(last)) if last else math.inf)

    data_sets = []
    for part in text.split(";"):
        n_part, has_k, k_parts = part.partition(" k:")
        k = () if k_parts.strip() in ("", "unknown") else tuple(map(read, k_parts.split(",")))
        data_sets.append(read(n_part)._replace(k=k if has_k else None))
    return tuple(data_sets)


def data_sets_text(data_sets: tuple[DataSet, ...]) -> str:
    """The reverse of `read_data_sets`."""
    book = data_sets[0].entry.rpartition("/")[0]

    def written(part: DataSet) -> str:
        text = part.entry.removeprefix(f"{book}/") or "clear"
        ends = ["" if end in (0, math.inf) else repr(end).removesuffix(".0") for end in (part.first_nm, part.last_nm)]
        text += f" {'..'.join(ends)}" if any(ends) else ""
        return text if part.k is None else f"{text} k: {', '.join(map(written, part.k)) or 'unknown'}"

    return f"{book}/" + "; ".join(map(written, data_sets))
