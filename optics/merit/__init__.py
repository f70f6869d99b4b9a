"""Targets, and the merit functions that measure a stack against them."""
