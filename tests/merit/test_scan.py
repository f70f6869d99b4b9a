import pytest

from optics import Scan


def test_repeated_points_are_averaged_with_the_error_of_their_mean():
    scan = Scan("film", "T", [600, 500, 600], [0.7, 0.5, 0.9], sigma=[0.03, 0.01, 0.04])
    assert list(scan.wavelengths_nm) == [500, 600]
    assert list(scan.values) == pytest.approx([0.5, 0.8])
    assert list(scan.sigma) == pytest.approx([0.01, 0.05 / 2])


def test_delta_is_averaged_across_360_degrees():
    assert Scan("film", "delta", [500, 500, 600], [359, 3, 10]).values[0] % 360 == pytest.approx(1)


def test_a_target_from_a_scan_keeps_its_light_and_asks_only_what_is_possible():
    target = Scan("film", "T", [500, 600, 700], [-0.01, 0.5, 1.02], angle_deg=8, polarization="p").as_target()
    assert (list(target.value), target.angle_deg, target.polarization) == ([0, 0.5, 1], 8, "p")
