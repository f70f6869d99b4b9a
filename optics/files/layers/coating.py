"""`Coating`, the result of `read_layers` and `read_zemax`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Self

from optics.model.materials.base import Material
from optics.model.stack import Layer, Stack
from optics.support.errors import InputError, for_programs


class Coating(list[Layer]):
    """The front layers in a file, as a list that starts at the ambient, with what the file gives of the rest.

    The parameters are also the attributes. Each is None or empty if the file does not give it.

    Parameters
    ----------
    layers : iterable of Layer
        The front layers, which are the items of the list.
    ambient, substrate, exit_medium : Material, optional
        The media, as in a `Stack`.
    notes : iterable of str
        What the reader inferred or left out.
    substrate_thickness_nm : float, optional
        The thickness of the substrate in nm, if it is a plate.
    back_layers : iterable of Layer
        The layers behind the plate.
    is_whole : bool, default False
        Whether the file describes the complete part, so that what it does not give is not there.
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
        """Make the coating that describes a complete part. This is for the library's own readers.

        Parameters
        ----------
        stack : Stack
            The part.
        notes : iterable of str
            The reader's notes.

        Returns
        -------
        Coating
            A coating whose `is_whole` is True.
        """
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
        """The complete part. This raises an `InputError` if the file does not name the ambient and the substrate."""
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
