import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import optics
from optics import InputError, ReadingWarning, Stack
from optics.model.stack import read_formula

HL = {"H": 2.3, "L": 1.38}


def made(formula, materials=HL, **options):
    return Stack.from_formula(formula, materials, 550, **options)


@pytest.mark.parametrize(
    ("plain", "printed"),
    [
        ("(HL)^8 H", ["(HL)8 H", "[HL]^8H", "(HL)⁸H", "(HL)**8 H", "(HL)^{8}H", "(HL)^(8) H", "(HL)×8 H", "(hl)^8 h"]),
        ("(HL)^8 H", ["(НL)^8 H", "{HL}8 H", "(HL)x8 H", "(H·L)^8·H", "Air (HL)^8 H Glass", "A | (HL)8 H | G"]),
        ("(0.5H L 0.5H)^5", ["(H/2 L H/2)^5", "(½H L 1/2H)5", "((1/2)H L H*0.5)^5", "(0,5H L 0,5*H)⁵"]),
        ("(0.5H L 0.5H)^5", ["Air/(H/2 L H/2)^5/Glass", "Air | (H/2LH/2)5 | 1,52", "Air/(H/2 L H/2)5/1.52"]),
        ("(HL)^12 (LH)^3", ["(HL)12(LH)3", "(HL)¹²(LH)³"]),
        ("H L 0.5H", ["(HL)0.5H", "(HL)0.5 H", "Air | H | L | H/2 | Glass", "Sub/0.5H/L/H/Air", "Air/H/L/0.5H/Sub"]),
        ("H L 2H", ["(HL) 2H", "(HL)2*H", "Substrate | 2H LH | Air", "HL 2H | Glass", "Air | HL2H"]),
    ],
)
def test_formulas_as_printed(plain, printed):
    for formula in printed:
        assert made(formula) == made(plain), formula


def test_a_flat_exponent_makes_the_mirror():
    y = (2.3 / 1.38) ** 16 * 2.3**2 / 1.52
    assert optics.spectrum(made("(HL)8 H"), 550).R[0] == pytest.approx(((1 - y) / (1 + y)) ** 2)


@pytest.mark.parametrize(
    ("formula", "plain"),
    [
        ("(HL)8H", "H L 8H"),
        ("(HL)2(LH)", "HLHLLH"),
        ("3*(HL)", "3H 3L"),
        ("(HL)*2", "HLHL"),
        ("H2 L", "H 2L"),
        ("Glass | H 2L | Air", "2L H"),
    ],
)
def test_two_readings_warn(formula, plain):
    with pytest.warns(ReadingWarning):
        assert made(formula) == made(plain)


def test_media_are_set_or_checked():
    assert made("1.33 | H | Si") == made("H", ambient=1.33, substrate="Si")
    assert made("Air | H | Glass", substrate="N-BK7") == made("H", substrate="N-BK7")
    assert made("Air | H | G", HL | {"G": 1.7}) == made("H", substrate=1.7)
    assert made("Glass | HL | Air", ambient=1.5, substrate=1) == made("HL", ambient=1.5, substrate=1)
    assert made("Glass | HL | Air", substrate=1.5) == made("LH", substrate=1.5)
    for options in ({"ambient": 1.33}, {"substrate": "Si"}):
        with pytest.raises(InputError, match="agree"):
            made("Air | H | Glass", **options)


@pytest.mark.parametrize("formula", ["(ВН)^5", "H/0", "[HL)", "Sub/H/2L/Air", "H | L", "(HL)^2,5", "Air | | Glass"])
def test_what_has_no_one_reading_is_refused(formula):
    with pytest.raises(InputError):
        made(formula)


def test_symbols_come_before_signs_and_folding():
    materials = {"H": 2.0, "h": 2.1, "H*": 2.2, "[a]": 2.3, "A/2": 2.4, "x": 2.5, "L": 1.4}
    assert made("H h H* [a] A/2 (H)x2H", materials).indices(550).tolist() == [2, 2.1, 2.2, 2.3, 2.4, 2, 2.5, 2]
    with pytest.raises(InputError, match="Unknown symbol"):
        made("l", materials)


def test_like_neighbours_merge():
    assert made("(H/2 L H/2)^5 0L H").merged() == made("0.5H (LH)^4 L 1.5H")


@given(st.lists(st.sampled_from([*"HLh()[]{}^*/|,.²½×x 012", "Air", "Sub", "Glass"]), max_size=10).map("".join))
def test_the_reading_that_is_shown_is_the_one_that_is_used(formula):
    try:
        reading = read_formula(formula, HL, 550)
    except InputError:
        return
    if reading.text:
        np.testing.assert_allclose(made(reading.text).thicknesses_nm, reading.stack.thicknesses_nm, rtol=1e-8)
