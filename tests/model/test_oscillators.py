"""Dispersion models, against closed forms and a numerical Kramers–Kronig integral."""

import json
import pickle
from itertools import pairwise

import numpy as np
import pytest

import optics
from optics import CodyLorentz, Drude, Gauss, InputError, Lorentz, Pole, TaucLorentz

HC = 1239.841984
SILICON = optics.tauc_lorentz(1.15, 1.2, [(122, 3.45, 2.54)])
CODY = optics.cody_lorentz(1, 1.6, [(100, 3.6, 2.4)], ep_ev=0.8, et_ev=1.8, eu_ev=0.05)
TAIL = optics.cauchy_urbach(2.1, 0.03, k=0.01, urbach_ev=0.2, name="titania")
SUM = optics.oscillators(2, [Lorentz(20, 4, 0.5), Gauss(1, 5, 1), Drude(1, 0.1), Pole(50, 11), *CODY.terms])
MODELS = [SILICON, CODY, TAIL, SUM]


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (SILICON, [2.673399 + 3.037497j, 4.457273 + 1.088287j, 3.891354 + 0.102551j]),
        (CODY, [3.328589 + 4.227922j, 5.737876 + 1.249045j, 4.611733 + 0.000683j]),
        (
            optics.oscillators(1, [Lorentz(20, 4, 0.5)]),
            [1.610781 + 2.359662j, 1.733155 + 0.072565j, 1.570586 + 0.026596j],
        ),
        (optics.oscillators(1, [Drude(9, 0.07)]), [0.020757 + 1.934279j, 0.053266 + 3.487919j, 0.132968 + 5.715986j]),
    ],
)
def test_check_values(model, expected):
    assert model.index([300, 500, 800]) == pytest.approx(expected, abs=1e-6)


def absorption(term, x):
    """ε₂ as the papers define it."""
    if isinstance(term, Gauss):
        peak = [2.0 ** -((2 * (x - sign * term.centre_ev) / term.width_ev) ** 2) for sign in (1, -1)]
        return term.amplitude * (peak[0] - peak[1])
    gap, a, centre, width, *edge = term.parameters.values()

    def lorentz(x):
        return a * centre * width * x / ((x * x - centre**2) ** 2 + (width * x) ** 2)

    if not edge:
        return np.where(x > gap, lorentz(x) * (1 - gap / x) ** 2, 0)
    ep, et, eu = edge
    top = np.maximum(x, et)
    band = lorentz(top) * (top - gap) ** 2 / ((top - gap) ** 2 + ep**2)
    return band * top / x * np.exp((x - top) / (eu or 1))


def kramers_kronig(term, energy):
    """Gauss's rule on panels that shrink towards each feature. P∫ dξ/(ξ² − E²) = 0 takes the pole away."""
    marks = np.array([0, energy, *(getattr(term, key, 0) for key in ("gap_ev", "centre_ev", "et_ev"))])
    steps = 2.0 ** np.arange(-12, 45)
    edges = np.unique(np.r_[marks, (marks[:, None] + np.r_[-steps, steps] * min(1, energy)).ravel()].clip(0))
    edges = edges[np.r_[True, np.diff(edges) > 1e-9 * edges[1:]]]
    nodes, weights = np.polynomial.legendre.leggauss(20)
    half = np.diff(edges)[:, None] / 2
    x, here = edges[:-1, None] + half * (1 + nodes), energy * absorption(term, np.array(energy))
    inside = (half * weights * (x * absorption(term, x) - here) / ((x - energy) * (x + energy))).sum()
    return 2 / np.pi * (inside - here / edges[-1])


def random_terms():
    rng = np.random.default_rng(0)
    for _ in range(25):
        gap, (a, centre, width, ep, eu) = (
            rng.uniform(0, 5),
            10 ** rng.uniform([0, -0.3, -1.5, -1.5, -2], [2.5, 1, 1.5, 1, 0]),
        )
        yield TaucLorentz(gap, a, centre, width)
        yield CodyLorentz(gap, a, centre, width, ep, gap + rng.uniform(0, 0.6), eu)
        yield Gauss(a, centre, width)


HARD = [
    *(TaucLorentz(gap, 100, 3, width) for gap in (0, 1.2, 3, 4) for width in (0.01, 18**0.5, 6, 6 + 1e-9, 5.999, 40)),
    *(CodyLorentz(gap, 100, 3, width, 3, gap + 0.2, 0.05) for gap in (0, 0.3, 4) for width in (18**0.5, 6, 6.0001, 40)),
    CodyLorentz(4, 100, 5, 6, 3, 4.1, 0.1),  # the edge's pole is the oscillator's
    CodyLorentz(0, 100, 3, 2, 1, 0, 0),
    CodyLorentz(1.6, 100, 3, 2, 1e-3, 1.6, 0),
    CodyLorentz(1.6, 100, 3, 2, 1, 1.7, 1e-3),
]


@pytest.mark.parametrize("terms", [HARD, list(random_terms())], ids=["hard", "random"])
def test_kramers_kronig(terms):
    for term in terms:
        marks = [getattr(term, key, 0) or 1.0 for key in ("gap_ev", "et_ev", "centre_ev")]
        energies = np.array([1e-4, 0.01, 0.7, 2.2, 6.5, 40, *marks])
        found = term.susceptibility(energies)
        expected = [kramers_kronig(term, energy) for energy in energies] + 1j * absorption(term, energies)
        assert found == pytest.approx(expected, rel=2e-9, abs=1e-9), term


@pytest.mark.parametrize("model", [SILICON, CODY])
def test_the_far_infrared_does_not_cancel(model):
    assert np.ptp((model.index(np.geomspace(1e10, 1e13, 30)) ** 2).real) < 1e-12


@pytest.mark.parametrize(
    "make", [lambda c: TaucLorentz(1.2, 100, 3, c), lambda c: CodyLorentz(1.2, 100, 3, c, 1, 1.4, 0.1)]
)
def test_it_is_smooth_through_critical_damping(make):
    values = np.array([make(width).susceptibility(np.array([0.5, 2, 4])) for width in np.linspace(5.999, 6.001, 201)])
    assert np.abs(np.diff(values, 3, axis=0)).max() < 1e-12 * np.abs(values).max()


def test_limits_are_the_simpler_models():
    waves = np.geomspace(200, 2e4, 50)
    lorentz = optics.oscillators(1, [Lorentz(60, 3, 7)])
    assert optics.tauc_lorentz(1, 0, [(20, 3, 7)]).index(waves) == pytest.approx(lorentz.index(waves), rel=1e-13)
    sellmeier = optics.sellmeier([1.1], [(HC / 1e4) ** 2])
    assert optics.oscillators(1, [Pole(110, 10)]).index(waves) == pytest.approx(sellmeier.index(waves), rel=1e-13)
    assert TAIL.index(waves).real == pytest.approx(optics.cauchy(2.1, 0.03).index(waves).real, rel=1e-13)
    assert TAIL.index([400, HC / (HC / 400 - 0.2)]).imag == pytest.approx([0.01, 0.01 / np.e])
    assert optics.oscillators(1, [Drude(2, 0)]).index(HC) == pytest.approx(3**0.5 * 1j)


def test_models_are_values():
    assert SILICON.gap_ev == 1.2 and SUM.gap_ev == 1.6 and optics.oscillators(1, [Drude(9, 0.1)]).gap_ev is None
    assert SILICON.parameters["terms[0].width_ev"] == 2.54 and TAIL.parameters["urbach_ev"] == 0.2
    assert optics.tauc_lorentz(1.15, np.float64(1.2), np.array([122, 3.45, 2.54])) == SILICON
    assert len({*MODELS, *pickle.loads(pickle.dumps(MODELS))}) == len(MODELS)
    assert all(one != other for one, other in pairwise(MODELS))


def test_a_design_holds_their_parameters(tmp_path):
    films = [*MODELS, optics.mixture({SILICON: 0.6, "air": 0.4})]
    design = optics.Design(optics.Stack([optics.Layer(film, 20) for film in films], substrate=SUM))
    design.save(path := tmp_path / "design.json")
    assert optics.Design.load(path).stack == design.stack and path.stat().st_size < 5000
    for damage in ({"model": "other"}, {"terms": [3]}, {"terms": [{"type": "drude"}]}, {"eps_inf": "1"}, {"name": 1}):
        data = json.loads(path.read_text(encoding="utf-8"))
        data["materials"][SILICON.name] |= damage
        (bad := tmp_path / "bad.json").write_text(json.dumps(data))
        with pytest.raises(InputError):
            optics.Design.load(bad)


def test_zemax_gets_their_values(tmp_path):
    stack, waves = optics.Stack([optics.Layer(film, 20) for film in MODELS], substrate=1.5), np.linspace(400, 1000, 61)
    optics.write_zemax(stack, path := tmp_path / "coating.dat")
    [layers] = optics.read_zemax(path).values()
    found, meant = (optics.spectrum(each, waves).R for each in (optics.Stack(layers, substrate=1.5), stack))
    assert found == pytest.approx(meant, abs=2e-4)


@pytest.mark.parametrize(("centre", "width"), [(6.0, 0.5), (1.553, 0.002)])
def test_gdd_is_the_curvature_of_the_index(centre, width):
    strength, energy = 1e-4 * width, HC / 800
    model = optics.oscillators(2.25, [Pole(100, 10), Lorentz(strength, centre, width)])
    lower = [
        (100, 100 - energy**2, -2 * energy),
        (strength, centre**2 - energy**2 - 1j * width * energy, -2 * energy - 1j * width),
    ]
    first = sum(-top * slope / value**2 for top, value, slope in lower)
    second = sum(top * (2 * slope**2 / value**3 + 2 / value**2) for top, value, slope in lower)
    n = model.index(800.0)
    bend = first / n + energy * (second / (2 * n) - first**2 / (4 * n**3))
    per_nm = bend.real * 0.6582119569 / 299.792458
    gdd = [
        optics.phase(optics.Stack([optics.Layer(model, d)], substrate=model), [800], of="t").gdd_fs2[0]
        for d in (0, 1000)
    ]
    assert gdd[1] - gdd[0] == pytest.approx(1000 * per_nm, rel=1e-5)


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: optics.tauc_lorentz(1, -1, [(1, 2, 3)]), "gap of a Tauc–Lorentz term is -1"),
        (lambda: optics.tauc_lorentz(1, 1, [(1, 2, 0)]), "width .* above 0"),
        (lambda: optics.tauc_lorentz(1, 1, [(1, 2)]), "for each oscillator"),
        (lambda: optics.tauc_lorentz(1, 1, []), "for each oscillator"),
        (lambda: optics.tauc_lorentz(np.nan, 1, [(1, 2, 3)]), "ε∞"),
        (lambda: optics.cody_lorentz(1, 1.6, [(1, 2, 3)], 1, 0.2, 0.05), "add the gap"),
        (lambda: optics.cody_lorentz(1, 1.6, [(1, 2, 3)], 1, 1.8), "Eu"),
        (lambda: optics.cody_lorentz(1, 1.6, [(1, 2, 3)], 1, eu_ev=0.05), "needs Et"),
        (lambda: Lorentz(-1, 2, 3), "strength"),
        (lambda: optics.oscillators(1, [(1, 2, 3)]), "Lorentz or Drude"),
        (lambda: optics.oscillators(1, [Pole(1, 2)]).index(HC / 2), "near a pole"),
        (lambda: optics.cauchy_urbach(2, k=-1, urbach_ev=1), "k of an Urbach tail"),
    ],
)
def test_impossible_parameters(make, said):
    with pytest.raises(InputError, match=said):
        make()
