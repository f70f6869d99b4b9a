import io

import pytest

import optics
from optics.files.account import AmbiguousError
from optics.files.layers.reader import explain_layers
from optics.files.materials.reader import explain_material
from optics.files.zemax.reader import explain_zemax
from tests.files.test_layer_tables import MACLEOD, OPTILAYER, TFCALC
from tests.files.test_material_files import AGF, PAIRS, SENTECH, SOPRA, STARRED, WOOLLAM
from tests.files.test_zemax import looped
from tests.mutations import damaged_text

TURNS = 150
EPSILON = "Permittivity\neV,e1,e2,alpha (1/cm)\n2,-3.96,0.8,10\n2.5,3.75,2,20\n"
ACROSS = "Layer #\t1\t2\nMaterial\t2.3\t1.38\nQWOT\t1\t1\nThickness (nm)\t60\t100\n"
CASES = [
    *((explain_material, text, {}) for text in (AGF, PAIRS, SENTECH, SOPRA, STARRED, WOOLLAM, EPSILON)),
    *(
        (explain_layers, text, {"reference_nm": 550})
        for text in (MACLEOD, OPTILAYER, TFCALC, ACROSS, "Air,inf\n1.38,100\n2.3,60\n1.52,inf\n")
    ),
    *((explain_zemax, looped(0, 3, 0, 3) + "COAT M\nCU 0.0001 1\n", {"mirror": mirror}) for mirror in (None, True)),
]


@pytest.mark.parametrize(("explain", "text", "options"), CASES, ids=range(len(CASES)))
def test_a_damaged_file_and_any_answer_to_its_questions_give_a_result_or_an_input_error(explain, text, options, rng):
    outcomes = set()
    for _ in range(TURNS):
        damaged, answers = damaged_text(text, rng), dict(options)
        for _ in range(6):
            try:
                outcomes.add(bool(explain(io.StringIO(damaged), **answers)[1].format))
            except AmbiguousError as error:
                if error.choices:
                    answers[error.option] = error.choices[rng.integers(len(error.choices))]
                    continue
            except optics.InputError:
                outcomes.add(False)
            break
        else:
            pytest.fail(f"The questions about {damaged!r} never end: {answers}")
    assert outcomes == {True, False}
