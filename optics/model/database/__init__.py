"""The refractiveindex.info database, and the short names that stand for its data sets."""
