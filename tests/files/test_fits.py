import gzip
import io
import json
from pathlib import Path

import numpy as np
import pytest

import optics
from optics.fitting.saved_fit import fit_curves_cost
from tests.mutations import damaged_data

WAVES, BARE = np.linspace(400, 800, 41), optics.Stack([], substrate=3.5 + 0.1j)


def fit_of(model, **options):
    read = optics.ellipsometry(BARE.replace(layers=[optics.Layer(optics.cauchy(1.8, 0.01), 120)]), WAVES, 70)
    noisy = np.random.default_rng(0).normal([read.psi_deg, read.delta_deg], 0.05)
    scans = [optics.Scan("s", q, WAVES, y, angle_deg=70) for q, y in zip(("psi", "delta"), noisy, strict=True)]
    return optics.fit_film([scan.within(450, 800) for scan in scans], BARE, model, (100, 140), **options), scans


@pytest.mark.filterwarnings("ignore::optics.AccuracyWarning")
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("cauchy", {"roughness_nm": 1, "gradient": 0.01, "bandwidth_nm": 3}),
        ((1.5, 2.2), {"interlayer": 1.7}),
        ("pointwise", {}),
    ],
)
def test_a_saved_fit_opens_with_its_numbers_and_its_model(model, options):
    fit, scans = fit_of(model, **options)
    saved = optics.SavedFit.load(io.StringIO(optics.SavedFit.of(fit, scans, {"who": "me"}).save()))
    one = saved.solutions[0]
    assert (one.values, one.errors, one.notes, one.stack) == (fit.values, fit.errors, fit.notes, fit.stack)
    assert (saved.scans, one.scans, saved.settings) == (tuple(scans), fit.scans, {"who": "me"})
    assert type(one) is type(fit) and (str(one), one.bounds, one.base) == (str(fit), fit.bounds, BARE)
    assert (one.material, one.detailed, len(one.alternatives)) == (fit.material, fit.detailed, len(fit.alternatives))
    np.testing.assert_allclose(one.residuals({"d": 130})["model"], fit.residuals({"d": 130})["model"], rtol=1e-9)
    np.testing.assert_allclose(one.index(), fit.index(), rtol=1e-5)
    np.testing.assert_allclose(one.profile("d"), fit.profile("d"), rtol=1e-6)
    np.testing.assert_allclose(np.diag(one.covariance), np.diag(fit.covariance))
    if model != "pointwise":  # whose correlations are rough
        np.testing.assert_allclose(one.correlation, fit.correlation, atol=0.01)
    assert optics.SavedFit.of(one, scans, {"who": "me"}).to_dict() == saved.to_dict()


def test_a_fit_whose_residual_has_moved_opens_and_says_so():
    fit = fit_of("cauchy")[0]
    data = optics.SavedFit.of(fit).to_dict()
    data["solutions"][0]["rms"] *= 1.01
    saved = optics.SavedFit.from_dict(data)
    (one,) = saved.solutions
    assert (one.values, one.errors, one.notes[1:]) == (fit.values, fit.errors, fit.notes)
    assert f"was {1.01 * fit.rms:.4g}" in one.notes[0] and f"now give {fit.rms:.4g}" in one.notes[0]
    assert saved.to_dict() == data


def test_opening_a_fit_computes_no_model_until_one_is_asked_for(monkeypatch):
    data, computed, curves = optics.SavedFit.of(fit_of("cauchy")[0]).to_dict(), [], optics.Fit.curves
    monkeypatch.setattr(optics.Fit, "curves", lambda one: computed.append(one) or curves(one))
    saved = optics.SavedFit.from_dict(data | {"solutions": data["solutions"] * 32})
    assert saved.save() and not computed
    assert not saved.solutions[7].change and saved.solutions[7].notes == saved.solutions[7].original_notes
    assert computed == [saved.solutions[7]]


def test_a_poor_fit_states_no_errors_also_when_it_is_saved():
    with pytest.warns(optics.AccuracyWarning, match="does not fit"):
        fit = fit_of(1.3)[0]
    (one,) = optics.SavedFit.load(io.StringIO(optics.SavedFit.of(fit).save())).solutions
    assert fit.errors["d"] == one.errors["d"] == np.inf
    with pytest.raises(optics.InputError, match="does not fit"):
        fit.tauc_plot()


def test_a_damaged_fit_is_refused(rng):
    text = json.dumps(optics.SavedFit.of(fit_of("cauchy")[0]).to_dict())
    damaged, refused = list(damaged_data(json.loads(text))), 0
    for at in rng.choice(len(damaged), 200, replace=False):
        try:
            for one in optics.SavedFit.from_dict(damaged[at]).solutions:
                assert fit_curves_cost(one) > 0 and isinstance(one.change, str)
        except optics.InputError:
            refused += 1
    assert refused > 50


@pytest.mark.parametrize("kind", ["cauchy", "sellmeier", "oscillators"])
def test_fits_of_version_1_open_and_their_models_still_fit(kind):
    text = gzip.decompress((Path(__file__).parent / "data" / f"fit-{kind}-version-1.json.gz").read_bytes()).decode()
    one = optics.SavedFit.load(io.StringIO(text)).solutions[0]
    gaps = np.array([curve.values for curve in one.curves({})]) - [scan.values for scan in one.scans]
    assert one.values["d"] == pytest.approx(120, abs=1) and np.sqrt(np.mean(gaps**2)) == pytest.approx(one.rms)
