"""What the pages draw and check is what the coating does, between the points too."""

import numpy as np
import pytest
import tmm

import dashboard
import optics
from dashboard.components.plots.chart import MOST_DRAWN, Curve, envelope
from tests.dashboard.test_pages import complaints, curve

# Its pass band is 0.004 nm wide, and lies on no round wavelength.
NARROW = optics.Stack.from_formula("(HL)^12 2H (LH)^12", {"H": 2.3, "L": 1.45}, 600.1234, substrate=1.0)


def by_tmm(stack, wavelength, angle, quantity):
    media = [stack.ambient, *(layer.material for layer in stack.layers), stack.substrate]
    indices = [complex(medium.index(wavelength)) for medium in media]
    return tmm.unpolarized_RT(indices, [np.inf, *stack.thicknesses_nm, np.inf], np.radians(angle), wavelength)[quantity]


@pytest.mark.parametrize("seed", range(4))
def test_thinning_keeps_every_spike(seed):
    random = np.random.default_rng(seed)
    x, y = np.sort(random.uniform(400, 800, 100_000)), random.uniform(0.4, 0.6, 100_000)
    spikes = np.arange(40) * 2500 + random.integers(0, 2000, 40)
    y[spikes] = random.choice([0.0, 1.0], 40)
    for low, high in ((400, 800), (500, 600), (555, 556)):
        thin = envelope(Curve("", x, y), (low, high))
        assert thin.x.size <= MOST_DRAWN and set(x[spikes][(x[spikes] > low) & (x[spikes] < high)]) <= set(thin.x)


def test_a_narrow_peak_is_drawn_at_its_height_at_any_zoom():
    bench = dashboard.WorkbenchPage(optics.Design(NARROW, name="filter"), quantity="T", first_nm=560, last_nm=650)
    for span in (None, (590, 611), (600.1, 600.15)):
        bench.chart.zoom_to(span)
        drawn = curve(bench.chart, "filter")
        assert drawn.y.max() == pytest.approx(by_tmm(NARROW, 600.1234, 0, "T"), abs=1e-3)
        assert (drawn.x[0], drawn.x[-1]) == (span or (560, 650)) and drawn.x.size <= MOST_DRAWN
    bench.last_nm = 640
    assert curve(bench.chart, "filter").x[-1] == 640


def test_analyses_and_the_tolerance_band_hold_a_narrow_peak():
    lossy = optics.Stack.from_formula("(HL)^9 2H (LH)^9", {"H": 2.3 + 1e-5j, "L": 1.45}, 600.1234, substrate=1.0)
    design = optics.Design(lossy, optics.Merit(optics.Target("T", 600.1234, 1.0)))
    view = {"first_nm": 560, "last_nm": 650, "error_nm": 0, "error_percent": 0, "samples": 100}
    bench = dashboard.WorkbenchPage(design, tool="analysis", analysis="absorption", **view)
    passed, reflected = (by_tmm(lossy, 600.1234, 0, quantity) for quantity in "TR")
    absorbed = curve(bench.tools["analysis"].chart, "all layers").y.max()
    assert absorbed == pytest.approx(1 - passed - reflected, abs=1e-3)
    bench.tool = "tolerances"
    assert curve(bench.chart, "90 % of copies").top.max() == pytest.approx(passed, abs=1e-3)


@pytest.mark.parametrize(
    ("page", "slider"),
    [("Mirror", "centre_nm"), ("Cutoff", "reference_nm"), ("Graded", "thickness_nm"), ("Kard", "first_nm")],
)
def test_a_zoom_is_recomputed_and_outlasts_a_slider(page, slider):
    page = getattr(dashboard, f"{page}Page")()
    first, last = page.chart._ranges["x"]
    span = (0.6 * first + 0.4 * last, 0.59 * first + 0.41 * last)
    page.chart.zoom_to(span)
    setattr(page, slider, 1.3 * getattr(page, slider))
    drawn = max(page.chart.curves, key=lambda each: np.size(each.x))
    assert (drawn.x[0], drawn.x[-1]) == span and page.chart.figure.x_range.start == first
    page.chart.zoom_to(None)
    assert max(page.chart.curves, key=lambda each: np.size(each.x)).x[-1] > span[1]


@pytest.mark.parametrize("page", ["Cutoff", "Graded", "Oblique", "Recurrent", "Kard", "Workbench"])
def test_every_page_that_designs_shows_true_worst_values(page):
    page = getattr(dashboard, f"{page}Page")()
    stack = page.as_design().stack
    assert len(page.check.frame) and not complaints(page)
    for row, shown in zip(page.check.table.itertuples(), page.check.frame["Worst"], strict=True):
        assert float(shown) == pytest.approx(by_tmm(stack, row.wavelength_nm, row.angle_deg, row.quantity), rel=1e-3)
        fine = optics.spectrum(stack, np.linspace(row.first_nm, row.last_nm, 20001), row.angle_deg)
        assert abs(row.worst - row.wanted) == pytest.approx(
            abs(getattr(fine, row.quantity) - row.wanted).max(), abs=1e-4
        )


def test_grazing_light_has_no_edge():
    page = dashboard.CutoffPage(angle_deg=90)
    assert "no edge" in page.facts._head.object and not page.facts.frame["Figure"].str.contains("dge").any()
    assert not complaints(page) and "edge λα" not in [each.label for each in page.chart.curves]
