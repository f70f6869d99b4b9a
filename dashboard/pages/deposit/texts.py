"""The introduction of the Deposit page, its formulas, and the three steps of its lesson."""

from dashboard.components.steps import Step

INTRO = (
    "A monitor measures T while the filter grows, and ends (cuts) each layer where the signal turns. Press play. "
    "Then compare these filters with independent copies, in which each layer has its error from another run."
)
FORMULAS = r"""
The filter is $$(HL)^p\,2H\,(LH)^p$$ for each cavity, with an $$L$$ between two, of $$n_H = 2.1$$ and $$n_L = 1.45$$ on
glass of 1.52. While a clear layer of index $$n$$ grows to the thickness $$d$$,
$$1/T = a + b\cos(4\pi n d/\lambda + \varphi)$$, where $$a$$, $$b$$ and $$\varphi$$ come from the layers beneath.

The signal turns where the admittance $$Y$$ of all that has grown is real. A layer that was cut late leaves $$Y$$ past
the real axis, so the next one reaches it early and is cut thin. So the phase errors at $$\lambda$$ never add up.

The peak is midway, in frequency, between the outermost places where $$T$$ is half of its highest value.
"""
STEPS = (
    Step(
        "The filter is 2 nm wide. Triple the noise, so that its layers are off by 1.9 nm. How far does the peak move?",
        {"noise_percent": 3.0},
        "By 0.013 nm, and all pass. Each layer ends where the signal turns, which corrects the layers before it. The "
        "same errors, made independent, move it by 1.7 nm, and 15 % pass.",
    ),
    Step(
        "Use a quartz crystal with 0.3 % error, so the layers are about as exact as at first. How many pass?",
        {"strategy": "quartz", "noise_percent": 0.3},
        "Only 19 %. The layers are off by 0.71 nm and the peak by 1.9 nm: a crystal does not measure the layers "
        "beneath, so no error is corrected.",
    ),
    Step(
        "Monitor a witness glass, whose layers are 0.5 % thicker or thinner than the part's. Does the peak move?",
        {"witness": True, "tooling_percent": 0.5},
        "Not on the witness, but on the part it moves by 6.1 nm. A monitor corrects only what it sees, and an error "
        "that layers share is worse than independent ones (3.2 nm).",
    ),
)
