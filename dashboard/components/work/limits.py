"""What one visitor may ask of a server that others share."""

import optics

LIMITS = optics.Limits(layers=1000, grid_points=1_000_000, file_bytes=10_000_000)
JOB_SECONDS = 120  # the longest that a visitor may ask for
