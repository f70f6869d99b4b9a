"""The database, and the user's own materials."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import panel_material_ui as pmui
from bokeh.models import NumeralTickFormatter

import optics
from dashboard.components import style
from dashboard.components.inputs.controls import heading
from dashboard.components.inputs.units import typed_numbers
from dashboard.components.materials import materials_in
from dashboard.components.plots.chart import Chart, Curve
from dashboard.components.tables import Table
from dashboard.components.work.now_or_in_job import NowOrInJob
from dashboard.pages.workbench.bench import Bench, Tool
from dashboard.pages.workbench.data_sets import alternatives, described, index_at, index_text
from dashboard.pages.workbench.files.uploads import swapped
from dashboard.pages.workbench.layer_rows import LayerRow, rows_of, with_rows
from optics import other_data_sets
from optics.for_pages import index_with_gaps, join_notes, with_ends_held

_MOST_LISTED = 200
_FILE_COST = 5e-3  # of reading one data set of the database
_AS_NAMED = "As named"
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
            bench.on_axis(Chart("Index", "Wavelength (nm)", "n and k", 220, log="x")),
            style.Message("source", (4, 0)),
        )
        # Over less than two decades, Bokeh's own ticks leave most of the axis bare.
        self.chart.figure.xaxis.ticker = [digit * 10**power for power in range(-3, 7) for digit in (1, 2, 5)]
        self.chart.figure.xaxis.formatter = NumeralTickFormatter(format="0.[000]")
        self.chart.card.append(self.source)
        self._reading = NowOrInJob(bench, self.chart.card)
        self.name, self.numbers = (
            pmui.TextInput(label="Name", **look),
            pmui.TextInput(label="Coefficients", placeholder="1.45 0.0036", **look),
        )
        self.formula = pmui.Select(label="Formula", options=list(_FORMULAS), **look)
        self.chosen: optics.Material = bench.design.stack.substrate
        self.sets = pmui.Select(label="Its data sets", options=[_AS_NAMED], **look)
        self.sets.param.watch(lambda event: bench.attempt(lambda: self.pick(event.new), ["material"]), "value")
        self._named, self._entries = self.chosen, dict[str, str]()
        self.controls = [
            self.query,
            self.sets,
            style.buttons(
                bench.button("Add as a layer", self.add_layer, "material"),
                bench.button("Use as substrate", self.use_below, "material"),
                bench.button("Swap into the design", self.swap, "material"),
            ),
            bench.controls.message("material"),
            heading("Your own (tables: see Files)"),
            *(self.name, self.formula, self.numbers),
            style.buttons(bench.button("Add the material", self.define, "own")),
            bench.controls.message("own"),
        ]
        self.body = [style.row(self.table, self.chart)]

    def select(self, row: int) -> None:
        self.offer(self.bench.material(self.table.frame["Name"][row]))

    def offer(self, material: optics.Material) -> None:
        """Draw a material, and list the other data sets of its substance."""
        self._named = material
        self._list_sets({})
        cost = _FILE_COST * len(other_data_sets(material))
        self._reading.run(partial(alternatives, material, self.bench.design.reference_nm), self._list_sets, cost=cost)
        self.draw(material)

    def _list_sets(self, entries: dict[str, str]) -> None:
        self._entries = entries
        self.sets.param.update(options=[_AS_NAMED, *entries], value=_AS_NAMED)

    def pick(self, label: str) -> None:
        self.draw(optics.material(self._entries[label]) if label in self._entries else self._named)

    def swap(self) -> None:
        """Use the chosen data set wherever the design has the material that was picked, or one of those offered."""
        stack, named = self.bench.design.stack, self._named
        olds = [old for old in materials_in(stack) if old == named or old.name in self._entries.values()]
        if (new := swapped(stack, olds, self.chosen)) == stack:
            raise optics.InputError(
                "Nothing to swap. Click a material that the design uses, then pick another data set."
            )
        self.bench.change(stack=new)

    def draw(self, material: optics.Material) -> None:
        self.chosen, span = material, getattr(material, "range_nm", None)
        waves = np.geomspace(span[0], span[1], 600) if span and span[0] < span[1] else self.bench.wavelengths(200)
        index = index_with_gaps(material, waves)
        gaps = join_notes(optics.Stack(substrate=material).range_notes(waves))
        self.chart.show(
            [
                Curve(f"n of {material.name}", waves, index.real, style.SERIES[0], note=gaps),
                Curve("k", waves, index.imag, style.SERIES[1]),
            ]
        )
        entry = f"refractiveindex.info, {material.entry}. " if getattr(material, "entry", "") else ""  # type: ignore[attr-defined]
        others = "".join(
            f" For {self.bench.terms.axis.span(*other.range_nm)}: {other.entry}."
            for other in getattr(material, "others", ())
        )
        cited = getattr(material, "source", "")[: 300 if others else 600] or "given by hand."
        self.source.show(
            f"{described(material, self.bench.design.reference_nm)}{others} Source: {entry}{cited}".strip()
        )

    def add_layer(self) -> None:
        design = self.bench.design
        # The thickness is only a start, so the nearest data serve.
        film, wavelength = with_ends_held(self.chosen), design.reference_nm
        thickness = 10.0 if film.index(wavelength).imag > 0.5 else optics.quarter_wave_nm(film, wavelength)
        rows = rows_of(design)
        rows.insert(len(design.stack.layers), LayerRow(optics.Layer(self.chosen, thickness)))
        self.bench.change(with_rows(design, rows))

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
        self.offer(material)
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
        frame = pd.DataFrame(rows, columns=["Name", "Data set"])
        # A search may list hundreds of files, too many to read at each key.
        read = {*found["short_name"], *(own.name for own in self.bench.design.materials)}
        material, reference = self.bench.material_reader(), self.bench.design.reference_nm
        indices = [index_text(index_at(material(name), reference)) if name in read else "" for name in frame["Name"]]
        frame.insert(1, "n + ik", indices)
        self.table.show(
            frame,
            {},
            f"{caption} n + ik at {self.bench.terms.axis.text(self.bench.design.reference_nm)}.",
        )
        if not self.chart.curves:
            self.offer(self.chosen)
