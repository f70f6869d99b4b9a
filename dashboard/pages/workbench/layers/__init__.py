"""The Layers tool, in which the user types the coating.

`tool` holds the table and its buttons, and `cells` says what each cell means. Layers can also come from a `formula`,
from `pasting` another program's table, or from `inserting` a rough interface or a graded film.
"""
