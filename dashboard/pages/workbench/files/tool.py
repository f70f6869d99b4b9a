"""Opening and saving files."""

import pandas as pd

import optics
from dashboard.components import style
from dashboard.components.inputs.controls import heading
from dashboard.components.tables import Table
from dashboard.pages.workbench.bench import Bench, Tool
from dashboard.pages.workbench.files.opening import WorkbenchOpener
from dashboard.pages.workbench.files.saving import SaveControls
from dashboard.pages.workbench.targets.tool import set_targets


class Files(Tool):
    title = "Files"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.opening, self.saving = WorkbenchOpener(bench), SaveControls(bench)
        self.scans = Table("Measured spectra", lambda _: None, 280)
        actions = (
            bench.button("Use as a target", self.as_target, "scans"),
            bench.button("Remove", self.remove, "scans"),
            bench.button("Keep only this", self.keep, "scans"),
        )
        self.scans.card.extend([bench.controls.message("scans"), style.row(*actions, gap=6, margin=(6, 0, 0, 0))])
        self.controls = [
            self.opening.zone,
            heading("Save"),
            *self.field("Name of the design", lambda: bench.design.name, lambda text: bench.change(name=text)),
            *self.saving.controls,
        ]
        self.body = [*self.opening.body, style.row(self.opening.columns.view, self.scans)]

    def _selected(self) -> optics.Scan:
        scans, rows = self.bench.design.scans, self.scans.grid.selection
        if len(scans) != 1 and not rows:
            raise optics.InputError("Select a spectrum first." if scans else "There are no measured spectra yet.")
        return scans[rows[0] if rows else 0]

    def as_target(self) -> None:
        bench, merit = self.bench, self.bench.design.merit
        scan = self._selected()
        own = bool(scan.angle_deg) or scan.polarization != "unpolarized"
        target = scan.as_target(**{} if own else {"angle_deg": bench.angle_deg, "polarization": bench.one_light})
        set_targets(bench, [*(merit.targets if merit else ()), target])
        self.opening.job.say(
            f"It is now the last of the targets, at the angle and light of the {'scan' if own else 'plot'}."
        )

    def remove(self) -> None:
        gone = self._selected()
        self.bench.change(scans=[scan for scan in self.bench.design.scans if scan is not gone])

    def keep(self) -> None:
        self.bench.change(scans=[self._selected()])

    def show(self, changed: set[str]) -> None:
        super().show(changed)
        if not changed or changed & {"design", "first_nm", "last_nm"}:
            self.saving.show()
        if changed and not changed & {"design", "axis"}:
            return
        self.opening.show()
        axis = self.bench.terms.axis
        ends = axis.label("From (nm)"), axis.label("To (nm)")
        rows = [
            (s.name, s.quantity, *axis.ends(s.wavelengths_nm[[0, -1]]), s.values.size) for s in self.bench.design.scans
        ]
        frame = pd.DataFrame(rows, columns=["Name", "Quantity", *ends, "Points"])
        self.scans.show(
            frame,
            dict.fromkeys(ends, 4 if axis.unit in ("um", "eV") else 1),
            "Those of T, R and A are drawn over the design." if rows else "None yet.",
        )
