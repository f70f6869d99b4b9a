"""The Cut-off page's table of layers, with the thicknesses of every design on the plot."""

import math
from collections.abc import Mapping
from itertools import zip_longest

import numpy as np

import optics
from dashboard.components.tables import FactsTable


def show_layers(table: FactsTable, stacks: Mapping[str, optics.Stack], wavelength_nm: float) -> None:
    """Fill the table with a row for each layer, from the air. The indices are those at this wavelength."""
    indices = {name: stack.indices(wavelength_nm).real for name, stack in stacks.items()}
    longest = max(indices.values(), key=len)
    numbers = list(range(1, longest.size + 1))
    columns: dict[str, list[int] | list[float]] = {"Layer from the air": numbers}
    same_indices = all(np.array_equal(each, longest) for each in indices.values())
    if same_indices:  # Bezhynaru's Table 1 counts from the substrate.
        columns |= {"Layer from the substrate": numbers[::-1], "Index n": longest.round(4).tolist()}
    for name, stack in stacks.items():
        suffix = f", {name}" if len(stacks) > 1 else ""
        if not same_indices:
            columns[f"Index n{suffix}"] = indices[name].round(4).tolist()
        columns[f"n·d (nm){suffix}"] = (indices[name] * stack.thicknesses_nm).round(2).tolist()
        columns[f"d (nm){suffix}"] = stack.thicknesses_nm.round(2).tolist()
    rows = zip_longest(*columns.values(), fillvalue=math.nan)
    table.show(list(columns), rows, "d is the thickness, and n·d the optical thickness.")
