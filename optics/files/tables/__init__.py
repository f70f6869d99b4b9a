"""What the readers of spectra, materials and layers share.

A table is read in three steps. `sheets.py` and `delimited_text.py` split a file into the rows of cells that `cells.py`
defines. `number_tables.py` and `heading_rows.py` find the tables of numbers among those rows, with their headings. The
reader then decides what each column means, with the help of `words.py`, `wavelengths.py` and `column_roles.py`.
"""
