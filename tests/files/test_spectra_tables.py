"""What becomes of each column of a general table."""

import io
import re

import numpy as np
import openpyxl
import pytest

import optics
from optics.files.account import AmbiguousError
from optics.files.reading import File
from optics.files.spectra.reader import explain_spectra
from optics.files.tables import delimited_text
from tests.mutations import damaged_text

WAVES, PERCENT = [400, 500, 600], [12.5, 50, 87.5]
FRACTIONS = [0.125, 0.5, 0.875]


def explain(content, **options):
    return explain_spectra(io.BytesIO(content if isinstance(content, bytes) else content.encode()), **options)


def table(head, *columns, mark=","):
    return "\n".join([head, *(mark.join(map(str, row)) for row in zip(*columns, strict=True))]) + "\n"


def assert_scans(content, quantities, **options):
    scans, account = explain(content, **options)
    assert "".join(scan.quantity for scan in scans) == quantities
    for scan in scans:
        np.testing.assert_allclose([scan.wavelengths_nm, scan.values], [WAVES, FRACTIONS], rtol=1e-9)
    return scans, account


NAMES = [
    "Tempered glass",
    "High index film",
    "Std glass",
    "Sigma Aldrich film",
    "Anti-reflection coating",
    "High reflectance mirror",
    "Transmission grating",
    "Reflectance standard",
    "OD 2 filter",
    "ABS plastic",
    "Wave plate",
    "Half-wave",
    "Energy saving glass",
    "Lambda 950",
    "Dark glass",
    "Reference",
    "Sample A",
    "Sample R",
    "LP 550 nm",
    "50% splitter",
    "3 dB coupler",
    "Error test",
    "Temp 300",
    "EV window",
    "T-glass",
    "Absorption filter",
    "Trans-stilbene",
    "Point 3",
    "Angle 45",
    "Film (120 nm)",
    "Annealed (300 °C)",
    "Low temp",
]


@pytest.mark.parametrize("name", NAMES)
def test_a_samples_name_decides_nothing(name):
    assert_scans(table(f"Wavelength (nm),{name} T (%),{name} R (%)", WAVES, PERCENT, PERCENT), "TR")
    assert_scans(table(f"Transmittance (%)\nWavelength (nm),{name},glass", WAVES, PERCENT, PERCENT), "TT")
    scans, _ = assert_scans(table(f"{name},,b,\nWavelength (nm),%R,Wavelength (nm),%T", *[WAVES, PERCENT] * 2), "RT")
    assert [scan.name for scan in scans] == [name, "b"]
    with pytest.raises(AmbiguousError):
        explain(table(f"Wavelength (nm),{name},glass", WAVES, PERCENT, PERCENT))


@pytest.mark.parametrize(
    ("head", "quantities"),
    [
        ("Transmittance (%) of filter 7\n\nWavelength (nm),run 1", "T"),
        ("# Measured reflectance of the anti-reflection coating, in per cent\nnm,run 1", "R"),
        ("Sample: high reflectance\nMode,Transmission\nnm,run 1", "T"),
        ("XUNITS,NANOMETERS\nYUNITS,%R\nSlit (nm),2\nx,y", "R"),
        ("Wavelength,Reflectance\nnm,%\n,sample 4", "R"),
        ("Wavelength,Sample T,Sample R\n[nm],[%],[%]", "TR"),
        ("Wavelength,glass,film\nnm,%T,%R", "TR"),
        (",Transmittance (%),,Reflectance (%),\nWavelength (nm),a,b,a,b", "TTRR"),
        (",a,,b,\nWavelength (nm),T (%),R (%),T (%),R (%)", "TRTR"),
        ("Reflectance (%)\nWavelength (nm),0,15,30", "RRR"),
        ("Reflectance (%)\n,0,15,30", "RRR"),
        ("Transmittance (%)\nnm,A,B,C", "TTT"),
        ("Transmittance (%)\nnm,Sample R,Sample S,Sample T", "TTT"),
        ("nm,film T (%),film R (%),film A (%)", "TRA"),
        ("wavelength_nm,Ts_pct,R_p (%),Transmittance of sample R (%)", "TRT"),
        ("nm,T1 (%),T 45° (%),%T run 2,Rs/%,Transmittance_percent", "TTTRT"),
        ("nm,Std T (%),R (%) low noise", "TR"),
        ('"Wavelength nm.","T%","R%"', "TR"),
        ("波长(nm),透过率(%),样品反射率(%)", "TR"),
    ],
)
def test_a_statement_counts_wherever_it_stands(head, quantities):
    assert_scans(table(head, WAVES, *[PERCENT] * len(quantities)), quantities, angle_deg=0)


@pytest.mark.parametrize(
    ("head", "waves"),
    [
        ("Wavelength (m),%T", [4e-7, 5e-7, 6e-7]),
        ("Wavelength,T\nm,%", [4e-7, 5e-7, 6e-7]),
        ("Angstroms\nWavelength,%T", [4000, 5000, 6000]),
        ("Run 7, wavelengths in µm\nThickness in nm\nx,%T", [0.4, 0.5, 0.6]),
        ("Slit (nm),2\nµm,%T", [0.4, 0.5, 0.6]),
        ("X units: 1/cm\nResolution: 4 nm\nx,%T", [25000, 20000, 1e7 / 600]),
    ],
)
def test_so_does_a_unit(head, waves):
    assert_scans(table(head, waves, PERCENT), "T")


OTHERS = {
    "Temperature": [21.5, 21.6, 21.4],
    "T (°C)": [21.5, 21.6, 21.4],
    "T [K]": [77, 77, 78],
    "Humidity (%)": [45, 46, 44],
    "Lamp (mW)": [12, 15, 19],
    "Dark": [80, 81, 79],
    "Sample (counts)": [18, 108, 14],
    "Reference": [8800, 20810, 16790],
    "T error (%)": [0.1, 0.2, 0.1],
    "σ(T)": [0.1, 0.2, 0.1],
    "Std. dev.": [0.1, 0.2, 0.1],
    "Slit (nm)": [2, 2, 4],
    "Energy (eV)": [3.1, 2.48, 2.07],
    "Remark": ["ok", "", "lamp energy low"],
    "Index": [1, 2, 3],
}


@pytest.mark.parametrize("other", OTHERS)
@pytest.mark.parametrize("options", [{}, {"scale": "percent", "quantity": "T"}])
def test_what_is_no_scan_is_named_and_no_option_makes_it_one(other, options):
    for text in (
        table(f"Wavelength (nm),{other},T (%)", WAVES, OTHERS[other], PERCENT),
        table(f"Wavelength (nm),T (%),{other}", WAVES, PERCENT, OTHERS[other]),
        table(f"Transmittance\n{other},Wavelength (nm),run 1", OTHERS[other], WAVES, PERCENT),
    ):
        (scan,), account = assert_scans(text, "T", **options)
        assert [column.number for column in account.columns] == [1, 2, 3]
        assert other in " ".join(scan.notes)


def test_a_bare_t_beside_a_transmittance_may_be_a_temperature():
    (scan,), _ = assert_scans(table("nm,Transmittance (%),T", WAVES, PERCENT, [21, 22, 21]), "T")
    assert "temperatures" in scan.notes[0]


def test_counts_alone_are_refused_whatever_the_options():
    text = table("Wavelength,Dark,Reference,Sample", WAVES, [8, 9, 8], [90, 95, 99], [20, 50, 80])
    with pytest.raises(optics.InputError, match="counts"):
        explain(text, scale="percent", quantity="T")


def test_an_answer_settles_only_what_was_asked():
    absorbance = -np.log10(FRACTIONS)
    for heading in ("A", "Absorption"):
        text = table(f"nm,R (%),{heading}", WAVES, PERCENT, absorbance)
        with pytest.raises(AmbiguousError) as refusal:
            explain(text)
        assert refusal.value.option == "scale" and refusal.value.account.columns[1].unit == "percent"
        assert_scans(text, "RT", scale="absorbance")
    assert_scans(table("nm,%T,Wavelength,%R", WAVES, PERCENT, [4e3, 5e3, 6e3], PERCENT), "TR", unit="angstrom")
    assert_scans(table("nm,T (%)", WAVES, FRACTIONS), "R", scale="fraction", quantity="R")


def test_small_values_beside_per_cent_may_be_per_cent():
    with pytest.raises(AmbiguousError, match="scale"):
        explain(table("nm,T open,T blocked", WAVES, PERCENT, [0.2, 0.4, 0.3]))


def test_columns_overrides_what_a_column_is():
    text = table("a,Temperature,b,T (%)", PERCENT, FRACTIONS, [0.4, 0.5, 0.6], PERCENT)
    columns = {1: "T", 2: ("R", "fraction"), 3: ("wavelength", "µm"), 4: "left out"}
    _, account = assert_scans(text, "TR", columns=columns)
    assert [column.role for column in account.columns] == ["T", "R", "wavelength", "left out"]
    for wrong in ({9: "T"}, {1: "n"}, {0: "T"}, {2: ("T", "nm")}, [1], {1: None}):
        with pytest.raises(optics.InputError):
            explain(table("nm,%T", WAVES, PERCENT), columns=wrong)


@pytest.mark.parametrize(
    ("text", "quantities"),
    [
        (table("Sample T (%),Wavelength (nm),Reference R (%)", PERCENT, WAVES, PERCENT), "TR"),
        (table("%T,nm,%R,nm", PERCENT, WAVES, PERCENT[::-1], WAVES[::-1]), "TR"),
        (table(",wavelength,T", [0, 1, 2], WAVES, FRACTIONS), "T"),
        (table("Reflectance\nx,y,x,y", WAVES, PERCENT, WAVES[::-1], PERCENT[::-1]), "RR"),
        ("Wavelength (nm),400,500,600\nT (%),12.5,50,87.5\nR (%),12.5,50,87.5\n", "TR"),
        (table("Specimen,nm,%T", "ababab", np.repeat(WAVES, 2), np.repeat(PERCENT, 2)), "TT"),
        (table("nm,%R,Tilt", WAVES * 2, PERCENT * 2, [0, 0, 0, 45, 45, 45]), "RR"),
        (table("nm,what,value (%)", WAVES * 2, "TTTRRR", PERCENT * 2), "TR"),
        (table("nm,%T", WAVES, PERCENT) + "Mean,50\nMax,87.5\n", "T"),
        (table("nm,%T,%R", WAVES, PERCENT, PERCENT) + "\nSummary\nMean,50,50\n", "TR"),
        (table("nm,%T,,,", WAVES, PERCENT, ["", "", ""], ["Thickness (nm)", "Angle", ""], [120, 8, ""]), "T"),
        (table("nm,y", WAVES, PERCENT) + "\nAll values are reflectance (%)\n", "R"),
        (table("a\nnm,%T", WAVES, PERCENT) + table("\nb\nnm,%R", WAVES, PERCENT), "TR"),
        (table("# nm %T", WAVES, PERCENT, mark=" ") + table("# nm %R", WAVES, PERCENT, mark=" "), "TR"),
        (table("Wavelength (nm) Float glass T (%) Old film R (%)", WAVES, PERCENT, PERCENT, mark=" "), "TR"),
        (table("# wavelength (nm), reflectance (%)", WAVES, PERCENT, mark=" "), "R"),
        (table("Reflectance of my mirror", WAVES, PERCENT, mark=" "), "R"),
        (table("name: x\0\0\0\0\nnm;%T", WAVES, PERCENT, mark=";"), "T"),
    ],
)
def test_layouts(text, quantities):
    assert_scans(text, quantities)


def test_sheets_name_their_scans_and_one_of_settings_is_noted():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["Range", 400, 600], ["Operator", "Ann"]):
        book.active.append(row)
    for name in ("Transmittance", "Reflectance"):
        sheet = book.create_sheet(name)
        for row in (["nm", "glass"], *zip(WAVES, PERCENT, strict=True)):
            sheet.append(row)
    book.save(file)
    scans, account = assert_scans(file.getvalue(), "TR")
    assert [scan.name for scan in scans] == ["Transmittance", "Reflectance"] and "'Sheet'" in account.notes[0]


def long_table(rng):
    mark, decimal = [(",", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", "."), (",", ",")][rng.integers(6)]
    rows, form = int(rng.integers(60, 200)), rng.choice(["{:.3f}", "{:.2f}", "{:.4E}", "{:.1f}%", "{:8.4f}"])
    quote = '"' * int(mark == decimal or (mark != " " and rng.random() < 0.2))
    values = np.c_[300 + np.arange(rows), rng.uniform(0, 100, (rows, 3))]
    cells = [[f"{row[0]:.1f}", *map(form.format, row[1:])] for row in values]
    for at in rng.integers(1, rows, rng.integers(4)):
        cells[at][rng.integers(1, 4)] = "NaN" if mark == " " else rng.choice(["", "nan", "#N/A", "-"])
    expected = [[float(c.strip("%")) if re.search("[0-9]", c) else np.nan for c in row] for row in cells]
    lines = [mark.join(quote + cell.replace(".", decimal) + quote for cell in row) for row in cells]
    for at in rng.integers(rows, size=rng.integers(3)):
        lines.insert(at, rng.choice(["", 3 * mark, "# pause"]))
    return "\r\n".join([mark.join(["nm", "%T", "%R", "%A"]), *lines]), np.array(expected)


def test_long_tables_in_any_form_come_back_exactly(rng):
    for _ in range(60):
        text, expected = long_table(rng)
        for scan, column in zip(explain(text)[0], expected.T[1:], strict=True):
            np.testing.assert_array_equal(scan.wavelengths_nm, expected[~np.isnan(column), 0])
            np.testing.assert_array_equal(scan.values, column[~np.isnan(column)] / 100)


def test_reading_in_blocks_changes_no_result_even_for_a_damaged_file(rng, monkeypatch):
    def outcome(text, shortest):
        monkeypatch.setattr(delimited_text, "_MIN_BLOCK_CHARACTERS", shortest)
        try:
            return explain(text)[0]
        except optics.InputError:
            return None

    for _ in range(100):
        text = damaged_text(long_table(rng)[0], rng)
        assert outcome(text, 300) == outcome(text, 10**9), text


@pytest.mark.parametrize("rows", [6, 400])
def test_a_scan_goes_on_where_the_first_one_ends_in_nan(rows):
    first = [f"{400 + n},50.5" if n < rows // 2 else "NaN,NaN" for n in range(rows)]
    scans, _ = explain(table("nm,%T,nm,%R", first, range(400, 400 + rows), [20.5] * rows))
    assert [scan.values.size for scan in scans] == [rows // 2, rows]


def test_a_refusal_deep_in_a_long_table_names_its_line():
    for bad in ("-5,10", "700,1.2.3", ",10", "700,oops"):
        lines = ["nm,%T", "", *(f"{300 + n},50.5" for n in range(900))]
        lines[600] = bad
        with pytest.raises(optics.InputError, match="Line 601:"):
            explain("\n".join(lines))


WORDS = {
    "gbk": "增透膜 高反镜 样品一 波长 滤光片设计 宽带减反射膜 二氧化硅 测试 分光棱镜 张三的设计 冷光镜 保护银",
    "shift_jis": "反射防止膜 サンプル 波長 透過率 ミラー 試料１ 誘電体多層膜 ｻﾝﾌﾟﾙ 設計 バンドパスフィルター",
    "big5": "抗反射膜 樣品 波長 濾光片設計 穿透率 高反射鏡 二氧化矽 測試 分光稜鏡",
    "euc_kr": "반사방지막 시료 파장 투과율 거울 필터설계 무반사코팅 샘플",
    "cp1251": "Образец Зеркало ЗЕРКАЛО просветление Фильтр нм мкм Дзеркало плівка ОБРАЗЕЦ Стекло ТЕСТ Ширина до Слой",
    "cp1252": "Wellenlänge µm °C Å épaisseur Größe Prüfung café São Müller’s été Ångström cm² ±5 größer ação",
}


@pytest.mark.parametrize("encoding", WORDS)
def test_a_few_words_show_the_code_page_among_many_numbers(encoding):
    words, numbers = WORDS[encoding].split(), table("nm,%T", range(400, 900), [50.5] * 500)
    for title in (" ".join(words[::2]), " ".join(words[1::2])):
        for text in (f"{title}\n{numbers}", f"{numbers}{title}\n"):
            assert File("", text.encode(encoding), None).text() == text


@pytest.mark.parametrize("heading", ["{} ({})", "{}, {}", "{}/{}", "{} {}"])
@pytest.mark.parametrize(
    ("unit", "saved", "opened"),
    [("Å", "cp1252", "cp1251"), ("Å", "utf-8", "cp1252"), ("µm", "cp1252", "gbk"), ("μm", "big5", "cp1252")],
)
def test_a_garbled_unit_is_asked_about(heading, unit, saved, opened):
    for read, text, option in (
        (optics.read_spectra, f"{heading.format('Wavelength', unit)};%T\n1400;10\n2000;20\n", "unit"),
        (optics.read_material, f"{heading.format('Wavelength', unit)};n\n1400;1.5\n2000;1.4\n", "unit"),
        (optics.read_layers, f"Material;{heading.format('Thickness', unit)}\nTiO2;600\nSiO2;950\n", "thickness"),
    ):
        with pytest.raises(AmbiguousError) as question:
            read(io.BytesIO(text.encode(saved)), encoding=opened)
        assert question.value.option == option


@pytest.mark.parametrize("opened", ["gbk", "big5", "cp932", "cp949"])
@pytest.mark.parametrize("heading", ["T (°C)", "T/°C", "T °F", "R [µW]"])
def test_a_column_in_a_garbled_unit_is_no_scan(heading, opened):
    text = f"nm,R (%),{heading}\n400,10,21\n500,11,22\n600,12,23\n"
    with pytest.raises(AmbiguousError, match="scale"):
        optics.read_spectra(io.BytesIO(text.encode("cp1252")), encoding=opened)


def test_a_guessed_code_page_is_said():
    text = table("波长(nm),样品 T (%),玻璃 T (%)", WAVES, PERCENT, PERCENT)
    scans, _ = assert_scans(text.encode("gbk"), "TT")
    assert scans[0].name == "样品 T (%)" and "GBK" in scans[0].notes[0]
    assert not explain(text.encode("gbk"), encoding="gbk")[0][0].notes


def test_a_damaged_first_row_is_not_passed_over():
    with pytest.raises(optics.InputError, match="Line 2"):
        optics.read_spectra(io.StringIO("Wavelength (nm),T (%)\nabout 500,2\n600,50\n700,60\n"))


def test_no_answer_makes_a_spectrum_of_a_materials_file():
    text = "DATA:\n  - type: tabulated nk\n    data: |\n        0.4 0.05 0.9\n        0.5 0.06 1.0\n"
    with pytest.raises(optics.InputError, match="holds a material"):
        optics.read_spectra(io.StringIO(text), unit="um", quantity="T", scale="fraction")
