import pytest

import dashboard
import optics
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.layers.formula import FormulaBox


class Plain(Bench):
    question = intro = ""

    def build(self):
        self.run, self.box = self.job(), FormulaBox(self)
        return self.box.controls, []


@pytest.fixture
def bench():
    page = Plain(design=optics.Design(optics.Stack(substrate="N-BK7")))
    yield page
    page.close()


def test_the_reading_is_shown_before_it_is_used(bench):
    bench.param.update(formula="air | (h/2 l h/2)5 | glass", symbols="H = 2,3+i0,01, L=1,45 M = 1.7")
    assert "1 | (0.5H L 0.5H)^5 | N-BK7: 11 layers" in bench.box.preview.object and not bench.box.notes.text
    bench.box.use()
    assert bench.design.stack.indices(550).tolist() == [2.3 + 0.01j, 1.45] * 5 + [2.3 + 0.01j]


def test_two_readings_are_offered_and_media_are_taken(bench):
    before, bench.formula = bench.design, "Air | (HL)8H | Si"
    assert "Air | (HL)^8 H | Si  (17 layers" in bench.box.notes.text and not bench.box.preview.object
    with pytest.raises(optics.InputError, match=r"\(HL\) 8H"):
        bench.box.use()
    assert bench.design == before
    bench.formula = "Air | (HL)^8 H | Si"
    bench.box.use()
    assert bench.design.stack.substrate.name == "Si" and len(bench.design.stack.layers) == 17
    bench.formula = "(HL"
    assert not bench.box.notes.text and not bench.box.preview.object


def test_stored_settings_with_such_a_formula_open_as_their_design():
    design = optics.Design(optics.Stack.from_formula("H L 8H", {"H": 2.3, "L": 1.38}, 550))
    page = dashboard.WorkbenchPage(design.to_dict(brief=True), formula="(HL)8H")
    assert page.design == design and page.formula == "(HL)8H"
    page.close()
