"""`shop_sheet`, the public call that gathers what a coating shop needs to make a design and to check the result."""

from __future__ import annotations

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
from optics.shop.contents import AIM, Contents, printable
from optics.shop.figures import Span, range_around_targets, spectrum_figure, target_figures
from optics.shop.html_page import html_page
from optics.shop.materials import materials_table, media_table, short_names, with_short_names
from optics.shop.printed import PrintedDesign, as_printed, removal_alerts
from optics.shop.runs import CoatingRun, coating_runs, plan_for_run, run_table
from optics.shop.verdicts import JudgedTargets, judge_targets, yield_table
from optics.support import checks
from optics.support.errors import AccuracyWarning, InputError, RangeWarning, counted, shown
from optics.support.limits import LIMITS

_DEFAULT_REFERENCE_NM = 550.0
_MOST_NOTES = 40  # of one kind


@dataclass(frozen=True, eq=False)
class ShopSheet:
    """A sheet for a coating shop, as `shop_sheet` returns it. Write it with `to_html` or `to_xlsx`.

    Attributes
    ----------
    stack : Stack
        The design as printed, after merging and rounding. Everything on the sheet is computed for this stack.
    met : tuple of bool or None
        Whether each target is met. It is None for a target with no tolerance, and for one whose layer is gone.
    expected_yield : float or None
        The fraction of imperfect copies that meet every limit, or None if no yield was computed.
    changes : tuple of str
        Sentences on the layers that rounding removed, and on the verdicts that it changed.
    notes : tuple of str
        All other remarks on the sheet.
    """

    stack: Stack = field(repr=False)
    met: tuple[bool | None, ...]
    expected_yield: float | None
    changes: tuple[str, ...]
    notes: tuple[str, ...]
    _contents: Contents = field(repr=False)

    def to_html(self, path: PathLike | None = None) -> str:
        """Make one printable web page, which needs no other file.

        Parameters
        ----------
        path : str or Path, optional
            The file to write. It is written completely or not at all.

        Returns
        -------
        str
            The page.
        """
        return write_text(html_page(self._contents), path)

    def to_xlsx(self, path: PathLike | None = None) -> bytes:
        """Make an Excel workbook, with a worksheet for each table and a chart for each figure.

        Parameters
        ----------
        path : str or Path, optional
            The file to write. It is written completely or not at all.

        Returns
        -------
        bytes
            The workbook's file.
        """
        from optics.shop.workbook import workbook  # It needs openpyxl, which is slow to import.

        return write_bytes(workbook(self._contents), path)


def _typical_wavelength(stack: Stack) -> float:
    """Choose a reference for a stack with no targets: 550 nm, unless its layers or their data are far from that."""
    films = sorted((x for x in stack.layers + stack.back_layers if x.coherent), key=lambda x: x.thickness_nm)
    low, high = stack.layout.limits.extent_nm
    wavelength = usual = min(max(_DEFAULT_REFERENCE_NM, 1.7 * low if low > _DEFAULT_REFERENCE_NM else low), high)
    for _ in range(8 if films else 0):  # This finds where a typical layer is a quarter wave, in spite of dispersion.
        typical = films[len(films) * 2 // 3]
        n = float(with_ends_held(typical.material).index(wavelength).real)
        wavelength = min(max(4 * n * typical.thickness_nm, low), high)
    return float(f"{wavelength if 1.7 * usual < wavelength < 3e4 else usual:.3g}")


def _range_and_reference(
    design: Design, stack: Stack, targets: list[Any], asked_range: Span | None
) -> tuple[Span, float]:
    """Return the range to draw, and the wavelength at which indices are given.

    The materials must have data there. If the user left it at its default, it also moves near to the targets.
    """
    range_in_use = range_around_targets(targets) if targets else asked_range
    range_nm, reference = asked_range or range_in_use, design.reference_nm
    is_near = range_in_use and range_in_use[0] / 1.3 < reference < range_in_use[1] * 1.3
    if reference == _DEFAULT_REFERENCE_NM and not is_near:
        reference = float(f"{sum(range_in_use) / 2:.4g}") if range_in_use else _typical_wavelength(stack)
    reference = stack.nearest_with_data(reference)
    return range_nm or (0.6 * reference, 1.7 * reference), reference


def _layer_labels(stack: Stack, runs: list[CoatingRun]) -> dict[int, str]:
    """Return what the sheet calls the layer at each position, such as "step 3 of run 1"."""
    thick = [position for position, layer in enumerate(stack.layers + stack.back_layers) if not layer.coherent]
    layer_labels = {position: f"thick layer {number}" for number, position in enumerate(thick, 1)}
    for number, run in enumerate(runs, 1):
        layer_labels |= {position: f"step {step} of run {number}" for step, position in enumerate(run.positions, 1)}
    return layer_labels


def _summary_facts(
    design: Stack,
    printed: PrintedDesign,
    runs: list[CoatingRun],
    step_nm: float,
    verdicts: JudgedTargets,
    expected_yield: float | None,
    within: float | None,
) -> Iterator[tuple[str, str]]:
    """Yield the heading and the text of each line at the top of the sheet."""
    thicknesses = [layer.thickness_nm for run in runs for layer in run.stack.layers]
    total = (
        f"{counted(len(thicknesses), 'layer')} in {counted(len(runs), 'run')}, {math.fsum(thicknesses):.8g} nm in all"
    )
    yield "Coating", total if runs else "None: there is nothing to deposit"
    merged = [len(group) for group in printed.sources if len(group) > 1]
    empty = sum(not layer.thickness_nm for layer in design.layers + design.back_layers)
    changes = [f"Thicknesses are rounded to {step_nm:g} nm" if step_nm else "Thicknesses are not rounded"]
    if merged:
        changes.append(f"{sum(merged):,} neighbouring layers of the same material are merged into {len(merged):,}")
    if empty:
        changes.append(f"left out: {counted(empty, 'layer')} of no thickness")
    yield "As printed", "; ".join(changes) + ". Every number on this sheet is for these layers."
    counts = Counter(row[-1] for row in verdicts.table.rows)
    allowing = "" if within is None else f", with an allowance of {within:g}"
    tally = ", ".join(counted(count, "aim") if word == AIM else f"{count} {word}" for word, count in counts.items())
    yield "Targets", tally + allowing if counts else "None were set"
    if expected_yield is None:
        yield "Yield", "Not computed"
    else:
        yield "Yield", f"{100 * expected_yield:.4g} % of copies meet every limit{allowing}"


def _limited_notes(notes: list[str]) -> list[str]:
    notes = list(dict.fromkeys(notes))
    more = len(notes) - _MOST_NOTES
    return [*notes[:_MOST_NOTES], f"There are {more:,} more notes like the last."] if more > 0 else notes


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
    """Make a sheet for a coating shop: the layers, the monitoring plan, the materials, the verdicts and the spectra.

    Neighbouring layers of one material are merged, and the thicknesses are then rounded. Everything on the sheet is
    computed for those layers. See *A sheet for the shop* in the manual.

    Parameters
    ----------
    design : Design or Stack
        What is to be made.
    merit : Merit, optional
        The targets, in place of the design's own.
    rounding_nm : float, default 0.1
        The step to which thicknesses are rounded. With 0 they stay as they are.
    strategy : {"level", "turning-point", "broadband", "quartz"}, default "level"
        How the layers are monitored, as in `monitoring_plan`.
    monitor_nm : float or (float, float), optional
        One wavelength for all layers, or the range of a broadband monitor. By default wavelengths are proposed.
    signal : {"T", "R"}, optional
        What the monitor measures. By default it is T, or R if the substrate is opaque at the monitor's wavelengths.
    tolerance : Tolerance, optional
        The errors of manufacture. Without them the sheet has no yield.
    samples : int, default 1000
        The number of imperfect copies for the yield.
    seed : int, default 0
        The seed of their errors.
    seconds : float, optional
        The time after which no more copies are made. The sheet says how many were.
    within : float, optional
        By how much a target with no tolerance of its own may be missed, as in `verify`. It holds for the verdicts and
        the yield, and is printed beside them.
    allowance : float, optional
        This adds a second yield, with this allowance in place of `within`.
    range_nm : (float, float), optional
        The range of the plot of T and R. By default it lies around the targets.

    Returns
    -------
    ShopSheet
        Write it with ``to_html(path)`` or ``to_xlsx(path)``.

    Examples
    --------
    >>> sheet = optics.shop_sheet(optics.Stack([optics.Layer(1.38, 99.64)]), rounding_nm=0.5, strategy="quartz")
    >>> print(sheet.stack.thicknesses_nm)
    [99.5]
    >>> page = sheet.to_html("coating.html")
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
    most_wavelengths = 2 if strategy == "broadband" else 1
    if monitor_nm is not None and checks.wavelengths(monitor_nm, "monitor_nm").size > most_wavelengths:
        raise InputError("A sheet takes one wavelength for the monitor, or the two ends of a broadband one's range.")
    if tolerance is not None:
        checks.instance("tolerance", tolerance, Tolerance)
        LIMITS.check_grid(checks.integer("samples", samples, 1))
    within, allowance = checked_allowance("within", within), checked_allowance("allowance", allowance)
    time_limit = None if seconds is None else checks.positive("seconds", seconds)
    asked_range = checked_range(range_nm)

    # Warnings about accuracy are caught, and become notes on the sheet. Any others are raised again afterwards.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", RangeWarning)  # `range_notes` says the same once, for all wavelengths.
        warnings.simplefilter("always", AccuracyWarning)
        printed, targets = as_printed(given.stack, step), list(given.merit.targets if given.merit else ())
        stack = printed.stack
        range_nm, reference = _range_and_reference(
            given, stack, targets, asked_range and (min(asked_range), max(asked_range))
        )
        names, runs = short_names(stack), coating_runs(stack, reference)
        layer_labels = _layer_labels(stack, runs)
        verdicts = judge_targets(given.stack, printed, targets, layer_labels, within)

        decimals = len(f"{step:.9f}".rstrip("0").partition(".")[2]) if step else 4
        number_format = f".{decimals}f"
        tables, run_notes = [media_table(stack, names, reference)], []
        for number, run in enumerate(runs, 1):
            plan = plan_for_run(run, strategy, monitor_nm, signal)
            tables.append(run_table(number, run, plan, names, reference, number_format))
            run_notes += [f"Run {number}: {note}" for note in (run.note, *plan.notes) if note]
        tables.append(materials_table(stack, names, reference, number_format))
        if targets:
            tables.append(verdicts.table)
        expected_yield = None
        if tolerance is not None:
            kept = list(verdicts.targets.values())
            expected_yield, table = yield_table(stack, kept, tolerance, within, allowance, samples, seed, time_limit)
            tables.append(table)

        figures, unresolved = target_figures(stack, verdicts.targets, layer_labels)
        angle_and_polarization = (
            (targets[0].angles_deg[0], targets[0].polarization) if targets else (0.0, "unpolarized")
        )
        try:
            spectrum, spectrum_notes = spectrum_figure(stack, range_nm, *angle_and_polarization)
        except InputError:
            if not figures:
                raise
            spectrum, spectrum_notes = spectrum_figure(stack, figures[0].range_nm, *angle_and_polarization)
        drawn = np.concatenate([np.linspace(*figure.range_nm, 200) for figure in (spectrum, *figures)])
        drawn = np.append(drawn[stack.has_data(drawn)], [t.wavelengths_nm.max() for t in targets])
        data_notes = stack.range_notes(drawn) if drawn.size else []
    doubts = [str(each.message) for each in caught if issubclass(each.category, AccuracyWarning)]
    for each in (each for each in caught if not issubclass(each.category, AccuracyWarning)):
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)

    kinds = verdicts.notes, data_notes, run_notes, unresolved + spectrum_notes + doubts
    notes = list(dict.fromkeys(with_short_names(note, names) for kind in kinds for note in _limited_notes(kind)))
    changes = removal_alerts(given.stack, printed, step) + verdicts.alerts
    facts = list(_summary_facts(given.stack, printed, runs, step, verdicts, expected_yield, within))
    contents = Contents(printable(given.name, 200) or "Coating", facts, changes, notes, tables, [spectrum, *figures])
    return ShopSheet(stack, verdicts.met, expected_yield, tuple(changes), tuple(notes), contents)
