"""Races between minimisers, on any problem that is a `RaceProblem`. Nothing here knows any optics."""
