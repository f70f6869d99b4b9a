"""From the errors of each layer to the copies that have them.

Errors are an array of shape (copies, 4, layers). Its four rows are added to the thickness in nm, to the thickness as a
share of it, to n, and to n as a share of it. The layers are those of the front and then of the back.
"""

from collections.abc import Iterator

import numpy as np

from optics.engine.grid import WORK_PER_PIECE, interruptible_slices
from optics.merit.kernel import PackedTargets, sum_errors
from optics.merit.merit import Merit
from optics.model.layout import FILM, FIRST_FILM, GAIN, CoatingArrays, N, forms, indices_of, layer_slots, with_own_media
from optics.model.materials.shifted import MIN_SHIFTED_N, shifted
from optics.model.stack import Layer, Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.packs import kernel
from optics.support.watch import stop_if_asked

_MOST_THICKENING = 1.3  # Six samples in each fringe of the design are then still over four in a copy's.


def layer_count(stack: Stack) -> int:
    return len(checks.instance("stack", stack, Stack).layers) + len(stack.back_layers)


def as_stack(stack: Stack, errors: Floats) -> Stack:
    """One copy. Thick layers stay exact, and no layer goes below 0 nm."""
    stop_if_asked()
    layers = list(stack.layers + stack.back_layers)
    for at, (added_nm, thicker, added_n, higher) in enumerate(errors.T.tolist()):
        if layers[at].coherent:
            thickness = max(layers[at].thickness_nm * (1 + thicker) + added_nm, 0.0)
            layers[at] = Layer(shifted(layers[at].material, added_n, 1 + higher), thickness)
    return stack.with_layers(layers)


def perturbed_parameters(coating: CoatingArrays, errors: Floats) -> Floats:
    """The same for many copies of a coating with its own media: thickness, n and gain, as (copies, 3, slots)."""
    if (thick := forms(coating) != FILM).any():
        errors, drawn = np.zeros((len(errors), 4, thick.size)), errors
        errors[..., layer_slots(coating)] = drawn
        errors[..., thick] = 0.0
    own, stretch = coating.media[FIRST_FILM:], 1 + errors[:, 3]
    thicknesses = np.maximum(coating.thicknesses * (1 + errors[:, 1]) + errors[:, 0], 0.0)
    return np.stack([thicknesses, own[:, N] * stretch + errors[:, 2], own[:, GAIN] * stretch], axis=1)


def perturbed_coatings(coating: CoatingArrays, errors: Floats) -> Iterator[CoatingArrays]:
    """Each copy of a coating with its own media. They share their arrays, so each lasts until the next."""
    copy = coating._replace(media=coating.media.copy(), thicknesses=coating.thicknesses.copy())
    for made in perturbed_parameters(coating, errors):
        copy.thicknesses[:], copy.media[FIRST_FILM:, N], copy.media[FIRST_FILM:, GAIN] = made
        yield copy


@kernel
def _fill_errors(coating: CoatingArrays, goal: PackedTargets, made: Floats, out: Floats) -> None:
    (media, curves, order, thicknesses), no_derivatives = coating, np.empty((0, 0))
    for sample in range(len(made)):
        for layer in range(len(order)):
            thicknesses[layer] = made[sample, 0, layer]
            media[order[layer], N] = made[sample, 1, layer]
            media[order[layer], GAIN] = made[sample, 2, layer]
        sum_errors(media, curves, order, thicknesses, goal.points, goal.groups, 2.0, 1.0, out[sample], no_derivatives)


class Reader:
    """Reads a merit's errors, at its own points, off many copies of one stack."""

    def __init__(self, stack: Stack, merit: Merit) -> None:
        self.merit, self.coating = merit, with_own_media(merit.rating.coating(stack))
        waves = np.unique(merit.rating.samples)
        plain = stack.layout.at(waves)
        both = [indices_of(plain, waves.size, extraordinary).real.min(axis=1) for extraordinary in (False, True)]
        slots = layer_slots(plain)
        self._least_n = np.minimum(*both)[plain.order[slots]]
        self._sizes = (plain.thicknesses * (forms(plain) == FILM))[slots]

    def read(self, errors: Floats) -> Floats:
        """The merit's errors, as (copies, points)."""
        coating, rating = self.coating, self.merit.rating
        work = (coating.order.size + 4) * rating.weights.size
        if rating.other_targets or work > WORK_PER_PIECE // 8:
            return np.array([rating.errors(copy) for copy in perturbed_coatings(coating, errors)])
        out = np.empty((len(errors), rating.weights.size))
        scratch = coating._replace(media=coating.media.copy(), thicknesses=coating.thicknesses.copy())
        for some in interruptible_slices(0, len(errors), work):
            _fill_errors(scratch, rating.packed, perturbed_parameters(coating, errors[some]), out[some])
        return out

    def _indices(self, errors: Floats) -> Floats:
        return self._least_n * (1 + errors[:, 3]) + errors[:, 2]

    def misread(self, errors: Floats) -> np.ndarray:
        """Which copies `read` gets wrong: an error would take a metal's n below 0, where `as_stack` stops it."""
        return np.asarray(((self._indices(errors) < MIN_SHIFTED_N) & errors[:, 2:].any(axis=1)).any(axis=1))

    def much_thicker(self, errors: Floats) -> np.ndarray:
        """Which copies have so many more fringes that wavelengths chosen for the design may be too few."""
        optical = np.abs((self._sizes * (1 + errors[:, 1]) + errors[:, 0]) * self._indices(errors)).sum(axis=1)
        return optical > _MOST_THICKENING * (self._sizes @ self._least_n)
