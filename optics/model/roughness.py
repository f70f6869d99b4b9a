"""A rough interface as a thin layer in which its two sides are mixed."""

from collections.abc import Iterable
from dataclasses import replace

from optics.model.materials.base import Material
from optics.model.materials.mixture import Mixture
from optics.model.materials.uniaxial import Uniaxial
from optics.model.stack import Layer, Stack
from optics.support import checks
from optics.support.errors import InputError, Note, warn_of

_SMALL = 1 / 20  # of the wavelength


def _halves(one: Material, other: Material) -> Material:
    """Beside a uniaxial medium, the indices along the layers and those across them are mixed each by themselves."""
    if isinstance(one, Uniaxial) or isinstance(other, Uniaxial):
        axes = (side.parts if isinstance(side, Uniaxial) else (side, side) for side in (one, other))
        along, across = (Mixture(pair, (0.5, 0.5)) for pair in zip(*axes, strict=True))
        return Uniaxial(along, across)
    return Mixture((one, other), (0.5, 0.5))


def roughened(
    stack: Stack,
    interface: int | Iterable[int] | str,
    thickness_nm: float | None = None,
    *,
    rms_nm: float | None = None,
    shortest_nm: float = 400.0,
) -> Stack:
    """The stack with a layer at each `interface` that is half of either side, by Bruggeman's rule.

    Interface 0 faces the ambient, and interface i lies in front of `layers[i]`. A plate's back side follows its front
    side, and then come those behind each back layer. "all" takes each one with unlike materials on its two sides.
    A neighbour of finite thickness gives up half of `thickness_nm`, so the amount of each material stays the same.

    Give `thickness_nm` or `rms_nm`. The layer is twice as thick as the RMS height, which gives its two faces that
    spread about the mean plane. Nothing scatters, so the layer stands for a rough surface only up to a twentieth of
    `shortest_nm`, the shortest wavelength at which the stack will be used. A larger `rms_nm` is refused. A larger
    `thickness_nm` gives the mixed layer that was asked for, with an `AccuracyWarning`.
    """
    checks.instance("stack", stack, Stack)
    if (thickness_nm is None) == (rms_nm is None):
        raise InputError("Give either the rough layer's thickness or the RMS height, which is half of it.")
    size = checks.thickness("thickness_nm", thickness_nm) if rms_nm is None else 2 * checks.thickness("rms_nm", rms_nm)
    plate, front = stack.substrate_thickness_nm, len(stack.layers)
    media = [Layer(stack.ambient, 0), *stack.layers, Layer(stack.substrate, plate or 0)]
    if plate is not None:
        media += [*stack.back_layers, Layer(stack.exit_medium or stack.ambient, 0)]
    last = len(media) - 2
    if isinstance(interface, str):
        checks.choice("interface", interface, ("all",))
        chosen = {at for at in range(last + 1) if media[at].material != media[at + 1].material}
    else:
        listed = interface if isinstance(interface, Iterable) else [interface]
        chosen = {checks.integer("The interface", at, -last - 1, last) % (last + 1) for at in listed}
    runs = []  # each medium, after the rough layer in front of it
    for at, medium in enumerate(media[1:], 1):
        taken = size / 2 * len(chosen & {at - 1, at}) if at <= last else 0
        if taken > medium.thickness_nm * (1 + 1e-12):
            raise InputError(
                f"A rough layer of {size:g} nm takes {taken:g} nm from a neighbour of {medium.material.name} that is "
                f"only {medium.thickness_nm:g} nm thick. Use less roughness, or make that film a mixture."
            )
        sides = media[at - 1].material, medium.material
        runs.append([Layer(_halves(*sides), size)] if at - 1 in chosen else [])
        runs[-1].append(replace(medium, thickness_nm=max(medium.thickness_nm - taken, 0.0)))
    if size > _SMALL * checks.wavelength("shortest_nm", shortest_nm) and chosen:
        if rms_nm is not None:
            raise InputError(
                f"A surface with an RMS height of {size / 2:g} nm scatters light below {size / _SMALL:g} nm, which "
                "cannot be computed here. If it is used at longer wavelengths only, ",
                Note("give shortest_nm.", kind="set the shortest wavelength"),
                " If its detail is too fine to scatter, as in a moth's eye, make it a mixed layer",
                Note(f" of {size:g} nm (thickness_nm=).", kind="use a mixed layer"),
            )
        doubt = (
            f"A mixed layer of {size:g} nm stands for a rough surface only above {size / _SMALL:g} nm. At shorter "
            "wavelengths such a surface scatters light, and this layer does not."
        )
        warn_of([Note(doubt, kind="scatter", below_nm=size / _SMALL)])
    *layers, substrate = (layer for run in runs[: front + 1] for layer in run)
    if plate is None:
        return stack.replace(layers=layers)
    back = [layer for run in runs[front + 1 :] for layer in run][:-1]
    return stack.replace(layers=layers, substrate_thickness_nm=substrate.thickness_nm, back_layers=back)
