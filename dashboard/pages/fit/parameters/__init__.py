"""The parameters of a fit on the page: their `names`, the user's `bounds` on them, and the `table` that edits those."""
