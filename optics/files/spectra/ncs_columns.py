"""Tables of N, C and S, which ellipsometers with a modulator or a compensator write in place of Ψ and Δ.

Each three such columns are replaced by a column of Ψ and one of Δ, and so are their errors. The later steps then see
an ordinary table of Ψ and Δ. The letters alone prove little, so the values must also obey N² + C² + S² ≈ 1.

Is and Ic are S and C only beside Ic′, which is N. Without it, their meaning depends on how the instrument was set up.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optics.files.account import LEFT_OUT
from optics.files.spectra.headings import statement_of_heading, statement_of_lines
from optics.files.spectra.psi_delta import psi_delta_errors_from_ncs, psi_delta_from_ncs
from optics.files.spectra.psi_delta_and_errors import (
    find_psi_delta_columns,
    full_headings,
    names_error,
    without_error_words,
)
from optics.files.tables.number_tables import NumberTable
from optics.support.checks import Floats

_LETTER = re.compile(
    r"(?<![^\W\d_])(?<!°)(?:(?P<N>n|ic ?['′’]|icp(?:rime)?)|(?P<C>c|ic)|(?P<S>s|is))(?![^\W\d_]|-?pol)"
)
_FORMULA = re.compile(r"[=(\[] ?(?:cos|sin) ?\(?2.*")  # This matches the end of "N = cos(2Psi)".
# A depolarising sample has N² + C² + S² under 1. Small positive values may also be those of three samples.
_MAX_LENGTH, _MIN_LENGTH, _MIN_LENGTH_IF_POSITIVE = 1.1, 0.3, 0.9


class _Triple(NamedTuple):
    columns: list[int]  # These hold N, C and S, in that order.
    label: str  # This is what the three headings share besides the letter, such as "70°".
    holds_errors: bool


def _find_triples(table: NumberTable, numeric: list[int]) -> list[_Triple]:
    groups: dict[tuple[str, bool], dict[str, list[int]]] = {}
    for column, heading in full_headings(table, numeric).items():
        is_difference = re.match(r"[dΔδ]_?[NCS](?![^\W\d_])", heading) is not None  # "dN" is the error of N.
        spaced = re.sub(r"^([NCS])(?=Err|err|Sig|sig|Std|std)", r"\1 ", heading[1:] if is_difference else heading)
        text = _FORMULA.sub("", without_error_words(spaced))
        letter = _LETTER.search(text)
        if letter and not statement_of_heading(heading).names_quantity:
            rest = re.sub(r"[_()\[\]]|(?<![0-9]),", " ", f"{text[: letter.start()]} {text[letter.end() :]}")
            group = groups.setdefault((" ".join(rest.split()).strip("-. "), is_difference or names_error(spaced)), {})
            group.setdefault(str(letter.lastgroup), []).append(column)
    return [
        _Triple(list(columns), label, holds_errors)
        for (label, holds_errors), group in groups.items()
        if len(group) == 3
        for columns in zip(group["N"], group["C"], group["S"], strict=False)
    ]


def _are_ncs(table: NumberTable, triple: _Triple, has_chosen_quantity: bool) -> bool:
    """Whether the values can be N, C and S. They are refused if they can be neither those nor T, R or A."""
    values = table.values[:, triple.columns]
    values = values[~np.isnan(values).any(axis=1)]
    if not values.size:
        return False
    length, has_negative = np.median(np.hypot.reduce(values, axis=1)), np.mean(values.min(axis=1) < -0.05) > 0.1
    if not has_negative:
        names_power = has_chosen_quantity or statement_of_lines(table.lines_above).names_quantity
        return bool(not names_power and _MIN_LENGTH_IF_POSITIVE <= length <= _MAX_LENGTH)
    if not _MIN_LENGTH <= length <= _MAX_LENGTH:
        raise table.rows[0].error(
            f"these cannot be an ellipsometer's N, C and S: √(N² + C² + S²) is {length:.3g}, and not 1. Export Ψ and Δ."
        )
    return True


def _refuse_is_and_ic(table: NumberTable) -> None:
    if {"is", "ic"} <= {re.split(r"[^a-z]", heading.lower())[0] for heading in table.headings}:
        raise table.rows[0].error(
            "Is and Ic alone do not give Ψ and Δ: that depends on the angles of the modulator and the analyser. "
            "Export Ψ and Δ, or N, C and S."
        )


def _refuse_two_of_three(table: NumberTable, numeric: list[int]) -> None:
    """Refuse a table that lacks one of N, C and S. Negative values show that the letters do not name samples."""
    columns = [column for column in numeric if table.headings[column] in ("N", "C", "S")]
    missing = {"N", "C", "S"} - {table.headings[column] for column in columns}
    if len(missing) == 1 and np.mean(table.values[:, columns] < -0.05) > 0.05:
        raise table.rows[0].error(f"Ψ and Δ need N, C and S, but there are no values of {missing.pop()}.")


def with_psi_delta_for_ncs(
    table: NumberTable, roles: list[str | None], first_number: int, has_chosen_quantity: bool
) -> tuple[NumberTable, dict[int, str]]:
    """Return the table with Ψ and Δ in the first two columns of each three, and the reason to leave out each third.

    A table that has Ψ and Δ of its own stays as it is. So do columns to which the user gave other `roles`.
    """
    all_words = " ".join([*table.headings, *(table.names_row.cells if table.names_row else ())])
    if not re.search(r"(?i)(?<![a-z])i?c(?![a-z])", all_words):  # This is quick, and most tables end here.
        return table, {}
    numeric: list[int] = np.flatnonzero(~np.isnan(table.values).all(axis=0)).tolist()
    found = _find_triples(table, [each for each in numeric if roles[each] in (None, LEFT_OUT, "psi", "delta", "sigma")])
    in_triples = {column for triple in found for column in triple.columns}
    if find_psi_delta_columns(table, [column for column in numeric if column not in in_triples], roles):
        return table, dict.fromkeys(in_triples, "Ψ and Δ are taken from their own columns")
    measured = [each for each in found if not each.holds_errors and _are_ncs(table, each, has_chosen_quantity)]
    if not measured:
        if not any(roles):
            _refuse_is_and_ic(table)
            _refuse_two_of_three(table, numeric)
        return table, {}
    values, headings, notes, left_out = table.values.copy(order="F"), list(table.headings), list(table.notes), {}

    def put(triple: _Triple, label: str, results: tuple[Floats, Floats]) -> None:
        *places, third = sorted(triple.columns)
        for place, symbol, result in zip(places, "ΨΔ", results, strict=True):
            values[:, place] = result
            headings[place] = " ".join(filter(None, (symbol, "(deg)", label, "error" if triple.holds_errors else "")))
        left_out[third] = "it is a part of the Ψ and Δ beside it"

    unpaired = [triple for triple in found if triple.holds_errors]
    for triple in measured:
        ncs = list(table.values[:, triple.columns].T)
        put(triple, triple.label, psi_delta_from_ncs(*ncs))
        numbers = ", ".join(str(first_number + column) for column in triple.columns)
        notes.append(f"Ψ and Δ are computed from N, C and S in columns {numbers}.")
        errors = next((each for each in unpaired if each.label in (triple.label, "")), None)
        if errors:
            unpaired.remove(errors)
            put(errors, triple.label, psi_delta_errors_from_ncs(ncs, list(table.values[:, errors.columns].T)))
    return replace(table, values=values, headings=headings, notes=notes), left_out
