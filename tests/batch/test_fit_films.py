import os
import pickle
import threading
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
import tmm

import optics
from tests.batch.films import FILM, GLASS, PLATE, WAVELENGTHS, glazing_text, powers, scan, write

QUICK = {"model": FILM, "thickness_nm": (0, 600)}


def test_a_folder_gives_a_row_for_each_sample_and_failures_stop_nothing(tmp_path):
    write(tmp_path / "run10.csv", 410)
    write(tmp_path / "run2.csv", {"a T": powers(220), "b T": powers(330), "b R": powers(330, "R")})
    write(tmp_path / "run3.csv", {"T": 0.5 + 0.3 * np.sign(np.sin(WAVELENGTHS / 40))})
    (tmp_path / "run4.csv").write_text("The lamp was off.")
    (tmp_path / ".DS_Store").write_bytes(b"\0\1")
    options = {"model": "cauchy", "thickness_nm": (0, 600)}
    table = optics.fit_films([tmp_path, str(tmp_path / "lost.csv")], PLATE, **options)

    assert table.name.tolist() == ["run2: a T", "run2: b", "run3", "run4", "run10", "lost"]
    assert table.verdict.tolist() == ["good", "good", "poor", "failed", "good", "failed"]
    good, bad = table[table.failure == ""], table[table.failure != ""]
    assert (abs(good.thickness_nm - [220, 330, 410]) < 4 * good.thickness_error_nm).all()
    assert (abs(good.n - FILM) < 4 * good.n_error).all() and (good.n_error < 0.01).all()
    assert (good.wavelength_nm == 550).all() and bad[["thickness_nm", "n"]].isna().all(axis=None)
    assert (
        "does not fit" in table.failure[2] and "run4.csv" in table.failure[3] and "cannot be read" in table.failure[5]
    )
    alone = optics.fit_film(optics.read_spectra(tmp_path / "run10.csv"), PLATE, **options)
    assert good.attrs["fits"]["run10"].values == alone.values and table.baseline[4] == alone.baseline
    assert len(table.attrs["fits"]["run2: b"].scans) == 2

    optics.to_csv(table, tmp_path / "results.csv")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "results.csv").thickness_nm, table.thickness_nm)
    again = optics.fit_films([tmp_path, tmp_path / "results.csv"], PLATE, range_nm=(1, 2))
    assert len(again) == 6 and "no point within" in again.failure[0] and "table of fitted films" in again.failure[5]


def test_each_way_to_give_samples(tmp_path):
    both = [write(tmp_path / "T.csv", 300), write(tmp_path / "R.csv", {"R": powers(300, "R")})]
    for samples, expected in [
        (scan(200, "one"), {"one": 200}),
        ((scan(d, "run") for d in (200, 250)), {"run": 200, "run (2)": 250}),
        ([[scan(200, "a")], scan(250, "b"), both], {"a": 200, "b": 250, "T": 300}),
        ({7: scan(200), "both": both, "file": both[1], "none": []}, {"7": 200, "both": 300, "file": 300, "none": -1}),
    ]:
        table = optics.fit_films(samples, PLATE, **QUICK)
        assert dict(zip(table.name, table.thickness_nm.round().fillna(-1), strict=True)) == expected


def test_options_reach_the_reader_and_the_fit(tmp_path):
    path = write(tmp_path / "film.csv", {"signal": 100 * powers(300)})
    assert "quantity=" in optics.fit_films(path, PLATE).failure[0]
    table = optics.fit_films(path, PLATE, quantity="T", range_nm=(600, 800), roughness_nm=True, **QUICK)
    assert table.wavelength_nm[0] == 700 and table.roughness_nm[0] < 4 * table.roughness_error_nm[0] + 1
    assert table.attrs["fits"]["film"].scans[0].wavelengths_nm.min() >= 600 and "per cent" in table.notes[0]
    beyond = optics.fit_films(scan(300), PLATE, model="cauchy", thickness_nm=(250, 350), index_at_nm=1550)
    assert round(beyond.thickness_nm[0]) == 300 and np.isnan(beyond.n[0]) and "1550 nm" in beyond.notes[0]


def test_a_scan_against_angle_is_one_sample(tmp_path):
    angles = np.arange(10, 80, 2)
    layers = [1, FILM, GLASS], [np.inf, 60, np.inf]
    rows = [f"{angle},{tmm.coh_tmm('p', *layers, np.radians(angle), 633)['R']}" for angle in angles]
    (tmp_path / "laser.csv").write_text("\n".join(["Angle (deg),Rp", *rows]))
    options = {"wavelength_nm": 633, "model": FILM, "thickness_nm": (0, 100)}
    table = optics.fit_films(tmp_path, optics.Stack(substrate=GLASS), **options)
    assert table.thickness_nm.round(1).tolist() == [60] and table.wavelength_nm[0] == 633


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"samples": []}, "nothing to fit"),
        ({"samples": [3.5]}, "cannot be 3.5"),
        ({"bare_stack": "N-BK7"}, "bare_stack"),
        ({"executor": 4}, "executor"),
        ({"modle": "cauchy"}, "Did you mean 'model'"),
        ({"model": "cauchi"}, "Did you mean 'cauchy'"),
        ({"model": "HfO2", "thickness_nm": 5}, "No parameter is free"),
        ({"model": "pointwise", "gradient": True}, "takes no gradient"),
        ({"thickness_nm": (5, 1)}, "thickness"),
        ({"bounds": {"q": 1}}, "Unknown parameter"),
        ({"bandwidth_nm": -1}, "bandwidth_nm"),
        ({"baseline": "flat"}, "baseline"),
        ({"relative_to": 3}, "must be 'bare'"),
        ({"range_nm": 500}, "range_nm"),
        ({"unit": "inch"}, "unit"),
        ({"decimal": ";"}, "decimal"),
        ({"encoding": "none"}, "encoding"),
    ],
)
def test_a_mistake_that_is_common_to_all_is_refused_at_once(mistake, words):
    with pytest.raises(optics.InputError, match=words):
        optics.fit_films(**{"samples": ["lost.csv"], "bare_stack": PLATE} | mistake)


def test_a_stopped_run_keeps_its_rows():
    cancel, reports, samples = threading.Event(), [], [scan(d) for d in range(200, 400, 10)]

    def progress(report):
        reports.append((report.iterations, report.fraction))
        if report.iterations == 2:
            cancel.set()

    with ThreadPoolExecutor(1) as executor:
        table = optics.fit_films(samples, PLATE, executor, progress=progress, cancel=cancel, **QUICK)
    assert reports[:3] == [(0, 0), (1, 0.05), (2, 0.1)] and table.attrs["status"] == "cancelled"
    assert table.thickness_nm[:2].round().tolist() == [200, 210]
    assert table.verdict.iloc[-1] == "not reached" and "stopped" in table.failure.iloc[-1]
    late = optics.fit_films([*samples, "unread.csv"], PLATE, seconds=1e-6)
    assert late.failure.str.contains("time limit").all() and late.attrs["status"] == "time limit"


class KillsItsWorker:
    def __reduce__(self):
        return os._exit, (1,)


class Fatal(Executor):
    """Passes tasks on to processes. The task of the sample "fatal" ends the process that takes it."""

    def __init__(self, pool):
        self.pool = pool

    def submit(self, task):
        return self.pool.submit(int, KillsItsWorker()) if b"fatal" in pickle.dumps(task) else self.pool.submit(task)


def test_processes_give_the_same_numbers_and_a_dead_worker_costs_one_row():
    samples = {"first": scan(200), "fatal": scan(250), "last": scan(300)}
    expected = optics.fit_films(samples, PLATE, **QUICK)
    table = optics.fit_films(samples, PLATE, Fatal(optics.process_pool()), **QUICK)
    assert table.verdict.tolist() == ["good", "failed", "good"] and "worker process ended" in table.failure[1]
    pd.testing.assert_frame_equal(table.drop(1), expected.drop(1), check_exact=True)
    assert table.attrs["fits"]["last"].values == expected.attrs["fits"]["last"].values

    # The standard library's pool stays broken, so the library's own processes take over.
    with ProcessPoolExecutor(1, get_context("spawn")) as broken:
        broken.submit(os._exit, 1).exception()
        pd.testing.assert_frame_equal(optics.fit_films(samples, PLATE, broken, **QUICK), expected, check_exact=True)


@pytest.mark.parametrize(("coated_side", "left_out"), [("Front", "R back"), ("Back", "R front")])
def test_a_scan_that_was_lit_through_the_substrate_is_not_fitted(tmp_path, coated_side, left_out):
    path = tmp_path / "pane.txt"
    path.write_text(glazing_text(230, coated_side))
    options = QUICK | {"model": FILM + 0.1j}
    (row,) = optics.fit_films(path, PLATE, **options).itertuples()
    assert (row.name, row.verdict, row.thickness_nm) == ("pane", "good", pytest.approx(230, abs=0.05))
    assert f"{left_out}' is not fitted" in row.notes
    with pytest.raises(optics.InputError, match=f"{left_out}' was lit through the substrate"):
        optics.fit_film(optics.read_spectra(path), PLATE, **options)


def test_any_table_may_have_r_from_both_sides(tmp_path):
    path = write(tmp_path / "a.csv", {"T": powers(220), "R front": powers(220, "R"), "R back": powers(330, "R")})
    assert optics.fit_films(path, PLATE, **QUICK).thickness_nm.tolist() == pytest.approx([220], abs=0.3)


def test_an_arbitrary_scale_gets_a_free_baseline(tmp_path):
    path = write(tmp_path / "a.csv", {"R (counts)": 9000 * powers(430, "R")})
    (row,) = optics.fit_films(path, PLATE, scale="arbitrary", **QUICK).itertuples()
    assert (row.baseline, row.thickness_nm) == ("free", pytest.approx(430, abs=0.5))
