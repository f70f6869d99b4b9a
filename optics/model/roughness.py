"""Model a rough interface as a thin layer in which the media on its two sides are mixed.

This is the usual model in ellipsometry: half of each medium, by Bruggeman's rule. A layer that is twice as thick as the
RMS height σ weakens a faint reflection by exp(−n₁n₂(4πσ/λ)²), as Gaussian roughness does. The model has no scattering,
so it holds only while the layer is much thinner than the wavelength.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from optics.model.materials.base import Material
from optics.model.materials.mixture import Mixture
from optics.model.materials.uniaxial import Uniaxial
from optics.model.stack import Layer, Stack
from optics.support import checks
from optics.support.errors import InputError, Note, warn_of

_MAX_FRACTION_OF_WAVELENGTH = 1 / 20  # A thicker rough layer would scatter noticeably.


def _equal_mixture(one: Material, other: Material) -> Material:
    """Mix two media half and half. If one is uniaxial, the ordinary and the extraordinary indices are mixed apart."""
    if isinstance(one, Uniaxial) or isinstance(other, Uniaxial):
        axes = (side.parts if isinstance(side, Uniaxial) else (side, side) for side in (one, other))
        ordinary, extraordinary = (Mixture(pair, (0.5, 0.5)) for pair in zip(*axes, strict=True))
        return Uniaxial(ordinary, extraordinary)
    return Mixture((one, other), (0.5, 0.5))


def _chosen_interfaces(interface: int | Iterable[int] | str, media: list[Layer]) -> set[int]:
    """Return the numbers of the interfaces to roughen. Interface i lies between `media[i]` and `media[i + 1]`."""
    count = len(media) - 1
    if isinstance(interface, str):
        checks.choice("interface", interface, ("all",))
        return {i for i in range(count) if media[i].material != media[i + 1].material}
    listed = interface if isinstance(interface, Iterable) else [interface]
    return {checks.integer("The interface", i, -count, count - 1) % count for i in listed}


def _insert_rough_layers(media: list[Layer], interfaces: set[int], rough_nm: float) -> list[list[Layer]]:
    """Return a list for each medium but the ambient: any rough layer in front of it, and then what is left of it."""
    groups = []
    for i, medium in enumerate(media[1:], 1):
        is_last = i == len(media) - 1  # The last medium is infinitely thick, so it loses nothing.
        lost_nm = 0 if is_last else rough_nm / 2 * len(interfaces & {i - 1, i})
        if lost_nm > medium.thickness_nm * (1 + 1e-12):
            raise InputError(
                f"A rough layer of {rough_nm:g} nm takes {lost_nm:g} nm from a neighbour of {medium.material.name} "
                f"that is only {medium.thickness_nm:g} nm thick. Use less roughness, or make that film a mixture."
            )
        rough = [Layer(_equal_mixture(media[i - 1].material, medium.material), rough_nm)] if i - 1 in interfaces else []
        groups.append([*rough, replace(medium, thickness_nm=max(medium.thickness_nm - lost_nm, 0.0))])
    return groups


def _report_scattering(rough_nm: float, is_given_as_rms: bool) -> None:
    """Refuse a real surface that would scatter. A user who gave the layer's thickness gets it, with a warning."""
    limit_nm = rough_nm / _MAX_FRACTION_OF_WAVELENGTH
    if is_given_as_rms:
        raise InputError(
            f"A surface with an RMS height of {rough_nm / 2:g} nm scatters light below {limit_nm:g} nm, which "
            "cannot be computed here. If it is used at longer wavelengths only, ",
            Note("give shortest_nm.", kind="set the shortest wavelength"),
            " If its detail is too fine to scatter, as in a moth's eye, make it a mixed layer",
            Note(f" of {rough_nm:g} nm (thickness_nm=).", kind="use a mixed layer"),
        )
    warning = (
        f"A mixed layer of {rough_nm:g} nm stands for a rough surface only above {limit_nm:g} nm. At shorter "
        "wavelengths such a surface scatters light, and this layer does not."
    )
    warn_of([Note(warning, kind="scatter", below_nm=limit_nm)], stacklevel=3)


def roughened(
    stack: Stack,
    interface: int | Iterable[int] | str,
    thickness_nm: float | None = None,
    *,
    rms_nm: float | None = None,
    shortest_nm: float = 400.0,
) -> Stack:
    """Make interfaces of a stack rough, by inserting a thin layer that mixes the media on both sides.

    The layer is half of each medium, by Bruggeman's rule. Each neighbour of finite thickness loses half of the layer's
    thickness, so the amount of each material stays the same. Next to a uniaxial medium, the ordinary and the
    extraordinary indices are mixed separately, which is an approximation.

    Parameters
    ----------
    stack : Stack
        The stack with smooth interfaces.
    interface : int, list of int, or "all"
        Interface 0 faces the ambient, and interface i lies in front of `layers[i]`. Then come the substrate's front,
        a plate's back side, and the interface behind each back layer. Negative numbers count from the last one.
        "all" means every interface between two different materials.
    thickness_nm : float, optional
        The thickness of the mixed layer in nm. Give either this or `rms_nm`.
    rms_nm : float, optional
        The RMS height of the surface in nm. The layer is twice as thick.
    shortest_nm : float, default 400
        The shortest wavelength in nm at which the stack will be used. Scattering is not modelled, so the layer should
        be thinner than a twentieth of this. A larger `rms_nm` is refused. A larger `thickness_nm` gives the layer,
        with an `AccuracyWarning`.

    Returns
    -------
    Stack
        A new stack with the mixed layers.

    Raises
    ------
    InputError
        If a neighbour is thinner than the part that it should lose.

    Examples
    --------
    >>> film = optics.Stack([optics.Layer(2.3, 100)])
    >>> optics.roughened(film, 0, rms_nm=2).thicknesses_nm.tolist()
    [4.0, 98.0]
    """
    checks.instance("stack", stack, Stack)
    if (thickness_nm is None) == (rms_nm is None):
        raise InputError("Give either the rough layer's thickness or the RMS height, which is half of it.")
    if rms_nm is None:
        rough_nm = checks.thickness("thickness_nm", thickness_nm)
    else:
        rough_nm = 2 * checks.thickness("rms_nm", rms_nm)
    plate_nm, front_count = stack.substrate_thickness_nm, len(stack.layers)
    media = [Layer(stack.ambient, 0), *stack.layers, Layer(stack.substrate, plate_nm or 0)]
    if plate_nm is not None:
        media += [*stack.back_layers, Layer(stack.exit_medium or stack.ambient, 0)]
    interfaces = _chosen_interfaces(interface, media)
    groups = _insert_rough_layers(media, interfaces, rough_nm)
    if rough_nm > _MAX_FRACTION_OF_WAVELENGTH * checks.wavelength("shortest_nm", shortest_nm) and interfaces:
        _report_scattering(rough_nm, is_given_as_rms=rms_nm is not None)
    *layers, substrate = (layer for group in groups[: front_count + 1] for layer in group)
    if plate_nm is None:
        return stack.replace(layers=layers)
    *back_layers, _exit_medium = (layer for group in groups[front_count + 1 :] for layer in group)
    return stack.replace(layers=layers, substrate_thickness_nm=substrate.thickness_nm, back_layers=back_layers)
