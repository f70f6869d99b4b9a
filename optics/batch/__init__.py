"""Fitting many samples in one call, each by itself. This package joins the readers of `files` to `fitting`.

`fit_films.py` has the public call. `samples.py` turns its input into named samples, with `grouping.py` for a file that
holds several. `common_mistakes.py` checks the options once, `running.py` runs the fits, and `table.py` makes the rows.
"""
