"""Back layers, links and the least thickness."""

import numpy as np
import pytest

import optics
from optics import Layer, Merit, Stack, Target

DARK = Merit(Target("R", 550, 0.0))
QUARTER = 550 / 4 / 1.38


def search(*arguments, **options):
    return optics.search(*arguments, starts=12, **options)


@pytest.mark.parametrize("run", [optics.refine, search])
def test_back_layers_are_as_free_as_front_ones(run):
    plate = Stack([Layer(1.38, 70)], substrate_thickness_nm=1e6, back_layers=[Layer(1.38, 120)])
    both = run(plate, DARK, bounds_nm=(10, 200)).stack
    assert [both.layers[0].thickness_nm, both.back_layers[0].thickness_nm] == pytest.approx([QUARTER] * 2, abs=0.01)
    back = run(plate, DARK, bounds_nm=(10, 200), free=[1]).stack
    assert back.layers == plate.layers and back.back_layers[0].thickness_nm == pytest.approx(QUARTER, abs=0.01)
    flat = run(plate.flattened(), DARK, bounds_nm=(10, 200)).stack
    assert flat.thicknesses_nm == pytest.approx([QUARTER, 1e6, QUARTER], abs=0.01) and not flat.layers[1].coherent


def test_bounds_for_the_front_alone_leave_the_back():
    plate = Stack([Layer(1.38, 70), Layer(2, 20)], substrate_thickness_nm=1e6, back_layers=[Layer(1.38, 120)] * 3)
    assert optics.refine(plate, DARK, bounds_nm=([5, 5], [200, 200])).stack.back_layers == plate.back_layers


@pytest.mark.parametrize("run", [optics.refine, search])
@pytest.mark.parametrize("merit", [Merit(Target("R", 600, 1.0)), Merit(optics.MeanTarget("R", [590, 600, 610], 1.0))])
def test_linked_layers_keep_their_ratios_and_their_own_bounds(run, merit):
    stack = Stack([Layer(n, d) for n, d in zip([2.3, 1.45] * 3, [50, 90, 60, 80, 55, 100], strict=True)])
    highs = [200, 200, 200, 85, 200, 200]
    result = run(stack, merit, bounds_nm=(0, highs), linked=[[0, 2, 4], [1, 3]])
    growth = result.stack.thicknesses_nm / stack.thicknesses_nm
    assert growth[[2, 4, 3]] == pytest.approx(growth[[0, 0, 1]])
    assert result.stack.thicknesses_nm[3] == pytest.approx(85) and result.value < merit.value(stack)


def test_the_gradient_of_linked_layers_is_exact():
    stack = optics.quarter_wave_stack(2.3, 1.45, 6, 500)
    problem = optics.Problem(stack, DARK, linked=[[1, 4], [0, 5]], index_bounds=(1, 3))
    steps = 1e-6 * np.eye(problem.start.size)
    rough = [(problem.value(problem.start + step) - problem.value(problem.start - step)) / 2e-6 for step in steps]
    assert problem.gradient(problem.start) == pytest.approx(rough, abs=1e-7)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"linked": [[0, 1], [1, 2]]}, "two groups"),
        ({"linked": [[0, 1]], "free": [0, 2]}, "may not change"),
        ({"linked": [0, 1]}, "list of the positions"),
        ({"linked": [[0, 1]], "bounds_nm": ([150, 0, 0], [200, 50, 200])}, "cannot keep their ratios"),
    ],
)
def test_links_that_cannot_hold_are_refused(options, cause):
    with pytest.raises(optics.InputError, match=cause):
        optics.refine(Stack([Layer(2, 100)] * 3), DARK, **options)


@pytest.mark.parametrize("run", [optics.refine, search])
def test_no_layer_is_too_thin_to_make_unless_the_bounds_allow_it(run):
    stack, merit = Stack([Layer(2 + 1j, 8), Layer(1.38, 90)]), Merit(Target("T", 550, 1.0))
    result = run(stack, merit)
    assert result.stack.thicknesses_nm[0] == 1 and "Layer 1 has ended at 1 nm, the thinnest" in result.notes[0]
    assert run(stack, merit, bounds_nm=(0, 200)).stack.thicknesses_nm[0] == 0
