"""The Files tool: it lays out the opening and the saving of files, and lists the design's measured spectra."""

import pandas as pd

import optics
from dashboard.components import style
from dashboard.components.inputs.controls import heading
from dashboard.components.tables import Table
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.files.opening import WorkbenchOpener
from dashboard.pages.workbench.files.saving import SaveControls
from dashboard.pages.workbench.layer_rows import targets_of
from dashboard.pages.workbench.targets.tool import set_targets
from dashboard.pages.workbench.tool import Tool, needs_update


class FilesTool(Tool):
    title = "Files"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.opening, self.saving = WorkbenchOpener(bench), SaveControls(bench)
        self.scans = Table("Measured spectra", lambda _: None, 280)
        buttons = (
            bench.button("Use as a target", self.use_scan_as_target, "scans"),
            bench.button("Remove", self.remove_scan, "scans"),
            bench.button("Keep only this", lambda: bench.change(scans=[self._selected_scan()]), "scans"),
        )
        self.scans.card.extend([bench.controls.message("scans"), style.row(*buttons, gap=6, margin=(6, 0, 0, 0))])
        self.controls = [
            self.opening.zone,
            heading("Save"),
            *self.design_box("Name of the design", lambda: bench.design.name, lambda text: bench.change(name=text)),
            *self.saving.controls,
        ]
        self.body = [*self.opening.body, style.row(self.opening.columns.view, self.scans)]

    def _selected_scan(self) -> optics.Scan:
        """Return the selected scan. If there is only one, it need not be selected."""
        scans, rows = self.bench.design.scans, self.scans.grid.selection
        if len(scans) != 1 and not rows:
            raise optics.InputError("Select a spectrum first." if scans else "There are no measured spectra yet.")
        return scans[rows[0] if rows else 0]

    def use_scan_as_target(self) -> None:
        bench, scan = self.bench, self._selected_scan()
        # Most files do not say how they were measured, and their scans then have 0° and unpolarised light.
        if scan.angle_deg or scan.polarization != "unpolarized":
            target, source = scan.as_target(), "scan"
        else:
            target, source = scan.as_target(angle_deg=bench.angle_deg, polarization=bench.polarization), "plot"
        set_targets(bench, [*targets_of(bench.design), target])
        self.opening.job.say(f"It is now the last of the targets, at the angle and polarisation of the {source}.")

    def remove_scan(self) -> None:
        selected = self._selected_scan()
        self.bench.change(scans=[scan for scan in self.bench.design.scans if scan is not selected])

    def show(self, changed: set[str]) -> None:
        super().show(changed)
        if needs_update(changed, "design", "first_nm", "last_nm"):
            self.saving.show()
        if needs_update(changed, "design", "axis"):
            self.opening.show()
            self._list_scans()

    def _list_scans(self) -> None:
        axis = self.bench.display_units.axis
        range_headings = axis.label("From (nm)"), axis.label("To (nm)")
        rows = [
            (scan.name, scan.quantity, *axis.ends(scan.wavelengths_nm[[0, -1]]), scan.values.size)
            for scan in self.bench.design.scans
        ]
        frame = pd.DataFrame(rows, columns=["Name", "Quantity", *range_headings, "Points"])
        decimals = dict.fromkeys(range_headings, 4 if axis.unit in ("um", "eV") else 1)
        self.scans.show(frame, decimals, "Those of T, R and A are drawn over the design." if rows else "None yet.")
