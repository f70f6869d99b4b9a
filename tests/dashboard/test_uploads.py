"""The Files tool shows what it understood, and reads a file again under other choices."""

import base64

import numpy as np
import pytest

import dashboard
import optics
from dashboard.components.files.choices import UNSET
from dashboard.components.inputs.browser import DropZone
from tests.dashboard.downloads import saved
from tests.dashboard.shortcuts import drop, set_layers
from tests.dashboard.test_pages import complaints

TWO = b"Wavelength (nm),first T (%),second T (%)\n400,0.5,0.25\n500,0.75,0.5\n"
FILM = b"Wavelength (nm),n,k\n300,2.4,0.1\n900,2.1,0\n"
MIRROR = b"MATE CU\n.55 0.7 -2.6\nMATE LOW\n.55 1.38 0\n"
MIRROR += b"COAT GUARDED\nLOW 0.1 1\nCU 0.0001 1\nCOAT PLAIN\nLOW 0.2 1\nCU 0.3 1\n"
NUMBERED = "Layer\tMaterial\tThickness (nm)\n2\tTiO2\t20\n1\tSiO2\t90\n"


@pytest.fixture
def bench():
    return dashboard.WorkbenchPage(tool="files")


@pytest.fixture
def files(bench):
    return bench.tools["files"]


def values(bench):
    return [(scan.quantity, pytest.approx(scan.values.tolist())) for scan in bench.design.scans]


def states(files):
    return dict(files.opening.table.frame[["File", "State"]].values)


def test_a_file_is_accounted_for_and_a_change_replaces_what_it_brought(bench, files):
    drop(files, "other.csv", b"nm,%R\n400,10\n500,20\n")
    drop(files, "two.csv", TWO)
    other, first, columns = ("R", [0.1, 0.2]), bench.design, files.opening.columns
    assert files.opening.choices["kind"].value == "spectra" and "a table" in files.opening.heading.object
    assert list(columns.editor.frame["Read as"]) == ["wavelength, nm", "T, per cent", "T, per cent"]
    assert [curve.y.tolist() for curve in files.opening.chart.curves] == [[0.005, 0.0075], [0.0025, 0.005]]
    files.opening.choices["scale"].value = "fraction"
    assert values(bench) == [other, ("T", [0.5, 0.75]), ("T", [0.25, 0.5])]
    columns.editor.edit(1, "Read as", "left out")
    columns.editor.edit(2, "Read as", "R, per cent")
    assert values(bench) == [other, ("R", [0.0025, 0.005])]
    for _ in range(3):
        bench.undo()
    assert bench.design == first and files.opening.choices["scale"].value == UNSET
    assert list(columns.editor.frame["Read as"])[1:] == ["T, per cent"] * 2
    bench.redo()
    assert files.opening.choices["scale"].value == "fraction"
    files.opening.take_out()
    assert values(bench) == [other] and not complaints(bench)


def test_a_refused_change_keeps_the_last_reading_and_says_so(bench, files):
    drop(files, "r.csv", b"nm,%R\n400,10\n500,20\n")
    files.use_scan_as_target()
    before = bench.design
    files.opening.choices["scale"].value = "fraction"
    assert (
        bench.design == before
        and "cannot be R" in files.opening.job.error.text
        and files.opening.choices.questions["scale"].text
    )
    assert "last reading stays" in files.opening.heading.object
    files.opening.choices["scale"].value = "percent"
    files.opening.choices["quantity"].value = "T"
    assert values(bench) == [("T", [0.1, 0.2])] and "A target was made of an earlier" in files.opening.notes.text


def test_each_file_of_a_drop_has_its_own_state(bench, files):
    dropped = {
        "layers.txt": b"film\t50\nSiO2\t90\n",
        "broken.bin": bytes(range(256)),
        "huge.csv": "It is too large.",
        "open.csv": b"nm,run\n400,0.5\n500,1\n",
        "two.csv": TWO,
        "film.csv": FILM,
        "work.txt": optics.Design(optics.Stack(), name="work").save().encode(),
    }
    files.opening.open(list(dropped.items()))
    assert bench.design.name == "layers" and len(bench.design.scans) == 2 and "4 of 7" in files.opening.job.status
    assert bench.design.stack.substrate == optics.Stack().substrate  # The design was read before the layers.
    assert bench.design.stack.layers[0].material.index(600) == pytest.approx(2.25 + 0.05j, abs=0.03)
    assert [states(files)[name] for name in list(dropped)[1:4]] == ["refused", "refused", "needs an answer"]
    assert files.opening.choices.questions["scale"].text and "=" not in files.opening.job.error.text
    files.opening.choices["scale"].value = "fraction"
    assert files.opening.choices.questions["quantity"].text and not files.opening.choices.questions["scale"].text
    files.opening.choices["quantity"].value = "R"
    assert values(bench)[2:] == [("R", [0.5, 1])] and not files.opening.job.error.text
    files.opening.table.grid.selection = [2]
    assert files.opening.job.error.text == "huge.csv: It is too large."


def test_another_kind_takes_back_what_the_first_brought(bench, files):
    before = bench.design
    drop(files, "bare.txt", b"1.4 1.47\n1.5 1.46\n1.6 1.45\n")
    assert files.opening.choices.questions["kind"].text and bench.design is before
    files.opening.choices["kind"].value = "layers"
    files.opening.choices["thickness"].value = "QWOT"
    assert len(bench.design.stack.layers) == 3
    files.opening.choices["kind"].value = "material"
    files.opening.choices["unit"].value = "um"
    assert bench.design.stack == before.stack and bench.material("bare").index(1500) == pytest.approx(1.46)


def test_a_material_read_again_changes_in_the_layers_too(bench, files):
    drop(files, "film.csv", FILM)
    set_layers(bench, [optics.Layer(bench.material("film"), 10)])
    files.opening.choices["unit"].value = "angstrom"
    assert bench.design.stack.layers[0].material.range_nm == (30, 90) and len(bench.design.materials) == 1


def test_a_zemax_mirror_is_offered_both_ways(bench, files):
    glass = bench.design.stack.substrate
    drop(files, "coating.dat", MIRROR)
    files.opening.choices["mirror"].value = True
    assert bench.design.stack.thicknesses_nm.tolist() == [100] and bench.design.stack.substrate.index(550) == 0.7 + 2.6j
    files.opening.choices["coating"].value = "PLAIN"
    assert bench.design.stack.thicknesses_nm.tolist() == [200]
    files.saving.last_layer.value = True
    assert len(saved(bench, files.saving.buttons[".dat"])[1].decode().partition("COAT")[2].strip().splitlines()) == 3
    files.opening.choices["mirror"].value = False
    assert bench.design.stack.thicknesses_nm.tolist() == [200, 300] and bench.design.stack.substrate == glass


def test_what_a_zemax_file_skips_or_cannot_hold_is_shown(bench, files):
    drop(files, "coating.dat", MIRROR + b"COAT LOST\nGOLD 0.1 1\n")
    assert files.opening.choices.questions["mirror"].text
    files.opening.choices["mirror"].value = False
    assert "'LOST' is left out" in files.opening.notes.text
    waves = np.linspace(380, 780, 801)
    set_layers(bench, [optics.Layer(optics.tabulated(waves, 2 + 0.1 * np.sin(waves), name="rough"), 500)])
    saving = files.saving
    assert "120 rows cannot" in saving.zemax_refusal.text and "=" not in saving.zemax_refusal.text
    assert not saved(bench, files.saving.buttons[".dat"]) and "120 rows cannot" in bench.controls.messages["save"].text
    saving.tolerance.value = 0.1
    assert not saving.zemax_refusal.text and saved(bench, files.saving.buttons[".dat"])


def test_every_export_opens_again_as_the_same_part(bench, files):
    own, before = optics.tabulated([300, 900], [2.5, 2.3], name="TIO2"), bench.design
    part = optics.Stack([optics.Layer(own, 60), optics.Layer(1.5, 2e4)], 1.33, "SiO2", 2e6, [optics.Layer(1.38, 99)], 1)
    bench.change(optics.Design(part))
    assert "“Sides”" in files.saving.zemax_refusal.text and not saved(bench, files.saving.buttons[".dat"])
    files.saving.side.value = "both"
    bench.tool = "layers"
    layers, bench.tool = bench.tools["layers"], "files"
    exports = [saved(bench, files.saving.buttons[suffix])[1] for suffix in (".dat", ".csv")]
    exports.append(layers.editor.saving.csv.act("")[1].encode())
    for content in exports:
        # A thick layer of the design that gives way must not make the file's layer thick.
        bench.change(start := optics.Design(optics.Stack([optics.Layer(1.5, 1e6, coherent=False)], 1, 1.7, 1e6)))
        drop(files, "part", content)
        opened = bench.design.stack
        assert opened.replace(layers=[part.layers[0], *opened.layers[1:]]) == part
        assert opened.layers[0].material.index(600) == 2.4 and not complaints(bench)
        files.opening.take_out()
        assert bench.design == start
    bench.change(before)
    layers.paste(exports[1].decode())
    assert bench.design.stack == part


def test_a_catalogue_offers_its_glasses(bench, files):
    drop(files, "mine.agf", b"".join(b"NM G%d 1\nCD %d 0 0 0 0 0\nLD 0.3 2\n" % (n, n * n) for n in (2, 3)))
    assert files.opening.choices.questions["name"].text and list(files.opening.choices["name"].options)[1:] == [
        "G2",
        "G3",
    ]
    for n in (2, 3):
        files.opening.choices["name"].value = f"G{n}"
        assert [(own.name, own.index(500)) for own in bench.design.materials] == [(f"G{n}", pytest.approx(n))]


def test_a_question_about_columns_offers_its_answers(bench, files):
    drop(files, "bare.txt", b"400 -11.9 10.9\n500 -12.8 13\n600 13.5 15.5\n")
    files.opening.choices["kind"].value = "material"
    box = files.opening.choices["columns"]
    box.value = box.options["2: ε₁; 3: ε₂"]
    assert bench.material("bare").index(500) ** 2 == pytest.approx(-12.8 + 13j) and not box.visible


@pytest.mark.parametrize("pasted", [False, True])
def test_a_layer_table_is_asked_its_order_and_offers_its_media(bench, files, pasted):
    def bring(text):
        bench.tool = "layers" if pasted else "files"
        if not pasted:
            drop(files, "table.txt", text)
            return files.opening.choices
        bench.attempt(lambda: bench.tools["layers"].paste(text), ["layers"])
        return bench.tools["layers"].pasted.choices

    before = bench.design
    choices = bring(NUMBERED)
    assert choices.questions["order"].text and bench.design is before
    for order, thicknesses in (("from substrate", [90, 20]), ("from ambient", [20, 90])):
        choices["order"].value = order
        assert bench.design.stack.thicknesses_nm.tolist() == thicknesses and not complaints(bench)
    choices = bring("Layer\tMaterial\tThickness (nm)\nMedium\tAir\t\n1\tTiO2\t20\nSubstrate\tSi\t\n")
    assert bench.design.stack.substrate == before.stack.substrate and choices["media"].visible
    choices["media"].value = True
    assert bench.design.stack.substrate.name == "Si"
    choices["media"].value = UNSET
    assert bench.design.stack.substrate == before.stack.substrate


def test_a_drop_takes_files_in_pieces_and_within_its_limits():
    taken = []
    zone = DropZone(taken.extend, most_bytes=4, most_in_all=6, most_files=4)
    for name, size, pieces in (
        ("a", 4, [b"12", b"34"]),
        ("b", 1, [b"12345"]),
        ("c", 3, []),
        ("d", 0, []),
        ("e", 1, []),
    ):
        zone._handle_msg({"step": "file", "name": name, "size": size})
        for piece in pieces:
            zone._handle_msg({"step": "piece", "data": base64.b64encode(piece).decode()})
    zone._handle_msg({"step": "end"})
    got = dict(taken)
    assert (got["a"], got["d"]) == (b"1234", b"")
    assert "larger than" in got["b"] and "at once" in got["c"] and "Only 4 files" in got["e"]


def test_a_unit_for_the_whole_file_replaces_that_of_a_single_column(bench, files):
    drop(files, "r.csv", b"nm,%R\n400,10\n500,20\n")
    files.opening.columns.editor.edit(0, "Read as", "wavelength, Å")
    assert bench.design.scans[0].wavelengths_nm.tolist() == [40, 50]
    files.opening.choices["unit"].value = "nm"
    assert bench.design.scans[0].wavelengths_nm.tolist() == [400, 500]
