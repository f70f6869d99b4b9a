"""The text formats of ellipsometers."""
