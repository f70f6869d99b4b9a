"""The value of a file's option that has not been chosen. The controls are in `components/files/`."""

from dashboard.components.files.choices import UNSET

__all__ = ["UNSET"]
