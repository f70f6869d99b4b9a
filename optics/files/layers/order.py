"""Whether a table lists its layers from the ambient or from the substrate, and what its titles say of the media.

Programs differ in this, and the wrong order gives a different coating. The order comes from the user, from the rows of
the media, or from words in the table. Without those, the first row faces the ambient, unless there is a reason for
doubt. The user is then asked.
"""

import re

import numpy as np

from optics.files.account import LEFT_OUT
from optics.files.layers.columns import LayerColumns
from optics.files.layers.headings import (
    AMBIENT_WORDS,
    EXIT_WORDS,
    NM_PER_UNIT,
    SUBSTRATE_WORDS,
    layer_role,
    thickness_unit,
)
from optics.files.tables.cells import CellRow
from optics.files.tables.wavelengths import unit_named_in
from optics.files.tables.words import has_word, normalise
from optics.support.decimals import to_float
from optics.support.errors import InputError

LAYER_ORDERS = ("from ambient", "from substrate")
_OUTSIDE = rf"{AMBIENT_WORDS}|air|top|outside|outermost"
_SIDE = rf"(?:the )?(?:(?P<out>{_OUTSIDE})|{SUBSTRATE_WORDS})\b"
_ON_SUBSTRATE = r"^(?:(?:next|adjacent|closest|nearest) to|on|at) (?:the )?substrate$|^substrate side"
# These match "layer 1 is next to the substrate", "from the air", "substrate first" and "deposition order".
_ORDER_STATEMENTS = (
    rf"(?:layer (?:#|no\.? )?1|first layer|1st layer|\b1)\W+(?:is |lies )?(?:the one )?"
    rf"(?:(?:next|adjacent|closest|nearest)(?: to)?|on|at|faces|touches|=) ?{_SIDE}",
    rf"(?:from|starting (?:at|with)|starts at|beginning at|от) (?:{_SIDE}|подложки)",
    rf"{_SIDE} (?:side )?(?:first|(?:to|->|→) (?:the )?(?:{_OUTSIDE}|{SUBSTRATE_WORDS})\b)",
    r"deposition (?:order|sequence)|order of deposition",
)


def medium_named(cell: str) -> str:
    """Return the medium that a label names: "ambient", "substrate", "exit", or an empty string."""
    text = re.sub(r"^.*\((substrate|ambient)\)$", r"\1", normalise(cell).strip(" :."))  # as in "Glass (substrate)"
    sides = {"ambient": AMBIENT_WORDS, "substrate": SUBSTRATE_WORDS, "exit": EXIT_WORDS}
    return next((side for side, words in sides.items() if re.fullmatch(words, text)), "")


def media_in_titles(titles: list[CellRow]) -> dict[str, str]:
    """Return the material of each medium in lines such as "Substrate: BK7"."""
    lines = (" ".join(filter(None, row.cells))[:200] for row in titles[:200])
    pattern = re.compile(rf"(?i)({AMBIENT_WORDS}|{SUBSTRATE_WORDS})(?: ?[:=] ?(.+)| (\S+))")
    return {medium_named(match[1]): match[2] or match[3] for line in lines if (match := pattern.fullmatch(line))}


def _stated_order(texts: list[str], numbers_fall: bool) -> str | None:
    """Return the order of the rows, if the texts agree on one."""
    orders = set()
    for text in texts:
        for position, pattern in enumerate(_ORDER_STATEMENTS):
            if match := re.search(pattern, text):
                is_about_numbers = position == 0 or has_word(text, r"number\w*|count\w*")
                if (numbers_fall and not is_about_numbers and not has_word(text, r"listed|rows")) or has_word(
                    text, "not|light"
                ):
                    continue
                starts_outside = bool(match.groupdict().get("out"))
                is_reversed = numbers_fall and is_about_numbers  # Layer 1 is then the last row.
                orders.add("from ambient" if starts_outside != is_reversed else "from substrate")
                break
    return orders.pop() if len(orders) == 1 else None


def _remarked_order(table: LayerColumns) -> str | None:
    """Return the order that follows from a remark such as "next to the substrate" in the first or the last row."""
    first, last = (
        any(
            has_word(normalise(row.cell(column.position)), _ON_SUBSTRATE)
            for column in table.with_role(LEFT_OUT, "layer")
        )
        for row in (table.rows[0], table.rows[-1])
    )
    if first == last:
        return None
    return "from substrate" if first else "from ambient"


def _is_from_design_program(table: LayerColumns, is_numbered: bool) -> bool:
    """TFCalc and OptiLayer count from the substrate as a rule, and do not say so in a copied table."""
    headings = [column.heading for column in table.columns]
    units = [thickness_unit(heading) for heading in headings if layer_role(heading) == "thickness"]
    has_their_columns = (len(units) > 1 and not {"QWOT", "FWOT"}.isdisjoint(units)) or any(
        has_word(normalise(heading), r"optimi[sz]e|status") for heading in headings
    )
    is_named = any(has_word(text, "tfcalc|optilayer|filmstar|openfilters") for text in table.title_texts)
    return is_named or (is_numbered and has_their_columns)


def order_of_rows(
    table: LayerColumns,
    chosen_order: str | None,
    order_by_media: str | None,
    layers_above_plate: int | None,
    media_are_unclear: bool,
    order_matters: bool,
) -> str:
    """Return one of `LAYER_ORDERS`.

    `layers_above_plate` is given if a plate lies among the layers. `media_are_unclear` means that there are rows of
    media which do not show the order. `order_matters` is False for a symmetric coating, which needs no question.
    """
    cells = [table.cell(row, "layer").rstrip(".") for row in table.rows]
    numbers = [int(cell) for cell in cells if re.fullmatch(r"[0-9]{1,9}", cell)]
    steps = np.diff(numbers).tolist() if len(numbers) == len(cells) else []
    front_steps = set(
        steps[: layers_above_plate - 1] if layers_above_plate else steps
    )  # The numbers may start again behind the plate.
    if front_steps and min(front_steps) <= 0 <= max(front_steps):
        cause = (
            "the layers' numbers repeat or are out of order, so the rows may have been sorted, or be of two "
            "coatings. Put them in order, or leave their column out to take the rows as they stand."
        )
        raise table.role_question(table.rows[0].line, cause, [{}], table.with_role("layer"))
    if front_steps - {1, -1}:
        table.notes.append("The layers' numbers skip some. The rows are taken as they stand.")
    if chosen_order and order_by_media and chosen_order != order_by_media:
        raise InputError(f"The rows of the media show that the table runs {order_by_media}, not {chosen_order}.")
    numbers_fall = max(steps, default=0) < 0
    texts = table.title_texts + [normalise(column.heading) for column in table.columns]
    order = chosen_order or order_by_media or _stated_order(texts, numbers_fall) or _remarked_order(table)
    if order == "from substrate":
        table.notes.append("The table runs from the substrate; its layers are turned to run from the ambient.")
    if not order and order_matters:
        doubts = {
            "the layers' numbers fall": numbers_fall,
            "the media are not named as such": media_are_unclear,
            "programs that write such tables often count from the substrate": _is_from_design_program(
                table, bool(numbers)
            ),
        }
        for doubt, applies in doubts.items():
            if applies:
                cause = (
                    f"{doubt}, and the table does not say whether its first row lies at the ambient or the substrate."
                )
                raise table.question(table.line, cause, "order", LAYER_ORDERS)
        table.notes.append("The table does not state its order; its first row is taken to face the ambient.")
    return order or "from ambient"


def stated_reference_nm(texts: list[str], heading: str) -> float | None:
    """Return the reference wavelength of the optical thicknesses, if their heading or a line above states it."""
    number = r"([0-9]{1,6}(?:[.,][0-9]{1,12})?)(?![0-9.,]*[0-9])"
    named = (
        r"(?:\b(?:ref\w*|design|control|cent\w+)\.? (?:wave ?length|wl|λ|lambda)|(?:λ|lambda) ?(?:0|ref)|\breference)"
    )
    lines = [re.search(rf"{named}( ?[(\[][^()\[\]]*[)\]])?[ :=,;]*{number} ?(\w*)", text) for text in texts]
    for match in filter(None, [re.search(rf"(@|\bat |=|wot[ (]+) ?{number} ?(\w*)", normalise(heading)), *lines]):
        value, unit = to_float(match[2]), unit_named_in(f"{match[1] or ''} {match[3]}")
        if unit is None and has_word(match[0], "wave ?length|wl|λ|lambda") and 150 <= value <= 3000:
            unit = "nm"
        if value and unit in NM_PER_UNIT:
            return value * NM_PER_UNIT[unit]
    return None
