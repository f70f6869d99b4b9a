"""Runs the compiled merit in pieces, because a kernel cannot be stopped while it runs."""

import numpy as np

from optics.engine.grid import WORK_PER_PIECE, interruptible_slices, select_wavelengths
from optics.merit.kernel import ANGLE, START, STOP, PackedTargets, sum_errors
from optics.model.layout import CoatingArrays
from optics.support.checks import Floats
from optics.support.watch import stop_if_asked


def sum_errors_interruptibly(
    coating: CoatingArrays, targets: PackedTargets, power: float, unit: float, errors: Floats, derivatives: Floats
) -> float:
    """Call `sum_errors` on pieces of the targets, and check for a stop signal between them.

    The pieces depend on the sizes alone, so the result is the same with and without a stop signal.
    """
    points, work_per_point = targets.points.shape[1], coating.order.size + 4
    if points * work_per_point <= WORK_PER_PIECE:
        stop_if_asked()
        return sum_errors(*coating, *targets, power, unit, errors, derivatives)
    total, derivatives[:] = 0.0, 0.0
    for group in targets.groups:
        for part in interruptible_slices(int(group[START]), int(group[STOP]), work_per_point):
            size = part.stop - part.start
            piece = PackedTargets(targets.points[:, part].copy(), np.array([[0, size, *group[ANGLE:]]]))
            columns = derivatives[:, part] if errors.size else derivatives
            piece_derivatives = np.empty(columns.shape)
            total += sum_errors(
                *select_wavelengths(coating, points, part), *piece, power, unit, errors[part], piece_derivatives
            )
            columns += piece_derivatives
    return total
