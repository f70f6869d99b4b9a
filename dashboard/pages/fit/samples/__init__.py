"""Several samples on the fit page.

`names.py` decides which scans are one sample, and `drop.py` applies that to the page's files. `run.py` fits the
samples, and `overview.py` shows their table and their plot. All the other views show the sample of the chosen row.
"""
