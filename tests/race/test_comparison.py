import copy
import gc
from functools import partial

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import optics
from optics.examples import sveshnikov
from optics.minimizers.thoughts import ThoughtRecorder
from optics.race import timing
from tests.oracles import differences

EXAMPLE = sveshnikov.TWO_LAYER_COATING
PROBLEM = optics.Problem(EXAMPLE.start(), EXAMPLE.functional(), EXAMPLE.bounds_nm)


def test_every_method_gets_the_same_starts_and_budget():
    sizes = []
    table = optics.compare(PROBLEM, starts=3, max_evaluations=40, on_table=lambda so_far: sizes.append(len(so_far)))
    assert sizes == list(range(3, 43, 3))
    assert (table.evaluations + table.gradient_evaluations <= 40).all()
    assert "evaluation limit" in set(table.status)
    for _, rows in table.groupby("start"):
        assert len({tuple(run.path[0]) for run in rows.run}) == 1
    assert_allclose(table.F, [PROBLEM.merit.value(PROBLEM.stack(run.x)) for run in table.run])


def test_summary_and_profiles_of_a_known_table():
    columns = ["method", "start", "evaluations", "F", "reached"]
    rows = [("a", 1, 10, 1, True), ("a", 2, 40, 1, True), ("b", 1, 30, 1, True), ("b", 2, 5, 3, False)]
    table = pd.DataFrame(rows, columns=columns).assign(gradient_evaluations=0, iterations=1, seconds=1.0)
    summary = optics.summarize(table)
    assert summary.success_rate.tolist() == [1, 0.5]
    assert summary.median_calls.tolist() == [25, 17.5]
    assert optics.performance_profiles(table).to_dict() == {"a": {1: 1, 3: 1}, "b": {1: 0, 3: 0.5}}
    assert summary.best_F.tolist() == [1, 1]
    table.attrs["higher_is_better"] = True
    assert optics.summarize(table).best_F.tolist() == [1, 3]


def test_the_landscape_holds_the_merit():
    first, second, values = PROBLEM.landscape(7)
    assert values[2, 5] == PROBLEM.merit.value(EXAMPLE.start().with_thicknesses([first[5], second[2]]))


def test_the_graded_films_gradient():
    problem, x = optics.GradedProblem(1.1, angle_deg=35), [2.9, 640.0]
    assert_allclose(problem.gradient(x), differences(problem.value, x), rtol=1e-6)


def test_a_slope_that_no_film_can_have_is_refused():
    with pytest.raises(optics.InputError, match="no film fits"):
        optics.GradedProblem(5)


def test_the_check_is_in_no_count_and_agrees_with_the_verdict():
    table = optics.compare(PROBLEM, ["dfp", "nelder-mead"], 6, epsilon=1e-2, optimum=0.0)
    assert set(zip(table.status, table.verdict, strict=True)) == {
        ("converged", "local minimum"),
        ("stalled", "stopped short"),
    }
    for row in table.itertuples():
        alone = partial(PROBLEM.minimize, row.method, row.run.path[0], epsilon=1e-2)
        assert row.evaluations == alone(check=False).evaluations
        assert row.status == row.run.status == alone().status


def test_a_minimum_of_zero_is_reached():
    merit = optics.Merit(optics.Target("R", 550, 0.02))  # |R − 0.02| has a kink at its minimum
    table = optics.compare(optics.Problem(optics.Stack([optics.Layer(1.38, 50)]), merit, (0, 99)), ["hooke-jeeves"])
    assert (table.status[0], table.verdict[0]) == ("converged", "global minimum")


def test_times_are_the_clocks_and_leave_out_thoughts_and_collections(monkeypatch):
    now = [0.0]

    def taking(seconds, function):
        def slow(*arguments):
            now[0] += seconds
            return function(*arguments)

        return slow

    def value(x):
        gc.collect(0)
        return PROBLEM.value(x)

    problem = copy.copy(PROBLEM)
    problem.value = taking(1.0, value)
    monkeypatch.setattr(timing, "_now", lambda: now[0])
    monkeypatch.setattr(ThoughtRecorder, "finish_step", taking(100.0, ThoughtRecorder.finish_step))
    collecting = taking(1000.0, lambda *_: None)
    clock = timing.ThreadClock.on_collection
    monkeypatch.setattr(
        timing.ThreadClock, "on_collection", lambda *given: (given[1] == "stop" and collecting(), clock(*given))
    )
    table = optics.compare(problem, ["dfp"], optimum=0.0, thoughts=True)
    assert table.seconds[0] == table.evaluations[0]
