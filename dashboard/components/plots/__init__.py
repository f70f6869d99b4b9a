"""Plots that live as long as their page."""
