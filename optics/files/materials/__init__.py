"""Reading optical constants from files. `reader.py` tries the formats of other programs, and then a general table."""
