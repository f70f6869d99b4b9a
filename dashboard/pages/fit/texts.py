"""The fit page's introduction, its formulas and its three teaching steps."""

from dashboard.components.steps import Step

INTRO = "Drop a file of T, R, or Ψ and Δ, name the substrate, and press Fit. It needs no starting guess."
FORMULAS = r"""
The fit minimises $$\chi^2 = \sum \left((y_\text{model} - y)/\sigma\right)^2$$. A clear film has fringes where
$$2nd\cos\theta = m\lambda$$: their spacing gives $$nd$$, and their depth gives $$n$$. Each wrong order $$m$$ is a false
minimum, about $$\lambda/2n$$ from the next.

Cauchy's index is $$n = A + B/\lambda^2 + C/\lambda^4$$, with $$\lambda$$ in µm. The absorption is
$$\alpha = 4\pi k/\lambda$$. Above a gap $$E_g$$, Tauc's $$(\alpha E)^{1/2}$$, or $$(\alpha E)^2$$ if the gap is direct,
rises as $$E - E_g$$.
"""
STEPS = (
    Step(
        "Make the film about 200 nm too thick. Would a local fit find its way back from there?",
        {"moved": {"d": 814.0}},
        "No. Some of the fringes line up again, so the misfit has a dip there, and any small step makes it worse.",
    ),
    Step(
        "A film turns opaque in the green. Can T alone still give its thickness, and its gap?",
        {"preset": "absorbing"},
        "Yes. The fringes give 350 nm, and the fall of T towards the green gives a gap of 1.7 eV. Compare the table "
        "with the truth.",
    ),
    Step(
        "A 30 nm film is too thin for a single fringe. How well can an ellipsometer tell its thickness?",
        {"preset": "ellipsometry"},
        "To better than 0.1 nm, if the model is right: Δ is a phase, and moves by a degree or so for each nanometre.",
    ),
)
