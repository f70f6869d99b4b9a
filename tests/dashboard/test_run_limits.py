"""The workbench's limits for a run follow the design until they are typed."""

import numpy as np
import pytest

import dashboard
import optics
from dashboard.components.state import links
from tests.dashboard.test_pages import complaints
from tests.dashboard.test_workbench import tool

MIRROR = optics.Design(optics.quarter_wave_stack(2.3, 1.45, 15, 550), optics.Merit(optics.Target("R", [550], 1.0)))


def merit_of(bench):
    return bench.design.merit.value(bench.design.stack)


def test_needle_grows_a_long_design():
    bench = dashboard.WorkbenchPage(seconds=1)
    assert bench.most_layers == 12
    bench.open(MIRROR)
    tool(bench, "optimise").needle()
    assert len(bench.design.stack.layers) > 15 and merit_of(bench) < MIRROR.merit.value(MIRROR.stack)
    assert not complaints(bench) and not bench.remark.text


@pytest.mark.parametrize("thickness", [2.5, 0.3])
def test_a_thin_layer_is_not_ruled_out(thickness):
    stack, waves = optics.Stack([optics.Layer(3 + 3j, thickness)]), np.array([500.0, 600.0])
    merit = optics.Merit(optics.Target("T", waves, optics.spectrum(stack, waves).T))
    bench = dashboard.WorkbenchPage(optics.Design(stack, merit))
    tool(bench, "optimise").refine()
    assert bench.design.stack.thicknesses_nm == pytest.approx([thickness]) and not complaints(bench)


def test_a_typed_limit_stays_and_its_cost_is_told():
    bench = dashboard.WorkbenchPage(seconds=1)
    optimise = tool(bench, "optimise")
    bench.controls.widgets["most_layers"].value = "5"
    bench.open(MIRROR)
    assert bench.most_layers == 5 and bench.automatic_limits == ["thinnest_nm", "most_optical_nm"]
    optimise.needle()
    assert len(bench.design.stack.layers) == 5 and "15 layers where 5 are allowed" in bench.check.notes.text
    bench.undo()
    bench.automatic_limits = [*bench.automatic_limits, "most_layers"]
    assert bench.design == MIRROR and bench.most_layers == 19


def test_a_link_keeps_which_limits_were_typed():
    state = dashboard.WorkbenchPage(MIRROR, thinnest_nm=8.0).state()
    again = dashboard.WorkbenchPage(**links.decode(links.encode("workbench", state))[1])
    assert again.state() == state and again.automatic_limits == ["most_layers", "most_optical_nm"]
    # A link of version 1 has every limit, and no word on which were typed.
    older = dashboard.WorkbenchPage(MIRROR, thinnest_nm=5.0, most_layers=12, most_optical_nm=0.0)
    assert (older.most_layers, older.most_optical_nm, older.automatic_limits) == (12, 0, [])
