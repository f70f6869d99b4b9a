"""Find and load materials in the refractiveindex.info database.

The database comes with the package `refractiveindex`, of which we use only the data files. `from_database` turns a name
into a material, or explains why it cannot. `find_materials` searches the catalogue. Everything is loaded when it is
first needed, and then cached.
"""

from __future__ import annotations

import importlib.util
import re
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import yaml

from optics.model.database.data_set_text import read_data_sets
from optics.model.database.joined import DataSet, build_material
from optics.model.database.names import AMBIGUOUS, SHORT_NAMES, SPELLINGS, intended_name, name_key, plain_characters
from optics.model.database.refractiveindex_yaml import LOADER, parse_material, strip_html
from optics.model.database.short_names import DATA_SETS
from optics.model.materials.base import Material
from optics.model.materials.dispersion import Dispersive
from optics.support import lazy_pandas as pd
from optics.support.errors import InputError, Note, shown, unknown


class _CatalogEntry(NamedTuple):
    material: str  # the title of the book
    data_set: str  # the title of the page
    file: Path


def _data_file(root: Path, shelf: str, book: str, page: dict[str, str]) -> Path:
    """Return a page's file. The catalogue points a few pages at another substance's file, although their own exists."""
    own_file = root / "data" / shelf / book / "nk" / Path(page["data"]).name
    is_misfiled = (
        own_file.stem == page["PAGE"] and own_file.parent.parent.name not in page["data"] and own_file.exists()
    )
    return own_file if is_misfiled else root / "data" / page["data"]


@cache
def _catalogue() -> dict[str, _CatalogEntry]:
    """Return all pages of the database, by their entries "shelf/book/page"."""
    package = importlib.util.find_spec("refractiveindex")
    assert package and package.origin
    root, entries = Path(package.origin).parent / "database", {}
    for shelf in yaml.load((root / "catalog-nk.yml").read_text(encoding="utf-8"), LOADER):
        for book in shelf.get("content", ()):
            for page in (item for item in book.get("content", ()) if "PAGE" in item):  # Other items are headings.
                file = _data_file(root, shelf["SHELF"], book["BOOK"], page)
                entry = f"{shelf['SHELF']}/{book['BOOK']}/{page['PAGE']}"
                entries[entry] = _CatalogEntry(strip_html(book["name"]), strip_html(page["name"]), file)
    return entries


@cache
def _names_by_lower_case() -> dict[str, tuple[str, str]]:
    """Map each entry and each Schott glass, in lower case, to its proper name and its entry."""
    schott = {entry.rsplit("/", 1)[1]: entry for entry in _catalogue() if entry.startswith("specs/SCHOTT-optical/")}
    names = {entry: entry for entry in _catalogue()} | schott
    return {name.casefold(): (name, entry) for name, entry in names.items()}


@cache
def _entries_by_substance() -> dict[str, list[str]]:
    """Map the `name_key` of a chemical formula, a substance's name or a product's name to its entries."""
    entries: dict[str, list[str]] = {}
    for entry, titles in _catalogue().items():
        shelf, book, page = entry.split("/", 2)
        if shelf not in ("3d", "popular_glass"):  # These shelves only repeat the data of the others.
            # A title such as "Ag (Silver)" has the substance's name in brackets.
            in_words = re.findall(r" \( ?([^,()]+)[,)]", titles.material)[:1] if shelf == "main" else []
            for key in dict.fromkeys(map(name_key, [page if shelf == "specs" else book, *in_words])):
                entries.setdefault(key, []).append(entry)
    return entries


@lru_cache(maxsize=256)
def _load(name: str, entry: str, lenient: bool = False) -> Dispersive:
    try:
        return parse_material(_catalogue()[entry].file.read_text(encoding="utf-8"), name, entry, lenient)
    except InputError as error:
        raise InputError(f"The database's {entry} cannot be used. ", error) from None


def data_set(entry: str) -> Dispersive:
    """Load an entry that a short name or stored work refers to. It must open even if its data have small faults."""
    if entry not in _catalogue():
        raise unknown("entry of the database", entry, ())
    return _load(entry, entry, lenient=True)


@lru_cache(maxsize=128)
def joined_material(name: str, data_sets: tuple[DataSet, ...]) -> Dispersive:
    """Load these data sets, and join them into one material."""
    return build_material(name, data_sets, data_set)


@cache
def _load_short_name(name: str) -> Dispersive:
    return joined_material(name, read_data_sets(DATA_SETS[name]))


def has_newer_data(material: Material) -> bool:
    """Tell whether this is a short name that was stored with other data sets than the name has now."""
    is_short_name = isinstance(material, Dispersive) and material.entry and material.name in DATA_SETS
    return bool(is_short_name) and material != _load_short_name(material.name)


def finer_data_set(material: Dispersive) -> Dispersive | None:
    """Return a data set from which to take the derivatives of n, if the material's own table is too coarse for them.

    The only such case is "water" in old stored designs, which is Hale's table.
    """
    is_coarse = material.name == "water" and material == data_set("main/H2O/Hale")
    return data_set("main/H2O/Daimon-20.0C") if is_coarse else None


def _unknown_name_error(name: str) -> InputError:
    """Explain why a name gives no material, and suggest what the user may have meant."""
    lower_case = name.strip().casefold()
    entries = _entries_by_substance().get(name_key(name))
    entries = entries or [entry for entry in _catalogue() if lower_case in entry.casefold().split("/")[1:]]
    if entries:
        in_same_case = [entry for entry in entries if plain_characters(name) in entry.split("/")]
        examples = ", ".join((in_same_case or entries)[:4])
        return InputError(f"{shown(name)} has no usual data set. Name one in full, such as {examples}.")
    book, _, page = lower_case.rpartition("/")
    pages = {entry.rpartition("/")[2]: entry for entry in _catalogue() if entry.casefold().rpartition("/")[0] == book}
    # In a maker's catalogue, another page is another glass. So only the pages of a substance are suggested.
    if pages and not book.startswith("specs/"):
        proper_book = next(iter(pages.values())).rpartition("/")[0]
        return unknown(f"data set of {proper_book}:", page, pages)
    intended = intended_name(name)
    hint = f" Did you mean {intended!r}?" if intended else ""
    advice = Note(
        "Give an index such as 1.52, or search the database (optics.find_materials).", kind="search the database"
    )
    return InputError(f"Unknown material {shown(name)}.{hint} ", advice)


def from_database(name: str) -> Dispersive:
    """Load the material with this name: a short name, an entry, a Schott glass, or a substance with one data set."""
    if name in SHORT_NAMES:
        return _load_short_name(name)
    if name in _catalogue():  # The exact spelling comes first, because some entries differ only in case (Co and CO).
        return _load(name, name)
    key = name_key(name)
    if key in SPELLINGS:
        return _load_short_name(SPELLINGS[key])
    for spelling in (plain_characters(name), name.strip()):
        if spelling.casefold() in _names_by_lower_case():
            return _load(*_names_by_lower_case()[spelling.casefold()])
    if key in AMBIGUOUS:
        raise InputError(f"{shown(name.strip())} is used for two materials. {AMBIGUOUS[key]}")
    entries = _entries_by_substance().get(key, [])
    if len(entries) == 1:
        shelf, book, page = entries[0].split("/", 2)
        # A chemical formula must have the right case: HF is not hafnium.
        if shelf == "specs" or key != name_key(book) or plain_characters(name) == book:
            return _load(page if shelf == "specs" else book, entries[0])
    raise _unknown_name_error(name)


def other_data_sets(material: object) -> list[str]:
    """List the database's entries for the same substance as a material.

    Parameters
    ----------
    material : Material
        A material from the database, as `material` returns it.

    Returns
    -------
    list of str
        The entries, including its own. A glass from a maker's catalogue has only its own entry, and anything that is
        not from the database has none.

    Examples
    --------
    >>> "main/SiO2/Malitson" in optics.other_data_sets(optics.material("SiO2"))
    True
    """
    own = getattr(material, "entry", "")
    if own not in _catalogue():
        return []
    if own.startswith("specs/"):
        return [own]
    return [entry for entry in _catalogue() if entry.split("/")[:2] == own.split("/")[:2]]


def find_materials(query: str = "") -> pd.DataFrame:
    """Search the refractiveindex.info database.

    Parameters
    ----------
    query : str, default ""
        Words such as "silver" or "TiO2 film". A data set must mention all of them, in any case. The default lists
        the whole database.

    Returns
    -------
    pandas.DataFrame
        A row for each data set, with the most likely one first. The columns are `name` (the entry, which `material`
        accepts), `short_name` (if it is the main data set of one), `material` and `data_set` (their descriptions).

    Examples
    --------
    >>> optics.find_materials("silver")["name"][0]
    'main/Ag/Johnson'
    """
    if not isinstance(query, str):
        raise InputError(f"The query must be text such as 'silver', not {shown(query)}.")
    short_name_of = {entry: name for name, entry in reversed(SHORT_NAMES.items())}
    words = plain_characters(query).casefold().replace("aluminum", "alumin").replace("sulphide", "sulfide").split()[:20]
    usual_entry = SHORT_NAMES.get(SPELLINGS.get(name_key(query), ""))

    def rank(entry: str) -> tuple[bool, ...]:
        """Put the usual data set first, then entries whose name contains a word, and short names before others."""
        is_named = not entry.startswith("3d/") and not set(words).isdisjoint(entry.casefold().split("/"))
        return entry != usual_entry, not is_named, entry not in short_name_of

    rows = [(entry, short_name_of.get(entry, ""), page.material, page.data_set) for entry, page in _catalogue().items()]
    rows = [row for row in rows if row[0] == usual_entry or all(word in " ".join(row).casefold() for word in words)]
    rows.sort(key=lambda row: rank(row[0]))
    return pd.DataFrame(rows, columns=["name", "short_name", "material", "data_set"])
