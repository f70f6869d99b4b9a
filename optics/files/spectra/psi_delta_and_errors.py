"""Which columns of a general table hold the ellipsometric angles Ψ and Δ, and which hold the errors of a scan.

The two jobs belong together because their words overlap: "delta" may be the angle Δ, an error, or part of a name.
"""

import itertools
import re
from collections.abc import Mapping, Sequence

from optics.files.account import LEFT_OUT
from optics.files.spectra.angle_and_polarization import angle_in_heading
from optics.files.spectra.headings import Statement, statement_of_heading
from optics.files.spectra.psi_delta import names_unsigned_delta
from optics.files.tables.angles import names_angle
from optics.files.tables.number_tables import NumberTable
from optics.files.tables.words import WHOLE_WORD, fold_case
from optics.merit.scan import ELLIPSOMETRIC_ANGLES
from optics.support.decimals import to_float

_PSI_DELTA_WORDS = {"psi": "psi|ψ|пси", "delta": "delta|del|δ|∆|дельта"}
_ERROR_WORDS = (
    r"std\.? ?(?:dev\w*|err\w*)?|st\.? ?dev\w*|standard (?:deviation|error)|s\.?d|sem|err(?:or)?s?|"
    r"unc(?:ertaint\w+)?|sig(?:ma)?|σ|±|\+/-|погрешность|fehler"
)
_PSI_OR_DELTA = "|".join(_PSI_DELTA_WORDS.values())
# An error word may also be joined to Ψ or Δ, as in "errPsi" and "dPsi".
_ERROR_WORD = re.compile(
    rf"(?<![^\W\d_])(?:(?:{_ERROR_WORDS})(?: (?:of|in|on))?(?![^\W\d_])|(?:{_ERROR_WORDS}|d)(?={_PSI_OR_DELTA}))|σ|±"
)
_UNITS = r"(?<![a-z])(?:deg\w*|rad(?:ians?)?)(?![a-z])|°"
_MODEL_WORDS = r"(?<![a-z])(?:model\w*|fit(?:ted)?|calc\w*|sim\w*|gen(?:erated)?)(?![a-z])"


def _simplify(heading: str) -> str:
    """Return the heading in lower case, with a space in words such as "PsiErr"."""
    return (
        "delta"
        if names_unsigned_delta(heading)
        else fold_case(re.sub(r"(?i)(psi|delta)(?=err|sig|std)", r"\1 ", heading))
    )


def without_error_words(heading: str) -> str:
    return _ERROR_WORD.sub(" ", _simplify(heading))


def names_error(heading: str) -> bool:
    return _ERROR_WORD.search(_simplify(heading)) is not None


def _psi_delta_statement(heading: str) -> Statement | None:
    """Return the quantity and the scale of a heading that names Ψ or Δ or the error of one, or else None."""
    text = without_error_words(heading)
    matches = {
        quantity: re.search(rf"(?<![^\W\d_])(?:(tan|tg|cos|sin)[\W_]*)?(?:{words})(?![^\W\d_])", text)
        for quantity, words in _PSI_DELTA_WORDS.items()
    }
    functions = {quantity: match[1] for quantity, match in matches.items() if match}
    # "Delta glass T (%)" is a transmittance, "pressure (psi)" a pressure, and "Delta (°C)" a temperature.
    rest = statement_of_heading(re.sub(WHOLE_WORD.format(_PSI_OR_DELTA), "x", text))
    if len(functions) != 1 or rest.scale or rest.names_quantity or re.search(r"pressure|(?:°|deg) ?[cf]\b", text):
        return None
    quantity, function = functions.popitem()
    if function:
        is_usual = (function, quantity) in (("tan", "psi"), ("tg", "psi"), ("cos", "delta"))
        return Statement(quantity, "tan/cos") if is_usual else None
    if re.search(r"(?<![a-z])rad(?:ians?)?(?![a-z])", text):
        return Statement(quantity, "radians")
    # In "Ψ at 70°", the degree sign belongs to the 70 and says nothing about Ψ.
    has_degrees = re.search(r"(?<![0-9])(?<![0-9] )(?:°|(?<![a-z])deg)", text)
    return Statement(quantity, "degrees" if has_degrees else None)


def bare_angle(heading: str) -> float | None:
    """Return the 70 of "Psi_70", if it is an angle at which ellipsometers work."""
    rest = re.sub(
        rf"(?<![^\W\d_])(?:tan|tg|cos)?[\W_]*(?:{_PSI_OR_DELTA})(?![^\W\d_])|{_UNITS}", " ", _simplify(heading)
    )
    angle = to_float(re.sub(r"^[\W_]+|[\W_]+$", "", rest))
    return angle if 40 <= angle <= 85 else None


def full_headings(table: NumberTable, numeric: Sequence[int]) -> dict[int, str]:
    """Return the headings. One that is only an angle gets the word above it, as in "Psi" over "65°" and "70°"."""
    headings, above = {}, ""
    for column in numeric:
        heading = table.headings[column]
        above = (table.names_row.cell(column) if table.names_row else "") or above
        headings[column] = f"{above} {heading}" if re.fullmatch(r"[0-9.,]+ ?(°|deg\w*)?", heading) else heading
    return headings


def _sure_without_partner(table: NumberTable, headings: dict[int, str], found: dict[int, Statement]) -> set[int]:
    """Ψ without Δ, or Δ without Ψ, may be a name. It counts if it has an angle or a scale, or both beside T or R."""
    has_angles = any(map(names_angle, table.headings))
    if has_angles and all(statement.scale for statement in found.values()):
        return set(found)
    if not found or any(
        statement_of_heading(table.headings[column]).names_quantity for column in headings.keys() - found
    ):
        return set()
    if has_angles:
        return set(found)
    return {
        column
        for column in found
        if found[column].scale or angle_in_heading(headings[column]) or bare_angle(headings[column])
    }


def find_psi_delta_columns(
    table: NumberTable, numeric: Sequence[int], roles: Sequence[str | None]
) -> dict[int, Statement]:
    """Return the statement of each column of Ψ or Δ. `roles` are those that the user chose."""
    all_words = " ".join([*table.headings, *(table.names_row.cells if table.names_row else ())]).casefold()
    if not set(roles) & set(ELLIPSOMETRIC_ANGLES) and not re.search(_PSI_OR_DELTA, all_words):
        return {}
    headings, found = full_headings(table, numeric), {}
    for column, heading in headings.items():
        statement = _psi_delta_statement(heading)
        if roles[column] in ELLIPSOMETRIC_ANGLES:
            found[column] = statement if statement and statement.quantity == roles[column] else Statement(roles[column])
        elif statement and roles[column] in (None, LEFT_OUT) and not names_error(heading):
            found[column] = statement
    if len({statement.quantity for statement in found.values()}) < 2:
        sure = _sure_without_partner(table, headings, found)
        found = {
            column: statement
            for column, statement in found.items()
            if roles[column] in ELLIPSOMETRIC_ANGLES or column in sure
        }
    of_model = {
        column for column in found if not roles[column] and re.search(_MODEL_WORDS, fold_case(headings[column]))
    }
    if len(of_model) < len(found):  # A model's curves are left out only if measured ones stand beside them.
        found |= dict.fromkeys(of_model, Statement(why_no_scan="it holds a model's values"))
    return found


def _subject(heading: str) -> str:
    """Return what the headings of a scan and of its error have in common: "T" and "σ(T)" both give "t"."""
    return re.sub(rf"{_UNITS}|[\W_]", "", without_error_words(heading))


def _pair_by_heading(headings: Sequence[str], errors: Sequence[int], scans: Mapping[int, Statement]) -> dict[int, int]:
    scans_by_subject: dict[str, list[int]] = {}
    for column in scans:
        scans_by_subject.setdefault(_subject(headings[column]), []).append(column)
    error_of_scan: dict[int, int] = {}
    for error in errors:
        heading, subject = headings[error], _subject(headings[error])
        statement = _psi_delta_statement(heading) or statement_of_heading(without_error_words(heading))
        owners = [column for column in scans_by_subject.get(subject, ()) if column not in error_of_scan]
        if not owners and statement.quantity and not re.search("[0-9]", subject):
            # "T error" belongs to the only scan of T before it, or else to the one just before it.
            alike = [
                column
                for column in scans
                if scans[column].quantity == statement.quantity and column not in error_of_scan
            ]
            owners = (
                alike if len(alike) == 1 and alike[0] < error else [column for column in alike if column == error - 1]
            )
        # The scales must agree, because an error in per cent beside fractions may be a relative error.
        if owners and statement.scale in (None, scans[owners[0]].scale or "degrees"):
            error_of_scan[owners[0]] = error
    return error_of_scan


def pair_errors_with_scans(
    headings: Sequence[str], errors: Sequence[int], scans: Mapping[int, Statement]
) -> dict[int, int]:
    """Return the column of errors for each column of `scans` that surely has one.

    A heading such as "T error" names its scan. Columns that are headed only "error" are paired by their place: a run of
    them must follow a run of exactly as many scans.
    """
    named = [error for error in errors if _subject(headings[error])]
    error_of_scan = _pair_by_heading(headings, named, scans) if named else {}
    # Within a run of neighbours, the column minus its position in the list stays the same.
    for _, group in itertools.groupby(enumerate(sorted(set(errors) - set(named))), lambda pair: pair[1] - pair[0]):
        run = [error for _, error in group]
        pairs = {error - len(run): error for error in run}
        if min(pairs) - 1 not in scans and all(
            scan in scans
            and scan not in error_of_scan
            and ("%" not in headings[error] or scans[scan].scale == "percent")
            for scan, error in pairs.items()
        ):
            error_of_scan |= pairs
    return error_of_scan
