"""A substitute for pandas that imports it only when the first table is made.

pandas is slow to import, and a worker process seldom needs it. Import this module as `pd`. An annotation such as
`-> pd.DataFrame` would import pandas at once, so put it in quotes, or use `from __future__ import annotations`.
"""

from typing import Any

_NAMES = ("DataFrame", "Index", "RangeIndex", "Series", "api")


def __getattr__(name: str) -> Any:
    # Tools such as pickle ask every module for all sorts of names, which must not cause the import.
    if name not in _NAMES:
        raise AttributeError(f"lazy_pandas has no {name!r}. If pandas has, add it to _NAMES.")
    import pandas as pd

    return getattr(pd, name)
