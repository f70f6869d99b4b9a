import io
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

import optics
from tests.files.test_coatings import YAML, ZEMAX
from tests.files.test_design import DESIGN
from tests.files.test_spectra import FORMS
from tests.mutations import damaged_data, damaged_text

READERS = {
    "spectra": (optics.read_spectra, [form for form in FORMS.values() if isinstance(form, str)]),
    "material": (
        optics.read_material,
        [YAML, "wl,n\n0.4,2.0\n0.8,1.8\n\nwl,k\n0.4,0.2\n0.8,0\n", "400 2 0.2\n800 1.8 0\n"],
    ),
    "layers": (
        partial(optics.read_layers, reference_nm=550),
        ["SiO2\t100,5\n2,3\t60\n", "n,k,QWOT\n2,0.1,1\n1.4,0,2\n"],
    ),
    "zemax": (partial(optics.read_zemax, reference_nm=550), [ZEMAX]),
    "design": (optics.Design.load, [DESIGN.save()]),
}


def outcome(read, content):
    try:
        return "read" if read(content) else "empty"
    except optics.InputError:
        return "refused"


@pytest.mark.filterwarnings("ignore::optics.RangeWarning")
@pytest.mark.parametrize("name", READERS)
def test_a_damaged_file_gives_a_result_or_an_input_error(name, rng):
    read, texts = READERS[name]
    files = (io.StringIO(damaged_text(texts[turn % len(texts)], rng)) for turn in range(3000))
    assert {outcome(read, file) for file in files} == {"read", "refused"}


@pytest.mark.parametrize("name", READERS)
@given(st.binary(max_size=200) | st.text(max_size=200).map(str.encode))
def test_so_do_any_bytes(name, content):
    assert outcome(READERS[name][0], io.BytesIO(content)) in ("read", "refused")


def test_so_does_any_odd_part_of_a_design():
    assert {outcome(optics.Design.from_dict, data) for data in damaged_data(DESIGN.to_dict())} == {"read", "refused"}
