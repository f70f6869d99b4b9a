"""The plots of the pages. All are built on `Chart`, in `chart.py`."""
