"""Messages on a page name its controls, not Python's arguments and functions."""

import ast
import html
import re
from pathlib import Path

import pytest

import dashboard
import optics
from dashboard.components import style
from dashboard.components.tables import Facts
from dashboard.components.wording import for_page
from dashboard.pages import PAGES

PYTHON = re.compile(r"\b[a-z]{2,}=|\boptics\.\w|\b[a-z]{2,}_[a-z]|\w\(\)|`|\b(?:True|False)\b")
# What only a program can get wrong, or only a notebook shows.
NOT_FOR_PAGES = ("display.py", "workers.py", "progress must be", "must be an optics.", "True or False")


def sentences():
    """Every text in the library that reads as a sentence, docstrings apart."""
    for path in sorted(Path(optics.__file__).parent.rglob("*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        skipped = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        skipped |= {id(part) for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
        for node in (node for node in nodes if id(node) not in skipped):
            parts = node.values if isinstance(node, ast.JoinedStr) else [node] * isinstance(node, ast.Constant)
            text = "".join(str(part.value) if isinstance(part, ast.Constant) else "7" for part in parts)
            if " " in text and text.rstrip().endswith(".") and not any(x in path.name + text for x in NOT_FOR_PAGES):
                yield text


def test_no_text_of_the_library_reaches_a_page_with_a_python_name():
    technical = [text for text in sentences() if PYTHON.search(text)]
    assert len(technical) > 20
    assert not [said for said in map(for_page, technical) if PYTHON.search(said)], "see components/wording.py"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("It may be nm or eV. Choose one (unit=).", "It may be nm or eV. Choose one under “Wavelength unit”."),
        ("Line 3: thickness_nm is -5.", "Line 3: the thickness (nm) is -5."),
        ("angle_deg is 95.", "The angle (°) is 95."),
        ("Lower min_thickness_nm.", "Lower “Thinnest layer”."),
        ("Read it with mirror=True.", "Read it with “Last layer: the mirror”."),
        (optics.Status.ITERATION_LIMIT.advice, "Run it again to go on from this result."),
    ],
)
def test_an_argument_becomes_its_control(text, said):
    assert for_page(text) == for_page(said) == said


@pytest.mark.parametrize(
    "text",
    ["thickness_nm.csv: Line 2", "'wavelength_nm' is no number.", "my_film has data.", "optics.txt", "unit=3 of run_2"],
)
def test_users_words_stay(text):
    assert for_page(text) == text


def test_every_place_for_a_message_rewords_it():
    bench, message, facts = dashboard.WorkbenchPage(), style.Message("note"), Facts("Figures")
    for show in (message.show, bench.run.say, facts.caption):
        show("Raise max_layers.")
    assert all("Raise “Most layers”." in pane.object for pane in (message.__panel__(), bench.run._line, facts._head))
    layers = bench.tools["layers"]
    bench.attempt(lambda: layers.set_plate("0.000001"))
    assert "“Plate (mm)” is in millimetres" in bench.message.text and "1e6" not in bench.message.text
    layers.edit(0, "Material", "unobtainium")
    assert "Materials" in bench.controls.messages["layers"].text


def test_no_formula_has_a_sign_that_html_would_change():
    """Such a formula is drawn as nothing. TeX has \\lt, \\gt and \\prime for them."""
    for key in PAGES:
        for formula in PAGES[key].formulas.split("$$")[1::2]:
            assert html.escape(formula) == formula
