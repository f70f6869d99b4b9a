import contextlib
import io
import zipfile

import numpy as np
import openpyxl
import pytest

import optics

CLEAN = "Wavelength (nm),T (%)\n400,10.5\n500,50\n1250,90.25\n"
FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16, no mark": CLEAN.encode("utf-16-be"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "padded before the comma": "nm    ,T (%)\n400   ,10.5\n500   ,50\n1250  ,90.25\n",
    "1251": "Образец 1\nДлина волны, нм;Пропускание, %\n400;10,5\n500;50\n1250;90,25\n".encode("cp1251"),
    "1252": "Wellenlänge (µm);T [%]\n0,4;10,5\n0,5;50\n1,250;90,25\n".encode("cp1252"),
    "angstrom": "Wavelength (Å)\tT\n4000\t0.105\n5000\t0.5\n12,500\t0.9025\n".encode("cp1252"),
    "signs": "WAVELENGTH (NM);TRANSMITTANCE\n400;10,5 %\n500;50%\n1 250;90,25%\n",
    "quotes": '"nm","%T"\n"400","10,5"\n"500","50"\n"1250","90,25"\n',
    "untidy": "Range,400,1250\n# note\n\nnm,%T,\n1250,90.25,\n,,\n# pause\n500,50,\n450,,\n400,10.5,\n\nEnd of run\n",
    "spaces": "# Wavelength (nm)  T (%)\n  400   1.05E+01\n  500  50.\n 1250   90.25\n",
    "units row": "Wavelength,Transmittance\nnm,%\n400,10.5\n500,50\n1250,90.25\n",
    "full width": "波長（nm）,透過率（％）\n４００,１０．５\n500,50\n1250,90.25\n".encode("shift_jis"),
    "wave numbers": "cm-1,%T\n25000,10.5\n20000,50\n8000,90.25\n",
    "energy": "Energy (eV),%T\n3.0996049608,10.5\n2.4796839687,50\n0.9918735875,90.25\n",
    "absorbance": "nm,Abs\n400,0.97881070093\n500,0.30102999566\n1250,0.04455278942\n",
    "PerkinElmer": "PE UV\n-1\n200.0\n#HDR\n-1\n#GR\nnm\n%T\n1.0\n0.0\n#DATA\n1250.0\t90.25\n500.0\t50\n400.0\t10.5\n",
}


def read(content, **options):
    return optics.read_spectra(io.BytesIO(content if isinstance(content, bytes) else content.encode()), **options)


def assert_clean(scans):
    (scan,) = scans
    assert scan.quantity == "T"
    np.testing.assert_allclose([scan.wavelengths_nm, scan.values], [[400, 500, 1250], [0.105, 0.5, 0.9025]], rtol=1e-9)


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(form):
    assert_clean(read(FORMS[form]))


def workbook(rows, percent=False):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell in book.active["B"] if percent else ():
        cell.number_format = "0.0%"
    book.create_sheet("Notes").append(["Run", 7])
    book.save(file)
    return file.getvalue()


def test_workbooks():
    assert_clean(read(workbook([["Title"], [], ["nm", "%T"], [400, 10.5], [500, "50"], [1250, 90.25]])))
    assert_clean(read(workbook([["nm", "T (%)"], [400, 0.105], [500, 0.5], [1250, 0.9025]], percent=True)))


def test_a_workbooks_three_decimals_are_no_thousand():
    (scan,) = read(workbook([["nm", "%T"], [400, 1.234], [500, "50,5"], [600, -1.234]]))
    assert list(scan.values) == pytest.approx([0.01234, 0.505, -0.01234])


def test_a_gap_between_spaces_and_a_damaged_byte_are_refused():
    with pytest.raises(optics.InputError, match=r"Line 3: a value is missing"):
        read("nm %T nm %R\n500 1 700 40\n  600 20\n")
    damaged = "Длина волны (нм),%T\n400,1\n500,2\n".encode() + b"# caf\xe9\n"
    with pytest.raises(optics.InputError, match=r"Line 4: this is not utf-8"):
        read(damaged, encoding="utf-8")
    # If it is taken for a code page, its unit is garbled, and so is asked about.
    with pytest.raises(optics.InputError, match=r"Line 4: this is not utf-8|unit="):
        read(damaged)


@pytest.mark.parametrize("mark", ",;\t")
def test_cary_scans_side_by_side(mark):
    text = "blue,,red,,\nWavelength (nm),Abs,nm,%R,\n500,1,700,40,\n400,2,650,-0.1,\n,,600,20,\n\nblue,\n"
    blue, red = read(text.replace(",", mark) + "Rate 600\n" * 40)
    assert (blue.name, blue.quantity, red.name, red.quantity) == ("blue", "T", "red", "R")
    assert list(blue.values) == pytest.approx([0.01, 0.1]) and list(red.wavelengths_nm) == [600, 650, 700]
    assert red.values[1] == -0.001 and red.as_target().value[1] == 0


def test_our_own_csv_comes_back(tmp_path):
    spectrum = optics.spectrum(optics.Stack([optics.Layer(2 + 0.1j, 90)]), [400, 500, 600], [0, 30])
    optics.to_csv(spectrum, tmp_path / "s.csv")
    scans = {scan.name: scan.values for scan in optics.read_spectra(tmp_path / "s.csv")}
    np.testing.assert_allclose([scans["30.0 A"], scans["0.0 R"]], [spectrum.A[1], spectrum.R[0]])


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("x,%T\n1.5,10\n2.5,20\n", {"unit": "eV"}),
        ("x,%T\n4000,10\n7000,20\n", {"unit": "Å"}),
        ("nm,A\n400,0.5\n500,0.2\n", {"scale": "absorbance"}),
        ("nm,T\n400,2.5\n500,0.2\n", {"scale": "percent"}),
        ("400 50\n500 20\n", {"quantity": "R"}),
        ("nm\t%T\n1,200\t10\n1,300\t20\n", {"decimal": "."}),
    ],
)
def test_what_is_ambiguous_is_asked(text, option):
    with pytest.raises(optics.InputError, match=f"{next(iter(option))}="):
        read(text)
    assert read(text, **option)[0].values.size == 2


def test_what_is_inferred_is_said():
    (scan,) = read("wavelength,T\n400,55\n500,20\n")
    assert scan.notes == (
        "The file states no unit; 400 to 500 can only be nm.",
        "The file states no scale; values up to 55 can only be per cent.",
    )
    assert (list(scan.wavelengths_nm), list(scan.values)) == ([400, 500], [0.55, 0.2])


def test_decibels_and_their_errors_become_fractions():
    (scan,) = read("nm,T (dB),T error\n400,-10,0.1\n500,-20,0.1\n")
    assert list(scan.values) == pytest.approx([0.1, 0.01])
    assert list(scan.sigma) == pytest.approx([0.002303, 0.0002303], rel=1e-3)  # 0.1 dB is 2.3 % of the value.


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("nm,%T\n400,1\n500,oops\n600,3\n", 3),
        ("nm,%T\n400,1\n500,2\n6o0,3\n", 4),
        ("nm,%T\n4o0,1\n500,2\n600,3\n", 2),
        ("nm,%T\n400,1\n-500,2\n", 3),
        ("nm,%T\n400,1\n,2\n", 3),
        ("nm,%T\n400,10,5\n500,20,5\n", 2),
        ("nm,%T\n400,1e999\n", 2),
    ],
)
def test_a_refusal_names_the_line(text, line):
    with pytest.raises(optics.InputError, match=f"Line {line}:"):
        read(text)


def test_limits_hold_for_files_and_what_they_unpack_to(tmp_path):
    small, packed = optics.Limits(file_bytes=100_000), io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 200_000)
    for content in (packed.getvalue(), CLEAN * 3000):
        with pytest.raises(optics.InputError, match="limit"):
            read(content, limits=small)
    with pytest.raises(optics.InputError, match="cannot be read"):
        optics.read_spectra(tmp_path / "none.csv")


def test_a_damaged_workbook_gives_an_input_error(rng):
    whole = workbook([["nm", "%T"], [400, 10.5], [500, 50], [1250, 90.25]])
    for at in rng.integers(4, len(whole), 60):
        with contextlib.suppress(optics.InputError):
            assert_clean(read(whole[:at] + b"\xff" + whole[at + 1 :]))
