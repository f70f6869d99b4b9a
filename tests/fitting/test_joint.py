"""One material on several samples, and saving the fits of several samples. The spectra come from `tmm`."""

import io
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tmm

import optics
from optics.batch.table import table_of_saved
from tests.mutations import damaged_data

WAVES = np.linspace(420, 900, 81)


def reflected(thickness_nm, seed, substrate=3.5, is_relative=False):
    """R of Cauchy(1.9, 0.02), through an instrument that is off by up to 2 %, with a slope."""
    rng = np.random.default_rng(seed)
    indices = ([1, 1.9 + 0.02e6 / nm**2, substrate] for nm in WAVES)
    exact = [
        tmm.coh_tmm("s", n, [np.inf, thickness_nm, np.inf], 0, nm)["R"] for n, nm in zip(indices, WAVES, strict=True)
    ]
    factor = 1 + rng.uniform(-0.02, 0.02) + rng.uniform(-0.01, 0.01) * np.linspace(-1, 1, WAVES.size)
    reference = ((substrate - 1) / (substrate + 1)) ** 2 if is_relative else 1.0
    return [optics.Scan("R", "R", WAVES, rng.normal(factor * exact, 0.001) / reference)]


def reopened(saved):
    return optics.SavedFit.load(io.StringIO(saved.save()))


def test_each_of_many_samples_finds_its_own_order_of_the_fringes():
    thicknesses = np.random.default_rng(3).uniform(30, 1400, 8)
    fit = optics.fit_film([reflected(d, seed) for seed, d in enumerate(thicknesses)], optics.Stack(substrate=3.5))
    assert (fit.verdict, fit.model, fit.baseline) == ("good", "cauchy", "smooth")
    for name, true in zip(["d", *(f"d{number}" for number in range(2, 9))], thicknesses, strict=True):
        assert abs(fit[name] - true) < 3.5 * fit.errors[name] < 0.02 * true


@pytest.fixture(scope="module")
def joint():
    made = {"a": (210, 3.5), "b": (530, 4.0), "c": (340, 3.5)}
    scans = {name: reflected(d, d, substrate, True) for name, (d, substrate) in made.items()}
    bare = {name: optics.Stack(substrate=substrate) for name, (_, substrate) in made.items()}
    return optics.fit_film(scans, bare, "cauchy", (100, 700), baseline="smooth", relative_to="bare")


def test_a_joint_fit_is_saved_whole_with_its_baselines_and_references(joint):
    saved = reopened(optics.SavedFit.of(joint))
    loaded = saved.solutions[0]
    assert (loaded.values, loaded.errors, loaded.stacks) == (joint.values, joint.errors, joint.stacks)
    assert not loaded.change and loaded["d2"] == pytest.approx(530, abs=1)
    np.testing.assert_allclose(loaded.residuals()["model"], joint.residuals()["model"], rtol=1e-9)
    np.testing.assert_allclose(loaded.correlation, joint.correlation, atol=0.05)
    assert saved.to_dict() == optics.SavedFit.of(joint).to_dict() == optics.SavedFit.of(loaded).to_dict()

    second = saved.samples[1].solutions[0]
    assert [(sample.name, sample.positions) for sample in saved.samples] == [("a", (0,)), ("b", (1,)), ("c", (2,))]
    assert (second["d"], second.errors["d"]) == (joint["d2"], joint.errors["d2"])
    assert second["baseline_scale"] == joint["baseline2_scale"] and second.relative_to == optics.Stack(substrate=4.0)
    np.testing.assert_allclose(second.curves()[0].values, joint.curves()[1].values, rtol=1e-9)
    assert not second.change and second.notes[-1].endswith("is d2.")


def test_separate_fits_are_saved_with_their_failures_and_open_with_no_calculation(monkeypatch):
    samples = {"a": reflected(210, 0), "lost": "lost.csv", "b": reflected(530, 1), "a again": reflected(210, 0)}
    with ThreadPoolExecutor(1) as executor:
        table = optics.fit_films(samples, optics.Stack(substrate=3.5), executor, model="cauchy", thickness_nm=(0, 600))
    text = optics.SavedFit.of(table).save()
    with monkeypatch.context() as patch:
        patch.setattr(optics.Fit, "curves", lambda *_: pytest.fail("it computed a model"))
        saved = optics.SavedFit.load(io.StringIO(text))
        again = table_of_saved(saved)
    assert [sample.positions for sample in saved.samples] == [(0,), (), (1,), (2,)] and saved.save() == text
    for column in ("name", "verdict", "failure", "notes"):
        assert again[column].tolist() == table[column].tolist()
    numbers = ["thickness_nm", "thickness_error_nm", "n", "n_error"]
    np.testing.assert_allclose(again[numbers], table[numbers], rtol=1e-6)
    loaded, fit = saved.samples[2].solutions[0], table.attrs["fits"]["b"]
    assert (loaded.values, loaded.stack, loaded.change) == (fit.values, fit.stack, "")


def test_damaged_samples_are_refused(joint, rng):
    data = json.loads(json.dumps(optics.SavedFit.of(joint).to_dict()))
    first, *others = data["solutions"]
    for part in damaged_data({"samples": data["samples"], "joint": first["joint"]}):
        if not isinstance(part, dict) or rng.random() > 0.25:
            continue
        solutions = [first | {"joint": part.get("joint")}, *others]
        try:
            saved = optics.SavedFit.from_dict(data | {"samples": part.get("samples"), "solutions": solutions})
        except optics.InputError:
            continue
        assert isinstance(saved.solutions[0].change, str) and len(table_of_saved(saved)) == len(saved.samples)
