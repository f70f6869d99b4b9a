"""The compiled merit in pieces, between which it can be stopped."""

import numpy as np

from optics.engine.grid import WORK_PER_PIECE, interruptible_slices, select_wavelengths
from optics.merit.kernel import ANGLE, START, STOP, PackedTargets, sum_errors
from optics.model.layout import CoatingArrays
from optics.support.checks import Floats
from optics.support.watch import stop_if_asked


def sum_errors_interruptibly(
    coating: CoatingArrays, goal: PackedTargets, power: float, unit: float, errors: Floats, derivatives: Floats
) -> float:
    """As `assess`. The pieces depend on the sizes alone, so a result is the same with and without a stop signal."""
    points, work_per_point = goal.points.shape[1], coating.order.size + 4
    if points * work_per_point <= WORK_PER_PIECE:
        stop_if_asked()
        return sum_errors(*coating, *goal, power, unit, errors, derivatives)
    total, derivatives[:] = 0.0, 0.0
    for run in goal.groups:
        for some in interruptible_slices(int(run[START]), int(run[STOP]), work_per_point):
            size = some.stop - some.start
            piece = PackedTargets(goal.points[:, some].copy(), np.array([[0, size, *run[ANGLE:]]]))
            columns = derivatives[:, some] if errors.size else derivatives
            slopes = np.empty(columns.shape)
            total += sum_errors(*select_wavelengths(coating, points, some), *piece, power, unit, errors[some], slopes)
            columns += slopes
    return total
