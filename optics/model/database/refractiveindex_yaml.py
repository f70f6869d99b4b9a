"""Read a material from a YAML file of refractiveindex.info.

Such a file has a list DATA with one block for n and perhaps one for k. Wavelengths are in µm::

    REFERENCES: "I. H. Malitson, …"
    DATA:
      - type: formula 1
        wavelength_range: 0.21 6.7
        coefficients: 0 0.6961663 0.0684043 …
      - type: tabulated k
        data: |
            0.21 1e-7
            …

The file may come from the database or from a user. It is read as a tree of YAML nodes, because those know their line
numbers, which the messages need.
"""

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

LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # It is safe: it builds only text, lists and mappings.


def strip_html(markup: Any) -> str:
    """Turn the database's HTML into one line of plain text."""
    text = re.sub(r"<[^<>]*>", "", re.sub(r"<br ?/?>", " ", markup if isinstance(markup, str) else ""))
    return " ".join(html.unescape(text).split())


def _parse_nodes(text: str) -> Any:
    """Return the file's root node. The depth is checked first, since very deep nesting would crash the parser."""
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
    """Return the children of a mapping by their keys in lower case. Any other node has none."""
    pairs = node.value if isinstance(node, yaml.MappingNode) else []
    return {key.value.strip().lower(): value for key, value in pairs if isinstance(key, yaml.ScalarNode)}


def _text(node: Any) -> str:
    return node.value if isinstance(node, yaml.ScalarNode) else ""


def _numbers(block: Any, key: str, columns: int = 0) -> Floats:
    """Return the numbers under a block's `key`: as rows of so many `columns`, or with 0 as one flat array."""
    node, rows = _fields(block).get(key), []
    for number, line in enumerate(_text(node).split("\n")):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        # After "|", the text begins on the next line.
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


def _formula_arguments(block: Any, formula: int, lenient: bool) -> dict[str, Any]:
    """Return the arguments of `Dispersive` that a block with a formula gives."""
    given = tuple(_numbers(block, "coefficients").tolist())
    coefficients = completed_coefficients(formula, given) if lenient else given
    range_key = "range" if "range" in _fields(block) else "wavelength_range"
    range_nm = checked_range(np.sort(_in_nm(_numbers(block, range_key))))
    return {"formula": formula, "coefficients": coefficients, "cut_short": coefficients != given, "range_nm": range_nm}


def parse_material(text: str, name: str, entry: str = "", lenient: bool = False) -> Dispersive:
    """Make a material from the text of a file.

    A clearly negative k and a formula with an incomplete term are refused. With `lenient`, that k becomes 0 instead,
    and that formula is marked as `cut_short`.
    """
    root, arguments, k_remark = _fields(_parse_nodes(text)), dict[str, Any](), ""
    if not isinstance(root.get("data"), yaml.SequenceNode):
        raise InputError("Line 1: there is no list named DATA, so this is not a file of refractiveindex.info.")
    if len(root["data"].value) > 2:
        raise InputError(f"Line {root['data'].start_mark.line + 1}: DATA has more than one block for n and one for k.")
    for block in root["data"].value:
        kind = " ".join(_text(_fields(block).get("type")).lower().split())
        if kind in ("tabulated n", "tabulated k", "tabulated nk"):
            letters = kind.split()[1]
            wavelengths_um, *columns = _numbers(block, "data", 1 + len(letters)).T
            for letter, column in zip(letters, columns, strict=True):
                table = sorted_table(_in_nm(wavelengths_um), column, letter)
                if letter == "n":
                    arguments.update(n_table=table, range_nm=checked_range(table[0, [0, -1]]))
                else:
                    table = checks.frozen(np.maximum(table, 0.0)) if lenient else table
                    arguments["k_table"], k_remark = clean_measured_k(table)
        elif re.fullmatch(r"formula [1-9]", kind):
            arguments |= _formula_arguments(block, int(kind[-1]), lenient)
        else:
            raise InputError(f"Line {block.start_mark.line + 1}: data of the type {shown(kind)} gives neither n nor k.")
    if "range_nm" not in arguments:
        raise InputError(f"{name} gives k alone, and a film needs n too. Choose another data set.")
    source = " ".join(strip_html(_text(root.get(key))) for key in ("references", "comments")).strip()
    return Dispersive(name, source=(source + k_remark).strip(), entry=entry, **arguments)
