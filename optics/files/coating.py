"""The layers that a file lists, with the media that it names."""

from collections.abc import Iterable

from optics.model.materials import Material
from optics.model.stack import Layer


class Coating(list[Layer]):
    """A list of layers from the ambient. `ambient` and `substrate` are None where the file does not name them.

    `notes` say what the reader inferred or left out.
    """

    def __init__(
        self,
        layers: Iterable[Layer] = (),
        ambient: Material | None = None,
        substrate: Material | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        super().__init__(layers)
        self.ambient, self.substrate, self.notes = ambient, substrate, tuple(notes)
