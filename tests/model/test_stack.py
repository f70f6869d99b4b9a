import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import optics
from optics import InputError, Layer, Stack
from optics.model.stack import checked_positions

MATERIALS = {"H": 2.5, "L": 1.25, "H2": 2.0, "Ті": 1.0}


def quarters(formula):
    stack = Stack.from_formula(formula, MATERIALS, 1000)
    return [(n, round(n * d / 250, 9)) for n, d in zip(stack.indices(1000).real, stack.thicknesses_nm, strict=True)]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("HL", [(2.5, 1), (1.25, 1)]),
        ("0.5H (L H)^2", [(2.5, 0.5), (1.25, 1), (2.5, 1), (1.25, 1), (2.5, 1)]),
        ("2(H (.5L)^2)", [(2.5, 2), (1.25, 1), (1.25, 1)]),
        ("H2 H 2L Ті", [(2.0, 1), (2.5, 1), (1.25, 2), (1.0, 1)]),
        ("(HL)^0 H", [(2.5, 1)]),
    ],
)
def test_formulas(formula, expected):
    assert quarters(formula) == expected


def test_match_angle():
    stack = Stack.from_formula("H", {"H": 2.0}, 600, match_angle_deg=30)
    assert stack.thicknesses_nm[0] == pytest.approx(150 / np.sqrt(4 - 0.25))


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("H (HL", "position 3.*never closed"),
        ("HL)", "position 3.*closes nothing"),
        ("H^x", "position 3.*whole number"),
        ("H h", "Did you mean 'H'"),
        ("", "missing"),
        ("H 2", r"position 4: expected a symbol or '\(', found the end"),
        ("((HL)^1000)^1000", "limit"),
        ("H^" + "9" * 5000, "limit"),
        ("(" * 33 + "H" + ")" * 33, "nested"),
    ],
)
def test_malformed_formulas(formula, cause):
    with pytest.raises(InputError, match=cause):
        quarters(formula)


@given(st.text("HL()^0129. x-e", max_size=14) | st.text(max_size=8))
def test_any_formula_gives_a_stack_or_an_input_error(formula):
    try:
        stack = Stack.from_formula(formula, MATERIALS, 550)
    except InputError as error:
        assert str(error)
    else:
        assert np.isfinite(stack.thicknesses_nm).all()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Layer(2.3, -1), "negative"),
        (lambda: Layer(2.3, np.nan), "finite"),
        (lambda: Layer(np.nan, 1), "finite"),
        (lambda: Layer(-2.3, 1), "positive"),
        (lambda: Layer(2.3 - 0.1j, 1), r"n \+ ik"),
        (lambda: Layer(None, 1), "None is not a material"),
        (lambda: Stack(ambient=1.5 + 0.01j), "ambient.*absorbs"),
        (lambda: Stack([Layer(2, 1)] * 100_001), "limit"),
        (lambda: Stack([(2.3, 60)]), "Layer"),
        (lambda: Stack([Layer(2, 1)]).with_thicknesses([1, 2]), "one for each"),
    ],
)
def test_bad_input(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_a_glass_ambient_loses_its_small_k():
    with_k, without = (optics.spectrum(Stack([], n, 1.0), [500], 30).R for n in (1.5 + 1e-6j, 1.5))
    assert with_k == without


def test_nothing_is_mutated():
    stack = Stack([Layer(2.3, 60)])
    stack.thicknesses_nm[0] = 1
    assert stack.with_thicknesses([70]).layers == (Layer(2.3, 70),)
    assert stack.thicknesses_nm[0] == 60
    assert pickle.loads(pickle.dumps(stack)) == stack
    with pytest.raises(AttributeError):
        stack.layers = ()


def test_graded_layers_run_from_the_ambient():
    stack = Stack(optics.graded_layers(inner_index=3, outer_index=1.5, thickness_nm=400, zones=4))
    assert stack.indices(500).tolist() == [1.5, 2, 2.5, 3]
    assert stack.thicknesses_nm.tolist() == [100] * 4


def test_a_grid_has_both_ends_and_the_nearest_step_that_fits():
    assert optics.grid(400, 500, 30).tolist() == pytest.approx([400, 1300 / 3, 1400 / 3, 500])
    assert optics.grid(400, 401, 50).tolist() == [400, 401]
    assert optics.grid(400, 400, 50).tolist() == [400]


def test_reversing_a_plate_swaps_its_sides_and_its_outer_media():
    front, back = [Layer(2.3, 60), Layer(1.38, 90)], [Layer(2.0, 30), Layer(1.7, 40)]
    assert Stack(front, 1, 1.52, 1e6, back, 1.33).reversed() == Stack(back[::-1], 1.33, 1.52, 1e6, front[::-1], 1)


def test_limits_show_only_what_was_changed():
    assert [repr(optics.Limits()), repr(optics.Limits(nesting=3))] == ["Limits()", "Limits(nesting=3)"]


def test_a_negative_position_counts_from_the_end_of_the_front_layers():
    stack = Stack([Layer(2, 10)] * 3, 1, 1.52, 1e6, [Layer(2, 10)] * 2)
    assert checked_positions("free", [3, -1, -3, 0], stack).tolist() == [0, 2, 3]
