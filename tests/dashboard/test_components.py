"""The small parts that the pages share, each against values that follow from a closed form."""

import base64

import numpy as np
import pytest

import optics
from dashboard.components.alternatives import count_and_thickness
from dashboard.components.inputs.browser import DropZone
from dashboard.components.inputs.units import Axis
from dashboard.components.pins import pin_names, with_pin
from dashboard.components.plots.heatmap import Heatmap
from dashboard.components.plots.phasor_chart import PhasorChart
from dashboard.components.plots.stack_picture import StackPicture
from dashboard.components.target_check import level_bands


def test_a_width_in_wave_numbers_is_symmetric_about_the_centre():
    width_nm = Axis("cm-1").read_width("2000", "Width", 1000)
    assert width_nm == pytest.approx(1e7 / 9000 - 1e7 / 11000)
    assert Axis("cm-1").width(width_nm, 1000) == "2000"


def test_the_oldest_pin_goes_and_names_hold_only_what_differs():
    assert with_pin([1, 2, 3, 4], 5) == [2, 3, 4, 5] and with_pin([1, 2], 1) == [1, 2]
    names = pin_names(["A", "A", "A"], [["0°", "s"], ["0°", "p"], ["0°", "p"]])
    assert names == ["pinned: A, s", "pinned: A, p, no. 1", "pinned: A, p, no. 2"]


def test_the_neighbours_of_a_vanished_layer_count_as_one():
    layers = [optics.Layer(2.3, 50), optics.Layer(1.4, 0.004), optics.Layer(2.3, 30), optics.Layer(1.4, 0.5)]
    assert count_and_thickness(optics.Stack(layers)) == (2, 80.5)


def test_the_check_of_a_stepped_target_leaves_out_a_fifth_of_the_band_beside_each_step():
    wave_numbers = np.arange(200, 99, -1)  # The band is 20 wide, and its edges lie at 139.5 and 160.5.
    target = optics.Target("T", 1e5 / wave_numbers, 1.0 * (abs(wave_numbers - 150) <= 10))
    ends = [1e5 / band.wavelengths_nm[[0, -1]] for band in level_bands(target, 0.1).targets]
    assert np.round(ends).tolist() == [[200, 165], [156, 144], [135, 100]]


def test_a_map_reaches_half_a_cell_beyond_its_outer_points():
    chart = Heatmap("Map", "x", "y")
    chart.paint(np.array([10.0, 20, 30]), np.array([0.0, 2]), np.zeros((2, 3)), "R")
    chart.overlay([])
    assert [chart._source.data[name][0] for name in ("x", "dw", "y", "dh")] == [5, 30, -1, 4]
    assert chart._ranges == {"x": (5, 35), "y": (-1, 3)}


def test_the_bars_of_a_stack_are_to_scale_but_its_plate_is_short():
    chart = StackPicture()
    chart.draw(
        optics.Stack([optics.Layer(2.0, 60), optics.Layer(1.4, 40)], substrate=1.5, substrate_thickness_nm=1e6), 550
    )
    bars = chart._source.data
    assert bars["left"][1:].tolist() == [0, 60, 100, 120]
    assert bars["top"] == pytest.approx([1, 2, 1.4, 1.5, 1])
    assert [name.partition(":")[0] for name in bars["layer"]] == ["ambient", "1", "2", "plate", "behind the plate"]


def test_the_phasors_of_a_quarter_wave_add_up_to_its_reflectance():
    chart = PhasorChart()
    chart.draw(optics.Stack([optics.Layer(1.38, 550 / 4 / 1.38)], substrate=1.52), 550, 0, "s")
    assert chart.sentence.endswith("reach |r| = 0.11: R = 0.0126.")
    assert next(curve for curve in chart.curves if curve.label == "n falls").x.size == 0


def test_a_drop_refuses_only_the_files_that_are_beyond_its_limits():
    taken = []
    zone = DropZone(taken.extend, most_bytes=4, most_in_all=6, most_files=4)
    zone._handle_msg({"step": "begin"})
    for content in (b"1234", b"12345", b"123", b"12", b"1"):
        zone._handle_msg({"step": "file", "name": "file", "size": len(content)})
        zone._handle_msg({"step": "piece", "data": base64.b64encode(content)})
    zone._handle_msg({"step": "end"})
    first, large, beyond_total, last, beyond_count = (content for _, content in taken)
    assert (first, last) == (b"1234", b"12")
    assert "larger than the limit" in large and "MB are taken" in beyond_total and "Only 4 files" in beyond_count
