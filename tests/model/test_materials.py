import numpy as np
import pytest
from refractiveindex import RefractiveIndexMaterial

import optics
from optics.model.database.names import SHORT_NAMES
from optics.model.materials.dispersion import clean_measured_k


@pytest.mark.parametrize(
    ("name", "wavelength", "index"),
    [("SiO2", 587.56, 1.45846), ("n-bk7", 587.56, 1.5168), ("N-SF11", 587.56, 1.78472), ("MgF2", 589.3, 1.3777),
     ("Ag", 616.8, 0.06 + 4.152j), (" 1,52 ", 500, 1.52), ("0.2 + 3i", 500, 0.2 + 3j), ("Air", 500, 1)],
)  # fmt: skip
def test_handbook_values(name, wavelength, index):
    assert optics.material(name).index(wavelength) == pytest.approx(index, abs=6e-5)


def test_every_short_name_cites_its_source():
    assert all(optics.material(name).source for name in SHORT_NAMES)
    silver = optics.material("Ag")
    assert "Johnson" in silver.source and "For 616.8–24920 nm, main/Ag/Yang: " in silver.source
    assert [silver.data_set_at(wavelength) for wavelength in (150, 500, 1000)] == [
        "main/Ag/Hagemann",
        "main/Ag/Johnson",
        "main/Ag/Yang",
    ]


def test_every_entry_loads_or_is_refused_with_its_reason():
    formulas, refused = {}, 0
    for name in optics.find_materials()["name"]:
        try:
            material = optics.material(name)
        except optics.InputError as error:
            assert name in str(error) and any(
                why in str(error) for why in ("k alone", "negative k", "pole", "positive")
            )
            refused += 1
            continue
        index = optics.hold_ends(material).index(np.geomspace(*material.range_nm, 50))
        assert material.spans_nm, name
        assert np.isfinite(index).all() and index.imag.min() >= 0
        formulas.setdefault(material.formula, material)
    assert refused < 50 and set(formulas) == set(range(10))
    for material in formulas.values():  # the package's own reader is the oracle
        middle = np.sqrt(np.prod(material.range_nm))
        theirs = RefractiveIndexMaterial(*material.entry.split("/")).get_refractive_index(middle)
        assert material.index(middle).real == pytest.approx(theirs, rel=1e-9)


def test_a_page_that_the_catalogue_misfiles_gets_its_own_data():
    assert optics.material("main/MgO/Synowicki").index(589).real == pytest.approx(1.737, abs=0.01)


def test_outside_its_range_a_material_refuses():
    silica = optics.material("main/SiO2/Malitson")
    with pytest.raises(optics.InputError, match=r"Malitson.*210–6700 nm"):
        silica.index(10600)
    assert optics.hold_ends(silica).index(10600) == silica.index([210 - 1e-9, 6700 + 1e-9])[1]
    assert "210–6700" in optics.Stack(substrate=silica).range_notes([10600])[0]


def test_own_formulas_and_tables():
    assert optics.cauchy(1.5, 0.004, 1e-4).index(500) == pytest.approx(1.5 + 0.004 / 0.25 + 1e-4 / 0.0625)
    bk7 = optics.sellmeier([1.03961212, 0.231792344, 1.01046945], [0.00600069867, 0.0200179144, 103.560653])
    assert bk7.index(587.56) == pytest.approx(1.5168, abs=1e-5)
    table = optics.tabulated([600, 400, 600], [1.9, 1.0, 2.1], [0.2, 0, 0.2])
    assert table.index(500) == pytest.approx(1.5 + 0.1j)
    with pytest.raises(optics.InputError, match="n \\+ ik"):
        optics.tabulated([400, 500], 1.5, -0.1)
    with pytest.raises(optics.InputError, match="pole"):
        optics.sellmeier([1.0], [0.25]).index(490)


def test_search_and_suggestions():
    assert optics.find_materials("silver")["name"][0] == "main/Ag/Johnson"
    with pytest.raises(optics.InputError, match="Did you mean 'SiO2'"):
        optics.material("Si02")
    with pytest.raises(optics.InputError, match="main/InP/"):
        optics.material("InP")


def test_synthesis_works_with_dispersive_materials():
    waves, start = optics.grid(450, 650, 10), optics.quarter_wave_stack("MgF2", "Ta2O5", 4, 550, substrate="N-BK7")
    merit = optics.Merit(optics.Target("R", waves, 0.0))
    for result in (
        optics.search(start, merit, starts=50),
        optics.needle(start, merit, ["MgF2", "Ta2O5"], 5, starts=20),
    ):
        assert result.value == pytest.approx(np.sqrt(np.mean(optics.spectrum(result.stack, waves).R ** 2)))
        assert result.value < 0.002
    assert optics.recurrent_synthesis(start, merit).history[-1] < merit.value(start)


@pytest.mark.parametrize("typed", ["sivler", "silvr", "sillver", "silwer"])
def test_one_typing_error_in_a_word_gets_a_hint(typed):
    with pytest.raises(optics.InputError, match="Did you mean 'Ag'"):
        optics.material(typed)


@pytest.mark.parametrize(
    ("lowest", "highest", "kept"),
    [(-1e-6, 0, 0), (-2e-6, 0, -2e-6), (-0.002, 0.01, 0), (-0.003, 0.01, -0.003), (-0.02, 5, 0), (-0.03, 5, -0.03)],
)
def test_only_a_slightly_negative_k_is_taken_as_noise(lowest, highest, kept):
    table, _ = clean_measured_k(np.array([[400, 500], [lowest, highest]]))
    assert table[1].tolist() == [kept, highest]
