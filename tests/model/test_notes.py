"""A note is text that keeps its kind and its data."""

import copy
import json
import pickle

import pytest

import optics
from optics.support.errors import Note, join_notes, python_name, warn_of


def test_a_note_is_text():
    note = Note("Lower ", python_name("max_layers"), " {now}.", kind="limit", most=3)
    assert note == "Lower max_layers {now}." == json.loads(json.dumps(note))
    assert join_notes(["", note, "Then run."], "\n") == "Lower max_layers {now}.\nThen run."


@pytest.mark.parametrize("sent", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_an_error_keeps_its_note_on_the_way_to_a_worker(sent):
    cause = optics.InputError("No data.", kind="no data", first_nm=300.0)
    error = sent(optics.NoResultError("Layer 2: ", cause))
    assert type(error) is optics.NoResultError and error.args == ("Layer 2: No data.",)
    assert str(error) is error.note
    assert (error.note.parts[1].kind, error.note.parts[1].data) == ("no data", {"first_nm": 300.0})


def test_the_kind_decides_on_a_warning():
    notes = ["Plain.", Note("Harmless.", kind="gap"), *(Note(f"Row {row}.", kind="unused input") for row in range(10))]
    with pytest.warns(optics.ReadingWarning) as caught:
        warn_of(notes, stacklevel=1)
    assert [each.filename for each in caught] == [__file__]
    assert str(caught[0].message) == " ".join([*notes[2:10], "There are 2 more such notes."])
