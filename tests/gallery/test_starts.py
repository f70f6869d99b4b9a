"""Starts over ranges of inputs. `tmm` judges them, at wavelengths that are not the targets' own."""

import numpy as np
import pytest
import tmm

import optics
from optics import gallery

CENTRES = [250, 450, 1064, 1900, 4200, 11000]
OXIDES = {"SiO2", "TiO2", "Ta2O5", "HfO2", "Al2O3", "N-BK7", "fused silica"}


def by_tmm(stack, quantity, waves, angle, light):
    media = [stack.ambient, *(layer.material for layer in stack.layers), stack.substrate]
    indices = np.array([medium.index(waves) for medium in media]).T
    indices[:, 0] = indices[:, 0].real
    sizes, lights = [np.inf, *stack.thicknesses_nm, np.inf], "sp" if light == "unpolarized" and angle else light[0]
    each = [
        [tmm.coh_tmm(one.replace("u", "s"), n, sizes, np.radians(angle), wave)[quantity] for one in lights]
        for n, wave in zip(indices, waves, strict=True)
    ]
    return np.mean(each, axis=1)


def assert_sound(start, rng):
    assert not start.misses and optics.verify(start.stack, start.merit).met.all()
    assert set(start.stack.range_notes(start.merit.wavelengths_nm)) <= set(start.notes)
    assert start.stack.thicknesses_nm.min() >= 5 - 1e-9
    for target in start.merit.targets:
        waves = target.wavelengths_nm
        waves = rng.uniform(waves.min(), waves.max(), 4) if target.continuous else waves
        found = by_tmm(start.stack, target.quantity, waves, target.angles_deg[0], target.polarization)
        gaps = optics.in_unit(found, target.unit) - target.value[0]
        assert {"at least": gaps >= 0, "at most": gaps <= 0, "equal": abs(gaps) <= (target.tolerance or 0)}[
            target.kind
        ].all()
        if waves.min() > 3000:
            assert not OXIDES & {start.stack.substrate.name, *(layer.material.name for layer in start.stack.layers)}


@pytest.mark.parametrize("centre", CENTRES)
def test_every_kind_meets_the_targets_that_were_asked(centre):
    rng = np.random.default_rng(centre)
    wide, angle, side = rng.uniform(1.03, 1.17), rng.choice([0.0, 20.0, 45.0]), rng.choice([1, -1])
    band, wanted = (centre / wide, centre * wide), rng.choice([0.99, 0.998])
    bands = [(centre / 1.18, centre / 1.05), (centre * 1.05, centre * 1.18)][::side]
    starts = [
        clear := gallery.antireflection(*band, reflectance=0.006, angle_deg=angle),
        mirror := gallery.mirror(*band, reflectance=wanted, angle_deg=angle),
        gallery.protected_metal(*band, angle_deg=angle),
        gallery.edge(centre, "long-pass" if side > 0 else "short-pass", angle_deg=angle),
        gallery.dichroic(*bands),
        gallery.polarizer(centre, cube=bool(side > 0)),
    ]
    for start in starts:
        assert_sound(start, rng)
    for start, value in ((clear, 0.006), (mirror, wanted)):
        (target,) = start.merit.targets
        assert (*target.wavelengths_nm[[0, -1]], target.value[0], target.angle_deg) == pytest.approx(
            (*band, value, angle)
        )


@pytest.mark.parametrize("seed", range(14))
def test_a_band_pass_has_the_width_and_the_cavities_that_were_asked(seed):
    rng = np.random.default_rng(seed)
    centre, cavities, angle = np.geomspace(280, 12000, 14)[seed], 1 + seed % 5, rng.choice([0.0, 0.0, 15.0, 40.0])
    width, light = centre * 10 ** rng.uniform(-3.3, -1.2), str(rng.choice(["s", "p"]))
    start = gallery.band_pass(centre, width, cavities=cavities, angle_deg=angle, polarization=light)
    assert_sound(start, rng)
    waves = np.linspace(centre - 1.5 * width, centre + 1.5 * width, 3001)
    figures = optics.filter_figures(
        waves, optics.spectrum(start.stack, waves, angle, light).T, "band-pass", near_nm=centre
    )
    assert figures.edges_nm == pytest.approx((centre - width / 2, centre + width / 2), abs=0.01 * width)
    assert figures.t_max > 0.9
    if width < 0.01 * centre:  # the maximally flat shape, whose slope tells the number of cavities
        passed = optics.spectrum(start.stack, [centre - 0.75 * width, centre + 0.75 * width], angle, light).T
        assert passed.mean() == pytest.approx(1 / (1 + 1.5 ** (2 * cavities)), rel=0.25)


@pytest.mark.parametrize(("band", "substrate"), [((8000, 11000), None), ((3000, 5000), "Si"), ((7500, 10500), "ZnSe")])
def test_a_window_is_coated_on_both_sides_and_stays_so(band, substrate):
    start = gallery.infrared_window(*band, substrate=substrate)
    assert start.stack.substrate.name == (substrate or "Ge") and start.stack.substrate_thickness_nm == 2e6
    assert optics.spectrum(start.stack, np.linspace(*band, 77)).T.min() >= 0.98
    better = optics.refine(start.stack, optics.Merit(optics.Target.band("T", *band, 1.0)), linked=start.linked).stack
    assert [x.thickness_nm for x in better.back_layers[::-1]] == pytest.approx(better.thicknesses_nm)


def test_a_germanium_window_has_its_lattice_band():
    start = gallery.infrared_window(8000, 12000)
    assert pytest.approx([0.99, 0.92], abs=0.01) == optics.spectrum(start.stack, [10000, 11900]).T
    assert "The plate itself absorbs, most at 11879 nm." in start.notes


def test_what_is_left_out_is_said():
    notes = gallery.antireflection(8000, 12000, substrate="Ge").notes
    assert "The back of the Ge is left out. Uncoated, it reflects 36 %." in notes
    eased = gallery.antireflection(400, 1000, substrate="Si")
    assert eased.merit.targets[0].value[0] > 0.005 and "0.5 % was not reached" in eased.notes[0]
    with pytest.warns(optics.AccuracyWarning, match="where 99.999 % is asked"):
        assert "The films absorb" in gallery.mirror(390, 410, reflectance=0.99999, high="Ta2O5").notes[1]


def test_a_metal_is_opaque_locked_covered_and_enhanced_on_demand():
    plain, enhanced = (gallery.protected_metal(450, 650, metal="Al", reflectance=r) for r in (None, 0.95))
    assert len(plain.stack.layers) == 2 < len(enhanced.stack.layers)
    for start in (plain, enhanced):
        assert [start.stack.layers[at].material.name for at in start.locked] == ["Al"]
        assert start.stack.layers[-2].thickness_nm >= 40 and optics.spectrum(start.stack, 550).T < 1e-4


@pytest.mark.parametrize(("band", "metal"), [((350, 700), "Al"), ((420, 700), "Ag"), ((800, 2000), "Au")])
def test_the_default_metal_suits_the_band(band, metal):
    assert gallery.protected_metal(*band).stack.layers[-1].material.name == metal


def test_a_band_pass_keeps_its_whole_quarter_waves_in_step():
    start = gallery.band_pass(1000, 10, cavities=2, high=2.1, low=1.45, substrate=1.52)
    quarter_waves = start.stack.indices(1000).real * start.stack.thicknesses_nm / 250
    is_whole = np.abs(quarter_waves - quarter_waves.round()) < 0.005
    (group,) = start.linked
    assert list(group) == np.flatnonzero(is_whole).tolist()
    assert (~is_whole).sum() == 9  # Each of the three mirrors has three layers that set the width.


def test_a_narrow_mirror_has_the_fewest_quarter_waves():
    start = gallery.mirror(1000, 1000, reflectance=0.999, high=2.3, low=1.4, substrate=1.5)
    counts = np.arange(1, 60)
    admittances = (2.3 / 1.4) ** (counts // 2 * 2) * np.where(counts % 2, 2.3**2 / 1.5, 1.5)
    fewest = counts[np.argmax(((1 - admittances) / (1 + admittances)) ** 2 >= 0.999)]
    assert start.stack.thicknesses_nm == pytest.approx(np.resize([250 / 2.3, 250 / 1.4], fewest))


@pytest.mark.parametrize("name", sorted(set(gallery.__all__) - {"Start"}))
def test_the_defaults_give_the_same_design_each_time_and_it_can_be_saved(name):
    start = getattr(gallery, name)()
    assert isinstance(start, optics.Design) and not start.misses
    assert start == getattr(gallery, name)() == optics.Design.from_dict(start.to_dict())


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: gallery.antireflection(8, 12), "Check that these are nm"),
        (lambda: gallery.antireflection(8000, 12000, low="SiO2"), "SiO2 absorbs at"),
        (lambda: gallery.band_pass(10000, 100, substrate="N-BK7"), "N-BK7 is opaque"),
        (lambda: gallery.band_pass(550, 250), "use a long-pass and a short-pass"),
        (
            lambda: gallery.band_pass(1550, 0.01, cavities=9, angle_deg=45, polarization="p", high=1.6, low=1.5),
            "would take",
        ),
        (lambda: gallery.band_pass(cavities=0), "number of cavities"),
        (lambda: gallery.dichroic((400, 600), (550, 700)), "Leave a gap"),
        (lambda: gallery.edge(600, first_nm=650), "must lie between"),
        (lambda: gallery.mirror(reflectance=99), "below 100 %"),
        (lambda: gallery.mirror(high=1.46, low="SiO2"), "nearly the same index"),
        (lambda: gallery.mirror(reflectance=0.3), "above 50"),
        (lambda: gallery.mirror(200, 2000), "would take some"),
        (lambda: gallery.polarizer(550, 200), "or a cube"),
        (lambda: gallery.protected_metal(metal="SiO2"), "no metal"),
        (lambda: gallery.infrared_window(500, 900, substrate="Ge"), "Ge is opaque"),
    ],
)
def test_an_impossible_request_is_refused_with_its_reason(make, reason):
    with pytest.raises(optics.InputError, match=reason):
        make()
