"""The sheet for the shop, read back as a shop would read it, against `tmm`."""

import io
import zipfile
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pytest
import tmm

import optics
from optics import Layer, Stack, Target

H, L = 2.3, 1.38


def book_of(sheet):
    return openpyxl.load_workbook(io.BytesIO(sheet.to_xlsx()))


def rows_of(book, tab):
    head, *rows = book[tab].iter_rows(min_row=3, values_only=True)
    return [dict(zip(head, row, strict=True)) for row in rows]


def grown(book, tab):
    return [(row["Material"], row["Thickness (nm)"]) for row in rows_of(book, tab)[:-1]]


def by_tmm(layers, wave, quantity, angle=0, light="s", substrate=1.52):
    indices, sizes = [1, *(n for n, _ in layers), substrate], [np.inf, *(d for _, d in layers), np.inf]
    return 100 * tmm.coh_tmm(light, indices, sizes, np.radians(angle), wave)[quantity]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, text):
        self.texts.append(text)


def test_the_workbooks_numbers_are_those_of_the_printed_layers(tmp_path):
    stack = Stack([Layer(L, 99.64), Layer(H, 60.3), Layer(H, 170.3), Layer(L, 0.2), Layer(H, 9.3), Layer(L, 130.4)])
    merit = optics.Merit(Target.band("R", 500, 600, 0.3, angle_deg=45, polarization="p", kind="at most"))
    sheet = optics.shop_sheet(stack, merit, rounding_nm=1, monitor_nm=620)
    sheet.to_xlsx(tmp_path / "a.xlsx")
    book, layers = openpyxl.load_workbook(tmp_path / "a.xlsx"), [(L, 100), (H, 240), (L, 130)]
    assert grown(book, "Run 1") == [("n = 1.38", 130), ("n = 2.3", 240), ("n = 1.38", 100)]
    assert "removed 1 layer of the design: layer 4" in sheet.changes[0]
    *steps, total = rows_of(book, "Run 1")
    assert total["Thickness (nm)"] == 470 and total["Optical (nm)"] == pytest.approx(230 * L + 240 * H)
    for at, step in zip((2, 1, 0), steps, strict=True):
        n, size = layers[at]
        signal = np.array([by_tmm([(n, d), *layers[at + 1 :]], 620, "T") for d in np.linspace(0, size, 241)])
        turns = signal[1:-1][np.diff(signal)[1:] * np.diff(signal)[:-1] < 0]
        assert (step["Start T (%)"], step["Cut T (%)"]) == pytest.approx(signal[[0, -1]], rel=1e-9)
        assert step["Turning points"] == turns.size
        levels = [cell.value for cell in book["Run 1"][3 + step["Step"]][10:] if cell.value is not None]
        assert levels == pytest.approx(turns, abs=0.01)
    totals = {row["Material"]: row["Thickness (nm)"] for row in rows_of(book, "Materials")}
    assert (totals["n = 1.38"], totals["n = 2.3"], totals["In all"]) == (230, 240, 470)
    for tab, column, quantity in (("Spectrum", 1, "T"), ("Spectrum", 3, "R"), ("Plot 1", 1, "R")):
        head, *rows = (row[column : column + 2] for row in book[tab].iter_rows(min_row=3, values_only=True))
        assert head[1] == f"{quantity}, 45°, p (%)" and len(book[tab]._charts) == 1
        for wave, value in rows[:400:40]:
            assert value == pytest.approx(by_tmm(layers, wave, quantity, 45, "p"), abs=1e-8)
    (row,), worst = rows_of(book, "Targets"), max(by_tmm(layers, w, "R", 45, "p") for w in range(500, 601))
    assert row["Worst"] == pytest.approx(worst, abs=1e-3) and (row["Verdict"] == "pass") == (worst <= 30)
    assert f"{row['Worst']:.6g}" in Page(sheet.to_html()).texts


@pytest.mark.parametrize("seed", range(8))
def test_what_is_printed_is_merged_and_round(seed):
    dice, step = np.random.default_rng(seed), (0.1, 0.25, 1, 5)[seed % 4]
    front, back = ([Layer(dice.choice([H, L]), dice.choice([0, 0.04, 0.4, 57.77])) for _ in range(14)] for _ in "fb")
    stack = Stack(front, 1, 1.52, 1e6, back)
    printed = optics.shop_sheet(stack, rounding_nm=step, strategy="quartz").stack
    assert printed == printed.merged()
    assert all(abs(x.thickness_nm / step - round(x.thickness_nm / step)) < 1e-9 for x in printed.layers)
    assert abs(printed.thicknesses_nm.sum() - stack.thicknesses_nm.sum()) <= step / 2 * len(stack.merged().layers)
    exact = optics.shop_sheet(stack, rounding_nm=0, strategy="quartz").stack
    assert exact.flattened().thicknesses_nm == pytest.approx(stack.merged().flattened().thicknesses_nm)


def test_each_coating_is_a_run_from_its_own_substrate():
    cover, cement = Layer(1.6, 2e6, coherent=False), Layer(1.5, 2e4, coherent=False)
    front = [Layer(L, 10), Layer(H, 20), cover, Layer(L, 30), Layer(H, 40), cement, Layer(L, 50), Layer(H, 60)]
    sheet = optics.shop_sheet(Stack(front, 1, 1.52, 1e6, [Layer(H, 70), Layer(L, 80)]), monitor_nm=500)
    book = book_of(sheet)
    assert [[d for _, d in grown(book, f"Run {n}")] for n in (1, 2, 3, 4)] == [[60, 50], [30, 40], [20, 10], [70, 80]]
    assert any(note.startswith("Run 2: It is listed as grown on the thick layer 1") for note in sheet.notes)
    assert any("cut by the quartz" in note for note in sheet.notes)
    back = tmm.inc_tmm("s", [1, L, H, 1.52, 1], [np.inf, 80, 70, 1e6, np.inf], list("iccii"), 0, 500)["T"]
    assert rows_of(book, "Run 4")[1]["Cut T (%)"] == pytest.approx(100 * back)
    assert [row["Thickness (mm)"] for row in rows_of(book, "Media")][1:4] == [2, 0.02, 1]


def test_a_verdict_that_rounding_changes_is_told():
    stack, merit = Stack([Layer(L, 104.0)]), optics.Merit(Target("R", 574.08, 0.01261, kind="at most"))
    fine, coarse = (optics.shop_sheet(stack, merit, rounding_nm=step) for step in (1, 10))
    assert by_tmm([(L, 104)], 574.08, "R") < 1.261 < by_tmm([(L, 100)], 574.08, "R")
    assert (fine.met, fine.changes, coarse.met) == ((True,), (), (False,))
    assert "target 1 from pass to fail" in coarse.changes[0] and coarse.changes[0] in Page(coarse.to_html()).texts


def test_a_target_follows_its_layer():
    metal = 0.5 + 3j
    stack = Stack([Layer(L, 40), Layer(L, 40), Layer(H, 0.01), Layer(metal, 6), Layer(metal, 4), Layer(H, 50)])
    targets = [Target("A", 600, 0.5, kind="at most", layer=4), Target("field", 600, 9, kind="at most", layer=2)]
    sheet = optics.shop_sheet(stack, optics.Merit(targets), tolerance=optics.Tolerance(0.1), samples=20)
    first, second = rows_of(book_of(sheet), "Targets")
    light = tmm.coh_tmm("s", [1, L, metal, H, 1.52], [np.inf, 80, 10, 50, np.inf], 0, 600)
    assert first["Worst"] == pytest.approx(100 * tmm.absorp_in_each_layer(light)[2])
    assert first["Target"] == "A in step 2 of run 1" and second["Verdict"] == "not judged"
    assert sheet.met == (True, None) and "whole of step 2" in sheet.notes[0] and "Target 2" in sheet.changes[1]


def test_the_yield_is_the_share_of_copies_that_pass():
    # R stays under its value at ±5 nm from the quarter wave: one standard deviation.
    limit = by_tmm([(L, 105)], 552, "R") / 100
    merit = optics.Merit(Target("R", 552, limit, kind="at most"))
    sheet = optics.shop_sheet(
        Stack([Layer(L, 100)]), merit, tolerance=optics.Tolerance(5), samples=4000, allowance=0.01
    )
    assert sheet.expected_yield == pytest.approx(0.6827, abs=0.025)
    strict, loose = (row["Value"] for row in rows_of(book_of(sheet), "Tolerances")[4:])
    assert strict == pytest.approx(100 * sheet.expected_yield, abs=0.01) and loose == 100


def test_a_hole_between_a_targets_points_spoils_the_yield_as_it_does_the_verdict():
    cavity = Stack.from_formula("(HL)^5 2H (LH)^5", {"H": H, "L": L}, 555)
    merit = optics.Merit(Target("T", optics.grid(520, 600, 20), 0.1, kind="at most"))
    sheet = optics.shop_sheet(cavity, merit, tolerance=optics.Tolerance(0.01), samples=20, strategy="quartz")
    assert merit.value(cavity) == 0 and (sheet.met, sheet.expected_yield) == ((False,), 0)
    assert "between the target's points" in sheet.notes[0]


def test_every_kind_of_target_is_judged_and_drawn():
    stack = Stack.from_formula("(HL)^3 H", {"H": "Ta2O5", "L": "SiO2"}, 550, substrate="N-BK7")
    targets = [
        Target.band("T", 520, 580, 0.5, kind="at least", unit="OD"),
        Target.band("R", 500, 600, [0.7, 0.9], angle_deg=[0, 30]),
        Target("phase", [532, 560], 179, 20, "s", tolerance=30),
        Target.band("GDD", 530, 570, 0, tolerance=50),
        Target("delta", 550, 170, 60, tolerance=0.01),
        optics.MeanTarget("R", optics.grid(400, 700, 5), 0.5, weighting="photopic", kind="at least"),
        optics.ColorTarget((None, 0, 0)),
    ]
    sheet = optics.shop_sheet(stack, merit := optics.Merit(targets))
    book, table = book_of(sheet), optics.verify(sheet.stack, merit)
    assert sheet.met == tuple(table.verdict.map({"met": True, "missed": False, "aim": None}))
    assert {True, False, None} == set(sheet.met)
    factors = [100 if unit == "fraction" else 1 for unit in table.unit]
    assert [row["Worst"] for row in rows_of(book, "Targets")] == pytest.approx(list(table.worst * factors))
    assert sheet.to_html().count("<figure>") == sum(len(tab._charts) for tab in book) == 6


@pytest.mark.parametrize(
    "name",
    ["=cmd|' /C calc'!A0", "</title><script>alert(1)</script>", "a\x00\x1b\ud800\uffff\u202eb", "#N/A", "W" * 40000],
    ids=range(5),
)
def test_users_text_stays_text(name):
    own = optics.tabulated([500, 600], [2.0, 2.1], name=name)
    sheet = optics.shop_sheet(optics.Design(Stack([Layer(own, 80)], substrate=own), name=name))
    page, book = Page(sheet.to_html().encode().decode()), book_of(sheet)
    assert not page.tags & {"script", "a", "link", "img"} and not page.attributes & {"href", "src"}
    assert {cell.data_type for tab in book for row in tab.iter_rows() for cell in row} == {"s", "n"}
    files = zipfile.ZipFile(io.BytesIO(sheet.to_xlsx()))
    assert not any(b"<f>" in files.read(file) for file in files.namelist() if "worksheets" in file)
    title = book["Summary"]["A1"].value
    assert title in page.texts and len(title) <= 200 and any("500–600" in note for note in sheet.notes)
    if name.isprintable() and len(name) < 60:
        assert title == name == grown(book, "Run 1")[0][0]


def test_unlike_materials_of_one_name_are_told_apart():
    first, second = (optics.tabulated([300, 1200], [n, n], name="oxide") for n in (1.5, 2.0))
    book = book_of(optics.shop_sheet(Stack([Layer(first, 50), Layer(second, 60)])))
    indices = {row["Material"]: row["n"] for row in rows_of(book, "Materials")}
    assert [indices[name] for name, _ in grown(book, "Run 1")] == [2.0, 1.5]


def test_a_bare_substrate_an_opaque_one_slices_and_the_infrared():
    bare = optics.shop_sheet(Stack(), tolerance=optics.Tolerance(1))
    assert bare.expected_yield is None and "nothing to deposit" in bare.to_html() and "Spectrum" in book_of(bare)
    mirror = rows_of(book_of(optics.shop_sheet(Stack([Layer(L, 90)], substrate=1 + 6j), monitor_nm=600)), "Run 1")
    assert mirror[0]["Cut R (%)"] == pytest.approx(by_tmm([(L, 90)], 600, "R", substrate=1 + 6j))
    slices = [Layer(optics.mixture({"Ta2O5": x, "SiO2": 1 - x}), 4.04) for x in np.linspace(0.01, 0.99, 40)]
    materials = {row["Material"]: row for row in rows_of(book_of(optics.shop_sheet(Stack(slices))), "Materials")}
    assert materials["In all"]["Thickness (nm)"] == 160 and "Database entry" in materials["SiO2"]["Source"]
    window = book_of(optics.shop_sheet(Stack([Layer(2.2, 1136.4)], substrate=4.0)))
    assert rows_of(window, "Run 1")[0]["Quarter waves"] == pytest.approx(1, abs=1e-3)
    assert window["Spectrum"]["B4"].value == pytest.approx(6000)


@pytest.mark.parametrize(
    "options",
    [{"rounding_nm": -1}, {"strategy": "luck"}, {"monitor_nm": [500, 600]}, {"tolerance": 1}, {"signal": "A"}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(optics.InputError):
        optics.shop_sheet(Stack(), **options)


def test_the_legend_says_which_target_is_a_mean():
    merit = optics.Merit(optics.MeanTarget("T", np.linspace(500, 600, 11), 0.9, kind="at least"))
    page = optics.shop_sheet(Stack([Layer(1.38, 100)]), merit, strategy="quartz").to_html()
    assert "target 1 (mean ≥)" in page and '<section class="short"><h2>Targets</h2>' in page
