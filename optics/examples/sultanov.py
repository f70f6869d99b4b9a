"""Sultanov, Bagmanov and Kostrov, "Recurrent synthesis of multilayer dielectric selective mirror" (2014).

The paper prints no worked synthesis, so `selective_mirror` is ours.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from optics.engine.spectra import spectrum
from optics.merit.merit import Merit
from optics.merit.target import Target, in_unit
from optics.model.grids import grid
from optics.model.periodic import quarter_wave_stack
from optics.model.stack import Layer, Stack
from optics.race.timing import fair_clock
from optics.support import lazy_pandas as pd
from optics.support.errors import InputError
from optics.support.watch import Cancel, Reporter, Watch
from optics.synthesis.global_search.search import search
from optics.synthesis.global_search.thinnest import thinnest
from optics.synthesis.recurrent import recurrent_synthesis
from optics.synthesis.refine import refine
from optics.synthesis.results import Result

__all__ = [
    "ATTENUATION_DB",
    "BOUNDS_NM",
    "FIGURES_4_AND_5",
    "FIGURE_7",
    "attenuation",
    "attenuation_table",
    "race",
    "selective_mirror",
    "thickness_trade",
]

HIGH, LOW = 2.3, 1.48
BOUNDS_NM = (20.0, 1200.0)

# As printed, by layer count. The last is a misprint for −135.664.
ATTENUATION_DB = dict(enumerate((
    -0.818, -1.775, -3.013, -4.462, -6.063, -7.770, -9.548, -11.374, -13.231, -15.108, -16.999, -18.898, -20.803,
    -22.711, -24.621, -26.533, -28.446, -30.360,
), 1)) | {53: -97.371, 54: -99.286, 55: -101.200, 73: -135.670}  # fmt: skip
# The other two columns as printed, for the same layer counts.
_PER_LAYER_DB = (
    -0.81811, -0.88755, -1.00417, -1.11543, -1.21262, -1.29500, -1.36404, -1.42175, -1.47011, -1.51080, -1.54536,
    -1.57483, -1.60023, -1.62221, -1.64140, -1.65831, -1.67329, -1.68667, -1.83719, -1.83863, -1.84000, -1.85849,
)  # fmt: skip
_LAST_LAYER_DB = (
    -0.818, -0.957, -1.237, -1.449, -1.601, -1.707, -1.778, -1.826, -1.857, -1.877, -1.891,
    -1.899, -1.905, -1.908, -1.910, -1.912, -1.913, -1.914, -1.915, -1.915, -1.915, -1.920,
)  # fmt: skip


def _structure(optical_nm: Sequence[float]) -> Stack:
    return Stack([Layer(n, d / n) for n, d in zip((HIGH, LOW) * 8, optical_nm, strict=False)], LOW, LOW)


def _cantor(generation: int) -> list[int]:
    """Return the lengths of the pieces and the gaps that remain when middle thirds are removed so many times."""
    return [*_cantor(generation - 1), 3 ** (generation - 1), *_cantor(generation - 1)] if generation else [1]


# The caption of Fig. 5 says 11 layers, but the text and its 24.621 dB are those of 15.
FIGURES_4_AND_5 = {
    "One layer of 400 nm": _structure([400.0]),
    "15 layers of 400 nm": _structure([400.0] * 15),
    "11 layers of 400 nm": _structure([400.0] * 11),
}
# Thicknesses are read as optical ones. The paper gives none for the dust; ours is the table's 400 nm.
FIGURE_7 = {
    "Cantor dust": _structure([400.0 * size for size in _cantor(3)]),
    "400 and 700 nm": _structure([400.0, 700.0] * 7 + [400.0]),
    "900 nm": _structure([900.0] * 15),
    "900 nm, middle doubled": _structure([900.0] * 7 + [1800.0] + [900.0] * 7),
}


def attenuation() -> pd.DataFrame:
    """Compute T for 1 to 73 quarter waves at 1600 nm, on a substrate that continues the alternation. This is Fig. 6.

    Returns
    -------
    pandas.DataFrame
        The number of `layers`, T in `dB`, that divided by the number of layers as `per_layer_dB`, and what the last
        layer has added as `last_layer_dB`.
    """
    counts = np.arange(1, max(ATTENUATION_DB) + 1)
    stacks = (quarter_wave_stack(HIGH, LOW, count, 1600, LOW, LOW if count % 2 else HIGH) for count in counts.tolist())
    total = in_unit([spectrum(stack, 1600).T[0] for stack in stacks], "dB")
    # The paper counts the whole attenuation of one layer as added by it, because the bare media reflect nothing.
    added = np.diff(total, prepend=0.0)
    return pd.DataFrame({"layers": counts, "dB": total, "per_layer_dB": total / counts, "last_layer_dB": added})


def attenuation_table() -> pd.DataFrame:
    """Compute the paper's table, which is 22 rows of `attenuation`, beside the printed values.

    Returns
    -------
    pandas.DataFrame
        The number of `layers`, T in `dB`, and the paper's value as `printed_dB`. Then follow `per_layer_dB` and
        `last_layer_dB`, each with the paper's value as `printed_per_layer_dB` and `printed_last_layer_dB`.
    """
    table = attenuation().set_index("layers").loc[list(ATTENUATION_DB)].reset_index()
    table.insert(2, "printed_dB", list(ATTENUATION_DB.values()))
    table.insert(4, "printed_per_layer_dB", _PER_LAYER_DB)
    return table.assign(printed_last_layer_dB=_LAST_LAYER_DB)


def selective_mirror(
    layers: int = 15, high: float = HIGH, low: float = LOW, band_nm: tuple[float, float] = (1450.0, 1650.0)
) -> tuple[Stack, Merit]:
    """Pose a mirror with R = 1 in one band and R = 0 in the rest of 1200–2000 nm, between media of the low index.

    Parameters
    ----------
    layers
        The number of layers, which begin as quarter waves. The default is 15.
    high, low
        The two indices. The defaults are 2.3 and 1.48.
    band_nm
        The first and the last wavelength of the band. The default is 1450–1650 nm.

    Returns
    -------
    stack : Stack
        The first design.
    merit : Merit
        The targets.
    """
    if not band_nm[0] < band_nm[1]:
        raise InputError(f"The band runs from {band_nm[0]:g} to {band_nm[1]:g} nm. Give the shorter wavelength first.")
    waves = grid(1200, 2000, 5)
    wanted = np.where((waves >= band_nm[0]) & (waves <= band_nm[1]), 1.0, 0.0)
    pair = (high, low) if layers % 2 else (low, high)  # A low layer would merge with the substrate.
    return quarter_wave_stack(*pair, layers, sum(band_nm) / 2, low, low), Merit(Target("R", waves, wanted))


def race(stack: Stack, merit: Merit, cap: bool = True) -> pd.DataFrame:
    """Compare recurrent synthesis with SQP on all thicknesses, within `BOUNDS_NM`.

    Parameters
    ----------
    stack, merit
        The problem, as `selective_mirror` gives it.
    cap
        As for `recurrent_synthesis`. The default is True.

    Returns
    -------
    pandas.DataFrame
        A row for each `method`: its `iterations`, `evaluations`, CPU `seconds`, merit `F` and `status`, and its
        `Result` as `run`.
    """
    rows = []

    def enter(name: str, run: Callable[[], Result]) -> Result:
        with fair_clock("sqp") as clock:
            began = clock()
            result = run()
            seconds = clock() - began
        rows.append((name, result.iterations, result.evaluations, seconds, result.value, str(result.status), result))
        return result

    # The first runs in a process also load the kernels, so one layer goes ahead with no clock.
    refine(recurrent_synthesis(stack.replace(layers=stack.layers[:1]), merit, BOUNDS_NM).stack, merit, "sqp", BOUNDS_NM)
    recurrent = enter("recurrent", lambda: recurrent_synthesis(stack, merit, BOUNDS_NM, cap=cap))
    enter("recurrent, periodic", lambda: recurrent_synthesis(stack, merit, BOUNDS_NM, cap=cap, periodic=True))
    enter("SQP from recurrent", lambda: refine(recurrent.stack, merit, "sqp", BOUNDS_NM))
    enter("SQP from quarter waves", lambda: refine(stack, merit, "sqp", BOUNDS_NM))
    return pd.DataFrame(rows, columns=["method", "iterations", "evaluations", "seconds", "F", "status", "run"])


def thickness_trade(
    stack: Stack, merit: Merit, starts: int = 64, progress: Reporter = None, cancel: Cancel | None = None
) -> pd.DataFrame:
    """Solve the paper's problem (40) for up to 10 allowed errors, within `BOUNDS_NM` and on one core.

    The first error is the lowest that a search finds. The others are round numbers above it.

    Parameters
    ----------
    stack, merit
        The problem, as `selective_mirror` gives it.
    starts
        The number of starts of `thinnest` for each error. The default is 64.
    progress
        A function that is called with a `Progress` after each error, or True for a progress bar.
    cancel
        A `threading.Event`. Setting it, like pressing Ctrl-C, returns the rows so far.

    Returns
    -------
    pandas.DataFrame
        A row for each allowed error `delta`: the merit `F`, the total `thickness_nm`, and the design as `stack`.
    """
    rows = []
    with ThreadPoolExecutor(1) as executor, Watch(None, progress, cancel) as watch:
        # A start of `search` is much quicker than one of `thinnest`.
        lowest = search(stack, merit, BOUNDS_NM, starts=10 * starts, executor=executor, cancel=watch)
        highest = merit.value(stack.with_thicknesses(np.full(len(stack.layers), BOUNDS_NM[0])))
        step = next((step for step in (0.002, 0.005, 0.01, 0.02, 0.05) if highest - lowest.value < 9 * step), 0.1)
        multiples = np.round(step * np.arange(1, highest / step), 3)
        # At the minimum itself, only one design is allowed, and rounding could rule that out.
        first = 1.001 * lowest.value
        deltas, design = [first, *multiples[multiples > first].tolist()], lowest.stack
        for delta in deltas:
            # Each run starts from the design before it, which is allowed too. So the thickness never rises.
            result = thinnest(design, merit, delta, BOUNDS_NM, starts=starts, executor=executor, cancel=watch)
            if watch.is_set():
                break
            design = result.stack
            rows.append((delta, result.value, design.thicknesses_nm.sum(), design))
            watch.report(len(rows), result.value, len(deltas))
    return pd.DataFrame(rows, columns=["delta", "F", "thickness_nm", "stack"])
