"""From measurements to a part: thickness, n and k, with errors that hold."""
