"""The database, and the user's own materials."""

from typing import Any

import numpy as np
import pandas as pd
import panel_material_ui as pmui

import optics
from dashboard.components import style
from dashboard.components.chart import Chart, Curve
from dashboard.components.controls import heading
from dashboard.components.editor import typed_numbers
from dashboard.components.tables import Table
from dashboard.pages.workbench.bench import Bench, Tool

_MOST_LISTED = 200
_FORMULAS = ("Cauchy: A B C, λ in µm", "Sellmeier: B₁ C₁ B₂ C₂ …, C in µm²")


def keep_material(bench: Bench, material: optics.Material) -> None:
    """Add to the user's own. One of the same name is replaced in the list, though not in the layers."""
    bench.change(materials=[*(own for own in bench.design.materials if own.name != material.name), material])


class Materials(Tool):
    title = "Materials"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        look: dict[str, Any] = {"size": "small", "margin": (8, 10), "sizing_mode": "stretch_width"}
        self.query = pmui.TextInput(label="Search the database", placeholder="silver, TiO2, BK7…", **look)
        self.query.param.watch(lambda _: bench.attempt(lambda: self.show(set())), "value_input")
        self.table = Table("Materials", lambda row: bench.attempt(lambda: self.select(row), ["material"]), 300)
        self.chart, self.source = (
            Chart("Index", "Wavelength (nm)", "n and k", 220, log="x"),
            style.Message("source", (4, 0)),
        )
        self.chart.card.append(self.source)
        self.name, self.numbers = (
            pmui.TextInput(label="Name", **look),
            pmui.TextInput(label="Coefficients", placeholder="1.45 0.0036", **look),
        )
        self.formula = pmui.Select(label="Formula", options=list(_FORMULAS), **look)
        self.chosen: optics.Material = bench.design.stack.substrate
        self.controls = [
            self.query,
            style.buttons(
                bench.button("Add as a layer", self.add_layer, "material"),
                bench.button("Use as substrate", self.use_below, "material"),
            ),
            bench.controls.message("material"),
            heading("Your own (tables: see Files)"),
            *(self.name, self.formula, self.numbers),
            style.buttons(bench.button("Add the material", self.define, "own")),
            bench.controls.message("own"),
        ]
        self.body = [style.row(self.table, self.chart)]

    def select(self, row: int) -> None:
        self.draw(self.bench.material(self.table.frame["Name"][row]))

    def draw(self, material: optics.Material) -> None:
        self.chosen, span = material, getattr(material, "range_nm", None)
        waves = np.geomspace(span[0], span[1], 600) if span and span[0] < span[1] else self.bench.wavelengths(200)
        index = material.index(waves)
        self.chart.show(
            [
                Curve(f"n of {material.name}", waves, index.real, style.SERIES[0]),
                Curve("k", waves, index.imag, style.SERIES[1]),
            ]
        )
        entry = f"refractiveindex.info, {material.entry}. " if getattr(material, "entry", "") else ""  # type: ignore[attr-defined]
        self.source.show(f"Source: {entry}{getattr(material, 'source', '')[:600] or 'given by hand.'}")

    def add_layer(self) -> None:
        design = self.bench.design
        thickness = (
            10.0
            if self.chosen.index(design.reference_nm).imag > 0.5
            else optics.quarter_wave_nm(self.chosen, design.reference_nm)
        )
        self.bench.set_layers([*design.stack.layers, optics.Layer(self.chosen, thickness)], design.locked)

    def use_below(self) -> None:
        self.bench.change(stack=self.bench.design.stack.replace(substrate=self.chosen))

    def define(self) -> None:
        numbers, name = (
            typed_numbers(self.numbers.value_input or self.numbers.value, "A coefficient"),
            (self.name.value_input or self.name.value).strip(),
        )
        if self.formula.value != _FORMULAS[0]:
            material = optics.sellmeier(numbers[::2], numbers[1::2], name=name)
        elif 1 <= len(numbers) <= 3:
            material = optics.cauchy(*numbers, name=name)
        else:
            raise optics.InputError(f"Cauchy's formula takes one to three coefficients, not {len(numbers)}.")
        self.draw(material)
        keep_material(self.bench, material)

    def show(self, changed: set[str]) -> None:
        if changed and "design" not in changed:
            return
        found = optics.find_materials(query := self.query.value_input or "")
        found = found if query.strip() else found[found["short_name"] != ""]
        rows = [
            (own.name, "your own") for own in self.bench.design.materials if query.casefold() in own.name.casefold()
        ]
        rows += [
            (row.short_name or row.name, f"{row.material}: {row.data_set}") for row in found[:_MOST_LISTED].itertuples()
        ]
        caption = (
            f"{len(found)} found." if query.strip() else "The usual ones. A name may be typed into the layer table."
        )
        self.table.show(pd.DataFrame(rows, columns=["Name", "Data set"]), {}, caption, widths={"Name": 190})
        if not self.chart.curves:
            self.draw(self.chosen)
