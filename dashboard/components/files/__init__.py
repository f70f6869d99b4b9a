"""Reading a dropped file, and the controls that ask about it."""
