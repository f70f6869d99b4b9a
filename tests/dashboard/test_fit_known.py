"""The fit page with a film of a known material."""

from dataclasses import replace

import numpy as np
import pytest

import dashboard
import optics
from dashboard.pages.fit.fit_call import fit_options
from tests.dashboard.test_fit import WAVES, table, transmitted
from tests.dashboard.test_fit_instrument import T_HEAD, enter, linked, noisy, reopened, with_data
from tests.dashboard.test_pages import complaints

KNOWN = {"model": "known", "substrate": "1.5", "baseline": "none"}


def test_a_known_film_is_fitted_drawn_and_kept():
    page = with_data(T_HEAD, transmitted([(2.1, 333)]), film_material="cauchy(2.1)", **KNOWN)
    enter(page, "Thickness (nm)", "Lowest", "260")
    assert page.model == "known" and "Cauchy A" not in page.parameters.editor.frame["Parameter"].tolist()
    page.fit()
    for each in (page, linked(page), reopened(page)):
        assert each.shown.values["d"] == pytest.approx(333, abs=0.5) and list(each.hand.sliders) == ["d"]
        assert (each.model, each.film_material, each.outdated) == ("known", "cauchy(2.1)", "")
        assert "of Cauchy(2.1, 0, 0)" in each.view.answer.object
        np.testing.assert_allclose(each.shown.plots.index[1], 2.1)
    assert page.as_design().stack.layers[0].material == optics.cauchy(2.1, 0)
    page.film_material = "SiO2"
    assert page.outdated
    page.undo()
    assert page.film_material == "cauchy(2.1)" and not page.outdated


def test_an_empty_or_unknown_material_is_refused():
    page = with_data(T_HEAD, transmitted([(2.1, 333)]), **KNOWN)
    with pytest.raises(optics.InputError, match="Name the film's material"):
        page.fit()
    page.film_material = "unobtainium"
    assert "unobtainium" in str(complaints(page))
    page.model = "cauchy"
    assert not complaints(page)


@pytest.mark.parametrize("way", ["each", "one material"])
def test_a_fitted_film_is_the_known_material_of_the_next_samples(way):
    page = with_data(T_HEAD, transmitted([(2.1, 333)]), substrate="1.5", baseline="none")
    page.fit()
    page.opening.open([(f"{d}.csv", table(T_HEAD, transmitted([(2.1, d)]))) for d in (280, 400)])
    page.param.update(model="known", film_material="Fitted film", fit_samples=way)
    page.fit()
    for each in (page, linked(page), reopened(page)):
        assert each.overview.results["thickness_nm"].tolist() == pytest.approx([280, 400], abs=1)
        assert not each.outdated and not complaints(each)


@pytest.mark.parametrize(
    "film",
    [
        optics.material("Ta2O5"),
        optics.material(2.123456789),
        optics.cauchy(2.123456789, 0.001),
        replace(optics.mixture([("Ta2O5", 0.9), ("air", 0.1)]), name="porous"),
        optics.uniaxial(2.1, 2.0),
    ],
    ids=lambda film: film.name,
)
def test_a_programs_fit_of_a_known_material_opens_as_one(film):
    bare = optics.Stack([], substrate=1.5, substrate_thickness_nm=1e6)
    exact = optics.spectrum(bare.replace(layers=[optics.Layer(film, 333)]), WAVES).T
    scan = optics.Scan("film", "T", WAVES, noisy(exact, 5e-4))
    fit = optics.fit_film([scan], bare, model=film, thickness_nm=(250, 420), baseline="scale")
    (page := dashboard.FitPage()).opening.open([("film.fit.json", optics.SavedFit.of(fit).save().encode())])
    page.moved = {name: 1.001 * fit[name] for name in page.hand.sliders}
    assert page.model == "known" and len(page.moved) == 2 and not complaints(page)
    for each in (page, linked(page)):
        assert fit_options(each.scans, each.asked(), None, each.known_materials())["model"] == film
