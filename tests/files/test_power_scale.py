"""Fractions and per cent are told apart in the same way for every format."""

import numpy as np
import pytest

import optics
from tests.files import instruments as make
from tests.files.test_instruments import read

X = np.arange(400.0, 700.0)
# Each writer puts down the values as they are, under a label that says T and states no scale.
WRITERS = {
    "JCAMP": lambda y: make.jcamp(X, y, form="pairs", factor=1e-4),
    "OPUS": lambda y: make.opus(X, 100 * y),
    "SPC": lambda y: make.spc(X, y),
    "table": lambda y: "Wavelength (nm)\tTransmittance\n" + make.rows(X, y),
}
FRINGES = 0.85 + 0.1 * np.sin(X / 20)


def with_start(y, *values):
    return np.concatenate([values, y[len(values) :]])


def peak(height, width, floor):
    return floor + height * np.exp(-(((X - 550) / width) ** 2))


FRACTIONS = {
    "clean": FRINGES,
    "a bump": with_start(FRINGES, 1.3, 1.52, 1.4),
    "a spike": with_start(FRINGES, 0.9, 45),
    "a dead end of the range": with_start(FRINGES, *np.random.default_rng(1).normal(0, 8, 60)),
}
PER_CENT = {
    "a band beside some noise": with_start(peak(90, 5, 0.6), *np.random.default_rng(1).normal(0, 8, 60)),
    "clean": 100 * FRINGES,
    "a band": peak(90, 20, 0.8),
    "a narrow line": peak(80, 2.5, 0.01),
}
DOUBTFUL = {
    "a fifth of the points at 1.6": with_start(FRINGES, *[1.6] * 60),
    "a weak band": peak(4, 20, 0.01),
    "one point on a dark floor": with_start(0.001 * FRINGES, 0, 60),
    "a band beside much noise": with_start(peak(90, 3, 0.6), *np.random.default_rng(1).normal(0, 8, 130)),
    "a smooth rise to 20": peak(20, 3, 0.9),
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize(("cases", "full_scale"), [(FRACTIONS, 1), (PER_CENT, 100)])
def test_the_bulk_of_the_values_decides(writer, cases, full_scale):
    for name, y in cases.items():
        (scan,) = read(WRITERS[writer](y))
        np.testing.assert_allclose(scan.values, y / full_scale, atol=1e-4, err_msg=name)


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_doubt_is_asked_and_either_answer_holds(writer, name):
    content = WRITERS[writer](DOUBTFUL[name])
    with pytest.raises(optics.AmbiguousError, match="scale="):
        read(content)
    for scale, full_scale in (("fraction", 1), ("percent", 100)):
        np.testing.assert_allclose(read(content, scale=scale)[0].values, DOUBTFUL[name] / full_scale, atol=1e-4)


def test_an_antireflection_coating_in_per_cent_is_not_taken_for_fractions():
    with pytest.raises(optics.AmbiguousError, match="scale="):
        read("nm\tR\n" + make.rows(X, 0.6 + 0.6 * ((X - 550) / 150) ** 8))
