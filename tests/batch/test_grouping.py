import io

import pytest

import optics


def samples_in(text):
    samples = optics.split_samples(optics.read_spectra(io.StringIO(text)))
    return {name: " ".join(scan.quantity for scan in scans) for name, scans in samples.items()}


@pytest.mark.parametrize(
    ("headings", "expected"),
    [
        ("T (%),R (%)", {"sample 1": "T R"}),
        ("Transmittance,Reflectance 8°", {"sample 1": "T R"}),
        ("Ts 45°,Tp 45°,T 0°,Rs 45°", {"sample 1": "T T T R"}),
        ("T,R,T,R", {"sample 1": "T R", "sample 2": "T R"}),
        ("%T,%T,%T", {"sample 1": "T", "sample 2": "T", "sample 3": "T"}),
        ("T1,T2,R2,R1", {"1": "T R", "2": "T R"}),
        ("A T (%),B T (%),B R (%)", {"A T (%)": "T", "B": "T R"}),
        ("TiO2-a T (%),TiO2_a R (%),TiO2-b R (%)", {"TiO2-a": "T R", "TiO2-b R (%)": "R"}),
        ("x=-5 T (%),x=5 R (%)", {"x=-5 T (%)": "T", "x=5 R (%)": "R"}),
        ("run 45 T (%) 45°,run 45 T (%) 0°,run 46 T (%) 45°", {"run 45": "T T", "run 46 T (%) 45°": "T"}),
        ("Psi 65°,Delta 65°,Psi 70°,Delta 70°", {"sample 1": "psi delta psi delta"}),
        ("w1 Psi 65°,w2 Psi 65°,w1 Delta 65°,w2 Delta 65°", {"w1": "psi delta", "w2": "psi delta"}),
    ],
)
def test_columns_side_by_side(headings, expected):
    values = ",40" * (headings.count(",") + 1)
    assert (
        samples_in(f"Wavelength (nm),{headings}\n" + "".join(f"{nm}{values}\n" for nm in range(400, 500, 10)))
        == expected
    )


def test_a_wafer_map_in_one_long_table():
    places = [(x, y) for x in (-10, 10) for y in (-10, 0, 10)]
    rows = [f"{x},{y},{nm},{angle},30,100" for x, y in places for angle in (65, 70) for nm in range(400, 500, 10)]
    found = samples_in("\n".join(["x,y,Wavelength (nm),AOI,Psi,Delta", *rows]))
    assert found == {f"{x} {y}": "psi psi delta delta" for x, y in places}


def test_a_scan_against_angle_and_the_ranges_of_two_detectors_are_one_sample():
    angles = [optics.Scan(f"gold {angle:g}°", "R", [633], [0.5], angle_deg=angle) for angle in (0, 40.25, 41)]
    ranges = [optics.Scan("film", "T", ends, [0.5, 0.5]) for ends in ([300, 900], [850, 2000])]
    assert optics.split_samples(angles + ranges) == {"gold": angles, "film": ranges}


def test_the_angles_of_an_ellipsometer_stay_together_under_any_names():
    scans = [optics.Scan(name, each, [633], [30], angle_deg=70) for name, each in [("a", "psi"), ("b", "delta")]]
    assert list(optics.split_samples(scans).values()) == [scans]
