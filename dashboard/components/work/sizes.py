"""Whether plain values are few enough to be written as text, or made into objects, on the thread that serves all."""

from typing import Any

from dashboard.components.work.limits import runs_at_once

# As in `optics.analysis.cost`. A list or a record mostly stands for a layer, a material or a scan.
_VALUE, _CHARACTER, _CONTAINER = 0.6e-6, 40e-9, 8e-6


def is_small(plain: Any) -> bool:
    """It stops counting as soon as the answer is no."""
    cost, waiting = 0.0, [plain]
    while waiting and runs_at_once(cost):
        value = waiting.pop()
        if isinstance(value, str):
            cost += _CHARACTER * len(value)
        elif isinstance(value, dict | list):
            cost += _CONTAINER + _VALUE * len(value)
            if runs_at_once(cost):
                parts = [*value, *value.values()] if isinstance(value, dict) else value
                waiting += [part for part in parts if type(part) is not float]
    return runs_at_once(cost)
