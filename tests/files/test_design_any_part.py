"""Design files keep thick layers, the rules for each layer, and every kind of target."""

import io
import json
import math
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

import optics
from optics.files.saved import migrations
from optics.files.saved.design_targets import _KEYS
from tests.files.test_design import DESIGN, VERSION_1

SAMPLE = Path(__file__).parent / "data" / "design-any-part.json"
WAVES = [500.0, 550.0, 600.0, 650.0]
PART = optics.Design(
    optics.Stack(
        [optics.Layer(2.3, 60), optics.Layer(1.5, 2e5, coherent=False), optics.Layer(2 + 0.3j, 30)],
        substrate_thickness_nm=1e6,
        back_layers=[optics.Layer(2.3, 50), optics.Layer(1.38, 100)],
    ),
    optics.Merit(
        [
            optics.Target("GDD", WAVES, -200, 10, "p", tolerance=10, scale=10, of="t", whole=True, continuous=True),
            optics.Target("R", WAVES, 0.9, kind="at least", scale=0.01),
            optics.MeanTarget("T", WAVES, 0.7, weighting=[1, 1, 1, 1], kind="at least"),
            optics.MeanTarget("A", WAVES, 0.1, (0, 20), weight=2, weighting=5800, tolerance=0.02, scale=0.02),
            optics.MeanTarget("R", WAVES, 0.1, weighting="photopic"),
            optics.ColorTarget((None, 0, -2), "T", illuminant="A", observer=10, tolerance=2, scale=2, step_nm=5),
        ]
    ),
    locked=[2, 4],
    bounds_nm=([20, None, None, 0, None], [None, None, None, 80, None]),
    linked=[[3, 0]],
)


def test_the_sample_opens_whole_and_is_written_as_it_was():
    assert optics.Design.load(SAMPLE) == PART == optics.Design.from_dict(PART.to_dict(brief=True))
    assert json.loads(PART.save()) == migrations.DESIGN_FORMAT.upgraded(json.loads(SAMPLE.read_text(encoding="utf-8")))


def test_a_plain_design_gains_no_key():
    old, new = json.loads(VERSION_1.read_text(encoding="utf-8")), DESIGN.to_dict()
    assert (new["stack"], new["merit"]) == (old["stack"], old["merit"])


def test_every_field_of_every_target_has_a_key():
    for name, kind in {"spectrum": optics.Target, "mean": optics.MeanTarget, "color": optics.ColorTarget}.items():
        required, optional = _KEYS[name]
        assert {field.name for field in fields(kind)} == {*required, *optional}


def test_any_rules_come_back():
    rng = np.random.default_rng(0)
    for _ in range(30):
        groups, lows = rng.integers(0, 4, 5), np.where(rng.random(5) < 0.5, 9 * rng.random(5), -math.inf)
        design = replace(
            PART,
            merit=None,
            locked=np.flatnonzero(rng.random(5) < 0.3),
            bounds_nm=(lows, rng.choice([math.inf, 300])),
            linked=[np.flatnonzero(groups == group) for group in range(3)],
        )
        assert optics.Design.load(io.StringIO(design.save())) == design


def test_a_designs_rules_are_those_that_refine_takes():
    merit = optics.Merit(optics.Target("R", 550, 0.0))
    found = optics.refine(PART.stack, merit, None, PART.bounds_nm, PART.free, linked=PART.linked).stack
    first, back = found.layers[0].thickness_nm, found.back_layers[0].thickness_nm
    assert PART.free == [0, 3] and 20 <= first != 60 and back <= 80 and first / back == pytest.approx(1.2)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"coherent": false', '"coherent": "no"', "Layer 2: coherent must be true or false"),
        ('"min_nm": 0.0', '"min_nm": 90', "Layer 4: .*90 nm, is above"),
        ('"min_nm": 20.0', '"min_nm": -1', "Layer 1: .*negative"),
        ('"link": 1', '"link": [1]', "Layer 1: link"),
        ('"type": "mean"', '"type": "average"', "Target 3: .*type"),
        ('"tolerance": 10.0', '"tolerance": 0', "Target 1: tolerance"),
        ('"whole": true', '"whole": 1', "Target 1: whole"),
        ('"photopic"', '"photopik"', "Target 5: .*photopic"),
        ('"photopic"', "[[1], [2, 3]]", "Target 5: weighting"),
        ("[null, 0.0, -2.0]", "[{}, 0, 0]", "Target 6: lab"),
        ('"step_nm"', '"unit"', "Target 6: .*unit"),
    ],
)
def test_a_bad_file_is_refused_by_name(old, new, words):
    with pytest.raises(optics.InputError, match=words):
        optics.Design.load(io.StringIO(SAMPLE.read_text(encoding="utf-8").replace(old, new)))


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"linked": [[0, 1], [1, 2]]}, "two groups"),
        ({"linked": [0, 1]}, "list"),
        ({"locked": [5]}, "locked"),
        ({"bounds_nm": ([1, 2], None)}, "layers"),
    ],
)
def test_rules_that_fit_no_layer_are_refused(rules, words):
    with pytest.raises(optics.InputError, match=words):
        replace(PART, **rules)
