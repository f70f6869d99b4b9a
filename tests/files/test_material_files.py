import io

import numpy as np
import pytest

import optics
from optics.files.account import LEFT_OUT, AmbiguousError
from optics.files.materials.reader import explain_material

EV_NM = 1239.8419843320026
ALPHA = 4 * np.pi * 0.5 / 500  # per nm, for k = 0.5
WOOLLAM = "our film, 120 nm\nAngstroms\nnk\n5000 2 0.5\n6000 2 0.2\n"
SENTECH = (
    "###### File Layer=3\n  Name=Film\n  Thickness=0\n  LambdaMin=206.6\nUnits=eV,E1E2\nName=\n.end\nBegin of array\n"
    f" 2 3.96 .8\n {EV_NM / 500} 3.75 2.0E+00\nEnd of array\nObject End\n"
)
SOPRA = "2 0.4 0.6 2\n2.2 0.7\n2 0.5\n1.9 0.1\n"
STARRED = "VERSION*1*\nFORMAT*1*\nPOINTS*2*\nDATA1*1*500.0*2.0*0.5*\nDATA1*2*600.0*2.0*0.2*\nCOMMENT*film*\nEOF*\n"
AGF = """CC two glasses
NM N-BK7 2 517642.251 1.5168 64.17 0 1
GC
ED 7.1 8.3 2.51 -0.0009 0
CD 1.03961212 6.00069867E-003 0.231792344 2.00179144E-02 1.01046945 103.560653 0 0
LD 0.3 2.5
IT 0.29 0 25
IT 0.32 0.52 25
IT 0.4 0.992 25
IT 2.5 0.665 10
NM PLAIN 5 0 1.0 0 0 0
CD 1.5 0.01 0.001
LD 0.4 0.8
IT 0.334 1 25
"""
PAIRS = "nm,n_o,k_o,n_e,k_e\n500,2,0.5,3,0.1\n600,2,0.2,3,0.1\n"


def read(text, **options):
    return optics.read_material(io.StringIO(text), **options)


def asked(text, **options):
    with pytest.raises(AmbiguousError) as error:
        read(text, **options)
    return error.value


@pytest.mark.parametrize(
    ("headings", "values"),
    [
        ("n,alpha (1/cm)", (2, ALPHA * 1e7)),
        ("n,α [µm⁻¹]", (2, ALPHA * 1e3)),
        ("n,Absorption coefficient (m^-1)", (2, ALPHA * 1e9)),
        ("n,α (10⁴ cm⁻¹)", (2, ALPHA * 1e3)),
        ("n,Extinction coefficient (cm-1)", (2, ALPHA * 1e7)),
        ("n,Loss (dB/cm)", (2, ALPHA * 1e7 * 10 / np.log(10))),
        ("Refractive index,Ext. coeff.", (2, 0.5)),
        ("Absorption index,Refractive index", (0.5, 2)),
        ("Re(n),Im(n)", (2, 0.5)),
        ("Index (real),Index (imaginary)", (2, 0.5)),
        ("n',n''", (2, 0.5)),
        ("n(λ),k(λ)", (2, 0.5)),
        ("n,-k", (2, -0.5)),
        ("N-BK7 k,K9 n", (0.5, 2)),
        ("α-Si n (300 K),n-Si k", (2, 0.5)),
        ("E1 resin n,E1 resin k", (2, 0.5)),
        ("Re(eps),Im(eps)", (3.75, 2)),
        ("ε₂,ε₁", (2, 3.75)),
        ("e1 Gen-Osc,e2 Gen-Osc", (3.75, 2)),
        ("ε′,ε″", (3.75, 2)),
        ("eps_r,eps_i", (3.75, 2)),
        ("Permittivity (real),Permittivity (imag)", (3.75, 2)),
        ("n,eps2", (2, 2)),
        ("eps1,k", (3.75, 0.5)),
        ("e1,e2,n,k,alpha (1/cm)", (9, 9, 2, 0.5, 9)),
        ("n,n error,k,Δk,Group index,R (%)", (2, 0.01, 0.5, 0.01, 2.2, 14)),
    ],
)
def test_headings(headings, values):
    row = ",".join(map(str, values))
    film, account = explain_material(io.StringIO(f"Wavelength (nm),{headings}\n500,{row}\n600,{row}\n"))
    assert film.index(500) == pytest.approx(2 + 0.5j)
    assert len(account.columns) == len(values) + 1 and account.columns[0].unit == "nm"
    unused = [column for column in account.columns if column.role == LEFT_OUT]
    assert len(unused) == len(values) - 2 and all(column.heading in film.source for column in unused)


@pytest.mark.parametrize(
    "text",
    [
        WOOLLAM,
        f"\neV\nE1E2\n2.0\t3.96\t0.8\n{EV_NM / 500}\t3.75\t2.0\n",
        "film\n1/cm\nNK\n20000 2 0.5\n10000 2 0\n",
        SENTECH,
        SOPRA,
        SOPRA.replace("0.6 2", "0.6 3") + "a comment\n",
        STARRED,
        "Index,nm,n,k\n1,500,2,0.5\n2,600,2,0\n",
        STARRED.replace("\n", ""),
        "# Dielectric function\n500 3.75 2\n600 3.96 0.8\n",
        "Permittivity of a film\nnm,real,imag\n500,3.75,2\n600,3.96,0.8\n",
        "Energy (eV),Wavelength (nm),n,k\n2.48,500,2,0.5\n2.07,600,2,0.2\n",
    ],
)
def test_formats(text):
    assert read(text).index(500) == pytest.approx(2 + 0.5j)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SENTECH.partition("End of")[0], "cut short"),
        (SOPRA.replace("0.6 2", "0.6 4"), "cut short"),
        (STARRED.replace("POINTS*2", "POINTS*3"), "cut short"),
        (WOOLLAM.replace("0.2", "x"), "Line 5"),
        ("film\nCAUCHY\n1.45 0.01 0 0 1.5 4000\n", "model"),
        ("nm,n,k x 10^3\n500,2,5\n600,2,4\n", "factor"),
        ("nm,n,k\nabout 500,2,0\n600,2,0\n700,2,0\n", "Line 2"),
        ("nm,eps1\n500,-2\n600,-4\n", "negative"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(optics.InputError, match=words):
        read(text)


def test_every_choice_that_is_offered_is_a_true_reading():
    def readings(text):
        return [complex(read(text, columns=choice).index(500)) for choice in asked(text).choices]

    assert readings(PAIRS) == [2 + 0.5j, 3 + 0.1j]
    assert readings("nm,no,ne,ko,ke\n500,2,3,0.5,0.1\n600,2,3,0,0\n") == [2 + 0.5j, 3 + 0.1j]
    assert readings("500 -8.75 3\n600 -12 3\n") == pytest.approx([0.5 + 3j])
    assert readings("500 15 8\n600 14 3\n") == pytest.approx([15 + 8j, 4 + 1j])
    assert readings("nm,n,k\n500,2,-0.5\n600,2,0\n") == [2 + 0.5j]
    assert readings(f"nm,n,alpha\n500,2,{ALPHA * 1e3}\n600,2,0\n")[3] == pytest.approx(2 + 0.5j)
    assert asked(PAIRS, columns={4: "n"}).option == "columns"
    assert read("500 3.75 2\n600 3 1\n", columns={2: "eps1"}).index(500) == pytest.approx(2 + 0.5j)


def test_what_could_mislead_is_asked_or_refused():
    text = "nm,n,Dämpfung\n500,2,0.5\n600,2,0.2\n"
    assert read(text, columns=asked(text).choices[0]).index(500) == 2 + 0.5j
    text = f"2 3.96 0.8\n{EV_NM / 500} 3.75 2\n"
    readings = [read(text, unit="eV", columns=choice).index(500) for choice in asked(text, unit="eV").choices]
    assert readings == pytest.approx([3.75 + 2j, 2 + 0.5j])
    with pytest.raises(optics.InputError, match="d line"):
        read(AGF.replace("1.5168", "1.6000"), name="N-BK7")
    assert read(AGF.replace("LD 0.3 ", "LD 0.28 "), name="N-BK7").range_nm == (320, 2500)  # it is opaque at 290 nm


@pytest.mark.parametrize(
    "text",
    [
        "300 2.9-0.5j\n350 2.6-0.1j\n400 2.5\n500 2.4\n",
        "500 2.4\n400 2.5\n350 2.6+0.1i\n\n300 (2.9+5e-1i)\n",
        "Wavelength (nm);Index\n300;2,9 - i0,5\n350;2,6 - i0,1\n400;2,5\n500;2,4\n",
        "nm,eps\n300,8.16+2.9j\n350,6.75+0.52j\n400,6.25\n500,5.76\n",
        "Description: a film\nKind: regular\nModel: table\nProperties:\n\t300\t2.9-0.5j\n\t350.\t2.6-0.1j\n"
        "\t400\t2.5\n\t.5e3\t2.4\nEnd\n",
    ],
)
def test_complex_numbers_in_one_cell(text):
    assert read(text).index([300, 350, 400, 500]) == pytest.approx([2.9 + 0.5j, 2.6 + 0.1j, 2.5, 2.4])


@pytest.mark.parametrize(
    "text",
    [
        "300 2.9-0.5j\n350 2.6+0.1j\n400 2.5\n",
        "nm,n,k\n300,2.9,<0.5\n350,2.6,<0.1\n400,2.5,0\n",
        "300,2.9,<0.5\n350,2.6,<0.1\n400,2.5,<0.1\n",
        "400 2.5\n500 2.4\n400 0.1\n500 0.05\n",
        "nm,n,k\n300,2.9,0.5\n350,2.6,0.1\n400,2.5,\n",
        "200 2.9 about\n400 2.5\n410 2.4\n",
        "400 2.5\n500 2.4\n\n6OO 2.3\n",
        "400 2.5\n500 2.4\n\nInfrared\n600 n=2.3\n",
        "400 0.91\n500 0.92\n",
        "Reflectance\n400 4.2\n500 4.1\n",
        "##JCAMP-DX=4.24\n##XUNITS=NANOMETERS\n##YUNITS=ABSORBANCE\n##XYPOINTS=(XY..XY)\n400,1.5\n500,1.4\n##END=\n",
        "Description: a film\nKind: regular\nModel: Cauchy\nProperties: 2.2 0.03 0.006 0 8 4000\n",
    ],
)
def test_what_is_no_table_of_constants_is_refused(text):
    with pytest.raises(optics.InputError):
        read(text)


def test_a_catalogue():
    assert (asked(AGF).option, asked(AGF).choices) == ("name", ("N-BK7", "PLAIN"))
    glass = optics.read_material(io.BytesIO(AGF.encode("utf-16")), name="n-bk7")
    assert glass.index(587.5618).real == pytest.approx(1.5168, abs=1e-6) and glass.range_nm == (300, 2500)
    for nm, passed, mm in ((320, 0.52, 25), (2500, 0.665, 10)):
        assert np.exp(-4 * np.pi * glass.index(nm).imag * mm * 1e6 / nm) == pytest.approx(passed)
    assert "290" in glass.source and read(AGF, name="PLAIN").k_table is None
    with pytest.raises(optics.InputError, match="Unknown glass"):
        read(AGF, name="SF11")


@pytest.mark.parametrize("code", range(1, 14))
def test_the_formulas_of_a_catalogue(code, rng):
    c, w = np.r_[2.0, rng.uniform(0.001, 0.02, 9)], 0.8

    def poles(*places):
        return sum(c[at] * w**2 / (w**2 - c[at + 1]) for at in places)

    def powers(*each):
        return sum(a * w**power for a, power in zip(c, each, strict=False))

    herzberger = 1 / (w**2 - 0.028)
    squared = [
        powers(0, 2, -2, -4, -6, -8),
        1 + poles(0, 2, 4),
        (c[0] + c[1] * herzberger + c[2] * herzberger**2 + c[3] * w**2 + c[4] * w**4 + c[5] * w**6) ** 2,
        1 + c[0] + c[1] * w**2 / (w**2 - c[2] ** 2) + c[3] / (w**2 - c[4] ** 2),
        powers(0, -1, -3.5) ** 2,
        1 + poles(0, 2, 4, 6),
        c[0] + c[1] / (w**2 - c[2]) - c[3] * w**2,
        c[0] + poles(1) - c[3] * w**2,
        c[0] + poles(1, 3),
        powers(0, 2, -2, -4, -6, -8, -10, -12),
        1 + poles(0, 2, 4, 6, 8),
        powers(0, 2, -2, -4, -6, -8, 4, 6),
        powers(0, 2, 4, -2, -4, -6, -8, -10, -12),
    ][code - 1]
    glass = read(f"NM G {code} 0 1 0\nCD {' '.join(map(str, c))}\nLD 0.6 1\n")
    assert glass.index(800) == pytest.approx(np.sqrt(squared), rel=1e-12)


def test_any_index_comes_back_from_any_form(rng):
    for _ in range(60):
        nm, index = np.sort(rng.uniform(200, 2000, 5)), rng.uniform(0.1, 5, 5) + 1j * rng.uniform(0, 6, 5)
        axes = [("λ (nm)", nm), ("Energy (eV)", EV_NM / nm), ("λ (µm)", nm / 1e3), ("Wavenumber (cm-1)", 1e7 / nm)]
        forms = [
            [("n", index.real), ("k", index.imag)],
            [("ε1", (index**2).real), ("ε2", (index**2).imag)],
            [("n", index.real), ("α (1/mm)", 4e6 * np.pi * index.imag / nm)],
        ]
        parts = [axes[rng.integers(4)], *forms[rng.integers(3)]]
        headings, values = zip(*(parts[at] for at in rng.permutation(3)), strict=True)
        text = "\n".join("\t".join(map(str, row)) for row in (headings, *np.transpose(values)))
        np.testing.assert_allclose(read(text).index(nm), index, rtol=1e-6)
