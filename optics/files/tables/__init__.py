"""What the readers of all tables share: cells, columns, and the roles of columns."""
