"""What the user takes from the fit page: the film's material, the fitted design, a link and the saved fit."""

import math
from dataclasses import replace

import optics
from dashboard.components.inputs.download import Download, file_name
from dashboard.components.materials import own_materials_in, under_free_name
from dashboard.components.state.sharing import LinkContents
from dashboard.components.work.jobs import Job
from dashboard.components.work.sizes import is_small
from dashboard.pages.fit.drawing import SolutionDrawer
from dashboard.pages.fit.result_text import known_film
from dashboard.pages.fit.settings import OWN, FitSettings
from dashboard.pages.fit.sharing import shared_fit
from optics.for_pages import SavableFit


class FitOutputs(FitSettings):
    """The part of `FitPage` that hands out the result. The page's `build` makes the attributes below."""

    save_button: Download
    _save_job: Job
    _drawer: SolutionDrawer

    def _solution(self) -> SavableFit:
        self._check_open()
        solution = self.shown
        if solution is None and self.saved:
            raise optics.InputError("The chosen sample has no fit. Choose another in the table of samples.")
        if solution is None:
            raise optics.InputError("There is no fit yet. Press Fit first.")
        return solution

    def _check_open(self) -> None:
        if self.unopened and self._drawer.job.running:
            raise optics.InputError("These data are still being opened. Try again in a moment.")

    def material(self) -> tuple[optics.Material, str]:
        """Return the fitted film as a named material, and a note on where its values come from."""
        solution = self._solution()
        notes = [
            "It is from simulated data." if self.preset != OWN else "",
            "It has the fit's values, not those moved by hand." if self.moved else "",
            "It is from the fit for the earlier settings." if self.outdated else "",
        ]
        return self.named_film(solution), " ".join(filter(None, notes))

    def _trusted_material(self) -> tuple[optics.Material, str]:
        """Return the same as `material`, but refuse if the fit is poor."""
        solution = self._solution()
        if solution.verdict == "poor" and solution.stopped:
            raise optics.InputError("The search was stopped before it found the film's n and k. Press Fit again.")
        if solution.verdict == "poor":
            raise optics.InputError(
                "This model does not fit the data, so its n and k are not those of the film. Choose another model or a "
                "narrower range, check the substrate, and press Fit again."
            )
        return self.material()

    def as_design(self) -> optics.Design:
        """Return the fitted sample, with the scans that were fitted.

        Returns
        -------
        optics.Design
            The stack has the values of the selected solution, and not those that were moved by hand.

        Raises
        ------
        optics.InputError
            If there is no fit yet, or if a film's model does not fit the data.
        """
        solution = self._solution()
        stack, own = solution.stack, []
        if known_film(solution):
            self._trusted_material()
            own = own_materials_in(stack)
        elif isinstance(solution, optics.FilmFit):
            beneath = own_materials_in(solution.base)
            own = [under_free_name(self._trusted_material()[0], beneath), *beneath]
            stack = stack.replace(layers=[replace(stack.layers[0], material=own[0]), *stack.layers[1:]])
        wavelengths = solution.scans[0].wavelengths_nm
        # This reference wavelength centres the workbench's plot on the data.
        middle = float(f"{math.sqrt(wavelengths[0] * wavelengths[-1] / 1.02):.3g}")
        return optics.Design(stack, name="The fitted sample", reference_nm=middle, materials=own, scans=solution.scans)

    def link_contents(self) -> LinkContents:
        return shared_fit(self)

    def _fit_to_save(self) -> optics.SavedFit:
        self._check_open()
        saved = self.saved
        if saved is None:
            raise optics.InputError("There is no fit yet. Press Fit first.")
        view = {name: getattr(self, name) for name in ("sample", "solution", "gap", "film_name")}
        return replace(saved, settings={**saved.settings, **view, "samples": self.sample_of_scan})

    def save(self) -> str:
        return self._fit_to_save().save()

    def _fit_file(self) -> tuple[str, str] | None:
        """Return the name and the text of the file. For a large fit, return None and let a job send the file."""
        name, saved = file_name(self.film_name, ".fit.json", "film"), self._fit_to_save()
        if is_small([self.data, self.result]):
            return name, saved.save()
        self.save_button.send_from(self._save_job, name, saved.save)
        return None
