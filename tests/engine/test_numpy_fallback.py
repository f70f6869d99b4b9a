import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose

import optics
from optics import Layer, Stack
from optics.engine.numpy_fallback import numpy_while_compiling
from tests.oracles import random_stack

HARD = [
    optics.quarter_wave_stack(4.5, 1.2, 1001, 550),
    Stack([Layer(1.0, 400), Layer(0.05 + 4j, 9000), Layer("Ta2O5", 80)], 1.8, "Si"),
    Stack([Layer(1.0, 50)], 2.0, 1.0),
    Stack(),
]


@pytest.mark.parametrize("case", range(10))
def test_the_numpy_fallback_gives_what_the_kernel_gives(case):
    stack = HARD[case] if case < len(HARD) else random_stack(np.random.default_rng(case), absorbing=case % 2)

    def everything():
        both = optics.spectrum(stack, np.linspace(400, 900, 41), [0, 29, 30, 56, 89, 90])
        return [both.R, both.T, both.s.r, both.s.t, both.p.r, both.p.t]

    with numpy_while_compiling(threading.Thread()):
        plain = everything()
    assert_allclose(plain, everything(), atol=1e-7 if case == 2 else 1e-10)  # that one has its critical angle
