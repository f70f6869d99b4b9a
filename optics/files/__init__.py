"""Reading and writing. A reader takes a path or a binary file; a writer replaces its file in one step."""
