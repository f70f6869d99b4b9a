"""Mitsa, Pervak and Fekeshgazi, "Optimisation of the spectral characteristics of an inhomogeneous film with a
linear distribution of the refractive index": its tables, and its race of nine methods.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from optics.model.stack import Stack, quarter_wave_nm
from optics.race.comparison import compare, required_epsilon
from optics.support import lazy_pandas as pd
from optics.synthesis.graded import GradedProblem

__all__ = [
    "EPSILONS",
    "METHODS",
    "PAPER_RULES",
    "RACE_Z",
    "TABLE_1",
    "TABLE_4",
    "best_uniform_film",
    "figure_3",
    "race",
    "race_starts",
    "table_1",
    "table_4",
]

# z, n₁, d in nm, F
TABLE_1 = (
    (-1.0, 1.478, 395.0, 0.8766947), (-0.9, 1.534, 402.6, 0.8778510), (-0.8, 1.590, 410.8, 0.8790810),
    (-0.7, 1.644, 419.6, 0.8803929), (-0.6, 1.698, 429.2, 0.8817965), (-0.5, 1.751, 439.6, 0.8833035),
    (-0.4, 1.803, 451.1, 0.8849285), (-0.3, 1.854, 463.9, 0.8866895), (-0.2, 1.904, 478.2, 0.8886098),
    (-0.1, 1.953, 494.5, 0.8907199), (0.0, 2.000, 514.0, 0.8930628), (0.1, 2.045, 536.5, 0.8957019),
    (0.2, 2.088, 566.2, 0.8987436), (0.3, 2.127, 611.6, 0.9024125), (0.4, 2.153, 725.2, 0.9076329),
    (0.5, 2.187, 772.7, 0.9142848), (0.6, 2.224, 803.3, 0.9209089), (0.7, 2.263, 830.0, 0.9272442),
    (0.8, 2.302, 855.6, 0.9331690), (0.9, 2.343, 880.9, 0.9386010), (1.0, 2.386, 906.7, 0.9434770),
    (1.1, 2.450, 920.3, 0.9476846), (1.2, 2.550, 912.8, 0.9505583), (1.3, 2.650, 906.7, 0.9520594),
    (1.4, 2.750, 902.5, 0.9523572), (1.5, 2.850, 900.8, 0.9516257), (1.6, 2.950, 902.4, 0.9500475),
    (1.7, 3.050, 909.1, 0.9478241), (1.8, 3.150, 924.8, 0.9451996), (1.9, 3.250, 1500.0, 0.9458146),
    (2.0, 3.350, 1500.0, 0.9478393), (2.1, 3.450, 1500.0, 0.9492418), (2.2, 3.550, 1500.0, 0.9499826),
    (2.3, 3.650, 1500.0, 0.9500525), (2.4, 3.750, 1500.0, 0.9494701), (2.5, 3.850, 1500.0, 0.9482744),
    (2.6, 3.950, 1500.0, 0.9465150), (2.7, 4.050, 1500.0, 0.9442424), (2.8, 4.150, 1500.0, 0.9415003),
    (2.9, 4.250, 1500.0, 0.9383211), (3.0, 4.350, 1500.0, 0.9347270), (3.1, 4.450, 1500.0, 0.9307375),
)  # fmt: skip

# The ε with which each method converged fully. Hooke–Jeeves has no row.
TABLE_4 = {
    "rosenbrock": 1e-8,
    "steepest-descent": 1e-8,
    "fletcher-reeves": 1e-8,
    "polak-ribiere": 1e-8,
    "dfp": 1e-9,
    "goldfarb": 1e-17,
    "fiacco-mccormick": 1e-9,
    "greenstadt": 1e-17,
}
METHODS = ("hooke-jeeves", *TABLE_4)
EPSILONS = dict.fromkeys(METHODS, 1e-7) | {"hooke-jeeves": 1e-2}
# Our reading of the paper's own rules, as arguments of `compare`. It gives its starts in Å, calls its methods
# unconstrained, and derives no gradient. The budget is ours.
PAPER_RULES: dict[str, Any] = {"scaling": "none", "bounds": "penalty", "differences": True, "max_evaluations": 3000}

# The race is printed as z = −2 because there the paper counts zones from the air.
RACE_Z = 2.0
_OUTER_INDEX_AND_THICKNESS = ((1.7, 150.0), (3.6, 200.0), (2.9, 750.0), (4.0, 800.0), (1.5, 1000.0))


def race_starts(z: float = RACE_Z) -> list[tuple[float, float]]:
    """Return the five starting points of the paper's race.

    Parameters
    ----------
    z
        The step of the index. The default is 2, as in the race.

    Returns
    -------
    list of tuple
        Each is (n₁, d), with d in nm.
    """
    return [(outer + z, thickness) for outer, thickness in _OUTER_INDEX_AND_THICKNESS]


def race(**options: Any) -> pd.DataFrame:
    """Race nine minimisers from five starts, with the paper's stopping rules.

    Parameters
    ----------
    **options
        Arguments of `optics.compare`. `PAPER_RULES` holds those that follow the paper.

    Returns
    -------
    pandas.DataFrame
        A row for each run, as `optics.compare` gives it.
    """
    return compare(GradedProblem(RACE_Z), METHODS, race_starts(), **{"epsilon": EPSILONS, **options})


def best_uniform_film(substrate: float = 4.0, angle_deg: float = 0.0) -> Stack:
    """Find the best film with z = 0, by three descents in place of a global search.

    That film is always near a quarter wave for the middle of the band. Its index is near √substrate, except at grazing
    incidence, where the lowest index or a high one can win.

    Parameters
    ----------
    substrate
        The index of the substrate. The default is 4.
    angle_deg
        The angle of incidence. The default is 0.

    Returns
    -------
    Stack
        The film on its substrate.
    """
    problem = GradedProblem(0.0, 1, substrate, angle_deg)
    starts = [(index, quarter_wave_nm(index, 4100.0, angle_deg)) for index in (1.35, max(substrate**0.5, 1.35), 5.0)]
    runs = [problem.minimize("sqp", np.clip(start, problem.lows, problem.highs), check=False) for start in starts]
    return problem.stack(min(runs, key=lambda run: run.value).x)


def figure_3(substrate: float = 4.0) -> dict[float, Stack]:
    """Return the two graded films of the paper's Fig. 3, which are rows of Table 1.

    Parameters
    ----------
    substrate
        The index of the substrate. The default is 4.

    Returns
    -------
    dict
        The film for z = −1 and that for z = 1.3, by their z. The figure's caption prints both with the opposite sign.
    """
    rows = [row for row in TABLE_1 if row[0] in (-1.0, 1.3)]
    return {z: GradedProblem(z, substrate=substrate).stack((inner, thickness)) for z, inner, thickness, _ in rows}


def table_1(**film: Any) -> pd.DataFrame:
    """Compute the paper's Table 1: the best film for each step z.

    Parameters
    ----------
    **film
        Arguments of `GradedProblem`, to change the problem.

    Returns
    -------
    pandas.DataFrame
        The columns are `z`, `n1`, `d_nm` and `F`, and the paper's `printed_n1`, `printed_d_nm` and `printed_F`.
    """
    rows = []
    for z, *printed in TABLE_1:
        run = GradedProblem(z, **film).optimum()
        rows.append((z, *run.x, -run.value, *printed))
    return pd.DataFrame(rows, columns=["z", "n1", "d_nm", "F", "printed_n1", "printed_d_nm", "printed_F"])


def table_4(**options: Any) -> pd.DataFrame:
    """Compute the paper's Table 4: the ε that each method needs in the race.

    Parameters
    ----------
    **options
        Arguments of `optics.required_epsilon`. `PAPER_RULES` holds those that follow the paper.

    Returns
    -------
    pandas.DataFrame
        The table of `optics.required_epsilon`, with the paper's values as `printed_epsilon`.
    """
    table = required_epsilon(GradedProblem(RACE_Z), METHODS, race_starts(), **options)
    return table.assign(printed_epsilon=table.index.map(TABLE_4))
