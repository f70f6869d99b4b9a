"""Looking for the deepest minimum of a merit, from many starts."""
