"""Sultanov, Bagmanov and Kostrov, "Recurrent synthesis of multilayer dielectric selective mirror" (2014).

The paper prints no worked synthesis, so `selective_mirror` is ours.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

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
from optics.synthesis.recurrent import recurrent_synthesis
from optics.synthesis.refine import refine
from optics.synthesis.results import Result

__all__ = ["ATTENUATION_DB", "BOUNDS_NM", "FIGURE_7", "attenuation_table", "race", "selective_mirror"]

HIGH, LOW = 2.3, 1.48
BOUNDS_NM = (20.0, 1200.0)

# As printed, by layer count. The last is a misprint for −135.664.
ATTENUATION_DB = dict(enumerate((
    -0.818, -1.775, -3.013, -4.462, -6.063, -7.770, -9.548, -11.374, -13.231, -15.108, -16.999, -18.898, -20.803,
    -22.711, -24.621, -26.533, -28.446, -30.360,
), 1)) | {53: -97.371, 54: -99.286, 55: -101.200, 73: -135.670}  # fmt: skip


def _structure(optical_nm: Sequence[float]) -> Stack:
    return Stack([Layer(n, d / n) for n, d in zip((HIGH, LOW) * 8, optical_nm, strict=False)], LOW, LOW)


def _cantor(generation: int) -> list[int]:
    """Return the lengths of the pieces and the gaps that remain when middle thirds are removed so many times."""
    return [*_cantor(generation - 1), 3 ** (generation - 1), *_cantor(generation - 1)] if generation else [1]


# Thicknesses are read as optical ones. The paper gives none for the dust; ours is the table's 400 nm.
FIGURE_7 = {
    "Cantor dust": _structure([400.0 * size for size in _cantor(3)]),
    "400 and 700 nm": _structure([400.0, 700.0] * 7 + [400.0]),
    "900 nm": _structure([900.0] * 15),
    "900 nm, middle doubled": _structure([900.0] * 7 + [1800.0] + [900.0] * 7),
}


def attenuation_table() -> pd.DataFrame:
    """Compute the paper's table of T for quarter waves at 1600 nm, on a substrate that continues the alternation.

    Returns
    -------
    pandas.DataFrame
        The number of `layers`, T in `dB`, and the paper's value as `printed_dB`.
    """
    stacks = (quarter_wave_stack(HIGH, LOW, count, 1600, LOW, LOW if count % 2 else HIGH) for count in ATTENUATION_DB)
    computed = in_unit([spectrum(stack, 1600).T[0] for stack in stacks], "dB")
    return pd.DataFrame({"layers": list(ATTENUATION_DB), "dB": computed, "printed_dB": list(ATTENUATION_DB.values())})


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
