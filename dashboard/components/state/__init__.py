"""Saving and restoring the *state* of a page, which is a dictionary of all its settings.

A state is stored in the history of Undo and Redo, in a link that the user shares, and in the browser, so that a reload
loses nothing. The server itself stores nothing.
"""
