"""The views of a race between minimisers."""
