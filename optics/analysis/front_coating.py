"""Amplitudes and phases exist only for coherent layers. This module cuts those out of a part, and says what is left."""

from optics.model.stack import Stack
from optics.support import checks
from optics.support.errors import InputError


def _first_thick(stack: Stack) -> int | None:
    layers = checks.instance("stack", stack, Stack).layers
    return next((at for at, layer in enumerate(layers) if not layer.coherent), None)


def front(stack: Stack) -> Stack:
    """Return the part with a semi-infinite substrate in place of a plate."""
    if checks.instance("stack", stack, Stack).substrate_thickness_nm is None:
        return stack
    return stack.replace(substrate_thickness_nm=None, back_layers=(), exit_medium=None)


def first_coherent_run(stack: Stack) -> tuple[Stack, list[str]]:
    """Return the layers in front of the first thick medium, on that medium, and a note if this omits anything."""
    if (at := _first_thick(stack)) is not None:
        thick = stack.layers[at].material
        return Stack(stack.layers[:at], stack.ambient, thick), [
            f"This describes only what lies in front of layer {at + 1} ({thick.name}), which is too thick to "
            "interfere. Light that returns from behind it is left out."
        ]
    note = "This describes the front coating alone. Light that returns from the back of the plate is left out."
    return front(stack), [] if stack.substrate_thickness_nm is None else [note]


def check_films(stack: Stack) -> None:
    """Refuse thick layers, for an analysis that follows the phase through every layer."""
    if (at := _first_thick(stack)) is not None:
        raise InputError(
            f"Layer {at + 1} ({stack.layers[at].material.name}) is too thick to interfere, but this follows the "
            "light's phase through every layer. Give only the layers on one side of it, with it as their substrate."
        )
