"""The refractiveindex.info database, as the `refractiveindex` package ships it. Only its files are used."""

import importlib.util
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import yaml

from optics.model.dispersion import Dispersive
from optics.model.refractiveindex_yaml import LOADER, parse_material, plain
from optics.support.errors import InputError, shown, unknown

if TYPE_CHECKING:
    import pandas as pd

# Data of thin films where there are any, over as wide a range as coatings use. Links store the long names.
SHORT_NAMES = {
    name: f"main/{name}/{page}"
    for name, page in {
        "SiO2": "Malitson", "TiO2": "Sarkar", "Ta2O5": "Gao", "Nb2O5": "Lemarchand", "HfO2": "Al-Kuhaili",
        "ZrO2": "Wood", "Al2O3": "Malitson-o", "Y2O3": "Nigara", "MgO": "Stephens", "SiO": "Hass", "Si3N4": "Luke",
        "MgF2": "Dodge-o", "CaF2": "Li", "BaF2": "Li", "LaF3": "Rodriguez-de_Marcos",
        "ZnS": "Debenham", "ZnSe": "Connolly", "Ge": "Li-293K", "Si": "Franta-25C", "Ag": "Johnson",
        "Au": "Johnson", "Al": "Rakic", "Cu": "Johnson", "Cr": "Johnson", "Ni": "Johnson", "Ti": "Johnson",
    }.items()
} | {
    "ITO": "other/In2O3-SnO2/Konig",
    "N-BK7": "specs/SCHOTT-optical/N-BK7",
    "BK7": "specs/SCHOTT-optical/N-BK7",
    "fused silica": "main/SiO2/Malitson",
    "sapphire": "main/Al2O3/Malitson-o",
    "soda-lime": "glass/soda-lime/Rubin-clear",
    "water": "main/H2O/Hale",
}  # fmt: skip


class _Entry(NamedTuple):
    material: str
    data_set: str
    file: Path


@cache
def _catalogue() -> dict[str, _Entry]:
    package = importlib.util.find_spec("refractiveindex")
    assert package and package.origin
    root, entries = Path(package.origin).parent / "database", {}
    for shelf in yaml.load((root / "catalog-nk.yml").read_text(encoding="utf-8"), LOADER):
        for book in shelf.get("content", ()):
            for page in (page for page in book.get("content", ()) if "PAGE" in page):
                # The catalogue sends a few pages to another material's file, although their own is there.
                own = root / "data" / shelf["SHELF"] / book["BOOK"] / "nk" / Path(page["data"]).name
                astray = own.stem == page["PAGE"] and own.parent.parent.name not in page["data"] and own.exists()
                entry = _Entry(
                    plain(book["name"]), plain(page["name"]), own if astray else root / "data" / page["data"]
                )
                entries[f"{shelf['SHELF']}/{book['BOOK']}/{page['PAGE']}"] = entry
    return entries


@cache
def _names() -> dict[str, tuple[str, str]]:
    """From a name in lower case to its own spelling and its entry. Schott's glasses go by their bare names too."""
    schott = {path.rsplit("/", 1)[1]: path for path in _catalogue() if path.startswith("specs/SCHOTT-optical/")}
    names = {path: path for path in _catalogue()} | schott | SHORT_NAMES
    return {name.casefold(): (name, path) for name, path in names.items()}


@lru_cache(maxsize=256)
def _load(name: str, path: str) -> Dispersive:
    try:
        return parse_material(_catalogue()[path].file.read_text(encoding="utf-8"), name, path)
    except InputError as error:
        raise InputError(f"The database's {path} cannot be used. {error}") from None


def from_database(name: str) -> Dispersive:
    if name in _catalogue():  # some differ only in case, as Co and CO do
        return _load(name, name)
    if found := _names().get(name.strip().casefold()):
        return _load(*found)
    sets = [path for path in _catalogue() if name.strip().casefold() in path.casefold().split("/")[1:]]
    if sets:
        raise InputError(f"{shown(name)} has no usual data set. Name one in full, such as {', '.join(sets[:4])}.")
    error = unknown("material", name, _catalogue() if "/" in name else SHORT_NAMES)
    raise InputError(f"{error} Give an index such as 1.52, or search the database (optics.find_materials).")


def find_materials(query: str = "") -> "pd.DataFrame":
    """The data sets that mention every word of `query`, the likeliest first. `material` takes any `name`."""
    import pandas as pd

    if not isinstance(query, str):
        raise InputError(f"The query must be text such as 'silver', not {shown(query)}.")
    words, short = query.casefold().split()[:20], {path: name for name, path in reversed(SHORT_NAMES.items())}
    rows = [(path, short.get(path, ""), *entry[:2]) for path, entry in _catalogue().items()]
    rows = [row for row in rows if all(word in " ".join(row).casefold() for word in words)]
    rows.sort(
        key=lambda row: (row[0].startswith("3d/") or not set(words) & set(row[0].casefold().split("/")), not row[1])
    )
    return pd.DataFrame(rows, columns=["name", "short_name", "material", "data_set"])
