"""Deciding whether a page's state is small enough to convert on the serving thread.

A state is made of numbers, strings, lists and dictionaries. Writing it as JSON, or building a design from it, takes a
time that grows with its size. A state with measured spectra can take seconds, and must go to a worker process.
"""

from typing import Any

from dashboard.components.work.limits import runs_at_once

# These are estimated costs in seconds, as in `optics.analysis.cost`.
_VALUE_COST = 0.6e-6
_CHARACTER_COST = 40e-9
_CONTAINER_COST = 8e-6  # A list or a dictionary mostly becomes an object, such as a layer, a material or a scan.


def is_small(state: Any) -> bool:
    """Return whether these plain values can be converted at once. The count stops as soon as the answer is no."""
    cost, uncounted = 0.0, [state]
    while uncounted and runs_at_once(cost):
        value = uncounted.pop()
        if isinstance(value, str):
            cost += _CHARACTER_COST * len(value)
        elif isinstance(value, dict | list):
            cost += _CONTAINER_COST + _VALUE_COST * len(value)
            if runs_at_once(cost):
                items = [*value, *value.values()] if isinstance(value, dict) else value
                uncounted += [item for item in items if type(item) is not float]
    return runs_at_once(cost)
