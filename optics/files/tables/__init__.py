"""What the readers of spectra, materials and layers share.

A table is read in three steps. `sheets.py` and `delimited_text.py` split a file into the rows of cells that `cells.py`
defines. `number_tables.py`, `heading_rows.py` and `numbered_settings.py` find the tables of numbers among those rows,
with their headings. The reader then decides what each column means, with the help of `words.py`, `wavelengths.py`,
`angles.py` and `column_roles.py`.
"""
