"""Changes of a design that several tools make: swapping a material, and taking in the layers of a file or a paste.

Each function returns a new stack or design. An `optics.Coating` is what the library reads from a layer table or a
Zemax file: a list of layers, with whatever the file says about the media around them.
"""

from collections.abc import Collection
from dataclasses import replace

import optics
from dashboard.components.materials import own_materials_in, under_free_name
from dashboard.pages.workbench.layer_rows import (
    all_layers,
    inherit_both_sides,
    with_front_layers,
    with_plate_row,
    with_rows,
)
from optics.for_pages import Composite

# These fields of a design refer to layers by their positions, so they must always change together.
LAYER_FIELDS = ("stack", "merit", "locked", "bounds_nm", "linked")


def swap_material(stack: optics.Stack, olds: Collection[optics.Material], new: optics.Material) -> optics.Stack:
    """Return the stack with `new` wherever it has one of `olds`: in a layer, as a medium, or within a mixture."""
    if not olds:
        return stack

    def swap(material: optics.Material) -> optics.Material:
        if material in olds:
            return new
        if isinstance(material, Composite):
            return material.rebuilt_from([swap(part) for part in material.parts])
        return material

    media = {"ambient": stack.ambient, "substrate": stack.substrate, "exit_medium": stack.exit_medium}
    stack = stack.with_layers([replace(layer, material=swap(layer.material)) for layer in all_layers(stack)])
    return stack.replace(**{role: swap(medium) for role, medium in media.items() if medium})


def with_media_of(stack: optics.Stack, coating: optics.Coating) -> optics.Stack:
    """Return the stack with the ambient and the substrate of a file, as far as the file names them."""
    return stack.replace(ambient=coating.ambient or stack.ambient, substrate=coating.substrate or stack.substrate)


def describes_back_side(coating: optics.Coating) -> bool:
    """Say whether a file also tells what lies behind the substrate. It then replaces the design's whole stack."""
    return coating.is_whole or coating.substrate_thickness_nm is not None


def with_stack(design: optics.Design, stack: optics.Stack) -> optics.Design:
    """Return the design with exactly this stack. A layer that stays keeps its lock, bounds, links and targets."""
    # An inherited row may be marked as thick, but here the new stack decides that.
    rows = [
        replace(row, layer=layer)
        for row, layer in zip(inherit_both_sides(design, stack), all_layers(stack), strict=True)
    ]
    return with_rows(design, with_plate_row(rows, stack), stack)


def with_coating(design: optics.Design, coating: optics.Coating) -> optics.Design:
    """Return the design with the layers of a file, and with the media and the back side that the file gives."""
    media = with_media_of(design.stack, coating)
    if not describes_back_side(coating):
        return with_front_layers(design, coating, media)
    back_side = coating.substrate_thickness_nm, coating.back_layers, coating.exit_medium
    return with_stack(design, optics.Stack(coating, media.ambient, media.substrate, *back_side))


def with_materials_of(design: optics.Design, coating: optics.Coating) -> optics.Design:
    """Add the materials that a file defines to the user's own. One whose name is taken gets a number after it."""
    stack, materials = design.stack, list(design.materials)
    # The coating is put in a stack only to list its materials, so the exit medium can stand in as a layer.
    exit_layers = [optics.Layer(coating.exit_medium, 0)] if coating.exit_medium else []
    in_file = with_media_of(optics.Stack([*coating, *coating.back_layers, *exit_layers]), coating)
    for material in own_materials_in(in_file):
        renamed = under_free_name(material, materials)
        materials.append(renamed)
        if renamed is not material:
            stack = swap_material(stack, [material], renamed)
    return replace(design, stack=stack, materials=materials)
