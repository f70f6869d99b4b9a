"""Read and write the line of text that lists the data sets of a short name.

Designs and links store this line, so its format must not change. docs/files.md describes it too. An example is::

    main/SiO2/Malitson k: clear 210..3250, Franta 3350..6700; Franta 6700..

Semicolons separate the data sets. The first is a full entry, and the others may be just a page of the same book. A data
set may be limited to a range in nm, either end of which may be left open. After "k:" comes a list of the data sets that
give its k instead. In that list "clear" means k = 0, and "unknown" means that there is no k at all.
"""

import math
import re

from optics.model.database.joined import DataSet
from optics.support import checks
from optics.support.errors import InputError, shown

MAX_DATA_SETS = 16
_MAX_LENGTH = 2000
_NAME_AND_RANGE = re.compile(r"(\S+)(?: (\d+(?:\.\d+)?)?\.\.(\d+(?:\.\d+)?)?)?")


def _read_one(text: str, book: str) -> DataSet:
    """Read a name with an optional range, such as "Yang 616.8..24920"."""
    match = _NAME_AND_RANGE.fullmatch(text.strip())
    if not match:
        raise InputError(f"{shown(text)} is not a data set. Write one like main/Ag/Yang 616.8..24920.")
    name, first, last = match.groups()
    entry = name if "/" in name else f"{book}/{name}"
    first_nm = checks.wavelength("The first wavelength", float(first)) if first else 0.0
    last_nm = checks.wavelength("The last wavelength", float(last)) if last else math.inf
    return DataSet("" if name == "clear" else entry, first_nm, last_nm)


def read_data_sets(text: str) -> tuple[DataSet, ...]:
    if not isinstance(text, str) or len(text) > _MAX_LENGTH or text.count(";") >= MAX_DATA_SETS:
        raise InputError(f"The data sets must be one line with up to {MAX_DATA_SETS} of them, not {shown(text)}.")
    first_entry = text.replace(";", " ").partition(" ")[0]
    book = first_entry.rpartition("/")[0]
    data_sets = []
    for part in text.split(";"):
        n_text, has_k, k_text = part.partition(" k:")
        k_names = [] if k_text.strip() in ("", "unknown") else k_text.split(",")
        k_sources = tuple(_read_one(name, book) for name in k_names)
        data_sets.append(_read_one(n_text, book)._replace(k=k_sources if has_k else None))
    return tuple(data_sets)


def data_sets_text(data_sets: tuple[DataSet, ...]) -> str:
    """Write the line that `read_data_sets` reads."""
    book = data_sets[0].entry.rpartition("/")[0]

    def write_one(part: DataSet) -> str:
        text = part.entry.removeprefix(f"{book}/") or "clear"
        ends = ["" if end in (0, math.inf) else repr(end).removesuffix(".0") for end in (part.first_nm, part.last_nm)]
        text += f" {'..'.join(ends)}" if any(ends) else ""
        return text if part.k is None else f"{text} k: {', '.join(map(write_one, part.k)) or 'unknown'}"

    return f"{book}/" + "; ".join(map(write_one, data_sets))
