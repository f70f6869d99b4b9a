"""Analyses of a given stack: its fields, phases, colour, filter figures and tolerances, and a check of its targets."""
