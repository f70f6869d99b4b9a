"""What users stored with a release opens whole, and means the same.

The folder 0.1.0 holds files and links that this release wrote, and in `expected` what it computed from them.
Add a folder for each later release. Never change a file.
"""

import gzip
import io
import json
from pathlib import Path

import numpy as np
import pytest

import optics
from dashboard.components.state import links
from dashboard.components.state.restoring import restore
from dashboard.pages import PAGES
from optics.files.saved import migrations

FOLDER = Path(__file__).with_name("0.1.0")


def stored(name):
    return gzip.decompress((FOLDER / f"{name}.json.gz").read_bytes()).decode()


EXPECTED = json.loads(stored("expected"))


def assert_as_released(design, expected, name, rel=1e-10):
    layers = design.stack.layers + design.stack.back_layers
    assert [layer.thickness_nm for layer in layers] == pytest.approx(expected["thicknesses_nm"], rel=rel)
    reflectance = optics.spectrum(design.stack, expected["wavelengths_nm"], 20).R
    assert reflectance == pytest.approx(expected["R"], rel=rel)
    if name.endswith("past-the-data"):
        with pytest.raises(optics.InputError, match="has no data at"):
            design.merit.value(design.stack)
        assert design.merit.value(design.stack.with_ends_held()) == pytest.approx(expected["merit"], rel=rel)
    elif "merit" in expected:
        assert design.merit.value(design.stack) == pytest.approx(expected["merit"], rel=rel)


@pytest.mark.parametrize("name", EXPECTED["designs"])
def test_a_design_keeps_its_spectrum_and_its_merit_also_when_it_is_stored_again(name):
    design = optics.Design.load(io.StringIO(stored(f"{name}.design")))
    for again in (optics.Design.load(io.StringIO(design.save())), optics.Design.from_dict(design.to_dict(brief=True))):
        assert again == design
        assert_as_released(again, EXPECTED["designs"][name], name)


def test_a_design_keeps_its_limits_scans_and_unused_materials():
    design = optics.Design.load(io.StringIO(stored("limits.design")))
    assert [target.tolerance for target in design.merit.targets if target.kind == "equal"] == [25, None, 0.05, 4]
    assert [scan.unsigned for scan in design.scans] == [False, True]
    assert [material.name for material in design.materials] == ["unused"]


@pytest.mark.parametrize("name", EXPECTED["fits"])
def test_a_fit_keeps_its_numbers_and_its_model_also_when_it_is_stored_again(name):
    saved, expected = optics.SavedFit.load(io.StringIO(stored(f"{name}.fit"))), EXPECTED["fits"][name]
    for each in (saved, optics.SavedFit.from_dict(saved.to_dict(brief=True))):
        one = each.solutions[0]
        assert (one.values, one.rms, one.change) == (expected["values"], expected["rms"], "")
        assert one.curves()[0].values[::10] == pytest.approx(expected["first_curve"], rel=1e-9)


@pytest.mark.parametrize("name", EXPECTED["links"])
def test_a_link_opens_with_all_its_settings_and_the_same_design(name):
    expected = EXPECTED["links"][name]
    key, state = links.decode(expected["code"])
    page, reset = restore(PAGES[key], state)
    assert reset == ""
    plain = {key: value for key, value in state.items() if key != "design"}
    assert page.state().items() >= plain.items()
    if "R" in expected:
        # These two pages search for their design again.
        assert_as_released(page.as_design(), expected, name, 1e-4 if key in ("recurrent", "kard") else 1e-10)
    if key == "fit":
        assert page.shown.change == "" and not page.outdated
    page.close()


@pytest.mark.parametrize("key", EXPECTED["settings"])
def test_every_value_that_a_link_could_hold_is_still_taken(key):
    for name, allowed in EXPECTED["settings"][key].items():
        ends = [end for end in allowed.get("range", ()) if end is not None]
        for value in [*allowed.get("choices", ()), *ends]:
            state = migrations.LINK_FORMAT.upgraded({"version": 1, "page": key, "state": {name: value}})["state"]
            for new_name, new in state.items():
                setting = PAGES[key].param[new_name]
                low, high = getattr(setting, "bounds", None) or (None, None)
                if new_name == name and "choices" in allowed:
                    assert new in setting.objects, (name, value)
                elif new_name == name and isinstance(new, int | float):
                    assert (-np.inf if low is None else low) <= new <= (np.inf if high is None else high), (name, value)


def test_opening_does_not_change_what_was_given():
    data = json.loads(stored("limits.design"))
    optics.Design.from_dict(data)
    assert data == json.loads(stored("limits.design"))
