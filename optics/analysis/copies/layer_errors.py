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

_MAX_THICKENING = 1.3  # Six samples in each fringe of the design are then still over four in a copy's.


def layer_count(stack: Stack) -> int:
    return len(checks.instance("stack", stack, Stack).layers) + len(stack.back_layers)


def as_stack(stack: Stack, errors: Floats) -> Stack:
    """Build one copy. Thick layers stay exact, and no layer goes below 0 nm."""
    stop_if_asked()
    layers = list(stack.layers + stack.back_layers)
    for at, (added_nm, thicker, added_n, higher) in enumerate(errors.T.tolist()):
        if layers[at].coherent:
            thickness = max(layers[at].thickness_nm * (1 + thicker) + added_nm, 0.0)
            layers[at] = Layer(shifted(layers[at].material, added_n, 1 + higher), thickness)
    return stack.with_layers(layers)


def perturbed_parameters(coating: CoatingArrays, errors: Floats) -> Floats:
    """Return the thickness, n and gain of many copies, as (copies, 3, slots). Each slot needs its own medium."""
    if (thick := forms(coating) != FILM).any():
        errors, drawn = np.zeros((len(errors), 4, thick.size)), errors
        errors[..., layer_slots(coating)] = drawn
        errors[..., thick] = 0.0
    own, stretch = coating.media[FIRST_FILM:], 1 + errors[:, 3]
    thicknesses = np.maximum(coating.thicknesses * (1 + errors[:, 1]) + errors[:, 0], 0.0)
    return np.stack([thicknesses, own[:, N] * stretch + errors[:, 2], own[:, GAIN] * stretch], axis=1)


def perturbed_coatings(coating: CoatingArrays, errors: Floats) -> Iterator[CoatingArrays]:
    """Yield the arrays of each copy. The copies share their memory, so each is valid only until the next."""
    copy = coating._replace(media=coating.media.copy(), thicknesses=coating.thicknesses.copy())
    for parameters in perturbed_parameters(coating, errors):
        copy.thicknesses[:], copy.media[FIRST_FILM:, N], copy.media[FIRST_FILM:, GAIN] = parameters
        yield copy


@kernel
def _fill_errors(coating: CoatingArrays, goal: PackedTargets, parameters: Floats, out: Floats) -> None:
    (media, curves, order, thicknesses), no_derivatives = coating, np.empty((0, 0))
    for sample in range(len(parameters)):
        for layer in range(len(order)):
            thicknesses[layer] = parameters[sample, 0, layer]
            media[order[layer], N] = parameters[sample, 1, layer]
            media[order[layer], GAIN] = parameters[sample, 2, layer]
        sum_errors(media, curves, order, thicknesses, goal.points, goal.groups, 2.0, 1.0, out[sample], no_derivatives)


class CopyEvaluator:
    """Computes a merit's errors, at its own points, for many copies of one stack."""

    def __init__(self, stack: Stack, merit: Merit) -> None:
        self.merit, self.coating = merit, with_own_media(merit.rating.coating(stack))
        waves = np.unique(merit.rating.samples)
        plain = stack.layout.at(waves)
        both = [indices_of(plain, waves.size, extraordinary).real.min(axis=1) for extraordinary in (False, True)]
        slots = layer_slots(plain)
        self._lowest_n = np.minimum(*both)[plain.order[slots]]
        self._thicknesses = (plain.thicknesses * (forms(plain) == FILM))[slots]

    def errors(self, errors: Floats) -> Floats:
        """Return the merit's errors, as (copies, points), for these errors of the layers."""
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
        return self._lowest_n * (1 + errors[:, 3]) + errors[:, 2]

    def is_clipped(self, errors: Floats) -> np.ndarray:
        """Tell for which copies `errors` is wrong, because a metal's n would fall below 0 and `as_stack` clips it."""
        return np.asarray(((self._indices(errors) < MIN_SHIFTED_N) & errors[:, 2:].any(axis=1)).any(axis=1))

    def is_much_thicker(self, errors: Floats) -> np.ndarray:
        """Tell which copies have so many more fringes that the design's wavelengths may be too few for them."""
        optical = np.abs((self._thicknesses * (1 + errors[:, 1]) + errors[:, 0]) * self._indices(errors)).sum(axis=1)
        return optical > _MAX_THICKENING * (self._thicknesses @ self._lowest_n)
