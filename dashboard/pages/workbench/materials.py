"""The Materials tool: the user searches the database, looks at n and k, and adds materials of their own.

A click on a row *selects* a material. The user may then pick another data set of the same substance. The material on
the chart is the one that the buttons put into the design.
"""

from functools import partial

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
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.design_edits import swap_material
from dashboard.pages.workbench.layer_rows import LayerRow, table_rows, with_rows
from dashboard.pages.workbench.material_text import data_set_choices, describe_material, index_at, index_text
from dashboard.pages.workbench.tool import BOX_STYLE, Tool, needs_update
from optics.for_pages import index_with_gaps, join_notes

_MOST_ROWS = 200
_SECONDS_PER_DATA_SET = 5e-3  # Reading one data set of the database costs about this much.
_AS_NAMED = "As named"
_CAUCHY, _SELLMEIER = "Cauchy: A B C, λ in µm", "Sellmeier: B₁ C₁ B₂ C₂ …, C in µm²"
# A material whose k is above this is taken for a metal. A quarter wave of it would be opaque, so it starts thin.
_METAL_K, _METAL_THICKNESS_NM = 0.5, 10.0


class MaterialsTool(Tool):
    title = "Materials"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._selected = self._on_chart = bench.design.stack.substrate
        self._entries: dict[str, str] = {}  # These are the data sets of the selected substance, by their labels.

        self.query = pmui.TextInput(label="Search the database", placeholder="silver, TiO2, BK7…", **BOX_STYLE)
        self.query.param.watch(lambda _: bench.attempt(self._list_materials), "value_input")
        self.table = Table("Materials", lambda row: bench.attempt(lambda: self.select_row(row), ["material"]), 300)
        self.data_sets = pmui.Select(label="Its data sets", options=[_AS_NAMED], **BOX_STYLE)
        self.data_sets.param.watch(
            lambda event: bench.attempt(lambda: self._pick_data_set(event.new), ["material"]), "value"
        )

        self.chart = bench.follow_axis(Chart("Index", "Wavelength (nm)", "n and k", 220, log="x"))
        # Over less than two decades, Bokeh's own ticks leave most of a logarithmic axis bare.
        self.chart.figure.xaxis.ticker = [digit * 10**power for power in range(-3, 7) for digit in (1, 2, 5)]
        self.chart.figure.xaxis.formatter = NumeralTickFormatter(format="0.[000]")
        self.source = style.Message("source", (4, 0))
        self.chart.card.append(self.source)
        self._data_set_reader = NowOrInJob(bench, self.chart.card)

        self.name = pmui.TextInput(label="Name", **BOX_STYLE)
        self.formula = pmui.Select(label="Formula", options=[_CAUCHY, _SELLMEIER], **BOX_STYLE)
        self.coefficients = pmui.TextInput(label="Coefficients", placeholder="1.45 0.0036", **BOX_STYLE)
        self.controls = [
            self.query,
            self.data_sets,
            style.buttons(
                bench.button("Add as a layer", self.add_as_layer, "material"),
                bench.button("Use as substrate", self.use_as_substrate, "material"),
                bench.button("Swap into the design", self.swap, "material"),
            ),
            bench.controls.message("material"),
            heading("Your own (tables: see Files)"),
            self.name,
            self.formula,
            self.coefficients,
            style.buttons(bench.button("Add the material", self.add_own_material, "own")),
            bench.controls.message("own"),
        ]
        self.body = [style.row(self.table, self.chart)]

    def show(self, changed: set[str]) -> None:
        if needs_update(changed, "design"):
            self._list_materials()
            if not self.chart.curves:
                self._select(self._on_chart)

    def _list_materials(self) -> None:
        """List the user's own materials and those of the database that match the search."""
        design, query = self.bench.design, self.query.value_input or ""
        found = optics.find_materials(query)
        caption = f"{len(found)} found."
        if not query.strip():
            found = found[found["short_name"] != ""]
            caption = "These are the usual materials. You can type their names into the layer table."
        rows = [(own.name, "your own") for own in design.materials if query.casefold() in own.name.casefold()]
        rows += [
            (row.short_name or row.name, f"{row.material}: {row.data_set}") for row in found[:_MOST_ROWS].itertuples()
        ]
        frame = pd.DataFrame(rows, columns=["Name", "Data set"])
        # A search may list hundreds of files, which are too many to read after each key. So only some get an index.
        with_index = {*found["short_name"], *(own.name for own in design.materials)}
        material = self.bench.material_reader()
        indices = [
            index_text(index_at(material(name), design.reference_nm)) if name in with_index else "" for name, _ in rows
        ]
        frame.insert(1, "n + ik", indices)
        self.table.show(frame, {}, f"{caption} n + ik is at {self.bench.display_units.axis.text(design.reference_nm)}.")

    def select_row(self, row: int) -> None:
        self._select(self.bench.material(self.table.frame["Name"][row]))

    def _select(self, material: optics.Material) -> None:
        """Draw a material, and offer the other data sets of its substance."""
        self._selected = material
        self._list_data_sets({})
        self._data_set_reader.run(
            partial(data_set_choices, material, self.bench.design.reference_nm),
            self._list_data_sets,
            cost=_SECONDS_PER_DATA_SET * len(optics.other_data_sets(material)),
        )
        self._draw(material)

    def _list_data_sets(self, entries: dict[str, str]) -> None:
        self._entries = entries
        self.data_sets.param.update(options=[_AS_NAMED, *entries], value=_AS_NAMED)

    def _pick_data_set(self, label: str) -> None:
        self._draw(optics.material(self._entries[label]) if label in self._entries else self._selected)

    def _draw(self, material: optics.Material) -> None:
        """Draw n and k over the range of the material's data or, if it has no such range, over that of the spectrum."""
        self._on_chart, span = material, getattr(material, "range_nm", None)
        if span and span[0] < span[1]:
            wavelengths = np.geomspace(span[0], span[1], 600)
        else:
            wavelengths = np.linspace(*self.bench.span, 200)
        index = index_with_gaps(material, wavelengths)
        notes = join_notes(optics.Stack(substrate=material).range_notes(wavelengths))
        self.chart.show(
            [
                Curve(f"n of {material.name}", wavelengths, index.real, style.SERIES[0], note=notes),
                Curve("k", wavelengths, index.imag, style.SERIES[1]),
            ]
        )
        self.source.show(self._source_text(material))

    def _source_text(self, material: optics.Material) -> str:
        axis, entry = self.bench.display_units.axis, getattr(material, "entry", "")
        description = describe_material(material, self.bench.design.reference_nm)
        # A short name may join several data sets, each for its own range.
        joined = "".join(
            f" For {axis.span(*other.range_nm)}: {other.entry}." for other in getattr(material, "others", ())
        )
        database = f"refractiveindex.info, {entry}. " if entry else ""
        citation = getattr(material, "source", "")[: 300 if joined else 600] or "given by hand."
        return f"{description}{joined} Source: {database}{citation}".strip()

    def swap(self) -> None:
        """Use the data set on the chart wherever the design has the selected substance."""
        stack = self.bench.design.stack
        olds = [old for old in materials_in(stack) if old == self._selected or old.name in self._entries.values()]
        swapped = swap_material(stack, olds, self._on_chart)
        if swapped == stack:
            raise optics.InputError(
                "There is nothing to swap. Click a material that the design uses, then pick another data set."
            )
        self.bench.change(stack=swapped)

    def add_as_layer(self) -> None:
        """Add a quarter wave of the material, or a thin film of a metal, on the front of the substrate."""
        design = self.bench.design
        extended = optics.hold_ends(self._on_chart)  # The thickness is only a start, so the nearest data will do.
        is_metal = extended.index(design.reference_nm).imag > _METAL_K
        thickness_nm = _METAL_THICKNESS_NM if is_metal else optics.quarter_wave_nm(extended, design.reference_nm)
        rows = table_rows(design)
        rows.insert(len(design.stack.layers), LayerRow(optics.Layer(self._on_chart, thickness_nm)))
        self.bench.change(with_rows(design, rows))

    def use_as_substrate(self) -> None:
        self.bench.change(stack=self.bench.design.stack.replace(substrate=self._on_chart))

    def add_own_material(self) -> None:
        """Add the typed formula to the user's materials. It replaces one of the same name there, but not in layers."""
        coefficients = typed_numbers(self.coefficients.value_input or self.coefficients.value, "A coefficient")
        name = (self.name.value_input or self.name.value).strip()
        if self.formula.value == _SELLMEIER:
            material = optics.sellmeier(coefficients[::2], coefficients[1::2], name=name)
        elif 1 <= len(coefficients) <= 3:
            material = optics.cauchy(*coefficients, name=name)
        else:
            raise optics.InputError(f"Cauchy's formula takes one to three coefficients, not {len(coefficients)}.")
        self._select(material)
        others = [own for own in self.bench.design.materials if own.name != material.name]
        self.bench.change(materials=[*others, material])
