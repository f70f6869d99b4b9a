import io
import re
from functools import partial

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import optics
from optics.files.account import AmbiguousError
from optics.files.spectra.reader import explain_spectra
from tests.files import instruments as make
from tests.mutations import damaged_text

X = np.linspace(400, 690, 30)
Y = np.round(50 + 40 * np.sin(X / 40), 2)
TEXTS = {
    "JASCO": make.jasco,
    "JASCO CSV": partial(make.jasco, between=","),
    "PerkinElmer": make.perkin_elmer,
    "Avantes": make.avantes,
    "Ocean SpectraSuite": make.spectra_suite,
    "Ocean OceanView": make.ocean_view,
    "Ocean Jaz": make.jaz,
    "Shimadzu UVProbe": make.uv_probe,
    "Shimadzu IRsolution": make.ir_solution,
    "Wasatch": make.wasatch,
    "Photon RT": make.photon_rt,
    "Photon RT .res": make.photon_res,
} | {
    f"JCAMP {form}": partial(make.jcamp, form=form)
    for form in ("AFFN", "PAC", "SQZ", "SQZDUP", "DIF", "DIFDUP", "pairs")
}
BINARIES = {
    "Galactic": make.spc,
    "Galactic, high byte first": partial(make.spc, order=">", exponent=8),
    "Galactic, listed x": partial(make.spc, flags=128),
    "Galactic, own x": partial(make.spc, flags=196, exponent=9),
    "Galactic, old": make.old_spc,
    "Bruker": make.opus,
}
ALL = TEXTS | BINARIES


def explain(content, name="", **options):
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    file.name = name
    return explain_spectra(file, **options)


def read(content, name="", **options):
    return explain(content, name, **options)[0]


def assert_curve(scan, x=X, y=Y, quantity="T", atol=1e-6):
    assert scan.quantity == quantity
    np.testing.assert_allclose(scan.wavelengths_nm, x, rtol=1e-6)
    np.testing.assert_allclose(scan.values, y / 100, atol=atol, rtol=0)


def asked(name):
    return {"quantity": "T"} if name.startswith("Ocean") else {}


@pytest.mark.parametrize("name", ALL)
@settings(max_examples=20)
@given(
    st.integers(200, 2000),
    st.sampled_from([0.5, 1, 2, 10]),
    st.lists(st.sampled_from([0, 5, 10, 15]) | st.integers(-50, 10_000), min_size=1, max_size=40),
    st.sampled_from(".,"),
)
def test_any_curve_comes_back(name, first, step, hundredths, mark):
    y = np.array([*hundredths, 9000]) / 100
    x = first + step * np.arange(y.size, dtype=float)
    spike = np.sum(y > 1.5) < 0.05 * y.size and name.startswith("Galactic")  # might be noise among fractions
    options = asked(name) | ({"scale": "percent"} if spike else {})
    (scan,), account = explain(ALL[name](x, y, **({"mark": mark} if name in TEXTS else {})), **options)
    assert account.format.startswith(name.split()[0].strip(","))
    assert_curve(scan, x, y)


def damaged_bytes(content, rng):
    content = bytearray(content)
    filled = np.flatnonzero(content)
    for _ in range(rng.integers(1, 4)):
        at = min(rng.choice(filled[: rng.choice([12, 60, filled.size])]) + rng.integers(3), len(content) - 1)
        content[at] = rng.choice([0, 1, 127, 128, 255, rng.integers(256)])
    return bytes(content[: rng.integers(len(content))] if rng.random() < 0.2 else content)


@pytest.mark.parametrize("name", ALL)
def test_a_damaged_file_gives_a_result_or_an_input_error(name, rng):
    whole, outcomes = ALL[name](X[:14], Y[:14]), set()
    for turn in range(150):
        textual = name in TEXTS and turn % 3
        content = damaged_text(whole.decode("latin-1"), rng).encode("latin-1") if textual else damaged_bytes(whole, rng)
        try:
            outcomes.add(all(np.isfinite(scan.values).all() for scan in read(content, **asked(name))))
        except optics.InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-8-sig"])
def test_saved_again_in_unicode(name, encoding):
    text = TEXTS[name](X, Y).decode("latin-1").replace("\0", "")
    assert_curve(*read(text.encode(encoding), **asked(name)))


@pytest.mark.parametrize("name", [*BINARIES, "JCAMP DIFDUP", "JCAMP AFFN", "JCAMP pairs"])
def test_cut_short_anywhere_is_refused(name):
    whole = ALL[name](X, Y)
    for end in range(130, len(whole) - 4, 7):
        with pytest.raises(optics.InputError, match="cut short"):
            read(whole[:end])


@pytest.mark.parametrize("name", ["JASCO", "PerkinElmer", "Ocean OceanView"])
def test_rows_that_are_cut_short_keep_only_whole_values_and_say_so(name):
    whole = ALL[name](X, Y)
    (scan,) = read(whole[: whole.index(b"550.0000\t") + 10], **asked(name))
    assert "cut short" in " ".join(scan.notes)
    assert_curve(scan, *((X[16:], Y[16:]) if name == "JASCO" else (X[:15], Y[:15])))


def test_counts_and_interferograms_are_named_as_left_out():
    def left_out(content, **options):
        return [column.heading for column in explain(content, **options)[1].columns if column.role == "left out"]

    assert left_out(make.avantes(X, Y)) == ["Sample", "Dark", "Reference"]
    assert left_out(make.jaz(X, Y), quantity="R") == ["D (dark)", "R (reference)", "S (sample)"]
    assert left_out(make.wasatch(X, Y)) == ["Pixel", "Raw", "Dark", "Reference"]
    assert left_out(make.opus(X, Y)) == ["sample interferogram", "reference single-beam spectrum"]


NO_SPECTRA = [
    make.avantes(X, Y, name="Absolute Irradiance", unit="[µWatt/cm²/nm]"),
    make.jasco(X, Y, label="INTENSITY"),
    make.uv_probe(X, Y, label="E"),
    make.wasatch(X, Y, technique="Scope"),
    make.ocean_view(X, 300 * Y),
    make.ocean_view(X, Y, mode="Raman Shifts"),
    b"Reference Spectrum Present: No\n" + make.ocean_view(X, Y),
    make.jaz(X, Y, result=make.counts(X, Y)[2] - 800),
    make.jcamp(X, Y, label="Logarithm epsilon"),
    make.jcamp(X, Y, label="ARBITRARY UNITS").replace(b"UV/VIS", b"RAMAN"),
    make.spc(X, Y, kinds=(3, 4)),
    make.spc(X, Y, kinds=(13, 0)),
    make.opus(X, Y, results=()),
]


@pytest.mark.parametrize("content", NO_SPECTRA, ids=range(len(NO_SPECTRA)))
def test_no_option_makes_a_scan_of_what_is_none(content):
    with pytest.raises(optics.InputError, match="T or R"):
        read(content, quantity="T", scale="percent", unit="nm")


def test_ocean_does_not_say_what_it_measured():
    for content in (make.jaz(X, Y), make.ocean_view(X, Y)):
        with pytest.raises(AmbiguousError, match="quantity="):
            read(content)


def test_small_values_from_ocean_are_not_taken_for_fractions():
    with pytest.raises(AmbiguousError, match="scale="):
        read(make.ocean_view(X, Y / 100), columns={2: "R"})


def test_the_counts_of_a_jaz_show_the_scale_of_its_result():
    assert_curve(*read(make.jaz(X, Y / 100), quantity="R"), y=Y / 100, quantity="R")
    assert_curve(*read(make.jaz(X, Y, result=-np.log10(Y / 100))), atol=2e-4)


def test_labels():
    absorbance = -np.log10(Y / 100)
    for content in (
        make.jasco(X, absorbance, label="ABSORBANCE"),
        make.uv_probe(X, absorbance, label="Abs."),
        make.avantes(X, absorbance, name="Absorbance", unit="[A.U.]"),
        make.wasatch(X, absorbance, technique="Absorbance"),
        make.opus(X, 100 * absorbance, results=[4]),
    ):
        assert_curve(*read(content), atol=2e-4)
    assert_curve(*read(make.jcamp(X, Y, label="Reflectance (%R)", factor=1e-4)), quantity="R")
    assert_curve(*read(make.spc(X, absorbance, kinds=(3, 10))), quantity="R")
    assert_curve(*read(make.jasco(X, Y / 100, label="REFLECTANCE")), y=Y / 100, quantity="R")


def test_a_label_that_contradicts_the_values_is_noted():
    passband = np.where(abs(X - 500) < 15, Y, 0.01)
    for y in (Y, Y / 20, passband):
        (scan,) = read(make.jcamp(X, y, factor=1e-4))
        assert_curve(scan, y=y)
        assert "can only be per cent" in scan.notes[0]
    spiked = np.where(X == 400, 3000, Y)
    assert_curve(*read(make.opus(X, spiked)), y=spiked)
    with pytest.raises(AmbiguousError, match="quantity="):
        read(make.jasco(X, Y, label="ABSORBANCE"))


def test_several_curves():
    for content, atol in (
        (make.spc(X, Y, flags=4, exponent=8, copies=2), 1e-6),
        (make.spc(X, Y, flags=5, exponent=8, copies=2), 1e-4),
        (make.spc(X, Y, flags=196, copies=2), 1e-6),
        (make.opus(X, Y, results=(5, 5)), 1e-6),
        (make.uv_probe(X, Y) + b"\r\n" + make.uv_probe(X, Y / 2), 1e-6),
        (b"##TITLE=all\n##BLOCKS=2\n" + make.jcamp(X, Y) + make.jcamp(X, Y / 2, form="PAC") + b"##END=\n", 1e-6),
        (
            "XUNITS\tNANOMETERS\nYUNITS\t%T\nXYDATA\n\t0\t45\n" + make.rows(X, Y, Y / 2),
            1e-6,
        ),
        (
            "ENLIGHTEN Version,4\nLabel,,a,,b,\nTechnique,,Transmission,,Transmission,\n\nWP-1,,a,,b,\n"
            "Pixel,Wavelength,Processed,Raw,Processed,Raw\n" + make.rows(X, X, Y, 9 * Y, Y / 2, Y, between=","),
            1e-6,
        ),
        (
            "ENLIGHTEN Version,4\nLabel,,a,b,,a,b\nTechnique,,Transmission,Transmission\n\nWP-1,Processed,,,Raw,,\n"
            "Wavelength,,a,b,,a,b\n" + "".join(f"{x},,{y},{y / 2},,9,9\n" for x, y in zip(X, Y, strict=True)),
            1e-6,
        ),
    ):
        one, two = read(content)
        assert_curve(one, atol=atol)
        assert_curve(two, y=Y / 2, atol=atol)


@pytest.mark.parametrize("third_byte", [0x20, 0x28, 0x50, 0x58, 0x60, 0x68, 0x70, 0x90])
def test_an_opus_report_is_no_curve(third_byte):
    report = (15 | 5 << 10 | third_byte << 16 | 1 << 30, bytes(12) + b"TIT\0\2\0\4\0quality\0END" + bytes(401))
    (scan,) = read(make.opus(X, Y, others=[report]))
    assert_curve(scan)
    assert "report" in " ".join(scan.notes)


@pytest.mark.parametrize("mark", ".,")
def test_photon_rt_tells_r_from_t_by_its_detector(mark):
    short = np.where(X < 600, Y / 2, np.nan)
    settings = {"stage": (8.0, -45.0, 172.0), "detector": (180.0, 270.5, 16.0), "polarization": ("--", "P", "S")}
    scans = read(make.photon_rt(X, Y, Y / 100, short, mark=mark, **settings))
    assert [(scan.name, scan.angle_deg, scan.polarization) for scan in scans] == [
        ("run 0", 8, "unpolarized"),
        ("run 1", 45, "p"),
        ("run 2", 8, "s"),
    ]
    assert_curve(scans[0])
    assert_curve(scans[1], y=Y / 100, quantity="R")
    assert_curve(scans[2], X[:20], Y[:20] / 2, quantity="R")


def test_photon_rt_in_other_forms():
    content = make.photon_rt(X, Y, stage=[30], detector=[60], polarization="S")
    cells = [line.replace('="', "").replace('"', "").split(";") for line in content.decode().splitlines()]
    book = openpyxl.Workbook()
    for name, rows in (("Parameters", cells[1:9]), ("Measurement", cells[10:-3])):
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([float(cell) if cell[:3].replace(".", "").isdigit() else cell for cell in row])
    book.save(workbook := io.BytesIO())
    translated = re.sub(r'="[^"]*"', "Настройка", content.decode())
    res = make.photon_res(X, Y, mode="R", angle="30.00", polarization="S", between="\t")
    resaved = make.photon_res(X, Y, ",", "R", 30, "S").replace(b"\t", b";").upper()
    for form in (workbook.getvalue(), translated, res, resaved):
        (scan,) = read(form)
        assert_curve(scan, quantity="R")
        assert (scan.angle_deg, scan.polarization) == (30, "s")


def test_photon_rt_does_not_guess():
    with pytest.raises(AmbiguousError, match="quantity="):
        read(make.photon_rt(X, Y, detector=[90]))
    with pytest.raises(optics.InputError, match="not for 3 measurements"):
        read(make.photon_rt(X, Y, Y, Y, stage=(0, 8)))
    with pytest.raises(optics.InputError, match="not s or p"):
        read(make.photon_rt(X, Y, polarization=["45"]))


@pytest.mark.parametrize(("unit", "mark"), [("Microns", "."), ("Microns", ","), ("Nanometers", ".")])
def test_a_glazing_file_has_t_and_r_from_each_side(unit, mark):
    content = make.glazing(X, Y, 99 - Y, 95 - Y, unit=unit, mark=mark)
    through, front, back = read(content, "pane.lof")
    assert [scan.name for scan in (through, front, back)] == ["pane T", "pane R front", "pane R back"]
    assert_curve(through)
    assert_curve(front, y=99 - Y, quantity="R")
    assert_curve(back, y=95 - Y, quantity="R")
    assert optics.kind_of_file(io.BytesIO(content)) == "spectra"


def test_a_hazy_pane_gives_its_specular_parts():
    scans = read(make.glazing(X, *(Y * column / 8 for column in range(1, 9))))
    for scan, column, quantity in zip(scans, (1, 3, 5, 7), "TTRR", strict=True):
        assert_curve(scan, y=Y * column / 8, quantity=quantity, atol=1e-4)
    with pytest.raises(optics.InputError, match="3 numbers"):
        read(make.glazing(X, Y, Y))


@pytest.mark.parametrize("wavelength", [b"0.4000", b"0.5500", b"0.6900"])
def test_a_damaged_row_of_a_glazing_file_is_refused(wavelength):
    with pytest.raises(optics.InputError, match="Line"):
        read(make.glazing(X, Y, Y, Y).replace(b"\n" + wavelength, b"\nx" + wavelength))


def test_an_ocean_time_series():
    rows = "".join(f"{lead}\t" + make.rows(*np.c_[y]) for lead, y in (("\t", X), ("9:00\t17", Y), ("9:01\t18", Y / 2)))
    one, two = read(">>>>>Begin Spectral Data<<<<<\n" + rows, quantity="T")
    assert (one.name, two.name) == ("9:00", "9:01")
    assert_curve(two, y=Y / 2)


HEAD = (
    "##TITLE=a\n##JCAMP-DX=5\n##XUNITS=NM\n##YUNITS=%T\n##FIRSTX=400\n##LASTX=409\n##NPOINTS=10\n##XYDATA=(X++(Y..Y))\n"
)


@pytest.mark.parametrize(
    "data",
    [
        "400 1 2 3 3 2 1 0 -1 -2 -3",
        "4.00E2 1.0E+00, 2e0 3 30E-1 2\n405 1 0 -1 -2 -3",
        "400+1+2+3+3+2+1+0-1-2-3",
        "400 1BCCBA@abc",
        "400 1JJ%jjjjjj\n409c",
        "400 1JT%jX\n409c",
        "400AJT%jX\n409@",
        "400AJT $$ a remark\n402CT\n404BjW",
    ],
)
def test_one_curve_in_every_form_of_digits(data):
    assert list(100 * read(f"{HEAD}{data}\n##END=")[0].values) == pytest.approx([1, 2, 3, 3, 2, 1, 0, -1, -2, -3])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("400AJT%\n403DjX", "Line 10: the Y check"),
        ("400AJT%jX\n409b", "Line 10: the Y check"),
        ("400 1 2 3 3 2\n408 1 0 1 2 3", "Line 10: the X check"),
        ("400AJT%jW", "9 points"),
        ("400A%s99999999999", "repeats"),
        ("400 1 2.3.4 3 3 2 1 0 1 2", "no part"),
    ],
)
def test_jcamp_checks(data, words):
    with pytest.raises(optics.InputError, match=words):
        read(f"{HEAD}{data}\n##END=")


def test_repeats_stay_within_the_limits():
    with pytest.raises(optics.InputError, match="limit"):
        read(HEAD.replace("=10", "=9999999") + "400As999999\n##END=")


def test_a_lost_block_is_refused_but_not_a_lost_outer_end():
    link = b"##TITLE=all\n##DATA TYPE=LINK\n##BLOCKS=2\n" + make.jcamp(X, Y)
    assert len(read(link + make.jcamp(X, Y))) == 2
    with pytest.raises(optics.InputError, match="cut short"):
        read(link)


def test_pages_of_ntuples():
    pages = "".join(
        f"##PAGE=N={n}\n##DATA TABLE=(X++({symbol}..{symbol})), XYDATA\n{make.xy_data(X, Y, 'DIF')}"
        for n, symbol in enumerate("YZ", 1)
    )
    one, two = read(
        "##TITLE=a\n##JCAMP-DX=5\n##NTUPLES=UV\n##SYMBOL=X,Y,Z,N\n##VAR_DIM=30,30,30,2\n##FACTOR=1,1e-6,5e-7,1\n"
        "##UNITS=NANOMETERS,TRANSMITTANCE,REFLECTANCE,\n##FIRST=400,,,1\n##LAST=690,,,2\n"
        f"{pages}##END NTUPLES=UV\n##END="
    )
    assert_curve(one)
    assert_curve(two, y=Y / 2, quantity="R")


def test_spectra_suite_calls_its_counts_transmission():
    blocks = (
        make.jcamp(X, y, ",", "pairs", "Transmission (%)", 1e-4, f"SPECTRASUITE EXPORTED SPECTRA: {kind} SPECTRUM")
        for kind, y in zip(("DARK", "REFERENCE", "PROCESSED"), make.counts(X, Y), strict=True)
    )
    assert_curve(*read(b"".join(blocks)))


@pytest.mark.parametrize(("between", "mark"), [(",", "."), ("\t", "."), ("\t", ","), (",", ","), (" ", ".")])
def test_a_data_point_table_is_over_wavenumbers(between, mark, rng):
    text = make.rows(X[::-1], Y / 100, between=between, mark=mark)
    assert_curve(*read(text, "a.DPT", quantity="T", scale="fraction"), x=1e7 / X[::-1])
    for _ in range(100):
        try:
            assert read(damaged_text(text, rng), "a.dpt", quantity="T")
        except optics.InputError as error:
            assert str(error).startswith("a.dpt")


@pytest.mark.parametrize(
    "text",
    [
        "\nVASEmethod[EllipsometerType=4]\nnm\n400\t70\t21.4\t45.7\t0.01\t0.03\nuR\t400\t0\t0.65\t1\n",
        "film\nAngstroms\n4000 70 21.4 45.7\n5000 70 20.1 48.2\n",
        "; WAVELENGTH 70.06000 70.06000\n400 1.7 20.5\n500 2.2 35.2\n",
        "#Lambda\tAOI\tDelta\tPsi\tZone\n#nm\tdeg\tdeg\tdeg\t-\n400\t40\t62.8\t41.1\t4\n",
        "Wavelength (nm),Ψ (65°),Δ (65°)\n400,21.4,45.7\n500,20.1,48.2\n",
        "nm tan(Psi) cos(Delta)\n400 0.4 0.7\n500 0.3 0.6\n",
    ],
)
def test_an_ellipsometers_angles_are_no_spectrum(text):
    with pytest.raises(optics.InputError, match="Ψ and Δ"):
        read(text, quantity="R", scale="percent", unit="nm")


def test_a_samples_name_makes_no_ellipsometer():
    assert len(read("Psi and Delta series\nnm,Psi glass T (%),Delta glass T (%)\n400,10,20\n500,30,40\n")) == 2


def test_filmetrics_exports_a_plain_table():
    assert_curve(*read("Wavelength (nm), Reflectance\r\n" + make.rows(X, Y / 100, between=", ")), quantity="R")


@pytest.mark.parametrize("name", ["Avantes", "JASCO", "Shimadzu UVProbe"])
@pytest.mark.parametrize("wavelength", [b"400.0000", b"550.0000", b"690.0000"])
@pytest.mark.parametrize("damage", [b"#DIV/0!", b"x50.0"])
def test_a_damaged_row_is_not_taken_for_the_log(name, wavelength, damage):
    with pytest.raises(optics.InputError, match="Line"):
        read(ALL[name](X, Y).replace(b"\n" + wavelength, b"\n" + damage))


def test_thousands_that_a_spreadsheet_grouped_are_no_decimals():
    with pytest.raises(optics.InputError, match="thousands"):
        read("XUNITS\tNANOMETERS\nYUNITS\t%T\nXYDATA\n900\t10\n1,000\t20\n")
    (scan,) = read('"Wavelength nm."\t"T%"\n900.0\t10.5\n1,000.0\t20.5\n')
    assert list(scan.wavelengths_nm) == [900, 1000]


@pytest.mark.parametrize(("between", "mark"), [("\t", "."), ("\t", ","), (",", ","), (", ", ","), ("  ", ",")])
def test_a_long_file_comes_back_and_its_damaged_row_is_named(between, mark):
    x = 400 + 0.5 * np.arange(600)
    y = np.round(50 + 40 * np.sin(x / 40), 2)
    lines = make.rows(x, y, between=between, mark=mark).splitlines()
    head = "XUNITS\tNANOMETERS\nYUNITS\t%T\nXYDATA\n"
    assert_curve(*read(head + "\n".join(lines)), x, y)
    for damaged in (lines[300][:8], f"{lines[300]}{between}7", f"{lines[300]}%", f"#{lines[300]}"):
        with pytest.raises(optics.InputError, match="Line 304:"):
            read(head + "\n".join([*lines[:300], damaged, *lines[301:]]))
