import io
import pickle
import re

import numpy as np
import pytest

import optics
from optics.model.database.names import SHORT_NAMES


def plate(material, wavelength, mm=2):
    return float(np.squeeze(optics.spectrum(optics.Stack([], 1, material, mm * 1e6), wavelength).T))


def gdd(material, wavelengths):
    block = optics.Stack([optics.Layer(material, 1e6)], material, material)
    return optics.phase(block, wavelengths, of="t")["gdd_fs2"].to_numpy()


@pytest.mark.parametrize("name", SHORT_NAMES)
def test_a_short_name_keeps_its_entry_and_has_no_step(name):
    whole, first = optics.material(name), optics.material(SHORT_NAMES[name])
    waves = np.geomspace(*getattr(whole, "core_nm", whole.range_nm), 300)
    assert np.array_equal(whole.index_with_ends_held(waves).real, first.index_with_ends_held(waves).real)
    for seam in getattr(whole, "seams", ()):
        for at in (seam.at_nm, seam.first_nm):
            assert abs(np.diff(whole.index_with_ends_held(at * np.array([1 - 2e-6, 1 + 2e-6])))[0]) < 1e-3
        assert seam.piece.entry in whole.source


@pytest.mark.parametrize(
    ("name", "wavelength", "index"),
    [("Ge", 550, 5.2 + 2.1j), ("Au", 10000, 11.5 + 67.5j), ("ZnSe", 450, 2.8 + 0.2j), ("GaAs", 10600, 3.27)],
)
def test_values_past_the_first_data_set(name, wavelength, index):
    assert optics.material(name).index(wavelength) == pytest.approx(index, rel=0.03)


def test_plates_are_clear_or_opaque_as_they_should_be():
    assert plate("SiO2", 200) > 0.9 and plate("SiO2", 1550) > 0.93 and plate("ZnSe", 520) > 0.6
    assert plate("Ge", 550) == 0 and plate("SiO2", 9000) == 0
    assert plate("fused silica", 5000) < 1e-3
    with pytest.raises(optics.InputError, match="no data for k at 5300 nm"):
        plate("sapphire", 5300)
    assert plate(optics.hold_ends("sapphire"), 5300) > 0.5


@pytest.mark.parametrize(
    ("stack", "wavelength"),
    [(optics.Stack([], 1, "main/SiO2/Malitson", 2e6), 5000), (optics.Stack([optics.Layer("LiF", 1e5)]), 8000),
     (optics.Stack([optics.Layer("main/HfO2/Al-Kuhaili", 30)]), 200), (optics.Stack([], 1, "MgO", 5e6), 7000)],
)  # fmt: skip
def test_an_unknown_k_that_matters_is_refused(stack, wavelength):
    with pytest.raises(optics.InputError, match=r"no data for k.*hold_ends") as caught:
        optics.spectrum(stack, wavelength)
    assert stack.range_notes(wavelength) == [str(caught.value)] and not stack.has_data(wavelength)
    assert not stack.range_notes(550)


def test_a_gap_in_the_data_is_refused():
    with pytest.raises(optics.InputError, match=r"no data at 3000 nm\. Its data cover 300–2500 and 5000–"):
        optics.material("BK7").index([2000, 3000, 6000])


@pytest.mark.parametrize("name", ["ZnSe", "sapphire", "YbF3", "Au"])
def test_joined_materials_travel(name):
    design = optics.Design(optics.Stack([optics.Layer(name, 50)]))
    material, waves = optics.material(name), np.geomspace(410, 13900, 200)
    for back in (
        optics.Design.load(io.StringIO(design.save())),
        optics.Design.from_dict(design.to_dict(brief=True)),
        pickle.loads(pickle.dumps(design)),
    ):
        assert back == design and np.array_equal(back.stack.layers[0].material.index(waves), material.index(waves))
    exported = optics.read_zemax(io.StringIO(optics.write_zemax(design.stack)))["COATING"][0].material
    np.testing.assert_allclose(exported.index(waves), material.index(waves), rtol=5e-3)


def test_names_as_people_type_them():
    typed = {"SiO₂": "SiO2", "Gold": "Au", "aluminum": "Al", "magnesium fluoride": "MgF2", "a–Si": "a-Si",
             "B 270": "B270", "zinc sulphide": "ZnS", "ТiО2": "TiO2", "borofloat 33": "BOROFLOAT33"}  # fmt: skip
    assert {text: optics.material(text).name for text in typed} == typed
    for text in ("2.3+i0.01", "2,3 + 0,01i", "2.3 + i*1e-2", "n = 2.3+0.01 j"):
        assert optics.material(text).value == 2.3 + 0.01j
    for text in ("YF3", "yttrium fluoride", "silicone", "Ti2O3", "specs/SCHOTT-optical/N-BK8"):
        with pytest.raises(optics.InputError) as error:
            optics.material(text)
        assert "Did you mean" not in str(error.value)


@pytest.mark.parametrize("text", ["quartz", "Silicon Oxide", "SiN"])
def test_a_name_with_two_readings_is_refused_with_both(text):
    with pytest.raises(optics.InputError, match="is used for two materials") as error:
        optics.material(text)
    first, second = map(optics.material, re.findall(r" '([^']+)' for", str(error.value)))
    assert abs(first.index(550) - second.index(550)) > 0.05


@pytest.mark.parametrize(
    ("formula", "numbers"), [(4, "5.913 0.2441 0 0.0803"), (2, "0 1.04 0.006 0.23"), (5, "1.5 0.004")]
)
def test_a_formula_that_is_cut_short_is_refused(formula, numbers):
    text = f"DATA:\n  - type: formula {formula}\n    wavelength_range: 0.43 1.5\n    coefficients: {numbers}\n"
    with pytest.raises(optics.InputError, match="cut short"):
        optics.read_material(io.StringIO(text))


@pytest.mark.parametrize(
    "stored",
    [{"coefficients": [0, 1.04, 0.006, 0.23], "source": "Our lab"},
     {"coefficients": [0, 1.04, 0.006, 0.23, 0],
      "source": "Its formula is cut short, and is read with zeros for what it lacks. Our lab"}],
)  # fmt: skip
def test_a_stored_formula_that_is_cut_short_opens_but_gives_no_index(stored):
    stack = {"ambient": 1, "layers": [], "substrate": "ours"}
    materials = {"ours": {"name": "ours", "formula": 2, "range_nm": [400, 900]} | stored}
    design = optics.Design.from_dict(
        {"format": "quarterwave-design", "version": 1, "stack": stack, "materials": materials}
    )
    again = optics.Design.load(io.StringIO(design.save()))
    assert again == design and again.stack.substrate.source == "Our lab"
    with pytest.raises(optics.InputError, match=r"ours is cut short.*Replace it"):
        optics.spectrum(again.stack, 550)


def test_the_gdd_of_tables():
    assert gdd("water", 800) == pytest.approx(24.9, abs=0.1)
    assert gdd("Si", 1550) == pytest.approx(1121, rel=0.015)
    with pytest.warns(optics.AccuracyWarning, match="too coarse"):
        assert np.isnan(gdd("main/H2O/Hale", 800))  # three decimals every 25 nm do not even fix the sign


@pytest.mark.parametrize(("step", "digits", "noise"), [(1, 4, 0), (10, 5, 0), (25, 6, 0), (2, 12, 1e-5)])
def test_a_users_table_gives_the_gdd_of_its_formula(step, digits, noise):
    waves = np.arange(350.0, 1700, step)
    n = optics.material("SiO2").index(waves).real + np.random.default_rng(1).normal(0, noise, waves.size)
    at = [503, 800, 1030]
    assert gdd(optics.tabulated(waves, n.round(digits)), at) == pytest.approx(gdd("SiO2", at), rel=0.04)


def test_a_seam_gives_no_spike_of_gdd():
    layer = optics.Stack([optics.Layer("HfO2", 1e4)], "HfO2", "HfO2")
    assert np.abs(optics.phase(layer, [1990, 2000, 2010, 2100, 2600], of="t")["gdd_fs2"]).max() < 10
