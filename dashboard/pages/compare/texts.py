"""The formulas of the Compare page, and the three steps of its lesson."""

from dashboard.components.steps import Step

FORMULAS = r"""
Sveshnikov's functionals are integrals over the wave number $$k = 2\pi/\lambda$$, in rad/µm; lower is better:
$$F_1 = \int (T - \hat T)^2\,dk$$ and
$$F_2 = \beta \int (T_s - \hat T_s)^2\,dk + (1 - \beta) \int (T_p - \hat T_p)^2\,dk$$.
Mitsa's $$F = \sqrt{\overline{T^2}}$$ should be as high as possible.

Every method gets the same start, bounds and budget. Mitsa's methods stop when
$$|F_{k+1} - F_k| \lt \varepsilon\,|F_{k+1}|$$. Hooke–Jeeves stops when its step is under ε. SciPy has its own tests.
A run has reached the global optimum if it ends within 0.1 % of the best F that a global search finds or, for the
graded film, within 10⁻⁶. Otherwise a check looks for a lower point near its end. If there is none, the run is at a
local minimum. If there is one, it has stopped short. This check is not included in the counts or the time. Runs that
end at the same F are ranked by their evaluations, of F and of its gradient together.

A performance profile shows the share of starts that a method solved within τ times the cost of the cheapest method.
"""

STEPS = (
    Step(
        "From how much of this map does steepest descent find the deepest valley?",
        {"watched": "steepest-descent", "basins": True},
        "From about a tenth of it, shown in gold. A local method ends in the valley that its first steps lead into.",
    ),
    Step(
        "Start all six methods on the slope above the star. Which needs the fewest evaluations, and which the most?",
        {"clicked": [[170.0, 40.0]]},
        "All reach the star. Levenberg–Marquardt uses the derivatives of every residual, and needs the fewest. "
        "Differential evolution, which won from the hilltop, needs over 20 times as many.",
    ),
    Step(
        "Mitsa's race has unscaled unknowns (Å and index) and a penalty for the bounds. Do gradient methods still win?",
        {"preset": "paper", "watched": "hooke-jeeves"},
        "No. Hooke–Jeeves succeeds from all five starts, and no gradient method from more than two. A smaller ε helps "
        "some (Table 4). Set Scaling to Natural and Bounds to Slide, and the gradient methods are the fastest.",
    ),
)
