"""Reading and writing files.

There is a folder for each kind of file: `spectra`, `materials`, `layers`, `zemax`, and `saved` for our own designs and
fits. The folder `tables` holds what all readers of tables share.

Every reader takes a path or an open file. It never guesses where a wrong guess would give wrong numbers: it raises an
`AmbiguousError` that names the option to set. Every writer replaces its file in one step.
"""
