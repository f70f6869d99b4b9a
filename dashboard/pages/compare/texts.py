"""What the page says: its formulas, and its three steps."""

from dashboard.components.steps import Step

FORMULAS = r"""
Sveshnikov's functionals are integrals over the wave number $$k = 2\pi/\lambda$$, in rad/µm; lower is better:
$$F_1 = \int (T - \hat T)^2\,dk$$ and
$$F_2 = \beta \int (T_s - \hat T_s)^2\,dk + (1 - \beta) \int (T_p - \hat T_p)^2\,dk$$.
Mitsa's $$F = \sqrt{\overline{T^2}}$$ is to be as high as it can.

Every method gets the same start, bounds and budget. Mitsa's methods stop when
$$|F_{k+1} - F_k| \lt \varepsilon\,|F_{k+1}|$$, or Hooke–Jeeves when its step is under ε; SciPy's keep their own tests.
A run has reached the global optimum if it ends within 0.1 % of the best F that a global search finds or, for the
graded film, within 10⁻⁶. Otherwise it is at a local minimum if no descent from its end gains more than that, and has
stopped short if one does. This check is in no count and no time. Runs that end level are ranked by their evaluations,
of F and of its gradient together.

A performance profile shows the share of starts that a method solved within τ times the cost of the cheapest method.
"""

STEPS = (
    Step(
        "From how much of this map does steepest descent find the deepest valley?",
        {"watched": "steepest-descent", "basins": True},
        "From about a tenth of it, in gold. A local method ends in whichever valley its first steps fall into.",
    ),
    Step(
        "Start all six on the slope above the star. Which needs the fewest evaluations, and which the most?",
        {"clicked": [[170.0, 40.0]]},
        "All reach it. Levenberg–Marquardt, which knows the slope of every error, needs the fewest. Differential "
        "evolution, which won from the hilltop, needs over 20 times as many.",
    ),
    Step(
        "Mitsa's race is run in Å and bare index, with a penalty for the bounds. Do gradient methods still win?",
        {"preset": "paper", "watched": "hooke-jeeves"},
        "No. Hooke–Jeeves reaches the optimum from all five starts, and no gradient method from more than two at this "
        "ε; in Table 4 a smaller ε helps some. Set Scaling to natural and Bounds to slide, and they are the quickest.",
    ),
)
