"""Allowing for an error of calibration in a pointwise fit.

A k that is free at each wavelength can imitate any baseline that lowers a scan, so the pointwise model cannot fit one.
Instead we see whether a simple film with a baseline leaves only noise. If it does, the errors cover that film too.
"""

from dataclasses import replace

import numpy as np

from optics.fitting.film.candidates import CandidatePool
from optics.fitting.film.choice import fit_simple_models
from optics.fitting.film.conclusion import with_new_errors
from optics.fitting.film.result import FilmFit
from optics.fitting.film.task import FilmTask
from optics.support.errors import Note, option
from optics.support.watch import Watch


def allow_for_baseline(fit: FilmFit, task: FilmTask, seed: int, watch: Watch) -> FilmFit:
    """Return the pointwise fit, with wider errors if need be. `task` is the same fit with the model "auto"."""
    if len(task.baseline.forms) == 1 or watch.is_set():
        return fit
    pool = CandidatePool(task.with_usual_range(), seed, None, Watch(cancel=watch))
    fit_simple_models(pool)
    simple = pool.leader()
    if not (simple and simple.leaves_only_noise and simple.parameters.baseline_bounds):
        return fit
    thickness = simple.values["d"]
    note = Note(
        f"A simple film ({simple.description}) leaves only noise, at a thickness of {thickness:.5g} nm. The pointwise "
        "model cannot tell a baseline from k. Choose a model with a formula or, if the scans are exact, ",
        option("baseline", "none"),
        ".",
    )
    if fit.verdict == "poor" or fit._index_errors is None:
        return fit.with_notes(note)
    wavelengths, n_errors, k_errors = fit._index_errors
    shift = simple.model.material(simple.values).evaluate(wavelengths) - fit.material.index(wavelengths)
    n_errors, k_errors = n_errors + np.abs(shift.real) / 2, k_errors + np.abs(shift.imag) / 2
    errors = fit.errors | dict(
        zip(fit.build.values, fit.build.pick_named(n_errors + 1j * k_errors).tolist(), strict=True)
    )
    errors["d"] += abs(thickness - fit["d"]) / 2
    return replace(
        with_new_errors(fit, errors),
        original_notes=(Note(note, " The errors cover both answers."), *fit.notes),
        _index_errors=np.array([wavelengths, n_errors, k_errors]),
    )
