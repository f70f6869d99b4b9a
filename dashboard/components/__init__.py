"""The building blocks that the pages share.

Start with `page.py`, which has the base class of all pages. The folders hold the plots (`plots/`), the controls and
editable tables (`inputs/`), opening files (`files/`), the race of minimisers (`race/`), links and Undo (`state/`), and
background jobs (`work/`).
"""
