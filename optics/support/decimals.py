"""Numbers that may have a decimal point or a decimal comma.

Most numbers show their own decimal mark. Only those like 1,550 and 1.550 have two readings, since a mark before three
digits may also part the thousands. A table settles them by its other numbers. A person who types 1,550 is asked.
"""

import math
import re

from optics.support.errors import InputError

MARKS = (".", ",")
# A number without its sign, as people type it and as instruments write it.
NUMBER = r"(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[eE][-+]?\d+)?"
_SPACES = " '’\xa0\u202f\u2009"  # These only ever part thousands.
# A number as spreadsheets and Fortran write it: with its sign, perhaps with its thousands parted, or with D for E.
TABLE_NUMBER = (
    rf"[-+−–]?(?:[0-9]{{1,3}}(?:[{_SPACES}][0-9]{{3}})+(?:[.,][0-9]*)?|[0-9.,]*[0-9]\.?)(?:[eEdD][-+−]?[0-9]{{1,3}})?"
)
_TWO_READINGS = re.compile(r"[-+−–]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_WELL_FORMED = {
    mark: re.compile(rf"[-+−–]?(?:\d*|\d{{1,3}}(?:[^\d{mark}]\d{{3}})+)(?:[{mark}]\d*)?(?:[eEdD].*)?") for mark in MARKS
}
_TO_PYTHON = {".": str.maketrans("−–dD", "--ee", f",{_SPACES}"), ",": str.maketrans("−–dD,", "--ee.", f".{_SPACES}")}


def with_points(text: str) -> str:
    """The text as Python writes numbers. Every comma in it must be a decimal mark."""
    return text.replace(",", ".").replace("−", "-")


def to_float(text: str) -> float:
    """A finite number with either decimal mark, whose thousands are not parted. Any other text gives NaN."""
    text = with_points(text).strip()
    value = float(text) if re.fullmatch(rf"[-+]?{NUMBER}", text) else math.nan
    return value if math.isfinite(value) else math.nan


def has_two_readings(number: str) -> bool:
    return _TWO_READINGS.fullmatch(number) is not None


def both_readings(number: str) -> str:
    """For a message: "1550 or 1.550"."""
    return f"{re.sub('[.,]', '', number)} or {with_points(number)}"


def check_commas(text: str) -> str:
    """A typed text, such as a number or a formula. It is refused if it holds a number like 1,550."""
    if found := re.search(r"(?:^[-+])?(?<![\d.,])[1-9]\d{0,2},\d{3}(?!\d|[.,]\d|e[-+]?\d)", text):
        raise InputError(f"{found[0]} could mean {both_readings(found[0])}. Type one of those.")
    return text


def own_mark(number: str) -> str:
    """The decimal mark that a `TABLE_NUMBER` shows. It is empty if the number has none, or has two readings."""
    last = "." if number.rfind(".") > number.rfind(",") else ","
    return last if number.count(last) == 1 and not has_two_readings(number) else ""


def shows_decimal_point(numbers: str) -> bool:
    """Like `own_mark`, but fast for a long text of numbers without commas: whether any of them shows a point."""
    pattern = r"\.(?:(?![0-9]{3}(?![0-9eE]))|(?<=[0-9]{4}\.)|(?<![0-9]\.)|(?<=0\.)(?<![0-9]0\.))"
    return re.search(pattern, numbers) is not None


def table_float(number: str, mark: str) -> float:
    """The value of a `TABLE_NUMBER`, with the table's `mark` if it has two readings. One like 1.2.3 gives NaN."""
    if not has_two_readings(number):
        mark = own_mark(number) or ("," if "." in number else ".")
    return float(number.translate(_TO_PYTHON[mark])) if _WELL_FORMED[mark].fullmatch(number) else math.nan
