import io

import openpyxl
import pytest

import optics
from optics.files.account import AmbiguousError
from optics.files.layers.reader import explain_layers

TWO = [optics.Layer(1.38, 100), optics.Layer(2.3, 60)]
MACLEOD = """Design: AR
Reference Wavelength (nm): 552
Incident Angle (deg): 0

Layer\tMaterial\tRefractive Index\tExtinction Coefficient\tOptical Thickness (FWOT)
Medium\tAir\t1.00000\t0.00000\t
1\t1.38\t1.38000\t0.00000\t0.25000000
2\t2.3\t2.30000\t0.00000\t0.25000000
Substrate\tMy crown\t1.52000\t0.00000\t
\t\t\t\t0.50000000
"""
TFCALC = "Layer\tMaterial\tQWOT\tThickness (nm)\tOptimize?\tGroup\n1\t2.3\t1\t60\tYes\t1\n2\t1.38\t1\t100\tNo\t1\n"
OPTILAYER = """#\tPhysical thickness\tOptical thickness\tFWOT\tQWOT\tMaterial
1\t60\t138\t0.25\t1\t2.3
2\t100\t138\t0.25\t1\t1.38
"""


def read(text, reference_nm=552, **options):
    return optics.read_layers(io.StringIO(text), (), reference_nm, **options)


def same(layers, others):
    return [(x.material, pytest.approx(x.thickness_nm)) for x in layers] == [
        (x.material, x.thickness_nm) for x in others
    ]


@pytest.mark.parametrize(
    "text",
    [
        MACLEOD,
        "n,Optical Thickness (FWOT)\n1.38,0.25\n2.3,0.25\n",
        "n,Thickness (waves)\n1.38,0.25\n2.3,0.25\n",
        "n,Optical thickness (µm)\n1.38,0.138\n2.3,0.138\n",
        "n,QWOT (nm)\n1.38,552\n2.3,552\n",
        "n,QWOT @ 552 nm\n1.38,1\n2.3,1\n",
        "Thicknesses in µm\nMaterial,Thickness\n1.38,0.1\n2.3,0.06\n",
        "Material,Min thickness,Thickness\n1.38,5,100\n2.3,5,60\nTotal,,160\n",
        "Layer Material Physical Thickness (nm)\n1 1.38 100\n2 2.3 60\n",
        "Layer,Material,Thickness (nm)\nSubstrate,N-BK7,1000000\n1,2.3,60\n2,1.38,100\nMedium,Air,\n",
        "Material,Thickness (nm)\nN-BK7,\n2.3,60\n1.38,100\nAir,\n",
        "Material,Thickness (nm)\nN-BK7,0\n2.3,60\n1.38,100\nAir,0\n",
        "Air,inf\n1.38,100\n2.3,60\n1.52,inf\n",
        "Layer 1 is next to the substrate\n" + TFCALC,
        "Numbered from the substrate\nLayer,n,d\n2,1.38,100\n1,2.3,60\n",
        "Layer (from substrate),n,d\n1,2.3,60\n2,1.38,100\n",
        "From air to substrate\nLayer,n,d\n1,1.38,100\n2,2.3,60\n",
        "n,d,Remark\n2.3,60,next to the substrate\n1.38,100,\n",
        "Material,d\nGlass (substrate),1000000\n2.3,60\n1.38,100\n",
        "Index,Material,d\n1,1.38,100\n2,2.3,60\n",
    ],
)
def test_tables(text):
    assert same(read(text), TWO)


@pytest.mark.parametrize(
    "text",
    [
        TFCALC,
        OPTILAYER,
        "Layer,n,d\n2,2.3,60\n1,1.38,100\n",
        "Layer #\t1\t2\nMaterial\t2.3\t1.38\nQWOT\t1\t1\nThickness (nm)\t60\t100\n",
        "n,d\n1.52,inf\n2.3,60\n1.38,100\n1.33,inf\n",
    ],
)
def test_an_order_that_is_not_stated_is_asked(text):
    with pytest.raises(AmbiguousError) as error:
        read(text)
    assert (error.value.option, error.value.choices) == ("order", ("from ambient", "from substrate"))
    assert same(read(text, order="from substrate"), TWO) and same(read(text, order="from ambient"), TWO[::-1])


def test_the_media_and_the_files_own_wavelength():
    with pytest.warns(optics.ReadingWarning, match="My crown"):
        layers = read(MACLEOD.replace("2\t2.3\t", "2\tMy crown\t"), None)
    assert same(layers, TWO) and (layers.ambient.index(500), layers.substrate.index(500)) == (1, 1.52)
    with pytest.warns(optics.ReadingWarning, match="552 nm, not at 600"):
        assert same(read(MACLEOD, 600), TWO)
    with pytest.raises(optics.InputError, match="runs from ambient"):
        read(MACLEOD, order="from substrate")


def test_units_and_roles_can_be_chosen():
    text = "n,Optical thickness\n1.38,0.25\n2.3,0.25\n"
    with pytest.raises(AmbiguousError, match="thickness="):
        read(text)
    assert same(read(text, thickness="FWOT"), TWO)
    roles = {1: ("thickness", "angstrom"), 4: "n"}
    layers, account = explain_layers(io.StringIO("1000,a,7,1.38\n600,b,7,2.3\n"), columns=roles)
    assert layers == TWO and "Column 3 is left out" in " ".join(account.notes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Layer,Material,d\n1,SiO2,100\n2,TiO2,\n", "Line 3"),
        ("Layer,Material,d\n1,SiO2,100\nSubstrate,BK7,\n1,SiO2,90\n", "among the layers"),
        ("Material,Thickness (mm)\nSiO2,0.0001\n", "must be in nm"),
        ("Material,Geometric Thickness\nSiO2,0.17\n", "wavelengths"),
        ("Material,d before,d after\nSiO2,100,90\n", "both be the thickness"),
        ("Match angle: 45\nn,QWOT\n2,1\n", "angle"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(optics.InputError, match=words):
        read(text)


def test_a_stated_index_wins_over_a_name():
    def index(text, reference_nm=None, own=()):
        return optics.read_layers(io.StringIO(text), own, reference_nm)[0].material

    table = "Material,n,k,Thickness (nm)\n{},{},{},50\n"
    for reference_nm in (None, 550):
        assert index(table.format("TiO2", "2.40", ""), reference_nm) == optics.material(2.4)
        assert index(table.format("SiO2", 1.46, 0.001), reference_nm) == optics.material(1.46 + 0.001j)
        assert index(table.format("Ge", 4, ""), reference_nm) == optics.material(4)
        assert index(table.format("Ag", "0.2 + 3i", ""), reference_nm) == optics.material(0.2 + 3j)
    # Fused silica has 1.4496 at 1064 nm, so these numbers are its own, rounded, and it keeps its dispersion.
    for n, expected in ((1.45, "SiO2"), (1.4496, "SiO2"), (1.4502, 1.4502), (1.46, 1.46)):
        assert index("Reference wavelength: 1064 nm\n" + table.format("SiO2", n, 0)) == optics.material(expected)
    own = optics.cauchy(2.4, name="TiO2")
    assert index(table.format("TiO2", 2.4, 0), own=[own]) == own
    for n, k, column in ((0.2, "", 2), ("", 9, 3)):
        with pytest.raises(AmbiguousError) as error:
            index(table.format("Ag", n, k))
        assert error.value.choices == ({column: "left out"},)


def test_a_plate_and_its_back_are_read_from_any_table():
    rows = ["Medium,Air,", "1,1.38,100", "Substrate,1.52,2000000", "2,2.3,60", "3,1.46,90", "Exit,1.33,"]
    back = [optics.Layer(2.3, 60), optics.Layer(1.46, 90)]
    for step in (1, -1):
        part = read("\n".join(["Layer,Material,Thickness (nm)", *rows[::step]]))
        assert part == TWO[:1] and part.stack == optics.Stack(TWO[:1], 1, 1.52, 2e6, back, 1.33)
    with pytest.raises(optics.InputError, match="no substrate"):
        read("1.38,100\n").stack  # noqa: B018


def test_the_tables_of_the_first_release_open():
    part = read("layer,material,thickness_nm,coherent\r\n1,SiO2,100.5,True\r\n2,0.2+3j,2000000.0,False\r\n")
    assert part == [optics.Layer("SiO2", 100.5), optics.Layer(0.2 + 3j, 2e6, coherent=False)]
    text = (
        "Layer,Material,Thickness (nm),Quarter waves,Locked,Thick,Min (nm),Max (nm),Linked with,n + ik\r\n"
        "1,SiO2,100.0,1.0617,no,no,,,,1.4599\r\nplate,1.52,1000000.0,thick,,yes,,,,1.5200\r\n2,2.3,60.0,1.0036,no,no,,,,2.3000\r\n"
    )
    part = read(text, 550, order="from ambient")
    assert (part, part.substrate_thickness_nm, part.back_layers) == ([optics.Layer("SiO2", 100)], 1e6, (TWO[1],))


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("2.3,1\n1.38,1\n2.3,6\n", "thickness"),
        ("Layer,n,d\n1,2.3,60\n3,2.3,70\n2,1.38,100\n", "columns"),
        ("Material,d,Repeats\nTiO2,50,3\nSiO2,90,3\n", "columns"),
        ("400 85\n500 90\n", "columns"),
        ("100,1.38\n60,2.3\n", "columns"),
    ],
)
def test_a_guess_that_could_be_wrong_is_asked(text, option):
    with pytest.raises(AmbiguousError) as error:
        read(text)
    assert error.value.option == option


def test_a_workbook_with_several_coatings_is_asked_which():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, size in (("old", 100), ("new", 90)):
        sheet = book.create_sheet(name)
        for row in (("Material", "Thickness (nm)"), ("MgF2", size)):
            sheet.append(row)
    book.save(file)
    with pytest.raises(AmbiguousError) as error:
        optics.read_layers(io.BytesIO(file.getvalue()))
    assert (error.value.option, error.value.choices) == ("sheet", ("old", "new"))
    assert optics.read_layers(io.BytesIO(file.getvalue()), sheet="new") == [optics.Layer("MgF2", 90)]


def test_any_layers_come_back_in_any_unit_and_order(rng):
    for _ in range(60):
        layers = [optics.Layer(round(rng.uniform(1.3, 3), 4), rng.uniform(5, 300)) for _ in range(rng.integers(1, 7))]
        units = [("d (nm)", 1, 0), ("d (Å)", 10, 0), ("QWOT", 4 / 552, 1), ("FWOT", 1 / 552, 1), ("Optical (nm)", 1, 1)]
        heading, scale, power = units[rng.integers(5)]
        rows = [f"{x.material.name};{x.thickness_nm * scale * x.material.value.real**power}" for x in layers]
        rows = ["Medium;Air;", *(f"{at + 1};{row}" for at, row in enumerate(rows)), "Substrate;1.52;"]
        assert same(read("\n".join([f"Layer;Material;{heading}", *rows[:: rng.choice([1, -1])]])), layers)


def test_each_offered_answer_keeps_the_roles_that_were_chosen_before():
    text = "Layer,a,d before,d after\n1,1.38,100,90\n"
    with pytest.raises(AmbiguousError) as error:
        read(text, columns={2: "n"})
    answers = error.value.choices
    assert answers == ({2: "n", 3: "thickness", 4: "left out"}, {2: "n", 3: "left out", 4: "thickness"})
    assert [read(text, columns=answer) for answer in answers] == [[optics.Layer(1.38, size)] for size in (100, 90)]
