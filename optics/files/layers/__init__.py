"""Reading tables of layers from other programs, and reading and writing our own table of a complete part."""
