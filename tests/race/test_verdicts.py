"""Verdicts, basins and cuts, against maps of the landscape made by brute force."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import optics
from optics.examples import mitsa, sveshnikov


def problem_of(example):
    return optics.Problem(example.start(), example.functional(), example.bounds_nm)


PAIR, SPLITTER = problem_of(sveshnikov.TWO_LAYER_COATING), problem_of(sveshnikov.EXAMPLES["splitter"])


def lowest_near(problem, x, reach):
    steps = np.linspace(-reach, reach, 15)
    return min(problem.value(np.clip(x + np.array([a, b]), problem.lows, problem.highs)) for a in steps for b in steps)


@pytest.fixture(scope="module")
def best():
    return PAIR.optimum()


def test_the_optimum_is_below_the_whole_map_and_repeats(best):
    first, second, values = PAIR.landscape(61)
    j, i = np.unravel_index(values.argmin(), values.shape)
    assert best.value == PAIR.value(best.x) <= values.min()
    assert_allclose(best.x, [first[i], second[j]], atol=5)
    assert PAIR.optimum().value == best.value


def test_the_optimum_with_a_free_index_is_the_quarter_wave_of_the_root():
    stack, merit = optics.Stack([optics.Layer(2.9, 30)], substrate=4.0), optics.Merit(optics.Target("R", 800, 0.0))
    assert_allclose(optics.Problem(stack, merit, (0, 150), index_bounds=(1.3, 3)).optimum().x, [100, 2], rtol=1e-4)


def test_the_splitter_is_judged_by_a_search_and_not_by_its_own_table():
    table = optics.compare(SPLITTER, ["goldfarb", "levenberg-marquardt"])
    assert table.attrs["optimum"] == pytest.approx(9.187e-6, rel=1e-3)
    assert set(table.verdict) == {"local minimum"} and not table.reached.any()
    assert optics.summarize(table)[["success_rate", "local_rate"]].to_numpy().tolist() == [[0, 1], [0, 1]]
    assert not optics.performance_profiles(table).to_numpy().any()


def test_verdicts_agree_with_the_ground_around_each_end(best):
    table = optics.compare(PAIR, ["hooke-jeeves", "dfp", "steepest-descent"], 10, optimum=best.value, epsilon=3e-3)
    assert set(table.verdict) == {"global minimum", "local minimum", "stopped short"}
    for run, verdict in zip(table.run, table.verdict, strict=True):
        assert (verdict == "global minimum") == (run.value <= 1.001 * best.value)
        if verdict == "local minimum":
            assert min(lowest_near(PAIR, run.x, reach) for reach in (0.3, 3)) > 0.999 * run.value


def test_a_saddle_is_no_local_minimum(best):
    table = optics.compare(PAIR, ["dfp"], [(0, 0), (37.5, 0)], optimum=best.value)
    assert set(table.status) == {"stalled"} and set(table.verdict) == {"stopped short"}
    assert all(lowest_near(PAIR, run.x, 10) < 0.99 * run.value for run in table.run)


def test_a_run_that_beats_the_optimum_moves_it_to_the_bottom_of_its_valley(best):
    table = optics.compare(PAIR, ["hooke-jeeves"], [best.x + 2], optimum=1e-3, max_evaluations=3)
    assert table.attrs["optimum"] == pytest.approx(best.value) and table.verdict[0] == "stopped short"


def test_unscaled_methods_count_in_nanometres_and_the_film_in_angstroms():
    for problem, first_probe in ((PAIR, 0.125), (optics.GradedProblem(1.0), 0.0125)):
        run = problem.minimize("hooke-jeeves", scaling="none", thoughts=True, max_iterations=1)
        assert abs(run.thoughts[1].shapes["probes"][-1, 1] - problem.start[1]) == pytest.approx(first_probe)


@pytest.mark.parametrize("wrong", [{"scaling": "log"}, {"bounds": (0, 300)}, {"optimum": "best"}])
def test_unknown_rules_are_refused(wrong):
    with pytest.raises(optics.InputError, match=next(iter(wrong))):
        optics.compare(PAIR, ["dfp"], **wrong)


def test_under_the_papers_rules_the_direct_searches_win():
    table = mitsa.race(**mitsa.PAPER_RULES)
    rates, film = optics.summarize(table).success_rate, optics.GradedProblem(mitsa.RACE_Z)
    assert rates.iloc[:2].min() >= 0.8 and rates.iloc[2:].mean() < 0.25
    assert table.attrs["optimum"] == pytest.approx(0.9478393, abs=2e-7)
    assert all(((film.lows <= run.path) & (run.path <= film.highs)).all() for run in table.run)
    assert_array_equal(table.F, [-film.value(run.x) for run in table.run])


def test_basins_hold_the_maps_minima_and_each_runs_end(best):
    found = optics.basins(PAIR, "goldfarb", 7)
    assert_allclose(found.minima[0], best.x, atol=1e-3)
    assert (np.diff(found.values) > 0).all() and set(found.labels.flat) == {-1, *range(len(found.minima))}
    first, second, values = PAIR.landscape(101)
    pits = np.argwhere(values == ndimage.minimum_filter(values, 3, mode="nearest"))
    for x in found.minima:
        assert np.abs(np.column_stack([first[pits[:, 1]], second[pits[:, 0]]]) - x).max(axis=1).min() < 8
    for j, i in np.argwhere(found.labels >= 0):
        assert_allclose(
            PAIR.minimize("goldfarb", (found.first[i], found.second[j])).x, found.minima[found.labels[j, i]], atol=1
        )
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(optics.basins(PAIR, "goldfarb", 7, executor=pool).labels, found.labels)


def test_twin_minima_are_two_and_maxima_are_listed_highest_first():
    stack = optics.Stack([optics.Layer(1.38, 50), optics.Layer(1.52, 50)], substrate=1.52)  # the second does nothing
    twins = optics.basins(optics.Problem(stack, optics.Merit(optics.Target("R", 552, 0.0)), (10, 390)), "dfp", 4)
    assert_allclose(np.sort(twins.minima[:, 0]), [100, 300], atol=0.01)
    assert optics.basins(optics.GradedProblem(1.4), "dfp", 3).values[0] == pytest.approx(0.9523572, abs=2e-7)


def test_cancelled_basins_and_races_claim_nothing():
    stop = threading.Event()
    found = optics.basins(PAIR, "sqp", 7, cancel=stop, progress=lambda _: stop.set())
    assert found.status == "cancelled" and found.tried.sum() == 25 and (found.labels[~found.tried] == -1).all()
    assert optics.compare(PAIR, cancel=stop).empty


def test_a_cut_recovers_the_plane_in_which_paths_lie():
    rng = np.random.default_rng(0)
    paths = 90 + rng.normal(0, 30, (3, 9, 2)) @ np.linalg.qr(rng.normal(size=(6, 2)))[0].T
    plane = optics.cut(SPLITTER, paths, 15)
    flat = plane.project(np.vstack(paths))
    assert plane.share == pytest.approx(1) and flat[:, 0].var() > flat[:, 1].var()
    assert_allclose(plane.point(*flat.T), np.vstack(paths))
    assert plane.first[0] < flat[:, 0].min() and flat[:, 1].max() < plane.second[-1]
    assert SPLITTER.value(plane.point(0, 0)) == min(SPLITTER.value(path[-1]) for path in paths)


def test_a_cut_and_its_basins_stay_within_the_bounds():
    runs = [SPLITTER.minimize("sqp", start) for start in SPLITTER.random_starts(4)]
    plane, points = optics.cut(SPLITTER, runs, 9), np.vstack([run.path for run in runs])
    assert plane.share == pytest.approx(plane.project(points).var(axis=0).sum() / points.var(axis=0).sum())
    for (j, i), value in np.ndenumerate(plane.values):
        x = plane.point(plane.first[i], plane.second[j])
        assert value == pytest.approx(SPLITTER.value(x) if 0 <= x.min() <= x.max() <= 300 else np.nan, nan_ok=True)
    found = optics.basins(SPLITTER, "sqp", 5, plane=plane)
    assert_array_equal(found.tried, np.isfinite(plane.values[::2, ::2]))
    assert found.minima.shape[1] == 6 and not found.tried.all()
    assert optics.cut(SPLITTER, [[SPLITTER.start]], 3).values[1, 1] == pytest.approx(SPLITTER.value(SPLITTER.start))
