import io

import numpy as np
import pytest

import optics
from optics.files.zemax.reader import explain_zemax

MATERIALS = "MATE L\n0.55 1.38 0\nMATE CU\n0.5876 0.4609 -2.9736\n0.6563 0.2601 -3.6726\n"


def looped(*marks):
    return MATERIALS + "COAT A\n" + "".join(f"L {(at + 1) / 1000} 1 {mark}\n" for at, mark in enumerate(marks))


def read(text, **options):
    return optics.read_zemax(io.StringIO(text), **options)


def places(layers):
    return [round(layer.thickness_nm) - 1 for layer in layers]


def most_rows(text):
    return max(len(block.strip().split("\n")) - 1 for block in text.split("\r\n\r\n") if block.startswith("MATE"))


def test_a_group_runs_from_one_marker_to_the_next(rng):
    assert places(read(looped(0, 3, 0, 3, 0))["A"]) == [0, 1, 2, 3, 1, 2, 3, 1, 2, 3, 4]
    for _ in range(50):
        marks, expected = [], []
        for size, count in rng.integers((1, 2), (5, 5), (4, 2)).tolist():
            expected += list(range(len(marks), len(marks) + size)) * (count if size > 1 else 1)
            marks += [count, *[0] * (size - 2), count] if size > 1 else [0]
        assert places(read(looped(*marks))["A"]) == expected
        assert places(read(looped(*marks), mirror=True)["A"]) == expected[:-1]


@pytest.mark.parametrize("marks", [(0, 3, 0), (3, 3, 3), (3, 2, 2, 3)])
def test_an_unmatched_marker_is_refused(marks):
    with pytest.raises(optics.InputError, match="loop index"):
        read(looped(*marks))


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("COAT B\nL 0.1 1 0 EDGE\n", "'B'.*tapered"),
        ("COAT B\n", "'B'.*no rows"),
    ],
)
def test_one_bad_block_costs_only_itself(more, words):
    with pytest.warns(optics.ReadingWarning, match=words):
        assert list(read(looped(0) + more)) == ["A"]


def test_a_bad_material_matters_only_where_it_is_used():
    text = "MATE X\n0.5 2 0.3\n" + looped(0)
    assert "'X' is left out. Line 2" in read(text)["A"].notes[0]
    with pytest.warns(optics.ReadingWarning, match="'B'.*amplify"):
        assert list(read(text + "COAT B\nX 0.1 1\n")) == ["A"]


def test_a_mirror():
    text = MATERIALS + "COAT COPPER\nCU 0.0001 1\nIDEAL HALF 0.5 0.5\n"
    with pytest.raises(optics.AmbiguousError, match="mirror=True"):
        read(text)
    assert read(text, mirror=False)["COPPER"][0].thickness_nm == 0.1
    coatings, account = explain_zemax(io.StringIO(text), mirror=True)
    assert coatings["COPPER"] == [] and "HALF" in account.notes[-1]
    assert coatings["COPPER"].substrate.index(656.3) == pytest.approx(0.2601 + 3.6726j)
    stack = optics.Stack([optics.Layer(1.46, 90)], substrate=0.2 + 3j)
    with pytest.raises(optics.AmbiguousError, match="mirror=True"):
        optics.write_zemax(stack)
    assert all(read(optics.write_zemax(stack, mirror=each))["COATING"].stack == stack for each in (True, False))
    back = read(optics.write_zemax(stack, mirror=True), mirror=True)["COATING"]
    assert optics.Stack(back, substrate=back.substrate) == stack


@pytest.mark.parametrize("names", [("Ta2O5", "SiO2") * 10, ("ZnS", "Ag", "MgF2")])
def test_few_rows_keep_the_spectrum(names):
    stack = optics.Stack(
        [optics.Layer(name, 15 if name == "Ag" else optics.quarter_wave_nm(name, 600)) for name in names]
    )
    waves = np.linspace(420, 900, 1777)
    for text in (optics.write_zemax(stack, range_nm=(420, 900)), optics.write_zemax(stack, wavelengths_nm=waves)):
        ours, theirs = (optics.spectrum(each, waves) for each in (stack, optics.Stack(read(text)["COATING"])))
        assert most_rows(text) <= 120 and max(abs(ours.R - theirs.R).max(), abs(ours.T - theirs.T).max()) < 1e-4


def test_rows_follow_k_and_say_when_they_cannot(rng):
    waves = np.linspace(400, 800, 2001)
    dye = optics.Stack([optics.Layer(optics.tabulated(waves, 1.6, 0.05 / (1 + ((waves - 610) / 4) ** 2)), 200)])
    back = optics.Stack(read(optics.write_zemax(dye))["COATING"])
    np.testing.assert_allclose(optics.spectrum(back, waves).T, optics.spectrum(dye, waves).T, atol=1e-4)
    noisy = optics.tabulated(waves, rng.normal(2, 0.01, waves.size))
    stack = optics.Stack([optics.Layer(noisy, 100)])
    with pytest.raises(optics.InputError, match="120 rows cannot"):
        optics.write_zemax(stack)
    text = optics.write_zemax(stack, tolerance=0.02)
    assert most_rows(text) <= 120
    np.testing.assert_allclose(
        optics.spectrum(read(text)["COATING"].stack, waves).T, optics.spectrum(stack, waves).T, atol=0.02
    )


def test_a_part_that_is_coated_on_both_sides():
    front, back = [optics.Layer(1.38, 100)], [optics.Layer(2.3, 60), optics.Layer(1.46, 90)]
    glass = optics.tabulated(np.linspace(300, 900, 200), np.linspace(1.6, 1.5, 200), name="my, glass")
    stack = optics.Stack(front, 1.33, glass, 2e6, back, 1.1)
    with pytest.raises(optics.AmbiguousError) as error:
        optics.write_zemax(stack)
    assert (error.value.option, error.value.choices) == ("side", ("front", "back", "both"))
    both = read(text := optics.write_zemax(stack, side="both"))
    assert both["COATING"].stack == stack and both["COATING_BACK"] == back[::-1]  # Zemax starts at the outermost
    assert max(map(len, text.splitlines())) < 250
    assert read(optics.write_zemax(stack, side="front"))["COATING"].stack == stack.replace(back_layers=())
    assert read(optics.write_zemax(stack, side="back"))["COATING_BACK"].stack == stack.replace(layers=()).reversed()
    bare_front = read(optics.write_zemax(stack.replace(layers=()), side="both"))
    assert bare_front["COATING"].stack == stack.replace(layers=()) and bare_front["COATING_BACK"] == back[::-1]


@pytest.mark.parametrize("text", ["0.5 1.5 0\n" + looped(0), looped(0).replace("1.38 0", "1.38 0 0.6 1.37 0")])
def test_no_row_is_passed_over(text):
    with pytest.raises(optics.InputError, match=r"Line [12]"):
        read(text)


def test_a_written_filter_stays_the_same_part_beside_its_range_of_use():
    stack = optics.Stack.from_formula("(HL)^7 2H (LH)^7", {"H": "Nb2O5", "L": "SiO2"}, 1550, substrate="N-BK7")
    (again,) = read(optics.write_zemax(stack, range_nm=(1500, 1600))).values()
    waves = np.linspace(1200, 2000, 2000)
    np.testing.assert_allclose(optics.spectrum(again.stack, waves).R, optics.spectrum(stack, waves).R, atol=0.005)
