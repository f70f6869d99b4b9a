"""How much one call may ask for. Past a limit the answer is an error, before anything is allocated."""

from dataclasses import dataclass

from optics.support.errors import InputError, for_programs


@dataclass(frozen=True)
class Limits:
    """Sizes that a call accepts. A server passes smaller ones than the library's own."""

    layers: int = 100_000
    grid_points: int = 50_000_000
    nesting: int = 32
    file_bytes: int = 100_000_000
    table_numbers: int = 100_000_000  # 0.8 GB, and the work on such an array needs a few copies of it

    def check_layers(self, count: int) -> None:
        if count > self.layers:
            asked = f"{count:,}" if count < 10**15 else "Over 10^15"
            raise InputError(f"{asked} layers are past the limit of {self.layers:,}. Use fewer layers.")

    def check_grid(self, count: int) -> None:
        if count > self.grid_points:
            raise InputError(
                f"{count:,} points (wavelengths × angles) are past the limit of {self.grid_points:,}. "
                "Use a coarser grid",
                for_programs(", or split it into several calls"),
                ".",
            )

    def check_table(self, rows: int, columns: int, what: str, advice: str) -> None:
        """For an array that holds a number for each pair, such as each copy at each wavelength."""
        if rows * columns > self.table_numbers:
            raise InputError(
                f"{rows:,} × {columns:,} {what} are past the limit of {self.table_numbers:,} numbers held at once. "
                f"{advice}"
            )

    def check_derivatives(self, unknowns: int, points: int) -> None:
        advice = "Use fewer points or fewer layers. For R, T and A, the gradient and “l-bfgs-b” need no such table."
        self.check_table(unknowns, points, "derivatives (unknowns × points)", advice)

    def check_file(self, size: int, what: str = "The file") -> None:
        if size > self.file_bytes:
            raise InputError(
                f"{what} is larger than the limit of {self.file_bytes / 1e6:g} MB. Keep only what you need."
            )


LIMITS = Limits()
