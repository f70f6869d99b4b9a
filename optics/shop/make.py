"""`shop_sheet`: what a coating shop needs to make a design, and to know that it has."""

import math
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optics.analysis.tolerances import Tolerance
from optics.analysis.verify import checked_allowance
from optics.files.saved.design import Design
from optics.files.writing import PathLike, write_bytes, write_text
from optics.making.plan import STRATEGIES
from optics.merit.merit import Merit
from optics.model.materials.composite import with_ends_held
from optics.model.materials.dispersion import checked_range
from optics.model.stack import Stack
from optics.shop.figures import Span, against_targets, overview, span_around
from optics.shop.materials import materials_table, media_table, names_of, shortened
from optics.shop.page import page
from optics.shop.parts import AIM, Contents, counted, plain
from optics.shop.printed import Printed, as_printed, removals
from optics.shop.runs import CoatingRun, plan_of, run_table, runs_of
from optics.shop.verdicts import Judged, judged, yields
from optics.support import checks
from optics.support.errors import AccuracyWarning, InputError, RangeWarning, shown
from optics.support.limits import LIMITS

_USUAL_NM = 550.0  # a design's reference, unless it was set
_MOST_NOTES = 40  # of one kind


@dataclass(frozen=True, eq=False)
class ShopSheet:
    """Made by `shop_sheet`. Everything in it is of `stack`, the design as printed."""

    stack: Stack = field(repr=False)
    met: tuple[bool | None, ...]  # for each target; None for an aim, or if its layer is gone
    expected_yield: float | None  # the share of copies that meet every limit
    changes: tuple[str, ...]  # the layers that rounding removed, and the verdicts that it changed
    notes: tuple[str, ...]
    _contents: Contents = field(repr=False)

    def to_html(self, path: PathLike | None = None) -> str:
        """One printable page that needs no other file; written to `path`, whole or not at all, if given."""
        return write_text(page(self._contents), path)

    def to_xlsx(self, path: PathLike | None = None) -> bytes:
        """The same as a workbook, with numbers as numbers and its own charts."""
        from optics.shop.workbook import workbook  # openpyxl is slow to import

        return write_bytes(workbook(self._contents), path)


def _own_wavelength(stack: Stack) -> float:
    """For a stack that tells nothing else: the usual one, unless its layers or their data are far from it."""
    films = sorted((x for x in stack.layers + stack.back_layers if x.coherent), key=lambda x: x.thickness_nm)
    low, high = stack.layout.limits.extent_nm
    wave = usual = min(max(_USUAL_NM, 1.7 * low if low > _USUAL_NM else low), high)
    for typical in films[len(films) * 2 // 3 :][:1] * 8:
        wave = min(max(4 * float(with_ends_held(typical.material).index(wave).real) * typical.thickness_nm, low), high)
    return float(f"{wave if 1.7 * usual < wave < 3e4 else usual:.3g}")


def _view(design: Design, stack: Stack, targets: list[Any], asked: Span | None) -> tuple[Span, float]:
    """The wavelengths to draw, and the one for indices. That must have data and, if nobody set it, be near the rest."""
    span, reference = asked or (span_around(targets) if targets else None), design.reference_nm
    used = span_around(targets) if targets else span
    if reference == _USUAL_NM and not (used and used[0] / 1.3 < reference < used[1] * 1.3):
        reference = float(f"{sum(used) / 2:.4g}") if used else _own_wavelength(stack)
    reference = stack.nearest_with_data(reference)
    return span or (0.6 * reference, 1.7 * reference), reference


def _places(stack: Stack, runs: list[CoatingRun]) -> dict[int, str]:
    """What the sheet calls each layer."""
    thick = [at for at, layer in enumerate(stack.layers + stack.back_layers) if not layer.coherent]
    places = {at: f"thick layer {number}" for number, at in enumerate(thick, 1)}
    for number, run in enumerate(runs, 1):
        places |= {at: f"step {step} of run {number}" for step, at in enumerate(run.positions, 1)}
    return places


def _facts(
    design: Stack,
    printed: Printed,
    runs: list[CoatingRun],
    step_nm: float,
    verdicts: Judged,
    share: float | None,
    within: float | None,
) -> Iterator[tuple[str, str]]:
    sizes = [layer.thickness_nm for run in runs for layer in run.stack.layers]
    whole = f"{counted(len(sizes), 'layer')} in {counted(len(runs), 'run')}, {math.fsum(sizes):.8g} nm in all"
    yield "Coating", whole if runs else "None: there is nothing to deposit"
    joined = [len(own) for own in printed.sources if len(own) > 1]
    empty = sum(not layer.thickness_nm for layer in design.layers + design.back_layers)
    done = [f"Thicknesses are rounded to {step_nm:g} nm" if step_nm else "Thicknesses are not rounded"]
    done += [f"{sum(joined):,} like neighbours are merged into {len(joined):,}"] * bool(joined)
    done += [f"left out: {counted(empty, 'layer')} of no thickness"] * bool(empty)
    yield "As printed", "; ".join(done) + ". Every figure here is of these layers."
    counts = Counter(row[-1] for row in verdicts.table.rows)
    allowing = "" if within is None else f", with an allowance of {within:g}"
    said = ", ".join(counted(count, "aim") if word == AIM else f"{count} {word}" for word, count in counts.items())
    yield "Targets", said + allowing if counts else "None were set"
    yield "Yield", "Not computed" if share is None else f"{100 * share:.4g} % of copies meet every limit{allowing}"


def _few(notes: list[str]) -> list[str]:
    notes = list(dict.fromkeys(notes))
    more = len(notes) - _MOST_NOTES
    return notes[:_MOST_NOTES] + [f"There are {more:,} more notes like the last."] * (more > 0)


def shop_sheet(
    design: Design | Stack,
    merit: Merit | None = None,
    *,
    rounding_nm: float = 0.1,
    strategy: str = "level",
    monitor_nm: float | tuple[float, float] | None = None,
    signal: str | None = None,
    tolerance: Tolerance | None = None,
    samples: int = 1000,
    seed: int = 0,
    seconds: float | None = None,
    within: float | None = None,
    allowance: float | None = None,
    range_nm: tuple[float, float] | None = None,
) -> ShopSheet:
    """A sheet for a coating shop, of the design with like neighbours merged and thicknesses rounded.

    Parameters
    ----------
    merit
        The targets, in place of the design's own.
    rounding_nm
        The step of the printed thicknesses; 0 leaves them as they are.
    strategy, monitor_nm
        As for `monitoring_plan`, with one wavelength for all layers, or a broadband monitor's range. None proposes.
    signal
        "T" or "R". By default T, or R on a substrate that is opaque at the monitor's wavelengths.
    tolerance, samples, seed
        As for `monte_carlo`. With no tolerance there is no yield.
    seconds
        The time after which no more copies are made. The sheet says how many were.
    within
        As for `verify`. It holds for the verdicts and the yield, and is printed beside them.
    allowance
        Adds a second yield, with this allowance in place of `within`.
    range_nm
        Of the plot of T and R; by default around the targets.
    """
    if not isinstance(design, Design | Stack):
        raise InputError(f"A sheet is made of a design or a stack, not of {shown(design)}.")
    given = design if isinstance(design, Design) else Design(design)
    if merit is not None:
        given = Design(given.stack, merit, name=given.name, reference_nm=given.reference_nm)
    step = checks.number("rounding_nm", rounding_nm, 0, 1e6)
    step = step if step >= 1e-9 else 0.0
    checks.choice("strategy", strategy, STRATEGIES)
    if signal is not None:
        checks.choice("signal", signal, ("T", "R"))
    if monitor_nm is not None and checks.wavelengths(monitor_nm, "monitor_nm").size > 1 + (strategy == "broadband"):
        raise InputError("A sheet takes one wavelength for the monitor, or the two ends of a broadband one's range.")
    if tolerance is not None:
        checks.instance("tolerance", tolerance, Tolerance)
        LIMITS.check_grid(checks.integer("samples", samples, 1))
    within, allowance = checked_allowance("within", within), checked_allowance("allowance", allowance)
    limit = None if seconds is None else checks.positive("seconds", seconds)
    asked = checked_range(range_nm)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", RangeWarning)  # `range_notes` says it once, for all wavelengths
        warnings.simplefilter("always", AccuracyWarning)
        printed, targets = as_printed(given.stack, step), list(given.merit.targets if given.merit else ())
        stack = printed.stack
        span, reference = _view(given, stack, targets, asked and (min(asked), max(asked)))
        names, runs = names_of(stack), runs_of(stack, reference)
        places = _places(stack, runs)
        verdicts = judged(given.stack, printed, targets, places, within)

        form = f".{len(f'{step:.9f}'.rstrip('0').partition('.')[2]) if step else 4}f"
        tables, of_runs = [media_table(stack, names, reference)], []
        for number, run in enumerate(runs, 1):
            plan = plan_of(run, strategy, monitor_nm, signal)
            tables.append(run_table(number, run, plan, names, reference, form))
            of_runs += [f"Run {number}: {note}" for note in (run.note, *plan.notes) if note]
        tables += [materials_table(stack, names, reference, form), *[verdicts.table] * bool(targets)]
        share = None
        if tolerance is not None:
            kept = list(verdicts.targets.values())
            share, table = yields(stack, kept, tolerance, within, allowance, samples, seed, limit)
            tables.append(table)

        figures, unresolved = against_targets(stack, verdicts.targets, places)
        light = (targets[0].angles_deg[0], targets[0].polarization) if targets else (0.0, "unpolarized")
        try:
            whole, more = overview(stack, span, *light)
        except InputError:
            if not figures:
                raise
            whole, more = overview(stack, figures[0].span, *light)
        drawn = np.concatenate([np.linspace(*figure.span, 200) for figure in (whole, *figures)])
        drawn = np.append(drawn[stack.has_data(drawn)], [t.wavelengths_nm.max() for t in targets])
        of_data = stack.range_notes(drawn) if drawn.size else []
    doubts = [str(each.message) for each in caught if issubclass(each.category, AccuracyWarning)]
    for each in (each for each in caught if not issubclass(each.category, AccuracyWarning)):
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)

    kinds = verdicts.notes, of_data, of_runs, unresolved + more + doubts
    notes = list(dict.fromkeys(shortened(note, names) for kind in kinds for note in _few(kind)))
    changes = removals(given.stack, printed, step) + verdicts.alerts
    facts = list(_facts(given.stack, printed, runs, step, verdicts, share, within))
    contents = Contents(plain(given.name, 200) or "Coating", facts, changes, notes, tables, [whole, *figures])
    return ShopSheet(stack, verdicts.met, share, tuple(changes), tuple(notes), contents)
