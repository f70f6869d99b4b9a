"""A film of a few nm, whose thickness and index an ellipsometer cannot tell apart.

Such a film only shifts Δ a little, and a thicker film of lower index shifts it just as much. So the lowest χ² lies at a
place along this valley that the noise has chosen. Instruments therefore report the thickness at a fixed index, usually
that of silica. "auto" does the same, but its errors still span the whole valley.
"""

from dataclasses import replace

import numpy as np

from optics.fitting.data import scan_kind
from optics.fitting.film.conclusion import with_new_errors
from optics.fitting.film.models import KnownMaterials
from optics.fitting.film.result import FilmFit
from optics.fitting.film.task import FilmTask
from optics.fitting.misfit import Misfit
from optics.fitting.selection import independent_points, information_score
from optics.model.materials.lookup import material

_THICKEST_NM = 10.0
_LOOSE_THICKNESS = 0.15  # From this relative error on, the data do not tell the thickness from the index.


def task_with_silica(task: FilmTask, free: FilmFit) -> FilmTask | None:
    """Return the task with silica as the film, if the `free` fit of "auto" has left the thickness loose."""
    may_choose = not (task.has_one_family and free.model != "constant") and not task.bounds and not task.oscillators
    is_ellipsometry = any(scan_kind(series.scan) == "angle" for series in task.data.series)
    is_loose = _LOOSE_THICKNESS * free["d"] < free.errors["d"] and "d" not in free.undetermined
    if not (may_choose and is_ellipsometry and is_loose) or len(task.bare) > 1 or free.verdict == "poor":
        return None
    silica = KnownMaterials((material("SiO2"),))
    if not np.all(silica.materials[0].has_data(task.data.wavelengths)):
        return None
    return replace(task, families={silica.name: silica})


def _score(task: FilmTask, fit: FilmFit, independent: float) -> float:
    """Each fit has weighted the scans in its own way, so this rates it on the task's data."""
    chi_squared = Misfit(fit._misfit.parameters, task.data).chi_squared(fit._vector())
    return information_score(chi_squared, task.data.size, independent, len(fit.bounds), False)


def held_or_free(task: FilmTask, held: FilmFit, free: FilmFit) -> FilmFit:
    """Return the fit whose index is `held` at silica's if it is thin and good, with errors that cover the free one."""
    independent = independent_points(task.data.size, free.widening**2, False)
    lead = _score(task, free, independent) - _score(task, held, independent)
    # With as many unknowns as points, the free film fits exactly, and that says nothing for it.
    is_as_good = lead >= 0 or task.data.size <= len(free.bounds)
    if held.verdict == "poor" or held.stopped or held["d"] > _THICKEST_NM or not is_as_good:
        return free
    errors = held.errors | {
        name: max(held.errors[name], free.errors[name], abs(free[name] - held[name]) / 2)
        for name in held.bounds
        if name in free.bounds
    }
    index = free.index()
    wavelengths = index["wavelength_nm"].to_numpy()
    silica = held.material.index(wavelengths)
    n_errors, k_errors = (
        np.hypot(index[f"{part}_error"], index[part] - own) for part, own in (("n", silica.real), ("k", silica.imag))
    )
    note = (
        f"This film is too thin for its index to be found, so the index is held at that of {held.material.name}, as "
        f"ellipsometers do. The error of d allows for any index. If the film is {held.material.name}, the error is "
        f"only {held.errors['d']:.2g} nm. If you know its material, give that as the model."
    )
    return replace(
        with_new_errors(held, errors),
        original_notes=(note, *held.original_notes),
        why=f"The model is {held.material.name}, because a free index fits no better.",
        tried=(*held.tried, *(each._replace(score=each.score + max(lead, 0.0)) for each in free.tried)),
        evaluations=held.evaluations + free.evaluations,
        _index_errors=np.array([wavelengths, n_errors, k_errors]),
    )
