import io

import numpy as np
import pytest

import optics
from tests.files.instruments import rows
from tests.files.test_instruments import read
from tests.mutations import damaged_text

X = np.array([450.0, 525.0, 595.0, 660.0])
PSI, DELTA = np.array([12.0, 33.0, 58.0, 81.0]), np.array([20.0, 130.0, 200.0, 340.0])


def horiba(angles=(65.5,), unit="nm", x=X, mark="."):
    """Each spectrum has the same Δ, and a Ψ that is 1° larger than the one before."""
    text = f"## SPECTRUM TYPE:\nLCE\n\n## COMMENTS:\n3 layers\n\n## UNIT:\n{unit}\n\n"
    for number, angle in enumerate(angles):
        text += f"# SPECTRUM:\n{number + 1}\n\n# CAPTION:\n\n\n# THETA ANGLE:\n10.00 °\n\n"
        text += f"# INCIDENCE ANGLE:\n{angle} °\n\n".replace(".", mark) if angle else ""
        text += f"# NUMBER OF POINTS:\n4\n\n# DATA:\n{unit} Psi Delta Ic Is Reflectance Transmission \n"
        text += rows(x, PSI + number, DELTA, *np.full((4, 4), 0.5), between=" ", mark=mark)
        text += "\n# MINIMA:\n500 3\n\n# END SPECTRUM\n\n"
    return text


def ncs(psi, depolarization=1.0):
    double, delta = np.radians(2 * psi), np.radians(DELTA)
    return depolarization * np.array([np.cos(double), np.sin(double) * np.cos(delta), np.sin(double) * np.sin(delta)])


def film_sense(times=(), mark="."):
    """With times, the file is dynamic, and Ψ grows by 1° from each to the next."""
    head = f"4\t{len(times) or 1}\t-65{mark}5\t2\n" + rows(X, X / 30, X / 90, mark=mark)
    if not times:
        table = rows(*ncs(PSI, 0.9), X / X, X / 50, mark=mark)
        return f"Film_Sense_Data\n{head}{table}2\nFit_Diff\t0{mark}01\nThick(nm).1\t20\nModel: none, Ver: 3"
    headings = [f"{colour}_{letter}" for colour in ("Blue", "Green", "Yellow", "Red") for letter in "NCSI"]
    values = [[time, *np.vstack([ncs(PSI + row), X]).T.ravel(), 7] for row, time in enumerate(times)]
    table = "\t".join(["Time", *headings, "Thick(nm).1\n"]) + rows(*np.transpose(values), mark=mark)
    return f"Film_Sense_Dyn_Data\n{head}{table}"


def assert_pairs(scans, angles):
    assert [(scan.quantity, scan.angle_deg) for scan in scans] == [(q, a) for a in angles for q in ("psi", "delta")]
    assert len({scan.name for scan in scans}) == len(scans)
    for position, scan in enumerate(scans):
        np.testing.assert_allclose(scan.wavelengths_nm, X, rtol=1e-4)
        np.testing.assert_allclose(scan.values, DELTA if position % 2 else PSI + position // 2, atol=0.02)


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize(("unit", "x"), [("nm", X), ("eV", 1239.842 / X), ("µm", X / 1000)])
def test_horiba_gives_psi_and_delta_at_each_angle(unit, x, mark):
    assert_pairs(read(horiba((55, 65.5, 65.5), unit, x, mark)), (55, 65.5, 65.5))


def test_a_horiba_spectrum_does_not_borrow_the_angle_of_another():
    with pytest.raises(optics.AmbiguousError, match="angle_deg"):
        read(horiba((55, None)))
    assert_pairs(read(horiba((55, None)), angle_deg=70), (55, 70))


@pytest.mark.parametrize("mark", ".,")
def test_film_sense_gives_psi_and_delta_in_every_quadrant(mark):
    assert_pairs(read(film_sense(mark=mark)), [65.5])
    scans = read(film_sense((0.5, 10, 20), mark), "growth.txt")
    assert_pairs(scans, [65.5] * 3)
    assert scans[2].name == "growth (time 10) Ψ 65.5°"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (horiba(unit="s"), "not over wavelengths"),
        (horiba().replace("Psi Delta", "Alpha Beta"), "no Psi and Delta"),
        (horiba().replace("660.0000", "x660"), "Line"),
        (film_sense().replace("\n4\t1", "\n5\t1"), "Line"),
        ("\n".join(film_sense().split("\n")[:9]), "cut short"),
        (film_sense((1, 2)).replace("Red_S", "Red_X"), "lacks N, C and S"),
    ],
)
def test_what_cannot_be_read_is_refused(text, words):
    with pytest.raises(optics.InputError, match=words):
        read(text)


@pytest.mark.parametrize("text", [horiba((55, 65)), film_sense(), film_sense((1, 2))], ids=["spe", "static", "dynamic"])
def test_a_damaged_file_gives_a_result_or_an_input_error(text, rng):
    assert optics.kind_of_file(io.StringIO(text)) == "spectra"
    outcomes = set()
    for _ in range(200):
        try:
            outcomes.add(all(np.isfinite(scan.values).all() for scan in read(damaged_text(text, rng))))
        except optics.InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
