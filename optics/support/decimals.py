"""Read numbers that may be written with a decimal point or with a decimal comma.

The readers of files and of typed text all use this module, so they agree on what a number means.

Most numbers show which decimal mark they use: "1,5" and "1.5" are both one and a half. The exceptions are numbers like
"1,550" and "1.550", because a mark before exactly three digits may also be a thousands separator. We say that such a
number has *two readings*. In a table, the other numbers show which mark is meant. A person who types "1,550" is asked
to write it in another way.
"""

import math
import re

from optics.support.errors import InputError

MARKS = (".", ",")
# This matches a number without its sign, as people type it and as instruments write it.
NUMBER = r"(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[eE][-+]?\d+)?"
_SPACES = " '’\xa0\u202f\u2009"  # These can be thousands separators, but never decimal marks.
# This matches a number as spreadsheets and Fortran write it: it may have a sign, thousands separators, and D for E.
TABLE_NUMBER = (
    rf"[-+−–]?(?:[0-9]{{1,3}}(?:[{_SPACES}][0-9]{{3}})+(?:[.,][0-9]*)?|[0-9.,]*[0-9]\.?)(?:[eEdD][-+−]?[0-9]{{1,3}})?"
)
_TWO_READINGS = re.compile(r"[-+−–]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# For each decimal mark, this matches a number in which every other separator is followed by three digits.
_WELL_FORMED = {
    mark: re.compile(rf"[-+−–]?(?:\d*|\d{{1,3}}(?:[^\d{mark}]\d{{3}})+)(?:[{mark}]\d*)?(?:[eEdD].*)?") for mark in MARKS
}
# For each decimal mark, this table deletes the thousands separators and writes the rest as `float` expects it.
_TO_PYTHON = {".": str.maketrans("−–dD", "--ee", f",{_SPACES}"), ",": str.maketrans("−–dD,", "--ee.", f".{_SPACES}")}


def with_points(text: str) -> str:
    """Replace decimal commas by points, and minus signs by hyphens. Every comma must be a decimal mark."""
    return text.replace(",", ".").replace("−", "-")


def to_float(text: str) -> float:
    """Read a finite number with either decimal mark and no thousands separators. Any other text gives NaN."""
    text = with_points(text).strip()
    value = float(text) if re.fullmatch(rf"[-+]?{NUMBER}", text) else math.nan
    return value if math.isfinite(value) else math.nan


def has_two_readings(number: str) -> bool:
    return _TWO_READINGS.fullmatch(number) is not None


def both_readings(number: str) -> str:
    """Write out the two readings of a number for a message: "1,550" gives "1550 or 1.550"."""
    return f"{re.sub('[.,]', '', number)} or {with_points(number)}"


def check_commas(text: str) -> str:
    """Return a typed text, such as a number or a formula, unless it contains a number like "1,550"."""
    if found := re.search(r"(?:^[-+])?(?<![\d.,])[1-9]\d{0,2},\d{3}(?!\d|[.,]\d|e[-+]?\d)", text):
        raise InputError(f"{found[0]} could mean {both_readings(found[0])}. Type one of those.")
    return text


def own_mark(number: str) -> str:
    """Return the decimal mark that a `TABLE_NUMBER` shows, or "" if it has none or has two readings."""
    last_mark = "." if number.rfind(".") > number.rfind(",") else ","
    return last_mark if number.count(last_mark) == 1 and not has_two_readings(number) else ""


def shows_decimal_point(numbers: str) -> bool:
    """Tell whether any number in a text without commas has a point that can only be a decimal mark.

    This is much faster than calling `own_mark` on each number of a long table.
    """
    # Such a point is not followed by exactly three digits, or it follows four digits, no digit, or a lone zero.
    pattern = r"\.(?:(?![0-9]{3}(?![0-9eE]))|(?<=[0-9]{4}\.)|(?<![0-9]\.)|(?<=0\.)(?<![0-9]0\.))"
    return re.search(pattern, numbers) is not None


def table_float(number: str, mark: str) -> float:
    """Return the value of a `TABLE_NUMBER`, or NaN for a malformed one such as "1.2.3".

    `mark` is the decimal mark of the table. It is used only if the number has two readings.
    """
    if not has_two_readings(number):
        # If a number shows no decimal mark, its points or commas are thousands separators.
        mark = own_mark(number) or ("," if "." in number else ".")
    return float(number.translate(_TO_PYTHON[mark])) if _WELL_FORMED[mark].fullmatch(number) else math.nan
