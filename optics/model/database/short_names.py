"""The data sets of which each short name is made.

`data_set_text.py` explains the notation, and docs/materials.md says how the data sets were chosen. The first data set
of a line is used unchanged, and each of the others takes over where those before it end.

- Designs and links store the whole line, and not only the name. So a change here affects only new work.
- Crystran measured thick plates, which show values of k that are far too small to be seen in a film.
- No name reaches below about 30 nm, so that a wavelength that was typed in µm is refused.
- If the first data set has no "k:", a plate may borrow its k from another data set (see `unknown_k.py`).
"""

_SILICA = "main/SiO2/Malitson k: clear 210..3250, Franta 3350..6700; Franta 100..210; Franta 6700.."
_SAPPHIRE = "main/Al2O3/Malitson-o k: clear 200..4500; Querry-o 5000..7000 k: unknown; Querry-o 7000.."
_BK7 = "specs/SCHOTT-optical/N-BK7; glass/BK7-Schott/Lane"

DATA_SETS = {
    "SiO2": _SILICA,
    "TiO2": "main/TiO2/Franta k: Franta ..500, clear 520..3400, Franta 3500..",
    "Ta2O5": "main/Ta2O5/Gao k: Gao; Franta-2025 ..350; Franta-2025 1800..",
    "Nb2O5": "main/Nb2O5/Lemarchand 320.. k: Lemarchand; Franta ..320; Franta 2500..",
    "HfO2": (
        "main/HfO2/Al-Kuhaili 240.. k: clear 240..2000; Siefke ..240; Bright 2000.. k: clear 2000..7000, Bright 8000.."
    ),
    "ZrO2": "main/ZrO2/Wood k: clear 361..5135; Synowicki ..361; Synowicki 5135..",
    "Al2O3": _SAPPHIRE,
    "Y2O3": "main/Y2O3/Nigara",
    "MgO": (
        "main/MgO/Stephens k: clear 360..5400; Synowicki 170..360 k: clear 250..360; Synowicki ..170; "
        "Synowicki 5400..9500 k: clear 5400..6000; Synowicki 9500.."
    ),
    "SiO": "main/SiO/Hass; Herguedas 14000..",
    "Si3N4": "main/Si3N4/Luke k: clear 310..4500; Beliaev ..310",
    "MgF2": "main/MgF2/Dodge-o k: clear 200..5000, Franta 5100..7000; Li-o ..200 k: clear 140..200; Franta 7000..",
    "CaF2": (
        "main/CaF2/Li k: clear 150..5000, specs/CRYSTRAN-optical/CaF2 5500..12000; Daimon-20 ..150 k: clear 138..150; "
        "Kaiser 12000.. k: specs/CRYSTRAN-optical/CaF2 12000..13500, Kaiser 14400.."
    ),
    "BaF2": (
        "main/BaF2/Li k: specs/CRYSTRAN-optical/BaF2 150..195, clear 200..8000, "
        "specs/CRYSTRAN-optical/BaF2 8100..15000; "
        "Querry 15000.. k: specs/CRYSTRAN-optical/BaF2 14900..15000, Querry 16600.."
    ),
    "LaF3": "main/LaF3/Rodriguez-de_Marcos; Amotchkina 2006.63..14000 k: clear 400..9303.2184, Amotchkina",
    "YbF3": "main/YbF3/Amotchkina k: clear 400..8836.464, Amotchkina",
    "LiF": "main/LiF/Li",
    "ZnS": (
        "main/ZnS/Debenham k: clear 405..11000; Querry 370..405 k: clear 400..405; Querry ..370; "
        "Querry 13000..15500 k: unknown; Querry 15500.."
    ),
    "ZnSe": (
        "main/ZnSe/Connolly k: clear 540..13500, Querry 14000..; Marple ..540 k: Amotchkina 480..500, clear 520..540; "
        "Adachi ..480 k: Adachi ..460, Amotchkina 470..480; Querry 18200.."
    ),
    "Ge": (
        "main/Ge/Burnett k: Nunley 2000..2200, clear 2250..6400, specs/CRYSTRAN-optical/Ge 6500..14000; Nunley ..2000; "
        "Li-293K 14000.. k: specs/CRYSTRAN-optical/Ge 14000..18000"
    ),
    "Si": "main/Si/Franta-25C",
    "GaAs": (
        "main/GaAs/Skauli k: clear 970..12400, specs/CRYSTRAN-optical/GaAs 12500..17000; "
        "Franta-300K ..970 k: Papatryfonos 890..970; "
        "Papatryfonos 840..896 k: Jellison 830..840, Papatryfonos 873..900; Jellison; Aspnes ..234; "
        "Franta-300K 17000.. k: specs/CRYSTRAN-optical/GaAs 17000..18200, Franta-300K 18500.."
    ),
    "AlAs": "main/AlAs/Rakic k: Rakic ..550, clear 600..2480",
    "Ag": "main/Ag/Johnson ..616.8; Hagemann 100..188; Yang 616.8..; Hagemann 24900..",
    "Au": "main/Au/Johnson; Olmon-ev 1937..; Ordal 24900..",
    "Al": "main/Al/Rakic 30..",
    "Cu": "main/Cu/Johnson; Hagemann 100..188; Ordal 1937..",
    "Cr": "main/Cr/Johnson; Rakic-BB 1937..",
    "Ni": "main/Ni/Johnson; Ordal 1937..",
    "Ti": "main/Ti/Johnson; Ordal 1937..",
    "a-Si": "main/Si/Pierce k: Pierce; Franta 2066..",
    "ITO": "other/In2O3-SnO2/Minenkov-glass",
    "N-BK7": _BK7,
    "BK7": _BK7,
    "B270": (
        "specs/SCHOTT-misc/B270 k: clear 435..657; "
        "glass/soda-lime/Rubin-lowiron k: glass/soda-lime/Rubin-lowiron ..380, clear 400..2000, "
        "glass/soda-lime/Rubin-lowiron 2200..; glass/soda-lime/Rubin-IR"
    ),
    "fused silica": _SILICA,
    "crystal quartz": "main/SiO2/Ghosh-o k: clear 198..2054; Radhakrishnan-o k: clear 180..3000",
    "sapphire": _SAPPHIRE,
    "soda-lime": "glass/soda-lime/Rubin-clear; Kamptner ..310 k: Kamptner ..250, Rubin-clear 310..320; Rubin-IR",
    "water": (
        "main/H2O/Daimon-20.0C 182..1129 k: Segelstein; Segelstein 100..182; Kedenburg 1129..1600 k: Segelstein; "
        "Hale 1600..200000 k: Segelstein"
    ),
}
