"""The papers' own numbers."""

import time

import numpy as np
import pytest
from numpy.testing import assert_allclose

import optics
from optics.examples import bezhynaru, mitsa, sultanov, sveshnikov


@pytest.mark.parametrize(
    ("key", "rms"), [("splitter", 0.0242), ("antireflection", 0.00722), ("short-pass", 0.0817), ("polarizer", 0.00341)]
)
def test_sveshnikovs_designs(key, rms):
    example = sveshnikov.EXAMPLES[key]
    assert example.rms().value(example.printed()) == pytest.approx(rms, rel=2e-3)


@pytest.mark.parametrize(
    ("cutoff", "rms", "crossing"), [(3100, 0.0952, 3065), (3500, 0.1907, 3490), (3900, 0.1905, 3930)]
)
def test_bezhynarus_table_1(cutoff, rms, crossing):
    stack, waves = bezhynaru.EXAMPLES[f"table-{cutoff}"].stack(), np.arange(2500.0, 6000.0)
    assert bezhynaru.step_merit(cutoff).value(stack) == pytest.approx(rms, abs=1e-4)
    passed = optics.spectrum(stack, waves).T
    figures = optics.filter_figures(waves, passed, alpha=0.05 / passed.max())
    assert figures.edges_nm[0] == pytest.approx(crossing, abs=5)


def test_bezhynarus_formulas_are_turned_round():
    stack = bezhynaru.EXAMPLES["28"].stack()
    assert stack.indices(3000).real.tolist() == [4.0, 1.85] * 7
    assert_allclose(stack.indices(3000).real * stack.thicknesses_nm, [305, *[610] * 6, *[630] * 6, 315])


def test_a_guarded_step_keeps_the_blocking_that_the_plain_step_gives_away():
    start, waves = bezhynaru.EXAMPLES["28"].stack(), np.linspace(2100, 3000, 451)
    step = bezhynaru.edge_merit(3300, 2500)
    guarded = bezhynaru.guarded_merit(step, start, centres_nm=[2520])
    stacks = [start, *(optics.refine(start, merit, bounds_nm=(10, 1000)).stack for merit in (step, guarded))]
    before, plain, kept = (-np.log10(optics.spectrum(stack, waves).T.min()) for stack in stacks)
    assert plain < before - 0.1 and kept > before - 0.01
    assert step.value(stacks[2]) < step.value(start)


def test_mitsas_table_1_is_regenerated():
    table = mitsa.table_1()
    assert len(table) == 42
    assert_allclose(table.F, table.printed_F, atol=2e-7, rtol=0)
    assert_allclose(table.n1, table.printed_n1, atol=1e-3, rtol=0)
    assert_allclose(table.d_nm, table.printed_d_nm, atol=0.5, rtol=0)


def test_the_recurrent_race_does_not_time_its_waits(monkeypatch):
    refine = sultanov.refine

    def wait_and_refine(*arguments):
        time.sleep(0.2)
        return refine(*arguments)

    monkeypatch.setattr(sultanov, "refine", wait_and_refine)
    seconds = sultanov.race(*sultanov.selective_mirror(3))["seconds"]
    assert (seconds > 0).all() and (seconds < 0.2).all()


def test_mitsas_race():
    table = mitsa.race()
    assert len(table) == 45 and table.attrs["higher_is_better"]
    assert table.F.max() == pytest.approx(0.9478393, abs=2e-7)
    assert (table.reached == (table.F > 0.947838)).all()


def test_the_epsilon_found_is_the_largest_that_serves():
    problem, starts = optics.GradedProblem(1.0), [(2.5, 700.0)]
    epsilon = optics.required_epsilon(problem, ["steepest-descent"], starts).epsilon.iloc[0]
    coarse, found = (-problem.minimize("steepest-descent", starts[0], epsilon=e).value for e in (10 * epsilon, epsilon))
    best = -problem.optimum().value
    assert best - found < 5e-8 * best < best - coarse
