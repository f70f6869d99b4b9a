"""The YAML files of refractiveindex.info, whose wavelengths are in µm."""

import html
import re
from typing import Any

import numpy as np
import yaml

from optics.model.materials.dispersion import (
    Dispersive,
    checked_range,
    clean_measured_k,
    completed_coefficients,
    sorted_table,
)
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown
from optics.support.limits import LIMITS

LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # builds nothing but text, lists and mappings


def plain(markup: Any) -> str:
    """The database's HTML as one line of text."""
    text = re.sub(r"<[^<>]*>", "", re.sub(r"<br ?/?>", " ", markup if isinstance(markup, str) else ""))
    return " ".join(html.unescape(text).split())


def _composed(text: str) -> Any:
    """The file's nodes, which know their lines."""
    try:
        depth = 0
        for event in yaml.parse(text, LOADER):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > LIMITS.nesting:
                raise InputError(f"Line {event.start_mark.line + 1}: nesting is past the limit of {LIMITS.nesting}.")
        return yaml.compose(text, LOADER)
    except (yaml.YAMLError, UnicodeError) as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"Line {mark.line + 1 if mark else 1}: this is not YAML ({getattr(error, 'problem', error)})."
        ) from None


def _fields(node: Any) -> dict[str, Any]:
    pairs = node.value if isinstance(node, yaml.MappingNode) else []
    return {key.value.strip().lower(): value for key, value in pairs if isinstance(key, yaml.ScalarNode)}


def _text(node: Any) -> str:
    return node.value if isinstance(node, yaml.ScalarNode) else ""


def _numbers(block: Any, key: str, columns: int = 0) -> Floats:
    node, rows = _fields(block).get(key), []
    for number, line in enumerate(_text(node).split("\n")):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        where = f"Line {node.start_mark.line + 1 + number + (node.style == '|')}"  # type: ignore[union-attr]
        try:
            rows.append([float(cell) for cell in line.split()])
        except ValueError:
            raise InputError(f"{where}: {shown(line.strip())} is not a row of numbers.") from None
        if (columns and len(rows[-1]) != columns) or not np.isfinite(rows[-1]).all():
            raise InputError(f"{where}: {shown(line.strip())} should be {columns or 'only'} finite numbers.")
    if not rows:
        raise InputError(f"Line {block.start_mark.line + 1}: this block has no {key}.")
    return np.array(rows) if columns else np.concatenate(rows)


def _in_nm(micrometres: Floats) -> Floats:
    return np.round(1000 * checks.wavelengths(micrometres, "The wavelength column"), 9)


def parse_material(text: str, name: str, entry: str = "", mend: bool = False) -> Dispersive:
    """With `mend`, any negative k becomes 0 and a formula that is cut short is marked, where both would be refused."""
    root, parts, note = _fields(_composed(text)), dict[str, Any](), ""
    if not isinstance(root.get("data"), yaml.SequenceNode):
        raise InputError("Line 1: there is no list named DATA, so this is no file of refractiveindex.info.")
    if len(root["data"].value) > 2:
        raise InputError(f"Line {root['data'].start_mark.line + 1}: DATA has more than one block for n and one for k.")
    for block in root["data"].value:
        kind = " ".join(_text(_fields(block).get("type")).lower().split())
        if kind in ("tabulated n", "tabulated k", "tabulated nk"):
            letters = kind.split()[1]
            waves, *columns = _numbers(block, "data", 1 + len(letters)).T
            for letter, column in zip(letters, columns, strict=True):
                parts[f"{letter}_table"] = table = sorted_table(_in_nm(waves), column, letter)
                if letter == "n":
                    parts["range_nm"] = checked_range(table[0, [0, -1]])
                else:
                    parts["k_table"], note = clean_measured_k(checks.frozen(np.maximum(table, 0.0)) if mend else table)
        elif re.fullmatch(r"formula [1-9]", kind):
            parts["formula"], parts["coefficients"] = int(kind[-1]), tuple(_numbers(block, "coefficients").tolist())
            if mend:
                whole = completed_coefficients(parts["formula"], parts["coefficients"])
                parts |= {"coefficients": whole, "cut_short": whole != parts["coefficients"]}
            key = "range" if "range" in _fields(block) else "wavelength_range"
            parts["range_nm"] = checked_range(np.sort(_in_nm(_numbers(block, key))))
        else:
            raise InputError(f"Line {block.start_mark.line + 1}: data of the type {shown(kind)} gives neither n nor k.")
    if "range_nm" not in parts:
        raise InputError(f"{name} gives k alone, and a film needs n too. Choose another data set.")
    source = " ".join(plain(_text(root.get(key))) for key in ("references", "comments")).strip()
    return Dispersive(name, source=(source + note).strip(), entry=entry, **parts)
