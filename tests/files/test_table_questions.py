"""Tables of many layouts: a true answer to each question gives the true scans, and no row of data is lost."""

import io
import itertools

import numpy as np
import pytest

import optics

UNITS = {"nm": lambda nm: nm, "um": lambda nm: nm / 1000, "eV": lambda nm: 1239.8419843320026 / nm}
SCALES = {"fraction": lambda y: y, "percent": lambda y: 100 * y, "dB": lambda y: 10 * np.log10(y)}


def read(text, **options):
    return optics.read_spectra(io.StringIO(text), **options)


def points(scans):
    """Return a sorted row for each point: its quantity, angle, wavelength and value."""
    rows = [
        (scan.quantity, round(scan.angle_deg, 6), round(wavelength, 4), value)
        for scan in scans
        for wavelength, value in zip(scan.wavelengths_nm, scan.values, strict=True)
    ]
    return sorted(rows)


def assert_points(scans, expected, text=""):
    found, expected = points(scans), sorted(expected)
    assert [row[:3] for row in found] == [row[:3] for row in expected], text
    assert [row[3] for row in found] == pytest.approx([row[3] for row in expected], rel=1e-6), text


class RandomTable:
    """A long table over wavelengths, angles or both, of which any heading may be missing or vague."""

    def __init__(self, rng):
        form = rng.choice(["spectrum", "angles", "both"])
        count = int(rng.choice([3, 8, 30]))
        wavelengths = [632.8] if form == "angles" else 400.0 + 20 * np.arange(count)
        angles = {"spectrum": [60.0], "angles": 20.0 + 2 * np.arange(count), "both": [50.0, 60.0, 70.0]}[form]
        grid = [(wavelength, angle) for angle in angles for wavelength in wavelengths]
        nm, degrees = np.array(sorted(grid) if rng.random() < 0.3 else grid).T
        unit, scale = str(rng.choice(list(UNITS))), str(rng.choice(list(SCALES)))
        self.answers = {"unit": unit, "scale": scale, "quantity": "R"}
        columns = []  # Each has its true role, its heading and its values.
        if form != "angles" or rng.random() < 0.5:
            columns.append((("wavelength", unit), rng.choice([f"Wavelength ({unit})", unit, "x"]), UNITS[unit](nm)))
        else:
            self.answers |= {"wavelength_nm": 632.8}
            del self.answers["unit"]
        if form != "spectrum" or rng.random() < 0.5:
            columns.append(("angle", rng.choice(["AOI", "Angle (deg)", "θ", "", "Stage (°)", "setting"]), degrees))
        if form == "spectrum":
            self.answers["angle_deg"] = 60.0
        if rng.random() < 0.5:
            values = {"psi": rng.uniform(10, 40, nm.size), "delta": rng.uniform(60, 175, nm.size)}
            columns += [((name, "degrees"), name.title(), each) for name, each in values.items()]
            self.answers |= {"scale": "degrees", "quantity": None}
        else:
            # In per cent, these values lie on both sides of 1, so that single points could be taken for fractions.
            values = {"R": rng.permutation(np.geomspace(0.004, rng.choice([0.08, 0.9]), nm.size))}
            columns.append((("R", scale), rng.choice(["Rp", f"Rp ({scale})"]), SCALES[scale](values["R"])))
        self.roles = {number: role for number, (role, _, _) in enumerate(columns, 1)}
        self.expected = [
            (name, angle, round(wavelength, 4), value)
            for name, each in values.items()
            for angle, wavelength, value in zip(degrees, nm, each, strict=True)
        ]
        mark = str(rng.choice([",", ";", "\t"]))
        rows = [mark.join(f"{value:.12g}" for value in row) for row in zip(*(c[2] for c in columns), strict=True)]
        self.text = "\n".join([mark.join(heading for _, heading, _ in columns), *rows])

    def answer(self, question):
        """Return the options that answer a question truly, or None if it has no true answer."""
        if question.option == "columns":
            is_true = [all(self.roles[n] == role for n, role in choice.items()) for choice in question.choices]
            return {"columns": question.choices[is_true.index(True)] if any(is_true) else self.roles}
        if question.option == "unit" and "unit" not in self.answers and "wavelength_nm=" in str(question):
            return {"wavelength_nm": 632.8}
        if question.option == "angle_deg" and "angle_deg" not in self.answers:
            return {"angle_deg": 50.0}  # This is true of some rows, and must not be given to the others.
        if question.option == "wavelength_nm" and "wavelength_nm" not in self.answers:
            return {"wavelength_nm": self.expected[0][2]}
        value = self.answers.get(question.option)
        return None if value is None else {question.option: value}

    def read(self):
        options = {}
        for _ in range(6):
            try:
                return read(self.text, **options)
            except optics.AmbiguousError as question:
                options |= self.answer(question) or {}
            except optics.InputError:
                break
        return None


def test_true_answers_give_the_true_scans_or_a_refusal(rng):
    tables = [RandomTable(rng) for _ in range(300)]
    results = [(table, table.read()) for table in tables]
    for table, scans in results:
        if scans:
            assert_points(scans, table.expected, table.text)
    assert sum(bool(scans) for _, scans in results) > 0.9 * len(tables)


DIP = "40,0.9\n45,0.1\n50,0.8\n"


@pytest.mark.parametrize(
    "head",
    [
        "Angle,Rp 632.8 nm",
        "Wavelength,632.8 nm\nIncidence angle (°),Rp",
        "Wavelength (nm),632.8\nTheta,RTM\ndeg,-",
        "# λ = 0.6328 µm\n# angle,Rp",
        "Plasmon of 150 nm gold at 632.8 nm\nAOI,Rp",
        "Prism: n = 1.517 at 589 nm\nLaser: 632.8 nm, 5 mW\nθ_i,Rp",
        "Wavelength: 632.8 nm\nANGLE,RP",
        "Wavelength: 785\nangle_deg,Rp (λ = 6328 Å)",
    ],
)
def test_a_scan_against_angle_finds_its_wavelength(head):
    scans = read(f"{head}\n{DIP}")
    assert_points(scans, [("R", 40, 632.8, 0.9), ("R", 45, 632.8, 0.1), ("R", 50, 632.8, 0.8)])
    assert {scan.polarization for scan in scans} == {"p"}


@pytest.mark.parametrize("title", ["", "HeNe", "Gold, 150 nm", "Wavelength: 400-800 nm", "At 532 nm\nAt 633 nm"])
@pytest.mark.parametrize("options", [{}, {"unit": "nm"}, {"unit": "um"}])
def test_angles_never_become_wavelengths(title, options):
    with pytest.raises(optics.AmbiguousError) as question:
        read(f"{title}\nAngle (deg),R\n{DIP}", **options)
    assert question.value.option == "wavelength_nm"


def test_the_wavelength_takes_effect_or_is_refused():
    assert {scan.wavelengths_nm[0] for scan in read(f"At 633 nm\nAOI,R\n{DIP}", wavelength_nm=632.8)} == {632.8}
    assert [scan.angle_deg for scan in read(DIP, wavelength_nm=633, quantity="R")] == [40, 45, 50]
    for text, options, words in [
        ("nm,R\n400,0.1\n500,0.2", {}, "several wavelengths"),
        (f"AOI,R\n{DIP}", {"unit": "um"}, "no unit"),
        (f"AOI,R\n{DIP},0.3", {}, "Line 5: .*no angle"),
        ("AOI,R\n0.5,0.1\n0.7,0.2", {}, "degrees or radians"),
        (f"Thickness (nm),R\n{DIP}", {}, "no wavelengths"),
    ]:
        with pytest.raises(optics.InputError, match=words):
            read(text, wavelength_nm=633, **options)


def test_a_scan_against_angle_comes_back_from_its_csv():
    scans = [
        optics.Scan("a", quantity, [632.8], [value + angle / 1000], angle_deg=angle, polarization=light, sigma=0.01)
        for quantity, light, value in [("R", "s", 0.3), ("R", "p", 0.004), ("psi", "unpolarized", 1.0)]
        for angle in (0, 44.99, 45, 45, 70)
    ]
    back = read(optics.to_csv(scans))
    assert points(back) == points(scans) and {scan.sigma[0] for scan in back} == {0.01}
    assert [scan.polarization for scan in back] == [scan.polarization for scan in scans]


def ncs(psi, delta):
    """Return N, C and S from the ratio ρ of the two reflection coefficients."""
    rho = np.tan(np.radians(psi)) * np.exp(1j * np.radians(delta))
    return np.array([1 - abs(rho) ** 2, 2 * rho.real, 2 * rho.imag]) / (1 + abs(rho) ** 2)


@pytest.mark.parametrize("heading", ["{} {}°", "{}_{}", "{} (AOI {})"])
def test_n_c_and_s_in_any_order_give_psi_and_delta(heading, rng):
    wavelengths, columns, expected = 400.0 + 10 * np.arange(12), [], []
    for angle in (65, 75):
        psi, delta = rng.uniform(1, 89, 12), rng.uniform(0, 360, 12)
        values = 0.9 * ncs(psi, delta)  # The sample depolarises.
        columns += [(heading.format(letter, angle), each) for letter, each in zip("NCS", values, strict=True)]
        for name, each in (("psi", psi), ("delta", delta)):
            expected += [(name, angle, *point) for point in zip(wavelengths, each, strict=True)]
    columns = [("nm", wavelengths), *(columns[at] for at in rng.permutation(6))]
    text = "\n".join(",".join(map(str, row)) for row in zip(*([name, *each] for name, each in columns), strict=True))
    assert_points(read(text), expected)
    assert optics.kind_of_file(io.StringIO(text)) == "spectra"


def test_the_errors_of_n_c_and_s_match_the_scatter_of_noisy_copies(rng):
    values, errors = ncs(25, 130), np.array([0.001, 0.004, 0.002])
    psi, delta = read("nm,AOI,N,C,S,dN,dC,dS\n500,70," + ",".join(map(str, [*values, *errors])))
    copies = values + errors * rng.normal(size=(2000, 3))
    text = "AOI 70\nnm,N,C,S\n" + "\n".join(f"{400 + at},{n},{c},{s}" for at, (n, c, s) in enumerate(copies))
    assert [psi.sigma[0], delta.sigma[0]] == pytest.approx([scan.values.std() for scan in read(text)], rel=0.06)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("nm,Is,Ic\n400,0.7,-0.6\n500,0.6,-0.5", "modulator"),
        ("nm,N,C,S\n400,50,-43,75\n500,50,-43,75", "not 1"),
        ("nm,N,C\n400,0.5,-0.43\n500,0.5,-0.4", "no values of S"),
        ("nm,N,C,S\n400,0.3,0.31,0.3\n500,0.2,0.2,0.21", "scale="),
        ("AOI: 45 to 75\nnm,Psi,Delta,Psi,Delta\n400,20,100,30,120\n500,21,101,31,121", "different angles"),
        ("nm,Rs_15,Rs_30\n400,0.2,0.3\n500,0.2,0.4", "different angles"),
    ],
)
def test_one_angle_does_not_settle_these(text, words):
    with pytest.raises(optics.InputError, match=words):
        read(text, angle_deg=45)


def test_a_list_of_angles_goes_to_the_columns_in_order():
    scans = read("Angles: 65, 70\nnm,Psi,Delta,Psi,Delta\n400,20,100,30,120\n500,21,101,31,121")
    assert [scan.angle_deg for scan in scans] == [65, 65, 70, 70]


def test_tables_one_below_another_take_their_angles_from_their_titles():
    scans = read("65°\nnm,Psi,Delta\n400,20,100\n500,21,110\nWafer, 70 deg\nnm,Psi,Delta\n400,30,120\n500,31,130")
    assert [scan.angle_deg for scan in scans] == [65, 65, 70, 70]


@pytest.mark.parametrize("head", ["nm,,R\n", "Reflectance\n"])
def test_a_constant_without_a_heading_may_be_the_angle(head):
    text = f"{head}400,45,0.2\n500,45,0.3\n600,45,0.4"
    with pytest.raises(optics.AmbiguousError) as question:
        read(text)
    assert [scan.angle_deg for scan in read(text, columns=question.value.choices[0])] == [45]


@pytest.mark.parametrize("cell", ["NaN", "n/a", "#DIV/0!", "inf"])
@pytest.mark.parametrize("head", ["nm,R,T", "Angle,Rs,Rp", "Reflectance"])
def test_a_first_row_without_its_wavelength_or_angle_is_refused(head, cell):
    with pytest.raises(optics.InputError, match=r"Line 2: .*(not a row of numbers|has no wavelength)"):
        read(f"{head}\n{cell},0.1,0.2\n50,0.2,0.3\n60,0.3,0.4")


def test_an_answer_about_the_scale_holds_for_a_column_of_small_values_too():
    low, _ = read("nm,R1,R2\n400,0.2,2\n500,0.9,5", scale="percent")
    assert low.values == pytest.approx([0.002, 0.009])


def test_only_readings_of_one_curve_are_averaged():
    def overlapping(level, first="", second=""):
        rows = [f"{nm},50{first}" for nm in range(400, 700, 10)] + [
            f"{nm},{level}{second}" for nm in range(680, 900, 10)
        ]
        return "\n".join(["nm,T (%)" + (",Remark" if first else ""), *rows])

    (scan,) = read(overlapping(51))
    assert scan.within(680, 690).values == pytest.approx(0.505)
    assert [set(scan.values) for scan in read(overlapping(51, ",old", ",new"))] == [{0.5}, {0.51}]
    with pytest.raises(optics.InputError, match=r"Line 32: .*differ too much"):
        read(overlapping(21))


def test_a_repeat_is_judged_by_the_level_and_the_noise_around_it(rng):
    def text(wavelengths, values):
        return "nm,R (%)\n" + "\n".join(f"{nm},{value}" for nm, value in zip(wavelengths, values, strict=True))

    with pytest.raises(optics.InputError, match="differ too much"):
        read(text([*range(400, 450), *range(440, 500)], [0.5] * 50 + [2.5] * 60))
    values = np.r_[50 + 20 * rng.normal(size=20), [50] * 80]
    values[9:11] = 45, 55
    assert read(text([*range(400, 410), *range(409, 499)], values))[0].values[9] == pytest.approx(0.5)


def test_counts_are_read_on_the_scale_that_the_refusal_offers():
    text = "Wavelength (nm),Reflectance (counts)\n400,3000\n500,4000"
    with pytest.raises(optics.AmbiguousError) as question:
        read(text)
    (scan,) = read(text, **{question.value.option: question.value.choices[0]})
    assert (scan.quantity, scan.values.tolist()) == ("R", [0.75, 1]) and "free baseline" in scan.notes[0]


def test_a_relative_scan_says_so():
    (scan,) = read("Wavelength nm,Trel-film 3\n400,80\n500,99")
    assert scan.quantity == "T" and "relative_to" in scan.notes[0]


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("form", ["{}\n", "$;Parameters\n{}\n@;Measurement\n"])
def test_a_table_below_numbered_settings(form, order):
    lines = ["No;Name;Value", "0;Start, nm;500", "6;Sample stage angle, °;45", "7;Detector angle, °;180"]
    settings = "\n".join(";".join(line.split(";")[at] for at in order) for line in [*lines, "9;Polarization;S"])
    (scan,) = read(form.format(settings) + "Wavelength, nm;T\n500;80\n510;81")
    assert (scan.angle_deg, scan.polarization, scan.values.tolist()) == (45, "s", [0.8, 0.81])


@pytest.mark.parametrize("setting", ["45;Angle of incidence", "Sample stage angle, °;6;45"])
def test_a_setting_of_the_angle_that_is_not_clear_is_asked_about(setting):
    text = f"{setting}\nWavelength, nm;T\n500;80\n510;81"
    with pytest.raises(optics.AmbiguousError, match="not clear"):
        read(text)
    assert read(text, angle_deg=45)[0].angle_deg == 45


@pytest.mark.parametrize("head", ["", "alpha,R\n", "x,R\n", "Position,R\n"])
@pytest.mark.parametrize("options", [{}, {"unit": "nm"}, {"unit": "um"}])
def test_angles_without_a_clear_heading_are_asked_about(head, options):
    with pytest.raises(optics.AmbiguousError) as question:
        read(head + DIP, quantity="R", **options)
    as_angles, as_wavelengths = question.value.choices
    scans = read(head + DIP, quantity="R", columns=as_angles, wavelength_nm=633)
    assert_points(scans, [("R", 40, 633, 0.9), ("R", 45, 633, 0.1), ("R", 50, 633, 0.8)])
    assert read(head + DIP, quantity="R", unit="nm", columns=as_wavelengths)[0].values.size == 3


def test_the_wavelength_shows_that_a_column_of_any_name_holds_angles():
    assert [scan.angle_deg for scan in read(f"alpha,R\n{DIP}", wavelength_nm=633)] == [40, 45, 50]


THREE_CURVES = "\n400,0.1,0.2,0.3\n500,0.2,0.3,0.4"


@pytest.mark.parametrize("head", ["nm,0°,15°,30°", "nm / AOI,0,15,30", ",Angle (deg),,\nnm,0,15,30"])
def test_numbers_that_are_called_angles_head_their_columns(head):
    assert [scan.angle_deg for scan in read(head + THREE_CURVES, quantity="R")] == [0, 15, 30]


@pytest.mark.parametrize("head", ["nm,0,15,30", "nm,R_8,R_30,R_45", "nm,26,28,30"])
def test_bare_numbers_that_may_be_angles_are_asked_about(head):
    with pytest.raises(optics.AmbiguousError, match="may be angles"):
        read(head + THREE_CURVES, quantity="R")
    with pytest.raises(optics.InputError, match="different angles"):
        read(head + THREE_CURVES, quantity="R", angle_deg=30)
    assert len(read(head + THREE_CURVES, quantity="R", angle_deg=0)) == 3


@pytest.mark.parametrize("head", ["nm,1,2,3", "nm,21,22,23", "nm,3,7,18", "nm,50,100,150"])
def test_the_numbers_of_samples_are_not_asked_about(head):
    assert [scan.angle_deg for scan in read(head + THREE_CURVES, quantity="R")] == [0, 0, 0]


def test_a_transposed_table_keeps_a_curve_of_one_value_and_its_remarks():
    table = "nm,400,500,600\na T,0.1,0.2,0.3\n"
    last = read(f"{table}b T,,0.5,")[-1]
    assert (last.name, last.wavelengths_nm.tolist(), last.values.tolist()) == ("b T", [500], [0.5])
    assert "Line 4" in read(f"{table}\nb T,,0.5,")[0].notes[0]
    assert read(f"{table}Measured at 45°")[0].angle_deg == 45


@pytest.mark.parametrize("head", [[], ["nm,T,Remark"], ["A title", "nm,T,Remark"]])
def test_no_row_is_lost_without_a_word(head, rng):
    intruders = ["", "Paused", "nm,T,Remark", "# lamp changed", ",,", "Lamp,on", "a\nb\nc\nd"]
    for _ in range(80):
        wavelengths = 400 + np.cumsum(rng.choice([1, 10, 100], 8))
        lines = [
            f"{nm},{rng.integers(20, 90)}{rng.choice(['', ',ok', ',wave plate'], p=[0.8, 0.1, 0.1])}"
            for nm in wavelengths
        ]
        for at in rng.integers(9, size=rng.integers(3)):
            lines.insert(at, rng.choice(intruders))
        text = "\n".join([*head, *lines])
        try:
            scans = read(text, unit="nm", quantity="T", scale="percent")
        except optics.InputError:
            continue
        assert sorted(nm for scan in scans for nm in scan.wavelengths_nm) == wavelengths.tolist(), text


def test_rows_that_look_like_headings_or_comments_are_read_or_named():
    scans = read("Sample,nm,T (%)\nwave plate,400,50\nwave plate,500,60\nglass,400,30\nglass,500,40")
    assert [scan.name for scan in scans] == ["wave plate", "glass"]
    assert "Line 3" in read("nm,T (%)\n400,50\n#450,55\n500,60")[0].notes[0]
    assert "Line 4" in read("At 633 nm\nAOI,R (%)\n40,50\n45,\n50,60")[0].notes[0]
