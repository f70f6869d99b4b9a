"""The form that inserts a rough interface, a graded film or a rugate into the design.

All three become ordinary layers. Roughness becomes one thin layer that mixes its two neighbours. A graded film, whose
index changes smoothly with depth, becomes many thin *slices*. A rugate is a graded film whose index follows a sine.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import panel_material_ui as pmui

import optics
from dashboard.components import style
from dashboard.components.inputs.units import Axis, typed_length, typed_numbers
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.components.work.limits import LIMITS
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.layer_rows import (
    LayerRow,
    table_rows,
    target_wavelengths,
    targets_of,
    unused_link_group,
    with_rows,
)
from dashboard.pages.workbench.tool import BOX_STYLE
from optics.for_pages import counted

# The slices may change R and T by this much. The library's default would often need more layers than a page allows.
_SLICING_TOLERANCE = 1e-3
_ROUGH, _GRADED, _RUGATE = "A rough interface", "A graded film", "A rugate"
_IN_FRONT, _BEHIND, _EVERYWHERE = "in front of the selected row", "behind the selected row", "at every interface"
_WINDOWS = ["none", "gaussian", "hann", "hamming", "blackman", "kaiser", "quintic", "sine", "triangle"]


class _FormBox(NamedTuple):
    content: str | list[str]  # It is the first text of a text box, or the entries of a list box.
    shown_for: tuple[str, ...]


_BOXES = {
    "Insert": _FormBox([_ROUGH, _GRADED, _RUGATE], (_ROUGH, _GRADED, _RUGATE)),
    "Where": _FormBox([_IN_FRONT, _BEHIND, _EVERYWHERE], (_ROUGH,)),
    "RMS height (nm)": _FormBox("1", (_ROUGH,)),
    "First material": _FormBox("SiO2", (_GRADED, _RUGATE)),
    "Second material": _FormBox("Ta2O5", (_GRADED, _RUGATE)),
    "Film thickness (nm)": _FormBox("200", (_GRADED,)),
    "Share of the second, face to face": _FormBox("0; 1", (_GRADED,)),
    "Notches (nm)": _FormBox("532", (_RUGATE,)),
    "Periods": _FormBox("20", (_RUGATE,)),
    "Contrast (0 to 1)": _FormBox("1", (_RUGATE,)),
    "Apodisation": _FormBox(_WINDOWS, (_RUGATE,)),
    "Matching at each face (nm)": _FormBox("0", (_RUGATE,)),
    "Slices (empty: as needed)": _FormBox("", (_GRADED, _RUGATE)),
}


def _slice_film(
    make_film: Callable[..., list[optics.Layer]], count: int | None, conditions: dict[str, Any]
) -> tuple[Sequence[optics.Layer], str]:
    """Return the slices of a film, and a sentence on their accuracy. With no `count`, take as many as are needed."""
    wavelengths = np.geomspace(conditions["shortest_nm"], conditions["longest_nm"], 400)
    angle = conditions["max_angle_deg"]
    where = f"over {wavelengths[0]:g}–{wavelengths[-1]:g} nm, up to {angle:g}°"
    if count is None:
        slices = make_film(tolerance=_SLICING_TOLERANCE, **conditions)
        return slices, f"They keep its R and T within {_SLICING_TOLERANCE:g} {where}."
    stack, finer_stack = (
        optics.Stack(make_film(slices=number, **conditions), conditions["ambient"], conditions["substrate"])
        for number in (count, 4 * count)
    )
    coarse, fine = (optics.spectrum(each.with_ends_held(), wavelengths, [0, angle]) for each in (stack, finer_stack))
    difference = max(np.abs(coarse.R - fine.R).max(), np.abs(coarse.T - fine.T).max())
    return stack.layers, f"Four times as many would change its R and T by up to {difference:.2g} {where}."


class InsertForm:
    """`selected_rows` returns the rows that are selected in the layer table."""

    def __init__(self, bench: Bench, selected_rows: Callable[[], list[int]]) -> None:
        self.bench, self._selected_rows, self.job = bench, selected_rows, bench.job(SHORT_JOBS)
        look = BOX_STYLE | {"margin": (6, 0)}
        self.boxes = {
            label: pmui.TextInput(label=label, value=content, **look)
            if isinstance(content, str)
            else pmui.Select(label=label, options=content, **look)
            for label, (content, _) in _BOXES.items()
        }
        frame_style = {"flex": "1 1 190px", "max-width": "250px"}
        self._frames = {label: style.column(box, styles=frame_style) for label, box in self.boxes.items()}
        self.boxes["Insert"].param.watch(lambda _: self._show_boxes(), "value")
        self._show_boxes()
        button = bench.button("Insert it", self.insert, "inserting", main=True)
        boxes = style.row(*self._frames.values(), button, gap=6, margin=(4, 0))
        self.view = style.column(boxes, bench.controls.message("inserting"), self.job)

    def _show_boxes(self) -> None:
        for label, box in _BOXES.items():
            self._frames[label].visible = self.boxes["Insert"].value in box.shown_for

    def _number(self, label: str) -> float:
        return optics.parse_number(self.boxes[label].value, label)

    def _length_nm(self, label: str) -> float:
        length, self.boxes[label].helper_text = typed_length(self.boxes[label].value, label)
        return length

    def insert(self) -> None:
        if self.boxes["Insert"].value == _ROUGH:
            self._insert_roughness()
        else:
            self._insert_graded_film()

    def _chosen_interfaces(self, rows: list[LayerRow], stack: optics.Stack) -> set[int]:
        """Return the interfaces to be made rough. Interface i lies in front of row i."""
        where, selected = self.boxes["Where"].value, self._selected_rows()
        if where == _EVERYWHERE:
            media = [stack.ambient, *(row.layer.material for row in rows), stack.substrate]
            return {number for number in range(len(rows) + 1) if media[number] != media[number + 1]}
        if rows and not selected:
            raise optics.InputError("No layer is selected. Click a cell in its row first.")
        return {row + 1 if where == _BEHIND else row for row in selected} or {0}  # A bare substrate has only one.

    def _insert_roughness(self) -> None:
        design, height_nm = self.bench.design, self._length_nm("RMS height (nm)")
        rows, flat_stack = table_rows(design), design.stack.flattened()  # In the flat stack, the plate is a layer too.
        interfaces = self._chosen_interfaces(rows, flat_stack)
        shortest_nm = min(target_wavelengths(design).tolist(), default=self.bench.span[0])
        layers = iter(
            optics.roughened(flat_stack, sorted(interfaces), rms_nm=height_nm, shortest_nm=shortest_nm).layers
        )
        new_rows = []
        for number in range(len(rows) + 1):
            if number in interfaces:
                new_rows.append(LayerRow(next(layers), locked=True))
            if number < len(rows):
                new_rows.append(replace(rows[number], layer=next(layers)))
        self.bench.change(with_rows(design, new_rows))
        self.bench.remark.show(
            f"The roughness is a locked layer of {2 * height_nm:g} nm. It mixes its two neighbours equally, and its "
            f"thickness is taken from theirs. This model holds at wavelengths above {40 * height_nm:g} nm."
        )

    def _film_maker(self) -> Callable[..., list[optics.Layer]]:
        """Return the library's call for the graded film or the rugate. It still lacks the arguments for slicing."""
        first, second = (
            self.bench.material(self.boxes[label].value) for label in ("First material", "Second material")
        )
        if self.boxes["Insert"].value == _GRADED:
            label = "Share of the second, face to face"
            shares = typed_numbers(self.boxes[label].value, label) or [self._number(label)]
            return partial(optics.graded, shares, self._length_nm("Film thickness (nm)"), between=(first, second))
        periods = self._number("Periods")
        window, notch_box = self.boxes["Apodisation"].value, self.boxes["Notches (nm)"]
        LIMITS.check_layers(int(4 * periods))  # No period can do with fewer than four slices.
        notches, notch_box.helper_text = Axis().read(notch_box.value, notch_box.label)
        if notches.is_range:
            raise optics.InputError("Notches are single wavelengths. Separate them with semicolons.")
        return partial(
            optics.rugate,
            first,
            second,
            list(notches.nm),
            periods,
            contrast=self._number("Contrast (0 to 1)"),
            apodization=None if window == "none" else window,
            matching_nm=self._length_nm("Matching at each face (nm)"),
        )

    def _slice_count(self) -> int | None:
        text = self.boxes["Slices (empty: as needed)"].value.strip()
        if not text:
            return None
        count = optics.parse_number(text, "Slices")
        if not count.is_integer() or not 1 <= count <= LIMITS.layers:
            raise optics.InputError(f"Slices must be a whole number from 1 to {LIMITS.layers:,}.")
        return int(count)

    def _insert_graded_film(self) -> None:
        bench, design, make_film, count = self.bench, self.bench.design, self._film_maker(), self._slice_count()
        rows, flat_stack = table_rows(design), design.stack.flattened()
        place = max(self._selected_rows(), default=len(design.stack.layers) - 1) + 1
        # The film is sliced for the nearest thick media on both sides, and for all the light that the page uses.
        in_front = [flat_stack.ambient, *(row.layer.material for row in rows[:place] if not row.layer.coherent)]
        behind = [*(row.layer.material for row in rows[place:] if not row.layer.coherent), flat_stack.substrate]
        wavelengths = [*bench.span, *target_wavelengths(design).tolist()]
        conditions = {
            "ambient": in_front[-1],
            "substrate": behind[0],
            "shortest_nm": min(wavelengths),
            "longest_nm": max(wavelengths),
            "max_angle_deg": max([bench.angle_deg, *(max(target.angles_deg) for target in targets_of(design))]),
        }

        def done(result: tuple[Sequence[optics.Layer], str]) -> str:
            (slices, accuracy), room = result, LIMITS.layers - len(rows)
            if bench.design != design:
                return "The design changed meanwhile, so nothing was inserted."
            if len(slices) > room:
                raise optics.InputError(f"That is {len(slices):,} slices, and there is room for {room}. Give fewer.")
            # A slice is thinner than "Thinnest layer" would allow, so it gets a bound of its own.
            new_rows = [LayerRow(layer, min_nm=0.0, link_group=unused_link_group(rows)) for layer in slices]
            bench.change(with_rows(design, [*rows[:place], *new_rows, *rows[place:]]))
            bench.remark.show(f"The film is {counted(len(slices), 'slice')}, linked to scale as one. {accuracy}")
            return ""

        self.job.start(lambda context: context.run_brief(_slice_film, make_film, count, conditions), done)
