"""From a stack to r, t, R, T and their derivatives: compiled kernels on plain arrays."""
