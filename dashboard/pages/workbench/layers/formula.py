"""The formula box: a design from a formula and its symbols, and how they were read."""

import html
import re

import optics
from dashboard.components import style
from dashboard.components.inputs.composites import by_name, with_stored_data
from dashboard.components.inputs.controls import heading
from dashboard.components.materials import materials_in
from dashboard.components.work.limits import LIMITS
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.layer_rows import with_front
from optics import FormulaReading, read_formula
from optics.for_pages import check_commas

_BETWEEN_SYMBOLS = re.compile(r";(?![^(=]*\))|(?:,|(?<=[^\s=,;])\s)(?=\s*[^\s=,;]+\s*=)")


class FormulaBox:
    """The reading follows the text, so that it can be checked before the design is replaced."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.reading, self.doubts = style.markup(margin=(2, 10)), style.Message("note")
        self.controls = [
            heading("Formula"),
            *bench.controls("formula", "symbols"),
            self.reading,
            self.doubts,
            style.buttons(bench.button("Use the formula", self.use, "formula")),
        ]
        bench.param.watch(lambda *_: self.show(), ["formula", "symbols", "design"])
        self.show()

    def _symbols(self) -> dict[str, optics.Material]:
        symbols: dict[str, optics.Material] = {}
        material = self.bench.material_reader()
        for part in filter(str.strip, _BETWEEN_SYMBOLS.split(self.bench.symbols)):
            symbol, equals, name = (text.strip() for text in part.partition("="))
            if not equals:
                raise optics.InputError(
                    f"{part.strip()[:40]!r} names no material. Write the symbols as H = Ta2O5; L = 1.46."
                )
            if symbol in symbols:
                raise optics.InputError(f"The symbol {symbol[:40]!r} is given twice. Keep one.")
            symbols[symbol] = material(name)
        return symbols

    def _read(self) -> FormulaReading:
        design = self.bench.design
        usual = design.stack.ambient, design.stack.substrate
        formula = check_commas(self.bench.formula)
        return read_formula(formula, self._symbols(), design.reference_nm, usual=usual, limits=LIMITS)

    def show(self) -> None:
        try:
            reading = self._read()
        except optics.InputError as error:  # the button says why; a formula may just be waiting for its symbols
            self.reading.object = ""
            self.doubts.show(str(error) if isinstance(error, optics.AmbiguousFormulaError) else "")
            return
        stack, count = reading.stack, len(reading.stack.merged().layers)
        layers = reading.text if len(reading.text) <= 300 else reading.text[:300] + "…"
        size = style.counted(count) + ", with like neighbours as one" * (count != len(stack.layers))
        text = f"Reads as {stack.ambient.name} | {layers} | {stack.substrate.name}: {size}."
        self.reading.object = f'<span class="key">{html.escape(text)}</span>'
        self.doubts.show("\n".join(reading.notes))

    def _kept(self, medium: optics.Material) -> optics.Material:
        """A medium that the formula names keeps its stored data, as a symbol does."""
        if medium in materials_in(self.bench.design.stack):
            return medium
        return with_stored_data(medium, by_name(self.bench.known_materials()))

    def use(self) -> None:
        self.doubts.show()  # the button's own message will list the spellings
        new = self._read().stack.merged()
        design = self.bench.design
        media = design.stack.replace(ambient=self._kept(new.ambient), substrate=self._kept(new.substrate))
        self.bench.relay(with_front(design, new.layers, media), f"From {self.bench.formula.strip()[:50]}")
