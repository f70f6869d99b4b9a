"""A sheet for the coating shop. `make.py` gathers tables and figures, which `page.py` and `workbook.py` write."""
