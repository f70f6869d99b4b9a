"""Upgrading the materials in designs, fits and links of version 1. `migrations.py` calls these steps.

Version 1 stored a short name such as "SiO2" without the data sets that it stood for. The table here records what each
name meant then. Stored work depends on every value in it, so never change one.
"""

import re
from collections.abc import Collection
from typing import Any

from optics.files.saved.design_materials import material_from_dict
from optics.model.database.data_set_text import read_data_sets
from optics.model.database.joined import Joined
from optics.model.database.names import SEPARATORS, SYMBOL, name_key, short_names_in

Record = dict[str, Any]

_CUT_SHORT = "Its formula is cut short, and is read with zeros for what it lacks."
_SILICA = "main/SiO2/Malitson; Franta 200..210; Franta 6700..14000"
_SAPPHIRE = "main/Al2O3/Malitson-o; Querry-o 5000..8000 k: unknown; Querry-o 8000..14000"
_BK7 = "specs/SCHOTT-optical/N-BK7; glass/BK7-Schott/Lane 2500..14000"
_SHORT_NAMES = {
    "SiO2": _SILICA,
    "TiO2": "main/TiO2/Sarkar; Franta 200..300; Franta 1690..14000",
    "Ta2O5": "main/Ta2O5/Gao; Franta-2025 200..350; Franta-2025 1800..14000",
    "Nb2O5": "main/Nb2O5/Lemarchand; Franta 200..250; Franta 2500..14000",
    "HfO2": "main/HfO2/Al-Kuhaili; Franta 2000..14000",
    "ZrO2": "main/ZrO2/Wood; Synowicki 200..361; Synowicki 5135..14000",
    "Al2O3": _SAPPHIRE,
    "Y2O3": "main/Y2O3/Nigara",
    "MgO": "main/MgO/Stephens; Synowicki 200..360; Synowicki 5400..14000",
    "SiO": "main/SiO/Hass",
    "Si3N4": "main/Si3N4/Luke; Beliaev 200..310; Kischkat 5504..14000",
    "MgF2": "main/MgF2/Dodge-o; Franta 7000..14000",
    "CaF2": "main/CaF2/Li; Kaiser 12000..14000",
    "BaF2": "main/BaF2/Li",
    "LaF3": "main/LaF3/Rodriguez-de_Marcos; Amotchkina 2006.63..14000 k: clear 400..9303.2184, Amotchkina",
    "YbF3": "main/YbF3/Amotchkina k: clear 400..8836.464, Amotchkina",
    "LiF": "main/LiF/Li",
    "ZnS": "main/ZnS/Debenham; Querry 200..405; Querry 13000..14000",
    "ZnSe": "main/ZnSe/Connolly; Marple 200..540; Adachi 200..480",
    "Ge": "main/Ge/Li-293K; Nunley 200..1900",
    "Si": "main/Si/Franta-25C",
    "GaAs": "main/GaAs/Papatryfonos; Aspnes 200..260.49; Franta-300K 1878.68..14000",
    "AlAs": "main/AlAs/Rakic",
    "Ag": "main/Ag/Johnson; Yang 1937..14000",
    "Au": "main/Au/Johnson; Olmon-ev 1937..14000",
    "Al": "main/Al/Rakic",
    "Cu": "main/Cu/Johnson; Ordal 1937..14000",
    "Cr": "main/Cr/Johnson; Rakic-BB 1937..14000",
    "Ni": "main/Ni/Johnson; Ordal 1937..14000",
    "Ti": "main/Ti/Johnson; Ordal 1937..14000",
    "a-Si": "main/Si/Pierce; Franta 2066..14000",
    "ITO": "other/In2O3-SnO2/Konig; Minenkov-glass 200..251.57; Minenkov-glass 1000..14000",
    "N-BK7": _BK7,
    "BK7": _BK7,
    "B270": "specs/SCHOTT-misc/B270",
    "fused silica": _SILICA,
    "crystal quartz": "main/SiO2/Ghosh-o",
    "sapphire": _SAPPHIRE,
    "soda-lime": "glass/soda-lime/Rubin-clear; Kamptner 200..310; Rubin-IR 4600..14000",
    "water": "main/H2O/Hale",
}
_AMBIGUOUS_NAMES = {"quartz": "fused silica", "siliconoxide": "SiO2", "sin": "Si3N4"}


def material_to_2(material: Record) -> None:
    """Version 1 gave a short name without its data sets, and marked a formula that is cut short by a sentence."""
    others = material.get("carried_on")
    for part in (material, *(others if isinstance(others, list) else ())):
        if isinstance(part, dict) and str(part.get("source")).startswith(_CUT_SHORT):
            part |= {"source": part["source"].removeprefix(_CUT_SHORT).strip(), "cut_short": True}
    name, entry = str(material.get("name")), str(material.get("entry"))
    is_short_name = name in _SHORT_NAMES and read_data_sets(_SHORT_NAMES[name])[0].entry == entry
    if str(material.get("short_name")) in _SHORT_NAMES:
        material["data_sets"] = _SHORT_NAMES[material.pop("short_name")]
    elif material.keys() == {"name", "entry"} and (is_short_name or entry in _SHORT_NAMES):
        material["data_sets"] = _SHORT_NAMES[name if is_short_name else entry]
        del material["entry"]
    elif "carried_on" in material:
        for data_sets in _SHORT_NAMES.values():
            if read_data_sets(data_sets)[0].entry == entry:
                material["data_sets"] = data_sets
    elif is_short_name:
        # The first data set alone stood for the whole short name, unless its numbers had been changed.
        whole = {"name": name, "data_sets": _SHORT_NAMES[name]}
        joined = material_from_dict(whole)
        if isinstance(joined, Joined) and material_from_dict(material) in (
            joined.core,
            material_from_dict({"name": name, "entry": entry}),
        ):
            material.clear()
            material.update(whole)


def _replace_ambiguous_names(text: str, own_names: Collection[str]) -> str:
    def replacement(found: re.Match[str]) -> str:
        word = found[0].strip()
        meant = _AMBIGUOUS_NAMES.get(name_key(word))
        return found[0].replace(word, meant) if meant and word not in own_names else found[0]

    parts = re.split(rf"({SYMBOL}\s*=)", text)  # The symbols are then at the odd positions.
    return "".join(
        part if position % 2 else re.sub(f"[^{SEPARATORS}]+", replacement, part) for position, part in enumerate(parts)
    )


def typed_names_to_2(settings: Record, keys: tuple[str, ...], own_names: Collection[str]) -> dict[str, str]:
    """Replace names such as "quartz" by what version 1 took them for, and return the data sets of all typed names."""
    symbols, names = re.findall(rf"({SYMBOL})\s*=", str(settings.get("symbols"))), set[str]()
    for key in keys:
        if isinstance(settings.get(key), str):
            settings[key] = _replace_ambiguous_names(settings[key], symbols if key == "formula" else own_names)
            names |= short_names_in(settings[key])
    return {name: data_sets for name, data_sets in _SHORT_NAMES.items() if name in names}
