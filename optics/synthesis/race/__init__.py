"""Comparing minimisers on one problem."""
