"""`fit_films`, the public call that fits many samples, each by itself."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

from optics.batch.common_mistakes import check_fit_options, check_reader_options, split_options
from optics.batch.running import TaskRunner
from optics.batch.samples import given_samples, read_samples
from optics.batch.table import SampleRow, failure_of, results_table, with_fit
from optics.fitting.film.fit import fit_film
from optics.merit.scan import Scan, lit_from_other_side
from optics.model.stack import Stack
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.errors import InputError, NoResultError, Note, in_nm, notes_only, shown
from optics.support.watch import Cancel, Reporter, Status, Watch

_WORKER_DIED = "The worker process ended unexpectedly while it fitted this sample, perhaps for lack of memory."


def _checked_range(range_nm: Any) -> tuple[float, float]:
    if range_nm is None:
        return 0.0, math.inf
    ends = checks.finite("range_nm", range_nm, 0)
    if ends.shape != (2,):
        raise InputError(f"range_nm must be two wavelengths in nm, as (400, 900), not {shown(range_nm)}.")
    return float(ends.min()), float(ends.max())


def scans_within(scans: Sequence[Scan], low_nm: float, high_nm: float) -> list[Scan]:
    """Cut the scans to a range. A scan with no point in it is dropped."""
    inside = [(scan, (scan.wavelengths_nm >= low_nm) & (scan.wavelengths_nm <= high_nm)) for scan in scans]
    return [scan if points.all() else scan.at(points) for scan, points in inside if points.any()]


def _cut_to_range(row: SampleRow, range_nm: tuple[float, float]) -> SampleRow:
    scans = scans_within(row.scans, *range_nm)
    if row.scans and not scans:
        return replace(row, failure=Note("This sample has no point within ", in_nm(*range_nm), "."))
    return replace(row, scans=tuple(scans))


def _lit_from_front(row: SampleRow) -> SampleRow:
    """Leave out the scans that were lit through the substrate, because a fit lights all scans from one side."""
    left_out = lit_from_other_side(row.scans)
    notes = tuple(f"{shown(scan.name)} is not fitted: it was lit through the substrate." for scan in left_out)
    return replace(row, scans=tuple(scan for scan in row.scans if scan not in left_out), notes=notes)


def _bare_for(bare_stack: Any, scans: list[Scan]) -> Stack:
    return checks.instance("bare_stack", bare_stack(scans) if callable(bare_stack) else bare_stack, Stack)


def _fit_row(row: SampleRow, bare: Stack, options: Mapping[str, Any], index_at_nm: float | None) -> SampleRow:
    """Fit one sample. This runs in a worker."""
    # The fit has no time limit and no `cancel` of its own. So if it ends early, it has caught a Ctrl-C, which is meant
    # for the whole run.
    try:
        with notes_only():
            fit = fit_film(list(row.scans), bare, **options)
            if fit.status == Status.CANCELLED:
                raise KeyboardInterrupt
            return with_fit(row, fit, index_at_nm)
    except NoResultError:
        raise KeyboardInterrupt from None
    except Exception as error:
        return replace(row, failure=failure_of(error))


def fit_films(
    samples: Any,
    bare_stack: Stack | Callable[[list[Scan]], Stack],
    executor: Executor | None = None,
    *,
    range_nm: tuple[float, float] | None = None,
    index_at_nm: float | None = None,
    seconds: float | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit the film of each of many samples, and tabulate the results. See *Many films at once* in the manual.

    Each sample is fitted by itself, as by `fit_film`. A sample that fails gets its reason in its row, and stops
    nothing. No warning is issued, because each row has its own notes.

    Parameters
    ----------
    samples : path, or a list or dict of paths, scans and lists of them
        A path is a file or a folder of files, and gives a row for each sample that `split_samples` finds in a file. So
        does a plain list of scans. A list within the list is one sample. The keys of a dict name the samples.
    bare_stack : Stack or callable
        The sample without the film, or a function that returns it for a sample's list of scans.
    executor : concurrent.futures.Executor, optional
        Where the fits run. By default they use the cores of this machine.
    range_nm : (low, high), optional
        Only the points within these wavelengths are fitted. By default all are.
    index_at_nm : float, optional
        The wavelength at which the table gives n and k. The default is 550 nm, or the middle of data that lack it.
    seconds : float, optional
        The time limit for all samples together. By default there is none.
    progress : callable or True, optional
        A function that gets a `Progress` after each sample, or True for a progress bar.
    cancel : threading.Event, optional
        Setting it, or pressing Ctrl-C, ends the run. The rows that are done are kept.
    **options
        Options of `fit_film`, such as `model`, `thickness_nm` and `baseline`, and of `read_spectra`, such as `unit`
        and `quantity`. They hold for all samples. With ``scale="arbitrary"``, the default baseline is "free".

    Returns
    -------
    pandas.DataFrame
        A row for each sample, in the given order. The columns are `name`, `file`, `thickness_nm`,
        `thickness_error_nm`, `wavelength_nm`, `n`, `n_error`, `k`, `k_error`, `model`, `baseline`, `verdict`, `rms`,
        `failure` and `notes`. A roughness, gradient, interlayer, fraction or gap that was fitted has columns too.

        The `verdict` is "good" or "approximate" if the row has a result. Otherwise it is "poor", "failed" or "not
        reached", the film's numbers are NaN, and `failure` says why.

        ``attrs["fits"]`` is a dict with each `FilmFit` by its row's name, and ``attrs["status"]`` is a `Status`.

    Raises
    ------
    InputError
        If there is no sample, or if `bare_stack` or an option is wrong for any data.

    See Also
    --------
    fit_film : Fit one sample, or one material to several.

    Examples
    --------
    >>> wavelengths, glass = np.linspace(400, 900, 101), optics.Stack(substrate=1.52)
    >>> made = {d: optics.Stack([optics.Layer("Ta2O5", d)], substrate=1.52) for d in (300, 320)}
    >>> scans = {d: optics.Scan("T", "T", wavelengths, optics.spectrum(made[d], wavelengths).T) for d in made}
    >>> table = optics.fit_films(scans | {"lost": "lost.csv"}, glass, model="Ta2O5", thickness_nm=(0, 500))
    >>> table.thickness_nm.round().tolist(), table.verdict.tolist()
    ([300.0, 320.0, nan], ['good', 'good', 'failed'])
    """
    watch, given, range_nm = Watch(seconds, progress, cancel), given_samples(samples), _checked_range(range_nm)
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {shown(executor)}.")
    index_at_nm = None if index_at_nm is None else checks.positive("index_at_nm", index_at_nm)
    reader_options, fit_options = split_options(options)
    check_reader_options(reader_options)
    check_fit_options(partial(_bare_for, bare_stack), fit_options)
    with notes_only():
        rows = [_cut_to_range(_lit_from_front(row), range_nm) for row in read_samples(given, reader_options, watch)]

    tasks = {}
    for at, row in enumerate(rows):
        if row.scans and not row.failure:
            try:
                tasks[at] = partial(_fit_row, row, _bare_for(bare_stack, list(row.scans)), fit_options, index_at_nm)
            except InputError as error:
                rows[at] = replace(row, failure=error.note)

    def report() -> None:
        watch.report(sum(row.is_done for row in rows), math.nan, len(rows))

    def keep(at: int, row: SampleRow | None) -> None:
        rows[at] = row or replace(rows[at], failure=_WORKER_DIED)
        report()

    with watch:
        report()
        TaskRunner(tasks, keep, watch).run(executor)
    if all(row.is_done for row in rows):
        return results_table(rows, Status.COMPLETED)
    return results_table(rows, Status.TIME_LIMIT if watch.reason() == Status.TIME_LIMIT else Status.CANCELLED)
