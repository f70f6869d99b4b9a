"""Tools that every package of the library needs: errors, checks of input, limits, stopping and workers."""
