"""Which parameters a film's model can have, and their default bounds, for a page that lists them before any fit."""

from collections.abc import Collection, Iterator

from optics.fitting.film.models import ConstantIndex, IndexModel, smallest_models
from optics.model.materials.coverage import Span


def _free_names(model: IndexModel) -> set[str]:
    return {name for name, (low, high) in model.bounds().items() if low < high}


def _grown_models(family: str, range_nm: Span, in_use: Collection[str] | None) -> Iterator[IndexModel]:
    """Yield the family's models, smallest first. With `in_use`, only a model that has no other parameters grows."""
    smallest = ConstantIndex(range_nm[0]) if family == ConstantIndex.name else smallest_models(range_nm)[family]
    models = [smallest]
    for model in models:
        yield model
        if in_use is None or _free_names(model) <= {*in_use, *smallest.bounds()}:
            models += [larger for larger in model.larger() if larger not in models]


def model_bounds(family: str, range_nm: Span, in_use: Collection[str] | None = None) -> dict[str, Span]:
    """Return the default bounds of each parameter of a family, from the smallest model in which it is free.

    If `in_use` names some parameters, the list ends one term beyond the model that has them.
    """
    bounds: dict[str, Span] = {}
    for model in _grown_models(family, range_nm, in_use):
        for name, ends in model.bounds().items():
            if name not in bounds or bounds[name][0] == bounds[name][1]:
                bounds[name] = ends
    return bounds
