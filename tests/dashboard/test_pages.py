"""The pages without a browser: with no session, their jobs run before a call returns."""

import numpy as np
import param
import pytest

import dashboard
import optics
from dashboard.components.plots.chart import Chart
from dashboard.pages import PAGES


def complaints(page):
    return [
        m.text for m in (page.message, *page.controls.messages.values(), *(job.error for job in page._jobs)) if m.text
    ]


def curve(chart, label):
    return next(each for each in chart.curves if each.label == label)


def quick(key):
    small = {"compare": {"budget": 100, "methods": ["dfp", "sqp"]}, "deposit": {"runs": 25, "pairs": 3}}
    return PAGES[key](**small.get(key, {}))


@pytest.mark.parametrize("key", PAGES)
def test_every_control_at_both_ends_draws_or_explains(key):
    page = quick(key)
    for name, widget in list(page.controls.widgets.items()):
        parameter, usual = page.param[name], page.state()
        if "Input" in type(widget).__name__ or isinstance(parameter, param.ListSelector):
            continue
        values = parameter.bounds if isinstance(parameter, param.Number) else None
        values = (True, False) if isinstance(parameter, param.Boolean) else values or list(parameter.objects)
        for value in values if isinstance(values[0], str) else (values[0], values[-1]):
            setattr(page, name, value)
            assert len(complaints(page)) <= 1 and not page.message.text, (name, value)
            for chart in (part for part in vars(page).values() if isinstance(part, Chart) and part.card.visible):
                assert np.isfinite(list(chart._ranges.values())).all() and optics.to_csv(chart), (name, value)
        page.param.update({name: usual[name]})
        page.param.update({each: value for each, value in usual.items() if each not in ("design", "preset")})
        assert not complaints(page), name


@pytest.mark.parametrize("key", PAGES)
def test_every_page_opens_in_the_workbench(key):
    design = quick(key).as_design()
    bench = dashboard.WorkbenchPage(design)
    assert bench.design == design and design.stack.layers and not complaints(bench)


def test_a_bad_value_leaves_the_last_plot_and_speaks_beside_its_control():
    page = dashboard.GradedPage()
    before = curve(page.chart, "this film").y
    page.inner = 1.4
    assert "below that of air" in page.controls.messages["inner"].text and curve(page.chart, "this film").y is before
    page.optimise()
    assert (page.inner, page.thickness_nm) == pytest.approx((2.75, 902.5), abs=0.1) and not complaints(page)


def test_a_refused_setting_is_explained_until_it_is_mended():
    page = PAGES["kard"]()
    page.last_nm = page.first_nm
    page.lowest = 1.5
    assert "The band runs" in page.controls.messages["lowest"].text
    page.last_nm = 1200
    assert page.as_design().merit.wavelengths_nm.max() == pytest.approx(1200)
    assert not any(message.text for message in page.controls.messages.values())


@pytest.mark.usefixtures("as_on_a_server")
def test_the_race_and_its_landscape():
    page = dashboard.ComparePage(preset="race")
    assert (
        len(page.table.frame) == 45
        and len(page.extra_table.frame) == 9
        and "higher is better" in page.table._head.object
    )
    page.start_from(5.0, 300.0)
    assert all(list(run.path[0]) == [5, 300] for run in page.runs["run"])
    page.select(0)
    page.player.value = 0
    np.testing.assert_array_equal(curve(page.chart, "hooke-jeeves").y, curve(page.chart, "start").y)


@pytest.mark.usefixtures("as_on_a_server")
def test_optimising_a_cut_off_filter():
    page = dashboard.CutoffPage(preset="table-3500", papers_step=True)
    page.optimise()
    before, after = map(float, page.facts.frame.iloc[-1, 1:])
    assert before == pytest.approx(0.1907, abs=1e-4) and after < 0.06
    assert page.as_design().free == [0, 1, 2, 13]
    page.high = 3.9
    assert list(page.facts.frame) == ["Figure", "this design"]


@pytest.mark.parametrize("synthesis", ["search", "regularize", "needle", "sqp"])
@pytest.mark.usefixtures("as_on_a_server")
def test_each_oblique_synthesis_improves_on_quarter_waves(synthesis):
    page = dashboard.ObliquePage(synthesis=synthesis, seconds=1)
    page.synthesise()
    assert "Best" in page.run.status and page.merit().value(page.stack()) < 0.2 * page.merit().value(
        page.example().start()
    )


@pytest.mark.usefixtures("as_on_a_server")
def test_editing_bands_and_sweeping_beta():
    page = dashboard.ObliquePage(layers=2)
    page.band_table.editor.edit(0, "T wanted, p", "1,5")
    assert "between 0 and 1" in page.controls.messages["bands"].text
    page.band_table.editor.edit(0, "T wanted, p", "1")
    page.sweep()
    assert not complaints(page) and page.trade.curves[0].x[0] > page.trade.curves[0].x[-1]
    table = page.trade.to_frame().set_index("β")
    page.beta = 0.999
    assert page.trade.card.visible and page.merit().value(page.stack()) == pytest.approx(table["F₂"][0.999], rel=1e-4)


def test_a_sweep_hands_its_better_design_to_the_page():
    page = dashboard.ObliquePage(layers=2, functional="F2")
    page.found = [[0, 150.0], [1, 0.0]]
    before = page.merit().value(page.stack())
    page.sweep()
    best = page.trade.to_frame().set_index("β")["F₂"][0.5]
    assert best < 0.9 * before and page.merit().value(page.stack()) == pytest.approx(best, rel=1e-4)
    table, marks = page.trade.table, []
    for change in ({"beta": 0.3}, {"angle_deg": 40.0}, {"angle_deg": 45.0}, {"thickest_nm": 100.0}):
        page.param.update(change)
        marks.append(page.trade.card.css_classes)
    assert marks == [[], ["outdated"], [], ["outdated"]] and page.trade.table is table


@pytest.mark.parametrize("preset", dashboard.KardPage.presets)
def test_kards_variants_share_one_spectrum(preset):
    page = dashboard.KardPage(preset=preset)
    assert page.table.frame["Off the fit by"].max() < 1e-8


def test_plots_and_cell_displays():
    stack = optics.Stack([optics.Layer(optics.cauchy(2.0, name="<script>"), 80)])
    target = optics.Target("T", [500, 600], 1.0)
    spectrum, result = optics.spectrum(stack, [500, 600], 30), optics.refine(stack, optics.Merit(target))
    for subject in (stack, spectrum, result):
        assert "<svg" in subject._repr_html_() and "<script>" not in subject._repr_html_() and len(subject.to_frame())
    np.testing.assert_array_equal(dashboard.plot(spectrum.s, "R").dimension_values(1), spectrum.s.R)
    for subject in (
        stack,
        spectrum,
        result,
        target,
        optics.spectrum(stack, [500, 600], [0, 9]),
        optics.phase(stack, [500, 600]),
    ):
        assert len(dashboard.plot(subject))
