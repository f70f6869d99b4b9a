"""Whatever can be read off a part, with its exact derivatives. Plots, targets and fits all read from here."""
