"""What surrounds the layers in a table: the media, the reference wavelength, and which end lies on the substrate."""

import re

from optics.files.axes import says, unit_of
from optics.files.cells import Row
from optics.files.layer_columns import AMBIENT, EXIT, SUBSTRATE
from optics.files.remarks import folded

ORDERS = ("from ambient", "from substrate")
_OUTSIDE = rf"{AMBIENT}|air|top|outside|outermost"
_SIDE = rf"(?:the )?(?:(?P<out>{_OUTSIDE})|{SUBSTRATE})\b"
_STATEMENTS = (
    rf"(?:layer (?:#|no\.? )?1|first layer|1st layer|\b1)\W+(?:is |lies )?(?:the one )?"
    rf"(?:(?:next|adjacent|closest|nearest)(?: to)?|on|at|faces|touches|=) ?{_SIDE}",
    rf"(?:from|starting (?:at|with)|starts at|beginning at|от) (?:{_SIDE}|подложки)",
    rf"{_SIDE} (?:side )?(?:first|(?:to|->|→) (?:the )?(?:{_OUTSIDE}|{SUBSTRATE})\b)",
    r"deposition (?:order|sequence)|order of deposition",
)


def sentences(rows: list[Row]) -> list[str]:
    return [folded(" ".join(row.cells)) for row in rows[:200]]


def medium_named(cell: str) -> str:
    """Which medium a label names: "ambient", "substrate", "exit" or none."""
    text = re.sub(r"^.*\((substrate|ambient)\)$", r"\1", folded(cell).strip(" :."))  # as in "Glass (substrate)"
    sides = {"ambient": AMBIENT, "substrate": SUBSTRATE, "exit": EXIT}
    return next((side for side, words in sides.items() if re.fullmatch(words, text)), "")


def media_in(titles: list[Row]) -> dict[str, str]:
    """The names in lines such as "Substrate: BK7"."""
    lines = (" ".join(filter(None, row.cells))[:200] for row in titles[:200])
    pattern = re.compile(rf"(?i)({AMBIENT}|{SUBSTRATE})(?: ?[:=] ?(.+)| (\S+))")
    return {medium_named(found[1]): found[2] or found[3] for line in lines if (found := pattern.fullmatch(line))}


def stated_order(texts: list[str], falling: bool) -> str | None:
    """The order of the rows, if the words leave one. Under `falling` numbers, layer 1 is the last row."""
    orders = set()
    for text in texts:
        for at, pattern in enumerate(_STATEMENTS):
            if found := re.search(pattern, text):
                of_numbers = at == 0 or says(text, r"number\w*|count\w*")
                if (falling and not of_numbers and not says(text, r"listed|rows")) or says(text, "not|light"):
                    continue
                orders.add(ORDERS[bool(found.groupdict().get("out")) == (falling and of_numbers)])
                break
    return orders.pop() if len(orders) == 1 else None


def stated_reference_nm(texts: list[str], heading: str) -> float | None:
    """The wavelength of the optical thicknesses, from their heading or a line above it."""
    number = r"([0-9]{1,6}(?:[.,][0-9]{1,12})?)(?![0-9.,]*[0-9])"
    named = (
        r"(?:\b(?:ref\w*|design|control|cent\w+)\.? (?:wave ?length|wl|λ|lambda)|(?:λ|lambda) ?(?:0|ref)|\breference)"
    )
    lines = [re.search(rf"{named}( ?[(\[][^()\[\]]*[)\]])?[ :=,;]*{number} ?(\w*)", text) for text in texts]
    for found in filter(None, [re.search(rf"(@|\bat |=|wot[ (]+) ?{number} ?(\w*)", folded(heading)), *lines]):
        value, unit = float(found[2].replace(",", ".")), unit_of(f"{found[1] or ''} {found[3]}")
        if unit is None and says(found[0], "wave ?length|wl|λ|lambda") and 150 <= value <= 3000:
            unit = "nm"
        if value and (scale := {"nm": 1.0, "um": 1000.0, "angstrom": 0.1}.get(unit or "")):
            return value * scale
    return None
