"""Short names in stored work keep their data. The sample has what release 0.1.0 gave at 500 wavelengths for each."""

import base64
import io
import json
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import dashboard
import optics
from dashboard.components.state import links
from dashboard.pages.fit.fit_call import bare_stack
from optics.model.database import data_sets as database
from optics.model.database.names import SHORT_NAMES
from optics.model.materials.unknown_k import as_plate

RELEASED = {
    row["stored"]["name"]: row
    for row in json.loads((Path(__file__).with_name("0.1.0") / "short-names.json").read_text())
}


def old_design(*materials):
    """As version 1 stored it. The first material is the substrate, and each of the others makes a layer."""
    table = {material["name"]: material for material in materials}
    substrate, *films = table
    stack = {"ambient": 1, "layers": [{"material": name, "thickness_nm": 70} for name in films], "substrate": substrate}
    return {"format": "quarterwave-design", "version": 1, "stack": stack, "materials": table}


def old(name):
    return optics.Design.from_dict(old_design(RELEASED[name]["stored"])).stack.substrate


def old_link(page, **state):
    text = json.dumps({"version": 1, "page": page, "state": state})
    return links.decode(base64.urlsafe_b64encode(zlib.compress(text.encode())).decode())[1]


def shared_again(page):
    return type(page)(**links.decode(links.encode(page.key, page.link_contents().state))[1])


@pytest.mark.parametrize("name", RELEASED)
def test_a_stored_short_name_keeps_its_indices(name):
    row, design = RELEASED[name], optics.Design(optics.Stack(substrate=old(name)))
    brief = optics.Design.load(io.StringIO(design.save())).to_dict(brief=True)
    material, waves = optics.Design.from_dict(brief).stack.substrate, np.geomspace(*row["range_nm"], 500)
    assert material == old(name) and material.name == name and len(json.dumps(brief)) < 700
    assert list(material.range_nm) == row["range_nm"]
    index = material.index_with_ends_held(waves)
    assert (index.real.mean(), np.sqrt(index.imag).mean()) == pytest.approx((row["mean_n"], row["mean_root_k"]), 1e-12)
    plate_k = (index if as_plate(material) is material else as_plate(material).index(waves)).imag
    assert np.sqrt(plate_k).mean() == pytest.approx(row["plate_mean_root_k"], 1e-12)


def test_the_other_ways_in_which_version_1_stored_a_short_name():
    alone = optics.Design(optics.Stack(substrate=replace(optics.material("main/GaAs/Papatryfonos"), name="GaAs")))
    table = alone.to_dict()["materials"]["GaAs"]
    for stored in (table, {"name": "wafer", "short_name": "GaAs"}):
        assert optics.Design.from_dict(old_design(stored)).stack.substrate == old("GaAs") != optics.material("GaAs")
    # Version 2 means by an entry that entry alone, and numbers that were edited count in any version.
    assert optics.Design.from_dict(alone.to_dict(brief=True)) == alone
    table["n"]["values"][0] += 0.1
    assert optics.Design.from_dict(old_design(table)).stack.substrate.n_table[1, 0] == table["n"]["values"][0]


@pytest.mark.parametrize("name", SHORT_NAMES)
def test_a_link_outlasts_the_next_change_of_a_short_name(name, monkeypatch):
    design = optics.Design(optics.Stack(substrate=name))
    brief = json.dumps(design.to_dict(brief=True))
    monkeypatch.setattr(database, "_load_short_name", None)  # so opening cannot look the name up
    assert len(brief) < 700 and optics.Design.from_dict(json.loads(brief)) == design


@pytest.mark.parametrize(
    "data_sets",
    [[], "", "GaAs", "clear", "main/LiF/Li 20000..", "main/LiF/Li" + "; Li" * 16, "main/LiF/Li k: clear",
     "main/LiF/Li k: Li", "main/LiF/Li k: clear 1..2 k: clear", "main/LiF/Li ..0", "main/LiF/Li 5-6", "main/LiF/Li;"],
)  # fmt: skip
def test_damaged_data_sets_are_refused(data_sets):
    with pytest.raises(optics.InputError):
        optics.Design.from_dict(old_design({"name": "ours", "data_sets": data_sets}) | {"version": 2})


def test_the_workbench_keeps_stored_data_until_the_user_takes_the_newest():
    design = old_design(RELEASED["GaAs"]["stored"], RELEASED["AlAs"]["stored"])
    state = old_link(
        "workbench", design=design, formula="Air | HL | sapphire", symbols="H = titania; L = mix(Quartz: 1)"
    )
    bench = shared_again(dashboard.WorkbenchPage(**state))
    bench.tool = "layers"
    layers = bench.tools["layers"]
    layers.edit(0, "Thickness (nm)", "80")
    layers.edit(0, "Material", "gallium arsenide")
    assert bench.design.stack.layers == (optics.Layer(old("GaAs"), 80),) and bench.design.stack.substrate == old("GaAs")
    assert bench.material("Ag") == optics.material("Ag")
    assert "GaAs" in layers.newer.message.text and "TiO2" not in layers.newer.message.text  # No layer has it yet.
    layers.formula.use()
    high, low = (layer.material for layer in bench.design.stack.layers)
    assert (high, *low.parts, bench.design.stack.substrate) == (old("TiO2"), old("fused silica"), old("sapphire"))
    assert "TiO2" in layers.newer.message.text
    layers.take_newest_data()
    assert bench.design.stack.layers[0].material == optics.material("TiO2") == bench.material("titania")
    assert not layers.newer.view.visible
    bench.undo()
    assert bench.design.stack.layers[0].material == old("TiO2")


def test_an_own_material_keeps_a_name_that_has_two_readings():
    design = old_design({"name": "SiN", "formula": 5, "coefficients": [2.2], "range_nm": None})
    state = old_link(
        "workbench", design=design, symbols="H = SiN L = silicon oxide; quartz = 1.5", formula="Air|H|quartz"
    )
    assert (state["symbols"], state["formula"]) == ("H = SiN L = SiO2; quartz = 1.5", "Air|H|quartz")


def test_the_fit_page_keeps_the_data_of_its_typed_names():
    def sample(page):
        stack = bare_stack(page.asked(), page.known_materials())
        return [stack.substrate, *(layer.material for layer in stack.layers)]

    page = shared_again(dashboard.FitPage(**old_link("fit", preset="own", substrate="GaAs", beneath="SiN: 20; ITO: 9")))
    assert sample(page) == [old("GaAs"), old("Si3N4"), old("ITO")] and "GaAs" in page.newer.message.text
    page.substrate = "TiO2"
    page.substrate = "GaAs"
    assert sample(page) == [optics.material("GaAs"), old("Si3N4"), old("ITO")]


def test_a_saved_fit_is_fitted_again_with_its_own_data():
    bare, waves = optics.Stack(substrate=old("GaAs")), np.linspace(900, 1300, 41)
    scan = optics.Scan("R", "R", waves, optics.spectrum(bare.replace(layers=[optics.Layer(1.8, 300)]), waves).R)
    fit = optics.fit_film([scan], bare, "cauchy", (280, 320))
    saved = optics.SavedFit.of(fit, settings={"substrate": "GaAs", "back": "ground"})
    page = dashboard.FitPage(preset="own")
    page.opening.open([("film.fit.json", saved.save().encode())])
    assert bare_stack(page.asked(), page.known_materials()).substrate == old("GaAs") and not page.outdated
    page.data_sets = {}
    assert page.outdated
