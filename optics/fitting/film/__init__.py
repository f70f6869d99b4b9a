"""The thickness, n and k of one film, in one call."""
