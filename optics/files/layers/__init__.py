"""Reading and writing tables of layers."""
