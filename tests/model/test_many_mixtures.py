"""The mixtures of a stack are worked out together. That must give each rule's own equation, for any parts."""

import pickle

import numpy as np
import pytest
import tmm
from numpy.testing import assert_allclose

import optics
from optics.model.layout import indices_of

WAVES = np.linspace(450, 900, 19)
PARTS = ["SiO2", "TiO2", "Ag", "Si", "Al", 1.0, 1.7 + 0.02j, 3j]


def by_definition(material):
    """Bruggeman's root is the one that absorbs when the parts do, found among all roots of the polynomial."""
    if not isinstance(material, optics.Mixture):
        return material.index(WAVES) ** 2
    each, shares = np.array([by_definition(part) for part in material.parts]), np.array(material.fractions)
    if material.rule == "linear":
        return shares @ each
    if material.rule == "maxwell-garnett":
        polarised = shares @ ((each - each[0]) / (each + 2 * each[0]))
        return each[0] * (1 + 2 * polarised) / (1 - polarised)
    found = []
    for own in each.T + 1e-11j:
        terms = (f * np.poly([e, *np.delete(-own / 2, at)]) for at, (f, e) in enumerate(zip(shares, own, strict=True)))
        found.append(max(np.roots(sum(terms)), key=np.imag))
    return np.array(found)


def random_mixtures(rng, count):
    made = []
    for _ in range(count):
        known = [*map(optics.material, PARTS), *made[:4]]
        parts = [known[at] for at in rng.choice(len(known), rng.integers(2, 5), replace=False)]
        rule = str(rng.choice(["bruggeman", "bruggeman", "maxwell-garnett", "linear"]))
        made.append(optics.mixture(zip(parts, rng.dirichlet(np.ones(len(parts))), strict=True), rule))
    return made


def test_nested_mixtures_of_any_parts_obey_their_rules(rng):
    mixtures = random_mixtures(rng, 60)[::-1]  # so that some come before their own parts
    stack = optics.Stack([optics.Layer(each, 3) for each in mixtures])
    for part in (stack, pickle.loads(pickle.dumps(stack))):
        coating = part.layout.at(WAVES)
        together = indices_of(coating, WAVES.size)[coating.order]
        assert_allclose(together, [each.index(WAVES) for each in mixtures], rtol=1e-13)
    assert_allclose(together**2, [by_definition(each) for each in mixtures], rtol=1e-8)


@pytest.mark.parametrize("rule", ["bruggeman", "maxwell-garnett", "linear"])
def test_a_rough_rugate_asks_each_parent_once_and_agrees_with_tmm(rule):
    class Counted(optics.Material):
        name, calls = "counted", 0

        def evaluate(self, wavelengths_nm):
            self.calls += 1
            return 2.1 + 3e4 / wavelengths_nm**2 + 0.01j * (wavelengths_nm > 700)  # clear, and then absorbing

    high = Counted()
    layers = optics.rugate("SiO2", high, 550, 4, rule=rule, slices=40, matching_nm=60, apodization="hann")
    stack, high.calls = optics.roughened(optics.Stack(layers), "all", 2), 0
    found = optics.spectrum(stack, WAVES, 50, "p").R
    assert high.calls == 1
    indices = np.sqrt([by_definition(layer.material) for layer in stack.layers]).T
    sizes = [np.inf, *stack.thicknesses_nm, np.inf]
    for at in (0, 9, 18):
        wanted = tmm.coh_tmm("p", [1, *indices[at], 1.52], sizes, np.radians(50), WAVES[at])["R"]
        assert found[at] == pytest.approx(wanted, abs=1e-8)


def test_a_mixture_without_an_index_is_refused_by_its_name():
    empty = optics.mixture({1.0: 0.5, 1j: 0.5}, "linear", name="zero")
    with pytest.raises(optics.InputError, match="zero at 450 nm"):
        optics.spectrum(optics.Stack([optics.Layer(optics.mixture({empty: 0.5, 2.0: 0.5}), 10)]), WAVES)
