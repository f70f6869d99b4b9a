"""The quantities that can be computed for a part, with exact derivatives. Plots, targets and fits all use these."""
