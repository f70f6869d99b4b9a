"""Defaults follow the user's design, what the user has set stays, and pins can be told apart."""

import numpy as np
import pytest

import optics
from dashboard import ComparePage, CutoffPage, KardPage, MirrorPage, RecurrentPage, WorkbenchPage
from optics.examples import bezhynaru, mitsa
from optics.files.saved import migrations
from tests.dashboard.test_pages import complaints, curve
from tests.oracles import by_tmm

VISIBLE = {"high": 2.3, "low": 1.38, "substrate": 1.52, "reference_nm": 550.0}


def moved(page, **settings):
    for name, value in settings.items():
        setattr(page, name, value)
    assert not complaints(page)
    return page


def passed(page, wavelength):
    return by_tmm(page.as_design().stack, wavelength, 0, "s")["T"]


def from_version_1(kind, **state):
    return kind(**migrations.LINK_FORMAT.upgraded({"version": 1, "page": kind.key, "state": state})["state"])


@pytest.mark.parametrize(
    "settings", [{}, {"cutoff_nm": 3900.0}, VISIBLE, {"preset": "short-pass"}, {"preset": "26", "high": 3.4}], ids=str
)
def test_optimise_improves_the_filter_and_leaves_its_edge_at_the_cut_off(settings):
    page = moved(CutoffPage(), **settings)
    assert page.state() == CutoffPage(**settings).state() and curve(page.chart, "this design").y.max() > 0.95
    before, side = page.as_design().stack, -1 if page.preset == "short-pass" else 1
    moved(page, keep_contrast=False).optimise()
    after = page.as_design().stack
    changed = np.flatnonzero(after.thicknesses_nm != before.thicknesses_nm) + 1
    assert changed.tolist() == page.controls.widgets["free"].value == [1, 2, 3, page.layers]
    assert page.merit().value(after) < 0.8 * page.merit().value(before) and "in 0.0 s" not in page.run.status
    assert passed(page, page.cutoff_nm / 1.01**side) < 0.5 < passed(page, page.cutoff_nm * 1.01**side)
    assert passed(page, page.reference_nm) < 0.01
    page.free_all()
    page.optimise()
    assert passed(page, page.cutoff_nm) == pytest.approx(0.5, abs=0.02) and curve(page.herpin.ripple, "after").y.size
    before, page.free = page.as_design().stack, [2]
    page.optimise()
    assert np.delete(page.as_design().stack.thicknesses_nm - before.thicknesses_nm, 1).tolist() == [0] * (
        page.layers - 1
    )


def test_the_opening_filter_lacks_only_a_flat_pass_band():
    page = CutoffPage()
    assert page.check.frame["Met"].tolist() == ["yes", "yes", "no"]
    page.optimise()
    assert "contrast 19,300 → 19," in page.run.status and "Press Free all, or switch off" in page.run.status
    page.free_all()
    page.optimise()
    assert set(page.check.frame["Met"]) == {"yes"} and "misses" not in page.run.status
    assert page.facts.frame.set_index("Figure").loc["Contrast", "after"] > 19_300


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"cutoff_nm": 3900.0, "angle_deg": 45.0},
        {"preset": "table-3900"},
        {"preset": "short-pass", "cutoff_nm": 600.0, "angle_deg": 45.0, "light": "p"},
    ],
    ids=str,
)
def test_optimise_spoils_no_figure_and_holds_the_edge_of_the_light_shown(settings):
    page = moved(CutoffPage(), **settings)
    met = page.check.frame["Met"] == "yes"
    page.optimise()
    figures = page.facts.frame.set_index("Figure").astype(float)
    gain = figures["after"] / figures["before"]
    assert gain["Contrast"] > 0.995 and gain["Mean T in the pass band"] > 1 and gain["RMS against the step"] < 0.95
    assert set(page.check.frame["Met"][met]) == {"yes"}
    lights, stack = "sp" if page.light == "unpolarized" else page.light, page.as_design().stack
    beside = [
        np.mean([by_tmm(stack, page.cutoff_nm * ratio, page.angle_deg, light)["T"] for light in lights])
        for ratio in (0.99, 1.01)
    ]
    assert min(beside) < 0.5 < max(beside)


def test_an_optimised_filter_keeps_its_layers_when_it_is_tilted():
    page = moved(CutoffPage(), cutoff_nm=3900.0)
    page.optimise()
    stack, centre = page.as_design().stack, page.reference_nm
    assert moved(page, angle_deg=45.0).as_design().stack == stack and page.reference_nm == centre
    with pytest.raises(optics.InputError, match="Lower the angle"):
        moved(page, angle_deg=90.0).optimise()


@pytest.mark.parametrize(("substrate", "angle"), [(4.0, 0), (1.4, 40), (1.5, 85), (4.0, 80), (5.0, 80), (2.7, 77)])
def test_the_best_uniform_film_is_the_global_optimum(substrate, angle):
    problem = optics.GradedProblem(0.0, 1, substrate, angle)
    found = problem.merit.value(mitsa.best_uniform_film(substrate, angle))
    assert found == pytest.approx(-problem.optimum().value, abs=5e-8)


def test_what_the_user_set_on_a_filter_stays():
    page = moved(CutoffPage(), **VISIBLE, cutoff_nm=800.0, absorbs=True, edge_nm=2500.0, free=[2, 5, 14], layers=13)
    assert (page.reference_nm, page.cutoff_nm, page.absorbs, page.free) == (550, 800, True, [2, 5])
    assert "absorbs all this light" in page.chart.note.text
    page.optimise()
    assert "does not suit this cut-off" in page.run.status
    page.free_all()
    assert moved(page, layers=15).free == list(range(1, 16))
    page.optimise()
    assert passed(page, 796) < 0.5 < passed(page, 804)
    moved(page, keep_contrast=False).optimise()
    assert passed(page, 800) == pytest.approx(0.5, abs=0.02)
    assert moved(page, preset="26", keep_contrast=True).state() == CutoffPage(preset="26").state()


def test_an_old_link_keeps_its_step_and_its_reference():
    page = from_version_1(CutoffPage, preset="27", cutoff_nm=3500.0, absorbs=True, edge_nm=2500.0, **VISIBLE)
    assert page.absorbs and page.merit() == bezhynaru.step_merit(3500)
    assert from_version_1(KardPage, first_nm=1500.0, last_nm=2400.0).as_design().reference_nm == 1000


def test_a_step_needs_a_side():
    with pytest.raises(optics.InputError, match="must end below the edge"):
        bezhynaru.edge_merit(600, 600)


@pytest.mark.parametrize("layers", [11, 21, 41, 101])
def test_a_good_mirror_never_reads_as_a_perfect_one(layers):
    shown = MirrorPage(layers=layers, angle_deg=0.0).facts.frame["s"][:2]
    admittance = (2.3 / 1.38) ** (layers - 1) * 2.3**2 / 1.52
    loss = 4 * admittance / (1 + admittance) ** 2
    for value in shown:
        assert value == "over 0.999999999999" if loss < 1e-12 else 1 - float(value) == pytest.approx(loss, rel=0.05)


@pytest.mark.parametrize("preset", KardPage.presets)
def test_each_of_kards_examples_opens_on_real_materials(preset):
    for page in (KardPage(preset=preset), moved(KardPage(variant=3, preset="cemented", layers=4), preset=preset)):
        indices = page.as_design().stack.indices(1000).real
        assert indices.min() >= page.lowest and indices.max() <= page.highest


def test_kards_reference_follows_the_band():
    page = moved(KardPage(), last_nm=2400.0, first_nm=1200.0)
    stack = page.as_design().stack
    assert stack.indices(1600).real * stack.thicknesses_nm == pytest.approx([400] * 4)
    assert [by_tmm(stack, wave, 0, "s")["R"] for wave in (1200, 1700, 2400)] == pytest.approx([0.3] * 3, abs=0.002)
    assert moved(page, reference_nm=600.0, first_nm=1300.0).reference_nm == 600 and page.view()[-1] == 2400


def test_the_recurrent_mirror_hands_on_the_layers_so_far():
    page = moved(RecurrentPage(layers=9), step=8, last_nm=1750.0)
    stack, drawn = WorkbenchPage(page.as_design()).design.stack, curve(page.chart, "8 layers")
    assert len(stack.layers) == 8 and by_tmm(stack, drawn.x[300], 0, "s")["R"] == pytest.approx(drawn.y[300])
    assert page.probe_nm == 1600


@pytest.mark.parametrize("layers", [1, 2, 4])
def test_a_click_on_any_landscape_starts_the_race_there(layers):
    page = ComparePage(layers=layers, methods=["sqp", "nelder-mead"], budget=100)
    ground = page.stage.race.map_for(page.selected)
    rows, columns = np.nonzero(np.isfinite(ground.values))
    row, column = rows[rows.size // 3], columns[rows.size // 3]
    page.start_from(ground.first[column], ground.second[row])
    for shown in (page, ComparePage(**page.state())):
        for run in shown.runs["run"]:
            assert page.problem.value(run.path[0]) == pytest.approx(ground.values[row, column])
    if layers > 2:
        with pytest.raises(optics.InputError, match="out of bounds"):
            page.start_from(1e4, 1e4)


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        (MirrorPage, {"centre_nm": 600.0, "substrate": 2.0, "low": 1.4, "angle_deg": 5.0}),
        (CutoffPage, {"reference_nm": 2600.0, "substrate": 4.0, "edge_nm": 2400.0, "absorbs": False, "light": "s"}),
    ],
)
def test_pins_that_differ_in_one_setting_have_different_names(kind, changes):
    page = kind()
    for name, value in changes.items():
        page.unpin()
        page.pin()
        moved(page, **{name: value}).pin()
        page.pin()
        pinned = [each for each in page.chart.curves if each.label.startswith("pinned")]
        assert len({each.legend or each.label for each in pinned}) == len(page.pins) == 2
        assert page.chart.to_frame()["Curve"].nunique() == len({(each.label, each.color) for each in page.chart.curves})
        assert len({each.label for each in pinned}) == len(pinned)


def test_two_optimised_pins_are_numbered():
    page = CutoffPage()
    for free in ([1], [2]):
        moved(page, free=free).optimise()
        page.pin()
    assert [each.label[-5:] for each in page.chart.curves if each.label.startswith("pinned")] == ["no. 1", "no. 2"]
