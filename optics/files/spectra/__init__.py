"""Reading measured spectra.

`reader.py` first gets raw scans (`raw_scans.py`), either from an instrument's format (`formats/`) or from a general
table (`general_table.py`). `options.py` fills in the units and quantities that the file does not state, or asks for
them. `conversion.py` makes the final scans, and `accounting.py` reports what became of each column.
"""
