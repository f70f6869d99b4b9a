"""Reading and writing Zemax coating files."""
