"""The controls, editable tables, drop zone and download buttons, and the code that reads what the user types."""
