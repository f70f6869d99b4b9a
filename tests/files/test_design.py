import io
import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import optics

VERSION_1 = Path(__file__).parent / "data" / "design-version-1.json"
OWN = optics.tabulated([400, 600, 800], [2.2, 2.1, 2.05], [0.01, 0, 0], name="our oxide", source="Run 12")
DESIGN = optics.Design(
    optics.Stack(
        [optics.Layer("MgF2", 99.5), optics.Layer(OWN, 1 / 3), optics.Layer(0.2 + 3j, 8)],
        ambient=1.33,
        substrate=optics.cauchy(1.5, 0.004, name="glass"),
        substrate_thickness_nm=1e6,
        back_layers=[optics.Layer(1.38, 100)],
        exit_medium=1.0,
    ),
    optics.Merit(
        [
            optics.Target("R", optics.grid(450, 650, 50), 0.02, (0, 30), "p", [1, 2, 3, 4, 6], kind="at most"),
            optics.Target("T", [700, 720, 790], [2, 3, 3.5], unit="OD"),
        ],
        np.inf,
    ),
    name="Фильтр <b>",
    locked=[1],
    reference_nm=600,
    materials=[OWN, optics.sellmeier([1.0], [0.01], name="spare", range_nm=(300, 900))],
    scans=[optics.Scan("witness", "T", [400, 500], [0.25, 1.002], ("noted",))],
)


def test_a_file_of_version_1_opens_whole():
    opened = optics.Design.load(VERSION_1)
    fluoride, *others = opened.stack.layers
    assert fluoride.material.name == "MgF2" and fluoride.material.core == optics.material("main/MgF2/Dodge-o")
    layers = [replace(fluoride, material=optics.material("MgF2")), *others]
    assert replace(opened, stack=opened.stack.replace(layers=layers)) == DESIGN


def test_a_design_comes_back_exactly(tmp_path):
    twins = optics.Stack([optics.Layer(optics.cauchy(n, name="same"), 10) for n in (1.4, 2.0)])
    for design in (
        DESIGN,
        optics.Design(twins),
        optics.Design(optics.Stack(), optics.f1_merit(DESIGN.merit.targets[0])),
    ):
        design.save(tmp_path / "d.json")
        assert optics.Design.load(tmp_path / "d.json") == design == optics.Design.from_dict(design.to_dict(brief=True))


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    before = DESIGN.save(tmp_path / "d.json")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(optics.InputError, match="No space"):
        optics.Design(optics.Stack()).save(tmp_path / "d.json")
    assert [file.read_text(encoding="utf-8") for file in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 1', '"version": 7', "version 7.*Upgrade"),
        ('"thickness_nm": 8.0', '"thickness_nm": -8', "Layer 3.*negative"),
        ('"reference_nm"', '"referense_nm"', "Did you mean 'reference_nm'"),
        ('"points": 5', '"points": 99999999999', "limit"),
        ('"stack": {', '"stack": {,', "Line 6"),
        ('"stack": {', '"stack": ' + "[" * 40, "nesting"),
    ],
)
def test_a_bad_file_is_refused_by_name(old, new, words):
    with pytest.raises(optics.InputError, match=words):
        optics.Design.load(io.StringIO(VERSION_1.read_text(encoding="utf-8").replace(old, new)))
    assert json.loads(VERSION_1.read_text(encoding="utf-8"))["version"] == 1


def test_a_saved_list_of_numbers_takes_one_line():
    scan = optics.Scan("run", "T", [400.0, 500.0, 600.0], [0.1, 1 / 3, 1e-7])
    lines = [line.strip() for line in optics.Design(optics.Stack(), scans=[scan]).save().splitlines()]
    assert '"values": [0.1, 0.3333333333333333, 1e-07],' in lines


def test_a_name_that_could_not_be_opened_again_is_not_saved():
    with pytest.raises(optics.InputError, match="damaged character"):
        optics.Design(optics.Stack(), name="caf\udce9").save()
