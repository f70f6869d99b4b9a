"""What every layer of the library needs and none owns: errors, checks, limits, workers."""
