"""A material answers only where it has data, unless the user holds its ends."""

import pickle

import numpy as np
import pytest
import tmm

import optics
from optics import InputError, Layer, Stack, hold_ends
from optics.analysis.data_gaps import spectrum_with_gaps

FILM = optics.tabulated([400, 800], [2.2, 2.0], [0.02, 0.01], name="film")
MIXED = optics.mixture({FILM: 0.5, "air": 0.5})
MADE_OF_IT = [
    FILM,
    MIXED,
    optics.mixture({MIXED: 0.5, "SiO2": 0.5}, name="nested"),
    optics.uniaxial(MIXED, 1.6),
    optics.uniaxial(1.6, FILM, name="crystal"),
]


def merit_at(wavelength_nm, quantity="R"):
    return optics.Merit(optics.Target(quantity, wavelength_nm, 0.0))


WAYS = {
    "spectrum": lambda stack, at: optics.spectrum(stack, np.array([500.0, at])),
    "merit": lambda stack, at: merit_at(at).value(stack),
    "delay": lambda stack, at: merit_at(at, "GDD").value(stack),
    "refine": lambda stack, at: optics.refine(stack, merit_at(at)),
    "verify": lambda stack, at: optics.verify(stack, merit_at(at)),
    "phase": lambda stack, at: optics.phase(stack, [at]),
    "field": lambda stack, at: optics.field(stack, at),
    "ellipsometry": lambda stack, at: optics.ellipsometry(stack, [at], 70),
    "cone": lambda stack, at: optics.cone_average(stack, [at], 5),
    "formula": lambda stack, at: Stack.from_formula("H", {"H": stack.layers[0].material}, at),
    "plan": lambda stack, at: optics.monitoring_plan(stack, "level", at),
    "rugate": lambda stack, at: optics.rugate(1.4, stack.layers[0].material, at, 2, slices=8),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("film", [FILM, MIXED], ids=["table", "mixture"])
def test_every_way_to_an_index_is_refused_past_the_data_unless_the_ends_are_held(way, film):
    with pytest.raises(InputError, match=r"film has no data at 900 nm.*400–800 nm.*another data set.*hold_ends"):
        WAYS[way](Stack([Layer(film, 80)]), 900.0)
    WAYS[way](Stack([Layer(hold_ends(film), 80)]), 900.0)


def test_the_margin_is_one_per_cent():
    assert FILM.has_data([395, 397, 807, 809]).tolist() == [False, True, True, False]
    assert FILM.index(807) == FILM.index(800) and not FILM.range_note([397, 807])
    silica = optics.sellmeier([1.1, 0.9], [0.01, 98], range_nm=(300, 6700))
    end, past = optics.phase(Stack([Layer(silica, 5000)], 1, silica), [6700, 6701], of="t")["gdd_fs2"]
    assert past == pytest.approx(end, rel=0.01)  # the dispersion does not stop at the last row


def test_a_slip_of_unit_is_named():
    with pytest.raises(InputError, match=r"at 10\.6 nm.*10\.6 µm is 10600"):
        optics.spectrum(Stack(substrate="Ag"), 10.6)
    with pytest.raises(InputError, match=r"1\.55e-06 m is 1550"):
        optics.material("BK7").index(1.55e-6)
    with pytest.raises(InputError, match="own wavelengths seem to be in µm"):
        optics.tabulated([0.4, 0.8], 1.5).index(550)
    assert "µm" not in FILM.range_note(300)


@pytest.mark.parametrize("material", [*MADE_OF_IT, "ITO", "BK7"], ids=str)
def test_holding_changes_nothing_within_the_data_and_is_kept(material):
    held = hold_ends(material)
    assert hold_ends(held) is held and held != optics.material(material) and held.has_data([1, 3000, 1e8]).all()
    plain, chosen = (Stack([Layer(each, 90)], 1, each, 1e5) for each in (material, held))
    assert np.array_equal(*(optics.spectrum(stack, [420, 780], 50).R for stack in (plain, chosen)))
    assert not plain.has_data(3000) and not chosen.range_notes(3000) and plain.with_ends_held() == chosen
    design = optics.Design(Stack([*plain.layers, *chosen.layers]), materials=[held])
    for brief in (False, True):
        assert optics.Design.from_dict(design.to_dict(brief=brief)) == design
    assert pickle.loads(pickle.dumps(held)) == held


def test_held_values_are_the_end_values():
    expected = tmm.coh_tmm("s", [1, 2 + 0.01j, 1.52], [np.inf, 90, np.inf], 0, 2000)["R"]
    assert pytest.approx([expected], rel=1e-12) == optics.spectrum(Stack([Layer(hold_ends(FILM), 90)]), 2000).R
    assert hold_ends(1.5) == optics.material(1.5) and hold_ends(endless := optics.cauchy(1.5)) is endless


def test_a_held_material_is_read_by_its_name():
    held = hold_ends("ITO")
    assert held.name == "hold_ends(ITO)" and held.range_nm == optics.material("ITO").range_nm
    assert {optics.material(name) for name in (held.name, " Hold ends( 'ito' ) ", f"hold_ends({held.name})")} == {held}
    assert [hold_ends(each).name for each in MADE_OF_IT[1:3]] == [
        "Bruggeman(hold_ends(film): 0.5, air: 0.5)",
        "hold_ends(nested)",
    ]


def test_a_short_table_of_k_limits_a_material_only_where_its_k_matters():
    silicon = optics.material("main/Si/Green-1995")  # n reaches 1450 nm, and k ends at 1000 nm with 0.001
    with pytest.raises(InputError, match="both n and k cover 250–1000 nm"):
        silicon.index(1300)
    glass = "specs/OHARA-optical/BAL15"  # n reaches 2400 nm, and k ends at 900 nm with 2e-8
    assert Stack([], 1, glass).has_data([1550, 2300]).all()
    assert Stack([], 1, glass, 1e6).has_data([1550, 2300]).tolist() == [True, False]


def test_thick_infrared_coatings_need_no_k():
    assert Stack([Layer("main/Ge/Li-293K", 800), Layer("ZnS", 1400)] * 40).has_data(12500)


def test_a_plot_has_gaps_and_says_why():
    stack = Stack([Layer(1.38, 100)], 1, "BK7")
    found = spectrum_with_gaps(stack, (200, 6000), 30, "unpolarized", 51)
    waves, drawn = found.wavelengths_nm, np.isfinite(found.p.R)
    assert np.array_equal(drawn, stack.has_data(waves)) and (np.diff(waves) > 0).all() and (~drawn).sum() == 2
    assert found.R[drawn] == pytest.approx(optics.spectrum(stack, waves[drawn], 30).R, abs=1e-14)
    assert stack.spans_with_data(200, 6000) == [(300, 2500), (5000, 6000)]
    assert "BK7 has no data at 200–297 and 2525–4950 nm" in found.notes[0]
    assert np.isnan(spectrum_with_gaps(stack, (3000, 4000), 0, "s", 51).T).all()


def test_a_fit_keeps_to_the_data_and_its_film_to_the_fitted_range():
    waves = optics.grid(450, 1000, 10)
    scan = optics.Scan("T", "T", waves, optics.spectrum(Stack([Layer(1.7, 300)], 1, hold_ends(FILM)), waves).T)

    def fitted(substrate):
        return optics.fit(lambda d: Stack([Layer(1.7, d)], 1, substrate), [scan], {"d": (250, 350)})

    cut, whole = fitted(FILM), fitted(hold_ends(FILM))
    assert [fit.scans[0].wavelengths_nm[-1] for fit in (cut, whole)] == [800, 1000]
    assert cut.values["d"] == pytest.approx(300) and any("left out" in note for note in cut.notes)


def test_what_the_library_proposes_keeps_to_the_data(tmp_path):
    high, low = (optics.tabulated([3000, 5000], [n, n - 0.05], name=f"n {n}") for n in (4.0, 2.2))
    stack = Stack.from_formula("(HL)^2 H", {"H": high, "L": low}, 4000, substrate=low)
    for strategy in ("level", "turning-point", "broadband"):
        assert stack.has_data(optics.monitoring_plan(stack, strategy).monitor_nm).all()
    assert optics.monitoring_plan(stack, "broadband", 4500).attrs["band_nm"] == pytest.approx((3150, 5000))
    total_nm = 3 * 1000 / 3.975 + 2 * 1000 / 2.175
    assert f"1 | 5 layers, {total_nm:.6g} nm | n 2.2" in stack._repr_html_()
    assert len(optics.graded([0, 1], 300, 3000, between=(high, low), tolerance=1e-2, max_angle_deg=0)) > 1
    merit = optics.Merit(optics.Target.band("R", 3000, 5000, 0.5, kind="at least"))
    for design in (optics.Design(stack), optics.Design(stack, merit), optics.Design(stack, reference_nm=600)):
        sheet = optics.shop_sheet(design)
        assert "nan" not in sheet.to_html().lower().split() and any("has a gap" in note for note in sheet.notes)
    optics.write_zemax(stack, tmp_path / "coating.dat")
    with pytest.raises(InputError, match="has no data at"):
        optics.write_zemax(stack, range_nm=(2000, 5000))


def test_a_colour_needs_data_wherever_the_eye_sees():
    def colour(range_nm):
        stack = Stack([Layer(optics.cauchy(2.1, 0.03, range_nm=range_nm), 300)])
        return optics.color(stack)[["L", "a", "b"]].to_numpy()

    assert colour((400, 700)) == pytest.approx(colour(None), abs=0.02)
    with pytest.raises(InputError, match="has no data at 380–435 and 657–780 nm"):
        colour((440, 650))


@pytest.mark.parametrize("start", ["band_pass", "edge"])
def test_the_gallery_asks_for_nothing_outside_the_data(start):
    high, low, glass = (optics.cauchy(n, range_nm=(1440, 1680)) for n in (2.3, 1.4, 1.55))
    made = getattr(optics.gallery, start)(1550, high=high, low=low, substrate=glass)
    assert made.stack.has_data(made.merit.wavelengths_nm).all() and not made.misses


def test_a_saved_fit_keeps_the_choice():
    glass, waves = hold_ends(optics.cauchy(1.5, 0.004, range_nm=(500, 700))), optics.grid(400, 900, 10)
    scan = optics.Scan("T", "T", waves, optics.spectrum(Stack([Layer(2.0, 300)], 1, glass), waves).T)
    fit = optics.fit_film([scan], Stack(substrate=glass), "cauchy", (250, 350))
    (opened,) = optics.SavedFit.from_dict(optics.SavedFit.of(fit).to_dict(brief=True)).solutions
    assert opened.base.substrate == glass and opened.scans[0].values.size == waves.size and not opened.change
    # Without the choice it reaches past its data, as a fit of the first release may.
    stored = optics.SavedFit.of(fit).to_dict()
    base = stored["solutions"][0]["base"]["stack"]
    base["substrate"] = base["substrate"]["hold_ends"]
    (opened,) = optics.SavedFit.from_dict(stored).solutions
    assert opened.values == fit.values and "has no data at 400–490 and 710–900 nm" in opened.change


def test_a_plate_of_the_first_release_borrows_its_k_and_says_so():
    stack = {"ambient": 1, "layers": [], "substrate": "SiO2", "substrate_thickness_nm": 2e6}
    materials = {"SiO2": {"name": "SiO2", "entry": "main/SiO2/Malitson"}}
    stored = {"format": "quarterwave-design", "version": 1, "stack": stack, "materials": materials}
    plate = optics.Design.from_dict(stored).stack
    with pytest.warns(optics.RangeWarning, match="takes k from main/SiO2/Franta"):
        passed = optics.spectrum(plate, 5000).T
    assert passed < 1e-3 and passed == optics.spectrum(plate.with_ends_held(), 5000).T


def test_a_film_without_k_is_refused_where_it_would_absorb_over_one_per_cent():
    k = optics.material("main/HfO2/Franta").index(220).imag
    limit_nm = 0.01 * 220 / (4 * np.pi * k)
    thin, thick = (Stack([Layer("main/HfO2/Al-Kuhaili", factor * limit_nm)]) for factor in (0.9, 1.1))
    assert thin.has_data(220) and not thick.has_data(220)
