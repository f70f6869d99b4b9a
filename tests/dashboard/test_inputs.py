"""What is typed takes effect, in its own unit, and belongs to the sample or the design that it was typed for."""

import io

import numpy as np
import pytest

import dashboard
import optics
from dashboard.app import App
from dashboard.components.inputs.bare_sample import bare_stack
from dashboard.components.inputs.units import Axis
from dashboard.components.state import links
from dashboard.components.work.dispatch import Dispatcher
from dashboard.components.work.jobs import Job
from dashboard.pages.workbench.targets.cells import target_row
from optics.support.watch import Stopped
from tests.dashboard.downloads import saved
from tests.dashboard.shortcuts import drop, shareable_state
from tests.dashboard.test_fit import fitted, table, transmitted
from tests.dashboard.test_gallery import create
from tests.dashboard.test_pages import complaints

HEAD = "Wavelength (nm),T (%)"


@pytest.fixture
def app():
    return App()


def test_a_fitted_film_lies_beneath_the_next_sample_and_not_beneath_the_one_after():
    page = fitted()
    assert not page.lesson.pane.visible
    page.film_name = "first oxide"
    page.opening.open([("two.csv", table(HEAD, transmitted([(1.7, 210), (2.1, 333)])))])
    assert "“first oxide: 333.0”" in page.new_sample.text
    page.beneath = "first oxide: 0.333 um"
    assert not complaints(page) and not page.new_sample.text
    page.fit()
    assert page.shown.values["d"] == pytest.approx(210, abs=2)
    assert "Layers beneath: 333 nm of first oxide (your own, n = 2.1" in page.view.answer.object
    assert [each.name for each in page.as_design().materials] == ["first oxide 2", "first oxide"]
    (reopened := dashboard.FitPage()).opening.open([("two.fit.json", page.save().encode())])
    linked = dashboard.FitPage(**links.decode(links.encode("fit", shareable_state(page)))[1])
    for other in (page, reopened, linked):  # The name still means the first film, although the second has it too.
        (material,) = other.named_materials(other.asked())
        assert material.index(600).real == pytest.approx(2.1, abs=0.003) and not other.outdated
    page.opening.open([("three.csv", table(HEAD, transmitted([(1.9, 100)])))])
    assert page.beneath == "" and "The last sample had first oxide" in page.new_sample.text
    page.beneath = page.new_sample.text.partition("type “")[2].partition("”")[0]
    both = bare_stack(page.asked(), page.known_materials()).layers
    assert [layer.material.index(600).real for layer in both] == pytest.approx([1.7, 2.1], abs=0.01)


def test_what_is_typed_before_a_drop_stays_and_the_workbenchs_materials_can_be_named(app):
    glass = optics.cauchy(1.5, name="my glass")
    app.page("workbench").change(materials=[glass])
    page = app.page("fit")
    page.param.update(substrate="my glass", beneath="1.4: 50")
    page.opening.open([("film.csv", table(HEAD, transmitted([(2.1, 333), (1.4, 50)])))])
    assert page.named_materials(page.asked()) == [glass] and "holds 1.4: 50" in page.new_sample.text
    page.param.update(preset="clear", film_name="SiO2")
    assert page.lesson.pane.visible and [each.name for each in page.film_to_build_on()] == ["fitted SiO2"]


@pytest.mark.parametrize("content", [b"nm,T\n500,x\n600,3\n", b"nm,T\n500,2\n600,3\n", "It is too large."])
def test_fit_does_not_take_the_earlier_data_for_a_file_that_is_not_open(content):
    page = dashboard.FitPage()
    page.opening.open([("first.csv", table(HEAD, transmitted([(2.1, 333)])))])
    page.opening.open([("second.csv", content)])
    with pytest.raises(optics.InputError, match=r"“second\.csv” is not open"):
        page.fit()
    page.opening.forget()
    with pytest.raises(optics.InputError, match="Name the substrate"):
        page.fit()


def test_growing_a_design_keeps_the_typed_monitoring_wavelength_and_hides_the_examples_steps(app, monkeypatch):
    monkeypatch.setattr(Job, "start", lambda *_: None)
    app.page("deposit").monitor_nm = 633.0
    for _ in range(2):
        app.grow(app.page("workbench"))
        page = app.pages["deposit"]
        assert page.monitor_nm == 633 and not page.lesson.pane.visible
    page.design = {}
    assert page.lesson.pane.visible


@pytest.mark.parametrize("strategy", ["level", "turning-point", "broadband", "quartz"])
def test_every_strategy_monitors_at_the_typed_wavelength(strategy):
    stack = optics.Stack([optics.Layer(2.3, 50), optics.Layer(1.4, 90)])
    runs = optics.deposit(stack, strategy, 633.0, 0.0, 1)
    assert runs.plan.monitor_nm.tolist() == [633, 633]
    assert runs.plan.cut_level.iloc[-1] == pytest.approx(optics.spectrum(stack, [633]).T[0])


def test_a_stopped_job_is_offered_again_until_something_changes():
    job, calls = Job(Dispatcher(lambda: None)).restartable(), []

    def work(context):
        calls.append(context)
        if len(calls) != 2:
            job.stop()
            raise Stopped
        return "all done"

    job.start(work, str)
    assert job.status == "Stopped."
    for _ in range(2):
        job.run_again()
    assert job.status == "all done" and len(calls) == 2
    job.start(work, str)
    job.drop()
    job.run_again()
    assert len(calls) == 3


def test_a_width_is_in_the_unit_of_the_axis():
    assert Axis("um").read_width("0.18", "Width", 4260) == 180 == Axis("eV").read_width("180 nm", "Width", 4260)
    for axis, text in ((Axis("cm-1"), "100"), (Axis(), "100 cm-1")):
        assert axis.read_width(text, "Width", 5000) == pytest.approx(1e7 / 1950 - 1e7 / 2050)
    assert float(Axis("cm-1").width(1e7 / 1950 - 1e7 / 2050, 5000)) == pytest.approx(100)
    with pytest.raises(optics.InputError, match="too large"):
        Axis("eV").read_width("5", "Width", 600)


def test_the_boxes_of_new_follow_the_axis_and_keep_their_meaning():
    bench = dashboard.WorkbenchPage(tool="new", axis="um")
    new = bench.tools["new"]
    new.choice.kind = "Band-pass"
    assert new.form.answers.centre == "1.55"
    new.form.answers.param.update(centre="4.26", width="0.18")
    for axis, centre in (("um", "4.26"), ("cm-1", "2347.418"), ("eV", "0.2910427"), ("nm", "4260")):
        bench.axis = axis
        found = new.form.arguments(bench)
        assert (found["centre_nm"], found["width_nm"], new.form.answers.centre) == (4260, 180, centre)
        assert new.form.boxes["width"].label == f"Width ({Axis(axis).symbol})"
    bench.axis = "cm-1"
    new.form.answers.centre = "1000"
    half = float(new.form.answers.width) / 2
    assert new.form.arguments(bench)["width_nm"] == pytest.approx(1e7 / (1000 - half) - 1e7 / (1000 + half))


def test_per_cent_stays_per_cent_and_blocking_is_an_od_also_on_the_sheet_and_in_a_saved_design():
    bench = dashboard.WorkbenchPage(tool="new", axis="um")
    assert not create(bench, "Long-pass", passes="90", band="0.53-0.68", gap="0.07")
    names = [name.partition(",")[0] for name in bench.check.frame["Target"]]
    assert {"T ≥ 90 %", "OD ≥ 3"} <= set(names)
    assert bench.merit_job.status.endswith(f"{100 * bench.design.merit.value(bench.design.stack):.5g} %.")
    blocking = next(target for target in bench.design.merit.targets if target.unit == "OD")
    assert "<Target OD ≥ 3 " in repr(blocking)
    sheet = optics.shop_sheet(optics.Design(optics.Stack([optics.Layer(2.3, 50)]), optics.Merit(blocking)), samples=10)
    assert "OD for target 1" in sheet.to_html() and "T (OD)" not in sheet.to_html()

    bench.tool = "targets"
    targets, row = bench.tools["targets"], bench.design.merit.targets.index(blocking)
    assert target_row(blocking, (), bench.display_units)["Quantity"] == "OD"
    targets.edit(row, "Quantity", "T")
    assert (targets.targets[row].kind, targets.targets[row].value[0]) == ("at most", pytest.approx(1e-3))
    targets.edit(row, "Quantity", "OD")
    assert repr(targets.targets[row]) == repr(blocking)

    bench.tool = "files"
    content = saved(bench, bench.tools["files"].saving.buttons[".json"])[1]
    design = optics.Design.load(io.BytesIO(content))
    assert design.save().encode() == content and design.units == {"axis": "um", "percent": True}
    assert dashboard.WorkbenchPage(design).display_units == bench.display_units
    other = dashboard.WorkbenchPage(tool="files", axis="eV")
    drop(other.tools["files"], "plain.json", optics.Design(optics.Stack()).save())
    assert other.axis == "eV"
    drop(other.tools["files"], "mine.json", content)
    assert other.display_units == bench.display_units
    for damaged in ({"axis": "miles"}, {"axis": []}, {"percent": "yes"}):
        with pytest.raises(optics.InputError, match=next(iter(damaged))):
            optics.Design.from_dict(design.to_dict() | damaged)


def test_a_layer_table_brings_its_name_and_its_materials_and_takes_them_out_again():
    theirs, mine = (optics.cauchy(index, 0.01, name="oxide") for index in (2.3, 1.9))
    bench = dashboard.WorkbenchPage(tool="files")
    bench.change(materials=[mine])
    files, before = bench.tools["files"], bench.design
    drop(files, "laser mirror.csv", optics.to_csv(optics.Stack([optics.Layer(theirs, 60)])))
    assert bench.design.name == "laser mirror" and bench.material("oxide") == mine
    assert bench.design.stack.layers[0].material == bench.design.materials[1] == bench.material("oxide 2")
    assert bench.material("oxide 2").index(500) == pytest.approx(theirs.index(500))
    files.opening.take_out()
    assert bench.design == before
    drop(files, "coating.dat", "MATE MG\n0.55 1.38 0\nCOAT SINGLE\nMG 0.1 1\n")
    assert bench.design.name == "SINGLE"
    bench.change(name="typed")
    for _ in range(2):
        files.opening.read_again(files.opening.options)
        assert bench.design.name == "typed"


def test_a_target_beyond_the_data_leaves_the_others_known():
    film = optics.tabulated([400, 700], [1.38, 1.38], name="short")
    targets = [optics.Target("R", wave, 0.02, kind="at most") for wave in (900, 550)]
    bench = dashboard.WorkbenchPage(optics.Design(optics.Stack([optics.Layer(film, 99.6)]), optics.Merit(targets)))
    assert bench.check.frame["Met"].tolist() == ["not known", "yes"] and "short" in bench.check.job.error.text
    assert float(bench.check.frame["Worst"][1]) == pytest.approx(0.0126, abs=1e-4)


@pytest.mark.parametrize("quantity", "TR")
def test_a_new_target_does_not_contradict_a_dichroics(quantity):
    bands = [optics.Target.band("R", 450, 530, 0.98, kind="at least"), optics.Target.band("T", 590, 750, 0.95)]
    bench = dashboard.WorkbenchPage(
        optics.Design(optics.Stack(), optics.Merit(bands)), tool="targets", quantity=quantity
    )
    bench.tools["targets"].add()
    assert bench.design.merit.targets == (*bands, bands[0]) and "copy of row 1" in bench.tools["targets"].feedback.text
    bench.param.update(first_nm=800.0, last_nm=900.0)
    bench.tools["targets"].add()
    assert np.ptp(bench.design.merit.targets[-1].wavelengths_nm) == 100
