"""Tables of scans against angle at one wavelength, as a laser ellipsometer or a plasmon set-up writes them.

Such a table often has no column of wavelengths. This module recognises it, so that its angles are never taken for
wavelengths, and finds its one wavelength in a heading or in the lines around it.
"""

import re
from collections.abc import Iterable

import numpy as np

from optics.files.spectra.long_tables import NAMES_OF_SAMPLES
from optics.files.spectra.raw_scans import WAVELENGTH
from optics.files.spectra.table_columns import SpectraColumns, counts_rows, without_nan
from optics.files.tables.angles import may_name_angle
from optics.files.tables.wavelengths import (
    infer_unit,
    may_name_wavelength,
    surely_names_wavelength,
    to_rounded_nm,
    unit_named_in,
    unit_of_heading,
)
from optics.files.tables.words import fold_case, has_word
from optics.files.units import UNIT_SPELLINGS
from optics.support.decimals import has_two_readings, to_float

_NUMBER = r"(?<![0-9.])(?<![0-9],)(?P<number>[0-9]+(?:[.,][0-9]+)?)(?![0-9]|[.,][0-9])"
_UNIT = rf"(?:{'|'.join(UNIT_SPELLINGS.values())})(?![^\W\d_])"
_LIGHT_WORDS = r"wave[ _]?length|wl|wvl|lambda|λ|laser|he-?ne|light|source|photon energy|wellenl(?:ä|ae)nge|длина волны"
# These match "Wavelength (nm): 632.8", "λ = 632.8 nm" and "Wavelength: 632.8"; and "at 633 nm".
_SETTING = re.compile(
    rf"(?<![^\W\d_])(?P<word>{_LIGHT_WORDS})(?:[\W_]|is|of|in|diode|line)*?(?:(?P<unit_before>{_UNIT})[\W_]*?)?"
    rf"{_NUMBER}[\s(\[]*(?P<unit>{_UNIT})?"
)
_NUMBER_WITH_UNIT = re.compile(rf"{_NUMBER}[\s_]*(?P<unit>{_UNIT})")
_RANGE_OR_LIST = re.compile(rf"[0-9] ?(?:{_UNIT})? ?(?:[-–/]|to|and|[,;] |\.\.+) ?[0-9]{{3}}[0-9.]* ?{_UNIT}")
# A length may also be that of a film. It is surely a wavelength if only these words stand beside it.
_MEASUREMENT_WORDS = (
    r"[tra][spu]?|[sp]|te|tm|[ncs]|psi|ψ|delta|δ|∆|tan|cos|deg\w*|rad|refl\w*|transmi\w+|pol\w*|exp|meas\w*|err\w*|"
    r"angle|angular|scan|spr|data|vs"
)
# These words show a line about something else than the light, such as "Prism: n = 1.517 at 589 nm".
_OTHER_SETTINGS = r"band\w*|slit|width|resolution|step|index|n(?= ?[=(@]| at)|filter|calibrat\w+|pump|reference"
_AGAINST_ANGLE = (
    r"(?:\bvs\.?|versus|against|function of) (?:the )?(?:inciden\w+ )?(?:angle|aoi)|(?:angle|angular) scan|"
    r"\bx[-_ ]?(?:units?|axis)\W*(?:deg|angle)"
)
_SHORTEST_NM, _LONGEST_NM = 100, 1e6


def _stated_wavelengths(line: str) -> list[float]:
    """Return the wavelengths in nm that one heading or line states. NaN stands for one that cannot be read."""
    text = fold_case(line)
    if _RANGE_OR_LIST.search(text):
        return [np.nan]
    found = []
    for match in _SETTING.finditer(text):
        unit = unit_named_in(match["unit"] or match["unit_before"] or "")
        is_setting = not re.search(r"[^\W_]", text[: match.start()] + text[match.end() :])
        if not unit and is_setting and match["word"] != "laser" and re.search("[:=\t]|length", text):
            unit = infer_unit(np.array([to_float(match["number"])]), match["word"])[0]
        found.append((match["number"], unit))
    other_words = re.findall(r"[^\W\d_]+", _NUMBER_WITH_UNIT.sub(" ", text))
    stands_alone = all(re.fullmatch(_MEASUREMENT_WORDS, word) for word in other_words)
    for match in _NUMBER_WITH_UNIT.finditer(text):
        before, after = text[: match.start()], text[match.end() :]
        if stands_alone or re.search(r"(?:\bat|@)[ _]?$", before) or re.match(rf"\W*(?:{_LIGHT_WORDS})\b", after):
            found.append((match["number"], unit_named_in(match["unit"])))
    wavelengths = [
        np.nan if "," in number and has_two_readings(number) else float(to_rounded_nm(np.array(to_float(number)), unit))
        for number, unit in found
        if unit
    ]
    return [each for each in wavelengths if not (each < _SHORTEST_NM or each > _LONGEST_NM)]


def wavelength_in_lines(lines: Iterable[str]) -> float | None:
    """Return the one wavelength in nm on which these texts agree. "Gold, 150 nm" and "HeNe" state none."""
    wavelengths = {each for line in lines if not has_word(line, _OTHER_SETTINGS) for each in _stated_wavelengths(line)}
    return wavelengths.pop() if len(wavelengths) == 1 and not np.isnan(list(wavelengths)).any() else None


def _may_hold_wavelengths(columns: SpectraColumns, column: int) -> bool:
    """Whether nothing shows that a column holds something else than wavelengths."""
    statement, values = columns.statements[column], without_nan(columns.values(column))
    is_other_data = columns.roles[column] or statement.names_quantity or statement.scale or statement.why_no_scan
    return not (is_other_data or column in columns.angles or counts_rows(values) or values.min() <= 0)


def _has_named_wavelengths(columns: SpectraColumns) -> bool:
    """Whether the user or a heading names a column of wavelengths. "R (λ = 633 nm)" names a scan."""
    headings = [
        columns.headings[column]
        for column in columns.numeric
        if not columns.roles[column] and not columns.statements[column].is_firm
    ]
    return bool(columns.with_role(WAVELENGTH)) or any(
        surely_names_wavelength(heading)
        or (may_name_wavelength(heading) and unit_of_heading(heading) and not re.search("[0-9]{3}", heading))
        for heading in headings
    )


def _says_nothing(columns: SpectraColumns, column: int) -> bool:
    """Whether a heading, such as "x" or "alpha", leaves open what its column holds."""
    heading = fold_case(columns.headings[column])
    if re.fullmatch(r"\W*(?:x|index)?\W*", heading):
        return True
    names_other_data = columns.statements[column].why_no_scan or has_word(heading, NAMES_OF_SAMPLES)
    is_one_word = re.fullmatch(r"\w+", heading) and not counts_rows(columns.values(column))
    return bool(is_one_word) and not (names_other_data or may_name_wavelength(heading) or may_name_angle(heading))


def find_angle_axes(columns: SpectraColumns, has_chosen_wavelength: bool) -> list[int]:
    """Return the columns of angles of a table that has no column of wavelengths. For any other table it is empty."""
    if _has_named_wavelengths(columns):
        return []
    if not columns.angles:
        # Without a heading, the first column holds the angles if a title says so, or if the user gives the wavelength.
        says_so = has_chosen_wavelength or re.search(
            _AGAINST_ANGLE, " ".join(map(fold_case, columns.table.lines_above))
        )
        first = next((column for column in columns.numeric if not columns.roles[column]), None)
        if first is None or not says_so or columns.statements[first].is_firm:
            return []
        return [first] if _says_nothing(columns, first) and np.nanmax(np.abs(columns.values(first))) <= 90 else []
    angles = columns.values(columns.angles[0])
    if has_chosen_wavelength or np.unique(angles).size == angles.size:
        return columns.angles
    # Where the angles repeat, another column may hold wavelengths under a heading such as "x".
    others = [column for column in columns.numeric[:-1] if _may_hold_wavelengths(columns, column)]
    return [] if others else columns.angles
