"""Keeps the selected solution on screen. Its curves are computed at once, or in a job if the model is slow."""

from dataclasses import replace

import optics
from dashboard.components import style
from dashboard.components.inputs.controls import heading
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.components.work.limits import runs_at_once
from dashboard.pages.fit.fit_call import (
    scans_to_fit,
)
from dashboard.pages.fit.scan_plots import Model, model_of
from dashboard.pages.fit.settings import FitSettings
from dashboard.pages.fit.sliders import ParameterSliders
from dashboard.pages.fit.views import Moved, Views, moved_by_hand
from optics.for_pages import SavableFit, checks

# These are the model's curves, and a note if they differ from those that were saved.
Recomputed = tuple[Model | None, str]


def _compute_curves(
    solution: SavableFit, known: Recomputed | None, moved: dict[str, float]
) -> tuple[Recomputed, Moved | None]:
    """Compute the fitted curves, unless they are `known`, and the curves for the values moved by hand.

    A saved fit opens even if its model can no longer be computed. It then has no curves, and `change` says why.
    """
    if known is None:
        curves, change = solution.recomputed
        known = model_of(solution, curves, {}) if curves else None, change
    return known, moved_by_hand(solution, moved) if known[0] else None


class SolutionDrawer:
    """`by_hand` holds the sliders, and `status` is the line of the `job` that opens a large fit or computes curves."""

    def __init__(self, page: FitSettings, view: Views, hand: ParameterSliders) -> None:
        self._page, self._view, self._hand = page, view, hand
        self.job = page.job(SHORT_JOBS).restartable()
        self.status = style.column(self.job, visible=False)
        self._back_button = page.button("Back to the fit", lambda: setattr(page, "moved", {}))
        self.by_hand = style.column(heading("By hand"), hand.view, style.buttons(self._back_button))
        # This is the solution on screen, with its kind of gap and its `change`.
        self._drawn: tuple[SavableFit, str, str] | None = None
        self._recomputed: Recomputed | None = None

    def draw(self, changed: set[str]) -> None:
        """Draw the selected solution, or the scans alone if there is none."""
        page = self._page
        solution, unopened = page.shown, page.unopened
        if solution is None:
            if not unopened:
                self.stop()
            self._drawn, self.by_hand.visible = None, False
            self._hand.show(None, {})
            self._view.data_alone([] if unopened else self._scans_on_screen(), unopened or page.saved is not None)
        elif not self._drawn or solution is not self._drawn[0] or changed & {"moved", "gap"}:
            self._follow(solution)
        self._back_button.disabled = not page.moved

    def _scans_on_screen(self) -> list[optics.Scan]:
        page = self._page
        if sample := page.chosen_sample:
            return scans_to_fit([page.scans[at] for at in sample.positions], page.asked() | {"left_out": []})
        return scans_to_fit(page.scans, page.asked())

    def _draw_model(self, solution: SavableFit, recomputed: Recomputed | None, by_hand: Moved | None) -> None:
        """Draw a solution. `recomputed` is None while a job is still computing its curves."""
        page = self._page
        fitted, change = recomputed or (None, "")
        if self._drawn != (solution, page.gap, change) and page.solutions:
            self._view.show(page.solutions, page.solutions.index(solution), page.gap, change)
        self._drawn, self._recomputed = (solution, page.gap, change), recomputed
        self._view.move(solution, fitted, by_hand)
        self._hand.show(solution if fitted else None, page.moved)
        self.by_hand.visible = bool(fitted)

    def _follow(self, solution: SavableFit) -> None:
        """Compute the curves of the selected solution and draw them. A slow model is computed in a job."""
        known = self._recomputed if self._drawn and solution is self._drawn[0] else None
        moved = self._page.moved
        for name, value in moved.items():
            checks.number(name, value, *solution.bounds[checks.choice("parameter", name, solution.bounds)])
        cost = self._page.drawing_cost(solution)
        if runs_at_once(cost) or (known and not moved):
            self.stop()
            self._draw_model(solution, *_compute_curves(solution, known, moved))
            return

        def done(found: tuple[Recomputed, Moved | None]) -> str:
            self.status.visible = False
            self._draw_model(solution, *found)
            return ""

        self._draw_model(solution, known, None)
        self.status.visible = True
        alone = replace(solution, alternatives=())  # The worker does not need the other solutions.
        self.job.start(
            lambda context: context.run_in_worker(_compute_curves, alone, known, moved), done, doing="Drawing the model"
        )

    def stop(self) -> None:
        self.job.drop()
        self.status.visible = False
