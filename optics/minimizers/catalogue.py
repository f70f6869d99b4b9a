"""Every method by name. A new method needs its function and one entry here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType

from optics.minimizers import conjugate_gradients as conjugate
from optics.minimizers import direct_search, scipy_methods
from optics.minimizers import variable_metric as metric
from optics.minimizers.descent import Compass, descend
from optics.minimizers.objective import Objective
from optics.support import checks


@dataclass(frozen=True)
class MethodInfo:
    """A method's proper name, its family, and a few lines on how it works."""

    title: str
    family: str
    description: str


# For each name: the function that runs it, and then the fields of its `MethodInfo`.
_CATALOGUE: dict[str, tuple[Callable[[Objective], None], str, str, str]] = {
    "hooke-jeeves": (
        direct_search.hooke_jeeves,
        "Hooke–Jeeves",
        "direct search",
        "Tries a step along each axis, then leaps on along the move that gained. When nothing gains it halves "
        "the step. It needs no gradient.",
    ),
    "rosenbrock": (
        direct_search.rosenbrock,
        "Rosenbrock",
        "direct search",
        "Searches along each of n axes, then turns them so that the first points along the whole move, and so "
        "along the valley. It needs no gradient.",
    ),
    "steepest-descent": (
        partial(descend, Compass),
        "Steepest descent",
        "gradient",
        "Goes straight downhill to the lowest point on that line. Successive steps are at right angles, so it "
        "zigzags in a narrow valley.",
    ),
    "fletcher-reeves": (
        partial(descend, partial(conjugate.Conjugate, conjugate.fletcher_reeves)),
        "Fletcher–Reeves",
        "gradient",
        "Adds to the downhill direction a share |g|²/|g_old|² of the last one, so that a step does not undo "
        "the one before. It finishes a quadratic in n steps.",
    ),
    "polak-ribiere": (
        partial(descend, partial(conjugate.Conjugate, conjugate.polak_ribiere)),
        "Polak–Ribière",
        "gradient",
        "Conjugate gradients with the share g·(g − g_old)/|g_old|². When progress stalls that share vanishes, "
        "and it restarts by itself.",
    ),
    "dfp": (
        partial(descend, partial(metric.VariableMetric, metric.dfp)),
        "Davidon–Fletcher–Powell",
        "variable metric",
        "Davidon, Fletcher and Powell's method learns the inverse Hessian from how the gradient changes, and "
        "steps as Newton's would. It depends on a good line search.",
    ),
    "goldfarb": (
        partial(descend, partial(metric.VariableMetric, metric.goldfarb)),
        "Goldfarb (BFGS)",
        "variable metric",
        "The variable-metric update now called BFGS. It corrects a poor estimate of the Hessian sooner than DFP does.",
    ),
    "fiacco-mccormick": (
        partial(descend, partial(metric.VariableMetric, metric.fiacco_mccormick)),
        "Fiacco–McCormick",
        "variable metric",
        "The simplest variable-metric update, symmetric and of rank one. Its direction may point uphill, and "
        "then the line is searched backwards.",
    ),
    "greenstadt": (
        partial(descend, partial(metric.VariableMetric, metric.greenstadt)),
        "Greenstadt",
        "variable metric",
        "Changes the metric as little as the last step allows. Nothing keeps it positive definite, so it "
        "too may have to search backwards.",
    ),
    "nelder-mead": (
        scipy_methods.nelder_mead,
        "Nelder–Mead",
        "direct search",
        "Rolls a simplex of n + 1 points downhill by reflecting, stretching and shrinking it. It needs no "
        "gradient, and slows as n grows.",
    ),
    "sqp": (
        scipy_methods.sqp,
        "SQP",
        "Newton-like",
        "Sequential quadratic programming (SLSQP): minimises a quadratic model within the bounds at each step, "
        "and updates the model by BFGS.",
    ),
    "l-bfgs-b": (
        scipy_methods.l_bfgs_b,
        "L-BFGS-B",
        "variable metric",
        "BFGS that remembers only its last ten steps, with bounds built in. Each step is cheap however many "
        "unknowns there are.",
    ),
    "levenberg-marquardt": (
        scipy_methods.levenberg_marquardt,
        "Levenberg–Marquardt",
        "Newton-like",
        "Uses the Jacobian of all the errors for a damped Gauss–Newton step (the trust-region reflective "
        "variant, for bounds). Few steps, each dearer.",
    ),
    "differential-evolution": (
        scipy_methods.differential_evolution,
        "Differential evolution",
        "population",
        "Breeds a population over the whole box by adding differences between its members. It can leave a "
        "local minimum, for many more evaluations.",
    ),
}

METHODS = tuple(_CATALOGUE)
ALGORITHMS = {name: entry[0] for name, entry in _CATALOGUE.items()}
METHOD_INFO = MappingProxyType({name: MethodInfo(*entry[1:]) for name, entry in _CATALOGUE.items()})
# The memory of these grows with the number of unknowns, and that of the others with its square.
WITHOUT_MATRIX = ("hooke-jeeves", "steepest-descent", "fletcher-reeves", "polak-ribiere", "l-bfgs-b")


def describe_method(method: str) -> str:
    """A few lines on how a method works."""
    return METHOD_INFO[checks.choice("method", method, METHODS)].description
