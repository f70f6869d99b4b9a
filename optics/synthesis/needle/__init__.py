"""Needle synthesis."""
