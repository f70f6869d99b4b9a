"""The short names against the database's other data sets, and against what is known of plates."""

import re

import numpy as np
import pytest

import optics
from optics.model.database.data_sets import data_set
from optics.model.database.names import SHORT_NAMES
from optics.model.materials.unknown_k import as_plate

# Data sets at other temperatures, of the extraordinary ray, of a few atomic layers, from theory, or of other things.
NOT_ALIKE = re.compile(
    r"-e\b|\d{3}C|[3-9]\dC|(?<!29)(?<!30)\dK|\dnm|Werner|-Ge|-Ni|EMA|Gadras|Bodurov|Cheikh|Rakic-LD|Hagemann-2|Shkondin"
    r"|Bosomworth|Daub|D2O|Kofman|Warren|Rowe|H2O/Wang|Al2O3/Querry$|Si/Franta-(20C|300K)|Nyakuchena|Si3N4/Vogt|nanocrystalline"
)
# Crystals and glasses share these books with films.
CRYSTALS = "Ghosh|Radhakrishnan|Al2O3/(Malitson|Querry)|Devore|TiO2/Bond|Laihoa"
AMORPHOUS = "Si/(Pierce|Karaman|Franta$)|Ge/Amotchkina"
ONLY = {
    "crystal quartz": CRYSTALS,
    "sapphire": CRYSTALS,
    "Al2O3": CRYSTALS,
    "a-Si": AMORPHOUS,
    "fused silica": "Malitson|Arosa|Franta$|Popova",
}
FILMS = {"SiO2", "TiO2", "Ta2O5", "Nb2O5", "HfO2", "SiO", "Si3N4", "MgF2", "LaF3", "a-Si", "ITO"}


def alike(name):
    entries = [entry for entry in optics.other_data_sets(optics.material(name)) if not NOT_ALIKE.search(entry)]
    if name in ONLY:
        return [data_set(entry) for entry in entries if re.search(ONLY[name], entry)]
    return [data_set(entry) for entry in entries if not re.search(f"{CRYSTALS}|{AMORPHOUS}", entry)]


def outliers(material, name):
    """The wavelengths at which its index is far from the median of three or more data sets of the substance."""
    sets, found = alike(name), []
    for wave in np.geomspace(max(material.range_nm[0], 150), min(material.range_nm[1], 1e5), 120)[:, None]:
        covering = [each for each in sets if each.range_nm[0] <= wave[0] <= each.range_nm[1]]
        with_k = [each for each in covering if each.k_table is not None]
        if len(covering) < 3:
            continue
        n = np.median([each.index_with_ends_held(wave).real for each in covering])
        k = np.median([each.index_with_ends_held(wave).imag for each in with_k] or [0])
        index = material.index_with_ends_held(wave)[0]
        if k > 0.3:  # a metal, or within a band
            far = abs(index - complex(n, k)) > 0.35 * abs(complex(n, k)) or not 1 / 2.5 < index.real / n < 2.5
        else:
            far = abs(index.real / n - 1) > (0.07 if name in FILMS else 0.02 if k > 0.02 else 0.01)
            # The other films of a-Si hold hydrogen, which moves their absorption edge.
            if len(with_k) >= 3 and name != "a-Si" and abs(index.imag - k) > 0.04:
                far |= not k / 3 < index.imag < 3 * k
        if far:
            found.append(round(wave[0]))
    return found


@pytest.mark.parametrize("name", SHORT_NAMES)
def test_no_short_name_is_an_outlier(name):
    found = outliers(optics.material(name), name)
    # Silica is one name for a film and a plate, and the lattice bands of the glass are sharper than a film's.
    assert not [wave for wave in found if name != "SiO2" or wave < 7000]


@pytest.mark.parametrize(
    ("name", "entry"),
    [("GaAs", "main/GaAs/Papatryfonos"), ("TiO2", "main/TiO2/Sarkar"),
     ("Ag", "main/Ag/Johnson"), ("ITO", "other/In2O3-SnO2/Konig"), ("water", "main/H2O/Hale"),
     ("Si3N4", "main/Si3N4/Kischkat")],
)  # fmt: skip
def test_the_comparison_finds_the_known_outliers(name, entry):
    assert outliers(data_set(entry), name)


def test_gallium_arsenide_beside_its_band_gap():
    assert optics.material("GaAs").index([980, 1550]) == pytest.approx([3.517, 3.370], abs=0.002)
    assert optics.material("GaAs").index(850) == pytest.approx(3.64 + 0.055j, abs=0.02)


# Wavelengths in µm at which 2 mm pass over 90 % and under 1 % of what enters them.
PLATES = {
    "fused silica": ([0.19, 0.25, 1.55, 3.2], [0.15, 5, 6, 7, 10, 20]),
    "crystal quartz": ([0.19, 0.55, 2.5], []),
    "sapphire": ([0.2, 0.55, 3, 4.3], [7.5, 8, 10.6, 20, 40]),
    "N-BK7": ([0.33, 0.55, 2.3], [5, 10, 30]),
    "B270": ([0.35, 0.4, 0.8, 2.4], [4.8, 10, 100]),
    "soda-lime": ([0.36, 0.55, 2.4], [0.2, 0.25, 0.3, 4.8, 10, 20, 100]),
    "CaF2": ([0.14, 0.193, 5, 8], [13, 15, 20, 60]),
    "BaF2": ([0.18, 5, 10.6], [16, 20, 60]),
    "LiF": ([0.13, 0.55, 5], []),
    "MgF2": ([0.15, 0.55, 1.9, 3.4, 6], [10, 14, 50]),
    "MgO": ([0.3, 0.55, 5.8], [0.16, 10, 14]),
    "ZnS": ([0.405, 1, 4, 10], [0.25, 0.33, 16, 30]),
    "ZnSe": ([0.55, 1, 10.6, 15], [0.3, 0.45]),
    "Ge": ([2.1, 5, 10.6], [0.55, 1.55, 1.65]),
    "Si": ([1.2, 1.55, 6], [0.55, 1]),
    "GaAs": ([0.95, 1.064, 10.6, 15], [0.55, 0.87, 0.89, 19]),
    "water": ([0.2, 0.55, 0.9], [0.17, 1.45, 1.94, 3, 10]),
}


@pytest.mark.parametrize("name", PLATES)
def test_a_plate_is_clear_and_opaque_where_the_real_one_is(name):
    clear, opaque = PLATES[name]
    waves = 1000 * np.array([*clear, *opaque])
    found = optics.spectrum(optics.Stack(substrate=name, substrate_thickness_nm=2e6), waves)
    passed = found.T / (1 - found.R)
    assert (passed[: len(clear)] > 0.9).all() and (passed[len(clear) :] < 0.01).all()


@pytest.mark.parametrize(("name", "wavelength"), [("sapphire", 6000), ("MgO", 8000), ("ZnS", 13500), ("LiF", 8000)])
def test_a_plate_is_refused_where_the_database_has_no_k_for_it(name, wavelength):
    assert optics.spectrum(optics.Stack(substrate=name), wavelength).R > 0
    with pytest.raises(optics.InputError, match="no data for k"):
        optics.spectrum(optics.Stack(substrate=name, substrate_thickness_nm=2e6), wavelength)


def test_a_plate_has_the_k_of_its_name():
    assert all(as_plate(material) is material for material in map(optics.material, SHORT_NAMES))


@pytest.mark.parametrize(
    ("name", "first_nm", "last_nm"),
    [("Ag", 100, 200e3), ("Au", 190, 200e3), ("soda-lime", 200, 300e3), ("SiO2", 100, 125e3), ("B270", 310, 300e3)],
)
def test_a_short_name_reaches_as_far_as_its_data(name, first_nm, last_nm):
    assert (optics.material(name).index(np.geomspace(first_nm, last_nm, 500)).real > 0).all()


def test_no_short_name_takes_micrometres_for_nanometres():
    assert min(optics.material(name).range_nm[0] for name in SHORT_NAMES) > 29
