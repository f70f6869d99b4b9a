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


def test_the_wavelength_of_a_scan_against_angle_is_asked_for_and_typed():
    bench = dashboard.WorkbenchPage(tool="files")
    opening = bench.tools["files"].opening
    opening.open([("dip.csv", b"Angle (deg),Rp\n42,0.85\n44,0.06\n46,0.62\n")])
    box = opening.choices["wavelength_nm"]
    assert box.visible and opening.choices.questions["wavelength_nm"].text and not bench.design.scans
    box.value = "0,6328 µm"
    assert [(scan.angle_deg, *scan.wavelengths_nm) for scan in bench.design.scans] == [
        (42, 632.8),
        (44, 632.8),
        (46, 632.8),
    ]
    assert box.value == "632.8 nm" and not complaints(bench)
    box.value = "red"
    assert complaints(bench) and len(bench.design.scans) == 3
