import numpy as np
import pytest
from numpy.testing import assert_allclose

import optics
from optics import Layer, Merit, Stack, Target
from optics.examples import sveshnikov

NO_REFLECTION = Merit(Target("R", [550], 0))


@pytest.mark.parametrize("method", optics.METHODS)
def test_finds_the_quarter_wave(method):
    result = optics.refine(Stack([Layer(1.38, 60)]), NO_REFLECTION, method, bounds_nm=(0, 180))
    assert result.stack.thicknesses_nm[0] == pytest.approx(550 / 4 / 1.38, abs=0.1)
    assert result.value == NO_REFLECTION.value(result.stack)


def test_indices_as_unknowns_find_the_square_root():
    result = optics.refine(Stack([Layer(1.6, 60)], substrate=4), NO_REFLECTION, index_bounds=(1.3, 3))
    assert_allclose([result.stack.indices(550)[0], result.stack.thicknesses_nm[0]], [2, 550 / 8], rtol=1e-3)


def test_fixed_layers_bounds_and_progress():
    example, reports = sveshnikov.EXAMPLES["splitter"], []
    start, merit, highs = example.start(), example.rms(), [300, 50, 300, 300, 40, 300]
    result = optics.refine(start, merit, "sqp", (10, highs), free=[1, 2, 4], progress=reports.append)
    thicknesses = result.stack.thicknesses_nm
    assert (thicknesses[[0, 3, 5]] == start.thicknesses_nm[[0, 3, 5]]).all()
    assert ((thicknesses >= 10) & (thicknesses <= highs)).all()
    assert result.value < merit.value(start)
    assert merit.value(reports[-1].stack) == reports[-1].value


def test_nothing_free_returns_the_start():
    start = Stack([Layer(1.38, 60)])
    assert optics.refine(start, NO_REFLECTION, free=[]).stack == start


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bounds_nm": (100, 50)}, "holds no number"),
        ({"bounds_nm": (-5, 50)}, "negative"),
        ({"bounds_nm": (0, np.ones(3))}, "one for each"),
        ({"free": [3]}, "position"),
        ({"method": "bfgs"}, "Did you mean 'l-bfgs-b'"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(optics.InputError, match=cause):
        optics.refine(Stack([Layer(1.38, 60)]), NO_REFLECTION, **options)
