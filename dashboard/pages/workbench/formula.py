"""The formula box: a design from a formula and its symbols."""

import re

import optics
from dashboard.components import style
from dashboard.components.controls import heading
from dashboard.components.limits import LIMITS
from dashboard.pages.workbench.bench import Bench


class FormulaBox:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.controls = [
            heading("Formula"),
            *bench.controls("formula", "symbols"),
            style.buttons(bench.button("Use the formula", self.use, "formula")),
        ]

    def use(self) -> None:
        symbols = {}
        for part in filter(str.strip, re.split(r";|,(?=\s*[^\s=,;]+\s*=)", self.bench.symbols)):
            symbol, equals, name = part.partition("=")
            if not equals:
                raise optics.InputError(
                    f"{part.strip()[:40]!r} names no material. Write the symbols as H = Ta2O5; L = 1.46."
                )
            symbols[symbol.strip()] = self.bench.material(name)
        stack = optics.Stack.from_formula(self.bench.formula, symbols, self.bench.design.reference_nm, limits=LIMITS)
        self.bench.set_layers(stack.layers)
