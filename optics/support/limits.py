"""The limits on how much one call may ask for.

A mistyped number, such as a step of 1e-9 nm, could otherwise fill the memory. So the library checks each size before it
allocates anything, and raises an `InputError` past a limit. `LIMITS` holds the library's own limits.

The part of a message in `for_programs` is advice for a programmer, which the dashboard leaves out.
"""

from dataclasses import dataclass, fields

from optics.support.errors import InputError, for_programs


@dataclass(frozen=True)
class Limits:
    """The largest sizes that a call accepts. Larger input raises an `InputError`.

    The readers of files and of formulas take it as `limits=`. A server passes smaller limits than the defaults.

    Parameters
    ----------
    layers : int, default 100,000
        The number of layers, also after a formula has been expanded.
    grid_points : int, default 50 million
        The number of wavelengths times the number of angles.
    nesting : int, default 32
        The depth of brackets in a formula or a file.
    file_bytes : int, default 100 million
        The size of a file in bytes, also after it has been unpacked.
    table_numbers : int, default 100 million
        The numbers in one array that is held in memory, such as a Jacobian.

    Examples
    --------
    >>> optics.grid(400, 700, 1, optics.Limits(grid_points=100))
    Traceback (most recent call last):
    optics.support.errors.InputError: 301 points (wavelengths × angles) are past the limit of 100. ...
    """

    layers: int = 100_000
    grid_points: int = 50_000_000
    nesting: int = 32
    file_bytes: int = 100_000_000
    table_numbers: int = 100_000_000  # These take 0.8 GB, and working on them needs a few copies.

    def __repr__(self) -> str:
        # Only the changed limits are listed, so that the signatures with a default `Limits()` stay short.
        changed = (field.name for field in fields(self) if getattr(self, field.name) != field.default)
        return f"Limits({', '.join(f'{name}={getattr(self, name)}' for name in changed)})"

    def check_layers(self, count: int) -> None:
        """For the library's own use: refuse too many layers.

        Parameters
        ----------
        count : int
            The number of layers.
        """
        if count > self.layers:
            asked = f"{count:,}" if count < 10**15 else "Over 10^15"
            raise InputError(f"{asked} layers are past the limit of {self.layers:,}. Use fewer layers.")

    def check_grid(self, count: int) -> None:
        """For the library's own use: refuse too many points.

        Parameters
        ----------
        count : int
            The number of wavelengths times the number of angles.
        """
        if count > self.grid_points:
            raise InputError(
                f"{count:,} points (wavelengths × angles) are past the limit of {self.grid_points:,}. "
                "Use a coarser grid",
                for_programs(", or split it into several calls"),
                ".",
            )

    def check_table(self, rows: int, columns: int, what: str, advice: str) -> None:
        """For the library's own use: refuse a two-dimensional array that is too large.

        Parameters
        ----------
        rows, columns : int
            The shape of the array.
        what : str
            What the array holds, in words for the message.
        advice : str
            The last sentence of the message, which gives the way out.
        """
        if rows * columns > self.table_numbers:
            raise InputError(
                f"{rows:,} × {columns:,} {what} are past the limit of {self.table_numbers:,} numbers held at once. "
                f"{advice}"
            )

    def check_derivatives(self, unknowns: int, points: int) -> None:
        """For the library's own use: refuse a Jacobian that is too large.

        Parameters
        ----------
        unknowns, points : int
            The shape of the Jacobian.
        """
        advice = "Use fewer points or fewer layers. For R, T and A, the gradient and “l-bfgs-b” need no such table."
        self.check_table(unknowns, points, "derivatives (unknowns × points)", advice)

    def check_file(self, size: int, what: str = "The file") -> None:
        """For the library's own use: refuse a file that is too large.

        Parameters
        ----------
        size : int
            The size in bytes.
        what : str, default "The file"
            The words with which the message begins.
        """
        if size > self.file_bytes:
            raise InputError(
                f"{what} is larger than the limit of {self.file_bytes / 1e6:g} MB. Keep only what you need."
            )


LIMITS = Limits()
