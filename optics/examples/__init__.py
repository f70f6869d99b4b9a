"""Published problems and designs, and everyday jobs, as data that pages, notebooks and tests share."""

from optics.examples import bezhynaru, everyday, mitsa, records, sultanov, sveshnikov

__all__ = ["bezhynaru", "everyday", "mitsa", "records", "sultanov", "sveshnikov"]
