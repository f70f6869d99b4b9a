"""The refractiveindex.info database, as the `refractiveindex` package ships it. Only its files are used."""

import importlib.util
import re
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import yaml

from optics.model.database.data_set_text import read_data_sets
from optics.model.database.joined import DataSet, joined_from
from optics.model.database.names import AMBIGUOUS, SHORT_NAMES, SPELLINGS, meant, name_key, spelled
from optics.model.database.refractiveindex_yaml import LOADER, parse_material, plain
from optics.model.database.short_names import DATA_SETS
from optics.model.materials.base import Material
from optics.model.materials.dispersion import Dispersive
from optics.support import lazy_pandas as pd
from optics.support.errors import InputError, Note, shown, unknown


class _CatalogEntry(NamedTuple):
    material: str
    data_set: str
    file: Path


@cache
def _catalogue() -> dict[str, _CatalogEntry]:
    package = importlib.util.find_spec("refractiveindex")
    assert package and package.origin
    root, entries = Path(package.origin).parent / "database", {}
    for shelf in yaml.load((root / "catalog-nk.yml").read_text(encoding="utf-8"), LOADER):
        for book in shelf.get("content", ()):
            for page in (page for page in book.get("content", ()) if "PAGE" in page):
                # The catalogue sends a few pages to another material's file, although their own is there.
                own = root / "data" / shelf["SHELF"] / book["BOOK"] / "nk" / Path(page["data"]).name
                astray = own.stem == page["PAGE"] and own.parent.parent.name not in page["data"] and own.exists()
                entry = _CatalogEntry(
                    plain(book["name"]), plain(page["name"]), own if astray else root / "data" / page["data"]
                )
                entries[f"{shelf['SHELF']}/{book['BOOK']}/{page['PAGE']}"] = entry
    return entries


@cache
def _names() -> dict[str, tuple[str, str]]:
    """From a name in lower case to its own spelling and its entry. Schott's glasses go by their bare names too."""
    schott = {path.rsplit("/", 1)[1]: path for path in _catalogue() if path.startswith("specs/SCHOTT-optical/")}
    names = {path: path for path in _catalogue()} | schott
    return {name.casefold(): (name, path) for name, path in names.items()}


@lru_cache(maxsize=256)
def _load(name: str, path: str, mend: bool = False) -> Dispersive:
    try:
        return parse_material(_catalogue()[path].file.read_text(encoding="utf-8"), name, path, mend)
    except InputError as error:
        raise InputError(f"The database's {path} cannot be used. ", error) from None


def data_set(path: str) -> Dispersive:
    """An entry that this package or a stored link names, which must open even if it is untidy."""
    if path not in _catalogue():
        raise unknown("entry of the database", path, ())
    return _load(path, path, True)


@lru_cache(maxsize=128)
def joined_material(name: str, data_sets: tuple[DataSet, ...]) -> Dispersive:
    return joined_from(name, data_sets, data_set)


@cache
def _short(name: str) -> Dispersive:
    return joined_material(name, read_data_sets(DATA_SETS[name]))


def has_newer_data(material: Material) -> bool:
    """Whether this is a short name that was stored with other data sets than the name has now."""
    is_short_name = isinstance(material, Dispersive) and material.entry and material.name in DATA_SETS
    return bool(is_short_name) and material != _short(material.name)


def finer_than(material: Dispersive) -> Dispersive | None:
    """A data set that knows the dispersion better than this one's table, for which stored designs have "water"."""
    is_coarse = material.name == "water" and material == data_set("main/H2O/Hale")
    return data_set("main/H2O/Daimon-20.0C") if is_coarse else None


@cache
def _books() -> dict[str, list[str]]:
    """From a substance's formula, its name in words or a product's name, folded, to its entries."""
    books: dict[str, list[str]] = {}
    for path, entry in _catalogue().items():
        shelf, book, page = path.split("/", 2)
        words = re.findall(r" \( ?([^,()]+)[,)]", entry.material)[:1] if shelf == "main" else []
        for word in dict.fromkeys(map(name_key, [page if shelf == "specs" else book, *words])):
            if shelf not in ("3d", "popular_glass"):
                books.setdefault(word, []).append(path)
    return books


def _refusal(name: str) -> InputError:
    key = name.strip().casefold()
    advice = Note(
        "Give an index such as 1.52, or search the database (optics.find_materials).", kind="search the database"
    )
    sets = _books().get(name_key(name)) or [path for path in _catalogue() if key in path.casefold().split("/")[1:]]
    if sets := [path for path in sets if spelled(name) in path.split("/")] or sets:
        return InputError(f"{shown(name)} has no usual data set. Name one in full, such as {', '.join(sets[:4])}.")
    book, _, page = key.rpartition("/")
    # Another page of a maker's catalogue is another glass, so only a substance's pages are offered.
    pages = {p.rpartition("/")[2]: p for p in _catalogue() if p.casefold().rpartition("/")[0] == book}
    if pages and not book.startswith("specs/"):
        return unknown(f"data set of {next(iter(pages.values())).rpartition('/')[0]}:", page, pages)
    hint = f" Did you mean {near!r}?" if (near := meant(name)) else ""
    return InputError(f"Unknown material {shown(name)}.{hint} ", advice)


def from_database(name: str) -> Dispersive:
    if name in SHORT_NAMES:
        return _short(name)
    if name in _catalogue():  # some differ only in case, as Co and CO do
        return _load(name, name)
    if (key := name_key(name)) in SPELLINGS:
        return _short(SPELLINGS[key])
    if found := _names().get(spelled(name).casefold()) or _names().get(name.strip().casefold()):
        return _load(*found)
    if key in AMBIGUOUS:
        raise InputError(f"{shown(name.strip())} is used for two materials. {AMBIGUOUS[key]}")
    if len(sets := _books().get(key, [])) == 1:
        shelf, book, page = sets[0].split("/", 2)
        # The case of a formula matters: HF is not hafnium.
        if shelf == "specs" or key != name_key(book) or spelled(name) == book:
            return _load(page if shelf == "specs" else book, sets[0])
    raise _refusal(name)


def other_data_sets(material: object) -> list[str]:
    """The database's entries for the same substance as `material`, its own among them."""
    entry = getattr(material, "entry", "")
    if entry not in _catalogue() or entry.startswith("specs/"):
        return [entry] if entry in _catalogue() else []
    return [path for path in _catalogue() if path.split("/")[:2] == entry.split("/")[:2]]


def find_materials(query: str = "") -> "pd.DataFrame":
    """The data sets that mention every word of `query`, the likeliest first. `material` takes any `name`."""
    if not isinstance(query, str):
        raise InputError(f"The query must be text such as 'silver', not {shown(query)}.")
    short = {path: name for name, path in reversed(SHORT_NAMES.items())}
    words = spelled(query).casefold().replace("aluminum", "alumin").replace("sulphide", "sulfide").split()[:20]
    usual = SHORT_NAMES.get(SPELLINGS.get(name_key(query), ""))
    rows = [(path, short.get(path, ""), *entry[:2]) for path, entry in _catalogue().items()]
    rows = [row for row in rows if row[0] == usual or all(word in " ".join(row).casefold() for word in words)]
    rows.sort(
        key=lambda row: (row[0].startswith("3d/") or not set(words) & set(row[0].casefold().split("/")), not row[1])
    )
    rows.sort(key=lambda row: row[0] != usual)
    return pd.DataFrame(rows, columns=["name", "short_name", "material", "data_set"])
