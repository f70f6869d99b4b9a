"""Materials, layers, stacks and stack formulas, all frozen values."""
