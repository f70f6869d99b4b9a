"""The published problems and designs, as data that pages, notebooks and tests share."""

from optics.examples import bezhynaru, mitsa, records, sultanov, sveshnikov

__all__ = ["bezhynaru", "mitsa", "records", "sultanov", "sveshnikov"]
