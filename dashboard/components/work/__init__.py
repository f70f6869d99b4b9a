"""The machinery of long jobs on a shared server."""
