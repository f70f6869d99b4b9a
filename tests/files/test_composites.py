"""Mixtures and uniaxial materials in design files and in Zemax's."""

import json
import zlib

import numpy as np
import pytest

import optics
from optics import Design, Layer, Stack, mixture, uniaxial

POROUS = mixture({"TiO2": 0.7, "air": 0.3})


def slices(count):
    shares = (0.5 + 0.4 * np.sin(0.3 * np.arange(count))).tolist()
    return Stack([Layer(mixture({"SiO2": 1 - f, "Ta2O5": f}), 7.0) for f in shares])


def test_nested_composites_open_as_they_were_saved():
    cermet = mixture({POROUS: 0.8, "Au": 0.1, 2 + 0.1j: 0.1}, "maxwell-garnett", name="cermet")
    layers = [Layer(cermet, 20), Layer(uniaxial(POROUS, optics.cauchy(1.6, 0.01)), 90)]
    stack = Stack(layers, mixture({"water": 0.5, 1.4: 0.5}, "linear"), uniaxial(1.54, 1.55, name="crystal"))
    design = Design(stack, materials=[cermet, mixture({"Ag": 0.5, 1: 0.5})])
    assert Design.from_dict(json.loads(design.save())) == design
    brief = json.dumps(design.to_dict(brief=True))
    assert Design.from_dict(json.loads(brief)) == design and len(brief) < 1500


def test_the_deepest_material_can_be_opened_and_no_deeper_one_made(tmp_path):
    deep = POROUS
    for _ in range(7):
        deep = mixture({deep: 0.5, 1.5 + 0.1j: 0.5})
    design = Design(Stack([Layer(deep, 10)]))
    design.save(tmp_path / "deep.json")
    assert Design.load(tmp_path / "deep.json") == design
    with pytest.raises(optics.InputError, match="nested"):
        uniaxial(deep, 1.5)


def test_thousands_of_slices_share_their_data():
    design = Design(slices(2000))
    data = design.to_dict(brief=True)
    assert list(data["materials"]) == ["SiO2", "Ta2O5"] and Design.from_dict(data) == design
    assert len(design.save()) < 600_000 and len(zlib.compress(json.dumps(data).encode())) < 50_000


def nested(depth):
    reference = 1.5
    for _ in range(depth):
        reference = {"mixture": [reference], "fractions": [1]}
    return reference


@pytest.mark.parametrize(
    "reference",
    [
        {"mixture": [1, 2]},
        {"mixture": [1, 2], "fractions": [1]},
        {"mixture": [1, 2], "fractions": [0.5, "0.5"]},
        {"mixture": [1, "lost"], "fractions": [0.5, 0.5]},
        {"mixture": [1], "fractions": [1], "rule": []},
        {"mixture": 1, "fractions": 1},
        {"uniaxial": [1.5]},
        {"uniaxial": [1.5, 1.6], "name": 3},
        {"uniaxial": [1.5, 1.6], "axis": 3},
        nested(2000),
    ],
)
def test_a_damaged_composite_is_refused_with_its_layer(reference):
    data = Design(Stack([Layer(2, 10)])).to_dict()
    data["stack"]["layers"][0]["material"] = reference
    with pytest.raises(optics.InputError, match="Layer 1"):
        Design.from_dict(data)


@pytest.mark.parametrize("stack", [Stack([Layer(POROUS, 120), Layer(mixture({1: 0.5, 2: 0.5}), 9)]), slices(60)])
def test_zemax_gets_the_spectrum_of_mixtures(stack, tmp_path):
    optics.write_zemax(stack, tmp_path / "mixed.dat", range_nm=(450, 800))
    (read,) = optics.read_zemax(tmp_path / "mixed.dat").values()
    waves = np.linspace(450, 800, 200)
    assert pytest.approx(optics.spectrum(stack, waves).R, abs=1e-4) == optics.spectrum(Stack(read), waves).R


def test_zemax_cannot_hold_a_uniaxial_film():
    with pytest.raises(optics.InputError, match="p light"):
        optics.write_zemax(Stack([Layer(uniaxial(1.5, 1.7), 100)]))
