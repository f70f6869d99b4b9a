"""Takes what the user brings into the fit page's state: scans, a coating's design or a saved fit."""

from typing import Any

import optics
from dashboard.components import style
from dashboard.components.work.limits import LIMITS
from dashboard.pages.fit.new_data import for_new_data, note_on_polarization
from dashboard.pages.fit.opening import FitFile, FitOpener
from dashboard.pages.fit.reopening import own_materials_of, state_of
from dashboard.pages.fit.samples.drop import samples_after_drop
from dashboard.pages.fit.scan_table import check_count
from dashboard.pages.fit.settings import OWN, FitSettings, materials_data
from optics.for_pages import scan_to_dict

# The note on a new sample disappears when one of these settings changes.
_NOTE_SETTINGS = ("preset", "data", "beneath", "back", "ambient", "reference", "first_nm", "last_nm", "result")


class FitInputs(FitSettings):
    """The part of `FitPage` that takes files and edited scans. The page's `build` makes the attributes below."""

    opening: FitOpener
    new_sample: style.Message
    _new_sample_note: tuple[object, str]  # These are the settings, and the note on them.
    _file_card: Any
    _data_cards: Any

    def use_design(self, design: optics.Design) -> None:
        """Take a design as the coating to fit. The fit of another coating is removed."""
        plain = optics.Design(design.stack, name=design.name, materials=design.materials).to_dict(brief=True)
        task = "material" if self.task == "film" else self.task
        shown = self.shown
        is_of_another = shown is not None and not isinstance(shown, optics.FilmFit) and shown.base != design.stack
        self.param.update(coating=plain, task=task, result={} if is_of_another else self.result)

    def _set_scans(self, scans: list[optics.Scan], **more: Any) -> None:
        """Make these scans the user's data, remove the fit, and apply the settings in `more`."""
        LIMITS.check_grid(sum(scan.values.size for scan in scans))
        data = list(map(scan_to_dict, scans))
        self._cache["scans"] = (data,), tuple(scans)
        more = {"samples": [], "sample": 0} | more
        self._exactly = more  # The change of preset must not override these settings.
        try:
            self.param.update(preset=OWN, data=data, result={}, **more)
        finally:
            self._exactly = {}

    def _reopen(self, saved: dict[str, Any]) -> None:
        state = {"coating": self.coating} | state_of(saved)
        own = own_materials_of(saved["solutions"][0])
        self.param.update(state, materials=materials_data([*own, *self.stored_materials]))

    @classmethod
    def _check_saved(cls, saved: dict[str, Any]) -> None:
        cls.state_when_opened(state_of(saved))

    def _take_files(self, files: list[FitFile], are_first: bool) -> bool:
        """Use the files that have just been read, and return whether they have brought measurements."""
        files = [file for file in files if file.reading.result]
        measured = [file for file in files if file.reading.kind == "spectra"]
        if measured:
            self._take_scans(measured, replaces_all=are_first and not self.adding)
        brought_data = bool(measured)
        for file in files:
            found: Any = file.reading.result
            if file.reading.kind == "design":
                if found.scans and not (self.data or measured):
                    self._set_scans(list(found.scans), first_nm=0.0, last_nm=1e6, left_out=[])
                    brought_data = True
                self.use_design(found)
            elif file.reading.kind == "fit":
                self._reopen(found)
                brought_data = True
        self._data_cards.visible = bool(measured)
        return brought_data

    def _take_scans(self, files: list[FitFile], replaces_all: bool) -> None:
        scans, samples = samples_after_drop(self, self.opening.files, files, replaces_all)
        check_count(scans)
        settings, note = for_new_data(self, scans, new_sample=replaces_all or self.preset != OWN)
        # A scan does not record that its scale is arbitrary, so only the page can pass the user's answer to the fit.
        if any(file.options.get("scale") == "arbitrary" for file in files):
            settings |= {"baseline": "free", "coating_baseline": "free"}
            note = f"The scale is arbitrary, so “Baseline” is now “any scale and offset”. {note}".strip()
        self._set_scans(scans, samples=samples, **settings)
        self._new_sample_note = self.settings(*_NOTE_SETTINGS), note
        self._show_new_sample_note()

    def _show_new_sample_note(self) -> None:
        made_for, note = self._new_sample_note
        note = note if made_for == self.settings(*_NOTE_SETTINGS) else ""
        self.new_sample.show(f"{note_on_polarization(self)} {note}".strip())

    def _show_files(self) -> None:
        self._file_card.visible = bool(self.opening.files)
        self._data_cards.visible = self._data_cards.visible or bool(self.opening.files_with_errors)

    def _replace_scans(self, scans: list[optics.Scan], **more: Any) -> None:
        """Take the scans that the user has edited in the table, and apply the settings in `more`."""
        # Each file must still know its scans. The lists are reversed, so that the first of equal scans counts.
        edited = dict(zip(self.scans[::-1], scans[::-1], strict=True))
        for file in self.opening.files:
            file.scans = tuple(edited.get(scan, scan) for scan in file.scans)
        self._set_scans(scans, **more)
