"""From a merit to a design."""
