"""How much one call may ask for. Past a limit the answer is an error, before anything is allocated."""

from dataclasses import dataclass

from optics.support.errors import InputError


@dataclass(frozen=True)
class Limits:
    """Sizes that a call accepts. A server passes smaller ones than the library's own."""

    layers: int = 100_000
    grid_points: int = 50_000_000
    nesting: int = 32
    file_bytes: int = 100_000_000

    def check_layers(self, count: int) -> None:
        if count > self.layers:
            asked = f"{count:,}" if count < 10**15 else "Over 10^15"
            raise InputError(f"{asked} layers are past the limit of {self.layers:,}. Use fewer layers.")

    def check_grid(self, count: int) -> None:
        if count > self.grid_points:
            raise InputError(
                f"{count:,} points (wavelengths × angles) are past the limit of {self.grid_points:,}. "
                "Use a coarser grid, or split it into several calls."
            )

    def check_file(self, size: int, what: str = "The file") -> None:
        if size > self.file_bytes:
            raise InputError(
                f"{what} is larger than the limit of {self.file_bytes / 1e6:g} MB. Keep only what you need."
            )


LIMITS = Limits()
