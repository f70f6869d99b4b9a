"""The list of all minimisation methods. To add a method, write its function and add one entry to `_CATALOGUE`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType

from optics.minimizers import conjugate_gradients, direct_search, scipy_methods, variable_metric
from optics.minimizers.conjugate_gradients import ConjugateGradients
from optics.minimizers.descent import DirectionRule, descend
from optics.minimizers.objective import Objective
from optics.minimizers.variable_metric import VariableMetric
from optics.support import checks

Algorithm = Callable[[Objective], None]


@dataclass(frozen=True)
class MethodInfo:
    """The description of a minimisation method, as `optics.METHOD_INFO[name]` gives it.

    Attributes
    ----------
    title
        The name that textbooks use, such as "Hooke–Jeeves".
    family
        One of "direct search", "gradient", "variable metric", "Newton-like" and "population".
    description
        A few sentences on how the method works.

    Examples
    --------
    >>> optics.METHOD_INFO["goldfarb"].title
    'Goldfarb (BFGS)'
    """

    title: str
    family: str
    description: str


# Each entry has the function that runs the method, and then its title, its family and its description.
_CATALOGUE: dict[str, tuple[Algorithm, str, str, str]] = {
    "hooke-jeeves": (
        direct_search.hooke_jeeves,
        "Hooke–Jeeves",
        "direct search",
        "It tries a step along each axis, and then repeats the whole move that lowered F. When no step lowers F, it "
        "halves the step. It needs no gradient.",
    ),
    "rosenbrock": (
        direct_search.rosenbrock,
        "Rosenbrock",
        "direct search",
        "It searches along each of n axes. Then it rotates the axes so that the first one points along the whole "
        "move, and thus along the valley. It needs no gradient.",
    ),
    "steepest-descent": (
        partial(descend, DirectionRule),
        "Steepest descent",
        "gradient",
        "It goes straight downhill, to the lowest point on that line. Each step is at a right angle to the one "
        "before, so it zigzags in a narrow valley.",
    ),
    "fletcher-reeves": (
        partial(descend, partial(ConjugateGradients, conjugate_gradients.fletcher_reeves)),
        "Fletcher–Reeves",
        "gradient",
        "This conjugate-gradient method adds |g|²/|g_old|² times the last direction to the downhill direction, so a "
        "step does not undo the one before. It minimises a quadratic function of n unknowns in n steps.",
    ),
    "polak-ribiere": (
        partial(descend, partial(ConjugateGradients, conjugate_gradients.polak_ribiere)),
        "Polak–Ribière",
        "gradient",
        "This conjugate-gradient method uses the factor g·(g − g_old)/|g_old|². When progress is slow the factor "
        "goes to 0, so the method restarts by itself.",
    ),
    "dfp": (
        partial(descend, partial(VariableMetric, variable_metric.dfp)),
        "Davidon–Fletcher–Powell",
        "variable metric",
        "It estimates the inverse Hessian (the metric) from the changes of the gradient, and then steps like "
        "Newton's method. It needs an accurate line search.",
    ),
    "goldfarb": (
        partial(descend, partial(VariableMetric, variable_metric.goldfarb)),
        "Goldfarb (BFGS)",
        "variable metric",
        "This update of the metric is now called BFGS. It corrects a poor estimate of the Hessian sooner than the "
        "update of Davidon, Fletcher and Powell does.",
    ),
    "fiacco-mccormick": (
        partial(descend, partial(VariableMetric, variable_metric.fiacco_mccormick)),
        "Fiacco–McCormick",
        "variable metric",
        "This is the simplest update of the metric: it is symmetric and of rank one. Its direction may point uphill, "
        "and then the line is searched backwards.",
    ),
    "greenstadt": (
        partial(descend, partial(VariableMetric, variable_metric.greenstadt)),
        "Greenstadt",
        "variable metric",
        "It changes the metric as little as the last step allows. The metric need not stay positive definite, so "
        "this method may also have to search backwards.",
    ),
    "nelder-mead": (
        scipy_methods.nelder_mead,
        "Nelder–Mead",
        "direct search",
        "It moves a simplex of n + 1 points (a triangle, for two unknowns) downhill by reflecting, expanding and "
        "shrinking it. It needs no gradient, and is slow with many unknowns.",
    ),
    "sqp": (
        scipy_methods.sqp,
        "SQP",
        "Newton-like",
        "Sequential quadratic programming (SLSQP) minimises a quadratic model of F within the bounds at each step. "
        "It then updates the model by BFGS.",
    ),
    "l-bfgs-b": (
        scipy_methods.l_bfgs_b,
        "L-BFGS-B",
        "variable metric",
        "This form of BFGS handles bounds, and remembers only its last ten steps. So each step is fast, even with "
        "many unknowns.",
    ),
    "levenberg-marquardt": (
        scipy_methods.levenberg_marquardt,
        "Levenberg–Marquardt",
        "Newton-like",
        "It uses the derivatives of all residuals (the Jacobian) for a damped Gauss–Newton step. The trust-region "
        "reflective variant handles the bounds. It needs few steps, but each is more expensive.",
    ),
    "differential-evolution": (
        scipy_methods.differential_evolution,
        "Differential evolution",
        "population",
        "It spreads a population of points over the bounds, and makes new points by adding differences between "
        "members. It can leave a local minimum, but needs many more evaluations.",
    ),
}

METHODS = tuple(_CATALOGUE)
ALGORITHMS = {name: algorithm for name, (algorithm, *_) in _CATALOGUE.items()}
METHOD_INFO = MappingProxyType({name: MethodInfo(*entry[1:]) for name, entry in _CATALOGUE.items()})
# With n unknowns, these methods need memory in proportion to n. The others keep matrices of n × n numbers.
WITHOUT_MATRIX = ("hooke-jeeves", "steepest-descent", "fletcher-reeves", "polak-ribiere", "l-bfgs-b")


def describe_method(method: str) -> str:
    """Describe how a minimisation method works.

    Parameters
    ----------
    method
        One of the names in `optics.METHODS`. Any other name is refused with an `InputError`.

    Returns
    -------
    str
        A few sentences. They are the same as `optics.METHOD_INFO[method].description`.
    """
    return METHOD_INFO[checks.choice("method", method, METHODS)].description
