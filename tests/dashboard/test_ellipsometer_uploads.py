"""Ψ and Δ on the workbench, whose main plot shows neither."""

import dashboard
from tests.dashboard.test_pages import complaints


def test_the_angle_is_asked_for_and_the_scans_become_targets():
    bench = dashboard.WorkbenchPage(tool="files")
    files = bench.tools["files"]
    files.opening.open([("film.csv", b"nm,Psi,Delta\n400,21.5,145.5\n500,20.5,250.5\n")])
    assert files.opening.current.reading.question == "angle_deg" and not bench.design.scans
    files.opening.choices["angle_deg"].value = 70.0
    assert [(scan.quantity, scan.angle_deg) for scan in bench.design.scans] == [("psi", 70), ("delta", 70)]
    files.scans.grid.selection = [1]
    files.use_scan_as_target()
    assert bench.design.merit.targets[-1].quantity == "delta" and not complaints(bench)
