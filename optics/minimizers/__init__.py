"""Minimisation methods that know nothing about optics, behind one interface."""
