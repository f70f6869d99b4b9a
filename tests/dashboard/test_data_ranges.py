"""Pages draw what the data allow, say why there is a gap, and offer to hold a material's ends."""

import holoviews as hv
import numpy as np
import pytest

import dashboard
import optics
from dashboard.components.plots.chart import MOST_DRAWN, Curve, envelope
from dashboard.pages.workbench.settings import ANALYSES
from tests.dashboard.shortcuts import shareable_state
from tests.dashboard.test_pages import complaints

FILM = optics.cauchy(2.3, 0.09, name="film", range_nm=(3000, 5000))
STACK = optics.Stack([optics.Layer(FILM, 400), optics.Layer(1.4, 700)], 1, 3.4)


def design_for(first_nm, last_nm):
    """Its reference stays at 550 nm, where the film has no data."""
    targets = [optics.Target.band("R", first_nm, last_nm, 0.0), optics.Target("GD", last_nm, 0.0)]
    return optics.Design(STACK, optics.Merit(targets))


def test_a_job_within_the_data_is_never_refused():
    bench = dashboard.WorkbenchPage(design_for(3000, 5000))
    for name in bench.param.tool.objects:
        bench.tool = name
        assert not complaints(bench), name
    for analysis in set(ANALYSES.values()) - {"color"}:
        bench.param.update(tool="analysis", analysis=analysis)
        assert not complaints(bench), analysis
    curve = bench.chart.curves[-1]
    assert np.array_equal(np.isfinite(curve.y), FILM.has_data(curve.x)) and np.isnan(curve.y[[0, -1]]).all()
    assert "film has no data at 2800–2970 and 5050–5200 nm" in bench.chart.note.text
    assert bench.chart.to_frame().iloc[:, 1].isna().sum() == 2
    bench.tools["layers"].add()
    assert len(bench.design.stack.layers) == 3 and not complaints(bench)
    assert dashboard.plot(STACK).data.iloc[0, 1] == pytest.approx(2.31)
    drawn = dashboard.plot(STACK, wavelength_nm=600)
    assert np.isnan(drawn.data.iloc[:, 1]).tolist() == [True, True, False, False]
    assert hv.render(drawn).title.text == "No data at 600 nm: film"


def test_work_past_the_data_opens_takes_edits_and_can_be_held():
    design = design_for(4000, 8000)
    bench = dashboard.WorkbenchPage(design.to_dict())
    assert bench.design == design and "film has no data" in bench.check.job.error.text
    assert "optics." not in bench.check.job.error.text and "type hold_ends(" in bench.chart.note.text
    bench.tools["layers"].edit(0, "Thickness (nm)", "410")
    edited = bench.design
    assert edited.stack.layers[0].thickness_nm == 410
    assert dashboard.WorkbenchPage(**shareable_state(bench)).design == edited
    (button,) = bench.hold_ends_offer.view
    button.clicks += 1
    assert bench.design.stack.layers[0].material == optics.hold_ends(FILM) and not bench.hold_ends_offer.view.visible
    assert np.isfinite(bench.chart.curves[-1].y).all() and not complaints(bench)
    bench.undo()
    assert bench.design == edited and bench.hold_ends_offer.view.visible


def test_a_curve_that_is_thinned_for_the_screen_keeps_its_gap():
    x = np.linspace(400, 10_000, 3 * MOST_DRAWN)
    known = (x < 2525) | (x > 4950)
    thin = envelope(Curve("", x, np.where(known, np.sin(x), np.nan)))
    gap = np.flatnonzero(np.isnan(thin.y))
    assert thin.x.size < 1.1 * MOST_DRAWN and gap.size
    assert (thin.x[gap[0] - 1], thin.x[gap[-1] + 1]) == (x[x < 2525][-1], x[x > 4950][0])


def test_the_way_out_is_told_once_for_several_materials_and_the_check_ends():
    stack = optics.Stack([optics.Layer("ITO", 100), optics.Layer(FILM, 100)])
    bench = dashboard.WorkbenchPage(optics.Design(stack, optics.Merit(optics.Target.band("R", 8000, 9000, 0.0))))
    assert bench.chart.note.text.count("has no data") == 2 and bench.chart.note.text.count("hold_ends") == 1
    assert len(complaints(bench)) == 1 and bench.check.frame["Met"].tolist() == ["not known"]
    bench.hold_ends_offer.view[0].clicks += 1
    assert bench.tools["layers"].data_sets_note.text.count("ITO") == 1


@pytest.mark.parametrize("made", [FILM, "ITO", optics.mixture({FILM: 0.5, "ITO": 0.5}), optics.uniaxial("ITO", 2)])
def test_a_held_material_can_be_typed(made):
    bench, held = dashboard.WorkbenchPage(optics.Design(STACK)), optics.hold_ends(made)
    assert bench.material(held.name) == bench.material(f"hold_ends({optics.material(made).name})") == held


def test_a_stored_formula_that_is_cut_short_opens_and_gives_no_number():
    glass = {"name": "glass", "formula": 2, "range_nm": [300, 900], "coefficients": [0, 1.04, 0.006, 0.23]}
    stack = {"ambient": 1, "layers": [{"material": "glass", "thickness_nm": 90}], "substrate": 1.5}
    stored = {"format": "quarterwave-design", "version": 1, "stack": stack, "materials": {"glass": glass}}
    bench = dashboard.WorkbenchPage(stored)
    assert "cut short" in bench.chart.note.text and not bench.hold_ends_offer.view.visible
    assert np.isnan(bench.chart.curves[-1].y).all()
    with pytest.raises(optics.InputError, match="cut short"):
        optics.hold_ends(bench.design.stack.layers[0].material).index(500)
    bench.tools["layers"].edit(0, "Thickness (nm)", "80")
    bench.tools["layers"].edit(0, "Material", "SiO2")
    assert np.isfinite(bench.chart.curves[-1].y).all()
