"""The figures of a filter: its bands, edges, ripple and blocking."""
