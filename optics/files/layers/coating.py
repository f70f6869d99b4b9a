"""The layers that a file lists, with the media that it names."""

from collections.abc import Iterable
from typing import Self

from optics.model.materials.base import Material
from optics.model.stack import Layer, Stack
from optics.support.errors import InputError, for_programs


class Coating(list[Layer]):
    """A list of the front layers, from the ambient, with what the file gives of the rest of the part.

    `ambient`, `substrate`, `substrate_thickness_nm`, `back_layers` and `exit_medium` are as in a `Stack`, and None or
    empty where the file does not give them. `is_whole` says that the file describes all of the part, so that what it
    does not give is not there. `notes` say what the reader inferred or left out.
    """

    def __init__(
        self,
        layers: Iterable[Layer] = (),
        ambient: Material | None = None,
        substrate: Material | None = None,
        notes: Iterable[str] = (),
        *,
        substrate_thickness_nm: float | None = None,
        back_layers: Iterable[Layer] = (),
        exit_medium: Material | None = None,
        is_whole: bool = False,
    ) -> None:
        super().__init__(layers)
        self.ambient, self.substrate, self.notes = ambient, substrate, tuple(notes)
        self.substrate_thickness_nm, self.back_layers = substrate_thickness_nm, tuple(back_layers)
        self.exit_medium, self.is_whole = exit_medium, is_whole

    @classmethod
    def of(cls, stack: Stack, notes: Iterable[str] = ()) -> Self:
        return cls(
            stack.layers,
            stack.ambient,
            stack.substrate,
            notes,
            substrate_thickness_nm=stack.substrate_thickness_nm,
            back_layers=stack.back_layers,
            exit_medium=stack.exit_medium,
            is_whole=True,
        )

    @property
    def stack(self) -> Stack:
        """The whole part. It is refused if the file does not name the ambient and the substrate."""
        if self.ambient is None or self.substrate is None:
            raise InputError(
                f"The file gives no {'substrate' if self.substrate is None else 'ambient'} that is known. Put its "
                "layers between media of your choice",
                for_programs(" with optics.Stack"),
                ".",
            )
        return Stack(
            self, self.ambient, self.substrate, self.substrate_thickness_nm, self.back_layers, self.exit_medium
        )
