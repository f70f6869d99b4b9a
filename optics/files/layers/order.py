"""What surrounds the layers in a table: the media, the reference wavelength, and which end lies on the substrate."""

import re

import numpy as np

from optics.files.account import LEFT_OUT
from optics.files.layers.columns import AMBIENT, EXIT, NM_PER, SUBSTRATE, LayerColumns, role_of, thickness_unit
from optics.files.tables.axes import says, unit_of
from optics.files.tables.cells import CellRow
from optics.files.tables.column_roles import normalised
from optics.support.decimals import to_float
from optics.support.errors import InputError

LAYER_ORDERS = ("from ambient", "from substrate")
_OUTSIDE = rf"{AMBIENT}|air|top|outside|outermost"
_SIDE = rf"(?:the )?(?:(?P<out>{_OUTSIDE})|{SUBSTRATE})\b"
_ON_SUBSTRATE = r"^(?:(?:next|adjacent|closest|nearest) to|on|at) (?:the )?substrate$|^substrate side"
_STATEMENTS = (
    rf"(?:layer (?:#|no\.? )?1|first layer|1st layer|\b1)\W+(?:is |lies )?(?:the one )?"
    rf"(?:(?:next|adjacent|closest|nearest)(?: to)?|on|at|faces|touches|=) ?{_SIDE}",
    rf"(?:from|starting (?:at|with)|starts at|beginning at|от) (?:{_SIDE}|подложки)",
    rf"{_SIDE} (?:side )?(?:first|(?:to|->|→) (?:the )?(?:{_OUTSIDE}|{SUBSTRATE})\b)",
    r"deposition (?:order|sequence)|order of deposition",
)


def medium_named(cell: str) -> str:
    """Which medium a label names: "ambient", "substrate", "exit" or none."""
    text = re.sub(r"^.*\((substrate|ambient)\)$", r"\1", normalised(cell).strip(" :."))  # as in "Glass (substrate)"
    sides = {"ambient": AMBIENT, "substrate": SUBSTRATE, "exit": EXIT}
    return next((side for side, words in sides.items() if re.fullmatch(words, text)), "")


def media_in(titles: list[CellRow]) -> dict[str, str]:
    """The names in lines such as "Substrate: BK7"."""
    lines = (" ".join(filter(None, row.cells))[:200] for row in titles[:200])
    pattern = re.compile(rf"(?i)({AMBIENT}|{SUBSTRATE})(?: ?[:=] ?(.+)| (\S+))")
    return {medium_named(found[1]): found[2] or found[3] for line in lines if (found := pattern.fullmatch(line))}


def _stated_order(texts: list[str], falling: bool) -> str | None:
    """The order of the rows, if the words leave one. Under `falling` numbers, layer 1 is the last row."""
    orders = set()
    for text in texts:
        for at, pattern in enumerate(_STATEMENTS):
            if found := re.search(pattern, text):
                of_numbers = at == 0 or says(text, r"number\w*|count\w*")
                if (falling and not of_numbers and not says(text, r"listed|rows")) or says(text, "not|light"):
                    continue
                orders.add(LAYER_ORDERS[bool(found.groupdict().get("out")) == (falling and of_numbers)])
                break
    return orders.pop() if len(orders) == 1 else None


def _remarked_order(table: LayerColumns) -> str | None:
    """The order that follows from a remark such as "next to the substrate" in the first or the last row."""
    first, last = (
        any(says(normalised(row.cell(column.at)), _ON_SUBSTRATE) for column in table.having(LEFT_OUT, "layer"))
        for row in (table.rows[0], table.rows[-1])
    )
    return LAYER_ORDERS[first] if first != last else None


def _is_from_design_program(table: LayerColumns, is_numbered: bool) -> bool:
    """TFCalc and OptiLayer count from the substrate as a rule, and do not say so in a copied table."""
    headings = [column.heading for column in table.columns]
    units = [thickness_unit(heading) for heading in headings if role_of(heading) == "thickness"]
    has_their_columns = (len(units) > 1 and not {"QWOT", "FWOT"}.isdisjoint(units)) or any(
        says(normalised(heading), r"optimi[sz]e|status") for heading in headings
    )
    is_named = any(says(text, "tfcalc|optilayer|filmstar|openfilters") for text in table.sentences)
    return is_named or (is_numbered and has_their_columns)


def order_of_rows(
    table: LayerColumns, given: str | None, by_media: str | None, plate_at: int | None, unnamed: bool, matters: bool
) -> str:
    """One of `LAYER_ORDERS`: the `given` one, or the one that the media or the words show.

    `plate_at` counts the layers above a plate that lies among them, and `unnamed` says that there are media which
    do not show the order. Where the order is in doubt and it `matters`, the caller is asked.
    """
    cells = [table.cell(row, "layer").rstrip(".") for row in table.rows]
    numbers = [int(cell) for cell in cells if re.fullmatch(r"[0-9]{1,9}", cell)]
    steps = np.diff(numbers).tolist() if len(numbers) == len(cells) else []
    front_steps = set(steps[: plate_at - 1] if plate_at else steps)  # The numbers may start again behind the plate.
    if front_steps and min(front_steps) <= 0 <= max(front_steps):
        cause = (
            "the layers' numbers repeat or are out of order, so the rows may have been sorted, or be of two "
            "coatings. Put them in order, or leave their column out to take the rows as they stand."
        )
        raise table.ask_roles(table.rows[0].line, cause, [{}], table.having("layer"))
    if front_steps - {1, -1}:
        table.notes.append("The layers' numbers skip some. The rows are taken as they stand.")
    if given and by_media and given != by_media:
        raise InputError(f"The rows of the media show that the table runs {by_media}, not {given}.")
    falling = max(steps, default=0) < 0
    texts = table.sentences + [normalised(column.heading) for column in table.columns]
    order = given or by_media or _stated_order(texts, falling) or _remarked_order(table)
    if order == "from substrate":
        table.notes.append("The table runs from the substrate; its layers are turned to run from the ambient.")
    if not order and matters:
        doubts = {
            "the layers' numbers fall": falling,
            "the media are not named as such": unnamed,
            "programs that write such tables often count from the substrate": _is_from_design_program(
                table, bool(numbers)
            ),
        }
        for doubt, applies in doubts.items():
            if applies:
                cause = (
                    f"{doubt}, and the table does not say whether its first row lies at the ambient or the substrate."
                )
                raise table.ask(table.line, cause, "order", LAYER_ORDERS)
        table.notes.append("The table does not state its order; its first row is taken to face the ambient.")
    return order or "from ambient"


def stated_reference_nm(texts: list[str], heading: str) -> float | None:
    """The wavelength of the optical thicknesses, from their heading or a line above it."""
    number = r"([0-9]{1,6}(?:[.,][0-9]{1,12})?)(?![0-9.,]*[0-9])"
    named = (
        r"(?:\b(?:ref\w*|design|control|cent\w+)\.? (?:wave ?length|wl|λ|lambda)|(?:λ|lambda) ?(?:0|ref)|\breference)"
    )
    lines = [re.search(rf"{named}( ?[(\[][^()\[\]]*[)\]])?[ :=,;]*{number} ?(\w*)", text) for text in texts]
    for found in filter(None, [re.search(rf"(@|\bat |=|wot[ (]+) ?{number} ?(\w*)", normalised(heading)), *lines]):
        value, unit = to_float(found[2]), unit_of(f"{found[1] or ''} {found[3]}")
        if unit is None and says(found[0], "wave ?length|wl|λ|lambda") and 150 <= value <= 3000:
            unit = "nm"
        if value and unit in NM_PER:
            return value * NM_PER[unit]
    return None
