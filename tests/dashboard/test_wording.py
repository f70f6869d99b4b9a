"""Messages on a page name its controls, not Python's arguments and functions."""

import ast
import html
import re
from pathlib import Path

import pytest

import dashboard
import optics
from dashboard.components import style
from dashboard.components.inputs.units import Axis
from dashboard.components.tables import FactsTable
from dashboard.components.wording import SENTENCES, for_page
from dashboard.pages import PAGES
from dashboard.pages.fit.result_text import in_page_words
from optics.analysis.data_gaps import gap_notes
from optics.files.account import AmbiguousError
from optics.support import checks
from optics.support.errors import Note, option, python_name

PYTHON = re.compile(r"\b[a-z]{2,}=|\boptics\.\w|\b[a-z]{2,}_[a-z]|\w\(\)|`|\b(?:True|False)\b")
# What only a program can get wrong, or only a notebook shows.
NOT_FOR_PAGES = (
    "display.py",
    "workers.py",
    "lazy_pandas.py",
    "progress must be",
    "range_nm must be two",
    "True or False",
    "optics.Term",
    "an optics.Stack,",
)
WRONG_TYPE = re.compile(r"must (be|return) (an|a list of) optics\.")


def name_of(call):
    return getattr(call.func, "id", "") if isinstance(call, ast.Call) else ""


def kind_given(call):
    if name_of(call) == "for_programs":
        return "for programs"
    kinds = [word.value for word in getattr(call, "keywords", []) if word.arg == "kind"]
    return getattr(kinds[0], "value", "") if kinds and name_of(call) in ("Note", "InputError") else ""


@pytest.fixture(scope="module")
def library():
    """The nodes of each of its files."""
    paths = sorted(Path(optics.__file__).parent.rglob("*.py"))
    return {path: list(ast.walk(ast.parse(path.read_text(encoding="utf-8")))) for path in paths}


def plain_texts(nodes):
    """The texts that a page would show as they are: all but docstrings, and the notes that it words itself."""
    skipped = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    skipped |= {id(part) for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
    skipped |= {id(part) for node in nodes if kind_given(node) in SENTENCES for part in ast.walk(node)}
    calls = (node for node in nodes if name_of(node) in ("Note", "InputError"))
    parts_of_notes = {id(part) for call in calls for part in call.args}
    for node in (node for node in nodes if id(node) not in skipped and isinstance(node, ast.JoinedStr | ast.Constant)):
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        text = "".join(str(part.value) if isinstance(part, ast.Constant) else "7" for part in parts)
        if " " in text and (text.rstrip().endswith(".") or id(node) in parts_of_notes):
            yield text


def test_no_text_of_the_library_reaches_a_page_with_a_python_name(library):
    texts = [f"{path.name}: {text}" for path, nodes in library.items() for text in plain_texts(nodes)]
    assert len(texts) > 500
    technical = [text for text in texts if PYTHON.search(text.partition(": ")[2]) and not WRONG_TYPE.search(text)]
    assert not [text for text in technical if not any(x in text for x in NOT_FOR_PAGES)], "see components/wording.py"
    assert not [text for text in SENTENCES.values() if PYTHON.search(re.sub(r"hold_ends|\{\w+\}", "", text))]


def test_every_sentence_of_a_page_is_for_a_kind_that_the_library_has(library):
    assert set(SENTENCES) <= {kind_given(node) for nodes in library.values() for node in nodes}


def test_no_error_is_wrapped_as_plain_text(library):
    """An f-string would drop the kind and the data of its note."""
    wrapped = [
        f"{path.name}:{node.lineno}"
        for path, nodes in library.items()
        for handler in nodes
        if isinstance(handler, ast.ExceptHandler) and getattr(handler.type, "id", "") == "InputError"
        for node in ast.walk(handler)
        if isinstance(node, ast.FormattedValue) and getattr(node.value, "id", "") == handler.name
    ]
    assert not wrapped


def refusal(call, *arguments):
    with pytest.raises(optics.InputError) as caught:
        call(*arguments)
    return caught.value.note


@pytest.mark.parametrize(
    ("note", "said"),
    [
        (AmbiguousError("It may be nm or eV.", "unit").note, "It may be nm or eV. Choose one under “Wavelength unit”."),
        (Note("Line 3: ", python_name("thickness_nm"), " is -5."), "Line 3: the thickness (nm) is -5."),
        (refusal(checks.angles, 95), "The angle (°) is 95, but must be between 0 and 90."),
        (Note("Lower ", python_name("min_thickness_nm"), "."), "Lower “Thinnest layer”."),
        (Note("Read it with ", option("mirror", True), "."), "Read it with “Last layer: the mirror”."),
        (optics.Status.ITERATION_LIMIT.advice, "Run it again to go on from this result."),
    ],
)
def test_an_argument_becomes_its_control(note, said):
    assert for_page(note) == for_page(said) == said


@pytest.mark.parametrize(
    "text",
    ["thickness_nm.csv: Line 2", "'wavelength_nm' is no number.", "optics.txt", "unit=3 of run_2", "max_layers {0}"],
)
def test_users_words_stay(text):
    assert for_page(text) == text
    own = optics.tabulated([400, 500], 1.5, name=text)
    said = for_page(refusal(own.index, 800))
    assert said.startswith(f"{text} has no data at 800 nm.") and said.endswith("type hold_ends(…) around its name.")


def test_a_page_uses_its_own_unit_and_tells_a_way_out_once():
    films = [optics.Layer(optics.tabulated([400, last], 1.5, name=f"{last} nm"), 100) for last in (500, 625)]
    (note,) = gap_notes(optics.Stack(films), 450, 1000)
    said = for_page(note, Axis("cm-1"))
    assert "500 nm has no data at 10000–19802 cm⁻¹. Its data cover 20000–25000 cm⁻¹. 625 nm has no data" in said
    assert note.count("Use another data set") == 2 and said.count("Choose another data set") == 1


def test_every_place_for_a_message_rewords_it():
    bench, message, facts = dashboard.WorkbenchPage(), style.Message("note"), FactsTable("Figures")
    for show in (message.show, bench.run.say, facts.caption):
        show(Note("Raise ", python_name("max_layers"), "."))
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
            assert formula in PAGES[key].formulas_markup()
            without_columns = formula.replace(" & ", " ")  # Between spaces, the & of a matrix starts no HTML entity.
            assert html.escape(without_columns) == without_columns


def test_a_fits_notes_use_the_labels_of_its_table():
    waves = optics.grid(400, 800, 10)
    made = optics.Stack([optics.Layer(2.0, 100)])
    scan = optics.Scan("R", "R", waves, optics.spectrum(made, waves).R)
    fit = optics.fit_film([scan], optics.Stack(), model=2.0, thickness_nm=(90, 110), roughness_nm=(0.01, 0.02))
    assert any(note.startswith("roughness_nm sits on its lower bound") for note in fit.notes)
    assert any(note.startswith("“Roughness (nm)” sits on its lower bound") for note in in_page_words(fit).notes)
