"""The New tool, which makes a first design with its targets from a few numbers.

`questions` lists what each kind of coating asks for, `form` makes the boxes, and `tool` calls `optics.gallery`.
"""
