"""The parts with which a page opens the user's files.

`reading` reads one file, and `opener` keeps the files that were dropped on a page. The user can say how a file is to
be read with the boxes of `choices` and the table of `column_table`. `preview` shows what came out.
"""
