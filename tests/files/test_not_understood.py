"""No reader drops a row of data, or takes a file that it does not understand."""

import io

import pytest

import optics

READERS = (optics.read_spectra, optics.read_material, optics.read_layers, optics.read_zemax)
POINTS = "\t\t450 0.02 0.005\n\t\t650 0.03 0.004\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"Version: 1.1\nTarget:\n\tKind: TransmissionSpectrum\n\tPoints:\n{POINTS}\tEnd\nEnd\n", "OpenFilters"),
        ("Version: 1.1\nFilter:\n\tSubstrate: BK7 1000000\n\tFrontLayer: TiO2 55\nEnd\n", "OpenFilters"),
        (f"Job\n\tReflectance\n{POINTS}\tEndGoal\nEndJob\n", "own file"),
        (f'<?xml version="1.0"?>\n<Goal kind="Reflectance">\n{POINTS}</Goal>\n', "XML"),
        (f'<?xml version="1.0"?>\n<EssentialMacleodDesign>\n{POINTS}</EssentialMacleodDesign>\n', "Macleod"),
        (f"A film\n\nstart_Model Version\n\t1\t\nend_Model Version\n{POINTS}", "CompleteEASE"),
    ],
)
def test_another_programs_work_is_refused_by_every_reader(text, words):
    assert optics.kind_of_file(io.StringIO(text)) is None
    for reader in READERS:
        with pytest.raises(optics.InputError, match=words):
            reader(io.StringIO(text))


@pytest.mark.parametrize("heading", ["", "A film\n", "nm\t{}\n"])
@pytest.mark.parametrize("damage", ["{}*", "<{}", "{}(3)", "{}±0.1", "over", "{}\tnoisy"])
def test_a_row_is_read_or_refused_wherever_it_stands(heading, damage):
    for spoilt in ({0}, {0, 1}, {2}, {5}, {4, 5}):
        for gap in ("", "\n"):
            rows = [
                f"{400 + 50 * at}\t{damage.format(1.5 + at / 10) if at in spoilt else 1.5 + at / 10}" for at in range(6)
            ]
            body = "\n".join(row if at not in spoilt else gap + row + gap for at, row in enumerate(rows))
            for name, count in (
                ("n", lambda file: optics.read_material(file).n_table.shape[1]),
                ("T", lambda file: optics.read_spectra(file, quantity="T", scale="percent")[0].values.size),
            ):
                try:
                    assert count(io.StringIO(heading.format(name) + body)) == 6, (name, body)
                except optics.InputError as error:
                    assert "Line" in str(error)


@pytest.mark.parametrize("title", ["2024 run", "201 points", "100 nm film on glass", "300 K"])
def test_a_title_may_start_with_a_number(title):
    assert optics.read_material(io.StringIO(f"{title}\n400 1.5 0\n410 1.49 0\n420 1.48 0\n")).range_nm == (400, 420)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("Angle (deg),R\n40,0.9\n41,0.5\n42,0.8\n", {"unit": "nm"}, "no wavelengths"),
        ("Time (s),T (%)\n200,90\n300,80\n", {}, "no wavelengths"),
        ("nm\t\tPsi\tDelta\n532\t50\t30\t171\n532\t70\t11\t140\n", {"angle_deg": 70}, "Column 2"),
        ("Reflectance\n400 0.1 0.01\n500 0.2 0.01\n", {}, "column 3"),
        ("nm,Rs (%),Rp (%)\n400,9,1\n500,9,1\n", {}, "angle"),
    ],
)
def test_a_guess_about_a_spectrum_is_asked_or_refused(text, options, words):
    with pytest.raises(optics.InputError, match=words):
        optics.read_spectra(io.StringIO(text), **options)


def test_a_few_high_points_do_not_settle_the_scale():
    def read(level, *high):
        rows = "".join(f"{1000 + at}, {value}\n" for at, value in enumerate([level] * 80 + [*high, level]))
        head = "##JCAMP-DX=4.24\n##XUNITS=1/CM\n##YUNITS=TRANSMITTANCE\n##XYPOINTS=(XY..XY)\n"
        return optics.read_spectra(io.StringIO(f"{head}{rows}##END=\n"))[0].values[0]

    assert read(0.9, 1.4, 1.6, 1.5) == 0.9
    with pytest.raises(optics.AmbiguousError, match="scale"):
        read(0.01, 40, 90, 30)  # a narrow line in per cent, or noise where nothing passes


def test_an_ellipsometers_unmeasured_powers_are_left_out():
    text = "nm Psi Delta Ic Is Reflectance Transmission\n500 38 133 -0.6 0.7 0.99 0\n600 39 134 -0.6 0.7 1.01 0\n"
    assert [scan.quantity for scan in optics.read_spectra(io.StringIO(text), angle_deg=65)] == ["psi", "delta"]


@pytest.mark.parametrize(
    ("text", "option", "answer", "value"),
    [
        ("nm,Rs\n400,0.1\n500,0.1\n", "angle_deg", 45, 0.1),
        ("; WAVELENGTH 60.0 60.0\n400 5.2 0.3\n500 5.4 0.2\n", "scale", "degrees", 5.2),  # bare glass
    ],
)
def test_what_a_scan_leaves_open_is_asked(text, option, answer, value):
    with pytest.raises(optics.AmbiguousError) as error:
        optics.read_spectra(io.StringIO(text))
    assert error.value.option == option
    assert optics.read_spectra(io.StringIO(text), **{option: answer})[0].values[0] == value


def test_a_column_of_indices_is_never_passed_over():
    table = "material,{},thickness_nm\nTiO2,2.40,50\nSiO2,1.5,90\nTiO2,2.40,70\n"
    assert optics.read_layers(io.StringIO(table.format("RI")))[0].material.index(550) == 2.4
    with pytest.raises(optics.AmbiguousError) as error:
        optics.read_layers(io.StringIO(table.format("nd")))
    assert optics.read_layers(io.StringIO(table.format("nd")), columns=error.value.choices[0])[1].material.name == "1.5"
    assert optics.read_layers(io.StringIO(table.format("rate")))[0].material.name == "TiO2"
