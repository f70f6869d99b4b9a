"""The boxes in which a user writes a coating as a formula, such as (HL)^7 H, and names the material of each symbol.

The page shows how it understands the formula while it is typed, so that the user can check that before they use it.
"""

import html
import re

import optics
from dashboard.components import style
from dashboard.components.inputs.composites import by_name, with_stored_data
from dashboard.components.inputs.controls import heading
from dashboard.components.materials import materials_in
from dashboard.components.work.limits import LIMITS
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.layer_rows import with_front_layers
from optics.for_pages import check_commas, counted

_SYMBOL_SEPARATOR = re.compile(
    r"""
    ;(?![^(=]*\))               # a semicolon that is not within the brackets of a mixture,
    | (?:,|(?<=[^\s=,;])\s)     # or a comma or a space
      (?=\s*[^\s=,;]+\s*=)      # that is followed by the next "symbol ="
    """,
    re.VERBOSE,
)
_LONGEST_PREVIEW = 300


class FormulaBox:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.preview, self.notes = style.markup(margin=(2, 10)), style.Message("note")
        self.controls = [
            heading("Formula"),
            *bench.controls("formula", "symbols"),
            self.preview,
            self.notes,
            style.buttons(bench.button("Use the formula", self.use, "formula")),
        ]
        bench.param.watch(lambda *_: self.show(), ["formula", "symbols", "design"])
        self.show()

    def _symbols(self) -> dict[str, optics.Material]:
        symbols: dict[str, optics.Material] = {}
        material = self.bench.material_reader()
        for definition in filter(str.strip, _SYMBOL_SEPARATOR.split(self.bench.symbols)):
            symbol, equals_sign, name = (text.strip() for text in definition.partition("="))
            if not equals_sign:
                raise optics.InputError(
                    f"{definition.strip()[:40]!r} names no material. Write the symbols as H = Ta2O5; L = 1.46."
                )
            if symbol in symbols:
                raise optics.InputError(f"The symbol {symbol[:40]!r} is given twice. Keep one.")
            symbols[symbol] = material(name)
        return symbols

    def _read(self) -> optics.FormulaReading:
        design, formula = self.bench.design, check_commas(self.bench.formula)
        media = design.stack.ambient, design.stack.substrate
        return optics.read_formula(formula, self._symbols(), design.reference_nm, usual=media, limits=LIMITS)

    def show(self) -> None:
        try:
            reading = self._read()
        except optics.InputError as error:
            # The user may not have typed the symbols yet, so most errors wait until the button is pressed.
            self.preview.object = ""
            self.notes.show(str(error) if isinstance(error, optics.AmbiguousFormulaError) else "")
            return
        stack, count = reading.stack, len(reading.stack.merged().layers)
        layers = reading.text if len(reading.text) <= _LONGEST_PREVIEW else reading.text[:_LONGEST_PREVIEW] + "…"
        merged = ", after neighbours of one material are joined" if count != len(stack.layers) else ""
        text = f"Reads as {stack.ambient.name} | {layers} | {stack.substrate.name}: {counted(count)}{merged}."
        self.preview.object = f'<span class="key">{html.escape(text)}</span>'
        self.notes.show("\n".join(reading.notes))

    def _with_stored_data(self, medium: optics.Material) -> optics.Material:
        """Give a medium that the formula names the data with which it was stored, as a symbol gets them."""
        if medium in materials_in(self.bench.design.stack):
            return medium
        return with_stored_data(medium, by_name(self.bench.known_materials()))

    def use(self) -> None:
        """Replace the front layers by those of the formula."""
        self.notes.show()  # If the formula is ambiguous, the button's own error will say so.
        design, stack = self.bench.design, self._read().stack.merged()
        ambient, substrate = self._with_stored_data(stack.ambient), self._with_stored_data(stack.substrate)
        new = with_front_layers(design, stack.layers, design.stack.replace(ambient=ambient, substrate=substrate))
        self.bench.replace_layers(new, f"From {self.bench.formula.strip()[:50]}")
