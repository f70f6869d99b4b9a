import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tmm

import optics
from optics import Layer, Stack

STRATEGIES = ["quartz", "turning-point", "level", "broadband"]
FILTER = Stack.from_formula("(HL)^5 HH (LH)^5", {"H": 2.1, "L": 1.45}, 1550)
MIXED = Stack(
    [Layer("MgF2", 93), Layer("Ta2O5", 128), Layer(2.0, 0), Layer("MgF2", 33), Layer("Ag", 9), Layer("SiO2", 700)],
    substrate="N-BK7",
    substrate_thickness_nm=1e6,
)


def peaks(stacks):
    waves = np.linspace(1500, 1600, 5001)
    return np.array([waves[optics.spectrum(stack, waves).T.argmax()] for stack in stacks])


@pytest.mark.parametrize("quantity", "TR")
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_with_no_noise_every_strategy_makes_the_design(strategy, quantity):
    for stack, wave in ((FILTER, 1550), (FILTER, None), (MIXED, 550), (MIXED, None)):
        assert np.abs(optics.deposit(stack, strategy, wave, 0, 1, quantity=quantity).errors_nm).max() < 1e-4


def test_turning_points_correct_each_other(rng):
    runs = optics.deposit(FILTER, "turning-point", 1550, 0.02, 50)
    size = runs.errors_nm.std()
    alike = [FILTER.with_thicknesses(FILTER.thicknesses_nm + rng.normal(0, size, 22)) for _ in range(50)]
    assert size > 0.3 and peaks(runs.stacks).std() < peaks(alike).std() / 10


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_errors_grow_with_the_noise(strategy):
    quiet, loud = (optics.deposit(MIXED, strategy, noise=noise, runs=25).errors_nm.std() for noise in (2e-4, 1e-3))
    assert loud / quiet == pytest.approx(5, rel=0.2)


@pytest.mark.parametrize("quantity", "TR")
def test_the_signal_is_that_of_the_layers_as_made(quantity):
    runs = optics.deposit(MIXED, "level", 620, 0.01, 30, quantity=quantity, index_error=0.02, rate_error=0.05)
    trace = runs.signal(27)
    for row in trace.iloc[5::40].itertuples():
        part = runs.grown(27, row.step, row.grown_nm)
        indices, sizes = (
            [1, *part.indices(620), part.substrate.index(620), 1],
            [np.inf, *part.thicknesses_nm, 1e6, np.inf],
        )
        assert row.true == pytest.approx(
            tmm.inc_tmm("s", indices, sizes, ["i", *"c" * row.step, "i", "i"], 0, 620)[quantity]
        )
    assert trace.total_nm.iloc[-1] == pytest.approx(runs.stacks[27].thicknesses_nm.sum())
    assert 0.002 < (trace.reading / trace.true - 1).std() < 0.01


def test_layers_share_errors_and_a_shutter_is_late():
    factors = (
        1 + optics.deposit(FILTER, "quartz", noise=0, runs=200, tooling_error=0.01).errors_nm / FILTER.thicknesses_nm
    )
    assert factors[:, 0] == pytest.approx(factors[:, 2]) and factors[:, 0].std() == pytest.approx(0.01, rel=0.15)
    assert not optics.deposit(FILTER, noise=0, runs=2, tooling_error=0.01).errors_nm.round(6).any()
    assert optics.deposit(FILTER, noise=0, runs=2, tooling_error=0.01, witness=True).errors_nm.all()
    late = optics.deposit(FILTER, noise=0, runs=1, delay_s=4).errors_nm[0]
    assert late[-1] == pytest.approx(2) and abs(late[-2]) < 2  # the second layer makes up for the first
    assert (
        np.abs(optics.deposit(FILTER, noise=0, runs=9, rate_error=0.03).errors_nm).max() < 0.3
    )  # of some 6 nm by time
    made = optics.deposit(Stack([Layer(2.3, 550 / 4 / 2.3)]), monitor_nm=550, noise=0, runs=9, index_error=0.02).stacks
    assert [stack.optical_thickness_nm(550) for stack in made] == pytest.approx([550 / 4] * 9, rel=2e-4)


def test_the_plan_of_a_quarter_wave_filter():
    plan = optics.monitoring_plan(FILTER, "turning-point")
    assert plan.monitor_nm.tolist() == pytest.approx([1550] * 21) and plan.layer.iloc[0] == 22
    assert plan.turning_points.tolist() == [1] * 10 + [2] + [1] * 10
    admittance = 2.1**2 / 1.52
    assert plan.cut_level.iloc[0] == pytest.approx(4 * admittance / (1 + admittance) ** 2)
    mixed = optics.monitoring_plan(MIXED)
    assert mixed.cut_by.tolist()[:2] == ["level", "quartz"] and "quartz crystal" in mixed.attrs["notes"][0]


def test_yields_on_any_executor_and_cancelling():
    merit, stop = optics.Merit(optics.Target("T", 1550, 0.9, kind="at least")), threading.Event()
    runs = optics.deposit(FILTER, "quartz", noise=0.01, runs=60, merit=merit)
    passed = np.mean([optics.spectrum(stack, 1550).T[0] >= 0.9 for stack in runs.stacks])
    assert 0 < runs.yield_within() == passed < 1 and runs.nominal == 0
    with ThreadPoolExecutor(2) as pool:
        assert optics.deposit(FILTER, "quartz", noise=0.01, runs=60, executor=pool).stacks == runs.stacks
    stop.set()
    early = optics.deposit(FILTER, "quartz", noise=0.01, runs=60, cancel=stop)
    assert early.status == optics.Status.CANCELLED and early.stacks == runs.stacks[:25]


@pytest.mark.parametrize(
    ("stack", "options", "cause"),
    [
        (Stack(), {}, "nothing to deposit"),
        (MIXED.flattened(), {}, "cemented"),
        (FILTER, {"strategy": "eye"}, "Unknown strategy"),
        (FILTER, {"monitor_nm": [500, 600, 700]}, "one for each"),
        (FILTER, {"noise": -1}, "noise"),
    ],
)
def test_what_cannot_be_grown_is_refused(stack, options, cause):
    with pytest.raises(optics.InputError, match=cause):
        optics.deposit(stack, **options)


def test_a_pass_band_is_found_however_narrow():
    narrow = Stack.from_formula("(HL)^12 HH (LH)^12", {"H": 2.1, "L": 1.45}, 1550)
    runs = optics.deposit(narrow, "quartz", noise=0.003, runs=5)
    for stack, band in zip(runs.stacks, runs.pass_bands(1450, 1650).itertuples(), strict=True):
        media = [1, *stack.indices(1550), 1.52], [np.inf, *stack.thicknesses_nm, np.inf]
        found = [tmm.coh_tmm("s", *media, 0, band.centre_nm + side * band.width_nm / 2)["T"] for side in (-1, 0, 1)]
        assert band.width_nm < 0.06 and found == pytest.approx(band.height * np.array([0.5, 1, 0.5]), rel=2e-3)
    assert band.width_nm == pytest.approx(optics.band_figures(stack, 1450, 1650).width_nm, rel=1e-3)
    assert runs.pass_bands(1600, 1650).centre_nm.isna().all()


def test_shuffled_copies_have_the_same_errors_and_lose_the_correction():
    merit = optics.Merit(optics.Target("T", 1550, 0.9, kind="at least"))
    runs = optics.deposit(FILTER, "turning-point", 1550, 0.03, 25, merit=merit)
    copies = runs.shuffled()
    np.testing.assert_array_equal(np.sort(copies.step_errors_nm, axis=0), np.sort(runs.step_errors_nm, axis=0))
    assert peaks(copies.stacks).std() > 10 * peaks(runs.stacks).std()
    assert copies.yield_within() == np.mean([optics.spectrum(s, 1550).T[0] >= 0.9 for s in copies.stacks]) < 1
    with pytest.raises(optics.InputError, match="never grown"):
        copies.signal()


def test_stepwise_copies_lead_from_the_design_to_the_run():
    runs = optics.deposit(MIXED, "level", runs=3, index_error=0.02)
    copies = runs.stepwise(2)
    assert copies.stacks[-1] == runs.stacks[2]
    assert copies.stacks[0].layers == (*MIXED.layers[:-1], runs.stacks[2].layers[-1])


def test_a_reading_is_as_noisy_as_its_duration_says():
    """A quarter wave of 96 nm has 48 readings. At 0.5 nm/s each lasts 4 s, which halves the noise of one second."""
    runs = optics.deposit(Stack([Layer(2.0, 4000)]), "level", 768, noise=0, runs=1, dark_noise=0.001)
    signal = runs.signal()
    assert (signal.reading - signal.true).std() == pytest.approx(0.0005, rel=0.06)
