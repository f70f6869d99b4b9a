"""Kard's exact synthesis of equal-thickness coatings."""
